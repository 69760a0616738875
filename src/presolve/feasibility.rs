//! Deciding by a maximum flow whether the bounds can be met, and which arcs they leave no freedom.

use crate::base::error::{Error, Result};
use crate::base::number::Short;
use crate::graph::{FlowNetwork, reachable, strong_components};
use crate::model::problem::Problem;

/// Slack below this share of the flow is rounding, as in 0.1 + 0.2 against 0.3.
const NEGLIGIBLE: f64 = 1e-13;

/// Each arc's bounds, made equal where every feasible flow sits at one of them, and zero where
/// flow is impossible or useless.
pub(super) fn tightened_bounds(problem: &Problem<'_>) -> Result<Vec<(f64, f64)>> {
    let network = &problem.network;
    check_each_arc(problem)?;
    let mut routing = Routing::new(problem, problem.value, 0.0);
    if !routing.balance() {
        return Err(explain(problem, &routing));
    }
    routing.freeze_helpers();
    let residual = &routing.residual;
    let (component, _) = strong_components(network.node_count() + 1, |node| residual.open_from(node));
    let mut bounds: Vec<(f64, f64)> = network
        .arcs()
        .enumerate()
        .map(|(arc, (tail, head))| {
            let (lower, upper) = (problem.lower(arc), if problem.is_open(arc) { problem.upper(arc) } else { 0.0 });
            match (
                component[tail] == component[head] && upper - lower > routing.negligible,
                residual.flow(arc) > routing.negligible,
            ) {
                (true, _) => (lower, upper),
                (false, true) => (upper, upper),
                (false, false) => (lower, lower),
            }
        })
        .collect();
    // Flow can only circulate, or run from sources to sinks, where something drives it. A hub closes those runs.
    let (hub, mut is_sink) = (network.node_count(), vec![false; network.node_count()]);
    problem.demand.sinks().for_each(|sink| is_sink[sink] = problem.value > 0.0);
    let onward = |node: usize| {
        let arcs = (node != hub).then(|| network.leaving(node).filter(|&arc| bounds[arc].1 > 0.0));
        let returning = (node == hub).then(|| problem.demand.sources());
        let heads = arcs.into_iter().flatten().map(|arc| network.ends(arc).1);
        heads
            .chain(is_sink.get(node).is_some_and(|&is_sink| is_sink).then_some(hub))
            .chain(returning.into_iter().flatten())
    };
    let (component, count) = strong_components(hub + 1, onward);
    let mut driven = vec![false; count];
    driven[component[hub]] = problem.value > 0.0;
    network.arcs().zip(&bounds).for_each(|((tail, head), bounds)| {
        driven[component[tail]] |= bounds.0 > 0.0 && component[tail] == component[head]
    });
    for ((tail, head), bounds) in network.arcs().zip(&mut bounds) {
        if component[tail] != component[head] || !driven[component[tail]] {
            *bounds = (0.0, 0.0);
        }
    }
    Ok(bounds)
}

pub(super) fn check_each_arc(problem: &Problem<'_>) -> Result<()> {
    let network = &problem.network;
    for arc in (0..network.arc_count()).filter(|&arc| problem.lower(arc) > 0.0) {
        let obstacle = if problem.lower(arc) > problem.upper(arc) {
            match problem.binding_end(arc) {
                Some(end) => format!("its cost ends at {}; a minimum below that would fit", Short(end.flow)),
                None => format!("its capacity is {}; a minimum of at most that would fit", Short(problem.upper(arc))),
            }
        } else if problem.is_target(network.ends(arc).0) {
            "no flow leaves the target; only 0 would fit".to_owned()
        } else if !problem.is_open(arc) {
            "it is forbidden or has zero affinity; only 0 would fit".to_owned()
        } else {
            continue;
        };
        let message = format!(
            "the arc {} has a minimum flow of {}, but {obstacle}",
            network.describe(arc),
            Short(problem.lower(arc))
        );
        return Err(Error::infeasible(message, vec![arc]));
    }
    Ok(())
}

/// The flow above the minimum flows, with a helper source and sink that settle what those displace.
/// The targets drain into a hub, the node after the network's. The network's arcs come first, then
/// those to the hub, then one from the hub back to the source.
struct Routing {
    residual: FlowNetwork,
    nodes: usize,
    helper_arcs: std::ops::Range<usize>,
    surplus: f64,
    negligible: f64,
}

impl Routing {
    /// For a flow value from `value` to `value + leeway`.
    fn new(problem: &Problem<'_>, value: f64, leeway: f64) -> Self {
        let (network, hub) = (&problem.network, problem.network.node_count());
        let (nodes, mut excess) = (hub + 1, vec![0.0; hub + 1]);
        problem.demand.supplies.iter().for_each(|&(node, amount)| excess[node] = value * amount);
        excess[hub] = -value * problem.demand.absorbed();
        let mut arcs = Vec::with_capacity(network.arc_count() + 3);
        for (arc, (tail, head)) in network.arcs().enumerate() {
            arcs.push((tail, head, if problem.is_open(arc) { problem.upper(arc) - problem.lower(arc) } else { 0.0 }));
            if tail != head {
                excess[tail] -= problem.lower(arc);
                excess[head] += problem.lower(arc);
            }
        }
        arcs.extend(problem.demand.targets.iter().map(|&target| (target, hub, f64::INFINITY)));
        let first_helper = arcs.len();
        arcs.push((hub, problem.source(), leeway));
        for (node, &excess) in excess.iter().enumerate().filter(|(_, excess)| **excess != 0.0) {
            arcs.push(if excess > 0.0 { (nodes, node, excess) } else { (node, nodes + 1, -excess) });
        }
        let surplus: f64 = excess.iter().map(|excess| excess.max(0.0)).sum();
        let negligible = NEGLIGIBLE * problem.flow_scale();
        Self {
            residual: FlowNetwork::new(nodes + 2, &arcs, negligible),
            nodes,
            helper_arcs: first_helper..arcs.len(),
            surplus,
            negligible,
        }
    }

    /// Whether the bounds can be met.
    fn balance(&mut self) -> bool {
        let routed = self.residual.saturate(self.nodes, self.nodes + 1);
        self.surplus - routed <= 10.0 * (self.negligible + NEGLIGIBLE * self.surplus)
    }

    fn freeze_helpers(&mut self) {
        self.helper_arcs.clone().for_each(|arc| self.residual.freeze(arc));
    }
}

/// The range of flow values that fit, for a demand with one source that leaves all to the targets.
fn feasible_values(problem: &Problem<'_>) -> Option<(f64, f64)> {
    let [(source, amount)] = problem.demand.supplies[..] else { return None };
    let (hub, mut routing) = (problem.network.node_count(), Routing::new(problem, 0.0, f64::INFINITY));
    routing.balance().then(|| {
        let found = routing.residual.flow(routing.helper_arcs.start);
        routing.freeze_helpers();
        let less = routing.residual.clone().saturate(hub, source);
        ((found - less).max(0.0) / amount, (found + routing.residual.saturate(source, hub)) / amount)
    })
}

/// Names the cut that more must cross than can.
fn explain(problem: &Problem<'_>, routing: &Routing) -> Error {
    let network = &problem.network;
    let inside = reachable(routing.nodes + 2, [routing.nodes], |node| routing.residual.open_from(node));
    let crossing = |outward: bool| {
        network
            .arcs()
            .enumerate()
            .filter(|&(_, (tail, head))| inside[tail] == outward && inside[head] != outward)
            .map(|(arc, _)| arc)
            .collect::<Vec<_>>()
    };
    let full: Vec<usize> = crossing(true).into_iter().filter(|&arc| problem.is_open(arc)).collect();
    let forcing: Vec<usize> = crossing(false).into_iter().filter(|&arc| problem.lower(arc) > 0.0).collect();
    let list = |arcs: &[usize]| {
        let shown: Vec<String> = arcs.iter().take(8).map(|&arc| network.describe(arc)).collect();
        shown.join(", ") + &if arcs.len() > 8 { format!(" and {} more", arcs.len() - 8) } else { String::new() }
    };
    let room: f64 = full.iter().map(|&arc| problem.upper(arc)).sum();
    let forced: f64 = forcing.iter().map(|&arc| problem.lower(arc)).sum();
    let supplied: f64 = problem.demand.supplies.iter().filter(|supply| inside[supply.0]).map(|supply| supply.1).sum();
    let sent = problem.value * (supplied - f64::from(inside[network.node_count()]) * problem.demand.absorbed());
    // Flows stay a little below a pole, which must not show in the last digits.
    let has_pole = full.iter().any(|&arc| problem.binding_end(arc).is_some_and(|end| end.is_open));
    let (digits, at_most) = if has_pole { (9, "below") } else { (15, "of at most") };
    let limit = if full.iter().any(|&arc| problem.binding_end(arc).is_some()) {
        "where the cost ends at"
    } else {
        "whose capacity is"
    };
    let show = |amount: f64| format!("{:.digits$}", Short(amount));
    let mut message = match full.as_slice() {
        [] => format!("{} of flow has no way on{}", show(forced + sent), stranded(problem, &inside)),
        _ => format!("{} must cross the cut {{{}}}, {limit} {}", show(forced + sent), list(&full), show(room)),
    };
    if !forcing.is_empty() {
        message += &format!(", given the minimum flow of {} on {}", show(forced), list(&forcing));
    }
    let feasible_values = feasible_values(problem);
    message += &match feasible_values {
        Some((least, f64::INFINITY)) => format!("; a flow value of at least {} would fit", show(least)),
        Some((0.0, most)) => format!("; a flow value {at_most} {} would fit", show(most)),
        Some((least, most)) => format!("; a flow value from {} to {} would fit", show(least), show(most)),
        None if problem.demand.supplies.len() > 1 => format!("; that is {} too much", show(forced + sent - room)),
        None => format!("; no flow value fits, so relax these bounds by {}", show(forced + sent - room)),
    };
    Error::Infeasible { message, arcs: [full, forcing].concat(), feasible_values, ceiling: None }
}

/// Names the supplies behind a cut without arcs, if there are several.
fn stranded(problem: &Problem<'_>, inside: &[bool]) -> String {
    let names: Vec<&str> =
        problem.demand.sources().filter(|&node| inside[node]).take(8).map(|node| problem.network.name(node)).collect();
    if problem.demand.supplies.len() > 1 && !names.is_empty() {
        format!(" from the part with {}", names.join(", "))
    } else {
        String::new()
    }
}
