//! Every number that steers the interior point. None of them decides whether an answer is accepted.

use crate::solvers::line_search::Backtracking;

/// The barrier falls to this share of F. Flows near a bound err by its square root.
pub(super) const LAST_GAP: f64 = 1e-15;
/// A given start is moved this share of the flow value inside its bounds, and gets a barrier to match.
pub(super) const WARM_MARGIN: f64 = 1e-3;
/// The share of the way to the nearest bound that a step may go.
pub(super) const TO_BOUNDARY: f64 = 0.995;
/// The most by which one step lowers the barrier.
pub(super) const LEAST_CENTRING: f64 = 1e-3;
/// While F still falls fast, as for high powers, the barrier stays above this share of its fall.
pub(super) const BARRIER_PER_FALL: f64 = 0.01;
/// The barrier aims at this share of its floor, so that it gets below it.
pub(super) const BELOW_FLOOR: f64 = 0.3;
/// A toll of this many barriers per flow value keeps the barrier from driving flow round free cycles.
pub(super) const TOLL: f64 = 0.1;
/// At T = 0 a free cycle has no curvature, and rounding would send flow round it. This share of F gives it some.
pub(super) const FROZEN_CURVATURE: f64 = 1e-10;
/// A step is shortened until F bends at most twice as much as its Hessian said.
pub(super) const ALLOWED_BEND: f64 = 2.0;
pub(super) const SHORTENING: Backtracking = Backtracking { factor: 0.6, attempts: 60 };
/// The certificate is costly, and is computed only within this factor of the tolerance.
pub(super) const CLOSE: f64 = 1e3;
/// An error this far below the tolerance needs no improving.
pub(super) const ACCURATE: f64 = 1e-3;
/// An imbalance below this share of the flow value is rounding.
pub(super) const BALANCED: f64 = 1e-12;
/// A measure has improved if it falls to this share of its best.
pub(super) const PROGRESS: f64 = 0.9;
/// Iterations without progress after which the method ends: before it has an answer, and after.
pub(super) const PATIENCE: usize = 40;
pub(super) const PATIENCE_WITH_ANSWER: usize = 6;

/// The rounding of a change in the gradient, relative to it.
pub(super) const BEND_ROUNDING: f64 = 50.0 * f64::EPSILON;

/// The share of the barrier to aim at, by Mehrotra's rule: from the share that a step without barrier would
/// leave, and more after a short step.
pub(super) fn centring(left: f64, last_length: f64) -> f64 {
    left.powi(3).max(0.5 * (1.0 - last_length).powi(2)).clamp(LEAST_CENTRING, 1.0)
}
