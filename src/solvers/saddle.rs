//! The second-order test of a stationary flow, for costs that are not convex.
//!
//! Split the Hessian of F into `C − N`, where N ≥ 0 holds the arcs' negative curvatures. A conserved
//! change d lowers F to second order if `dᵀN d > dᵀC d`. Power iteration on `(C + N)⁻¹ N`, with the
//! interior point's Newton system, finds the d with the largest such ratio. For trips under a concave cost alone, C is
//! the entropy's part, whose inverse the chains give far more cheaply.

use rand::RngExt;

use super::direct::{NewtonSystem, Programme, Structure, StructuredHessian};
use crate::base::error::Result;
use crate::base::parallel::{largest, sum, tabulate, update};
use crate::base::random::seeded;
use crate::chain::Loading;
use crate::linalg::dot;
use crate::model::energy::SMALLEST_FLOW;
use crate::model::problem::Problem;
use crate::presolve::Reduced;
use crate::solution::Solution;

const POWER_STEPS: usize = 60;
/// An arc within this share of the flow value of a bound or a convex kink is held there.
const HELD: f64 = 1e-7;
/// A held arc is this many times stiffer than the most concave one.
const STIFF: f64 = 1e10;
/// The negative curvature must win by this share, or it may be rounding.
const MARGIN: f64 = 1e-4;
/// The escape changes no flow by more than this share of it.
const ESCAPE: f64 = 0.2;

/// Loads near the solution's from which F falls, or `None` if it is a minimum to second order.
pub(super) fn escape(problem: &Problem<'_>, solution: &Solution, seed: u64) -> Result<Option<Vec<f64>>> {
    let reduced = Reduced::new(problem)?;
    let programme = Programme::new(&reduced);
    let mut local = programme.variables_of(solution);
    update(&mut local, |own, flow| {
        *flow = if programme.is_pinned(own) || own >= programme.first_row() { *flow } else { flow.max(SMALLEST_FLOW) }
    });
    let (own, loads) = local.split_at(programme.first_load);
    let is_held = |variable: usize| own[variable] <= HELD * reduced.commodities[variable / reduced.arcs.len()].scale;
    let mut curvatures = tabulate(own.len(), |variable| (!is_held(variable)).then_some(0.0));
    curvatures.extend(curvatures_of_loads(&reduced, loads)?);
    let negative: Vec<f64> = curvatures.iter().map(|curvature| curvature.map_or(0.0, |own| (-own).max(0.0))).collect();
    let most_concave = largest(negative.iter().copied());
    if !most_concave.is_normal() {
        return Ok(None);
    }
    if programme.has_own_loads() && !reduced.has_prices() && curvatures.iter().flatten().all(|own| *own <= 0.0) {
        let is_split = |commodity: usize, node: usize| {
            reduced.graph.leaving(node).filter(|arc| !is_held(commodity * loads.len() + arc)).count() > 1
        };
        if !(0..reduced.commodities.len()).any(|own| (0..reduced.nodes.len()).any(|node| is_split(own, node))) {
            return Ok(None);
        } else if problem.weights().entropy > 0.0 {
            return by_chains(&reduced, loads, &negative[programme.first_load..], seed);
        }
    }
    let hessian = |part: fn(f64) -> f64| StructuredHessian {
        curvatures: curvatures
            .iter()
            .map(|own| own.map_or(STIFF * most_concave, |own| part(own) + most_concave / STIFF))
            .collect(),
        temperature: problem.weights().entropy,
    };
    let (structure, convex) = (Structure::new(&reduced)?, hessian(|own| own.max(0.0)));
    let mut system = NewtonSystem::new(&programme, &structure);
    system.factor(&local, &hessian(f64::abs));
    let (mut random, balanced) = (seeded(seed, u64::MAX), vec![0.0; programme.constraints()]);
    let mut change: Vec<f64> = local.iter().map(|flow| flow * random.random_range(-1.0..1.0)).collect();
    for _ in 0..POWER_STEPS {
        change = system.solve(&tabulate(local.len(), |arc| -negative[arc] * change[arc]), &balanced).flows;
        let size = largest(
            (0..programme.first_row())
                .filter(|&arc| curvatures[arc].is_some())
                .map(|arc| change[arc].abs() / local[arc]),
        );
        // If held arcs leave no way round, all that remains is rounding.
        if !(size.is_finite() && size > MARGIN * ESCAPE) {
            break;
        }
        change.iter_mut().for_each(|change| *change *= ESCAPE / size);
        let gain = sum(local.len(), |arc| negative[arc] * change[arc] * change[arc]);
        if gain > (1.0 + MARGIN) * convex.along(&programme, &local, &change) {
            let moved = tabulate(local.len(), |arc| (local[arc] + change[arc]).max(0.0));
            return Ok(Some(reduced.scatter(&problem.network, &moved[programme.first_load..], 0.0)));
        }
    }
    Ok(None)
}

/// Power iteration on `H N`, where `H = −∂y/∂κ`. A change that comes back larger leads downhill.
fn by_chains(reduced: &Reduced<'_>, loads: &[f64], negative: &[f64], seed: u64) -> Result<Option<Vec<f64>>> {
    let loading = Loading::new(reduced, reduced.costs().marginal(loads)?, reduced.problem.weights().entropy)?;
    let mut random = seeded(seed, u64::MAX);
    let mut change: Vec<f64> = loads.iter().map(|load| load * random.random_range(-1.0..1.0)).collect();
    for _ in 0..POWER_STEPS {
        let relief = tabulate(loads.len(), |arc| negative[arc] * change[arc]);
        let answer = loading.fall(&relief, loading.conditions);
        let is_downhill = dot(&relief, &answer) > (1.0 + MARGIN) * dot(&relief, &change);
        let size =
            largest((0..loads.len()).filter(|&arc| negative[arc] > 0.0).map(|arc| answer[arc].abs() / loads[arc]));
        if !size.is_normal() {
            break;
        }
        change = tabulate(loads.len(), |arc| ESCAPE / size * answer[arc]);
        if is_downhill {
            let moved = tabulate(loads.len(), |arc| (loads[arc] + change[arc]).max(0.0));
            return Ok(Some(reduced.scatter(&reduced.problem.network, &moved, 0.0)));
        }
    }
    Ok(None)
}

/// rφ″ by arc, with a concave kink as a steep bend; `None` where the arc is held.
fn curvatures_of_loads(reduced: &Reduced<'_>, flows: &[f64]) -> Result<Vec<Option<f64>>> {
    /// The share of its flow over which a concave kink counts as bending.
    const KINK_WIDTH: f64 = 1e-3;
    let (costs, near) = (reduced.costs(), HELD * reduced.flow_scale);
    let terms = costs.at(flows)?;
    Ok(tabulate(flows.len(), |arc| {
        let ((lower, upper), flow) = (reduced.bounds_of(arc), flows[arc]);
        match costs.all_kinks(arc).find(|kink| kink.jump() != 0.0 && (kink.flow - flow).abs() <= near) {
            _ if flow - lower <= near || upper - flow <= near => None,
            Some(kink) => (kink.jump() < 0.0).then(|| kink.jump() / (KINK_WIDTH * flow)),
            None => Some(terms[arc].second_derivative),
        }
    }))
}
