//! The model as one vector of variables under linear constraints.
//!
//! The variables are each commodity's flow by arc, and then the loads, which carry the costs, bounds and kinks.
//! The constraints are each commodity's conservation by node, and then `Σ_k x^k − load = 0` by arc. The flow of a
//! single commodity is its own load.

use crate::base::parallel::{each_run, tabulate, update};
use crate::presolve::{Point, Reduced, total};
use crate::solution::Solution;

#[derive(Clone)]
pub(in crate::solvers) struct Programme<'a> {
    pub reduced: &'a Reduced<'a>,
    /// The first variable that is a load.
    pub first_load: usize,
    /// By variable before that, whether its commodity can take the arc.
    is_usable: Vec<bool>,
}

impl<'a> Programme<'a> {
    pub fn new(reduced: &'a Reduced<'a>) -> Self {
        let apart = if reduced.commodities.len() > 1 { reduced.commodities.len() } else { 0 };
        let usable = |commodity: usize| {
            let reach = reduced.reach(commodity);
            (0..reduced.arcs.len()).map(move |arc| reduced.can_take(commodity, &reach, arc))
        };
        Self { reduced, first_load: apart * reduced.arcs.len(), is_usable: (0..apart).flat_map(usable).collect() }
    }

    pub fn variables(&self) -> usize {
        self.first_load + self.reduced.arcs.len()
    }

    pub fn constraints(&self) -> usize {
        self.first_price() + if self.has_own_loads() { self.reduced.arcs.len() } else { 0 }
    }

    /// The first constraint that defines a load, and whose multiplier is its price.
    pub fn first_price(&self) -> usize {
        self.reduced.commodities.len() * self.reduced.graph.node_count()
    }

    pub fn has_own_loads(&self) -> bool {
        self.first_load > 0
    }

    #[inline]
    pub fn bounds_of(&self, variable: usize) -> (f64, f64) {
        match self.is_usable.get(variable) {
            Some(&is_usable) => (0.0, if is_usable { f64::INFINITY } else { 0.0 }),
            None => self.reduced.bounds_of(variable - self.first_load),
        }
    }

    #[inline]
    pub fn is_pinned(&self, variable: usize) -> bool {
        let (lower, upper) = self.bounds_of(variable);
        lower == upper
    }

    /// A commodity's part of a vector by variable.
    pub fn of_commodity<'b>(&self, values: &'b [f64], commodity: usize) -> &'b [f64] {
        &values[commodity * self.reduced.arcs.len()..][..self.reduced.arcs.len()]
    }

    /// Collects `value(commodity, arc)` by variable; the loads follow as one more commodity if they are apart.
    pub fn by_variable(&self, value: impl Fn(usize, usize) -> f64 + Sync) -> Vec<f64> {
        in_blocks(self.variables(), self.reduced.arcs.len(), value)
    }

    /// Each commodity's outflow by node.
    pub fn visits(&self, flows: &[f64]) -> Vec<f64> {
        let outflow = |commodity: usize, node: usize| self.reduced.outflow(self.of_commodity(flows, commodity), node);
        in_blocks(self.first_price(), self.reduced.graph.node_count(), outflow)
    }

    /// What each constraint lacks.
    pub fn imbalances(&self, flows: &[f64]) -> Vec<f64> {
        let reduced = self.reduced;
        self.by_constraint(flows, |commodity, own, node| reduced.commodities[commodity].imbalance(reduced, own, node))
    }

    /// By how much a step changes that.
    pub fn changes(&self, step: &[f64]) -> Vec<f64> {
        self.by_constraint(step, |_, own, node| self.reduced.outflow(own, node) - self.reduced.inflow(own, node))
    }

    fn by_constraint(&self, flows: &[f64], at_node: impl Fn(usize, &[f64], usize) -> f64 + Sync) -> Vec<f64> {
        let own = |commodity: usize, node: usize| at_node(commodity, self.of_commodity(flows, commodity), node);
        let mut all = in_blocks(self.first_price(), self.reduced.graph.node_count(), own);
        if self.has_own_loads() {
            let (own, loads) = flows.split_at(self.first_load);
            all.extend(total(own.chunks(loads.len())).iter().zip(loads).map(|(total, load)| total - load));
        }
        all
    }

    /// What the constraints' multipliers add to the slope of each variable.
    pub fn pull(&self, multipliers: &[f64]) -> Vec<f64> {
        let (graph, (potentials, prices)) = (&self.reduced.graph, multipliers.split_at(self.first_price()));
        self.by_variable(|commodity, arc| match potentials.get(commodity * graph.node_count()..) {
            Some(own @ [_, ..]) => own[graph.tail(arc)] - own[graph.head(arc)] + prices.get(arc).unwrap_or(&0.0),
            _ => -prices[arc],
        })
    }

    /// The flows and potentials, with the costs taken at the loads.
    pub fn point(&self, flows: &[f64], multipliers: &[f64]) -> Point {
        let (reduced, mut potentials) = (self.reduced, multipliers[..self.first_price()].to_vec());
        if !self.has_own_loads() {
            return Point { potentials, ..Point::of_flow(flows.to_vec()) };
        }
        each_run(&mut potentials, reduced.graph.node_count(), |commodity, own| {
            own.iter_mut()
                .zip(reduced.reach(commodity))
                .filter(|node| !node.1)
                .for_each(|node| *node.0 = f64::NEG_INFINITY)
        });
        let (own, loads) = flows.split_at(self.first_load);
        let by_commodity = own.chunks(loads.len()).map(<[f64]>::to_vec).collect();
        Point { potentials, anchor: loads.to_vec(), ..Point::of_commodities(by_commodity) }
    }

    pub fn variables_of(&self, solution: &Solution) -> Vec<f64> {
        let destinations = self.reduced.problem.demand.by_destination().filter(|_| self.has_own_loads());
        let own = destinations.filter_map(|trips| solution.flows_to(trips[0].destination));
        own.chain([solution.flows()]).flat_map(|flows| self.reduced.gather(flows)).collect()
    }

    /// The variables of given loads. Each commodity takes its share of them.
    pub fn spread(&self, loads: &[f64]) -> Vec<f64> {
        let shares = tabulate(self.reduced.commodities.len(), |own| {
            self.reduced.commodities[own].scale / self.reduced.flow_scale
        });
        self.by_variable(|commodity, arc| loads[arc] * shares.get(commodity).unwrap_or(&1.0))
    }
}

fn in_blocks(count: usize, block: usize, value: impl Fn(usize, usize) -> f64 + Sync) -> Vec<f64> {
    let mut all = vec![0.0; count];
    each_run(&mut all, block.max(1), |number, own| update(own, |index, own| *own = value(number, index)));
    all
}
