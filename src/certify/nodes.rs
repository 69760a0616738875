//! One node's share of G, of the violation and of the gap.

use std::ops::Range;

use super::certificate::{Certificate, Place, ROUNDING};
use crate::base::parallel::largest;
use crate::presolve::{Commodity, Reduced};

/// Below this, the logarithm of a ratio goes into a series instead of an exponential.
const SMALL_TILT: f64 = 1e-2;

/// One commodity's flow, and its potentials if there are any.
#[derive(Clone, Copy)]
pub(super) struct Share<'a> {
    pub reduced: &'a Reduced<'a>,
    pub ends: &'a Commodity,
    pub flows: &'a [f64],
    pub potentials: &'a [f64],
}

impl Share<'_> {
    pub fn of_nodes(&self, nodes: Range<usize>, cost: impl Fn(usize) -> f64) -> Certificate {
        let (graph, mut part, mut gains) = (&self.reduced.graph, Certificate::default(), Vec::new());
        for node in nodes {
            gains.clear();
            match self.potentials.get(node).filter(|_| !self.ends.is_target(node)) {
                Some(&f64::NEG_INFINITY) if self.reduced.outflow(self.flows, node) == 0.0 => {}
                Some(own) => {
                    gains.extend(graph.leaving(node).map(|arc| self.potentials[graph.head(arc)] - own - cost(arc)))
                }
                None => {}
            }
            self.add_node(&mut part, node, &gains);
        }
        part
    }

    /// `gains` are t on the arcs that leave the node, or nothing if it has no potential.
    fn add_node(&self, part: &mut Certificate, node: usize, gains: &[f64]) {
        let (Self { reduced, ends, potentials, .. }, temperature) = (*self, self.reduced.problem.weights().entropy);
        let arcs = reduced.graph.leaving(node);
        let (flows, walk) = (&self.flows[arcs.clone()], &reduced.walk[arcs]);
        let visits = reduced.outflow(self.flows, node);
        let size = visits.max(ends.scale);
        part.steps += visits;
        part.note_violation(ends.relative_imbalance(reduced, self.flows, node), Place::Node(node));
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
                            excess if excess.abs() < SMALL_TILT => temperature * implied * divergence_series(excess),
                            _ => (share * shortfall + temperature * (share * (tilt - 1.0) + implied)).abs(),
                        };
                    part.local_residual = largest([part.local_residual, (flow - visits * implied).abs() / size]);
                }
            }
            part.entropy += visits * divergence(share, walk, tilt);
        }
    }
}

/// `share·tilt − share + walk`, where `tilt = ln(share/walk)`. These terms are never negative.
#[inline]
fn divergence(share: f64, walk: f64, tilt: f64) -> f64 {
    match tilt {
        _ if share == 0.0 => walk,
        _ if tilt.abs() < SMALL_TILT => walk * divergence_series(tilt),
        _ => share * (tilt - 1.0) + walk,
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
