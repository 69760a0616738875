//! A part of a network, renumbered, with the sparse analysis of its graph.

use std::sync::OnceLock;

use crate::base::error::Result;
use crate::base::parallel::{cached, tabulate};
use crate::graph::Digraph;
use crate::linalg::{LinearSolver, Pattern, Plan};
use crate::model::network::Network;

pub(crate) struct Subnetwork {
    pub graph: Digraph,
    /// The network's number for each node here, ascending.
    pub nodes: Vec<usize>,
    /// The network's number for each arc here.
    pub arcs: Vec<usize>,
    pub walk: Vec<f64>,
    /// The probability of the arcs that each node has lost, summed rather than subtracted from 1.
    pub lost: Vec<f64>,
    /// What the affinities of each node's arcs were divided by to give the walk, or 1 if it has none.
    pub total_affinities: Vec<f64>,
    /// About how many solves each of its matrices serves.
    pub solves: usize,
    wish: LinearSolver,
    pattern: OnceLock<Pattern>,
}

impl Subnetwork {
    /// Keeps the given nodes, and those of the arcs between them that `keeps_arc` accepts.
    pub fn new(network: &Network, keeps_node: &[bool], keeps_arc: impl Fn(usize) -> bool + Sync) -> Self {
        let is_kept = tabulate(network.arc_count(), |arc| {
            let (tail, head) = network.ends(arc);
            keeps_node[tail] && keeps_node[head] && network.walk()[arc] > 0.0 && keeps_arc(arc)
        });
        Self::of_arcs(network, (0..network.node_count()).filter(|&node| keeps_node[node]).collect(), &is_kept)
    }

    fn of_arcs(network: &Network, nodes: Vec<usize>, is_kept: &[bool]) -> Self {
        let mut local = vec![0; network.node_count()];
        (0u32..).zip(&nodes).for_each(|(number, &node)| local[node] = number);
        let mut arcs = Vec::with_capacity(network.arc_count());
        let mut lost = vec![0.0; nodes.len()];
        for (&node, lost) in nodes.iter().zip(&mut lost) {
            let before = arcs.len();
            for arc in network.leaving(node) {
                if is_kept[arc] { arcs.push(arc) } else { *lost += network.walk()[arc] }
            }
            if arcs.len() == before {
                *lost = 1.0;
            }
        }
        let tails = tabulate(arcs.len(), |arc| local[network.ends(arcs[arc]).0]);
        let heads = tabulate(arcs.len(), |arc| local[network.ends(arcs[arc]).1]);
        let (graph, walk) = rayon::join(
            || Digraph::new(nodes.len(), tails, heads),
            || tabulate(arcs.len(), |arc| network.walk()[arcs[arc]]),
        );
        let total_affinities = tabulate(nodes.len(), |node| {
            graph.leaving(node).next().map_or(1.0, |arc| network.affinities()[arcs[arc]] / walk[arc])
        });
        Self {
            graph,
            nodes,
            arcs,
            walk,
            lost,
            total_affinities,
            solves: 1,
            wish: network.linear_solver(),
            pattern: OnceLock::new(),
        }
    }

    /// All nodes, and all arcs that the walk can take, for a solve to each node.
    pub fn whole(network: &Network) -> Self {
        Self { solves: network.node_count(), ..Self::new(network, &vec![true; network.node_count()], |_| true) }
    }

    /// All nodes, with the arcs into the k-th of `zones` led to a further node `n + k`, from which none leaves.
    pub fn with_entrances(network: &Network, zones: &[usize], keeps_arc: impl Fn(usize) -> bool + Sync) -> Self {
        let (size, mut part) = (network.node_count(), Self::new(network, &vec![true; network.node_count()], keeps_arc));
        let mut entrance: Vec<u32> = (0..size as u32).collect();
        zones.iter().zip(size as u32..).for_each(|(&zone, node)| entrance[zone] = node);
        let ends = (0..part.arcs.len()).map(|arc| (part.graph.tail(arc) as u32, entrance[part.graph.head(arc)]));
        let (tails, heads) = ends.unzip();
        part.graph = Digraph::new(size + zones.len(), tails, heads);
        part.nodes.extend(size..size + zones.len());
        part.lost.resize(size + zones.len(), 1.0);
        part.total_affinities.resize(size + zones.len(), 1.0);
        part
    }

    pub fn local(&self, node: usize) -> Option<usize> {
        self.nodes.binary_search(&node).ok()
    }

    /// The pattern of a matrix with one entry per arc, analysed on first use.
    pub fn pattern(&self) -> Result<&Pattern> {
        let plan = || Plan::new((self.graph.node_count(), |node| self.graph.neighbours(node)), self.wish, self.solves);
        cached(&self.pattern, || Pattern::new(plan(), self.arcs.len(), |arc| self.graph.ends(arc)))
    }

    /// What has solved its systems so far.
    pub fn linear_solver(&self) -> LinearSolver {
        self.pattern.get().map_or(LinearSolver::Factorisation, Pattern::linear_solver)
    }

    /// Picks this part's arcs from a slice over the network's.
    pub fn gather(&self, by_arc: &[f64]) -> Vec<f64> {
        tabulate(self.arcs.len(), |arc| by_arc[self.arcs[arc]])
    }

    /// Spreads values by arc over the network's arcs, with `fill` on the others.
    pub fn scatter(&self, network: &Network, by_arc: &[f64], fill: f64) -> Vec<f64> {
        let mut all = vec![fill; network.arc_count()];
        self.arcs.iter().zip(by_arc).for_each(|(&arc, &value)| all[arc] = value);
        all
    }

    pub fn outflow(&self, flows: &[f64], node: usize) -> f64 {
        flows[self.graph.leaving(node)].iter().fold(0.0, |sum, flow| sum + flow)
    }

    pub fn inflow(&self, flows: &[f64], node: usize) -> f64 {
        self.graph.entering(node).fold(0.0, |sum, arc| sum + flows[arc])
    }
}
