//! Edges and nodes as loads of one commodity, eliminated within the [node system](super::node_system).
//!
//! Such a *joint* has the compliance C, and a price π with `Cπ = Σ c (t − π) + e` over its arcs, where
//! `t = ahead[j] − behind[i]`. The matrix keeps its pattern of 2×2 blocks.
//!
//! ```text
//! edge:  π = γ (c₁t₁ + c₂t₂ + e),  γ = 1/(C + c₁ + c₂)
//! node:  π = (g u + e − side)/(C − g),  where behind takes up π,  u = ahead − behind,  g = out_link + Σ c
//! ```
//!
//! A node is *stiff* if C < g. Its two rows then trade their unknowns, which keeps the weights positive.

use crate::base::parallel::tabulate;
use crate::presolve::Reduced;

/// Larger compliances are as good as infinite.
const LARGEST: f64 = 1e100;
/// `C − g` keeps this share of g from 0.
const CLEARANCE: f64 = 1e-6;

#[derive(Default)]
pub(super) struct Joints {
    conductances: Vec<f64>,
    /// γ by edge.
    gains: Vec<f64>,
    nodes: Vec<Node>,
    /// By node of the graph.
    is_stiff: Vec<bool>,
}

struct Node {
    node: usize,
    /// g for the leaving and the entering arcs.
    totals: [f64; 2],
    /// `C − g`
    margin: f64,
}

impl Joints {
    /// Each arc has entries from both unknowns of its tail to both of its head, and as many back.
    pub const ENTRIES: usize = 8;

    pub fn entry((tail, head): (usize, usize), index: usize) -> (usize, usize) {
        let (row, column) = if index < 4 { (tail, head) } else { (head, tail) };
        (2 * row + index / 2 % 2, 2 * column + index % 2)
    }

    /// Also gives the matrix's weights: the arcs' entries, and then the links.
    pub fn new(
        reduced: &Reduced<'_>,
        conductances: Vec<f64>,
        links: &[[f64; 2]],
        compliances: &[f64],
    ) -> (Self, Vec<f64>) {
        let (graph, rows, compliance) = (&reduced.graph, &reduced.rows, |row: usize| compliances[row].min(LARGEST));
        let both = |row: usize| rows.arcs(row).map(|arc| conductances[arc]).sum::<f64>();
        let gains = tabulate(rows.edges, |row| (compliance(row) + both(row)).max(LARGEST.recip()).recip());
        // By arc: its own conductance, its coupling with the way back, and by how much the first fell.
        let mut parts = tabulate(conductances.len(), |arc| [conductances[arc], 0.0, 0.0]);
        for (row, gain) in gains.iter().enumerate() {
            for arc in rows.arcs(row) {
                let other: f64 = rows.arcs(row).filter(|&other| other != arc).map(|other| conductances[other]).sum();
                parts[arc] =
                    [compliance(row) + other, other, conductances[arc]].map(|own| own * gain * conductances[arc]);
            }
        }
        let sums = |node: usize, term: &dyn Fn(usize) -> f64| {
            [graph.leaving(node).map(term).sum::<f64>(), graph.entering(node).map(term).sum()]
        };
        let of_row = |row: usize| {
            let node = rows.arcs(row).next().map_or(0, |arc| graph.tail(arc));
            let own = sums(node, &|arc| conductances[arc]);
            let totals = [0, 1].map(|side| links[node][side] + own[side]);
            let margin = compliance(row) - totals[0];
            Node { node, totals, margin: margin.abs().max(CLEARANCE * totals[0]).max(LARGEST.recip()).copysign(margin) }
        };
        let nodes: Vec<Node> = (rows.edges..rows.joints).map(of_row).collect();
        let mut links = tabulate(links.len(), |node| {
            let fallen = sums(node, &|arc| parts[arc][2]);
            [0, 1].map(|side| links[node][side] + fallen[side])
        });
        let mut is_stiff = vec![false; links.len()];
        for (&Node { node, totals, margin }, row) in nodes.iter().zip(rows.edges..) {
            is_stiff[node] = margin < 0.0;
            links[node] = if is_stiff[node] {
                let coupled = sums(node, &|arc| parts[arc][1]);
                [1, 0].map(|side| -totals[side] / margin * compliance(row) - coupled[side])
            } else {
                [0, 1].map(|side| links[node][side] + totals[side] / margin * totals[0])
            };
        }
        let of_arc = |arc: usize| {
            let ((tail, head), [own, coupling, _], mut entries) = (graph.ends(arc), parts[arc], [0.0; Self::ENTRIES]);
            let (out, into) = (2 * usize::from(is_stiff[tail]), 4 + 2 * usize::from(!is_stiff[head]));
            entries[out..out + 2].copy_from_slice(&[own, coupling]);
            entries[into..into + 2].copy_from_slice(&[coupling, own]);
            entries
        };
        let mut weights = tabulate(parts.len(), of_arc).into_flattened();
        weights.extend(links.as_flattened());
        (Self { conductances, gains, nodes, is_stiff }, weights)
    }

    /// Turns the sides by node into `[ahead, behind]` by means of `solve`, and gives the prices by joint.
    pub fn solve(
        &self,
        reduced: &Reduced<'_>,
        sides: &mut [[f64; 2]],
        excess: &[f64],
        solve: impl FnOnce(&mut [[f64; 2]]),
    ) -> Vec<f64> {
        let (graph, rows) = (&reduced.graph, &reduced.rows);
        let rests: Vec<f64> =
            self.nodes.iter().zip(&excess[rows.edges..]).map(|(own, excess)| excess - sides[own.node][0]).collect();
        for (Node { node, totals, margin }, rest) in self.nodes.iter().zip(&rests) {
            sides[*node][0] -= totals[0] / margin * rest;
            sides[*node][1] += totals[1] / margin * rest;
        }
        for (row, gain) in self.gains.iter().enumerate() {
            for arc in rows.arcs(row) {
                let lost = self.conductances[arc] * gain * excess[row];
                sides[graph.tail(arc)][0] -= lost;
                sides[graph.head(arc)][1] += lost;
            }
        }
        sides.iter_mut().zip(&self.is_stiff).filter(|own| *own.1).for_each(|own| own.0.swap(0, 1));
        solve(sides);
        let pushed = |arc: usize| self.conductances[arc] * (sides[graph.head(arc)][0] - sides[graph.tail(arc)][1]);
        let mut prices =
            tabulate(rows.edges, |row| self.gains[row] * (rows.arcs(row).map(pushed).sum::<f64>() + excess[row]));
        for (Node { node, totals, margin }, rest) in self.nodes.iter().zip(rests) {
            let price = totals[0] / margin * (sides[*node][0] - sides[*node][1]) + rest / margin;
            sides[*node][1] -= price;
            prices.push(price);
        }
        prices
    }
}
