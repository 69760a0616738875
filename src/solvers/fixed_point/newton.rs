//! Newton's steps on the fixed-point equations: to a solution, and on to the next stage.
//!
//! A step solves the [node system](crate::solvers::node_system) for the changes `ahead = δg` and
//! `behind = δg − δa`. Its weights are each arc's share of its tail's outflow and of its head's inflow,
//! times its elasticity `∂ ln x / ∂ tension`.

use std::cell::LazyCell;

use super::equations::Equations;
use super::soft_bounds::Softness;
use super::state::Iterate;
use super::tuning::*;
use crate::base::error::Result;
use crate::base::parallel::{largest, tabulate};
use crate::model::energy::Curvature;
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

/// What one step leaves for the next.
#[derive(Default)]
struct Memory {
    damping: f64,
    /// The residual before the last step, if that was a full and undamped one on smooth equations.
    plain_step_from: Option<f64>,
}

impl Equations<'_, '_> {
    /// Takes damped steps until the goal is met, rounding stops progress, or no step helps.
    pub fn converge(&mut self, mut at: Iterate, goal: Goal, run: &mut Run) -> Result<Outcome> {
        let is_met = |at: &Iterate, error: f64| error <= goal.residual && at.arrival.abs() < LOST_FLOW;
        let (mut error, mut memory) = (self.error(&at), Memory::default());
        let (mut least, mut idle) = (f64::INFINITY, 0);
        self.has_nearby_factors = false;
        for steps in 0..goal.steps {
            if is_met(&at, error) && at.last_arc_step <= goal.last_arc_step() {
                self.has_nearby_factors = memory.plain_step_from.is_some_and(|earlier| earlier < NEARBY_RESIDUAL);
                return Ok(Outcome::Met { at, steps });
            }
            if !run.may_continue() || !error.is_finite() {
                break;
            }
            let precision = Goal {
                residual: (error * error).clamp(goal.residual.min(ROUGHEST_ARCS), ROUGHEST_ARCS).min(error),
                ..goal
            };
            at = self.refresh(at, error, precision, &memory)?;
            let step = self.direction(&at, &[], |_| [0.0; 2]);
            (least, idle) = if error < PROGRESS * least { (error, 0) } else { (least, idle + 1) };
            // Steps that need not descend can go round in circles, so they must pay off soon.
            let harmless =
                if idle < WATCHDOG { HARMLESS * (1.0 - steps as f64 / goal.steps as f64).powi(4) } else { 0.0 };
            let accepted = self.search_line(&at, &step, precision, harmless)?;
            let (before, is_stuck) = (error, accepted.is_none() && memory.damping >= 1.0);
            memory = self.remember(&memory, accepted.as_ref().map(|accepted| accepted.0), before);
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
    fn refresh(&mut self, mut at: Iterate, error: f64, precision: Goal, memory: &Memory) -> Result<Iterate> {
        if at.last_arc_step.powi(2) > ARC_ERROR_SHARE * error {
            at = self.evaluate(at.clone(), Some(&at), precision)?;
        }
        if !memory.plain_step_from.is_some_and(|earlier| error < REUSE_GAIN * earlier.min(1.0)) {
            self.factor(&at, memory.damping);
        }
        Ok(at)
    }

    /// A step that was taken ends the damping, and a rejected one raises it.
    fn remember(&self, memory: &Memory, length: Option<f64>, error: f64) -> Memory {
        let is_plain = length == Some(1.0) && memory.damping == 0.0 && self.reduced.bounds.is_empty();
        Memory {
            damping: length.map_or((memory.damping / FIRST_DAMPING).max(FIRST_DAMPING * error.min(1.0)), |_| 0.0),
            plain_step_from: is_plain.then_some(error),
        }
    }

    /// Follows the tangent of the solution's path to another β and softness. The multipliers move by the
    /// share `adoption` towards what the bounds now exert.
    pub fn predict(
        &mut self,
        from: &Iterate,
        (beta, softness): (f64, Softness),
        adoption: f64,
        goal: Goal,
    ) -> Result<Iterate> {
        let mut rebased = from.clone();
        rebased.adopt_multipliers(self.costs, adoption);
        if self.costs.curvature() != Curvature::Linear {
            rebased.rebase(rebased.arcs.iter().map(|arc| arc.marginal).collect());
        }
        rebased.softness = softness;
        let reclamped = self.clamp(&rebased);
        // How ln x would change on each arc if the potentials stood still.
        let push = tabulate(from.arcs.len(), |arc| {
            let hardening = reclamped.get(arc).map_or(0.0, |new| {
                new.tension - from.clamped[arc].tension - from.beta * (from.references[arc] - from.arcs[arc].marginal)
            });
            from.arcs[arc].elasticity * hardening - from.elasticity(arc) * (beta - from.beta) * rebased.references[arc]
        });
        // What damping holds back should grow with β, as ln z does when cold, rather than stand still.
        let growth = if beta > from.beta { beta / from.beta - 1.0 } else { 0.0 };
        let leaks = match std::mem::take(&mut self.has_nearby_factors) {
            true => vec![[0.0; 2]; from.log_survival.len()],
            false => self.factor(from, 0.0),
        };
        let held = |node: usize| leaks[node].map(|leak| leak * growth * from.log_survival[node]);
        let mut next = self.moved(&rebased, &self.direction(from, &push, held), 1.0);
        next.tensions
            .iter_mut()
            .zip(&next.references)
            .for_each(|(tension, reference)| *tension -= (beta - from.beta) * reference);
        next.beta = beta;
        if beta > from.beta {
            let factor = (from.softness.compliance / softness.compliance).min(beta / from.beta);
            next.multipliers.iter_mut().for_each(|multiplier| *multiplier *= factor);
        }
        self.evaluate(next, Some(&rebased), goal)
    }

    /// Follows the tangent of the solution's path to a lower θ. Traces of flow go with θ, so it does so in ln θ.
    pub fn release(&mut self, from: &Iterate, stopping: f64, goal: Goal) -> Result<Iterate> {
        self.factor(from, 0.0);
        let (reduced, fall) = (self.reduced, (stopping / from.stopping).ln());
        let stopped = |node: usize| from.stopping * (-reduced.ends().supply(node)).max(0.0);
        let side = |node: usize| match stopped(node) {
            0.0 => [0.0; 2],
            stopped => {
                let visits = from.log_visits[node].exp();
                [
                    fall * stopped / visits,
                    -fall * stopped / (visits + (-reduced.ends().supply(node)).max(0.0) - stopped),
                ]
            }
        };
        let mut next = self.moved(from, &self.direction(from, &[], side), 1.0);
        next.lower_stopping(reduced, stopping);
        self.evaluate(next, Some(from), goal)
    }

    /// Follows the tangent of the solution's path as each arc's cost falls by `T·relief`.
    pub fn relieve(&mut self, from: &Iterate, relief: &[f64], goal: Goal) -> Result<Iterate> {
        self.factor(from, 0.0);
        let push = tabulate(relief.len(), |arc| from.elasticity(arc) * relief[arc]);
        let mut next = self.moved(from, &self.direction(from, &push, |_| [0.0; 2]), 1.0);
        next.tensions.iter_mut().zip(relief).for_each(|(tension, relief)| *tension += relief);
        self.evaluate(next, Some(from), goal)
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
    /// of the residual that it is to make up, or an arc has come free of its bound or kink.
    fn trusted_length(&self, at: &Iterate, step: &[[f64; 2]]) -> f64 {
        let (graph, error) = (&self.reduced.graph, self.error(at));
        let growth = |node: usize| step[node][0] - step[node][1];
        let overshoot = |arc: usize| {
            let (tail, head) = graph.ends(arc);
            let change = step[head][0] - step[tail][1];
            let gain = at.elasticity(arc) * change - growth(tail).max(growth(head)).max(0.0);
            let log_visits =
                if self.reduced.ends().is_target(head) { self.reduced.flow_scale.ln() } else { at.log_visits[head] };
            let room = (error.ln() + at.log_visits[tail].min(log_visits) - at.arcs[arc].log_flow).max(1.0 + error);
            let release =
                at.clamped.get(arc).map_or(0.0, |clamped| change.abs() / clamped.slack[usize::from(change > 0.0)]);
            (gain / room).max(release)
        };
        largest((0..graph.arc_count()).map(overshoot)).recip()
    }
}
