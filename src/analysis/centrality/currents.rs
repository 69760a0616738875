//! Mean net flow of a reversible walk at β = 0, by sorting (Brandes and Fleischer 2005).
//!
//! Net flows are then electric currents. A link carries `|c_s − c_t|` for the pair (s, t), where
//! `c_s` is its current from s to a fixed root, and sorting the c sums that over all pairs. The next link in series
//! has the same c but for a step of 1 at the node between them, so it needs no sort of its own.

use super::series::Series;
use super::{PairWeights, weighted};
use crate::analysis::all_pairs::{AllPairs, Engine, Grounded, LANES, Link};
use crate::analysis::progress::in_order;
use crate::analysis::shard::Shard;
use crate::base::error::Result;
use crate::base::grouping::Grouping;
use crate::base::parallel::largest;
use crate::base::sorting::sort_doubles;
use crate::chain::Chain;
use crate::graph::weak_components;
use crate::linalg::Lanes;

/// Terms up to this size leave a current of order 1 half of its digits.
const LARGEST_TERMS: f64 = 1e8;
/// Conductances are symmetric only to rounding, which could outweigh a link this many times weaker than another.
const WIDEST_SPAN: f64 = 3e13;

/// The sums at each link's first arc, or `None` where this method does not apply.
/// Shards split the links, since each link serves all targets.
pub(super) fn net_flows(
    pairs: &AllPairs<'_>,
    links: &[Link],
    weights: &PairWeights,
    shard: Shard,
) -> Result<Option<Vec<f64>>> {
    let (network, engine, nodes) = (&pairs.network, pairs.engine()?, weights.sources.len());
    if pairs.beta != 0.0 {
        return Ok(None);
    }
    let affinities = engine.whole.gather(network.affinities());
    let conductances: Vec<[f64; 2]> = links.iter().map(|link| link.pooled(&affinities)).collect();
    let is_reversible = conductances.iter().all(|[forth, back]| (forth - back).abs() <= 1e-15 * forth);
    // A current is a difference of two terms that are at most the link's conductance times any path's resistance.
    let span =
        largest(conductances.iter().map(|pair| pair[0])) * largest(conductances.iter().map(|pair| pair[0].recip()));
    let terms = span * nodes as f64;
    let Some(grounded) = engine.grounded(network)?.filter(|_| is_reversible) else { return Ok(None) };
    let keeps_digits = terms.min(largest(grounded.lifetimes.iter().copied())) < LARGEST_TERMS;
    let has_few_pairs = weighted(&weights.targets).len() * weighted(&weights.sources).len() < LANES * nodes;
    if (keeps_digits && has_few_pairs) || (!keeps_digits && span > WIDEST_SPAN) {
        return Ok(None);
    }

    let (component, count) = weak_components(nodes, links.iter().map(|link| link.ends.into()));
    let members = Grouping::new(count, nodes, |node| component[node]);
    let is_uniform = weights.sources.iter().chain(&weights.targets).all(|&weight| weight == 1.0);
    let all_series = match is_uniform && keeps_digits {
        true => Series::of(nodes, links, shard.among(links.len()), |link| conductances[link][0]),
        false => shard.of(links).iter().map(Series::alone).collect(),
    };
    let counter = pairs.progress.count_to(all_series.len());
    let chunk = |chunk: &[Series<'_>]| {
        let mut totals = Vec::with_capacity(chunk.len());
        for batch in chunk.chunks(LANES) {
            let links: Vec<&Link> = batch.iter().map(|series| series.first).collect();
            let currents = if keeps_digits { shared_currents(grounded, &links) } else { own_currents(engine, &links)? };
            for (lane, series) in batch.iter().enumerate() {
                let members = members.of(component[series.first.ends[0]]);
                let values = members.iter().map(|&node| currents[node as usize].0[lane]);
                if is_uniform {
                    sum_along(series, members, values.collect(), &mut totals);
                } else {
                    let values = values.zip(members).map(|(value, &node)| (value, node as usize)).collect();
                    totals.push((series.first.number, weighted_distances(values, weights)));
                }
            }
            counter.advance(batch.len())?;
        }
        Ok(totals)
    };
    let mut sums = vec![0.0; network.arc_count()];
    in_order(&all_series, LANES, chunk, |totals| totals.into_iter().for_each(|(number, total)| sums[number] = total))?;
    Ok(Some(sums))
}

/// Each link's current, in its lane, from every node to the root of the shared factorisation.
fn shared_currents(grounded: &Grounded, links: &[&Link]) -> Vec<Lanes<LANES>> {
    let mut currents = vec![Lanes::ZERO; grounded.lifetimes.len()];
    for (lane, link) in links.iter().enumerate() {
        let [forth, back] = link.pooled(&grounded.weights);
        (currents[link.ends[0]].0[lane], currents[link.ends[1]].0[lane]) = (forth, -back);
    }
    grounded.roots.iter().for_each(|&root| currents[root] = Lanes::ZERO);
    grounded.lu.solve(&mut currents);
    currents
}

/// The same with each link's second end as its root. That takes a factorisation per link, but nothing
/// flows back, so nothing is subtracted.
fn own_currents(engine: &Engine, links: &[&Link]) -> Result<Vec<Lanes<LANES>>> {
    let mut currents = vec![Lanes::ZERO; engine.whole.graph.node_count()];
    for (lane, link) in links.iter().enumerate() {
        let chain = Chain::new(&engine.whole, &link.ends[1..], &engine.costs, 0.0)?;
        let uses = chain.expected_total(|arc| f64::from(link.arcs[0].contains(&arc)));
        currents.iter_mut().zip(uses).for_each(|(current, uses)| current.0[lane] = uses);
    }
    Ok(currents)
}

/// Adds each link's number and sum to `totals`, given the first link's c at the component's sorted `members`.
fn sum_along(series: &Series<'_>, members: &[u32], mut values: Vec<f64>, totals: &mut Vec<(usize, f64)>) {
    let mut total = sum_of_distances(values.clone());
    totals.push((series.first.number, total));
    for &(node, link) in &series.others {
        let place = members.partition_point(|&member| (member as usize) < node);
        let (before, after) = (values[place], values[place] + series.direction);
        let change = |value: f64| (after - value).abs() - (before - value).abs();
        let (groups, rest) = values.as_chunks::<8>();
        let in_groups = groups.iter().fold(Lanes::ZERO, |sums, &group| sums + Lanes(group).map(change)).sum();
        // The node itself has counted 1.
        total += 2.0 * (in_groups + rest.iter().copied().map(change).sum::<f64>() - 1.0);
        values[place] = after;
        totals.push((link.number, total));
    }
}

/// `Σ |a − b|` over ordered pairs.
fn sum_of_distances(mut values: Vec<f64>) -> f64 {
    // Most nodes lie far from the link and have nearly one value. Less that, they differ in their leading bits.
    let mut sample: Vec<f64> = values.iter().copied().step_by(values.len().isqrt().max(1)).collect();
    sample.sort_by(f64::total_cmp);
    let middle = sample.get(sample.len() / 2).copied().unwrap_or(0.0);
    values.iter_mut().for_each(|value| *value -= middle);
    sort_doubles(&mut values);
    let count = values.len();
    (1..count).map(|rank| (values[rank] - values[rank - 1]) * (2 * rank * (count - rank)) as f64).sum()
}

/// Each gap between sorted values counts once for every pair that it separates.
fn weighted_distances(mut values: Vec<(f64, usize)>, weights: &PairWeights) -> f64 {
    values.retain(|&(_, node)| weights.sources[node] + weights.targets[node] > 0.0);
    values.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut sources, mut targets, mut below_sources, mut below_targets, mut total) = (0.0, 0.0, 0.0, 0.0, 0.0);
    let mut last = values.first().map_or(0.0, |first| first.0);
    for (value, node) in values {
        below_sources += sources * (value - last);
        below_targets += targets * (value - last);
        total += weights.targets[node] * below_sources + weights.sources[node] * below_targets;
        (sources, targets, last) = (sources + weights.sources[node], targets + weights.targets[node], value);
    }
    total
}
