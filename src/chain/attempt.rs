//! Three ways to solve `(I − V) z = q`, from the cheapest to the one that cannot fail.

use super::factors::{ChainMatrix, Factors};
use super::killed_walk::{KilledWalk, exponent};
use crate::base::error::{Error, Result};
use crate::base::parallel::{by_chunks, tabulate};
use crate::graph::Exit;
use crate::linalg::{Diagonal, Inverse, Pattern, Scalar, Wide};
use crate::presolve::Subnetwork;

/// Above this, whatever underflows on the way to z is too small to matter.
pub(super) const SMALLEST_SURVIVAL: f64 = 1e-250;

/// A walk that is killed at rate β per unit of cost.
#[derive(Clone, Copy)]
pub(super) struct Killing<'a, 'b> {
    pub part: &'a Subnetwork,
    pub exits: &'b [Exit],
    pub is_exit: &'b [bool],
    pub reaches: &'b [bool],
    pub costs: &'b [f64],
    pub beta: f64,
}

/// See the fields of [`Chain`](super::Chain).
pub(super) struct Survival {
    pub transitions: Vec<f64>,
    pub log_survival: Vec<f64>,
    pub lu: Factors,
    pub scales: Vec<f64>,
}

impl<'a> Killing<'a, '_> {
    /// `−βκ`, or −∞ for an arc that does not help to reach the target.
    #[inline]
    pub fn exponent(&self, arc: usize) -> f64 {
        let (tail, head) = self.part.graph.ends(arc);
        if self.is_exit[tail] || !self.reaches[head] { f64::NEG_INFINITY } else { exponent(self.beta, self.costs[arc]) }
    }

    /// ln z at an exit.
    pub fn log_at(&self, exit: &Exit) -> f64 {
        exponent(self.beta, exit.cost)
    }

    pub fn matrix(&self) -> ChainMatrix {
        ChainMatrix::new(self.part, self.killed_walk(), self.is_exit)
    }

    /// Unscaled and free of subtraction. Gives back the factors if z is out of range.
    pub fn plain(&self, pattern: &Pattern, matrix: ChainMatrix) -> Result<Survival, Box<Factors>> {
        let (lu, KilledWalk { weights, leaks }) = matrix.factor(self.part, pattern);
        let survival = self.solve(&lu, |_| 0.0);
        if !self.nodes().all(|node| (SMALLEST_SURVIVAL..2.0).contains(&survival[node])) {
            return Err(lu.into());
        }
        let log_survival = self.logarithms(&lu, leaks, &survival);
        Ok(Survival { transitions: self.condition(&weights, &survival), log_survival, lu, scales: survival })
    }

    /// A lower bound on ln z from factors in which some entries have underflowed.
    pub fn rough_log_survival(&self, lu: Factors) -> Vec<f64> {
        let mut survival: Vec<Wide> = self.at_exits(|_| 0.0);
        lu.solve(&mut survival);
        survival.into_iter().map(Scalar::ln).collect()
    }

    /// Scaled by a guess at ln z. The pivots subtract, so the result is kept only if they are
    /// far from zero and z satisfies its equations.
    pub fn rescaled(&self, pattern: &Pattern, guess: &[f64]) -> Option<Survival> {
        const SMALLEST_PIVOT: f64 = 1e-4;
        const LARGEST_RESIDUAL: f64 = 1e-13;
        if !self.nodes().all(|node| guess[node].is_finite()) {
            return None;
        }
        let graph = &self.part.graph;
        // Whole numbers subtract exactly.
        let shifts = tabulate(guess.len(), |node| if self.reaches[node] { guess[node].round() } else { 0.0 });
        let weights = tabulate(graph.arc_count(), |arc| {
            self.part.walk[arc] * (self.exponent(arc) + (shifts[graph.head(arc)] - shifts[graph.tail(arc)])).exp()
        });
        let lu = Inverse::new(pattern, &weights, Diagonal::Identity);
        if !lu.pivots_exceed(SMALLEST_PIVOT) {
            return None;
        }
        let lu = lu.into();
        let scales = self.solve(&lu, |node| shifts[node]);
        let in_range = self.nodes().all(|node| (SMALLEST_SURVIVAL..SMALLEST_SURVIVAL.recip()).contains(&scales[node]));
        if !in_range {
            return None;
        }
        let transitions = self.condition(&weights, &scales);
        let is_solved = |node: usize| {
            !self.reaches[node]
                || self.is_exit[node]
                || (self.part.outflow(&transitions, node) - 1.0).abs() < LARGEST_RESIDUAL
        };
        let log_survival = tabulate(scales.len(), |node| shifts[node] + scales[node].ln());
        // Near z = 1 a logarithm needs digits that only a subtraction-free solve has.
        let keeps_digits = self.nodes().all(|node| {
            self.is_exit[node]
                || log_survival[node] < -1e-4
                || graph.successors(node).all(|head| log_survival[head].abs() < 1e-15)
        });
        let solved = by_chunks(scales.len(), |mut nodes| nodes.all(is_solved)).iter().all(|&solved| solved);
        (solved && keeps_digits).then_some(Survival { transitions, log_survival, lu, scales })
    }

    /// Free of subtraction, in numbers that cannot underflow.
    pub fn wide(&self, pattern: &Pattern) -> Result<Survival> {
        let KilledWalk { weights, leaks } = self.killed_walk::<Wide>();
        let lu = pattern.factorised(&weights, Diagonal::Leaks(&leaks))?.into();
        let survival = self.solve(&lu, |_| 0.0);
        let log_survival = self.logarithms(&lu, leaks, &survival);
        drop(lu);
        let transitions = self.condition(&weights, &survival);
        let exits = tabulate(survival.len(), |node| f64::from(self.is_exit[node] || !self.reaches[node]));
        let lu = Inverse::new(pattern, &transitions, Diagonal::Leaks(&exits));
        if !lu.pivots_exceed(0.0) {
            return Err(Error::accuracy_lost(
                "the walk's expected visits exceed the range of a double; raise β or the smallest affinities",
            ));
        }
        Ok(Survival {
            transitions,
            log_survival,
            lu: lu.into(),
            scales: self.reaches.iter().map(|&reaches| f64::from(reaches)).collect(),
        })
    }

    fn nodes(&self) -> impl Iterator<Item = usize> {
        (0..self.reaches.len()).filter(|&node| self.reaches[node])
    }

    fn killed_walk<T: Scalar>(&self) -> KilledWalk<T> {
        let mut walk = KilledWalk::new(self.part, |arc| self.exponent(arc));
        self.exits.iter().for_each(|exit| walk.leaks[exit.node] = 1.0);
        walk
    }

    /// The right-hand side, for unknowns `z·exp(−shift)`.
    fn at_exits<T: Scalar>(&self, shift: impl Fn(usize) -> f64) -> Vec<T> {
        let mut sides = vec![T::zero(); self.reaches.len()];
        self.exits.iter().for_each(|exit| sides[exit.node] = T::exp(self.log_at(exit) - shift(exit.node)));
        sides
    }

    fn solve<T: Scalar>(&self, lu: &Factors<T>, shift: impl Fn(usize) -> f64) -> Vec<T> {
        let mut survival = self.at_exits(shift);
        lu.solve(&mut survival);
        survival
    }

    /// ln z. Where z is near 1 it comes from 1 − z, which is solved for in its own right.
    fn logarithms<T: Scalar>(&self, lu: &Factors<T>, mut leaks: Vec<f64>, survival: &[T]) -> Vec<f64> {
        let are_exits_free = self.exits.iter().all(|exit| exit.cost == 0.0);
        if self.nodes().all(|node| (are_exits_free && self.is_exit[node]) || survival[node].to_f64() < 0.99) {
            return tabulate(survival.len(), |node| survival[node].ln());
        }
        self.exits.iter().for_each(|exit| leaks[exit.node] = 0.0 - self.log_at(exit).exp_m1());
        let mut killed: Vec<T> = leaks.into_iter().map(T::from).collect();
        lu.solve(&mut killed);
        tabulate(survival.len(), |node| match killed[node].to_f64() {
            killed @ ..0.5 => (-killed).ln_1p() + 0.0,
            _ => survival[node].ln(),
        })
    }

    fn condition<T: Scalar>(&self, weights: &[T], survival: &[T]) -> Vec<f64> {
        tabulate(weights.len(), |arc| match self.part.graph.ends(arc) {
            (tail, _) if survival[tail].is_zero() || weights[arc].is_zero() => 0.0,
            (tail, head) => (weights[arc] * survival[head] / survival[tail]).to_f64(),
        })
    }
}
