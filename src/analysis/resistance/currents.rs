//! The current through each node: half the sum of |i| over its edges, and 1 in every node of either end.

use super::{PResistance, Resistance};

/// Adds `weight` times one pair's currents to `sums`, given each edge's ends and current.
pub(super) fn add_currents(
    sums: &mut [f64],
    weight: f64,
    ends: [&[usize]; 2],
    edges: impl Iterator<Item = ([usize; 2], f64)>,
) {
    let held: Vec<(usize, f64)> = ends.concat().into_iter().map(|node| (node, sums[node] + weight)).collect();
    for (nodes, current) in edges {
        nodes.into_iter().for_each(|node| sums[node] += 0.5 * weight * current.abs());
    }
    held.into_iter().for_each(|(node, sum)| sums[node] = sum);
}

impl PResistance {
    /// The current through each node, of what [`Self::between_sets`] found for these ends: half the sum of the flows that
    /// enter and leave it, and 1 in every node of either end.
    pub fn currents(&self, sources: &[usize], targets: &[usize], found: &Resistance) -> Vec<f64> {
        let mut currents = vec![0.0; self.network.node_count()];
        let [sources, targets] =
            [sources, targets].map(|end| end.iter().copied().filter(|&node| node < currents.len()).collect::<Vec<_>>());
        let edges = self.network.arcs().map(<[usize; 2]>::from).zip(found.flows.iter().copied());
        add_currents(&mut currents, 1.0, [&sources, &targets], edges);
        currents
    }
}
