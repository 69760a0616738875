//! What conjugate gradients take where the diagonal is slow.

use std::sync::OnceLock;

use approx_chol::Factor;
use approx_chol::input::{Laplacian, Sddm};

use super::matrix::Matrix;
use crate::base::parallel::once;
use crate::linalg::Multigrid;

/// Multigrid pays if the diagonal would take more steps than this.
const MULTIGRID_STEPS: f64 = 250.0;
/// It works in single precision, and gets weights in this range.
const MULTIGRID_WEIGHTS: std::ops::Range<f64> = 1e-30..1e30;
const MULTIGRID_CONTRAST: f64 = 1e8;
/// Approximate factors pay if it would take this many, as judged after at least that many.
const CHOLESKY_STEPS: f64 = 900.0;
const CHOLESKY_TRIAL: usize = 100;

pub(super) enum Preconditioner {
    /// The quicker, on meshes.
    Multigrid(Multigrid),
    /// Approximate Cholesky factors (Gao, Kyng and Spielman 2023), which suit any graph and any range of weights.
    Cholesky(Box<Factor>),
}

impl Preconditioner {
    pub fn approximate(&self, residual: &[f64]) -> Option<Vec<f64>> {
        match self {
            Self::Multigrid(multigrid) => Some(multigrid.approximate(residual)),
            Self::Cholesky(factor) => factor.solve(residual).ok(),
        }
    }
}

/// One matrix's preconditioners, each made on first use.
#[derive(Default)]
pub(super) struct Preconditioners {
    made: [OnceLock<Option<Preconditioner>>; 2],
    /// Those that earlier matrices needed, which this one takes at once.
    inherited: [bool; 2],
}

impl Preconditioners {
    /// Those for the next matrix on the same pattern.
    pub fn next(&self) -> Self {
        let is_needed = |kind: usize| self.inherited[kind] || matches!(self.made[kind].get(), Some(Some(_)));
        Self { inherited: [0, 1].map(is_needed), ..Self::default() }
    }

    /// What is worth its cost, if the diagonal has taken `steps` and promises to take `in_all`.
    pub fn for_pace(&self, matrix: &Matrix, steps: usize, in_all: f64) -> Option<&Preconditioner> {
        let pays = [in_all > MULTIGRID_STEPS, in_all > CHOLESKY_STEPS && steps >= CHOLESKY_TRIAL];
        let mut worthwhile = (0..2).filter(|&kind| pays[kind] || self.inherited[kind]);
        worthwhile.find_map(|kind| once(&self.made[kind], || [multigrid, cholesky][kind](matrix)).as_ref())
    }
}

fn multigrid(matrix: &Matrix) -> Option<Preconditioner> {
    let (size, edges) = (matrix.leaks.len(), |row: usize| matrix.row(row).filter(|edge| edge.1 > 0.0));
    let weights = (0..size).flat_map(edges).map(|edge| edge.1);
    let (least, most) = weights.fold((f64::INFINITY, 0.0f64), |(least, most), own| (least.min(own), most.max(own)));
    let fits = [least, most].iter().all(|own| MULTIGRID_WEIGHTS.contains(own)) && most <= MULTIGRID_CONTRAST * least;
    fits.then(|| Multigrid::new(size, edges, |row| matrix.leaks[row]))?.map(Preconditioner::Multigrid)
}

fn cholesky(matrix: &Matrix) -> Option<Preconditioner> {
    let (size, mut ends, mut weights) = (matrix.leaks.len(), [Vec::new(), Vec::new()], Vec::new());
    for row in 0..size {
        for (column, weight) in matrix.row(row).filter(|&(column, weight)| column > row && weight > 0.0) {
            ends[0].push(row as u32);
            ends[1].push(column as u32);
            weights.push(weight);
        }
    }
    let laplacian = Laplacian::weighted(size, &ends[0], &ends[1], &weights).ok()?;
    let factor = approx_chol::factorize(Sddm::new(laplacian, &matrix.leaks).ok()?).ok()?;
    Some(Preconditioner::Cholesky(Box::new(factor)))
}
