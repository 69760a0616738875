//! A point's certificate, for any potentials and prices.

use std::borrow::Cow;

use super::certificate::{Certificate, Place, ROUNDING};
use super::nodes::Share;
use crate::base::error::Result;
use crate::base::parallel::{by_chunks, largest, side_by_side, sum};
use crate::linalg::dot;
use crate::model::energy::{Curvature, End, Form};
use crate::presolve::{Point, Reduced};

/// A flow with its energy and marginal costs.
pub(crate) struct Priced<'a> {
    pub(super) reduced: &'a Reduced<'a>,
    pub(super) point: &'a Point,
    /// Where the tangent of U is taken.
    anchor: Cow<'a, [f64]>,
    loads: Cow<'a, [f64]>,
    pub energy: f64,
    pub marginal: Cow<'a, [f64]>,
    /// By how much U exceeds its tangent.
    above_tangent: f64,
}

impl<'a> Priced<'a> {
    /// Any tangent of a convex U gives a bound, so the point's anchor need not be its loads.
    /// This trusts the cost's derivatives, and so serves only to steer a solver.
    pub fn new(reduced: &'a Reduced<'a>, point: &'a Point) -> Result<Self> {
        let (costs, anchor, loads) = (reduced.costs(), &point.anchor[..], reduced.rows.loaded(&point.flows));
        if costs.curvature() == Curvature::Linear {
            let marginal = Cow::Borrowed(&reduced.nominal_costs[..]);
            let energy = sum(loads.len(), |load| if loads[load] > 0.0 { loads[load] * marginal[load] } else { 0.0 });
            return Ok(Self { reduced, point, anchor: loads.clone(), loads, energy, marginal, above_tangent: 0.0 });
        }
        let terms = costs.at(&loads)?;
        let energy = sum(loads.len(), |load| terms[load].value);
        if anchor.is_empty() || reduced.problem.beta == 0.0 || !costs.curvature().is_convex() {
            let marginal = terms.iter().map(|terms| terms.derivative).collect();
            return Ok(Self { reduced, point, anchor: loads.clone(), loads, energy, marginal, above_tangent: 0.0 });
        }
        let tangent = costs.at(anchor)?;
        let height = |load: usize| {
            terms[load].value - tangent[load].value - tangent[load].derivative * (loads[load] - anchor[load])
        };
        let above_tangent = sum(loads.len(), |load| height(load).abs());
        let marginal = tangent.iter().map(|terms| terms.derivative).collect();
        Ok(Self { reduced, point, anchor: anchor.into(), loads, energy, marginal, above_tangent })
    }

    /// Takes U from φ's own values, and fails if those contradict φ′ or the curvature.
    pub fn audited(reduced: &'a Reduced<'a>, point: &'a Point) -> Result<Self> {
        let (mut priced, costs) = (Self::new(reduced, point)?, reduced.costs());
        if !matches!(costs.energy.form(), Form::BuiltIn) {
            costs.audit(&priced.anchor, reduced.flow_scale)?;
            let energies = costs.energies(&priced.loads)?;
            let energy = sum(energies.len(), |load| energies[load]);
            if reduced.problem.beta > 0.0 && energy != priced.energy {
                priced.above_tangent += (energy - priced.energy).abs();
            }
            priced.energy = energy;
        }
        Ok(priced)
    }

    /// What a unit more on an arc adds to the objective, with its price.
    #[inline]
    pub(super) fn cost(&self, arc: usize, prices: &[f64]) -> f64 {
        self.charge(arc, prices, |part| part)
    }

    /// The sum of the parts of that cost, each after `term`.
    #[inline]
    pub(super) fn charge(&self, arc: usize, prices: &[f64], term: impl Fn(f64) -> f64) -> f64 {
        let (reduced, weights) = (self.reduced, self.reduced.problem.weights());
        let own = |load: usize| term(weights.cost(self.marginal[load])) + term(*prices.get(load).unwrap_or(&0.0));
        let of_arc = reduced.tolls.get(arc).map_or(own(arc), |&toll| own(arc) + term(toll));
        reduced.rows.of_arc(arc).fold(of_arc, |sum, (row, weight)| sum + term(weight) * own(row))
    }

    /// The logit walk's part of the objective.
    pub(super) fn tolled(&self) -> f64 {
        dot(&self.reduced.tolls, &self.point.flows)
    }

    /// The gap is a proof only if the potentials are dual feasible. Without any it is F itself, since F ≥ 0.
    pub fn certify(&self, potentials: &[f64], prices: &[f64]) -> Certificate {
        let (reduced, nodes) = (self.reduced, self.reduced.graph.node_count());
        let of_commodity = |commodity: usize| {
            let potentials = potentials.get(commodity * nodes..(commodity + 1) * nodes).unwrap_or_default();
            let (ends, flows) = (&reduced.commodities[commodity], self.point.flows_of(commodity));
            let share = Share { reduced, ends, flows, potentials };
            let parts = by_chunks(nodes, |nodes| share.of_nodes(nodes, |arc| self.cost(arc, prices)));
            let mut own = parts.into_iter().fold(Certificate::default(), Certificate::plus);
            if !potentials.is_empty() {
                own.gap = largest([own.gap, self.excess_in_all(&share, own.entropy, prices)]);
            }
            own
        };
        let shares = side_by_side(reduced.commodities.len(), of_commodity);
        let of_chains = shares.into_iter().fold(Certificate::default(), Certificate::plus);
        let whole = self.summary(of_chains);
        if potentials.is_empty() { whole } else { self.with_gap(whole, of_chains.gap, prices) }
    }

    /// Completes the gap that the commodities leave at the costs κ + ν.
    pub(super) fn with_gap(&self, whole: Certificate, of_chains: f64, prices: &[f64]) -> Certificate {
        Certificate { gap: (of_chains + self.slack(prices) + self.above_tangent).min(whole.gap), ..whole }
    }

    /// The totals and the breach of the bounds, with F itself as the gap.
    fn summary(&self, of_chains: Certificate) -> Certificate {
        let (reduced, weights) = (self.reduced, self.reduced.problem.weights());
        let objective = weights.cost(self.energy) + weights.heat(of_chains.entropy);
        // Without energy the minimum may be exactly zero, so one nat per unit of flow sets the scale.
        let scale =
            objective + if weights.cost(self.energy) == 0.0 { weights.entropy * reduced.flow_scale } else { 0.0 };
        let mut whole = Certificate { energy: self.energy, gap: objective, objective, scale, ..of_chains };
        if reduced.problem.is_logit() {
            // F and G may be negative, and then nothing but potentials bounds them.
            let log_sum = |arc: usize| reduced.total_affinities[reduced.graph.tail(arc)].ln();
            whole.entropy -= sum(reduced.arcs.len(), |arc| self.point.flows[arc] * log_sum(arc));
            whole.objective += self.tolled();
            whole.scale = scale.max(whole.objective.abs());
            whole.gap = if reduced.tolls.iter().any(|&toll| toll < 0.0) { f64::INFINITY } else { whole.objective };
        }
        for (arc, (&(lower, upper), &flow)) in reduced.bounds.iter().zip(&*self.loads).enumerate() {
            whole.note_violation((lower - flow).max(flow - upper) / flow.max(reduced.flow_scale), Place::Load(arc));
            // No tolerance reaches past a pole, even at β = 0, where the cost is not in the objective.
            if flow > upper && reduced.costs().end(arc).is_some_and(|end| end.is_open && flow >= end.flow) {
                whole.note_violation(1.0, Place::Load(arc));
            }
        }
        whole
    }

    /// `|Σ (κ + ν) x + T·G + Σ b λ|`, less the rounding of its terms. It is negative if flow was lost.
    fn excess_in_all(&self, share: &Share<'_>, entropy: f64, prices: &[f64]) -> f64 {
        let (Share { flows, potentials, ends, .. }, heat) = (*share, self.reduced.problem.weights().heat(entropy));
        let parts = |term: &(dyn Fn(usize) -> (f64, f64) + Sync), count: usize| {
            let add = |sum: (f64, f64), term: (f64, f64)| (sum.0 + term.0, sum.1 + term.1);
            by_chunks(count, |range| range.map(term).fold((0.0, 0.0), add)).into_iter().fold((0.0, 0.0), add)
        };
        let on_arc = |arc: usize| match flows[arc] {
            0.0 => (0.0, 0.0),
            flow => (flow * self.cost(arc, prices), flow * self.charge(arc, prices, f64::abs)),
        };
        let at_node = |place: usize| match ends.supplies[place] {
            (_, 0.0) => (0.0, 0.0),
            (node, supply) => (supply * potentials[node], (supply * potentials[node]).abs()),
        };
        let (spent, earned) = (parts(&on_arc, flows.len()), parts(&at_node, ends.supplies.len()));
        (spent.0 + heat + earned.0).abs() - ROUNDING * (spent.1 + heat + earned.1)
    }

    /// Each price times the distance to the kinks and the bound that take it up. The nearest kink
    /// takes as much as its slope jumps, then the next, and the bound takes the rest.
    fn slack(&self, prices: &[f64]) -> f64 {
        let reduced = self.reduced;
        sum(prices.len(), |arc| {
            let (flow, price, (lower, upper)) = (self.loads[arc], prices[arc], reduced.bounds_of(arc));
            let (mut slack, rest) = (0.0, price.abs());
            let rest = reduced.kinks_against(arc, self.anchor[arc], price).fold(rest, |rest, kink| {
                slack += rest.min(kink.jump()) * (kink.flow - flow).abs();
                (rest - kink.jump()).max(0.0)
            });
            let pole = || reduced.problem.binding_end(reduced.loads()[arc]).filter(|end| end.capacity() == upper);
            slack
                + match price > 0.0 {
                    _ if rest <= ROUNDING * price.abs() => 0.0,
                    true => rest * ((upper - flow).abs() + pole().map_or(0.0, |end| end.flow - End::capacity(end))),
                    false => rest * (flow - lower).abs(),
                }
        })
    }
}
