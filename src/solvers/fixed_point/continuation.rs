//! The path from an easy problem to the one asked.
//!
//! 1. Solve a warm problem in which bounds and kinks do nothing.
//! 2. Make them bite, then raise β stage by stage. A stage that fails is tried again with a shorter stride.
//! 3. Stop charging for the fixed demands, solve to rounding, and harden the bounds until they hold to rounding too.

use super::equations::Equations;
use super::newton::Outcome;
use super::soft_bounds::Softness;
use super::state::Iterate;
use super::tuning::*;
use crate::base::error::Result;
use crate::base::parallel::{largest, tabulate};
use crate::chain::Chain;
use crate::model::energy::{Costs, Curvature, SMALLEST_FLOW};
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
        let forced = |node: usize| {
            reduced.graph.leaving(node).map(|arc| reduced.bounds_of(arc).0).sum::<f64>() + reduced.ends().supply(node)
        };
        Self {
            reduced,
            matrix: NodeMatrix::new(reduced, pattern, &reduced.ends().grounds(&reduced.graph, |_| true, forced)),
            last: None,
        }
    }

    /// Minimises F for convex `costs`, or gives the last iterate.
    pub fn solve(&mut self, costs: Costs<'_>, start: Option<&[f64]>, run: &mut Run) -> Result<Point> {
        let reduced = self.reduced;
        let mut path = Path { reduced, costs, equations: Equations::new(reduced, &mut self.matrix, costs)?, run };
        let warm = match (self.last.take(), start) {
            (Some(last), _) => Some(path.resume(last)?),
            (None, Some(flows)) => path.start_at(flows)?,
            (None, None) => None,
        };
        let outcome = match warm.map(|at| path.finish(at, WARM)).transpose()? {
            Some(outcome) if path.is_final(&outcome) => outcome,
            _ => path.solve_afresh()?,
        };
        let point = outcome.iterate().point(reduced, costs);
        self.last = outcome.is_met().then(|| outcome.into_iterate());
        Ok(point)
    }

    /// Whether the last call of [`Self::solve`] met its goal.
    pub fn has_solved(&self) -> bool {
        self.last.is_some()
    }
}

/// The factor between stages, which grows after easy ones and shrinks after failures.
struct Stride(f64);

impl Stride {
    /// The share by which multipliers move. Like every other change, it vanishes with the stride.
    fn adoption(&self) -> f64 {
        self.0.log(FULL_ADOPTION_STRIDE).min(1.0)
    }

    /// `free_steps` of a stage do not count against it.
    fn adapt(&mut self, outcome: &Outcome, free_steps: usize) {
        let power = match outcome {
            Outcome::Met { steps, .. } => {
                STRIDE_POWERS.iter().find(|rule| steps.saturating_sub(free_steps) <= rule.0).map(|rule| rule.1)
            }
            Outcome::Failed { .. } => None,
        };
        self.0 = self.0.powf(power.unwrap_or(STRIDE_POWER_ON_FAILURE)).min(LONGEST_STRIDE);
    }

    fn is_spent(&self) -> bool {
        self.0 <= SHORTEST_STRIDE
    }
}

struct Path<'a, 'b> {
    reduced: &'a Reduced<'a>,
    costs: Costs<'b>,
    equations: Equations<'a, 'b>,
    run: &'b mut Run,
}

/// The chain from which the first stage starts.
struct Walk {
    flows: Vec<f64>,
    /// ln of the visits, where the chain reaches a sink.
    log_visits: Vec<Option<f64>>,
    log_survival: Vec<f64>,
    references: Vec<f64>,
}

impl Path<'_, '_> {
    fn is_final(&self, outcome: &Outcome) -> bool {
        outcome.is_met() || !self.run.may_continue()
    }

    fn solve_afresh(&mut self) -> Result<Outcome> {
        let brisk = match self.first_stage(BRISK)? {
            Outcome::Met { at, .. } => self.cool(at, BRISK)?,
            failed => return Ok(failed),
        };
        if self.is_final(&brisk) {
            return Ok(brisk);
        }
        let warm = self.first_stage(CAREFUL)?.into_iterate();
        let careful = self.cool(warm, CAREFUL)?;
        Ok(if careful.is_met() || careful.iterate().beta > brisk.iterate().beta { careful } else { brisk })
    }

    fn cool(&mut self, mut at: Iterate, pace: Pace) -> Result<Outcome> {
        let (first_beta, mut stride, mut retreats) = (at.beta.max(f64::MIN_POSITIVE), Stride(COOLING_STRIDE), 0);
        for _ in 0..MOST_STAGES {
            if self.do_bounds_bite(&at) && at.beta >= self.reduced.problem.beta.min(0.5 * self.freezing_point(&at)) {
                return self.finish(at, EXACT);
            }
            let next = self.next_stage(&at, &mut stride, first_beta);
            let predicted = self.equations.predict(&at, next, stride.adoption(), pace.stage)?;
            let outcome = self.equations.converge(predicted, pace.stage, self.run)?;
            stride.adapt(&outcome, 0);
            stride.0 = stride.0.min(pace.longest_stride);
            if self.is_final(&outcome) {
                at = outcome.into_iterate();
            } else {
                at = self.polish(at, pace)?;
                retreats += 1;
                if retreats == pace.retreats || stride.is_spent() {
                    break;
                }
            }
            if !self.run.may_continue() {
                break;
            }
        }
        Ok(Outcome::Failed { at })
    }

    fn do_bounds_bite(&self, at: &Iterate) -> bool {
        self.reduced.bounds.is_empty() || at.softness.compliance <= SOFT
    }

    /// The β and the softness one stride on. Until the bounds bite, only they change.
    fn next_stage(&self, at: &Iterate, stride: &mut Stride, first_beta: f64) -> (f64, Softness) {
        let (mut beta, mut firming) = (at.beta, stride.0);
        if self.do_bounds_bite(at) {
            let wanted = self.reduced.problem.beta.min(self.freezing_point(at));
            beta = if at.beta * stride.0.powf(LAST_STRIDE_POWER) < wanted { at.beta * stride.0 } else { wanted };
            stride.0 = beta / at.beta;
            firming = stride.0 * stride.0;
        }
        // Multipliers grow as β, so this lets the breach of a bound vanish with T, as the entropy's effect does.
        let firm = SOFT / (1.0 + beta * at.mean_marginal()) / (1.0 + FIRMING * beta / first_beta);
        let compliance = firm.max(at.softness.compliance / firming).min(at.softness.compliance);
        (beta, Softness { compliance, ..UNBOUNDED })
    }

    /// The β beyond which the flow no longer changes.
    fn freezing_point(&self, at: &Iterate) -> f64 {
        match at.energy() {
            0.0 => FROZEN_WITHOUT_ENERGY / self.reduced.cost_scale(),
            energy => ((at.entropy.abs() + self.reduced.flow_scale) / (FROZEN * energy)).min(LARGEST_BETA),
        }
    }

    /// Solves a warm problem without bounds. For linear costs the chain is the answer. Others start
    /// from the random walk, scaled down to the size of the flow, which is quick, or else under tolls.
    fn first_stage(&mut self, pace: Pace) -> Result<Outcome> {
        let (reduced, wanted) = (self.reduced, self.reduced.problem.beta);
        let nominal = self.costs.marginal(&self.costs.nominal_flows(reduced.flow_scale))?;
        let typical = typical_cost(&nominal);
        let beta = wanted.min(1.0 / if typical > 0.0 { typical } else { 1.0 });
        let is_linear = self.costs.curvature() == Curvature::Linear;
        let walk =
            if is_linear { self.walk(nominal.clone(), beta)? } else { self.walk(vec![0.0; nominal.len()], 0.0)? };
        let shrinking = if is_linear {
            0.0
        } else {
            largest(walk.log_visits.iter().flatten().map(|log| log - self.log_typical_visits()))
        };
        if !is_linear && reduced.bounds.is_empty() && beta < wanted && wanted <= pace.leap * beta {
            let outcome = self.start_from(&walk, wanted, shrinking, LEAP)?;
            if self.is_final(&outcome) {
                return Ok(outcome);
            }
        }
        let outcome = self.start_from(&walk, beta, shrinking, FIRST)?;
        if self.is_final(&outcome) || is_linear { Ok(outcome) } else { self.start_under_tolls(&nominal, beta, pace) }
    }

    /// The chain at high costs is the exact answer if each arc pays a toll that brings its cost up to that.
    /// The tolls are then lowered stage by stage.
    fn start_under_tolls(&mut self, nominal: &[f64], beta: f64, pace: Pace) -> Result<Outcome> {
        let walk = self.walk(nominal.iter().map(|cost| (cost + LEAST_TOLL / beta).min(f64::MAX)).collect(), beta)?;
        let mut at = self.iterate_of(&walk, beta, 0.0);
        let mut marginal = self.costs.marginal(&walk.flows)?;
        marginal.iter_mut().enumerate().for_each(|(arc, own)| *own -= self.costs.jumps_below(arc, walk.flows[arc]));
        let mut tolls = tabulate(marginal.len(), |arc| beta * (walk.references[arc] - marginal[arc]));
        at.references = marginal;
        let (mut at, mut stride) = (self.equations.evaluate(at, None, pace.stage)?, Stride(COOLING_STRIDE));
        for _ in 0..MOST_STAGES {
            let paid: f64 = at.arcs.iter().zip(&tolls).map(|(arc, toll)| arc.flow() * toll.abs()).sum();
            let kept = if paid < NEGLIGIBLE_TOLL * self.reduced.flow_scale && stride.0 >= COOLING_STRIDE {
                0.0
            } else {
                stride.0.recip()
            };
            let predicted =
                self.equations.relieve(&at, &tabulate(tolls.len(), |arc| (1.0 - kept) * tolls[arc]), pace.stage)?;
            let outcome = self.equations.converge(predicted, pace.stage, self.run)?;
            stride.adapt(&outcome, 0);
            if !self.run.may_continue() {
                return Ok(outcome);
            } else if outcome.is_met() {
                tolls.iter_mut().for_each(|toll| *toll *= kept);
                at = self.retensioned(outcome.into_iterate(), &tolls, pace)?;
                if kept == 0.0 {
                    return self.equations.converge(at, FIRST, self.run);
                }
            } else if stride.is_spent() {
                break;
            } else {
                at = self.polish(at, pace)?;
            }
        }
        Ok(Outcome::Failed { at })
    }

    /// Tensions are updated in place, and so keep the rounding of the largest toll. This computes them anew.
    fn retensioned(&self, at: Iterate, tolls: &[f64], pace: Pace) -> Result<Iterate> {
        let references = at.arcs.iter().map(|arc| arc.marginal).collect();
        let mut anew = Iterate::new(
            self.reduced,
            (at.beta, at.softness),
            at.log_visits.clone(),
            at.log_survival.clone(),
            references,
        );
        anew.tensions.iter_mut().zip(tolls).for_each(|(tension, toll)| *tension -= toll);
        self.equations.evaluate(anew, Some(&at), pace.stage)
    }

    fn polish(&mut self, at: Iterate, pace: Pace) -> Result<Iterate> {
        Ok(self.equations.converge(at, Goal { residual: POLISHED, ..pace.stage }, self.run)?.into_iterate())
    }

    fn log_typical_visits(&self) -> f64 {
        self.reduced.flow_scale.ln() - 1.0
    }

    fn walk(&self, references: Vec<f64>, beta: f64) -> Result<Walk> {
        let reduced = self.reduced;
        let chain = Chain::new(reduced, &reduced.ends().sinks().collect::<Vec<_>>(), &references, beta)?;
        let flows = chain.flows(&reduced.ends().supplies_by_node(reduced.nodes.len()))?;
        let visits = |node: usize| {
            (reduced.outflow(&flows, node) + (-reduced.ends().supply(node)).max(0.0)).max(f64::MIN_POSITIVE)
        };
        let log_visits = |node: usize| chain.reaches(node).then(|| visits(node).ln());
        Ok(Walk {
            log_visits: tabulate(reduced.graph.node_count(), log_visits),
            log_survival: chain.log_z().into_iter().map(|log| if log.is_finite() { log } else { 0.0 }).collect(),
            flows,
            references,
        })
    }

    fn start_from(&mut self, walk: &Walk, beta: f64, shrinking: f64, goal: Goal) -> Result<Outcome> {
        let start = self.equations.evaluate(self.iterate_of(walk, beta, shrinking), None, goal)?;
        self.equations.converge(start, goal, self.run)
    }

    /// The walk, with its visits divided by `exp(shrinking)`.
    fn iterate_of(&self, walk: &Walk, beta: f64, shrinking: f64) -> Iterate {
        let log_visits =
            walk.log_visits.iter().map(|log| log.map_or(self.log_typical_visits(), |log| log - shrinking)).collect();
        Iterate::new(self.reduced, (beta, UNBOUNDED), log_visits, walk.log_survival.clone(), walk.references.clone())
    }

    /// Takes visits and costs from a flow, and z from the chain at those costs.
    fn start_at(&self, flows: &[f64]) -> Result<Option<Iterate>> {
        let (reduced, beta) = (self.reduced, self.reduced.problem.beta);
        let marginal = self.costs.marginal(flows)?;
        if beta == 0.0
            || reduced.problem.demand.has_fixed_demands()
            || !marginal.iter().all(|cost| (beta * cost).is_finite())
        {
            return Ok(None);
        }
        let Ok(chain) = Chain::new(reduced, &reduced.ends().targets, &marginal, beta) else { return Ok(None) };
        let log_survival = chain.log_z();
        if !log_survival.iter().all(|log| log.is_finite()) {
            return Ok(None);
        }
        let log_visits =
            (0..log_survival.len()).map(|node| reduced.outflow(flows, node).max(SMALLEST_FLOW).ln()).collect();
        let mut at = Iterate::new(
            reduced,
            (beta, Softness { compliance: SOFT, ..UNBOUNDED }),
            log_visits,
            log_survival,
            marginal,
        );
        at.pieces.iter_mut().zip(flows).for_each(|(piece, &flow)| piece.flow = flow);
        self.equations.evaluate(at, None, EXACT).map(Some)
    }

    /// Starts from the solution for other costs.
    fn resume(&self, mut last: Iterate) -> Result<Iterate> {
        let flows = last.flows(self.reduced);
        last.adopt_multipliers(self.costs, 1.0);
        let mut references = self.costs.marginal(&flows)?;
        for (arc, piece) in last.pieces.iter().enumerate() {
            references[arc] += piece.continuation(self.costs, arc, flows[arc]);
        }
        let mut at = last.clone();
        at.rebase(references);
        at.softness = Softness { compliance: RESUMED.compliance / (1.0 + at.beta * at.mean_marginal()), ..RESUMED };
        self.equations.evaluate(at, Some(&last), EXACT)
    }

    /// Solves to rounding at this β, and hardens the bounds if there are any.
    fn finish(&mut self, at: Iterate, goal: Goal) -> Result<Outcome> {
        let at = match self.release_demands(at)? {
            Outcome::Met { at, .. } => at,
            failed => return Ok(failed),
        };
        match self.equations.converge(at, goal, self.run)? {
            Outcome::Met { at, .. } => self.harden(at, goal),
            failed => Ok(failed),
        }
    }

    /// Lowers θ stage by stage.
    fn release_demands(&mut self, mut at: Iterate) -> Result<Outcome> {
        let mut stride = Stride(HARDENING_STRIDE);
        for stages in 0..MOST_STAGES {
            if at.stopping <= LAST_STOPPING || !self.reduced.problem.demand.has_fixed_demands() {
                return Ok(Outcome::Met { at, steps: stages });
            }
            let predicted = self.equations.release(&at, (at.stopping / stride.0).max(LAST_STOPPING), RELEASE)?;
            let goal = Goal { residual: (RELEASE.residual * predicted.stopping.sqrt()).max(NEAR_ROUNDING), ..RELEASE };
            let outcome = self.equations.converge(predicted, goal, self.run)?;
            stride.adapt(&outcome, 1);
            if outcome.is_met() {
                at = outcome.into_iterate();
            }
            if !self.run.may_continue() || stride.is_spent() {
                break;
            }
        }
        Ok(Outcome::Failed { at })
    }

    fn harden(&mut self, mut at: Iterate, goal: Goal) -> Result<Outcome> {
        /// Solving to rounding takes these steps however easy the stage is.
        const FREE_STEPS: usize = 2;
        let (mut stride, mut has_failed) = (Stride(HARDENING_STRIDE), false);
        for stages in 0..MOST_STAGES {
            if at.bound_error() <= EXACT.residual {
                return Ok(Outcome::Met { at, steps: stages });
            }
            let Softness { compliance, width } = at.softness;
            let softness = Softness {
                compliance: (compliance / stride.0).max(HARDEST.compliance),
                width: (width / stride.0).max(HARDEST.width),
            };
            let predicted = self.equations.predict(&at, (at.beta, softness), stride.adoption(), goal)?;
            let excused = if has_failed { at.bound_error().min(JAMMED) } else { 0.0 };
            let stage = Goal { residual: goal.residual.max(excused), steps: goal.steps.min(HARDENING_STEPS) };
            let outcome = self.equations.converge(predicted, stage, self.run)?;
            has_failed |= !outcome.is_met();
            stride.adapt(&outcome, FREE_STEPS);
            if outcome.is_met() {
                let is_as_hard_as_can_be =
                    width == softness.width && outcome.iterate().bound_error() > 0.5 * at.bound_error();
                if is_as_hard_as_can_be {
                    return Ok(outcome);
                }
                at = outcome.into_iterate();
            }
            if !self.run.may_continue() || stride.is_spent() {
                break;
            }
        }
        Ok(Outcome::Failed { at })
    }
}

/// The mean, unless a few arcs that will carry next to nothing dominate it.
fn typical_cost(costs: &[f64]) -> f64 {
    let mut positive: Vec<f64> = costs.iter().copied().filter(|cost| cost.is_normal()).collect();
    let (mean, middle) = (positive.iter().sum::<f64>() / costs.len() as f64, positive.len() / 2);
    if positive.is_empty() {
        return 0.0;
    }
    mean.min(DOMINANCE * *positive.select_nth_unstable_by(middle, f64::total_cmp).1)
}
