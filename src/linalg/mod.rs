//! Sparse systems with M-matrices `D − W`, by elimination without pivoting or by iteration.
//!
//! Nearly every linear system in the crate has this form. Entries are stored as the non-negative
//! weights `W`, so elimination only adds. The steps are [`Plan`] (which of the two, and the ordering, once
//! per graph), [`Pattern`] (where each entry goes), and [`Inverse`] (the numbers).

mod adjacency;
mod assembly;
mod batch;
mod conjugate_gradients;
mod cycles;
mod dense;
mod dissection;
mod downhill;
mod front;
mod inverse;
mod iterative;
mod keep;
mod lanes;
mod laplacian;
mod lu;
mod multigrid;
mod order;
mod peeling;
mod plan;
pub(crate) mod powers;
pub(crate) mod price_system;
mod product;
mod rows;
mod scalar;
mod substitute;
mod symmetry;
#[cfg(test)]
mod tests;
mod tree;
mod update;
mod wide;

pub(crate) use batch::{Batch, BatchChain, BatchPattern};
pub(crate) use conjugate_gradients::{ConjugateGradients, dot};
pub(crate) use downhill::Downhill;
pub(crate) use inverse::{Inverse, Pattern};
pub(crate) use lanes::{Lanes, vectorised};
pub(crate) use laplacian::{Laplacian, LaplacianPattern};
pub(crate) use lu::Diagonal;
use lu::Lu;
pub(crate) use multigrid::Multigrid;
pub use plan::LinearSolver;
pub(crate) use plan::Plan;
pub(crate) use rows::SparseRows;
pub(crate) use scalar::Scalar;
pub(crate) use substitute::Unknown;
pub(crate) use tree::Tree;
pub(crate) use wide::Wide;

const NONE: u32 = u32::MAX;
