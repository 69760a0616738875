//! A bound on a weighted total of the flow.

use super::Loads;
use crate::base::error::{Error, Result, require_length};
use crate::model::energy::{Source, Variables};
use crate::model::network::Network;

/// A bound on `Σ weight·x` over all arcs, such as a budget of tolls. Pass it to [`Problem::limit`](crate::Problem::limit).
///
/// ```
/// use thermopath::{Limit, Problem, Solver, Variables, generators};
///
/// let network = generators::paper_c();
/// let steps = Limit::parse("1 <= 8", &Variables::default().with_network(&network))?;
/// let solution = Solver::default().solve(&Problem::new(&network, "2", "7")?.beta(0.01).limit(steps)?)?;
/// assert!((solution.expected_steps() - 8.0).abs() < 1e-7 && solution.limits()[0].shadow_price > 0.0);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Limit {
    pub(super) name: String,
    weights: Vec<f64>,
    range: (f64, f64),
    /// What the name stands for, if it is a formula.
    variables: Option<Variables>,
}

impl Limit {
    /// With one weight per arc.
    pub fn at_most(name: impl Into<String>, weights: Vec<f64>, bound: f64) -> Self {
        Self { name: name.into(), weights, range: (f64::NEG_INFINITY, bound), variables: None }
    }

    /// With one weight per arc.
    pub fn at_least(name: impl Into<String>, weights: Vec<f64>, bound: f64) -> Self {
        Self { name: name.into(), weights, range: (bound, f64::INFINITY), variables: None }
    }

    /// Reads `"FORMULA <= BOUND"`, or the same with `>=`. The formula gives each arc's weight, and the bound may use
    /// parameters. The text is the limit's name.
    pub fn parse(text: &str, variables: &Variables) -> Result<Self> {
        let fault = |message: &str| Error::Formula { text: text.to_owned(), message: message.to_owned() };
        let plain = text.replace('≤', "<=").replace('≥', ">=");
        let sides = plain.split_once("<=").or(plain.split_once(">="));
        let (left, right) = sides.ok_or_else(|| fault("a limit needs <= or >=, as in \"toll <= 3\""))?;
        let (weights, bounds) = (variables.evaluate(left)?, variables.evaluate(right)?);
        let bound = bounds.first().copied().unwrap_or_default();
        if bounds.iter().any(|own| own.to_bits() != bound.to_bits()) {
            return Err(fault("its right side must be one number; put the columns on the left"));
        }
        let with_bound = if plain.contains("<=") { Self::at_most } else { Self::at_least };
        Ok(Self { variables: Some(variables.clone()), ..with_bound(text, weights, bound) })
    }

    /// The same limit on another network and with other values of parameters.
    pub(super) fn varied(&self, network: &Network, parameters: &[(String, f64)]) -> Result<Self> {
        let Some(variables) = &self.variables else { return Ok(self.clone()) };
        Self::parse(&self.name, &variables.varied(network, parameters))
    }

    pub(super) fn source(&self) -> Option<Source<'_>> {
        self.variables.as_ref().map(|variables| Source { text: &self.name, variables })
    }

    pub(super) fn check(&self, arcs: usize) -> Result<()> {
        require_length(&format!("the weights of \"{}\"", self.name), self.weights.len(), arcs, "arc")
    }

    /// A closed arc's weight does not count, and may be infinite.
    pub(super) fn as_loads(&self, network: &Network) -> Result<Loads<'static>> {
        let row = self.weights.iter().copied().enumerate().filter(|entry| network.walk()[entry.0] > 0.0);
        let loads = Loads::new(&self.name, [row]).minimums(vec![self.range.0]).capacities(vec![self.range.1]);
        loads.check(network.arc_count()).map(|()| loads)
    }
}
