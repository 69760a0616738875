//! Judging a flow that came from elsewhere.

use crate::base::error::{Result, require_length, require_non_negative};
use crate::certify::{Certificate, Place, Priced};
use crate::graph::reachable;
use crate::linalg::dot;
use crate::model::demand::Trip;
use crate::model::problem::Problem;
use crate::presolve::{Point, Reduced};
use crate::solution::{DEFAULT_TOLERANCE, UNDISTURBED};
use crate::solvers::route::Solver;

/// The share by which a flow that is feasible within the tolerance may undercut the minimum.
const BELOW_MINIMUM: f64 = 1e-6;

/// How good a given flow is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Score {
    /// Its F; ∞ if it uses an arc that the walk never takes.
    pub free_energy: f64,
    /// Its U.
    pub energy: f64,
    /// Its G.
    pub entropy: f64,
    /// Its largest breach of a constraint, relative to the flow value.
    pub violation: f64,
    /// Whether that is at most 1e-9.
    pub is_feasible: bool,
    /// Where the largest breach is, in words, if the flow is not feasible.
    pub fault: Option<String>,
    /// F is at most this much above the minimum (G, at β = 0). `None` if the flow is not feasible
    /// or the cost is not convex.
    pub gap: Option<f64>,
    /// What was not checked, where that leaves feasibility in doubt.
    pub caveat: Option<String>,
}

/// Scores `flows`, one per arc, against a problem. The gap takes one solve.
///
/// For trips they are totals, which do not tell G. They get their U, and their gap at T = 0.
///
/// ```
/// use thermopath::{Problem, analysis::score_flow, generators};
///
/// // All along one side of a square, which costs two steps and two coin tosses.
/// let network = generators::grid(2, 2)?;
/// let mut flows = vec![0.0; network.arc_count()];
/// for (from, to) in [("0", "1"), ("1", "3")] {
///     flows[network.arcs_between(from, to)?[0]] = 1.0;
/// }
/// let score = score_flow(&Problem::new(&network, "0", "3")?, &flows)?;
/// assert!(score.is_feasible && score.gap > Some(2f64.ln()));
/// assert!((score.free_energy - 2.0 - 4f64.ln()).abs() < 1e-12);
/// # Ok::<(), thermopath::Error>(())
/// ```
pub fn score_flow(problem: &Problem<'_>, flows: &[f64]) -> Result<Score> {
    let (network, has_trips, beta) = (&problem.network, problem.demand.has_trips(), problem.beta);
    let problem = &if has_trips { problem.clone().temperature(0.0) } else { problem.clone() };
    let whole = Reduced::whole(problem)?;
    require_length("the flow", flows.len(), network.arc_count(), "arc")?;
    for (arc, &flow) in flows.iter().enumerate() {
        require_non_negative(|| format!("the flow on {}", network.describe(arc)), flow)?;
    }
    let point = Point::of_flow(whole.gather(flows));
    let mut certificate = Priced::audited(&whole, &point)?.certify(&[], &[]);
    let mut fault = match certificate.place {
        Place::Node(node) => {
            let zone = node.checked_sub(network.node_count()).map(|entrance| network.zones()[entrance]);
            format!("flow is not conserved at \"{}\"", network.name(zone.unwrap_or(node)))
        }
        Place::Load(load) => out_of_bounds(problem, whole.loads()[load]),
        Place::Nowhere => String::new(),
    };
    for arc in (0..flows.len()).filter(|&arc| network.walk()[arc] == 0.0 && flows[arc] > 0.0) {
        certificate.energy += problem.costs(&[arc]).energies(&flows[arc..=arc])?[0];
        (certificate.entropy, certificate.objective) = (f64::INFINITY, f64::INFINITY);
        certificate.note_violation(flows[arc] / flows[arc].max(whole.flow_scale), Place::Nowhere);
        fault = out_of_bounds(problem, arc);
    }
    let Certificate { energy, entropy, objective, violation, .. } = certificate;
    let mut is_feasible = violation <= DEFAULT_TOLERANCE;
    let mut gap = None;
    if let Some(stranded) = (is_feasible && has_trips).then(|| stranded_trip(problem, flows)).transpose()?.flatten() {
        (is_feasible, fault) = (false, stranded);
    }
    if is_feasible && problem.curvature().is_convex() {
        let (excess, doubt, scale) = excess(problem, flows, objective)?;
        // Among very many visits a real loss of flow can pass for rounding, but it cannot beat the minimum.
        is_feasible = excess + doubt >= -BELOW_MINIMUM * scale;
        gap = is_feasible.then_some(excess.max(0.0) + doubt);
        fault = match has_trips {
            true => "these totals cost less than the trips' shortest paths, so they do not carry the trips",
            false => "its free energy is below the minimum, so it loses flow on the way",
        }
        .to_owned();
    }
    let free_energy = match beta {
        f64::INFINITY if has_trips => energy,
        _ if has_trips => f64::NAN,
        0.0 if entropy.abs() > UNDISTURBED * certificate.steps => f64::INFINITY.copysign(entropy),
        0.0 => energy,
        _ => objective,
    };
    let entropy = if has_trips { f64::NAN } else { entropy };
    let caveat = (is_feasible && problem.demand.by_destination().count() > 1).then(|| {
        "the totals balance, keep their bounds and give each trip a path, which does not prove that they split into \
         flows to the destinations"
            .to_owned()
    });
    let fault = (!is_feasible).then_some(fault);
    Ok(Score { free_energy, energy, entropy, violation, is_feasible, fault, gap, caveat })
}

/// A pair between which no path of arcs carries flow, in words.
fn stranded_trip(problem: &Problem<'_>, flows: &[f64]) -> Result<Option<String>> {
    let reduced = Reduced::new(problem)?;
    let (graph, loads) = (&reduced.graph, reduced.gather(flows));
    let backward = |node: usize| graph.entering(node).filter(|&arc| loads[arc] > 0.0).map(|arc| graph.tail(arc));
    let is_noticed = |trip: &&Trip| problem.value * trip.amount > DEFAULT_TOLERANCE * reduced.flow_scale;
    Ok(reduced.commodities.iter().zip(problem.demand.by_destination()).find_map(|(ends, trips)| {
        let arrives = reachable(graph.node_count(), ends.sinks(), backward);
        let trip = trips.iter().filter(is_noticed).find(|trip| !arrives[trip.origin])?;
        let [from, to] = [trip.origin, trip.destination].map(|node| problem.network.name(node));
        Some(format!(
            "no path of arcs with flow leads from \"{from}\" to \"{to}\", so these totals do not carry the trips"
        ))
    }))
}

/// By how much the flow exceeds the best that is known, how far that may be from the minimum, and the size of F.
fn excess(problem: &Problem<'_>, flows: &[f64], objective: f64) -> Result<(f64, f64, f64)> {
    if problem.demand.has_trips() && !problem.has_rows() && !problem.is_bounded() && !problem.shape().has_kinks() {
        // The usual gap of traffic assignment takes no solve.
        let reduced = Reduced::new(problem)?;
        let loads = reduced.gather(flows);
        let marginal = reduced.costs().marginal(&loads)?;
        return Ok((dot(&loads, &marginal) - reduced.least_cost(&marginal, &[]).unwrap_or_default(), 0.0, objective));
    }
    let best = *Solver::default().solve(problem)?.require_converged()?.certificate();
    Ok((objective - best.objective, best.gap, best.scale))
}

fn out_of_bounds(problem: &Problem<'_>, load: usize) -> String {
    format!("the flow on {} is out of bounds or forbidden", problem.describe(load))
}
