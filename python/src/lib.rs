//! The native half of the Python package. It only translates; `source/thermopath` is the other half.

mod all_pairs;
mod energy;
mod errors;
mod estimate;
mod loads;
mod network;
mod problem;
mod report;
mod running;

use pyo3::prelude::*;

/// Runs the command with these arguments and returns its exit status.
#[pyfunction]
fn run_command(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| thermopath::cli::run(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        all_pairs::{AllPairs, merge, p_resistance, p_resistance_part},
        energy::{Energy, check_energy},
        estimate::{Distances, Estimator, match_observed_columns},
        network::{Network, is_matrix, match_columns, match_label_column, match_supply_columns, match_trip_columns},
        problem::{Problem, fit_paths},
        report::Report,
        run_command,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
