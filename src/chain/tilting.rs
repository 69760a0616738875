//! From weights V on a commodity's ways to the walk P that they condition: `(I − V) z = q`, `P_ij = V_ij z_j / z_i`.
//!
//! The state is each way's *tilt* `h = ln(P/w) = (λ_j − λ_i − κ)/T`. Tilts change only by differences, so they keep
//! their digits however small T is.

use std::ops::Range;
use std::sync::Arc;

use super::passage::Passage;
use crate::base::error::{Error, Result};
use crate::base::number::log_sum_exp;
use crate::base::parallel::{largest, tabulate, update};
use crate::linalg::Diagonal;
use crate::presolve::Subnetwork;

/// Rows of V that sum to within this of 1 are eliminated by their leaks, which keeps the digits of z − 1.
const NEARLY_STOCHASTIC: f64 = 1e-3;
/// Other pivots subtract, and lose about as many digits as they are small.
const SMALLEST_PIVOT: f64 = 1e-3;
const LARGEST_SURVIVAL: f64 = 1e60;
/// How far a row of P may be from summing to 1.
const ROUNDING: f64 = 1e-13;
const MOST_IMPROVEMENTS: usize = 12;

/// A commodity's exits. With the arcs, after which they are numbered, they are its *ways*.
pub(crate) struct Exits {
    /// The held nodes, ascending, each with its m.
    pub held: Vec<(usize, f64)>,
    /// Where they are among the loads of all commodities.
    pub loads: Range<usize>,
}

#[derive(Clone)]
pub(crate) struct Ways<'a> {
    pub part: &'a Subnetwork,
    pub exits: Arc<Exits>,
    /// h and P.
    pub tilts: Vec<f64>,
    pub shares: Vec<f64>,
}

/// What [`Ways::settle`] found: the factors, ln z by node, and by how much each exit's tilt rose.
pub(super) struct Settled {
    pub passage: Passage,
    pub lift: Vec<f64>,
    pub opening: Vec<f64>,
}

impl Ways<'_> {
    #[inline]
    pub fn tail(&self, way: usize) -> usize {
        match way.checked_sub(self.part.arcs.len()) {
            Some(exit) => self.exits.held[exit].0,
            None => self.part.graph.tail(way),
        }
    }

    /// A value by node at the way's head less that at its tail. Beyond an exit it is 0.
    #[inline]
    pub(super) fn difference(&self, way: usize, values: &[f64]) -> f64 {
        (if way < self.part.arcs.len() { values[self.part.graph.head(way)] } else { 0.0 }) - values[self.tail(way)]
    }

    pub(super) fn sum_by_tail(&self, term: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
        let graph = &self.part.graph;
        let mut sums = tabulate(graph.node_count(), |node| graph.leaving(node).map(&term).sum::<f64>());
        (graph.arc_count()..self.shares.len()).for_each(|exit| sums[self.tail(exit)] += term(exit));
        sums
    }

    /// Adds `change` to the tilts, and conditions the result. Without a change, the rows need not sum to 1 yet.
    /// Where z is out of reach, the walk that takes each way in proportion to V gives a better start.
    pub(super) fn settle(&mut self, mut change: Option<Vec<f64>>, order: Option<&[u32]>) -> Result<Settled> {
        let (arcs, nodes) = (self.part.arcs.len(), self.part.nodes.len());
        let (mut lift, mut opening) = (vec![0.0; nodes], vec![0.0; self.exits.held.len()]);
        let mut open = |change: &[f64]| opening.iter_mut().zip(&change[arcs..]).for_each(|(sum, own)| *sum += own);
        for _ in 0..MOST_IMPROVEMENTS {
            if let Some(change) = &change {
                open(change);
                let excess = self.retilt(change);
                if let Some((passage, logs)) = self.condition(excess, order)? {
                    let change = tabulate(change.len(), |way| self.difference(way, &logs));
                    open(&change);
                    update(&mut self.tilts, |way, tilt| *tilt += change[way]);
                    update(&mut lift, |node, lift| *lift += logs[node]);
                    return Ok(Settled { passage, lift, opening });
                }
            }
            // A step of policy iteration: the rows are scaled to sum to 1, and ln z is what that walk is worth.
            let sums = self.normalise();
            open(&tabulate(self.tilts.len(), |way| -sums[self.tail(way)]));
            let Some(passage) = Passage::new(self.part, order, (&self.shares, Diagonal::Leaks(&self.leaks())), 0.0)?
            else {
                break;
            };
            let mut logs = sums.clone();
            passage.expect(&mut logs);
            update(&mut lift, |node, lift| *lift += logs[node]);
            change = Some(tabulate(self.tilts.len(), |way| sums[self.tail(way)] + self.difference(way, &logs)));
        }
        Err(Error::accuracy_lost("the walk's expected visits exceed the range of a double at these prices"))
    }

    /// Turns the shares into V, and gives by how much each row's sum grew.
    fn retilt(&mut self, change: &[f64]) -> Vec<f64> {
        update(&mut self.tilts, |way, tilt| *tilt += change[way]);
        let both = tabulate(change.len(), |way| match (self.shares[way], change[way]) {
            (share @ f64::MIN_POSITIVE.., change @ -0.5..0.5) => {
                let more = share * change.exp_m1();
                (share + more, more)
            }
            (share, _) if self.tilts[way] < f64::MIN_POSITIVE.ln() => (0.0, -share),
            (share, _) => {
                let weight = self.part.walk.get(way).unwrap_or(&1.0) * self.tilts[way].exp();
                (weight, weight - share)
            }
        });
        update(&mut self.shares, |way, share| *share = both[way].0);
        self.sum_by_tail(|way| both[way].1)
    }

    /// What leaves each node for good: all of it where no way leads on, and else what its exit takes.
    fn leaks(&self) -> Vec<f64> {
        let graph = &self.part.graph;
        let is_end = |node: usize| graph.leaving(node).all(|arc| self.tilts[arc] == f64::NEG_INFINITY);
        let mut leaks = tabulate(graph.node_count(), |node| f64::from(is_end(node)));
        (graph.arc_count()..self.shares.len()).for_each(|exit| leaks[self.tail(exit)] = self.shares[exit]);
        leaks
    }

    /// Turns V into P and gives ln z, if that keeps its digits. `excess` is by how much each row of V exceeds 1.
    fn condition(&mut self, excess: Vec<f64>, order: Option<&[u32]>) -> Result<Option<(Passage, Vec<f64>)>> {
        let (worst, mut leaks) = (largest(excess.iter().map(|excess| excess.abs())), self.leaks());
        let is_near = worst < NEARLY_STOCHASTIC;
        let mut solved = if is_near { excess.clone() } else { leaks.clone() };
        update(&mut leaks, |node, leak| *leak -= excess[node]);
        let (diagonal, floor) =
            if is_near { (Diagonal::Leaks(&leaks), 0.0) } else { (Diagonal::Identity, SMALLEST_PIVOT) };
        let passage =
            (worst < LARGEST_SURVIVAL).then(|| Passage::new(self.part, order, (&self.shares, diagonal), floor));
        let Some(mut passage) = passage.transpose()?.flatten() else { return Ok(None) };
        passage.expect(&mut solved);
        let scales = tabulate(solved.len(), |node| solved[node] + f64::from(is_near));
        let least = if is_near { SMALLEST_PIVOT } else { LARGEST_SURVIVAL.recip() };
        if !scales.iter().all(|scale| (least..LARGEST_SURVIVAL).contains(scale)) {
            return Ok(None);
        }
        let ahead = |way: usize| if way < self.part.arcs.len() { scales[self.part.graph.head(way)] } else { 1.0 };
        let shares = tabulate(self.shares.len(), |way| self.shares[way] * ahead(way) / scales[self.tail(way)]);
        // A large z can make a step matter that the factors left out.
        let is_off = |&sum: &f64| sum > 0.0 && (sum - 1.0).abs() > ROUNDING;
        if !passage.is_complete() && !is_near && self.sum_by_tail(|way| shares[way]).iter().any(is_off) {
            return self.condition(excess, None);
        }
        let logs = tabulate(solved.len(), |node| if is_near { solved[node].ln_1p() } else { solved[node].ln() });
        (self.shares, passage.scales) = (shares, scales);
        Ok(Some((passage, logs)))
    }

    /// Scales each row to sum to 1, and gives the logarithms of their sums.
    fn normalise(&mut self) -> Vec<f64> {
        let (part, graph) = (self.part, &self.part.graph);
        let logs = tabulate(self.tilts.len(), |way| self.tilts[way] + part.walk.get(way).map_or(0.0, |own| own.ln()));
        let mut sums = tabulate(graph.node_count(), |node| log_sum_exp(logs[graph.leaving(node)].iter().copied()));
        for (exit, &log) in logs.iter().enumerate().skip(graph.arc_count()) {
            sums[self.tail(exit)] = log_sum_exp([sums[self.tail(exit)], log].into_iter());
        }
        update(&mut sums, |_, sum| *sum = if *sum == f64::NEG_INFINITY { 0.0 } else { *sum });
        self.shares = tabulate(logs.len(), |way| (logs[way] - sums[self.tail(way)]).exp());
        self.tilts = tabulate(logs.len(), |way| self.tilts[way] - sums[self.tail(way)]);
        sums
    }
}
