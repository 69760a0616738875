//! Shadow prices of the right sign on arcs that have no freedom.

use crate::presolve::{Point, Reduced};

impl Reduced<'_> {
    /// Pinned arcs leave the potentials on their two sides free to shift against each other.
    /// This shifts them by the least that gives every capacity a price ≥ 0 and every minimum
    /// flow a price ≤ 0, and across a lone cut makes the cheapest price zero.
    pub fn settle_prices(&self, point: &mut Point) {
        let graph = &self.graph;
        let pinned: Vec<usize> = (0..graph.arc_count()).filter(|&arc| self.is_pinned(arc)).collect();
        if pinned.is_empty() || point.prices.is_empty() || self.problem.demand.has_trips() {
            return;
        }
        let (component, count) = self.ends().components(graph, |arc| !self.is_pinned(arc));
        // Each rule says shift[raised] ≥ shift[base] + margin.
        let mut rules = Vec::new();
        for &arc in &pinned {
            let (tail, head) = (component[graph.tail(arc)], component[graph.head(arc)]);
            let (lower, upper) = (self.problem.lower(self.arcs[arc]), self.problem.upper(self.arcs[arc]));
            if tail != head && lower < upper {
                rules.push(if self.bounds[arc].0 == upper {
                    (head, tail, -point.prices[arc])
                } else {
                    (tail, head, point.prices[arc])
                });
            }
        }
        // Rules cannot form a cycle, or its arcs would be free, so `count` passes are enough.
        let mut shift = vec![0.0; count];
        rules.iter().for_each(|&(raised, ..)| shift[raised] = f64::NEG_INFINITY);
        for _ in 0..count {
            let mut changed = false;
            for &(raised, base, margin) in &rules {
                if shift[base] + margin > shift[raised] {
                    (shift[raised], changed) = (shift[base] + margin, true);
                }
            }
            if !changed {
                break;
            }
        }
        if !shift.iter().all(|shift| shift.is_finite()) {
            return;
        }
        for &arc in &pinned {
            point.prices[arc] += shift[component[graph.head(arc)]] - shift[component[graph.tail(arc)]];
        }
        let level = self.ends().targets.first().map_or(0.0, |&target| shift[component[target]]);
        for (potential, &own) in point.potentials.iter_mut().zip(&component) {
            *potential += shift[own] - level;
        }
    }
}
