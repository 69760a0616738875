//! Judging a flow that came from elsewhere.

use crate::base::error::{Result, require_length, require_non_negative};
use crate::certify::{Certificate, Place, Priced};
use crate::model::problem::Problem;
use crate::presolve::{Reduced, Shared};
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
    let network = &problem.network;
    let whole = Reduced::whole(problem)?;
    require_length("the flow", flows.len(), network.arc_count(), "arc")?;
    for (arc, &flow) in flows.iter().enumerate() {
        require_non_negative(|| format!("the flow on {}", network.describe(arc)), flow)?;
    }
    if problem.demand.has_trips() {
        return score_totals(problem, flows);
    }
    let local = whole.gather(flows);
    let mut certificate = Priced::audited(&whole, &local, &[])?.certify(&[], &[]);
    let mut fault = match certificate.place {
        Place::Node(node) => format!("flow is not conserved at \"{}\"", network.name(node)),
        Place::Arc(arc) => out_of_bounds(problem, whole.arcs[arc]),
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
    if is_feasible && problem.curvature().is_convex() {
        let best = *Solver::default().solve(problem)?.require_converged()?.certificate();
        // Among very many visits a real loss of flow can pass for rounding, but it cannot beat the minimum.
        is_feasible = objective >= best.objective - best.gap - BELOW_MINIMUM * best.scale;
        gap = is_feasible.then_some((objective - best.objective).max(0.0) + best.gap);
        fault = "its free energy is below the minimum, so it loses flow on the way".to_owned();
    }
    let free_energy = match problem.beta {
        0.0 if entropy > UNDISTURBED * certificate.steps => f64::INFINITY,
        0.0 => energy,
        _ => objective,
    };
    Ok(Score { free_energy, energy, entropy, violation, is_feasible, fault: (!is_feasible).then_some(fault), gap })
}

/// Totals are feasible if they balance at each node, keep the bounds, and cost no less than any feasible ones must.
fn score_totals(problem: &Problem<'_>, flows: &[f64]) -> Result<Score> {
    let (network, frozen) = (&problem.network, problem.clone().temperature(0.0));
    let (shared, scale) = (Shared::new(&frozen)?, problem.flow_scale());
    let (reduced, mut lacking) = (&shared.reduced, vec![0.0; shared.reduced.nodes.len()]);
    let (local, usable) = (reduced.gather(flows), reduced.scatter(network, &vec![1.0; reduced.arcs.len()], 0.0));
    for destination in &shared.destinations {
        for &(origin, amount) in &destination.origins {
            lacking[origin] += amount;
            lacking[destination.node] -= amount;
        }
    }
    let name =
        |node: usize| network.name(node.checked_sub(network.node_count()).map_or(node, |zone| network.zones()[zone]));
    let at_node =
        |node: usize| (lacking[node] + reduced.inflow(&local, node) - reduced.outflow(&local, node)).abs() / scale;
    let on_arc = |arc: usize| {
        (problem.lower(arc) - flows[arc]).max(flows[arc] - if usable[arc] > 0.0 { frozen.upper(arc) } else { 0.0 })
            / scale
    };
    let worst = |count: usize, breach: &dyn Fn(usize) -> f64| {
        (0..count).max_by(|&a, &b| breach(a).total_cmp(&breach(b))).unwrap_or(0)
    };
    let (node, arc) = (worst(lacking.len(), &at_node), worst(flows.len(), &on_arc));
    let violation = at_node(node).max(on_arc(arc));
    let mut fault = if at_node(node) > on_arc(arc) {
        format!("flow is not conserved at \"{}\"", name(node))
    } else {
        out_of_bounds(problem, arc)
    };
    let priced = Priced::audited(reduced, &local, &[])?;
    let (energy, mut gap) =
        (frozen.costs(&(0..flows.len()).collect::<Vec<_>>()).energies(flows)?.iter().sum::<f64>(), None);
    if violation <= DEFAULT_TOLERANCE && frozen.curvature().is_convex() {
        gap = if reduced.bounds.is_empty() {
            let spent: f64 = local.iter().zip(priced.marginal.iter()).map(|(flow, cost)| flow * cost).sum();
            shared.least_cost(&priced.marginal).map(|least| spent - least)
        } else {
            let best = *Solver::default().solve(&frozen)?.require_converged()?.certificate();
            Some(energy - best.objective + best.gap)
        };
        fault = "these totals cost less than the trips' shortest paths, so they do not carry the trips".to_owned();
    }
    let is_feasible = violation <= DEFAULT_TOLERANCE && gap.is_none_or(|gap| gap >= -BELOW_MINIMUM * energy);
    let (free_energy, gap) = (
        if problem.beta == f64::INFINITY { energy } else { f64::NAN },
        gap.filter(|_| is_feasible).map(|gap| gap.max(0.0)),
    );
    Ok(Score {
        free_energy,
        energy,
        entropy: f64::NAN,
        violation,
        is_feasible,
        fault: (!is_feasible).then_some(fault),
        gap,
    })
}

fn out_of_bounds(problem: &Problem<'_>, arc: usize) -> String {
    format!("the flow on {} is out of bounds or forbidden", problem.network.describe(arc))
}
