//! The linear system of a Newton step on F.
//!
//! It has two unknowns per node: `ahead`, the change of the potential that entering arcs see,
//! and `behind`, that which leaving arcs see. An arc `i → j` changes with `ahead[j] − behind[i]`.
//! In these unknowns the Hessian of G is an M-matrix, so the step needs no pivoting:
//!
//! ```text
//! Σ_out forward · (ahead[i] − ahead[j])    + out_link · (ahead[i] − behind[i]) = side[i][0]
//! Σ_in backward · (behind[i] − behind[k])  + in_link  · (behind[i] − ahead[i]) = side[i][1]
//! ```
//!
//! The first row asks that the flows out of `i` add up to its visits, and the second that those into it do.

use crate::base::error::Result;
use crate::linalg::{Diagonal, Lu, Pattern};
use crate::presolve::Subnetwork;

pub(crate) struct NodePattern(std::sync::Arc<Pattern>);

impl NodePattern {
    pub fn new(part: &Subnetwork) -> Result<Self> {
        let (graph, arcs) = (&part.graph, part.graph.arc_count());
        let entry = |index: usize| match (index.checked_sub(2 * arcs), index % 2) {
            (Some(unknown), _) => (unknown, unknown ^ 1),
            (None, 0) => (2 * graph.tail(index / 2), 2 * graph.head(index / 2)),
            (None, _) => (2 * graph.head(index / 2) + 1, 2 * graph.tail(index / 2) + 1),
        };
        Pattern::new(part.pattern()?.tree().doubled(), 2 * (arcs + graph.node_count()), entry).map(Self)
    }
}

pub(crate) struct NodeMatrix<'a> {
    part: &'a Subnetwork,
    lu: Lu,
    /// The unknowns held at zero.
    fixed: Vec<usize>,
}

impl<'a> NodeMatrix<'a> {
    /// A solve costs about as much as this many passes over the arcs.
    pub const PASSES: f64 = 4.0;

    /// Holds `ahead` at zero on the `grounds`, and `behind` too where no arc leaves.
    pub fn new(part: &'a Subnetwork, pattern: &'a NodePattern, grounds: &[usize]) -> Self {
        let ends = grounds.iter().filter(|&&node| part.graph.leaving(node).is_empty()).map(|node| 2 * node + 1);
        let mut fixed: Vec<usize> = grounds.iter().map(|node| 2 * node).chain(ends).collect();
        fixed.sort_unstable();
        Self { part, lu: Lu::unfactored(&pattern.0), fixed }
    }

    /// Takes `[forward, backward]` by arc and `[out_link, in_link]` by node.
    pub fn factor(&mut self, mut weights: Vec<[f64; 2]>, links: &[[f64; 2]]) {
        let graph = &self.part.graph;
        weights.extend_from_slice(links);
        let mut leaks = vec![0.0; 2 * links.len()];
        for &unknown in &self.fixed {
            let (node, side) = (unknown / 2, unknown % 2);
            leaks[unknown] = 1.0;
            weights[graph.arc_count() + node][side] = 0.0;
            match side {
                0 => graph.leaving(node).for_each(|arc| weights[arc][0] = 0.0),
                _ => graph.entering(node).for_each(|arc| weights[arc][1] = 0.0),
            }
        }
        self.lu.refactor(weights.as_flattened(), Diagonal::Leaks(&leaks));
    }

    /// Turns the right-hand sides by node into `[ahead, behind]`.
    pub fn solve(&self, mut sides: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
        self.fixed.iter().for_each(|&unknown| sides.as_flattened_mut()[unknown] = 0.0);
        self.lu.solve(sides.as_flattened_mut());
        sides
    }
}
