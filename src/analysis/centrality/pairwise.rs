//! Centralities for any energy, from all pairs or from a sample of them.

use rand::RngExt;

use super::batched::{Batched, LANES};
use super::results::node_net_flows;
use super::sums::{Column, Moments, Sums};
use super::{Centrality, Measure, PairWeights, weighted};
use crate::analysis::all_pairs::AllPairs;
use crate::analysis::progress::in_order;
use crate::analysis::shard::Shard;
use crate::analysis::{Jacobian, Outcome};
use crate::base::error::{Error, Result};
use crate::base::random::seeded;

const ALL_UP_TO: usize = 10_000;
const DEFAULT_SAMPLE: usize = 1_000;

pub(super) fn sums(pairs: &AllPairs<'_>, request: &Centrality, weights: &PairWeights, shard: Shard) -> Result<Sums> {
    let network = &pairs.network;
    let (sources, targets) = (weighted(&weights.sources), weighted(&weights.targets));
    let count = sources.len() * targets.len() - targets.iter().filter(|&&target| weights.sources[target] > 0.0).count();
    let is_sampled = count > request.pairs.unwrap_or(ALL_UP_TO);
    let kernel = request.kernel()?;
    if is_sampled && (kernel.is_some() || request.wants(Measure::Habitat)) {
        return Err(Error::unsupported(format!(
            "habitat and a `proximity` need all {count} pairs, which this energy solves one by one; raise `pairs` to that"
        )));
    }
    let chosen: Vec<(usize, usize, f64)> = if is_sampled {
        sample(weights, request.pairs.unwrap_or(DEFAULT_SAMPLE), request.seed)
    } else {
        let to = |target: usize| {
            sources
                .iter()
                .filter(move |&&source| source != target)
                .map(move |&source| (source, target, weights.sources[source] * weights.targets[target]))
        };
        targets.iter().flat_map(|&target| to(target)).collect()
    };
    let counter = pairs.progress.count_to(shard.of(&chosen).len());
    let is_sensitive = request.wants(Measure::Sensitivity);
    let batched = Batched::new(pairs)?.filter(|_| !is_sensitive && kernel.is_none());
    let chunk = |chosen: &[(usize, usize, f64)]| {
        let mut sums = Sums::zero(network, request, is_sampled);
        let mut quick = Vec::new();
        for (index, &(source, target, mut weight)) in chosen.iter().enumerate() {
            if let Some(batched) = batched.as_ref().filter(|_| index.is_multiple_of(LANES)) {
                let ends: Vec<_> = chosen[index..].iter().take(LANES).map(|pair| (pair.0, pair.1)).collect();
                quick = batched.flows(&ends)?.into();
            }
            let (flows, sensitivities) = match quick.get_mut(index % LANES).and_then(Option::take) {
                Some(flows) => counter.advance(1).map(|()| (flows, Vec::new()))?,
                None => {
                    let Some((problem, solution)) = pairs.solve_pair(source, target, &counter)? else {
                        sums.unreachable += 1;
                        continue;
                    };
                    if let Some(kernel) = &kernel {
                        kernel.weigh(&[kernel.kind.of(&solution)], std::slice::from_mut(&mut weight))?;
                    }
                    let steps = || Jacobian::new(&problem, &solution)?.gradient(&Outcome::Steps);
                    let slopes = is_sensitive.then(steps).transpose()?.map(|gradient| gradient.resistances);
                    (solution.flows().to_vec(), slopes.unwrap_or_default())
                }
            };
            let (flows, steps) = (&flows, flows.iter().sum::<f64>());
            let net_flows = if request.wants(Measure::NetFlow) { network.net_by_link(flows) } else { Vec::new() };
            let add = |column: &mut Column, values: &[f64], power: i32| {
                column.0.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value.powi(power))
            };
            let add_at = |column: &mut Column, node: usize, value: f64| {
                column.0.get_mut(node).into_iter().for_each(|sum| *sum += weight * value)
            };
            let add_moments = |moments: &mut Moments, power: i32| {
                add(&mut moments.flow, flows, power);
                add(&mut moments.net_flow, &net_flows, power);
                add(&mut moments.sensitivity, &sensitivities, power);
                add_at(&mut moments.steps_out, source, steps.powi(power));
                add_at(&mut moments.steps_in, target, steps.powi(power));
            };
            (sums.pairs, sums.weight) = (sums.pairs + 1, sums.weight + weight);
            add_at(&mut sums.weight_out, source, 1.0);
            add_at(&mut sums.habitat, source, 1.0);
            add_at(&mut sums.weight_in, target, 1.0);
            add_moments(&mut sums.moments, 1);
            if let Some(squares) = &mut sums.squares {
                add_moments(&mut squares.moments, 2);
                add(&mut squares.node_flow, &network.sum_by_tail(flows), 2);
                add(&mut squares.node_net_flow, &node_net_flows(network, &net_flows), 2);
                squares.steps += weight * steps * steps;
            }
        }
        Ok(sums)
    };
    let mut sums = Sums::zero(network, request, is_sampled);
    in_order(shard.of(&chosen), if batched.is_some() { LANES } else { 1 }, chunk, |more| sums.add(more))?;
    Ok(sums)
}

/// Independent pairs of distinct nodes, drawn in proportion to their weight. Each stands for an
/// equal share of the total.
fn sample(weights: &PairWeights, count: usize, seed: u64) -> Vec<(usize, usize, f64)> {
    let running = |values: &mut dyn Iterator<Item = f64>| -> Vec<f64> {
        [0.0]
            .into_iter()
            .chain(values.scan(0.0, |total, value| {
                *total += value;
                Some(*total)
            }))
            .collect()
    };
    let nodes = weights.sources.len();
    // Sums from both ends give the weight of all sources but one without a subtraction.
    let (before, after) =
        (running(&mut weights.sources.iter().copied()), running(&mut weights.sources.iter().rev().copied()));
    let others = |target: usize| before[target] + after[nodes - 1 - target];
    let by_target = running(&mut (0..nodes).map(|target| weights.targets[target] * others(target)));
    let mut random = seeded(seed, 0);
    let mut draw = |sums: &[f64]| {
        let point = (1.0 - random.random::<f64>()) * sums[sums.len() - 1];
        sums.partition_point(|&sum| sum < point).clamp(1, sums.len() - 1) - 1
    };
    let pair = |_| {
        let target = draw(&by_target);
        let source = match draw(&[0.0, before[target], others(target)]) {
            0 if target > 0 => draw(&before[..=target]),
            _ => nodes - 1 - draw(&after[..(nodes - target).max(2)]),
        };
        (source, target, by_target[nodes] / count as f64)
    };
    (0..count).map(pair).collect()
}
