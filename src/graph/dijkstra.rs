//! Shortest distances to a target, in twice the precision of a double.
//!
//! Cold flows depend on β times the difference of two distances, so the rounding of a plain
//! sum would decide how tied paths share.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Digraph;

/// An unevaluated sum of two doubles.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Length {
    high: f64,
    low: f64,
}

impl Length {
    #[inline]
    fn plus(self, cost: f64) -> Self {
        let sum = self.high + cost;
        let taken = sum - self.high;
        let error = (self.high - (sum - taken)) + (cost - taken) + self.low;
        let high = sum + error;
        Self { high, low: error - (high - sum) }
    }
}

/// A node at which paths end, at a last cost.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exit {
    pub node: usize,
    pub cost: f64,
}

impl Exit {
    pub fn free(node: usize) -> Self {
        Self { node, cost: 0.0 }
    }
}

pub(crate) struct ShortestPaths {
    lengths: Vec<Length>,
    /// The nodes that reach the target, nearest first.
    pub order: Vec<u32>,
}

impl ShortestPaths {
    /// Costs are non-negative; an infinite one removes its arc. No path goes on from an exit.
    pub fn to(exits: &[Exit], graph: &Digraph, costs: &[f64]) -> Self {
        let mut lengths = vec![Length { high: f64::INFINITY, low: 0.0 }; graph.node_count()];
        let mut settled = vec![false; graph.node_count()];
        let mut order = Vec::with_capacity(graph.node_count());
        // The bits of non-negative doubles sort as the numbers do; the low part breaks ties.
        let key = |length: Length, node: usize| {
            let low = (length.low / length.high.max(f64::MIN_POSITIVE) * 2f64.powi(83) + 2f64.powi(31)) as u32;
            Reverse(u128::from(length.high.to_bits()) << 64 | u128::from(low) << 32 | node as u128)
        };
        let mut is_final = vec![false; graph.node_count()];
        exits.iter().for_each(|exit| (lengths[exit.node].high, is_final[exit.node]) = (exit.cost, true));
        let mut heap: BinaryHeap<_> = exits.iter().map(|exit| key(lengths[exit.node], exit.node)).collect();
        while let Some(Reverse(entry)) = heap.pop() {
            let node = entry as u32 as usize;
            if std::mem::replace(&mut settled[node], true) {
                continue;
            }
            order.push(node as u32);
            is_final[node] = true;
            for arc in graph.entering(node) {
                let (tail, through) = (graph.tail(arc), lengths[node].plus(costs[arc]));
                if through < lengths[tail] && !is_final[tail] {
                    lengths[tail] = through;
                    heap.push(key(through, tail));
                }
            }
        }
        Self { lengths, order }
    }

    pub fn distance(&self, node: usize) -> f64 {
        self.lengths[node].high
    }

    /// How much longer than the shortest path the best path through this arc is.
    pub fn detour(&self, (tail, head): (usize, usize), cost: f64) -> f64 {
        let (through, best) = (self.lengths[head].plus(cost), self.lengths[tail]);
        if through.high.is_finite() {
            ((through.high - best.high) + (through.low - best.low)).max(0.0)
        } else {
            f64::INFINITY
        }
    }
}

/// Each node's distance to the exits, whose costs count. Unless the costs are `non_negative` this is Bellman and Ford's method,
/// which gives `None` if a cycle pays. Paths may then go on from an exit, as they may from one of several.
pub(crate) fn distances(graph: &Digraph, exits: &[Exit], costs: &[f64], non_negative: bool) -> Option<Vec<f64>> {
    let floored = (!non_negative).then(|| costs.iter().map(|cost| cost.max(0.0)).collect::<Vec<_>>());
    let paths = ShortestPaths::to(exits, graph, floored.as_deref().unwrap_or(costs));
    let mut distances: Vec<f64> = paths.lengths.iter().map(|length| length.high).collect();
    if non_negative && exits.len() == 1 {
        return Some(distances);
    }
    for _ in 0..=graph.node_count() {
        let mut has_fallen = false;
        for arc in paths.order.iter().flat_map(|&node| graph.leaving(node as usize)) {
            let (tail, through) = (graph.tail(arc), costs[arc] + distances[graph.head(arc)]);
            has_fallen |= through < distances[tail];
            distances[tail] = distances[tail].min(through);
        }
        if !has_fallen {
            return Some(distances);
        }
    }
    None
}
