//! The path from an easy problem to the one asked: raise β, then harden the bounds.
//! A stage that fails is tried again with a shorter stride.

use super::equations::Equations;
use super::soft_bounds::Softness;
use super::state::{Goal, Iterate};
use crate::base::error::Result;
use crate::base::parallel::{largest, tabulate};
use crate::chain::Chain;
use crate::model::energy::{Costs, Curvature, SMALLEST_FLOW};
use crate::presolve::{Point, Reduced};
use crate::solution::Run;
use crate::solvers::node_system::{NodeMatrix, NodePattern};

const FIRST: Goal = Goal { residual: 0.2, steps: 30 };
const BRISK: Pace = Pace { stage: Goal { residual: 0.05, steps: 12 }, leap: 16.0, longest_stride: 1e3, retreats: 16 };
/// Rough stages can carry a wrong choice of arcs into the cold, where no step undoes it.
const CAREFUL: Pace =
    Pace { stage: Goal { residual: 1e-3, steps: 25 }, leap: 1.0, longest_stride: 6.0, retreats: MAX_STAGES };
const EXACT: Goal = Goal { residual: 1e-13, steps: 150 };
const MAX_STAGES: usize = 400;
const UNBOUNDED: Softness = Softness { compliance: 1.0 - 1e-9, width: 1.0 };
/// The compliance of the bounds while β is raised, before it is scaled down by the costs.
const SOFT: f64 = 0.3;
/// Once T·G is this small beside U, colder problems have the same answer to rounding.
const FROZEN: f64 = 1e-11;

pub(super) struct Continuation<'a> {
    reduced: &'a Reduced<'a>,
    matrix: NodeMatrix<'a>,
    /// The last solution, from which one for similar costs is a few steps away.
    last: Option<Iterate>,
}

impl<'a> Continuation<'a> {
    pub fn new(reduced: &'a Reduced<'a>, pattern: &'a NodePattern) -> Self {
        let forced = |node: usize| reduced.graph.leaving(node).map(|arc| reduced.bounds_of(arc).0).sum();
        Self { reduced, matrix: NodeMatrix::new(reduced, pattern, &reduced.grounds(|_| true, forced)), last: None }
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
        let warm = warm.map(|at| path.finish(at, Goal { steps: 12, ..EXACT })).transpose()?;
        let (at, is_solved) = match warm {
            Some((at, is_solved)) if is_solved || !path.run.may_continue() => (at, is_solved),
            _ => path.solve_afresh()?,
        };
        let point = at.point(reduced);
        self.last = is_solved.then_some(at);
        Ok(point)
    }
}

/// How β is raised.
#[derive(Clone, Copy)]
struct Pace {
    stage: Goal,
    /// A β up to this many times the first stage's is tried at once.
    leap: f64,
    longest_stride: f64,
    /// The number of failed stages after which to give up.
    retreats: usize,
}

/// The factor between stages, which grows after easy ones and shrinks after failures.
struct Stride(f64);

impl Stride {
    /// The share by which multipliers move. Like every other change, it vanishes with the stride.
    fn adoption(&self) -> f64 {
        self.0.log(3.0).min(1.0)
    }
    /// Returns false once the stride is too short to get anywhere.
    fn adapt(&mut self, steps: Option<usize>) -> bool {
        let exponent = match steps {
            Some(0..=2) => 1.6,
            Some(3..=4) => 1.2,
            Some(5..=7) => 1.0,
            Some(_) => 0.8,
            None => 0.4,
        };
        self.0 = self.0.powf(exponent).min(1e3);
        self.0 > 1.001
    }
}

struct Path<'a, 'b> {
    reduced: &'a Reduced<'a>,
    costs: Costs<'b>,
    equations: Equations<'a, 'b>,
    run: &'b mut Run,
}

impl Path<'_, '_> {
    fn solve_afresh(&mut self) -> Result<(Iterate, bool)> {
        let (warm, is_solved) = self.first_stage(BRISK)?;
        if !is_solved {
            return Ok((warm, false));
        }
        let (at, is_solved) = self.cool(warm, BRISK)?;
        if is_solved || !self.run.may_continue() {
            return Ok((at, is_solved));
        }
        let warm = self.first_stage(CAREFUL)?.0;
        let (again, is_solved) = self.cool(warm, CAREFUL)?;
        Ok(if is_solved || again.beta > at.beta { (again, is_solved) } else { (at, false) })
    }

    fn cool(&mut self, mut at: Iterate, pace: Pace) -> Result<(Iterate, bool)> {
        let (first_beta, mut stride, mut retreats) = (at.beta.max(f64::MIN_POSITIVE), Stride(4.0), 0);
        for _ in 0..MAX_STAGES {
            let is_holding = self.reduced.bounds.is_empty() || at.softness.compliance <= SOFT;
            let wanted = self.reduced.problem.beta.min(self.freezing_point(&at));
            if is_holding && (at.beta >= self.reduced.problem.beta || at.beta >= 0.5 * self.freezing_point(&at)) {
                return self.finish(at, EXACT);
            }
            let mut beta = at.beta;
            if is_holding {
                beta = if at.beta * stride.0.powf(1.2) < wanted { at.beta * stride.0 } else { wanted };
                stride.0 = beta / at.beta;
            }
            // Multipliers grow as β, so this lets the breach of a bound vanish with T, as the entropy's effect does.
            let firm = SOFT / (1.0 + beta * at.mean_marginal()) / (1.0 + 0.1 * beta / first_beta);
            let compliance = firm
                .max(at.softness.compliance / stride.0.powi(if is_holding { 2 } else { 1 }))
                .min(at.softness.compliance);
            let predicted = self.equations.predict(
                &at,
                (beta, Softness { compliance, ..UNBOUNDED }),
                stride.adoption(),
                pace.stage,
            )?;
            let (next, steps) = self.equations.converge(predicted, pace.stage, self.run)?;
            if steps.is_some() || !self.run.may_continue() {
                at = next;
            } else {
                // A rough iterate can be too far from the path to predict from.
                at = self.equations.converge(at, Goal { residual: 1e-6, ..pace.stage }, self.run)?.0;
                retreats += 1;
            }
            if !self.run.may_continue() || retreats == pace.retreats || !(stride.adapt(steps) || steps.is_some()) {
                break;
            }
            stride.0 = stride.0.min(pace.longest_stride);
        }
        Ok((at, false))
    }

    fn freezing_point(&self, at: &Iterate) -> f64 {
        match at.energy() {
            0.0 => 1e3 / self.reduced.cost_scale(),
            energy => ((at.entropy.abs() + self.reduced.flow_scale) / (FROZEN * energy)).min(1e250),
        }
    }

    /// Solves a warm problem without bounds. For linear costs the chain is the answer. Others start
    /// from the random walk: scaled down to the size of the flow, which is quick; then as it is; and
    /// at last with β so small that the walk is nearly the answer.
    fn first_stage(&mut self, pace: Pace) -> Result<(Iterate, bool)> {
        const ATTEMPTS: usize = 6;
        let (reduced, nodes) = (self.reduced, self.reduced.graph.node_count());
        let nominal = self.costs.marginal(&self.costs.nominal_flows(reduced.flow_scale))?;
        let typical = nominal.iter().filter(|cost| cost.is_finite()).sum::<f64>() / nominal.len() as f64;
        let mut beta = reduced.problem.beta.min(1.0 / if typical > 0.0 { typical } else { 1.0 });
        let is_linear = self.costs.curvature() == Curvature::Linear;
        let references = if is_linear { nominal } else { vec![0.0; nominal.len()] };
        let chain = Chain::new(reduced, &reduced.targets, &references, if is_linear { beta } else { 0.0 })?;
        let flows = chain.flows(&reduced.supplies)?;
        let even = reduced.flow_scale.ln() - 1.0;
        let log_walkers =
            |node: usize| chain.reaches(node).then(|| reduced.outflow(&flows, node).max(f64::MIN_POSITIVE).ln());
        let log_survival: Vec<f64> =
            chain.log_z().into_iter().map(|log| if log.is_finite() { log } else { 0.0 }).collect();
        let mut excess =
            if is_linear { 0.0 } else { largest((0..nodes).filter_map(log_walkers).map(|log| log - even)) };
        let mut try_from = |beta: f64, excess: f64, goal: Goal, run: &mut Run| {
            let log_visits = tabulate(nodes, |node| log_walkers(node).map_or(even, |log| log - excess));
            let start = Iterate::new(reduced, (beta, UNBOUNDED), log_visits, log_survival.clone(), references.clone());
            self.equations.converge(self.equations.evaluate(start, None, goal)?, goal, run)
        };
        let wanted = reduced.problem.beta;
        if !is_linear && !reduced.problem.is_bounded() && beta < wanted && wanted <= pace.leap * beta {
            let (at, steps) = try_from(wanted, excess, Goal { steps: 8, ..FIRST }, self.run)?;
            if steps.is_some() || !self.run.may_continue() {
                return Ok((at, steps.is_some()));
            }
        }
        let mut attempt = 0;
        loop {
            let (at, steps) = try_from(beta, excess, FIRST, self.run)?;
            attempt += 1;
            if steps.is_some() || !self.run.may_continue() || attempt == ATTEMPTS {
                return Ok((at, steps.is_some()));
            }
            if std::mem::take(&mut excess) == 0.0 {
                let cost: f64 =
                    self.costs.marginal(&flows)?.iter().zip(&flows).map(|(marginal, flow)| marginal * flow).sum();
                beta = (beta / 30.0).min((0.3 * reduced.flow_scale / cost).max(1e-200));
            }
        }
    }

    /// Takes visits and costs from a flow, and z from the chain at those costs.
    fn start_at(&self, flows: &[f64]) -> Result<Option<Iterate>> {
        let (reduced, beta) = (self.reduced, self.reduced.problem.beta);
        let marginal = self.costs.marginal(flows)?;
        if beta == 0.0 || !marginal.iter().all(|cost| (beta * cost).is_finite()) {
            return Ok(None);
        }
        let Ok(chain) = Chain::new(reduced, &reduced.targets, &marginal, beta) else { return Ok(None) };
        let log_survival = chain.log_z();
        if !log_survival.iter().all(|log| log.is_finite()) {
            return Ok(None);
        }
        let log_visits =
            (0..log_survival.len()).map(|node| reduced.outflow(flows, node).max(SMALLEST_FLOW).ln()).collect();
        self.equations
            .evaluate(
                Iterate::new(
                    reduced,
                    (beta, Softness { compliance: SOFT, ..UNBOUNDED }),
                    log_visits,
                    log_survival,
                    marginal,
                ),
                None,
                EXACT,
            )
            .map(Some)
    }

    fn resume(&self, last: Iterate) -> Result<Iterate> {
        let mut at = last.clone();
        at.rebase(self.costs.marginal(&last.point(self.reduced).flows)?);
        at.adopt_multipliers(1.0);
        at.softness = Softness { compliance: 1e-2 / (1.0 + at.beta * at.mean_marginal()), width: 1e-2 };
        self.equations.evaluate(at, Some(&last), EXACT)
    }

    /// Solves to rounding at this β, hardening the bounds if there are any.
    fn finish(&mut self, at: Iterate, goal: Goal) -> Result<(Iterate, bool)> {
        let (mut at, steps) = self.equations.converge(at, goal, self.run)?;
        if steps.is_none() {
            return Ok((at, false));
        }
        let mut stride = Stride(10.0);
        for _ in 0..MAX_STAGES {
            if at.bound_error() <= 1e-13 {
                return Ok((at, true));
            }
            let Softness { compliance, width } = at.softness;
            let softness =
                Softness { compliance: (compliance / stride.0).max(1e-60), width: (width / stride.0).max(1e-14) };
            let predicted = self.equations.predict(&at, (at.beta, softness), stride.adoption(), goal)?;
            let (next, steps) =
                self.equations.converge(predicted, Goal { steps: goal.steps.min(60), ..goal }, self.run)?;
            if steps.is_some() {
                if width == softness.width && next.bound_error() > 0.5 * at.bound_error() {
                    return Ok((next, true));
                }
                at = next;
            }
            if !self.run.may_continue() || !stride.adapt(steps.map(|steps| steps.saturating_sub(2))) {
                break;
            }
        }
        Ok((at, false))
    }
}
