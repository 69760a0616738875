//! The part of a problem on which flow is possible.

use std::ops::Deref;

use super::commodity::Commodity;
use super::feasibility;
use super::rows::Rows;
use super::subnetwork::Subnetwork;
use crate::base::error::{Error, Result};
use crate::base::grouping::Grouping;
use crate::base::memory;
use crate::base::parallel::{largest, side_by_side, tabulate};
use crate::graph::reachable;
use crate::model::demand::Trip;
use crate::model::energy::{Costs, Kink};
use crate::model::problem::Problem;

/// With one commodity, some feasible flow is positive on all of these arcs at once, which gives finite potentials;
/// only [`Reduced::upstream`] holds more. For trips, some commodity can take each arc.
pub(crate) struct Reduced<'a> {
    pub problem: &'a Problem<'a>,
    part: Subnetwork,
    /// One, or for trips one for each destination, by its number in the network.
    pub commodities: Vec<Commodity>,
    pub rows: Rows,
    /// What the logit walk adds to each arc's cost, `−T ln Σ a` over its tail's arcs. Empty for another walk.
    pub tolls: Vec<f64>,
    /// Both bounds by load, or nothing. They are equal on arcs that have no freedom.
    pub bounds: Vec<(f64, f64)>,
    pub flow_scale: f64,
    /// Whether nodes that reach the target were left out because the source does not reach them.
    pub omits_upstream: bool,
    /// The marginal costs when every load is `flow_scale`; for linear energy, always.
    pub nominal_costs: Vec<f64>,
}

/// The cost `jump · max(0, sign · (y − flow))` of a load y. A bound is a hinge with an infinite jump.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hinge {
    pub arc: usize,
    pub flow: f64,
    /// −1 for a minimum flow, and 1 for a capacity or a kink.
    pub sign: f64,
    pub jump: f64,
}

impl<'a> Reduced<'a> {
    /// Checks the problem, and refuses it if a commodity has no admissible flow.
    pub fn new(problem: &'a Problem<'a>) -> Result<Self> {
        problem.validate()?;
        if problem.demand.has_trips() {
            return Self::of_trips(problem);
        }
        if problem.has_bounded_arcs() || problem.demand.has_fixed_demands() {
            return upstream_nodes(problem).and_then(|_| Self::within_bounds(problem));
        }
        Self::on_paths(problem)
    }

    /// The same, for methods that know only one commodity.
    pub fn of_one_flow(problem: &'a Problem<'a>) -> Result<Self> {
        if problem.demand.has_trips() {
            return Err(Error::unsupported("this takes one flow, not trips; use supplies and targets, or one pair"));
        }
        if problem.has_rows() || problem.is_logit() {
            return Err(Error::unsupported(
                "this takes neither the logit walk nor costs and limits on edges, nodes or sums; use another `solver`",
            ));
        }
        Self::new(problem)
    }

    /// The arcs between the sources and the targets.
    fn on_paths(problem: &'a Problem<'a>) -> Result<Self> {
        let (network, upstream) = (&problem.network, upstream_nodes(problem)?);
        // At T = 0 a route without resistance is optimal, but methods would only approach its cost of zero.
        let resistances = problem.costs(&[]).resistances;
        let is_free = |arc: usize| problem.is_open(arc) && resistances[arc] == 0.0;
        let freely = (problem.beta == f64::INFINITY && !problem.has_rows())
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
        Ok(Self {
            omits_upstream: used != upstream && !problem.has_rows() && !problem.is_logit(),
            ..Self::on(problem, Subnetwork::new(network, &used, is_usable))?
        })
    }

    /// The arcs between some destination and its origins. Whether the trips fit together shows only in a solve.
    fn of_trips(problem: &'a Problem<'a>) -> Result<Self> {
        feasibility::check_each_arc(problem)?;
        let (network, groups) = (&problem.network, problem.demand.by_destination().collect::<Vec<_>>());
        if problem.value == 0.0 {
            return Err(Error::invalid("the flow value", 0, "above 0 for trips"));
        }
        let bytes = 24.0 * groups.len() as f64 * (network.arc_count() + network.node_count()) as f64;
        memory::require(&format!("the flows to {} destinations", groups.len()), bytes, "merge zones with `regions`")?;
        let open = Self::on(problem, with_entrances(problem, |arc| problem.is_open(arc)))?;
        let reaches = side_by_side(groups.len(), |commodity| open.reach(commodity));
        for (reach, trips) in reaches.iter().zip(groups) {
            if let Some(trip) = trips.iter().find(|trip| !reach[trip.origin]) {
                let [from, to] = [trip.origin, trip.destination].map(|node| network.name(node).to_owned());
                return Err(problem.demand.locate(trip, Error::Unreachable { from, to }));
            }
        }
        let mut is_used = vec![false; network.arc_count()];
        for (index, &arc) in open.arcs.iter().enumerate() {
            is_used[arc] = (0..reaches.len()).any(|commodity| open.can_take(commodity, &reaches[commodity], index));
        }
        if let Some(arc) = (0..is_used.len()).find(|&arc| !is_used[arc] && problem.lower(arc) > 0.0) {
            let arc_name = network.describe(arc);
            let message = format!("the arc {arc_name} has a minimum flow, but no trip can take it; only 0 would fit");
            return Err(Error::infeasible(message, vec![arc]));
        }
        let reduced = Self::on(problem, with_entrances(problem, |arc| is_used[arc]))?;
        Ok(if problem.is_bounded() {
            reduced.bounding(|arc| (problem.lower(arc), problem.upper(arc)))
        } else {
            reduced
        })
    }

    /// Takes the bounds of the network's arcs from `of_arc`.
    fn bounding(mut self, of_arc: impl Fn(usize) -> (f64, f64)) -> Self {
        let of_rows =
            self.loads()[self.arcs.len()..].iter().map(|&row| (self.problem.lower(row), self.problem.upper(row)));
        self.bounds = self.arcs.iter().map(|&arc| of_arc(arc)).chain(of_rows).collect();
        self
    }

    /// For judging given loads: every arc that the walk can take, with a capacity of 0 if no flow may, and one
    /// commodity that is the sum of all.
    pub fn whole(problem: &'a Problem<'a>) -> Result<Self> {
        problem.validate()?;
        let mut whole = Self::on(problem, with_entrances(problem, |_| true))?;
        let usable = problem.demand.has_trips().then(|| Self::of_trips(problem)).transpose()?;
        let usable = usable.map(|usable| usable.scatter(&problem.network, &vec![1.0; usable.arcs.len()], 0.0));
        let is_open = |arc: usize| problem.is_open(arc) && usable.as_ref().is_none_or(|usable| usable[arc] > 0.0);
        whole = whole.bounding(|arc| (problem.lower(arc), if is_open(arc) { problem.upper(arc) } else { 0.0 }));
        if usable.is_some() {
            whole.commodities = vec![Commodity::sum(&whole.commodities, whole.graph.node_count())];
        }
        Ok(whole)
    }

    /// A maximum flow decides which arcs can carry flow.
    fn within_bounds(problem: &'a Problem<'a>) -> Result<Self> {
        let (network, bounds) = (&problem.network, feasibility::tightened_bounds(problem)?);
        let mut used = vec![false; network.node_count()];
        problem.demand.sources().chain(problem.demand.sinks()).for_each(|end| used[end] = true);
        network.arcs().zip(&bounds).for_each(|((tail, _), bounds)| used[tail] |= bounds.1 > 0.0);
        let reduced = Self::on(problem, Subnetwork::new(network, &used, |arc| bounds[arc].1 > 0.0))?;
        Ok(if problem.is_bounded() { reduced.bounding(|arc| bounds[arc]) } else { reduced })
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

    fn on(problem: &'a Problem<'a>, mut part: Subnetwork) -> Result<Self> {
        part.solves = problem.demand.by_destination().count().max(1);
        let toll = |arc: usize| -problem.weights().heat(part.total_affinities[part.graph.tail(arc)].ln());
        let mut reduced = Self {
            problem,
            commodities: commodities(problem, &part),
            rows: Rows::new(problem, &part)?,
            tolls: tabulate(if problem.is_logit() && problem.beta.is_finite() { part.arcs.len() } else { 0 }, toll),
            bounds: Vec::new(),
            flow_scale: problem.flow_scale(),
            omits_upstream: false,
            nominal_costs: Vec::new(),
            part,
        };
        reduced.nominal_costs = reduced.costs().vetted_marginal(reduced.flow_scale)?;
        // A kink or a row has a price as a bound has, so it takes the solvers' path for bounds.
        let has_prices =
            (problem.beta > 0.0 && problem.shape().has_kinks()) || problem.has_rows() || !reduced.tolls.is_empty();
        Ok(if has_prices { reduced.bounding(|_| (0.0, f64::INFINITY)) } else { reduced })
    }

    /// The problem's number for each load.
    pub fn loads(&self) -> &[usize] {
        if self.rows.is_empty() { &self.part.arcs } else { &self.rows.loads }
    }

    /// By load.
    pub fn costs(&self) -> Costs<'_> {
        self.problem.costs(self.loads())
    }

    /// What each arc pays in all at these prices by load.
    pub fn charges(&self, prices: Vec<f64>) -> Vec<f64> {
        let mut charges = self.rows.charged(prices).into_owned();
        charges.iter_mut().zip(&self.tolls).for_each(|(charge, toll)| *charge += toll);
        charges
    }

    /// The loads if every arc carries `flow`, or less where a cost would end.
    pub fn nominal_loads(&self, flow: f64) -> Vec<f64> {
        let (loads, most) = (self.rows.loaded(vec![flow; self.arcs.len()]), self.costs().nominal_flows(f64::MAX));
        tabulate(loads.len(), |load| loads[load].max(flow).min(most[load]))
    }

    #[inline]
    pub fn bounds_of(&self, arc: usize) -> (f64, f64) {
        self.bounds.get(arc).copied().unwrap_or((0.0, f64::INFINITY))
    }

    #[inline]
    pub fn is_pinned(&self, arc: usize) -> bool {
        self.bounds.get(arc).is_some_and(|(lower, upper)| lower == upper)
    }

    /// The first commodity, for methods that know only one.
    pub fn ends(&self) -> &Commodity {
        &self.commodities[0]
    }

    /// Marks the nodes that a commodity can visit.
    pub fn reach(&self, commodity: usize) -> Vec<bool> {
        match self.problem.demand.has_trips() {
            true => self.commodities[commodity].between_ends(&self.graph),
            false => vec![true; self.graph.node_count()],
        }
    }

    #[inline]
    pub fn can_take(&self, commodity: usize, reach: &[bool], arc: usize) -> bool {
        let (tail, head) = self.graph.ends(arc);
        reach[tail] && reach[head] && !self.commodities[commodity].is_target(tail)
    }

    /// The costs, made infinite on the arcs that a commodity cannot take.
    pub fn within_reach(&self, commodity: usize, costs: &[f64]) -> Vec<f64> {
        let reach = self.reach(commodity);
        tabulate(costs.len(), |arc| if self.can_take(commodity, &reach, arc) { costs[arc] } else { f64::INFINITY })
    }

    /// The nodes at which a commodity's potential may be fixed: its targets, and in every other component of the
    /// arcs that it `joins` the node that most flow must leave.
    pub fn grounds(&self, commodity: usize, joins: impl Fn(usize) -> bool) -> Vec<usize> {
        let (graph, ends) = (&self.graph, &self.commodities[commodity]);
        let (component, count) = ends.components(graph, joins);
        let forced =
            |node: usize| graph.leaving(node).map(|arc| self.bounds_of(arc).0).sum::<f64>() + ends.supply(node);
        let rank = |node: usize| (forced(node), graph.neighbours(node).count());
        let mut grounds = vec![usize::MAX; count];
        let drained = ends.targets.first().map(|&target| component[target]);
        for (node, &own) in component.iter().enumerate().filter(|(_, own)| Some(**own) != drained) {
            if grounds[own] == usize::MAX || rank(node) > rank(grounds[own]) {
                grounds[own] = node;
            }
        }
        grounds.into_iter().filter(|&node| node != usize::MAX).chain(ends.targets.iter().copied()).collect()
    }

    /// Whether the loads are held by more than their smooth costs and the walk's absorption.
    pub fn has_prices(&self) -> bool {
        !self.bounds.is_empty() || self.problem.demand.has_fixed_demands()
    }

    /// The minimum flow, the capacity and the kinks of each load, under these costs.
    pub fn hinges<'b>(&'b self, costs: Costs<'b>) -> impl Iterator<Item = Hinge> + 'b {
        self.bounds.iter().enumerate().flat_map(move |(arc, &(lower, upper))| {
            let bounds = [(lower, -1.0), (upper, 1.0)].into_iter().filter(|bound| bound.0.is_normal());
            let kinks = costs.kinks(arc).filter(|_| self.problem.beta > 0.0);
            let bounds = bounds.map(move |(flow, sign)| Hinge { arc, flow, sign, jump: f64::INFINITY });
            bounds.chain(kinks.map(move |kink| Hinge { arc, flow: kink.flow, sign: 1.0, jump: kink.jump() }))
        })
    }

    /// What an arc carries if the flow spreads over √n arcs side by side and travels as many.
    pub fn typical_flow(&self) -> f64 {
        0.5 * self.flow_scale * (self.nodes.len() as f64).sqrt() / self.arcs.len() as f64
    }

    /// The kinks within the arc's bounds that a price of this sign presses against from `flow`, nearest first.
    pub fn kinks_against(&self, arc: usize, flow: f64, price: f64) -> impl Iterator<Item = Kink> + '_ {
        let (lower, upper) = self.bounds_of(arc);
        let kinks =
            self.costs().kinks(arc).filter(move |kink| self.problem.beta > 0.0 && (lower..=upper).contains(&kink.flow));
        let above = kinks.clone().filter(move |kink| price > 0.0 && kink.flow >= flow);
        above.chain(kinks.rev().filter(move |kink| price < 0.0 && kink.flow < flow))
    }

    /// The largest relative difference of two flows.
    pub fn distance(&self, from: &[f64], to: &[f64]) -> f64 {
        largest(from.iter().zip(to).map(|(from, to)| (to - from).abs() / from.max(self.flow_scale)))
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

/// For trips that avoid zones, each zone's entrance is a node of its own.
fn with_entrances(problem: &Problem<'_>, keeps_arc: impl Fn(usize) -> bool + Sync) -> Subnetwork {
    let is_split = problem.avoids_zones && problem.demand.has_trips();
    Subnetwork::with_entrances(&problem.network, if is_split { problem.network.zones() } else { &[] }, keeps_arc)
}

fn commodities(problem: &Problem<'_>, part: &Subnetwork) -> Vec<Commodity> {
    // Every end is among the nodes that were kept.
    let (network, demand, local) = (&problem.network, &problem.demand, |node| part.local(node).unwrap_or_default());
    let of_trips = |trips: &[Trip]| {
        let destination = trips[0].destination;
        let zone = network.zones().iter().position(|&zone| zone == destination && problem.avoids_zones);
        let supplies: Vec<_> = trips.iter().map(|trip| (trip.origin, problem.value * trip.amount)).collect();
        let sent = supplies.iter().map(|supply| supply.1).sum();
        let target = zone.map_or(destination, |zone| network.node_count() + zone);
        Commodity { supplies, targets: vec![target], absorbed: sent, scale: sent }
    };
    if demand.has_trips() {
        return demand.by_destination().map(of_trips).collect();
    }
    let mut targets: Vec<usize> = demand.targets.iter().map(|&target| local(target)).collect();
    targets.sort_unstable();
    let supplies = demand.supplies.iter().map(|&(node, amount)| (local(node), problem.value * amount)).collect();
    vec![Commodity { supplies, targets, absorbed: problem.value * demand.absorbed(), scale: problem.flow_scale() }]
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
