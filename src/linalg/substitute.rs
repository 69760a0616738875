//! Forward and back substitution, for one right-hand side or for many in lanes.

use std::cmp::Reverse;
use std::ops::Range;

use super::lanes::vectorised;
use super::lu::Lu;
use super::scalar::Scalar;
use super::symmetry::Symmetry;
use super::tree::Front;
use crate::base::parallel::{each_run, side_by_side};

/// What a factor with entries `T` can solve for.
pub(crate) trait Unknown<T>: Copy + Send + Sync {
    /// How many right-hand sides it holds.
    const LANES: usize;

    fn lane(&self, lane: usize) -> f64;

    fn set_lane(&mut self, lane: usize, value: f64);

    fn nothing() -> Self;

    fn times(self, factor: T) -> Self;

    fn plus(self, other: Self) -> Self;

    fn is_nothing(&self) -> bool;
}

impl<T, X: Scalar + From<T>> Unknown<T> for X {
    const LANES: usize = 1;

    fn lane(&self, _: usize) -> f64 {
        self.to_f64()
    }

    fn set_lane(&mut self, _: usize, value: f64) {
        *self = <X as From<f64>>::from(value);
    }

    fn nothing() -> X {
        X::zero()
    }

    #[inline(always)]
    fn times(self, factor: T) -> X {
        self * <X as From<T>>::from(factor)
    }

    #[inline(always)]
    fn plus(self, other: X) -> X {
        self + other
    }

    #[inline(always)]
    fn is_nothing(&self) -> bool {
        self.is_zero()
    }
}

impl<T: Scalar> Lu<T> {
    /// Overwrites `b` with the `x` of `(D − W) x = b`.
    pub fn solve<X: Unknown<T>>(&self, values: &mut [X]) {
        self.substitute::<X, false>(values);
    }

    /// Overwrites `b` with the `x` of `(D − W)ᵀ x = b`.
    pub fn solve_transposed<X: Unknown<T>>(&self, values: &mut [X]) {
        self.substitute::<X, true>(values);
    }

    /// The step at which an unknown is eliminated. Unknowns that are neighbours mostly have close places.
    #[inline(always)]
    pub fn place(&self, unknown: usize) -> usize {
        self.assembly.tree.position[unknown] as usize
    }

    /// Solves for values that are kept by [place](Self::place).
    pub fn solve_by_place<X: Unknown<T>, const TRANSPOSED: bool>(&self, work: &mut [X]) {
        (0..self.parts.len()).for_each(|task| self.forward_task::<X, TRANSPOSED>(task, work));
        (0..self.parts.len()).rev().for_each(|task| self.backward_task::<X, TRANSPOSED>(task, work));
    }

    /// Each front with its stored numbers, in elimination order.
    pub(super) fn panels(&self) -> impl Iterator<Item = (&Front, &[T])> {
        self.assembly.tasks.iter().zip(&self.parts).flat_map(move |((fronts, _), part)| {
            let mut rest = part.as_slice();
            self.assembly.tree.fronts[fronts.clone()].iter().map(move |front| {
                let panel;
                (panel, rest) = rest.split_at(self.symmetry.stored(front));
                (front, panel)
            })
        })
    }

    fn substitute<X: Unknown<T>, const TRANSPOSED: bool>(&self, values: &mut [X]) {
        /// Smaller factors stay in one core's cache.
        const WORTH_SHARING: usize = 1 << 19;
        let (assembly, stored) = (&self.assembly, self.parts.iter().map(Vec::len).sum::<usize>());
        let mut work: Vec<X> = assembly.order.iter().map(|&unknown| values[unknown as usize]).collect();
        // Right-hand sides in lanes come in many blocks, which are parallel already.
        if size_of::<X>() <= 16 && stored >= WORTH_SHARING.max(16 * work.len()) {
            self.sweep_in_shares::<X, TRANSPOSED>(&mut work);
        } else {
            self.solve_by_place::<X, TRANSPOSED>(&mut work);
        }
        for (value, &at) in values.iter_mut().zip(&assembly.tree.position) {
            *value = work[at as usize];
        }
    }

    /// The bottom subtrees meet only in the fronts above them, so each share of them works on its own
    /// copy of the unknowns. The number of shares is fixed, so that rounding does not depend on threads.
    fn sweep_in_shares<X: Unknown<T>, const TRANSPOSED: bool>(&self, work: &mut [X]) {
        const SHARES: usize = 4;
        let (mut bottom, top): (Vec<usize>, Vec<usize>) =
            (0..self.parts.len()).partition(|&task| self.assembly.tasks[task].1 == 0);
        bottom.sort_by_key(|&task| Reverse(self.parts[task].len()));
        let mut shares: [Vec<usize>; SHARES] = Default::default();
        for task in bottom {
            let load = |share: &&mut Vec<usize>| share.iter().map(|&task| self.parts[task].len()).sum::<usize>();
            shares.iter_mut().min_by_key(load).into_iter().for_each(|share| share.push(task));
        }
        let copy = |tasks: &[usize], from: &[X], to: &mut [X]| {
            tasks.iter().map(|&task| self.pivots_of(task)).for_each(|own| to[own.clone()].copy_from_slice(&from[own]));
        };
        let sweep_forward = |share: &Vec<usize>| {
            let mut own = vec![X::nothing(); work.len()];
            copy(share, work, &mut own);
            share.iter().for_each(|&task| self.forward_task::<X, TRANSPOSED>(task, &mut own));
            own
        };
        let mut copies = side_by_side(SHARES, |share| sweep_forward(&shares[share]));
        for at in top.iter().flat_map(|&task| self.pivots_of(task)) {
            work[at] = copies.iter().fold(work[at], |sum, own| sum.plus(own[at]));
        }
        top.iter().for_each(|&task| self.forward_task::<X, TRANSPOSED>(task, work));
        top.iter().rev().for_each(|&task| self.backward_task::<X, TRANSPOSED>(task, work));
        each_run(&mut copies, 1, |share, own| {
            copy(&top, work, &mut own[0]);
            shares[share].iter().for_each(|&task| self.backward_task::<X, TRANSPOSED>(task, &mut own[0]));
        });
        shares.iter().zip(&copies).for_each(|(share, own)| copy(share, own, work));
    }

    fn fronts_of(&self, task: usize) -> &[Front] {
        &self.assembly.tree.fronts[self.assembly.tasks[task].0.clone()]
    }

    fn pivots_of(&self, task: usize) -> Range<usize> {
        let fronts = self.fronts_of(task);
        fronts.first().zip(fronts.last()).map_or(0..0, |(first, last)| first.pivots().start..last.pivots().end)
    }

    fn forward_task<X: Unknown<T>, const TRANSPOSED: bool>(&self, task: usize, work: &mut [X]) {
        vectorised(
            #[inline(always)]
            || {
                let mut rest = self.parts[task].as_slice();
                for front in self.fronts_of(task) {
                    let panel;
                    (panel, rest) = rest.split_at(self.symmetry.stored(front));
                    forward::<T, X, TRANSPOSED>(front, self.assembly.tree.border(front), (panel, self.symmetry), work);
                }
            },
        );
    }

    fn backward_task<X: Unknown<T>, const TRANSPOSED: bool>(&self, task: usize, work: &mut [X]) {
        vectorised(
            #[inline(always)]
            || {
                let mut rest = self.parts[task].as_slice();
                for front in self.fronts_of(task).iter().rev() {
                    let panel;
                    (rest, panel) = rest.split_at(rest.len() - self.symmetry.stored(front));
                    backward::<T, X, TRANSPOSED>(front, self.assembly.tree.border(front), (panel, self.symmetry), work);
                }
            },
        );
    }
}

/// The pivot block and the lower and upper borders, which a transposed solve swaps.
#[inline(always)]
fn blocks<T, const TRANSPOSED: bool>((panel, symmetry): (&[T], Symmetry), width: usize) -> (&[T], &[T], &[T]) {
    let (block, borders) = panel.split_at(width * width);
    let (lower, upper) =
        if symmetry == Symmetry::General { borders.split_at(borders.len() / 2) } else { (borders, borders) };
    if TRANSPOSED { (block, upper, lower) } else { (block, lower, upper) }
}

#[inline(always)]
fn forward<T: Scalar, X: Unknown<T>, const TRANSPOSED: bool>(
    front: &Front,
    border: &[u32],
    panel: (&[T], Symmetry),
    work: &mut [X],
) {
    let width = front.width as usize;
    let (block, lower, _) = blocks::<T, TRANSPOSED>(panel, width);
    let (own, later) = work[front.first as usize..].split_at_mut(width);
    // A right-hand side with few entries touches only the fronts above them.
    if own.iter().all(X::is_nothing) {
        return;
    }
    // A symmetric matrix's one border has the block's inverse in it already.
    let is_symmetric = panel.1 == Symmetry::Symmetric;
    if !TRANSPOSED && !is_symmetric {
        solve_block(block, own);
    }
    pass_on(own, (border, lower), later, front.pivots().end);
    if is_symmetric {
        solve_block(block, own);
    }
}

#[inline(always)]
fn solve_block<T: Scalar, X: Unknown<T>>(block: &[T], own: &mut [X]) {
    for (pivot, row) in block.chunks_exact(own.len()).enumerate() {
        own[pivot] = gather(own[pivot], &row[..pivot], &own[..pivot]).times(row[pivot]);
    }
    for (pivot, row) in block.chunks_exact(own.len()).enumerate().rev() {
        own[pivot] = gather(own[pivot], &row[pivot + 1..], &own[pivot + 1..]);
    }
}

/// Adds the pivots' part to the border's unknowns. `later` holds those from the position `end` on.
#[inline(always)]
fn pass_on<T: Scalar, X: Unknown<T>>(own: &[X], (border, lower): (&[u32], &[T]), later: &mut [X], end: usize) {
    let width = own.len();
    if is_long_row_of_scalars::<X>(width) {
        for (&unknown, row) in border.iter().zip(lower.chunks_exact(width)) {
            later[unknown as usize - end] = gather(later[unknown as usize - end], row, own);
        }
        return;
    }
    // Two rows at a time share their loads and overlap their additions.
    let (pairs, last) = border.as_chunks::<2>();
    for (pair, rows) in pairs.iter().zip(lower.chunks_exact(2 * width)) {
        let places = pair.map(|unknown| unknown as usize - end);
        let mut sums = [later[places[0]], later[places[1]]];
        for ((value, &first), &second) in own.iter().zip(&rows[..width]).zip(&rows[width..]) {
            sums = [sums[0].plus(value.times(first)), sums[1].plus(value.times(second))];
        }
        (later[places[0]], later[places[1]]) = (sums[0], sums[1]);
    }
    if let [unknown] = *last {
        later[unknown as usize - end] = gather(later[unknown as usize - end], &lower[lower.len() - width..], own);
    }
}

#[inline(always)]
fn backward<T: Scalar, X: Unknown<T>, const TRANSPOSED: bool>(
    front: &Front,
    border: &[u32],
    panel: (&[T], Symmetry),
    work: &mut [X],
) {
    let width = front.width as usize;
    let (block, _, upper) = blocks::<T, TRANSPOSED>(panel, width);
    let end = front.pivots().end;
    let (own, later) = work[front.first as usize..].split_at_mut(width);
    let known = |unknown: usize| later[unknown - end];
    if is_long_row_of_scalars::<X>(width) {
        for (&unknown, row) in border.iter().zip(upper.chunks_exact(width)) {
            spread(own, row, known(unknown as usize));
        }
    } else {
        let (groups, rest) = own.as_chunks_mut::<4>();
        for (group, values) in groups.iter_mut().enumerate() {
            gather_columns(values, 4 * group, border, upper, width, known);
        }
        for (index, value) in rest.iter_mut().enumerate() {
            gather_columns(std::array::from_mut(value), 4 * groups.len() + index, border, upper, width, known);
        }
    }
    if TRANSPOSED && panel.1 == Symmetry::General {
        for (pivot, row) in block.chunks_exact(width).enumerate() {
            let value = own[pivot];
            spread(&mut own[pivot + 1..], &row[pivot + 1..], value);
        }
        for (pivot, row) in block.chunks_exact(width).enumerate().rev() {
            let value = own[pivot].times(row[pivot]);
            own[pivot] = value;
            spread(&mut own[..pivot], &row[..pivot], value);
        }
    }
}

#[inline(always)]
fn is_long_row_of_scalars<X>(length: usize) -> bool {
    size_of::<X>() == size_of::<f64>() && length >= 16
}

#[inline(always)]
fn gather<T: Scalar, X: Unknown<T>>(mut sum: X, mut weights: &[T], mut values: &[X]) -> X {
    if is_long_row_of_scalars::<X>(weights.len()) {
        let (weight_groups, value_groups);
        ((weight_groups, weights), (value_groups, values)) = (weights.as_chunks::<8>(), values.as_chunks::<8>());
        let mut sums = [sum.times(T::zero()); 8];
        for (weights, values) in weight_groups.iter().zip(value_groups) {
            for lane in 0..8 {
                sums[lane] = sums[lane].plus(values[lane].times(weights[lane]));
            }
        }
        sum = sums.into_iter().fold(sum, X::plus);
    }
    for (&weight, value) in weights.iter().zip(values) {
        sum = sum.plus(value.times(weight));
    }
    sum
}

/// Adds the border's part to `K` pivots from `first` on, loading each border unknown once.
#[inline(always)]
fn gather_columns<T: Scalar, X: Unknown<T>, const K: usize>(
    values: &mut [X; K],
    first: usize,
    border: &[u32],
    upper: &[T],
    width: usize,
    known: impl Fn(usize) -> X,
) {
    let mut sums = *values;
    for (&unknown, row) in border.iter().zip(upper.chunks_exact(width)) {
        let (value, weights) = (known(unknown as usize), &row[first..first + K]);
        for pivot in 0..K {
            sums[pivot] = sums[pivot].plus(value.times(weights[pivot]));
        }
    }
    *values = sums;
}

#[inline(always)]
fn spread<T: Scalar, X: Unknown<T>>(sums: &mut [X], weights: &[T], value: X) {
    for (sum, &weight) in sums.iter_mut().zip(weights) {
        *sum = sum.plus(value.times(weight));
    }
}
