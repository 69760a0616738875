//! The paper's dense matrices, formed only on request.

use nalgebra::{DMatrix, DVector};

use super::Solution;
use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::chain::KilledWalk;
use crate::linalg::{Diagonal, Inverse};
use crate::presolve::Subnetwork;

/// The most nodes for which dense matrices are offered.
pub(super) const DENSE_LIMIT: usize = 20_000;

/// The paper's V, q, M, z and P at a solution.
///
/// As in the paper, rows and columns are the nodes other than the target; [`nodes`](Self::nodes)
/// lists them. The entries are plain doubles, so they underflow to 0 when cold, unlike the
/// solution itself: ln z is β times the [potentials](Solution::potentials). Forbidden arcs have
/// V = 0, and shadow prices count as costs.
pub struct KilledChain {
    whole: Subnetwork,
    target: usize,
    weights: Vec<f64>,
    leaks: Vec<f64>,
}

impl Solution {
    /// The flow as the n × n matrix X. Parallel arcs add up.
    pub fn flow_matrix(&self) -> Result<DMatrix<f64>> {
        self.network.dense(&self.flows)
    }

    /// The killed chain at this flow, for networks of up to 20,000 nodes.
    pub fn killed_chain(&self) -> Result<KilledChain> {
        let size = self.network.node_count();
        if self.demand.targets.len() != 1 || self.demand.has_fixed_demands() {
            return Err(Error::unsupported(
                "the paper's matrices belong to one target; use the flows and potentials instead",
            ));
        }
        if size > DENSE_LIMIT {
            return Err(Error::invalid(
                "the number of nodes",
                size,
                format!("at most {DENSE_LIMIT} for dense matrices"),
            ));
        }
        memory::require("a dense matrix", 24.0 * (size as f64).powi(2), "use the flows and potentials instead")?;
        let whole = Subnetwork::whole(&self.network);
        let killing = whole.gather(&self.killing);
        let KilledWalk { weights, leaks } = KilledWalk::new(&whole, |arc| -killing[arc]);
        Ok(KilledChain { whole, target: self.target(), weights, leaks })
    }
}

impl KilledChain {
    /// The node that each row and column stands for.
    pub fn nodes(&self) -> Vec<usize> {
        (0..self.leaks.len()).filter(|&node| node != self.target).collect()
    }

    /// `V_ij = w_ij exp(−β r_ij φ′(x_ij))`.
    pub fn v(&self) -> DMatrix<f64> {
        let size = self.leaks.len() - 1;
        self.p().resize(size, size, 0.0)
    }

    /// The probabilities q of stepping straight to the target.
    pub fn q(&self) -> DVector<f64> {
        let into_target = |node: usize| {
            self.whole
                .graph
                .leaving(node)
                .filter(|&arc| self.whole.graph.head(arc) == self.target)
                .fold(0.0, |sum, arc| sum + self.weights[arc])
        };
        DVector::from_vec(self.nodes().into_iter().map(into_target).collect())
    }

    /// The fundamental matrix `M = (I − V)⁻¹`. It does not exist if walkers can stay for ever in a
    /// part that never reaches the target.
    pub fn m(&self) -> Result<DMatrix<f64>> {
        let lu = self.factor()?;
        if !lu.pivots_exceed(0.0) {
            return Err(Error::unsupported(
                "M is infinite, as walkers can circle for ever without reaching the target or being killed",
            ));
        }
        let mut inverse = DMatrix::identity(self.leaks.len(), self.leaks.len());
        inverse.as_mut_slice().chunks_mut(self.leaks.len()).for_each(|column| lu.solve::<f64>(column));
        Ok(inverse.remove_row(self.target).remove_column(self.target))
    }

    /// The survival probabilities `z = M q`.
    pub fn z(&self) -> Result<DVector<f64>> {
        let mut survival = DVector::from_fn(self.leaks.len(), |node, _| f64::from(node == self.target));
        self.factor()?.solve(survival.as_mut_slice());
        Ok(survival.remove_row(self.target))
    }

    /// The extended chain P. Its states are [`nodes`](Self::nodes), the target, and the cemetery.
    pub fn p(&self) -> DMatrix<f64> {
        let (size, graph) = (self.leaks.len(), &self.whole.graph);
        let state = |node: usize| if node == self.target { size - 1 } else { node - usize::from(node > self.target) };
        let mut chain = DMatrix::zeros(size + 1, size + 1);
        for (arc, weight) in self.weights.iter().enumerate() {
            chain[(state(graph.tail(arc)), state(graph.head(arc)))] += weight;
        }
        for node in self.nodes() {
            chain[(state(node), size)] = self.leaks[node];
        }
        chain[(size - 1, size - 1)] = 1.0;
        chain[(size, size)] = 1.0;
        chain
    }

    fn factor(&self) -> Result<Inverse> {
        Ok(Inverse::new(self.whole.pattern()?, &self.weights, Diagonal::Leaks(&self.leaks)))
    }
}

impl std::fmt::Debug for KilledChain {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "KilledChain({} transient states)", self.leaks.len() - 1)
    }
}
