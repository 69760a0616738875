//! Where flow enters a network, and where it leaves.

use std::collections::BTreeMap;

use crate::base::error::{Error, Result, require_non_negative};
use crate::base::number::Short;
use crate::model::network::Network;

/// Amounts that balance to this share of the supplies differ by rounding, even if stored in single precision.
const BALANCED: f64 = 1e-7;

/// What is to be carried: supplies, fixed demands and absorbing targets, or else trips.
///
/// Conservation reads `x_i• − x_•i = b_i` at every node but the targets, which take what is left. A
/// negative b is a demand. It does not absorb: flow may also pass through it.
///
/// ```
/// use thermopath::{Demand, Problem, Solver, generators};
///
/// // On a path 0 – 1 – 2 – 3, the ends send 1 and 2 to the nodes next to them.
/// let demand = Demand::default().with_supplies([(0, 1.0), (1, -1.0), (2, -2.0), (3, 2.0)]);
/// let problem = Problem::for_demand(&generators::grid(1, 4)?, demand)?.temperature(0.0);
/// assert!((Solver::default().solve(&problem)?.energy() - 3.0).abs() < 1e-9);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Demand {
    /// `(node, b)` for a flow value of 1. Once checked: by ascending node, and none is 0 or on a target.
    pub(crate) supplies: Vec<(usize, f64)>,
    pub(crate) targets: Vec<usize>,
    /// Once checked: by destination and origin, each pair once, and `supplies` are their sums by origin.
    pub(crate) trips: Vec<Trip>,
    /// The file that the trips came from.
    pub(crate) file: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Trip {
    pub origin: usize,
    pub destination: usize,
    pub amount: f64,
    pub line: Option<usize>,
}

impl Demand {
    /// Adds amounts at numbered nodes. A negative one is a demand. A supply at a target has arrived already.
    #[must_use]
    pub fn with_supplies(mut self, amounts: impl IntoIterator<Item = (usize, f64)>) -> Self {
        self.supplies.extend(amounts);
        self
    }

    /// Adds nodes that absorb. Without any, the amounts must sum to zero.
    #[must_use]
    pub fn with_targets(mut self, targets: impl IntoIterator<Item = usize>) -> Self {
        self.targets.extend(targets);
        self
    }

    /// Trips as `(origin, destination, amount)`. Each destination gets a flow of its own, and all share the
    /// cost of their total. Trips from a node to itself are left out.
    ///
    /// ```
    /// use thermopath::{Demand, Problem, Quadratic, Solver, generators};
    ///
    /// // Two trips share the arc 1 → 2, where they cost (1 + 1)²/2.
    /// let trips = Demand::of_trips([(0, 2, 1.0), (1, 3, 1.0)]);
    /// let problem = Problem::for_demand(&generators::grid(1, 4)?, trips)?.energy(Quadratic).temperature(0.0);
    /// assert!((Solver::default().solve(&problem)?.energy() - 3.0).abs() < 1e-9);
    /// # Ok::<(), thermopath::Error>(())
    /// ```
    pub fn of_trips(trips: impl IntoIterator<Item = (usize, usize, f64)>) -> Self {
        let trip = |(origin, destination, amount)| Trip { origin, destination, amount, line: None };
        Self { trips: trips.into_iter().map(trip).collect(), ..Self::default() }
    }

    pub(crate) fn checked(self, network: &Network) -> Result<Self> {
        match (self.trips.is_empty(), self.supplies.is_empty() && self.targets.is_empty()) {
            (true, _) => self.checked_supplies(network),
            (false, true) => self.checked_trips(network),
            (false, false) => {
                Err(Error::unsupported("trips have their own ends; give no supplies or targets with them"))
            }
        }
    }

    fn checked_supplies(mut self, network: &Network) -> Result<Self> {
        self.targets.iter().try_for_each(|&target| network.require_node(target).map(drop))?;
        let mut is_target = vec![false; network.node_count()];
        self.targets.retain(|&target| !std::mem::replace(&mut is_target[target], true));
        for &(node, amount) in &self.supplies {
            if !(is_target[network.require_node(node)?] && amount < 0.0) && amount.is_finite() {
                continue;
            }
            let name = format!("the amount at \"{}\"", network.name(node));
            return Err(Error::invalid(name, Short(amount), "finite, and no demand if the node is a target"));
        }
        self.supplies = summed(self.supplies.into_iter().filter(|supply| !is_target[supply.0]));
        let (sent, asked) = (self.sent(), self.supplies.iter().map(|supply| (-supply.1).max(0.0)).sum::<f64>());
        require_range(sent)?;
        if self.targets.is_empty() || asked > sent {
            if (sent - asked).abs() > BALANCED * sent {
                let remedy = if asked < sent { "or name a target to take the rest" } else { "or supply more" };
                let [sent, asked, difference] =
                    [sent, asked, (sent - asked).abs()].map(|amount| format!("{:.9}", Short(amount)));
                let message = format!(
                    "the supplies come to {sent} and the demands to {asked}, a difference of {difference}; balance them, {remedy}"
                );
                return Err(Error::infeasible(message, Vec::new()));
            }
            self.supplies.iter_mut().filter(|supply| supply.1 < 0.0).for_each(|demand| demand.1 *= sent / asked);
        }
        Ok(self)
    }

    fn checked_trips(mut self, network: &Network) -> Result<Self> {
        for trip in &self.trips {
            let [from, to] = [network.require_node(trip.origin)?, network.require_node(trip.destination)?]
                .map(|node| network.name(node));
            require_non_negative(|| format!("the amount from \"{from}\" to \"{to}\""), trip.amount)
                .map_err(|error| self.locate(trip, error))?;
        }
        self.trips.retain(|trip| trip.amount > 0.0 && trip.origin != trip.destination);
        self.trips.sort_by_key(|trip| (trip.destination, trip.origin));
        self.trips.dedup_by(|later, first| {
            let is_same = (later.origin, later.destination) == (first.origin, first.destination);
            first.amount += if is_same { later.amount } else { 0.0 };
            is_same
        });
        self.supplies = summed(self.trips.iter().map(|trip| (trip.origin, trip.amount)));
        require_range(self.sent()).map(|()| self)
    }

    /// Adds a trip's file and line to an error about it.
    pub(crate) fn locate(&self, trip: &Trip, error: Error) -> Error {
        match &self.file {
            Some(file) => Error::Parse { file: file.clone(), line: trip.line, message: error.to_string() },
            None => error,
        }
    }

    pub(crate) fn has_trips(&self) -> bool {
        !self.trips.is_empty()
    }

    /// The trips to each destination in turn.
    pub(crate) fn by_destination(&self) -> impl Iterator<Item = &[Trip]> {
        self.trips.chunk_by(|one, other| one.destination == other.destination)
    }

    /// One unit from a source to a target.
    pub(crate) fn pair(source: usize, target: usize) -> Self {
        Self { supplies: vec![(source, 1.0)], targets: vec![target], ..Self::default() }
    }

    pub(crate) fn sources(&self) -> impl Iterator<Item = usize> + '_ {
        self.supplies.iter().filter(|supply| supply.1 > 0.0).map(|supply| supply.0)
    }

    /// The targets, then the nodes with a demand, or else the destinations.
    pub(crate) fn sinks(&self) -> impl Iterator<Item = usize> + '_ {
        let needy = self.supplies.iter().filter(|supply| supply.1 < 0.0).map(|supply| supply.0);
        self.targets.iter().copied().chain(needy).chain(self.by_destination().map(|trips| trips[0].destination))
    }

    pub(crate) fn has_fixed_demands(&self) -> bool {
        self.supplies.iter().any(|supply| supply.1 < 0.0)
    }

    pub(crate) fn has_many_at_both_ends(&self) -> bool {
        self.sources().nth(1).is_some() && self.sinks().nth(1).is_some()
    }

    /// The sum of the supplies.
    pub(crate) fn sent(&self) -> f64 {
        self.supplies.iter().map(|supply| supply.1.max(0.0)).sum()
    }

    /// What is left for the targets.
    pub(crate) fn absorbed(&self) -> f64 {
        if self.targets.is_empty() { 0.0 } else { self.supplies.iter().map(|supply| supply.1).sum::<f64>().max(0.0) }
    }

    /// The node that stands for all sources where only one can be named: that of the largest supply.
    pub(crate) fn main_source(&self) -> usize {
        self.supplies.iter().rev().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |supply| supply.0)
    }

    /// The first target or destination, or else the node of the largest demand.
    pub(crate) fn main_sink(&self) -> usize {
        let neediest = || self.supplies.iter().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |supply| supply.0);
        self.targets.first().copied().or(self.trips.first().map(|trip| trip.destination)).unwrap_or_else(neediest)
    }

    /// Whether each node is a target.
    pub(crate) fn target_mask(&self, nodes: usize) -> Vec<bool> {
        let mut mask = vec![false; nodes];
        self.targets.iter().for_each(|&target| mask[target] = true);
        mask
    }
}

fn summed(amounts: impl Iterator<Item = (usize, f64)>) -> Vec<(usize, f64)> {
    let mut sums = BTreeMap::new();
    amounts.for_each(|(node, amount)| *sums.entry(node).or_insert(0.0) += amount);
    sums.into_iter().filter(|sum| sum.1 != 0.0).collect()
}

fn require_range(sent: f64) -> Result<()> {
    match sent {
        1e-60..=1e60 => Ok(()),
        _ => Err(Error::invalid("the total that is sent to other nodes", Short(sent), "from 1e-60 to 1e60")),
    }
}
