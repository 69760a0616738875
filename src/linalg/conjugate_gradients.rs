//! Flexible conjugate gradients (Notay 2000) for `A x = b`, where A is symmetric and positive definite.
//!
//! Each direction is made conjugate to the last one, so the preconditioner may change from step to step.

use crate::base::parallel::{sum, update};

pub(crate) struct ConjugateGradients {
    pub solution: Vec<f64>,
    /// `b − A x`
    pub residual: Vec<f64>,
    /// The last direction d, with `A d` and `dᵀA d`.
    direction: Vec<f64>,
    image: Vec<f64>,
    bend: f64,
}

impl ConjugateGradients {
    /// Starts from x = 0.
    pub fn new(side: Vec<f64>) -> Self {
        let solution = vec![0.0; side.len()];
        Self { solution, residual: side, direction: Vec::new(), image: Vec::new(), bend: 1.0 }
    }

    /// Forgets the last direction, for a preconditioner of another kind.
    pub fn restart(&mut self) {
        self.direction.clear();
    }

    /// Takes one step, given a `guess` at `A⁻¹·residual` and the product with A. Returns by how much the error's
    /// energy `eᵀA e` fell, or `None` if rounding leaves no way on.
    pub fn step(&mut self, mut guess: Vec<f64>, times: impl FnOnce(&[f64]) -> Vec<f64>) -> Option<f64> {
        if !self.direction.is_empty() {
            let overlap = dot(&guess, &self.image) / self.bend;
            update(&mut guess, |index, own| *own -= overlap * self.direction[index]);
        }
        self.direction = guess;
        self.image = times(&self.direction);
        self.bend = dot(&self.direction, &self.image);
        let length = dot(&self.direction, &self.residual) / self.bend;
        if !(self.bend > 0.0 && length.is_finite()) {
            self.direction.clear();
            return None;
        }
        update(&mut self.solution, |index, own| *own += length * self.direction[index]);
        update(&mut self.residual, |index, own| *own -= length * self.image[index]);
        Some(length * length * self.bend)
    }
}

pub(crate) fn dot(one: &[f64], other: &[f64]) -> f64 {
    sum(one.len(), |index| one[index] * other[index])
}
