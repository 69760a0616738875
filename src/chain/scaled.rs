//! One factorisation for targets that lie close together, where the plain one would underflow.
//!
//! With s the distance to the nearest of them at the lengths `βκ − ln w`, the entries `V_ij exp(s_i − s_j)` are at
//! most 1, and each target's `z·exp(s)` spans only as much as the targets lie apart.

use crate::base::error::Result;
use crate::base::parallel::tabulate;
use crate::graph::{Exit, ShortestPaths};
use crate::linalg::{Diagonal, Inverse};
use crate::presolve::Subnetwork;

/// The pivots subtract, and lose about as many digits as they are small.
const SMALLEST_PIVOT: f64 = 1e-3;

pub(crate) struct Scaled {
    pub weights: Vec<f64>,
    pub lu: Inverse,
    /// s, in whole numbers, which subtract exactly; ∞ where no target is in reach.
    pub shifts: Vec<f64>,
}

impl Scaled {
    /// `None` if a cost is negative, or the walk lives too long for a factorisation that subtracts.
    pub fn new(
        part: &Subnetwork,
        costs: &[f64],
        beta: f64,
        targets: impl Iterator<Item = usize>,
    ) -> Result<Option<Self>> {
        if costs.iter().any(|&cost| cost < 0.0) {
            return Ok(None);
        }
        let (graph, lengths) = (&part.graph, tabulate(costs.len(), |arc| beta * costs[arc] - part.walk[arc].ln()));
        let paths = ShortestPaths::to(&targets.map(Exit::free).collect::<Vec<_>>(), graph, &lengths);
        let shifts = tabulate(graph.node_count(), |node| paths.distance(node).round());
        let weights = tabulate(costs.len(), |arc| match shifts[graph.head(arc)] {
            f64::INFINITY => 0.0,
            ahead => part.walk[arc] * ((shifts[graph.tail(arc)] - ahead) - beta * costs[arc]).exp(),
        });
        let lu = Inverse::new(part.pattern()?, &weights, Diagonal::Identity);
        Ok(lu.pivots_exceed(SMALLEST_PIVOT).then_some(Self { weights, lu, shifts }))
    }
}
