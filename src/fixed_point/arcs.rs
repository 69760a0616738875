//! Each arc's flow from its drive: the root of `ln x + β (κ(x) − reference) = drive`.
//!
//! All arcs take their steps together, so that the cost is only ever evaluated on whole slices.

use crate::energy::{Costs, Curvature, Terms};
use crate::error::Result;
use crate::parallel::{tabulate, update};

/// The logarithm of the largest flow that is ever tried.
const CEILING: f64 = 200.0;
/// How far one step may raise the logarithm of a flow that is already large.
const LARGEST_RISE: f64 = 2.0;
const MAX_STEPS: usize = 200;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ArcFlow {
    pub log_flow: f64,
    /// `d ln x / d drive`, in (0, 1] for a convex cost.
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
    pub fn solve(&self, drives: &[f64], guess: impl Fn(usize) -> f64 + Sync) -> Result<Vec<ArcFlow>> {
        if self.beta == 0.0 || self.costs.curvature() == Curvature::Linear {
            return Ok(tabulate(drives.len(), |arc| {
                let (log_flow, marginal) = (drives[arc], self.references[arc]);
                ArcFlow { log_flow, elasticity: 1.0, marginal, energy: marginal * log_flow.min(CEILING).exp() }
            }));
        }
        let mut searches = tabulate(drives.len(), |arc| {
            // With κ ≥ 0 the root cannot lie above this; the margin covers its rounding.
            let free = self.beta * self.references[arc];
            let above = (drives[arc] + free * (1.0 + 1e-15)).min(CEILING);
            let flow = ArcFlow { log_flow: guess(arc).min(above), ..ArcFlow::default() };
            Search { arc, flow, below: f64::NEG_INFINITY, above, is_done: false }
        });
        let (mut flows, mut subset) = (Vec::new(), Vec::new());
        for round in 0..MAX_STEPS {
            let trial = tabulate(searches.len(), |index| searches[index].flow.log_flow.exp());
            let terms = Costs { arcs: if round == 0 { self.costs.arcs } else { &subset }, ..self.costs }.at(&trial)?;
            update(&mut searches, |index, search| {
                *search = self.step(*search, drives[search.arc], trial[index], terms[index])
            });
            match round {
                0 => flows = tabulate(searches.len(), |arc| searches[arc].flow),
                _ => searches.iter().for_each(|search| flows[search.arc] = search.flow),
            }
            searches.retain(|search| !search.is_done);
            if searches.is_empty() {
                break;
            }
            subset = searches.iter().map(|search| self.costs.arcs[search.arc]).collect();
        }
        Ok(flows)
    }

    fn step(&self, mut search: Search, drive: f64, flow: f64, terms: Terms) -> Search {
        let here = search.flow.log_flow;
        let excess = here + self.beta * (terms.derivative - self.references[search.arc]) - drive;
        let (cost, stiffness) =
            (self.beta * terms.derivative, (self.beta * terms.second_derivative * flow).clamp(0.0, 1e300));
        *if excess > 0.0 { &mut search.above } else { &mut search.below } = here;
        let mut step = if excess.is_finite() { -excess / (1.0 + stiffness) } else { -LARGEST_RISE };
        // Where the cost dominates, Newton's step on the logarithm of the equation is the better one.
        let room = cost - excess;
        if step.abs() > 0.05 && stiffness > 0.0 && room > 0.0 && cost.is_normal() {
            step = step.min((room / cost).ln() / (stiffness / cost + room.recip()));
        }
        let rounding = 1e-15 * here.abs();
        search.is_done = step.abs() * (stiffness / (1.0 + cost)).max(1.0) <= self.last_step + rounding
            || search.above - search.below <= 1e-15 + rounding;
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
