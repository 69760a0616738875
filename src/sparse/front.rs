//! Dense elimination inside one front.
//!
//! A front is row-major, with one more column than rows: the last holds each row's leak.

use std::ops::{Div, Range};

use faer::linalg::matmul::matmul;
use faer::reborrow::Reborrow;
use faer::{Accum, MatMut, MatRef, Par};
use num_traits::{One, Zero};
use rayon::prelude::*;

use super::lanes::vectorised;

/// A number in which the factorisation can run.
pub(crate) trait Scalar: Copy + Send + Sync + Zero + One + Div<Output = Self> + From<f64> {
    /// Pivots up to this many are applied row by row, without [`Self::add_product`].
    const UNBLOCKED: usize;

    fn to_f64(self) -> f64;

    fn ln(self) -> f64;

    fn exp(power: f64) -> Self;

    /// `sum += left · right`
    fn add_product(mut sum: MatMut<'_, Self>, left: MatRef<'_, Self>, right: MatRef<'_, Self>) {
        for row in 0..sum.nrows() {
            for inner in 0..left.ncols() {
                for column in 0..sum.ncols() {
                    sum[(row, column)] = sum[(row, column)] + left[(row, inner)] * right[(inner, column)];
                }
            }
        }
    }
}

impl Scalar for f64 {
    const UNBLOCKED: usize = 8;

    fn to_f64(self) -> f64 {
        self
    }

    fn ln(self) -> f64 {
        f64::ln(self)
    }

    fn exp(power: f64) -> f64 {
        power.exp()
    }

    fn add_product(sum: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
        matmul(sum.transpose_mut(), Accum::Add, right.transpose(), left.transpose(), 1.0, Par::Seq);
    }
}

/// The shape of a front and its rule for pivots.
#[derive(Clone, Copy)]
pub(super) struct Elimination {
    pub stride: usize,
    /// Take each pivot as its row's sum (Grassmann, Taksar and Heyman), not from the diagonal.
    pub row_sums: bool,
}

impl Elimination {
    /// Eliminates the first `width` unknowns. Pivot rows end divided by their pivot, whose
    /// inverse takes the diagonal. A zero pivot grounds its unknown: the inverse is left zero.
    pub fn run<T: Scalar>(self, front: &mut [T], width: usize) {
        let (pivot_rows, border_rows) = front.split_at_mut(width * self.stride);
        self.factor(pivot_rows, 0..width);
        self.apply(pivot_rows, 0..width, border_rows);
    }

    fn factor<T: Scalar>(self, rows: &mut [T], pivots: Range<usize>) {
        if pivots.len() > T::UNBLOCKED {
            let middle = pivots.start + pivots.len() / 2;
            let (upper, lower) = rows.split_at_mut((middle - pivots.start) * self.stride);
            self.factor(upper, pivots.start..middle);
            self.apply(upper, pivots.start..middle, lower);
            return self.factor(lower, middle..pivots.end);
        }
        vectorised(
            #[inline(always)]
            || {
                for pivot in pivots.clone() {
                    let (done, rest) = rows.split_at_mut((pivot - pivots.start) * self.stride);
                    let row = &mut rest[..self.stride];
                    self.eliminate(done, pivots.start..pivot, row);
                    let (left, right) = row.split_at_mut(pivot + 1);
                    let value = if self.row_sums { sum(right) } else { T::from(-left[pivot].to_f64()) };
                    let inverse = if value.is_zero() { value } else { T::one() / value };
                    left[pivot] = inverse;
                    right.iter_mut().for_each(|entry| *entry = *entry * inverse);
                }
            },
        );
    }

    /// Eliminates finished pivots from `rows`, which are independent of each other.
    fn apply<T: Scalar>(self, pivot_rows: &[T], pivots: Range<usize>, rows: &mut [T]) {
        // Fixed chunks keep the result independent of the number of threads.
        const CHUNK_ROWS: usize = 192;
        if rows.len() > CHUNK_ROWS * self.stride && rows.len() * pivots.len() > 1 << 21 {
            let chunks = (rows.len() / self.stride).div_ceil(2 * CHUNK_ROWS) * 2;
            let chunk_len = (rows.len() / self.stride).div_ceil(chunks) * self.stride;
            rows.par_chunks_mut(chunk_len)
                .for_each(|chunk| self.apply_up_to(pivot_rows, pivots.clone(), chunk, self.stride));
        } else if !rows.is_empty() {
            self.apply_up_to(pivot_rows, pivots, rows, self.stride);
        }
    }

    /// As [`Self::apply`], for the columns before `end` only.
    fn apply_up_to<T: Scalar>(self, pivot_rows: &[T], pivots: Range<usize>, rows: &mut [T], end: usize) {
        let by_rows = pivots.len() <= T::UNBLOCKED && (end == pivots.end || pivots.len() * rows.len() <= 2_048);
        if by_rows || T::UNBLOCKED == usize::MAX || pivots.len() == 1 {
            return vectorised(
                #[inline(always)]
                || {
                    for (pivot, pivot_row) in pivots.clone().zip(pivot_rows.chunks_exact(self.stride)) {
                        for row in rows.chunks_exact_mut(self.stride) {
                            let weight = row[pivot];
                            add_multiple(&mut row[pivot + 1..end], weight, &pivot_row[pivot + 1..end]);
                        }
                    }
                },
            );
        }
        let (block, rest) = if end > pivots.end {
            (pivots.clone(), pivots.end..pivots.end)
        } else {
            let middle = pivots.start + pivots.len() / 2;
            (pivots.start..middle, middle..pivots.end)
        };
        self.apply_up_to(pivot_rows, block.clone(), rows, block.end);
        let (block_rows, rest_rows) = pivot_rows.split_at(block.len() * self.stride);
        let right = MatRef::from_row_major_slice(block_rows, block.len(), self.stride);
        let count = rows.len() / self.stride;
        let (left, sum) = MatMut::from_row_major_slice_mut(rows, count, self.stride).split_at_col_mut(block.end);
        T::add_product(
            sum.subcols_mut(0, end - block.end),
            left.rb().subcols(block.start, block.len()),
            right.subcols(block.end, end - block.end),
        );
        if !rest.is_empty() {
            self.apply_up_to(rest_rows, rest, rows, end);
        }
    }

    #[inline(always)]
    fn eliminate<T: Scalar>(self, pivot_rows: &[T], pivots: Range<usize>, row: &mut [T]) {
        for (pivot, pivot_row) in pivots.zip(pivot_rows.chunks_exact(self.stride)) {
            let weight = row[pivot];
            add_multiple(&mut row[pivot + 1..], weight, &pivot_row[pivot + 1..]);
        }
    }
}

#[inline(always)]
fn add_multiple<T: Scalar>(row: &mut [T], weight: T, other: &[T]) {
    if !weight.is_zero() {
        row.iter_mut().zip(other).for_each(|(entry, &other)| *entry = *entry + weight * other);
    }
}

#[inline(always)]
fn sum<T: Scalar>(values: &[T]) -> T {
    let (groups, rest) = values.as_chunks::<4>();
    let mut sums = [T::zero(); 4];
    for group in groups {
        sums = std::array::from_fn(|lane| sums[lane] + group[lane]);
    }
    rest.iter().fold((sums[0] + sums[1]) + (sums[2] + sums[3]), |total, &value| total + value)
}
