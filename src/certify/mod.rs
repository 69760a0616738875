//! What a flow is worth, and how far from optimal it can be.
//!
//! With κ = ∇U(X), prices ν and potentials λ, let `t = λ_j − λ_i − κ − ν` on each arc and
//! `s_i = T ln Σ_j w exp(t/T)` at each node. Where no `s_i` is positive, λ is dual feasible, and
//! F(X) exceeds the dual bound by the bounds' slack times their prices, plus
//!
//! ```text
//! Σ x_i• (T·KL_i − s_i) + Σ λ_i·imbalance_i  =  Σ (κ + ν) x + T·G + Σ b_i λ_i.
//! ```
//!
//! `KL_i` compares the flow's branching at `i` with `w exp((t − s_i)/T)`. The first sum has no
//! cancellation and holds down to T = 0, but it forgives rounding once per visit. The right side forgives
//! it once in all, and sees lost flow. The gap takes the larger. [`proof`] supplies potentials that are
//! dual feasible by construction.

mod nodes;
mod proof;
#[cfg(test)]
mod tests;
mod trips;

use std::borrow::Cow;

pub(crate) use nodes::soft_maximum;
pub(crate) use proof::{Proof, Response};
pub(crate) use trips::{Assignment, entropy_of};

use crate::base::error::Result;
use crate::base::parallel::{by_chunks, largest, sum};
use crate::model::energy::{Curvature, End, Form};
use crate::presolve::Reduced;

/// Differences below this share of the numbers they come from are rounding.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// A flow with its energy and marginal costs.
pub(crate) struct Priced<'a> {
    reduced: &'a Reduced<'a>,
    flows: &'a [f64],
    /// Where the tangent of U is taken.
    anchor: &'a [f64],
    pub energy: f64,
    pub marginal: Cow<'a, [f64]>,
    /// By how much U exceeds its tangent.
    above_tangent: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Certificate {
    pub energy: f64,
    pub entropy: f64,
    pub steps: f64,
    /// The largest relative breach of conservation or of a bound, and where it is.
    pub violation: f64,
    pub place: Place,
    /// The largest relative difference from the flow that the potentials imply at each node.
    pub local_residual: f64,
    /// In the units of [`Weights`](crate::model::problem::Weights). For a cost that is not convex it
    /// only measures stationarity.
    pub gap: f64,
    /// What is minimised, and the size against which the gap is judged.
    pub objective: f64,
    pub scale: f64,
}

/// A node or an arc of the reduced problem.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Place {
    #[default]
    Nowhere,
    Node(usize),
    Arc(usize),
}

impl Certificate {
    pub fn relative_gap(&self) -> f64 {
        if self.gap == 0.0 { 0.0 } else { self.gap / self.scale }
    }

    /// The one number that must be below the tolerance; infinite if anything is undefined.
    pub fn error(&self) -> f64 {
        let error = largest([self.relative_gap(), self.violation]);
        if error.is_nan() || !self.objective.is_finite() { f64::INFINITY } else { error }
    }

    pub fn note_violation(&mut self, violation: f64, place: Place) {
        if violation > self.violation || violation.is_nan() {
            (self.violation, self.place) = (violation, place);
        }
    }
}

impl<'a> Priced<'a> {
    /// Any tangent of a convex U gives a bound; `anchor` may name another point than `flows` for it.
    /// This trusts the cost's derivatives, and so serves only to steer a solver.
    pub fn new(reduced: &'a Reduced<'a>, flows: &'a [f64], anchor: &'a [f64]) -> Result<Self> {
        let costs = reduced.costs();
        if costs.curvature() == Curvature::Linear {
            let marginal = Cow::Borrowed(&reduced.nominal_costs[..]);
            let energy = sum(flows.len(), |arc| if flows[arc] > 0.0 { flows[arc] * marginal[arc] } else { 0.0 });
            return Ok(Self { reduced, flows, anchor: flows, energy, marginal, above_tangent: 0.0 });
        }
        let terms = costs.at(flows)?;
        let energy = sum(flows.len(), |arc| terms[arc].value);
        if anchor.is_empty() || !costs.curvature().is_convex() {
            let marginal = terms.iter().map(|terms| terms.derivative).collect();
            return Ok(Self { reduced, flows, anchor: flows, energy, marginal, above_tangent: 0.0 });
        }
        let tangent = costs.at(anchor)?;
        let height =
            |arc: usize| terms[arc].value - tangent[arc].value - tangent[arc].derivative * (flows[arc] - anchor[arc]);
        let above_tangent = sum(flows.len(), |arc| height(arc).abs());
        let marginal = tangent.iter().map(|terms| terms.derivative).collect();
        Ok(Self { reduced, flows, anchor, energy, marginal, above_tangent })
    }

    /// Takes U from φ's own values, and fails if those contradict φ′ or the curvature.
    pub fn audited(reduced: &'a Reduced<'a>, flows: &'a [f64], anchor: &'a [f64]) -> Result<Self> {
        let (mut priced, costs) = (Self::new(reduced, flows, anchor)?, reduced.costs());
        if !matches!(costs.energy.form(), Form::BuiltIn) {
            costs.audit(priced.anchor, reduced.flow_scale)?;
            let energies = costs.energies(flows)?;
            let energy = sum(flows.len(), |arc| energies[arc]);
            if reduced.problem.beta > 0.0 && energy != priced.energy {
                priced.above_tangent += (energy - priced.energy).abs();
            }
            priced.energy = energy;
        }
        Ok(priced)
    }

    /// What a unit more on an arc adds to the objective, with its price.
    #[inline]
    fn cost(&self, arc: usize, prices: &[f64]) -> f64 {
        self.reduced.problem.weights().cost(self.marginal[arc]) + prices.get(arc).unwrap_or(&0.0)
    }

    /// The gap is a proof only if the potentials are dual feasible. Without any it is F itself, since F ≥ 0.
    pub fn certify(&self, potentials: &[f64], prices: &[f64]) -> Certificate {
        let (reduced, weights) = (self.reduced, self.reduced.problem.weights());
        let parts = by_chunks(reduced.graph.node_count(), |nodes| {
            let (mut part, mut gains) = (Certificate::default(), Vec::new());
            for node in nodes {
                gains.clear();
                if !potentials.is_empty() {
                    let gain =
                        |arc: usize| potentials[reduced.graph.head(arc)] - potentials[node] - self.cost(arc, prices);
                    gains.extend(reduced.graph.leaving(node).map(gain));
                }
                self.add_node(&mut part, node, &gains, potentials);
            }
            part
        });
        let total = |term: fn(&Certificate) -> f64| parts.iter().map(term).sum::<f64>();
        let mut whole = self.summary(total(|part| part.entropy), total(|part| part.steps));
        whole.local_residual = largest(parts.iter().map(|part| part.local_residual));
        parts.iter().for_each(|part| whole.note_violation(part.violation, part.place));
        if !potentials.is_empty() {
            let heat = if weights.entropy > 0.0 { weights.entropy * whole.entropy } else { 0.0 };
            let of_chain = largest([total(|part| part.gap), self.excess_in_all(heat, potentials, prices)]);
            whole.gap = (of_chain + self.slack(prices) + self.above_tangent).min(whole.objective);
        }
        whole
    }

    /// The totals and the breach of the bounds, with F itself as the gap.
    fn summary(&self, entropy: f64, steps: f64) -> Certificate {
        let (reduced, weights) = (self.reduced, self.reduced.problem.weights());
        let objective = weights.cost(self.energy) + if weights.entropy > 0.0 { weights.entropy * entropy } else { 0.0 };
        // Without energy the minimum may be exactly zero, so one nat per unit of flow sets the scale.
        let scale =
            objective + if weights.cost(self.energy) == 0.0 { weights.entropy * reduced.flow_scale } else { 0.0 };
        let mut whole = Certificate {
            energy: self.energy,
            entropy,
            steps,
            gap: objective,
            objective,
            scale,
            ..Certificate::default()
        };
        for (arc, (&(lower, upper), &flow)) in reduced.bounds.iter().zip(self.flows).enumerate() {
            whole.note_violation((lower - flow).max(flow - upper) / flow.max(reduced.flow_scale), Place::Arc(arc));
            // No tolerance reaches past a pole, even at β = 0, where the cost is not in the objective.
            if flow > upper && reduced.costs().end(arc).is_some_and(|end| end.is_open && flow >= end.flow) {
                whole.note_violation(1.0, Place::Arc(arc));
            }
        }
        whole
    }

    /// `|Σ (κ + ν) x + T·G + Σ b λ|`, less the rounding of its terms. It is negative if flow was lost.
    fn excess_in_all(&self, heat: f64, potentials: &[f64], prices: &[f64]) -> f64 {
        let (flows, supplies) = (self.flows, &self.reduced.supplies);
        let parts = |term: &(dyn Fn(usize) -> (f64, f64) + Sync), count: usize| {
            let add = |sum: (f64, f64), term: (f64, f64)| (sum.0 + term.0, sum.1 + term.1);
            by_chunks(count, |range| range.map(term).fold((0.0, 0.0), add)).into_iter().fold((0.0, 0.0), add)
        };
        let on_arc = |arc: usize| match flows[arc] {
            0.0 => (0.0, 0.0),
            flow => (
                flow * self.cost(arc, prices),
                flow * (self.cost(arc, &[]) + prices.get(arc).map_or(0.0, |price| price.abs())),
            ),
        };
        let at_node = |node: usize| match supplies[node] {
            0.0 => (0.0, 0.0),
            supply => (supply * potentials[node], (supply * potentials[node]).abs()),
        };
        let (spent, earned) = (parts(&on_arc, flows.len()), parts(&at_node, supplies.len()));
        (spent.0 + heat + earned.0).abs() - ROUNDING * (spent.1 + heat + earned.1)
    }

    /// Each price times the distance to the kinks and the bound that take it up. The nearest kink
    /// takes as much as its slope jumps, then the next, and the bound takes the rest.
    fn slack(&self, prices: &[f64]) -> f64 {
        let reduced = self.reduced;
        sum(prices.len(), |arc| {
            let (flow, price, (lower, upper)) = (self.flows[arc], prices[arc], reduced.bounds_of(arc));
            let (mut slack, rest) = (0.0, price.abs());
            let rest = reduced.kinks_against(arc, self.anchor[arc], price).fold(rest, |rest, kink| {
                slack += rest.min(kink.jump()) * (kink.flow - flow).abs();
                (rest - kink.jump()).max(0.0)
            });
            let pole = || reduced.problem.binding_end(reduced.arcs[arc]).filter(|end| end.capacity() == upper);
            slack
                + match price > 0.0 {
                    _ if rest <= ROUNDING * price.abs() => 0.0,
                    true => rest * ((upper - flow).abs() + pole().map_or(0.0, |end| end.flow - End::capacity(end))),
                    false => rest * (flow - lower).abs(),
                }
        })
    }
}
