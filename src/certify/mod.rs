//! What a flow is worth, and how far from optimal it can be, from the flow and potentials alone.
//!
//! With κ = ∇U(X), prices ν and potentials λ, let `t = λ_j − λ_i − κ − ν` on each arc and
//! `s_i = T ln Σ_j w exp(t/T)` at each node. Where no `s_i` is positive, λ is dual feasible, and
//! F(X) exceeds the dual bound by `Σ x_i• (T·KL_i − s_i)` plus the bounds' slack times their
//! prices. `KL_i` compares the flow's branching at `i` with `w exp((t − s_i)/T)`. Every term is
//! non-negative, so the sum has no cancellation, and the formula holds down to T = 0.

use std::borrow::Cow;

use crate::base::error::Result;
use crate::base::parallel::{by_chunks, largest, sum};
use crate::model::energy::Curvature;
use crate::model::problem::Weights;
use crate::presolve::Reduced;

/// Differences below this share of the numbers they come from are rounding.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// A flow with its energy and marginal costs.
pub(crate) struct Priced<'a> {
    reduced: &'a Reduced<'a>,
    flows: &'a [f64],
    pub energy: f64,
    pub marginal: Cow<'a, [f64]>,
    /// By how much U exceeds its tangent at the anchor.
    above_tangent: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Certificate {
    pub energy: f64,
    pub entropy: f64,
    pub steps: f64,
    /// The largest relative breach of conservation or of a bound.
    pub violation: f64,
    /// The largest relative difference from the flow that the potentials imply at each node.
    pub local_residual: f64,
    /// In the units of [`Weights`]. For a cost that is not convex it only measures stationarity.
    pub gap: f64,
    /// What is minimised, and the size against which the gap is judged.
    pub objective: f64,
    pub scale: f64,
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
}

impl<'a> Priced<'a> {
    /// Any tangent of a convex U gives a bound; `anchor` may name another point than `flows` for it.
    pub fn new(reduced: &'a Reduced<'a>, flows: &'a [f64], anchor: &[f64]) -> Result<Self> {
        let costs = reduced.costs();
        if costs.curvature() == Curvature::Linear {
            let energy =
                sum(flows.len(), |arc| if flows[arc] > 0.0 { flows[arc] * reduced.nominal_costs[arc] } else { 0.0 });
            return Ok(Self {
                reduced,
                flows,
                energy,
                marginal: Cow::Borrowed(&reduced.nominal_costs),
                above_tangent: 0.0,
            });
        }
        let terms = costs.at(flows)?;
        let energy = sum(flows.len(), |arc| terms[arc].value);
        let (tangent, above_tangent) = if anchor.is_empty() || !costs.curvature().is_convex() {
            (terms, 0.0)
        } else {
            let tangent = costs.at(anchor)?;
            let height = |arc: usize| {
                terms[arc].value - tangent[arc].value - tangent[arc].derivative * (flows[arc] - anchor[arc])
            };
            let above_tangent = sum(flows.len(), |arc| height(arc).abs());
            (tangent, above_tangent)
        };
        Ok(Self {
            reduced,
            flows,
            energy,
            marginal: tangent.iter().map(|terms| terms.derivative).collect(),
            above_tangent,
        })
    }

    /// Without potentials the gap is F itself, since F ≥ 0.
    pub fn certify(&self, potentials: &[f64], prices: &[f64]) -> Certificate {
        let reduced = self.reduced;
        let weights = reduced.problem.weights();
        let parts = by_chunks(reduced.graph.node_count(), |nodes| {
            let (mut part, mut gains) = (Certificate::default(), Vec::new());
            for node in nodes {
                gains.clear();
                if !potentials.is_empty() {
                    gains.extend(reduced.graph.leaving(node).map(|arc| {
                        let cost = weights.cost(self.marginal[arc]) + prices.get(arc).unwrap_or(&0.0);
                        potentials[reduced.graph.head(arc)] - potentials[node] - cost
                    }));
                }
                self.add_node(&mut part, node, &gains, potentials, weights);
                self.add_bounds(&mut part, node, prices);
            }
            part
        });
        let total = |term: fn(&Certificate) -> f64| parts.iter().map(term).sum::<f64>();
        let entropy = total(|part| part.entropy);
        let objective = weights.cost(self.energy) + weights.entropy * entropy;
        let gap = if potentials.is_empty() {
            objective
        } else {
            (total(|part| part.gap) + self.above_tangent).min(objective)
        };
        // Without energy the minimum may be exactly zero, so one nat per unit of flow sets the scale.
        let scale =
            objective + if weights.cost(self.energy) == 0.0 { weights.entropy * reduced.flow_scale } else { 0.0 };
        Certificate {
            energy: self.energy,
            entropy,
            steps: total(|part| part.steps),
            violation: largest(parts.iter().map(|part| part.violation)),
            local_residual: largest(parts.iter().map(|part| part.local_residual)),
            gap,
            objective,
            scale,
        }
    }

    fn add_node(&self, part: &mut Certificate, node: usize, gains: &[f64], potentials: &[f64], weights: Weights) {
        let (reduced, temperature) = (self.reduced, weights.entropy);
        let arcs = reduced.graph.leaving(node);
        let (flows, walk) = (&self.flows[arcs.clone()], &reduced.walk[arcs]);
        let visits = reduced.outflow(self.flows, node);
        let size = visits.max(reduced.flow_scale);
        part.steps += visits;
        part.violation = largest([part.violation, reduced.imbalance(self.flows, node).abs() / size]);
        let surplus = if gains.is_empty() { 0.0 } else { soft_maximum(gains, walk, reduced.lost[node], temperature) };
        if !gains.is_empty() {
            let rounding = 2.0 * ROUNDING * (potentials[node].abs() + surplus.abs());
            // A positive surplus is dual infeasibility, charged on the visits that an optimum might make.
            part.gap += largest([surplus.abs() - rounding]) * if surplus > 0.0 { size } else { visits };
        }
        if visits == 0.0 {
            return;
        }
        part.entropy += visits * reduced.lost[node];
        for (index, (&flow, &walk)) in flows.iter().zip(walk).enumerate() {
            let share = flow / visits;
            let mut tilt = (share / walk).ln();
            if let Some(gain) = gains.get(index) {
                let shortfall = surplus - gain;
                let implied_tilt = if temperature > 0.0 { -shortfall / temperature } else { f64::NEG_INFINITY };
                // When hot, the potentials know the tilt to more digits than the flow can hold.
                if (tilt - implied_tilt).abs() <= ROUNDING {
                    tilt = implied_tilt;
                } else {
                    let implied = walk * implied_tilt.exp();
                    part.gap += visits
                        * match tilt - implied_tilt {
                            _ if share == 0.0 => temperature * implied,
                            excess if excess.abs() < 1e-2 => temperature * implied * divergence_series(excess),
                            _ => (share * shortfall + temperature * (share * (tilt - 1.0) + implied)).abs(),
                        };
                    part.local_residual = largest([part.local_residual, (flow - visits * implied).abs() / size]);
                }
            }
            part.entropy += visits
                * match tilt {
                    _ if share == 0.0 => walk,
                    _ if tilt.abs() < 1e-2 => walk * divergence_series(tilt),
                    _ => share * (tilt - 1.0) + walk,
                };
        }
    }

    fn add_bounds(&self, part: &mut Certificate, node: usize, prices: &[f64]) {
        let reduced = self.reduced;
        if reduced.bounds.is_empty() {
            return;
        }
        for arc in reduced.graph.leaving(node) {
            let ((lower, upper), flow) = (reduced.bounds[arc], self.flows[arc]);
            part.violation = largest([part.violation, (lower - flow).max(flow - upper) / flow.max(reduced.flow_scale)]);
            part.gap += match prices.get(arc) {
                Some(&price) if price > 0.0 => price * (upper - flow).abs(),
                Some(&price) => -price * (flow - lower).abs(),
                None => 0.0,
            };
        }
    }
}

/// `T ln Σ w exp(gain/T)`, where the `w` sum to `1 − lost`; the largest gain at T = 0.
pub(crate) fn soft_maximum(gains: &[f64], walk: &[f64], lost: f64, temperature: f64) -> f64 {
    let top = gains.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let terms = || gains.iter().zip(walk);
    if temperature == 0.0 || !top.is_finite() {
        top
    } else if lost < 0.1 && gains.iter().all(|gain| gain.abs() < 0.5 * temperature) {
        temperature * (terms().map(|(gain, walk)| walk * (gain / temperature).exp_m1()).sum::<f64>() - lost).ln_1p()
    } else {
        top + temperature * terms().map(|(gain, walk)| walk * ((gain - top) / temperature).exp()).sum::<f64>().ln()
    }
}

/// `d·eᵈ − eᵈ + 1` for small d, where that form cancels.
fn divergence_series(d: f64) -> f64 {
    d * d * (1.0 / 2.0 + d * (1.0 / 3.0 + d * (1.0 / 8.0 + d * (1.0 / 30.0 + d * (1.0 / 144.0 + d / 840.0)))))
}
