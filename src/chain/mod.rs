//! The paper's killed chain for fixed arc costs: V, M and z, at any temperature.
//!
//! Callers see only the chain conditioned on reaching the target, whose transition
//! probabilities `V_ij z_j / z_i` and visits are of ordinary size however small z is.

mod attempt;
mod branching;
mod divergence;
mod estimate;
mod factors;
mod killed_walk;
mod loading;
mod passage;
mod scaled;
mod shortest;
#[cfg(test)]
mod tests;
mod tilting;
mod together;
mod walk;

use attempt::{Killing, Survival};
pub(crate) use branching::Branching;
use factors::Factors;
pub(crate) use killed_walk::{KilledWalk, exponent};
pub(crate) use loading::Loading;
pub(crate) use scaled::Scaled;
pub(crate) use walk::{Conditions, Rise, Walk};

use crate::base::error::{Error, Result};
use crate::base::parallel::{largest, tabulate};
use crate::graph::{Exit, ShortestPaths};
use crate::linalg::Unknown;
use crate::presolve::Subnetwork;

/// At T = 0, paths whose costs agree to this share are tied.
const TIE: f64 = 1e-14;
/// A factor with fewer entries is so cheap in wide numbers that rescaling is not worth a try.
const SMALL_FACTOR: usize = 20_000;

pub(crate) struct Chain<'a> {
    part: &'a Subnetwork,
    beta: f64,
    /// The conditioned chain's probability of each arc.
    pub transitions: Vec<f64>,
    /// ln z plus β times `distances`; −∞ where the target is out of reach.
    pub log_survival: Vec<f64>,
    /// Shortest distances that were taken out of the costs, or nothing.
    distances: Vec<f64>,
    /// The factors of a matrix similar to I − V, and z in its scaling.
    lu: Factors,
    scales: Vec<f64>,
}

impl<'a> Chain<'a> {
    /// The chain to absorbing targets.
    pub fn new(part: &'a Subnetwork, targets: &[usize], costs: &[f64], beta: f64) -> Result<Self> {
        Self::to_exits(part, &targets.iter().copied().map(Exit::free).collect::<Vec<_>>(), costs, beta)
    }

    /// Solves for z, by the cheapest method that can show it kept every digit. At an exit, z is exp(−β·cost).
    /// Costs are non-negative, and an infinite one forbids its arc. Arcs that leave an exit are ignored.
    pub fn to_exits(part: &'a Subnetwork, exits: &[Exit], costs: &[f64], beta: f64) -> Result<Self> {
        let graph = &part.graph;
        let mut is_exit = vec![false; graph.node_count()];
        exits.iter().for_each(|exit| is_exit[exit.node] = true);
        let killing = Killing { part, exits, is_exit: &is_exit, reaches: &[], costs, beta };
        // Much of the sparse analysis runs on one thread, which leaves the others time for the matrix.
        let prepare = || {
            let outlook = estimate::Outlook::new(graph, exits, costs, beta);
            let matrix = outlook.paths.is_none().then(|| Killing { reaches: &outlook.reaches, ..killing }.matrix());
            (outlook, matrix)
        };
        let (pattern, (outlook, matrix)) = rayon::join(|| part.pattern(), prepare);
        let (pattern, killing) = (pattern?, Killing { reaches: &outlook.reaches, ..killing });
        let warm = matrix.and_then(|matrix| match killing.plain(pattern, matrix) {
            Ok(survival) => Some(survival),
            Err(_) if pattern.iterates() => None,
            Err(lu) => killing.rescaled(pattern, &killing.rough_log_survival(*lu)),
        });
        match warm {
            Some(survival) => Ok(Self::assemble(part, beta, survival, Vec::new())),
            None => Self::cold(killing, &outlook.paths.unwrap_or_else(|| ShortestPaths::to(exits, graph, costs))),
        }
    }

    /// Works on each arc's detour instead of its cost, so that shortest paths cost nothing.
    fn cold(killing: Killing<'a, '_>, paths: &ShortestPaths) -> Result<Self> {
        let (part, pattern, beta) = (killing.part, killing.part.pattern()?, killing.beta);
        let graph = &part.graph;
        let detours = tabulate(graph.arc_count(), |arc| match paths.detour(graph.ends(arc), killing.costs[arc]) {
            detour if beta == f64::INFINITY && detour <= TIE * paths.distance(graph.tail(arc)) => 0.0,
            detour => detour,
        });
        let exits: Vec<Exit> = killing.exits.iter().map(|exit| Exit::free(exit.node)).collect();
        let reduced = Killing { costs: &detours, exits: &exits, ..killing };
        let guess = estimate::log_survival_floor(&reduced, &paths.order);
        let in_range = paths.order.iter().all(|&node| guess[node as usize] > attempt::SMALLEST_SURVIVAL.ln());
        let try_rescaling = pattern.iterates() || pattern.stored() > SMALL_FACTOR;
        let quick = if in_range {
            reduced.plain(pattern, reduced.matrix()).ok()
        } else {
            try_rescaling.then(|| reduced.rescaled(pattern, &guess)).flatten()
        };
        let survival = quick.map_or_else(|| reduced.wide(pattern), Ok)?;
        Ok(Self::assemble(part, beta, survival, tabulate(graph.node_count(), |node| paths.distance(node))))
    }

    fn assemble(part: &'a Subnetwork, beta: f64, survival: Survival, distances: Vec<f64>) -> Self {
        let Survival { transitions, log_survival, lu, scales } = survival;
        Self { part, beta, transitions, log_survival, distances, lu, scales }
    }

    pub fn reaches(&self, node: usize) -> bool {
        self.scales[node] > 0.0
    }

    /// λ = T ln z, for β > 0.
    pub fn potential(&self, node: usize) -> f64 {
        if self.reaches(node) {
            self.log_survival[node] / self.beta - self.distances.get(node).unwrap_or(&0.0)
        } else {
            f64::NEG_INFINITY
        }
    }

    pub fn potentials(&self) -> Vec<f64> {
        tabulate(self.scales.len(), |node| self.potential(node))
    }

    /// ln z, for finite β.
    pub fn log_z(&self) -> Vec<f64> {
        tabulate(self.scales.len(), |node| {
            self.log_survival[node] - self.distances.get(node).map_or(0.0, |distance| self.beta * distance)
        })
    }

    /// Turns the walkers that start at each node into the expected visits to each node.
    pub fn visits<X: Unknown<f64>>(&self, mut walkers: Vec<X>) -> Vec<X> {
        self.rescale(&mut walkers, |scale| scale.recip());
        self.lu.solve_transposed(&mut walkers);
        self.rescale(&mut walkers, |scale| scale);
        walkers
    }

    /// Turns a reward per visit to each node into the expected total on the way from each node.
    pub fn expect<X: Unknown<f64>>(&self, mut rewards: Vec<X>) -> Vec<X> {
        self.rescale(&mut rewards, |scale| scale);
        self.lu.solve(&mut rewards);
        self.rescale(&mut rewards, |scale| scale.recip());
        rewards
    }

    /// The expected total of a value per arc, on the way from each node.
    pub fn expected_total(&self, by_arc: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
        let graph = &self.part.graph;
        let taken = |node: usize| graph.leaving(node).filter(|&arc| self.transitions[arc] > 0.0);
        self.expect(tabulate(graph.node_count(), |node| {
            taken(node).map(|arc| self.transitions[arc] * by_arc(arc)).sum()
        }))
    }

    /// The flow y(κ) from these supplies by node, all of which must reach an exit.
    pub fn flows(&self, supplies: &[f64]) -> Result<Vec<f64>> {
        // z can be tiny, so the solve takes at most one walker from each node.
        let unit = largest(supplies.iter().copied()).max(f64::MIN_POSITIVE);
        let visits = self.visits(supplies.iter().map(|supply| supply.max(0.0) / unit).collect());
        let is_sound = |node: usize| (visits[node] * unit).is_finite() && (supplies[node] <= 0.0 || self.reaches(node));
        if !(0..supplies.len()).all(is_sound) {
            return Err(Error::accuracy_lost("the walk's expected visits or the costs exceed the range of a double"));
        }
        Ok(tabulate(self.transitions.len(), |arc| unit * visits[self.part.graph.tail(arc)] * self.transitions[arc]))
    }

    fn rescale<X: Unknown<f64>>(&self, values: &mut [X], factor: impl Fn(f64) -> f64) {
        for (value, &scale) in values.iter_mut().zip(&self.scales) {
            *value = value.times(if scale > 0.0 { factor(scale) } else { 0.0 });
        }
    }
}
