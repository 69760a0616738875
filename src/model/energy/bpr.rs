//! The cost of congested roads.

use super::{Curvature, EnergyFunctional, Form, Terms, Variables, methods_from_terms};
use crate::base::error::{Error, Result, require_non_negative};
use crate::base::names::key;
use crate::base::number::Short;
use crate::model::network::Network;

/// The values that the Bureau of Public Roads proposed.
const USUAL_B: f64 = 0.15;
const USUAL_POWER: f64 = 4.0;
/// The names of t, b and the power.
const NAMES: [&[&str]; 3] =
    [&["free_flow_time"], &["b", "alpha", "vdf_alpha", "vdf_alpha1"], &["power", "beta", "vdf_beta", "vdf_beta1"]];

/// The integral of the Bureau of Public Roads' travel time. An arc costs, in all,
///
/// ```text
/// r·x + t·b·x·(x / capacity)^power / (power + 1),
/// ```
///
/// where t is the network's column `free_flow_time`, or r without it. The columns `b` and `power`,
/// or `alpha` and `beta`, default to 0.15 and 4. A file's column `capacity` is then no bound, unless it was
/// [chosen](crate::io::ReadOptions::with_capacity) as one. Use it with the network that it was made from.
///
/// ```
/// use thermopath::{Bpr, EnergyFunctional, generators};
///
/// let road = generators::grid(1, 2)?.with_column("capacity", vec![10.0, 10.0])?;
/// assert_eq!(Bpr::new(&road)?.derivative(0, 10.0), 1.15);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Bpr {
    roads: Vec<Road>,
    /// The resistances, but 1 on an arc that has none and is congested all the same.
    pub(super) resistances: Vec<f64>,
    pub(super) variables: Variables,
}

/// φ′ = `free + congestion · (x / capacity)^power`
#[derive(Clone, Copy, Debug)]
struct Road {
    free: f64,
    congestion: f64,
    capacity: f64,
    power: f64,
}

impl Bpr {
    /// Takes its numbers from the network's columns.
    pub fn new(network: &Network) -> Result<Self> {
        Self::from_variables(&Variables::default().with_network(network))
    }

    pub(super) fn from_variables(variables: &Variables) -> Result<Self> {
        let (Some(network), Some(capacities)) = (variables.network(), variables.by_arc(&["capacity"])?) else {
            let message = "it needs a network with the column capacity, or a `parameter` capacity=…".to_owned();
            return Err(Error::Formula { text: "bpr".to_owned(), message });
        };
        let [times, factors, powers] = NAMES.map(|names| variables.by_arc(names));
        let (times, factors, powers) = (times?, factors?, powers?);
        let (mut roads, mut resistances) = (Vec::new(), network.resistances().to_vec());
        for (arc, resistance) in resistances.iter_mut().enumerate() {
            // A capacity of 0 that binds closes the arc, and then its cost does not matter.
            if network.walk()[arc] == 0.0 || network.capacities().is_some_and(|bounds| bounds[arc] == 0.0) {
                roads.push(Road { free: 1.0, congestion: 0.0, capacity: f64::INFINITY, power: USUAL_POWER });
                continue;
            }
            let checked = |name: &str, values: &Option<Vec<f64>>, default: f64| {
                let value = values.as_ref().map_or(default, |values| values[arc]);
                require_non_negative(|| format!("{name} on {}", network.describe(arc)), value).map(|()| value)
            };
            let delay = checked("free_flow_time", &times, *resistance)? * checked("b", &factors, USUAL_B)?;
            let (power, capacity) = (checked("power", &powers, USUAL_POWER)?, capacities[arc]);
            let is_congested = delay > 0.0;
            if is_congested && (capacity.is_nan() || capacity <= 0.0) {
                return Err(Error::invalid(
                    format!("the capacity of {}", network.describe(arc)),
                    Short(capacity),
                    "above 0 for bpr",
                ));
            }
            let free = if is_congested && *resistance == 0.0 { 0.0 } else { 1.0 };
            *resistance = if free == 0.0 { 1.0 } else { *resistance };
            roads.push(Road {
                free,
                congestion: if is_congested { delay / *resistance } else { 0.0 },
                capacity,
                power,
            });
        }
        Ok(Self { roads, resistances, variables: variables.clone() })
    }

    /// The same cost on another network and with other values of parameters.
    pub(crate) fn varied(&self, network: &Network, parameters: &[(String, f64)]) -> Result<Self> {
        Self::from_variables(&self.variables.varied(network, parameters))
    }

    pub(super) fn uses(name: &str) -> bool {
        NAMES.into_iter().flatten().chain(&["capacity"]).any(|own| key(own) == key(name))
    }

    /// Whether t is a number of its own, so that r multiplies x alone.
    pub(crate) fn has_own_times(&self) -> bool {
        matches!(self.variables.by_arc(NAMES[0]), Ok(Some(_)))
    }

    /// Whether this capacity of an arc is the one in its cost.
    pub(crate) fn congests_at(&self, arc: usize, capacity: f64) -> bool {
        self.roads.get(arc).is_some_and(|road| road.capacity == capacity)
    }
}

impl EnergyFunctional for Bpr {
    methods_from_terms!();

    #[inline]
    fn terms(&self, arc: usize, x: f64) -> Terms {
        let Some(&Road { free, congestion, capacity, power }) = self.roads.get(arc) else {
            return Terms::new(f64::NAN, f64::NAN, f64::NAN);
        };
        let delay = match power {
            _ if congestion == 0.0 => 0.0,
            4.0 => congestion * (x / capacity).powi(4),
            _ => congestion * (x / capacity).powf(power),
        };
        Terms::new(x * (free + delay / (power + 1.0)), free + delay, if x > 0.0 { power * delay / x } else { 0.0 })
    }

    fn curvature(&self) -> Curvature {
        let is_constant = |road: &Road| road.congestion == 0.0 || road.power == 0.0 || road.capacity == f64::INFINITY;
        if self.roads.iter().all(is_constant) { Curvature::Linear } else { Curvature::Convex }
    }

    fn form(&self) -> Form<'_> {
        Form::Bpr(self)
    }
}
