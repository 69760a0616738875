//! `thermopath fit`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};

use super::input::Input;
use super::output::Console;
use super::problem::{Method, Statement};
use crate::analysis::{fit_energy, fit_paths, fit_steps};
use crate::base::error::Result;
use crate::report::Report;
use crate::solvers::settings::Settings;

#[derive(Args)]
#[command(group = ArgGroup::new("observation").required(true))]
pub(super) struct Fit {
    /// Observed paths, one a line, for maximum likelihood with linear energy
    #[arg(long, value_name = "FILE", group = "observation")]
    #[arg(conflicts_with_all = ["source", "target", "supply", "trips", "energy", "value", "forbid_node", "forbid_arc", "no_through_zones"])]
    paths: Option<PathBuf>,
    /// The observed energy U of the flow from --source to --target
    #[arg(long, value_name = "U", group = "observation", requires = "source", allow_negative_numbers = true)]
    observed_energy: Option<f64>,
    /// The observed mean number of steps from --source to --target
    #[arg(long, value_name = "STEPS", group = "observation", requires = "source", allow_negative_numbers = true)]
    observed_steps: Option<f64>,
    #[command(flatten)]
    statement: Statement,
    #[command(flatten)]
    method: Method,
    #[command(flatten)]
    input: Input,
}

impl Fit {
    pub fn run(&self, console: &Console<'_>) -> Result<Report> {
        if self.paths.is_some() {
            self.statement.model.require_plain(self.input.is_logit(), "a fit to paths")?;
        }
        let network = self.input.load_for(&self.statement.model, console)?.network;
        let solver = || self.method.solver(console.watch(Settings::default()), &self.input, &network, console);
        for flag in self.method.given().filter(|_| self.paths.is_some()) {
            console.ignore(true, flag, "the likelihood of paths takes no solver");
        }
        let fit = match (&self.paths, self.observed_energy, self.observed_steps) {
            (Some(path), ..) => fit_paths(
                &console.noted(self.input.options()?.read_paths(&network, console.protect(path)?)?),
                &console.progress(),
            )?,
            (_, Some(energy), _) => {
                fit_energy(&self.statement.problem(&self.input, &network, console)?, energy, &solver()?)?
            }
            (.., steps) => fit_steps(
                &self.statement.problem(&self.input, &network, console)?,
                steps.unwrap_or(f64::NAN),
                &solver()?,
            )?,
        };
        Ok(Report::of_fit(&network, &fit))
    }
}
