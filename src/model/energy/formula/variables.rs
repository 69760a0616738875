//! The names that a formula may use.

use std::sync::Arc;

use super::Formula;
use super::expression::Expression;
use super::parser::parse;
use crate::base::error::{Error, Result, require_length};
use crate::base::names::{key, mentions};
use crate::model::energy::{Bpr, EnergyFunctional, Linear, Power, Quadratic};
use crate::model::network::Network;

/// What the names in a formula stand for: parameters, data by arc, and a network's [columns](Network::column).
/// They are looked up in that order, first as written and then in any case.
///
/// ```
/// use thermopath::{EnergyFunctional, Variables, generators};
///
/// let network = generators::grid(1, 2)?.with_column("lanes", vec![2.0, 4.0])?;
/// let variables = Variables::default().with_network(&network).with_parameter("toll", 3.0);
/// assert_eq!(variables.energy("toll*x/(Lanes - x)")?.value(1, 1.0), 1.0);
/// assert_eq!(variables.evaluate("toll + lanes")?, [5.0, 7.0]);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Variables {
    parameters: Vec<(String, f64)>,
    data: Vec<(String, Arc<[f64]>)>,
    network: Option<Network>,
}

impl Variables {
    /// Adds a constant, or changes it.
    #[must_use]
    pub fn with_parameter(mut self, name: impl Into<String>, value: f64) -> Self {
        let name = name.into();
        self.parameters.retain(|known| known.0 != name);
        self.parameters.push((name, value));
        self
    }

    /// Adds a variable with one value per arc.
    #[must_use]
    pub fn with_data(mut self, name: impl Into<String>, values: Vec<f64>) -> Self {
        self.data.push((name.into(), values.into()));
        self
    }

    /// Offers the columns of this network.
    #[must_use]
    pub fn with_network(self, network: &Network) -> Self {
        Self { network: Some(network.clone()), ..self }
    }

    /// Reads `linear`, `quadratic`, `power:P`, `bpr` or a [`Formula`] in `x`.
    pub fn energy(&self, text: &str) -> Result<Box<dyn EnergyFunctional>> {
        let name = text.trim().to_lowercase();
        Ok(match (name.as_str(), name.strip_prefix("power:")) {
            ("linear", _) => Box::new(Linear),
            ("quadratic", _) => Box::new(Quadratic),
            ("bpr", _) => Box::new(Bpr::from_variables(self)?),
            (_, Some(exponent)) => {
                let unreadable =
                    |_| Error::invalid("the power", format!("\"{exponent}\""), "a number, as in power:1.5");
                Box::new(Power::new(exponent.trim().parse().map_err(unreadable)?)?)
            }
            _ => Box::new(self.formula(text)?),
        })
    }

    /// Parses a formula in `x`.
    pub fn formula(&self, text: &str) -> Result<Formula> {
        let mut data: Vec<Arc<[f64]>> = Vec::new();
        let mut look_up = |name: &str, is_exact: bool| -> Result<Option<Expression>> {
            let matches = |known: &str| if is_exact { known == name } else { key(known) == key(name) };
            if let Some((_, value)) = self.parameters.iter().find(|known| matches(&known.0)) {
                return Ok(Some(Expression::Number(*value)));
            }
            let values = match self.data.iter().find(|known| matches(&known.0)) {
                Some((_, values)) => Some(values.clone()),
                // A network's columns must not shadow x, e or pi, which come between the two passes.
                None if is_exact => None,
                None => self.column(name)?.map(Arc::from),
            };
            Ok(values.map(|values| {
                data.push(values);
                Expression::Data(data.len() - 1)
            }))
        };
        let expression = parse(text, &mut look_up, &|| self.names())?;
        let source = Arc::new((text.to_owned(), self.clone()));
        Ok(Formula { expression, data, stated: None, source, whole: Arc::default() })
    }

    /// The value of a formula without `x` on each arc of the network.
    pub fn evaluate(&self, text: &str) -> Result<Vec<f64>> {
        let data = self.data.iter().map(|known| known.1.len()).min();
        self.evaluate_on(self.network.as_ref().map(Network::arc_count).or(data).unwrap_or(1), text)
    }

    /// The parameters and data that neither these formulas or costs nor the network's own formulas use.
    pub fn unused(&self, text: &str) -> Vec<&str> {
        let is_in_network = |name: &str| self.network.iter().any(|network| network.formulas().uses(name));
        let is_used = |name: &str| Source { text, variables: self }.uses(name) || is_in_network(name);
        let names = self.parameters.iter().map(|known| &known.0).chain(self.data.iter().map(|known| &known.0));
        names.map(String::as_str).filter(|name| !is_used(name)).collect()
    }

    pub(crate) fn evaluate_on(&self, arcs: usize, text: &str) -> Result<Vec<f64>> {
        let formula = self.formula(text)?;
        if formula.expression.uses_flow() {
            let message = "it must not depend on the flow x; put that part into the energy".to_owned();
            return Err(Error::Formula { text: text.to_owned(), message });
        }
        Ok(crate::base::parallel::tabulate(arcs, |arc| formula.value(arc, 0.0)))
    }

    /// A formula of the parameters and of one variable with this name.
    pub(crate) fn function_of(&self, name: &str, text: &str) -> Result<Formula> {
        let formula = self.only_parameters().with_data(name, Vec::new()).formula(text)?;
        if formula.expression.uses_flow() || self.parameter(name).is_some() {
            let message = format!("its variable is {name}, which no parameter may be called, and not x");
            return Err(Error::Formula { text: text.to_owned(), message });
        }
        Ok(formula)
    }

    pub(crate) fn varied(&self, network: &Network, parameters: &[(String, f64)]) -> Self {
        let moved = Self { network: self.network.as_ref().map(|_| network.clone()), ..self.clone() };
        parameters.iter().fold(moved, |variables, (name, value)| variables.with_parameter(name, *value))
    }

    pub(crate) fn only_parameters(&self) -> Self {
        Self { parameters: self.parameters.clone(), ..Self::default() }
    }

    pub(crate) fn network(&self) -> Option<&Network> {
        self.network.as_ref()
    }

    /// A parameter, data or a column under one of these names, with one value per arc of the network, or NaN.
    pub(crate) fn by_arc(&self, names: &[&str]) -> Result<Option<Vec<f64>>> {
        let Some(network) = &self.network else { return Ok(None) };
        let data = |name: &&str| self.data.iter().find(|known| key(&known.0) == key(name));
        if let Some(value) = names.iter().find_map(|name| self.parameter(name)) {
            Ok(Some(vec![value; network.arc_count()]))
        } else if let Some((name, values)) = names.iter().find_map(data) {
            require_length(name, values.len(), network.arc_count(), "arc").map(|()| Some(values.to_vec()))
        } else {
            let column = names.iter().find_map(|name| network.column(name).transpose()).transpose()?;
            Ok(column.map(<[f64]>::to_vec))
        }
    }

    fn parameter(&self, name: &str) -> Option<f64> {
        self.parameters.iter().find(|known| key(&known.0) == key(name)).map(|known| known.1)
    }

    /// A column, which must have a number on every arc.
    fn column(&self, name: &str) -> Result<Option<&[f64]>> {
        let Some(network) = &self.network else { return Ok(None) };
        let values = network.column(name)?;
        match values.and_then(|values| values.iter().position(|value| value.is_nan())) {
            Some(arc) => Err(Error::invalid(
                format!("\"{name}\" on {}", network.describe(arc)),
                "missing",
                "a number; fill it in",
            )),
            None => Ok(values),
        }
    }

    fn names(&self) -> Vec<String> {
        let own = self.parameters.iter().map(|known| &known.0).chain(self.data.iter().map(|known| &known.0));
        let columns = self.network.iter().flat_map(|network| network.column_names().unwrap_or_default());
        own.cloned().chain(columns.map(|name| name.replace(' ', "_"))).collect()
    }
}

/// The text that a cost or a limit was read from, and what its names stood for.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub text: &'a str,
    pub variables: &'a Variables,
}

impl<'a> Source<'a> {
    pub fn uses(self, name: &str) -> bool {
        mentions(self.text, name) || (mentions(self.text, "bpr") && Bpr::uses(name))
    }

    /// Those that it uses.
    pub fn parameters(self) -> impl Iterator<Item = &'a (String, f64)> {
        self.variables.parameters.iter().filter(move |known| self.uses(&known.0))
    }
}

/// Reads `linear`, `quadratic`, `power:P` or a [`Formula`] in `x`. [`Variables`] adds columns and parameters.
pub fn parse_energy(text: &str) -> Result<Box<dyn EnergyFunctional>> {
    Variables::default().energy(text)
}
