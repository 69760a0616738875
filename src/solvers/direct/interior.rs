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
use super::purify::purified;
use super::step::{NewtonSystem, Step, Structure};
use super::tuning::*;
use crate::base::error::Result;
use crate::base::parallel::{largest, sum, tabulate};
use crate::certify::{Certificate, Priced};
use crate::presolve::{Point, Reduced};
use crate::solution::Run;

type Tracked = IterState<Iterate, (), (), (), (), f64>;
type Objective<'a> = Problem<FreeEnergy<'a>>;
type Outcome<T> = Result<T, argmin::core::Error>;

pub(super) fn minimise(reduced: &Reduced<'_>, start: Option<Vec<f64>>, run: &mut Run) -> Result<Point> {
    let structure = Structure::new(reduced)?;
    let solver = InteriorPoint {
        reduced,
        system: NewtonSystem::new(reduced, &structure),
        barriers: Barriers::new(reduced),
        start,
        progress: Progress {
            least_error: f64::INFINITY,
            least_gap: f64::INFINITY,
            least_imbalance: f64::INFINITY,
            idle: 0,
        },
        run,
    };
    let executor = Executor::new(FreeEnergy::new(reduced), solver).ctrlc(false);
    let best = executor.run().map_err(super::unwrap_error)?.state.take_best_param();
    Ok(best.map(|best| best.answer).unwrap_or_default())
}

#[derive(Clone, Default)]
struct Iterate {
    flows: Vec<f64>,
    potentials: Vec<f64>,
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
        let (reduced, start) = (self.reduced, self.start.take());
        // On a mesh, a flow spreads over about √n arcs side by side.
        let share = if start.is_some() { WARM_MARGIN } else { (reduced.graph.node_count() as f64).sqrt().recip() };
        let flows = tabulate(reduced.arcs.len(), |arc| {
            let (lower, upper) = reduced.bounds_of(arc);
            let margin =
                (reduced.flow_scale * if start.is_some() { share } else { 0.5 * share }).min(0.5 * (upper - lower));
            start.as_ref().map_or(0.0, |flows| flows[arc]).min(upper - margin).max(lower + margin)
        });
        let (weights, gradient) = (reduced.problem.weights(), objective.gradient(&flows)?);
        let mean_slope = gradient.iter().map(|slope| slope.abs()).sum::<f64>() / flows.len() as f64;
        let slope =
            if start.is_some() { 0.0 } else { mean_slope } + weights.cost(reduced.cost_scale()) + weights.entropy;
        Ok(Iterate {
            pairs: self.barriers.centred(&flows, slope * reduced.flow_scale * share),
            potentials: vec![0.0; reduced.graph.node_count()],
            answer: Point { flows: flows.clone(), ..Point::default() },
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
        let imbalance = tabulate(at.potentials.len(), |node| self.reduced.imbalance(&at.flows, node));
        Ok(Model { value, gradient, hessian, imbalance })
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
    fn predict_and_correct(&self, at: &Iterate, model: &Model) -> Direction {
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
    fn direction(&self, at: &Iterate, model: &Model, targets: &[f64], barrier: f64) -> Direction {
        let (graph, toll) = (&self.reduced.graph, TOLL * barrier / self.reduced.flow_scale);
        let mut slopes = tabulate(at.flows.len(), |arc| {
            model.gradient[arc] + (at.potentials[graph.tail(arc)] - at.potentials[graph.head(arc)]) + toll
        });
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
        let (reduced, change) = (self.reduced, &direction.step.flows);
        let rounding = BEND_ROUNDING * sum(change.len(), |arc| (model.gradient[arc] * change[arc]).abs());
        let allowed = ALLOWED_BEND * model.hessian.along(reduced, &at.flows, change) + rounding;
        let flows_after = |length: f64| {
            tabulate(change.len(), |arc| {
                let (lower, upper) = reduced.bounds_of(arc);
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
        at.potentials.iter_mut().zip(&direction.step.potentials).for_each(|(own, change)| *own += at.length * change);
        Ok(at)
    }

    /// Records the iteration, draws the iterate's answer, and certifies that if it is close.
    fn assess(&mut self, objective: &mut Objective<'a>, at: &mut Iterate) -> Outcome<Standing> {
        let (reduced, value, gap) = (self.reduced, objective.cost(&at.flows)?, at.gap());
        let floor = self.floor(value);
        let imbalance =
            largest((0..at.potentials.len()).map(|node| reduced.imbalance(&at.flows, node).abs())) / reduced.flow_scale;
        let residual = imbalance.max(if gap > 0.0 { gap * LAST_GAP / floor } else { 0.0 });
        self.run.record(reduced.problem.beta, value, residual);
        let prices = self.prices(at, &objective.gradient(&at.flows)?);
        let point = Point { flows: at.flows.clone(), potentials: at.potentials.clone(), prices, anchor: Vec::new() };
        at.answer = purified(reduced, point, imbalance);
        // A purified ground state can be exact long before the barrier is gone.
        let is_close = residual < CLOSE * self.run.tolerance
            || (imbalance < CLOSE * BALANCED && reduced.problem.beta == f64::INFINITY);
        let Point { flows, potentials, prices, anchor } = &at.answer;
        let certificate =
            is_close.then(|| Priced::new(reduced, flows, anchor).map(|priced| priced.certify(potentials, prices)));
        Ok(Standing { value, gap, floor, imbalance, certificate: certificate.transpose()? })
    }

    /// Why to end here, if at all.
    fn judge(&mut self, standing: &Standing, fall: f64) -> Option<TerminationReason> {
        let (progress, tolerance) = (&mut self.progress, self.run.tolerance);
        let Standing { value, gap, floor, imbalance, certificate } = *standing;
        let is_at_floor = gap <= floor || certificate.is_some_and(|certificate| certificate.objective == 0.0);
        let has_progressed = fall > BARRIER_PER_FALL * value.abs() + floor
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
        let (reduced, graph) = (self.reduced, &self.reduced.graph);
        let closing = |arc: usize| at.potentials[graph.head(arc)] - at.potentials[graph.tail(arc)] - gradient[arc];
        let mut prices = tabulate(reduced.bounds.len(), |arc| if reduced.is_pinned(arc) { closing(arc) } else { 0.0 });
        self.barriers.add_prices(&at.pairs, &at.flows, &mut prices);
        prices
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
