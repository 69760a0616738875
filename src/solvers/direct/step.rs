//! Newton's equations for F under conservation, reduced to the nodes.
//!
//! With each arc's conductance `c = 1 / (curvature + T/x)`, a step is
//!
//! ```text
//! Δx_ij = c_ij (ahead_j − behind_i − slope_ij),    ahead = Δλ,    behind_i = Δλ_i − T·Δx_i• / x_i•.
//! ```
//!
//! The definition of `behind` and conservation are the two rows of the [node system](crate::solvers::node_system).
//! At T = 0 the two unknowns coincide, and a Laplacian remains.

use super::objective::StructuredHessian;
use crate::base::error::Result;
use crate::base::parallel::{sum, tabulate};
use crate::linalg::{Laplacian, LaplacianPattern};
use crate::presolve::Reduced;
use crate::solvers::node_system::{NodeMatrix, NodePattern};

/// The structure of the reduced system: two unknowns per node, or a Laplacian at T = 0.
pub(in crate::solvers) enum Structure {
    Heated(NodePattern),
    Frozen(LaplacianPattern),
}

impl Structure {
    pub fn new(reduced: &Reduced<'_>) -> Result<Self> {
        if reduced.problem.weights().entropy > 0.0 {
            return NodePattern::new(reduced).map(Self::Heated);
        }
        let edges = (0..reduced.arcs.len()).map(|arc| reduced.graph.ends(arc));
        LaplacianPattern::new(reduced.pattern()?.tree().clone(), edges).map(Self::Frozen)
    }
}

enum Matrix<'a> {
    Heated(NodeMatrix<'a>),
    Frozen(Laplacian<'a>),
}

/// A change of flows and potentials.
pub(in crate::solvers) struct Step {
    pub flows: Vec<f64>,
    pub potentials: Vec<f64>,
}

pub(in crate::solvers) struct NewtonSystem<'a> {
    reduced: &'a Reduced<'a>,
    matrix: Matrix<'a>,
    is_ground: Vec<bool>,
    /// The inverse of each arc's diagonal entry in the Hessian; 0 for a pinned arc.
    conductances: Vec<f64>,
}

impl<'a> NewtonSystem<'a> {
    pub fn new(reduced: &'a Reduced<'a>, structure: &'a Structure) -> Self {
        // The best ground is a node that much flow must pass; its degree only breaks ties.
        let forced = |node: usize| {
            reduced.graph.neighbours(node).count() as f64 * 1e-9
                + reduced.graph.leaving(node).map(|arc| reduced.bounds_of(arc).0).sum::<f64>()
                + reduced.supplies[node]
        };
        let grounds = reduced.grounds(|arc| !reduced.is_pinned(arc), forced);
        let matrix = match structure {
            Structure::Heated(pattern) => Matrix::Heated(NodeMatrix::new(reduced, pattern, &grounds)),
            Structure::Frozen(pattern) => {
                Matrix::Frozen(Laplacian::new(pattern, reduced.graph.node_count(), grounds.iter().copied()))
            }
        };
        let mut is_ground = vec![false; reduced.graph.node_count()];
        grounds.iter().for_each(|&node| is_ground[node] = true);
        Self { reduced, matrix, is_ground, conductances: Vec::new() }
    }

    /// Factors the Hessian at `flows`, with the barrier's curvature already in its `curvatures`.
    pub fn factor(&mut self, flows: &[f64], hessian: &StructuredHessian) {
        let (reduced, graph, temperature) = (self.reduced, &self.reduced.graph, hessian.temperature);
        let conductances = tabulate(flows.len(), |arc| {
            if reduced.is_pinned(arc) { 0.0 } else { (hessian.curvatures[arc] + temperature / flows[arc]).recip() }
        });
        match &mut self.matrix {
            Matrix::Heated(matrix) => {
                // x − T·conductance, without the subtraction.
                let rigid = |arc: usize| {
                    flows[arc] * if reduced.is_pinned(arc) { 1.0 } else { hessian.curvatures[arc] * conductances[arc] }
                };
                let links = tabulate(graph.node_count(), |node| {
                    // Until flow is conserved, the larger of outflow and inflow stands for x_i•.
                    let excess = reduced.imbalance(flows, node);
                    let leaving = graph.leaving(node).map(rigid).sum::<f64>() + (-excess).max(0.0);
                    let entering =
                        graph.entering(node).map(rigid).sum::<f64>() + reduced.supplies[node] + excess.max(0.0);
                    [leaving / temperature, entering / temperature]
                });
                matrix.factor(
                    conductances.iter().map(|&conductance| [conductance; 2]).collect(),
                    &links,
                    vec![[0.0; 2]; links.len()],
                );
            }
            Matrix::Frozen(laplacian) => laplacian.factor(&conductances),
        }
        self.conductances = conductances;
    }

    /// The step that cancels a `slope` of the Lagrangian by arc and an `imbalance` by node.
    pub fn solve(&self, slope: &[f64], imbalance: &[f64]) -> Step {
        let (reduced, graph) = (self.reduced, &self.reduced.graph);
        let drift = tabulate(slope.len(), |arc| self.conductances[arc] * slope[arc]);
        let sides = tabulate(imbalance.len(), |node| {
            [-reduced.outflow(&drift, node), reduced.inflow(&drift, node) + imbalance[node]]
        });
        let changes = match &self.matrix {
            Matrix::Heated(matrix) => matrix.solve(sides),
            Matrix::Frozen(laplacian) => laplacian
                .solve(sides.iter().map(|[out, into]| out + into).collect())
                .into_iter()
                .map(|change| [change; 2])
                .collect(),
        };
        let flows = tabulate(slope.len(), |arc| {
            self.conductances[arc] * (changes[graph.head(arc)][0] - changes[graph.tail(arc)][1] - slope[arc])
        });
        Step { flows, potentials: changes.iter().map(|change| change[0]).collect() }
    }

    /// One round of iterative refinement, since large conductances magnify the potentials' rounding.
    pub fn refine(&self, step: &mut Step, imbalance: &[f64]) {
        let reduced = self.reduced;
        let left = tabulate(imbalance.len(), |node| {
            imbalance[node] + reduced.outflow(&step.flows, node) - reduced.inflow(&step.flows, node)
        });
        /// What is this small beside the step is left to the next one.
        const SMALL: f64 = 1e-9;
        let is_small = |node: usize| {
            let moved: f64 = reduced.graph.leaving(node).map(|arc| step.flows[arc].abs()).sum();
            self.is_ground[node] || left[node].abs() <= SMALL * moved
        };
        if (0..left.len()).all(is_small) {
            return;
        }
        step.add(&self.solve(&vec![0.0; step.flows.len()], &left));
    }
}

impl Step {
    pub fn add(&mut self, other: &Self) {
        self.flows.iter_mut().zip(&other.flows).for_each(|(change, more)| *change += more);
        self.potentials.iter_mut().zip(&other.potentials).for_each(|(change, more)| *change += more);
    }

    pub fn is_finite(&self) -> bool {
        self.flows.iter().chain(&self.potentials).all(|change| change.is_finite())
    }
}

impl StructuredHessian {
    /// `changeᵀ H change`
    pub fn along(&self, reduced: &Reduced<'_>, flows: &[f64], change: &[f64]) -> f64 {
        sum(reduced.graph.node_count(), |node| {
            let growth = reduced.outflow(change, node) / reduced.outflow(flows, node);
            let bend = |arc: usize| {
                let heat =
                    if self.temperature > 0.0 { (change[arc] - flows[arc] * growth).powi(2) / flows[arc] } else { 0.0 };
                self.curvatures[arc] * change[arc].powi(2) + self.temperature * heat
            };
            reduced.graph.leaving(node).map(bend).sum()
        })
    }
}

#[cfg(test)]
mod tests {
    use argmin::core::{Gradient, Hessian};

    use super::*;
    use crate::solvers::direct::objective::FreeEnergy;
    use crate::{Power, Problem, Solver, generators};

    #[test]
    fn a_step_solves_the_differenced_optimality_conditions() {
        const LENGTH: f64 = 1e-6;
        for beta in [0.7, f64::INFINITY] {
            let problem =
                Problem::new(&generators::paper_c(), "2", "7").unwrap().energy(Power::new(3.0).unwrap()).beta(beta);
            let reduced = Reduced::new(&problem).unwrap();
            let flows = reduced.gather(Solver::default().solve(&problem.clone().beta(0.1)).unwrap().flows());
            let (objective, structure) = (FreeEnergy::new(&reduced), Structure::new(&reduced).unwrap());
            let mut system = NewtonSystem::new(&reduced, &structure);
            system.factor(&flows, &objective.hessian(&flows).unwrap());
            let gradient = objective.gradient(&flows).unwrap();
            let step = system.solve(&gradient, &vec![0.0; reduced.nodes.len()]);
            let moved: Vec<f64> = flows.iter().zip(&step.flows).map(|(flow, change)| flow + LENGTH * change).collect();
            for (arc, after) in objective.gradient(&moved).unwrap().into_iter().enumerate() {
                let (tail, head) = reduced.graph.ends(arc);
                let left =
                    gradient[arc] + (after - gradient[arc]) / LENGTH + step.potentials[tail] - step.potentials[head];
                assert!(left.abs() < 1e-3 * (1.0 + gradient[arc].abs()), "β = {beta}, arc {arc}: {left}");
            }
            assert!((0..reduced.nodes.len()).all(|node| reduced.imbalance(&moved, node).abs() < 1e-12));
        }
    }
}
