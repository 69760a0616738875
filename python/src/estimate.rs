//! Estimates of parameters.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use thermopath::analysis::{self, Estimates, Paths, Progress, SiteDistances};
use thermopath::io::{Noted, ReadOptions};
use thermopath::nalgebra::DMatrix;
use thermopath::report::Report as Native;
use thermopath::{NodeSets, Result};

use crate::errors::exception;
use crate::network::{Network, Options, read_options};
use crate::problem::Problem;
use crate::report::Report;
use crate::running::run;

type Rows = Vec<(usize, usize, f64)>;
type Members = Vec<(String, usize)>;

#[derive(FromPyObject)]
enum Listed<'py> {
    Matrix(PyReadonlyArray2<'py, f64>),
    Rows(Rows),
}

#[pyclass(frozen, module = "thermopath._native")]
pub struct Distances(SiteDistances);

#[pymethods]
impl Distances {
    #[new]
    fn new(sites: Members, listed: Listed<'_>) -> PyResult<Self> {
        let distances = match listed {
            Listed::Rows(rows) => SiteDistances::new(NodeSets::new(sites), rows),
            Listed::Matrix(matrix) => {
                let matrix = matrix.as_array();
                let matrix = DMatrix::from_row_iterator(matrix.nrows(), matrix.ncols(), matrix.iter().copied());
                SiteDistances::of_matrix(NodeSets::new(sites), &matrix)
            }
        };
        distances.map(Self).map_err(exception)
    }

    #[staticmethod]
    fn read(
        network: &Network,
        sites: Option<Members>,
        path: PathBuf,
        options: Options,
    ) -> PyResult<(Self, Vec<String>)> {
        let sites = sites.map(NodeSets::new);
        let read = read_options(&options).and_then(|own| own.read_distances(&network.0, sites.as_ref(), path));
        read.map(|Noted { value, notes, .. }| (Self(value), notes)).map_err(exception)
    }
}

/// The columns of source, target and count or distance, and any notes.
#[pyfunction]
pub fn match_observed_columns(are_counts: bool, names: Vec<String>) -> PyResult<([usize; 3], Vec<String>)> {
    let matched = ReadOptions::default().match_observed_columns(are_counts, &names).map_err(exception)?;
    Ok((matched.value, matched.notes))
}

#[pyclass(frozen, module = "thermopath._native")]
pub struct Estimator {
    names: Vec<String>,
    progress: Option<Arc<Py<PyAny>>>,
    threads: Option<usize>,
}

impl Estimator {
    /// An exception in the caller's `progress` ends the search, and reaches the caller.
    fn run(
        &self,
        py: Python<'_>,
        work: impl FnOnce(analysis::Estimator) -> Result<Estimates> + Send + 'static,
    ) -> PyResult<Report> {
        let (estimator, callback) = (analysis::Estimator::new(&self.names), self.progress.clone());
        let raised = Arc::new(OnceLock::new());
        let failure = raised.clone();
        let report = run(py, self.threads, move |cancel| {
            let progress = Progress::new(move |trials, _| {
                cancel.check()?;
                let error = callback.as_ref().and_then(|own| Python::attach(|py| own.call1(py, (trials,)).err()));
                error.map(|error| failure.set(error)).map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
            });
            Ok(Native::of_estimates(&work(estimator.with_progress(progress))?).into())
        });
        raised.get().map_or(report, |error: &PyErr| Err(error.clone_ref(py)))
    }
}

#[pymethods]
impl Estimator {
    #[new]
    fn new(names: Vec<String>, progress: Option<Py<PyAny>>, threads: Option<usize>) -> Self {
        Self { names, progress: progress.map(Arc::new), threads }
    }

    fn of_paths(
        &self,
        py: Python<'_>,
        network: &Network,
        paths: Vec<Vec<usize>>,
        beta: f64,
        is_logit: bool,
    ) -> PyResult<Report> {
        let network = network.0.clone();
        let estimate = if is_logit { analysis::Estimator::of_logit_paths } else { analysis::Estimator::of_paths };
        self.run(py, move |estimator| estimate(&estimator, &Paths::new(&network, paths)?, beta))
    }

    fn of_counts(&self, py: Python<'_>, problem: &Problem, counts: Rows) -> PyResult<Report> {
        let (problem, solver) = problem.with_solver();
        self.run(py, move |estimator| estimator.of_counts(&problem, &counts, &solver))
    }

    fn of_distances(
        &self,
        py: Python<'_>,
        network: &Network,
        distances: &Distances,
        p: f64,
        errors: String,
    ) -> PyResult<Report> {
        let (network, distances) = (network.0.clone(), distances.0.clone());
        self.run(py, move |estimator| estimator.of_distances(&network, &distances, p, errors.parse()?))
    }
}
