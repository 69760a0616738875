//! `V = W ∘ exp(−βκ)` without any scaling.

use crate::base::parallel::tabulate;
use crate::linalg::Scalar;
use crate::presolve::Subnetwork;

/// V by arc, and the chance of being killed on a step from each node, which is 1 less V's row sum.
pub(crate) struct KilledWalk<T = f64> {
    pub weights: Vec<T>,
    pub leaks: Vec<f64>,
}

impl<T: Scalar> KilledWalk<T> {
    /// `exponent` gives −βκ by arc. The leaks are summed from their parts, to keep their digits.
    pub fn new(part: &Subnetwork, exponent: impl Fn(usize) -> f64 + Sync) -> Self {
        /// Above this share of w, the difference w − V is as good as a second exponential.
        const PLAIN_LOSS: f64 = 0.25;
        let (graph, walk) = (&part.graph, &part.walk);
        let weights = tabulate(graph.arc_count(), |arc| T::from(walk[arc]) * T::exp(exponent(arc)));
        let killed = |arc: usize| match walk[arc] - weights[arc].to_f64() {
            difference if difference > PLAIN_LOSS * walk[arc] => difference,
            _ => -walk[arc] * exponent(arc).exp_m1(),
        };
        let leak = |node: usize| graph.leaving(node).map(killed).fold(part.lost[node], |sum, killed| sum + killed);
        let leaks = tabulate(graph.node_count(), leak);
        Self { weights, leaks }
    }
}

/// −βκ, which is 0 if either is, and −∞ for an infinite cost even at β = 0.
#[inline]
pub(crate) fn exponent(beta: f64, cost: f64) -> f64 {
    match cost {
        f64::INFINITY => f64::NEG_INFINITY,
        _ if beta == 0.0 || cost == 0.0 => 0.0,
        _ => -beta * cost,
    }
}
