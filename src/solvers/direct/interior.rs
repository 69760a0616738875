//! A primal-dual interior-point method, as an argmin solver.

use argmin::core::{Executor, IterState, KV, Problem, Solver, TerminationReason, TerminationStatus};

use super::objective::FreeEnergy;
use super::purify::purified;
use super::step::{NewtonSystem, Step, Structure};
use crate::base::error::Result;
use crate::base::parallel::{largest, sum, tabulate};
use crate::certify::Priced;
use crate::presolve::{Point, Reduced};
use crate::solution::Run;

type State = IterState<Vec<f64>, (), (), (), (), f64>;
type Outcome<T> = Result<T, argmin::core::Error>;

/// The barrier falls to this share of F. Flows near a bound err by its square root.
const LAST_GAP: f64 = 1e-15;
/// Iterations without progress after which the method gives up.
const PATIENCE: usize = 40;

pub(super) fn minimise(reduced: &Reduced<'_>, start: Option<Vec<f64>>, run: &mut Run) -> Result<Point> {
    let structure = Structure::new(reduced)?;
    let is_warm = start.is_some();
    let (flows, barriers) = interior_start(reduced, start);
    let mut best = (f64::INFINITY, Point { flows: flows.clone(), ..Point::default() });
    let limit = run.limit as u64;
    let solver = InteriorPoint {
        reduced,
        system: NewtonSystem::new(reduced, &structure),
        barriers,
        potentials: vec![0.0; reduced.graph.node_count()],
        is_warm,
        last_length: 1.0,
        last_fall: 0.0,
        least: (f64::INFINITY, f64::INFINITY),
        idle: 0,
        is_finished: false,
        best: &mut best,
        run,
    };
    let executor =
        Executor::new(FreeEnergy::new(reduced), solver).configure(|state| state.param(flows).max_iters(limit));
    executor.ctrlc(false).run().map_err(super::unwrap_error)?;
    Ok(best.1)
}

/// One side of an arc's range. The slack is kept apart from the flow, to keep its digits near a bound.
#[derive(Clone, Copy)]
struct Barrier {
    arc: usize,
    /// How the slack moves with the flow: 1 at a lower bound, −1 at an upper one.
    sign: f64,
    slack: f64,
    multiplier: f64,
}

fn interior_start(reduced: &Reduced<'_>, start: Option<Vec<f64>>) -> (Vec<f64>, Vec<Barrier>) {
    let margin =
        reduced.flow_scale * if start.is_some() { 1e-3 } else { 0.5 / (reduced.graph.node_count() as f64).sqrt() };
    let mut barriers = Vec::new();
    let place = |arc: usize| {
        let (lower, upper) = reduced.bounds_of(arc);
        let margin = margin.min(0.5 * (upper - lower));
        let flow = start.as_ref().map_or(0.0, |flows| flows[arc]).min(upper - margin).max(lower + margin);
        if lower < upper {
            let sides = [(1.0, flow - lower), (-1.0, upper - flow)].into_iter().filter(|side| side.1.is_finite());
            barriers.extend(sides.map(|(sign, slack)| Barrier {
                arc,
                sign,
                slack: slack.max(margin),
                multiplier: 0.0,
            }));
        }
        flow
    };
    ((0..reduced.arcs.len()).map(place).collect(), barriers)
}

struct InteriorPoint<'a, 'b> {
    reduced: &'a Reduced<'a>,
    system: NewtonSystem<'a>,
    barriers: Vec<Barrier>,
    potentials: Vec<f64>,
    is_warm: bool,
    last_length: f64,
    last_fall: f64,
    /// The smallest barrier gap and imbalance so far, and the iterations since anything improved.
    least: (f64, f64),
    idle: usize,
    is_finished: bool,
    /// The smallest certified error so far, and its point.
    best: &'b mut (f64, Point),
    run: &'b mut Run,
}

/// A step with the matching changes of the barriers' multipliers.
struct Direction {
    step: Step,
    multipliers: Vec<f64>,
}

impl<'a> Solver<FreeEnergy<'a>, State> for InteriorPoint<'a, '_> {
    fn name(&self) -> &str {
        "Primal-dual interior point"
    }

    fn init(&mut self, problem: &mut Problem<FreeEnergy<'a>>, mut state: State) -> Outcome<(State, Option<KV>)> {
        let (reduced, flows) = (self.reduced, state.take_param().unwrap_or_default());
        let weights = reduced.problem.weights();
        let gradient = problem.gradient(&flows)?;
        let mean_slope = gradient.iter().map(|slope| slope.abs()).sum::<f64>() / flows.len() as f64;
        let slope = if self.is_warm { 0.0 } else { mean_slope } + weights.cost(reduced.cost_scale()) + weights.entropy;
        let barrier = slope
            * reduced.flow_scale
            * if self.is_warm { 1e-3 } else { 1.0 / (reduced.graph.node_count() as f64).sqrt() };
        self.barriers.iter_mut().for_each(|side| side.multiplier = barrier / side.slack);
        Ok((state.param(flows), None))
    }

    fn next_iter(&mut self, problem: &mut Problem<FreeEnergy<'a>>, mut state: State) -> Outcome<(State, Option<KV>)> {
        let (reduced, flows) = (self.reduced, state.take_param().unwrap_or_default());
        let (cost, gradient) = (problem.cost(&flows)?, problem.gradient(&flows)?);
        let mut hessian = problem.hessian(&flows)?;
        self.barriers.iter().for_each(|side| hessian.bends[side.arc] += side.multiplier / side.slack);
        if hessian.temperature == 0.0 {
            // Free cycles have no curvature but the barrier's, and rounding would send flow round them.
            hessian.bends.iter_mut().for_each(|bend| *bend += 1e-10 * cost / reduced.flow_scale.powi(2));
        }
        self.system.factor(&flows, &hessian);
        let imbalance = tabulate(self.potentials.len(), |node| reduced.imbalance(&flows, node));
        let direction = self.predict_and_correct(&gradient, &imbalance, self.gap_floor(cost));

        // Shorten the step where F bends much more than its Hessian said.
        let change = &direction.step.flows;
        let allowed = 2.0 * hessian.bend_along(reduced, &flows, change)
            + 1e-14 * sum(flows.len(), |arc| (gradient[arc] * change[arc]).abs());
        let mut length = (0.995 * self.longest(&direction)).min(1.0);
        if !change.iter().chain(&direction.step.potentials).all(|change| change.is_finite()) {
            self.is_finished = true;
            self.run.record(reduced.problem.beta, cost, f64::NAN);
            return Ok((state.param(flows), None));
        }
        let mut next = self.flows_after(&flows, change, length);
        for _ in 0..60 {
            let after = problem.gradient(&next)?;
            if sum(flows.len(), |arc| (after[arc] - gradient[arc]) * change[arc]) <= allowed {
                break;
            }
            length *= 0.6;
            next = self.flows_after(&flows, change, length);
        }
        for (side, more) in self.barriers.iter_mut().zip(&direction.multipliers) {
            side.slack += length * side.sign * change[side.arc];
            side.multiplier += length * more;
        }
        self.potentials
            .iter_mut()
            .zip(&direction.step.potentials)
            .for_each(|(potential, more)| *potential += length * more);
        self.last_length = length;
        self.last_fall = cost - problem.cost(&next)?;
        let cost = problem.cost(&next)?;
        self.judge(&next, cost, &problem.gradient(&next)?)?;
        Ok((state.param(next).cost(cost), None))
    }

    fn terminate(&mut self, _: &State) -> TerminationStatus {
        match self.is_finished || !self.run.may_continue() {
            true => TerminationStatus::Terminated(TerminationReason::SolverExit("finished".to_owned())),
            false => TerminationStatus::NotTerminated,
        }
    }
}

impl InteriorPoint<'_, '_> {
    fn gap(&self) -> f64 {
        self.barriers.iter().map(|side| side.slack * side.multiplier).sum()
    }

    fn gap_floor(&self, cost: f64) -> f64 {
        // When hot, a barrier below T times rounding no longer moves any flow.
        LAST_GAP * (cost.abs() + self.reduced.problem.weights().entropy * self.reduced.flow_scale)
    }

    /// Mehrotra's rule: see how far a step without barrier gets, and aim accordingly.
    fn predict_and_correct(&self, gradient: &[f64], imbalance: &[f64], floor: f64) -> Direction {
        let (gap, count) = (self.gap(), self.barriers.len().max(1) as f64);
        let affine = self.direction(gradient, imbalance, &vec![0.0; self.barriers.len()], 0.0);
        let reach = self.longest(&affine).min(1.0);
        let changes = || {
            self.barriers
                .iter()
                .zip(&affine.multipliers)
                .map(|(side, more)| (side, side.sign * affine.step.flows[side.arc], more))
        };
        let reached: f64 =
            changes().map(|(side, slack, more)| (side.slack + reach * slack) * (side.multiplier + reach * more)).sum();
        let centring = (reached / gap).powi(3).max((1.0 - self.last_length).powi(2) * 0.5).clamp(1e-3, 1.0);
        // While F still falls fast, as for high powers, the barrier must not run ahead of it.
        let barrier = (centring * gap).max(0.3 * floor).max(gap.min(0.01 * self.last_fall)) / count;
        let targets: Vec<f64> = changes().map(|(_, slack, more)| barrier - reach * slack * more).collect();
        self.direction(gradient, imbalance, &targets, barrier)
    }

    /// The Newton step towards `slack · multiplier = target` at every barrier.
    fn direction(&self, gradient: &[f64], imbalance: &[f64], targets: &[f64], barrier: f64) -> Direction {
        let (reduced, potentials) = (self.reduced, &self.potentials);
        // A small toll keeps the barrier from driving flow round free cycles without limit.
        let toll = 0.1 * barrier / reduced.flow_scale;
        let mut slope = tabulate(gradient.len(), |arc| {
            gradient[arc] + (potentials[reduced.graph.tail(arc)] - potentials[reduced.graph.head(arc)]) + toll
        });
        self.barriers.iter().zip(targets).for_each(|(side, target)| slope[side.arc] -= side.sign * target / side.slack);
        let mut step = self.system.solve(&slope, imbalance);
        if barrier != 0.0 {
            self.system.refine(&mut step, imbalance);
        }
        let multiplier = |(side, target): (&Barrier, &f64)| {
            (target - side.multiplier * side.sign * step.flows[side.arc]) / side.slack - side.multiplier
        };
        Direction { multipliers: self.barriers.iter().zip(targets).map(multiplier).collect(), step }
    }

    /// The step length at which a slack or a multiplier reaches zero.
    fn longest(&self, direction: &Direction) -> f64 {
        let shrinking = |(side, more): (&Barrier, &f64)| {
            (-side.sign * direction.step.flows[side.arc] / side.slack).max(-more / side.multiplier)
        };
        largest(self.barriers.iter().zip(&direction.multipliers).map(shrinking)).recip()
    }

    fn flows_after(&self, flows: &[f64], change: &[f64], length: f64) -> Vec<f64> {
        tabulate(flows.len(), |arc| {
            let (lower, upper) = self.reduced.bounds_of(arc);
            (flows[arc] + length * change[arc]).max(lower).min(upper)
        })
    }

    /// Records the iteration, keeps the best point, and decides whether to go on.
    fn judge(&mut self, flows: &[f64], cost: f64, gradient: &[f64]) -> Result<()> {
        let (reduced, floor, gap) = (self.reduced, self.gap_floor(cost), self.gap());
        let imbalance =
            largest((0..self.potentials.len()).map(|node| reduced.imbalance(flows, node).abs())) / reduced.flow_scale;
        let relative_gap = if gap > 0.0 { gap * LAST_GAP / floor } else { 0.0 };
        self.run.record(reduced.problem.beta, cost, relative_gap.max(imbalance));
        let point = purified(
            reduced,
            Point {
                flows: flows.to_vec(),
                potentials: self.potentials.clone(),
                prices: self.prices(gradient),
                anchor: Vec::new(),
            },
            imbalance,
        );
        // The certificate is costly, and cannot pass while flow is far from conserved.
        let is_close = relative_gap.max(imbalance) < 1e3 * self.run.tolerance
            || (imbalance < 1e-9 && reduced.problem.beta == f64::INFINITY);
        let certificate = is_close
            .then(|| {
                Priced::new(reduced, &point.flows, &point.anchor)
                    .map(|priced| priced.certify(&point.potentials, &point.prices))
            })
            .transpose()?;
        let error = certificate.map_or(f64::INFINITY, |certificate| certificate.error());
        let is_at_floor = gap <= floor || certificate.is_some_and(|certificate| certificate.objective == 0.0);
        let has_progressed = self.last_fall > 0.01 * cost.abs() + floor
            || error < 0.9 * self.best.0
            || (gap < 0.9 * self.least.0 && !is_at_floor)
            || (imbalance < 0.9 * self.least.1 && imbalance > 1e-12);
        self.least = (self.least.0.min(gap), self.least.1.min(imbalance));
        self.idle = if has_progressed { 0 } else { self.idle + 1 };
        let is_accurate = error <= 1e-3 * self.run.tolerance;
        if error <= self.best.0 || is_accurate || self.best.0 > 1e3 * self.run.tolerance {
            *self.best = (error, point);
        }
        let patience =
            if self.best.0 <= self.run.tolerance || (is_at_floor && imbalance < 1e-12) { 6 } else { PATIENCE };
        self.is_finished = (is_at_floor && is_accurate) || self.idle >= patience;
        Ok(())
    }

    fn prices(&self, gradient: &[f64]) -> Vec<f64> {
        let (reduced, graph) = (self.reduced, &self.reduced.graph);
        let closing = |arc: usize| self.potentials[graph.head(arc)] - self.potentials[graph.tail(arc)] - gradient[arc];
        let mut prices = tabulate(reduced.bounds.len(), |arc| if reduced.is_pinned(arc) { closing(arc) } else { 0.0 });
        // The entropy keeps flows positive by itself, so a bound at zero has no price.
        for side in self.barriers.iter().filter(|side| side.sign < 0.0 || reduced.bounds_of(side.arc).0 > 0.0) {
            prices[side.arc] -= side.sign * side.multiplier;
        }
        prices
    }
}
