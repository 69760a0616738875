//! Dense elimination inside one front.
//!
//! A front is row-major, with more columns than rows: one holds each row's leak, and the rest are zero.

use std::ops::Range;

use super::lanes::vectorised;
use super::product::{GROUP, Product};
use super::scalar::Scalar;
use super::symmetry::Symmetry;
use crate::base::parallel::each_run;

/// Products of more multiplications than this are shared among threads.
const PARALLEL_WORK: usize = 1 << 21;
/// A symmetric update is made in bands of rows, each from its own diagonal on.
const BAND_ROWS: usize = 48;
/// Rows that are mirrored together, to fill a cache line.
const MIRRORED_ROWS: usize = 8;

/// The shape of a front and its rule for pivots.
#[derive(Clone, Copy)]
pub(super) struct Elimination {
    pub stride: usize,
    /// Take each pivot as its row's sum (Grassmann, Taksar and Heyman), not from the diagonal.
    pub row_sums: bool,
    pub symmetry: Symmetry,
}

impl Elimination {
    /// Eliminates the first `width` unknowns.
    ///
    /// The pivot block ends as its own LU factors, with each pivot's inverse on the diagonal and U's
    /// rows divided by it. The rest of the pivot rows is multiplied by that block's inverse, so the
    /// border rows need one product and keep their first columns. A zero pivot grounds its unknown.
    pub fn run<T: Scalar>(self, front: &mut [T], width: usize) {
        if self.symmetry == Symmetry::Symmetric {
            self.mirror(front, width);
        }
        let (pivot_rows, border_rows) = front.split_at_mut(width * self.stride);
        self.factor(pivot_rows, 0..width);
        if border_rows.is_empty() {
            return;
        }
        self.solve_upper(pivot_rows, 0..width, width);
        if self.symmetry == Symmetry::General {
            return self.in_chunks(border_rows, width, |rows| {
                self.add_product(rows, 0..width, pivot_rows, width..self.stride)
            });
        }
        let update = |band: usize, rows: &mut [T]| {
            self.add_product(rows, 0..width, pivot_rows, width + band * BAND_ROWS..self.stride)
        };
        if border_rows.len() * width <= PARALLEL_WORK {
            border_rows.chunks_mut(BAND_ROWS * self.stride).enumerate().for_each(|(band, rows)| update(band, rows));
        } else {
            each_run(border_rows, BAND_ROWS * self.stride, update);
        }
    }

    /// Copies the pivots' rows into their columns.
    fn mirror<T: Scalar>(self, front: &mut [T], width: usize) {
        for first in (0..width).step_by(MIRRORED_ROWS) {
            for row in first + 1..front.len() / self.stride {
                for pivot in first..(first + MIRRORED_ROWS).min(width).min(row) {
                    front[row * self.stride + pivot] = front[pivot * self.stride + row];
                }
            }
        }
    }

    fn factor<T: Scalar>(self, rows: &mut [T], pivots: Range<usize>) {
        if pivots.len() > GROUP {
            let (first, second) = halves(&pivots);
            let (upper, lower) = rows.split_at_mut(first.len() * self.stride);
            self.factor(upper, first.clone());
            self.in_chunks(lower, first.len(), |rows| {
                self.solve_right(rows, upper, first.clone());
                self.add_product(rows, first.clone(), upper, first.end..self.stride);
            });
            return self.factor(lower, second);
        }
        vectorised(
            #[inline(always)]
            || {
                for pivot in pivots.clone() {
                    let (done, rest) = rows.split_at_mut((pivot - pivots.start) * self.stride);
                    let row = &mut rest[..self.stride];
                    self.substitute(&mut row[pivots.start..pivot], done, pivots.start);
                    let (weights, later) = row.split_at_mut(pivot);
                    add_combination(later, &weights[pivots.start..], &done[pivot.min(done.len())..], self.stride);
                    let value = if self.row_sums { sum(&later[1..]) } else { T::from(-later[0].to_f64()) };
                    let inverse = if value.is_zero() { value } else { T::one() / value };
                    later.iter_mut().for_each(|entry| *entry = *entry * inverse);
                    later[0] = inverse;
                }
            },
        );
    }

    /// Multiplies the `pivots` columns of `rows` by the inverse of the pivots' upper factor.
    fn solve_right<T: Scalar>(self, rows: &mut [T], pivot_rows: &[T], pivots: Range<usize>) {
        if pivots.len() <= GROUP {
            return rows
                .chunks_exact_mut(self.stride)
                .for_each(|row| self.substitute(&mut row[pivots.clone()], pivot_rows, pivots.start));
        }
        let (first, second) = halves(&pivots);
        let (upper, lower) = pivot_rows.split_at(first.len() * self.stride);
        self.solve_right(rows, upper, first.clone());
        self.add_product(rows, first, upper, second.clone());
        self.solve_right(rows, lower, second);
    }

    #[inline(always)]
    fn substitute<T: Scalar>(self, weights: &mut [T], pivot_rows: &[T], first: usize) {
        for column in 1..weights.len() {
            let mut sum = weights[column];
            for (pivot, &weight) in weights[..column].iter().enumerate() {
                sum = sum + weight * pivot_rows[pivot * self.stride + first + column];
            }
            weights[column] = sum;
        }
    }

    /// Multiplies the columns from `border` on by the inverse of the pivots' upper factor.
    fn solve_upper<T: Scalar>(self, rows: &mut [T], pivots: Range<usize>, border: usize) {
        if pivots.len() > GROUP {
            let (first, second) = halves(&pivots);
            let (upper, lower) = rows.split_at_mut(first.len() * self.stride);
            self.solve_upper(lower, second.clone(), border);
            self.in_chunks(upper, second.len(), |rows| {
                self.add_product(rows, second.clone(), lower, border..self.stride)
            });
            return self.solve_upper(upper, first, border);
        }
        vectorised(
            #[inline(always)]
            || {
                for pivot in (pivots.start..pivots.end - 1).rev() {
                    let (row, below) = rows[(pivot - pivots.start) * self.stride..].split_at_mut(self.stride);
                    let (weights, later) = row.split_at_mut(border);
                    add_combination(later, &weights[pivot + 1..pivots.end], &below[border..], self.stride);
                }
            },
        );
    }

    /// `rows[.., columns] += rows[.., pivots] · pivot_rows[.., columns]`
    fn add_product<T: Scalar>(self, rows: &mut [T], pivots: Range<usize>, pivot_rows: &[T], columns: Range<usize>) {
        T::add_product(Product { rows, pivot_rows, stride: self.stride, pivots, columns });
    }

    /// Runs `work` on independent rows, in chunks that do not depend on the number of threads.
    fn in_chunks<T: Scalar>(self, rows: &mut [T], pivots: usize, work: impl Fn(&mut [T]) + Sync + Send) {
        const CHUNK_ROWS: usize = 256;
        if rows.len() * pivots <= PARALLEL_WORK {
            return work(rows);
        }
        let count = rows.len() / self.stride;
        each_run(rows, count.div_ceil(2 * count.div_ceil(2 * CHUNK_ROWS)) * self.stride, |_, rows| work(rows));
    }
}

/// The second half is whole groups, so that every product's columns are.
fn halves(range: &Range<usize>) -> (Range<usize>, Range<usize>) {
    let middle = range.end - (range.len() / 2).next_multiple_of(GROUP);
    (range.start..middle, middle..range.end)
}

/// Adds `Σ weights[k] · others[k·stride..]` to a row.
#[inline(always)]
fn add_combination<T: Scalar>(row: &mut [T], weights: &[T], others: &[T], stride: usize) {
    match row.len() {
        _ if weights.is_empty() => {}
        32.. => add_in_groups::<T, 32>(row, weights, others, stride),
        16.. => add_in_groups::<T, 16>(row, weights, others, stride),
        _ => add_in_groups::<T, GROUP>(row, weights, others, stride),
    }
}

/// The last group overlaps the one before, so that a short row needs no scalar remainder.
#[inline(always)]
fn add_in_groups<T: Scalar, const K: usize>(row: &mut [T], weights: &[T], others: &[T], stride: usize) {
    #[inline(always)]
    fn group<T: Scalar, const K: usize>(row: &[T], start: usize, weights: &[T], others: &[T], stride: usize) -> [T; K] {
        let mut sums = [T::zero(); K];
        sums.copy_from_slice(&row[start..start + K]);
        for (index, &weight) in weights.iter().enumerate() {
            let other = &others[index * stride + start..][..K];
            for lane in 0..K {
                sums[lane] = sums[lane] + weight * other[lane];
            }
        }
        sums
    }
    let last = row.len() - K;
    let last_sums = group::<T, K>(row, last, weights, others, stride);
    for start in (0..last).step_by(K) {
        let sums = group::<T, K>(row, start, weights, others, stride);
        row[start..start + K].copy_from_slice(&sums);
    }
    row[last..].copy_from_slice(&last_sums);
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
