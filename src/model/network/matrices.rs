//! Networks from and to the paper's dense matrices.

use nalgebra::DMatrix;

use super::{Direction, Edge, Network, NetworkBuilder};
use crate::base::error::{Error, Result};
use crate::base::memory;

impl Network {
    /// Builds a network from the paper's W and R, with nodes labelled `"0"`, `"1"`, ….
    ///
    /// There is an arc wherever W is not zero; R is ignored elsewhere. Each row of W is divided by
    /// its sum, so an adjacency matrix serves as well as a transition matrix.
    pub fn from_matrices(walk: &DMatrix<f64>, resistances: &DMatrix<f64>) -> Result<Self> {
        if !walk.is_square() || walk.shape() != resistances.shape() {
            let shapes = format!("{:?} and {:?}", walk.shape(), resistances.shape());
            return Err(Error::invalid("the shape of W and R", shapes, "square and the same"));
        }
        let mut builder = NetworkBuilder::new(Direction::Directed);
        for node in 0..walk.nrows() {
            builder.add_node(&node.to_string());
        }
        for tail in 0..walk.nrows() {
            for head in (0..walk.ncols()).filter(|&head| walk[(tail, head)] != 0.0) {
                builder.connect(
                    Edge::new(tail, head).affinity(walk[(tail, head)]).resistance(resistances[(tail, head)]),
                )?;
            }
        }
        builder.build()
    }

    /// The transition matrix W. Parallel arcs add up.
    pub fn walk_matrix(&self) -> Result<DMatrix<f64>> {
        self.dense(self.walk())
    }

    pub(crate) fn dense(&self, by_arc: &[f64]) -> Result<DMatrix<f64>> {
        let size = self.node_count();
        memory::require("a dense matrix", 24.0 * (size as f64).powi(2), "use the values by arc instead")?;
        let mut matrix = DMatrix::zeros(size, size);
        self.arcs().zip(by_arc).for_each(|(ends, value)| matrix[ends] += value);
        Ok(matrix)
    }
}
