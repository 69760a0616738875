//! The model as one vector of variables under linear constraints.
//!
//! The variables are each commodity's flow by arc, and then the loads, which carry the costs, bounds and kinks.
//! The constraints are each commodity's conservation by node, and then `shift + A Σ_k x^k − load = 0` for each
//! load that is *apart*. All are, but for the arcs of a single commodity, whose flow is their load.

use crate::base::parallel::{each_run, tabulate, update};
use crate::presolve::{Point, Reduced, total};
use crate::solution::Solution;

#[derive(Clone)]
pub(crate) struct Programme<'a> {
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
        self.first_load + self.reduced.loads().len()
    }

    pub fn constraints(&self) -> usize {
        self.first_price() + self.variables() - self.first_apart()
    }

    /// The first variable that is no commodity's flow.
    pub fn first_apart(&self) -> usize {
        self.reduced.commodities.len() * self.reduced.arcs.len()
    }

    /// The first variable that is a row's load.
    pub fn first_row(&self) -> usize {
        self.first_load + self.reduced.arcs.len()
    }

    /// What a change of the total flow adds to the loads that are apart.
    pub fn arriving(&self, total: Vec<f64>) -> Vec<f64> {
        if self.has_own_loads() {
            self.reduced.rows.changed(total).into_owned()
        } else {
            self.reduced.rows.times(&total)
        }
    }

    /// What each arc pays at the prices of those loads from the `first` on, which is 0 for many commodities.
    pub fn charged(&self, first: usize, prices: &[f64]) -> Vec<f64> {
        if self.has_own_loads() {
            self.reduced.rows.charged(prices).into_owned()
        } else {
            self.reduced.rows.pull(first, prices)
        }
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

    /// Collects `value(commodity, arc)` for the flows, and then values for the loads that are apart.
    pub fn by_variable(&self, value: impl Fn(usize, usize) -> f64 + Sync, apart: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut all = in_blocks(self.first_apart(), self.reduced.arcs.len(), value);
        all.extend((0..self.variables() - self.first_apart()).map(apart));
        all
    }

    /// Each commodity's outflow by node.
    pub fn visits(&self, flows: &[f64]) -> Vec<f64> {
        let outflow = |commodity: usize, node: usize| self.reduced.outflow(self.of_commodity(flows, commodity), node);
        in_blocks(self.first_price(), self.reduced.graph.node_count(), outflow)
    }

    /// The gradient of T·G, or of G at β = 0.
    pub fn slopes_of_heat(&self, flows: &[f64]) -> Vec<f64> {
        let (reduced, heat, visits) = (self.reduced, self.reduced.problem.weights().entropy, self.visits(flows));
        let of_flow = |commodity: usize, arc: usize| match flows[commodity * reduced.arcs.len() + arc] {
            flow if heat > 0.0 && flow > 0.0 => {
                let visits = visits[commodity * reduced.graph.node_count() + reduced.graph.tail(arc)];
                heat * (flow / visits / reduced.walk[arc]).ln() + reduced.tolls.get(arc).unwrap_or(&0.0)
            }
            _ => 0.0,
        };
        self.by_variable(of_flow, |_| 0.0)
    }

    /// What each constraint lacks.
    pub fn imbalances(&self, flows: &[f64]) -> Vec<f64> {
        let reduced = self.reduced;
        let mut all = self
            .by_constraint(flows, |commodity, own, node| reduced.commodities[commodity].imbalance(reduced, own, node));
        all.iter_mut().rev().zip(reduced.rows.shifts.iter().rev()).for_each(|(own, shift)| *own += shift);
        all
    }

    /// By how much a step changes that.
    pub fn changes(&self, step: &[f64]) -> Vec<f64> {
        self.by_constraint(step, |_, own, node| self.reduced.outflow(own, node) - self.reduced.inflow(own, node))
    }

    fn by_constraint(&self, flows: &[f64], at_node: impl Fn(usize, &[f64], usize) -> f64 + Sync) -> Vec<f64> {
        let own = |commodity: usize, node: usize| at_node(commodity, self.of_commodity(flows, commodity), node);
        let mut all = in_blocks(self.first_price(), self.reduced.graph.node_count(), own);
        if let (own, loads @ [_, ..]) = flows.split_at(self.first_apart()) {
            let arriving = self.arriving(total(own.chunks(self.reduced.arcs.len())));
            all.extend(arriving.iter().zip(loads).map(|(total, load)| total - load));
        }
        all
    }

    /// What the constraints' multipliers add to the slope of each variable.
    pub fn pull(&self, multipliers: &[f64]) -> Vec<f64> {
        let (graph, (potentials, prices)) = (&self.reduced.graph, multipliers.split_at(self.first_price()));
        let charged = self.charged(0, prices);
        let of_flow = |commodity: usize, arc: usize| {
            let own = &potentials[commodity * graph.node_count()..];
            own[graph.tail(arc)] - own[graph.head(arc)] + charged.get(arc).unwrap_or(&0.0)
        };
        self.by_variable(of_flow, |load| -prices[load])
    }

    /// The flows and potentials, with the costs taken at the loads.
    pub fn point(&self, flows: &[f64], multipliers: &[f64]) -> Point {
        let (reduced, mut potentials) = (self.reduced, multipliers[..self.first_price()].to_vec());
        if !self.has_own_loads() {
            let anchor = if reduced.rows.is_empty() { Vec::new() } else { flows.to_vec() };
            return Point { potentials, anchor, ..Point::of_flow(flows[..reduced.arcs.len()].to_vec()) };
        }
        each_run(&mut potentials, reduced.graph.node_count(), |commodity, own| {
            own.iter_mut()
                .zip(reduced.reach(commodity))
                .filter(|node| !node.1)
                .for_each(|node| *node.0 = f64::NEG_INFINITY)
        });
        let (own, loads) = flows.split_at(self.first_load);
        let by_commodity = own.chunks(reduced.arcs.len()).map(<[f64]>::to_vec).collect();
        Point { potentials, anchor: loads.to_vec(), ..Point::of_commodities(by_commodity) }
    }

    pub fn variables_of(&self, solution: &Solution) -> Vec<f64> {
        let destinations = self.reduced.problem.demand.by_destination().filter(|_| self.has_own_loads());
        let own = destinations.filter_map(|trips| solution.flows_to(trips[0].destination));
        let loads = self.reduced.rows.loaded(self.reduced.gather(solution.flows())).into_owned();
        own.flat_map(|flows| self.reduced.gather(flows)).chain(loads).collect()
    }

    /// The variables of a given total flow. Each commodity takes its share of it.
    pub fn spread(&self, flows: &[f64]) -> Vec<f64> {
        let shares = tabulate(self.reduced.commodities.len(), |own| {
            self.reduced.commodities[own].scale / self.reduced.flow_scale
        });
        let (loads, skipped) = (self.reduced.rows.loaded(flows), self.first_apart() - self.first_load);
        self.by_variable(|commodity, arc| flows[arc] * shares[commodity], |load| loads[skipped + load])
    }
}

fn in_blocks(count: usize, block: usize, value: impl Fn(usize, usize) -> f64 + Sync) -> Vec<f64> {
    let mut all = vec![0.0; count];
    each_run(&mut all, block.max(1), |number, own| update(own, |index, own| *own = value(number, index)));
    all
}
