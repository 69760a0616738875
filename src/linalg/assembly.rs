//! Where a matrix's entries and each front's update go, and which fronts run together.

use std::ops::Range;
use std::sync::Arc;

use super::NONE;
use super::tree::Tree;
use crate::base::error::Result;
use crate::base::grouping::Grouping;
use crate::base::memory;
use crate::base::parallel::tabulate;

/// An entry's number and its place in the front that assembles it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Placement {
    pub entry: u32,
    pub row: u32,
    pub column: u32,
}

/// All that the numeric factorisation needs to know about a matrix's structure.
#[derive(Debug)]
pub(crate) struct Assembly {
    pub(super) tree: Tree,
    pub(super) order: Vec<u32>,
    pub(super) children: Grouping,
    /// By front; it chooses the stack on which the front is eliminated.
    pub(super) is_at_odd_depth: Vec<bool>,
    /// For each border row, its place in the parent's front.
    pub(super) in_parent: Vec<u32>,
    pub(super) placement_starts: Vec<u32>,
    pub(super) placements: Vec<Placement>,
    /// Runs of fronts that one thread factors, and the wave in which each may start.
    pub(super) tasks: Vec<(Range<usize>, usize)>,
}

impl Assembly {
    /// See [`Pattern`](super::Pattern). A mirrored entry goes to the row that is eliminated first.
    pub fn new(
        tree: Tree,
        count: usize,
        entry: impl Fn(usize) -> (usize, usize) + Sync + Send,
        is_mirrored: bool,
    ) -> Result<Arc<Self>> {
        memory::require("the sparse factorisation", 8.0 * tree.stored() as f64, "use a smaller or sparser network")?;
        let size = tree.position.len();
        let ((children, in_parent), (placement_starts, placements)) =
            rayon::join(|| link_fronts(&tree), || place_entries(&tree, count, entry, is_mirrored));
        let mut order = vec![0; size];
        (0..).zip(&tree.position).for_each(|(unknown, &at)| order[at as usize] = unknown);
        let (tasks, mut is_at_odd_depth) = (schedule(&tree), vec![false; tree.fronts.len()]);
        for (index, front) in tree.fronts.iter().enumerate().rev() {
            is_at_odd_depth[index] = is_at_odd_depth.get(front.parent as usize) == Some(&false);
        }
        Ok(Arc::new(Self { tree, order, children, is_at_odd_depth, in_parent, placement_starts, placements, tasks }))
    }
}

/// Each front's children, and where their border rows lie in it.
fn link_fronts(tree: &Tree) -> (Grouping, Vec<u32>) {
    let count = tree.fronts.len();
    let children = Grouping::new(count + 1, count, |front| (tree.fronts[front].parent as usize).min(count));
    let (mut local, mut in_parent) = (vec![0u32; tree.position.len()], vec![0; tree.borders.len()]);
    for (index, front) in tree.fronts.iter().enumerate().filter(|(index, _)| !children.of(*index).is_empty()) {
        let border = tree.border(front).iter().map(|&row| row as usize);
        (0..).zip(front.pivots().chain(border)).for_each(|(place, row)| local[row] = place);
        for &child in children.of(index) {
            tree.fronts[child as usize]
                .border
                .clone()
                .for_each(|slot| in_parent[slot] = local[tree.borders[slot] as usize]);
        }
    }
    (children, in_parent)
}

/// The entries by the front that eliminates their row or column first.
fn place_entries(
    tree: &Tree,
    count: usize,
    entry: impl Fn(usize) -> (usize, usize) + Sync + Send,
    is_mirrored: bool,
) -> (Vec<u32>, Vec<Placement>) {
    let owners = tree.owners();
    let located = tabulate(count, |index| {
        let (row, column) = entry(index);
        let ends = [tree.position[row], tree.position[column]];
        let ends = if is_mirrored && ends[0] > ends[1] { [ends[1], ends[0]] } else { ends };
        let owner = owners[ends[0].min(ends[1]) as usize];
        let front = &tree.fronts[owner as usize];
        let place = |at: u32| {
            if at < front.first + front.width {
                at - front.first
            } else {
                front.width + tree.border(front).partition_point(|&row| row < at) as u32
            }
        };
        (owner, ends.map(place))
    });
    let (starts, entries) = Grouping::new(tree.fronts.len(), count, |index| located[index].0 as usize).into_parts();
    let placement =
        |entry: u32| Placement { entry, row: located[entry as usize].1[0], column: located[entry as usize].1[1] };
    (starts, tabulate(count, |index| placement(entries[index])))
}

/// Small subtrees make up the first wave; each front above them waits for its children.
fn schedule(tree: &Tree) -> Vec<(Range<usize>, usize)> {
    const TASKS: f64 = 32.0;
    const LEAST_WORK: f64 = 1e6;
    let own_work = |index: usize| {
        let front = &tree.fronts[index];
        200.0 + (front.size() as f64).powi(2) * (10.0 + f64::from(front.width) / 4.0)
    };
    let count = tree.fronts.len();
    let limit = ((0..count).map(own_work).sum::<f64>() / TASKS).max(LEAST_WORK);
    let mut subtree_work = vec![0.0; count];
    let mut wave = vec![0; count];
    let mut tasks = Vec::new();
    let (mut start, mut pending_work) = (0, 0.0);
    for index in 0..count {
        subtree_work[index] += own_work(index);
        if let Some(above) = subtree_work.get(tree.fronts[index].parent as usize) {
            subtree_work[tree.fronts[index].parent as usize] = above + subtree_work[index];
        }
    }
    for (index, front) in tree.fronts.iter().enumerate() {
        let leaves_task = front.parent == NONE || subtree_work[front.parent as usize] > limit;
        if subtree_work[index] > limit {
            if start < index {
                tasks.push((start..index, 0));
            }
            wave[index] += 1;
            tasks.push((index..index + 1, wave[index]));
            (start, pending_work) = (index + 1, 0.0);
            if front.parent != NONE {
                wave[front.parent as usize] = wave[front.parent as usize].max(wave[index]);
            }
        } else if leaves_task {
            pending_work += subtree_work[index];
            if pending_work > limit / 4.0 || index + 1 == count {
                tasks.push((start..index + 1, 0));
                (start, pending_work) = (index + 1, 0.0);
            }
        }
    }
    tasks
}
