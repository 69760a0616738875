//! Newton's steps on the fixed-point equations: to a solution, and on to the next stage.

use std::cell::LazyCell;

use super::equations::Equations;
use super::soft_bounds::Softness;
use super::state::{Goal, Iterate};
use crate::base::error::Result;
use crate::base::parallel::{largest, tabulate};
use crate::model::energy::Curvature;
use crate::solution::Run;

impl Equations<'_, '_> {
    /// Takes damped steps. Returns the last iterate, and the number of steps if it meets the goal.
    pub fn converge(&mut self, mut at: Iterate, goal: Goal, run: &mut Run) -> Result<(Iterate, Option<usize>)> {
        /// Below this, a step that gains little has met rounding rather than curvature.
        const NEAR_ROUNDING: f64 = 1e-11;
        const LOST_FLOW: f64 = 0.3;
        let is_met = |at: &Iterate, error: f64| error <= goal.residual && at.arrival.abs() < LOST_FLOW;
        let (mut error, mut damping) = (self.error(&at), 0.0);
        // The residual before the last step, if that was full and undamped.
        let mut stepped_from: Option<f64> = None;
        self.has_nearby_factors = false;
        for steps in 0..goal.steps {
            if is_met(&at, error) && at.last_arc_step <= goal.last_arc_step() {
                self.has_nearby_factors = stepped_from.is_some_and(|earlier| earlier < 0.3);
                return Ok((at, Some(steps)));
            }
            if !run.may_continue() || !error.is_finite() {
                break;
            }
            // The arcs' equations need only be solved well enough for the step at hand.
            let precision = Goal { residual: (error * error).clamp(goal.residual.min(1e-3), 1e-3).min(error), ..goal };
            if at.last_arc_step.powi(2) > 0.1 * error {
                at = self.evaluate(at.clone(), Some(&at), precision)?;
            }
            // Factors that cut the residual this much will do about as well again.
            if !stepped_from.is_some_and(|earlier| error < 0.01 * earlier.min(1.0)) {
                self.factor(&at, damping);
            }
            let step = self.direction(&at, &[], |_| [0.0; 2]);
            let next =
                self.search_line(&at, &step, precision, 0.5 * (1.0 - steps as f64 / goal.steps as f64).powi(4))?;
            let earlier = (error < NEAR_ROUNDING).then(|| at.clone());
            let (before, length) = (error, next.as_ref().map_or(0.0, |next| next.1));
            let moved = length > 0.0 || damping < 1.0;
            let is_plain_step = length == 1.0 && damping == 0.0 && self.reduced.bounds.is_empty();
            stepped_from = is_plain_step.then_some(before);
            at = next.map_or(at, |next| next.0);
            error = self.error(&at);
            damping = if length > 0.0 { 0.0 } else { (100.0 * damping).max(1e-2 * error.min(1.0)) };
            run.record(at.beta, if at.beta > 0.0 { at.energy() + at.entropy / at.beta } else { at.entropy }, error);

            if let Some(earlier) = earlier.filter(|earlier| error > 0.5 * before && earlier.arrival.abs() < LOST_FLOW) {
                return Ok((if error < before { at } else { earlier }, Some(steps + 1)));
            }
            if !moved {
                break;
            }
        }
        let steps = is_met(&at, error).then_some(goal.steps);

        Ok((at, steps))
    }

    /// Follows the tangent of the solution's path to another β and softness.
    pub fn predict(
        &mut self,
        from: &Iterate,
        (beta, softness): (f64, Softness),
        adoption: f64,
        goal: Goal,
    ) -> Result<Iterate> {
        let mut rebased = from.clone();
        if self.costs.curvature() != Curvature::Linear {
            rebased.rebase(from.arcs.iter().map(|arc| arc.marginal).collect());
        }
        rebased.adopt_multipliers(adoption);
        rebased.softness = softness;
        let reclamped = self.clamp(&rebased);
        let push = tabulate(from.arcs.len(), |arc| {
            let hardening = reclamped.get(arc).map_or(0.0, |new| {
                new.tension - from.clamped[arc].tension - from.beta * (from.references[arc] - rebased.references[arc])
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
            next.multipliers.iter_mut().for_each(|multiplier| {
                *multiplier *= (from.softness.compliance / softness.compliance).min(beta / from.beta)
            });
        }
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
    ) -> Result<Option<(Iterate, f64)>> {
        if !step.as_flattened().iter().all(|change| change.is_finite()) {
            return Ok(None);
        }
        let importance = self.importance(at);
        let norm = |at: &Iterate| {
            at.residuals
                .iter()
                .zip(&importance)
                .map(|([out, into], weight)| weight * weight * (out * out + into * into))
                .sum::<f64>()
                .sqrt()
        };
        let (before, mut length) = (norm(at), 1.0);
        let trusted = LazyCell::new(|| self.trusted_length(at, step));
        for attempt in 0..7 {
            let trial = self.evaluate(self.moved(at, step, length), Some(at), goal)?;
            let is_better = norm(&trial) < (1.0 - 1e-4 * length) * before;
            if (is_better || (length <= *trusted && self.error(&trial) < harmless))
                && trial.arrival.abs() <= at.arrival.abs() + 2.0
            {
                return Ok(Some((trial, length)));
            }
            length = if attempt == 0 { if *trusted < 1.0 { *trusted } else { 0.5 } } else { 0.4 * length };
        }
        Ok(None)
    }

    /// Where the step, which is linear in the flows, overshoots: a tiny flow has grown to the size
    /// of the residual that it is to make up, or an arc has come free of its bound.
    fn trusted_length(&self, at: &Iterate, step: &[[f64; 2]]) -> f64 {
        let (graph, error) = (&self.reduced.graph, self.error(at));
        let growth = |node: usize| step[node][0] - step[node][1];
        let overshoot = |arc: usize| {
            let (tail, head) = graph.ends(arc);
            let change = step[head][0] - step[tail][1];
            let gain = at.elasticity(arc) * change - growth(tail).max(growth(head)).max(0.0);
            let log_visits =
                if self.reduced.is_target(head) { self.reduced.flow_scale.ln() } else { at.log_visits[head] };
            let room = (error.ln() + at.log_visits[tail].min(log_visits) - at.arcs[arc].log_flow).max(1.0 + error);
            let multiplier =
                at.clamped.get(arc).filter(|_| !self.reduced.is_pinned(arc)).map_or(0.0, |clamped| clamped.multiplier);
            let release = if multiplier.abs() > at.softness.width { -change / multiplier } else { 0.0 };
            (gain / room).max(release)
        };
        largest((0..graph.arc_count()).map(overshoot)).recip()
    }
}
