//! Plain directed graphs and the classical algorithms on them.

mod components;
mod dijkstra;
mod max_flow;

use std::ops::Range;

pub(crate) use components::{spanning_forest, strong_components, weak_components};
pub(crate) use dijkstra::{Exit, ShortestPaths, distances};
pub(crate) use max_flow::FlowNetwork;

use crate::base::grouping::Grouping;

/// A graph whose arcs are numbered by tail.
#[derive(Clone, Debug)]
pub(crate) struct Digraph {
    starts: Vec<u32>,
    tails: Vec<u32>,
    heads: Vec<u32>,
    entering: Grouping,
}

impl Digraph {
    /// `tails` must be sorted.
    pub fn new(nodes: usize, tails: Vec<u32>, heads: Vec<u32>) -> Self {
        let mut starts = vec![0; nodes + 1];
        tails.iter().for_each(|&tail| starts[tail as usize + 1] += 1);
        (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
        let entering = Grouping::new(nodes, heads.len(), |arc| heads[arc] as usize);
        Self { starts, tails, heads, entering }
    }

    pub fn node_count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn arc_count(&self) -> usize {
        self.heads.len()
    }

    #[inline(always)]
    pub fn tail(&self, arc: usize) -> usize {
        self.tails[arc] as usize
    }

    #[inline(always)]
    pub fn head(&self, arc: usize) -> usize {
        self.heads[arc] as usize
    }

    #[inline(always)]
    pub fn ends(&self, arc: usize) -> (usize, usize) {
        (self.tail(arc), self.head(arc))
    }

    #[inline(always)]
    pub fn leaving(&self, node: usize) -> Range<usize> {
        self.starts[node] as usize..self.starts[node + 1] as usize
    }

    #[inline(always)]
    pub fn entering(&self, node: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        self.entering.of(node).iter().map(|&arc| arc as usize)
    }

    pub fn successors(&self, node: usize) -> impl Iterator<Item = usize> + '_ {
        self.leaving(node).map(|arc| self.head(arc))
    }

    /// Marks the nodes from which one of the `ends` can be reached.
    pub fn reaching(&self, ends: impl IntoIterator<Item = usize>) -> Vec<bool> {
        reachable(self.node_count(), ends, |node| self.entering(node).map(|arc| self.tail(arc)))
    }

    /// Successors and predecessors, with repeats.
    pub fn neighbours(&self, node: usize) -> impl Iterator<Item = usize> + '_ {
        self.successors(node).chain(self.entering(node).map(|arc| self.tail(arc)))
    }
}

/// Marks the nodes that `roots` reach by following `next`.
pub(crate) fn reachable<I: Iterator<Item = usize>>(
    nodes: usize,
    roots: impl IntoIterator<Item = usize>,
    next: impl Fn(usize) -> I,
) -> Vec<bool> {
    let mut seen = vec![false; nodes];
    let mut pending = Vec::from_iter(roots);
    pending.iter().for_each(|&root| seen[root] = true);
    while let Some(node) = pending.pop() {
        next(node).for_each(|other| {
            if !std::mem::replace(&mut seen[other], true) {
                pending.push(other);
            }
        });
    }
    seen
}

/// The places in `nodes`, ordered so that each run of `size` lies close together. The first that is left gathers
/// its nearest by a search in breadth.
pub(crate) fn in_clusters(graph: &Digraph, nodes: &[usize], size: usize) -> Vec<usize> {
    let waiting = Grouping::new(graph.node_count(), nodes.len(), |place| nodes[place]);
    let (mut is_taken, mut seen_by) = (vec![false; graph.node_count()], vec![usize::MAX; graph.node_count()]);
    let (mut order, mut queue) = (Vec::with_capacity(nodes.len()), std::collections::VecDeque::new());
    for &seed in nodes {
        queue.clear();
        queue.extend(Some(seed).filter(|&seed| !is_taken[seed]));
        let full = (order.len() + 1).next_multiple_of(size);
        while let Some(node) = queue.pop_front().filter(|_| order.len() < full) {
            if !std::mem::replace(&mut is_taken[node], true) {
                order.extend(waiting.of(node).iter().map(|&place| place as usize));
            }
            queue.extend(graph.neighbours(node).filter(|&next| std::mem::replace(&mut seen_by[next], seed) != seed));
        }
    }
    order
}
