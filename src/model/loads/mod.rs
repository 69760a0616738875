//! Costs and bounds on more than one arc: on edges, nodes, budgets and any other weighted sums of flows.

mod layout;
mod limit;
mod nodes;

use std::sync::Arc;

pub(super) use layout::Further;
pub use limit::Limit;
pub use nodes::NodeColumns;

use super::energy::EnergyFunctional;
use super::problem::Problem;
use crate::base::error::{Error, Result, require_length};
use crate::base::number::Short;
use crate::linalg::SparseRows;

/// Weighted sums of the arcs' flows, each with a cost or bounds. Pass them to [`Problem::loads`].
///
/// The energy's `arc` is then the number of a row, and no resistance multiplies it. A sum below 0 costs nothing, so two
/// opposite rows give a cost of the absolute value.
///
/// ```
/// use thermopath::{Loads, Problem, Quadratic, Solver, generators};
///
/// // Two sides of a square share a bridge.
/// let square = generators::grid(2, 2)?;
/// let bridge = [square.arcs_between("0", "1")?[0], square.arcs_between("2", "3")?[0]];
/// let loads = Loads::new("bridge", [bridge.map(|arc| (arc, 1.0))]).energy(Quadratic);
/// let solution = Solver::default().solve(&Problem::new(&square, "0", "3")?.temperature(0.0).loads(loads)?)?;
/// assert!((solution.energy() - 2.5).abs() < 1e-8);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone)]
pub struct Loads<'a> {
    name: String,
    rows: SparseRows,
    energy: Option<Arc<dyn EnergyFunctional + 'a>>,
    minimums: Vec<f64>,
    capacities: Vec<f64>,
}

impl<'a> Loads<'a> {
    /// Each row lists `(arc, weight)`. The name appears in messages and results.
    pub fn new(
        name: impl Into<String>,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = (usize, f64)>>,
    ) -> Self {
        let mut all = SparseRows::default();
        rows.into_iter().for_each(|row| all.push(row.into_iter().filter(|entry| entry.1 != 0.0)));
        let [minimums, capacities] = [f64::NEG_INFINITY, f64::INFINITY].map(|none| vec![none; all.len()]);
        Self { name: name.into(), rows: all, energy: None, minimums, capacities }
    }

    /// Sets the cost of each sum.
    #[must_use]
    pub fn energy(self, energy: impl EnergyFunctional + 'a) -> Self {
        Self { energy: Some(Arc::new(energy)), ..self }
    }

    /// Bounds each sum from above. ∞ is no bound.
    #[must_use]
    pub fn capacities(self, capacities: Vec<f64>) -> Self {
        Self { capacities, ..self }
    }

    /// Bounds each sum from below. −∞ is no bound.
    #[must_use]
    pub fn minimums(self, minimums: Vec<f64>) -> Self {
        Self { minimums, ..self }
    }

    fn check(&self, arcs: usize) -> Result<()> {
        let (name, count) = (&self.name, self.rows.len());
        require_length(&format!("the capacities of \"{name}\""), self.capacities.len(), count, "row")?;
        require_length(&format!("the minimums of \"{name}\""), self.minimums.len(), count, "row")?;
        for row in 0..count {
            let (least, most) = (self.minimums[row], self.capacities[row]);
            let is_faulty = |entry: &&(usize, f64)| entry.0 >= arcs || !(1e-100..=1e100).contains(&entry.1.abs());
            if let Some((arc, weight)) = self.rows.row(row).iter().find(is_faulty) {
                let expected = format!("0, or of a size from 1e-100 to 1e100, on one of the {arcs} arcs");
                return Err(Error::invalid(format!("the weight of arc {arc} in \"{name}\""), Short(*weight), expected));
            } else if !(least <= most && least < f64::INFINITY && most > f64::NEG_INFINITY) {
                let range = format!("from {} to {}", Short(least), Short(most));
                return Err(Error::invalid(format!("the range of \"{name}\""), range, "one that holds a number"));
            }
        }
        Ok(())
    }
}

impl<'a> Problem<'a> {
    /// Lets each undirected edge's cost and capacity apply once, to the sum of its two directions.
    ///
    /// The cost takes the data of the direction that was written, and the smaller capacity counts.
    #[must_use]
    pub fn two_way(mut self) -> Self {
        self.further.is_two_way = true;
        self.reshaped()
    }

    pub(crate) fn is_two_way(&self) -> bool {
        self.further.is_two_way
    }

    pub(crate) fn lacks_two_way_edges(&self) -> bool {
        self.further.is_two_way && !(0..self.network.arc_count()).any(|arc| self.network.is_way_back(arc))
    }

    /// Adds a cost of each node's outflow to U. The energy's `arc` is then the number of a node.
    #[must_use]
    pub fn node_energy(mut self, energy: impl EnergyFunctional + 'a) -> Self {
        self.further.node_energy = Some(Arc::new(energy));
        self.reshaped()
    }

    /// Bounds each node's outflow. ∞ is no bound.
    pub fn node_capacities(mut self, capacities: Vec<f64>) -> Result<Self> {
        require_length("the nodes' capacities", capacities.len(), self.network.node_count(), "node")?;
        if let Some(node) = capacities.iter().position(|capacity| capacity.is_nan() || *capacity < 0.0) {
            let name = format!("the capacity of the node \"{}\"", self.network.name(node));
            return Err(Error::invalid(name, Short(capacities[node]), "zero or more"));
        }
        self.further.node_capacities = capacities.into();
        Ok(self.reshaped())
    }

    /// Adds a limit on a weighted total of the flow.
    pub fn limit(mut self, limit: Limit) -> Result<Self> {
        limit.check(self.network.arc_count())?;
        self.further.limits.push(Arc::new(limit));
        Ok(self.reshaped())
    }

    /// Adds costs and bounds on any weighted sums of the flow.
    pub fn loads(mut self, loads: Loads<'a>) -> Result<Self> {
        loads.check(self.network.arc_count())?;
        self.further.others.push(Arc::new(loads));
        Ok(self.reshaped())
    }

    /// Takes the affinities as they stand for w, without dividing them by each node's sum. A path's probability is then
    /// that of the recursive logit model, and G may be negative. Where the sum over paths diverges, there is no minimum.
    #[must_use]
    pub fn logit(mut self) -> Self {
        self.further.is_logit = true;
        self.reshaped()
    }
}

impl std::fmt::Debug for Loads<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Loads({:?}, {} rows)", self.name, self.rows.len())
    }
}
