//! The solvers' only way to the user's cost: checked, and multiplied by the resistances.

use rayon::prelude::*;

use super::check::{check_origin, contract_fault, curvature_fault, keeps_contract};
use super::{Curvature, EnergyFunctional, Terms};
use crate::base::error::{Error, Result};
use crate::base::parallel::{tabulate, update_and_collect};

/// Below this flow φ′ is held constant. That changes U by nothing a double can see, and keeps φ′
/// meaningful on arcs whose flow underflows.
pub(crate) const SMALLEST_FLOW: f64 = 1e-100;

/// The costs r·φ of a list of arcs.
#[derive(Clone, Copy)]
pub(crate) struct Costs<'a> {
    pub energy: &'a dyn EnergyFunctional,
    pub arcs: &'a [usize],
    /// For all arcs of the network.
    pub resistances: &'a [f64],
}

impl Costs<'_> {
    pub fn curvature(&self) -> Curvature {
        self.energy.curvature()
    }

    /// rφ, rφ′ and rφ″ at one flow per arc.
    pub fn at(&self, flows: &[f64]) -> Result<Vec<Terms>> {
        let has_tiny = flows.iter().fold(false, |found, &flow| found | (flow < SMALLEST_FLOW) | flow.is_nan());
        let floored = has_tiny.then(|| tabulate(flows.len(), |index| flows[index].max(SMALLEST_FLOW)));
        let mut all = vec![Terms::default(); flows.len()];
        self.energy.evaluate(self.arcs, floored.as_deref().unwrap_or(flows), &mut all)?;
        let suspects = update_and_collect(&mut all, |index, terms| {
            let is_sound = keeps_contract(*terms);
            if is_sound {
                *terms = self.priced(self.arcs[index], flows[index], *terms);
            }
            (!is_sound).then_some(index)
        });
        for index in suspects {
            let (arc, flow) = (self.arcs[index], flows[index]);
            all[index] = self.priced(arc, flow, forgive_rounding(arc, flow.max(SMALLEST_FLOW), all[index])?);
        }
        Ok(all)
    }

    #[inline]
    fn priced(&self, arc: usize, flow: f64, mut terms: Terms) -> Terms {
        if terms.value == f64::INFINITY {
            terms.derivative = f64::INFINITY;
        }
        if flow < SMALLEST_FLOW {
            terms = Terms::new(terms.value * (flow / SMALLEST_FLOW), terms.derivative, 0.0);
        } else if terms.second_derivative.is_nan() {
            terms.second_derivative = 0.0;
        }
        match self.resistances[arc] {
            0.0 => Terms::default(),
            resistance => Terms::new(
                resistance * terms.value,
                resistance * terms.derivative,
                resistance * terms.second_derivative,
            ),
        }
    }

    /// The marginal costs κ = rφ′.
    pub fn marginal(&self, flows: &[f64]) -> Result<Vec<f64>> {
        Ok(self.at(flows)?.iter().map(|terms| terms.derivative).collect())
    }

    /// The marginal costs at the same flow on every arc, after a first look at the contract.
    pub fn vetted_marginal(&self, flow: f64) -> Result<Vec<f64>> {
        // Blocks keep the temporary terms small on large networks.
        const BLOCK: usize = 1 << 16;
        let vet = |(marginal, arcs): (&mut [f64], &[usize])| {
            let (block, flows) = (Costs { arcs, ..*self }, vec![flow; arcs.len()]);
            let terms = block.at(&flows)?;
            block.require_curvature(&flows, &terms)?;
            marginal.iter_mut().zip(&terms).for_each(|(marginal, terms)| *marginal = terms.derivative);
            check_origin(self.energy, arcs, &terms)
        };
        let mut marginal = vec![0.0; self.arcs.len()];
        if self.arcs.len() > BLOCK {
            marginal
                .par_chunks_mut(BLOCK)
                .zip(self.arcs.par_chunks(BLOCK))
                .map(vet)
                .collect::<Vec<_>>()
                .into_iter()
                .collect::<Result<()>>()?;
        } else {
            vet((&mut marginal, self.arcs))?;
        }
        Ok(marginal)
    }

    /// A gap proves nothing if the cost is not as convex as it says.
    pub fn require_curvature(&self, flows: &[f64], terms: &[Terms]) -> Result<()> {
        let stated = self.curvature();
        // At tiny flows φ″ can be all rounding.
        let suspects = self.arcs.iter().zip(flows).zip(terms).filter(|((_, flow), _)| **flow > 1e-6);
        for ((&arc, &flow), terms) in suspects {
            if let Some(fault) = curvature_fault(stated, flow, *terms) {
                return Err(Error::Energy { arc, flow, fault });
            }
        }
        Ok(())
    }
}

/// A slope such as that of x − ln(1 + x) can round to just below zero at tiny flows.
fn forgive_rounding(arc: usize, flow: f64, terms: Terms) -> Result<Terms> {
    if flow < 1e-4 && terms.derivative > -4.0 * f64::EPSILON && !terms.value.is_nan() {
        return Ok(Terms { derivative: 0.0, ..terms });
    }
    contract_fault(terms).map_or(Ok(terms), |fault| Err(Error::Energy { arc, flow, fault }))
}
