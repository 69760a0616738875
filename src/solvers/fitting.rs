//! The largest share of trips that keeps to their capacities.
//!
//! A refusal proves a ceiling on the flow value. Just below it the trips either fit, or are refused again with a lower
//! one. That is Dinkelbach's method, and it takes few rounds.

use super::fixed_point::FixedPoint;
use super::settings::Settings;
use crate::base::error::Error;
use crate::base::number::Short;
use crate::model::problem::Problem;

/// The share of the ceiling by which a trial stays below it.
const MARGIN: f64 = 2e-4;
const MOST_ROUNDS: usize = 12;

/// Adds the share that fits to a refusal of trips, if it can be found.
pub(super) fn with_largest_share(problem: &Problem<'_>, settings: &Settings, mut refusal: Error) -> Error {
    let Ok(settings) = settings.clone().with_tolerance(0.01 * MARGIN) else { return refusal };
    // Only the bounds matter, and the hottest problem has no costs and no stages of cooling.
    let (solver, hot) = (FixedPoint::default().with_settings(settings), problem.clone().beta(0.0));
    for _ in (0..MOST_ROUNDS).filter(|_| !problem.is_logit() && !problem.has_subsidies()) {
        let Error::Infeasible { message, feasible_values, ceiling: Some(ceiling), .. } = &mut refusal else { break };
        let value = (1.0 - MARGIN) * *ceiling;
        match solver.solve(&hot.clone().value(value)) {
            Err(lower @ Error::Infeasible { ceiling: Some(_), .. }) => refusal = lower,
            Ok(solution) if solution.is_converged() => {
                *message += &format!(", since a share of {:.4} is the most that fits", Short(value / problem.value));
                let has_minimum_flows = (0..problem.network.arc_count()).any(|arc| problem.lower(arc) > 0.0);
                *feasible_values = Some((if has_minimum_flows { value } else { 0.0 }, value));
                break;
            }
            _ => break,
        }
    }
    refusal
}
