//! Corrections by Krylov methods: conjugate gradients for a symmetric matrix, and BiCGStab for any other.
//!
//! Each cuts the norm of its residual to the share `goal`, or stops when it has spent its `passes` over the entries.

use rand::RngExt;

use super::matrix::Matrix;
use super::preconditioner::Preconditioner;
use crate::base::parallel::{tabulate, update};
use crate::base::random::seeded;
use crate::linalg::{ConjugateGradients, dot};

/// The diagonal's pace is judged after every so many steps.
const TRIAL_STEPS: usize = 20;
/// A step with a better preconditioner costs about this many passes.
const BETTER_PASSES: usize = 5;

/// The d of `(D − W) d = residual`. `better` gives what is worth its cost, after so many steps with the diagonal and at
/// a pace that would take so many in all.
pub(super) fn conjugate_gradients<'a>(
    matrix: &Matrix,
    (residual, goal): (Vec<f64>, f64),
    better: impl Fn(usize, f64) -> Option<&'a Preconditioner>,
    passes: &mut usize,
) -> Vec<f64> {
    let (size, first) = (residual.len(), dot(&residual, &residual));
    let (mut search, mut chosen, mut least) = (ConjugateGradients::new(residual), better(0, 0.0), 1.0f64);
    // With few leaks, moving all entries together is the slowest error, so the diagonal gets that as a second part.
    let joined = tabulate(size, |row| f64::from(matrix.row(row).any(|entry| entry.1 > 0.0)));
    let leaks = Some(dot(&joined, &matrix.leaks)).filter(|&leaks| leaks > 0.0).unwrap_or(f64::INFINITY);
    let plain = |residual: &[f64]| {
        let level = dot(&joined, residual) / leaks;
        tabulate(size, |row| residual[row] * matrix.inverses[row] + level * joined[row])
    };
    for step in 1..=*passes {
        let guess = chosen.and_then(|chosen| chosen.approximate(&search.residual));
        let guess = guess.unwrap_or_else(|| plain(&search.residual));
        let gain = search.step(guess, |way| tabulate(size, |row| matrix.outflow(way, row)));
        least = least.min((dot(&search.residual, &search.residual) / first).sqrt());
        *passes = passes.saturating_sub(if chosen.is_some() { BETTER_PASSES } else { 1 });
        if gain.is_none() || least <= goal || *passes == 0 {
            break;
        }
        if chosen.is_none() && step % TRIAL_STEPS == 0 {
            chosen = better(step, step as f64 * (goal.ln() / least.ln()).abs());
            chosen.inspect(|_| search.restart());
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
