//! The flows of eight pairs at a time on a small network, for a cost that is proved smooth and convex.
//!
//! With `u = ln x`, `g = ln z` and `h = g − ln x_i•`, Newton's method solves the fixed-point equations
//!
//! ```text
//! u_ij + β κ(x_ij) = ln w_ij + g_j − h_i,    ln Σ_j x_ij = g_i − h_i = ln (Σ_k x_ki + b_i),    g_t = 0
//! ```
//!
//! all at once, without stages or a line search. With an arc's residual ρ and elasticity `e = 1/(1 + β x κ′)`,
//! `Δu = e (Δg_j − Δh_i − ρ)`, and what remains is a chain on two states per node. A flow is returned only if it
//! meets every equation, which proves it optimal. The other pairs are left to the solver.

use std::f64::consts::{LN_2, LOG2_E};

use crate::analysis::all_pairs::AllPairs;
use crate::base::error::Result;
use crate::graph::reachable;
use crate::linalg::powers::{exp2, log2};
use crate::linalg::{BatchChain, BatchPattern, Lanes, Tree, vectorised};
use crate::model::energy::{Convexity, Costs, Curvature, Terms};
use crate::presolve::Subnetwork;

pub(super) const LANES: usize = 8;
/// Beyond this the list of products would not fit anyway.
const MOST_NODES: usize = 2_000;
const FIRST_LOG_VISITS: f64 = -2.0;
/// A step multiplies a flow by at most the exponential of this.
const LARGEST_RISE: f64 = 2.0;
/// Pairs that converge at all take about eight.
const MOST_STEPS: usize = 16;
/// The norm of all residuals, which are relative.
const RESIDUAL: f64 = 3e-12;

type Row = Lanes<LANES>;
const ONE: Row = Lanes([1.0; LANES]);

pub(super) struct Batched<'a> {
    pairs: &'a AllPairs<'a>,
    whole: Subnetwork,
    pattern: BatchPattern,
    log_walk: Vec<f64>,
    /// The network's arc for each lane of each arc.
    lane_arcs: Vec<usize>,
}

/// `is_used` is 1 in the lanes whose flow can take the arc, and otherwise 0.
#[derive(Clone, Copy)]
struct ArcState {
    is_used: Row,
    log_flow: Row,
    residual: Row,
    elasticity: Row,
}

/// `is_used` is 0 at the target too. `potentials` are g and h.
#[derive(Clone, Copy)]
struct NodeState {
    is_used: Row,
    supply: Row,
    potentials: [Row; 2],
}

struct Work<'a> {
    of: &'a Batched<'a>,
    arcs: Vec<ArcState>,
    nodes: Vec<NodeState>,
    /// By arc, then by lane.
    flows: Vec<f64>,
    chain: BatchChain<'a, LANES>,
}

impl<'a> Batched<'a> {
    pub fn new(pairs: &'a AllPairs<'a>) -> Result<Option<Self>> {
        let (network, shape) = (&pairs.network, pairs.costs(&[])?.shape);
        let is_smooth = shape.evidence == Convexity::Proved && !shape.has_kinks() && !shape.has_ends();
        let is_simple =
            !pairs.avoids_zones && (0..network.arc_count()).all(|arc| network.ends(arc).0 != network.ends(arc).1);
        let suits = shape.curvature == Curvature::Convex && pairs.beta > 0.0 && pairs.beta.is_finite();
        if !(is_smooth && is_simple && suits) || network.node_count() > MOST_NODES {
            return Ok(None);
        }
        let whole = Subnetwork::whole(network);
        let (graph, nodes) = (&whole.graph, network.node_count());
        // State 2i is g_i and 2i + 1 is h_i. The edges are each arc's two, and then each node's.
        let of_arcs = (0..graph.arc_count()).map(|arc| graph.ends(arc));
        let edges = of_arcs.flat_map(|(tail, head)| [(2 * tail, 2 * head), (2 * tail + 1, 2 * head + 1)]);
        let tree = Tree::new(2 * nodes, |state| {
            graph.neighbours(state / 2).map(move |node| 2 * node + state % 2).chain([state ^ 1])
        });
        let pattern = BatchPattern::new(&tree, edges.chain((0..nodes).map(|node| (2 * node, 2 * node + 1))));
        let log_walk = whole.walk.iter().map(|walk| walk.ln()).collect();
        let lane_arcs = whole.arcs.iter().flat_map(|&arc| [arc; LANES]).collect();
        Ok(pattern.map(|pattern| Self { pairs, whole, pattern, log_walk, lane_arcs }))
    }

    /// The unit flows of up to eight pairs, by the network's arcs, where they converge.
    pub fn flows(&self, ends: &[(usize, usize)]) -> Result<[Option<Vec<f64>>; LANES]> {
        let (costs, mut work): (Costs<'_>, _) = (self.pairs.costs(&self.lane_arcs)?, Work::new(self));
        let mut is_open: [bool; LANES] =
            std::array::from_fn(|lane| ends.get(lane).is_some_and(|&pair| work.open(lane, pair)));
        let mut found = [const { None }; LANES];
        for _ in 0..MOST_STEPS {
            work.exponentiate();
            // The solver reports a cost that fails, unless it fails only at these trial flows.
            let Ok(terms) = costs.at(&work.flows) else { break };
            let squares = work.linearise(&terms);
            for lane in (0..LANES).filter(|&lane| squares.0[lane] <= RESIDUAL * RESIDUAL) {
                if std::mem::take(&mut is_open[lane]) {
                    let mut flows = vec![0.0; self.pairs.network.arc_count()];
                    self.whole.arcs.iter().zip(work.flows.chunks(LANES)).for_each(|(&arc, own)| flows[arc] = own[lane]);
                    found[lane] = Some(flows);
                }
            }
            if (0..LANES).all(|lane| !is_open[lane] || squares.0[lane].is_nan()) {
                break;
            }
            work.step();
        }
        Ok(found)
    }
}

impl<'a> Work<'a> {
    fn new(of: &'a Batched<'a>) -> Self {
        let zero = Row::ZERO;
        let arc = |log_walk: &f64| ArcState {
            is_used: zero,
            log_flow: ONE * (FIRST_LOG_VISITS + log_walk),
            residual: zero,
            elasticity: zero,
        };
        let node = NodeState { is_used: zero, supply: zero, potentials: [zero, ONE * -FIRST_LOG_VISITS] };
        Self {
            of,
            arcs: of.log_walk.iter().map(arc).collect(),
            nodes: vec![node; of.whole.nodes.len()],
            flows: vec![0.0; of.lane_arcs.len()],
            chain: BatchChain::new(&of.pattern),
        }
    }

    /// Gives a lane to a pair, and says whether it has a path.
    fn open(&mut self, lane: usize, (source, target): (usize, usize)) -> bool {
        let (graph, count) = (&self.of.whole.graph, self.nodes.len());
        let reaches = graph.reaching([target]);
        let is_reached = reachable(count, [source], |node| graph.successors(node).filter(move |_| node != target));
        for node in (0..count).filter(|&node| reaches[node] && is_reached[node] && node != target) {
            self.nodes[node].is_used.0[lane] = 1.0;
            graph.leaving(node).for_each(|arc| self.arcs[arc].is_used.0[lane] = f64::from(reaches[graph.head(arc)]));
        }
        self.nodes[source].supply.0[lane] = 1.0;
        reaches[source]
    }

    fn exponentiate(&mut self) {
        vectorised(
            #[inline(always)]
            || {
                for (flows, arc) in self.flows.as_chunks_mut().0.iter_mut().zip(&self.arcs) {
                    *flows = (arc.log_flow.map(
                        #[inline(always)]
                        |log| exp2(LOG2_E * log),
                    ) * arc.is_used)
                        .0;
                }
            },
        );
    }

    /// Sets up the chain, and gives the sum of the squared residuals.
    fn linearise(&mut self, terms: &[Terms]) -> Row {
        vectorised(
            #[inline(always)]
            || {
                let (of, graph, mut squares) = (self.of, &self.of.whole.graph, Row::ZERO);
                for (index, (arc, terms)) in self.arcs.iter_mut().zip(terms.as_chunks::<LANES>().0).enumerate() {
                    let ((tail, head), flow) = (graph.ends(index), Lanes(self.flows.as_chunks().0[index]));
                    let tension =
                        ONE * of.log_walk[index] + self.nodes[head].potentials[0] - self.nodes[tail].potentials[1];
                    let cost = Row::from_fn(|lane| terms[lane].derivative) * of.pairs.beta;
                    let stiffness = Row::from_fn(|lane| terms[lane].second_derivative) * flow * of.pairs.beta;
                    arc.residual = (arc.log_flow + cost - tension) * arc.is_used;
                    arc.elasticity = (ONE + stiffness).map(f64::recip) * arc.is_used;
                    squares += arc.residual * arc.residual;
                }
                self.chain.clear();
                for node in 0..self.nodes.len() {
                    let [out, into] =
                        [self.add_row(node, 0, graph.leaving(node)), self.add_row(node, 1, graph.entering(node))];
                    squares += out * out + into * into;
                }
                squares
            },
        )
    }

    /// The row of g, over the arcs that leave, or of h, over those that enter. Gives its residual.
    #[inline(always)]
    fn add_row(&mut self, node: usize, side: usize, arcs: impl Iterator<Item = usize> + Clone) -> Row {
        let (graph, pattern, flows) = (&self.of.whole.graph, &self.of.pattern, self.flows.as_chunks().0);
        let (NodeState { is_used, supply, potentials }, place) = (self.nodes[node], pattern.place(2 * node + side));
        let (mut rigid, mut pull) = (supply * side as f64, Row::ZERO);
        let mut total = rigid + (ONE - is_used);
        for arc in arcs.clone() {
            total += Lanes(flows[arc]);
        }
        let unit = total.map(f64::recip) * is_used;
        for arc in arcs {
            let (flow, state) = (Lanes(flows[arc]), &self.arcs[arc]);
            let (weight, other) =
                (flow * state.elasticity * unit, if side == 0 { graph.head(arc) } else { graph.tail(arc) });
            self.chain.add(2 * arc + side, (place, pattern.place(2 * other + side)), weight);
            rigid += flow * (ONE - state.elasticity);
            pull += weight * state.residual;
        }
        self.chain.add(2 * flows.len() + node, (place, pattern.place((2 * node + side) ^ 1)), rigid * unit);
        let residual = (total.map(
            #[inline(always)]
            |total| LN_2 * log2(total),
        ) - potentials[0]
            + potentials[1])
            * is_used;
        self.chain.rows[place] = [ONE - is_used, (residual - pull) * if side == 0 { 1.0 } else { -1.0 }];
        residual
    }

    fn step(&mut self) {
        vectorised(
            #[inline(always)]
            || {
                self.chain.solve();
                let (rows, pattern) = (&self.chain.rows, &self.of.pattern);
                for (index, node) in self.nodes.iter_mut().enumerate() {
                    node.potentials[0] += rows[pattern.place(2 * index)][1];
                    node.potentials[1] += rows[pattern.place(2 * index + 1)][1];
                }
                for (index, arc) in self.arcs.iter_mut().enumerate() {
                    let (tail, head) = self.of.whole.graph.ends(index);
                    let slack = rows[pattern.place(2 * head)][1] - rows[pattern.place(2 * tail + 1)][1] - arc.residual;
                    arc.log_flow += (arc.elasticity * slack).map(|rise| rise.min(LARGEST_RISE));
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::{AllPairs, Batched};
    use crate::{Network, Power, Problem, Solver};

    #[test]
    fn it_matches_the_solver_beside_dead_ends_and_nodes_behind_the_target() {
        let text = "from,to,cost,directed\na,b,1,0\nb,c,2,0\na,c,0.5,1\na,b,3,1\nc,d,1,0\nd,e,0,0\nb,f,1,1\n";
        let network: Network = crate::io::ReadOptions::default().read_bytes("test", text).unwrap().network;
        let pairs = AllPairs::new(&network).energy(Power::new(1.5).unwrap()).beta(2.0);
        let ends = [(0, 1), (0, 2), (4, 0), (5, 0), (3, 5), (2, 4), (1, 3)];
        let found = Batched::new(&pairs).unwrap().unwrap().flows(&ends).unwrap();
        for (flows, (source, target)) in found.into_iter().zip(ends) {
            let problem = Problem::between(&network, source, target).unwrap().energy(Power::new(1.5).unwrap());
            match Solver::default().solve(&problem.beta(2.0)) {
                Ok(plain) => assert_relative_eq!(&flows.unwrap()[..], plain.flows(), max_relative = 1e-10),
                Err(_) => assert_eq!((flows, source), (None, 5)),
            }
        }
    }
}
