//! The path from a warm problem to the one asked, on which β rises stage by stage.

use super::equations::Equations;
use super::newton::Outcome;
use super::state::Iterate;
use super::tuning::*;
use crate::base::error::Result;
use crate::base::parallel::{largest, tabulate};
use crate::chain::Chain;
use crate::model::energy::{Costs, SMALLEST_FLOW};
use crate::presolve::{Point, Reduced};
use crate::solution::Run;
use crate::solvers::node_system::{NodeMatrix, NodePattern};

pub(super) struct Continuation<'a> {
    reduced: &'a Reduced<'a>,
    matrix: NodeMatrix<'a>,
    /// The last solution, from which one for similar costs is a few steps away.
    last: Option<Iterate>,
}

impl<'a> Continuation<'a> {
    pub fn new(reduced: &'a Reduced<'a>, pattern: &'a NodePattern) -> Self {
        Self { reduced, matrix: NodeMatrix::new(reduced, pattern, &reduced.ends().targets), last: None }
    }

    /// Minimises F for smooth and convex `costs`. Also says whether that is final, which it is not if the steps got
    /// stuck while the run could go on.
    pub fn solve(&mut self, costs: Costs<'_>, start: Option<&[f64]>, run: &mut Run) -> Result<(Point, bool)> {
        let reduced = self.reduced;
        let mut path = Path { reduced, costs, equations: Equations::new(reduced, &mut self.matrix, costs), run };
        let warm = match (self.last.take(), start) {
            (Some(last), _) => Some(path.resume(last)?),
            (None, Some(flows)) => path.start_at(flows)?,
            (None, None) => None,
        };
        let outcome = match warm.map(|at| path.equations.converge(at, WARM, path.run)).transpose()? {
            Some(outcome) if path.is_final(&outcome) => outcome,
            _ => match path.first_stage()? {
                Outcome::Met { at, .. } => path.cool(at)?,
                failed => failed,
            },
        };
        let point = (outcome.iterate().point(), path.is_final(&outcome));
        self.last = outcome.is_met().then(|| outcome.into_iterate());
        Ok(point)
    }
}

struct Path<'a, 'b> {
    reduced: &'a Reduced<'a>,
    costs: Costs<'b>,
    equations: Equations<'a, 'b>,
    run: &'b mut Run,
}

impl Path<'_, '_> {
    fn is_final(&self, outcome: &Outcome) -> bool {
        outcome.is_met() || !self.run.may_continue()
    }

    fn cool(&mut self, mut at: Iterate) -> Result<Outcome> {
        let mut stride = COOLING_STRIDE;
        while self.run.may_continue() {
            if at.beta >= self.reduced.problem.beta.min(0.5 * self.freezing_point(&at)) {
                return self.equations.converge(at, EXACT, self.run);
            }
            let wanted = self.reduced.problem.beta.min(self.freezing_point(&at));
            let beta = if at.beta * stride.powf(LAST_STRIDE_POWER) < wanted { at.beta * stride } else { wanted };
            let predicted = self.equations.predict(&at, beta, STAGE)?;
            match self.equations.converge(predicted, STAGE, self.run)? {
                Outcome::Met { at: next, steps } => {
                    let power = STRIDE_POWERS.iter().find(|rule| steps <= rule.0).map_or(1.0, |rule| rule.1);
                    stride = (beta / at.beta).powf(power).min(LONGEST_STRIDE);
                    at = next;
                }
                failed if self.is_final(&failed) => return Ok(failed),
                _ => break,
            }
        }
        Ok(Outcome::Failed { at })
    }

    /// The β beyond which the flow no longer changes.
    fn freezing_point(&self, at: &Iterate) -> f64 {
        match at.energy() {
            0.0 => FROZEN_WITHOUT_ENERGY / self.reduced.cost_scale(),
            energy => ((at.entropy.abs() + self.reduced.flow_scale) / (FROZEN * energy)).min(LARGEST_BETA),
        }
    }

    /// Solves a warm problem, from the random walk scaled down to the size of the flow.
    fn first_stage(&mut self) -> Result<Outcome> {
        let (reduced, wanted) = (self.reduced, self.reduced.problem.beta);
        let typical = self.costs.typical_marginal(reduced.flow_scale)?;
        let beta = wanted.min(1.0 / if typical > 0.0 { typical } else { 1.0 });
        let free = vec![0.0; reduced.arcs.len()];
        let chain = Chain::new(reduced, &reduced.ends().targets, &free, 0.0)?;
        let flows = chain.flows(&reduced.ends().supplies_by_node(reduced.nodes.len()))?;
        let log_visits =
            tabulate(reduced.nodes.len(), |node| reduced.outflow(&flows, node).max(f64::MIN_POSITIVE).ln());
        let shrinking = largest(log_visits.iter().map(|log| log - reduced.flow_scale.ln() + 1.0));
        let log_survival = chain.log_z();
        drop(chain);
        let start = |path: &mut Self, beta: f64, goal: Goal| {
            let log_visits = log_visits.iter().map(|log| log - shrinking).collect();
            let at = Iterate::new(reduced, beta, log_visits, log_survival.clone(), free.clone());
            let at = path.equations.evaluate(at, None, goal)?;
            path.equations.converge(at, goal, path.run)
        };
        if beta < wanted && wanted <= LONGEST_LEAP * beta {
            let outcome = start(self, wanted, LEAP)?;
            if self.is_final(&outcome) {
                return Ok(outcome);
            }
        }
        start(self, beta, FIRST)
    }

    /// Takes visits and costs from a flow, and z from the chain at those costs.
    fn start_at(&self, flows: &[f64]) -> Result<Option<Iterate>> {
        let (reduced, beta) = (self.reduced, self.reduced.problem.beta);
        let marginal = self.costs.marginal(flows)?;
        if !marginal.iter().all(|cost| (beta * cost).is_finite()) {
            return Ok(None);
        }
        let Ok(chain) = Chain::new(reduced, &reduced.ends().targets, &marginal, beta) else { return Ok(None) };
        let log_survival = chain.log_z();
        if !log_survival.iter().all(|log| log.is_finite()) {
            return Ok(None);
        }
        let log_visits = tabulate(log_survival.len(), |node| reduced.outflow(flows, node).max(SMALLEST_FLOW).ln());
        self.equations.evaluate(Iterate::new(reduced, beta, log_visits, log_survival, marginal), None, EXACT).map(Some)
    }

    /// Starts from the solution for other costs.
    fn resume(&self, last: Iterate) -> Result<Iterate> {
        let mut at = last.clone();
        at.rebase(self.costs.marginal(&last.flows())?);
        self.equations.evaluate(at, Some(&last), EXACT)
    }
}
