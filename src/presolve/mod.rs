//! The part of a problem on which flow is possible. Every solver works on this part only.

mod feasibility;
mod prices;
mod subnetwork;
mod trips;

use std::ops::Deref;

pub(crate) use subnetwork::Subnetwork;
pub(crate) use trips::{Destination, Shared};

use crate::base::error::{Error, Result};
use crate::base::grouping::Grouping;
use crate::graph::{reachable, weak_components};
use crate::model::energy::{Costs, Kink};
use crate::model::problem::Problem;

/// Some feasible flow is positive on all of these arcs at once, which gives finite potentials.
/// Only [`Reduced::upstream`] holds more.
pub(crate) struct Reduced<'a> {
    pub problem: &'a Problem<'a>,
    part: Subnetwork,
    /// b by node, and 0 at the targets.
    pub supplies: Vec<f64>,
    pub targets: Vec<usize>,
    /// What the targets take.
    absorbed: f64,
    /// Both bounds by arc, or nothing. They are equal on arcs that have no freedom.
    pub bounds: Vec<(f64, f64)>,
    pub flow_scale: f64,
    /// Whether nodes that reach the target were left out because the source does not reach them.
    pub omits_upstream: bool,
    /// The marginal costs when every arc carries `flow_scale`; for linear energy, always.
    pub nominal_costs: Vec<f64>,
}

/// A solver's answer on a reduced problem, in the units of [`Weights`](crate::model::problem::Weights).
#[derive(Clone, Default)]
pub(crate) struct Point {
    pub flows: Vec<f64>,
    /// λ by node, zero at the target. Empty if the solver has none.
    pub potentials: Vec<f64>,
    /// By arc, what is added to κ: positive against a capacity or a kink above the flow, negative
    /// against a minimum flow or a kink below it. Empty if there are no bounds or kinks.
    pub prices: Vec<f64>,
    /// The flows at which the potentials were found, if traces were removed from `flows` since.
    pub anchor: Vec<f64>,
}

impl<'a> Reduced<'a> {
    /// Checks the problem, and refuses it if no flow is admissible.
    pub fn new(problem: &'a Problem<'a>) -> Result<Self> {
        problem.validate()?;
        if problem.demand.has_trips() {
            return Err(Error::unsupported("this takes one flow, not trips; use supplies and targets, or one pair"));
        }
        if problem.is_bounded() || problem.demand.has_fixed_demands() {
            return upstream_nodes(problem).and_then(|_| Self::within_bounds(problem));
        }
        Self::on_paths(problem, problem.beta == f64::INFINITY)
    }

    /// The arcs between the sources and the targets; on request only free ones, if those suffice.
    pub fn on_paths(problem: &'a Problem<'a>, prefers_free: bool) -> Result<Self> {
        problem.validate()?;
        let (network, upstream) = (&problem.network, upstream_nodes(problem)?);
        // At T = 0 a route without resistance is optimal, but methods would only approach its cost of zero.
        let resistances = problem.costs(&[]).resistances;
        let is_free = |arc: usize| problem.is_open(arc) && resistances[arc] == 0.0;
        let freely = prefers_free
            .then(|| reaching_target(problem, is_free))
            .filter(|freely| problem.demand.sources().all(|source| freely[source]));
        let is_usable = |arc: usize| if freely.is_some() { is_free(arc) } else { problem.is_open(arc) };
        let ahead = freely.as_ref().unwrap_or(&upstream);
        let onward = |node: usize| {
            network
                .leaving(node)
                .filter(|&arc| is_usable(arc))
                .map(|arc| network.ends(arc).1)
                .filter(|&head| ahead[head])
        };
        let mut used = reachable(network.node_count(), problem.demand.sources(), onward);
        problem.demand.targets.iter().for_each(|&target| used[target] = true);
        Ok(Self { omits_upstream: used != upstream, ..Self::on(problem, Subnetwork::new(network, &used, is_usable))? })
    }

    /// Every arc that the walk can take, a closed one with a capacity of 0. For judging a given flow.
    pub fn whole(problem: &'a Problem<'a>) -> Result<Self> {
        problem.validate()?;
        let whole = Self::on(problem, Subnetwork::whole(&problem.network))?;
        let bounds = |&arc: &usize| (problem.lower(arc), if problem.is_open(arc) { problem.upper(arc) } else { 0.0 });
        Ok(Self { bounds: whole.arcs.iter().map(bounds).collect(), ..whole })
    }

    /// A maximum flow decides which arcs can carry flow.
    fn within_bounds(problem: &'a Problem<'a>) -> Result<Self> {
        let (network, bounds) = (&problem.network, feasibility::tightened_bounds(problem)?);
        let mut used = vec![false; network.node_count()];
        problem.demand.sources().chain(problem.demand.sinks()).for_each(|end| used[end] = true);
        network.arcs().zip(&bounds).for_each(|((tail, _), bounds)| used[tail] |= bounds.1 > 0.0);
        let mut reduced = Self::on(problem, Subnetwork::new(network, &used, |arc| bounds[arc].1 > 0.0))?;
        if problem.is_bounded() {
            reduced.bounds = reduced.arcs.iter().map(|&arc| bounds[arc]).collect();
        }
        Ok(reduced)
    }

    /// All nodes that reach the target, and so have a potential. For problems without bounds.
    pub fn upstream(problem: &'a Problem<'a>) -> Result<Self> {
        problem.validate()?;
        let keeping = |nodes: &[bool]| Subnetwork::new(&problem.network, nodes, |arc| problem.is_open(arc));
        // Mostly that is every node, so the search can use the lists that are needed anyway.
        let whole = keeping(&vec![true; problem.network.node_count()]);
        let upstream = with_all_sources(problem, whole.graph.reaching(problem.demand.sinks()))?;
        Self::on(problem, if upstream.contains(&false) { keeping(&upstream) } else { whole })
    }

    fn on(problem: &'a Problem<'a>, part: Subnetwork) -> Result<Self> {
        // Every end is among the nodes that were kept.
        let local = |node: usize| part.local(node).unwrap_or_default();
        let mut supplies = vec![0.0; part.nodes.len()];
        problem.demand.supplies.iter().for_each(|&(node, amount)| supplies[local(node)] = problem.value * amount);
        let flow_scale = problem.flow_scale();
        Ok(Self {
            problem,
            supplies,
            targets: problem.demand.targets.iter().map(|&target| local(target)).collect(),
            absorbed: problem.value * problem.demand.absorbed(),
            // A kink has a price as a bound has, so it takes the solvers' path for bounds.
            bounds: vec![
                (0.0, f64::INFINITY);
                if problem.beta > 0.0 && problem.shape().has_kinks() { part.arcs.len() } else { 0 }
            ],
            flow_scale,
            omits_upstream: false,
            nominal_costs: problem.costs(&part.arcs).vetted_marginal(flow_scale)?,
            part,
        })
    }

    pub fn costs(&self) -> Costs<'_> {
        self.problem.costs(&self.part.arcs)
    }

    #[inline]
    pub fn bounds_of(&self, arc: usize) -> (f64, f64) {
        self.bounds.get(arc).copied().unwrap_or((0.0, f64::INFINITY))
    }

    #[inline]
    pub fn is_pinned(&self, arc: usize) -> bool {
        self.bounds.get(arc).is_some_and(|(lower, upper)| lower == upper)
    }

    #[inline]
    pub fn is_target(&self, node: usize) -> bool {
        self.problem.is_target(self.nodes[node])
    }

    /// The targets, then the nodes with a demand.
    pub fn sinks(&self) -> impl Iterator<Item = usize> + '_ {
        self.targets.iter().copied().chain((0..self.supplies.len()).filter(|&node| self.supplies[node] < 0.0))
    }

    #[inline]
    pub fn demand(&self, node: usize) -> f64 {
        (-self.supplies[node]).max(0.0)
    }

    /// Outflow less inflow and supply, which is zero at every node of a conserved flow.
    /// The first target answers for all of them.
    pub fn imbalance(&self, flows: &[f64], node: usize) -> f64 {
        if !self.is_target(node) {
            self.outflow(flows, node) - self.inflow(flows, node) - self.supplies[node]
        } else if node == self.targets[0] {
            self.targets.iter().fold(self.absorbed, |left, &target| left - self.inflow(flows, target))
        } else {
            0.0
        }
    }

    /// The imbalance beside the flow value, or beside the flow that passes the node if that is more.
    /// A self-loop does not count, since it can neither cause an imbalance nor excuse one.
    pub fn relative_imbalance(&self, flows: &[f64], node: usize) -> f64 {
        let graph = &self.graph;
        if self.is_target(node) {
            return self.imbalance(flows, node).abs() / self.flow_scale;
        }
        let leaving: f64 = graph.leaving(node).filter(|&arc| graph.head(arc) != node).map(|arc| flows[arc]).sum();
        let entering: f64 = graph.entering(node).filter(|&arc| graph.tail(arc) != node).map(|arc| flows[arc]).sum();
        (leaving - entering - self.supplies[node]).abs() / leaving.max(self.flow_scale)
    }

    /// The kinks within the arc's bounds that a price of this sign presses against from `flow`, nearest first.
    pub fn kinks_against(&self, arc: usize, flow: f64, price: f64) -> impl Iterator<Item = Kink> + '_ {
        let (lower, upper) = self.bounds_of(arc);
        let kinks =
            self.costs().kinks(arc).filter(move |kink| self.problem.beta > 0.0 && (lower..=upper).contains(&kink.flow));
        let above = kinks.clone().filter(move |kink| price > 0.0 && kink.flow >= flow);
        above.chain(kinks.rev().filter(move |kink| price < 0.0 && kink.flow < flow))
    }

    /// The components of the given arcs, in which all targets count as joined.
    pub fn components(&self, joins: impl Fn(usize) -> bool) -> (Vec<usize>, usize) {
        let graph = &self.graph;
        let links = (0..graph.arc_count()).filter(|&arc| joins(arc)).map(|arc| graph.ends(arc));
        weak_components(graph.node_count(), links.chain(self.targets.windows(2).map(|pair| (pair[0], pair[1]))))
    }

    /// The nodes whose potential may be fixed: the targets, and in every other component of the
    /// given arcs the node of highest `rank`.
    pub fn grounds(&self, joins: impl Fn(usize) -> bool, rank: impl Fn(usize) -> f64) -> Vec<usize> {
        let (component, count) = self.components(joins);
        let mut grounds = vec![usize::MAX; count];
        for (node, &component) in component.iter().enumerate() {
            if grounds[component] == usize::MAX || rank(node) > rank(grounds[component]) {
                grounds[component] = node;
            }
        }
        grounds.retain(|&ground| self.targets.first().is_none_or(|&target| component[target] != component[ground]));
        grounds.extend(&self.targets);
        grounds
    }

    /// A typical positive marginal cost, or 1 if there is none.
    pub fn cost_scale(&self) -> f64 {
        let positive = || self.nominal_costs.iter().filter(|cost| cost.is_normal());
        match positive().count() {
            0 => 1.0,
            count => positive().map(|cost| cost / count as f64).sum(),
        }
    }
}

impl Deref for Reduced<'_> {
    type Target = Subnetwork;

    fn deref(&self) -> &Subnetwork {
        &self.part
    }
}

fn reaching_target(problem: &Problem<'_>, is_usable: impl Fn(usize) -> bool) -> Vec<bool> {
    let network = &problem.network;
    let entering = Grouping::new(network.node_count(), network.arc_count(), |arc| network.ends(arc).1);
    let backward = |node: usize| {
        entering.of(node).iter().map(|&arc| arc as usize).filter(|&arc| is_usable(arc)).map(|arc| network.ends(arc).0)
    };
    reachable(network.node_count(), problem.demand.sinks(), backward)
}

fn upstream_nodes(problem: &Problem<'_>) -> Result<Vec<bool>> {
    with_all_sources(problem, reaching_target(problem, |arc| problem.is_open(arc)))
}

fn with_all_sources(problem: &Problem<'_>, upstream: Vec<bool>) -> Result<Vec<bool>> {
    let Some(stranded) = problem.demand.sources().find(|&source| !upstream[source] && problem.value > 0.0) else {
        return Ok(upstream);
    };
    let name = |node: usize| problem.network.name(node).to_owned();
    let to = problem.demand.sinks().take(3).map(name).collect::<Vec<_>>().join("\", \"");
    let others = problem.demand.sinks().count().saturating_sub(3);
    Err(Error::Unreachable { from: name(stranded), to: if others > 0 { format!("{to}\", \"…") } else { to } })
}
