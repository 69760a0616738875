//! The flags that state a problem and choose its solver.

use std::path::PathBuf;

use clap::Args;

use super::input::Input;
use super::model::Model;
use super::output::Console;
use super::values::one_of;
use crate::base::error::{Error, Result};
use crate::model::demand::Demand;
use crate::model::loads::Limit;
use crate::model::network::Network;
use crate::model::problem::Problem;
use crate::solution::Route;
use crate::solvers::fixed_point::Scheme;
use crate::solvers::route::Solver;
use crate::solvers::settings::Settings;

#[derive(Args)]
#[command(next_help_heading = "The problem")]
pub(super) struct Heat {
    /// The inverse temperature β, from 0 (a random walk) to inf (the ground state) [default: 1]
    #[arg(long, value_name = "B", allow_negative_numbers = true)]
    beta: Option<f64>,
    /// The temperature 1/β
    #[arg(long, value_name = "T", conflicts_with = "beta", allow_negative_numbers = true)]
    temperature: Option<f64>,
}

impl Heat {
    pub fn is_given(&self) -> bool {
        self.beta.or(self.temperature).is_some()
    }

    pub fn beta(&self) -> f64 {
        self.beta.or(self.temperature.map(|temperature| (temperature + 0.0).recip())).unwrap_or(1.0)
    }
}

#[derive(Args)]
#[command(next_help_heading = "The problem")]
pub(super) struct Pair {
    /// The node where the flow starts; on a raster also x,y. resistance takes several
    #[arg(long, value_name = "NODE", requires = "target", allow_hyphen_values = true)]
    source: Vec<String>,
    /// A node that absorbs the flow (repeatable)
    #[arg(long, value_name = "NODE", allow_hyphen_values = true)]
    target: Vec<String>,
}

impl Pair {
    /// The sources and the targets.
    pub fn nodes(&self, network: &Network) -> Result<[Vec<usize>; 2]> {
        let find = |labels: &[String]| labels.iter().map(|label| network.node(label)).collect::<Result<_>>();
        Ok([find(&self.source)?, find(&self.target)?])
    }
}

#[derive(Args)]
pub(super) struct Statement {
    #[command(flatten)]
    pair: Pair,
    /// Amounts by node, instead of --source: a file of node,amount, or a raster. A negative one is a demand
    #[arg(long, value_name = "FILE", conflicts_with = "source")]
    supply: Option<PathBuf>,
    /// Trips that share the cost, instead of both ends: a TNTP file, origin,destination,amount rows, or a labelled matrix
    #[arg(long, value_name = "FILE", conflicts_with_all = ["source", "target", "supply"])]
    trips: Option<PathBuf>,
    #[command(flatten)]
    pub model: Model,
    /// The amount of flow, or the factor on all amounts
    #[arg(long, value_name = "V", default_value_t = 1.0, allow_negative_numbers = true)]
    value: f64,
    /// Let no flow enter this node (repeatable)
    #[arg(long, value_name = "NODE", allow_negative_numbers = true)]
    forbid_node: Vec<String>,
    /// Let no flow go from A straight to B (repeatable)
    #[arg(long, num_args = 2, value_names = ["A", "B"], allow_negative_numbers = true)]
    forbid_arc: Vec<String>,
}

impl Statement {
    pub fn problem(&self, input: &Input, network: &Network, console: &Console<'_>) -> Result<Problem<'static>> {
        let ([sources, targets], options) = (self.pair.nodes(network)?, input.options()?);
        let with = |demand: Demand| Problem::for_demand(network, demand.with_targets(targets.iter().copied()));
        let problem = match (&sources[..], &targets[..], &self.supply, &self.trips) {
            (.., Some(path)) => with(console.noted(options.read_trips(network, console.protect(path)?)?))?,
            (.., Some(path), _) => with(console.noted(options.read_supplies(network, console.protect(path)?)?))?,
            (&[source], &[target], ..) => Problem::between(network, source, target)?,
            (&[source], ..) => with(Demand::default().with_supplies([(source, 1.0)]))?,
            ([], ..) => {
                return Err(Error::unsupported(
                    "the flow's ends are missing; name them with --source and --target, --supply or --trips",
                ));
            }
            _ => {
                return Err(Error::unsupported("several sources need their amounts; list them in a file for --supply"));
            }
        };
        let mut problem = problem.energy(input.variables(network).energy(&self.model.energy)?).value(self.value);
        problem = self.forbid_node.iter().try_fold(problem, |problem, node| problem.forbid_node(node))?;
        problem = self
            .forbid_arc
            .chunks_exact(2)
            .try_fold(problem, |problem, ends| problem.forbid_arc(&ends[0], &ends[1]))?;
        self.with_loads(if self.model.no_through_zones { problem.no_through_zones() } else { problem }, input, console)
    }

    fn with_loads(
        &self,
        mut problem: Problem<'static>,
        input: &Input,
        console: &Console<'_>,
    ) -> Result<Problem<'static>> {
        let (model, variables) = (&self.model, input.variables(problem.network()));
        problem = if model.two_way { problem.two_way() } else { problem };
        problem = if input.is_logit() { problem.logit() } else { problem };
        problem =
            model.limit.iter().try_fold(problem, |problem, text| problem.limit(Limit::parse(text, &variables)?))?;
        let read = |path: &PathBuf| input.options()?.read_node_columns(problem.network(), console.protect(path)?);
        let columns = model.node_columns.as_ref().map(read).transpose()?.map(|read| console.noted(read));
        let (problem, notes) = columns.unwrap_or_default().apply(problem, model.node_energy.as_deref(), &variables)?;
        notes.iter().for_each(|note| console.note(note));
        Ok(problem)
    }
}

#[derive(Args)]
#[command(next_help_heading = "The solver")]
pub(super) struct Method {
    /// The route; auto falls back to the other if the first fails
    #[arg(long, default_value_t, value_parser = one_of::<Route>(Route::NAMES))]
    solver: Route,
    /// The fixed-point scheme
    #[arg(long, default_value_t, value_parser = one_of::<Scheme>(Scheme::NAMES))]
    scheme: Scheme,
    /// The relative gap and violation that count as converged [default: 1e-9; 1e-6 for lbfgs]
    #[arg(long, alias = "tol", allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// The most iterations [default: 1000; 100 for lbfgs]
    #[arg(long, alias = "max-iter", value_name = "N")]
    max_iterations: Option<usize>,
    /// Start from this flow: a file of source,target,flow
    #[arg(long, value_name = "FILE")]
    start: Option<PathBuf>,
    /// The number of starts for a cost that is not convex [default: 8]
    #[arg(long, value_name = "K")]
    starts: Option<usize>,
}

impl Method {
    pub fn given(&self) -> impl Iterator<Item = &'static str> {
        let flags = [
            ("--solver", self.solver != Route::default()),
            ("--scheme", self.scheme != Scheme::default()),
            ("--tolerance", self.tolerance.is_some()),
            ("--max-iterations", self.max_iterations.is_some()),
            ("--start", self.start.is_some()),
            ("--starts", self.starts.is_some()),
        ];
        flags.into_iter().filter(|flag| flag.1).map(|flag| flag.0)
    }

    pub fn names_one_route(&self) -> bool {
        matches!(self.solver, Route::FixedPoint | Route::Direct)
    }

    /// `settings` may carry an observer.
    pub fn solver(
        &self,
        mut settings: Settings,
        input: &Input,
        network: &Network,
        console: &Console<'_>,
    ) -> Result<Solver> {
        settings = self.tolerance.into_iter().try_fold(settings, Settings::with_tolerance)?;
        settings = self.max_iterations.into_iter().try_fold(settings, Settings::with_max_iterations)?;
        if let Some(path) = &self.start {
            settings = settings.with_start(console.noted(input.options()?.read_flows(network, path)?));
        }
        let solver = Solver::default()
            .with_route(self.solver)
            .with_scheme(self.scheme)
            .with_seed(console.seed())
            .with_settings(settings);
        self.starts.into_iter().try_fold(solver, Solver::with_starts)
    }
}
