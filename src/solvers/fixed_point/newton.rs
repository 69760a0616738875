//! Newton's steps on the fixed-point equations: to a solution, and on to the next stage.
//!
//! A step solves the [node system](crate::solvers::node_system) for the changes `ahead = δg` and
//! `behind = δg − δa`. Its weights are each arc's share of its tail's outflow and of its head's inflow,
//! times its elasticity `∂ ln x / ∂ tension`.

use std::cell::LazyCell;

use super::equations::Equations;
use super::state::Iterate;
use super::tuning::*;
use crate::base::error::Result;
use crate::base::parallel::{largest, tabulate};
use crate::solution::Run;
use crate::solvers::line_search::Backtracking;

/// How an attempt to meet a goal ended, and where.
pub(super) enum Outcome {
    Met { at: Iterate, steps: usize },
    Failed { at: Iterate },
}

impl Outcome {
    pub fn iterate(&self) -> &Iterate {
        let (Self::Met { at, .. } | Self::Failed { at }) = self;
        at
    }

    pub fn into_iterate(self) -> Iterate {
        let (Self::Met { at, .. } | Self::Failed { at }) = self;
        at
    }

    pub fn is_met(&self) -> bool {
        matches!(self, Self::Met { .. })
    }
}

impl Equations<'_, '_> {
    /// Takes steps until the goal is met, rounding stops progress, or no step helps.
    pub fn converge(&mut self, mut at: Iterate, goal: Goal, run: &mut Run) -> Result<Outcome> {
        let is_met = |at: &Iterate, error: f64| error <= goal.residual && at.arrival.abs() < LOST_FLOW;
        // The residual before the last step, if that was a full one.
        let (mut error, mut full_step_from) = (self.error(&at), None::<f64>);
        let (mut least, mut idle) = (f64::INFINITY, 0);
        self.has_nearby_factors = false;
        for steps in 0..goal.steps {
            if is_met(&at, error) && at.last_arc_step <= goal.last_arc_step() {
                self.has_nearby_factors = full_step_from.is_some_and(|earlier| earlier < NEARBY_RESIDUAL);
                return Ok(Outcome::Met { at, steps });
            }
            if !run.may_continue() || !error.is_finite() {
                break;
            }
            let precision = Goal {
                residual: (error * error).clamp(goal.residual.min(ROUGHEST_ARCS), ROUGHEST_ARCS).min(error),
                ..goal
            };
            at = self.refresh(at, error, precision, full_step_from)?;
            let step = self.direction(&at, &[]);
            (least, idle) = if error < PROGRESS * least { (error, 0) } else { (least, idle + 1) };
            // Steps that need not descend can go round in circles, so they must pay off soon.
            let harmless =
                if idle < WATCHDOG { HARMLESS * (1.0 - steps as f64 / goal.steps as f64).powi(4) } else { 0.0 };
            let accepted = self.search_line(&at, &step, precision, harmless)?;
            let (before, is_stuck) = (error, accepted.is_none());
            full_step_from = accepted.as_ref().filter(|accepted| accepted.0 == 1.0).map(|_| before);
            let earlier = accepted.map(|(_, next)| std::mem::replace(&mut at, next));
            error = self.error(&at);
            run.record(at.beta, at.objective(), error);
            if before < NEAR_ROUNDING
                && error > 0.5 * before
                && earlier.as_ref().unwrap_or(&at).arrival.abs() < LOST_FLOW
            {
                return Ok(Outcome::Met { at: earlier.filter(|_| error >= before).unwrap_or(at), steps: steps + 1 });
            }
            if is_stuck {
                break;
            }
        }
        Ok(if is_met(&at, error) { Outcome::Met { at, steps: goal.steps } } else { Outcome::Failed { at } })
    }

    /// Solves the arcs' equations well enough for the step at hand, and factors unless the last factors still serve.
    fn refresh(
        &mut self,
        mut at: Iterate,
        error: f64,
        precision: Goal,
        full_step_from: Option<f64>,
    ) -> Result<Iterate> {
        if at.last_arc_step.powi(2) > ARC_ERROR_SHARE * error {
            at = self.evaluate(at.clone(), Some(&at), precision)?;
        }
        if !full_step_from.is_some_and(|earlier| error < REUSE_GAIN * earlier.min(1.0)) {
            self.factor(&at);
        }
        Ok(at)
    }

    /// Follows the tangent of the solution's path to another β.
    pub fn predict(&mut self, from: &Iterate, beta: f64, goal: Goal) -> Result<Iterate> {
        let (mut rebased, cooling) = (from.clone(), beta - from.beta);
        rebased.rebase(from.arcs.iter().map(|arc| arc.marginal).collect());
        // How ln x would change on each arc if the potentials stood still.
        let push = tabulate(from.arcs.len(), |arc| -from.arcs[arc].elasticity * cooling * rebased.references[arc]);
        if !std::mem::take(&mut self.has_nearby_factors) {
            self.factor(from);
        }
        let mut next = self.moved(&rebased, &self.direction(from, &push), 1.0);
        next.tensions.iter_mut().zip(&next.references).for_each(|(tension, reference)| *tension -= cooling * reference);
        next.beta = beta;
        self.evaluate(next, Some(&rebased), goal)
    }

    /// A step must lower the residual or leave it `harmless`. Insisting on the first would crawl
    /// where a long step for a tiny gain bends the equations of nodes that carry almost nothing.
    fn search_line(
        &self,
        at: &Iterate,
        step: &[[f64; 2]],
        goal: Goal,
        harmless: f64,
    ) -> Result<Option<(f64, Iterate)>> {
        if !step.as_flattened().iter().all(|change| change.is_finite()) {
            return Ok(None);
        }
        let importance = self.importance(at);
        let norm = |at: &Iterate| {
            let squares = at
                .residuals
                .iter()
                .zip(&importance)
                .map(|([out, into], weight)| weight * weight * (out * out + into * into));
            squares.sum::<f64>().sqrt()
        };
        let (before, trusted) = (norm(at), LazyCell::new(|| self.trusted_length(at, step)));
        let attempt = |length: f64| -> Result<Option<Iterate>> {
            let trial = self.evaluate(self.moved(at, step, length), Some(at), goal)?;
            let is_better = norm(&trial) < (1.0 - SUFFICIENT_DECREASE * length) * before;
            let is_acceptable = is_better || (length <= *trusted && self.error(&trial) < harmless);
            Ok((is_acceptable && trial.arrival.abs() <= at.arrival.abs() + MORE_LOST_FLOW).then_some(trial))
        };
        match attempt(1.0)? {
            Some(full) => Ok(Some((1.0, full))),
            None => Backtracking { factor: SHORTENING, attempts: TRIALS - 1 }
                .search(if *trusted < 1.0 { *trusted } else { 0.5 }, attempt),
        }
    }

    /// Where the step, which is linear in the flows, overshoots: a tiny flow has grown to the size
    /// of the residual that it is to make up.
    fn trusted_length(&self, at: &Iterate, step: &[[f64; 2]]) -> f64 {
        let (graph, error) = (&self.reduced.graph, self.error(at));
        let growth = |node: usize| step[node][0] - step[node][1];
        let overshoot = |arc: usize| {
            let (tail, head) = graph.ends(arc);
            let change = step[head][0] - step[tail][1];
            let gain = at.arcs[arc].elasticity * change - growth(tail).max(growth(head)).max(0.0);
            let log_visits =
                if self.reduced.ends().is_target(head) { self.reduced.flow_scale.ln() } else { at.log_visits[head] };
            let room = (error.ln() + at.log_visits[tail].min(log_visits) - at.arcs[arc].log_flow).max(1.0 + error);
            gain / room
        };
        largest((0..graph.arc_count()).map(overshoot)).recip()
    }
}
