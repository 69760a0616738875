//! The independent route: minimising F itself, through argmin.
//!
//! Nothing here uses the fixed-point equations. It sees F, its derivatives and the constraints.

mod barriers;
mod handover;
mod interior;
mod lagrangian;
mod lbfgs;
mod objective;
mod programme;
mod purify;
mod sensitivity;
mod step;
mod system;
mod tuning;

pub use handover::Objective;
pub(super) use objective::StructuredHessian;
pub(crate) use programme::Programme;
pub(crate) use sensitivity::Sensitivity;
pub(crate) use step::Structure;
pub(super) use system::NewtonSystem;
pub(crate) use system::require_small;

use crate::base::error::Result;
use crate::base::names::named;
use crate::model::problem::Problem;
use crate::presolve::{Point, Reduced};
use crate::solution::{DEFAULT_LIMIT, DEFAULT_TOLERANCE};
use crate::solution::{Ending, Route, Solution};
use crate::solvers::settings::Settings;
use crate::solvers::trees::with_lower_bound;

/// A method of direct minimisation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// A sparse primal-dual interior-point method (Mehrotra 1992), for any size and temperature.
    #[default]
    InteriorPoint,
    /// argmin's L-BFGS on an augmented Lagrangian, for up to about a hundred nodes. It needs no φ″
    /// and factors no matrix.
    Lbfgs,
}
named!(Method, "the method", { InteriorPoint => "interior-point", Lbfgs => "lbfgs" });

/// Minimises F over the flows that meet the constraints, as a check on [`FixedPoint`](crate::FixedPoint)
/// and for ground states at T = 0.
///
/// ```
/// use thermopath::{Direct, Problem, Quadratic, generators};
///
/// // Opposite corners of a square of unit resistors: U = R/2 with R = 1.
/// let problem = Problem::new(&generators::grid(2, 2)?, "0", "3")?.energy(Quadratic).temperature(0.0);
/// let current = Direct::default().solve(&problem)?;
/// assert!((current.energy() - 0.5).abs() < 1e-9);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Direct {
    method: Method,
    settings: Settings,
}

impl Direct {
    /// Chooses the method.
    #[must_use]
    pub fn with_method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets the tolerance, iteration limit, start and observer.
    #[must_use]
    pub fn with_settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Solves the problem. A run that does not converge is not an error: see [`Solution::status`].
    pub fn solve(&self, problem: &Problem<'_>) -> Result<Solution> {
        with_lower_bound(problem, &|linear| Self::default().settle(linear), self.settle(problem)?)
    }

    /// The same without a lower bound for a concave cost.
    pub(super) fn settle(&self, problem: &Problem<'_>) -> Result<Solution> {
        let (route, mut run) = match self.method {
            Method::InteriorPoint => (Route::Direct, self.settings.begin(DEFAULT_TOLERANCE, DEFAULT_LIMIT)),
            Method::Lbfgs => (Route::Lbfgs, self.settings.begin(1e-6, 100)),
        };
        let reduced = match self.method {
            Method::InteriorPoint => require_small(problem).and_then(|()| Reduced::new(problem))?,
            Method::Lbfgs => Reduced::of_one_flow(problem)?,
        };
        reduced.require_minimum()?;
        let start = self.settings.start_on(&reduced)?;
        let point = match self.method {
            _ if reduced.arcs.is_empty() => Point::default(),
            Method::InteriorPoint => interior::minimise(&reduced, start, &mut run)?,
            Method::Lbfgs => lbfgs::minimise(&reduced, start, &mut run)?,
        };
        Ending { reduced: &reduced, point, route, run }.finish()
    }
}
