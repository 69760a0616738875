//! The flags that say what costs and what is limited.

use std::path::PathBuf;

use clap::Args;

use crate::base::error::{Error, Result};

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "The problem")]
pub(super) struct Model {
    /// The cost φ: linear, quadratic, power:P, bpr, or a formula in x, columns and parameters, such as "x/(lanes - x)"
    #[arg(long, default_value = "linear", allow_hyphen_values = true)]
    pub energy: String,
    /// Let no flow pass through the zones of a TNTP file
    #[arg(long)]
    pub no_through_zones: bool,
    /// Apply an undirected row's cost and capacity once, to the sum of both directions
    #[arg(long, help_heading = LOADS)]
    pub two_way: bool,
    /// A table of numbers by node; its column capacity bounds a node's outflow
    #[arg(long, value_name = "FILE", help_heading = LOADS)]
    pub node_columns: Option<PathBuf>,
    /// A further cost of each node's outflow x, which may use those columns
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true, help_heading = LOADS)]
    pub node_energy: Option<String>,
    /// Bound the sum of FORMULA times the flow over all arcs, as in "toll <= 3" or "1 >= 20" (repeatable)
    #[arg(long, value_name = "FORMULA <= B", allow_hyphen_values = true, help_heading = LOADS)]
    pub limit: Vec<String>,
    /// A command's own formula, which may use parameters too.
    #[arg(skip)]
    pub further_text: String,
}

const LOADS: &str = "Edges, nodes and budgets";

impl Model {
    /// All its formulas.
    pub fn texts(&self) -> String {
        [&self.energy, &self.further_text]
            .into_iter()
            .chain(&self.node_energy)
            .chain(&self.limit)
            .cloned()
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// For a `job` that knows only costs of arcs under the ordinary walk.
    pub fn require_plain(&self, is_logit: bool, job: &str) -> Result<()> {
        let flags = [
            ("--two-way", self.two_way),
            ("--node-columns", self.node_columns.is_some()),
            ("--node-energy", self.node_energy.is_some()),
            ("--limit", !self.limit.is_empty()),
            ("--walk logit", is_logit),
        ];
        flags.into_iter().find(|flag| flag.1).map_or(Ok(()), |(flag, _)| {
            Err(Error::unsupported(format!("{job} cannot honour {flag}; drop it, or use solve for one flow")))
        })
    }
}
