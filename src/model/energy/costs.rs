//! The solvers' only way to the user's cost: checked, made regular, and multiplied by the resistances.

use super::check::{check_origin, contract_fault, keeps_contract};
use super::differences::differentiate;
use super::shape::{End, Kink, SMALLEST_FLOW, Shape};
use super::{Curvature, EnergyFunctional, Form, Terms, values_of};
use crate::base::error::{Error, Result};
use crate::base::parallel::{each_run, tabulate, update, update_and_collect};
use crate::model::network::Network;

/// The costs r·φ of a list of arcs, or of any loads. Methods take positions in that list.
#[derive(Clone, Copy)]
pub(crate) struct Costs<'a> {
    pub energy: &'a dyn EnergyFunctional,
    pub shape: &'a Shape,
    pub network: &'a Network,
    pub arcs: &'a [usize],
    /// For all arcs of the network.
    pub resistances: &'a [f64],
}

impl<'a> Costs<'a> {
    pub fn new(energy: &'a dyn EnergyFunctional, shape: &'a Shape, network: &'a Network, arcs: &'a [usize]) -> Self {
        let resistances = match energy.form() {
            Form::Bpr(bpr) if bpr.resistances.len() == network.arc_count() => &bpr.resistances,
            Form::Stack(stack) => stack.layout.get().map_or(network.resistances(), |layout| &layout.resistances),
            _ => network.resistances(),
        };
        Self { energy, shape, network, arcs, resistances }
    }

    pub fn curvature(&self) -> Curvature {
        self.shape.curvature
    }

    /// An arc without resistance costs nothing up to its end, which still binds.
    #[inline]
    pub fn end(&self, index: usize) -> Option<End> {
        self.shape.end(self.arcs[index])
    }

    /// The kinks of r·φ at which the slope rises, ascending.
    #[inline]
    pub fn kinks(&self, index: usize) -> impl DoubleEndedIterator<Item = Kink> + Clone + use<'a> {
        self.all_kinks(index).filter(|kink| kink.jump() > 0.0)
    }

    /// Those too at which it falls.
    #[inline]
    pub fn all_kinks(&self, index: usize) -> impl DoubleEndedIterator<Item = Kink> + Clone + use<'a> {
        let (arc, shape) = (self.arcs[index], self.shape);
        let resistance = self.resistances[arc];
        shape.profile(arc).kinks.iter().map(move |kink| Kink {
            flow: kink.flow,
            left: resistance * kink.left,
            right: resistance * kink.right,
        })
    }

    /// By how much the kinks below `flow` raise the marginal cost.
    pub fn jumps_below(&self, index: usize, flow: f64) -> f64 {
        self.kinks(index).take_while(|kink| kink.flow < flow).map(|kink| kink.jump()).sum()
    }

    /// rφ, rφ′ and rφ″ at one flow per arc. Where the cost has ended, they are those of its last tangent.
    pub fn at(&self, flows: &[f64]) -> Result<Vec<Terms>> {
        let mut all = self.unpriced(flows)?;
        let suspects = update_and_collect(&mut all, |index, terms| {
            let is_sound = keeps_contract(*terms);
            if is_sound {
                *terms = self.priced(self.arcs[index], flows[index], *terms);
            }
            (!is_sound).then_some(index)
        });
        for index in suspects {
            let (arc, flow) = (self.arcs[index], flows[index]);
            all[index] = self.priced(arc, flow, self.forgive_rounding(arc, flow.max(SMALLEST_FLOW), all[index])?);
        }
        Ok(all)
    }

    /// φ, φ′ and φ″, unchecked.
    pub(super) fn unpriced(&self, flows: &[f64]) -> Result<Vec<Terms>> {
        let mut all = vec![Terms::default(); flows.len()];
        if self.shape.is_plain() {
            let has_tiny = flows.iter().fold(false, |found, &flow| found | (flow < SMALLEST_FLOW) | flow.is_nan());
            let floored = has_tiny.then(|| tabulate(flows.len(), |index| flows[index].max(SMALLEST_FLOW)));
            return self.energy.evaluate(self.arcs, floored.as_deref().unwrap_or(flows), &mut all).map(|()| all);
        }
        let profile = |index: usize| self.shape.profile(self.arcs[index]);
        let regular = tabulate(flows.len(), |index| profile(index).regular(flows[index]));
        match self.shape.by_differences {
            true => differentiate(self.energy, self.arcs, &regular, profile, &mut all)?,
            false => self.energy.evaluate(self.arcs, &regular, &mut all)?,
        }
        update(&mut all, |index, terms| {
            if flows[index] > profile(index).top {
                terms.second_derivative = 0.0;
            }
            if flows[index] != regular[index] && flows[index] >= SMALLEST_FLOW {
                let moved = terms.moved(flows[index] - regular[index]);
                *terms = Terms { derivative: moved.derivative.max(terms.derivative.min(0.0)), ..moved };
            }
        });
        Ok(all)
    }

    /// r·φ from the cost's own values, and ∞ beyond its end.
    pub fn energies(&self, flows: &[f64]) -> Result<Vec<f64>> {
        let mut values =
            values_of(self.energy, self.arcs, &tabulate(flows.len(), |index| flows[index].max(SMALLEST_FLOW)))?;
        let undefined = update_and_collect(&mut values, |index, value| {
            let (flow, resistance) = (flows[index], self.resistances[self.arcs[index]]);
            *value = match self.end(index) {
                Some(end) if flow > end.flow || (end.is_open && flow == end.flow) => f64::INFINITY,
                _ if resistance == 0.0 || flow == 0.0 => 0.0,
                _ => resistance * *value * (flow / SMALLEST_FLOW).min(1.0),
            };
            (value.is_nan() && !flow.is_nan()).then_some(index)
        });
        match undefined.first() {
            Some(&index) => {
                Err(self.fault(self.arcs[index], flows[index], "φ is NaN, but must be a number".to_owned()))
            }
            None => Ok(values),
        }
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
            0.0 | f64::INFINITY => Terms::default(),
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

    /// `flow` on every arc, or half of the way to the cost's end if that is less.
    pub fn nominal_flows(&self, flow: f64) -> Vec<f64> {
        (0..self.arcs.len()).map(|index| self.end(index).map_or(flow, |end| flow.min(0.5 * end.flow))).collect()
    }

    /// The mean marginal cost at the nominal flows, unless a few arcs that will carry next to nothing dominate it.
    pub fn typical_marginal(&self, flow: f64) -> Result<f64> {
        /// The mean counts up to this many times the median.
        const DOMINANCE: f64 = 100.0;
        let mut positive = self.marginal(&self.nominal_flows(flow))?;
        positive.retain(|cost| cost.is_normal());
        if positive.is_empty() {
            return Ok(0.0);
        }
        let (mean, middle) = (positive.iter().sum::<f64>() / self.arcs.len() as f64, positive.len() / 2);
        Ok(mean.min(DOMINANCE * *positive.select_nth_unstable_by(middle, f64::total_cmp).1))
    }

    /// The marginal costs at the [nominal flows](Self::nominal_flows), after a first look at the contract.
    pub fn vetted_marginal(&self, flow: f64) -> Result<Vec<f64>> {
        // Blocks keep the temporary terms small on large networks.
        const BLOCK: usize = 1 << 16;
        let vet = |number: usize, marginal: &mut [f64]| {
            let arcs = &self.arcs[number * BLOCK..][..marginal.len()];
            let block = Costs { arcs, ..*self };
            let flows = block.nominal_flows(flow);
            let terms = block.at(&flows)?;
            marginal.iter_mut().zip(&terms).for_each(|(marginal, terms)| *marginal = terms.derivative);
            if self.energy.form().is_trusted() {
                return Ok(());
            }
            check_origin(self.energy, arcs, &block.unpriced(&flows)?).map_err(|error| self.naming(error))
        };
        let mut marginal = vec![0.0; self.arcs.len()];
        each_run(&mut marginal, BLOCK, vet).into_iter().collect::<Result<()>>()?;
        Ok(marginal)
    }

    pub(super) fn fault(&self, arc: usize, flow: f64, fault: String) -> Error {
        self.naming(Error::energy(arc, flow, fault))
    }

    fn naming(&self, error: Error) -> Error {
        match self.energy.form() {
            Form::Stack(stack) => stack.naming(self.network, error),
            _ => self.network.naming_arc(error),
        }
    }

    /// A slope such as that of x − ln(1 + x) can round to just below zero at tiny flows.
    fn forgive_rounding(&self, arc: usize, flow: f64, terms: Terms) -> Result<Terms> {
        if flow < 1e-4 && terms.derivative > -4.0 * f64::EPSILON && !terms.value.is_nan() {
            return Ok(Terms { derivative: 0.0, ..terms });
        }
        contract_fault(terms).map_or(Ok(terms), |fault| Err(self.fault(arc, flow, fault)))
    }
}
