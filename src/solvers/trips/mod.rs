//! The fixed point for trips: the total x with `x = y(rφ′(x))`, where y loads every destination's chain.
//!
//! [`newton`] finds it above T = 0, [`bushes`] at T = 0, and [`schemes`] are there for comparison. All see only
//! [smooth costs](softened). Bounds, kinks and poles enter by rounds of the method of multipliers around them.

mod bush;
mod bushes;
mod newton;
mod schemes;
mod softened;

use softened::Softened;

use super::fixed_point::Scheme;
use crate::base::error::Result;
use crate::certify::Proof;
use crate::model::problem::Problem;
use crate::presolve::{Point, Reduced};
use crate::solution::{Ending, Route, Run, Solution};
use crate::solvers::settings::Settings;

const MOST_ROUNDS: usize = 60;
/// Methods aim at this share of the tolerance.
const MARGIN: f64 = 0.3;
/// A round is solved to this share of the last one's breach, and the first as if that had been `FIRST_BREACH`.
const SHARE_OF_BREACH: f64 = 1e-2;
const FIRST_BREACH: f64 = 1e-2;
/// Once T is below this share of the tolerance times a typical cost, the ground state is the answer.
const FROZEN: f64 = 0.03;

/// A method that finds the equilibrium for smooth costs.
trait Method {
    /// Comes within `aim` of it, relatively, or as near as it can.
    fn settle(&mut self, costs: &Softened<'_>, aim: f64, run: &mut Run) -> Result<()>;
    /// The totals at which the costs were last taken.
    fn anchor(&self) -> &[f64];
    /// Offers totals at which the next round's costs are the present ones.
    fn move_anchor(&mut self, _: Vec<f64>) {}
    fn flows(&self) -> Vec<Vec<f64>>;
}

pub(super) fn solve(problem: &Problem<'_>, scheme: Scheme, settings: &Settings, mut run: Run) -> Result<Solution> {
    let shared = Reduced::new(problem)?;
    let (start, mut costs) = (settings.start_on(&shared)?, Softened::new(&shared)?);
    let is_frozen = problem.beta * costs.typical_cost * run.tolerance * FROZEN > 1.0 || problem.beta == f64::INFINITY;
    let mut method: Box<dyn Method> = match scheme {
        _ if is_frozen => Box::new(bushes::Bushes::new(&shared, &costs, start)?),
        Scheme::Newton if problem.curvature().is_convex() || problem.beta == 0.0 => {
            let mut newton = newton::Newton::new(&shared, &costs, start);
            newton.skip_warm_stages(&costs, &mut run)?;
            Box::new(newton)
        }
        _ => Box::new(schemes::Averaging::new(&shared, &costs, scheme, start)?),
    };
    let (aim, mut breach) = (MARGIN * run.tolerance, FIRST_BREACH);
    let answer = |method: &dyn Method, costs: &Softened<'_>| Point {
        anchor: method.anchor().to_vec(),
        prices: costs.prices(method.anchor()),
        ..Point::of_commodities(method.flows())
    };
    for round in 1..=MOST_ROUNDS {
        method.settle(&costs, if costs.is_smooth() { aim } else { SHARE_OF_BREACH * breach.max(aim) }, &mut run)?;
        let last = std::mem::replace(&mut breach, costs.breach(method.anchor()));
        let is_over = costs.is_smooth() || round == MOST_ROUNDS || !run.may_continue();
        if is_over
            || (breach <= run.tolerance
                && Proof::new(&shared, &answer(&*method, &costs))?.certificate.error() <= run.tolerance)
        {
            break;
        }
        shared.refute(method.anchor(), &costs.pressures(method.anchor())?)?;
        let anchor = costs.tighten(method.anchor(), if breach > run.tolerance { breach / last } else { 0.0 });
        method.move_anchor(anchor);
    }
    let answer = answer(&*method, &costs);
    drop(method);
    Ending { reduced: &shared, point: answer, route: Route::FixedPoint, run }.finish()
}
