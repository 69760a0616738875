//! The temperature at which a problem's flow has an observed total.

use super::fit::{Fit, is_root, root_between};
use crate::base::error::{Result, require_non_negative};
use crate::base::number::Short;
use crate::model::problem::Problem;
use crate::solution::Solution;
use crate::solvers::route::Solver;

fn solve_at(problem: &Problem<'_>, solver: &Solver, beta: f64) -> Result<Solution> {
    solver.solve(&problem.clone().beta(beta))?.require_converged()
}

/// The paper's rule: the β at which U equals the observed energy. The problem's own β is ignored.
///
/// U falls as β grows, so for a convex cost there is one root, or the observation is beyond a limit.
/// For another cost U can jump past the observation, and then there is no root.
pub fn fit_energy(problem: &Problem<'_>, observed: f64, solver: &Solver) -> Result<Fit> {
    require_non_negative(|| "the observed energy".to_owned(), observed)?;
    let guess = if observed > 0.0 { problem.flow_scale() / observed } else { 1.0 };
    Fit::of_falling(
        &|beta| Ok(solve_at(problem, solver, beta)?.energy() - observed),
        observed,
        guess,
        "the observed flows",
    )
    .and_then(|fit| noting_unused(fit, problem, solver))
}

fn noting_unused(mut fit: Fit, problem: &Problem<'_>, solver: &Solver) -> Result<Fit> {
    let warm = problem.clone().beta(1.0);
    warm.validate()?;
    fit.note = fit.note.into_iter().chain(solver.unused(&warm)).reduce(|all, note| format!("{all}; {note}"));
    Ok(fit)
}

/// Every β at which the total flow x•• equals the observed steps. The problem's own β is ignored.
///
/// Steps need not fall as β grows, so there can be several roots or none. The search takes six
/// values of β per decade, from where the flow leaves the random walk to where it settles; it can
/// miss two roots that are closer than that.
pub fn fit_steps(problem: &Problem<'_>, observed: f64, solver: &Solver) -> Result<Fit> {
    const PER_DECADE: f64 = 6.0;
    /// Differences below this share are rounding, and have no sign.
    const LEVEL: f64 = 1e-9;
    require_non_negative(|| "the observed steps".to_owned(), observed)?;
    let excess = |beta: f64| Ok(solve_at(problem, solver, beta)?.expected_steps() - observed);
    let (hot, cold) = (solve_at(problem, solver, 0.0)?, solve_at(problem, solver, f64::INFINITY)?);
    let mut curve = vec![(0.0, hot.expected_steps() - observed)];
    let first = 1e-2 * problem.flow_scale() / hot.energy();
    for beta in (0..40 * PER_DECADE as i32)
        .map(|step| first * 10f64.powf(f64::from(step) / PER_DECADE))
        .take_while(|beta| beta.is_finite())
    {
        let solution = solve_at(problem, solver, beta)?;
        curve.push((beta, solution.expected_steps() - observed));
        if solution.energy() - cold.energy() <= 1e-10 * solution.energy().max(1e-6 * hot.energy())
            && beta * hot.energy() > problem.flow_scale()
        {
            break;
        }
    }
    let is_level = |excess: f64| excess.abs() <= LEVEL * observed;
    let (starts_level, ends_level) = (is_level(curve[0].1), is_level(curve[curve.len() - 1].1));
    let signed: Vec<(f64, f64)> = curve.iter().copied().filter(|point| !is_level(point.1)).collect();
    if signed.is_empty() {
        return Ok(Fit::from_roots(
            Vec::new(),
            Some("every temperature gives these steps, so they cannot tell them apart".to_owned()),
        ));
    }
    let (mut roots, mut jump) = (Vec::from_iter(starts_level.then_some(0.0)), None);
    for pair in signed.windows(2).filter(|pair| (pair[0].1 > 0.0) != (pair[1].1 > 0.0)) {
        let root = root_between(&excess, pair[0].0.max(1e-12 * first), pair[1].0)?;
        if is_root(&excess, root, observed)? { roots.push(root) } else { jump = Some(root) }
    }
    roots.extend(ends_level.then_some(f64::INFINITY));
    let range =
        |pick: fn(f64, f64) -> f64| Short(observed + curve.iter().map(|point| point.1).reduce(pick).unwrap_or(0.0));
    let note = match roots[..] {
        [] if jump.is_some() => jump.map(|beta| {
            format!("the steps jump past {} at β = {}, so no temperature gives them", Short(observed), Short(beta))
        }),
        [] => Some(format!(
            "no temperature gives {} steps; they range from about {} to {}",
            Short(observed),
            range(f64::min),
            range(f64::max)
        )),
        [0.0] => Some("these are the random walk's steps, so the estimate is at its hot limit, β = 0".to_owned()),
        [f64::INFINITY] => {
            Some("these are the ground state's steps, so the estimate is at its cold limit, β = ∞".to_owned())
        }
        [_] => None,
        _ => Some(format!(
            "{} temperatures give these steps; beta is the smallest of the roots, and the observed energy would decide",
            roots.len()
        )),
    };
    noting_unused(Fit::from_roots(roots, note), problem, solver)
}
