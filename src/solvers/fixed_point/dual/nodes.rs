//! Newton's equations for one commodity, in which eliminating the prices leaves the sparse
//! [node system](crate::solvers::node_system).
//!
//! Its unknowns are `ahead = Δλ/T` and `behind = ahead − Δu/u`, for the visits u. An arc with the flow y changes by
//!
//! ```text
//! Δy = y (ahead[j] − behind[i] − Δκ/T),    Δκ = K (y + Δy − x).
//! ```
//!
//! A flow is exponential in its prices, so its tangent misleads far from the flow ξ that the last step wanted. The
//! matrix takes the logarithmic mean of y and ξ instead, with which a step from one to the other is exact.

use super::loads::Springs;
use crate::base::parallel::tabulate;
use crate::chain::{Conditions, Walk};
use crate::presolve::Reduced;
use crate::solvers::node_system::{NodeMatrix, NodePattern};

/// Arcs without flow conduct this share of a typical flow, over their tilt. Rounding then cannot move a part of the
/// network that trades nothing with the rest so far that it would.
const FAINT: f64 = 1e-13;
/// The matrix takes at least this share of a flow.
const LEAST_SHARE: f64 = 0.1;

pub(super) struct Nodes<'a> {
    reduced: &'a Reduced<'a>,
    matrix: NodeMatrix<'a>,
    /// The flows that stand in the matrix by way, and by how much those of the arcs exceed the walk's.
    flows: Vec<f64>,
    added: Vec<f64>,
    /// `1/(1 + Ky/T)` by arc.
    elasticities: Vec<f64>,
}

impl<'a> Nodes<'a> {
    pub fn new(reduced: &'a Reduced<'a>, pattern: &'a NodePattern) -> Self {
        let matrix = NodeMatrix::new(reduced, pattern, &reduced.grounds(0, |_| true));
        Self { reduced, matrix, flows: Vec::new(), added: Vec::new(), elasticities: Vec::new() }
    }

    pub fn factor(&mut self, walk: &Walk<'_>, springs: &Springs, anchors: &[f64], residual: f64) {
        let (reduced, graph, Conditions { temperature, stopping }) =
            (self.reduced, &self.reduced.graph, walk.conditions);
        let (visits, faint) = (walk.weights(), FAINT * residual.min(1.0).max(stopping) * reduced.typical_flow());
        // Once θ falls, the flows that go with it follow their tangents better than their anchors.
        let takes_mean = stopping == 1.0 || walk.ways.exits.held.is_empty();
        self.added = tabulate(graph.arc_count(), |arc| {
            let (flow, anchor) = (visits[graph.tail(arc)] * walk.ways.shares[arc], anchors[arc]);
            let log_ratio =
                if flow.is_normal() { (anchor / flow).ln() } else { -walk.ways.tilts[arc].min(f64::MIN_POSITIVE.ln()) };
            let mean = if takes_mean && log_ratio.abs() > LEAST_SHARE { (anchor - flow) / log_ratio } else { flow };
            mean.max(LEAST_SHARE * flow) - flow + faint / (1.0 + walk.ways.tilts[arc].abs())
        });
        self.flows = tabulate(walk.ways.shares.len(), |way| {
            visits[walk.ways.tail(way)] * walk.ways.shares[way] + self.added.get(way).unwrap_or(&0.0)
        });
        let resistance = |arc: usize| springs.stiffness[arc] * self.flows[arc] / temperature;
        self.elasticities = tabulate(graph.arc_count(), |arc| (1.0 + resistance(arc)).recip());
        let rigid = |arc: usize| self.flows[arc] * resistance(arc) * self.elasticities[arc];
        let more_visits = |node: usize| visits[node] - walk.visits[node];
        let mut links = tabulate(graph.node_count(), |node| {
            let unmatched =
                |arc: usize| rigid(arc) - more_visits(graph.tail(arc)) * walk.ways.shares[arc] - self.added[arc];
            let own = walk.ends.supply(node) + more_visits(node) + reduced.outflow(&self.added, node);
            [graph.leaving(node).map(rigid).sum(), graph.entering(node).map(unmatched).sum::<f64>() + own]
        });
        for (&(node, amount), flow) in walk.ways.exits.held.iter().zip(&self.flows[graph.arc_count()..]) {
            links[node][0] += flow;
            links[node][1] += stopping * amount;
        }
        let compliances = tabulate(reduced.rows.joints, |row| temperature / springs.stiffness[graph.arc_count() + row]);
        self.matrix.factor_joined(&self.conductances(1.0), &links, &compliances);
    }

    /// How each arc's flow would answer a further price if the potentials stood still.
    pub fn conductances(&self, temperature: f64) -> Vec<f64> {
        tabulate(self.elasticities.len(), |arc| self.flows[arc] * self.elasticities[arc] / temperature)
    }

    /// What each arc loses as further prices `rise`.
    pub fn fall(&self, rise: &[f64], temperature: f64) -> Vec<f64> {
        let (reduced, graph) = (self.reduced, &self.reduced.graph);
        let weight = |arc: usize| self.flows[arc] * self.elasticities[arc];
        let drift = tabulate(rise.len(), |arc| weight(arc) * rise[arc] / temperature);
        let sides = tabulate(graph.node_count(), |node| [-reduced.outflow(&drift, node), reduced.inflow(&drift, node)]);
        let (changes, prices) =
            self.matrix.solve_joined(sides, &tabulate(reduced.rows.joints, |row| -self.of_joint(row, &drift)));
        let charged = reduced.rows.pull(0, &prices);
        tabulate(rise.len(), |arc| {
            drift[arc] - weight(arc) * (changes[graph.head(arc)][0] - changes[graph.tail(arc)][1] - charged[arc])
        })
    }

    fn of_joint(&self, row: usize, by_arc: &[f64]) -> f64 {
        self.reduced.rows.arcs(row).map(|arc| by_arc[arc]).sum()
    }

    /// Δκ and Δy by way, and Δκ by joint, as the conditions change to `next`, the toll by `toll`, and further prices by arc, if any, `rise`.
    pub fn solve(
        &self,
        walk: &Walk<'_>,
        springs: &Springs,
        (toll, rise): (f64, &[f64]),
        next: Conditions,
    ) -> (Vec<f64>, Vec<f64>, Vec<f64>) {
        let (reduced, graph, Conditions { temperature, stopping }) =
            (self.reduced, &self.reduced.graph, walk.conditions);
        let (arcs, heating) = (graph.arc_count(), next.temperature / temperature - 1.0);
        let mut released = vec![0.0; graph.node_count()];
        walk.ways.exits.held.iter().for_each(|&(node, amount)| released[node] = (next.stopping - stopping) * amount);
        // What each arc would gain at its old price if the potentials stood still.
        let mut pushed = tabulate(arcs, |arc| match walk.ways.shares[arc] {
            0.0 => 0.0,
            share => {
                let flow = self.flows[arc] - self.added[arc];
                share * released[graph.tail(arc)] - flow * (heating * walk.ways.tilts[arc] + toll / temperature)
            }
        });
        rise.iter().enumerate().for_each(|(arc, rise)| pushed[arc] -= self.flows[arc] * rise / temperature);
        let answer = |arc: usize, gain: f64| {
            let (give, excess) = (springs.stiffness[arc] * self.elasticities[arc], springs.excess[arc]);
            (give * (gain + excess), self.elasticities[arc] * gain - give * self.flows[arc] / temperature * excess)
        };
        let drift = tabulate(arcs, |arc| answer(arc, pushed[arc]).1);
        let mut sides =
            tabulate(graph.node_count(), |node| [reduced.outflow(&drift, node), -reduced.inflow(&drift, node)]);
        let lacking = |exit: usize| {
            let (node, amount) = walk.ways.exits.held[exit];
            stopping * amount - walk.visits[node] * walk.ways.shares[arcs + exit]
        };
        walk.ways.exits.held.iter().enumerate().for_each(|(exit, held)| sides[held.0][0] += lacking(exit));
        let excess = tabulate(reduced.rows.joints, |row| springs.excess[arcs + row] + self.of_joint(row, &drift));
        let (changes, prices) = self.matrix.solve_joined(sides, &excess);
        reduced
            .rows
            .pull(0, &prices)
            .iter()
            .enumerate()
            .for_each(|(arc, price)| pushed[arc] -= self.flows[arc] * price);
        let of_way = |way: usize| {
            let (node, [ahead, behind]) = (walk.ways.tail(way), changes[walk.ways.tail(way)]);
            if way < arcs {
                return answer(way, pushed[way] + self.flows[way] * (changes[graph.head(way)][0] - behind));
            }
            let shift = lacking(way - arcs) + released[node];
            let retilt = match graph.leaving(node).is_empty() {
                true => 0.0,
                false => (shift - walk.ways.shares[way] * released[node]) / self.flows[way] - (ahead - behind),
            };
            (-temperature * (retilt + ahead + heating * walk.ways.tilts[way]), shift)
        };
        let (rise, shift) = tabulate(walk.ways.shares.len(), of_way).into_iter().unzip();
        (rise, shift, prices.iter().map(|price| temperature * price).collect())
    }
}
