//! Whether the logit walk's sum over paths converges.
//!
//! F has a minimum only if `V = a·exp(−βκ)` has a spectral radius below 1 at the marginal costs κ of very large flows.
//! That is so if all pivots of I − V are positive.

use crate::base::error::{Error, Result};
use crate::base::number::{Short, geometric_mean};
use crate::base::parallel::{side_by_side, tabulate};
use crate::linalg::{Diagonal, Inverse};
use crate::presolve::Reduced;

/// A very large flow is this many times the flow value.
const LARGE: f64 = 1e6;
/// A smaller pivot is the rounding of a zero.
const LEAST_PIVOT: f64 = 1e-12;
/// The critical β is sought within this factor of the inverse of a typical cost, and to this share.
const RANGE: f64 = 1e30;
const PRECISION: f64 = 1e-6;

impl Reduced<'_> {
    /// Fails if flow round some cycles lowers F without end.
    pub fn require_minimum(&self) -> Result<()> {
        // A sum with weights of both signs may hold any cycle back, which only the solve can tell.
        let is_signed = self.rows.shifts.iter().any(|&shift| shift != 0.0);
        if is_signed { None } else { self.divergence()? }.map_or(Ok(()), |message| Err(Error::unsupported(message)))
    }

    /// In words, if the sum diverges without the rows that have weights of both signs.
    pub fn divergence(&self) -> Result<Option<String>> {
        if self.tolls.iter().all(|&toll| toll >= 0.0) {
            return Ok(None);
        }
        let (beta, costs) = (self.problem.beta, self.last_costs()?);
        if self.converges(&costs, beta)? {
            return Ok(None);
        }
        let (mut low, mut high) = (beta.max(1.0 / RANGE / self.cost_scale()), RANGE / self.cost_scale());
        let remedy = if self.converges(&costs, high)? {
            while high > low * (1.0 + PRECISION) {
                let middle = geometric_mean(low, high);
                *if self.converges(&costs, middle)? { &mut high } else { &mut low } = middle;
            }
            format!("it converges for β above {:.5}, or with smaller affinities", Short(high))
        } else {
            "it does so at every finite β, since large flows round some cycles cost nothing more; lower their affinities"
                .to_owned()
        };
        Ok(Some(format!("the logit walk's sum over paths diverges at β = {}; {remedy}", Short(beta))))
    }

    /// By arc, and infinite where a capacity keeps the flow from growing.
    fn last_costs(&self) -> Result<Vec<f64>> {
        let marginal = self.costs().marginal(&self.costs().nominal_flows(LARGE * self.flow_scale))?;
        let last = |load: usize| match load.checked_sub(self.arcs.len()) {
            Some(row) if self.rows.shifts[row] != 0.0 => 0.0,
            _ if self.bounds_of(load).1.is_finite() => f64::INFINITY,
            _ => marginal[load],
        };
        Ok(self.rows.charged(tabulate(marginal.len(), last)).into_owned())
    }

    fn converges(&self, costs: &[f64], beta: f64) -> Result<bool> {
        let (pattern, affinities) = (self.pattern()?, self.gather(self.problem.network.affinities()));
        let converges = |costs: &[f64]| {
            let weight =
                |arc: usize| if costs[arc].is_finite() { affinities[arc] * (-beta * costs[arc]).exp() } else { 0.0 };
            Inverse::new(pattern, &tabulate(costs.len(), weight), Diagonal::Identity).pivots_exceed(LEAST_PIVOT)
        };
        let of_each = || side_by_side(self.commodities.len(), |own| converges(&self.within_reach(own, costs)));
        Ok(converges(costs) || !of_each().contains(&false))
    }
}
