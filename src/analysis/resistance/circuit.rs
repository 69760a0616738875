//! An undirected network as resistors, and its weighted Laplacian.

use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;

use crate::base::error::Result;
use crate::base::parallel::cached;
use crate::graph::weak_components;
use crate::linalg::{Diagonal, Lanes, Lu, Pattern};
use crate::model::network::Network;
use crate::presolve::Subnetwork;

#[derive(Clone, Copy)]
pub(super) struct Resistor {
    pub ends: [usize; 2],
    pub resistance: f64,
    /// The network's arcs from the first end to the second, and back.
    arcs: [usize; 2],
}

pub(super) struct Circuit {
    pub resistors: Vec<Resistor>,
    whole: Subnetwork,
    component: Vec<usize>,
    /// The first node of each component.
    roots: Vec<usize>,
    pattern: OnceLock<Arc<Pattern>>,
}

impl Circuit {
    /// `None` unless the arcs pair up into resistors of positive resistance.
    pub fn new(network: &Network) -> Option<Self> {
        let (whole, resistances) = (Subnetwork::whole(network), network.resistances());
        let key = |&arc: &usize| (network.links()[arc], resistances[arc].to_bits());
        let [forth, back] = [std::cmp::Ordering::Less, std::cmp::Ordering::Greater].map(|direction| {
            let mut arcs: Vec<usize> = whole
                .arcs
                .iter()
                .copied()
                .filter(|&arc| network.ends(arc).0.cmp(&network.ends(arc).1) == direction)
                .collect();
            arcs.sort_by_key(key);
            arcs
        });
        if !forth.iter().map(key).eq(back.iter().map(key)) || forth.iter().any(|&arc| !resistances[arc].is_normal()) {
            return None;
        }
        let resistor = |(&forth, &back): (&usize, &usize)| Resistor {
            ends: network.ends(forth).into(),
            resistance: resistances[forth],
            arcs: [forth, back],
        };
        let resistors: Vec<Resistor> = forth.iter().zip(&back).map(resistor).collect();
        let (component, count) =
            weak_components(network.node_count(), resistors.iter().map(|resistor| resistor.ends.into()));
        let mut roots = vec![0; count];
        component.iter().enumerate().rev().for_each(|(node, &component)| roots[component] = node);
        Some(Self { resistors, whole, component, roots, pattern: OnceLock::new() })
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
    pub fn laplacian(&self, ground: usize) -> Result<Laplacian<'_>> {
        let entry =
            |entry: usize| (self.resistors[entry / 2].ends[entry % 2], self.resistors[entry / 2].ends[1 - entry % 2]);
        let pattern = cached(&self.pattern, || Pattern::new(self.whole.tree(), 2 * self.resistors.len(), entry))?;
        let mut grounded = vec![0.0; self.node_count()];
        self.roots.iter().for_each(|&root| grounded[if self.connects(root, ground) { ground } else { root }] = 1.0);
        Ok(Laplacian { circuit: self, grounded, lu: Lu::unfactored(pattern) })
    }

    /// R₂ for all pairs from the inverse Laplacian, or `None` if its differences lose too many digits.
    pub fn effective_resistances(&self) -> Result<Option<DMatrix<f64>>> {
        const LANES: usize = 16;
        let (size, mut laplacian) = (self.node_count(), self.laplacian(0)?);
        laplacian.factor(&self.resistors.iter().map(|resistor| resistor.resistance.recip()).collect::<Vec<_>>());
        let mut inverse = DMatrix::zeros(size, size);
        for first in (0..size).step_by(LANES) {
            let mut columns = vec![Lanes::<LANES>::ZERO; size];
            (first..size.min(first + LANES))
                .for_each(|node| columns[node].0[node - first] = 1.0 - laplacian.grounded[node]);
            laplacian.lu.solve(&mut columns);
            (first..size.min(first + LANES)).for_each(|node| {
                inverse.column_mut(node).iter_mut().zip(&columns).for_each(|(entry, row)| *entry = row.0[node - first])
            });
        }
        let (to_ground, mut keeps_digits) = (inverse.diagonal(), true);
        for (a, b) in (0..size).flat_map(|b| (0..size).map(move |a| (a, b))) {
            let resistance = to_ground[a] + to_ground[b] - 2.0 * inverse[(a, b)];
            keeps_digits &= a == b || resistance >= 1e-7 * (to_ground[a] + to_ground[b]);
            inverse[(a, b)] = if self.connects(a, b) { resistance } else { f64::INFINITY };
        }
        inverse.fill_lower_triangle_with_upper_triangle();
        Ok(keeps_digits.then_some(inverse))
    }
}

pub(super) struct Laplacian<'a> {
    circuit: &'a Circuit,
    /// 1 at the grounded nodes.
    grounded: Vec<f64>,
    lu: Lu,
}

impl Laplacian<'_> {
    pub fn factor(&mut self, conductances: &[f64]) {
        let in_rows = |(resistor, conductance): (&Resistor, &f64)| {
            resistor.ends.map(|end| conductance * (1.0 - self.grounded[end]))
        };
        let weights: Vec<[f64; 2]> = self.circuit.resistors.iter().zip(conductances).map(in_rows).collect();
        self.lu.refactor(weights.as_flattened(), Diagonal::Leaks(&self.grounded));
    }

    /// The potentials whose currents make up what `currents` lack of sending `value` from `source` to the ground.
    pub fn potentials(&self, source: usize, value: f64, currents: &[f64]) -> Vec<f64> {
        let mut lacking = vec![0.0; self.grounded.len()];
        lacking[source] = value;
        for (resistor, current) in self.circuit.resistors.iter().zip(currents) {
            lacking[resistor.ends[0]] -= current;
            lacking[resistor.ends[1]] += current;
        }
        lacking.iter_mut().zip(&self.grounded).for_each(|(lacking, grounded)| *lacking *= 1.0 - grounded);
        self.lu.solve(&mut lacking);
        lacking
    }

    /// The fall in potential along each resistor.
    pub fn drops(&self, potentials: &[f64]) -> Vec<f64> {
        self.circuit
            .resistors
            .iter()
            .map(|resistor| potentials[resistor.ends[0]] - potentials[resistor.ends[1]])
            .collect()
    }
}
