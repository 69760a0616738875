//! What a flow puts on a problem's further loads, and what their bounds are worth.

use std::sync::Arc;

use super::Solution;
use crate::model::energy::Kind;
use crate::presolve::{Point, Reduced};

/// A load within this share of the flow value of a bound is at it.
const BINDING: f64 = 1e-5;

/// How a flow stands to a [`Limit`](crate::Limit).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LimitTotal {
    /// The limit's name.
    pub name: String,
    /// `Σ weight·x`.
    pub total: f64,
    /// By how much F falls per unit by which the bound rises: negative for a limit from below, and 0 if it does not bind.
    pub shadow_price: f64,
}

/// The same for [`Loads`](crate::Loads), by row.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LoadTotals {
    /// Their name.
    pub name: String,
    /// Each row's sum.
    pub totals: Vec<f64>,
    /// The shadow price of each row's bounds.
    pub shadow_prices: Vec<f64>,
}

/// The shadow prices and totals of all kinds of loads.
#[derive(Clone, Default)]
pub(super) struct Prices {
    /// These two are empty if nothing is bounded.
    pub arcs: Vec<f64>,
    nodes: Vec<f64>,
    limits: Vec<LimitTotal>,
    others: Vec<LoadTotals>,
    /// The solver's own prices and anchor, by the reduced problem's loads.
    multipliers: Arc<[Vec<f64>; 2]>,
}

impl Prices {
    /// `flows` are by the network's arcs.
    pub fn new(reduced: &Reduced<'_>, point: &Point, flows: &[f64]) -> Self {
        let (problem, arcs) = (reduced.problem, flows.len());
        let all = if problem.is_bounded() { binding_prices(reduced, point) } else { Vec::new() };
        let anchor = if point.prices.is_empty() { Vec::new() } else { point.anchor.clone() };
        let multipliers = Arc::new([point.prices.clone(), anchor]);
        let mut prices = Self { arcs: all[..arcs.min(all.len())].to_vec(), multipliers, ..Self::default() };
        let Some(layout) = problem.layout() else { return prices };
        let price = |load: usize| all.get(load).map_or(0.0, |price| price / layout.slots[load].unit);
        let total = |load: usize| {
            layout.slots[load].unit
                * layout.rows.row(load - arcs).iter().map(|&(arc, weight)| weight * flows[arc]).sum::<f64>()
        };
        for (kind, loads) in layout.groups.iter().map(|group| (&group.kind, group.loads.clone())) {
            match kind {
                Kind::Edges => {
                    for load in loads.filter(|&load| price(load) != 0.0) {
                        prices.arcs[layout.slots[load].member..][..2].iter_mut().for_each(|own| *own += price(load));
                    }
                }
                Kind::Nodes if loads.clone().any(|load| problem.upper(load).is_finite()) => {
                    prices.nodes = loads.map(price).collect()
                }
                Kind::Nodes => {}
                Kind::Limit(name) => prices.limits.push(LimitTotal {
                    name: name.clone(),
                    total: total(loads.start) + 0.0,
                    shadow_price: price(loads.start),
                }),
                Kind::Other(name) => prices.others.push(LoadTotals {
                    name: name.clone(),
                    totals: loads.clone().map(total).collect(),
                    shadow_prices: loads.map(price).collect(),
                }),
            }
        }
        prices
    }
}

/// What kinks do not take up of each price, without the traces that an interior method leaves on slack bounds.
fn binding_prices(reduced: &Reduced<'_>, point: &Point) -> Vec<f64> {
    let (problem, loads) = (reduced.problem, reduced.rows.loaded(&point.flows));
    let anchor = if point.anchor.is_empty() { &loads[..] } else { &point.anchor };
    let mut all = vec![0.0; problem.load_count()];
    for (index, ((&load, &flow), &price)) in reduced.loads().iter().zip(&*loads).zip(&point.prices).enumerate() {
        let is_at = |place: f64| (flow - place).abs() <= BINDING * flow.max(reduced.flow_scale);
        let bound = if price > 0.0 { problem.upper(load) } else { problem.lower(load) };
        let kinks = reduced.kinks_against(index, anchor[index], price).filter(|kink| is_at(kink.flow));
        if bound > 0.0 && is_at(bound) {
            all[load] = (price.abs() - kinks.map(|kink| kink.jump()).sum::<f64>()).max(0.0).copysign(price) + 0.0;
        }
    }
    all
}

impl Solution {
    /// The [point's](Point) prices and anchor, either of which may be empty.
    pub(crate) fn multipliers(&self) -> (&[f64], &[f64]) {
        (&self.prices.multipliers[0], &self.prices.multipliers[1])
    }

    /// If nodes have capacities, the shadow price of each.
    pub fn node_prices(&self) -> Option<&[f64]> {
        (!self.prices.nodes.is_empty()).then_some(&self.prices.nodes)
    }

    /// The problem's limits, in their order.
    pub fn limits(&self) -> &[LimitTotal] {
        &self.prices.limits
    }

    /// The problem's other [`Loads`](crate::Loads), in their order.
    pub fn loads(&self) -> &[LoadTotals] {
        &self.prices.others
    }
}
