//! Newton's equations for the prices, `(H + 1/K) Δκ = y − x`, where `H = −∂y/∂κ`. An exit wants θm at any price.
//!
//! One commodity solves them for its arcs, edges and nodes [at its nodes](super::nodes). The loads that are left, or all of many
//! commodities, meet in the [prices' system](crate::linalg::price_system).

use super::loads::Springs;
use super::nodes::Nodes;
use super::stage::Stage;
use crate::base::parallel::tabulate;
use crate::chain::{Conditions, Loading};
use crate::linalg::price_system::{PriceStep, PriceSystem, Responses};
use crate::presolve::{Reduced, Rows, total};
use crate::solvers::node_system::{NodeMatrix, NodePattern};

/// Δκ, apart from the toll, and Δy by load.
pub(super) struct Step {
    pub rise: Vec<f64>,
    pub shift: Vec<f64>,
}

pub(super) struct System<'a> {
    nodes: Option<Nodes<'a>>,
    prices: PriceSystem,
}

impl<'a> System<'a> {
    pub fn new(reduced: &'a Reduced<'a>, pattern: Option<&'a NodePattern>) -> Self {
        Self { nodes: pattern.map(|pattern| Nodes::new(reduced, pattern)), prices: PriceSystem::default() }
    }

    pub fn factor(
        &mut self,
        reduced: &Reduced<'_>,
        loading: &Loading<'_>,
        springs: &Springs,
        anchors: &[f64],
        residual: f64,
    ) {
        let (Conditions { temperature, stopping }, rows) = (loading.conditions, &reduced.rows);
        let (first, conductances) = if let (Some(nodes), Some(walk)) = (&mut self.nodes, loading.walk(0)) {
            nodes.factor(walk, springs, anchors, residual);
            if rows.len() == rows.joints {
                return;
            }
            (
                reduced.arcs.len() + rows.joints,
                rows.conductances(&nodes.conductances(temperature)).split_off(rows.joints),
            )
        } else {
            let mut least = vec![0.0; reduced.arcs.len()];
            least.extend(loading.held_amounts().map(|amount| stopping * amount));
            let by_way = tabulate(least.len(), |way| loading.totals[way].abs().max(least[way]) / temperature);
            (0, rows.inserting(by_way, |by_arc| rows.conductances(by_arc)).into_owned())
        };
        let compliance = |load: usize| springs.stiffness.get(first + load).map_or(0.0, |own| own.recip());
        self.prices.renew(tabulate(conductances.len(), compliance), &conductances);
    }

    /// The step from the stage `now` to the solution at the stage `next`.
    pub fn solve(
        &mut self,
        reduced: &Reduced<'_>,
        loading: &Loading<'_>,
        springs: &Springs,
        (now, next): (Stage, Stage),
        accuracy: f64,
    ) -> Step {
        let (toll, arcs) = (next.toll - now.toll, reduced.arcs.len());
        let (rows, temperature) = (&reduced.rows, now.conditions.temperature);
        if let (Some(nodes), Some(walk)) = (&self.nodes, loading.walk(0)) {
            let solve = |further: &[f64]| nodes.solve(walk, springs, (toll, further), next.conditions);
            let (mut found, mut others, first) = (solve(&[]), Vec::new(), arcs + rows.joints);
            if rows.len() > rows.joints {
                let side = total([&rows.times(&found.1)[rows.joints..], &springs.excess[first..]]);
                let PriceStep { rise, fall } =
                    self.prices.solve(&reduced.graph, &OneChain { rows, nodes, temperature }, &side, accuracy);
                // Exits magnify any later change of a price, so the arcs' step comes last.
                let own = |row: usize| springs.stiffness[first + row] * (side[row] - fall[row]);
                others = tabulate(side.len(), |row| if self.prices.is_stiff(row) { rise[row] } else { own(row) });
                found = solve(&rows.pull(rows.joints, &others));
            }
            let (rise, shift, of_joints) = found;
            let (rise, mut shift) =
                (rows.inserting(rise, |_| [of_joints, others].concat()).into_owned(), rows.changed(shift).into_owned());
            for load in (first..springs.excess.len()).filter(|&load| self.prices.is_stiff(load - first)) {
                shift[load] = rise[load] / springs.stiffness[load] - springs.excess[load];
            }
            return Step { rise, shift };
        }
        let excess: Vec<f64> = springs.excess.iter().copied().chain(loading.exit_excess(next.conditions)).collect();
        let lost = match next.level == now.level {
            true => vec![0.0; excess.len()],
            false => {
                let tolls = tabulate(loading.totals.len(), |way| if way < arcs { toll } else { 0.0 });
                rows.changed(loading.fall(&tolls, next.conditions)).into_owned()
            }
        };
        let side = tabulate(excess.len(), |load| excess[load] - lost[load]);
        let PriceStep { mut rise, fall } =
            self.prices.solve(&reduced.graph, &Chains { reduced, loading }, &side, accuracy);
        let mut shift = tabulate(side.len(), |load| -lost[load] - fall[load]);
        // Each load takes the form that an inexact solve harms less.
        for (load, &stiffness) in springs.stiffness.iter().enumerate() {
            let is_stiff = match load < arcs {
                true => stiffness * loading.totals[load].abs().max(excess[load].abs()) > temperature,
                false => self.prices.is_stiff(load),
            };
            if is_stiff {
                shift[load] = rise[load] / stiffness - excess[load];
            } else {
                rise[load] = stiffness * (excess[load] + shift[load]);
            }
        }
        Step { rise, shift }
    }
}

/// One commodity, whose arcs' own prices follow their flows, as its rows see it.
struct OneChain<'a, 'b> {
    rows: &'a Rows,
    nodes: &'a Nodes<'b>,
    temperature: f64,
}

impl Responses for OneChain<'_, '_> {
    fn commodities(&self) -> usize {
        1
    }

    fn fall(&self, rise: &[f64]) -> Vec<f64> {
        self.rows
            .times(&self.nodes.fall(&self.rows.pull(self.rows.joints, rise), self.temperature))
            .split_off(self.rows.joints)
    }

    fn passes(&self) -> f64 {
        NodeMatrix::PASSES * (self.rows.loads.len() - self.rows.len()) as f64
    }

    fn conductances(&self, _: usize) -> Vec<f64> {
        self.nodes.conductances(self.temperature)
    }
}

struct Chains<'a, 'b> {
    reduced: &'a Reduced<'a>,
    loading: &'a Loading<'b>,
}

impl Responses for Chains<'_, '_> {
    fn commodities(&self) -> usize {
        self.reduced.commodities.len()
    }

    fn fall(&self, rise: &[f64]) -> Vec<f64> {
        let rows = &self.reduced.rows;
        rows.changed(self.loading.fall(&rows.charged(rise), self.loading.conditions)).into_owned()
    }

    fn passes(&self) -> f64 {
        /// What a commodity costs with its own walk, and in a shared factorisation.
        const PASSES: [f64; 2] = [3.0, 0.5];
        let own = |commodity: usize| PASSES[usize::from(self.loading.walk(commodity).is_none())];
        (0..self.commodities()).map(own).sum::<f64>() * self.reduced.arcs.len() as f64
    }

    fn conductances(&self, commodity: usize) -> Vec<f64> {
        self.loading.flows_of(commodity).iter().map(|flow| flow / self.loading.conditions.temperature).collect()
    }
}
