//! The fixed-point equations at one temperature, and their linearisation.
//!
//! The unknowns are `a = ln x_i•` and `g = ln z` at each node. Each arc's flow follows from its tension:
//!
//! ```text
//! ln x_ij + β κ(x_ij) = a_i + ln w_ij + g_j − g_i        on each arc,
//! ln Σ_j x_ij = a_i,    ln (Σ_k x_ki + b_i) = a_i        at each node.
//! ```
//!
//! A node with a demand d need not pass anything on, and then its first equation is only an inequality. It is
//! smoothed by a virtual arc that takes θ·d out of the node, and θ is lowered from 1 to rounding:
//!
//! ```text
//! ln (Σ_j x_ij + θd) = a_i,    ln Σ_k x_ki = ln (exp a_i + (1 − θ) d).
//! ```
//!
//! Bounds and kinks clamp the tension first. Tensions are kept by arc, less β times a reference cost,
//! and only ever updated by differences, so they keep their digits when g is huge.

use super::arcs::{ArcEquations, ArcFlow};
use super::soft_bounds::{Clamped, Softness};
use super::state::Iterate;
use super::tuning::{DETACHED, FORCED_DAMPING, Goal, UNIMPORTANT_DEPTH};
use crate::base::error::Result;
use crate::base::number::log_sum_exp;
use crate::base::parallel::{largest, sum, tabulate};
use crate::graph::reachable;
use crate::model::energy::Costs;
use crate::presolve::Reduced;
use crate::solvers::node_system::NodeMatrix;

pub(super) struct Equations<'a, 'b> {
    pub reduced: &'a Reduced<'a>,
    matrix: &'b mut NodeMatrix<'a>,
    pub costs: Costs<'b>,
    log_walk: Vec<f64>,
    /// The marginal costs at each arc's two bounds.
    bound_costs: Vec<(f64, f64)>,
    /// Circulations away from the target exist only by their bounds, which must never yield fully.
    is_attached: Vec<bool>,
    /// Whether the factors of the last step, undamped, are close enough to its result to predict from.
    pub has_nearby_factors: bool,
}

impl<'a, 'b> Equations<'a, 'b> {
    pub fn new(reduced: &'a Reduced<'a>, matrix: &'b mut NodeMatrix<'a>, costs: Costs<'b>) -> Result<Self> {
        let mut bound_costs = Vec::new();
        if !reduced.bounds.is_empty() {
            let (lower, upper): (Vec<f64>, Vec<f64>) = reduced
                .bounds
                .iter()
                .map(|&(lower, upper)| (lower, if upper.is_finite() { upper } else { lower }))
                .unzip();
            bound_costs = costs.marginal(&lower)?.into_iter().zip(costs.marginal(&upper)?).collect();
        }
        let is_attached =
            reachable(reduced.graph.node_count(), reduced.ends().sinks(), |node| reduced.graph.neighbours(node));
        let log_walk = tabulate(reduced.walk.len(), |arc| reduced.walk[arc].ln());
        Ok(Self { reduced, matrix, costs, log_walk, bound_costs, is_attached, has_nearby_factors: false })
    }

    /// Computes flows and residuals from the tensions. `near` has flows to start each arc's search from.
    pub fn evaluate(&self, mut at: Iterate, near: Option<&Iterate>, goal: Goal) -> Result<Iterate> {
        let (reduced, graph) = (self.reduced, &self.reduced.graph);
        at.clamped = self.clamp(&at);
        at.last_arc_step = goal.last_arc_step();
        let clamped_tensions: Vec<f64> = at.clamped.iter().map(|clamped| clamped.tension).collect();
        let tensions = if clamped_tensions.is_empty() { &at.tensions } else { &clamped_tensions };
        let log_flow_scale = reduced.flow_scale.ln();
        let guess = |arc: usize| match near {
            Some(near) => {
                let ArcFlow { log_flow, elasticity, marginal, .. } = near.arcs[arc];
                let change = tensions[arc] - log_flow - at.beta * (marginal - at.references[arc]);
                (log_flow + elasticity * change).min((log_flow + 1.0).max(log_flow_scale))
            }
            None => tensions[arc].min(log_flow_scale),
        };
        at.arcs = ArcEquations {
            costs: self.costs,
            beta: at.beta,
            references: &at.references,
            pieces: &at.pieces,
            log_flow_scale,
            last_step: goal.last_arc_step(),
        }
        .solve(tensions, guess)?;
        let flows = tabulate(at.arcs.len(), |arc| at.arcs[arc].log_flow.exp());
        let log_flow = |arc: usize| at.arcs[arc].log_flow;
        // Beyond this range, sums are taken in logarithms.
        let in_range = |sum: f64| (1e-200..1e200).contains(&sum);
        let totals = tabulate(graph.node_count(), |node| {
            let (stopped, supplied) =
                (at.stopping * (-reduced.ends().supply(node)).max(0.0), reduced.ends().supply(node).max(0.0));
            let sums = [reduced.outflow(&flows, node) + stopped, reduced.inflow(&flows, node) + supplied];
            let logs = [
                if in_range(sums[0]) { sums[0].ln() } else { log_sum_exp(graph.leaving(node).map(log_flow)) },
                if in_range(sums[1]) { sums[1].ln() } else { log_sum_exp(graph.entering(node).map(log_flow)) },
            ];
            (sums, logs)
        });
        at.shares = tabulate(flows.len(), |arc| {
            let share = |node: usize, side: usize| match totals[node] {
                (sums, _) if in_range(sums[side]) => flows[arc] / sums[side],
                (_, logs) => (log_flow(arc) - logs[side]).exp(),
            };
            [share(graph.tail(arc), 0), share(graph.head(arc), 1)]
        });
        at.entropy = sum(flows.len(), |arc| match at.shares[arc][0] {
            0.0 => 0.0,
            _ => flows[arc] * (log_flow(arc) - totals[graph.tail(arc)].1[0] - self.log_walk[arc]),
        });
        at.residuals = tabulate(graph.node_count(), |node| match totals[node].1.map(|log| log - at.log_visits[node]) {
            [out, _] if (-reduced.ends().supply(node)).max(0.0) > 0.0 => {
                let out = if self.matrix.is_ground(node) { 0.0 } else { out };
                [out, totals[node].1[1] - self.log_needed(&at, node)]
            }
            _ if graph.leaving(node).is_empty() => [0.0; 2],
            // The other equations imply this one, so the step does not heed it.
            [_, into] if self.matrix.is_ground(node) => [0.0, into],
            residuals => residuals,
        });
        let demanded = (reduced.problem.sent() - reduced.problem.value * reduced.problem.demand.absorbed()).max(0.0);
        let absorbed = reduced.ends().targets.iter().map(|&target| totals[target].1[1]);
        let arrived = log_sum_exp(absorbed.chain((demanded > 0.0).then(|| demanded.ln())));
        at.arrival = if reduced.problem.value > 0.0 { arrived - reduced.problem.sent().ln() } else { 0.0 };
        Ok(at)
    }

    /// The logarithm of the inflow that a node with a demand needs.
    fn log_needed(&self, at: &Iterate, node: usize) -> f64 {
        log_sum_exp(
            [at.log_visits[node], ((1.0 - at.stopping) * (-self.reduced.ends().supply(node)).max(0.0)).ln()]
                .into_iter(),
        )
    }

    pub fn clamp(&self, at: &Iterate) -> Vec<Clamped> {
        tabulate(self.reduced.bounds.len(), |arc| {
            let detached = Softness {
                compliance: at.softness.compliance.min(DETACHED.compliance),
                width: at.softness.width.min(DETACHED.width),
            };
            let softness = if self.is_attached[self.reduced.graph.tail(arc)] { at.softness } else { detached };
            let inner = match at.pieces.get(arc) {
                Some(piece) => {
                    piece.clamp(self.costs, arc, at.softness, (at.beta, at.references[arc]), at.tensions[arc])
                }
                None => (Clamped::free(at.tensions[arc]), at.tensions[arc]),
            };
            softness.clamp(inner, self.tension_limits(at, arc), at.multipliers[arc])
        })
    }

    /// The tensions that put an arc at its two bounds.
    fn tension_limits(&self, at: &Iterate, arc: usize) -> (f64, f64) {
        let ((lower, upper), (lower_cost, upper_cost)) = (self.reduced.bounds[arc], self.bound_costs[arc]);
        let tension = |flow: f64, cost: f64| {
            let continuation = at.pieces.get(arc).map_or(0.0, |piece| piece.continuation(self.costs, arc, flow));
            flow.ln()
                + if at.beta > 0.0 && flow.is_normal() {
                    at.beta * (cost + continuation - at.references[arc])
                } else {
                    0.0
                }
        };
        (tension(lower, lower_cost), tension(upper, upper_cost))
    }

    /// Far below the flow value, `a` itself is large, and only its relative error can be small.
    pub fn importance(&self, at: &Iterate) -> Vec<f64> {
        let cutoff = self.reduced.flow_scale.ln() - UNIMPORTANT_DEPTH;
        let weight = |(log_visits, &supply): (&f64, &f64)| {
            if supply < 0.0 { 1.0 } else { (1.0 + (cutoff - log_visits).max(0.0)).recip() }
        };
        at.log_visits.iter().zip(&self.reduced.ends().supplies_by_node(self.reduced.nodes.len())).map(weight).collect()
    }

    pub fn error(&self, at: &Iterate) -> f64 {
        largest(
            at.residuals
                .iter()
                .zip(self.importance(at))
                .flat_map(|(residuals, weight)| residuals.map(|residual| weight * residual.abs())),
        )
    }

    /// Factors Newton's matrix, and returns the leaks by which it is damped.
    pub fn factor(&mut self, at: &Iterate, damping: f64) -> Vec<[f64; 2]> {
        let (reduced, graph) = (self.reduced, &self.reduced.graph);
        let weights = tabulate(graph.arc_count(), |arc| at.shares[arc].map(|share| share * at.elasticity(arc)));
        let links = tabulate(graph.node_count(), |node| {
            let rigid = |arc: usize, side: usize| at.shares[arc][side] - weights[arc][side];
            let [stopped, supplied] = match reduced.ends().supply(node) {
                0.0 => [0.0; 2],
                supply if supply > 0.0 => [0.0, (supply.ln() - at.log_visits[node] - at.residuals[node][1]).exp()],
                supply => [
                    ((-at.stopping * supply).ln() - at.log_visits[node] - at.residuals[node][0]).exp(),
                    (at.log_visits[node] - self.log_needed(at, node)).exp_m1(),
                ],
            };
            [
                graph.leaving(node).map(|arc| rigid(arc, 0)).sum::<f64>() + stopped,
                graph.entering(node).map(|arc| rigid(arc, 1)).sum::<f64>() + supplied,
            ]
        });
        let damping = match reduced.bounds.iter().all(|bounds| bounds.0 == 0.0) {
            true => damping,
            false => {
                damping
                    + FORCED_DAMPING.1
                    + FORCED_DAMPING.0 * self.error(at).min(1.0) / (1.0 + at.beta * at.mean_marginal())
            }
        };
        let leaks = tabulate(graph.node_count(), |node| {
            let soft = |arc: usize, side: usize| damping * at.shares[arc][side] * at.arcs[arc].elasticity;
            [graph.leaving(node).map(|arc| soft(arc, 0)).sum(), graph.entering(node).map(|arc| soft(arc, 1)).sum()]
        });
        self.matrix.factor(weights, &links, leaks.clone());
        leaks
    }

    /// The step that cancels the residuals, and a foreseen `push` on the logarithm of each flow.
    pub fn direction(&self, at: &Iterate, push: &[f64], held: impl Fn(usize) -> [f64; 2] + Sync) -> Vec<[f64; 2]> {
        let graph = &self.reduced.graph;
        self.matrix.solve(tabulate(graph.node_count(), |node| {
            let [mut out, mut into] = at.residuals[node];
            if !push.is_empty() {
                out += graph.leaving(node).map(|arc| at.shares[arc][0] * push[arc]).sum::<f64>();
                into += graph.entering(node).map(|arc| at.shares[arc][1] * push[arc]).sum::<f64>();
            }
            [held(node)[0] + out, held(node)[1] - into]
        }))
    }

    pub fn moved(&self, from: &Iterate, step: &[[f64; 2]], length: f64) -> Iterate {
        let graph = &self.reduced.graph;
        Iterate {
            log_visits: tabulate(step.len(), |node| from.log_visits[node] + length * (step[node][0] - step[node][1])),
            log_survival: tabulate(step.len(), |node| from.log_survival[node] + length * step[node][0]),
            tensions: tabulate(graph.arc_count(), |arc| {
                from.tensions[arc] + length * (step[graph.head(arc)][0] - step[graph.tail(arc)][1])
            }),
            references: from.references.clone(),
            multipliers: from.multipliers.clone(),
            pieces: from.pieces.clone(),
            clamped: Vec::new(),
            arcs: Vec::new(),
            shares: Vec::new(),
            residuals: Vec::new(),
            ..*from
        }
    }
}
