//! Computing a network's numbers from formulas, and again when a parameter changes.

use crate::base::error::{Error, Result};
use crate::base::names::mentions;
use crate::model::cell_formula::cell_values;
use crate::model::energy::{Form, Source, Variables};
use crate::model::network::{ArcValue, Formulas, Network, Quantity};
use crate::model::problem::Problem;

impl Network {
    /// Computes what `formulas` give, from the columns as they were read.
    pub(crate) fn with_formulas(&self, formulas: Formulas) -> Result<Self> {
        let computed = self.computed(&formulas)?;
        self.with_computed(formulas, computed)
    }

    fn computed(&self, formulas: &Formulas) -> Result<Vec<(Quantity, Vec<f64>)>> {
        let is_used = |name: &str| formulas.texts.iter().any(|(_, text)| mentions(text, name));
        let mut variables = Variables::default();
        for column in self.columns()? {
            let values = if is_used(&column.name) { self.column(&column.name)?.unwrap_or_default() } else { &[] };
            variables = variables.with_data(&column.name, values.to_vec());
        }
        for (name, value) in &formulas.parameters {
            variables = variables.with_parameter(name, *value);
        }
        let evaluate = |(quantity, text): &(_, String)| Ok((*quantity, variables.evaluate_on(self.arc_count(), text)?));
        let mut computed = formulas.texts.iter().map(evaluate).collect::<Result<Vec<_>>>()?;
        if let Some(recipe) = &formulas.cells {
            let (resistances, affinities) =
                recipe.arcs(&cell_values(&recipe.text, &recipe.layers, &formulas.parameters)?);
            computed.push((Quantity::Resistance, resistances));
            computed.extend((!formulas.has_affinities).then_some((Quantity::Affinity, affinities)));
        }
        Ok(computed)
    }

    /// The same network with other values of parameters. Those that its formulas do not use change nothing.
    pub(crate) fn with_parameters(&self, parameters: &[(String, f64)]) -> Result<Self> {
        if !parameters.iter().any(|(name, _)| self.formulas().uses(name)) {
            return Ok(self.clone());
        }
        self.with_formulas(self.formulas_with(parameters))
    }

    /// The resistances of that network, without building it. They are not checked.
    pub(crate) fn resistances_with(&self, parameters: &[(String, f64)]) -> Result<Vec<f64>> {
        let resistances = |(quantity, values): (Quantity, Vec<f64>)| match quantity {
            Quantity::Resistance => Some(values),
            Quantity::Conductance => Some(values.into_iter().map(f64::recip).collect()),
            _ => None,
        };
        let last = self.computed(&self.formulas_with(parameters))?.into_iter().rev().find_map(resistances);
        Ok(last.unwrap_or_else(|| self.resistances().to_vec()))
    }

    fn formulas_with(&self, parameters: &[(String, f64)]) -> Formulas {
        let mut formulas = self.formulas().clone();
        formulas.parameters.retain(|known| parameters.iter().all(|new| new.0 != known.0));
        formulas.parameters.extend_from_slice(parameters);
        formulas
    }

    /// The parameters that its formulas use.
    pub(crate) fn parameters(&self) -> Vec<(String, f64)> {
        distinct(self.formulas().parameters.iter().filter(|known| self.formulas().uses(&known.0)))
    }
}

pub(crate) fn unused(name: &str) -> Error {
    Error::unsupported(format!("no formula uses the parameter \"{name}\"; check its spelling"))
}

/// Each name once, with its last value.
pub(crate) fn distinct<'a>(parameters: impl IntoIterator<Item = &'a (String, f64)>) -> Vec<(String, f64)> {
    let mut all: Vec<(String, f64)> = Vec::new();
    for parameter in parameters {
        match all.iter_mut().find(|known| known.0 == parameter.0) {
            Some(known) => known.1 = parameter.1,
            None => all.push(parameter.clone()),
        }
    }
    all
}

impl Problem<'_> {
    /// The same problem with another value of a parameter of its costs, its limits or its network's formulas.
    ///
    /// ```
    /// use thermopath::{Problem, Solver, Variables, generators};
    ///
    /// let cost = Variables::default().with_parameter("k", 1.0).formula("k*x")?;
    /// let problem = Problem::new(&generators::grid(1, 2)?, "0", "1")?.energy(cost);
    /// assert_eq!(Solver::default().solve(&problem.parameter("k", 3.0)?)?.energy(), 3.0);
    /// # Ok::<(), thermopath::Error>(())
    /// ```
    pub fn parameter(self, name: &str, value: f64) -> Result<Self> {
        if !self.network.formulas().uses(name) && !self.reads(name) {
            return Err(unused(name));
        }
        self.with_parameters(&[(name.to_owned(), value)])
    }

    pub(crate) fn with_parameters(self, parameters: &[(String, f64)]) -> Result<Self> {
        let network = self.network.with_parameters(parameters)?;
        self.reading(network, parameters)
    }

    /// The same problem on a network with the same arcs, from whose columns its formulas are read anew.
    pub(crate) fn reading(self, network: Network, parameters: &[(String, f64)]) -> Result<Self> {
        let (energy, problem) = (self.energy.clone(), self.on_network(network));
        let mut problem = match energy.form() {
            Form::Formula(formula) => formula.varied(&problem.network, parameters).map(|own| problem.energy(own))?,
            Form::Bpr(bpr) => bpr.varied(&problem.network, parameters).map(|own| problem.energy(own))?,
            _ => problem,
        };
        problem.further.vary(&problem.network, parameters)?;
        Ok(problem.reshaped())
    }

    /// The same problem with other resistances, affinities or capacities, one per arc, also where formulas read them as
    /// a column. These are the inputs of a [`Gradient`](crate::analysis::Gradient).
    pub fn arc_values(self, kind: ArcValue, values: Vec<f64>) -> Result<Self> {
        let columns = self.columns_of(kind, |name| self.reads(name))?;
        let is_bound = columns.is_empty() || self.has_stated_capacities();
        let mut network = match kind {
            ArcValue::Resistance => self.network.with_resistances(values.clone())?,
            ArcValue::Affinity => self.network.with_affinities(values.clone())?,
            ArcValue::Capacity => self.network.clone(),
        };
        network = columns.iter().try_fold(network, |network, column| network.with_column(column.0, values.clone()))?;
        let bounds: Vec<f64> = (0..network.arc_count()).map(|arc| self.stated_capacity(arc)).collect();
        let problem = self.reading(network.without_formula(kind), &[])?;
        problem.capacities(if kind == ArcValue::Capacity && is_bound { values } else { bounds })
    }

    pub(crate) fn has_stated_capacities(&self) -> bool {
        (0..self.network.arc_count()).any(|arc| self.stated_capacity(arc).is_normal())
    }

    /// Those of the `wanted` columns that are these values under their usual names.
    pub(crate) fn columns_of(
        &self,
        kind: ArcValue,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Vec<(&'static str, Vec<f64>)>> {
        let (network, mut found) = (&self.network, Vec::new());
        let names: &[&str] = match kind {
            ArcValue::Resistance => &["resistance", "free_flow_time"],
            ArcValue::Affinity => &["affinity"],
            ArcValue::Capacity => &["capacity"],
        };
        let is_own = |values: &&[f64]| match kind {
            ArcValue::Resistance => *values == network.resistances(),
            ArcValue::Affinity => *values == network.affinities(),
            ArcValue::Capacity if !self.has_stated_capacities() => true,
            ArcValue::Capacity => values.iter().enumerate().all(|(arc, &own)| own == self.stated_capacity(arc)),
        };
        for &name in names.iter().filter(|name| wanted(name)) {
            found.extend(network.column(name)?.filter(is_own).map(|values| (name, values.to_vec())));
        }
        Ok(found)
    }

    /// Whether a cost or a limit uses this parameter or column.
    pub(crate) fn reads(&self, name: &str) -> bool {
        self.sources().any(|source| source.uses(name))
    }

    /// The parameters that the network, the costs and the limits use.
    pub(crate) fn parameters(&self) -> Vec<(String, f64)> {
        distinct(self.network.parameters().iter().chain(self.sources().flat_map(Source::parameters)))
    }

    fn sources(&self) -> impl Iterator<Item = Source<'_>> {
        self.energy.form().source().into_iter().chain(self.further.sources())
    }
}
