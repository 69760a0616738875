//! Weighted Laplacians in which some nodes are held at potential zero.

use super::{Diagonal, Inverse, Pattern, Plan, Unknown};
use crate::base::error::Result;

pub(crate) struct LaplacianPattern {
    pub pattern: Pattern,
    ends: Vec<[u32; 2]>,
}

impl LaplacianPattern {
    pub fn new(plan: Plan, edges: impl Iterator<Item = (usize, usize)>) -> Result<Self> {
        let ends: Vec<[u32; 2]> = edges.map(|(a, b)| [a as u32, b as u32]).collect();
        let pattern = Pattern::mirrored(plan, ends.len(), |edge| ends[edge].map(|end| end as usize).into())?;
        Ok(Self { pattern, ends })
    }
}

/// Solves `Σ_j c_ij (φ_i − φ_j) = b_i` at every node that is not grounded.
pub(crate) struct Laplacian<'a> {
    ends: &'a [[u32; 2]],
    /// 1 at the grounded nodes.
    grounded: Vec<f64>,
    inverse: Inverse,
}

impl<'a> Laplacian<'a> {
    /// Every component needs a ground.
    pub fn new(pattern: &'a LaplacianPattern, nodes: usize, grounds: impl IntoIterator<Item = usize>) -> Self {
        let mut grounded = vec![0.0; nodes];
        grounds.into_iter().for_each(|ground| grounded[ground] = 1.0);
        Self { ends: &pattern.ends, grounded, inverse: Inverse::blank_symmetric(&pattern.pattern) }
    }

    /// See [`Inverse::rough`].
    pub fn rough(self) -> Self {
        Self { inverse: self.inverse.rough(), ..self }
    }

    /// See [`Inverse::aim_at`].
    pub fn aim_at(&mut self, goal: f64) {
        self.inverse.aim_at(goal);
    }

    pub fn iterates(&self) -> bool {
        matches!(self.inverse, Inverse::Iterated(_))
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
        self.inverse.renew(&weights, Diagonal::Leaks(&leaks));
    }

    /// Turns b into φ.
    pub fn solve<X: Unknown<f64>>(&self, mut sides: Vec<X>) -> Vec<X> {
        sides
            .iter_mut()
            .zip(&self.grounded)
            .filter(|(_, grounded)| **grounded != 0.0)
            .for_each(|(side, _)| *side = X::nothing());
        self.inverse.solve(&mut sides);
        sides
    }
}
