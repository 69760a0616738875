//! argmin's L-BFGS on the [augmented Lagrangian](super::lagrangian), in rounds between updates of its multipliers.

use std::cell::RefCell;

use argmin::core::{CostFunction, Executor, Gradient};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;

use super::lagrangian::{Lagrangian, Multipliers, first_roots};
use crate::base::error::{Error, Result};
use crate::certify::Priced;
use crate::presolve::{Point, Reduced};
use crate::solution::Run;

const MEMORY: usize = 20;
const STEPS_PER_ROUND: u64 = 3_000;
/// A round ends at this gradient, or at this change of the value.
const LAST_GRADIENT: f64 = 1e-11;
const LAST_CHANGE: f64 = 1e-17;
/// An error this far below the tolerance needs no improving.
const ACCURATE: f64 = 1e-3;
/// A round has helped if the error falls to this share of its best.
const PROGRESS: f64 = 0.9;
/// Rounds without progress after which the method ends: before it has an answer, and after.
const PATIENCE: usize = 15;
const PATIENCE_WITH_ANSWER: usize = 3;
/// u = 0 is stationary whatever the slope. So each round refills empty arcs to this share of the error,
/// and to at most its square.
const REFILL: f64 = 0.01;

pub(super) fn minimise(reduced: &Reduced<'_>, start: Option<Vec<f64>>, run: &mut Run) -> Result<Point> {
    let (mut multipliers, mut roots) = (Multipliers::new(reduced), first_roots(reduced, start.as_deref()));
    let (mut least, mut best, mut idle) = (f64::INFINITY, Point::default(), 0);
    while run.may_continue()
        && least > ACCURATE * run.tolerance
        && idle < if least <= run.tolerance { PATIENCE_WITH_ANSWER } else { PATIENCE }
    {
        roots = Round::descend(Lagrangian::new(reduced, &multipliers), roots)?;
        multipliers = Lagrangian::new(reduced, &multipliers).next_multipliers(&roots, run.tolerance);
        let point = Lagrangian::new(reduced, &multipliers).point(&roots)?;
        let certificate = Priced::new(reduced, &point)?.certify(&point.potentials, &point.prices);
        run.record(reduced.problem.beta, certificate.objective, certificate.error());
        idle = if certificate.error() < PROGRESS * least { 0 } else { idle + 1 };
        if certificate.error() <= least {
            (least, best) = (certificate.error(), point);
        }
        roots.iter_mut().for_each(|root| *root = root.abs().max((REFILL * least.min(REFILL)).sqrt()));
    }
    Ok(best)
}

/// argmin loses its iterate when a line search fails, and the objective's errors with it. This keeps both.
struct Round<'a> {
    lagrangian: Lagrangian<'a>,
    lowest: RefCell<(f64, Vec<f64>)>,
    failure: RefCell<Option<Error>>,
}

impl<'a> Round<'a> {
    /// Minimises at fixed multipliers. argmin's own verdict is ignored: the certificate decides.
    fn descend(lagrangian: Lagrangian<'a>, roots: Vec<f64>) -> Result<Vec<f64>> {
        let round =
            Self { lagrangian, lowest: RefCell::new((f64::INFINITY, roots.clone())), failure: RefCell::default() };
        let solver = LBFGS::new(Bounded(MoreThuenteLineSearch::new()), MEMORY)
            .with_tolerance_grad(LAST_GRADIENT)
            .and_then(|solver| solver.with_tolerance_cost(LAST_CHANGE));
        let executor = Executor::new(&round, solver.map_err(crate::Error::from_argmin)?)
            .configure(|state| state.param(roots).max_iters(STEPS_PER_ROUND));
        drop(executor.ctrlc(false).run());
        round.failure.take().map_or_else(|| Ok(round.lowest.take().1), Err)
    }

    fn value_and_gradient(&self, roots: &[f64]) -> Result<(f64, Vec<f64>), argmin::core::Error> {
        if !self.lagrangian.flows(roots).iter().all(|flow| flow.is_finite()) {
            return Err(argmin::core::Error::msg("the line search left the range of a double"));
        }
        let (value, gradient) = self.lagrangian.value_and_gradient(roots).map_err(|error| {
            self.failure.replace(Some(error));
            argmin::core::Error::msg("the energy failed")
        })?;
        if value < self.lowest.borrow().0 {
            self.lowest.replace((value, roots.to_vec()));
        }
        Ok((value, gradient))
    }
}

impl CostFunction for &Round<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, roots: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.value_and_gradient(roots)?.0)
    }
}

impl Gradient for &Round<'_> {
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
