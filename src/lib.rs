//! Network flows of least free energy.
//!
//! Over flows X of value v from a source to an absorbing target, minimise
//!
//! ```text
//! F(X) = U(X) + T·G(X),    U = Σ r_ij φ(x_ij),    G = Σ x_ij ln(x_ij / (x_i• w_ij))
//! ```
//!
//! as in Bavaud and Guex (2012). When cold the flow is a shortest path (φ = x) or an electric
//! current (φ = x²/2); when hot it is the random walk W. The cost φ is yours to choose through
//! [`EnergyFunctional`].
//!
//! ```
//! use thermopath::{Direct, FixedPoint, Power, Problem, generators};
//!
//! let network = generators::paper_c(); // or Network::read("roads.csv")?
//! let problem = Problem::new(&network, "2", "7")?.energy(Power::new(1.5)?).beta(2.0);
//! let heated = FixedPoint::default().solve(&problem)?;
//! let checked = Direct::default().solve(&problem)?;
//! assert!(heated.is_converged() && checked.is_converged());
//! assert!((heated.free_energy() - checked.free_energy()).abs() < 1e-9);
//! # Ok::<(), thermopath::Error>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod analysis;
mod certificate;
mod chain;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod direct;
mod energy;
mod error;
mod fixed_point;
mod graph;
mod grouping;
pub mod io;
mod memory;
mod names;
mod network;
mod number;
mod parallel;
pub mod plot;
mod problem;
mod random;
pub mod report;
mod settings;
mod solution;
mod solve;
mod sparse;
mod support;

pub use direct::{Direct, Method};
pub use energy::{
    AutoDiff, Curvature, EnergyFunctional, Formula, Linear, Power, Quadratic, Terms, check_energy, parse_energy,
    sample_curvature,
};
pub use error::{Error, Result};
pub use fixed_point::{FixedPoint, Scheme};
pub use nalgebra;
pub use network::{CellMeaning, Direction, Edge, Neighbours, Network, NetworkBuilder, Raster, generators};
pub use num_dual::{Dual2_64 as Dual, DualNum};
pub use problem::Problem;
pub use settings::{Iteration, Settings};
pub use solution::{KilledChain, LocalMinimum, Route, Solution, Status};
pub use solve::Solver;

/// Runs the README's Rust code as a test.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
