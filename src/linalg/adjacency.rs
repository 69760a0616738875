//! The undirected graph of a matrix.

/// Neighbour lists without loops or repeats.
pub(super) struct Adjacency {
    pub starts: Vec<u32>,
    pub neighbours: Vec<u32>,
}

impl Adjacency {
    /// Builds the lists from each node's neighbours, which must be mutual and may repeat.
    pub fn new<I: Iterator<Item = usize>>(size: usize, around: impl Fn(usize) -> I) -> Self {
        let mut starts = Vec::with_capacity(size + 1);
        let mut neighbours = Vec::new();
        let mut seen_by = vec![super::NONE; size];
        starts.push(0);
        for node in 0..size {
            seen_by[node] = node as u32;
            around(node).for_each(|other| {
                if std::mem::replace(&mut seen_by[other], node as u32) != node as u32 {
                    neighbours.push(other as u32);
                }
            });
            starts.push(neighbours.len() as u32);
        }
        Self { starts, neighbours }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn of(&self, node: usize) -> &[u32] {
        &self.neighbours[self.starts[node] as usize..self.starts[node + 1] as usize]
    }
}
