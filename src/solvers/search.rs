//! Searching from several starts where the cost is not convex.

use rand::RngExt;

use super::saddle;
use super::settings::Settings;
use super::trees::Trees;
use crate::base::error::Result;
use crate::base::number::Short;
use crate::base::parallel::{largest, tabulate};
use crate::base::random::seeded;
use crate::chain::Chain;
use crate::model::problem::Problem;
use crate::presolve::Reduced;
use crate::solution::{Basis, LocalMinimum, Solution, Status};

const DEFAULT_STARTS: usize = 8;
/// How many saddles in a row one start may leave.
const MOST_ESCAPES: usize = 20;
/// Minima whose flows are this close, relative to the flow value, are the same.
const SAME_MINIMUM: f64 = 1e-3;
/// A random start multiplies each cost by `exp(±spread)`, with the spread in this range.
const SPREADS: std::ops::Range<f64> = 0.3..3.0;
/// The spread that only breaks ties.
const TIE_BREAKING: f64 = 1e-9;
/// A warm start has β at this many times the inverse of a typical cost.
const WARM_BETA: f64 = 3.0;

/// Where one start ended.
enum Descent {
    Minimum(Solution),
    /// Not converged, or stationary but no minimum.
    Elsewhere(Solution),
}

/// The starts of a search, and the route that takes each to a stationary flow.
pub(super) struct Search<'a> {
    pub settings: &'a Settings,
    pub starts: Option<usize>,
    pub seed: u64,
    pub solve: &'a dyn Fn(&Settings) -> Result<Solution>,
}

pub(super) fn search(plan: &Search<'_>, problem: &Problem<'_>, trees: Option<&Trees<'_>>) -> Result<Solution> {
    let has_start = plan.settings.has_start();
    let usual = if trees.is_some_and(Trees::is_exact) { 1 + usize::from(has_start) } else { DEFAULT_STARTS };
    let starts = plan.starts.unwrap_or(usual);
    let mut minima = Vec::new();
    let mut visit = |settings: &Settings| -> Result<(u8, Solution)> {
        Ok(match descend(plan, problem, settings)? {
            Descent::Minimum(found) => {
                note_minimum(&mut minima, &found, problem.flow_scale());
                (1, found)
            }
            Descent::Elsewhere(found) if found.status() == Status::Stopped => (0, found),
            Descent::Elsewhere(found) => (if found.is_converged() { 2 } else { 3 }, found),
        })
    };
    // The route's own start comes first, unless the trees are made for this very problem.
    let own = usize::from(has_start || !trees.is_some_and(Trees::is_whole_problem));
    let mut grown = Vec::new().into_iter();
    let mut tree = |index: usize| -> Result<Option<Vec<f64>>> {
        if let Some(trees) = trees.filter(|_| index >= own && grown.len() == 0) {
            grown = trees.starts(index - own..(index + DEFAULT_STARTS).min(starts) - own, plan.seed)?.into_iter();
        }
        Ok(grown.next().flatten())
    };
    let mut best = visit(&tree(0)?.into_iter().fold(plan.settings.clone(), Settings::with_start))?;
    // Starts ignore the bounds, which the first step restores.
    let relaxed = problem.relaxed();
    let reduced = (starts > 1).then(|| Reduced::new(&relaxed).ok()).flatten();
    for index in 1..starts {
        let Some(reduced) = reduced.as_ref().filter(|_| best.1.status() != Status::Stopped) else { break };
        let start =
            tree(index)?.map_or_else(|| random_start(reduced, plan.seed, index - usize::from(!has_start)), Ok)?;
        let found = visit(&plan.settings.clone().with_start(start))?;
        if (found.0, found.1.free_energy()) < (best.0, best.1.free_energy()) {
            best = found;
        }
    }
    let trees = trees.filter(|_| best.1.status() != Status::Stopped);
    let mut best = best.1.above(trees.map_or(Ok(None), Trees::lower_bound)?);
    minima.sort_by(|a, b| a.free_energy.total_cmp(&b.free_energy));
    best.notes.extend(trees.and_then(Trees::note));
    best.notes.push(standing(&best, problem, starts, minima.len()));
    if minima.is_empty() && best.is_converged() {
        best.notes.push(
            "this flow is stationary, but fails the second-order test of a minimum; try more `starts`".to_owned(),
        );
    }
    best.local_minima = minima;
    Ok(best)
}

/// How the best flow stands to the global minimum.
fn standing(best: &Solution, problem: &Problem<'_>, starts: usize, minima: usize) -> String {
    let found = format!("no global minimum can be proved; {starts} start(s) found {minima} distinct local one(s)");
    let evidence = problem.shape().evidence;
    match best.lower_bound().filter(|&bound| bound > 0.0 && best.is_converged()) {
        _ if best.basis() == Some(Basis::Global) => {
            format!("the cost is concave ({evidence}), and this minimum is global")
        }
        Some(bound) => format!(
            "the cost is not convex, so {found}, and the best is {:.2}% above the lower bound",
            Short(100.0 * (best.free_energy() / bound - 1.0))
        ),
        None => format!("the cost is not convex, so {found}"),
    }
}

/// Solves, and solves again from beside each saddle.
fn descend(plan: &Search<'_>, problem: &Problem<'_>, settings: &Settings) -> Result<Descent> {
    let mut found = (plan.solve)(settings)?;
    for _ in 0..MOST_ESCAPES {
        if !found.is_converged() {
            break;
        }
        let Some(start) = saddle::escape(problem, &found, plan.seed)? else {
            return Ok(Descent::Minimum(found));
        };
        let next = (plan.solve)(&settings.clone().with_start(start))?;
        if next.status() != Status::Stopped && !(next.is_converged() && next.free_energy() < found.free_energy()) {
            break;
        }
        found = next;
    }
    Ok(Descent::Elsewhere(found))
}

fn note_minimum(minima: &mut Vec<LocalMinimum>, found: &Solution, flow_scale: f64) {
    let distance = |known: &LocalMinimum| {
        largest(known.flows.iter().zip(found.flows()).map(|(a, b)| (a - b).abs() / a.max(flow_scale)))
    };
    match minima.iter_mut().find(|known| distance(known) < SAME_MINIMUM) {
        Some(known) => {
            known.starts += 1;
            if found.free_energy() < known.free_energy {
                (known.free_energy, known.flows) = (found.free_energy(), found.flows().to_vec());
            }
        }
        None => {
            minima.push(LocalMinimum { free_energy: found.free_energy(), flows: found.flows().to_vec(), starts: 1 })
        }
    }
}

/// Start 0 is the path that is cheapest if it takes the whole flow, which a concave ground state
/// follows. The others are flows under randomly distorted costs, alternately cold and warm.
fn random_start(reduced: &Reduced<'_>, seed: u64, index: usize) -> Result<Vec<f64>> {
    let (problem, mut random) = (reduced.problem, seeded(seed, index as u64));
    let nominal = reduced.costs().nominal_flows(reduced.flow_scale);
    let terms = reduced.costs().at(&nominal)?;
    let spread = if index == 0 { TIE_BREAKING } else { random.random_range(SPREADS) };
    let temperature = if index == 0 { 0.0 } else { problem.weights().entropy };
    let cost = |arc: usize| terms[arc].value / nominal[arc] - temperature * reduced.walk[arc].ln();
    let costs: Vec<f64> = (0..terms.len())
        .map(|arc| cost(arc).clamp(0.0, 1e290) * f64::exp(random.random_range(-spread..spread)))
        .collect();
    let beta = if index.is_multiple_of(2) { f64::INFINITY } else { WARM_BETA / (reduced.cost_scale() + temperature) };
    let flows = if problem.demand.has_fixed_demands() || problem.demand.has_trips() {
        // The solver's first step restores the balance, so any costs will do: these flows give distorted ones.
        tabulate(costs.len(), |arc| nominal[arc] * (terms[arc].value / nominal[arc] / costs[arc]).powi(2).min(1.0))
    } else {
        Chain::new(reduced, &reduced.ends().targets, &costs, beta)?
            .flows(&reduced.ends().supplies_by_node(reduced.nodes.len()))?
    };
    Ok(reduced.scatter(&problem.network, &flows, 0.0))
}
