//! The matrix product inside a front: `rows[.., columns] += rows[.., pivots] · pivot_rows[.., columns]`.
//!
//! Most fronts are small, so the operands are used where they lie. A library's product would first copy them.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::scalar::Scalar;

/// A product's columns come in whole groups of this many, the numbers in the widest vector.
pub(super) const GROUP: usize = 8;
/// The rows of a tile, whose sums stay in registers.
const TILE_ROWS: usize = 6;
/// The vectors in a tile's row where there are 32 registers. With 16 it has half as many.
const TILE_VECTORS: usize = 4;
/// So many pivot rows of a tile's width stay in the nearest cache.
const PIVOTS_AT_ONCE: usize = 128;
/// From so many rows on, it pays to copy those pivot rows together first.
const WORTH_PACKING: usize = 24;

/// Both matrices are row-major with this `stride`, and the `pivots` lie left of the `columns`.
pub(crate) struct Product<'a, T> {
    pub(super) rows: &'a mut [T],
    pub(super) pivot_rows: &'a [T],
    pub(super) stride: usize,
    pub(super) pivots: Range<usize>,
    pub(super) columns: Range<usize>,
}

impl<T: Scalar> Product<'_, T> {
    /// One row at a time, for any kind of number.
    #[inline(always)]
    pub(super) fn add_plainly(self) {
        for row in self.rows.chunks_exact_mut(self.stride) {
            let (weights, sums) = row[..self.columns.end].split_at_mut(self.columns.start);
            let others = weights[self.pivots.clone()].iter().zip(self.pivot_rows.chunks_exact(self.stride));
            for (&weight, other) in others.filter(|(weight, _)| !weight.is_zero()) {
                let values = &other[self.columns.start..];
                sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum = *sum + weight * value);
            }
        }
    }
}

impl WithSimd for Product<'_, f64> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { rows, pivot_rows, stride, pivots, columns } = self;
        let is_packed = rows.len() >= WORTH_PACKING * stride && pivots.len() >= WORTH_PACKING;
        let mut packed =
            vec![simd.splat_f64s(0.0); if is_packed { TILE_VECTORS * pivots.len().min(PIVOTS_AT_ONCE) } else { 0 }];
        let tile_width = S::F64_LANES * if S::REGISTER_COUNT >= 32 { TILE_VECTORS } else { TILE_VECTORS / 2 };
        for first in pivots.clone().step_by(PIVOTS_AT_ONCE) {
            let (some, others) = (first..pivots.end.min(first + PIVOTS_AT_ONCE), (first - pivots.start) * stride);
            for start in columns.clone().step_by(tile_width) {
                let strip = Strip { stride, pivots: some.clone(), start, right: &pivot_rows[others + start..] };
                match tile_width.min(columns.end - start) / S::F64_LANES {
                    1 => strip.add::<S, 1>(simd, rows, &mut packed),
                    2 => strip.add::<S, 2>(simd, rows, &mut packed),
                    3 => strip.add::<S, 3>(simd, rows, &mut packed),
                    _ => strip.add::<S, TILE_VECTORS>(simd, rows, &mut packed),
                }
            }
        }
    }
}

/// The part of a product that falls into one column of tiles.
struct Strip<'a> {
    stride: usize,
    pivots: Range<usize>,
    /// The first column.
    start: usize,
    /// The pivot rows from that column on.
    right: &'a [f64],
}

impl Strip<'_> {
    #[inline(always)]
    fn add<S: Simd, const VECTORS: usize>(&self, simd: S, mut rows: &mut [f64], packed: &mut [S::f64s]) {
        let (width, mut right) = (VECTORS * S::F64_LANES, (self.right, self.stride));
        if !packed.is_empty() {
            for (copy, row) in
                packed.chunks_exact_mut(VECTORS).zip(self.right.chunks(self.stride)).take(self.pivots.len())
            {
                copy.copy_from_slice(S::as_simd_f64s(&row[..width]).0);
            }
            right = (pulp::bytemuck::cast_slice(packed), width);
        }
        while let Some(tile) = rows.split_off_mut(..TILE_ROWS * self.stride) {
            self.add_tile::<S, TILE_ROWS, VECTORS>(simd, tile, right);
        }
        while let Some(pair) = rows.split_off_mut(..2 * self.stride) {
            self.add_tile::<S, 2, VECTORS>(simd, pair, right);
        }
        if let Some(row) = rows.split_off_mut(..self.stride) {
            self.add_tile::<S, 1, VECTORS>(simd, row, right);
        }
    }

    /// `right` has the pivot rows and their stride.
    #[inline(always)]
    fn add_tile<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &self,
        simd: S,
        rows: &mut [f64],
        right: (&[f64], usize),
    ) {
        let (count, width) = (self.pivots.len(), VECTORS * S::F64_LANES);
        let mut weights = [&[][..]; ROWS];
        for (row, weights) in weights.iter_mut().enumerate() {
            *weights = &rows[row * self.stride + self.pivots.start..][..count];
        }
        let mut sums = [[simd.splat_f64s(0.0); VECTORS]; ROWS];
        for pivot in 0..count {
            let values = S::as_simd_f64s(&right.0[pivot * right.1..][..width]).0;
            for (sums, weights) in sums.iter_mut().zip(weights) {
                let weight = simd.splat_f64s(weights[pivot]);
                for (sum, &value) in sums.iter_mut().zip(values) {
                    *sum = simd.mul_add_e_f64s(weight, value, *sum);
                }
            }
        }
        for (row, sums) in sums.into_iter().enumerate() {
            let own = &mut rows[row * self.stride + self.start..][..width];
            for (lanes, sum) in S::as_mut_simd_f64s(own).0.iter_mut().zip(sums) {
                *lanes = simd.add_f64s(*lanes, sum);
            }
        }
    }
}
