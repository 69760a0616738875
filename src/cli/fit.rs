//! `thermopath fit`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};

use super::input::Input;
use super::output::Console;
use super::problem::{Heat, Method, Statement};
use super::values::one_of;
use crate::analysis::{Estimates, Estimator, Noise, fit_energy, fit_paths, fit_steps};
use crate::base::error::Result;
use crate::model::network::Network;
use crate::report::Report;
use crate::solvers::settings::Settings;

const OF_FLOWS: [&str; 9] =
    ["source", "target", "supply", "trips", "energy", "value", "forbid_node", "forbid_arc", "no_through_zones"];
const NOT_DISTANCES: [&str; 4] = ["paths", "counts", "observed_energy", "observed_steps"];

#[derive(Args)]
#[command(group = ArgGroup::new("observation").required(true))]
pub(super) struct Fit {
    /// The parameters to estimate, which may include beta, value and p. They start from the values given
    #[arg(long, value_name = "A,B", value_delimiter = ',', conflicts_with_all = ["observed_energy", "observed_steps"])]
    estimate: Vec<String>,
    /// Observed paths, one a line, for maximum likelihood with linear energy
    #[arg(long, value_name = "FILE", group = "observation", conflicts_with_all = OF_FLOWS)]
    paths: Option<PathBuf>,
    /// Observed flows on some arcs, for least squares: source,target,count rows
    #[arg(long, value_name = "FILE", group = "observation", requires = "estimate")]
    counts: Option<PathBuf>,
    /// Observed distances, to be linear in the p-resistance: source,target,distance rows, or a square matrix
    #[arg(long, value_name = "FILE", group = "observation", requires = "estimate", conflicts_with_all = OF_FLOWS)]
    distances: Option<PathBuf>,
    /// The sites of the distances, in their order: one node a line, id x y rows, or a raster of ids
    #[arg(long, value_name = "FILE", conflicts_with_all = NOT_DISTANCES)]
    nodes: Option<PathBuf>,
    /// The noise of the distances; with mlpe, pairs that share a site are correlated [default: independent]
    #[arg(long, value_parser = one_of::<Noise>(Noise::NAMES), conflicts_with_all = NOT_DISTANCES)]
    errors: Option<Noise>,
    /// The exponent of that p-resistance [default: 2]
    #[arg(long, conflicts_with_all = NOT_DISTANCES, allow_negative_numbers = true)]
    p: Option<f64>,
    /// The observed energy U of the flow from --source to --target
    #[arg(long, value_name = "U", group = "observation", requires = "source", allow_negative_numbers = true)]
    observed_energy: Option<f64>,
    /// The observed mean number of steps from --source to --target
    #[arg(long, value_name = "STEPS", group = "observation", requires = "source", allow_negative_numbers = true)]
    observed_steps: Option<f64>,
    #[command(flatten)]
    statement: Statement,
    #[command(flatten)]
    heat: Heat,
    #[command(flatten)]
    method: Method,
    #[command(flatten)]
    input: Input,
}

impl Fit {
    pub fn run(&self, console: &Console<'_>) -> Result<Report> {
        let (model, is_logit) = (&self.statement.model, self.input.is_logit());
        if self.paths.is_some() || self.distances.is_some() {
            model.require_plain(false, "a fit to paths or distances")?;
            self.method.given().for_each(|flag| console.ignore(true, flag, "this likelihood takes no solver"));
        }
        let network = self.input.load_for(model, console)?.network;
        let solver = || self.method.solver(console.watch(Settings::default()), &self.input, &network, console);
        if !self.estimate.is_empty() || (is_logit && self.paths.is_some()) {
            return Ok(Report::of_estimates(&self.estimates(&network, console)?));
        }
        console.ignore(self.heat.is_given(), "--beta", "this fit needs no start");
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

    fn estimates(&self, network: &Network, console: &Console<'_>) -> Result<Estimates> {
        let names = self.estimate.iter().map(|name| name.trim()).chain(self.estimate.is_empty().then_some("beta"));
        let (estimator, options) = (Estimator::new(names).with_progress(console.progress()), self.input.options()?);
        if let Some(path) = &self.paths {
            let paths = console.noted(options.read_paths(network, console.protect(path)?)?);
            let estimate = if self.input.is_logit() { Estimator::of_logit_paths } else { Estimator::of_paths };
            return estimate(&estimator, &paths, self.heat.beta());
        } else if let Some(path) = &self.counts {
            let counts = console.noted(options.read_counts(network, console.protect(path)?)?);
            let problem = self.statement.problem(&self.input, network, console)?.beta(self.heat.beta());
            return estimator.of_counts(
                &problem,
                &counts,
                &self.method.solver(Settings::default(), &self.input, network, console)?,
            );
        }
        console.ignore(self.heat.is_given(), "--beta", "a p-resistance has no temperature");
        console.ignore(self.input.is_logit(), "--walk logit", "a p-resistance takes no walk");
        let read = |path: &PathBuf| options.read_sites(network, console.protect(path)?);
        let sites = self.nodes.as_ref().map(read).transpose()?.map(|sites| console.noted(sites));
        let path = self.distances.clone().unwrap_or_default();
        let distances = console.noted(options.read_distances(network, sites.as_ref(), console.protect(&path)?)?);
        estimator.of_distances(network, &distances, self.p.unwrap_or(2.0), self.errors.unwrap_or_default())
    }
}
