//! The network: labelled nodes, and arcs with a resistance and a walk probability.

mod builder;
mod columns;
mod formulas;
pub mod generators;
mod labels;
mod matrices;
mod raster;
mod regions;
mod stored;

use std::sync::{Arc, OnceLock};

pub use builder::{Direction, Edge, NetworkBuilder};
pub use formulas::ArcValue;
pub use raster::{Average, CellMeaning, Neighbours, Raster};

pub(crate) use self::builder::SIZE_LIMIT;
pub(crate) use self::columns::ArcColumn;
use self::columns::ArcColumns;
pub(crate) use self::formulas::{CellRecipe, Formulas, Quantity};
use self::labels::Labels;
pub(crate) use self::labels::without_zero_decimals;
pub(crate) use self::raster::{GeoKeys, RasterCells, RasterHeader, Stepping};
pub use self::regions::NodeSets;
pub(crate) use self::regions::Quotient;
pub(crate) use self::stored::StoredNetwork;
use crate::base::error::{Error, Result};
use crate::base::grouping::Grouping;
use crate::linalg::LinearSolver;

/// A sparse network with resistances R and a walk W that is independent of R.
///
/// Nodes and arcs are numbered from 0 in the order in which they were added; an undirected edge
/// is two consecutive arcs. Every per-arc or per-node slice in this crate follows those numbers.
/// Cloning is cheap, as clones share their data.
///
/// ```
/// use thermopath::{Direction, Edge, Network};
///
/// let edges = [Edge::new("a", "b").resistance(2.0), Edge::new("a", "c").affinity(3.0)];
/// let network = Network::from_edges(Direction::Undirected, edges)?;
/// assert_eq!(network.arc_count(), 4);
/// assert_eq!(network.walk(), [0.25, 1.0, 0.75, 1.0]);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone)]
pub struct Network(Arc<Data>);

#[derive(Clone)]
struct Data {
    parts: Parts,
    walk: Vec<f64>,
    leaving: Grouping,
    links: OnceLock<Vec<u32>>,
}

/// What a builder collects. A vector of bounds is empty if no arc has one.
#[derive(Clone, Debug, Default)]
struct Parts {
    labels: Labels,
    tails: Vec<u32>,
    heads: Vec<u32>,
    resistances: Vec<f64>,
    affinities: Vec<f64>,
    capacities: Vec<f64>,
    min_flows: Vec<f64>,
    is_way_back: Vec<bool>,
    columns: ArcColumns,
    formulas: Formulas,
    directed: bool,
    zones: Vec<usize>,
    positions: Option<Vec<[f64; 2]>>,
    raster: Option<RasterCells>,
    linear_solver: LinearSolver,
}

impl Network {
    /// Builds a network from edges, adding nodes as they are first named.
    pub fn from_edges<L: ToString>(direction: Direction, edges: impl IntoIterator<Item = Edge<L>>) -> Result<Self> {
        let mut builder = NetworkBuilder::new(direction);
        for edge in edges {
            builder.add_edge(edge)?;
        }
        builder.build()
    }

    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.0.parts.labels.len()
    }

    /// The number of arcs, counting both directions of an undirected edge.
    pub fn arc_count(&self) -> usize {
        self.0.parts.tails.len()
    }

    /// Whether any arc was added as directed.
    pub fn is_directed(&self) -> bool {
        self.0.parts.directed
    }

    /// The number of the node with this label. The error suggests the nearest label.
    ///
    /// On a raster, `"x,y"` names the cell at these map coordinates.
    pub fn node(&self, label: &str) -> Result<usize> {
        let labels = &self.0.parts.labels;
        if let Some(node) = self.find(label) {
            return Ok(node);
        }
        let Some(cell) = self.raster().and_then(|raster| raster.label_of(label)).transpose()? else {
            return Err(Error::UnknownNode { label: label.to_owned(), suggestion: labels.nearest(label) });
        };
        let on_barrier =
            || Error::invalid("the point", label, format!("in a cell with data; {cell} is a barrier (NoData)"));
        self.find(&cell).ok_or_else(on_barrier)
    }

    /// A node's label, or `None` if there is no such node.
    pub fn label(&self, node: usize) -> Option<&str> {
        (node < self.node_count()).then(|| self.name(node))
    }

    /// All labels, by node.
    pub fn labels(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.node_count()).map(|node| self.name(node))
    }

    /// Each arc's tail and head.
    pub fn arcs(&self) -> impl ExactSizeIterator<Item = (usize, usize)> + Clone + '_ {
        (0..self.arc_count()).map(|arc| self.ends(arc))
    }

    /// The arcs from one labelled node to another: at least one, more if they are parallel.
    pub fn arcs_between(&self, from: &str, to: &str) -> Result<Vec<usize>> {
        let arcs: Vec<usize> = self.joining(self.node(from)?, self.node(to)?).collect();
        if arcs.is_empty() { Err(Error::UnknownArc { from: from.to_owned(), to: to.to_owned() }) } else { Ok(arcs) }
    }

    /// Each arc's resistance r.
    pub fn resistances(&self) -> &[f64] {
        &self.0.parts.resistances
    }

    /// Each arc's affinity.
    pub fn affinities(&self) -> &[f64] {
        &self.0.parts.affinities
    }

    /// Each arc's walk probability w: its share of the affinity that leaves its tail.
    pub fn walk(&self) -> &[f64] {
        &self.0.walk
    }

    /// Each arc's capacity, if any arc has one.
    pub fn capacities(&self) -> Option<&[f64]> {
        Some(self.0.parts.capacities.as_slice()).filter(|bounds| !bounds.is_empty())
    }

    /// Each arc's minimum flow, if any arc has one.
    pub fn min_flows(&self) -> Option<&[f64]> {
        Some(self.0.parts.min_flows.as_slice()).filter(|bounds| !bounds.is_empty())
    }

    /// The nodes that a TNTP file closes to through traffic.
    /// [`Problem::no_through_zones`](crate::Problem::no_through_zones) enforces that.
    pub fn zones(&self) -> &[usize] {
        &self.0.parts.zones
    }

    /// Where to draw each node, if the network came with coordinates.
    pub fn positions(&self) -> Option<&[[f64; 2]]> {
        self.0.parts.positions.as_deref()
    }

    /// The same network with other resistances, and the same walk.
    pub fn with_resistances(&self, resistances: Vec<f64>) -> Result<Self> {
        crate::base::error::require_length("the resistances", resistances.len(), self.arc_count(), "arc")?;
        for (arc, &resistance) in resistances.iter().enumerate() {
            crate::base::error::require_non_negative(
                || format!("the resistance of {}", self.describe(arc)),
                if self.resistances()[arc] == f64::INFINITY {
                    resistance.clamp(f64::NEG_INFINITY, f64::MAX)
                } else {
                    resistance
                },
            )?;
        }
        Ok(Self::assemble(Parts { resistances, ..self.0.parts.clone() }))
    }

    /// The same network with other affinities, and so another walk.
    pub fn with_affinities(&self, affinities: Vec<f64>) -> Result<Self> {
        crate::base::error::require_length("the affinities", affinities.len(), self.arc_count(), "arc")?;
        for (arc, &affinity) in affinities.iter().enumerate() {
            crate::base::error::require_non_negative(|| format!("the affinity of {}", self.describe(arc)), affinity)?;
        }
        let formulas = Formulas { has_affinities: true, has_inverse_walk: false, ..self.formulas().clone() };
        Ok(Self::assemble(Parts { affinities, formulas, ..self.0.parts.clone() }))
    }

    /// The same network with 1/r as each arc's affinity.
    pub fn with_inverse_resistance_walk(&self) -> Result<Self> {
        if let Some(arc) = self.resistances().iter().position(|resistance| !resistance.recip().is_finite()) {
            let name = format!("the resistance of {}", self.describe(arc));
            return Err(Error::invalid(name, self.resistances()[arc], "positive for an inverse-resistance walk"));
        }
        let network = self.with_affinities(self.resistances().iter().map(|resistance| resistance.recip()).collect())?;
        Ok(network.changed(|parts| parts.formulas.has_inverse_walk = true))
    }

    /// The same network with a position for each node.
    pub fn with_positions(&self, positions: Vec<[f64; 2]>) -> Result<Self> {
        crate::base::error::require_length("the positions", positions.len(), self.node_count(), "node")?;
        if let Some(node) = positions.iter().position(|point| !point.iter().all(|value| value.is_finite())) {
            return Err(Error::invalid(
                format!("the position of \"{}\"", self.name(node)),
                format!("{:?}", positions[node]),
                "finite",
            ));
        }
        Ok(self.clone().changed(|parts| parts.positions = Some(positions)))
    }

    /// The same network, with this way of solving the linear systems of whatever is computed on it. It is not stored.
    #[must_use]
    pub fn with_linear_solver(self, linear_solver: LinearSolver) -> Self {
        self.changed(|parts| parts.linear_solver = linear_solver)
    }

    pub(crate) fn linear_solver(&self) -> LinearSolver {
        self.0.parts.linear_solver
    }

    fn assemble(parts: Parts) -> Self {
        let nodes = parts.labels.len();
        let group = || Grouping::new(nodes, parts.tails.len(), |arc| parts.tails[arc] as usize);
        let (leaving, walk) = rayon::join(group, || walk_probabilities(&parts));
        Self(Arc::new(Data { parts, walk, leaving, links: OnceLock::new() }))
    }

    pub(crate) fn find(&self, label: &str) -> Option<usize> {
        self.0.parts.labels.find_equivalent(label)
    }

    pub(crate) fn is_alias(&self, label: &str) -> bool {
        self.0.parts.labels.aliases.contains_key(label)
    }

    pub(crate) fn name(&self, node: usize) -> &str {
        self.0.parts.labels.get(node)
    }

    #[inline]
    pub(crate) fn ends(&self, arc: usize) -> (usize, usize) {
        (self.0.parts.tails[arc] as usize, self.0.parts.heads[arc] as usize)
    }

    #[inline]
    pub(crate) fn leaving(&self, node: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        self.0.leaving.of(node).iter().map(|&arc| arc as usize)
    }

    pub(crate) fn joining(&self, tail: usize, head: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        self.leaving(tail).filter(move |&arc| self.ends(arc).1 == head)
    }

    pub(crate) fn describe(&self, arc: usize) -> String {
        let (tail, head) = self.ends(arc);
        format!("{} → {}", self.name(tail), self.name(head))
    }

    /// Adds the arc's labels to an error about the cost on it.
    pub(crate) fn naming_arc(&self, mut error: Error) -> Error {
        if let Error::Energy { arc, ends, .. } = &mut error {
            *ends = (*arc < self.arc_count()).then(|| self.describe(*arc));
        }
        error
    }

    pub(crate) fn raster(&self) -> Option<&RasterCells> {
        self.0.parts.raster.as_ref()
    }

    pub(crate) fn require_node(&self, node: usize) -> Result<usize> {
        if node < self.node_count() {
            Ok(node)
        } else {
            Err(Error::invalid("a node number", node, format!("below {}", self.node_count())))
        }
    }

    /// For each arc, the first arc that joins the same two nodes in either direction.
    pub(crate) fn links(&self) -> &[u32] {
        self.0.links.get_or_init(|| {
            let sorted_ends = |arc: usize| {
                let (tail, head) = self.ends(arc);
                (tail.min(head), tail.max(head))
            };
            let by_lower_end = Grouping::new(self.node_count(), self.arc_count(), |arc| sorted_ends(arc).0);
            let mut first_to = vec![(usize::MAX, 0); self.node_count()];
            let mut links = vec![0; self.arc_count()];
            for lower in 0..self.node_count() {
                for &arc in by_lower_end.of(lower) {
                    let first = &mut first_to[sorted_ends(arc as usize).1];
                    if first.0 != lower {
                        *first = (lower, arc);
                    }
                    links[arc as usize] = first.1;
                }
            }
            links
        })
    }

    /// Splits each link's amount among its parallel arcs by their flows, once in each direction.
    pub(crate) fn share_among_arcs(&self, by_link: &[f64], flows: &[f64]) -> Vec<f64> {
        let side = |arc: usize| 2 * self.links()[arc] as usize + usize::from(self.ends(arc).0 < self.ends(arc).1);
        let mut totals = vec![(0.0, 0.0); 2 * self.arc_count()];
        for (arc, flow) in flows.iter().enumerate() {
            totals[side(arc)].0 += flow;
            totals[side(arc)].1 += 1.0;
        }
        let share = |arc: usize| match totals[side(arc)] {
            (total, _) if total > 0.0 => flows[arc] / total,
            (_, count) => 1.0 / count,
        };
        (0..self.arc_count()).map(|arc| by_link[self.links()[arc] as usize] * share(arc)).collect()
    }

    /// `|x_ij − x_ji|` at each link's first arc.
    pub(crate) fn net_by_link(&self, flows: &[f64]) -> Vec<f64> {
        let mut net = vec![0.0; self.arc_count()];
        for (((tail, head), &link), flow) in self.arcs().zip(self.links()).zip(flows) {
            net[link as usize] += flow * f64::from(tail.cmp(&head) as i8);
        }
        net.iter().map(|difference| difference.abs()).collect()
    }

    /// Adds up a per-arc quantity at each arc's tail.
    pub(crate) fn sum_by_tail(&self, values: &[f64]) -> Vec<f64> {
        crate::base::parallel::tabulate(self.node_count(), |node| {
            self.leaving(node).fold(0.0, |sum, arc| sum + values[arc])
        })
    }
}

fn walk_probabilities(parts: &Parts) -> Vec<f64> {
    // An infinite resistance is a barrier.
    let open = |(&affinity, resistance): (&f64, &f64)| if resistance.is_finite() { affinity } else { 0.0 };
    let open_affinities = || parts.affinities.iter().zip(&parts.resistances).map(open);
    let arcs = || parts.tails.iter().map(|&tail| tail as usize).zip(open_affinities());
    // Sums of affinities near the largest double must not overflow.
    let shrink = if parts.affinities.iter().any(|&affinity| affinity > 1e290) { 2f64.powi(-40) } else { 1.0 };
    let mut totals = vec![0.0; parts.labels.len()];
    arcs().for_each(|(tail, affinity)| totals[tail] += affinity * shrink);
    arcs().map(|(tail, affinity)| if totals[tail] > 0.0 { affinity * shrink / totals[tail] } else { 0.0 }).collect()
}

impl std::fmt::Debug for Network {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Network({} nodes, {} arcs)", self.node_count(), self.arc_count())
    }
}
