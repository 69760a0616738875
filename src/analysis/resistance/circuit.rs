//! An undirected network as resistors.

use std::cmp::Ordering;
use std::sync::OnceLock;

use crate::base::error::Result;
use crate::base::grouping::Grouping;
use crate::base::parallel::{cached, once, tabulate};
use crate::graph::{spanning_forest, weak_components};
use crate::linalg::{Laplacian, LaplacianPattern, LinearSolver, Plan};
use crate::model::network::Network;

#[derive(Clone, Copy)]
pub(super) struct Resistor {
    pub ends: [usize; 2],
    pub resistance: f64,
    /// The network's arcs from the first end to the second, and back.
    pub arcs: [usize; 2],
}

pub(super) struct Circuit {
    pub resistors: Vec<Resistor>,
    component: Vec<usize>,
    /// The first node of each component.
    roots: Vec<usize>,
    wish: LinearSolver,
    /// For one pair at a time, and for many sites at once.
    patterns: [OnceLock<LaplacianPattern>; 2],
    /// A spanning forest of the least resistances: each resistor with its end away from the root, leaves first.
    forest: OnceLock<Vec<(u32, u32)>>,
}

impl Circuit {
    /// `None` unless the arcs pair up into resistors of positive resistance.
    pub fn new(network: &Network) -> Option<Self> {
        let resistances = network.resistances();
        let resistor =
            |arcs: [usize; 2]| Resistor { ends: network.ends(arcs[0]).into(), resistance: resistances[arcs[0]], arcs };
        let resistors: Vec<Resistor> = opposite_arcs(network)?.into_iter().map(resistor).collect();
        if resistors.iter().any(|resistor| !resistor.resistance.is_normal()) {
            return None;
        }
        let (component, count) =
            weak_components(network.node_count(), resistors.iter().map(|resistor| resistor.ends.into()));
        let mut roots = vec![0; count];
        component.iter().enumerate().rev().for_each(|(node, &component)| roots[component] = node);
        Some(Self {
            resistors,
            component,
            roots,
            wish: network.linear_solver(),
            patterns: Default::default(),
            forest: OnceLock::new(),
        })
    }

    pub fn node_count(&self) -> usize {
        self.component.len()
    }

    pub fn connects(&self, a: usize, b: usize) -> bool {
        self.component[a] == self.component[b]
    }

    pub fn arc_flows(&self, network: &Network, currents: &[f64]) -> Vec<f64> {
        let mut flows = vec![0.0; network.arc_count()];
        self.resistors
            .iter()
            .zip(currents)
            .for_each(|(resistor, &current)| flows[resistor.arcs[usize::from(current < 0.0)]] = current.abs());
        flows
    }

    /// A Laplacian that holds `ground`, and one node of every other component, at potential zero.
    /// Each matrix is to serve about this many `solves`.
    pub fn laplacian(&self, ground: usize, solves: usize) -> Result<Laplacian<'_>> {
        let pattern =
            cached(&self.patterns[usize::from(solves > 1)], || LaplacianPattern::new(self.plan(solves), self.edges()))?;
        let grounds = self.roots.iter().map(|&root| if self.connects(root, ground) { ground } else { root });
        Ok(Laplacian::new(pattern, self.node_count(), grounds))
    }

    pub fn conductances(&self) -> Vec<f64> {
        self.resistors.iter().map(|resistor| resistor.resistance.recip()).collect()
    }

    /// The fall in potential along each resistor.
    pub fn drops(&self, potentials: &[f64]) -> Vec<f64> {
        let drop = |[first, second]: [usize; 2]| potentials[first] - potentials[second];
        tabulate(self.resistors.len(), |index| drop(self.resistors[index].ends))
    }

    /// What `currents` lack at each node of sending `value` from one end to the other.
    pub fn lacking(&self, (source, target): (usize, usize), value: f64, currents: &[f64]) -> Vec<f64> {
        let mut lacking = vec![0.0; self.node_count()];
        (lacking[source], lacking[target]) = (value, -value);
        for (resistor, current) in self.resistors.iter().zip(currents) {
            lacking[resistor.ends[0]] -= current;
            lacking[resistor.ends[1]] += current;
        }
        lacking
    }

    /// Makes `currents` a unit flow, to rounding and whatever the resistances, by sending what they lack along a tree.
    pub fn balance(&self, ends: (usize, usize), currents: &mut [f64]) {
        let mut lacking = self.lacking(ends, 1.0, currents);
        for &(index, child) in self.forest() {
            let ([first, second], amount) = (self.resistors[index as usize].ends, lacking[child as usize]);
            let is_forward = first == child as usize;
            currents[index as usize] += if is_forward { amount } else { -amount };
            lacking[if is_forward { second } else { first }] += amount;
        }
    }

    pub fn forest(&self) -> &[(u32, u32)] {
        let resistance = |index: usize| self.resistors[index].resistance;
        once::<Vec<_>>(&self.forest, || {
            spanning_forest(self.node_count(), &self.edges().collect::<Vec<_>>(), resistance)
        })
    }

    pub fn edges(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.resistors.iter().map(|resistor| resistor.ends.into())
    }

    /// What has solved its systems so far, if there were any.
    pub fn linear_solver(&self) -> Option<LinearSolver> {
        let used = self.patterns.iter().filter_map(OnceLock::get).map(|own| own.pattern.linear_solver());
        used.reduce(|one, other| if one == other { one } else { LinearSolver::Factorisation })
    }

    pub fn plan(&self, solves: usize) -> Plan {
        let end = |side: usize| self.resistors[side / 2].ends[side % 2];
        let sides = Grouping::new(self.node_count(), 2 * self.resistors.len(), end);
        let around = |node: usize| sides.of(node).iter().map(|&side| end(side as usize ^ 1));
        Plan::new((self.node_count(), around), self.wish, solves)
    }
}

/// Each open arc that leads to a higher node, with an opposite one of the same resistance. `None` if some have none.
fn opposite_arcs(network: &Network) -> Option<Vec<[usize; 2]>> {
    let resistances = network.resistances();
    let [mut forth, mut back] = [Ordering::Less, Ordering::Greater].map(|direction| {
        let is_kept =
            |&arc: &usize| network.walk()[arc] > 0.0 && network.ends(arc).0.cmp(&network.ends(arc).1) == direction;
        (0..network.arc_count()).filter(is_kept).collect::<Vec<usize>>()
    });
    let are_opposite = |(&forth, &back): (&usize, &usize)| {
        let (tail, head) = network.ends(forth);
        network.ends(back) == (head, tail) && resistances[forth] == resistances[back]
    };
    // Undirected edges are in step already.
    if !forth.iter().zip(&back).all(are_opposite) {
        for arcs in [&mut forth, &mut back] {
            arcs.sort_by_key(|&arc| (network.links()[arc], resistances[arc].to_bits()));
        }
    }
    let is_paired = forth.len() == back.len() && forth.iter().zip(&back).all(are_opposite);
    is_paired.then(|| forth.into_iter().zip(back).map(<[usize; 2]>::from).collect())
}
