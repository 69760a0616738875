//! Fill-reducing elimination orders.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::adjacency::Adjacency;
use super::dissection::dissect;

/// The nodes in the order in which to eliminate them.
pub(super) fn elimination_order(graph: &Adjacency) -> Vec<u32> {
    // Road networks are nearly trees, where minimum degree leaves almost no fill.
    let is_mesh = graph.len() >= 1_000 && graph.neighbours.len() >= 3 * graph.len();
    is_mesh.then(|| dissect(graph)).flatten().unwrap_or_else(|| minimum_degree(graph))
}

pub(super) fn minimum_degree(graph: &Adjacency) -> Vec<u32> {
    let size = graph.len();
    let matrix = SymbolicSparseColMatRef::new_unsorted_checked(size, size, &graph.starts, None, &graph.neighbours);
    let mut order = vec![0; size];
    let mut inverse = vec![0; size];
    let mut memory = MemBuffer::new(amd::order_maybe_unsorted_scratch::<u32>(size, graph.neighbours.len()));
    let stack = MemStack::new(&mut memory);
    match amd::order_maybe_unsorted(&mut order, &mut inverse, matrix, amd::Control::default(), stack) {
        Ok(_) => order,
        // Any order is correct; the size check on the factor catches one that is too costly.
        Err(_) => (0..size as u32).collect(),
    }
}
