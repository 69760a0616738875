//! The derivatives of R_p. By the envelope theorem `∂R_p/∂r = |i|^p` and `∂R_p/∂p = Σ r |i|^p ln |i|`.
//!
//! At p = 2, with G the potentials of a unit current from each site, all pairs follow from `Gᵀ L G`, where L is the
//! Laplacian of the conductances times `δ ln r`.

use nalgebra::DMatrix;

use super::circuit::Circuit;
use super::ordinary::LEAST_SHARE;
use super::{PResistance, Resistance, require_exponent};
use crate::analysis::progress::in_order;
use crate::base::error::Result;
use crate::base::memory;
use crate::base::parallel::{side_by_side, sum};
use crate::linalg::{Lanes, vectorised};
use crate::model::network::{Network, NodeSets};

const LANES: usize = 8;

impl PResistance {
    /// `∂R_p/∂r` by arc, for a resistance that this found. Both arcs of an undirected edge show the edge's.
    /// It is NaN where it does not exist: on tied shortest paths at p = 1, and on used arcs without resistance.
    pub fn gradient(&self, found: &Resistance) -> Vec<f64> {
        /// A flow this near to 0 or 1 is on no or on all shortest paths.
        const WHOLE: f64 = 1e-7;
        let network = &self.network;
        let slope = |(&flow, &resistance): (&f64, &f64)| {
            let may_shift = if found.p == 1.0 { flow < 1.0 - WHOLE } else { resistance == 0.0 };
            if flow > WHOLE && may_shift { f64::NAN } else { flow.powf(found.p) }
        };
        let mut slopes: Vec<f64> = found.flows.iter().zip(network.resistances()).map(slope).collect();
        slopes.resize(network.arc_count(), f64::NAN);
        let written = (1..slopes.len()).filter(|&back| network.is_way_back(back)).map(|back| [back - 1, back]);
        let edges: Vec<[usize; 2]> = match self.circuit() {
            Some(circuit) => circuit.resistors.iter().map(|resistor| resistor.arcs).collect(),
            None => written.collect(),
        };
        for [forth, back] in edges {
            slopes[forth] += slopes[back];
            slopes[back] = slopes[forth];
        }
        slopes
    }

    /// A row for each pair of sites: R_p on a network with the same arcs, and its slope along each `δ ln r` by arc,
    /// or by p for `None`.
    pub(in crate::analysis) fn with_slopes(
        &self,
        network: &Network,
        (sites, pairs): (&NodeSets, &[(usize, usize)]),
        p: f64,
        tangents: &[Option<Vec<f64>>],
    ) -> Result<DMatrix<f64>> {
        require_exponent(p)?;
        let plain: Option<Vec<&[f64]>> = tangents.iter().map(Option::as_deref).collect();
        let is_shared = p == 2.0 && sites.members().iter().all(|members| members.len() == 1);
        if let Some((circuit, tangents)) = self.circuit().filter(|_| is_shared).zip(plain)
            && let Some(found) =
                circuit.with_slopes(network.resistances(), (&sites.members().concat(), pairs), &tangents)?
        {
            return Ok(found);
        }
        let own = Self::new(network).with_progress(super::Progress::silent(&self.progress));
        let of_pair = |&(one, other): &(usize, usize)| {
            let (sources, targets) = (&sites.members()[one], &sites.members()[other]);
            if sources.iter().any(|node| targets.contains(node)) {
                return Ok(vec![0.0; 1 + tangents.len()]);
            }
            let Resistance { resistance, flows, .. } = own.between_sets(sources, targets, p)?;
            let term = |arc: usize, tangent: &Option<Vec<f64>>| match (flows[arc], tangent) {
                (0.0, _) => 0.0,
                (flow, tangent) => {
                    network.resistances()[arc] * flow.powf(p) * tangent.as_ref().map_or(flow.ln(), |own| own[arc])
                }
            };
            Ok([resistance]
                .into_iter()
                .chain(tangents.iter().map(|own| sum(flows.len(), |arc| term(arc, own))))
                .collect())
        };
        let mut rows: Vec<Vec<f64>> = Vec::new();
        in_order(pairs, 1, |chunk| chunk.iter().map(of_pair).collect::<Result<Vec<_>>>(), |found| rows.extend(found))?;
        Ok(DMatrix::from_fn(pairs.len(), 1 + tangents.len(), |row, column| rows[row][column]))
    }
}

impl Circuit {
    /// The same at p = 2. `None` unless the arcs still pair up, every pair is joined, and the differences keep their digits.
    fn with_slopes(
        &self,
        resistances: &[f64],
        (nodes, pairs): (&[usize], &[(usize, usize)]),
        tangents: &[&[f64]],
    ) -> Result<Option<DMatrix<f64>>> {
        let is_resistor =
            |[forth, back]: [usize; 2]| resistances[forth] == resistances[back] && resistances[forth].is_normal();
        if !self.resistors.iter().all(|resistor| is_resistor(resistor.arcs))
            || !pairs.iter().all(|pair| self.connects(nodes[pair.0], nodes[pair.1]))
        {
            return Ok(None);
        }
        let (size, count) = (self.node_count(), nodes.len());
        memory::require(
            &format!("the potentials of {count} sites"),
            16.0 * (size * count) as f64,
            "choose fewer with `nodes`",
        )?;
        let conductances: Vec<f64> = self.resistors.iter().map(|own| resistances[own.arcs[0]].recip()).collect();
        let mut laplacian = self.laplacian(nodes[0], count)?;
        laplacian.factor(&conductances);
        let groups: Vec<&[usize]> = nodes.chunks(LANES).collect();
        let potentials = side_by_side(groups.len(), |group| {
            let mut sides = vec![Lanes::<LANES>::ZERO; size];
            groups[group].iter().enumerate().for_each(|(lane, &node)| sides[node].0[lane] = 1.0);
            laplacian.solve(sides)
        });
        // For each group of sites and each tangent, the blocks of GᵀLG with the groups up to it.
        let blocks = side_by_side(groups.len() * tangents.len(), |task| {
            let (group, tangent) = (task / tangents.len(), tangents[task % tangents.len()]);
            vectorised(
                #[inline(always)]
                || {
                    let (own, mut currents) = (&potentials[group], vec![Lanes::<LANES>::ZERO; size]);
                    for (resistor, conductance) in self.resistors.iter().zip(&conductances) {
                        let ([one, other], weight) = (resistor.ends, conductance * tangent[resistor.arcs[0]]);
                        let current = (own[one] - own[other]) * weight;
                        currents[one] += current;
                        currents[other] += current * -1.0;
                    }
                    let mut blocks = vec![[Lanes::<LANES>::ZERO; LANES]; group + 1];
                    for (block, others) in blocks.iter_mut().zip(&potentials) {
                        let mut sums = *block;
                        for (current, potential) in currents.iter().zip(others) {
                            (0..LANES).for_each(|lane| sums[lane] += *current * potential.0[lane]);
                        }
                        *block = sums;
                    }
                    blocks
                },
            )
        });
        let entry = |column: usize, low: usize, high: usize| match column.checked_sub(1) {
            None => potentials[high / LANES][nodes[low]].0[high % LANES],
            Some(own) => blocks[high / LANES * tangents.len() + own][low / LANES][low % LANES].0[high % LANES],
        };
        let found = DMatrix::from_fn(pairs.len(), 1 + tangents.len(), |row, column| {
            let (low, high) = (pairs[row].0.min(pairs[row].1), pairs[row].0.max(pairs[row].1));
            entry(column, low, low) + entry(column, high, high) - 2.0 * entry(column, low, high)
        });
        let keeps_digits = |(&(one, other), found): (&(usize, usize), &f64)| {
            nodes[one] == nodes[other] || *found >= LEAST_SHARE * (entry(0, one, one) + entry(0, other, other))
        };
        Ok(pairs.iter().zip(found.column(0).iter()).all(keeps_digits).then_some(found))
    }
}
