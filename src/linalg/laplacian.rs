//! Weighted Laplacians in which some nodes are held at potential zero.

use std::sync::Arc;

use super::{Diagonal, Lu, Pattern, Tree, Unknown};
use crate::base::error::Result;

pub(crate) struct LaplacianPattern {
    pattern: Arc<Pattern>,
    ends: Vec<[u32; 2]>,
}

impl LaplacianPattern {
    pub fn new(tree: Tree, edges: impl Iterator<Item = (usize, usize)>) -> Result<Self> {
        let ends: Vec<[u32; 2]> = edges.map(|(a, b)| [a as u32, b as u32]).collect();
        let entry = |entry: usize| (ends[entry / 2][entry % 2] as usize, ends[entry / 2][1 - entry % 2] as usize);
        Ok(Self { pattern: Pattern::new(tree, 2 * ends.len(), entry)?, ends })
    }
}

/// Solves `Σ_j c_ij (φ_i − φ_j) = b_i` at every node that is not grounded.
pub(crate) struct Laplacian<'a> {
    ends: &'a [[u32; 2]],
    /// 1 at the grounded nodes.
    grounded: Vec<f64>,
    lu: Lu,
}

impl<'a> Laplacian<'a> {
    /// Every component needs a ground.
    pub fn new(pattern: &'a LaplacianPattern, nodes: usize, grounds: impl IntoIterator<Item = usize>) -> Self {
        let mut grounded = vec![0.0; nodes];
        grounds.into_iter().for_each(|ground| grounded[ground] = 1.0);
        Self { ends: &pattern.ends, grounded, lu: Lu::unfactored(&pattern.pattern) }
    }

    pub fn factor(&mut self, conductances: &[f64]) {
        let in_row = |end: u32, conductance: f64| if self.grounded[end as usize] == 0.0 { conductance } else { 0.0 };
        let in_rows = |(ends, &conductance): (&[u32; 2], &f64)| ends.map(|end| in_row(end, conductance));
        let weights: Vec<[f64; 2]> = self.ends.iter().zip(conductances).map(in_rows).collect();
        self.lu.refactor(weights.as_flattened(), Diagonal::Leaks(&self.grounded));
    }

    /// Turns b into φ.
    pub fn solve<X: Unknown<f64>>(&self, mut sides: Vec<X>) -> Vec<X> {
        sides
            .iter_mut()
            .zip(&self.grounded)
            .filter(|(_, grounded)| **grounded != 0.0)
            .for_each(|(side, _)| *side = X::nothing());
        self.lu.solve(&mut sides);
        sides
    }
}
