//! The verdict on a solver's answer, which trusts neither its potentials nor the cost's derivatives.
//!
//! At the costs κ + ν, the killed chain's potentials are the best that are dual feasible, and its
//! elimination keeps their digits. So the proof uses those. The chain cannot take a subsidy or a demand,
//! so a node with either keeps the solver's potential, and its surplus is charged on its visits.
//! Trips without a subsidy need only the sum of `b·λ`, which their chains give together.

use super::certificate::{Certificate, ROUNDING};
use super::priced::Priced;
use crate::base::error::{Error, Result};
use crate::base::parallel::{side_by_side, sum, tabulate};
use crate::chain::{Chain, Loading};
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
        let priced = Priced::audited(reduced, point)?;
        // A price that cancels κ at a kink may overshoot by rounding.
        let costs = tabulate(point.flows.len(), |arc| match priced.cost(arc, &point.prices) {
            cost if cost < 0.0 && cost >= -ROUNDING * priced.charge(arc, &[], f64::abs) => 0.0,
            cost => cost,
        });
        let is_joint = reduced.problem.demand.has_trips() && costs.iter().all(|&cost| cost >= 0.0);
        let proof = if is_joint { priced.prove_jointly(&costs) } else { priced.prove_each(&costs) };
        let Self { certificate, response } = match proof {
            Err(Error::AccuracyLost { .. }) => Self { certificate: priced.certify(&[], &[]), response: None },
            proof => proof?,
        };
        // Stationarity, which is all that another cost can show, is a local matter.
        let own = (!reduced.costs().curvature().is_convex()).then(|| priced.certify(&point.potentials, &point.prices));
        Ok(Self { certificate: own.filter(|own| own.gap < certificate.gap).unwrap_or(certificate), response })
    }

    /// For a flow that is `chain`'s own, as with linear energy.
    pub fn of_chain(reduced: &Reduced<'_>, point: &Point, chain: Chain<'_>) -> Result<Self> {
        let response =
            Response { residual: Some(0.0), ..Response::new(&chain, reduced.problem.beta, &reduced.nominal_costs) };
        drop(chain);
        let certificate = Priced::audited(reduced, point)?.certify(&response.potentials, &[]);
        Ok(Self { certificate, response: Some(response) })
    }
}

impl Priced<'_> {
    fn prove_jointly(&self, costs: &[f64]) -> Result<Proof> {
        let (reduced, Point { flows, prices, .. }) = (self.reduced, self.point);
        let (weights, mut whole) = (reduced.problem.weights(), self.certify(&[], &[]));
        let least = if weights.entropy == 0.0 {
            reduced.least_cost(costs, &[]).unwrap_or_default()
        } else {
            let loading = Loading::new(reduced, costs.to_vec(), weights.entropy)?;
            whole.local_residual = reduced.distance(flows, &loading.totals);
            loading.value
        };
        let spent = sum(flows.len(), |arc| if flows[arc] > 0.0 { costs[arc] * flows[arc] } else { 0.0 });
        // The costs hold the logit walk's tolls, which are part of G too.
        let excess = (spent + weights.heat(whole.entropy) - self.tolled() - least).abs();
        Ok(Proof { certificate: self.with_gap(whole, excess, prices), response: None })
    }

    fn prove_each(&self, costs: &[f64]) -> Result<Proof> {
        let responses = side_by_side(self.reduced.commodities.len(), |commodity| self.respond(commodity, costs));
        let mut responses = responses.into_iter().collect::<Result<Option<Vec<_>>>>()?.unwrap_or_default();
        let potentials: Vec<f64> = responses.iter().flat_map(|response| &response.potentials).copied().collect();
        let response = responses.pop().filter(|_| !self.reduced.problem.demand.has_trips());
        Ok(Proof { certificate: self.certify(&potentials, &self.point.prices), response })
    }

    /// `None` if some node is left without a potential.
    fn respond(&self, commodity: usize, costs: &[f64]) -> Result<Option<Response>> {
        let (reduced, beta, nodes) = (self.reduced, self.reduced.problem.beta, self.reduced.graph.node_count());
        let (ends, reach) = (&reduced.commodities[commodity], reduced.reach(commodity));
        let costs = reduced.within_reach(commodity, costs);
        let held = self.held_nodes(commodity, &reach, &costs);
        let given = |node: usize| self.point.potentials.get(commodity * nodes + node).copied().unwrap_or(f64::NAN);
        let own = |node: usize| given(node) - ends.targets.first().map_or(0.0, |&target| given(target));
        let top =
            held.iter().map(|&node| own(node)).fold(if ends.targets.is_empty() { f64::MIN } else { 0.0 }, f64::max);
        let exits: Vec<Exit> = (ends.targets.iter().map(|&node| Exit { node, cost: top }))
            .chain(held.iter().map(|&node| Exit { node, cost: top - own(node) }))
            .collect();
        if exits.is_empty() || exits.iter().any(|exit| !exit.cost.is_finite()) || costs.iter().any(|cost| cost.is_nan())
        {
            return Ok(None);
        }
        let costs: Vec<f64> = costs.iter().map(|cost| cost.max(0.0)).collect();
        // At β = 0 the objective is G, whose prices count at temperature 1.
        let chain = Chain::to_exits(reduced, &exits, &costs, if beta == 0.0 { 1.0 } else { beta })?;
        if (0..nodes).any(|node| reach[node] && !chain.reaches(node)) {
            return Ok(None);
        }
        let mut response = Response::new(&chain, beta, &reduced.rows.charged(&*self.marginal));
        if held.is_empty() {
            let own_flows = chain.flows(&ends.supplies_by_node(nodes))?;
            response.residual = Some(reduced.distance(self.point.flows_of(commodity), &own_flows));
        } else {
            response.potentials.iter_mut().for_each(|potential| *potential += top);
            ends.targets.iter().for_each(|&target| response.potentials[target] = 0.0);
            held.iter().for_each(|&node| response.potentials[node] = own(node));
            response.reported.clone_from(&response.potentials);
        }
        if beta == 0.0 && (reduced.problem.is_bounded() || reduced.problem.is_logit() || !held.is_empty()) {
            response.reported.clear();
        }
        Ok(Some(response))
    }

    /// The nodes with a demand, a subsidised arc, or a circulation that only its minimum flow drives.
    fn held_nodes(&self, commodity: usize, reach: &[bool], costs: &[f64]) -> Vec<usize> {
        let (reduced, graph, ends) = (self.reduced, &self.reduced.graph, &self.reduced.commodities[commodity]);
        let is_forced = |arc: usize| reduced.bounds_of(arc).0 > 0.0;
        let drained = (0..costs.len()).any(is_forced).then(|| graph.reaching(ends.sinks()));
        let is_held = |node: usize| {
            let is_detached = drained.as_ref().is_some_and(|drained| !drained[node]);
            ends.supply(node) < 0.0
                || graph.leaving(node).is_empty()
                || graph.leaving(node).any(|arc| costs[arc] < 0.0 || (is_detached && is_forced(arc)))
        };
        (0..graph.node_count()).filter(|&node| reach[node] && !ends.is_target(node) && is_held(node)).collect()
    }
}
