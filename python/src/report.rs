//! Results as dictionaries of NumPy arrays.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use numpy::{PyArray1, PyArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use thermopath::analysis::{Gradient, Jacobian};
use thermopath::report::{Column, Format, Report as Native, Value};
use thermopath::{Result, Solution};

use crate::network::Network;
use crate::running::run;

#[derive(Clone)]
#[pyclass(frozen, module = "thermopath._native")]
pub struct Report(Arc<Content>);

/// A solution's tables take a share of the solve's time, so they wait until they are wanted.
struct Content {
    first: Native,
    solution: Option<Solution>,
    detailed: OnceLock<Native>,
}

impl Content {
    fn whole(&self) -> &Native {
        self.solution
            .as_ref()
            .map_or(&self.first, |solution| self.detailed.get_or_init(|| Native::of_solution(solution)))
    }

    fn showing(&self, table: Option<String>, column: Option<String>) -> Result<Native> {
        column.as_deref().into_iter().try_fold(
            table.as_deref().into_iter().try_fold(self.whole().clone(), Native::with_table)?,
            Native::with_column,
        )
    }
}

impl From<Native> for Report {
    fn from(first: Native) -> Self {
        Self(Arc::new(Content { first, solution: None, detailed: OnceLock::new() }))
    }
}

impl Report {
    pub fn of_solution(solution: Solution) -> Self {
        Self(Arc::new(Content {
            first: Native::of_totals(&solution),
            solution: Some(solution),
            detailed: OnceLock::new(),
        }))
    }

    /// The same report with derivatives of its solution, which must be that of `problem`.
    pub fn differentiated(
        &self,
        problem: &thermopath::Problem<'_>,
        gradient: impl FnOnce(Jacobian<'_>) -> Result<Gradient>,
    ) -> Result<Option<Self>> {
        let Some(solution) = &self.0.solution else { return Ok(None) };
        Ok(Some(Native::of_solution(solution).with_gradient(&gradient(Jacobian::new(problem, solution)?)?).into()))
    }

    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Content) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let content = self.0.clone();
        run(py, None, move |_| work(&content))
    }
}

#[pymethods]
impl Report {
    /// A field, or `None` if there is none. Nodes are numbers, and a table is a dictionary of columns.
    fn field(&self, py: Python<'_>, name: &str) -> PyResult<Option<Py<PyAny>>> {
        if let Some(value) = self.0.first.get(name) {
            return convert(py, value).map(Some);
        }
        self.run(py, |content| Ok(content.whole().is_success()))?;
        self.0.whole().get(name).map(|value| convert(py, value)).transpose()
    }

    /// A solution's flows, without building its tables.
    fn flows<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyArray1<f64>>> {
        self.0.solution.as_ref().map(|solution| PyArray1::from_slice(py, solution.flows()))
    }

    /// A table that is computed on request, or `None` if the solution is no longer at hand.
    fn extra(&self, py: Python<'_>, table: String) -> PyResult<Option<Self>> {
        self.run(py, move |content| {
            let add = if table == "trips" { Native::with_trips } else { Native::with_coupling };
            content.solution.as_ref().map(|solution| add(content.whole().clone(), solution).map(Self::from)).transpose()
        })
    }

    fn flows_to<'py>(&self, py: Python<'py>, destination: usize) -> Option<Bound<'py, PyArray1<f64>>> {
        self.0.solution.as_ref()?.flows_to(destination).map(|flows| PyArray1::from_slice(py, flows))
    }

    fn notes(&self) -> Vec<String> {
        self.0.first.notes().to_vec()
    }

    fn is_success(&self) -> bool {
        self.0.first.is_success()
    }

    fn network(&self) -> Network {
        Network(self.0.first.network().clone())
    }

    fn text(&self, py: Python<'_>) -> PyResult<String> {
        self.run(py, |content| {
            let mut text = Vec::new();
            content.whole().write(Format::Table, &mut text).map(|()| String::from_utf8_lossy(&text).into_owned())
        })
    }

    /// The picture as SVG, also written to `path` if there is one.
    fn plot(
        &self,
        py: Python<'_>,
        path: Option<PathBuf>,
        table: Option<String>,
        column: Option<String>,
        seed: u64,
    ) -> PyResult<String> {
        self.run(py, move |content| {
            let report = content.showing(table, column)?;
            path.map_or(Ok(()), |path| report.save_plot(path, seed))?;
            Ok(report.plot(seed)?.to_svg())
        })
    }

    fn page(&self, py: Python<'_>, table: Option<String>, column: Option<String>, seed: u64) -> PyResult<String> {
        self.run(py, move |content| content.showing(table, column)?.page(seed))
    }

    /// Returns whether the extension names a format.
    fn save(&self, py: Python<'_>, path: PathBuf, table: Option<String>, column: Option<String>) -> PyResult<bool> {
        self.run(py, move |content| {
            let (report, format) = (content.showing(table, column)?, Format::of_path(&path));
            if Native::is_plot(&path) {
                return report.save_plot(&path, 0).map(|()| true);
            }
            report.save(format.unwrap_or_default(), &path).map(|()| format.is_some())
        })
    }

    fn to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        self.run(py, |content| Ok(content.whole().to_bytes()))
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: Vec<u8>) -> PyResult<Self> {
        run(py, None, move |_| Native::from_bytes(&data).map(Self::from))
    }
}

fn convert(py: Python<'_>, value: &Value) -> PyResult<Py<PyAny>> {
    let indices = |nodes: &[usize]| PyArray1::from_iter(py, nodes.iter().map(|&node| node as i64)).into_py_any(py);
    match value {
        Value::Number(number) => number.into_py_any(py),
        Value::Count(count) => count.into_py_any(py),
        Value::Flag(flag) => flag.into_py_any(py),
        Value::Text(text) => text.into_py_any(py),
        Value::Node(node) => node.into_py_any(py),
        Value::Nodes(nodes) => indices(nodes),
        Value::Numbers(numbers) => PyArray1::from_slice(py, numbers).into_py_any(py),
        Value::Matrix(size, entries) => PyArray1::from_slice(py, entries).reshape([*size, *size])?.into_py_any(py),
        Value::Table(table) => {
            let columns = PyDict::new(py);
            for (name, column) in table.columns() {
                match column {
                    Column::Numbers(numbers) => columns.set_item(name, PyArray1::from_slice(py, numbers))?,
                    Column::Counts(counts) => {
                        columns.set_item(name, PyArray1::from_iter(py, counts.iter().map(|&count| count as i64)))?
                    }
                    Column::Nodes(nodes) => columns.set_item(name, indices(nodes)?)?,
                    Column::Texts(texts) => columns.set_item(name, texts)?,
                    _ => {}
                }
            }
            columns.into_py_any(py)
        }
        Value::Records(records) => {
            let record = |fields: &Vec<(String, Value)>| {
                let record = PyDict::new(py);
                fields.iter().try_for_each(|(name, value)| record.set_item(name, convert(py, value)?)).map(|()| record)
            };
            records.iter().map(record).collect::<PyResult<Vec<_>>>()?.into_py_any(py)
        }
        _ => Ok(py.None()),
    }
}
