//! The commands about one flow: solve, compare, sample and score.

use std::path::PathBuf;

use clap::Args;

use super::input::Input;
use super::model::Model;
use super::output::Console;
use super::problem::{Heat, Method, Statement};
use crate::analysis::{Jacobian, Outcome, compare, score_flow};
use crate::base::error::Result;
use crate::model::problem::Problem;
use crate::report::Report;
use crate::solvers::route::Solver;
use crate::solvers::settings::Settings;

#[derive(Args)]
pub(super) struct Solve {
    /// Also give the flow of the trips that are bound for this node
    #[arg(long, value_name = "NODE", requires = "trips", allow_hyphen_values = true)]
    destination: Option<String>,
    #[command(flatten)]
    statement: Statement,
    #[command(flatten)]
    heat: Heat,
    #[command(flatten)]
    method: Method,
    #[command(flatten)]
    input: Input,
}

#[derive(Args)]
pub(super) struct Differentiated {
    /// Also give the derivatives of free-energy, energy, steps, or a formula of x summed over the arcs
    #[arg(long, value_name = "QUANTITY", allow_hyphen_values = true)]
    gradient: Option<String>,
    #[command(flatten)]
    solve: Solve,
}

impl Differentiated {
    pub fn run(&self, console: &Console<'_>) -> Result<Report> {
        self.solve.solve(self.gradient.as_deref(), console)
    }
}

impl Solve {
    fn prepare(&self, gradient: Option<&str>, console: &Console<'_>) -> Result<(Problem<'static>, Solver)> {
        let model = Model { further_text: gradient.unwrap_or_default().to_owned(), ..self.statement.model.clone() };
        let network = self.input.load_for(&model, console)?.network;
        let problem = self.statement.problem(&self.input, &network, console)?.beta(self.heat.beta());
        Ok((problem, self.method.solver(console.watch(Settings::default()), &self.input, &network, console)?))
    }

    fn solve(&self, gradient: Option<&str>, console: &Console<'_>) -> Result<Report> {
        let (problem, solver) = self.prepare(gradient, console)?;
        let outcome =
            gradient.map(|text| Outcome::parse(text, &self.input.variables(problem.network()))).transpose()?;
        let solution = solver.solve(&problem)?;
        let mut report =
            if console.wants_details() { Report::of_solution(&solution) } else { Report::of_totals(&solution) };
        console.ignore(
            self.destination.is_some() && !console.wants_details(),
            "--destination",
            "--summary leaves out the arcs",
        );
        if let Some(destination) = &self.destination {
            report = report.with_destination(&solution, problem.network().node(destination)?)?;
        }
        console.ignore(outcome.is_some() && !solution.is_converged(), "--gradient", "the solve did not converge");
        if let Some(outcome) = outcome.filter(|_| solution.is_converged()) {
            report = report.with_gradient(&Jacobian::new(&problem, &solution)?.gradient(&outcome)?);
        }
        match console.table() {
            Some("coupling") => report.with_coupling(&solution),
            Some("trips") => report.with_trips(&solution),
            _ => Ok(report),
        }
    }

    pub fn compare(&self, console: &Console<'_>) -> Result<Report> {
        let (problem, solver) = self.prepare(None, console)?;
        console.ignore(self.destination.is_some(), "--destination", "only solve gives that flow");
        console.ignore(self.method.names_one_route(), "--solver", "compare runs both routes");
        Ok(Report::of_comparison(problem.network(), &compare(&problem, &solver)?))
    }
}

#[derive(Args)]
pub(super) struct Sample {
    /// The number of paths
    #[arg(short = 'n', long, value_name = "N", default_value_t = 100)]
    count: usize,
    #[command(flatten)]
    solve: Solve,
}

impl Sample {
    pub fn run(&self, console: &Console<'_>) -> Result<Report> {
        let (problem, solver) = self.solve.prepare(None, console)?;
        let solution = solver.solve(&problem)?.require_converged()?;
        console.ignore(self.solve.destination.is_some(), "--destination", "only solve gives that flow");
        solution.notes().iter().for_each(|note| console.note(note));
        Ok(Report::of_paths(&solution.sample_paths(self.count, console.seed())?))
    }
}

#[derive(Args)]
pub(super) struct Score {
    /// The flow: a file of source,target,flow, as solve writes it
    #[arg(long, value_name = "FILE")]
    flow: PathBuf,
    #[command(flatten)]
    statement: Statement,
    #[command(flatten)]
    heat: Heat,
    #[command(flatten)]
    input: Input,
}

impl Score {
    pub fn run(&self, console: &Console<'_>) -> Result<Report> {
        let network = self.input.load_for(&self.statement.model, console)?.network;
        let flows = console.noted(self.input.options()?.read_flows(&network, console.protect(&self.flow)?)?);
        Ok(Report::of_score(
            &network,
            &score_flow(&self.statement.problem(&self.input, &network, console)?.beta(self.heat.beta()), &flows)?,
        ))
    }
}
