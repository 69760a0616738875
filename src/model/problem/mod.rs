//! What is asked.

mod checked;

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

pub(crate) use checked::{find_shape, require_beta};

use crate::base::error::{Error, Result, require_length};
use crate::model::demand::Demand;
use crate::model::energy::{EnergyFunctional, Form, Linear, Shape};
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

    /// The same at T = 0, with only the arcs' own costs, and no bounds but those that close an arc.
    pub(crate) fn relaxed_ground_state(&self) -> Self {
        let cold = self.clone().temperature(0.0);
        if self.capacities.is_none() && self.min_flows.is_none() && !self.has_rows() {
            return cold;
        }
        let forbidden_arcs = (0..self.network.arc_count()).map(|arc| !self.is_open(arc)).collect();
        Self { forbidden_arcs, further: Further::default(), ..cold }.without_bounds()
    }

    /// Takes over a shape that was found for the same cost and flows.
    pub(crate) fn with_shape(self, shape: &Arc<Shape>) -> Self {
        Self { shapes: Arc::new([shape.clone().into(), shape.clone().into()]), ..self }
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
