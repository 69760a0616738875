//! The chains at T = 0, of which only the cost is wanted.

use crate::base::parallel::side_by_side;
use crate::graph::{Exit, distances};
use crate::presolve::Reduced;

impl Reduced<'_> {
    /// What all flow costs along shortest paths, or `None` if negative costs make a cycle pay.
    ///
    /// Fixed demands take their prices from `potentials`, and the result is then only a lower bound.
    pub fn least_cost(&self, costs: &[f64], potentials: &[f64]) -> Option<f64> {
        let is_positive = costs.iter().all(|&cost| cost >= 0.0);
        let of_commodity = |commodity: usize| {
            // A subsidy must not tempt trips onto arcs that they never reach.
            let within_reach = (!is_positive).then(|| self.within_reach(commodity, costs));
            let (ends, costs) = (&self.commodities[commodity], within_reach.as_deref().unwrap_or(costs));
            let value = |node: usize| potentials.get(node).copied().filter(|own| own.is_finite()).unwrap_or(0.0);
            let of_targets = ends.targets.first().map_or(0.0, |&target| value(target));
            let top = ends.sinks().map(value).fold(of_targets, f64::max);
            let exit =
                |node: usize| Exit { node, cost: top - if ends.is_target(node) { of_targets } else { value(node) } };
            let distances = distances(&self.graph, &ends.sinks().map(exit).collect::<Vec<_>>(), costs, is_positive)?;
            let supplies = ends.supplies.iter().filter(|supply| supply.1 != 0.0);
            let sent: f64 = supplies.map(|&(node, amount)| amount * distances[node]).sum();
            Some(sent - ends.absorbed * (top - of_targets))
        };
        side_by_side(self.commodities.len(), of_commodity).into_iter().sum()
    }
}
