//! Newton's equations for one commodity under conservation, reduced to the nodes.
//!
//! With each arc's conductance `c = 1 / (curvature + T/x)`, a step is
//!
//! ```text
//! Δx_ij = c_ij (ahead_j − behind_i − slope_ij),    ahead = Δλ,    behind_i = Δλ_i − T·Δx_i• / x_i•.
//! ```
//!
//! The definition of `behind` and conservation are the two rows of the [node system](crate::solvers::node_system).
//! At T = 0 the two unknowns coincide, and a Laplacian remains.

use super::programme::Programme;
use crate::base::error::Result;
use crate::base::parallel::{largest, tabulate};
use crate::linalg::{Laplacian, LaplacianPattern};
use crate::presolve::{Commodity, Reduced};
use crate::solvers::node_system::{NodeMatrix, NodePattern, joint_count};

/// The structure of the reduced system: two unknowns per node, or a Laplacian at T = 0 without joints.
pub(crate) enum Structure {
    Heated(NodePattern),
    Frozen(LaplacianPattern),
}

impl Structure {
    pub fn new(reduced: &Reduced<'_>) -> Result<Self> {
        if reduced.problem.weights().entropy > 0.0 || joint_count(reduced) > 0 {
            return NodePattern::new(reduced).map(Self::Heated);
        }
        let edges = (0..reduced.arcs.len()).map(|arc| reduced.graph.ends(arc));
        LaplacianPattern::new(reduced.pattern()?.plan(), edges).map(Self::Frozen)
    }
}

enum Matrix<'a> {
    Heated(NodeMatrix<'a>),
    Frozen(Laplacian<'a>),
}

/// A change of the flows and of the constraints' multipliers.
pub(crate) struct Step {
    pub flows: Vec<f64>,
    pub multipliers: Vec<f64>,
}

pub(super) struct FlowSystem<'a> {
    reduced: &'a Reduced<'a>,
    ends: &'a Commodity,
    matrix: Matrix<'a>,
    is_pinned: Vec<bool>,
    pub is_ground: Vec<bool>,
    /// The inverse of each arc's diagonal entry in the Hessian; 0 for a pinned arc.
    pub conductances: Vec<f64>,
}

impl<'a> FlowSystem<'a> {
    pub fn new(programme: &Programme<'a>, commodity: usize, structure: &'a Structure) -> Self {
        let (reduced, ends) = (programme.reduced, &programme.reduced.commodities[commodity]);
        let is_pinned = tabulate(reduced.arcs.len(), |arc| programme.is_pinned(commodity * reduced.arcs.len() + arc));
        let grounds = reduced.grounds(commodity, |arc| !is_pinned[arc]);
        let matrix = match structure {
            Structure::Heated(pattern) => Matrix::Heated(NodeMatrix::new(reduced, pattern, &grounds)),
            Structure::Frozen(pattern) => {
                Matrix::Frozen(Laplacian::new(pattern, reduced.graph.node_count(), grounds.iter().copied()).rough())
            }
        };
        let mut is_ground = vec![false; reduced.graph.node_count()];
        grounds.iter().for_each(|&node| is_ground[node] = true);
        Self { reduced, ends, matrix, is_pinned, is_ground, conductances: Vec::new() }
    }

    /// `compliances` are those of the joints.
    pub fn factor(&mut self, flows: &[f64], curvatures: &[f64], temperature: f64, compliances: &[f64]) {
        /// At T = 0, a link of this many times the largest conductance makes a node's two unknowns one.
        const RIGID: f64 = 1e30;
        let (reduced, graph, ends, is_pinned) = (self.reduced, &self.reduced.graph, self.ends, &self.is_pinned);
        let conductances = tabulate(flows.len(), |arc| {
            if is_pinned[arc] { 0.0 } else { (curvatures[arc] + temperature / flows[arc]).recip() }
        });
        match &mut self.matrix {
            Matrix::Heated(matrix) => {
                // x − T·conductance, without the subtraction.
                let rigid =
                    |arc: usize| flows[arc] * if is_pinned[arc] { 1.0 } else { curvatures[arc] * conductances[arc] };
                let frozen = (temperature == 0.0).then(|| RIGID * largest(conductances.iter().copied()));
                let links = tabulate(graph.node_count(), |node| {
                    // Where nothing leaves, the two unknowns are one.
                    if graph.leaving(node).is_empty() {
                        return [1.0, 0.0];
                    } else if let Some(link) = frozen {
                        return [link; 2];
                    }
                    // Until flow is conserved, the larger of outflow and inflow stands for x_i•.
                    let excess = ends.imbalance(reduced, flows, node);
                    let leaving = graph.leaving(node).map(rigid).sum::<f64>() + (-excess).max(0.0);
                    let entering = graph.entering(node).map(rigid).sum::<f64>() + ends.supply(node) + excess.max(0.0);
                    [leaving / temperature, entering / temperature]
                });
                matrix.factor_joined(&conductances, &links, compliances);
            }
            Matrix::Frozen(laplacian) => laplacian.factor(&conductances),
        }
        self.conductances = conductances;
    }

    /// The step that cancels a `slope` of the Lagrangian by arc, an `imbalance` by node and an `excess` by joint.
    /// The joints' prices follow the nodes' multipliers.
    pub fn solve(&self, slope: &[f64], imbalance: &[f64], excess: &[f64]) -> Step {
        let (reduced, graph) = (self.reduced, &self.reduced.graph);
        let drift = tabulate(slope.len(), |arc| self.conductances[arc] * slope[arc]);
        let sides = tabulate(imbalance.len(), |node| {
            [-reduced.outflow(&drift, node), reduced.inflow(&drift, node) + imbalance[node]]
        });
        let (changes, prices) = match &self.matrix {
            Matrix::Heated(matrix) if excess.is_empty() => (matrix.solve(sides), Vec::new()),
            Matrix::Heated(matrix) => {
                let left: Vec<f64> =
                    excess.iter().zip(reduced.rows.times(&drift)).map(|(own, lost)| own - lost).collect();
                matrix.solve_joined(sides, &left)
            }
            Matrix::Frozen(laplacian) => {
                let changes = laplacian.solve(sides.iter().map(|[out, into]| out + into).collect());
                (changes.into_iter().map(|change| [change; 2]).collect(), Vec::new())
            }
        };
        let charged = if prices.is_empty() { Vec::new() } else { reduced.rows.pull(0, &prices) };
        let flows = tabulate(slope.len(), |arc| {
            let push = changes[graph.head(arc)][0] - changes[graph.tail(arc)][1] - slope[arc];
            self.conductances[arc] * (push - charged.get(arc).unwrap_or(&0.0))
        });
        Step { flows, multipliers: changes.iter().map(|change| change[0]).chain(prices).collect() }
    }

    /// The step that keeps the flow conserved as the arcs' costs `rise`.
    pub fn answer(&self, rise: &[f64]) -> Step {
        self.solve(rise, &vec![0.0; self.is_ground.len()], &vec![0.0; joint_count(self.reduced)])
    }
}

impl Step {
    pub fn add(&mut self, other: &Self) {
        self.flows.iter_mut().zip(&other.flows).for_each(|(change, more)| *change += more);
        self.multipliers.iter_mut().zip(&other.multipliers).for_each(|(change, more)| *change += more);
    }

    pub fn is_finite(&self) -> bool {
        self.flows.iter().chain(&self.multipliers).all(|change| change.is_finite())
    }
}
