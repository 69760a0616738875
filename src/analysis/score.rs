//! Judging a flow that came from elsewhere.

use crate::base::error::{Result, require_length, require_non_negative};
use crate::base::parallel::largest;
use crate::model::problem::Problem;
use crate::solvers::route::Solver;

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
    problem.validate()?;
    require_length("the flow", flows.len(), network.arc_count(), "arc")?;
    for (arc, &flow) in flows.iter().enumerate() {
        require_non_negative(|| format!("the flow on {}", network.describe(arc)), flow)?;
    }
    let (arcs, visits) = ((0..flows.len()).collect::<Vec<_>>(), network.sum_by_tail(flows));
    let energy: f64 = problem.costs(&arcs).at(flows)?.iter().map(|terms| terms.value).sum();
    let surprise = |arc: usize| flows[arc] * (flows[arc] / visits[network.ends(arc).0] / network.walk()[arc]).ln();
    let entropy = largest([arcs.iter().filter(|&&arc| flows[arc] > 0.0).map(|&arc| surprise(arc)).sum()]);

    let mut imbalance = visits.clone();
    imbalance[problem.source()] -= problem.value;
    imbalance[problem.target()] += problem.value;
    network.arcs().zip(flows).for_each(|((_, head), flow)| imbalance[head] -= flow);
    let scale = problem.flow_scale();
    let at_nodes = (0..visits.len()).map(|node| (imbalance[node].abs() / visits[node].max(scale), Ok(node)));
    let excess = |arc: usize| {
        (flows[arc] - if problem.is_open(arc) { problem.upper(arc) } else { 0.0 }).max(problem.lower(arc) - flows[arc])
    };
    let on_arcs = arcs.iter().map(|&arc| (excess(arc) / flows[arc].max(scale), Err(arc)));
    let (violation, place) = at_nodes.chain(on_arcs).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, Ok(0)));
    let is_feasible = violation <= crate::solution::DEFAULT_TOLERANCE;
    let fault = (!is_feasible).then(|| match place {
        Ok(node) => format!("flow is not conserved at \"{}\"", network.name(node)),
        Err(arc) => format!("the flow on {} is out of bounds or forbidden", network.describe(arc)),
    });

    let weights = problem.weights();
    let objective = weights.cost(energy) + if weights.entropy > 0.0 { weights.entropy * entropy } else { 0.0 };
    let best = (is_feasible && problem.curvature().is_convex())
        .then(|| Solver::default().solve(problem)?.require_converged())
        .transpose()?;
    let gap = best.map(|best| (objective - best.certificate().objective).max(0.0) + best.certificate().gap);
    let free_energy = match problem.beta {
        0.0 if entropy > 1e-12 * visits.iter().sum::<f64>() => f64::INFINITY,
        0.0 => energy,
        _ => objective,
    };
    Ok(Score { free_energy, energy, entropy, violation, is_feasible, fault, gap })
}
