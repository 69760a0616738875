//! From a solver's last iterate to a [`Solution`]. Only here is `converged` granted.

use super::matrices::DENSE_LIMIT;
use super::{Route, Solution, Status};
use crate::base::error::{Error, Result};
use crate::base::parallel::largest;
use crate::certify::{Certificate, Priced};
use crate::chain::Chain;
use crate::linalg::{Diagonal, Lu};
use crate::presolve::{Point, Reduced};
use crate::solution::Run;

/// Where and how a solver ended.
pub(crate) struct Ending<'a> {
    pub reduced: &'a Reduced<'a>,
    pub point: Point,
    pub route: Route,
    pub run: Run,
}

/// The chain's verdict on a flow.
struct Response {
    /// In the units of the objective.
    potentials: Vec<f64>,
    /// In the units of F.
    reported: Vec<f64>,
    residual: f64,
}

impl Response {
    fn new(reduced: &Reduced<'_>, chain: &Chain<'_>, marginal: &[f64], residual: f64) -> Self {
        if reduced.problem.beta > 0.0 {
            let potentials = chain.potentials();
            return Self { reported: potentials.clone(), potentials, residual };
        }
        // As β → 0, T ln z tends to minus the expected cost where z = 1.
        let costs = chain.expected_total(|arc| marginal[arc]);
        let limit =
            |(cost, &log_survival): (&f64, &f64)| if log_survival == 0.0 { 0.0 - cost } else { f64::NEG_INFINITY };
        Self {
            potentials: chain.log_survival.clone(),
            reported: costs.iter().zip(&chain.log_survival).map(limit).collect(),
            residual,
        }
    }
}

impl Ending<'_> {
    /// Evaluates V and M once more at the answer, for the residual and the gap.
    pub fn finish(mut self) -> Result<Solution> {
        self.restore_balance()?;
        let priced = Priced::new(self.reduced, &self.point.flows, &self.point.anchor)?;
        let own = priced.certify(&self.point.potentials, &self.point.prices);
        let is_needed = self.point.prices.is_empty() || own.error() > self.run.tolerance;
        let response = if is_needed { self.respond(&priced.marginal)? } else { None };
        let checked = response.as_ref().map(|response| priced.certify(&response.potentials, &self.point.prices));
        let response =
            response.filter(|_| self.point.prices.is_empty() || checked.is_some_and(|checked| checked.gap < own.gap));
        let certificate = checked.filter(|checked| checked.gap <= own.gap).unwrap_or(own);
        drop(priced);
        self.assemble(certificate, response)
    }

    /// When walkers take billions of steps, rounding at each node adds up to a visible loss at the
    /// target. The flow with the same branching, found without subtraction, has none.
    fn restore_balance(&mut self) -> Result<()> {
        let (reduced, flows) = (self.reduced, &mut self.point.flows);
        let loss_at =
            |node: usize| reduced.imbalance(flows, node).abs() / reduced.outflow(flows, node).max(reduced.flow_scale);
        if reduced.problem.is_bounded()
            || !(1e-11..1e-5).contains(&largest((0..reduced.graph.node_count()).map(loss_at)))
            || !self.run.may_continue()
        {
            return Ok(());
        }
        let mut visits: Vec<f64> = (0..reduced.graph.node_count()).map(|node| reduced.outflow(flows, node)).collect();
        let exits: Vec<f64> = visits.iter().map(|&visits| f64::from(visits == 0.0)).collect();
        flows
            .iter_mut()
            .enumerate()
            .filter(|(_, flow)| **flow > 0.0)
            .for_each(|(arc, flow)| *flow /= visits[reduced.graph.tail(arc)]);
        visits.iter_mut().enumerate().for_each(|(node, visits)| *visits = reduced.supplies[node]);
        Lu::new(reduced.pattern()?, flows, Diagonal::Leaks(&exits)).solve_transposed(&mut visits);
        flows.iter_mut().enumerate().for_each(|(arc, share)| *share *= visits[reduced.graph.tail(arc)]);
        Ok(())
    }

    /// For a flow that is `chain`'s own, as with linear energy.
    pub fn finish_from(self, chain: Chain<'_>) -> Result<Solution> {
        let response = Response::new(self.reduced, &chain, &self.reduced.nominal_costs, 0.0);
        drop(chain);
        let certificate = Priced::new(self.reduced, &self.point.flows, &[])?.certify(&response.potentials, &[]);
        self.assemble(certificate, Some(response))
    }

    /// `None` where the killed chain does not describe the flow, as for a forced circulation.
    fn respond(&self, marginal: &[f64]) -> Result<Option<Response>> {
        let (reduced, Point { flows, prices, .. }) = (self.reduced, &self.point);
        let (problem, weights) = (reduced.problem, reduced.problem.weights());
        let costs: Vec<f64> =
            (0..flows.len()).map(|arc| weights.cost(marginal[arc]) + prices.get(arc).unwrap_or(&0.0)).collect();
        if problem.value == 0.0 || !costs.iter().all(|&cost| cost >= 0.0) {
            return Ok(None);
        }
        let chain = Chain::new(reduced, &reduced.targets, &costs, if problem.beta == 0.0 { 1.0 } else { problem.beta });
        let (next, chain) = match chain.and_then(|chain| Ok((chain.flows(&reduced.supplies)?, chain))) {
            Err(Error::AccuracyLost { .. }) => return Ok(None),
            result => result?,
        };
        let residual =
            largest(flows.iter().zip(&next).map(|(flow, next)| (flow - next).abs() / flow.max(reduced.flow_scale)));
        let is_complete = (0..reduced.graph.node_count()).all(|node| chain.reaches(node));
        Ok(is_complete.then(|| Response::new(reduced, &chain, marginal, residual)))
    }

    fn assemble(self, certificate: Certificate, response: Option<Response>) -> Result<Solution> {
        let Self { reduced, point, route, run } = self;
        let (problem, network) = (reduced.problem, &reduced.problem.network);
        let flows = reduced.scatter(network, &point.flows, 0.0);
        let residual = match &response {
            _ if problem.beta == f64::INFINITY => f64::NAN,
            Some(response) => response.residual,
            None => certificate.local_residual,
        };
        let local_potentials = match response {
            Some(response) => response.reported,
            None if problem.beta > 0.0 => point.potentials,
            None => Vec::new(),
        };
        let potentials = match reduced.omits_upstream {
            true => upstream_potentials(reduced, &flows)?,
            false => spread_potentials(reduced, &local_potentials),
        };
        let free_energy = match problem.beta {
            0.0 if is_disturbed(reduced, &point.flows, &certificate) => f64::INFINITY,
            0.0 => certificate.energy,
            _ => certificate.objective,
        };
        let converged = certificate.error() <= run.tolerance;
        if converged && problem.beta > 0.0 && !free_energy.is_normal() && free_energy != 0.0 {
            return Err(Error::accuracy_lost(
                "the free energy is outside the range of a double; choose another unit of cost or flow",
            ));
        }
        Ok(Solution {
            network: network.clone(),
            demand: problem.demand.clone(),
            beta: problem.beta,
            value: problem.value,
            killing: killing(reduced, &flows, &point.prices)?,
            prices: if problem.is_bounded() {
                binding_prices(reduced, &point.flows, &point.prices)
            } else {
                Vec::new()
            },
            flows,
            potentials,
            certificate,
            free_energy,
            residual,
            convexity: problem.curvature().is_convex().then_some(problem.shape().evidence),
            status: if converged { Status::Converged } else { run.interruption.unwrap_or(Status::Stalled) },
            route,
            elapsed: run.began.elapsed(),
            history: run.history,
            local_minima: Vec::new(),
            notes: Vec::new(),
        })
    }
}

/// Whether G stays positive at β = 0.
fn is_disturbed(reduced: &Reduced<'_>, flows: &[f64], certificate: &Certificate) -> bool {
    let loses_walkers = |node: usize| reduced.lost[node] > 0.0 && reduced.outflow(flows, node) > 0.0;
    (0..reduced.graph.node_count()).any(loses_walkers)
        || (!reduced.bounds.is_empty() && certificate.entropy > 1e-12 * certificate.steps)
}

fn spread_potentials(reduced: &Reduced<'_>, local: &[f64]) -> Vec<f64> {
    let outside = if reduced.problem.is_bounded() || local.is_empty() { f64::NAN } else { f64::NEG_INFINITY };
    let mut potentials = vec![outside; reduced.problem.network.node_count()];
    reduced.nodes.iter().zip(local).for_each(|(&node, &potential)| potentials[node] = potential);
    potentials
}

/// Nodes that the source never reaches have a potential all the same.
fn upstream_potentials(reduced: &Reduced<'_>, flows: &[f64]) -> Result<Vec<f64>> {
    let upstream = Reduced::upstream(reduced.problem)?;
    let marginal = upstream.costs().marginal(&upstream.gather(flows))?;
    Ok(match Chain::new(&upstream, &upstream.targets, &marginal, reduced.problem.beta) {
        Ok(chain) => spread_potentials(&upstream, &Response::new(&upstream, &chain, &marginal, 0.0).reported),
        Err(_) => spread_potentials(&upstream, &[]),
    })
}

/// Drops the traces of a price that an interior method leaves on bounds that are slack.
fn binding_prices(reduced: &Reduced<'_>, flows: &[f64], prices: &[f64]) -> Vec<f64> {
    let problem = reduced.problem;
    let mut all = vec![0.0; problem.network.arc_count()];
    for ((&arc, &flow), &price) in reduced.arcs.iter().zip(flows).zip(prices) {
        let bound = if price > 0.0 { problem.upper(arc) } else { problem.lower(arc) };
        if bound > 0.0 && (flow - bound).abs() <= 1e-5 * flow.max(reduced.flow_scale) {
            all[arc] = price;
        }
    }
    all
}

fn killing(reduced: &Reduced<'_>, flows: &[f64], prices: &[f64]) -> Result<Vec<f64>> {
    let (problem, network) = (reduced.problem, &reduced.problem.network);
    if network.node_count() > DENSE_LIMIT {
        return Ok(Vec::new());
    }
    let (arcs, weights) = ((0..network.arc_count()).collect::<Vec<_>>(), problem.weights());
    let marginal = problem.costs(&arcs).marginal(flows)?;
    // With bounds, an arc outside the reduced problem is closed by a price without limit.
    let outside = if problem.is_bounded() { f64::INFINITY } else { 0.0 };
    let prices = reduced.scatter(network, prices, outside);
    let rate = |arc: usize| match weights.cost(marginal[arc]) + prices[arc] {
        _ if !problem.is_open(arc) => f64::INFINITY,
        0.0 => 0.0,
        cost => cost / weights.entropy,
    };
    Ok(arcs.into_iter().map(rate).collect())
}
