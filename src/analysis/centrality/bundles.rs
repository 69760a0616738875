//! A network of many components, taken a few at a time, so that no target pays for nodes that cannot reach it.

use super::sums::{Column, Sums};
use super::{Centrality, PairWeights, weighted};
use crate::analysis::Progress;
use crate::analysis::all_pairs::AllPairs;
use crate::analysis::progress::in_order;
use crate::analysis::shard::Shard;
use crate::base::error::Result;
use crate::base::grouping::Grouping;
use crate::graph::weak_components;
use crate::model::network::{Direction, Edge, Network, NetworkBuilder};

/// Small components are bundled up to this many nodes.
const BUNDLE: usize = 32;
/// Splitting must leave less than this share of the work.
const WORTH_SPLITTING: f64 = 0.5;

pub(super) struct Bundles {
    count: usize,
    nodes: Grouping,
    arcs: Grouping,
}

type Method = fn(&AllPairs<'_>, &Centrality, &PairWeights, Shard) -> Result<Sums>;

impl Bundles {
    pub fn of(network: &Network) -> Option<Self> {
        let (component, components) = weak_components(network.node_count(), network.arcs());
        let (mut sizes, mut filled) = (vec![0; components], vec![0]);
        component.iter().for_each(|&own| sizes[own] += 1);
        let mut place = |size: &usize| {
            filled.extend(filled.last().is_some_and(|&last| last > 0 && last + size > BUNDLE).then_some(0));
            filled.last_mut().into_iter().for_each(|last| *last += size);
            filled.len() - 1
        };
        let bundle: Vec<usize> = sizes.iter().map(&mut place).collect();
        let (count, work) = (filled.len(), filled.iter().map(|&size| (size as f64).powi(2)).sum::<f64>());
        (work < WORTH_SPLITTING * (network.node_count() as f64).powi(2)).then(|| Self {
            count,
            nodes: Grouping::new(count, component.len(), |node| bundle[component[node]]),
            arcs: Grouping::new(count, network.arc_count(), |arc| bundle[component[network.ends(arc).0]]),
        })
    }

    pub fn sums(
        &self,
        pairs: &AllPairs<'_>,
        request: &Centrality,
        weights: &PairWeights,
        method: Method,
    ) -> Result<Sums> {
        let (network, engine) = (&pairs.network, pairs.engine()?);
        let (costs, counter) =
            (engine.whole.scatter(network, &engine.costs, 0.0), pairs.progress.count_to(network.node_count()));
        let mut is_zone = vec![false; network.node_count()];
        network.zones().iter().for_each(|&zone| is_zone[zone] = pairs.avoids_zones);
        let solve = |&bundle: &usize| {
            let (nodes, mut builder) = (self.nodes.of(bundle), NetworkBuilder::new(Direction::Directed));
            for node in 0..nodes.len() {
                builder.add_node(&node.to_string());
            }
            for arc in self.arcs.of(bundle).iter().map(|&arc| arc as usize) {
                let [tail, head] = <[usize; 2]>::from(network.ends(arc))
                    .map(|end| nodes.partition_point(|&node| (node as usize) < end));
                let affinity = if network.walk()[arc] > 0.0 { network.affinities()[arc] } else { 0.0 };
                builder.connect(Edge::new(tail, head).resistance(costs[arc]).affinity(affinity))?;
            }
            builder.mark_zones(|label| label.parse().is_ok_and(|node: usize| is_zone[nodes[node] as usize]));
            let own = |all: &[f64]| nodes.iter().map(|&node| all[node as usize]).collect();
            let weights = PairWeights { sources: own(&weights.sources), targets: own(&weights.targets), ..*weights };
            let part = AllPairs::new(&builder.build()?)
                .beta(pairs.beta)
                .no_through_zones()
                .with_progress(Progress::silent(&pairs.progress));
            let sums = method(&part, request, &weights, Shard::WHOLE)?;
            counter.advance(nodes.len()).map(|()| (bundle, sums))
        };
        let mut all = Sums { has_currents: true, ..Sums::zero(network, request, false) };
        let bundles: Vec<usize> = (0..self.count).collect();
        let take =
            |found: Vec<(usize, Sums)>| found.into_iter().for_each(|(bundle, sums)| self.add(&mut all, bundle, sums));
        in_order(&bundles, 1, |chunk| chunk.iter().map(solve).collect(), take)?;
        let (sources, targets) = (weighted(&weights.sources), weighted(&weights.targets));
        let count = sources.len() as u64 * targets.len() as u64
            - targets.iter().filter(|&&target| weights.sources[target] > 0.0).count() as u64;
        Ok(Sums { unreachable: count - all.pairs, ..all })
    }

    fn add(&self, all: &mut Sums, bundle: usize, part: Sums) {
        let spread = |all: &mut Column, part: &Column, places: &[u32]| {
            part.0.iter().zip(places).for_each(|(&value, &place)| all.0[place as usize] = value);
        };
        let (nodes, arcs) = (self.nodes.of(bundle), self.arcs.of(bundle));
        (all.pairs, all.weight) = (all.pairs + part.pairs, all.weight + part.weight);
        all.has_currents &= part.has_currents;
        spread(&mut all.moments.flow, &part.moments.flow, arcs);
        spread(&mut all.moments.net_flow, &part.moments.net_flow, arcs);
        spread(&mut all.moments.sensitivity, &part.moments.sensitivity, arcs);
        spread(&mut all.moments.steps_out, &part.moments.steps_out, nodes);
        spread(&mut all.moments.steps_in, &part.moments.steps_in, nodes);
        spread(&mut all.weight_out, &part.weight_out, nodes);
        spread(&mut all.weight_in, &part.weight_in, nodes);
        spread(&mut all.habitat, &part.habitat, nodes);
    }
}
