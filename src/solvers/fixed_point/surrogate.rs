//! A convex stand-in for a cost, with the same marginal costs at one flow.

use crate::model::energy::{Costs, Curvature, EnergyFunctional, SMALLEST_FLOW, Terms, methods_from_terms};

/// On each arc `κ(x) = κ₀ (x/x₀)^η`, where η ≥ 0 follows the cost's own bend if `curved`.
pub(super) struct Surrogate {
    /// `(x₀, κ₀, η)`
    models: Vec<(f64, f64, f64)>,
    arcs: Vec<usize>,
    ones: Vec<f64>,
}

impl Surrogate {
    /// Concave costs are nearly infinite at zero flow; `ceiling` keeps them in range.
    pub fn new(flows: &[f64], terms: &[Terms], curved: bool, ceiling: f64) -> Self {
        let model = |(&flow, terms): (&f64, &Terms)| {
            let bend = if curved && terms.derivative.is_normal() {
                flow * terms.second_derivative / terms.derivative
            } else {
                0.0
            };
            (flow.max(SMALLEST_FLOW), terms.derivative.min(ceiling), bend.clamp(0.0, 100.0))
        };
        Self {
            models: flows.iter().zip(terms).map(model).collect(),
            arcs: (0..flows.len()).collect(),
            ones: vec![1.0; flows.len()],
        }
    }

    pub fn costs(&self) -> Costs<'_> {
        Costs { energy: self, arcs: &self.arcs, resistances: &self.ones }
    }
}

impl EnergyFunctional for Surrogate {
    methods_from_terms!();

    fn terms(&self, arc: usize, x: f64) -> Terms {
        let (anchor, marginal, bend) = self.models[arc];
        let slope = marginal * (x / anchor).powf(bend);
        Terms::new(slope * x / (1.0 + bend), slope, slope * bend / x)
    }

    fn curvature(&self) -> Curvature {
        if self.models.iter().all(|model| model.2 == 0.0) { Curvature::Linear } else { Curvature::Convex }
    }
}
