//! A primal-dual interior-point method (Mehrotra 1992), as an argmin solver.
//!
//! With the potentials λ, and a slack s and a multiplier z for each bound or kink, it follows the central path
//!
//! ```text
//! ∂F/∂x_ij + λ_i − λ_j + Σ ±z = 0,    x_i• − x_•i = b_i,    s·z = μ
//! ```
//!
//! as μ falls to zero. [`barriers`](super::barriers) eliminates s and z from Newton's equations, and
//! [`step`](super::step) solves the rest. argmin's state holds the iterate, and as its cost the certified
//! error, so argmin keeps the best point.

use argmin::core::{Executor, IterState, KV, Problem, Solver, State, TerminationReason, TerminationStatus};

use super::barriers::{Barriers, Pair, complementarity, longest_step};
use super::objective::{FreeEnergy, StructuredHessian};
use super::programme::Programme;
use super::purify::purified;
use super::step::{Step, Structure};
use super::system::NewtonSystem;
use super::tuning::*;
use crate::base::error::Result;
use crate::base::parallel::{largest, sum, tabulate, update};
use crate::certify::{Certificate, Priced};
use crate::presolve::{Point, Reduced};
use crate::solution::Run;

type Tracked = IterState<Iterate, (), (), (), (), f64>;
type Objective<'a> = Problem<FreeEnergy<'a>>;
type Outcome<T> = Result<T, argmin::core::Error>;

pub(super) fn minimise(reduced: &Reduced<'_>, start: Option<Vec<f64>>, run: &mut Run) -> Result<Point> {
    let (programme, structure) = (&Programme::new(reduced), Structure::new(reduced)?);
    let solver = InteriorPoint {
        reduced,
        programme,
        system: NewtonSystem::new(programme, &structure),
        barriers: Barriers::new(programme),
        start,
        progress: Progress {
            least_error: f64::INFINITY,
            least_gap: f64::INFINITY,
            least_imbalance: f64::INFINITY,
            idle: 0,
        },
        run,
    };
    let executor = Executor::new(FreeEnergy::new(programme.clone()), solver).ctrlc(false);
    let best = executor.run().map_err(crate::Error::from_argmin)?.state.take_best_param();
    Ok(best.map(|best| best.answer).unwrap_or_default())
}

#[derive(Clone, Default)]
struct Iterate {
    flows: Vec<f64>,
    multipliers: Vec<f64>,
    pairs: Vec<Pair>,
    /// The length of the step that led here, and by how much F fell on it.
    length: f64,
    fall: f64,
    /// What to return if this iterate is the best.
    answer: Point,
}

impl Iterate {
    fn gap(&self) -> f64 {
        self.pairs.iter().map(|pair| pair.slack * pair.multiplier).sum()
    }
}

struct InteriorPoint<'a, 'b> {
    reduced: &'a Reduced<'a>,
    programme: &'a Programme<'a>,
    system: NewtonSystem<'a>,
    barriers: Barriers,
    start: Option<Vec<f64>>,
    progress: Progress,
    run: &'b mut Run,
}

struct Progress {
    least_error: f64,
    least_gap: f64,
    least_imbalance: f64,
    /// The iterations since anything improved.
    idle: usize,
}

/// F and its derivatives at an iterate. The gradient lacks the kinks' jumps, and the Hessian has the barriers' part.
struct Model {
    value: f64,
    gradient: Vec<f64>,
    hessian: StructuredHessian,
    imbalance: Vec<f64>,
}

/// A step with the matching changes of the pairs.
struct Direction {
    step: Step,
    pairs: Vec<Pair>,
}

/// How good an iterate is.
struct Standing {
    value: f64,
    gap: f64,
    floor: f64,
    imbalance: f64,
    certificate: Option<Certificate>,
}

impl<'a> Solver<FreeEnergy<'a>, Tracked> for InteriorPoint<'a, '_> {
    fn name(&self) -> &str {
        "Primal-dual interior point"
    }

    fn init(&mut self, objective: &mut Objective<'a>, state: Tracked) -> Outcome<(Tracked, Option<KV>)> {
        Ok((state.param(self.first_iterate(objective)?), None))
    }

    fn next_iter(&mut self, objective: &mut Objective<'a>, mut state: Tracked) -> Outcome<(Tracked, Option<KV>)> {
        let at = state.take_param().unwrap_or_default();
        let model = self.model(objective, &at)?;
        self.system.factor(&at.flows, &model.hessian);
        let direction = self.predict_and_correct(&at, &model);
        if !direction.step.is_finite() {
            self.run.record(self.reduced.problem.beta, model.value, f64::NAN);
            return Ok((state.param(at).terminate_with(exit("the step is not finite")), None));
        }
        let mut next = self.advance(objective, at, &model, &direction)?;
        let standing = self.assess(objective, &mut next)?;
        let ending = self.judge(&standing, next.fall);
        let merit = standing.merit(self.run.tolerance, state.get_iter());
        Ok((ending.into_iter().fold(state.param(next).cost(merit), State::terminate_with), None))
    }

    fn terminate(&mut self, _: &Tracked) -> TerminationStatus {
        match self.run.interruption {
            Some(status) => TerminationStatus::Terminated(exit(status.name())),
            None => TerminationStatus::NotTerminated,
        }
    }
}

fn exit(reason: &str) -> TerminationReason {
    TerminationReason::SolverExit(reason.to_owned())
}

impl<'a> InteriorPoint<'a, '_> {
    /// Flows well inside their bounds, which need not be conserved, and a barrier of the size of their costs.
    fn first_iterate(&mut self, objective: &mut Objective<'a>) -> Outcome<Iterate> {
        let (reduced, programme) = (self.reduced, self.programme);
        let start = self.start.take().map(|loads| programme.spread(&loads));
        // On a mesh, a flow spreads over about √n arcs side by side.
        let share = if start.is_some() { WARM_MARGIN } else { (reduced.graph.node_count() as f64).sqrt().recip() };
        let margins = programme.spread(&vec![reduced.flow_scale * share; reduced.arcs.len()]);
        let mut flows = tabulate(margins.len(), |own| {
            let (lower, upper) = programme.bounds_of(own);
            let margin = (margins[own] * if start.is_some() { 1.0 } else { 0.5 }).min(0.5 * (upper - lower));
            start.as_ref().map_or(0.0, |flows| flows[own]).min(upper - margin).max(lower + margin)
        });
        let loaded = reduced.rows.loaded(&flows[programme.first_load..programme.first_row()]).into_owned();
        for own in programme.first_row()..flows.len() {
            let (lower, upper) = programme.bounds_of(own);
            let margin = (0.5 * share * reduced.flow_scale).min(0.5 * (upper - lower));
            flows[own] = loaded[own - programme.first_load].min(upper - margin).max(lower + margin);
        }
        let (weights, gradient) = (reduced.problem.weights(), objective.gradient(&flows)?);
        let mean_slope =
            gradient[programme.first_load..].iter().map(|slope| slope.abs()).sum::<f64>() / reduced.arcs.len() as f64;
        let slope =
            if start.is_some() { 0.0 } else { mean_slope } + weights.cost(reduced.cost_scale()) + weights.entropy;
        Ok(Iterate {
            pairs: self.barriers.centred(&flows, slope * reduced.flow_scale * share / reduced.commodities.len() as f64),
            multipliers: vec![0.0; programme.constraints()],
            answer: programme.point(&flows, &vec![0.0; programme.constraints()]),
            flows,
            length: 1.0,
            fall: 0.0,
        })
    }

    fn model(&self, objective: &mut Objective<'a>, at: &Iterate) -> Outcome<Model> {
        let (value, gradient) = (objective.cost(&at.flows)?, self.smooth_gradient(objective, &at.flows)?);
        let mut hessian = objective.hessian(&at.flows)?;
        self.barriers.add_curvatures(&at.pairs, &mut hessian.curvatures);
        if hessian.temperature == 0.0 {
            let least = FROZEN_CURVATURE * value / self.reduced.flow_scale.powi(2);
            hessian.curvatures.iter_mut().for_each(|curvature| *curvature += least);
        }
        Ok(Model { value, gradient, hessian, imbalance: self.programme.imbalances(&at.flows) })
    }

    fn smooth_gradient(&self, objective: &mut Objective<'a>, flows: &Vec<f64>) -> Outcome<Vec<f64>> {
        let mut gradient = objective.gradient(flows)?;
        self.barriers.smooth(flows, &mut gradient);
        Ok(gradient)
    }

    /// The smallest useful `Σ s·z`. When hot, a barrier below T times rounding no longer moves any flow.
    fn floor(&self, value: f64) -> f64 {
        LAST_GAP * (value.abs() + self.reduced.problem.weights().entropy * self.reduced.flow_scale)
    }

    /// Mehrotra's rule: see how far a step without barrier gets, and aim accordingly.
    fn predict_and_correct(&mut self, at: &Iterate, model: &Model) -> Direction {
        let (gap, count) = (at.gap(), at.pairs.len().max(1) as f64);
        let affine = self.direction(at, model, &vec![0.0; at.pairs.len()], 0.0);
        let reach = longest_step(&at.pairs, &affine.pairs).min(1.0);
        let centring = centring(complementarity(&at.pairs, &affine.pairs, reach) / gap, at.length);
        let total =
            (centring * gap).max(BELOW_FLOOR * self.floor(model.value)).max(gap.min(BARRIER_PER_FALL * at.fall));
        let barrier = total / count;
        let targets: Vec<f64> =
            affine.pairs.iter().map(|change| barrier - reach * change.slack * change.multiplier).collect();
        self.direction(at, model, &targets, barrier)
    }

    /// The Newton step towards `s·z = target` at every pair.
    fn direction(&mut self, at: &Iterate, model: &Model, targets: &[f64], barrier: f64) -> Direction {
        let (toll, mut slopes) = (TOLL * barrier / self.reduced.flow_scale, self.programme.pull(&at.multipliers));
        let first_row = self.programme.first_row();
        update(&mut slopes, |own, slope| *slope += model.gradient[own] + if own < first_row { toll } else { 0.0 });
        self.barriers.add_slopes(&at.pairs, targets, &mut slopes);
        let mut step = self.system.solve(&slopes, &model.imbalance);
        if barrier != 0.0 {
            self.system.refine(&mut step, &model.imbalance);
        }
        Direction { pairs: self.barriers.changes(&at.pairs, targets, &step.flows), step }
    }

    /// Steps nearly to the boundary, or less far where F bends much more than its Hessian said.
    fn advance(
        &self,
        objective: &mut Objective<'a>,
        mut at: Iterate,
        model: &Model,
        direction: &Direction,
    ) -> Outcome<Iterate> {
        let (programme, change) = (self.programme, &direction.step.flows);
        let rounding = BEND_ROUNDING * sum(change.len(), |arc| (model.gradient[arc] * change[arc]).abs());
        let allowed = ALLOWED_BEND * model.hessian.along(programme, &at.flows, change) + rounding;
        let flows_after = |length: f64| {
            tabulate(change.len(), |arc| {
                let (lower, upper) = programme.bounds_of(arc);
                (at.flows[arc] + length * change[arc]).max(lower).min(upper)
            })
        };
        let longest = (TO_BOUNDARY * longest_step(&at.pairs, &direction.pairs)).min(1.0);
        let accepted = SHORTENING.search(longest, |length| -> Outcome<_> {
            let after = self.smooth_gradient(objective, &flows_after(length))?;
            Ok((sum(change.len(), |arc| (after[arc] - model.gradient[arc]) * change[arc]) <= allowed).then_some(()))
        })?;
        at.length = accepted.map_or(0.0, |(length, ())| length);
        at.flows = flows_after(at.length);
        at.fall = model.value - objective.cost(&at.flows)?;
        at.pairs.iter_mut().zip(&direction.pairs).for_each(|(pair, change)| *pair = pair.moved(change, at.length));
        at.multipliers.iter_mut().zip(&direction.step.multipliers).for_each(|(own, change)| *own += at.length * change);
        Ok(at)
    }

    /// Records the iteration, draws the iterate's answer, and certifies that if it is close.
    fn assess(&mut self, objective: &mut Objective<'a>, at: &mut Iterate) -> Outcome<Standing> {
        let (reduced, value, gap) = (self.reduced, objective.cost(&at.flows)?, at.gap());
        let floor = self.floor(value);
        let imbalance = largest(self.programme.imbalances(&at.flows).into_iter().map(f64::abs)) / reduced.flow_scale;
        let residual = imbalance.max(if gap > 0.0 { gap * LAST_GAP / floor } else { 0.0 });
        self.run.record(reduced.problem.beta, value, residual);
        let prices = self.prices(at, &objective.gradient(&at.flows)?);
        let point = Point { prices, ..self.programme.point(&at.flows, &at.multipliers) };
        at.answer = purified(reduced, point, imbalance);
        // A purified ground state can be exact long before the barrier is gone.
        let is_close = residual < CLOSE * self.run.tolerance
            || (imbalance < CLOSE * BALANCED && reduced.problem.beta == f64::INFINITY);
        let Point { potentials, prices, .. } = &at.answer;
        let certificate =
            is_close.then(|| Priced::new(reduced, &at.answer).map(|priced| priced.certify(potentials, prices)));
        if imbalance > BALANCED && at.length < 0.5 {
            reduced.refute(&at.answer.flows, prices, potentials)?;
        }
        Ok(Standing { value, gap, floor, imbalance, certificate: certificate.transpose()? })
    }

    /// Why to end here, if at all.
    fn judge(&mut self, standing: &Standing, fall: f64) -> Option<TerminationReason> {
        let (progress, tolerance) = (&mut self.progress, self.run.tolerance);
        let Standing { value, gap, floor, imbalance, certificate } = *standing;
        let is_at_floor = gap <= floor || certificate.is_some_and(|certificate| certificate.objective == 0.0);
        let has_progressed = fall
            > if imbalance < BALANCED { tolerance } else { BARRIER_PER_FALL } * value.abs() + floor
            || standing.error() < PROGRESS * progress.least_error
            || (gap < PROGRESS * progress.least_gap && !is_at_floor)
            || (imbalance < PROGRESS * progress.least_imbalance && imbalance > BALANCED);
        (progress.least_gap, progress.least_imbalance) =
            (progress.least_gap.min(gap), progress.least_imbalance.min(imbalance));
        progress.idle = if has_progressed { 0 } else { progress.idle + 1 };
        progress.least_error = progress.least_error.min(standing.error());
        let has_answer = progress.least_error <= tolerance || (is_at_floor && imbalance < BALANCED);
        if is_at_floor && standing.error() <= ACCURATE * tolerance {
            Some(TerminationReason::SolverConverged)
        } else {
            (progress.idle >= if has_answer { PATIENCE_WITH_ANSWER } else { PATIENCE }).then(|| exit("no progress"))
        }
    }

    fn prices(&self, at: &Iterate, gradient: &[f64]) -> Vec<f64> {
        let (programme, pull) = (self.programme, self.programme.pull(&at.multipliers));
        if self.reduced.bounds.is_empty() {
            return Vec::new();
        }
        let mut prices =
            tabulate(pull.len(), |own| if programme.is_pinned(own) { -pull[own] - gradient[own] } else { 0.0 });
        self.barriers.add_prices(&at.pairs, &at.flows, &mut prices);
        prices.split_off(programme.first_load)
    }
}

impl Standing {
    fn error(&self) -> f64 {
        self.certificate.map_or(f64::INFINITY, |certificate| certificate.error())
    }

    /// The error, but of two iterates that are both accurate, or both far off, the later counts as better.
    /// It has the smaller barrier. argmin itself prefers the later of two infinite costs.
    fn merit(&self, tolerance: f64, iteration: u64) -> f64 {
        match self.error() {
            error if error <= ACCURATE * tolerance => f64::MIN_POSITIVE.sqrt() / (iteration + 1) as f64,
            error if error <= CLOSE * tolerance => error,
            _ => f64::INFINITY,
        }
    }
}
