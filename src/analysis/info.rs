//! A first look at a network.

use crate::graph::{strong_components, weak_components};
use crate::model::network::Network;

/// A network's structure and scales.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Overview {
    /// Components when arcs are followed either way.
    pub components: usize,
    /// Components within which every node reaches every other.
    pub strong_components: usize,
    /// The nodes in the largest of those.
    pub largest_strong_component: usize,
    /// Nodes that the walk cannot leave.
    pub dead_ends: usize,
    /// Arcs from a node to itself.
    pub self_loops: usize,
    /// Arcs of zero resistance.
    pub free_arcs: usize,
    /// The smallest, median and largest resistance.
    pub resistances: [f64; 3],
    /// A range of β over which a linear flow goes from nearly the random walk to nearly the
    /// shortest path: from 0.1 over the cost of a walk with as many steps as the network has arcs,
    /// to 20 over the resistance of the cheapest tenth of the arcs.
    pub beta_range: [f64; 2],
}

/// Describes a network. Arcs of zero affinity do not count.
pub fn overview(network: &Network) -> Overview {
    let (nodes, is_open) = (network.node_count(), |arc: &usize| network.walk()[*arc] > 0.0);
    let arcs = || (0..network.arc_count()).filter(is_open);
    let onward = |node: usize| network.leaving(node).filter(is_open).map(|arc| network.ends(arc).1);
    let (class, strong) = strong_components(nodes, onward);
    let mut sizes = vec![0; strong];
    class.iter().for_each(|&class| sizes[class] += 1);
    let mut resistances: Vec<f64> = arcs().map(|arc| network.resistances()[arc]).collect();
    resistances.sort_unstable_by(f64::total_cmp);
    let free_arcs = resistances.partition_point(|&resistance| resistance == 0.0);
    let quantile = |sorted: &[f64], share: f64| {
        sorted.get((sorted.len().saturating_sub(1) as f64 * share) as usize).copied().unwrap_or(f64::NAN)
    };
    let round = |beta: f64| format!("{beta:.0e}").parse().unwrap_or(beta);
    Overview {
        components: weak_components(nodes, arcs().map(|arc| network.ends(arc))).1,
        strong_components: strong,
        largest_strong_component: sizes.into_iter().max().unwrap_or(0),
        dead_ends: (0..nodes).filter(|&node| onward(node).all(|next| next == node)).count(),
        self_loops: arcs().map(|arc| network.ends(arc)).filter(|(tail, head)| tail == head).count(),
        free_arcs,
        resistances: [0.0, 0.5, 1.0].map(|share| quantile(&resistances, share)),
        beta_range: [0.1 / resistances.iter().sum::<f64>(), 20.0 / quantile(&resistances[free_arcs..], 0.1)].map(round),
    }
}
