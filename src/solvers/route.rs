//! Choosing a route, and falling back to the other.

use std::cell::Cell;
use std::time::Instant;

use super::direct::{Direct, Method};
use super::fitting::with_largest_share;
use super::fixed_point::{FixedPoint, Scheme};
use super::search::{Search, search};
use super::settings::Settings;
use super::trees::with_trees;
use crate::base::error::{Error, Result};
use crate::base::names::no_effect;
use crate::model::energy::Curvature;
use crate::model::problem::Problem;
use crate::solution::{Route, Solution, Status};

/// Solves any problem: picks a [`Route`], and searches from several starts if the cost is not convex.
///
/// [`Route::Auto`] takes the interior point for one flow's convex ground states, bounds, kinks and demands, and the
/// fixed point otherwise. If that does not converge it tries the other, and says so in
/// [`Solution::notes`].
///
/// ```
/// use thermopath::{Power, Problem, Solver, generators};
///
/// let problem = Problem::new(&generators::paper_b(), "0", "7")?.energy(Power::new(0.5)?).beta(3.0);
/// let best = Solver::default().with_starts(16)?.solve(&problem)?;
/// assert!(best.local_minima().len() >= 2);
/// assert_eq!(best.gap(), None);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Solver {
    route: Route,
    scheme: Scheme,
    settings: Settings,
    starts: Option<usize>,
    seed: u64,
}

impl Solver {
    /// Chooses the route. The default is [`Route::Auto`].
    #[must_use]
    pub fn with_route(self, route: Route) -> Self {
        Self { route, ..self }
    }

    /// Chooses the fixed-point scheme. Any but the default is run as asked, without a fallback.
    #[must_use]
    pub fn with_scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
    }

    /// Sets the tolerance, iteration limit, start and observer.
    #[must_use]
    pub fn with_settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// The number of starts for a cost that is not convex, from 1 to a million. The default is 8, or 1 where the
    /// exact method finds the global minimum.
    pub fn with_starts(self, starts: usize) -> Result<Self> {
        if !(1..=1_000_000).contains(&starts) {
            return Err(Error::invalid("the number of starts", starts, "from 1 to 1000000"));
        }
        Ok(Self { starts: Some(starts), ..self })
    }

    /// Seeds the random starts. The default is 0.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Solves the problem. A run that does not converge is not an error: see [`Solution::status`].
    pub fn solve(&self, problem: &Problem<'_>) -> Result<Solution> {
        problem.validate()?;
        let found = if problem.curvature().is_convex() || problem.beta == 0.0 {
            self.solve_once(problem, &self.settings, true)
        } else {
            // Once a start has converged, one that stalls is not worth the other route.
            let has_answer = Cell::new(false);
            let solve = |settings: &Settings| {
                let found = self.solve_once(problem, settings, !has_answer.get())?;
                has_answer.set(has_answer.get() || found.is_converged());
                Ok(found)
            };
            let plan = Search { settings: &self.settings, starts: self.starts, seed: self.seed, solve: &solve };
            let linear_route = |linear: &Problem<'_>| Self::default().solve_once(linear, &Settings::default(), true);
            let (began, found) =
                (Instant::now(), with_trees(problem, &linear_route, |own| search(&plan, problem, own)));
            found.map(|mut best| {
                best.elapsed = began.elapsed();
                best
            })
        };
        let mut solution = found.map_err(|error| with_largest_share(problem, &self.settings, error))?;
        solution.notes.extend(self.unused(problem));
        Ok(solution)
    }

    /// A note for each setting that this problem, which is valid, leaves unused.
    pub(crate) fn unused(&self, problem: &Problem<'_>) -> Vec<String> {
        let is_direct = matches!(self.route, Route::Direct | Route::Lbfgs);
        let has_fixed_costs = problem.curvature() == Curvature::Linear || problem.beta == 0.0;
        let is_one_step = has_fixed_costs && problem.is_one_chain() && !is_direct;
        let is_equilibrium = problem.demand.has_trips()
            && problem.beta == f64::INFINITY
            && !(problem.is_bounded() || problem.shape().has_kinks());
        let has_scheme = self.scheme != Scheme::default();
        let settings = [
            (problem.lacks_two_way_edges(), "`two_way`", "the network has no undirected edges"),
            (has_scheme && is_direct, "`scheme`", "only the fixed point has schemes"),
            (
                has_scheme && !is_direct && has_fixed_costs && !is_one_step,
                "`scheme`",
                "the costs do not change with the flow",
            ),
            (
                has_scheme && !is_direct && !has_fixed_costs && is_equilibrium,
                "`scheme`",
                "trips at T = 0 are shifted between routes instead",
            ),
            (self.settings.has_start() && is_one_step, "`start`", "the answer takes one step"),
            (
                self.starts.is_some() && (problem.curvature().is_convex() || has_fixed_costs),
                "`starts`",
                "the problem is convex",
            ),
        ];
        settings.into_iter().filter(|setting| setting.0).map(|(_, name, reason)| no_effect(name, reason)).collect()
    }

    /// The same by another route, without a scheme that it would not use.
    pub(crate) fn by(&self, route: Route) -> Self {
        Self { route, scheme: if route == Route::FixedPoint { self.scheme } else { Scheme::default() }, ..self.clone() }
    }

    pub(crate) fn route(&self) -> Route {
        self.route
    }

    pub(crate) fn starting_from(&self, flows: &[f64]) -> Self {
        self.clone().with_settings(self.settings.clone().with_start(flows.to_vec()))
    }

    fn solve_once(&self, problem: &Problem<'_>, settings: &Settings, retries_stalls: bool) -> Result<Solution> {
        let by = |route: Route| match route {
            Route::Direct => Direct::default().with_settings(settings.clone()).settle(problem),
            Route::Lbfgs => {
                Direct::default().with_method(Method::Lbfgs).with_settings(settings.clone()).settle(problem)
            }
            _ => FixedPoint::default().with_scheme(self.scheme).with_settings(settings.clone()).settle(problem),
        };
        if self.route != Route::Auto || self.scheme != Scheme::default() {
            return by(self.route);
        }
        let is_ground_state = problem.beta == f64::INFINITY && problem.curvature() == Curvature::Convex;
        let has_prices = problem.is_bounded()
            || problem.demand.has_fixed_demands()
            || (problem.shape().has_kinks() && problem.beta > 0.0);
        // There the fixed point solves a whole transport problem for each of its steps.
        let is_transport = problem.demand.has_fixed_demands() && problem.demand.has_many_at_both_ends();
        let prefers_direct = !problem.demand.has_trips()
            && (is_ground_state || is_transport || (has_prices && problem.curvature().is_convex()));
        let [first, second] =
            if prefers_direct { [Route::Direct, Route::FixedPoint] } else { [Route::FixedPoint, Route::Direct] };
        let tried = by(first);
        let outcome = match &tried {
            Ok(solution) if retries_stalls && !matches!(solution.status(), Status::Converged | Status::Stopped) => {
                solution.status().to_string()
            }
            // A cost may fail at a trial flow that the other route never tries.
            Err(error @ (Error::AccuracyLost { .. } | Error::Energy { .. })) => error.to_string(),
            _ => return tried,
        };
        let (mut solution, retried) = match (tried, by(second)) {
            (_, Err(error @ (Error::Callback(_) | Error::Infeasible { .. })))
            | (Ok(_), Err(error @ Error::Energy { .. })) => return Err(error),
            (Ok(tried), Ok(retried))
                if retried.status() != Status::Stopped
                    && tried.certificate().error() <= retried.certificate().error() =>
            {
                (tried, retried.status().to_string())
            }
            (Err(error), Ok(retried)) if !retried.is_converged() => return Err(error),
            (_, Ok(retried)) => (retried.clone(), retried.status().to_string()),
            (tried, Err(error)) => (tried?, error.to_string()),
        };
        solution
            .notes
            .push(format!("the {first} solver failed ({outcome}), so the {second} solver ran too ({retried})"));
        Ok(solution)
    }
}
