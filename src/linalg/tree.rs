//! Symbolic analysis: the elimination tree, grouped into dense fronts.

use std::ops::Range;

use super::NONE;
use super::adjacency::Adjacency;
use super::order::elimination_order;
use super::product::GROUP;
use super::symmetry::Symmetry;

/// A subtree of up to this many pivots is one front, whose few zeros cost less than further fronts would.
const SMALL_SUBTREE: u32 = 6;

/// Consecutive pivots that share the later unknowns they touch, their border.
#[derive(Clone, Debug)]
pub(super) struct Front {
    pub first: u32,
    pub width: u32,
    pub border: Range<usize>,
    pub parent: u32,
}

impl Front {
    pub fn size(&self) -> usize {
        self.width as usize + self.border.len()
    }

    /// The length of a row during elimination: the pivots, then the border and the leak in whole groups.
    pub fn stride(&self) -> usize {
        self.width as usize + (self.border.len() + 1).next_multiple_of(GROUP)
    }

    pub fn pivots(&self) -> Range<usize> {
        self.first as usize..(self.first + self.width) as usize
    }
}

/// An elimination order and its fronts, children before parents.
#[derive(Clone, Debug)]
pub(crate) struct Tree {
    /// The step at which each unknown is eliminated.
    pub(super) position: Vec<u32>,
    pub(super) fronts: Vec<Front>,
    /// The fronts' borders, as sorted positions.
    pub(super) borders: Vec<u32>,
}

impl Tree {
    /// Analyses the graph given by each node's neighbours, which must be mutual.
    pub fn new<I: Iterator<Item = usize>>(size: usize, around: impl Fn(usize) -> I) -> Self {
        Self::of(&Adjacency::new(size, around))
    }

    pub(super) fn of(graph: &Adjacency) -> Self {
        let (order, parent) = postordered(graph, &elimination_order(graph));
        let mut tree = Self { position: inverse(&order), fronts: Vec::new(), borders: Vec::new() };
        tree.find_fronts(graph, &order, &parent);
        tree
    }

    /// The same tree with node `i` standing for the unknowns `2i` and `2i + 1`.
    pub fn doubled(&self) -> Self {
        let twice = |list: &[u32]| list.iter().flat_map(|&at| [2 * at, 2 * at + 1]).collect();
        let fronts = self.fronts.iter().map(|front| Front {
            first: 2 * front.first,
            width: 2 * front.width,
            border: 2 * front.border.start..2 * front.border.end,
            parent: front.parent,
        });
        Self { position: twice(&self.position), fronts: fronts.collect(), borders: twice(&self.borders) }
    }

    /// How many numbers the factor holds at most.
    pub fn stored(&self) -> usize {
        self.fronts.iter().map(|front| Symmetry::General.stored(front)).sum()
    }

    /// About how many operations the factorisation takes.
    pub(super) fn work(&self) -> f64 {
        self.fronts.iter().map(|front| f64::from(front.width) * (front.size() as f64).powi(2)).sum()
    }

    pub(super) fn border(&self, front: &Front) -> &[u32] {
        &self.borders[front.border.clone()]
    }

    /// The front that eliminates each position.
    pub(super) fn owners(&self) -> Vec<u32> {
        let mut owners = Vec::with_capacity(self.position.len());
        for (index, front) in self.fronts.iter().enumerate() {
            owners.resize(front.pivots().end, index as u32);
        }
        owners
    }

    fn find_fronts(&mut self, graph: &Adjacency, order: &[u32], parent: &[u32]) {
        // The open front has the pivots `first..column` and the rows in `rows`.
        let (mut first, mut padding) = (0, 0);
        let mut rows: Vec<u32> = Vec::new();
        let mut in_rows = vec![NONE; order.len()];
        let mut stamp = 0;
        let mut waiting: Vec<usize> = Vec::new();
        let is_joined = within_small_subtrees(parent);
        for column in 0..order.len() as u32 {
            let continues = is_joined[column as usize] || (column > 0 && parent[column as usize - 1] == column);
            if !continues {
                if column > 0 {
                    self.close(first..column, &mut rows, &mut waiting);
                }
                (first, padding, stamp) = (column, 0, column);
                rows.clear();
            }
            let inherited = rows.len();
            let mut add = |row: u32| {
                if row > column && std::mem::replace(&mut in_rows[row as usize], stamp) != stamp {
                    rows.push(row);
                }
            };
            for &other in graph.of(order[column as usize] as usize) {
                add(self.position[other as usize]);
            }
            while let Some(child) = waiting.pop_if(|child| self.border(&self.fronts[*child])[0] == column) {
                self.border(&self.fronts[child]).iter().copied().for_each(&mut add);
            }
            let width = (column - first) as usize;
            let zeros = width * (rows.len() - inherited);
            if zeros > 0 && !is_joined[column as usize] && !worth_padding(padding + zeros, width + 1, rows.len()) {
                let added = rows.split_off(inherited);
                self.close(first..column, &mut rows, &mut Vec::new());
                rows.remove(0);
                rows.extend(added);
                (first, padding) = (column, 0);
            } else {
                padding += zeros;
            }
        }
        if !order.is_empty() {
            self.close(first..order.len() as u32, &mut rows, &mut waiting);
        }
        let owners = self.owners();
        for front in self.fronts.iter_mut().filter(|front| !front.border.is_empty()) {
            front.parent = owners[self.borders[front.border.start] as usize];
        }
    }

    /// Records a front, and leaves its sorted border in `rows`.
    fn close(&mut self, pivots: Range<u32>, rows: &mut Vec<u32>, waiting: &mut Vec<usize>) {
        rows.retain(|&row| row >= pivots.end);
        rows.sort_unstable();
        let border = self.borders.len()..self.borders.len() + rows.len();
        self.borders.extend_from_slice(rows);
        if !rows.is_empty() {
            waiting.push(self.fronts.len());
        }
        self.fronts.push(Front { first: pivots.start, width: pivots.len() as u32, border, parent: NONE });
    }
}

/// Storing a few zeros is cheaper than assembling one more front.
fn worth_padding(zeros: usize, width: usize, rows: usize) -> bool {
    zeros <= 8 || zeros * 8 <= width * rows
}

/// Whether each step and the one before lie in one small subtree.
fn within_small_subtrees(parent: &[u32]) -> Vec<bool> {
    let (mut sizes, mut is_joined) = (vec![1; parent.len()], vec![false; parent.len()]);
    for step in 0..parent.len() {
        let size = sizes[step];
        if size <= SMALL_SUBTREE {
            is_joined[step + 2 - size as usize..=step].fill(true);
        }
        sizes.get_mut(parent[step] as usize).into_iter().for_each(|above| *above += size);
    }
    is_joined
}

fn inverse(order: &[u32]) -> Vec<u32> {
    let mut position = vec![0; order.len()];
    for (step, &node) in order.iter().enumerate() {
        position[node as usize] = step as u32;
    }
    position
}

/// An order with the same fill in which subtrees are contiguous, and each step's parent in it.
fn postordered(graph: &Adjacency, order: &[u32]) -> (Vec<u32>, Vec<u32>) {
    let parent = elimination_tree(graph, order);
    let size = order.len();
    let mut descendants = vec![1u32; size];
    for step in 0..size {
        if parent[step] != NONE {
            descendants[parent[step] as usize] += descendants[step];
        }
    }
    // Each subtree is filled from its end; `free` is the end of what its root has left.
    let mut free = vec![0u32; size];
    let mut free_for_roots = size as u32;
    let mut renumbered = vec![0u32; size];
    let (mut new_order, mut new_parent) = (vec![0; size], vec![NONE; size]);
    for step in (0..size).rev() {
        let end = free.get_mut(parent[step] as usize).unwrap_or(&mut free_for_roots);
        let place = *end - 1;
        *end -= descendants[step];
        (renumbered[step], free[step]) = (place, place);
        new_order[place as usize] = order[step];
        new_parent[place as usize] = renumbered.get(parent[step] as usize).copied().unwrap_or(NONE);
    }
    (new_order, new_parent)
}

/// Liu's algorithm with path compression.
fn elimination_tree(graph: &Adjacency, order: &[u32]) -> Vec<u32> {
    let position = inverse(order);
    let mut parent = vec![NONE; order.len()];
    let mut ancestor = vec![NONE; order.len()];
    for (step, &node) in (0u32..).zip(order) {
        for &other in graph.of(node as usize) {
            let mut at = position[other as usize];
            while at < step {
                let above = std::mem::replace(&mut ancestor[at as usize], step);
                if above == NONE {
                    parent[at as usize] = step;
                }
                at = above;
            }
        }
    }
    parent
}
