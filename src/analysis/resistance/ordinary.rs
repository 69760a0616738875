//! What one factorisation of the Laplacian tells about many pairs.
//!
//! Let g_s be the potentials of a unit current from s to the ground. The ordinary current i from s to t has the
//! potentials g_s − g_t, whose fall is R₂. It is a unit flow, so with Hölder's inequality and `1/p + 1/q = 1`,
//!
//! ```text
//! R₂^p / (Σ r |i|^q)^(p−1)  ≤  R_p  ≤  Σ r |i|^p.
//! ```

use nalgebra::{DMatrix, DVector};

use super::circuit::{Circuit, Resistor};
use super::newton::conjugate;
use crate::analysis::progress::{Counter, in_order};
use crate::base::error::Result;
use crate::base::memory;
use crate::linalg::powers::{exp2, log2};
use crate::linalg::{Lanes, vectorised};

const LANES: usize = 8;
/// A resistance below this share of the terms that it is the difference of has lost too many digits.
pub(super) const LEAST_SHARE: f64 = 1e-7;

pub(super) struct Ordinary<'a> {
    circuit: &'a Circuit,
    nodes: Vec<usize>,
    /// g_s at t, for both among `nodes`.
    green: DMatrix<f64>,
    /// For each of `nodes`, its current in the resistors, padded to whole lanes. Empty unless asked for.
    currents: Vec<Vec<Lanes<LANES>>>,
    resistances: Vec<Lanes<LANES>>,
    /// For each of `nodes`, its g at every node. Empty unless asked for.
    potentials: Vec<Vec<f64>>,
}

/// What to keep of each node's solve.
#[derive(Clone, Copy)]
pub(super) struct Kept {
    pub currents: bool,
    pub potentials: bool,
}

fn in_lanes(count: usize, value: impl Fn(usize) -> f64) -> Vec<Lanes<LANES>> {
    let lanes = |first: usize| Lanes::from_fn(|lane| if first + lane < count { value(first + lane) } else { 0.0 });
    (0..count).step_by(LANES).map(lanes).collect()
}

impl<'a> Ordinary<'a> {
    /// `nodes` ascend.
    pub fn new(circuit: &'a Circuit, nodes: Vec<usize>, keeps: Kept, counter: &Counter<'_>) -> Result<Self> {
        let (size, resistors) = (nodes.len(), &circuit.resistors);
        let kept = if keeps.currents { resistors.len() } else { 0 };
        let everywhere = if keeps.potentials { circuit.node_count() } else { 0 };
        memory::require(
            &format!("the currents from {size} nodes"),
            8.0 * size as f64 * (size + kept + everywhere) as f64,
            "choose fewer with `nodes`",
        )?;
        let mut laplacian = circuit.laplacian(nodes.first().copied().unwrap_or(0), size)?;
        laplacian.factor(&circuit.conductances());
        let solve = |chunk: &[usize]| {
            let mut found = Vec::new();
            for sources in chunk.chunks(LANES) {
                counter.advance(0)?;
                let mut sides = vec![Lanes::<LANES>::ZERO; circuit.node_count()];
                sources.iter().enumerate().for_each(|(lane, &source)| sides[source].0[lane] = 1.0);
                let potentials = laplacian.solve(sides);
                found.extend((0..sources.len()).map(|lane| {
                    let drop = |index: usize| resistors[index].ends.map(|end| potentials[end].0[lane]);
                    let currents =
                        in_lanes(kept, |index| (drop(index)[0] - drop(index)[1]) / resistors[index].resistance);
                    let all: Vec<f64> = potentials[..everywhere].iter().map(|own| own.0[lane]).collect();
                    (nodes.iter().map(|&node| potentials[node].0[lane]).collect::<Vec<_>>(), currents, all)
                }));
            }
            Ok(found)
        };
        let (mut green, mut currents, mut potentials) = (Vec::with_capacity(size * size), Vec::new(), Vec::new());
        in_order(&nodes, LANES, solve, |found| {
            for (at_nodes, own, all) in found {
                green.extend(at_nodes);
                currents.push(own);
                potentials.push(all);
            }
        })?;
        let resistances = in_lanes(kept, |index| resistors[index].resistance);
        Ok(Self { circuit, green: DMatrix::from_vec(size, size, green), nodes, currents, resistances, potentials })
    }

    fn place(&self, node: usize) -> usize {
        self.nodes.partition_point(|&other| other < node)
    }

    /// R₂ between two sets that share no node, or `None` if it has lost too many digits.
    pub fn effective(&self, sources: &[usize], targets: &[usize]) -> Option<f64> {
        let green = |one: usize, other: usize| self.green[(self.place(one), self.place(other))];
        let resistance = match (sources, targets) {
            (&[source], &[target]) if !self.circuit.connects(source, target) => return Some(f64::INFINITY),
            (&[source], &[target]) => green(source, source) + green(target, target) - 2.0 * green(source, target),
            _ => self.between_sets(sources, targets)?.0,
        };
        let terms: f64 =
            [sources, targets].iter().map(|set| set.iter().map(|&node| green(node, node)).fold(0.0, f64::max)).sum();
        (resistance >= LEAST_SHARE * terms).then_some(resistance)
    }

    /// Finds the currents q into the members, and a level c for each component, with `g q + c` at 1 on the
    /// sources and at 0 on the targets, and with q summing to zero in each component. Gives R₂, and each member's
    /// q for a unit current.
    fn between_sets(&self, sources: &[usize], targets: &[usize]) -> Option<(f64, Vec<(usize, f64)>)> {
        let joins = |node: usize, others: &[usize]| others.iter().any(|&other| self.circuit.connects(node, other));
        let mut members: Vec<usize> = sources.iter().copied().filter(|&node| joins(node, targets)).collect();
        let senders = members.len();
        members.extend(targets.iter().filter(|&&node| joins(node, sources)));
        let roots: Vec<usize> = (0..senders)
            .filter(|&index| !joins(members[index], &members[..index]))
            .map(|index| members[index])
            .collect();
        let (size, places) = (members.len(), members.iter().map(|&node| self.place(node)).collect::<Vec<_>>());
        if senders == 0 {
            return Some((f64::INFINITY, Vec::new()));
        }
        let unit = places.iter().map(|&place| self.green[(place, place)]).fold(0.0, f64::max);
        let entry = |row: usize, column: usize| match (row.min(column), row.max(column).checked_sub(size)) {
            (_, None) => self.green[(places[row], places[column])] / unit,
            (member, Some(root)) => f64::from(member < size && self.circuit.connects(members[member], roots[root])),
        };
        let sides = DVector::from_fn(size + roots.len(), |row, _| f64::from(row < senders));
        let currents = DMatrix::from_fn(sides.len(), sides.len(), entry).lu().solve(&sides)?;
        let total: f64 = currents.iter().take(senders).sum();
        Some((unit / total, members.into_iter().zip(currents.iter().map(|own| own / total)).collect()))
    }

    /// Each resistor's ends and current between two sets that have an [effective](Self::effective) resistance.
    pub fn currents(&self, sources: &[usize], targets: &[usize]) -> Option<impl Iterator<Item = ([usize; 2], f64)>> {
        let inflows = match (sources, targets) {
            (&[source], &[target]) => vec![(source, 1.0), (target, -1.0)],
            _ => self.between_sets(sources, targets)?.1,
        };
        let mut potentials = vec![0.0; self.circuit.node_count()];
        for (node, inflow) in inflows {
            potentials.iter_mut().zip(&self.potentials[self.place(node)]).for_each(|(sum, own)| *sum += inflow * own);
        }
        let current = move |own: &Resistor| (potentials[own.ends[0]] - potentials[own.ends[1]]) / own.resistance;
        Some(self.circuit.resistors.iter().map(move |resistor| (resistor.ends, current(resistor))))
    }

    /// The lower and upper bound on R_p, for p > 1, or `None` if the current has lost too many digits.
    pub fn bounds(&self, source: usize, target: usize, p: f64) -> Option<[f64; 2]> {
        let fall = self.effective(&[source], &[target])?;
        if fall == f64::INFINITY {
            return Some([fall; 2]);
        }
        let pairs = self.currents[self.place(source)].iter().zip(&self.currents[self.place(target)]);
        let exponents = [conjugate(p), p];
        let (log_top, sums) = vectorised(
            #[inline(always)]
            || {
                let (mut tops, mut sums) = (Lanes::<LANES>::ZERO, [Lanes::<LANES>::ZERO; 2]);
                for (one, other) in pairs.clone() {
                    tops = Lanes::from_fn(|lane| tops.0[lane].max((one.0[lane] - other.0[lane]).abs()));
                }
                let log_top = tops.0.into_iter().fold(0.0, f64::max).log2();
                for ((&one, &other), &resistance) in pairs.zip(&self.resistances) {
                    let logs = (one - other).map(
                        #[inline(always)]
                        |current| log2(current) - log_top,
                    );
                    sums[0] += resistance
                        * logs.map(
                            #[inline(always)]
                            |log| exp2(exponents[0] * log),
                        );
                    sums[1] += resistance
                        * logs.map(
                            #[inline(always)]
                            |log| exp2(exponents[1] * log),
                        );
                }
                (log_top, sums)
            },
        );
        let [dual, primal] = [0, 1].map(|side| sums[side].sum().log2() + exponents[side] * log_top);
        Some([(p * fall.log2() - (p - 1.0) * dual).min(primal).exp2(), primal.exp2()])
    }
}
