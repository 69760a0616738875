//! Choosing a solver, and searching from several starts where the cost is not convex.

use rand::RngExt;

use crate::base::error::{Error, Result};
use crate::base::parallel::largest;
use crate::base::random::seeded;
use crate::chain::Chain;
use crate::model::energy::Curvature;
use crate::model::problem::Problem;
use crate::presolve::Reduced;
use crate::solution::{LocalMinimum, Route, Solution, Status};
use crate::solvers::direct::{Direct, Method};
use crate::solvers::fixed_point::{FixedPoint, Scheme};
use crate::solvers::settings::Settings;

const DEFAULT_STARTS: usize = 8;

/// Solves any problem: picks a [`Route`], and searches from several starts if the cost is not convex.
///
/// [`Route::Auto`] takes the interior point for convex ground states and for bounds, and the fixed
/// point otherwise. If that does not converge it tries the other, and says so in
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

    /// The number of starts for a cost that is not convex, from 1 to a million. The default is 8.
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
        if problem.curvature().is_convex() || problem.beta == 0.0 {
            self.solve_once(problem, &self.settings)
        } else {
            self.search(problem)
        }
    }

    pub(crate) fn route(&self) -> Route {
        self.route
    }

    pub(crate) fn starting_from(&self, flows: &[f64]) -> Self {
        self.clone().with_settings(self.settings.clone().with_start(flows.to_vec()))
    }

    fn solve_once(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Solution> {
        let by = |route: Route| match route {
            Route::Direct => Direct::default().with_settings(settings.clone()).solve(problem),
            Route::Lbfgs => Direct::default().with_method(Method::Lbfgs).with_settings(settings.clone()).solve(problem),
            _ => FixedPoint::default().with_scheme(self.scheme).with_settings(settings.clone()).solve(problem),
        };
        if self.route != Route::Auto || self.scheme != Scheme::default() {
            return by(self.route);
        }
        let is_ground_state = problem.beta == f64::INFINITY && problem.curvature() == Curvature::Convex;
        let prefers_direct = is_ground_state || (problem.is_bounded() && problem.curvature().is_convex());
        let [first, second] =
            if prefers_direct { [Route::Direct, Route::FixedPoint] } else { [Route::FixedPoint, Route::Direct] };
        let tried = by(first);
        let outcome = match &tried {
            Ok(solution) if !matches!(solution.status(), Status::Converged | Status::Stopped) => {
                solution.status().to_string()
            }
            Err(error @ Error::AccuracyLost { .. }) => error.to_string(),
            _ => return tried,
        };
        let (mut solution, retried) = match (tried, by(second)) {
            (_, Err(error @ (Error::Callback(_) | Error::Energy { .. }))) => return Err(error),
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

    fn search(&self, problem: &Problem<'_>) -> Result<Solution> {
        let (began, starts) = (std::time::Instant::now(), self.starts.unwrap_or(DEFAULT_STARTS));
        let mut best = self.solve_once(problem, &self.settings)?;
        let mut minima = Vec::new();
        note_minimum(&mut minima, &best, problem.flow_scale());
        // Starts ignore the bounds, which the first step restores.
        let relaxed = problem.clone().without_bounds().value(problem.flow_scale());
        let reduced = Reduced::new(&relaxed).ok();
        for index in 1..starts {
            let Some(reduced) = reduced.as_ref().filter(|_| best.status() != Status::Stopped) else { break };
            let start = random_start(reduced, self.seed, index - usize::from(!self.settings.has_start()))?;
            let found = self.solve_once(problem, &self.settings.clone().with_start(start))?;
            note_minimum(&mut minima, &found, problem.flow_scale());
            let rank = |solution: &Solution| {
                (solution.status() != Status::Stopped, !solution.is_converged(), solution.free_energy())
            };
            if rank(&found) < rank(&best) {
                best = found;
            }
        }
        minima.sort_by(|a, b| a.free_energy.total_cmp(&b.free_energy));
        best.notes.push(format!("the cost is not convex, so no global minimum can be proved; {starts} start(s) found {} distinct local one(s)", minima.len()));
        (best.local_minima, best.elapsed) = (minima, began.elapsed());
        Ok(best)
    }
}

fn note_minimum(minima: &mut Vec<LocalMinimum>, found: &Solution, flow_scale: f64) {
    if !found.is_converged() {
        return;
    }
    let distance = |known: &LocalMinimum| {
        largest(known.flows.iter().zip(found.flows()).map(|(a, b)| (a - b).abs() / a.max(flow_scale)))
    };
    match minima.iter_mut().find(|known| distance(known) < 1e-3) {
        Some(known) => {
            known.starts += 1;
            if found.free_energy() < known.free_energy {
                (known.free_energy, known.flows) = (found.free_energy(), found.flows().to_vec());
            }
        }
        None => {
            minima.push(LocalMinimum { free_energy: found.free_energy(), flows: found.flows().to_vec(), starts: 1 })
        }
    }
}

/// Start 0 is the path that is cheapest if it takes the whole flow, which a concave ground state
/// follows. The others are flows under randomly distorted costs, alternately cold and warm.
fn random_start(reduced: &Reduced<'_>, seed: u64, index: usize) -> Result<Vec<f64>> {
    let (problem, mut random) = (reduced.problem, seeded(seed, index as u64));
    let terms = reduced.costs().at(&vec![reduced.flow_scale; reduced.arcs.len()])?;
    let spread = if index == 0 { 1e-9 } else { random.random_range(0.3..3.0) };
    let temperature = if index == 0 { 0.0 } else { problem.weights().entropy };
    let cost = |arc: usize| terms[arc].value / reduced.flow_scale - temperature * reduced.walk[arc].ln();
    let costs: Vec<f64> = (0..terms.len())
        .map(|arc| cost(arc).clamp(0.0, 1e290) * f64::exp(random.random_range(-spread..spread)))
        .collect();
    let beta = if index.is_multiple_of(2) { f64::INFINITY } else { 3.0 / (reduced.cost_scale() + temperature) };
    let flows = Chain::new(reduced, &reduced.targets, &costs, beta)?.flows(&reduced.supplies)?;
    Ok(reduced.scatter(&problem.network, &flows, 0.0))
}
