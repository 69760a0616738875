//! argmin's L-BFGS on an augmented Lagrangian, in the variables u with `x = b + u²`.

use std::cell::RefCell;

use argmin::core::{CostFunction, Executor, Gradient};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;

use super::objective::FreeEnergy;
use super::purify::purified;
use crate::base::error::{Error, Result};
use crate::base::parallel::largest;
use crate::certify::{Priced, soft_maximum};
use crate::presolve::{Point, Reduced};
use crate::solution::Run;

const MEMORY: usize = 20;
const STEPS_PER_ROUND: u64 = 3_000;
/// Stands for an infinite value, on which the line search would fail.
const HUGE: f64 = 1e150;

pub(super) fn minimise(reduced: &Reduced<'_>, start: Option<Vec<f64>>, run: &mut Run) -> Result<Point> {
    let (nodes, arcs, weights) = (reduced.graph.node_count(), reduced.arcs.len(), reduced.problem.weights());
    let mut lagrangian = Lagrangian {
        reduced,
        objective: FreeEnergy::new(reduced),
        unit: weights.cost(reduced.cost_scale()) + weights.entropy,
        potentials: vec![0.0; nodes],
        prices: vec![0.0; arcs],
        penalty: 10.0,
        lowest: RefCell::default(),
        failure: RefCell::default(),
    };
    let spare =
        |arc: usize| start.as_ref().map_or(0.1, |flows| (flows[arc] - reduced.bounds_of(arc).0) / reduced.flow_scale);
    let mut roots: Vec<f64> = (0..arcs).map(|arc| spare(arc).max(1e-4).sqrt()).collect();
    let (mut best, mut last_breach, mut idle) = ((f64::INFINITY, Point::default()), f64::INFINITY, 0);
    while run.may_continue() && best.0 > 1e-3 * run.tolerance && idle < if best.0 <= run.tolerance { 3 } else { 15 } {
        roots = lagrangian.descend(roots)?;
        let flows = lagrangian.flows(&roots);
        let breach;
        (lagrangian.potentials, lagrangian.prices, breach) = lagrangian.updated_multipliers(&flows);
        if breach > 0.25 * last_breach && breach > 1e-2 * run.tolerance {
            lagrangian.penalty = (4.0 * lagrangian.penalty).min(1e5);
        }
        last_breach = breach;
        let point = lagrangian.point(flows, breach)?;
        let certificate = Priced::new(reduced, &point.flows, &point.anchor)?.certify(&point.potentials, &point.prices);
        run.record(reduced.problem.beta, certificate.objective, certificate.error());
        idle = if certificate.error() < 0.9 * best.0 { 0 } else { idle + 1 };
        if certificate.error() <= best.0 {
            best = (certificate.error(), point);
        }
        // u = 0 is stationary whatever the slope, so an arc that emptied too early could never refill.
        roots.iter_mut().for_each(|root| *root = root.abs().max(0.1 * best.0.min(1e-2).sqrt()));
    }
    Ok(best.1)
}

/// Flows are in units of the flow value, and F in those times `unit`, so that all is of order one.
struct Lagrangian<'a> {
    reduced: &'a Reduced<'a>,
    objective: FreeEnergy<'a>,
    unit: f64,
    potentials: Vec<f64>,
    /// The capacities' multipliers.
    prices: Vec<f64>,
    penalty: f64,
    /// argmin loses its iterate when a line search fails, and the objective's errors with it.
    lowest: RefCell<(f64, Vec<f64>)>,
    failure: RefCell<Option<Error>>,
}

impl Lagrangian<'_> {
    fn flows(&self, roots: &[f64]) -> Vec<f64> {
        let reduced = self.reduced;
        let flow = |(arc, root): (usize, &f64)| {
            reduced.bounds_of(arc).0 + if reduced.is_pinned(arc) { 0.0 } else { reduced.flow_scale * root * root }
        };
        roots.iter().enumerate().map(flow).collect()
    }

    /// The next potentials and prices, and the largest breach of a constraint.
    fn updated_multipliers(&self, flows: &[f64]) -> (Vec<f64>, Vec<f64>, f64) {
        let (reduced, scale) = (self.reduced, self.reduced.flow_scale);
        // Several targets share one potential, which stays at zero.
        let is_held = |node: usize| reduced.targets.len() > 1 && reduced.is_target(node);
        let imbalance = |node: usize| if is_held(node) { 0.0 } else { reduced.imbalance(flows, node) };
        let potentials: Vec<f64> = (0..self.potentials.len())
            .map(|node| self.potentials[node] + self.penalty * imbalance(node) / scale)
            .collect();
        let prices: Vec<f64> = (0..flows.len())
            .map(|arc| (self.prices[arc] + self.penalty * (flows[arc] - reduced.bounds_of(arc).1) / scale).max(0.0))
            .collect();
        let changes = potentials.iter().zip(&self.potentials).chain(prices.iter().zip(&self.prices));
        let breach = largest(changes.map(|(new, old)| (new - old).abs())) / self.penalty;
        (potentials, prices, breach)
    }

    fn value_and_gradient(&self, roots: &[f64]) -> Result<(f64, Vec<f64>), argmin::core::Error> {
        let (reduced, flows) = (self.reduced, self.flows(roots));
        if !flows.iter().all(|flow| flow.is_finite()) {
            return Err(argmin::core::Error::msg("the line search left the range of a double"));
        }
        let evaluation = self.objective.at(&flows).map_err(|error| {
            self.failure.replace(Some(error));
            argmin::core::Error::msg("the energy failed")
        })?;
        let (potentials, prices, _) = self.updated_multipliers(&flows);
        let pairs = potentials.iter().zip(&self.potentials).chain(prices.iter().zip(&self.prices));
        let value = evaluation.value / (self.unit * reduced.flow_scale)
            + pairs.map(|(new, old)| (new - old) * (new + old)).sum::<f64>() / (2.0 * self.penalty);
        let slope = |arc: usize| {
            evaluation.gradient[arc] / self.unit + potentials[reduced.graph.tail(arc)]
                - potentials[reduced.graph.head(arc)]
                + prices[arc]
        };
        let gradient = (0..roots.len())
            .map(|arc| if reduced.is_pinned(arc) { 0.0 } else { (2.0 * roots[arc] * slope(arc)).clamp(-HUGE, HUGE) });
        if value < self.lowest.borrow().0 {
            self.lowest.replace((value, roots.to_vec()));
        }
        Ok((value.min(HUGE), gradient.collect()))
    }

    /// Minimises at fixed multipliers. argmin's own verdict is ignored: the certificate decides.
    fn descend(&self, roots: Vec<f64>) -> Result<Vec<f64>> {
        self.lowest.replace((f64::INFINITY, roots.clone()));
        let solver = LBFGS::new(Bounded(MoreThuenteLineSearch::new()), MEMORY)
            .with_tolerance_grad(1e-11)
            .and_then(|solver| solver.with_tolerance_cost(1e-17));
        let executor = Executor::new(self, solver.map_err(super::unwrap_error)?)
            .configure(|state| state.param(roots).max_iters(STEPS_PER_ROUND));
        drop(executor.ctrlc(false).run());
        self.failure.take().map_or_else(|| Ok(self.lowest.take().1), Err)
    }

    /// The current flow with multipliers in the objective's units.
    fn point(&self, mut flows: Vec<f64>, breach: f64) -> Result<Point> {
        let (reduced, graph) = (self.reduced, &self.reduced.graph);
        flows.iter_mut().enumerate().for_each(|(arc, flow)| *flow = flow.min(reduced.bounds_of(arc).1));
        let level = reduced.targets.first().map_or(0.0, |&target| self.potentials[target]);
        let potentials: Vec<f64> = self.potentials.iter().map(|potential| self.unit * (potential - level)).collect();
        let gradient = &self.objective.at(&flows)?.gradient;
        let price = |arc: usize| match potentials[graph.head(arc)] - potentials[graph.tail(arc)] - gradient[arc] {
            closing if reduced.is_pinned(arc) => closing,
            closing
                if reduced.bounds[arc].0 > 0.0
                    && self.prices[arc] == 0.0
                    && flows[arc] - reduced.bounds[arc].0 < 1e-4 * reduced.flow_scale =>
            {
                closing.min(0.0)
            }
            _ => self.unit * self.prices[arc],
        };
        let prices = (0..reduced.bounds.len()).map(price).collect();
        let mut point = Point { flows, potentials, prices, anchor: Vec::new() };
        relax_potentials(reduced, &mut point)?;
        Ok(purified(reduced, point, breach))
    }
}

/// A multiplier says little where almost nothing flows. Sweeps make such potentials dual feasible.
fn relax_potentials(reduced: &Reduced<'_>, point: &mut Point) -> Result<()> {
    const SWEEPS: usize = 1_000;
    let (graph, weights) = (&reduced.graph, reduced.problem.weights());
    let marginal = reduced.costs().marginal(&point.flows)?;
    let mut gains = Vec::new();
    for _ in 0..SWEEPS {
        let mut has_moved = false;
        for node in (0..graph.node_count()).filter(|&node| !graph.leaving(node).is_empty()) {
            let gain = |arc: usize| {
                point.potentials[graph.head(arc)]
                    - point.potentials[node]
                    - weights.cost(marginal[arc])
                    - point.prices.get(arc).unwrap_or(&0.0)
            };
            gains.clear();
            gains.extend(graph.leaving(node).map(gain));
            let surplus = soft_maximum(&gains, &reduced.walk[graph.leaving(node)], reduced.lost[node], weights.entropy);
            has_moved |= surplus.abs() > 1e-13 * point.potentials[node].abs();
            point.potentials[node] += surplus;
        }
        if !has_moved {
            break;
        }
    }
    Ok(())
}

impl CostFunction for &Lagrangian<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, roots: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.value_and_gradient(roots)?.0)
    }
}

impl Gradient for &Lagrangian<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, roots: &Vec<f64>) -> Result<Vec<f64>, argmin::core::Error> {
        Ok(self.value_and_gradient(roots)?.1)
    }
}

/// A line search with a limit on its steps, which argmin's L-BFGS does not set.
#[derive(Clone)]
struct Bounded<L>(L);

impl<L: argmin::core::LineSearch<G, F>, G, F> argmin::core::LineSearch<G, F> for Bounded<L> {
    fn search_direction(&mut self, direction: G) {
        self.0.search_direction(direction);
    }

    fn initial_step_length(&mut self, length: F) -> Result<(), argmin::core::Error> {
        self.0.initial_step_length(length)
    }
}

impl<L: argmin::core::Solver<O, S>, O, S: argmin::core::State> argmin::core::Solver<O, S> for Bounded<L> {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn init(
        &mut self,
        problem: &mut argmin::core::Problem<O>,
        state: S,
    ) -> Result<(S, Option<argmin::core::KV>), argmin::core::Error> {
        self.0.init(problem, state)
    }

    fn next_iter(
        &mut self,
        problem: &mut argmin::core::Problem<O>,
        state: S,
    ) -> Result<(S, Option<argmin::core::KV>), argmin::core::Error> {
        const MAX_STEPS: u64 = 100;
        if state.get_iter() >= MAX_STEPS {
            return Err(argmin::core::Error::msg("the line search found no step"));
        }
        self.0.next_iter(problem, state)
    }
}
