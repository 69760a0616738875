//! Drawing walks from a solution.

use rand::RngExt;
use rayon::prelude::*;

use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::base::random::seeded;
use crate::model::paths::Paths;
use crate::solution::Solution;

impl Solution {
    /// Draws paths from a source to a sink, leaving each node in proportion to the flows. Sources, or trips, are
    /// drawn by their amounts. On average the paths use each arc as a unit flow does, but for any circulation that
    /// minimum flows force out of the sources' reach. The same seed gives the same paths.
    pub fn sample_paths(&self, count: usize, seed: u64) -> Result<Paths> {
        let (network, demand, demands) = (self.network(), &self.demand, self.demands());
        if self.value() == 0.0 {
            return Err(Error::invalid("the flow value", 0, "above 0 to draw paths"));
        }
        let steps = self.expected_steps() / (self.value() * demand.sent());
        memory::require(
            &format!("{count} paths of about {steps:.0} steps"),
            32.0 * count as f64 * (steps + 4.0),
            "draw fewer, or raise β",
        )?;
        // Each start's node, its amount, and its destination if it has one.
        let starts: Vec<(usize, f64, Option<usize>)> = match demand.has_trips() {
            true => demand.trips.iter().map(|trip| (trip.origin, trip.amount, Some(trip.destination))).collect(),
            false => demand
                .supplies
                .iter()
                .filter(|supply| supply.1 > 0.0)
                .map(|&(node, amount)| (node, amount, None))
                .collect(),
        };
        let (is_target, mut total) = (demand.target_mask(network.node_count()), 0.0);
        let mut below = Vec::with_capacity(starts.len());
        for start in &starts {
            below.push(total);
            total += start.1;
        }
        let draw = |index: usize| {
            let mut random = seeded(seed, index as u64);
            let place = if starts.len() > 1 { random.random::<f64>() * total } else { 0.0 };
            let (source, _, destination) = starts[below.partition_point(|&below| below <= place) - 1];
            let (flows, mut path) =
                (destination.and_then(|node| self.flows_to(node)).unwrap_or(self.flows()), vec![source]);
            for _ in 0..(1e3 * steps + 1e6) as usize {
                let node = path[path.len() - 1];
                let leaving = || network.leaving(node).filter(|&arc| flows[arc] > 0.0);
                let mut left = random.random::<f64>() * (leaving().map(|arc| flows[arc]).sum::<f64>() + demands[node])
                    - demands[node];
                if is_target[node] || destination == Some(node) || left < 0.0 {
                    return Ok(path);
                }
                let passed = |&arc: &usize| {
                    left -= flows[arc];
                    left < 0.0
                };
                let Some(arc) = leaving().find(passed).or_else(|| leaving().last()) else { break };
                path.push(network.ends(arc).1);
            }
            Err(Error::NotConverged {
                message: "a sampled path does not arrive, as the flow is not conserved".to_owned(),
            })
        };
        Ok(Paths { network: network.clone(), paths: (0..count).into_par_iter().map(draw).collect::<Result<_>>()? })
    }
}
