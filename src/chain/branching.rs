//! The walk that a given flow makes: at each node it goes on, or stops, in proportion to the flows.

use crate::base::error::Result;
use crate::base::parallel::tabulate;
use crate::linalg::{Diagonal, Inverse, Unknown};
use crate::presolve::Subnetwork;

pub(crate) struct Branching<'a> {
    part: &'a Subnetwork,
    /// Each arc's probability.
    pub shares: Vec<f64>,
    /// Each node's probability of stopping, which is 1 where nothing flows on.
    pub stops: Vec<f64>,
    lu: Inverse,
}

impl<'a> Branching<'a> {
    /// `stopping` is the amount that stops at a node.
    pub fn new(part: &'a Subnetwork, flows: &[f64], stopping: impl Fn(usize) -> f64 + Sync) -> Result<Self> {
        let passing = tabulate(part.nodes.len(), |node| part.outflow(flows, node) + stopping(node));
        let shares =
            tabulate(
                flows.len(),
                |arc| if flows[arc] > 0.0 { flows[arc] / passing[part.graph.tail(arc)] } else { 0.0 },
            );
        let mut stops =
            tabulate(passing.len(), |node| if passing[node] > 0.0 { stopping(node) / passing[node] } else { 1.0 });
        // Nobody reaches a circulation that only a bound drives, but it must not make the matrix singular.
        stops.iter_mut().for_each(|stop| *stop = stop.max(f64::MIN_POSITIVE.sqrt()));
        Ok(Self { part, lu: Inverse::new(part.pattern()?, &shares, Diagonal::Leaks(&stops)), shares, stops })
    }

    /// The walk W stopped at the roots, and one walker's visits between leaving a root and coming back. Those
    /// are in proportion to the stationary distribution.
    pub fn between_returns(part: &'a Subnetwork, is_root: impl Fn(usize) -> bool + Sync) -> Result<(Self, Vec<f64>)> {
        let graph = &part.graph;
        let walk = Self::new(
            part,
            &tabulate(graph.arc_count(), |arc| if is_root(graph.tail(arc)) { 0.0 } else { part.walk[arc] }),
            |_| 0.0,
        )?;
        let first_steps =
            |node: usize| graph.entering(node).filter(|&arc| is_root(graph.tail(arc))).map(|arc| part.walk[arc]).sum();
        let visits = walk.visits(tabulate(graph.node_count(), first_steps));
        Ok((walk, visits))
    }

    /// Turns the walkers that start at each node into the expected visits to each node.
    pub fn visits<X: Unknown<f64>>(&self, mut walkers: Vec<X>) -> Vec<X> {
        self.lu.solve_transposed(&mut walkers);
        walkers
    }

    /// The expected total of a value per arc, on the way from each node.
    pub fn expected_total(&self, by_arc: impl Fn(usize) -> f64) -> Vec<f64> {
        let taken = |node: usize| self.part.graph.leaving(node).filter(|&arc| self.shares[arc] > 0.0);
        let mut totals: Vec<f64> =
            (0..self.stops.len()).map(|node| taken(node).map(|arc| self.shares[arc] * by_arc(arc)).sum()).collect();
        self.lu.solve(&mut totals);
        totals
    }
}
