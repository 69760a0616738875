//! Each arc's flow from its tension: the root of `ln x + β (κ(x) − reference) = tension`.
//!
//! κ is without the jumps of its kinks. All arcs take their steps together, so that the cost is only ever evaluated on whole slices.

use crate::base::error::Result;
use crate::base::parallel::{tabulate, update, update_and_collect};
use crate::model::energy::{Costs, Curvature, Terms};

/// The logarithm of the largest flow that is ever tried.
const CEILING: f64 = 200.0;
/// How far one step may raise the logarithm of a flow that is already large.
const LARGEST_RISE: f64 = 2.0;
const MAX_STEPS: usize = 200;
/// A step longer than this is worth checking against the step on the equation's logarithm.
const LONG_STEP: f64 = 0.05;
/// The relative rounding of a logarithm or a tension.
const ROUNDING: f64 = 1e-15;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ArcFlow {
    pub log_flow: f64,
    /// `d ln x / d tension`, in (0, 1] for a convex cost.
    pub elasticity: f64,
    pub marginal: f64,
    pub energy: f64,
}

impl ArcFlow {
    pub fn flow(&self) -> f64 {
        self.log_flow.min(CEILING).exp()
    }
}

pub(super) struct ArcEquations<'a> {
    pub costs: Costs<'a>,
    pub beta: f64,
    pub references: &'a [f64],
    pub has_kinks: bool,
    pub log_flow_scale: f64,
    /// The last Newton step may be this long; the error left is about its square.
    pub last_step: f64,
}

#[derive(Clone, Copy)]
struct Search {
    arc: usize,
    flow: ArcFlow,
    below: f64,
    above: f64,
    is_done: bool,
}

impl ArcEquations<'_> {
    pub fn solve(&self, tensions: &[f64], guess: impl Fn(usize) -> f64 + Sync) -> Result<Vec<ArcFlow>> {
        if self.beta == 0.0 || self.costs.curvature() == Curvature::Linear {
            return Ok(tabulate(tensions.len(), |arc| {
                let (log_flow, marginal) = (tensions[arc], self.references[arc]);
                ArcFlow { log_flow, elasticity: 1.0, marginal, energy: marginal * log_flow.min(CEILING).exp() }
            }));
        }
        // With κ ≥ 0 the root cannot lie above this; the margin covers its rounding.
        let above = |arc: usize| {
            let pole = self.costs.end(arc).filter(|end| end.is_open).map_or(CEILING, |end| end.capacity().ln());
            (tensions[arc] + self.beta * self.references[arc] * (1.0 + ROUNDING)).min(pole)
        };
        let mut flows =
            tabulate(tensions.len(), |arc| ArcFlow { log_flow: guess(arc).min(above(arc)), ..ArcFlow::default() });
        let trial = tabulate(flows.len(), |arc| flows[arc].log_flow.exp());
        let terms = self.costs.at(&trial)?;
        // Most arcs are done after one step, and never need a search of their own.
        let mut searches = update_and_collect(&mut flows, |arc, flow| {
            let start = Search { arc, flow: *flow, below: f64::NEG_INFINITY, above: above(arc), is_done: false };
            let search = self.step(start, tensions[arc], trial[arc], terms[arc]);
            *flow = search.flow;
            (!search.is_done).then_some(search)
        });
        for _ in 1..MAX_STEPS {
            if searches.is_empty() {
                break;
            }
            let subset: Vec<usize> = searches.iter().map(|search| self.costs.arcs[search.arc]).collect();
            let trial = tabulate(searches.len(), |index| searches[index].flow.log_flow.exp());
            let terms = Costs { arcs: &subset, ..self.costs }.at(&trial)?;
            update(&mut searches, |index, search| {
                *search = self.step(*search, tensions[search.arc], trial[index], terms[index])
            });
            searches.retain(|search| {
                flows[search.arc] = search.flow;
                !search.is_done
            });
        }
        Ok(flows)
    }

    #[inline(always)]
    fn step(&self, mut search: Search, tension: f64, flow: f64, mut terms: Terms) -> Search {
        if self.has_kinks {
            terms.derivative = (terms.derivative - self.costs.jumps_below(search.arc, flow)).max(0.0);
        }
        let here = search.flow.log_flow;
        let excess = here + self.beta * (terms.derivative - self.references[search.arc]) - tension;
        let (cost, stiffness) =
            (self.beta * terms.derivative, (self.beta * terms.second_derivative * flow).clamp(0.0, 1e300));
        *if excess > 0.0 { &mut search.above } else { &mut search.below } = here;
        let mut step = if excess.is_finite() { -excess / (1.0 + stiffness) } else { -LARGEST_RISE };
        // Where the cost dominates, Newton's step on the logarithm of the equation is the better one.
        let room = cost - excess;
        if step.abs() > LONG_STEP && stiffness > 0.0 && room > 0.0 && cost.is_normal() {
            step = step.min((room / cost).ln() / (stiffness / cost + room.recip()));
        }
        let rounding = ROUNDING * here.abs();
        search.is_done = step.abs() * (stiffness / (1.0 + cost)).max(1.0) <= self.last_step + rounding
            || search.above - search.below <= ROUNDING + rounding;
        let mut next = (here + step).min((here + LARGEST_RISE).max(self.log_flow_scale)).min(search.above);
        if !search.is_done
            && search.below.is_finite()
            && (next <= search.below || next == search.above && step > 0.0 && search.flow.elasticity > 0.0)
        {
            next = search.below.midpoint(search.above);
        }
        search.flow = ArcFlow {
            log_flow: next,
            elasticity: (1.0 + stiffness).recip(),
            marginal: terms.derivative,
            energy: terms.value,
        };
        search
    }
}
