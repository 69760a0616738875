//! How an optimal flow's length responds to the resistances.

use super::objective::StructuredHessian;
use super::programme::Programme;
use super::step::Structure;
use super::system::NewtonSystem;
use crate::base::error::Result;
use crate::model::energy::{Costs, SMALLEST_FLOW};
use crate::model::problem::Problem;
use crate::presolve::Reduced;

/// `∂x••/∂r` by arc at the optimal `flows`, for T > 0 and no bounds.
///
/// The Hessian of min F is symmetric, so this is φ′ times the response of each arc's flow to a
/// toll on every step, which one Newton system gives.
pub(crate) fn sensitivity_of_steps(problem: &Problem<'_>, flows: &[f64]) -> Result<Vec<f64>> {
    if problem.beta == 0.0 {
        return Ok(vec![0.0; flows.len()]);
    }
    let reduced = Reduced::of_one_flow(problem)?;
    let local: Vec<f64> = reduced.gather(flows).iter().map(|flow| flow.max(SMALLEST_FLOW)).collect();
    let ones = vec![1.0; flows.len()];
    let terms = Costs { resistances: &ones, ..reduced.costs() }.at(&local)?;
    let curvatures = terms
        .iter()
        .zip(&reduced.arcs)
        .map(|(terms, &arc)| problem.network.resistances()[arc] * terms.second_derivative)
        .collect();
    let (programme, structure) = (Programme::new(&reduced), Structure::new(&reduced)?);
    let mut system = NewtonSystem::new(&programme, &structure);
    system.factor(&local, &StructuredHessian { curvatures, temperature: problem.weights().entropy });
    let response = system.solve(&ones[..local.len()], &vec![0.0; reduced.graph.node_count()]).flows;
    let sensitivities: Vec<f64> =
        response.iter().zip(&terms).map(|(response, terms)| response * terms.derivative).collect();
    Ok(reduced.scatter(&problem.network, &sensitivities, 0.0))
}
