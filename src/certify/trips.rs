//! The proof for trips.
//!
//! With κ = ∇U at the total X, prices ν, and Φ the least `Σ (κ + ν) x + T·G` of all trips at those fixed costs,
//! F exceeds its minimum by at most
//!
//! ```text
//! Σ (κ + ν) X + T·Σ_d G(x^d) − Φ,    plus the slack of bounds and kinks times their prices.
//! ```
//!
//! At T = 0, Φ is the cost of the shortest paths, and this is the usual gap of traffic assignment.

use super::nodes::divergence;
use super::{Certificate, Place, Priced};
use crate::base::error::{Error, Result};
use crate::base::parallel::{largest, side_by_side, sum, tabulate};
use crate::chain::Loading;
use crate::presolve::{Destination, Point, Reduced, Shared};

/// A cycle whose subsidy just cancels its cost may pay by rounding. Any smaller subsidy gives a bound too.
const SUBSIDY_SHARES: [f64; 4] = [1.0, 1.0 - 1e-13, 1.0 - 1e-11, 1.0 - 3e-10];

/// A solver's answer for trips. The point has the total flow, and no potentials.
#[derive(Clone, Default)]
pub(crate) struct Assignment {
    pub point: Point,
    pub by_destination: Vec<Vec<f64>>,
}

impl Assignment {
    pub fn new(by_destination: Vec<Vec<f64>>, anchor: Vec<f64>, prices: Vec<f64>) -> Self {
        let flows = Self::total(by_destination.iter());
        Self { point: Point { flows, potentials: Vec::new(), prices, anchor }, by_destination }
    }

    pub fn total<'a>(mut flows: impl Iterator<Item = &'a Vec<f64>>) -> Vec<f64> {
        let mut total = flows.next().cloned().unwrap_or_default();
        flows.for_each(|own| total.iter_mut().zip(own).for_each(|(total, flow)| *total += flow));
        total
    }

    pub fn certify(&self, shared: &Shared<'_>) -> Result<Certificate> {
        let (reduced, Point { flows, anchor, prices, .. }) = (&shared.reduced, &self.point);
        let (priced, weights) = (Priced::audited(reduced, flows, anchor)?, reduced.problem.weights());
        let own = |place: usize| {
            let (flows, destination) = (&self.by_destination[place], &shared.destinations[place]);
            (entropy_of(reduced, flows), imbalance_of(reduced, flows, destination))
        };
        let parts = side_by_side(self.by_destination.len(), own);
        let mut certificate = priced.summary(parts.iter().map(|part| part.0).sum(), sum(flows.len(), |arc| flows[arc]));
        certificate.note_violation(largest(parts.iter().map(|part| part.1)), Place::Nowhere);
        let heat = if weights.entropy > 0.0 { weights.entropy * certificate.entropy } else { 0.0 };
        for share in SUBSIDY_SHARES {
            let prices: Vec<f64> =
                prices.iter().map(|&price| if price < 0.0 { share * price } else { price }).collect();
            let costs = tabulate(flows.len(), |arc| priced.cost(arc, &prices));
            let least = match weights.entropy {
                0.0 => shared.least_cost(&costs),
                temperature => match Loading::new(shared, &costs, temperature.recip()) {
                    Err(Error::AccuracyLost { .. }) => None,
                    loading => Some(loading.map(|loading| {
                        let change = |(next, flow): (&f64, &f64)| (next - flow).abs() / flow.max(reduced.flow_scale);
                        certificate.local_residual = largest(loading.totals.iter().zip(flows).map(change));
                        loading.value
                    })?),
                },
            };
            if let Some(least) = least {
                let spent = sum(flows.len(), |arc| if flows[arc] > 0.0 { costs[arc] * flows[arc] } else { 0.0 });
                certificate.gap =
                    certificate.gap.min((spent + heat - least).abs() + priced.slack(&prices) + priced.above_tangent);
                break;
            }
        }
        Ok(certificate)
    }
}

/// G of one destination's flow.
pub(crate) fn entropy_of(reduced: &Reduced<'_>, flows: &[f64]) -> f64 {
    let at_node = |node: usize| match reduced.outflow(flows, node) {
        0.0 => 0.0,
        visits => {
            let term = |arc: usize| {
                divergence(flows[arc] / visits, reduced.walk[arc], (flows[arc] / visits / reduced.walk[arc]).ln())
            };
            visits * (reduced.lost[node] + reduced.graph.leaving(node).map(term).sum::<f64>())
        }
    };
    (0..reduced.graph.node_count()).map(at_node).sum()
}

/// The largest breach of conservation, beside the destination's trips or the flow that passes.
fn imbalance_of(reduced: &Reduced<'_>, flows: &[f64], destination: &Destination) -> f64 {
    let (graph, sent) = (&reduced.graph, destination.origins.iter().map(|origin| origin.1).sum::<f64>());
    let (mut lacking, mut passing) = (vec![0.0; graph.node_count()], vec![sent; graph.node_count()]);
    destination.origins.iter().for_each(|&(origin, amount)| lacking[origin] = amount);
    lacking[destination.node] = -sent;
    for (arc, &flow) in flows.iter().enumerate().filter(|&(arc, _)| graph.tail(arc) != graph.head(arc)) {
        lacking[graph.tail(arc)] -= flow;
        lacking[graph.head(arc)] += flow;
        passing[graph.tail(arc)] += flow;
    }
    let breaches = lacking.iter().zip(&passing).map(|(lacking, passing)| lacking.abs() / passing);
    largest(
        breaches.chain([reduced.outflow(flows, destination.node) / sent]).chain(flows.iter().map(|flow| -flow / sent)),
    )
}
