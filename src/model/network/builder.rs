//! Building a network edge by edge.

use super::{Network, Parts, RasterCells};
use crate::base::error::{Error, Result, require_non_negative};
use crate::base::names::named;
use crate::base::number::Short;

/// The most nodes, and the most arcs, that a network can have.
pub(crate) const SIZE_LIMIT: usize = 500_000_000;

/// Whether an edge is one arc or an arc each way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// One arc, from the first node to the second.
    Directed,
    /// An arc each way; a self-loop stays one arc.
    Undirected,
}
named!(Direction, "the direction", { Directed => "directed", Undirected => "undirected" });

/// An edge between two nodes, with resistance 1, affinity 1 and no bounds unless set.
#[derive(Clone, Copy, Debug)]
pub struct Edge<L> {
    pub(crate) from: L,
    pub(crate) to: L,
    pub(crate) resistance: f64,
    pub(crate) affinity: f64,
    pub(crate) capacity: f64,
    pub(crate) min_flow: f64,
    pub(crate) direction: Option<Direction>,
}

impl<L> Edge<L> {
    /// An edge from one node to another.
    pub fn new(from: L, to: L) -> Self {
        Self { from, to, resistance: 1.0, affinity: 1.0, capacity: f64::INFINITY, min_flow: 0.0, direction: None }
    }

    /// Sets the resistance r ≥ 0. An infinite one is a barrier, which the walk leaves out.
    #[must_use]
    pub fn resistance(self, resistance: f64) -> Self {
        Self { resistance, ..self }
    }

    /// Sets the affinity, to which the walk's probability is proportional.
    #[must_use]
    pub fn affinity(self, affinity: f64) -> Self {
        Self { affinity, ..self }
    }

    /// Sets the capacity, which bounds each direction of an undirected edge.
    #[must_use]
    pub fn capacity(self, capacity: f64) -> Self {
        Self { capacity, ..self }
    }

    /// Sets the minimum flow, which binds only the direction written.
    #[must_use]
    pub fn min_flow(self, min_flow: f64) -> Self {
        Self { min_flow, ..self }
    }

    /// Overrides the network's direction for this edge.
    #[must_use]
    pub fn direction(self, direction: Direction) -> Self {
        Self { direction: Some(direction), ..self }
    }

    #[inline]
    pub(crate) fn with_ends<M>(&self, from: M, to: M) -> Edge<M> {
        let Self { resistance, affinity, capacity, min_flow, direction, .. } = *self;
        Edge { from, to, resistance, affinity, capacity, min_flow, direction }
    }
}

/// Collects nodes and edges, checking each as it comes.
#[derive(Clone, Debug)]
pub struct NetworkBuilder {
    direction: Direction,
    pub(super) parts: Parts,
}

impl NetworkBuilder {
    /// An empty network whose edges have this direction unless they say otherwise.
    pub fn new(direction: Direction) -> Self {
        Self { direction, parts: Parts::default() }
    }

    /// The number of the node with this label, which is added if it is new.
    #[inline]
    pub fn add_node(&mut self, label: &str) -> usize {
        self.parts.labels.find_or_add(label)
    }

    /// Adds an edge between labelled nodes, and the nodes if they are new.
    pub fn add_edge<L: ToString>(&mut self, edge: Edge<L>) -> Result<()> {
        let (from, to) = (self.add_node(&edge.from.to_string()), self.add_node(&edge.to.to_string()));
        self.connect(edge.with_ends(from, to))
    }

    /// Adds an edge between nodes given by the numbers that [`Self::add_node`] returned.
    #[inline]
    pub fn connect(&mut self, mut edge: Edge<usize>) -> Result<()> {
        if edge.resistance == f64::INFINITY {
            edge.affinity = 0.0;
        }
        self.check(&edge)?;
        self.push(edge, false);
        if edge.direction.unwrap_or(self.direction) == Direction::Directed {
            self.parts.directed = true;
        } else if edge.from != edge.to {
            self.push(edge.with_ends(edge.to, edge.from).min_flow(0.0), true);
        }
        Ok(())
    }

    /// Adds a row whose two ways differ, of which a negative resistance closes one. `back` is NaN for any other row.
    #[inline]
    pub(crate) fn connect_ways(&mut self, edge: Edge<usize>, back: f64) -> Result<()> {
        if back.is_nan() {
            return self.connect(edge);
        }
        let (forth, reversed) =
            (edge.direction(Direction::Directed), edge.with_ends(edge.to, edge.from).resistance(back));
        match (edge.resistance >= 0.0, back >= 0.0) {
            (true, true) => {
                self.connect(forth)?;
                self.push(reversed.min_flow(0.0), true);
                Ok(())
            }
            (true, false) => self.connect(forth),
            (false, true) => self.connect(reversed.direction(Direction::Directed)),
            (false, false) => self.connect(forth.resistance(f64::INFINITY)),
        }
    }

    /// Lets another name find a node, unless that name is taken.
    pub(crate) fn add_alias(&mut self, alias: &str, node: usize) {
        self.parts.labels.add_alias(alias, node);
    }

    /// Finishes the network, which must have a node.
    pub fn build(mut self) -> Result<Network> {
        let (nodes, arcs) = (self.parts.labels.len(), self.parts.tails.len());
        if !(1..=SIZE_LIMIT).contains(&nodes) {
            return Err(Error::invalid("the number of nodes", nodes, format!("from 1 to {SIZE_LIMIT}")));
        }
        for (bounds, none) in [(&mut self.parts.capacities, f64::INFINITY), (&mut self.parts.min_flows, 0.0)] {
            if !bounds.is_empty() {
                bounds.resize(arcs, none);
            }
        }
        self.parts.labels.alias_whole_numbers();
        Ok(Network::assemble(self.parts))
    }

    /// Makes room for so many more arcs. An undirected edge is two arcs.
    pub fn reserve_arcs(&mut self, arcs: usize) {
        // Only a hint: a request that cannot be met is dropped.
        let _ = self.parts.tails.try_reserve(arcs);
        let _ = self.parts.heads.try_reserve(arcs);
        let _ = self.parts.resistances.try_reserve(arcs);
        let _ = self.parts.affinities.try_reserve(arcs);
    }

    pub(crate) fn node_count(&self) -> usize {
        self.parts.labels.len()
    }

    pub(crate) fn mark_zones(&mut self, is_zone: impl Fn(&str) -> bool) {
        self.parts.zones = (0..self.node_count()).filter(|&node| is_zone(self.parts.labels.get(node))).collect();
    }

    pub(crate) fn set_positions(&mut self, positions: Vec<[f64; 2]>) {
        self.parts.positions = Some(positions);
    }

    pub(super) fn set_raster(&mut self, raster: RasterCells, directed: bool) {
        (self.parts.raster, self.parts.directed) = (Some(raster), directed);
    }

    #[inline]
    fn check(&self, edge: &Edge<usize>) -> Result<()> {
        let labels = &self.parts.labels;
        if edge.from.max(edge.to) >= labels.len() {
            return Err(Error::invalid("a node number", edge.from.max(edge.to), format!("below {}", labels.len())));
        }
        if self.parts.tails.len() + 2 > SIZE_LIMIT {
            return Err(Error::invalid("the number of arcs", "over the limit", format!("at most {SIZE_LIMIT}")));
        }
        let name = |what: &str| format!("the {what} of {} → {}", labels.get(edge.from), labels.get(edge.to));
        require_non_negative(|| name("resistance"), edge.resistance.clamp(f64::NEG_INFINITY, f64::MAX))?;
        require_non_negative(|| name("affinity"), edge.affinity)?;
        require_non_negative(|| name("minimum flow"), edge.min_flow)?;
        if edge.capacity.is_nan() || edge.capacity < 0.0 {
            return Err(Error::invalid(name("capacity"), Short(edge.capacity), "zero or more"));
        }
        Ok(())
    }

    #[inline(always)]
    fn push(&mut self, edge: Edge<usize>, is_way_back: bool) {
        let parts = &mut self.parts;
        for (bounds, bound, none) in
            [(&mut parts.capacities, edge.capacity, f64::INFINITY), (&mut parts.min_flows, edge.min_flow, 0.0)]
        {
            if bound != none {
                bounds.resize(parts.tails.len(), none);
                bounds.push(bound);
            }
        }
        parts.is_way_back.push(is_way_back);
        parts.tails.push(edge.from as u32);
        parts.heads.push(edge.to as u32);
        // Adding zero turns −0 into 0.
        parts.resistances.push(edge.resistance + 0.0);
        parts.affinities.push(edge.affinity + 0.0);
    }
}
