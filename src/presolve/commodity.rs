//! A flow that is conserved on its own: that of a pair, of a set of supplies, or of the trips to one destination.

use super::subnetwork::Subnetwork;
use crate::graph::{Digraph, reachable, weak_components};

pub(crate) struct Commodity {
    /// `(node, b)` by ascending node. A negative b is a demand, and none is at a target.
    pub supplies: Vec<(usize, f64)>,
    /// The nodes that absorb, ascending. For a zone that is closed to through traffic, its entrance.
    pub targets: Vec<usize>,
    /// What the targets take.
    pub absorbed: f64,
    /// The size of flow against which its imbalances are measured.
    pub scale: f64,
}

impl Commodity {
    /// What the total of commodities with one target each must balance.
    pub(super) fn sum(all: &[Self], nodes: usize) -> Self {
        let mut supplies: Vec<_> = (0..nodes).map(|node| (node, 0.0)).collect();
        for own in all {
            own.supplies.iter().for_each(|&(node, amount)| supplies[node].1 += amount);
            supplies[own.targets[0]].1 -= own.absorbed;
        }
        Self { supplies, targets: Vec::new(), absorbed: 0.0, scale: all.iter().map(|own| own.scale).sum() }
    }

    #[inline]
    pub fn supply(&self, node: usize) -> f64 {
        self.supplies.binary_search_by_key(&node, |supply| supply.0).map_or(0.0, |place| self.supplies[place].1)
    }

    pub fn supplies_by_node(&self, nodes: usize) -> Vec<f64> {
        let mut all = vec![0.0; nodes];
        self.supplies.iter().for_each(|&(node, amount)| all[node] = amount);
        all
    }

    #[inline]
    pub fn is_target(&self, node: usize) -> bool {
        self.targets.binary_search(&node).is_ok()
    }

    /// The targets, then the nodes with a demand.
    pub fn sinks(&self) -> impl Iterator<Item = usize> + '_ {
        self.targets.iter().copied().chain(self.supplies.iter().filter(|supply| supply.1 < 0.0).map(|supply| supply.0))
    }

    /// Marks the nodes on the ways from the supplies to the sinks.
    pub fn between_ends(&self, graph: &Digraph) -> Vec<bool> {
        let ahead = graph.reaching(self.sinks());
        let onward = |node: usize| {
            let (ahead, goes_on) = (&ahead, !self.is_target(node));
            graph.successors(node).filter(move |&head| goes_on && ahead[head])
        };
        reachable(graph.node_count(), self.supplies.iter().map(|supply| supply.0).filter(|&node| ahead[node]), onward)
    }

    /// The components of the given arcs, in which all targets count as joined.
    pub fn components(&self, graph: &Digraph, joins: impl Fn(usize) -> bool) -> (Vec<usize>, usize) {
        let links = (0..graph.arc_count()).filter(|&arc| joins(arc)).map(|arc| graph.ends(arc));
        weak_components(graph.node_count(), links.chain(self.targets.windows(2).map(|pair| (pair[0], pair[1]))))
    }

    /// Outflow less inflow and supply, which is zero at every node of a conserved flow.
    /// The first target answers for all of them.
    pub fn imbalance(&self, part: &Subnetwork, flows: &[f64], node: usize) -> f64 {
        if !self.is_target(node) {
            part.outflow(flows, node) - part.inflow(flows, node) - self.supply(node)
        } else if node == self.targets[0] {
            self.targets.iter().fold(self.absorbed, |left, &target| left - part.inflow(flows, target))
        } else {
            0.0
        }
    }

    /// The imbalance beside the scale, or beside the flow that passes the node if that is more.
    /// A self-loop does not count, since it can neither cause an imbalance nor excuse one.
    pub fn relative_imbalance(&self, part: &Subnetwork, flows: &[f64], node: usize) -> f64 {
        let graph = &part.graph;
        if self.is_target(node) {
            return self.imbalance(part, flows, node).abs() / self.scale;
        }
        let leaving: f64 = graph.leaving(node).filter(|&arc| graph.head(arc) != node).map(|arc| flows[arc]).sum();
        let entering: f64 = graph.entering(node).filter(|&arc| graph.tail(arc) != node).map(|arc| flows[arc]).sum();
        (leaving - entering - self.supply(node)).abs() / leaving.max(self.scale)
    }
}
