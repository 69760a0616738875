//! Fill-reducing elimination orders.

use super::adjacency::Adjacency;
use super::dissection::dissect;
use super::peeling::{Peeled, peel};

/// The nodes in the order in which to eliminate them.
pub(super) fn elimination_order(graph: &Adjacency) -> Vec<u32> {
    // Road networks are nearly trees, where minimum degree leaves almost no fill.
    let is_mesh = graph.len() >= 1_000 && graph.neighbours.len() >= 3 * graph.len();
    is_mesh.then(|| dissect(graph)).flatten().unwrap_or_else(|| minimum_degree(graph))
}

pub(super) fn minimum_degree(graph: &Adjacency) -> Vec<u32> {
    let Peeled { mut order, rest, core } = peel(graph);
    match amd::order(core.len() as u32, &core.starts, &core.neighbours, &amd::Control::default()) {
        Ok((later, ..)) => order.extend(later.iter().map(|&node| rest[node as usize])),
        // Any order is correct; the size check on the factor catches one that is too costly.
        Err(_) => order.extend(rest),
    }
    order
}
