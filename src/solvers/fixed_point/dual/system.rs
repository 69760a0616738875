//! Newton's equations for the prices, `(H + 1/K) Δκ = y − x`, where `H = −∂y/∂κ`. An exit wants θm at any price.
//!
//! One commodity solves them [at its nodes](super::nodes), and many in the
//! [prices' system](crate::linalg::price_system).

use super::loads::Springs;
use super::nodes::Nodes;
use super::stage::Stage;
use crate::base::parallel::tabulate;
use crate::chain::{Conditions, Loading};
use crate::linalg::price_system::{PriceStep, PriceSystem, Responses};
use crate::presolve::Reduced;
use crate::solvers::node_system::NodePattern;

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
        if let (Some(nodes), Some(walk)) = (&mut self.nodes, loading.walk(0)) {
            return nodes.factor(walk, springs, anchors, residual);
        }
        let (Conditions { temperature, stopping }, mut least) = (loading.conditions, vec![0.0; reduced.arcs.len()]);
        least.extend(loading.held_amounts().map(|amount| stopping * amount));
        let conductances = tabulate(least.len(), |load| loading.totals[load].abs().max(least[load]) / temperature);
        let compliances = tabulate(least.len(), |load| springs.stiffness.get(load).map_or(0.0, |own| own.recip()));
        self.prices.renew(compliances, &conductances);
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
        if let (Some(nodes), Some(walk)) = (&self.nodes, loading.walk(0)) {
            let (rise, shift) = nodes.solve(walk, springs, toll, next.conditions);
            return Step { rise, shift };
        }
        let excess: Vec<f64> = springs.excess.iter().copied().chain(loading.exit_excess(next.conditions)).collect();
        let lost = match next.level == now.level {
            true => vec![0.0; excess.len()],
            false => {
                loading.fall(&tabulate(excess.len(), |load| if load < arcs { toll } else { 0.0 }), next.conditions)
            }
        };
        let side = tabulate(excess.len(), |load| excess[load] - lost[load]);
        let PriceStep { mut rise, fall } =
            self.prices.solve(&reduced.graph, &Chains { reduced, loading }, &side, accuracy);
        let mut shift = tabulate(side.len(), |load| -lost[load] - fall[load]);
        // Each arc takes the form that an inexact solve harms less.
        for (arc, &stiffness) in springs.stiffness.iter().enumerate() {
            if stiffness * loading.totals[arc].abs().max(excess[arc].abs()) > now.conditions.temperature {
                shift[arc] = rise[arc] / stiffness - excess[arc];
            } else {
                rise[arc] = stiffness * (excess[arc] + shift[arc]);
            }
        }
        Step { rise, shift }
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
        self.loading.fall(rise, self.loading.conditions)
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
