//! Every number that steers Newton's scheme. None of them decides whether an answer is accepted.

use super::soft_bounds::Softness;

/// How closely, and in how many steps, to solve one stage.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub residual: f64,
    pub steps: usize,
}

impl Goal {
    /// How long the last step on an arc's own equation may be. It leaves an error of about its square.
    pub fn last_arc_step(self) -> f64 {
        (0.1 * self.residual.sqrt()).min(0.03)
    }
}

/// How β is raised.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    pub stage: Goal,
    /// A β up to this many times the first stage's is tried at once.
    pub leap: f64,
    pub longest_stride: f64,
    /// The number of failed stages after which to give up.
    pub retreats: usize,
}

// The stages.

pub(super) const MOST_STAGES: usize = 400;
/// The first stage starts far away, and only has to reach the path.
pub(super) const FIRST: Goal = Goal { residual: 0.2, steps: 30 };
/// The first β goes by the mean cost, but by no more than this many times the median.
pub(super) const DOMINANCE: f64 = 100.0;
/// A leap to the β that is wanted is not worth many steps.
pub(super) const LEAP: Goal = Goal { steps: 8, ..FIRST };
/// The least toll per step, in units of T, under which the fallback start is found. It stops all circling.
pub(super) const LEAST_TOLL: f64 = 1.0;
/// Tolls are dropped altogether once they come to this many T per unit of flow.
pub(super) const NEGLIGIBLE_TOLL: f64 = 0.1;
pub(super) const BRISK: Pace =
    Pace { stage: Goal { residual: 0.05, steps: 12 }, leap: 16.0, longest_stride: LONGEST_STRIDE, retreats: 16 };
/// Rough stages can carry a wrong choice of arcs into the cold, where no step undoes it.
pub(super) const CAREFUL: Pace =
    Pace { stage: Goal { residual: 1e-3, steps: 25 }, leap: 1.0, longest_stride: 6.0, retreats: MOST_STAGES };
/// After a failed stage, the last good one is solved this well, since it may have been too rough to predict from.
pub(super) const POLISHED: f64 = 1e-6;
pub(super) const EXACT: Goal = Goal { residual: 1e-13, steps: 150 };
/// A start that needs more steps than this is no better than none.
pub(super) const WARM: Goal = Goal { steps: 12, ..EXACT };
/// A stage in lowering θ. Its residual shrinks with √θ, the share that passes a node which is about to stop passing.
pub(super) const RELEASE: Goal = Goal { residual: 0.03, steps: 20 };
/// The gap that θ leaves is T·θ per unit of flow.
pub(super) const LAST_STOPPING: f64 = 1e-15;
/// The most steps after each hardening of the bounds.
pub(super) const HARDENING_STEPS: usize = 60;
/// Steps jam at about this residual where an arc sits in the very corner of a kink. Hardening then goes on from there.
pub(super) const JAMMED: f64 = 1e-10;
/// Once T·G is this small beside U, colder problems have the same answer to rounding.
pub(super) const FROZEN: f64 = 1e-11;
/// Without any energy, a flow is frozen once β times a typical cost is this large.
pub(super) const FROZEN_WITHOUT_ENERGY: f64 = 1e3;
pub(super) const LARGEST_BETA: f64 = 1e250;

// The stride, which is the factor between stages.

pub(super) const COOLING_STRIDE: f64 = 4.0;
pub(super) const HARDENING_STRIDE: f64 = 10.0;
pub(super) const LONGEST_STRIDE: f64 = 1e3;
pub(super) const SHORTEST_STRIDE: f64 = 1.001;
/// The stride is raised to this power after a stage of at most so many steps: easy stages lengthen it.
pub(super) const STRIDE_POWERS: [(usize, f64); 4] = [(2, 1.6), (4, 1.2), (7, 1.0), (usize::MAX, 0.8)];
pub(super) const STRIDE_POWER_ON_FAILURE: f64 = 0.4;
/// A stage goes all the way if that takes at most this power of the stride.
pub(super) const LAST_STRIDE_POWER: f64 = 1.2;
/// From this stride on, multipliers are adopted in full.
pub(super) const FULL_ADOPTION_STRIDE: f64 = 3.0;

// The softness of bounds and kinks.

/// Bounds that do nothing yet.
pub(super) const UNBOUNDED: Softness = Softness { compliance: 1.0 - 1e-9, width: 1.0 };
/// The compliance at which cooling may begin, before it is scaled down by the costs.
pub(super) const SOFT: f64 = 0.3;
/// The compliance falls by about this further factor for each multiple of the first β.
pub(super) const FIRMING: f64 = 0.1;
/// For costs near those just solved, whose multipliers are nearly right.
pub(super) const RESUMED: Softness = Softness { compliance: 1e-2, width: 1e-2 };
/// A wide corner would push a circulation that costs nothing far beyond its minimum.
pub(super) const DETACHED: Softness = Softness { compliance: 0.5, width: 0.02 };
pub(super) const HARDEST: Softness = Softness { compliance: 1e-60, width: 1e-14 };

// Newton's steps.

/// Below this residual, a step that gains little has met rounding rather than curvature.
pub(super) const NEAR_ROUNDING: f64 = 1e-11;
/// The logarithm of the share of the flow that may fail to arrive in a stage that counts as solved.
pub(super) const LOST_FLOW: f64 = 0.3;
/// By how much one step may raise that logarithm.
pub(super) const MORE_LOST_FLOW: f64 = 2.0;
/// Factors that cut the residual to this share will do about as well again.
pub(super) const REUSE_GAIN: f64 = 0.01;
/// Factors made at a residual below this are close enough to the solution to predict from.
pub(super) const NEARBY_RESIDUAL: f64 = 0.3;
/// The arcs' own equations are solved to the square of the residual, but at least this well.
pub(super) const ROUGHEST_ARCS: f64 = 1e-3;
/// They are solved again if their error is over this share of the residual.
pub(super) const ARC_ERROR_SHARE: f64 = 0.1;
/// After a failed line search the damping starts at this share of the residual, and grows by its inverse.
pub(super) const FIRST_DAMPING: f64 = 1e-2;
/// A circulation that a minimum flow forces may trade almost no flow with the rest. Its potential is then
/// nearly free, and second-order errors or rounding would move it wildly. So it is always damped: by a
/// share of the residual, and by a trace.
pub(super) const FORCED_DAMPING: (f64, f64) = (0.1, 1e-17);
/// Nodes whose flow is this many e-folds below the flow value count for less in the residual.
pub(super) const UNIMPORTANT_DEPTH: f64 = 10.0;

// The line search.

pub(super) const TRIALS: usize = 7;
pub(super) const SHORTENING: f64 = 0.4;
/// Armijo's share of the promised decrease.
pub(super) const SUFFICIENT_DECREASE: f64 = 1e-4;
/// A residual that a stage's first step may leave without lowering it. It shrinks as the steps run out.
pub(super) const HARMLESS: f64 = 0.5;
/// Such steps are allowed while the residual has fallen to `PROGRESS` of its best within this many steps.
pub(super) const WATCHDOG: usize = 6;
pub(super) const PROGRESS: f64 = 0.5;
