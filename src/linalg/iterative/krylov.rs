//! Corrections by Krylov methods: conjugate gradients for a symmetric matrix, and BiCGStab for any other.
//!
//! Each cuts the norm of its residual to the share `goal`, or stops when it has spent its `passes` over the entries.

use approx_chol::Factor;
use approx_chol::input::{Laplacian, Sddm};
use rand::RngExt;

use super::matrix::Matrix;
use crate::base::parallel::{tabulate, update};
use crate::base::random::seeded;
use crate::linalg::{ConjugateGradients, dot};

/// The diagonal preconditions for this many steps, and for as long after as it promises to finish within the second.
const TRIAL_STEPS: usize = 100;
const MOST_PLAIN_STEPS: f64 = 900.0;
/// A step with the approximate factors costs about this many passes.
const FACTOR_PASSES: usize = 5;

/// Approximate Cholesky factors (Gao, Kyng and Spielman 2023), with which the weights' range hardly matters.
pub(super) fn approximate_factors(matrix: &Matrix) -> Option<Factor> {
    let (size, mut ends, mut weights) = (matrix.leaks.len(), [Vec::new(), Vec::new()], Vec::new());
    for row in 0..size {
        for (column, weight) in matrix.row(row).filter(|&(column, weight)| column > row && weight > 0.0) {
            ends[0].push(row as u32);
            ends[1].push(column as u32);
            weights.push(weight);
        }
    }
    let laplacian = Laplacian::weighted(size, &ends[0], &ends[1], &weights).ok()?;
    approx_chol::factorize(Sddm::new(laplacian, &matrix.leaks).ok()?).ok()
}

/// The d of `(D − W) d = residual`. `factors` gives the approximate ones, once the diagonal `is_slow`.
pub(super) fn conjugate_gradients<'a>(
    matrix: &Matrix,
    (residual, goal): (Vec<f64>, f64),
    factors: impl Fn(bool) -> Option<&'a Factor>,
    passes: &mut usize,
) -> Vec<f64> {
    let (size, first) = (residual.len(), dot(&residual, &residual));
    let (mut search, mut factor, mut least) = (ConjugateGradients::new(residual), factors(false), 1.0f64);
    // With few leaks, moving all entries together is the slowest error, so the diagonal gets that as a second part.
    let joined = tabulate(size, |row| f64::from(matrix.row(row).any(|entry| entry.1 > 0.0)));
    let leaks = Some(dot(&joined, &matrix.leaks)).filter(|&leaks| leaks > 0.0).unwrap_or(f64::INFINITY);
    let plain = |residual: &[f64]| {
        let level = dot(&joined, residual) / leaks;
        tabulate(size, |row| residual[row] * matrix.inverses[row] + level * joined[row])
    };
    for step in 1..=*passes {
        let guess = factor.and_then(|factor| factor.solve(&search.residual).ok());
        let guess = guess.unwrap_or_else(|| plain(&search.residual));
        let gain = search.step(guess, |way| tabulate(size, |row| matrix.outflow(way, row)));
        least = least.min((dot(&search.residual, &search.residual) / first).sqrt());
        *passes = passes.saturating_sub(if factor.is_some() { FACTOR_PASSES } else { 1 });
        if gain.is_none() || least <= goal || *passes == 0 {
            break;
        }
        if factor.is_none() && step % TRIAL_STEPS == 0 && least > goal.powf(step as f64 / MOST_PLAIN_STEPS) {
            factor = factors(true);
            factor.inspect(|_| search.restart());
        }
    }
    search.solution
}

/// The d of `d − S d = change`, where S is a sweep without sides (van der Vorst 1992). `None` if it gets no nearer.
pub(super) fn bicgstab(matrix: &Matrix, (mut left, goal): (Vec<f64>, f64), passes: &mut usize) -> Option<Vec<f64>> {
    let (size, first, mut random) = (left.len(), dot(&left, &left), seeded(0, 0));
    let times = |values: &[f64]| {
        let mut image = values.to_vec();
        matrix.sweep(&[], &mut image);
        update(&mut image, |row, own| *own = values[row] - *own);
        image
    };
    // The first residual is often a few entries, to which later ones would soon be orthogonal.
    let shadow: Vec<f64> = (0..size).map(|_| random.random_range(-1.0..1.0)).collect();
    let (mut found, mut direction, mut overlap) = (vec![0.0; size], left.clone(), dot(&shadow, &left));
    let mut last = first;
    while *passes > 0 && last > goal * goal * first {
        *passes = passes.saturating_sub(4);
        let image = times(&direction);
        let length = overlap / dot(&shadow, &image);
        if !length.is_normal() {
            break;
        }
        update(&mut left, |row, own| *own -= length * image[row]);
        let turned = times(&left);
        let weight = Some(dot(&turned, &left) / dot(&turned, &turned)).filter(|own| own.is_finite()).unwrap_or(0.0);
        update(&mut found, |row, own| *own += length * direction[row] + weight * left[row]);
        update(&mut left, |row, own| *own -= weight * turned[row]);
        let next = dot(&shadow, &left);
        let kept = next / std::mem::replace(&mut overlap, next) * length / weight;
        update(&mut direction, |row, own| *own = left[row] + kept * (*own - weight * image[row]));
        last = dot(&left, &left);
    }
    (last < first).then_some(found)
}
