//! Cost functions from Python.

use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use thermopath::{EnergyFunctional, Error, Result, Sampled, Variables};

use crate::network::Network;
use crate::running::run;

#[derive(Clone)]
#[pyclass(frozen, from_py_object, module = "thermopath._native")]
pub struct Energy(pub Arc<dyn EnergyFunctional>);

#[pymethods]
impl Energy {
    /// A name or a formula, which may use the columns of a network, `data` by arc or by other load, and parameters.
    #[staticmethod]
    fn parse(
        py: Python<'_>,
        text: String,
        network: Option<&Network>,
        data: Vec<(String, Vec<f64>)>,
        parameters: Vec<(String, f64)>,
        curvature: Option<String>,
    ) -> PyResult<Self> {
        let mut variables = network.into_iter().fold(Variables::default(), |own, network| own.with_network(&network.0));
        variables = data.into_iter().fold(variables, |variables, (name, values)| variables.with_data(name, values));
        variables =
            parameters.into_iter().fold(variables, |variables, (name, value)| variables.with_parameter(name, value));
        run(py, None, move |_| {
            Ok(Self(match curvature {
                Some(name) => Arc::new(variables.formula(&text)?.with_curvature(name.parse()?)),
                None => variables.energy(&text)?.into(),
            }))
        })
    }

    /// Each function takes an array with one flow per arc. `guess` may be a wrong derivative.
    #[staticmethod]
    fn from_callables(
        py: Python<'_>,
        arcs: usize,
        value: Py<PyAny>,
        derivatives: [Option<Py<PyAny>>; 2],
        guess: Option<Py<PyAny>>,
        curvature: Option<String>,
    ) -> PyResult<Self> {
        let [first, second] = derivatives.map(|given| given.map(|function| in_bulk(function, arcs)));
        let mut energy = Sampled::new(in_bulk(value, arcs));
        energy =
            guess.map(|function| in_bulk(function, arcs)).into_iter().fold(energy, Sampled::with_guessed_derivative);
        energy = first.into_iter().fold(energy, Sampled::with_derivative);
        energy = second.into_iter().fold(energy, Sampled::with_second_derivative);
        run(py, None, move |_| {
            let curvature = curvature.map(|name| name.parse()).transpose()?;
            Ok(Self(Arc::new(curvature.into_iter().fold(energy, Sampled::with_curvature))))
        })
    }
}

#[pyfunction]
pub fn check_energy(py: Python<'_>, energy: &Energy, arcs: usize, largest_flow: f64) -> PyResult<()> {
    let energy = energy.0.clone();
    run(py, None, move |_| thermopath::check_energy(&energy, 0..arcs, largest_flow))
}

/// The callable always sees all arcs, so that it can use arrays of per-arc data as they are.
fn in_bulk(function: Py<PyAny>, count: usize) -> impl Fn(&[usize], &[f64]) -> Result<Vec<f64>> + Send + Sync {
    move |arcs, flows| {
        let mut all = vec![flows.first().copied().unwrap_or(1.0); count];
        arcs.iter().zip(flows).for_each(|(&arc, &flow)| all[arc] = flow);
        let call = |py: Python<'_>| -> PyResult<Vec<f64>> {
            let results: PyReadonlyArray1<'_, f64> =
                function.bind(py).call1((PyArray1::from_vec(py, all),))?.extract()?;
            let results = results.as_array();
            Ok(arcs.iter().map(|&arc| results.get(arc).copied().unwrap_or(f64::NAN)).collect())
        };
        // Work that was interrupted may outlive the interpreter.
        Python::try_attach(call).ok_or(Error::Interrupted)?.map_err(|error| Error::Callback(Box::new(error)))
    }
}
