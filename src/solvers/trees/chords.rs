//! The flow under the chords of φ, which gives a first lower bound, and a first path for every amount.
//!
//! At T = 0 no arc need carry more than the total Y, and a concave φ lies above its chord: `φ(y) ≥ y·φ(Y)/Y`.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::ways::Ways;
use crate::base::error::Result;
use crate::model::energy::{Curvature, EnergyFunctional, Shape, Terms, methods_from_terms};
use crate::model::problem::Problem;
use crate::presolve::{Commodity, Reduced};
use crate::solution::Solution;

/// What is left of a supply below this share of it is rounding.
const DUST: f64 = 1e-9;

/// An amount that takes one path, by the nodes and the direction of the [`Ways`].
#[derive(Clone)]
pub(super) struct Shipment {
    pub from: usize,
    pub to: usize,
    pub amount: f64,
    pub path: Vec<u32>,
}

pub(super) struct UnderChords {
    pub lower_bound: f64,
    /// By where they end, and then by their paths from there, so that neighbours share a branch.
    pub shipments: Vec<Shipment>,
}

struct Chords(Vec<f64>);

impl EnergyFunctional for Chords {
    methods_from_terms!();

    fn terms(&self, arc: usize, x: f64) -> Terms {
        Terms::new(self.0[arc] * x, self.0[arc], 0.0)
    }

    fn curvature(&self) -> Curvature {
        Curvature::Linear
    }
}

impl UnderChords {
    pub fn new(
        reduced: &Reduced<'_>,
        ways: &Ways<'_>,
        solve: impl Fn(&Problem<'_>) -> Result<Solution>,
    ) -> Result<Self> {
        let (problem, network, total) = (reduced.problem, &reduced.problem.network, reduced.problem.sent());
        let lengths = ways.lengths(total)?;
        let slope = |(index, &arc): (usize, &usize)| match network.resistances()[arc] {
            0.0 => 0.0,
            resistance => lengths.of(index) / resistance / total,
        };
        let slopes: Vec<f64> = reduced.arcs.iter().enumerate().map(slope).collect();
        let linear = problem.clone().without_bounds().energy(Chords(reduced.scatter(network, &slopes, 0.0)));
        let solution = solve(&linear.with_shape(&Arc::new(Shape::known(Curvature::Linear, Vec::new()))))?;

        let by_destination = problem.demand.by_destination().filter_map(|own| solution.flows_to(own[0].destination));
        let mut shipments = Vec::new();
        for (commodity, flows) in reduced.commodities.iter().zip(by_destination.chain([solution.flows()])) {
            shipments.extend(split(reduced, ways, commodity, reduced.gather(flows)));
        }
        for shipment in shipments.iter_mut().filter(|_| ways.is_turned) {
            std::mem::swap(&mut shipment.from, &mut shipment.to);
            shipment.path.reverse();
        }
        shipments.sort_by(|a, b| a.to.cmp(&b.to).then_with(|| a.path.iter().rev().cmp(b.path.iter().rev())));
        Ok(Self { lower_bound: solution.lower_bound().unwrap_or(0.0), shipments })
    }
}

/// Follows the largest flows from each supply to a sink. With fixed demands, a path takes no more than they all have left.
fn split(reduced: &Reduced<'_>, ways: &Ways<'_>, commodity: &Commodity, mut flows: Vec<f64>) -> Vec<Shipment> {
    let (graph, has_demands) = (&reduced.graph, reduced.problem.demand.has_fixed_demands());
    let (mut left, mut is_on_path) = (commodity.supplies_by_node(graph.node_count()), vec![false; graph.node_count()]);
    let mut shipments = BTreeMap::<(usize, usize), Shipment>::new();
    for &(source, supply) in commodity.supplies.iter().filter(|supply| supply.1 > 0.0) {
        // Each pass uses up an arc, a demand or the supply.
        while left[source] > DUST * supply {
            let (mut path, mut node) = (Vec::new(), source);
            while !commodity.is_target(node) && left[node] >= 0.0 {
                is_on_path[node] = true;
                let onward = graph.leaving(node).filter(|&arc| flows[arc] > 0.0 && !is_on_path[graph.head(arc)]);
                let Some(arc) = onward.max_by(|&one, &other| flows[one].total_cmp(&flows[other])) else { break };
                path.push(arc);
                node = graph.head(arc);
            }
            path.iter().map(|&arc| graph.head(arc)).chain([source]).for_each(|node| is_on_path[node] = false);
            let Some(&last) = path.last() else { break };
            let room = if commodity.is_target(node) { f64::INFINITY } else { -left[node] };
            if room <= 0.0 {
                flows[last] = 0.0;
                continue;
            }
            let limits = path.iter().filter(|_| has_demands).map(|&arc| flows[arc]);
            let (amount, to) = (limits.fold(left[source].min(room), f64::min), ways.node(node));
            path.iter().filter(|_| has_demands).for_each(|&arc| flows[arc] -= amount);
            (left[source], left[node]) = (left[source] - amount, left[node] + amount);
            let path = path.iter().map(|&arc| arc as u32).collect();
            shipments.entry((source, to)).or_insert(Shipment { from: source, to, amount: 0.0, path }).amount += amount;
        }
    }
    shipments.into_values().collect()
}
