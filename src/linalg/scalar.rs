//! The numbers in which a factorisation can run.

use std::ops::Div;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use num_traits::{One, Zero};

/// `sum += left · right`
type Multiply<T> = fn(MatMut<'_, T>, MatRef<'_, T>, MatRef<'_, T>);

pub(crate) trait Scalar: Copy + Default + Send + Sync + Zero + One + Div<Output = Self> + From<f64> {
    /// Blocks of up to this many pivots are eliminated row by row.
    const UNBLOCKED: usize = 8;
    /// A tuned matrix product, if there is one.
    const MULTIPLY: Option<Multiply<Self>> = None;

    fn to_f64(self) -> f64;

    fn ln(self) -> f64;

    fn exp(power: f64) -> Self;
}

impl Scalar for f64 {
    // faer is fastest on columns, and a front is stored by rows.
    const MULTIPLY: Option<Multiply<f64>> = Some(|sum, left, right| {
        matmul(sum.transpose_mut(), Accum::Add, right.transpose(), left.transpose(), 1.0, Par::Seq)
    });

    fn to_f64(self) -> f64 {
        self
    }

    fn ln(self) -> f64 {
        f64::ln(self)
    }

    fn exp(power: f64) -> f64 {
        power.exp()
    }
}
