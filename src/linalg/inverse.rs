//! The one interface to `(D − W)⁻¹`, whether it is factorised or iterated.

use std::sync::Arc;

use super::assembly::Assembly;
use super::iterative::{Iterative, Layout};
use super::plan::{LinearSolver, Plan};
use super::{Diagonal, Lu, Scalar, Unknown};
use crate::base::error::Result;

/// Where a matrix's entries lie, and how it is to be solved.
pub(crate) enum Pattern {
    Assembled(Arc<Assembly>),
    InRows(Arc<Layout>),
}

impl Pattern {
    /// `entry` gives the row and column of each of `count` entries. Repeats add up.
    pub fn new(plan: Plan, count: usize, entry: impl Fn(usize) -> (usize, usize) + Sync + Send) -> Result<Self> {
        Self::of_entries(plan, count, entry, false)
    }

    /// The same where each entry also stands for its mirror image. Its matrices must be declared symmetric.
    pub fn mirrored(plan: Plan, count: usize, entry: impl Fn(usize) -> (usize, usize) + Sync + Send) -> Result<Self> {
        Self::of_entries(plan, count, entry, true)
    }

    fn of_entries(
        plan: Plan,
        count: usize,
        entry: impl Fn(usize) -> (usize, usize) + Sync + Send,
        is_mirrored: bool,
    ) -> Result<Self> {
        Ok(match plan {
            Plan::Factorise(tree) => Self::Assembled(Assembly::new(tree, count, entry, is_mirrored)?),
            Plan::Iterate(reserve) => Self::InRows(Layout::new(reserve, count, entry, is_mirrored)?),
        })
    }

    pub fn plan(&self) -> Plan {
        match self {
            Self::Assembled(assembly) => Plan::Factorise(assembly.tree.clone()),
            Self::InRows(layout) => Plan::Iterate(layout.reserve.clone()),
        }
    }

    pub fn iterates(&self) -> bool {
        matches!(self, Self::InRows(_))
    }

    /// What has solved the matrices of its plan so far.
    pub fn linear_solver(&self) -> LinearSolver {
        match self {
            Self::InRows(layout) if !layout.reserve.is_used() => LinearSolver::Iterative,
            _ => LinearSolver::Factorisation,
        }
    }

    /// About how many numbers an inverse holds.
    pub fn stored(&self) -> usize {
        match self {
            Self::Assembled(assembly) => assembly.tree.stored(),
            Self::InRows(layout) => layout.stored(),
        }
    }

    /// The factors, whatever the plan, for numbers that no iteration takes.
    pub fn factorised<T: Scalar>(&self, weights: &[T], diagonal: Diagonal<'_>) -> Result<Inverse<T>> {
        let assembly = match self {
            Self::Assembled(assembly) => assembly,
            Self::InRows(layout) => layout.assembly()?,
        };
        Ok(Inverse::Factorised(Lu::new(assembly, weights, diagonal)))
    }
}

/// Solves with `D − W`. Unless it is [rough](Self::rough), a right-hand side of one sign gives every entry its digits.
/// An iteration that cannot do that gives NaN.
pub(crate) enum Inverse<T = f64> {
    Factorised(Lu<T>),
    Iterated(Box<Iterative>),
}

impl Inverse {
    pub fn new(pattern: &Pattern, weights: &[f64], diagonal: Diagonal<'_>) -> Self {
        let mut inverse = Self::blank(pattern);
        inverse.renew(weights, diagonal);
        inverse
    }

    /// Storage for [`Self::renew`].
    pub fn blank(pattern: &Pattern) -> Self {
        match pattern {
            Pattern::Assembled(assembly) => Self::Factorised(Lu::unfactored(assembly)),
            Pattern::InRows(layout) => Self::Iterated(Box::new(Iterative::new(layout, false))),
        }
    }

    /// The same for a symmetric matrix.
    pub fn blank_symmetric(pattern: &Pattern) -> Self {
        match pattern {
            Pattern::Assembled(assembly) => Self::Factorised(Lu::unfactored_symmetric(assembly)),
            Pattern::InRows(layout) => Self::Iterated(Box::new(Iterative::new(layout, true))),
        }
    }

    /// For steps that are judged by what they achieve: only the large entries count, and the best try will do.
    pub fn rough(mut self) -> Self {
        if let Self::Iterated(iterative) = &mut self {
            iterative.is_rough = true;
        }
        self
    }

    /// Makes it rough, and has an iteration with a symmetric matrix cut each residual to the share `goal`.
    pub fn aim_at(&mut self, goal: f64) {
        if let Self::Iterated(iterative) = self {
            (iterative.is_rough, iterative.goal) = (true, Some(goal));
        }
    }

    /// Takes new numbers on the same pattern.
    pub fn renew(&mut self, weights: &[f64], diagonal: Diagonal<'_>) {
        match self {
            Self::Factorised(lu) => lu.refactor(weights, diagonal),
            Self::Iterated(iterative) => iterative.renew(weights, diagonal),
        }
    }
}

impl<T: Scalar> Inverse<T> {
    /// Overwrites `b` with the `x` of `(D − W) x = b`.
    pub fn solve<X: Unknown<T>>(&self, values: &mut [X]) {
        match self {
            Self::Factorised(lu) => lu.solve(values),
            Self::Iterated(iterative) => iterative.solve_lanes(values, false),
        }
    }

    /// Overwrites `b` with the `x` of `(D − W)ᵀ x = b`.
    pub fn solve_transposed<X: Unknown<T>>(&self, values: &mut [X]) {
        match self {
            Self::Factorised(lu) => lu.solve_transposed(values),
            Self::Iterated(iterative) => iterative.solve_lanes(values, true),
        }
    }

    /// Where [`Self::solve_by_place`] wants an unknown.
    #[inline(always)]
    pub fn place(&self, unknown: usize) -> usize {
        match self {
            Self::Factorised(lu) => lu.place(unknown),
            Self::Iterated(_) => unknown,
        }
    }

    pub fn solve_by_place<X: Unknown<T>, const TRANSPOSED: bool>(&self, values: &mut [X]) {
        match self {
            Self::Factorised(lu) => lu.solve_by_place::<X, TRANSPOSED>(values),
            Self::Iterated(iterative) => iterative.solve_lanes(values, TRANSPOSED),
        }
    }

    /// Whether all pivots are finite and exceed `floor`. An iteration has none, and says whether the inverse is positive.
    pub fn pivots_exceed(&self, floor: f64) -> bool {
        match self {
            Self::Factorised(lu) => lu.pivots_exceed(floor),
            Self::Iterated(iterative) => iterative.is_positive(floor),
        }
    }
}
