//! F and its derivatives, as argmin sees them.

use std::cell::RefCell;
use std::rc::Rc;

use argmin::core::{CostFunction, Gradient, Hessian};

use crate::base::error::Result;
use crate::base::parallel::{sum, tabulate};
use crate::presolve::Reduced;

/// `energy·U + entropy·G` as a function of the flows.
pub(super) struct FreeEnergy<'a> {
    reduced: &'a Reduced<'a>,
    /// argmin asks for value, gradient and Hessian separately; the cost gives them together.
    latest: RefCell<Option<Rc<Evaluation>>>,
}

pub(super) struct Evaluation {
    flows: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
    pub curvatures: Vec<f64>,
}

/// The Hessian `diag(curvatures + T/x) − T Σ_i 1_i 1_iᵀ / x_i•`, where `1_i` marks the arcs out of `i`.
pub(in crate::solvers) struct StructuredHessian {
    /// rφ″, or 0 where that is negative.
    pub curvatures: Vec<f64>,
    pub temperature: f64,
}

impl<'a> FreeEnergy<'a> {
    pub fn new(reduced: &'a Reduced<'a>) -> Self {
        Self { reduced, latest: RefCell::new(None) }
    }

    pub fn at(&self, flows: &[f64]) -> Result<Rc<Evaluation>> {
        if let Some(latest) = self.latest.borrow().as_ref().filter(|latest| latest.flows == flows) {
            return Ok(latest.clone());
        }
        let (reduced, weights) = (self.reduced, self.reduced.problem.weights());
        let terms = reduced.costs().at(flows)?;
        let visits = tabulate(reduced.graph.node_count(), |node| reduced.outflow(flows, node));
        let heat = tabulate(flows.len(), |arc| match weights.entropy > 0.0 && flows[arc] > 0.0 {
            true => weights.entropy * (flows[arc] / visits[reduced.graph.tail(arc)] / reduced.walk[arc]).ln(),
            false => 0.0,
        });
        let evaluation = Rc::new(Evaluation {
            flows: flows.to_vec(),
            value: sum(flows.len(), |arc| weights.cost(terms[arc].value) + flows[arc] * heat[arc]),
            gradient: terms.iter().zip(&heat).map(|(terms, heat)| weights.cost(terms.derivative) + heat).collect(),
            curvatures: terms.iter().map(|terms| weights.cost(terms.second_derivative).clamp(0.0, 1e300)).collect(),
        });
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
            temperature: self.reduced.problem.weights().entropy,
        })
    }
}
