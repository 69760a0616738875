//! Solves with `I − P`, by the factors of a matrix `I − V` that is similar to it.

use crate::base::error::Result;
use crate::base::parallel::update;
use crate::linalg::{Diagonal, Downhill, Inverse};
use crate::presolve::Subnetwork;

pub(super) struct Passage {
    factors: Factors,
    /// z, where `P_ij = V_ij z_j / z_i`. Empty if V is P.
    pub scales: Vec<f64>,
}

enum Factors {
    Full(Inverse),
    Cold(Downhill),
}

impl Passage {
    /// `None` unless all pivots exceed `floor`. With an `order` of the nodes by their potentials, a cold walk takes
    /// [cheaper factors](Downhill) that leave out its rarest steps.
    pub fn new(
        part: &Subnetwork,
        order: Option<&[u32]>,
        matrix: (&[f64], Diagonal<'_>),
        floor: f64,
    ) -> Result<Option<Self>> {
        let pattern = part.pattern()?;
        let budget = pattern.stored();
        let cold = order.and_then(|order| Downhill::new(&part.graph, order, matrix, floor, budget));
        let full =
            || Some(Inverse::new(pattern, matrix.0, matrix.1)).filter(|lu| lu.pivots_exceed(floor)).map(Factors::Full);
        Ok(cold.map(Factors::Cold).or_else(full).map(|factors| Self { factors, scales: Vec::new() }))
    }

    pub fn is_complete(&self) -> bool {
        matches!(self.factors, Factors::Full(_))
    }

    /// Turns a reward per visit to each node into the expected total on the way from each node.
    pub fn expect(&self, rewards: &mut [f64]) {
        self.rescale(rewards, |value, scale| value * scale);
        match &self.factors {
            Factors::Full(lu) => lu.solve::<f64>(rewards),
            Factors::Cold(downhill) => downhill.solve(rewards),
        }
        self.rescale(rewards, |value, scale| value / scale);
    }

    /// Turns the walkers that start at each node into the expected visits to each node.
    pub fn spread(&self, walkers: &mut [f64]) {
        self.rescale(walkers, |value, scale| value / scale);
        match &self.factors {
            Factors::Full(lu) => lu.solve_transposed::<f64>(walkers),
            Factors::Cold(downhill) => downhill.solve_transposed(walkers),
        }
        self.rescale(walkers, |value, scale| value * scale);
    }

    fn rescale(&self, values: &mut [f64], scaled: impl Fn(f64, f64) -> f64 + Sync) {
        update(&mut values[..self.scales.len()], |node, own| *own = scaled(*own, self.scales[node]));
    }
}
