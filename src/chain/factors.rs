//! The factors of `I − V`, in half the work and memory where the killed walk is reversible.
//!
//! With each node's total affinity π, a reversible walk has `π_i V_ij = π_j V_ji` away from the exits. The arcs into
//! the exits are then kept beside the symmetric matrix `π(I − V)`, in which they count as leaks.

use super::killed_walk::KilledWalk;
use crate::base::parallel::{CHUNK, by_chunks, tabulate, update};
use crate::linalg::{Diagonal, Inverse, Pattern, Scalar, Unknown};
use crate::presolve::Subnetwork;

/// The two ways of an edge may differ by the rounding of the walk's probabilities.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// Total affinities beyond this range could make the symmetric entries underflow much sooner than V does.
const AFFINITIES: std::ops::Range<f64> = 1e-20..1e20;

pub(super) struct Factors<T = f64> {
    lu: Inverse<T>,
    /// π, or nothing if the matrix was factored as it is.
    totals: Vec<f64>,
    /// The tail, the head and V of each arc into an exit.
    into_exits: Vec<(usize, usize, f64)>,
}

impl<T> From<Inverse<T>> for Factors<T> {
    fn from(lu: Inverse<T>) -> Self {
        Self { lu, totals: Vec::new(), into_exits: Vec::new() }
    }
}

/// `I − V`, ready to be factored.
pub(super) struct ChainMatrix {
    /// If it is reversible, its weights are the symmetric ones.
    walk: KilledWalk,
    reversible: Option<Reversible>,
}

struct Reversible {
    leaks: Vec<f64>,
    /// Each arc into an exit, and its V.
    into_exits: Vec<(usize, f64)>,
}

impl ChainMatrix {
    /// The walk's rows at the exits must hold nothing but a leak of 1.
    pub fn new(part: &Subnetwork, mut walk: KilledWalk, is_exit: &[bool]) -> Self {
        let (graph, totals) = (&part.graph, &part.total_affinities);
        let reversible = is_reversible(part, &walk.weights, is_exit).then(|| {
            let mut leaks = tabulate(graph.node_count(), |node| totals[node] * walk.leaks[node]);
            let arcs = (0..graph.node_count()).filter(|&node| is_exit[node]).flat_map(|exit| graph.entering(exit));
            let into_exits: Vec<_> = arcs.map(|arc| (arc, std::mem::take(&mut walk.weights[arc]))).collect();
            into_exits.iter().for_each(|&(arc, weight)| leaks[graph.tail(arc)] += totals[graph.tail(arc)] * weight);
            update(&mut walk.weights, |arc, weight| *weight *= totals[graph.tail(arc)]);
            Reversible { leaks, into_exits }
        });
        Self { walk, reversible }
    }

    /// Also gives the walk back.
    pub fn factor(self, part: &Subnetwork, pattern: &Pattern) -> (Factors, KilledWalk) {
        let (graph, totals, mut walk) = (&part.graph, &part.total_affinities, self.walk);
        let Some(Reversible { leaks, into_exits }) = self.reversible else {
            return (Inverse::new(pattern, &walk.weights, Diagonal::Leaks(&walk.leaks)).into(), walk);
        };
        let mut lu = Inverse::blank_symmetric(pattern);
        lu.renew(&walk.weights, Diagonal::Leaks(&leaks));
        update(&mut walk.weights, |arc, weight| *weight /= totals[graph.tail(arc)]);
        into_exits.iter().for_each(|&(arc, weight)| walk.weights[arc] = weight);
        let into_exits = into_exits.iter().map(|&(arc, weight)| (graph.tail(arc), graph.head(arc), weight)).collect();
        (Factors { lu, totals: totals.clone(), into_exits }, walk)
    }
}

impl<T: Scalar> Factors<T> {
    /// Overwrites `b` with the `x` of `(I − V) x = b`.
    pub fn solve<X: Unknown<T>>(&self, values: &mut [X]) {
        for &(tail, exit, weight) in &self.into_exits {
            values[tail] = values[tail].plus(values[exit].times(weight.into()));
        }
        self.weigh(values);
        self.lu.solve(values);
    }

    /// Overwrites `b` with the `x` of `(I − V)ᵀ x = b`.
    pub fn solve_transposed<X: Unknown<T>>(&self, values: &mut [X]) {
        self.lu.solve_transposed(values);
        self.weigh(values);
        for &(tail, exit, weight) in &self.into_exits {
            values[exit] = values[exit].plus(values[tail].times(weight.into()));
        }
    }

    #[cfg(test)]
    pub fn is_symmetric(&self) -> bool {
        !self.totals.is_empty()
    }

    fn weigh<X: Unknown<T>>(&self, values: &mut [X]) {
        values.iter_mut().zip(&self.totals).for_each(|(value, &total)| *value = value.times(total.into()));
    }
}

fn is_reversible(part: &Subnetwork, weights: &[f64], is_exit: &[bool]) -> bool {
    let (graph, totals) = (&part.graph, &part.total_affinities);
    let is_balanced = |node: usize, leaving: &mut Vec<(usize, f64)>| {
        let is_inner = |&(other, weight): &(usize, f64)| weight > 0.0 && !is_exit[other];
        leaving.clear();
        leaving.extend(graph.leaving(node).map(|arc| (graph.head(arc), totals[node] * weights[arc])).filter(is_inner));
        // Entering arcs come in the order of their tails.
        leaving.sort_by_key(|way| way.0);
        let mut entering =
            graph.entering(node).map(|arc| (graph.tail(arc), totals[graph.tail(arc)] * weights[arc])).filter(is_inner);
        let has_way_back = |&(other, forth): &(usize, f64)| {
            entering.next().is_some_and(|(tail, back)| tail == other && (forth - back).abs() <= ROUNDING * forth)
        };
        leaving.iter().all(has_way_back) && entering.next().is_none()
    };
    let holds_in = |mut nodes: std::ops::Range<usize>| {
        let mut leaving = Vec::new();
        nodes.all(|node| AFFINITIES.contains(&totals[node]) && (is_exit[node] || is_balanced(node, &mut leaving)))
    };
    // Most walks that are not reversible show it at once.
    holds_in(0..graph.node_count().min(CHUNK))
        && by_chunks(graph.node_count(), |nodes| nodes.start == 0 || holds_in(nodes)).iter().all(|&holds| holds)
}
