//! One destination's flow at T = 0: a bush, as in Dial's Algorithm B.
//!
//! The flow has no cycle, so the nodes can be ordered with every used arc pointing back. The bush is all arcs that
//! do. Dijkstra's method finds the order anew each time, but lets a node wait for those that it sends flow to. Each
//! used arc that is not its tail's best then starts a detour, which ends where it meets the best path again.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::graph::Digraph;
use crate::presolve::Commodity;

const NONE: u32 = u32::MAX;
/// Less than this share of a node's flow is what rounding left behind.
const TRACE: f64 = 1e-14;

#[derive(Clone, Default)]
pub(super) struct Bush {
    pub flows: Vec<f64>,
    pub detours: Vec<Detour>,
    /// The arcs of all detours.
    pub arcs: Vec<u32>,
}

/// Two ways between the same nodes, as ranges in [`Bush::arcs`]: `start..middle` had flow and was the longer.
#[derive(Clone, Copy)]
pub(super) struct Detour {
    start: u32,
    middle: u32,
    end: u32,
}

impl Detour {
    pub fn ways(self) -> [Range<usize>; 2] {
        [self.start as usize..self.middle as usize, self.middle as usize..self.end as usize]
    }
}

#[derive(Clone, Copy)]
struct Label {
    distance: f64,
    /// The arc on the shortest path, and that with the most flow.
    best: u32,
    fullest: u32,
    rank: u32,
    /// How many used arcs lead to nodes that have no rank yet.
    waiting: u32,
}

impl Bush {
    /// Finds the detours at these costs, and gives what the flow would save on the bush's shortest paths.
    pub fn survey(&mut self, graph: &Digraph, destination: &Commodity, costs: &[f64]) -> f64 {
        self.flows.resize(graph.arc_count(), 0.0);
        let (mut labels, order) = self.rank(graph, destination.targets[0], costs);
        self.reload(graph, destination, &mut labels, &order);
        self.detours.clear();
        self.arcs.clear();
        let (mut excess, mut shorter) = (0.0, Vec::new());
        for &node in order.iter().rev() {
            let own = labels[node as usize];
            for arc in graph
                .leaving(node as usize)
                .filter(|&arc| own.fullest != NONE && self.flows[arc] > 0.0 && arc as u32 != own.best)
            {
                excess += self.flows[arc] * (costs[arc] + labels[graph.head(arc)].distance - own.distance);
                let start = self.arcs.len() as u32;
                self.arcs.push(arc as u32);
                shorter.push(own.best);
                let mut at = [graph.head(arc), graph.head(own.best as usize)];
                // Ranks fall with every arc, so the two ways meet.
                while at[0] != at[1] {
                    let side = usize::from(labels[at[0]].rank < labels[at[1]].rank);
                    let Label { best, fullest, .. } = labels[at[side]];
                    let next = if side == 0 && fullest != NONE { fullest } else { best };
                    if side == 0 { &mut self.arcs } else { &mut shorter }.push(next);
                    at[side] = graph.head(next as usize);
                }
                let middle = self.arcs.len() as u32;
                self.arcs.append(&mut shorter);
                self.detours.push(Detour { start, middle, end: self.arcs.len() as u32 });
            }
        }
        excess
    }

    /// The labels, and the nodes that reach the root in the order of their ranks.
    fn rank(&self, graph: &Digraph, root: usize, costs: &[f64]) -> (Vec<Label>, Vec<u32>) {
        let blank = Label { distance: f64::INFINITY, best: NONE, fullest: NONE, rank: NONE, waiting: 0 };
        let (mut labels, mut order) = (vec![blank; graph.node_count()], Vec::with_capacity(graph.node_count()));
        self.flows.iter().enumerate().for_each(|(arc, &flow)| labels[graph.tail(arc)].waiting += u32::from(flow > 0.0));
        labels[root].distance = 0.0;
        // The bits of non-negative doubles sort as the numbers do.
        let mut heap = BinaryHeap::from([Reverse(root as u128)]);
        while let Some(Reverse(entry)) = heap.pop() {
            let node = entry as u32 as usize;
            if labels[node].rank != NONE {
                continue;
            }
            labels[node].rank = order.len() as u32;
            order.push(node as u32);
            let distance = labels[node].distance;
            for arc in graph.entering(node) {
                let (tail, through, is_used) = (graph.tail(arc), distance + costs[arc], self.flows[arc] > 0.0);
                let label = &mut labels[tail];
                if label.rank != NONE {
                    continue;
                }
                let is_better = through < label.distance || label.best == NONE;
                if is_better {
                    (label.distance, label.best) = (through, arc as u32);
                }
                label.waiting -= u32::from(is_used);
                if label.waiting == 0 && (is_better || is_used) {
                    heap.push(Reverse(u128::from(label.distance.max(0.0).to_bits()) << 64 | tail as u128));
                }
            }
        }
        (labels, order)
    }

    /// Sends the trips through the bush in its present shares, or along the best arc, which removes all rounding.
    fn reload(&mut self, graph: &Digraph, destination: &Commodity, labels: &mut [Label], order: &[u32]) {
        let mut arriving = vec![0.0; graph.node_count()];
        destination.supplies.iter().for_each(|&(origin, amount)| arriving[origin] = amount);
        for node in order[1..].iter().rev().map(|&node| node as usize) {
            let (arcs, amount, label) = (graph.leaving(node), arriving[node], &mut labels[node]);
            if amount == 0.0 {
                self.flows[arcs].fill(0.0);
                continue;
            }
            let mut leaving: f64 = self.flows[arcs.clone()].iter().sum();
            if leaving == 0.0 {
                (self.flows[label.best as usize], leaving) = (amount, amount);
            }
            let mut most = 0.0;
            for arc in arcs {
                let share = self.flows[arc] / leaving;
                self.flows[arc] = if share > TRACE { amount * share } else { 0.0 };
                arriving[graph.head(arc)] += self.flows[arc];
                if share > most {
                    (most, label.fullest) = (share, arc as u32);
                }
            }
        }
    }
}
