//! The multifrontal factorisation, parallel over the elimination tree.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::NONE;
use super::front::Elimination;
use super::pattern::Pattern;
use super::scalar::Scalar;
use super::symmetry::Symmetry;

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
    pub(super) pattern: Arc<Pattern>,
    /// Per task, for each of its fronts: the pivot block's factors, the block below it unless the matrix
    /// is symmetric, and the transposed block to its right, as [`Elimination::run`] leaves them.
    pub(super) parts: Vec<Vec<T>>,
    pub(super) symmetry: Symmetry,
}

/// Updates that wait for a front of a later task, by the front that made them.
type Updates<T> = HashMap<usize, Vec<T>>;

impl<T: Scalar> Lu<T> {
    pub fn new(pattern: &Arc<Pattern>, weights: &[T], diagonal: Diagonal<'_>) -> Self {
        let mut lu = Self::unfactored(pattern);
        lu.refactor(weights, diagonal);
        lu
    }

    /// Storage for [`Self::refactor`].
    pub fn unfactored(pattern: &Arc<Pattern>) -> Self {
        Self { pattern: pattern.clone(), parts: vec![Vec::new(); pattern.tasks.len()], symmetry: Symmetry::General }
    }

    /// The same for a symmetric matrix. Of each two entries, the one whose row is eliminated first is read.
    pub fn unfactored_symmetric(pattern: &Arc<Pattern>) -> Self {
        Self { symmetry: Symmetry::Symmetric, ..Self::unfactored(pattern) }
    }

    /// Factors new numbers on the same pattern, in the same memory.
    pub fn refactor(&mut self, weights: &[T], diagonal: Diagonal<'_>) {
        let pattern = &*self.pattern;
        let matrix = Matrix { pattern, weights, diagonal, symmetry: self.symmetry };
        let mut jobs: Vec<_> = pattern.tasks.iter().zip(&mut self.parts).collect();
        jobs.sort_by_key(|((_, wave), _)| *wave);
        let mut waiting = Updates::new();
        for wave in jobs.chunk_by_mut(|a, b| a.0.1 == b.0.1) {
            let run = |((fronts, _), part): &mut (&(Range<usize>, usize), &mut Vec<T>)| {
                matrix.factor(fronts.clone(), part, &waiting)
            };
            let made: Vec<Updates<T>> = match wave {
                [only] => vec![run(only)],
                _ => wave.par_iter_mut().with_max_len(1).map(run).collect(),
            };
            for ((fronts, _), _) in wave.iter().filter(|((_, wave), _)| *wave > 0) {
                for child in pattern.children.of(fronts.start) {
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
    pattern: &'a Pattern,
    weights: &'a [T],
    diagonal: Diagonal<'a>,
    symmetry: Symmetry,
}

impl<T: Scalar> Matrix<'_, T> {
    fn factor(&self, fronts: Range<usize>, part: &mut Vec<T>, waiting: &Updates<T>) -> Updates<T> {
        let Self { pattern, symmetry, .. } = *self;
        part.clear();
        part.reserve_exact(pattern.tree.fronts[fronts.clone()].iter().map(|front| symmetry.stored(front)).sum());
        let mut outgoing = Updates::new();
        let (mut work, mut stack, mut runs) = (Vec::new(), Vec::new(), Vec::new());
        for index in fronts.clone() {
            let front = &pattern.tree.fronts[index];
            let (width, size) = (front.width as usize, front.size());
            let stride = size + 1;
            work.clear();
            work.resize(size * stride, T::zero());
            self.assemble_entries(index, &mut work);
            for &child in pattern.children.of(index).iter().rev() {
                let places = &pattern.in_parent[pattern.tree.fronts[child as usize].border.clone()];
                if fronts.contains(&(child as usize)) {
                    let top = stack.len() - symmetry.update_length(places.len());
                    extend_add(&mut work, stride, places, (&stack[top..], symmetry), &mut runs);
                    stack.truncate(top);
                } else {
                    extend_add(&mut work, stride, places, (&waiting[&(child as usize)], symmetry), &mut runs);
                }
            }
            let row_sums = matches!(self.diagonal, Diagonal::Leaks(_));
            Elimination { stride, row_sums, symmetry }.run(&mut work, width);
            for row in work.chunks_exact(stride).take(if symmetry == Symmetry::General { size } else { width }) {
                part.extend_from_slice(&row[..width]);
            }
            for column in width..size {
                part.extend((0..width).map(|pivot| work[pivot * stride + column]));
            }
            let update_rows = (0..size - width).map(|row| {
                let (start, kept) = ((width + row) * stride + width, symmetry.columns(row, size - width));
                start + kept.start..start + kept.end
            });
            if fronts.contains(&(front.parent as usize)) {
                update_rows.for_each(|row| stack.extend_from_slice(&work[row]));
            } else if front.parent != NONE {
                let mut length = 0;
                for row in update_rows {
                    work.copy_within(row.clone(), length);
                    length += row.len();
                }
                work.truncate(length);
                work.shrink_to_fit();
                outgoing.insert(index, std::mem::take(&mut work));
            }
        }
        outgoing
    }

    fn assemble_entries(&self, index: usize, work: &mut [T]) {
        let pattern = self.pattern;
        let front = &pattern.tree.fronts[index];
        let stride = front.size() + 1;
        for (row, &unknown) in pattern.order[front.pivots()].iter().enumerate() {
            match self.diagonal {
                Diagonal::Leaks(leaks) => work[row * stride + stride - 1] = T::from(leaks[unknown as usize]),
                Diagonal::Identity => work[row * stride + row] = T::from(-1.0),
            }
        }
        let own = pattern.placement_starts[index] as usize..pattern.placement_starts[index + 1] as usize;
        for place in &pattern.placements[own] {
            let slot = &mut work[place.row as usize * stride + place.column as usize];
            *slot = *slot + self.weights[place.entry as usize];
        }
    }
}

/// Adds a child's update, leaks included, at its `places` in the parent's front.
fn extend_add<T: Scalar>(
    work: &mut [T],
    stride: usize,
    places: &[u32],
    (mut update, symmetry): (&[T], Symmetry),
    runs: &mut Vec<(usize, usize)>,
) {
    // Places mostly come in long consecutive runs, which add as vectors.
    runs.clear();
    runs.extend(
        places.chunk_by(|a, b| a + 1 == *b).filter(|_| places.len() >= 24).map(|run| (run[0] as usize, run.len())),
    );
    let has_long_runs = !runs.is_empty() && 6 * runs.len() <= places.len();
    for (index, &row) in places.iter().enumerate() {
        let (row, kept) = (&mut work[row as usize * stride..][..stride], symmetry.columns(index, places.len()));
        let (mut values, leak) = (&update[..kept.len() - 1], update[kept.len() - 1]);
        update = &update[kept.len()..];
        row[stride - 1] = row[stride - 1] + leak;
        if has_long_runs {
            for &(start, length) in runs.iter().rev() {
                let run;
                (values, run) = values.split_at(values.len().saturating_sub(length));
                let sums = &mut row[start + length - run.len()..start + length];
                sums.iter_mut().zip(run).for_each(|(sum, &value)| *sum = *sum + value);
            }
        } else {
            let columns = places[kept.start..].iter().map(|&column| column as usize);
            columns.zip(values).for_each(|(column, &value)| row[column] = row[column] + value);
        }
    }
}
