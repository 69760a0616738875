//! The multifrontal factorisation, parallel over the elimination tree.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::NONE;
use super::assembly::Assembly;
use super::front::Elimination;
use super::keep::{copy_of_update, store, update_start};
use super::lanes::vectorised;
use super::scalar::Scalar;
use super::symmetry::Symmetry;
use super::update::Update;
use crate::base::parallel::each_run;

/// How the diagonal of `D − W` is given.
#[derive(Clone, Copy)]
pub(crate) enum Diagonal<'a> {
    /// Each row sums to its leak. No step subtracts, so every entry of the factor keeps its
    /// digits however near to singular the matrix is.
    Leaks(&'a [f64]),
    /// `D = I`, for rescaled matrices whose row sums mean nothing.
    Identity,
}

/// The factors of `D − W`.
pub(crate) struct Lu<T = f64> {
    pub(super) assembly: Arc<Assembly>,
    /// Per task, for each of its fronts: the pivot block's factors, the block below it unless the matrix
    /// is symmetric, and the transposed block to its right, as [`Elimination::run`] leaves them.
    pub(super) parts: Vec<Vec<T>>,
    pub(super) symmetry: Symmetry,
}

/// Updates that wait for a front of a later task, by the front that made them.
type Updates<T> = HashMap<usize, Vec<T>>;

impl<T: Scalar> Lu<T> {
    pub fn new(assembly: &Arc<Assembly>, weights: &[T], diagonal: Diagonal<'_>) -> Self {
        let mut lu = Self::unfactored(assembly);
        lu.refactor(weights, diagonal);
        lu
    }

    /// Storage for [`Self::refactor`].
    pub fn unfactored(assembly: &Arc<Assembly>) -> Self {
        Self { assembly: assembly.clone(), parts: vec![Vec::new(); assembly.tasks.len()], symmetry: Symmetry::General }
    }

    /// The same for a symmetric matrix. Of each two entries, the one whose row is eliminated first is read.
    pub fn unfactored_symmetric(assembly: &Arc<Assembly>) -> Self {
        Self { symmetry: Symmetry::Symmetric, ..Self::unfactored(assembly) }
    }

    /// Factors new numbers on the same pattern, in the same memory.
    pub fn refactor(&mut self, weights: &[T], diagonal: Diagonal<'_>) {
        let assembly = &*self.assembly;
        let matrix = Matrix { assembly, weights, diagonal, symmetry: self.symmetry };
        let mut jobs: Vec<_> = assembly.tasks.iter().zip(&mut self.parts).collect();
        jobs.sort_by_key(|((_, wave), _)| *wave);
        let mut waiting = Updates::new();
        for wave in jobs.chunk_by_mut(|a, b| a.0.1 == b.0.1) {
            let made = each_run(wave, 1, |_, job| {
                let ((fronts, _), part) = &mut job[0];
                matrix.factor(fronts.clone(), part, &waiting)
            });
            for ((fronts, _), _) in wave.iter().filter(|((_, wave), _)| *wave > 0) {
                for child in assembly.children.of(fronts.start) {
                    waiting.remove(&(*child as usize));
                }
            }
            waiting.extend(made.into_iter().flatten());
        }
    }

    /// Whether all pivots are finite and exceed `floor`.
    pub fn pivots_exceed(&self, floor: f64) -> bool {
        self.panels().all(|(front, panel)| {
            let width = front.width as usize;
            let inverses = panel[..width * width].iter().step_by(width + 1);
            inverses.map(|&inverse| (T::one() / inverse).to_f64()).all(|pivot| pivot > floor && pivot.is_finite())
        })
    }
}

struct Matrix<'a, T> {
    assembly: &'a Assembly,
    weights: &'a [T],
    diagonal: Diagonal<'a>,
    symmetry: Symmetry,
}

impl<T: Scalar> Matrix<'_, T> {
    fn factor(&self, fronts: Range<usize>, part: &mut Vec<T>, waiting: &Updates<T>) -> Updates<T> {
        let Self { assembly, symmetry, .. } = *self;
        let stored = assembly.tree.fronts[fronts.clone()].iter().map(|front| symmetry.stored(front)).sum();
        if part.len() != stored {
            *part = vec![T::zero(); stored];
        }
        let (mut part, mut outgoing, mut pieces) = (part.as_mut_slice(), Updates::new(), Vec::new());
        // A front lies on the other stack than its children, so their updates need not move.
        let mut stacks = [Vec::new(), Vec::new()];
        vectorised(
            #[inline(always)]
            || {
                for index in fronts.clone() {
                    let (front, [even, odd]) = (&assembly.tree.fronts[index], &mut stacks);
                    let (own, below) = if assembly.is_at_odd_depth[index] { (odd, even) } else { (even, odd) };
                    let (start, stride) = (own.len(), front.stride());
                    own.resize(start + front.size() * stride, T::zero());
                    let work = &mut own[start..];
                    self.assemble_entries(index, work);
                    for &child in assembly.children.of(index).iter().rev() {
                        let (made, child) = (child as usize, &assembly.tree.fronts[child as usize]);
                        let (places, mut top) = (&assembly.in_parent[child.border.clone()], below.len());
                        let update = if fronts.contains(&made) {
                            top -= child.size() * child.stride();
                            Update { entries: &below[top + update_start(child)..], stride: child.stride(), places }
                        } else {
                            Update { entries: &waiting[&made], stride: places.len() + 1, places }
                        };
                        update.add_to(front, work, symmetry, &mut pieces);
                        below.truncate(top);
                    }
                    let row_sums = matches!(self.diagonal, Diagonal::Leaks(_));
                    Elimination { stride, row_sums, symmetry }.run(work, front.width as usize);
                    let panel;
                    (panel, part) = std::mem::take(&mut part).split_at_mut(symmetry.stored(front));
                    store(front, work, panel);
                    if !fronts.contains(&(front.parent as usize)) {
                        outgoing.extend((front.parent != NONE).then(|| (index, copy_of_update(front, work))));
                        own.truncate(start);
                    }
                }
            },
        );
        outgoing
    }

    #[inline(always)]
    fn assemble_entries(&self, index: usize, work: &mut [T]) {
        let assembly = self.assembly;
        let front = &assembly.tree.fronts[index];
        let stride = front.stride();
        for (row, &unknown) in assembly.order[front.pivots()].iter().enumerate() {
            match self.diagonal {
                Diagonal::Leaks(leaks) => work[row * stride + front.size()] = T::from(leaks[unknown as usize]),
                Diagonal::Identity => work[row * stride + row] = T::from(-1.0),
            }
        }
        let own = assembly.placement_starts[index] as usize..assembly.placement_starts[index + 1] as usize;
        for place in &assembly.placements[own] {
            let slot = &mut work[place.row as usize * stride + place.column as usize];
            *slot = *slot + self.weights[place.entry as usize];
        }
    }
}
