//! Solves `(D − W) x = b` without factors.
//!
//! Sweeps of Gauss and Seidel run for as long as they converge fast, as they do when the chain is cold. Then a Krylov
//! method corrects what is left, and so on in turn. Entries that a sweep no longer changes are left out of the residual,
//! so each correction works on smaller entries than the last, until every one has its digits.
//!
//! Each solve takes the same steps whatever other solves run beside it, and whatever the number of threads.

mod krylov;
mod matrix;
mod preconditioner;

use std::sync::{Arc, OnceLock};

pub(crate) use matrix::Layout;
use matrix::Matrix;
use preconditioner::Preconditioners;

use super::{Diagonal, Lu, Unknown};
use crate::base::parallel::{largest, once, tabulate, update};

/// A sweep may still change an entry by this share of it, or, if a rough answer will do, of the largest.
const DIGITS: f64 = 1e-14;
const ROUGH: f64 = 1e-10;
/// What is smaller than this is as good as zero.
const NEGLIGIBLE: f64 = 1e-300;
/// A correction aims this far below what would do, but gains no more than `DIGITS`.
const MARGIN: f64 = 0.01;
/// A sweep is slow if its largest change is within these multiples of the last one's. Beyond them it has yet to spread.
const SLOW: std::ops::Range<f64> = 0.6..1.5;
/// The passes over the entries after which a factorisation is considered, and the most.
const FIRST_PASSES: usize = 2_000;
const MOST_PASSES: usize = 20_000;
/// A pass costs about this many operations on dense blocks for each entry.
const PASS_WORK: f64 = 20.0;
/// The estimate of a factorisation's operations may be too high by this factor.
const OVERESTIMATE: f64 = 100.0;
/// Rounding grows with the steps that a walker takes. Beyond these, only elimination keeps the digits.
const LONGEST_LIFE: f64 = 1e8;

/// What a sweep may still change: this share of an entry, this share of the largest, and this amount.
#[derive(Clone, Copy)]
struct Slack {
    own: f64,
    top: f64,
    amount: f64,
}

pub(crate) struct Iterative {
    layout: Arc<Layout>,
    is_symmetric: bool,
    pub(super) is_rough: bool,
    /// If set, conjugate gradients alone cut the residual to this share.
    pub(super) goal: Option<f64>,
    /// Whether earlier numbers had to be factorised.
    needs_factors: bool,
    numbers: Numbers,
}

#[derive(Default)]
struct Numbers {
    weights: Vec<f64>,
    leaks: Option<Vec<f64>>,
    /// These are made on first use.
    matrix: OnceLock<Matrix>,
    transposed: OnceLock<Matrix>,
    preconditioners: Preconditioners,
    factors: OnceLock<Option<Lu>>,
    has_short_lives: OnceLock<bool>,
}

impl Iterative {
    pub fn new(layout: &Arc<Layout>, is_symmetric: bool) -> Self {
        let (layout, numbers) = (layout.clone(), Numbers::default());
        Self { layout, is_symmetric, is_rough: false, goal: None, needs_factors: false, numbers }
    }

    pub fn renew(&mut self, weights: &[f64], diagonal: Diagonal<'_>) {
        let preconditioners = self.numbers.preconditioners.next();
        self.needs_factors |= matches!(self.numbers.factors.get(), Some(Some(_)));
        let leaks = if let Diagonal::Leaks(leaks) = diagonal { Some(leaks.to_vec()) } else { None };
        self.numbers = Numbers { weights: weights.to_vec(), leaks, preconditioners, ..Numbers::default() };
    }

    pub fn solve_lanes<T, X: Unknown<T>>(&self, values: &mut [X], is_transposed: bool) {
        for lane in 0..X::LANES {
            let found = self.solve(values.iter().map(|value| value.lane(lane)).collect(), is_transposed);
            values.iter_mut().zip(found).for_each(|(value, found)| value.set_lane(lane, found));
        }
    }

    /// Whether the sum over all walks converges; see [`Inverse::pivots_exceed`](super::Inverse::pivots_exceed).
    pub fn is_positive(&self, floor: f64) -> bool {
        let lives = self.solve(vec![1.0; self.layout.reserve.size()], false);
        match self.numbers.factors.get() {
            Some(Some(lu)) => lu.pivots_exceed(floor),
            _ => lives.iter().all(|life| life.is_normal() && *life > 0.0),
        }
    }

    fn solve(&self, sides: Vec<f64>, is_transposed: bool) -> Vec<f64> {
        if sides.iter().all(|&side| side == 0.0) {
            return sides;
        } else if !self.is_rough && sides.iter().any(|&side| side < 0.0) && sides.iter().all(|side| side.is_finite()) {
            let part = |sign: f64| self.solve(sides.iter().map(|side| (sign * side).max(0.0)).collect(), is_transposed);
            return part(1.0).iter().zip(part(-1.0)).map(|(gain, loss)| gain - loss).collect();
        }
        let slack = Slack { own: DIGITS, top: if self.is_rough { ROUGH } else { 0.0 }, amount: NEGLIGIBLE };
        let (mut values, matrix) = (vec![0.0; sides.len()], self.matrix(is_transposed));
        let may_iterate = !self.needs_factors && (self.is_rough || self.has_short_lives());
        let mut iterate = |mut passes: usize| match self.goal.filter(|_| self.is_symmetric) {
            _ if !may_iterate => false,
            Some(goal) => {
                let left = tabulate(sides.len(), |row| sides[row] - matrix.outflow(&values, row));
                let (unit, correction) = self.correct(left, goal, &mut passes).unwrap_or_default();
                values.iter_mut().zip(correction).for_each(|(value, correction)| *value += unit * correction);
                passes > 0
            }
            None => self.iterate(matrix, (&sides, slack), &mut values, passes),
        };
        if iterate(FIRST_PASSES) || (!self.is_quick_to_factorise() && (iterate(MOST_PASSES) || self.is_rough)) {
            return values;
        }
        match self.factors() {
            Some(lu) => {
                values = sides;
                if is_transposed { lu.solve_transposed::<f64>(&mut values) } else { lu.solve::<f64>(&mut values) }
            }
            None if self.is_rough => {}
            None => values.fill(f64::NAN),
        }
        values
    }

    /// Improves `values`, and says whether they came within the slack.
    fn iterate(&self, matrix: &Matrix, (sides, slack): (&[f64], Slack), values: &mut [f64], mut passes: usize) -> bool {
        let (size, mut last, mut was_slow) = (values.len(), f64::INFINITY, false);
        while passes > 0 {
            passes = passes.saturating_sub(2);
            let before = values.to_vec();
            matrix.sweep(sides, values);
            let floor = slack.amount + slack.top * largest(values.iter().map(|value| value.abs()));
            let allowed = |row: usize| floor + slack.own * before[row].abs();
            let telling = |row: usize, change: f64| if change.abs() <= allowed(row) { 0.0 } else { change };
            let changes = tabulate(size, |row| telling(row, values[row] - before[row]));
            let change = largest(changes.iter().map(|change| change.abs()));
            if change == 0.0 || !change.is_finite() {
                return change == 0.0;
            }
            let is_slow = SLOW.contains(&(change / std::mem::replace(&mut last, change)));
            if !(std::mem::replace(&mut was_slow, is_slow) && is_slow) {
                continue;
            }
            let least = (0..size).filter(|&row| changes[row] != 0.0).map(allowed).fold(f64::INFINITY, f64::min);
            let goal = (MARGIN * least / change).max(DIGITS);
            let correction = if self.is_symmetric {
                let left = |row: usize| (sides[row] - matrix.outflow(&before, row)) * matrix.inverses[row];
                self.correct(tabulate(size, |row| telling(row, left(row)) / matrix.inverses[row]), goal, &mut passes)
            } else {
                let scaled = (tabulate(size, |row| changes[row] / change), goal);
                krylov::bicgstab(matrix, scaled, &mut passes).map(|found| (change, found))
            };
            if let Some((unit, correction)) = correction {
                let lowest = if self.is_rough { f64::NEG_INFINITY } else { 0.0 };
                update(values, |row, own| *own = (before[row] + unit * correction[row]).max(lowest));
            }
            (last, was_slow) = (f64::INFINITY, false);
        }
        false
    }

    /// For a symmetric matrix, the answer to a residual: a unit, and the correction in it.
    fn correct(&self, mut left: Vec<f64>, goal: f64, passes: &mut usize) -> Option<(f64, Vec<f64>)> {
        let unit = Some(largest(left.iter().map(|own| own.abs()))).filter(|unit| unit.is_normal())?;
        update(&mut left, |_, own| *own /= unit);
        let matrix = self.matrix(false);
        let better = |steps, in_all| self.numbers.preconditioners.for_pace(matrix, steps, in_all);
        Some((unit, krylov::conjugate_gradients(matrix, (left, goal), better, passes)))
    }

    fn diagonal(&self) -> Diagonal<'_> {
        self.numbers.leaks.as_deref().map_or(Diagonal::Identity, Diagonal::Leaks)
    }

    fn matrix(&self, is_transposed: bool) -> &Matrix {
        let Numbers { matrix, transposed, weights, .. } = &self.numbers;
        let matrix = once(matrix, || Matrix::new(&self.layout, weights, self.diagonal()));
        if is_transposed && !self.is_symmetric {
            once(transposed, || matrix.transposed(&self.layout, weights))
        } else {
            matrix
        }
    }

    /// Whether walkers leak away soon enough. A small residual says little of an entry where they linger.
    fn has_short_lives(&self) -> bool {
        *once(&self.numbers.has_short_lives, || {
            let (matrix, slack) = (self.matrix(false), Slack { own: 0.0, top: 0.0, amount: 0.1 });
            let mut shares = matrix.leaks.iter().zip(&matrix.inverses).map(|(leak, inverse)| leak * inverse);
            if self.numbers.leaks.is_none() || shares.all(|share| share * LONGEST_LIFE >= 1.0) {
                return true;
            }
            let steps: Vec<f64> = matrix.inverses.iter().map(|inverse| inverse.recip()).collect();
            let mut lives = vec![0.0; steps.len()];
            self.iterate(matrix, (&steps, slack), &mut lives, MOST_PASSES) && largest(lives) <= LONGEST_LIFE
        })
    }

    /// Whether a factorisation would take less than the longest iteration.
    fn is_quick_to_factorise(&self) -> bool {
        let (reserve, work) = (&self.layout.reserve, PASS_WORK * (MOST_PASSES * self.layout.entry_count()) as f64);
        self.needs_factors || (reserve.estimated_work() < OVERESTIMATE * work && reserve.tree().work() < work)
    }

    /// `None` if there are to be none, or they do not fit in memory.
    fn factors(&self) -> Option<&Lu> {
        let make = || {
            let assembly = self.layout.reserve.estimated_work().is_finite().then(|| self.layout.assembly())?.ok()?;
            let mut lu = if self.is_symmetric { Lu::unfactored_symmetric(assembly) } else { Lu::unfactored(assembly) };
            lu.refactor(&self.numbers.weights, self.diagonal());
            Some(lu)
        };
        once(&self.numbers.factors, make).as_ref()
    }
}
