//! One problem by independent routes.

use crate::base::error::Result;
use crate::base::names::named;
use crate::base::parallel::largest;
use crate::model::problem::Problem;
use crate::solution::{DEFAULT_TOLERANCE, Route, Solution};
use crate::solvers::route::Solver;

/// What a comparison found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// The flows and their free energies are the same.
    Agree,
    /// The flows differ but are equally good within the tolerance, as they may be at T = 0, round a free
    /// circulation, or where a steep cost dwarfs the entropy.
    NotUnique,
    /// The cost is not convex, and the solvers stopped at different local minima.
    LocalMinima,
    /// A solver did not converge.
    NotConverged,
    /// Converged solvers differ in F by more than their gaps allow.
    Disagree,
}
named!(Verdict, "the verdict", {
    Agree => "agree", NotUnique => "not-unique", LocalMinima => "local-minima", NotConverged => "not-converged", Disagree => "disagree",
});

impl Verdict {
    /// Whether the solutions are consistent with each other.
    pub fn is_agreement(self) -> bool {
        !matches!(self, Self::NotConverged | Self::Disagree)
    }
}

/// Solutions of one problem, side by side.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The fixed point's solution, the interior point's and, if asked for, that of L-BFGS.
    pub solutions: Vec<Solution>,
    /// For each arc, its largest flow less its smallest.
    pub flow_differences: Vec<f64>,
    /// The largest of those.
    pub max_flow_difference: f64,
    /// The largest F less the smallest; of G, at β = 0.
    pub free_energy_difference: f64,
    /// What that means.
    pub verdict: Verdict,
}

/// Solves a problem by the fixed point and by the interior point, with the settings of `solver`.
/// If its route is [`Route::Lbfgs`], L-BFGS runs as a third.
///
/// Flows and free energies agree if they are within 1e-6, relative to their size or to the flow
/// value; with L-BFGS, within 1e-3 and 1e-5.
///
/// ```
/// use thermopath::analysis::{Verdict, compare};
/// use thermopath::{Problem, Quadratic, Solver, generators};
///
/// let problem = Problem::new(&generators::paper_c(), "2", "7")?.energy(Quadratic).capacity("0", "10", 0.5)?;
/// assert_eq!(compare(&problem, &Solver::default())?.verdict, Verdict::Agree);
/// # Ok::<(), thermopath::Error>(())
/// ```
pub fn compare(problem: &Problem<'_>, solver: &Solver) -> Result<Comparison> {
    problem.validate()?;
    crate::solvers::direct::require_small(problem)?;
    let has_lbfgs = solver.route() == Route::Lbfgs;
    let routes = [Route::FixedPoint, Route::Direct].into_iter().chain(has_lbfgs.then_some(Route::Lbfgs));
    let solutions: Vec<Solution> =
        routes.map(|route| solver.clone().with_route(route).solve(problem)).collect::<Result<_>>()?;
    let spread = |value: &dyn Fn(&Solution) -> f64| {
        largest(solutions.iter().flat_map(|a| solutions.iter().map(move |b| value(a) - value(b))))
    };
    let flow_differences: Vec<f64> =
        (0..problem.network.arc_count()).map(|arc| spread(&|solution| solution.flows()[arc])).collect();
    let free_energy_difference = spread(&|solution| solution.certificate().objective);

    let (flow_tolerance, value_tolerance) = if has_lbfgs { (1e-3, 1e-5) } else { (1e-6, 1e-6) };
    let scale = problem.flow_scale();
    let flows_agree = flow_differences
        .iter()
        .zip(solutions[0].flows())
        .all(|(difference, flow)| *difference <= flow_tolerance * flow.max(scale));
    let values_agree = free_energy_difference
        <= value_tolerance * largest(solutions.iter().map(|solution| solution.certificate().scale));
    // A flow is only as determined as F is sensitive to it, which for steep or cold problems is very little.
    let allowance = |solution: &Solution| solution.certificate().gap + DEFAULT_TOLERANCE * solution.certificate().scale;
    let are_equally_good = free_energy_difference <= solutions.iter().map(allowance).sum();
    let verdict = match (flows_agree, values_agree) {
        _ if !solutions.iter().all(Solution::is_converged) => Verdict::NotConverged,
        (true, true) => Verdict::Agree,
        _ if !problem.curvature().is_convex() && problem.beta > 0.0 => Verdict::LocalMinima,
        (false, true) if are_equally_good => Verdict::NotUnique,
        _ => Verdict::Disagree,
    };
    Ok(Comparison {
        max_flow_difference: largest(flow_differences.iter().copied()),
        solutions,
        flow_differences,
        free_energy_difference,
        verdict,
    })
}
