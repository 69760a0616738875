//! Nested dissection by breadth-first level sets (George and Liu).
//!
//! On meshes a level set is as small a separator as a multilevel partitioner finds, at a
//! fraction of the time.

use super::NONE;
use super::adjacency::Adjacency;
use super::order::minimum_degree;

/// Pieces of at most this size are not cut again.
const LEAF: usize = 8;
/// Pieces above this size are copied out, for locality and to run on their own thread.
const OWN_COPY: usize = 8_192;
/// Pieces above this size must have a small separator.
const MUST_CUT_WELL: usize = 256;
/// Pieces above this size are also searched from their far end, for a better cut.
const SECOND_SEARCH: usize = 256;
const MAX_DEPTH: usize = 200;

/// An elimination order, or `None` if the graph has no small separator.
pub(super) fn dissect(graph: &Adjacency) -> Option<Vec<u32>> {
    let mut order: Vec<u32> = (0..graph.len() as u32).collect();
    Cutter::new(graph).order(&mut order, 0).then_some(order)
}

/// A breadth-first listing of a connected piece.
#[derive(Default)]
struct Levels {
    nodes: Vec<u32>,
    starts: Vec<usize>,
}

impl Levels {
    /// The level that best trades its size against balance, as `(cost, start, end)`.
    fn best_cut(&self) -> Option<(f64, usize, usize)> {
        let size = self.nodes.len();
        self.starts
            .windows(2)
            .filter(|level| level[0] > 0 && level[1] < size)
            .map(|level| {
                let balance = level[0] as f64 * (size - level[1]) as f64;
                ((level[1] - level[0]) as f64 / balance, level[0], level[1])
            })
            .min_by(|a, b| a.0.total_cmp(&b.0))
    }
}

struct Cutter<'a> {
    graph: &'a Adjacency,
    /// Nodes of the piece being searched hold the current stamp until they are visited.
    stamps: Vec<u32>,
    stamp: u32,
    first: Levels,
    second: Levels,
}

impl<'a> Cutter<'a> {
    fn new(graph: &'a Adjacency) -> Self {
        Self { graph, stamps: vec![0; graph.len()], stamp: 0, first: Levels::default(), second: Levels::default() }
    }

    /// Reorders `piece` in place. Returns false if it is large and cuts badly.
    fn order(&mut self, piece: &mut [u32], depth: usize) -> bool {
        if piece.len() <= LEAF {
            return true;
        }
        if depth > MAX_DEPTH {
            return false;
        }
        self.stamp += 2;
        for &node in piece.iter() {
            self.stamps[node as usize] = self.stamp;
        }
        self.search(piece[piece.len() - 1], self.stamp);
        if self.first.nodes.len() < piece.len() {
            return self.order_components(piece, depth);
        }
        self.second.starts.clear();
        if piece.len() > SECOND_SEARCH {
            let farthest = self.first.nodes[piece.len() - 1];
            std::mem::swap(&mut self.first, &mut self.second);
            self.search(farthest, self.stamp + 1);
            self.stamp += 1;
        }
        let cuts = [&self.first, &self.second].into_iter().filter_map(|levels| Some((levels.best_cut()?, levels)));
        let Some(((cost, start, end), levels)) = cuts.min_by(|a, b| a.0.0.total_cmp(&b.0.0)) else {
            return piece.len() <= MUST_CUT_WELL;
        };
        // A square mesh cut through its middle costs 4 / size^1.5.
        if piece.len() > MUST_CUT_WELL && cost * (piece.len() as f64).powf(1.5) > 16.0 {
            return false;
        }
        let (near, rest) = piece.split_at_mut(start);
        let (far, separator) = rest.split_at_mut(rest.len() - (end - start));
        near.copy_from_slice(&levels.nodes[..start]);
        separator.copy_from_slice(&levels.nodes[start..end]);
        far.copy_from_slice(&levels.nodes[end..]);
        far.reverse();
        if near.len() + far.len() > OWN_COPY {
            let graph = self.graph;
            rayon::join(|| order_copy(graph, near, depth + 1), || order_copy(graph, far, depth + 1));
        } else {
            self.order_or_fall_back(near, depth + 1);
            self.order_or_fall_back(far, depth + 1);
        }
        true
    }

    fn order_or_fall_back(&mut self, piece: &mut [u32], depth: usize) {
        if !self.order(piece, depth) {
            let order = minimum_degree(&induced(self.graph, piece));
            permute(piece, &order);
        }
    }

    /// Continues the search that found only one component, then orders each on its own.
    fn order_components(&mut self, piece: &mut [u32], depth: usize) -> bool {
        let mut grouped = self.first.nodes.clone();
        let mut starts = vec![0, grouped.len()];
        for &node in piece.iter() {
            if self.stamps[node as usize] == self.stamp {
                self.search(node, self.stamp);
                grouped.extend_from_slice(&self.first.nodes);
                starts.push(grouped.len());
            }
        }
        piece.copy_from_slice(&grouped);
        for component in starts.windows(2) {
            self.order_or_fall_back(&mut piece[component[0]..component[1]], depth + 1);
        }
        true
    }

    /// Lists the nodes stamped `unvisited` that `root` reaches, and raises their stamps by one.
    fn search(&mut self, root: u32, unvisited: u32) {
        let Levels { nodes, starts } = &mut self.first;
        nodes.clear();
        starts.clear();
        nodes.push(root);
        self.stamps[root as usize] = unvisited + 1;
        let mut level_start = 0;
        while level_start < nodes.len() {
            starts.push(level_start);
            let level_end = nodes.len();
            for position in level_start..level_end {
                for &next in self.graph.of(nodes[position] as usize) {
                    if self.stamps[next as usize] == unvisited {
                        self.stamps[next as usize] = unvisited + 1;
                        nodes.push(next);
                    }
                }
            }
            level_start = level_end;
        }
        starts.push(level_start);
    }
}

fn order_copy(graph: &Adjacency, piece: &mut [u32], depth: usize) {
    let copy = induced(graph, piece);
    let mut order: Vec<u32> = (0..piece.len() as u32).collect();
    if !Cutter::new(&copy).order(&mut order, depth) {
        order = minimum_degree(&copy);
    }
    permute(piece, &order);
}

/// The subgraph on `piece`, numbered by position in it.
fn induced(graph: &Adjacency, piece: &[u32]) -> Adjacency {
    let mut local = vec![NONE; graph.len()];
    for (position, &node) in piece.iter().enumerate() {
        local[node as usize] = position as u32;
    }
    let mut starts = Vec::with_capacity(piece.len() + 1);
    let mut neighbours = Vec::with_capacity(graph.neighbours.len() / graph.len() * piece.len() + piece.len());
    starts.push(0);
    for &node in piece {
        let around = graph.of(node as usize).iter().map(|&other| local[other as usize]);
        neighbours.extend(around.filter(|&other| other != NONE));
        starts.push(neighbours.len() as u32);
    }
    Adjacency { starts, neighbours }
}

fn permute(piece: &mut [u32], order: &[u32]) {
    let permuted: Vec<u32> = order.iter().map(|&position| piece[position as usize]).collect();
    piece.copy_from_slice(&permuted);
}
