//! Every number that steers Newton's scheme. None of them decides whether an answer is accepted.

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

// The stages.

/// The first stage starts far away, and only has to reach the path.
pub(super) const FIRST: Goal = Goal { residual: 0.2, steps: 30 };
/// A leap to the β that is wanted is not worth many steps.
pub(super) const LEAP: Goal = Goal { steps: 8, ..FIRST };
/// A β up to this many times the first stage's is tried at once.
pub(super) const LONGEST_LEAP: f64 = 16.0;
pub(super) const STAGE: Goal = Goal { residual: 0.05, steps: 12 };
pub(super) const EXACT: Goal = Goal { residual: 1e-13, steps: 30 };
/// A start that needs more steps than this is no better than none.
pub(super) const WARM: Goal = Goal { steps: 12, ..EXACT };
/// Once T·G is this small beside U, colder problems have the same answer to rounding.
pub(super) const FROZEN: f64 = 1e-11;
/// Without any energy, a flow is frozen once β times a typical cost is this large.
pub(super) const FROZEN_WITHOUT_ENERGY: f64 = 1e3;
pub(super) const LARGEST_BETA: f64 = 1e250;

// The stride, which is the factor between stages.

pub(super) const COOLING_STRIDE: f64 = 4.0;
pub(super) const LONGEST_STRIDE: f64 = 1e3;
/// The stride is raised to this power after a stage of at most so many steps: easy stages lengthen it.
pub(super) const STRIDE_POWERS: [(usize, f64); 4] = [(2, 1.6), (4, 1.2), (7, 1.0), (usize::MAX, 0.8)];
/// A stage goes all the way if that takes at most this power of the stride.
pub(super) const LAST_STRIDE_POWER: f64 = 1.2;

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
