//! What a flow means for each pair of a source and a sink.

use super::Solution;
use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::base::parallel::side_by_side;
use crate::chain::Branching;
use crate::linalg::Lanes;
use crate::model::demand::Trip;
use crate::presolve::Subnetwork;

const LANES: usize = 16;
/// A smaller share of a source's supply is not listed.
const TRACE: f64 = 1e-12;

/// How much one source sends to one sink.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Shipment {
    /// The node with the supply.
    pub source: usize,
    /// A target, or a node with a demand.
    pub sink: usize,
    /// The amount.
    pub amount: f64,
}

/// What the trips of one pair meet on their way.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Journey {
    /// Where they start.
    pub origin: usize,
    /// Where they end.
    pub destination: usize,
    /// How many there are.
    pub amount: f64,
    /// The expected sum of the marginal costs rφ′, without shadow prices.
    pub cost: f64,
    /// The expected number of steps.
    pub steps: f64,
}

/// By the network's arcs.
pub(crate) struct TripFlows {
    /// By ascending destination.
    pub by_destination: Vec<(usize, Vec<f64>)>,
    pub marginal: Vec<f64>,
}

impl Solution {
    /// For trips, the flow that is bound for this node, if any is.
    pub fn flows_to(&self, destination: usize) -> Option<&[f64]> {
        let all = &self.trips.as_ref()?.by_destination;
        Some(&all[all.binary_search_by_key(&destination, |own| own.0).ok()?].1)
    }

    /// For trips, each arc's marginal cost rφ′ at its total flow: the travel time, if φ is Beckmann's integral.
    pub fn marginal_costs(&self) -> Option<&[f64]> {
        self.trips.as_ref().map(|trips| &trips.marginal[..])
    }

    /// For trips, each pair's expected cost and steps. It takes one factorisation for each destination.
    pub fn journeys(&self) -> Result<Vec<Journey>> {
        let found = self
            .trips
            .as_ref()
            .ok_or_else(|| Error::unsupported("this problem has no trips; give them with `trips`"))?;
        let (whole, groups) = (Subnetwork::whole(&self.network), self.demand.by_destination().collect::<Vec<_>>());
        let of_destination = |place: usize| {
            let (trips, flows) = (groups[place], &found.by_destination[place].1);
            let walk = Branching::new(&whole, &whole.gather(flows), |_| 0.0)?;
            let (costs, steps) =
                (walk.expected_total(|arc| found.marginal[whole.arcs[arc]]), walk.expected_total(|_| 1.0));
            let journey = |&Trip { origin, destination, amount, .. }: &Trip| Journey {
                origin,
                destination,
                amount: self.value * amount,
                cost: costs[origin],
                steps: steps[origin],
            };
            Ok(trips.iter().map(journey).collect::<Vec<_>>())
        };
        let mut all = side_by_side(groups.len(), of_destination).into_iter().collect::<Result<Vec<_>>>()?.concat();
        all.sort_by_key(|journey| journey.origin);
        Ok(all)
    }

    /// Who sends how much to whom, if walkers forget where they came from. For linear cost this is the
    /// optimal coupling. It takes one solve for each source.
    pub fn coupling(&self) -> Result<Vec<Shipment>> {
        if self.demand.has_trips() {
            return Err(Error::unsupported("trips are coupled already; ask for the table trips instead"));
        }
        let (whole, sinks) = (Subnetwork::whole(&self.network), self.demand.sinks().collect::<Vec<_>>());
        let sources: Vec<(usize, f64)> = self.demand.supplies.iter().copied().filter(|supply| supply.1 > 0.0).collect();
        memory::require("the coupling", 48.0 * sources.len() as f64 * sinks.len() as f64, "merge nodes into regions")?;
        let demands = self.demands();
        let (walk, mut shipments) =
            (Branching::new(&whole, &whole.gather(&self.flows), |node| demands[node])?, Vec::new());
        for sources in sources.chunks(LANES) {
            let mut walkers = vec![Lanes::<LANES>::ZERO; whole.nodes.len()];
            sources.iter().enumerate().for_each(|(lane, source)| walkers[source.0].0[lane] = 1.0);
            let visits = walk.visits(walkers);
            for (lane, &(source, supply)) in sources.iter().enumerate() {
                let shares = sinks
                    .iter()
                    .map(|&sink| (sink, visits[sink].0[lane] * walk.stops[sink]))
                    .filter(|share| share.1 > TRACE);
                shipments.extend(shares.map(|(sink, share)| Shipment {
                    source,
                    sink,
                    amount: self.value * supply * share,
                }));
            }
        }
        Ok(shipments)
    }

    /// The fixed demand at each node.
    pub(crate) fn demands(&self) -> Vec<f64> {
        let mut demands = vec![0.0; self.network.node_count()];
        self.demand.supplies.iter().for_each(|&(node, amount)| demands[node] = self.value * (-amount).max(0.0));
        demands
    }
}
