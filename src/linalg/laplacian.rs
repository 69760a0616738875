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
        let in_order = |(a, b): (usize, usize)| if tree.position[a] < tree.position[b] { [a, b] } else { [b, a] };
        let ends: Vec<[u32; 2]> = edges.map(|edge| in_order(edge).map(|end| end as u32)).collect();
        let pattern = Pattern::new(tree, ends.len(), |edge| ends[edge].map(|end| end as usize).into())?;
        Ok(Self { pattern, ends })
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
        Self { ends: &pattern.ends, grounded, lu: Lu::unfactored_symmetric(&pattern.pattern) }
    }

    pub fn factor(&mut self, conductances: &[f64]) {
        let (mut weights, mut leaks) = (conductances.to_vec(), self.grounded.clone());
        for (&[a, b], weight) in self.ends.iter().zip(&mut weights) {
            // What goes to a ground leaks.
            if self.grounded[a as usize] + self.grounded[b as usize] > 0.0 {
                leaks[a as usize] += *weight;
                leaks[b as usize] += std::mem::take(weight);
            }
        }
        self.lu.refactor(&weights, Diagonal::Leaks(&leaks));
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
