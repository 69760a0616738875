//! What is asked.

use std::collections::HashSet;
use std::sync::{Arc, LazyLock, OnceLock};

use crate::base::error::{Error, Result, require_length, require_non_negative};
use crate::base::number::Short;
use crate::base::parallel::cached;
use crate::graph::strong_components;
use crate::model::demand::Demand;
use crate::model::energy::{Costs, Curvature, End, EnergyFunctional, Form, Layout, Linear, Reach, Shape};
use crate::model::loads::Further;
use crate::model::network::Network;

/// A flow to find: its ends, cost, temperature, value and constraints.
///
/// The defaults are [`Linear`] energy, β = 1, a unit flow, and the network's own bounds.
/// Numbers are checked when the problem is solved.
///
/// Forbidding an arc or a node does not renormalise the walk. It is a constraint that costs
/// entropy, and so differs from deleting the arc.
#[derive(Clone)]
pub struct Problem<'a> {
    pub(crate) network: Network,
    pub(crate) demand: Arc<Demand>,
    is_target: Arc<[bool]>,
    pub(crate) energy: Arc<dyn EnergyFunctional + 'a>,
    /// The shape of the cost over the flows above T = 0, and at it. Clones share it.
    shapes: Arc<[OnceLock<Arc<Shape>>; 2]>,
    pub(crate) beta: f64,
    pub(crate) value: f64,
    forbidden_arcs: Vec<bool>,
    /// Whether trips enter no zone but their own destination.
    pub(crate) avoids_zones: bool,
    capacities: Option<Vec<f64>>,
    /// The arcs whose capacities were set one by one, while the rest are the network's. `None` once all are replaced.
    own_capacities: Option<HashSet<usize>>,
    min_flows: Option<Vec<f64>>,
    pub(super) further: Further<'a>,
}

impl<'a> Problem<'a> {
    /// A flow between two labelled nodes.
    pub fn new(network: &Network, source: &str, target: &str) -> Result<Self> {
        Self::between(network, network.node(source)?, network.node(target)?)
    }

    /// A flow between two numbered nodes.
    pub fn between(network: &Network, source: usize, target: usize) -> Result<Self> {
        if network.require_node(source)? == network.require_node(target)? {
            return Err(Error::invalid(
                "the target",
                format!("\"{}\"", network.name(target)),
                "another node than the source, as the target absorbs the flow",
            ));
        }
        Ok(Self::with_demand(network, Demand::pair(source, target)))
    }

    /// A flow with many sources and sinks, or the flows of many trips.
    pub fn for_demand(network: &Network, demand: Demand) -> Result<Self> {
        Ok(Self::with_demand(network, demand.checked(network)?))
    }

    fn with_demand(network: &Network, demand: Demand) -> Self {
        Self {
            network: network.clone(),
            is_target: demand.target_mask(network.node_count()).into(),
            demand: Arc::new(demand),
            energy: Arc::new(Linear),
            shapes: Arc::default(),
            beta: 1.0,
            value: 1.0,
            forbidden_arcs: Vec::new(),
            avoids_zones: false,
            capacities: network.capacities().map(<[f64]>::to_vec),
            own_capacities: Some(HashSet::new()),
            min_flows: network.min_flows().map(<[f64]>::to_vec),
            further: Further::default(),
        }
    }

    /// Sets the cost function φ.
    #[must_use]
    pub fn energy(self, energy: impl EnergyFunctional + 'a) -> Self {
        Self { energy: Arc::new(energy), ..self }.reshaped().inheriting_capacities()
    }

    /// Sets the inverse temperature, from 0 (minimise G alone) to ∞ (minimise U alone).
    #[must_use]
    pub fn beta(self, beta: f64) -> Self {
        Self { beta: beta + 0.0, ..self }
    }

    /// Sets the temperature T = 1/β, from 0 to ∞.
    #[must_use]
    pub fn temperature(self, temperature: f64) -> Self {
        self.beta((temperature + 0.0).recip())
    }

    /// Sets the amount v ≥ 0 that goes from the source to the target. It multiplies all amounts of a [`Demand`].
    #[must_use]
    pub fn value(self, value: f64) -> Self {
        Self { value, ..self }.reshaped()
    }

    /// Lets no flow enter this node.
    pub fn forbid_node(self, label: &str) -> Result<Self> {
        let node = self.network.node(label)?;
        if self.demand.sources().chain(self.demand.sinks()).any(|end| end == node) {
            return Err(Error::invalid(
                "a forbidden node",
                format!("\"{label}\""),
                "neither the source nor the target, or no path remains",
            ));
        }
        Ok(self.forbid_entering(&[node]))
    }

    /// Lets no flow go from one node straight to another. The opposite direction stays open.
    pub fn forbid_arc(mut self, from: &str, to: &str) -> Result<Self> {
        self.forbidden_arcs.resize(self.network.arc_count(), false);
        self.network.arcs_between(from, to)?.into_iter().for_each(|arc| self.forbidden_arcs[arc] = true);
        Ok(self)
    }

    /// Lets no flow pass through any of the network's [zones](Network::zones). It may begin or end in one.
    #[must_use]
    pub fn no_through_zones(self) -> Self {
        let sinks: HashSet<usize> = self.demand.sinks().collect();
        let (entered, closed): (Vec<usize>, Vec<usize>) =
            self.network.zones().iter().partition(|zone| sinks.contains(zone));
        let mut problem = self.forbid_entering(&closed);
        // Trips may also begin in a destination, so presolve keeps those apart.
        for &zone in entered.iter().filter(|_| !problem.demand.has_trips()) {
            problem.network.leaving(zone).for_each(|arc| problem.forbidden_arcs[arc] = true);
        }
        Self { avoids_zones: true, ..problem }
    }

    /// Sets the capacity of each arc from one node to another.
    pub fn capacity(mut self, from: &str, to: &str, capacity: f64) -> Result<Self> {
        let bounds = self.capacities.get_or_insert_with(|| vec![f64::INFINITY; self.network.arc_count()]);
        let arcs = self.network.arcs_between(from, to)?;
        arcs.iter().for_each(|&arc| bounds[arc] = capacity);
        self.own_capacities.iter_mut().for_each(|own| own.extend(&arcs));
        Ok(self.reshaped())
    }

    /// Sets the minimum flow of each arc from one node to another.
    pub fn min_flow(mut self, from: &str, to: &str, min_flow: f64) -> Result<Self> {
        let bounds = self.min_flows.get_or_insert_with(|| vec![0.0; self.network.arc_count()]);
        self.network.arcs_between(from, to)?.into_iter().for_each(|arc| bounds[arc] = min_flow);
        Ok(self.reshaped())
    }

    /// Replaces all capacities, one per arc. ∞ is no bound.
    pub fn capacities(self, capacities: Vec<f64>) -> Result<Self> {
        require_length("the capacities", capacities.len(), self.network.arc_count(), "arc")?;
        Ok(Self { capacities: Some(capacities), own_capacities: None, ..self.reshaped() })
    }

    /// Replaces all minimum flows, one per arc. 0 is no bound.
    pub fn min_flows(self, min_flows: Vec<f64>) -> Result<Self> {
        require_length("the minimum flows", min_flows.len(), self.network.arc_count(), "arc")?;
        Ok(Self { min_flows: Some(min_flows), ..self.reshaped() })
    }

    /// Drops all capacities and minimum flows, the network's included.
    #[must_use]
    pub fn without_bounds(self) -> Self {
        Self { capacities: None, own_capacities: None, min_flows: None, ..self.reshaped() }
    }

    /// The network.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The source's number; of several, that of the largest supply.
    pub fn source(&self) -> usize {
        self.demand.main_source()
    }

    /// The target's number; of several sinks, the first target or else the largest demand.
    pub fn target(&self) -> usize {
        self.demand.main_sink()
    }

    fn forbid_entering(mut self, nodes: &[usize]) -> Self {
        let mut closed = vec![false; self.network.node_count()];
        nodes.iter().for_each(|&node| closed[node] = true);
        self.forbidden_arcs.resize(self.network.arc_count(), false);
        self.forbidden_arcs
            .iter_mut()
            .zip(self.network.arcs())
            .for_each(|(forbidden, (_, head))| *forbidden |= closed[head]);
        self
    }

    /// Forgets the cost's shape, since the flows that the problem can have are about to change.
    pub(super) fn reshaped(mut self) -> Self {
        self.further.restack(&self.energy);
        Self { shapes: Arc::default(), ..self }
    }

    /// The same problem on a network with the same arcs. Bounds that were the network's follow it.
    pub(super) fn on_network(self, network: Network) -> Self {
        let follows = self.min_flows.as_deref() == self.network.min_flows();
        let min_flows = if follows { network.min_flows().map(<[f64]>::to_vec) } else { self.min_flows.clone() };
        Self { network, min_flows, ..self.reshaped() }.inheriting_capacities()
    }

    /// Takes the network's capacities where the problem has none of its own, but not those that only serve [`Bpr`](crate::Bpr).
    fn inheriting_capacities(mut self) -> Self {
        let (Some(own), Some(inherited)) = (&self.own_capacities, self.network.capacities()) else { return self };
        let is_implied = self.network.formulas().has_implied_capacities;
        let bounds = self.capacities.get_or_insert_with(|| inherited.to_vec());
        for (arc, &capacity) in inherited.iter().enumerate().filter(|(arc, _)| !own.contains(arc)) {
            let is_of_cost = matches!(self.energy.form(), Form::Bpr(bpr) if bpr.congests_at(arc, capacity));
            bounds[arc] = if is_implied && is_of_cost { f64::INFINITY } else { capacity };
        }
        self
    }

    /// The same ends and arcs' cost, without anything that bounds or joins the arcs.
    pub(crate) fn relaxed(&self) -> Self {
        let relaxed = Self { further: Further::default(), ..self.clone() }.without_bounds();
        let relaxed = relaxed.value(self.flow_scale() / self.demand.sent());
        if self.has_rows() { relaxed } else { relaxed.with_shape(self.shape()) }
    }

    /// Takes over a shape that was found for the same cost and flows.
    pub(crate) fn with_shape(self, shape: &Arc<Shape>) -> Self {
        Self { shapes: Arc::new([shape.clone().into(), shape.clone().into()]), ..self }
    }

    /// Checks the numbers and finds the cost's shape. The methods below rely on that.
    pub(crate) fn validate(&self) -> Result<()> {
        self.check_numbers()?;
        let amount = self.min_flows.iter().flatten().sum::<f64>() + self.sent();
        let (network, scale) = (&self.network, self.flow_scale());
        let find = || {
            if !self.has_rows() {
                return find_shape(network, &*self.energy, self.beta, (scale, amount), self.capacities.as_deref());
            }
            let costs = Costs::new(&*self.energy, self.shape(), network, &[]);
            let layout =
                self.further.lay_out(costs, |arc| (self.own_minimum(arc), self.stated_capacity(arc)), scale)?;
            let can_repeat = self.beta < f64::INFINITY || layout.has_subsidies();
            self.further.shape(network, layout, (scale, if can_repeat { f64::INFINITY } else { amount.max(scale) }))
        };
        cached(&self.shapes[usize::from(self.beta == f64::INFINITY)], find).map(drop)
    }

    pub(crate) fn shape(&self) -> &Arc<Shape> {
        static UNKNOWN: LazyLock<Arc<Shape>> = LazyLock::new(|| Arc::new(Shape::known(Curvature::General, Vec::new())));
        self.shapes[usize::from(self.beta == f64::INFINITY)].get().unwrap_or_else(|| &UNKNOWN)
    }

    pub(crate) fn curvature(&self) -> Curvature {
        self.shape().curvature
    }

    fn check_numbers(&self) -> Result<()> {
        require_beta(self.beta)?;
        require_non_negative(|| "the flow value".to_owned(), self.value)?;
        if self.value != 0.0 && !(1e-60..=1e60).contains(&self.value) {
            return Err(Error::invalid(
                "the flow value",
                Short(self.value),
                "0, or from 1e-60 to 1e60; choose another unit",
            ));
        }
        for (arc, &min_flow) in self.min_flows.iter().flatten().enumerate() {
            require_non_negative(|| format!("the minimum flow of {}", self.network.describe(arc)), min_flow)?;
        }
        match self.capacities.iter().flatten().position(|capacity| capacity.is_nan() || *capacity < 0.0) {
            Some(arc) => Err(Error::invalid(
                format!("the capacity of {}", self.network.describe(arc)),
                self.stated_capacity(arc),
                "zero or more",
            )),
            None => Ok(()),
        }
    }

    /// Whether there are loads besides the arcs. They are numbered after those, and have bounds and costs as those do.
    pub(crate) fn has_rows(&self) -> bool {
        self.further.has_rows()
    }

    #[inline]
    pub(crate) fn layout(&self) -> Option<&Layout> {
        self.further.stack.layout.get()
    }

    pub(crate) fn load_count(&self) -> usize {
        self.layout().map_or(self.network.arc_count(), |layout| layout.slots.len())
    }

    /// What a unit more on each of the network's arcs adds to U.
    pub(crate) fn marginal_costs(&self, flows: &[f64]) -> Result<Vec<f64>> {
        let numbers: Vec<usize> = (0..self.load_count()).collect();
        let Some(layout) = self.layout() else { return self.costs(&numbers).marginal(flows) };
        let row = |load: usize| layout.rows.row(load - flows.len()).iter();
        let of_row = |load: usize| layout.slots[load].shift + row(load).map(|own| own.1 * flows[own.0]).sum::<f64>();
        let loads: Vec<f64> = flows.iter().copied().chain((flows.len()..numbers.len()).map(of_row)).collect();
        let mut marginal = self.costs(&numbers).marginal(&loads)?;
        for (load, price) in (flows.len()..).zip(marginal.split_off(flows.len())) {
            row(load).for_each(|&(arc, weight)| marginal[arc] += weight * price);
        }
        Ok(marginal)
    }

    pub(crate) fn is_logit(&self) -> bool {
        self.further.is_logit
    }

    /// Whether an arc's price may be negative for another reason than its own minimum flow.
    pub(crate) fn has_subsidies(&self) -> bool {
        self.layout().is_some_and(Layout::has_subsidies)
    }

    pub(crate) fn describe(&self, load: usize) -> String {
        self.layout().map_or_else(|| self.network.describe(load), |layout| layout.describe(&self.network, load))
    }

    #[inline]
    pub(crate) fn lower(&self, load: usize) -> f64 {
        self.layout().map_or_else(|| self.own_minimum(load), |layout| layout.bounds[load].0)
    }

    #[inline]
    fn own_minimum(&self, arc: usize) -> f64 {
        self.min_flows.as_ref().map_or(0.0, |bounds| bounds[arc])
    }

    /// The capacity, or the end of the cost if that comes first.
    #[inline]
    pub(crate) fn upper(&self, arc: usize) -> f64 {
        self.binding_end(arc).map_or(self.own_capacity(arc), End::capacity)
    }

    /// The end of the cost, if it comes before the capacity.
    #[inline]
    pub(crate) fn binding_end(&self, arc: usize) -> Option<End> {
        self.shape().end(arc).filter(|end| end.capacity() < self.own_capacity(arc))
    }

    #[inline]
    fn own_capacity(&self, load: usize) -> f64 {
        self.layout().map_or_else(|| self.stated_capacity(load), |layout| layout.bounds[load].1)
    }

    #[inline]
    fn stated_capacity(&self, arc: usize) -> f64 {
        self.capacities.as_ref().map_or(f64::INFINITY, |bounds| bounds[arc])
    }

    #[inline]
    pub(crate) fn is_target(&self, node: usize) -> bool {
        self.is_target[node]
    }

    /// The sum of the supplies.
    pub(crate) fn sent(&self) -> f64 {
        self.value * self.demand.sent()
    }

    /// Whether the arc may carry flow, as far as the arc alone tells.
    #[inline(always)]
    pub(crate) fn is_open(&self, arc: usize) -> bool {
        self.network.walk()[arc] > 0.0
            && !self.is_target(self.network.ends(arc).0)
            && self.forbidden_arcs.get(arc) != Some(&true)
            && self.own_capacity(arc) > 0.0
    }

    pub(crate) fn is_bounded(&self) -> bool {
        let binds = |bounds: &(f64, f64)| bounds.0 > 0.0 || bounds.1.is_normal();
        self.has_bounded_arcs()
            || self.shape().has_ends()
            || self.layout().is_some_and(|own| own.bounds.iter().any(binds))
    }

    /// Whether arcs have bounds beyond being closed. A zero value counts, as it leaves no chain to solve.
    pub(crate) fn has_bounded_arcs(&self) -> bool {
        let may_bind = self.capacities.is_some() || self.min_flows.is_some() || self.shape().has_ends();
        let binds = |arc: usize| self.lower(arc) > 0.0 || (self.upper(arc) > 0.0 && self.upper(arc).is_finite());
        self.value == 0.0 || (may_bind && (0..self.network.arc_count()).any(binds))
    }

    /// Whether the flow at fixed costs is that of one killed chain.
    pub(crate) fn is_one_chain(&self) -> bool {
        !self.has_rows()
            && !self.is_logit()
            && !self.is_bounded()
            && !self.demand.has_fixed_demands()
            && !self.demand.has_trips()
    }

    /// The size of flow against which errors are measured.
    pub(crate) fn flow_scale(&self) -> f64 {
        let scale = self.min_flows.iter().flatten().fold(self.sent(), |scale, &min_flow| scale.max(min_flow));
        if scale > 0.0 { scale } else { 1.0 }
    }

    pub(crate) fn costs<'b>(&'b self, arcs: &'b [usize]) -> Costs<'b> {
        Costs::new(if self.has_rows() { &self.further.stack } else { &*self.energy }, self.shape(), &self.network, arcs)
    }

    pub(crate) fn weights(&self) -> Weights {
        Weights::at(self.beta)
    }
}

/// The shape of a cost for a flow of a `typical` size, of which `amount` is sent or forced in all.
pub(crate) fn find_shape(
    network: &Network,
    energy: &dyn EnergyFunctional,
    beta: f64,
    (typical, amount): (f64, f64),
    capacities: Option<&[f64]>,
) -> Result<Arc<Shape>> {
    // Without heat or without cycles, no part of an optimal flow passes an arc twice.
    let has_cycles = || {
        let onward = |node: usize| network.leaving(node).map(|arc| network.ends(arc).1);
        network.arcs().any(|(tail, head)| tail == head)
            || strong_components(network.node_count(), onward).1 < network.node_count()
    };
    let can_repeat = energy.form().is_trusted() || (beta < f64::INFINITY && has_cycles());
    let most = if can_repeat { f64::INFINITY } else { amount.max(typical) };
    let reach = Reach { arcs: network.arc_count(), typical, most, capacities };
    Shape::of(energy, &reach).map_err(|error| network.naming_arc(error))
}

/// Solvers minimise `energy·U + entropy·G`, which is F except at β = 0, where it is G.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weights {
    pub energy: f64,
    pub entropy: f64,
}

impl Weights {
    pub fn at(beta: f64) -> Self {
        if beta == 0.0 { Self { energy: 0.0, entropy: 1.0 } } else { Self { energy: 1.0, entropy: beta.recip() } }
    }

    /// `entropy·G`, which is 0 at T = 0 even for an infinite G.
    #[inline]
    pub fn heat(self, entropy: f64) -> f64 {
        if self.entropy > 0.0 { self.entropy * entropy } else { 0.0 }
    }

    /// `energy·cost`, which is 0 at β = 0 even for an infinite cost.
    #[inline]
    pub fn cost(self, cost: f64) -> f64 {
        if self.energy == 0.0 { 0.0 } else { cost }
    }
}

pub(crate) fn require_beta(beta: f64) -> Result<()> {
    if beta == 0.0 || beta >= 1e-200 {
        Ok(())
    } else {
        Err(Error::invalid("β = 1/T", Short(beta), "0, or from 1e-200 to inf"))
    }
}

impl std::fmt::Debug for Problem<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Problem")
            .field("source", &self.network.name(self.source()))
            .field("target", &self.network.name(self.target()))
            .field("curvature", &self.energy.curvature())
            .field("beta", &self.beta)
            .field("value", &self.value)
            .finish_non_exhaustive()
    }
}
