//! Centralities for linear energy, where all sources of a target share their solves.

use super::bundles::Bundles;
use super::proximity::Kernel;
use super::sums::Sums;
use super::{Centrality, Measure, PairWeights, currents, weighted};
use crate::analysis::all_pairs::{AllPairs, Conditioned, Engine, Link, TargetWork};
use crate::analysis::progress::Counter;
use crate::analysis::shard::Shard;
use crate::base::error::Result;
use crate::linalg::{Lanes, vectorised};
use crate::model::energy::Costs;
use crate::model::network::Network;

pub(super) fn sums(pairs: &AllPairs<'_>, request: &Centrality, weights: &PairWeights, shard: Shard) -> Result<Sums> {
    let network = &pairs.network;
    let mut sums = match Bundles::of(network).filter(|_| shard == Shard::WHOLE) {
        Some(bundles) => bundles.sums(pairs, request, weights, at_once)?,
        None => at_once(pairs, request, weights, shard)?,
    };
    if request.wants(Measure::Sensitivity) {
        // The work found the response to each arc's cost, which is its resistance times φ′.
        let (arcs, ones): (Vec<usize>, Vec<f64>) = (0..network.arc_count()).map(|arc| (arc, 1.0)).unzip();
        let slopes = Costs { resistances: &ones, ..pairs.costs(&arcs)? }.marginal(&ones)?;
        sums.moments.sensitivity.0.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum *= slope);
    }
    Ok(sums)
}

fn at_once(pairs: &AllPairs<'_>, request: &Centrality, weights: &PairWeights, shard: Shard) -> Result<Sums> {
    let (network, engine) = (&pairs.network, pairs.engine()?);
    let all_targets = weighted(&weights.targets);
    let targets = shard.of(&all_targets);
    let links = if request.wants(Measure::NetFlow) { links(network, engine) } else { Vec::new() };
    let by_sorting = match links.is_empty() || request.proximity.is_some() {
        true => None,
        false => currents::net_flows(pairs, &links, weights, shard)?,
    };
    let are_opposites = |(&forth, &back): (&usize, &usize)| {
        let affinity = |arc: usize| network.affinities()[engine.whole.arcs[arc]];
        affinity(forth) == affinity(back) && engine.costs[forth] == engine.costs[back]
    };
    let is_symmetric = |Link { arcs: [forth, back], .. }: &Link| {
        forth.len() == back.len() && forth.iter().zip(back).all(are_opposites)
    };
    let has_mirrored_weights = weights.sources == weights.targets && request.proximity.is_none();
    let is_mirrored = !pairs.avoids_zones && has_mirrored_weights && links.iter().all(is_symmetric);
    let ordered: Vec<usize> = engine.neighbourly(targets).into_iter().map(|place| targets[place]).collect();
    // Targets of one block should share their half of the sources, but all shards must agree on the halves.
    let mut ranks: Vec<usize> = (0..if is_mirrored { network.node_count() } else { 0 }).collect();
    if is_mirrored && shard == Shard::WHOLE {
        ordered.iter().enumerate().for_each(|(rank, &target)| ranks[target] = rank);
    }
    let work = Work {
        ranks,
        network,
        engine,
        request,
        weights,
        kernel: request.kernel()?,
        sources: weighted(&weights.sources).len() as u64,
        links: if by_sorting.is_some() { &[] } else { &links },
    };
    let mut sums = work.begin();
    engine.run(pairs, &ordered, &work, |more| sums.add(more))?;
    if let Some(net_flows) = by_sorting {
        (sums.moments.net_flow.0, sums.has_currents) = (net_flows, true);
    }
    Ok(sums)
}

fn links(network: &Network, engine: &Engine) -> Vec<Link> {
    let mut links: Vec<Link> = Vec::new();
    let mut place = vec![usize::MAX; network.arc_count()];
    for (arc, &original) in engine.whole.arcs.iter().enumerate() {
        let ((tail, head), number) = (network.ends(original), network.links()[original] as usize);
        if tail != head {
            if place[number] == usize::MAX {
                place[number] = links.len();
                links.push(Link { number, ends: [tail, head], arcs: Default::default() });
            }
            let link = &mut links[place[number]];
            link.arcs[usize::from(tail != link.ends[0])].push(arc);
        }
    }
    links
}

struct Work<'a> {
    network: &'a Network,
    engine: &'a Engine,
    request: &'a Centrality,
    weights: &'a PairWeights,
    kernel: Option<Kernel>,
    sources: u64,
    links: &'a [Link],
    /// Each node's place on a circle if each pair has the same weight and net flow as its reverse, or else nothing.
    ranks: Vec<usize>,
}

/// The results of the solves for some targets. Those that are not wanted are empty.
struct Solved<const N: usize> {
    visits: Vec<Lanes<N>>,
    steps: Vec<Lanes<N>>,
    /// How the total steps respond to more survival at each node.
    adjoint: Vec<Lanes<N>>,
}

impl Work<'_> {
    fn solve<const N: usize>(&self, chains: &impl Conditioned<N>, walkers: &[Lanes<N>]) -> Option<Solved<N>> {
        let mut solved = Solved { visits: chains.visits(walkers.to_vec())?, steps: Vec::new(), adjoint: Vec::new() };
        let wants_sensitivity = self.request.wants(Measure::Sensitivity) && self.engine.beta > 0.0;
        if wants_sensitivity || self.request.wants(Measure::Time) {
            solved.steps = chains.expect((0..walkers.len()).map(|node| chains.reaches(node)).collect())?;
        }
        if wants_sensitivity {
            solved.adjoint = chains.visits(
                (0..walkers.len()).map(|node| solved.visits[node] - walkers[node] * solved.steps[node]).collect(),
            )?;
        }
        Some(solved)
    }
}

impl TargetWork for Work<'_> {
    type Output = Sums;

    fn begin(&self) -> Sums {
        Sums::zero(self.network, self.request, false)
    }

    fn add<const N: usize>(
        &self,
        chains: &impl Conditioned<N>,
        count: usize,
        sums: &mut Sums,
        counter: &Counter<'_>,
    ) -> Result<bool> {
        let (whole, targets, sources) = (&self.engine.whole, chains.targets(), &self.weights.sources);
        let target_weights =
            Lanes::<N>::from_fn(|lane| if lane < count { self.weights.targets[targets[lane]] } else { 0.0 });
        let (mut walkers, mut reaching) = (Vec::with_capacity(sources.len()), Lanes::<N>::ZERO);
        vectorised(
            #[inline(always)]
            || {
                for (node, &source) in sources.iter().enumerate() {
                    reaching += chains.reaches(node) * f64::from(source > 0.0);
                    walkers.push(chains.reaches(node) * target_weights * source);
                }
            },
        );
        if let Some(kernel) = &self.kernel {
            let Some(distances) = kernel.kind.along(self.engine, chains) else { return Ok(false) };
            kernel.weigh_lanes(&distances, &mut walkers)?;
        }
        let weight = walkers.iter().fold(Lanes::<N>::ZERO, |sum, &own| sum + own);
        let Some(Solved { visits, steps, adjoint }) = self.solve(chains, &walkers) else { return Ok(false) };
        for (&target, &reaching) in targets.iter().zip(&reaching.0).take(count) {
            sums.pairs += reaching as u64;
            sums.unreachable += self.sources - u64::from(sources[target] > 0.0) - reaching as u64;
        }
        sums.weight += weight.sum();
        sums.habitat.0.iter_mut().zip(&walkers).for_each(|(habitat, walkers)| *habitat += walkers.sum());
        let moments = &mut sums.moments;
        vectorised(
            #[inline(always)]
            || {
                for (arc, &original) in whole.arcs.iter().enumerate() {
                    let ((tail, head), transition) = (whole.graph.ends(arc), chains.transition(arc));
                    moments.flow.0[original] += (visits[tail] * transition).sum();
                    if !adjoint.is_empty() {
                        // −β times the covariance of the arc's use with the number of steps.
                        moments.sensitivity.0[original] -=
                            self.engine.beta * ((visits[tail] * steps[head] + adjoint[tail]) * transition).sum();
                    }
                }
            },
        );
        if self.request.wants(Measure::Time) {
            let mut steps_in = Lanes::<N>::ZERO;
            for (node, (&walkers, &steps)) in walkers.iter().zip(&steps).enumerate() {
                moments.steps_out.0[node] += (walkers * steps).sum();
                sums.weight_out.0[node] += walkers.sum();
                steps_in += walkers * steps;
            }
            for (lane, &target) in targets.iter().enumerate().take(count) {
                (moments.steps_in.0[target], sums.weight_in.0[target]) = (steps_in.0[lane], weight.0[lane]);
            }
        }
        if !self.links.is_empty() {
            if !self.ranks.is_empty() {
                // Each target takes the half of the nodes before it on the circle, so all do equal work.
                let nodes = walkers.len();
                let count = |node: usize, target: usize| {
                    f64::from(1 - (2 * ((self.ranks[target] + nodes - self.ranks[node]) % nodes)).cmp(&nodes) as i8)
                };
                walkers.iter_mut().enumerate().for_each(|(node, walkers)| {
                    *walkers = *walkers * Lanes::from_fn(|lane| count(node, targets[lane]))
                });
            }
            chains.add_net_flows(self.links, &walkers, &mut moments.net_flow.0, counter)?;
        }
        Ok(true)
    }
}
