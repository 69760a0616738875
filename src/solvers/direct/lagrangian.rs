//! The problem without constraints: an augmented Lagrangian in the roots u of `x = lower + v·u²`.
//!
//! With the imbalances h and the excesses over capacity e, both in units of the flow value v,
//!
//! ```text
//! L(u) = F/(unit·v) + Σ [(λ + ρh)² − λ²]/2ρ + Σ [max(ν + ρe, 0)² − ν²]/2ρ.
//! ```
//!
//! Between minimisations, `λ ← λ + ρh` and `ν ← max(ν + ρe, 0)`.

use super::objective::FreeEnergy;
use super::programme::Programme;
use super::purify::purified;
use crate::base::error::Result;
use crate::base::parallel::largest;
use crate::certify::soft_maximum;
use crate::presolve::{Point, Reduced};

/// ρ starts at the first, and grows by the second factor whenever the breach does not fall by it.
const FIRST_PENALTY: f64 = 10.0;
const PENALTY_GROWTH: f64 = 4.0;
const LARGEST_PENALTY: f64 = 1e5;
/// A breach below this share of the tolerance needs no higher penalty.
const SMALL_BREACH: f64 = 1e-2;
/// The share of the flow value that each arc starts with.
const FIRST_SHARE: f64 = 0.1;
/// Within this share of the flow value, an arc counts as at its minimum flow. No arc starts nearer.
const NEAR_MINIMUM: f64 = 1e-4;
/// Stands for an infinite value, on which a line search would fail.
const HUGE: f64 = 1e150;

#[derive(Clone)]
pub(super) struct Multipliers {
    potentials: Vec<f64>,
    prices: Vec<f64>,
    penalty: f64,
    /// The largest breach of a constraint when these were last moved.
    pub breach: f64,
}

impl Multipliers {
    pub fn new(reduced: &Reduced<'_>) -> Self {
        let (potentials, prices) = (vec![0.0; reduced.graph.node_count()], vec![0.0; reduced.arcs.len()]);
        Self { potentials, prices, penalty: FIRST_PENALTY, breach: f64::INFINITY }
    }

    fn pairs_with<'a>(&'a self, old: &'a Self) -> impl Iterator<Item = (&'a f64, &'a f64)> {
        self.potentials.iter().zip(&old.potentials).chain(self.prices.iter().zip(&old.prices))
    }
}

pub(super) fn first_roots(reduced: &Reduced<'_>, start: Option<&[f64]>) -> Vec<f64> {
    let root = |arc: usize| {
        let ((lower, upper), scale) = (reduced.bounds_of(arc), reduced.flow_scale);
        let spare = start.map_or(FIRST_SHARE.min(0.5 * (upper - lower) / scale), |flows| (flows[arc] - lower) / scale);
        spare.max(NEAR_MINIMUM).sqrt()
    };
    (0..reduced.arcs.len()).map(root).collect()
}

pub(super) struct Lagrangian<'a> {
    reduced: &'a Reduced<'a>,
    objective: FreeEnergy<'a>,
    multipliers: &'a Multipliers,
    /// A typical cost, which makes all terms of order one.
    unit: f64,
}

impl<'a> Lagrangian<'a> {
    pub fn new(reduced: &'a Reduced<'a>, multipliers: &'a Multipliers) -> Self {
        let weights = reduced.problem.weights();
        let unit = weights.cost(reduced.cost_scale()) + weights.entropy;
        Self { reduced, objective: FreeEnergy::new(Programme::new(reduced)), multipliers, unit }
    }

    pub fn flows(&self, roots: &[f64]) -> Vec<f64> {
        let reduced = self.reduced;
        let flow = |(arc, root): (usize, &f64)| {
            reduced.bounds_of(arc).0 + if reduced.is_pinned(arc) { 0.0 } else { reduced.flow_scale * root * root }
        };
        roots.iter().enumerate().map(flow).collect()
    }

    pub fn next_multipliers(&self, roots: &[f64], tolerance: f64) -> Multipliers {
        let mut next = self.pressing(&self.flows(roots));
        next.breach = largest(next.pairs_with(self.multipliers).map(|(new, old)| (new - old).abs())) / next.penalty;
        if PENALTY_GROWTH * next.breach > self.multipliers.breach && next.breach > SMALL_BREACH * tolerance {
            next.penalty = (PENALTY_GROWTH * next.penalty).min(LARGEST_PENALTY);
        }
        next
    }

    /// Several targets share one potential, which stays at zero.
    fn is_held(&self, node: usize) -> bool {
        self.reduced.ends().targets.len() > 1 && self.reduced.ends().is_target(node)
    }

    /// `λ + ρh` and `max(ν + ρe, 0)`.
    fn pressing(&self, flows: &[f64]) -> Multipliers {
        let (reduced, old) = (self.reduced, self.multipliers);
        let rate = old.penalty / reduced.flow_scale;
        let imbalance =
            |node: usize| if self.is_held(node) { 0.0 } else { reduced.ends().imbalance(reduced, flows, node) };
        let price = |arc: usize| (old.prices[arc] + rate * (flows[arc] - reduced.bounds_of(arc).1)).max(0.0);
        Multipliers {
            potentials: (0..old.potentials.len()).map(|node| old.potentials[node] + rate * imbalance(node)).collect(),
            prices: (0..flows.len()).map(price).collect(),
            ..*old
        }
    }

    /// L, its derivatives by u², and the multipliers that press on the flow.
    fn value_and_slopes(&self, flows: &[f64]) -> Result<(f64, Vec<f64>, Multipliers)> {
        let (reduced, evaluation, now) = (self.reduced, self.objective.at(flows)?, self.pressing(flows));
        let value = evaluation.value / (self.unit * reduced.flow_scale)
            + now.pairs_with(self.multipliers).map(|(new, old)| (new - old) * (new + old)).sum::<f64>()
                / (2.0 * now.penalty);
        let slope = |arc: usize| match reduced.graph.ends(arc) {
            _ if reduced.is_pinned(arc) => 0.0,
            (tail, head) => {
                evaluation.gradient[arc] / self.unit + now.potentials[tail] - now.potentials[head] + now.prices[arc]
            }
        };
        Ok((value.min(HUGE), (0..flows.len()).map(slope).collect(), now))
    }

    pub fn value_and_gradient(&self, roots: &[f64]) -> Result<(f64, Vec<f64>)> {
        let (value, slopes, _) = self.value_and_slopes(&self.flows(roots))?;
        Ok((value, roots.iter().zip(slopes).map(|(root, slope)| (2.0 * root * slope).clamp(-HUGE, HUGE)).collect()))
    }

    /// `2 diag(∂L/∂u²) + 4 u uᵀ ∘ ∂²L/∂(u²)²`, in which a negative φ″ counts as 0.
    pub fn hessian(&self, roots: &[f64]) -> Result<Vec<Vec<f64>>> {
        let (reduced, graph, flows) = (self.reduced, &self.reduced.graph, self.flows(roots));
        let ((_, slopes, now), evaluation) = (self.value_and_slopes(&flows)?, self.objective.at(&flows)?);
        let (temperature, scale) = (reduced.problem.weights().entropy, reduced.flow_scale / self.unit);
        let heat = |flow: f64| if flow > 0.0 { scale * temperature / flow } else { 0.0 };
        let meet = |one: usize, other: usize| f64::from(one == other && !self.is_held(one));
        let entry = |row: usize, column: usize| {
            if reduced.is_pinned(row) || reduced.is_pinned(column) {
                return 0.0;
            }
            let ((tail, head), (other_tail, other_head)) = (graph.ends(row), graph.ends(column));
            let shared =
                meet(tail, other_tail) + meet(head, other_head) - meet(tail, other_head) - meet(head, other_tail);
            let mut second =
                now.penalty * shared - if tail == other_tail { heat(reduced.outflow(&flows, tail)) } else { 0.0 };
            if row == column {
                second += scale * evaluation.curvatures[row]
                    + heat(flows[row])
                    + now.penalty * f64::from(now.prices[row] > 0.0);
            }
            4.0 * roots[row] * roots[column] * second + if row == column { 2.0 * slopes[row] } else { 0.0 }
        };
        Ok((0..roots.len()).map(|row| (0..roots.len()).map(|column| entry(row, column)).collect()).collect())
    }

    /// The flow at `roots`, with multipliers in the objective's units.
    pub fn point(&self, roots: &[f64]) -> Result<Point> {
        let (reduced, graph, own, mut flows) = (self.reduced, &self.reduced.graph, self.multipliers, self.flows(roots));
        flows.iter_mut().enumerate().for_each(|(arc, flow)| *flow = flow.min(reduced.bounds_of(arc).1));
        let level = reduced.ends().targets.first().map_or(0.0, |&target| own.potentials[target]);
        let potentials: Vec<f64> = own.potentials.iter().map(|potential| self.unit * (potential - level)).collect();
        let gradient = &self.objective.at(&flows)?.gradient;
        let is_at_minimum = |arc: usize| {
            let lower = reduced.bounds[arc].0;
            lower > 0.0 && own.prices[arc] == 0.0 && flows[arc] - lower < NEAR_MINIMUM * reduced.flow_scale
        };
        let price = |arc: usize| match potentials[graph.head(arc)] - potentials[graph.tail(arc)] - gradient[arc] {
            closing if reduced.is_pinned(arc) => closing,
            closing if is_at_minimum(arc) => closing.min(0.0),
            _ => self.unit * own.prices[arc],
        };
        let prices = (0..reduced.bounds.len()).map(price).collect();
        let mut point = Point { flows, potentials, prices, ..Point::default() };
        relax_potentials(reduced, &mut point)?;
        Ok(purified(reduced, point, own.breach))
    }
}

/// A multiplier says little where almost nothing flows. Sweeps make such potentials dual feasible.
fn relax_potentials(reduced: &Reduced<'_>, point: &mut Point) -> Result<()> {
    const SWEEPS: usize = 1_000;
    const SETTLED: f64 = 1e-13;
    let (graph, weights) = (&reduced.graph, reduced.problem.weights());
    let marginal = reduced.costs().marginal(&point.flows)?;
    let mut gains = Vec::new();
    for _ in 0..SWEEPS {
        let mut has_moved = false;
        for node in (0..graph.node_count())
            .filter(|&node| !graph.leaving(node).is_empty() && reduced.ends().supply(node) >= 0.0)
        {
            let gain = |arc: usize| {
                point.potentials[graph.head(arc)]
                    - point.potentials[node]
                    - weights.cost(marginal[arc])
                    - point.prices.get(arc).unwrap_or(&0.0)
            };
            gains.clear();
            gains.extend(graph.leaving(node).map(gain));
            let surplus = soft_maximum(&gains, &reduced.walk[graph.leaving(node)], reduced.lost[node], weights.entropy);
            has_moved |= surplus.abs() > SETTLED * point.potentials[node].abs();
            point.potentials[node] += surplus;
        }
        if !has_moved {
            break;
        }
    }
    Ok(())
}
