//! Cheap guesses at the size of z. They choose a method and never enter a result.

use super::attempt::Killing;
use crate::base::number::log_sum_exp;
use crate::graph::{Digraph, Exit, ShortestPaths};

pub(super) struct Outlook {
    pub reaches: Vec<bool>,
    /// Present if the chain looks too cold to solve unscaled.
    pub paths: Option<ShortestPaths>,
}

impl Outlook {
    pub fn new(graph: &Digraph, exits: &[Exit], costs: &[f64], beta: f64) -> Self {
        // The cost and the number of steps along a breadth-first tree.
        let mut way = vec![None; graph.node_count()];
        let mut queue: std::collections::VecDeque<_> = exits.iter().map(|exit| (exit.node, exit.cost, 0.0)).collect();
        exits.iter().for_each(|exit| way[exit.node] = Some(()));
        let mut costliest = (0.0, 0.0);
        while let Some((node, cost, steps)) = queue.pop_front() {
            if cost >= costliest.0 {
                costliest = (cost, steps);
            }
            for arc in graph.entering(node).filter(|&arc| costs[arc].is_finite()) {
                if way[graph.tail(arc)].replace(()).is_none() {
                    queue.push_back((graph.tail(arc), cost + costs[arc], steps + 1.0));
                }
            }
        }
        let (killing, steps) = (beta * costliest.0, costliest.1);
        // A diffusing walker's ln z falls by about βκ + √(2βκ) per step of distance.
        let fits = killing + (2.0 * killing * steps).sqrt() < 500.0;
        // Where walkers often step back, shortest paths say little about z.
        let diffuses = killing < 0.25 * steps;
        let is_cold = beta > 0.0 && !fits && !diffuses;
        Self {
            reaches: way.iter().map(Option::is_some).collect(),
            paths: is_cold.then(|| ShortestPaths::to(exits, graph, costs)),
        }
    }
}

/// A lower bound on ln z that counts the paths which only move forward in `order`.
pub(super) fn log_survival_floor(killing: &Killing<'_, '_>, order: &[u32]) -> Vec<f64> {
    let (graph, walk) = (&killing.part.graph, &killing.part.walk);
    let log_weights = crate::base::parallel::tabulate(graph.arc_count(), |arc| walk[arc].ln() + killing.exponent(arc));
    let mut floor = vec![f64::NEG_INFINITY; graph.node_count()];
    killing.exits.iter().for_each(|exit| floor[exit.node] = killing.log_at(exit));
    for node in order.iter().map(|&node| node as usize).filter(|&node| !killing.is_exit[node]) {
        let ways = graph.leaving(node).map(|arc| log_weights[arc] + floor[graph.head(arc)]);
        floor[node] = log_sum_exp(ways.filter(|way| way.is_finite()));
    }
    floor
}
