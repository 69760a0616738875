//! Forward and back substitution, for one right-hand side or for many in lanes.

use super::front::Scalar;
use super::lanes::vectorised;
use super::lu::Lu;
use super::tree::Front;

/// What a factor with entries `T` can solve for.
pub(crate) trait Unknown<T>: Copy {
    fn times(self, factor: T) -> Self;

    fn plus(self, other: Self) -> Self;
}

impl<T, X: Scalar + From<T>> Unknown<T> for X {
    #[inline(always)]
    fn times(self, factor: T) -> X {
        self * <X as From<T>>::from(factor)
    }

    #[inline(always)]
    fn plus(self, other: X) -> X {
        self + other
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

    /// Each front with its stored numbers, in elimination order.
    pub(super) fn panels(&self) -> impl Iterator<Item = (&Front, &[T])> {
        self.pattern.tasks.iter().zip(&self.parts).flat_map(|((fronts, _), part)| {
            let mut rest = part.as_slice();
            self.pattern.tree.fronts[fronts.clone()].iter().map(move |front| {
                let panel;
                (panel, rest) = rest.split_at(front.stored());
                (front, panel)
            })
        })
    }

    fn substitute<X: Unknown<T>, const TRANSPOSED: bool>(&self, values: &mut [X]) {
        let tree = &self.pattern.tree;
        let mut work: Vec<X> = self.pattern.order.iter().map(|&unknown| values[unknown as usize]).collect();
        vectorised(
            #[inline(always)]
            || {
                for (front, panel) in self.panels() {
                    forward::<T, X, TRANSPOSED>(front, tree.border(front), panel, &mut work);
                }
                for ((fronts, _), part) in self.pattern.tasks.iter().zip(&self.parts).rev() {
                    let mut rest = part.as_slice();
                    for front in tree.fronts[fronts.clone()].iter().rev() {
                        let panel;
                        (rest, panel) = rest.split_at(rest.len() - front.stored());
                        backward::<T, X, TRANSPOSED>(front, tree.border(front), panel, &mut work);
                    }
                }
            },
        );
        values.iter_mut().zip(&tree.position).for_each(|(value, &at)| *value = work[at as usize]);
    }
}

/// The pivot block and the lower and upper borders, which a transposed solve swaps.
#[inline(always)]
fn blocks<T, const TRANSPOSED: bool>(panel: &[T], width: usize) -> (&[T], &[T], &[T]) {
    let (block, borders) = panel.split_at(width * width);
    let (lower, upper) = borders.split_at(borders.len() / 2);
    if TRANSPOSED { (block, upper, lower) } else { (block, lower, upper) }
}

#[inline(always)]
fn forward<T: Scalar, X: Unknown<T>, const TRANSPOSED: bool>(
    front: &Front,
    border: &[u32],
    panel: &[T],
    work: &mut [X],
) {
    let width = front.width as usize;
    let (block, lower, _) = blocks::<T, TRANSPOSED>(panel, width);
    let end = front.pivots().end;
    let (own, later) = work[front.first as usize..].split_at_mut(width);
    for (pivot, row) in block.chunks_exact(width).enumerate() {
        if TRANSPOSED {
            let value = own[pivot];
            spread(&mut own[pivot + 1..], &row[pivot + 1..], value);
        } else {
            own[pivot] = gather(own[pivot], &row[..pivot], &own[..pivot]).times(row[pivot]);
        }
    }
    for (&unknown, row) in border.iter().zip(lower.chunks_exact(width)) {
        let value = &mut later[unknown as usize - end];
        *value = gather(*value, row, own);
    }
}

#[inline(always)]
fn backward<T: Scalar, X: Unknown<T>, const TRANSPOSED: bool>(
    front: &Front,
    border: &[u32],
    panel: &[T],
    work: &mut [X],
) {
    let width = front.width as usize;
    let (block, _, upper) = blocks::<T, TRANSPOSED>(panel, width);
    let end = front.pivots().end;
    let (own, later) = work[front.first as usize..].split_at_mut(width);
    if size_of::<X>() > 64 {
        // Wide lanes are cheaper to keep in registers than to store after every product.
        for (pivot, value) in own.iter_mut().enumerate() {
            let mut sum = *value;
            for (&unknown, row) in border.iter().zip(upper.chunks_exact(width)) {
                sum = sum.plus(later[unknown as usize - end].times(row[pivot]));
            }
            *value = sum;
        }
    } else {
        for (&unknown, row) in border.iter().zip(upper.chunks_exact(width)) {
            spread(own, row, later[unknown as usize - end]);
        }
    }
    for (pivot, row) in block.chunks_exact(width).enumerate().rev() {
        if TRANSPOSED {
            let value = own[pivot].times(row[pivot]);
            own[pivot] = value;
            spread(&mut own[..pivot], &row[..pivot], value);
        } else {
            own[pivot] = gather(own[pivot], &row[pivot + 1..], &own[pivot + 1..]);
        }
    }
}

#[inline(always)]
fn gather<T: Scalar, X: Unknown<T>>(mut sum: X, weights: &[T], values: &[X]) -> X {
    for (&weight, value) in weights.iter().zip(values) {
        sum = sum.plus(value.times(weight));
    }
    sum
}

#[inline(always)]
fn spread<T: Scalar, X: Unknown<T>>(sums: &mut [X], weights: &[T], value: X) {
    for (sum, &weight) in sums.iter_mut().zip(weights) {
        *sum = sum.plus(value.times(weight));
    }
}
