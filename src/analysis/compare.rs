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
    /// Different flows are all optimal, and the cost allows that: it is linear between them at T = 0, or they differ
    /// by a free circulation.
    NotUnique,
    /// The flows differ, but by too little for F to show within the gaps, as where a steep cost dwarfs the entropy.
    /// Nothing suggests a second minimum.
    Flat,
    /// The cost is not convex, and the solvers stopped at different local minima.
    LocalMinima,
    /// A solver did not converge.
    NotConverged,
    /// Converged solvers differ in F by more than their gaps allow.
    Disagree,
}
named!(Verdict, "the verdict", {
    Agree => "agree", NotUnique => "not-unique", Flat => "flat", LocalMinima => "local-minima", NotConverged => "not-converged", Disagree => "disagree",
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
    let solutions: Vec<Solution> = routes.map(|route| solver.by(route).solve(problem)).collect::<Result<_>>()?;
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
        (false, true) if are_equally_good && is_tie(problem, &solutions, flow_tolerance)? => Verdict::NotUnique,
        (false, true) if are_equally_good => Verdict::Flat,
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

/// Whether the cost lets all these flows be optimal: where they differ it is linear at T = 0, and nothing above it.
fn is_tie(problem: &Problem<'_>, solutions: &[Solution], tolerance: f64) -> Result<bool> {
    const ROUNDING: f64 = 1e-12;
    let range = |arc: usize| {
        let flows = || solutions.iter().map(|solution| solution.flows()[arc]);
        (flows().fold(f64::INFINITY, f64::min), largest(flows()))
    };
    let differs = |&arc: &usize| range(arc).1 - range(arc).0 > tolerance * range(arc).1.max(problem.flow_scale());
    let arcs: Vec<usize> = (0..problem.network.arc_count()).filter(differs).collect();
    // The ends themselves may lie on kinks.
    let slopes_at = |share: f64| {
        let flows: Vec<f64> = arcs.iter().map(|&arc| (1.0 - share) * range(arc).0 + share * range(arc).1).collect();
        problem.costs(&arcs).marginal(&flows)
    };
    let (low, high, weights) = (slopes_at(0.25)?, slopes_at(0.75)?, problem.weights());
    let is_level = |(low, high): (&f64, &f64)| match weights.entropy {
        0.0 => high - low <= ROUNDING * high,
        _ => weights.cost(*high) == 0.0,
    };
    let is_optimal = |solution: &Solution| solution.certificate().error() <= tolerance;
    Ok(solutions.iter().all(is_optimal) && low.iter().zip(&high).all(is_level))
}
