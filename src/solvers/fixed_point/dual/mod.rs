//! The fixed point of any model: Newton's method on the dual
//!
//! ```text
//! D(κ) = Σ_k least_k(κ) − Σ_l c_l*(κ_l),    ∇D = y(κ) − x(κ).
//! ```
//!
//! Each step forms every commodity's V and M anew, so y is always a conserved flow, and the answer is the chains' own.
//! D is concave, and a line search on it is safe. The [stages](stage) start warm, and each begins on the tangent of the
//! last, since prices are nearly linear in T.

mod hinge;
mod iterate;
mod loads;
mod nodes;
mod stage;
mod system;

use iterate::Iterate;
use loads::Loads;
use stage::Path;
use system::System;

use crate::base::error::Result;
use crate::base::parallel::{largest, sum, tabulate};
use crate::chain::Loading;
use crate::model::energy::{Costs, Curvature};
use crate::presolve::{Point, Reduced};
use crate::solution::Run;
use crate::solvers::node_system::NodePattern;

/// The first β times the cost of a typical step, without barriers and with them.
const FIRST_BETAS: (f64, f64) = (4.0, 1.0);
/// The factor by which τ falls in a stage, at first and at most. It grows while stages take fewer steps than are due.
const STRIDES: (f64, f64) = (3.0, 1e3);
const DUE_STEPS: f64 = 7.0;
/// The steps after which a start near the solution has failed, and any other.
const PATIENCE: (usize, usize) = (25, 200);
const MOST_RETREATS: usize = 12;
/// A stage ends once the next step has this size. A forced circulation needs a better start.
const NEARNESS: f64 = 0.6;
const FORCED_NEARNESS: f64 = 0.03;
/// For many commodities a solve is dear. Without barriers the costs' mismatch then decides, up to this many times that.
const SMOOTH_NEARNESS: f64 = 2.5;
/// The share of the tolerance at which the last stage ends, without barriers and with them.
const AIMS: (f64, f64) = (0.3, 1e-4);
/// The range of the share to which conjugate gradients cut their residual.
const ACCURACY: (f64, f64) = (1e-3, 0.03);

pub(super) struct Dual<'a> {
    reduced: &'a Reduced<'a>,
    system: System<'a>,
    /// The last solution, from which one for similar costs is a few steps away.
    last: Option<(Path, Iterate<'a>)>,
}

/// How a stage ended.
#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Solved,
    Near { steps: usize },
    TooCold { cost: f64 },
    Failed,
}

struct Solve<'a, 'b> {
    loads: Loads<'a, 'b>,
    system: &'b mut System<'a>,
    path: Path,
    nearness: f64,
    run: &'b mut Run,
}

impl<'a> Dual<'a> {
    /// One commodity needs its `pattern`.
    pub fn new(reduced: &'a Reduced<'a>, pattern: Option<&'a NodePattern>) -> Self {
        Self { reduced, system: System::new(reduced, pattern), last: None }
    }

    /// Minimises F for convex `costs`, or gives the last iterate.
    pub fn solve(&mut self, costs: Costs<'_>, start: Option<&[f64]>, run: &mut Run) -> Result<Point> {
        let (reduced, loads) = (self.reduced, Loads::new(self.reduced, costs));
        let subsidies = loads.subsidies()?;
        let held: Vec<_> = (0..reduced.commodities.len()).map(|own| held_nodes(reduced, own, &subsidies)).collect();
        let temperature = reduced.problem.weights().entropy;
        let path = Path {
            first_level: temperature,
            temperature,
            last_temperature: temperature,
            least_stopping: 0.0,
            tolerance: run.tolerance,
            hinged: loads.hinges.iter().map(|hinge| loads.size(hinge)).sum(),
            held: held.iter().flatten().map(|own| own.1).sum(),
            subsidy: largest(reduced.tolls.iter().zip(&subsidies).filter(|own| *own.1 > 0.0).map(|own| -own.0)),
            has_minimum_flows: loads.hinges.iter().any(|hinge| hinge.sign < 0.0)
                || subsidies.iter().any(|&flow| flow > 0.0),
        };
        let nearness = if path.has_minimum_flows { FORCED_NEARNESS } else { NEARNESS };
        let mut solve = Solve { loads, system: &mut self.system, path, nearness, run };
        let (at, outcome) = match self.last.take().map(|last| solve.resume(last)).transpose()?.flatten() {
            Some(resumed) => (resumed, Outcome::Solved),
            None => solve.first_stage(&held, start).and_then(|first| solve.follow(first))?,
        };
        let answer = at.answer(&solve.loads);
        self.last = (outcome == Outcome::Solved).then_some((solve.path, at));
        Ok(answer)
    }

    /// Whether the last call of [`Self::solve`] met its goal.
    pub fn has_solved(&self) -> bool {
        self.last.is_some()
    }
}

/// The nodes with a demand, a minimum flow or an arc that may pay, each with the weight of its barrier.
fn held_nodes(reduced: &Reduced<'_>, commodity: usize, subsidies: &[f64]) -> Vec<(usize, f64)> {
    if !reduced.has_prices() {
        return Vec::new();
    }
    let (graph, ends, reach) = (&reduced.graph, &reduced.commodities[commodity], reduced.reach(commodity));
    let usable = |node: usize| graph.leaving(node).filter(|&arc| reduced.can_take(commodity, &reach, arc));
    let of_arc = |arc: usize| reduced.bounds_of(arc).0.max(subsidies.get(arc).map_or(0.0, |own| own * ends.scale));
    let forced = |node: usize| usable(node).map(of_arc).sum::<f64>().max(-ends.supply(node));
    let held: Vec<_> = (0..graph.node_count()).map(|node| (node, forced(node))).filter(|own| own.1 > 0.0).collect();
    // The start is then a flow through these nodes that is about as strong as the one to be found.
    let least = held.iter().map(|own| own.1).sum::<f64>() / (held.len() as f64).sqrt();
    held.into_iter().map(|(node, amount)| (node, amount.max(least))).collect()
}

impl<'a> Solve<'a, '_> {
    fn first_beta(&self) -> f64 {
        if self.path.has_barriers() { FIRST_BETAS.1 } else { FIRST_BETAS.0 }
    }

    fn resume(&mut self, (path, last): (Path, Iterate<'a>)) -> Result<Option<Iterate<'a>>> {
        let Some(at) = last.resumed(&self.loads)? else { return Ok(None) };
        let afresh = std::mem::replace(&mut self.path, path);
        let found = self.converge(at, PATIENCE.0).and_then(|found| self.follow(found))?;
        if found.1 != Outcome::Solved {
            self.path = afresh;
        }
        Ok((found.1 == Outcome::Solved).then_some(found.0))
    }

    /// Starts at a T near the cost of a step, and again at a higher one if the prices outgrow that or the steps fail.
    fn first_stage(&mut self, held: &[Vec<(usize, f64)>], start: Option<&[f64]>) -> Result<(Iterate<'a>, Outcome)> {
        /// An arc that a start leaves empty gets this share of a typical flow, since a slope may be vertical at 0.
        const LEAST_START: f64 = 1e-6;
        let (reduced, costs) = (self.loads.reduced, self.loads.costs);
        let mut anchors = reduced.nominal_loads(reduced.typical_flow());
        let mut cost = reduced.problem.weights().cost(costs.typical_marginal(reduced.typical_flow())?);
        if let Some(start) = start.map(|flows| reduced.rows.loaded(flows)) {
            let most = costs.nominal_flows(f64::MAX);
            anchors = tabulate(start.len(), |arc| start[arc].max(LEAST_START * anchors[arc]).min(most[arc]));
            let marginal = costs.marginal(&anchors)?;
            let used = sum(start.len(), |arc| anchors[arc] * marginal[arc])
                / anchors[..reduced.arcs.len()].iter().sum::<f64>();
            cost = cost.max(reduced.problem.weights().cost(used));
        }
        // Without any price to find, the chains at the last T are the answer.
        let is_chain =
            !self.path.has_barriers() && self.path.temperature > 0.0 && costs.curvature() == Curvature::Linear;
        let mut failures = 0;
        // Each round at least doubles T, and the run's own limit ends them.
        loop {
            let level = if is_chain { 0.0 } else { cost / self.first_beta() }.max(self.path.least_first_level());
            self.path.first_level = if level > 0.0 { level } else { reduced.cost_scale() };
            let stage = self.path.stage(self.path.first_level);
            let parts = self.loads.start(anchors, stage)?;
            let loading = Loading::holding(reduced, held, self.loads.charges(&parts, stage), stage.conditions)?;
            match self.converge(Iterate::new(&self.loads, stage, parts, loading)?, PATIENCE.1)? {
                (at, Outcome::TooCold { cost: found }) => (anchors, cost) = (at.parts.anchors, found),
                (at, Outcome::Failed) if failures < 2 && self.run.may_continue() => {
                    (anchors, cost) =
                        (reduced.nominal_loads(reduced.typical_flow()), STRIDES.0 * self.first_beta() * at.stage.level);
                    failures += 1;
                }
                found => return Ok(found),
            }
        }
    }

    /// Solves stage after stage. One that fails is tried again from a better start and with a shorter stride.
    fn follow(&mut self, (mut at, mut outcome): (Iterate<'a>, Outcome)) -> Result<(Iterate<'a>, Outcome)> {
        let (mut stride, mut retreats) = (STRIDES.0, 0);
        if !self.path.has_barriers() {
            // The steps that walkers take may cost far less than the mean of all arcs.
            let too_hot = self.first_beta() * at.stage.level / at.mean_slope();
            stride = (stride * too_hot).max(stride).min(STRIDES.1);
        }
        while matches!(outcome, Outcome::Near { .. }) && retreats < MOST_RETREATS && self.run.may_continue() {
            let to = self.path.next(at.stage, at.totals, stride);
            let taken = at.stage.level / to.level;
            let tangent = at.direction(&self.loads, self.system, to, ACCURACY.1 / taken);
            let predicted = at.moved(&self.loads, &tangent, 1.0)?;
            match predicted.map(|(predicted, _)| self.converge(predicted, PATIENCE.0)).transpose()? {
                Some((next, Outcome::Near { steps })) => {
                    let power = (DUE_STEPS / (steps + 1).max(3) as f64).sqrt();
                    (at, stride) = (next, stride.min(taken.max(STRIDES.0)).powf(power).min(STRIDES.1));
                }
                Some(found) if found.1 == Outcome::Solved || !self.run.may_continue() => return Ok(found),
                _ => {
                    (stride, retreats) = (taken.sqrt(), retreats + 1);
                    self.nearness /= STRIDES.0;
                    (at, outcome) = self.converge(at, PATIENCE.0)?;
                }
            }
        }
        Ok((at, outcome))
    }

    /// Takes Newton's steps until the next one is small, or at the last stage until the equations hold.
    fn converge(&mut self, mut at: Iterate<'a>, patience: usize) -> Result<(Iterate<'a>, Outcome)> {
        /// Trips are tested for fitting at all after this many steps in a stage.
        const SUSPICIOUS: usize = 10;
        let (reduced, tolerance) = (self.loads.reduced, self.run.tolerance);
        let aim = tolerance * if self.path.has_barriers() { AIMS.1 } else { AIMS.0 };
        let (mut least, mut idle, mut length) = (f64::INFINITY, 0, 1.0);
        for steps in 0..patience {
            let (residual, is_last) = (at.residual(), self.path.is_last(at.stage, at.totals));
            self.run.record(
                reduced.problem.beta.min(at.stage.conditions.temperature.recip()),
                at.objective(),
                residual,
            );
            (least, idle) = if residual < 0.5 * least { (residual, 0) } else { (least, idle + 1) };
            let has_met_rounding = idle >= 2 && residual <= AIMS.0 * tolerance;
            if is_last && (residual <= aim || has_met_rounding) {
                return Ok((at, Outcome::Solved));
            } else if !self.run.may_continue() {
                break;
            } else if patience == PATIENCE.1 && steps > 0 {
                let cost = at.mean_slope();
                if cost > 2.0 * FIRST_BETAS.0 * at.stage.level {
                    return Ok((at, Outcome::TooCold { cost }));
                }
            }
            self.system.factor(reduced, &at.loading, &at.springs, &at.parts.anchors, residual);
            let trusts_mismatch = reduced.commodities.len() > 1 && !self.path.has_barriers();
            if !is_last && trusts_mismatch && at.mismatch() <= SMOOTH_NEARNESS * self.nearness {
                return Ok((at, Outcome::Near { steps }));
            }
            let accuracy = residual.powf(0.25).clamp(ACCURACY.0, ACCURACY.1);
            let direction = at.direction(&self.loads, self.system, at.stage, accuracy);
            if !is_last && (has_met_rounding || at.size(&direction) <= self.nearness) {
                return Ok((at, Outcome::Near { steps }));
            }
            // Long trials are dear, so after a short step the search starts short.
            let next = at.search_line(&self.loads, &direction, (4.0 * f64::sqrt(length)).min(1.0))?;
            if (steps + 1) % SUSPICIOUS == 0 || next.is_none() {
                let (flows, walk) = (&at.flows[..reduced.arcs.len()], at.loading.walk(0));
                for prices in [self.loads.hinge_prices(&at.parts), self.loads.prices(&at.parts, at.stage)] {
                    reduced.refute(flows, &prices, walk.map_or(&[], |walk| &walk.potentials))?;
                }
            }
            let Some(next) = next else { break };
            (length, at) = next;
        }
        Ok((at, Outcome::Failed))
    }
}
