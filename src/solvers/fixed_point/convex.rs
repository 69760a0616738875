//! Newton's scheme for convex costs. One flow under smooth costs tries the quicker steps in the nodes' logarithms
//! first. Everything else, and whatever those fail on, takes the [dual](super::dual).

use super::continuation::Continuation;
use super::dual::Dual;
use crate::base::error::Result;
use crate::model::energy::Costs;
use crate::presolve::{Point, Reduced};
use crate::solution::Run;
use crate::solvers::node_system::NodePattern;

pub(super) struct Convex<'a> {
    smooth: Option<Continuation<'a>>,
    dual: Dual<'a>,
    /// The solves that fell short.
    pub failures: usize,
}

impl<'a> Convex<'a> {
    /// What [`Self::new`] needs.
    pub fn pattern(reduced: &Reduced<'_>) -> Result<Option<NodePattern>> {
        (reduced.commodities.len() == 1).then(|| NodePattern::new(reduced)).transpose()
    }

    pub fn new(reduced: &'a Reduced<'a>, pattern: Option<&'a NodePattern>) -> Self {
        let is_smooth = !reduced.has_prices() && !reduced.problem.demand.has_trips();
        let smooth = pattern.filter(|_| is_smooth).map(|pattern| Continuation::new(reduced, pattern));
        Self { smooth, dual: Dual::new(reduced, pattern), failures: 0 }
    }

    /// Minimises F for these costs, or gives the last iterate.
    pub fn solve(&mut self, costs: Costs<'_>, start: Option<&[f64]>, run: &mut Run) -> Result<Point> {
        let reached = match self.smooth.as_mut().map(|smooth| smooth.solve(costs, start, run)).transpose()? {
            Some((point, true)) => return Ok(point),
            Some((point, false)) => Some(point.flows).filter(|flows| flows.iter().all(|flow| flow.is_finite())),
            None => None,
        };
        self.smooth = None;
        let point = self.dual.solve(costs, reached.as_deref().or(start), run)?;
        self.failures += usize::from(!self.dual.has_solved());
        Ok(point)
    }
}
