//! One problem, and all that can be asked about them.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use thermopath::analysis::{self, Outcome, Paths, Sweep};
use thermopath::io::Noted;
use thermopath::report::Report as Native;
use thermopath::{Demand, Result, Settings, Solver, Variables};

use crate::energy::Energy;
use crate::errors::exception;
use crate::loads::Further;
use crate::network::{Network, Options, read_options};
use crate::report::Report;
use crate::running::{Cancel, run};

#[derive(FromPyObject)]
enum Bounds {
    ByEnds(Vec<(usize, usize, f64)>),
    ByArc(Vec<f64>),
}

#[derive(FromPyObject)]
enum Amounts<T> {
    File(std::path::PathBuf),
    Listed(Vec<T>),
}

/// `None` leaves the library's default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Statement {
    supplies: Amounts<(usize, f64)>,
    targets: Vec<usize>,
    trips: Option<Amounts<(usize, usize, f64)>>,
    beta: Option<f64>,
    value: Option<f64>,
    forbid_nodes: Vec<usize>,
    forbid_arcs: Vec<(usize, usize)>,
    capacities: Bounds,
    min_flows: Bounds,
    no_through_zones: bool,
    /// For its files.
    reading: Options,
    further: Further,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Method {
    solver: Option<String>,
    scheme: Option<String>,
    tolerance: Option<f64>,
    max_iterations: Option<usize>,
    start: Option<Vec<f64>>,
    starts: Option<usize>,
    seed: Option<u64>,
    threads: Option<usize>,
}

#[pyclass(frozen, module = "thermopath._native")]
pub struct Problem {
    problem: thermopath::Problem<'static>,
    solver: Solver,
    settings: Settings,
    threads: Option<usize>,
    /// What the readers of its files assumed.
    #[pyo3(get)]
    notes: Vec<String>,
}

impl Statement {
    fn problem(
        self,
        network: &thermopath::Network,
        energy: &Energy,
        notes: &mut Vec<String>,
    ) -> Result<thermopath::Problem<'static>> {
        type Own = thermopath::Problem<'static>;
        let label = |node: usize| network.label(node).unwrap_or_default();
        let options = read_options(&self.reading)?;
        let mut noted = |read: Noted<Demand>| {
            notes.extend(read.notes);
            read.value
        };
        let with = |demand: Demand| Own::for_demand(network, demand.with_targets(self.targets.iter().copied()));
        let problem = match (self.trips, self.supplies) {
            (Some(Amounts::File(path)), _) => with(noted(options.read_trips(network, path)?)),
            (Some(Amounts::Listed(trips)), _) => with(Demand::of_trips(trips)),
            (None, Amounts::File(path)) => with(noted(options.read_supplies(network, path)?)),
            (None, Amounts::Listed(supplies)) => match (&supplies[..], &self.targets[..]) {
                (&[(source, 1.0)], &[target]) => Own::between(network, source, target),
                _ => with(Demand::default().with_supplies(supplies)),
            },
        };
        let mut problem = problem?.energy(energy.0.clone());
        problem = self.beta.into_iter().fold(problem, Own::beta);
        problem = self.value.into_iter().fold(problem, Own::value);
        problem = self.forbid_nodes.into_iter().try_fold(problem, |problem, node| problem.forbid_node(label(node)))?;
        problem =
            self.forbid_arcs.into_iter().try_fold(problem, |problem, (a, b)| problem.forbid_arc(label(a), label(b)))?;
        let bounded = |problem: Own,
                       bounds: Bounds,
                       one: fn(Own, &str, &str, f64) -> Result<Own>,
                       all: fn(Own, Vec<f64>) -> Result<Own>| match bounds {
            Bounds::ByEnds(bounds) => {
                bounds.into_iter().try_fold(problem, |problem, (a, b, bound)| one(problem, label(a), label(b), bound))
            }
            Bounds::ByArc(bounds) => all(problem, bounds),
        };
        problem = bounded(problem, self.capacities, Own::capacity, Own::capacities)?;
        problem = bounded(problem, self.min_flows, Own::min_flow, Own::min_flows)?;
        self.further.add_to(if self.no_through_zones { problem.no_through_zones() } else { problem }, &options, notes)
    }
}

impl Method {
    fn solver(self) -> Result<(Solver, Settings)> {
        let mut settings = self.tolerance.into_iter().try_fold(Settings::default(), Settings::with_tolerance)?;
        settings = self.max_iterations.into_iter().try_fold(settings, Settings::with_max_iterations)?;
        let mut solver = self.starts.into_iter().try_fold(Solver::default(), Solver::with_starts)?;
        solver = self.solver.map(|name| name.parse()).transpose()?.into_iter().fold(solver, Solver::with_route);
        solver = self.scheme.map(|name| name.parse()).transpose()?.into_iter().fold(solver, Solver::with_scheme);
        Ok((
            self.seed.into_iter().fold(solver, Solver::with_seed),
            self.start.into_iter().fold(settings, Settings::with_start),
        ))
    }
}

impl Problem {
    pub fn with_solver(&self) -> (thermopath::Problem<'static>, Solver) {
        (self.problem.clone(), self.solver.clone().with_settings(self.settings.clone()))
    }

    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&thermopath::Problem<'static>, Solver) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let (problem, solver, settings) = (self.problem.clone(), self.solver.clone(), self.settings.clone());
        run(py, self.threads, move |cancel: Cancel| {
            work(&problem, solver.with_settings(settings.with_observer(move |_| cancel.check())))
        })
    }
}

#[pymethods]
impl Problem {
    #[new]
    fn new(network: &Network, energy: &Energy, statement: Statement, method: Method) -> PyResult<Self> {
        let threads = method.threads;
        let (solver, settings) = method.solver().map_err(exception)?;
        let mut notes = Vec::new();
        let problem = statement.problem(&network.0, energy, &mut notes).map_err(exception)?;
        Ok(Self { problem, solver, settings, threads, notes })
    }

    fn solve(&self, py: Python<'_>) -> PyResult<Report> {
        self.run(py, |problem, solver| solver.solve(problem).map(Report::of_solution))
    }

    /// The same problem with other inputs, which have the names of a gradient's.
    fn varied(
        &self,
        py: Python<'_>,
        numbers: Vec<(String, f64)>,
        by_arc: Vec<(String, PyReadonlyArray1<'_, f64>)>,
    ) -> PyResult<Self> {
        let by_arc: Vec<_> = by_arc.into_iter().map(|(name, values)| (name, values.as_array().to_vec())).collect();
        let problem = self.run(py, move |problem, _| {
            let problem = numbers.into_iter().try_fold(problem.clone(), |own, (name, number)| match name.as_str() {
                "beta" => Ok(own.beta(number)),
                "value" => Ok(own.value(number)),
                "parameter_beta" | "parameter_value" => own.parameter(&name["parameter_".len()..], number),
                _ => own.parameter(&name, number),
            })?;
            by_arc.into_iter().try_fold(problem, |own, (name, values)| own.arc_values(name.parse()?, values))
        })?;
        let (solver, settings) = (self.solver.clone(), self.settings.clone());
        Ok(Self { problem, solver, settings, threads: self.threads, notes: Vec::new() })
    }

    /// `None` if the report holds no solution.
    fn gradient(
        &self,
        py: Python<'_>,
        solved: &Report,
        outcome: String,
        parameters: Vec<(String, f64)>,
    ) -> PyResult<Option<Report>> {
        let solved = solved.clone();
        self.run(py, move |problem, _| {
            let variables = Variables::default().with_network(problem.network());
            let variables =
                parameters.into_iter().fold(variables, |own, (name, value)| own.with_parameter(name, value));
            let outcome = Outcome::parse(&outcome, &variables)?;
            solved.differentiated(problem, |jacobian| jacobian.gradient(&outcome))
        })
    }

    fn pull_back(
        &self,
        py: Python<'_>,
        solved: &Report,
        vector: PyReadonlyArray1<'_, f64>,
    ) -> PyResult<Option<Report>> {
        let (solved, vector) = (solved.clone(), vector.as_array().to_vec());
        self.run(py, move |problem, _| solved.differentiated(problem, |jacobian| jacobian.pull_back(&vector)))
    }

    fn compare(&self, py: Python<'_>) -> PyResult<Report> {
        self.run(py, |problem, solver| {
            Ok(Native::of_comparison(problem.network(), &analysis::compare(problem, &solver)?).into())
        })
    }

    fn score(&self, py: Python<'_>, flows: Vec<f64>) -> PyResult<Report> {
        self.run(py, move |problem, _| {
            Ok(Native::of_score(problem.network(), &analysis::score_flow(problem, &flows)?).into())
        })
    }

    fn sweep(
        &self,
        py: Python<'_>,
        betas: Vec<f64>,
        powers: Vec<f64>,
        parameter: Option<(String, Vec<f64>)>,
    ) -> PyResult<Report> {
        let sweep = Sweep::default().with_betas(betas).with_powers(powers);
        let sweep = parameter.into_iter().fold(sweep, |sweep, (name, values)| sweep.with_parameter(name, values));
        /// A sweep keeps up to this many flows for its page, whether or not that is asked for later.
        const MOST_KEPT: usize = 10_000_000;
        let keeps_flows = self.problem.network().arc_count() * sweep.point_count() <= MOST_KEPT;
        let run = if keeps_flows { Native::of_sweeping_flows } else { Native::of_sweeping };
        self.run(py, move |problem, solver| run(&sweep.with_solver(solver), problem).map(Report::from))
    }

    /// The solution, and paths from it if it converged.
    fn sample(&self, py: Python<'_>, count: usize, seed: u64) -> PyResult<(Report, Vec<Vec<usize>>)> {
        self.run(py, move |problem, solver| {
            let solution = solver.solve(problem)?;
            let paths = solution.sample_paths(if solution.is_converged() { count } else { 0 }, seed)?;
            Ok((Report::of_solution(solution), paths.as_slice().to_vec()))
        })
    }

    fn fit_energy(&self, py: Python<'_>, observed: f64) -> PyResult<Report> {
        self.run(py, move |problem, solver| {
            Ok(Native::of_fit(problem.network(), &analysis::fit_energy(problem, observed, &solver)?).into())
        })
    }

    fn fit_steps(&self, py: Python<'_>, observed: f64) -> PyResult<Report> {
        self.run(py, move |problem, solver| {
            Ok(Native::of_fit(problem.network(), &analysis::fit_steps(problem, observed, &solver)?).into())
        })
    }
}

#[pyfunction]
pub fn fit_paths(
    py: Python<'_>,
    network: &Network,
    paths: Vec<Vec<usize>>,
    threads: Option<usize>,
) -> PyResult<Report> {
    let network = network.0.clone();
    run(py, threads, move |cancel| {
        Ok(Native::of_fit(&network, &analysis::fit_paths(&Paths::new(&network, paths)?, &cancel.progress())?).into())
    })
}
