//! Dense symmetric matrices that are positive semi-definite, factored as `Uᵀ D⁻¹ U` with D the diagonal of U.

use super::lanes::vectorised;
use super::product::{GROUP, Product};
use super::scalar::Scalar;
use crate::base::parallel::each_run;

/// The pivots that are eliminated together, and the rows that one thread updates.
const BLOCK: usize = 6 * GROUP;
/// A pivot that has cancelled to this share of its diagonal entry is rounding, and is raised to it.
const LEAST_PIVOT: f64 = 1e-14;

/// Only the upper triangle counts.
pub(crate) struct Dense {
    size: usize,
    stride: usize,
    entries: Vec<f64>,
}

pub(crate) struct Cholesky(Dense);

impl Dense {
    pub fn zeros(size: usize) -> Self {
        let stride = size.next_multiple_of(GROUP).max(GROUP);
        Self { size, stride, entries: vec![0.0; size * stride] }
    }

    pub fn row(&mut self, row: usize) -> &mut [f64] {
        &mut self.entries[row * self.stride..][..self.size]
    }

    /// The diagonal must be positive.
    pub fn factor(mut self) -> Cholesky {
        let stride = self.stride;
        let floors: Vec<f64> = self.entries.iter().step_by(stride + 1).map(|entry| LEAST_PIVOT * entry).collect();
        for first in (0..self.size).step_by(BLOCK) {
            let end = self.size.min(first + BLOCK);
            let (pivot_rows, later) = self.entries[first * stride..].split_at_mut((end - first) * stride);
            eliminate_among(pivot_rows, stride, first, &floors);
            let pivot_rows = &*pivot_rows;
            each_run(later, BLOCK * stride, |band, rows| {
                let top = end + band * BLOCK;
                // The multipliers go where the lower triangle would be.
                for (pivot, source) in (first..).zip(pivot_rows.chunks_exact(stride)) {
                    let scale = -source[pivot].recip();
                    rows.chunks_exact_mut(stride).zip(&source[top..]).for_each(|(row, own)| row[pivot] = scale * own);
                }
                f64::add_product(Product { rows, pivot_rows, stride, pivots: first..end, columns: top..stride });
            });
        }
        Cholesky(self)
    }
}

/// Eliminates within the rows from `first` on.
fn eliminate_among(rows: &mut [f64], stride: usize, first: usize, floors: &[f64]) {
    vectorised(
        #[inline(always)]
        || {
            for own in 0..rows.len() / stride {
                let (done, rest) = rows.split_at_mut(own * stride);
                let row = &mut rest[first + own..stride];
                for (pivot, source) in (first..).zip(done.chunks_exact(stride)) {
                    let weight = source[first + own] / source[pivot];
                    row.iter_mut().zip(&source[first + own..]).for_each(|(entry, other)| *entry -= weight * other);
                }
                if row[0] < floors[first + own] {
                    // Noise over noise would grow, so the unknown is cut loose.
                    row.fill(0.0);
                    row[0] = floors[first + own];
                }
            }
        },
    );
}

impl Cholesky {
    /// Overwrites b with the x of `A x = b`.
    pub fn solve(&self, values: &mut [f64]) {
        let Dense { size, stride, entries } = &self.0;
        let row = |pivot: usize| &entries[pivot * stride..][pivot..*size];
        for pivot in 0..*size {
            let share = values[pivot] / row(pivot)[0];
            values[pivot + 1..].iter_mut().zip(&row(pivot)[1..]).for_each(|(value, entry)| *value -= share * entry);
        }
        for pivot in (0..*size).rev() {
            let known: f64 = values[pivot + 1..].iter().zip(&row(pivot)[1..]).map(|(value, entry)| value * entry).sum();
            values[pivot] = (values[pivot] - known) / row(pivot)[0];
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use nalgebra::{DMatrix, DVector};

    #[test]
    fn it_solves_as_nalgebra_does_at_every_remainder_of_a_block() {
        for size in [1, 7, 48, 49, 150] {
            let root = DMatrix::from_fn(size, size, |row, column| ((row * 31 + column * column * 17) as f64).sin());
            let matrix = root.transpose() * &root + DMatrix::identity(size, size);
            let mut dense = super::Dense::zeros(size);
            (0..size).for_each(|row| dense.row(row).copy_from_slice(matrix.column(row).as_slice()));
            let side = DVector::from_fn(size, |row, _| (row as f64).cos());
            let mut found = side.as_slice().to_vec();
            dense.factor().solve(&mut found);
            assert_relative_eq!(found[..], matrix.cholesky().unwrap().solve(&side).as_slice(), epsilon = 1e-11);
        }
    }
}
