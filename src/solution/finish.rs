//! From a solver's last iterate to a [`Solution`]. Only here is `converged` granted.

use std::sync::Arc;

use super::history::Run;
use super::matrices::DENSE_LIMIT;
use super::{Basis, Prices, Route, Solution, Status, TripFlows};
use crate::base::error::{Error, Result};
use crate::base::number::Short;
use crate::base::parallel::{largest, tabulate};
use crate::certify::{Certificate, Proof, Response};
use crate::chain::{Branching, Chain};
use crate::graph::strong_components;
use crate::linalg::LinearSolver;
use crate::model::demand::Trip;
use crate::presolve::{Point, Reduced};

/// Where and how a solver ended.
pub(crate) struct Ending<'a> {
    pub reduced: &'a Reduced<'a>,
    pub point: Point,
    pub route: Route,
    pub run: Run,
}

/// At β = 0, an entropy below this per step is that of the undisturbed walk.
pub(crate) const UNDISTURBED: f64 = 1e-12;
/// Flows that follow the walk to this share are undisturbed.
const UNTILTED: f64 = 1e-7;
/// From this many steps per unit of flow on, the flow's own rounding can exceed the tolerance.
const MANY_STEPS: f64 = 1e6;

impl Ending<'_> {
    /// Evaluates V and M once more at the answer, for the residual and the gap.
    pub fn finish(mut self) -> Result<Solution> {
        self.reduced.settle_prices(&mut self.point);
        self.restore_balance()?;
        self.drop_free_circulation()?;
        let proof = Proof::new(self.reduced, &self.point)?;
        if proof.certificate.error() > self.run.tolerance {
            self.reduced.refute(&self.point.flows, &self.point.prices, &self.point.potentials)?;
        }
        if proof.certificate.error() > self.run.tolerance
            && self.route != Route::Lbfgs
            && self.reduced.problem.beta > 0.0
        {
            self.reduced
                .costs()
                .audit_second_derivative(&self.reduced.rows.loaded(&self.point.flows), self.reduced.flow_scale)?;
        }
        self.assemble(proof, None)
    }

    /// When walkers take billions of steps, rounding at each node adds up to a visible loss at the
    /// target. The flow with the same branching, found without subtraction, has none.
    fn restore_balance(&mut self) -> Result<()> {
        let (reduced, flows) = (self.reduced, &mut self.point.flows);
        /// A smaller loss does no harm, and a larger one is no rounding.
        const MENDED: std::ops::Range<f64> = 1e-11..1e-5;
        if reduced.has_prices() || reduced.problem.demand.has_trips() || !self.run.may_continue() {
            return Ok(());
        }
        let (ends, nodes) = (reduced.ends(), reduced.graph.node_count());
        if !MENDED.contains(&largest((0..nodes).map(|node| ends.relative_imbalance(reduced, flows, node)))) {
            return Ok(());
        }
        let walk = Branching::new(reduced, flows, |_| 0.0)?;
        let visits = walk.visits(ends.supplies_by_node(nodes));
        *flows = tabulate(flows.len(), |arc| walk.shares[arc] * visits[reduced.graph.tail(arc)]);
        Ok(())
    }

    /// At β = 0 and without a target, the walk's own circulation costs nothing. The limit has the least of it.
    fn drop_free_circulation(&mut self) -> Result<()> {
        let (reduced, graph, flows) = (self.reduced, &self.reduced.graph, &mut self.point.flows);
        let problem = reduced.problem;
        if problem.beta > 0.0 || !problem.demand.has_fixed_demands() || problem.has_subsidies() || problem.is_logit() {
            return Ok(());
        }
        let (class, count) = strong_components(graph.node_count(), |node| graph.successors(node));
        let (mut is_closed, mut roots) = (vec![true; count], vec![0; count]);
        for node in 0..graph.node_count() {
            is_closed[class[node]] &=
                reduced.lost[node] == 0.0 && graph.successors(node).all(|next| class[next] == class[node]);
            roots[class[node]] = node;
        }
        let visits =
            Branching::between_returns(reduced, |node| is_closed[class[node]] && roots[class[node]] == node)?.1;
        let unit = |arc: usize| visits[graph.tail(arc)] * reduced.walk[arc];
        let mut room: Vec<f64> = is_closed.iter().map(|&is_closed| if is_closed { f64::MAX } else { 0.0 }).collect();
        for (arc, &flow) in flows.iter().enumerate() {
            let (own, visits) = (&mut room[class[graph.tail(arc)]], reduced.outflow(flows, graph.tail(arc)));
            let is_tilted = (flow - visits * reduced.walk[arc]).abs() > UNTILTED * visits.max(reduced.flow_scale);
            *own = if is_tilted { 0.0 } else { own.min((flow - reduced.bounds_of(arc).0) / unit(arc)) };
        }
        for (arc, flow) in flows.iter_mut().enumerate().filter(|(arc, _)| room[class[graph.tail(*arc)]] > 0.0) {
            *flow = (*flow - room[class[graph.tail(arc)]] * unit(arc)).max(reduced.bounds_of(arc).0);
        }
        Ok(())
    }

    /// For a flow that is `chain`'s own, as with linear energy. `minimum` is the objective that the chain gives.
    pub fn finish_from(self, chain: Chain<'_>, minimum: f64) -> Result<Solution> {
        let mut proof = Proof::of_chain(self.reduced, &self.point, chain)?;
        let (certificate, weights) = (&mut proof.certificate, self.reduced.problem.weights());
        let spent = weights.cost(certificate.energy);
        let is_beyond_doubles = certificate.relative_gap() > self.run.tolerance
            && certificate.violation <= self.run.tolerance
            && certificate.steps > MANY_STEPS * self.reduced.flow_scale
            && self.reduced.linear_solver() == LinearSolver::Factorisation
            && spent <= minimum * (1.0 + self.run.tolerance);
        if !is_beyond_doubles || weights.entropy == 0.0 {
            return self.assemble(proof, None);
        }
        (certificate.objective, certificate.entropy) = (minimum, (minimum - spent).max(0.0) / weights.entropy);
        let basis = format!(
            "the walk takes {:.2} steps, too many for doubles to confirm the flow to better than a relative gap of {:.2}; \
             the answer rests on the elimination instead, which subtracts nothing",
            Short(certificate.steps / self.reduced.flow_scale),
            Short(certificate.relative_gap())
        );
        self.assemble(proof, Some(basis))
    }

    /// `basis` says why the answer holds even though the proof falls short.
    fn assemble(self, Proof { certificate, response }: Proof, basis: Option<String>) -> Result<Solution> {
        let Self { reduced, point, route, run } = self;
        let (problem, network) = (reduced.problem, &reduced.problem.network);
        let flows = reduced.scatter(network, &point.flows, 0.0);
        let residual = match response.as_ref().and_then(|response| response.residual) {
            _ if problem.beta == f64::INFINITY => f64::NAN,
            residual => residual.unwrap_or(certificate.local_residual),
        };
        let local_potentials = match response {
            Some(response) => response.reported,
            None if problem.beta > 0.0 && !problem.demand.has_trips() => point.potentials.clone(),
            None => Vec::new(),
        };
        let potentials = match reduced.omits_upstream {
            true => upstream_potentials(reduced, &flows, &point.prices)?,
            false => spread_potentials(reduced, &local_potentials),
        };
        let free_energy = match problem.beta {
            0.0 if is_disturbed(reduced, &point.flows, &certificate) => f64::INFINITY.copysign(certificate.entropy),
            0.0 => certificate.energy,
            _ => certificate.objective,
        };
        let converged = certificate.error() <= run.tolerance || basis.is_some();
        if converged && problem.beta > 0.0 && !free_energy.is_normal() && free_energy != 0.0 {
            return Err(Error::accuracy_lost(
                "the free energy is outside the range of a double; choose another unit of cost or flow",
            ));
        }
        let doubt = if converged { None } else { reduced.divergence()? };
        let doubt = doubt.map(|message| format!("unless the sums with weights of both signs hold it back, {message}"));
        Ok(Solution {
            network: network.clone(),
            demand: problem.demand.clone(),
            beta: problem.beta,
            value: problem.value,
            killing: killing(reduced, &flows, &point.prices)?,
            prices: Prices::new(reduced, &point, &flows),
            trips: problem.demand.has_trips().then(|| trip_flows(reduced, point, &flows)).transpose()?,
            flows,
            potentials,
            lower_bound: Some(free_energy - certificate.gap)
                .filter(|bound| bound.is_finite() && problem.curvature().is_convex() && problem.beta > 0.0),
            certificate,
            free_energy,
            residual,
            convexity: problem.curvature().is_convex().then_some(problem.shape().evidence),
            status: if converged { Status::Converged } else { run.interruption.unwrap_or(Status::Stalled) },
            basis: converged.then_some(match basis {
                Some(_) => Basis::Elimination,
                None if problem.curvature().is_convex() || problem.beta == 0.0 => Basis::Gap,
                None => Basis::Stationarity,
            }),
            route,
            linear_solver: reduced.linear_solver(),
            elapsed: run.began.elapsed(),
            history: run.history,
            local_minima: Vec::new(),
            notes: basis.into_iter().chain(doubt).collect(),
        })
    }
}

fn trip_flows(reduced: &Reduced<'_>, point: Point, totals: &[f64]) -> Result<Arc<TripFlows>> {
    let problem = reduced.problem;
    let spread =
        |(trips, flows): (&[Trip], Vec<f64>)| (trips[0].destination, reduced.scatter(&problem.network, &flows, 0.0));
    let marginal = problem.marginal_costs(totals)?;
    let by_destination = problem.demand.by_destination().zip(point.into_commodities()).map(spread).collect();
    Ok(Arc::new(TripFlows { by_destination, marginal }))
}

/// Whether G stays positive at β = 0.
fn is_disturbed(reduced: &Reduced<'_>, flows: &[f64], certificate: &Certificate) -> bool {
    let loses_walkers = |node: usize| reduced.lost[node] > 0.0 && reduced.outflow(flows, node) > 0.0;
    let demand = &reduced.problem.demand;
    let is_chain = !demand.has_fixed_demands() && !demand.has_trips() && !reduced.problem.is_logit();
    (is_chain && (0..reduced.graph.node_count()).any(loses_walkers))
        || ((!is_chain || !reduced.bounds.is_empty()) && certificate.entropy.abs() > UNDISTURBED * certificate.steps)
}

fn spread_potentials(reduced: &Reduced<'_>, local: &[f64]) -> Vec<f64> {
    let problem = reduced.problem;
    let outside = if problem.is_bounded()
        || problem.demand.has_fixed_demands()
        || problem.has_rows()
        || problem.is_logit()
        || local.is_empty()
    {
        f64::NAN
    } else {
        f64::NEG_INFINITY
    };
    // Without a target, the largest demand is the zero.
    let zero = reduced
        .local(problem.target())
        .filter(|_| reduced.ends().targets.is_empty())
        .and_then(|sink| local.get(sink))
        .unwrap_or(&0.0);
    let mut potentials = vec![outside; reduced.problem.network.node_count()];
    reduced.nodes.iter().zip(local).for_each(|(&node, &potential)| potentials[node] = potential - zero);
    potentials
}

/// Nodes that the source never reaches have a potential all the same.
fn upstream_potentials(reduced: &Reduced<'_>, flows: &[f64], prices: &[f64]) -> Result<Vec<f64>> {
    let (upstream, beta) = (Reduced::upstream(reduced.problem)?, reduced.problem.beta);
    let prices = upstream.gather(&reduced.scatter(&reduced.problem.network, prices, 0.0));
    let marginal = upstream.costs().marginal(&upstream.gather(flows))?;
    let costs: Vec<f64> = marginal.iter().zip(prices).map(|(marginal, price)| (marginal + price).max(0.0)).collect();
    Ok(match Chain::new(&upstream, &upstream.ends().targets, &costs, beta) {
        Ok(chain) => spread_potentials(&upstream, &Response::new(&chain, beta, &costs).reported),
        Err(_) => spread_potentials(&upstream, &[]),
    })
}

fn killing(reduced: &Reduced<'_>, flows: &[f64], prices: &[f64]) -> Result<Vec<f64>> {
    let (problem, network) = (reduced.problem, &reduced.problem.network);
    if network.node_count() > DENSE_LIMIT {
        return Ok(Vec::new());
    }
    let (marginal, weights) = (problem.marginal_costs(flows)?, problem.weights());
    // With bounds, an arc outside the reduced problem is closed by a price without limit.
    let outside = if problem.is_bounded() { f64::INFINITY } else { 0.0 };
    let prices = reduced.scatter(network, &reduced.charges(prices.to_vec()), outside);
    let rate = |arc: usize| match weights.cost(marginal[arc]) + prices[arc] {
        _ if !problem.is_open(arc) => f64::INFINITY,
        0.0 => 0.0,
        cost => cost / weights.entropy,
    };
    Ok((0..flows.len()).map(rate).collect())
}
