//! A problem in the form that any argmin solver takes.

use argmin::core::{CostFunction, Gradient, Hessian};

use super::lagrangian::{Lagrangian, Multipliers, first_roots};
use crate::base::error::{Result, require_length};
use crate::base::memory;
use crate::model::problem::Problem;
use crate::presolve::Reduced;
use crate::solution::{DEFAULT_LIMIT, DEFAULT_TOLERANCE, Ending, Route, Solution};
use crate::solvers::settings::Settings;

/// The free energy as a smooth function without constraints, for a solver of your choice.
///
/// `&Objective` implements argmin's [`CostFunction`], [`Gradient`] and [`Hessian`] on `Vec<f64>`.
/// It is an augmented Lagrangian with one parameter for each arc that can carry flow. Minimise it,
/// [`tighten`](Self::tighten) it, and repeat until the constraints hold. The Hessian is dense.
///
/// ```
/// use thermopath::argmin::core::{Executor, State};
/// use thermopath::argmin::solver::trustregion::{Steihaug, TrustRegion};
/// use thermopath::{Objective, Problem, Quadratic, Settings, Solver, generators};
///
/// let problem = Problem::new(&generators::grid(3, 3)?, "0", "8")?.energy(Quadratic).beta(2.0);
/// let mut objective = Objective::new(&problem)?;
/// let mut at = objective.start();
/// for _ in 0..15 {
///     let solver = TrustRegion::new(Steihaug::new().with_max_iters(50));
///     let run = Executor::new(&objective, solver).configure(|state| state.param(at.clone()).max_iters(30)).run()?;
///     at = run.state.get_best_param().cloned().unwrap_or(at);
///     objective.tighten(&at)?;
/// }
/// let found = objective.solution(&at, &Settings::default().with_tolerance(1e-5)?)?;
/// assert!(found.is_converged());
/// assert!((found.free_energy() - Solver::default().solve(&problem)?.free_energy()).abs() < 1e-4);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Objective<'a> {
    reduced: Reduced<'a>,
    multipliers: Multipliers,
}

impl<'a> Objective<'a> {
    /// Checks the problem, and refuses it if no flow is admissible.
    pub fn new(problem: &'a Problem<'a>) -> Result<Self> {
        let reduced = Reduced::of_one_flow(problem)?;
        Ok(Self { multipliers: Multipliers::new(&reduced), reduced })
    }

    /// Parameters to start from.
    pub fn start(&self) -> Vec<f64> {
        first_roots(&self.reduced, None)
    }

    /// Moves the multipliers after a minimisation, and gives the largest relative breach of a constraint.
    pub fn tighten(&mut self, parameters: &[f64]) -> Result<f64> {
        self.multipliers = self.at(parameters)?.next_multipliers(parameters, DEFAULT_TOLERANCE);
        Ok(self.multipliers.breach)
    }

    /// The flow that these parameters stand for, judged by the same proof as any other.
    pub fn solution(&self, parameters: &[f64], settings: &Settings) -> Result<Solution> {
        let point = self.at(parameters)?.point(parameters)?;
        let run = settings.begin(DEFAULT_TOLERANCE, DEFAULT_LIMIT);
        Ending { reduced: &self.reduced, point, route: Route::Direct, run }.finish()
    }

    fn at(&self, parameters: &[f64]) -> Result<Lagrangian<'_>> {
        require_length("the parameters", parameters.len(), self.reduced.arcs.len(), "arc that can carry flow")?;
        Ok(Lagrangian::new(&self.reduced, &self.multipliers))
    }
}

impl CostFunction for &Objective<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, parameters: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.at(parameters)?.value_and_gradient(parameters)?.0)
    }
}

impl Gradient for &Objective<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, parameters: &Vec<f64>) -> Result<Vec<f64>, argmin::core::Error> {
        Ok(self.at(parameters)?.value_and_gradient(parameters)?.1)
    }
}

impl Hessian for &Objective<'_> {
    type Param = Vec<f64>;
    type Hessian = Vec<Vec<f64>>;

    fn hessian(&self, parameters: &Vec<f64>) -> Result<Vec<Vec<f64>>, argmin::core::Error> {
        memory::require(
            "a dense Hessian",
            8.0 * (parameters.len() as f64).powi(2),
            "use a solver that needs only gradients",
        )?;
        Ok(self.at(parameters)?.hessian(parameters)?)
    }
}

impl std::fmt::Debug for Objective<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Objective({} parameters)", self.reduced.arcs.len())
    }
}
