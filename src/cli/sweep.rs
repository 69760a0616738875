//! `thermopath sweep`.

use clap::Args;

use super::input::Input;
use super::output::Console;
use super::problem::{Method, Statement};
use super::values::{List, even_list, geometric_list};
use crate::analysis;
use crate::base::error::Result;
use crate::report::Report;
use crate::solvers::settings::Settings;

#[derive(Args)]
pub(super) struct Sweep {
    /// Values of β: numbers and geometric ranges FROM:TO:COUNT, separated by commas [default: 1]
    #[arg(long, value_name = "LIST", value_parser = geometric_list)]
    beta: Option<List>,
    /// Temperatures, instead of values of β
    #[arg(long, value_name = "LIST", value_parser = geometric_list, conflicts_with = "beta")]
    temperature: Option<List>,
    /// Exponents of the energy x^p: numbers and even ranges FROM:TO:COUNT; add :log or :lin to choose
    #[arg(long, value_name = "LIST", value_parser = even_list, conflicts_with = "energy")]
    p: Option<List>,
    #[command(flatten)]
    statement: Statement,
    #[command(flatten)]
    method: Method,
    #[command(flatten)]
    input: Input,
}

impl Sweep {
    pub fn run(&self, console: &Console<'_>) -> Result<Report> {
        let network = self.input.load_for_sweep(&self.statement.model, console)?.network;
        let values = |list: &Option<List>| list.clone().into_iter().flat_map(|list| list.0);
        let sweep = analysis::Sweep::default()
            .with_betas(values(&self.beta).chain(values(&self.temperature).map(f64::recip)))
            .with_powers(values(&self.p))
            .with_solver(self.method.solver(Settings::default(), &self.input, &network, console)?)
            .with_progress(console.progress());
        let sweep = self
            .input
            .swept_parameter()?
            .into_iter()
            .fold(sweep, |sweep, (name, values)| sweep.with_parameter(name, values.0.clone()));
        let run = if console.wants_page() { Report::of_sweeping_flows } else { Report::of_sweeping };
        run(&sweep, &self.statement.problem(&self.input, &network, console)?)
    }
}
