//! The arcs' costs with their bounds, kinks and poles made smooth.
//!
//! A bound or kink at k becomes the force `clamp(ν + ρ(x − k), least, most)`, which is 0 to ∞ at a capacity, −∞ to 0
//! at a minimum flow, and 0 to its jump at a kink. Between rounds ν takes the force's value. Short of a pole the cost
//! goes on as a parabola, from a limit that moves closer whenever a flow passes it.

use crate::base::error::Result;
use crate::base::parallel::{largest, sum};
use crate::model::energy::{Costs, Terms};
use crate::presolve::Reduced;

/// ρ starts at this many typical costs per typical flow.
const FIRST_PENALTY: f64 = 3.0;
/// It grows by this factor, up to the next one in all, unless the breach fell by its square.
const PENALTY_GROWTH: f64 = 5.0;
const MOST_GROWTH: f64 = 1e3;
/// The share of the way to a pole that the limit leaves, at first and each time it moves.
const POLE_MARGIN: f64 = 0.1;

struct Hinge {
    flow: f64,
    least: f64,
    most: f64,
    multiplier: f64,
}

pub(super) struct Softened<'a> {
    reduced: &'a Reduced<'a>,
    /// By arc. Both are empty if no arc has a bound, kink or end.
    hinges: Vec<Vec<Hinge>>,
    limits: Vec<f64>,
    penalty: f64,
    largest_penalty: f64,
    /// What an arc carries if the trips spread over √n arcs side by side and travel as many, and its mean cost then.
    pub typical_flow: f64,
    pub typical_cost: f64,
}

impl Hinge {
    fn force(&self, flow: f64, penalty: f64) -> f64 {
        (self.multiplier + penalty * (flow - self.flow)).clamp(self.least, self.most)
    }

    /// What the cost's own slope holds of it.
    fn own_force(&self, flow: f64) -> f64 {
        if self.flow < flow && self.most.is_finite() { self.most } else { 0.0 }
    }
}

impl<'a> Softened<'a> {
    pub fn new(reduced: &'a Reduced<'a>) -> Result<Self> {
        let (costs, arcs, weights) = (reduced.costs(), reduced.arcs.len(), reduced.problem.weights());
        let typical_flow = 0.5 * reduced.flow_scale * (reduced.nodes.len() as f64).sqrt() / arcs as f64;
        let marginal = costs.marginal(&costs.nominal_flows(typical_flow))?;
        let typical_cost = sum(arcs, |arc| weights.cost(marginal[arc])) / arcs as f64;
        let pole =
            |arc: usize| costs.end(arc).filter(|end| end.is_open && weights.cost(reduced.nominal_costs[arc]) > 0.0);
        let hinges = |arc: usize| {
            let (lower, upper) = reduced.bounds[arc];
            let is_capacity = upper.is_finite() && pole(arc).is_none_or(|pole| upper < pole.capacity());
            let bounds = [
                (lower > 0.0).then_some((lower, f64::NEG_INFINITY, 0.0)),
                is_capacity.then_some((upper, 0.0, f64::INFINITY)),
            ];
            let kinks = costs.kinks(arc).filter(|_| weights.energy > 0.0).map(|kink| (kink.flow, 0.0, kink.jump()));
            bounds
                .into_iter()
                .flatten()
                .chain(kinks)
                .map(|(flow, least, most)| Hinge { flow, least, most, multiplier: 0.0 })
                .collect()
        };
        let limit = |arc: usize| pole(arc).map_or(f64::INFINITY, |pole| (1.0 - POLE_MARGIN) * pole.flow);
        let (rough, unit) = (0..reduced.bounds.len(), typical_cost + weights.entropy);
        let penalty = FIRST_PENALTY * if unit > 0.0 { unit } else { reduced.cost_scale() } / typical_flow;
        let (hinges, limits) = (rough.clone().map(hinges).collect(), rough.map(limit).collect());
        Ok(Self {
            reduced,
            hinges,
            limits,
            penalty,
            largest_penalty: MOST_GROWTH * penalty,
            typical_flow,
            typical_cost,
        })
    }

    pub fn is_smooth(&self) -> bool {
        self.hinges.is_empty()
    }

    /// Totals at which no bound presses.
    pub fn typical_flows(&self) -> Vec<f64> {
        let flows = self.reduced.costs().nominal_flows(self.typical_flow).into_iter().enumerate();
        flows.map(|(arc, flow)| flow.min(self.reduced.bounds_of(arc).1).max(self.reduced.bounds_of(arc).0)).collect()
    }

    /// The value, slope and curvature on every arc. A negative curvature counts as 0.
    pub fn at(&self, flows: &[f64]) -> Result<Vec<Terms>> {
        self.evaluate(self.reduced.costs(), |index| index, flows)
    }

    /// The same on some arcs.
    pub fn on(&self, arcs: &[u32], flows: &[f64]) -> Result<Vec<Terms>> {
        let chosen: Vec<usize> = arcs.iter().map(|&arc| self.reduced.arcs[arc as usize]).collect();
        self.evaluate(Costs { arcs: &chosen, ..self.reduced.costs() }, |index| arcs[index] as usize, flows)
    }

    fn evaluate(&self, costs: Costs<'_>, arc_at: impl Fn(usize) -> usize, flows: &[f64]) -> Result<Vec<Terms>> {
        let limited = |(index, flow): (usize, &f64)| {
            flow.max(0.0).min(self.limits.get(arc_at(index)).copied().unwrap_or(f64::INFINITY))
        };
        let within: Vec<f64> = flows.iter().enumerate().map(limited).collect();
        let mut all =
            if self.reduced.problem.beta > 0.0 { costs.at(&within)? } else { vec![Terms::default(); flows.len()] };
        all.iter_mut().for_each(|terms| terms.second_derivative = terms.second_derivative.clamp(0.0, f64::MAX.sqrt()));
        for (index, terms) in all.iter_mut().enumerate().filter(|_| !self.is_smooth()) {
            let (flow, beyond) = (flows[index], (flows[index] - within[index]).max(0.0));
            terms.value += beyond * (terms.derivative + 0.5 * beyond * terms.second_derivative);
            terms.derivative += beyond * terms.second_derivative;
            for hinge in &self.hinges[arc_at(index)] {
                let force = hinge.force(flow, self.penalty);
                let added = force - hinge.own_force(within[index]);
                terms.value += added * (flow - hinge.flow) - (force - hinge.multiplier).powi(2) / (2.0 * self.penalty);
                terms.derivative += added;
                terms.second_derivative += if hinge.least < force && force < hinge.most { self.penalty } else { 0.0 };
            }
        }
        Ok(all)
    }

    /// What the hinges add to each arc's marginal cost.
    pub fn prices(&self, flows: &[f64]) -> Vec<f64> {
        let price = |(hinges, &flow): (&Vec<Hinge>, &f64)| {
            hinges.iter().map(|hinge| hinge.force(flow, self.penalty) - hinge.own_force(flow)).sum()
        };
        self.hinges.iter().zip(flows).map(price).collect()
    }

    /// The prices, with the whole cost where a flow has passed its limit. If the trips cannot fit, these show it.
    pub fn pressures(&self, flows: &[f64]) -> Result<Vec<f64>> {
        let (all, prices) = (self.at(flows)?, self.prices(flows).into_iter().enumerate());
        Ok(prices.map(|(arc, price)| if flows[arc] > self.limits[arc] { all[arc].derivative } else { price }).collect())
    }

    /// How far the flows are from where their forces would hold them, relative to all trips.
    pub fn breach(&self, flows: &[f64]) -> f64 {
        let own = |arc: usize| {
            let slip = |hinge: &Hinge| (hinge.force(flows[arc], self.penalty) - hinge.multiplier).abs() / self.penalty;
            largest(self.hinges[arc].iter().map(slip).chain([flows[arc] - self.limits[arc]]))
        };
        largest((0..self.hinges.len()).map(own)) / self.reduced.flow_scale
    }

    /// Starts the next round, after one that cut the breach to this `share`. Gives totals at which the costs stay.
    pub fn tighten(&mut self, flows: &[f64], share: f64) -> Vec<f64> {
        let mut next = flows.to_vec();
        for (arc, hinges) in self.hinges.iter_mut().enumerate() {
            if let Some(pole) = self.reduced.costs().end(arc).filter(|_| flows[arc] > self.limits[arc]) {
                next[arc] = flows[arc].min(self.limits[arc].midpoint(pole.flow));
                self.limits[arc] = (pole.flow - POLE_MARGIN * (pole.flow - self.limits[arc])).min(pole.capacity());
            }
            for hinge in hinges {
                hinge.multiplier = hinge.force(flows[arc], self.penalty);
                next[arc] = if hinge.least < hinge.multiplier && hinge.multiplier < hinge.most {
                    hinge.flow
                } else {
                    next[arc]
                };
            }
        }
        if share * PENALTY_GROWTH.powi(2) > 1.0 {
            self.penalty = self.largest_penalty.min(PENALTY_GROWTH * self.penalty);
        }
        next
    }
}
