//! The arcs that trips share, and where each destination's trips start.

use super::{Reduced, Subnetwork, feasibility};
use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::base::number::Short;
use crate::base::parallel::{side_by_side, tabulate};
use crate::graph::{Digraph, distances, in_clusters, reachable};
use crate::model::demand::Trip;
use crate::model::energy::End;
use crate::model::problem::Problem;

/// A certificate of infeasibility must hold by this share, which is less than flows stay below a pole.
const CLEARLY: f64 = 0.1 * End::MARGIN;
/// An arc counts as full from this share of its capacity on.
const FULL: f64 = 0.999;

pub(crate) struct Destination {
    /// The node that absorbs: for a zone that is closed to through traffic, its entrance.
    pub node: usize,
    pub origins: Vec<(usize, f64)>,
}

impl Destination {
    /// The nodes that the origins reach before they are absorbed.
    fn behind(&self, graph: &Digraph) -> Vec<bool> {
        let onward = |node: usize| graph.successors(node).filter(move |_| node != self.node);
        reachable(graph.node_count(), self.origins.iter().map(|origin| origin.0), onward)
    }

    /// The costs, made infinite on arcs that these trips never reach, where a subsidy must not tempt them.
    pub fn within_reach(&self, graph: &Digraph, costs: &[f64]) -> Vec<f64> {
        let behind = self.behind(graph);
        let own = |arc: usize| {
            if behind[graph.tail(arc)] && graph.tail(arc) != self.node { costs[arc] } else { f64::INFINITY }
        };
        (0..costs.len()).map(own).collect()
    }
}

/// Nodes keep the network's numbers, and the entrances of zones follow them. Some trip can take each arc.
pub(crate) struct Shared<'a> {
    pub reduced: Reduced<'a>,
    /// By ascending number in the network.
    pub destinations: Vec<Destination>,
    clusters: std::sync::OnceLock<Vec<usize>>,
}

impl<'a> Shared<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Result<Self> {
        problem.validate()?;
        feasibility::check_each_arc(problem)?;
        let (network, groups) = (&problem.network, problem.demand.by_destination().collect::<Vec<_>>());
        if problem.value == 0.0 {
            return Err(Error::invalid("the flow value", 0, "above 0 for trips"));
        }
        let bytes = 24.0 * groups.len() as f64 * (network.arc_count() + network.node_count()) as f64;
        memory::require(&format!("the flows to {} destinations", groups.len()), bytes, "merge zones with --regions")?;
        let zones = if problem.avoids_zones { network.zones() } else { &[] };
        let destination = |trips: &&[Trip]| Destination {
            node: zones
                .iter()
                .position(|&zone| zone == trips[0].destination)
                .map_or(trips[0].destination, |zone| network.node_count() + zone),
            origins: trips.iter().map(|trip| (trip.origin, problem.value * trip.amount)).collect(),
        };
        let destinations: Vec<Destination> = groups.iter().map(destination).collect();
        let open = Subnetwork::with_entrances(network, zones, |arc| problem.is_open(arc));
        let mut is_used = vec![false; network.arc_count()];
        for (own, trips) in destinations.chunks(64).zip(groups.chunks(64)) {
            let found = side_by_side(own.len(), |place| usable_arcs(problem, &open, &own[place], trips[place]));
            found
                .into_iter()
                .try_for_each(|arcs| arcs.map(|arcs| arcs.into_iter().for_each(|arc| is_used[arc] = true)))?;
        }
        if let Some(arc) = (0..is_used.len()).find(|&arc| !is_used[arc] && problem.lower(arc) > 0.0) {
            let message = format!(
                "the arc {} has a minimum flow, but no trip can take it; only 0 would fit",
                network.describe(arc)
            );
            return Err(Error::Infeasible { message, arcs: vec![arc], feasible_values: None });
        }
        let mut reduced = Reduced::on(problem, Subnetwork::with_entrances(network, zones, |arc| is_used[arc]))?;
        if problem.is_bounded() {
            reduced.bounds = reduced.arcs.iter().map(|&arc| (problem.lower(arc), problem.upper(arc))).collect();
        } else if problem.shape().has_kinks() {
            reduced.bounds = vec![(0.0, f64::INFINITY); reduced.arcs.len()];
        }
        Ok(Self { reduced, destinations, clusters: Default::default() })
    }

    /// The destinations' places, in runs of neighbours. All callers must ask for the same `size`.
    pub fn clusters(&self, size: usize) -> &[usize] {
        self.clusters.get_or_init(|| {
            in_clusters(&self.reduced.graph, &self.destinations.iter().map(|own| own.node).collect::<Vec<_>>(), size)
        })
    }

    /// What all trips cost along shortest paths, or `None` if negative costs make a cycle pay.
    pub fn least_cost(&self, costs: &[f64]) -> Option<f64> {
        let (graph, is_positive) = (&self.reduced.graph, costs.iter().all(|&cost| cost >= 0.0));
        let own = |destination: &Destination| {
            let own = (!is_positive).then(|| destination.within_reach(graph, costs));
            let distances = distances(graph, destination.node, own.as_deref().unwrap_or(costs), is_positive)?;
            Some(destination.origins.iter().map(|&(origin, amount)| amount * distances[origin]).sum::<f64>())
        };
        side_by_side(self.destinations.len(), |place| own(&self.destinations[place])).into_iter().sum()
    }

    /// Fails if a solver's totals and prices show that the bounds cannot be met.
    pub fn refute(&self, totals: &[f64], prices: &[f64]) -> Result<()> {
        self.refute_by(prices)?;
        // Trips that just reach a pole miss by too little for a solver's prices to show, but the full arcs are a cut.
        let is_full = |arc: usize| totals[arc] >= FULL * self.reduced.bounds_of(arc).1;
        let has_pole =
            |arc: usize| self.reduced.costs().end(arc).is_some_and(|end| end.is_open && totals[arc] >= FULL * end.flow);
        if (0..totals.len()).any(has_pole) {
            self.refute_by(&tabulate(totals.len(), |arc| f64::from(has_pole(arc))))?;
            self.refute_by(&tabulate(totals.len(), |arc| f64::from(is_full(arc))))?;
        }
        Ok(())
    }

    /// Fails if these prices prove that the bounds cannot be met: at them, even the cheapest routes cost more
    /// than the bounds allow (Farkas' lemma).
    fn refute_by(&self, prices: &[f64]) -> Result<()> {
        let (reduced, network) = (&self.reduced, &self.reduced.problem.network);
        let bound = |arc: usize| if prices[arc] > 0.0 { reduced.bounds_of(arc).1 } else { reduced.bounds_of(arc).0 };
        let is_priced = |arc: usize| prices[arc].is_finite() && bound(arc).is_normal();
        for floor in [0.0, f64::NEG_INFINITY].into_iter().filter(|_| !prices.is_empty()) {
            let price = |arc: usize| if is_priced(arc) { prices[arc].max(floor) } else { 0.0 };
            let prices: Vec<f64> = (0..prices.len()).map(price).collect();
            let mut arcs: Vec<usize> = (0..prices.len()).filter(|&arc| prices[arc] != 0.0).collect();
            let worth = |arc: usize| prices[arc] * bound(arc);
            let (allowed, size) =
                arcs.iter().fold((0.0, 0.0), |sums, &arc| (sums.0 + worth(arc), sums.1 + worth(arc).abs()));
            let Some(needed) = self.least_cost(&prices).filter(|needed| needed - allowed > CLEARLY * size) else {
                continue;
            };
            arcs.sort_by(|&one, &other| worth(other).abs().total_cmp(&worth(one).abs()));
            let arcs: Vec<usize> =
                arcs.into_iter().filter(|&arc| worth(arc).abs() > 1e-3 * size).map(|arc| reduced.arcs[arc]).collect();
            let names: Vec<String> = arcs.iter().take(8).map(|&arc| network.describe(arc)).collect();
            let remedy = match floor {
                0.0 => format!(
                    "raise those, or lower --value below {:.4}",
                    Short(reduced.problem.value * allowed / needed)
                ),
                _ => "relax those".to_owned(),
            };
            let message =
                format!("the trips cannot keep to the bounds or the costs' ends on {{{}}}; {remedy}", names.join(", "));
            return Err(Error::Infeasible { message, arcs, feasible_values: None });
        }
        Ok(())
    }
}

/// The network's arcs that lie between a destination and its origins.
fn usable_arcs(
    problem: &Problem<'_>,
    open: &Subnetwork,
    destination: &Destination,
    trips: &[Trip],
) -> Result<Vec<usize>> {
    let (graph, name) = (&open.graph, |node: usize| problem.network.name(node).to_owned());
    let ahead = graph.reaching([destination.node]);
    if let Some(trip) = trips.iter().find(|trip| !ahead[trip.origin]) {
        return Err(problem
            .demand
            .locate(trip, Error::Unreachable { from: name(trip.origin), to: name(trip.destination) }));
    }
    let behind = destination.behind(graph);
    let is_usable =
        |&arc: &usize| behind[graph.tail(arc)] && graph.tail(arc) != destination.node && ahead[graph.head(arc)];
    Ok((0..graph.arc_count()).filter(is_usable).map(|arc| open.arcs[arc]).collect())
}
