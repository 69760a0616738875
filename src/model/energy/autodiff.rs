//! A cost from a closure, differentiated by dual numbers.

use num_dual::Dual2_64;

use super::{Curvature, EnergyFunctional, Terms, methods_from_terms};

/// A cost given by a closure of the arc and the flow, with exact derivatives.
///
/// The flow is a [`Dual`](crate::Dual), which computes like an `f64`; write constants to its right.
/// [`DualNum`](crate::DualNum) gives it `exp`, `ln`, `powf` and the rest.
///
/// ```
/// use thermopath::{AutoDiff, Curvature, DualNum, EnergyFunctional};
///
/// let capacities = [2.0, 0.5];
/// let cost = AutoDiff::new(Curvature::Convex, |arc, x| x + (x / capacities[arc]).powi(3));
/// assert_eq!(cost.derivative(0, 2.0), 2.5);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct AutoDiff<F> {
    curvature: Curvature,
    cost: F,
}

impl<F: Fn(usize, Dual2_64) -> Dual2_64 + Send + Sync> AutoDiff<F> {
    /// Wraps `cost`, whose shape is `curvature`.
    pub fn new(curvature: Curvature, cost: F) -> Self {
        Self { curvature, cost }
    }
}

impl<F: Fn(usize, Dual2_64) -> Dual2_64 + Send + Sync> EnergyFunctional for AutoDiff<F> {
    methods_from_terms!();

    fn terms(&self, arc: usize, x: f64) -> Terms {
        let result = (self.cost)(arc, Dual2_64::from_re(x).derivative());
        Terms::new(result.re, result.v1, result.v2)
    }

    fn curvature(&self) -> Curvature {
        self.curvature
    }
}
