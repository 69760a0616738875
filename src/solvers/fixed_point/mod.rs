//! The paper's route: the flow that reproduces itself through the killed chain.

mod arcs;
mod bush;
mod bushes;
mod continuation;
mod convex;
mod dual;
mod equations;
mod iterate;
mod newton;
mod state;
mod surrogate;
#[cfg(test)]
mod tests;
mod tuning;

use convex::Convex;

use crate::base::error::{Error, Result};
use crate::base::names::named;
use crate::base::parallel::{largest, tabulate};
use crate::chain::{Branching, Chain};
use crate::graph::strong_components;
use crate::model::energy::Curvature;
use crate::model::problem::Problem;
use crate::presolve::{Point, Reduced};
use crate::solution::{DEFAULT_LIMIT, DEFAULT_TOLERANCE, Run};
use crate::solution::{Ending, Route, Solution};
use crate::solvers::settings::Settings;
use crate::solvers::trees::with_lower_bound;

/// How to reach the fixed point `X = y(rφ′(X))`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// The paper's iteration `X ← y`. It descends for concave φ, and mostly oscillates for convex φ.
    Plain,
    /// The best point between X and y. It always descends, but crawls when cold.
    LineSearch,
    /// Newton's method on the fixed-point equations, raising β in stages.
    #[default]
    Newton,
}
named!(Scheme, "the scheme", { Plain => "plain", LineSearch => "line-search", Newton => "newton" });

/// Solves a problem through the killed chain of Bavaud and Guex (2012).
///
/// Linear energy without bounds takes one sparse factorisation at any temperature. Other
/// energies iterate by a [`Scheme`]. Bounds and kinks enter as forces under a barrier. T = 0 is reached
/// as a limit, in which tied paths share by their walk probabilities.
///
/// ```
/// use thermopath::{FixedPoint, Power, Problem, generators};
///
/// let problem = Problem::new(&generators::paper_c(), "2", "7")?.energy(Power::new(1.5)?).beta(5.0);
/// let solution = FixedPoint::default().solve(&problem)?;
/// assert!(solution.is_converged());
/// assert!((solution.free_energy() - 7.426154).abs() < 1e-6);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct FixedPoint {
    scheme: Scheme,
    settings: Settings,
}

impl FixedPoint {
    /// Chooses the scheme.
    #[must_use]
    pub fn with_scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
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
        let mut run = self.settings.begin(DEFAULT_TOLERANCE, DEFAULT_LIMIT);
        problem.validate()?;
        let curvature = problem.curvature();
        let has_fixed_costs = curvature == Curvature::Linear || problem.beta == 0.0;
        if has_fixed_costs && problem.is_one_chain() {
            return one_step(problem, run);
        }
        let reduced = Reduced::new(problem)?;
        reduced.require_minimum()?;
        let start = self.settings.start_on(&reduced)?;
        let point = if reduced.arcs.is_empty() {
            Point::default()
        } else if let Some(flows) = undisturbed(&reduced)? {
            run.record(0.0, 0.0, 0.0);
            Point { flows, potentials: vec![0.0; reduced.nodes.len()], ..Point::default() }
        } else if let Some(point) = by_bushes(&reduced, start.as_deref(), &mut run)? {
            point
        } else if has_fixed_costs || (curvature.is_convex() && self.scheme == Scheme::Newton) {
            let pattern = Convex::pattern(&reduced)?;
            Convex::new(&reduced, pattern.as_ref()).solve(reduced.costs(), start.as_deref(), &mut run)?
        } else {
            iterate::iterate(&reduced, self.scheme, start, &mut run)?
        };
        Ending { reduced: &reduced, point, route: Route::FixedPoint, run }.finish()
    }
}

/// The ground state of trips under smooth costs, if T is too small to matter and the bushes reach it.
fn by_bushes(reduced: &Reduced<'_>, start: Option<&[f64]>, run: &mut Run) -> Result<Option<Point>> {
    /// T does not matter below this share of the tolerance times a typical cost.
    const FROZEN: f64 = 0.03;
    let (problem, costs) = (reduced.problem, reduced.costs());
    if !problem.demand.has_trips() || reduced.has_prices() {
        return Ok(None);
    }
    let typical = costs.typical_marginal(reduced.typical_flow())?;
    if problem.weights().entropy > FROZEN * run.tolerance * typical {
        return Ok(None);
    }
    let (point, is_reached) = bushes::solve(reduced, start.map(<[f64]>::to_vec), run)?;
    Ok((is_reached || !run.may_continue() || !costs.curvature().is_convex()).then_some(point))
}

/// At β = 0, a walk that reaches every node and loses no walker can meet any demands as it is: `(I − Wᵀ) a = b`
/// has solutions, and the least that is positive is the answer.
fn undisturbed(reduced: &Reduced<'_>) -> Result<Option<Vec<f64>>> {
    let graph = &reduced.graph;
    let is_closed = reduced.problem.beta == 0.0
        && reduced.bounds.is_empty()
        && !reduced.problem.demand.has_trips()
        && reduced.lost.iter().all(|&lost| lost == 0.0);
    if !is_closed || strong_components(graph.node_count(), |node| graph.successors(node)).1 > 1 {
        return Ok(None);
    }
    let (walk, circulation) = Branching::between_returns(reduced, |node| node == 0)?;
    let mut visits = walk.visits(reduced.ends().supplies_by_node(reduced.nodes.len()));
    visits[0] = 0.0;
    let needed = largest(visits.iter().zip(&circulation).map(|(own, unit)| -own / unit));
    Ok(Some(tabulate(graph.arc_count(), |arc| {
        (visits[graph.tail(arc)] + needed * circulation[graph.tail(arc)]).max(0.0) * reduced.walk[arc]
    })))
}

fn one_step(problem: &Problem<'_>, mut run: Run) -> Result<Solution> {
    let reduced = Reduced::upstream(problem)?;
    let chain = Chain::new(&reduced, &reduced.ends().targets, &reduced.nominal_costs, problem.beta)?;
    let flows = chain.flows(&reduced.ends().supplies_by_node(reduced.nodes.len()))?;
    let potential = |node: usize| if problem.beta == 0.0 { chain.log_survival[node] } else { chain.potential(node) };
    let sources = reduced.ends().supplies.iter().copied();
    let potential: f64 = sources.map(|(node, supply)| supply / reduced.flow_scale * potential(node)).sum();
    if !potential.is_finite() {
        return Err(Error::accuracy_lost(
            "the cost of a path exceeds the range of a double; choose a larger unit of cost",
        ));
    }
    let minimum = 0.0 - reduced.flow_scale * potential;
    run.record(problem.beta, minimum, 0.0);
    let ending =
        Ending { reduced: &reduced, point: Point { flows, ..Point::default() }, route: Route::FixedPoint, run };
    if problem.curvature() == Curvature::Linear { ending.finish_from(chain, minimum) } else { ending.finish() }
}
