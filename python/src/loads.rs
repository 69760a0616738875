//! Costs and limits on edges, nodes and sums, from Python.

use std::path::PathBuf;

use pyo3::prelude::*;
use thermopath::io::ReadOptions;
use thermopath::{Limit, Loads, NodeColumns, Problem, Result, Variables};

use crate::energy::Energy;

#[derive(FromPyObject)]
enum Columns {
    File(PathBuf),
    Listed(Vec<(String, Vec<f64>)>),
}

#[derive(FromPyObject)]
enum NodeEnergy {
    Text(String),
    Built(Energy),
}

#[derive(FromPyObject)]
enum Limited {
    Text(String),
    /// The name, the weights, whether the bound is from above, and the bound.
    Built(String, Vec<f64>, bool, f64),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Sums {
    name: String,
    rows: Vec<Vec<(usize, f64)>>,
    energy: Option<Energy>,
    minimums: Vec<f64>,
    capacities: Vec<f64>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Further {
    two_way: bool,
    logit: bool,
    node_columns: Columns,
    node_energy: Option<NodeEnergy>,
    node_capacities: Option<Vec<f64>>,
    limits: Vec<Limited>,
    loads: Vec<Sums>,
    parameters: Vec<(String, f64)>,
}

impl Further {
    pub fn add_to(
        self,
        mut problem: Problem<'static>,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<Problem<'static>> {
        let add = |variables: Variables, (name, value)| variables.with_parameter(name, value);
        let variables = self.parameters.into_iter().fold(Variables::default().with_network(problem.network()), add);
        problem = if self.two_way { problem.two_way() } else { problem };
        problem = if self.logit { problem.logit() } else { problem };
        for limit in self.limits {
            problem = problem.limit(match limit {
                Limited::Text(text) => Limit::parse(&text, &variables)?,
                Limited::Built(name, weights, true, bound) => Limit::at_most(name, weights, bound),
                Limited::Built(name, weights, false, bound) => Limit::at_least(name, weights, bound),
            })?;
        }
        for Sums { name, rows, energy, minimums, capacities } in self.loads {
            let loads = Loads::new(name, rows).minimums(minimums).capacities(capacities);
            problem = problem.loads(energy.map(|energy| energy.0).into_iter().fold(loads, Loads::energy))?;
        }
        let columns = match self.node_columns {
            Columns::File(path) => {
                let read = options.read_node_columns(problem.network(), path)?;
                notes.extend(read.notes);
                read.value
            }
            Columns::Listed(all) => {
                all.into_iter().fold(NodeColumns::default(), |all, (name, own)| all.with_column(name, own))
            }
        };
        let text = match self.node_energy {
            Some(NodeEnergy::Text(text)) => Some(text),
            Some(NodeEnergy::Built(energy)) => {
                problem = problem.node_energy(energy.0);
                None
            }
            None => None,
        };
        let (problem, more) = columns.apply(problem, text.as_deref(), &variables)?;
        notes.extend(more);
        self.node_capacities.into_iter().try_fold(problem, Problem::node_capacities)
    }
}
