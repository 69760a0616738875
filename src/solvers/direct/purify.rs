//! Removing from a ground state the flow that only a barrier put there.

use crate::base::parallel::each_run;
use crate::presolve::{Point, Reduced, total};

/// At T = 0, cancels circulations and drops traces. Neither can raise U, as φ does not decrease, unless a row rewards flow.
pub(super) fn purified(reduced: &Reduced<'_>, mut point: Point, imbalance: f64) -> Point {
    if reduced.problem.weights().entropy > 0.0 || imbalance > 1e-6 || reduced.problem.has_subsidies() {
        return point;
    }
    if point.by_commodity.is_empty() {
        if point.anchor.is_empty() {
            point.anchor = point.flows.clone();
        }
        purify(reduced, &mut point.flows, reduced.flow_scale, |arc, _| reduced.bounds_of(arc).0);
    } else {
        // No commodity knows its part of a minimum flow.
        let kept = |arc: usize, flow: f64| if reduced.bounds_of(arc).0 > 0.0 { flow } else { 0.0 };
        each_run(&mut point.by_commodity, 1, |own, flows| {
            purify(reduced, &mut flows[0], reduced.commodities[own].scale, kept)
        });
        point.flows = total(&point.by_commodity);
    }
    point
}

/// `kept` says how much of an arc's flow must stay.
fn purify(reduced: &Reduced<'_>, flows: &mut [f64], scale: f64, kept: impl Fn(usize, f64) -> f64) {
    const TRACE: f64 = 1e-13;
    let mut spare: Vec<f64> = flows.iter().enumerate().map(|(arc, &flow)| flow - kept(arc, flow)).collect();
    cancel_cycles(reduced, &mut spare);
    for (arc, (flow, spare)) in flows.iter_mut().zip(spare).enumerate() {
        *flow = if spare > TRACE * scale { flow.min(kept(arc, *flow) + spare) } else { kept(arc, *flow) };
    }
}

/// A depth-first search that empties an arc of each cycle it closes, and so ends.
fn cancel_cycles(reduced: &Reduced<'_>, flows: &mut [f64]) {
    const OFF_PATH: usize = usize::MAX;
    let graph = &reduced.graph;
    let mut untried: Vec<_> = (0..graph.node_count()).map(|node| graph.leaving(node)).collect();
    let mut depth = vec![OFF_PATH; graph.node_count()];
    let mut path: Vec<usize> = Vec::new();
    for root in 0..graph.node_count() {
        depth[root] = 0;
        while !untried[root].is_empty() {
            let node = path.last().map_or(root, |&arc| graph.head(arc));
            let arc = untried[node].start;
            if untried[node].is_empty() {
                depth[node] = OFF_PATH;
                path.pop();
            } else if flows[arc] <= 0.0 || untried[graph.head(arc)].is_empty() {
                untried[node].start += 1;
            } else if depth[graph.head(arc)] == OFF_PATH {
                path.push(arc);
                depth[graph.head(arc)] = path.len();
            } else {
                let cycle = &path[depth[graph.head(arc)]..];
                let amount = cycle.iter().fold(flows[arc], |least, &arc| least.min(flows[arc]));
                cycle.iter().chain([&arc]).for_each(|&arc| flows[arc] -= amount);
                let kept = path.len() - cycle.iter().skip_while(|&&arc| flows[arc] > 0.0).count();
                path.drain(kept..).for_each(|arc| depth[graph.head(arc)] = OFF_PATH);
            }
        }
    }
}
