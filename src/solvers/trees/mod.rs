//! Concave costs, under which flows merge into trees: starts that are good or best, and a lower bound on F.
//!
//! All of it works on the ground state without bounds and further loads, whose least U is below any F.
//! Past the exact method's size, the flow is parted into groups that hold the shares λ of the total. By concavity,
//!
//! ```text
//! φ(Σ y_g) ≥ Σ λ_g φ(y_g / λ_g),
//! ```
//!
//! so the groups' own best trees, each scaled up to the total, bound U. That is closest if each group samples the whole.

mod branches;
mod chords;
mod exact;
mod ways;

use std::sync::OnceLock;

use branches::Branches;
use chords::{Shipment, UnderChords};
use exact::{Gathering, Tree};
use ways::Ways;

use crate::base::error::{Error, Result};
use crate::base::parallel::{cached, side_by_side};
use crate::base::random::seeded;
use crate::model::energy::Curvature;
use crate::model::problem::Problem;
use crate::presolve::Reduced;
use crate::solution::Solution;

/// The additions that the exact method may take where it gives the answer, and where it gives only a bound.
const ANSWER_WORK: f64 = 2e10;
const BOUND_WORK: f64 = 5e8;
/// Where the chords must say who supplies whom, random starts do better beyond this many pairs.
const MOST_GUESSED_PAIRS: usize = 500;

/// Solves a problem whose costs are linear.
pub(super) type LinearRoute<'a> = &'a dyn Fn(&Problem<'_>) -> Result<Solution>;

pub(super) struct Trees<'a> {
    problem: &'a Problem<'a>,
    reduced: &'a Reduced<'a>,
    ways: Ways<'a>,
    /// Present if all flow has one source or one sink.
    gathering: Option<Gathering>,
    best: Option<Tree>,
    linear_route: LinearRoute<'a>,
    under_chords: OnceLock<UnderChords>,
}

/// Lends out the problem's trees, or `None` unless its arcs' costs are concave.
pub(super) fn with_trees<T>(
    problem: &Problem<'_>,
    linear_route: LinearRoute<'_>,
    work: impl FnOnce(Option<&Trees<'_>>) -> Result<T>,
) -> Result<T> {
    if problem.curvature().is_convex() || problem.beta == 0.0 || problem.value == 0.0 {
        return work(None);
    }
    let cold = problem.relaxed_ground_state();
    let is_concave = || matches!(cold.curvature(), Curvature::Concave | Curvature::Linear) && !cold.is_bounded();
    let reduced = match cold.validate().and_then(|()| is_concave().then(|| Reduced::new(&cold)).transpose()) {
        Err(error @ Error::Callback(_)) => return Err(error),
        // Beyond its capacities a cost need not be sound.
        reduced => reduced.ok().flatten().filter(|reduced| !reduced.arcs.is_empty()),
    };
    work(reduced.as_ref().map(|reduced| Trees::new(problem, reduced, linear_route)).transpose()?.as_ref())
}

/// Adds the lower bound to a solution of a problem that is not convex.
pub(super) fn with_lower_bound(
    problem: &Problem<'_>,
    linear_route: LinearRoute<'_>,
    solution: Solution,
) -> Result<Solution> {
    with_trees(problem, linear_route, |trees| Ok(solution.above(trees.map_or(Ok(None), Trees::lower_bound)?)))
}

impl<'a> Trees<'a> {
    fn new(problem: &'a Problem<'a>, reduced: &'a Reduced<'a>, linear_route: LinearRoute<'a>) -> Result<Self> {
        let mut amounts = [Vec::new(), Vec::new()];
        for commodity in &reduced.commodities {
            let absorbed = commodity.targets.first().map(|&target| (target, -commodity.absorbed));
            for (node, amount) in commodity.supplies.iter().copied().chain(absorbed).filter(|own| own.1 != 0.0) {
                amounts[usize::from(amount < 0.0)].push((node, amount.abs()));
            }
        }
        let [sources, sinks] = amounts.each_ref().map(|side| {
            let mut nodes: Vec<usize> = side.iter().map(|own| own.0).collect();
            nodes.sort_unstable();
            nodes.dedup();
            nodes
        });
        let ways = Ways::new(reduced, sinks.len() > sources.len());
        let (roots, side) = if ways.is_turned { (sources, 1) } else { (sinks, 0) };
        let gathering =
            (roots.len() == 1).then(|| Gathering { root: roots[0], amounts: std::mem::take(&mut amounts[side]) });
        let mut trees =
            Self { problem, reduced, ways, gathering, best: None, linear_route, under_chords: OnceLock::new() };
        let most = if trees.is_whole_problem() { ANSWER_WORK } else { BOUND_WORK };
        let fits = |own: &&Gathering| own.amounts.len() == 1 || exact::work(&trees.ways, own.amounts.len()) <= most;
        trees.best = trees.gathering.as_ref().filter(fits).map(|own| own.best_tree(&trees.ways)).transpose()?;
        Ok(trees)
    }

    /// Whether the problem is the ground state that the trees are made for.
    pub fn is_whole_problem(&self) -> bool {
        self.problem.beta == f64::INFINITY && !self.problem.is_bounded() && !self.problem.has_rows()
    }

    /// Whether the first start is the global minimum.
    pub fn is_exact(&self) -> bool {
        self.is_whole_problem() && self.best.is_some()
    }

    /// Why the ground state of one source or one sink is not solved exactly.
    pub fn note(&self) -> Option<String> {
        let count = self.gathering.as_ref().filter(|_| self.is_whole_problem() && !self.is_exact())?.amounts.len();
        let most = (1..count).take_while(|&count| exact::work(&self.ways, count) <= ANSWER_WORK).last().unwrap_or(1);
        let ends = if self.ways.is_turned { "sinks" } else { "sources" };
        Some(format!(
            "on this network the exact method has time and memory for {most} {ends}, not {count}, so a search took over"
        ))
    }

    /// The flows of the starts with these numbers. `None` leaves a start to chance, which knows more of what the trees
    /// leave out: heat, bounds, and who supplies whom.
    pub fn starts(&self, numbers: std::ops::Range<usize>, seed: u64) -> Result<Vec<Option<Vec<f64>>>> {
        let is_pair = self.gathering.as_ref().is_some_and(|own| own.amounts.len() == 1);
        let takes_all = self.is_whole_problem() && self.has_fixed_pairs();
        let is_searched = |number: usize| match &self.best {
            Some(_) => !is_pair && !self.is_exact() && number % 2 == 1,
            None => takes_all || number.is_multiple_of(2),
        };
        let shipments = if numbers.clone().any(is_searched) { &self.under_chords()?.shipments[..] } else { &[] };
        let is_worthwhile = self.has_fixed_pairs() || shipments.len() <= MOST_GUESSED_PAIRS;
        // On a tree, each step costs T·ln(1/w) in G.
        let toll = |walk: &f64| self.problem.weights().heat(-walk.ln()).max(0.0);
        let (tolls, ways, best): (Vec<f64>, _, _) =
            (self.reduced.walk.iter().map(toll).collect(), &self.ways, &self.best);
        let is_searched: Vec<bool> = numbers.clone().map(|number| is_worthwhile && is_searched(number)).collect();
        let starts = side_by_side(numbers.len(), |place| match (numbers.start + place, best) {
            (0, Some(best)) => Some(Ok(best.flows.clone())),
            (number, _) => {
                is_searched[place].then(|| Branches::new(ways, &tolls, shipments).search(seeded(seed, number as u64)))
            }
        });
        let spread = |flows: Vec<f64>| self.reduced.scatter(&self.problem.network, &flows, 0.0);
        starts.into_iter().map(|start| Ok(start.transpose()?.map(spread))).collect()
    }

    /// `None` where the problem may cost less than its relaxed ground state.
    pub fn lower_bound(&self) -> Result<Option<f64>> {
        let (problem, reduced) = (self.problem, self.reduced);
        let totals = || problem.network.sum_by_tail(problem.network.affinities());
        let may_gain = problem.is_logit() && problem.beta.is_finite() && totals().iter().any(|&total| total > 1.0);
        if may_gain || (problem.is_two_way() && !problem.energy.form().is_uniform()) {
            return Ok(None);
        }
        // One commodity gains nothing by going both ways, but trips do: φ(x + x′) ≥ (φ(x) + φ(x′))/2.
        let share = if problem.is_two_way() && reduced.commodities.len() > 1 { 0.5 } else { 1.0 };
        Ok(Some(match &self.best {
            Some(best) => share * best.energy,
            None => share * self.by_groups()?.max(self.under_chords()?.lower_bound),
        }))
    }

    /// Whether it is known who supplies whom.
    fn has_fixed_pairs(&self) -> bool {
        self.gathering.is_some() || self.problem.demand.has_trips()
    }

    fn under_chords(&self) -> Result<&UnderChords> {
        cached(&self.under_chords, || UnderChords::new(self.reduced, &self.ways, self.linear_route))
    }

    fn by_groups(&self) -> Result<f64> {
        let (shipments, ways, total) = (&self.under_chords()?.shipments, &self.ways, self.problem.sent());
        let by_root = || shipments.chunk_by(|one, other| one.to == other.to);
        let work = |size: usize| {
            let of_root = |count: usize| (count.div_ceil(size), count.div_ceil(count.div_ceil(size)));
            by_root().map(|own| of_root(own.len())).map(|own| own.0 as f64 * exact::work(ways, own.1)).sum::<f64>()
        };
        let most = by_root().map(<[Shipment]>::len).max().filter(|_| self.has_fixed_pairs()).unwrap_or(0);
        let Some(size) = (2..=most).take_while(|&size| work(size) <= BOUND_WORK).last() else { return Ok(0.0) };
        let deal = |own: &[Shipment]| -> Vec<Gathering> {
            let count = own.len().div_ceil(size);
            let members = |first: usize| own[first..].iter().step_by(count).map(|one| (one.from, one.amount)).collect();
            (0..count).map(|first| Gathering { root: own[0].to, amounts: members(first) }).collect()
        };
        let groups: Vec<Gathering> = by_root().flat_map(deal).collect();
        let bound = |group: &Gathering| {
            let share = group.amounts.iter().map(|own| own.1).sum::<f64>() / total;
            let amounts = group.amounts.iter().map(|&(node, amount)| (node, amount / share)).collect();
            Ok(share * Gathering { root: group.root, amounts }.best_tree(ways)?.energy)
        };
        side_by_side(groups.len(), |group| bound(&groups[group])).into_iter().sum()
    }
}
