//! The verdict on a solver's answer, which trusts neither its potentials nor the cost's derivatives.
//!
//! At the costs κ + ν, the killed chain's potentials are the best that are dual feasible, and its
//! elimination keeps their digits. So the proof uses those. The chain cannot take a subsidy or a demand,
//! so a node with either keeps the solver's potential, and its surplus is charged on its visits.

use super::{Certificate, Priced, ROUNDING};
use crate::base::error::{Error, Result};
use crate::base::parallel::{largest, tabulate};
use crate::chain::Chain;
use crate::graph::Exit;
use crate::presolve::{Point, Reduced};

pub(crate) struct Proof {
    pub certificate: Certificate,
    pub response: Option<Response>,
}

/// The chain's answer to a flow's costs.
pub(crate) struct Response {
    /// In the units of the objective.
    potentials: Vec<f64>,
    /// In the units of F.
    pub reported: Vec<f64>,
    /// The largest relative difference from the chain's own flow, where it has one.
    pub residual: Option<f64>,
}

impl Response {
    pub fn new(chain: &Chain<'_>, beta: f64, marginal: &[f64]) -> Self {
        if beta > 0.0 {
            let potentials = chain.potentials();
            return Self { reported: potentials.clone(), potentials, residual: None };
        }
        // As β → 0, T ln z tends to minus the expected cost where z = 1.
        let (costs, potentials) = (chain.expected_total(|arc| marginal[arc]), chain.log_z());
        let limit = |(cost, &log_z): (&f64, &f64)| if log_z == 0.0 { 0.0 - cost } else { f64::NEG_INFINITY };
        Self { reported: costs.iter().zip(&potentials).map(limit).collect(), potentials, residual: None }
    }
}

impl Proof {
    pub fn new(reduced: &Reduced<'_>, point: &Point) -> Result<Self> {
        let priced = Priced::audited(reduced, &point.flows, &point.anchor)?;
        let response = match priced.respond(point) {
            Err(Error::AccuracyLost { .. }) => None,
            response => response?,
        };
        let potentials = response.as_ref().map_or(&[][..], |response| &response.potentials);
        let certificate = priced.certify(potentials, &point.prices);
        // Stationarity, which is all that another cost can show, is a local matter.
        let own = (!reduced.costs().curvature().is_convex()).then(|| priced.certify(&point.potentials, &point.prices));
        Ok(Self { certificate: own.filter(|own| own.gap < certificate.gap).unwrap_or(certificate), response })
    }

    /// For a flow that is `chain`'s own, as with linear energy.
    pub fn of_chain(reduced: &Reduced<'_>, flows: &[f64], chain: Chain<'_>) -> Result<Self> {
        let response =
            Response { residual: Some(0.0), ..Response::new(&chain, reduced.problem.beta, &reduced.nominal_costs) };
        drop(chain);
        let certificate = Priced::audited(reduced, flows, &[])?.certify(&response.potentials, &[]);
        Ok(Self { certificate, response: Some(response) })
    }
}

impl Priced<'_> {
    /// `None` if some node is left without a potential.
    fn respond(&self, point: &Point) -> Result<Option<Response>> {
        let (reduced, beta) = (self.reduced, self.reduced.problem.beta);
        // A price that cancels κ at a kink may overshoot by rounding.
        let costs = tabulate(self.flows.len(), |arc| match self.cost(arc, &point.prices) {
            cost if cost < 0.0 && cost >= -ROUNDING * self.marginal[arc] => 0.0,
            cost => cost,
        });
        let held = self.held_nodes(&costs);
        let own = |node: usize| point.potentials.get(node).map_or(f64::NAN, |&own| own - self.level(point));
        let top =
            held.iter().map(|&node| own(node)).fold(if reduced.targets.is_empty() { f64::MIN } else { 0.0 }, f64::max);
        let exits: Vec<Exit> = (reduced.targets.iter().map(|&node| Exit { node, cost: top }))
            .chain(held.iter().map(|&node| Exit { node, cost: top - own(node) }))
            .collect();
        if exits.is_empty() || exits.iter().any(|exit| !exit.cost.is_finite()) || costs.iter().any(|cost| cost.is_nan())
        {
            return Ok(None);
        }
        let costs: Vec<f64> = costs.iter().map(|cost| cost.max(0.0)).collect();
        // At β = 0 the objective is G, whose prices count at temperature 1.
        let chain = Chain::to_exits(reduced, &exits, &costs, if beta == 0.0 { 1.0 } else { beta })?;
        if !(0..reduced.graph.node_count()).all(|node| chain.reaches(node)) {
            return Ok(None);
        }
        let mut response = Response::new(&chain, beta, &self.marginal);
        if held.is_empty() {
            let differences = self.flows.iter().zip(chain.flows(&reduced.supplies)?);
            response.residual =
                Some(largest(differences.map(|(flow, next)| (flow - next).abs() / flow.max(reduced.flow_scale))));
        } else {
            response.potentials.iter_mut().for_each(|potential| *potential += top);
            reduced.targets.iter().for_each(|&target| response.potentials[target] = 0.0);
            held.iter().for_each(|&node| response.potentials[node] = own(node));
            response.reported.clone_from(&response.potentials);
        }
        if beta == 0.0 && (reduced.problem.is_bounded() || !held.is_empty()) {
            response.reported.clear();
        }
        Ok(Some(response))
    }

    /// The solver's potential at the targets.
    fn level(&self, point: &Point) -> f64 {
        self.reduced.targets.first().map_or(0.0, |&target| point.potentials[target])
    }

    /// The nodes with a demand, a subsidised arc, or a circulation that only its minimum flow drives.
    fn held_nodes(&self, costs: &[f64]) -> Vec<usize> {
        let (reduced, graph) = (self.reduced, &self.reduced.graph);
        let is_forced = |arc: usize| reduced.bounds_of(arc).0 > 0.0;
        let drained = reduced.bounds.iter().any(|bounds| bounds.0 > 0.0).then(|| {
            let ends = (0..graph.node_count()).filter(|&node| reduced.is_target(node) || reduced.supplies[node] < 0.0);
            graph.reaching(ends)
        });
        let is_held = |&node: &usize| {
            let is_detached = drained.as_ref().is_some_and(|drained| !drained[node]);
            let is_isolated = graph.leaving(node).is_empty() && !reduced.is_target(node);
            reduced.supplies[node] < 0.0
                || is_isolated
                || graph.leaving(node).any(|arc| costs[arc] < 0.0 || (is_detached && is_forced(arc)))
        };
        (0..graph.node_count()).filter(is_held).collect()
    }
}
