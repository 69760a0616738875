//! F and its derivatives, as argmin sees them.

use std::cell::RefCell;
use std::rc::Rc;

use argmin::core::{CostFunction, Gradient, Hessian};

use super::programme::Programme;
use crate::base::error::Result;
use crate::base::parallel::{side_by_side, sum};
use crate::linalg::dot;

/// `energy·U + entropy·G` as a function of the programme's variables.
pub(super) struct FreeEnergy<'a> {
    programme: Programme<'a>,
    /// argmin asks for value, gradient and Hessian separately; the cost gives them together.
    latest: RefCell<Option<Rc<Evaluation>>>,
}

pub(super) struct Evaluation {
    flows: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
    pub curvatures: Vec<f64>,
}

/// The Hessian `diag(curvatures + T/x) − T Σ_i 1_i 1_iᵀ / x_i•`, where `1_i` marks a commodity's arcs out of `i`.
pub(in crate::solvers) struct StructuredHessian {
    /// rφ″, or 0 where that is negative.
    pub curvatures: Vec<f64>,
    pub temperature: f64,
}

impl StructuredHessian {
    /// `changeᵀ H change`
    pub fn along(&self, programme: &Programme<'_>, flows: &[f64], change: &[f64]) -> f64 {
        let (reduced, nodes) = (programme.reduced, programme.reduced.graph.node_count());
        let of_commodity = |commodity: usize| {
            let [flows, change] = [flows, change].map(|all| programme.of_commodity(all, commodity));
            sum(nodes, |node| {
                let growth = reduced.outflow(change, node) / reduced.outflow(flows, node);
                let used = reduced.graph.leaving(node).filter(|&arc| flows[arc] > 0.0);
                used.map(|arc| (change[arc] - flows[arc] * growth).powi(2) / flows[arc]).sum()
            })
        };
        let heated = if self.temperature > 0.0 { reduced.commodities.len() } else { 0 };
        sum(change.len(), |own| self.curvatures[own] * change[own].powi(2))
            + self.temperature * side_by_side(heated, of_commodity).iter().sum::<f64>()
    }
}

impl<'a> FreeEnergy<'a> {
    pub fn new(programme: Programme<'a>) -> Self {
        Self { programme, latest: RefCell::new(None) }
    }

    pub fn at(&self, flows: &[f64]) -> Result<Rc<Evaluation>> {
        if let Some(latest) = self.latest.borrow().as_ref().filter(|latest| latest.flows == flows) {
            return Ok(latest.clone());
        }
        let Programme { reduced, first_load, .. } = self.programme;
        let (weights, mut gradient) = (reduced.problem.weights(), self.programme.slopes_of_heat(flows));
        let (terms, mut curvatures) = (reduced.costs().at(&flows[first_load..])?, vec![0.0; first_load]);
        let value = dot(flows, &gradient) + sum(terms.len(), |arc| weights.cost(terms[arc].value));
        gradient[first_load..].iter_mut().zip(&terms).for_each(|(own, terms)| *own += weights.cost(terms.derivative));
        curvatures.extend(terms.iter().map(|terms| weights.cost(terms.second_derivative).clamp(0.0, 1e300)));
        let evaluation = Rc::new(Evaluation { flows: flows.to_vec(), value, gradient, curvatures });
        self.latest.replace(Some(evaluation.clone()));
        Ok(evaluation)
    }
}

impl CostFunction for FreeEnergy<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, flows: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.at(flows)?.value)
    }
}

impl Gradient for FreeEnergy<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, flows: &Vec<f64>) -> Result<Vec<f64>, argmin::core::Error> {
        Ok(self.at(flows)?.gradient.clone())
    }
}

impl Hessian for FreeEnergy<'_> {
    type Param = Vec<f64>;
    type Hessian = StructuredHessian;

    fn hessian(&self, flows: &Vec<f64>) -> Result<StructuredHessian, argmin::core::Error> {
        Ok(StructuredHessian {
            curvatures: self.at(flows)?.curvatures.clone(),
            temperature: self.programme.reduced.problem.weights().entropy,
        })
    }
}
