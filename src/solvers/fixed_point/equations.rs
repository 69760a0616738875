//! The fixed-point equations at one temperature, and their linearisation.
//!
//! The unknowns are `a = ln x_i•` and `g = ln z` at each node. Each arc's flow follows from its tension:
//!
//! ```text
//! ln x_ij + β κ(x_ij) = a_i + ln w_ij + g_j − g_i        on each arc,
//! ln Σ_j x_ij = a_i,    ln (Σ_k x_ki + b_i) = a_i        at each node.
//! ```
//!
//! Tensions are kept by arc, less β times a reference cost, and only ever updated by differences, so they keep
//! their digits when g is huge.

use super::arcs::{ArcEquations, ArcFlow};
use super::state::Iterate;
use super::tuning::{Goal, UNIMPORTANT_DEPTH};
use crate::base::error::Result;
use crate::base::number::log_sum_exp;
use crate::base::parallel::{largest, sum, tabulate};
use crate::model::energy::Costs;
use crate::presolve::Reduced;
use crate::solvers::node_system::NodeMatrix;

pub(super) struct Equations<'a, 'b> {
    pub reduced: &'a Reduced<'a>,
    matrix: &'b mut NodeMatrix<'a>,
    pub costs: Costs<'b>,
    log_walk: Vec<f64>,
    /// Whether the factors of the last step, undamped, are close enough to its result to predict from.
    pub has_nearby_factors: bool,
}

impl<'a, 'b> Equations<'a, 'b> {
    pub fn new(reduced: &'a Reduced<'a>, matrix: &'b mut NodeMatrix<'a>, costs: Costs<'b>) -> Self {
        let log_walk = tabulate(reduced.walk.len(), |arc| reduced.walk[arc].ln());
        Self { reduced, matrix, costs, log_walk, has_nearby_factors: false }
    }

    /// Computes flows and residuals from the tensions. `near` has flows to start each arc's search from.
    pub fn evaluate(&self, mut at: Iterate, near: Option<&Iterate>, goal: Goal) -> Result<Iterate> {
        let (reduced, graph) = (self.reduced, &self.reduced.graph);
        at.last_arc_step = goal.last_arc_step();
        let tensions = &at.tensions;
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
            has_kinks: false,
            log_flow_scale,
            last_step: goal.last_arc_step(),
        }
        .solve(tensions, guess)?;
        let flows = tabulate(at.arcs.len(), |arc| at.arcs[arc].log_flow.exp());
        let log_flow = |arc: usize| at.arcs[arc].log_flow;
        // Beyond this range, sums are taken in logarithms.
        let in_range = |sum: f64| (1e-200..1e200).contains(&sum);
        let totals = tabulate(graph.node_count(), |node| {
            let sums = [reduced.outflow(&flows, node), reduced.inflow(&flows, node) + reduced.ends().supply(node)];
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
        at.residuals = tabulate(graph.node_count(), |node| match graph.leaving(node).is_empty() {
            true => [0.0; 2],
            false => totals[node].1.map(|log| log - at.log_visits[node]),
        });
        let arrived = log_sum_exp(reduced.ends().targets.iter().map(|&target| totals[target].1[1]));
        at.arrival = arrived - reduced.problem.sent().ln();
        Ok(at)
    }

    /// Far below the flow value, `a` itself is large, and only its relative error can be small.
    pub fn importance(&self, at: &Iterate) -> Vec<f64> {
        let cutoff = self.reduced.flow_scale.ln() - UNIMPORTANT_DEPTH;
        at.log_visits.iter().map(|log_visits| (1.0 + (cutoff - log_visits).max(0.0)).recip()).collect()
    }

    pub fn error(&self, at: &Iterate) -> f64 {
        largest(
            at.residuals
                .iter()
                .zip(self.importance(at))
                .flat_map(|(residuals, weight)| residuals.map(|residual| weight * residual.abs())),
        )
    }

    /// Factors Newton's matrix.
    pub fn factor(&mut self, at: &Iterate) {
        let (reduced, graph) = (self.reduced, &self.reduced.graph);
        let weights = tabulate(graph.arc_count(), |arc| at.shares[arc].map(|share| share * at.arcs[arc].elasticity));
        let links = tabulate(graph.node_count(), |node| {
            let rigid = |arc: usize, side: usize| at.shares[arc][side] - weights[arc][side];
            let supplied = match reduced.ends().supply(node) {
                0.0 => 0.0,
                supply => (supply.ln() - at.log_visits[node] - at.residuals[node][1]).exp(),
            };
            [
                graph.leaving(node).map(|arc| rigid(arc, 0)).sum::<f64>(),
                graph.entering(node).map(|arc| rigid(arc, 1)).sum::<f64>() + supplied,
            ]
        });
        self.matrix.factor(weights, &links);
    }

    /// The step that cancels the residuals, and a foreseen `push` on the logarithm of each flow.
    pub fn direction(&self, at: &Iterate, push: &[f64]) -> Vec<[f64; 2]> {
        let graph = &self.reduced.graph;
        self.matrix.solve(tabulate(graph.node_count(), |node| {
            let [mut out, mut into] = at.residuals[node];
            if !push.is_empty() {
                out += graph.leaving(node).map(|arc| at.shares[arc][0] * push[arc]).sum::<f64>();
                into += graph.entering(node).map(|arc| at.shares[arc][1] * push[arc]).sum::<f64>();
            }
            [out, -into]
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
            arcs: Vec::new(),
            shares: Vec::new(),
            residuals: Vec::new(),
            ..*from
        }
    }
}
