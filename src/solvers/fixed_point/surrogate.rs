//! A convex stand-in for a cost, with the same marginal costs at one flow and the same convex kinks.

use crate::model::energy::{Costs, Curvature, EnergyFunctional, Kink, SMALLEST_FLOW, Shape, Terms, methods_from_terms};

/// Steeper models would overflow a little above their flow.
const LARGEST_BEND: f64 = 100.0;

/// Around its flow x₀, each arc has `κ(x) = κ₀ (x/x₀)^η`. A kink above x₀ adds its jump, and one below
/// scales κ by the ratio of its slopes, which keeps κ positive.
pub(super) struct Surrogate {
    models: Models,
    shape: Shape,
    arcs: Vec<usize>,
    ones: Vec<f64>,
}

struct Models(Vec<Model>);

struct Model {
    flow: f64,
    marginal: f64,
    bend: f64,
    /// The cost's own kinks.
    kinks: Vec<Kink>,
}

impl Surrogate {
    /// η ≥ 0 follows the cost's own bend if `curved`. Concave costs are nearly infinite at zero flow;
    /// `ceiling` keeps them in range.
    pub fn new(costs: Costs<'_>, flows: &[f64], terms: &[Terms], curved: bool, ceiling: f64) -> Self {
        let model = |arc: usize| {
            let Terms { derivative, second_derivative, .. } = terms[arc];
            let bend = if curved && derivative.is_normal() { flows[arc] * second_derivative / derivative } else { 0.0 };
            Model {
                flow: flows[arc].max(SMALLEST_FLOW),
                marginal: if costs.end(arc).is_some() && bend > 0.0 { derivative } else { derivative.min(ceiling) },
                bend: bend.clamp(0.0, LARGEST_BEND),
                kinks: costs.kinks(arc).collect(),
            }
        };
        let models = Models((0..flows.len()).map(model).collect());
        let own_kinks = |model: &Model| {
            let slope = |flow: f64| model.terms(flow).derivative;
            model
                .kinks
                .iter()
                .map(|kink| Kink { flow: kink.flow, left: slope(kink.flow), right: slope(kink.flow.next_up()) })
                .collect()
        };
        let kinks = if costs.shape.has_kinks() { models.0.iter().map(own_kinks).collect() } else { Vec::new() };
        let shape = Shape::known(models.curvature(), kinks);
        Self { models, shape, arcs: (0..flows.len()).collect(), ones: vec![1.0; flows.len()] }
    }

    pub fn costs<'a>(&'a self, own: Costs<'a>) -> Costs<'a> {
        Costs { energy: &self.models, shape: &self.shape, arcs: &self.arcs, resistances: &self.ones, ..own }
    }
}

impl Model {
    /// The value only sets scales, so it leaves out what the kinks below x₀ save.
    fn terms(&self, x: f64) -> Terms {
        let crossed = |from: f64, to: f64| self.kinks.iter().filter(move |kink| (from..to).contains(&kink.flow));
        let ratio: f64 = crossed(x, self.flow).map(|kink| kink.left / kink.right).product();
        let slope = ratio * self.marginal * (x / self.flow).powf(self.bend);
        let smooth = Terms::new(slope * x / (1.0 + self.bend), slope, slope * self.bend / x);
        crossed(self.flow, x).fold(smooth, |sum, kink| {
            Terms::new(sum.value + kink.jump() * (x - kink.flow), sum.derivative + kink.jump(), sum.second_derivative)
        })
    }
}

impl EnergyFunctional for Models {
    methods_from_terms!();

    fn terms(&self, arc: usize, x: f64) -> Terms {
        self.0[arc].terms(x)
    }

    fn curvature(&self) -> Curvature {
        let is_linear = |model: &Model| model.bend == 0.0 && model.kinks.is_empty();
        if self.0.iter().all(is_linear) { Curvature::Linear } else { Curvature::Convex }
    }
}
