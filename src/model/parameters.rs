//! Computing a network's numbers from formulas, and again when a parameter changes.

use crate::base::error::{Error, Result};
use crate::model::energy::{Form, Variables, mentions};
use crate::model::network::{Formulas, Network};
use crate::model::problem::Problem;

impl Network {
    /// Computes what `formulas` give, from the columns as they were read.
    pub(crate) fn with_formulas(&self, formulas: Formulas) -> Result<Self> {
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
        let computed = formulas.texts.iter().map(evaluate).collect::<Result<_>>()?;
        self.with_computed(formulas, computed)
    }

    /// `None` if no formula of the network uses the parameter.
    fn with_parameter(&self, name: &str, value: f64) -> Result<Option<Self>> {
        let mut formulas = self.formulas().clone();
        if !formulas.texts.iter().any(|(_, text)| mentions(text, name)) {
            return Ok(None);
        }
        formulas.parameters.push((name.to_owned(), value));
        self.with_formulas(formulas).map(Some)
    }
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
        let changed = self.network.with_parameter(name, value)?;
        let (is_in_network, energy) = (changed.is_some(), self.energy.clone());
        let problem = changed.into_iter().fold(self, Self::on_network);
        let (mut problem, is_in_energy) = match energy.form() {
            Form::Formula(formula) => {
                formula.varied(&problem.network, name, value).map(|(own, uses)| (problem.energy(own), uses))?
            }
            Form::Bpr(bpr) => {
                bpr.varied(&problem.network, name, value).map(|(own, uses)| (problem.energy(own), uses))?
            }
            _ => (problem, false),
        };
        let is_further = problem.further.vary(&problem.network, name, value)?;
        if is_in_network || is_in_energy || is_further {
            Ok(problem.reshaped())
        } else {
            Err(Error::unsupported(format!("no formula uses the parameter \"{name}\"; check its spelling")))
        }
    }
}
