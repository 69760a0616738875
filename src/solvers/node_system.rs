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

use super::joints::Joints;
use crate::base::error::Result;
use crate::base::parallel::tabulate;
use crate::linalg::{Diagonal, Inverse, Pattern};
use crate::presolve::Reduced;

pub(crate) struct NodePattern(Pattern);

/// How many rows are [joints](Joints), which only a single commodity has.
pub(crate) fn joint_count(reduced: &Reduced<'_>) -> usize {
    if reduced.commodities.len() == 1 { reduced.rows.joints } else { 0 }
}

/// How many entries of the matrix an arc has.
fn width(reduced: &Reduced<'_>) -> usize {
    if joint_count(reduced) > 0 { Joints::ENTRIES } else { 2 }
}

/// An entry's row and column. The links follow the arcs' entries.
#[inline]
fn entry(reduced: &Reduced<'_>, width: usize, index: usize) -> (usize, usize) {
    let graph = &reduced.graph;
    match (index.checked_sub(width * graph.arc_count()), index % width) {
        (Some(unknown), _) => (unknown, unknown ^ 1),
        (None, place) if width == Joints::ENTRIES => Joints::entry(graph.ends(index / width), place),
        (None, 0) => (2 * graph.tail(index / 2), 2 * graph.head(index / 2)),
        (None, _) => (2 * graph.head(index / 2) + 1, 2 * graph.tail(index / 2) + 1),
    }
}

impl NodePattern {
    pub fn new(reduced: &Reduced<'_>) -> Result<Self> {
        let (width, graph) = (width(reduced), &reduced.graph);
        let count = width * graph.arc_count() + 2 * graph.node_count();
        Pattern::new(reduced.pattern()?.plan().doubled(), count, |index| entry(reduced, width, index)).map(Self)
    }
}

pub(crate) struct NodeMatrix<'a> {
    reduced: &'a Reduced<'a>,
    lu: Inverse,
    /// The unknowns held at zero.
    fixed: Vec<usize>,
    joints: Option<Joints>,
}

impl<'a> NodeMatrix<'a> {
    /// A solve costs about as much as this many passes over the arcs.
    pub const PASSES: f64 = 4.0;

    /// Holds `ahead` at zero on the `grounds`, and `behind` too where no arc leaves.
    pub fn new(reduced: &'a Reduced<'a>, pattern: &'a NodePattern, grounds: &[usize]) -> Self {
        let ends = grounds.iter().filter(|&&node| reduced.graph.leaving(node).is_empty()).map(|node| 2 * node + 1);
        let mut fixed: Vec<usize> = grounds.iter().map(|node| 2 * node).chain(ends).collect();
        fixed.sort_unstable();
        Self { reduced, lu: Inverse::blank(&pattern.0).rough(), fixed, joints: None }
    }

    /// Takes `[forward, backward]` by arc and `[out_link, in_link]` by node, where there are no joints.
    pub fn factor(&mut self, mut weights: Vec<[f64; 2]>, links: &[[f64; 2]]) {
        weights.extend_from_slice(links);
        self.refactor(weights.into_flattened());
    }

    /// The same for arcs that conduct alike both ways, with the compliance of each joint.
    pub fn factor_joined(&mut self, conductances: &[f64], links: &[[f64; 2]], compliances: &[f64]) {
        if compliances.is_empty() {
            return self.factor(tabulate(conductances.len(), |arc| [conductances[arc]; 2]), links);
        }
        let (joints, weights) = Joints::new(self.reduced, conductances.to_vec(), links, compliances);
        self.joints = Some(joints);
        self.refactor(weights);
    }

    fn refactor(&mut self, mut weights: Vec<f64>) {
        let (reduced, graph, width) = (self.reduced, &self.reduced.graph, width(self.reduced));
        let mut leaks = vec![0.0; 2 * graph.node_count()];
        for &unknown in &self.fixed {
            leaks[unknown] = 1.0;
            weights[width * graph.arc_count() + unknown] = 0.0;
            let arcs = graph.leaving(unknown / 2).chain(graph.entering(unknown / 2));
            let entries = arcs.flat_map(|arc| width * arc..width * (arc + 1));
            entries.filter(|&index| entry(reduced, width, index).0 == unknown).for_each(|index| weights[index] = 0.0);
        }
        self.lu.renew(&weights, Diagonal::Leaks(&leaks));
    }

    /// Turns the right-hand sides by node into `[ahead, behind]`, where there are no joints.
    pub fn solve(&self, sides: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
        self.solve_joined(sides, &[]).0
    }

    /// The same with each joint's e, which also gives its price.
    pub fn solve_joined(&self, mut sides: Vec<[f64; 2]>, excess: &[f64]) -> (Vec<[f64; 2]>, Vec<f64>) {
        let solve = |sides: &mut [[f64; 2]]| {
            self.fixed.iter().for_each(|&unknown| sides.as_flattened_mut()[unknown] = 0.0);
            self.lu.solve(sides.as_flattened_mut());
        };
        let Some(joints) = &self.joints else {
            solve(&mut sides);
            return (sides, Vec::new());
        };
        let prices = joints.solve(self.reduced, &mut sides, excess, solve);
        (sides, prices)
    }
}
