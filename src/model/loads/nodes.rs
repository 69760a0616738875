//! Numbers by node, for the nodes' costs and capacities.

use crate::base::error::{Result, require_length};
use crate::base::names::mentions;
use crate::base::names::{key, no_effect};
use crate::model::energy::Variables;
use crate::model::problem::Problem;

/// Named numbers by node, with NaN where there is none. The column `capacity` bounds a node's outflow.
#[derive(Clone, Debug, Default)]
pub struct NodeColumns(Vec<(String, Vec<f64>)>);

impl NodeColumns {
    /// Adds a column with one value per node.
    #[must_use]
    pub fn with_column(mut self, name: impl Into<String>, values: Vec<f64>) -> Self {
        self.0.push((name.into(), values));
        self
    }

    /// Gives a problem these capacities, and a [cost of each node](Problem::node_energy) that may use these columns and
    /// the parameters among `variables`. A node without a value gets 0, or no capacity. Returns notes on that too.
    pub fn apply<'a>(
        &self,
        mut problem: Problem<'a>,
        energy: Option<&str>,
        variables: &Variables,
    ) -> Result<(Problem<'a>, Vec<String>)> {
        let (network, mut variables, mut notes) = (problem.network.clone(), variables.only_parameters(), Vec::new());
        let mut is_used = self.0.is_empty();
        for (name, values) in &self.0 {
            require_length(&format!("the column {name}"), values.len(), network.node_count(), "node")?;
            let (is_capacity, is_mentioned) =
                (key(name) == "capacity", energy.is_some_and(|text| mentions(text, name)));
            let missing = if is_capacity { f64::INFINITY } else { 0.0 };
            let filled: Vec<f64> = values.iter().map(|&value| if value.is_nan() { missing } else { value }).collect();
            if is_capacity {
                problem = problem.node_capacities(filled.clone())?;
            } else if let Some(node) = values.iter().position(|value| value.is_nan()).filter(|_| is_mentioned) {
                notes.push(format!(
                    "the node \"{}\" has no {name}, so it gets 0, as does any other",
                    network.name(node)
                ));
            }
            (variables, is_used) = (variables.with_data(name, filled), is_used || is_capacity || is_mentioned);
        }
        notes.extend(
            (!is_used).then(|| no_effect("`node_columns`", "it has no column capacity, and no cost uses another")),
        );
        Ok((
            energy.map(|text| variables.energy(text)).transpose()?.into_iter().fold(problem, Problem::node_energy),
            notes,
        ))
    }
}
