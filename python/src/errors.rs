//! The library's errors as the exceptions of `thermopath.errors`.

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::prelude::*;
use thermopath::Error;

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    Python::attach(|py| {
        let name = match error {
            Error::Callback(cause) => {
                return Ok(cause.downcast::<PyErr>().map_or_else(|_| PyRuntimeError::new_err(message), |own| *own));
            }
            Error::Io { cause, .. } => return Ok(std::io::Error::new(cause.kind(), message).into()),
            Error::Interrupted => return Ok(PyKeyboardInterrupt::new_err(message)),
            Error::Infeasible { arcs, feasible_values, .. } => {
                let class = py.import("thermopath.errors")?.getattr("InfeasibleError")?;
                return Ok(PyErr::from_value(class.call1((message, arcs, feasible_values))?));
            }
            Error::Parse { .. } => "ParseError",
            Error::UnknownNode { .. } => "UnknownNodeError",
            Error::UnknownArc { .. } => "UnknownArcError",
            Error::Unreachable { .. } => "UnreachableError",
            Error::Energy { .. } | Error::Formula { .. } => "EnergyError",
            Error::AccuracyLost { .. } => "AccuracyError",
            Error::NotConverged { .. } => "ConvergenceError",
            Error::TooLarge { .. } => "TooLargeError",
            _ => "InputError",
        };
        Ok(PyErr::from_value(py.import("thermopath.errors")?.getattr(name)?.call1((message,))?))
    })
    .unwrap_or_else(|failure: PyErr| failure)
}
