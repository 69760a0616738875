//! The chains at T = 0, of which only the cost is wanted.

use crate::base::parallel::side_by_side;
use crate::graph::distances;
use crate::presolve::Reduced;

impl Reduced<'_> {
    /// What all trips cost along shortest paths, or `None` if negative costs make a cycle pay.
    pub fn least_cost(&self, costs: &[f64]) -> Option<f64> {
        let is_positive = costs.iter().all(|&cost| cost >= 0.0);
        let of_commodity = |commodity: usize| {
            // A subsidy must not tempt trips onto arcs that they never reach.
            let within_reach = (!is_positive).then(|| self.within_reach(commodity, costs));
            let (ends, costs) = (&self.commodities[commodity], within_reach.as_deref().unwrap_or(costs));
            let distances = distances(&self.graph, ends.targets[0], costs, is_positive)?;
            Some(ends.supplies.iter().map(|&(origin, amount)| amount * distances[origin]).sum::<f64>())
        };
        side_by_side(self.commodities.len(), of_commodity).into_iter().sum()
    }
}
