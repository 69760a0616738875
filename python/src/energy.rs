//! Cost functions from Python.

use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use thermopath::{Curvature, EnergyFunctional, Error, Formula, Terms, parse_energy, sample_curvature};

use crate::running::run;

#[pyclass(frozen, module = "thermopath._native")]
pub struct Energy(pub Arc<dyn EnergyFunctional>);

#[pymethods]
impl Energy {
    /// A name or a formula. A formula may use `data`, with one value per arc.
    #[staticmethod]
    fn parse(py: Python<'_>, text: String, data: Vec<(String, Vec<f64>)>, curvature: Option<String>) -> PyResult<Self> {
        run(py, None, move |_| {
            if data.is_empty() && curvature.is_none() {
                return Ok(Self(parse_energy(&text)?.into()));
            }
            let formula = Formula::with_data(&text, data.iter().map(|(name, values)| (name.as_str(), values.clone())))?;
            Ok(Self(Arc::new(
                curvature.map(|name| name.parse()).transpose()?.into_iter().fold(formula, Formula::with_curvature),
            )))
        })
    }

    /// `terms(x)` gives φ, φ′ and φ″ for an array with one flow per arc.
    #[staticmethod]
    fn from_callable(py: Python<'_>, terms: Py<PyAny>, arcs: usize, curvature: Option<String>) -> PyResult<Self> {
        run(py, None, move |_| {
            let callable = Callable { terms, arcs, curvature: Curvature::General };
            let curvature = curvature.map_or_else(|| sample_curvature(&callable, arcs), |name| name.parse())?;
            Ok(Self(Arc::new(Callable { curvature, ..callable })))
        })
    }
}

#[pyfunction]
pub fn check_energy(py: Python<'_>, energy: &Energy, arcs: usize, largest_flow: f64) -> PyResult<()> {
    let energy = energy.0.clone();
    run(py, None, move |_| thermopath::check_energy(&energy, 0..arcs, largest_flow))
}

struct Callable {
    terms: Py<PyAny>,
    arcs: usize,
    curvature: Curvature,
}

impl EnergyFunctional for Callable {
    fn value(&self, arc: usize, x: f64) -> f64 {
        self.terms(arc, x).value
    }

    fn derivative(&self, arc: usize, x: f64) -> f64 {
        self.terms(arc, x).derivative
    }

    fn curvature(&self) -> Curvature {
        self.curvature
    }

    fn terms(&self, arc: usize, x: f64) -> Terms {
        let mut terms = [Terms::new(f64::NAN, f64::NAN, f64::NAN)];
        let _ = self.evaluate(&[arc], &[x], &mut terms);
        terms[0]
    }

    /// The callable always sees all arcs, so that it can use arrays of per-arc data as they are.
    fn evaluate(&self, arcs: &[usize], flows: &[f64], terms: &mut [Terms]) -> thermopath::Result<()> {
        let mut all = vec![1.0; self.arcs];
        arcs.iter().zip(flows).for_each(|(&arc, &flow)| all[arc] = flow);
        let call = |py: Python<'_>| -> PyResult<()> {
            let arrays: [PyReadonlyArray1<'_, f64>; 3] =
                self.terms.bind(py).call1((PyArray1::from_vec(py, all),))?.extract()?;
            let arrays = arrays.each_ref().map(PyReadonlyArray1::as_array);
            for (terms, &arc) in terms.iter_mut().zip(arcs) {
                let [value, derivative, second] =
                    arrays.each_ref().map(|array| array.get(arc).copied().unwrap_or(f64::NAN));
                *terms = Terms::new(value, derivative, second);
            }
            Ok(())
        };
        // Work that was interrupted may outlive the interpreter.
        Python::try_attach(call).ok_or(Error::Interrupted)?.map_err(|error| Error::Callback(Box::new(error)))
    }
}
