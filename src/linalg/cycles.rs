//! An approximation of the commodities' responses by the cycles round which their flows can shift.
//!
//! Take a commodity's spanning tree of greatest conductance. Each other arc a closes a cycle γ, and with the tree's
//! own resistance left out, the response is `Σ conductance_a · γ γᵀ`. That is exact in the cold limit, and it has the
//! true response's null space at any temperature.

use super::dense::Dense;
use crate::base::parallel::side_by_side;
use crate::graph::{Digraph, spanning_forest};

const NONE: u32 = u32::MAX;
/// The commodities whose cycles are held at once.
const AT_ONCE: usize = 32;

/// Each cycle's conductance and the end of its members, which are rows of the matrix with their signs.
#[derive(Default)]
struct Cycles {
    ends: Vec<(f64, usize)>,
    members: Vec<(u32, f32)>,
}

/// How a node hangs in the tree.
#[derive(Clone, Copy, Default)]
struct Branch {
    parent: u32,
    depth: u32,
    /// The row of the arc to the parent, and 1 if it points that way.
    member: (u32, f32),
}

/// Adds the responses of the `loads`, which are the matrix's rows. Conductances below `least` do not count.
pub(super) fn add_cycles(
    matrix: &mut Dense,
    graph: &Digraph,
    loads: &[usize],
    commodities: usize,
    least: f64,
    conductances: impl Fn(usize) -> Vec<f64> + Sync,
) {
    let mut rows = vec![NONE; graph.arc_count()];
    (0..).zip(loads).filter(|own| *own.1 < graph.arc_count()).for_each(|(row, &arc)| rows[arc] = row);
    for first in (0..commodities).step_by(AT_ONCE) {
        let find = |offset: usize| Cycles::new(graph, &rows, &conductances(first + offset), least);
        side_by_side(AT_ONCE.min(commodities - first), find).iter().for_each(|cycles| cycles.add_to(matrix));
    }
}

impl Cycles {
    fn new(graph: &Digraph, rows: &[u32], conductances: &[f64], least: f64) -> Self {
        let arcs: Vec<usize> = (0..rows.len()).filter(|&arc| conductances[arc] > least).collect();
        let edges: Vec<(usize, usize)> = arcs.iter().map(|&arc| graph.ends(arc)).collect();
        let (mut tree, mut is_in_tree) = (vec![Branch::default(); graph.node_count()], vec![false; arcs.len()]);
        for (edge, child) in spanning_forest(tree.len(), &edges, |edge| -conductances[arcs[edge]]).into_iter().rev() {
            let (edge, child) = (edge as usize, child as usize);
            let (tail, head) = edges[edge];
            let (parent, sign) = if tail == child { (head, 1.0) } else { (tail, -1.0) };
            tree[child] =
                Branch { parent: parent as u32, depth: tree[parent].depth + 1, member: (rows[arcs[edge]], sign) };
            is_in_tree[edge] = true;
        }
        let mut cycles = Self::default();
        for (edge, &arc) in arcs.iter().enumerate().filter(|(edge, _)| !is_in_tree[*edge]) {
            let (start, (mut behind, mut ahead)) = (cycles.members.len(), edges[edge]);
            cycles.push((rows[arc], 1.0));
            // Each pass lowers a depth, so the two ends meet.
            while ahead != behind {
                let (end, way) =
                    if tree[ahead].depth >= tree[behind].depth { (&mut ahead, 1.0) } else { (&mut behind, -1.0) };
                let Branch { parent, member: (row, sign), .. } = tree[*end];
                cycles.push((row, way * sign));
                *end = parent as usize;
            }
            cycles.members[start..].sort_unstable_by_key(|member| member.0);
            cycles.ends.push((conductances[arc], cycles.members.len()));
        }
        cycles
    }

    fn push(&mut self, member: (u32, f32)) {
        self.members.extend(Some(member).filter(|member| member.0 != NONE));
    }

    fn add_to(&self, matrix: &mut Dense) {
        let mut start = 0;
        for &(conductance, end) in &self.ends {
            for first in std::mem::replace(&mut start, end)..end {
                let (row, sign) = self.members[first];
                let (entries, weight) = (matrix.row(row as usize), conductance * f64::from(sign));
                self.members[first..end]
                    .iter()
                    .for_each(|&(column, sign)| entries[column as usize] += weight * f64::from(sign));
            }
        }
    }
}
