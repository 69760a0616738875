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
mod base;
mod certify;
mod chain;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod graph;
pub mod io;
mod linalg;
mod model;
pub mod plot;
mod presolve;
pub mod report;
mod solution;
mod solvers;

pub use base::error::{Error, Result};
pub use linalg::LinearSolver;
pub use model::cell_formula::CellFormula;
pub use model::demand::Demand;
pub use model::energy::{
    AutoDiff, Bpr, Convexity, Curvature, EnergyFunctional, Formula, Linear, Power, Quadratic, Sampled, Terms,
    Variables, check_energy, parse_energy, sample_curvature,
};
pub use model::loads::{Limit, Loads, NodeColumns};
pub use model::network::{
    ArcValue, Average, CellMeaning, Direction, Edge, Neighbours, Network, NetworkBuilder, NodeSets, Raster, generators,
};
pub use model::problem::Problem;
pub use num_dual::{Dual2_64 as Dual, DualNum};
pub use solution::{
    Basis, Iteration, Journey, KilledChain, LimitTotal, LoadTotals, LocalMinimum, Route, Shipment, Solution, Status,
};
pub use solvers::direct::{Direct, Method, Objective};
pub use solvers::fixed_point::{FixedPoint, Scheme};
pub use solvers::route::Solver;
pub use solvers::settings::Settings;
pub use {argmin, nalgebra};

/// Runs the README's Rust code as a test.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
