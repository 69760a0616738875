//! Maximum flow by Dinic's algorithm, on real capacities.

use crate::base::grouping::Grouping;

/// A residual network. Arc `k` has the residual arcs `2k` (forward) and `2k + 1` (backward).
#[derive(Clone)]
pub(crate) struct FlowNetwork {
    nodes: usize,
    heads: Vec<usize>,
    room: Vec<f64>,
    leaving: Grouping,
    /// Room up to this much counts as none.
    negligible: f64,
}

impl FlowNetwork {
    /// Takes arcs as `(tail, head, capacity)`.
    pub fn new(nodes: usize, arcs: &[(usize, usize, f64)], negligible: f64) -> Self {
        let heads: Vec<usize> = arcs.iter().flat_map(|&(tail, head, _)| [head, tail]).collect();
        let room = arcs.iter().flat_map(|&(.., capacity)| [capacity, 0.0]).collect();
        let leaving = Grouping::new(nodes, heads.len(), |residual| heads[residual ^ 1]);
        Self { nodes, heads, room, leaving, negligible }
    }

    pub fn flow(&self, arc: usize) -> f64 {
        self.room[2 * arc + 1]
    }

    /// Takes an arc out of the residual network.
    pub fn freeze(&mut self, arc: usize) {
        self.room[2 * arc..][..2].fill(0.0);
    }

    /// The nodes to which more can be sent directly.
    pub fn open_from(&self, node: usize) -> impl Iterator<Item = usize> + '_ {
        let open = self.leaving.of(node).iter().filter(|&&residual| self.room[residual as usize] > self.negligible);
        open.map(|&residual| self.heads[residual as usize])
    }

    /// Sends as much more as fits and returns the amount, which is infinite if nothing limits it.
    pub fn saturate(&mut self, source: usize, sink: usize) -> f64 {
        let mut total = 0.0;
        // Each phase lengthens the shortest open path.
        for _ in 0..self.nodes {
            let levels = self.levels(source);
            if levels[sink] == usize::MAX || total == f64::INFINITY {
                break;
            }
            total += self.blocking_flow(source, sink, &levels);
        }
        total
    }

    fn levels(&self, source: usize) -> Vec<usize> {
        let mut levels = vec![usize::MAX; self.nodes];
        let mut queue = std::collections::VecDeque::from([source]);
        levels[source] = 0;
        while let Some(node) = queue.pop_front() {
            for next in self.open_from(node) {
                if levels[next] == usize::MAX {
                    levels[next] = levels[node] + 1;
                    queue.push_back(next);
                }
            }
        }
        levels
    }

    /// Ends because every step advances along the levels, fills an arc or discards one.
    fn blocking_flow(&mut self, source: usize, sink: usize, levels: &[usize]) -> f64 {
        let mut tried = vec![0; self.nodes];
        let mut path: Vec<usize> = Vec::new();
        let mut total = 0.0;
        loop {
            let node = path.last().map_or(source, |&residual| self.heads[residual]);
            if node == sink {
                let amount = path.iter().map(|&residual| self.room[residual]).fold(f64::INFINITY, f64::min);
                if amount == f64::INFINITY {
                    return amount;
                }
                total += amount;
                for residual in path.drain(..) {
                    self.room[residual] -= amount;
                    self.room[residual ^ 1] += amount;
                }
            } else if let Some(&residual) = self.leaving.of(node).get(tried[node]) {
                let residual = residual as usize;
                if self.room[residual] > self.negligible && levels[self.heads[residual]] == levels[node] + 1 {
                    path.push(residual);
                } else {
                    tried[node] += 1;
                }
            } else if let Some(residual) = path.pop() {
                tried[self.heads[residual ^ 1]] += 1;
            } else {
                return total;
            }
        }
    }
}
