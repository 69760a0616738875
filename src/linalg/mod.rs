//! Sparse LU for M-matrices `D − W`, without pivoting, on the symmetrised pattern.
//!
//! Nearly every linear system in the crate has this form. Entries are stored as the non-negative
//! weights `W`, so elimination only adds. The steps are [`Tree`] (ordering and fronts, once
//! per graph), [`Pattern`] (where each entry goes), and [`Lu`] (the numbers).

mod adjacency;
mod batch;
mod conjugate_gradients;
mod cycles;
mod dense;
mod dissection;
mod downhill;
mod front;
mod keep;
mod lanes;
mod laplacian;
mod lu;
mod multigrid;
mod order;
mod pattern;
mod peeling;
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
pub(crate) use lanes::{Lanes, vectorised};
pub(crate) use laplacian::{Laplacian, LaplacianPattern};
pub(crate) use lu::{Diagonal, Lu};
pub(crate) use multigrid::Multigrid;
pub(crate) use pattern::Pattern;
pub(crate) use rows::SparseRows;
pub(crate) use scalar::Scalar;
pub(crate) use substitute::Unknown;
pub(crate) use tree::Tree;
pub(crate) use wide::Wide;

const NONE: u32 = u32::MAX;
