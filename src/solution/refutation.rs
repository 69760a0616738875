//! Prices that prove that trips cannot keep to the bounds together.

use crate::base::error::{Error, Result};
use crate::base::number::Short;
use crate::base::parallel::tabulate;
use crate::model::energy::End;
use crate::presolve::Reduced;

/// A certificate of infeasibility must hold by this share, which is less than flows stay below a pole.
const CLEARLY: f64 = 0.1 * End::MARGIN;
/// An arc counts as full from this share of its capacity on.
const FULL: f64 = 0.999;

impl Reduced<'_> {
    /// Fails if a solver's totals and prices show that the bounds cannot be met.
    pub fn refute(&self, totals: &[f64], prices: &[f64]) -> Result<()> {
        // A maximum flow has decided for one commodity.
        if !self.problem.demand.has_trips() || !self.problem.is_bounded() {
            return Ok(());
        }
        self.refute_by(prices)?;
        // Trips that just reach a pole miss by too little for a solver's prices to show, but the full arcs are a cut.
        let is_full = |arc: usize| totals[arc] >= FULL * self.bounds_of(arc).1;
        let has_pole =
            |arc: usize| self.costs().end(arc).is_some_and(|end| end.is_open && totals[arc] >= FULL * end.flow);
        if (0..totals.len()).any(has_pole) {
            self.refute_by(&tabulate(totals.len(), |arc| f64::from(has_pole(arc))))?;
            self.refute_by(&tabulate(totals.len(), |arc| f64::from(is_full(arc))))?;
        }
        Ok(())
    }

    /// Fails if these prices prove that the bounds cannot be met: at them, even the cheapest routes cost more
    /// than the bounds allow (Farkas' lemma).
    fn refute_by(&self, prices: &[f64]) -> Result<()> {
        let (reduced, network) = (self, &self.problem.network);
        let bound = |arc: usize| if prices[arc] > 0.0 { reduced.bounds_of(arc).1 } else { reduced.bounds_of(arc).0 };
        let is_priced = |arc: usize| prices[arc].is_finite() && bound(arc).is_normal();
        for floor in [0.0, f64::NEG_INFINITY].into_iter().filter(|_| !prices.is_empty()) {
            let price = |arc: usize| if is_priced(arc) { prices[arc].max(floor) } else { 0.0 };
            let prices: Vec<f64> = (0..prices.len()).map(price).collect();
            let mut arcs: Vec<usize> = (0..prices.len()).filter(|&arc| prices[arc] != 0.0).collect();
            let worth = |arc: usize| prices[arc] * bound(arc);
            let (allowed, size) =
                arcs.iter().fold((0.0, 0.0), |sums, &arc| (sums.0 + worth(arc), sums.1 + worth(arc).abs()));
            let Some(needed) = self.least_cost(&prices).filter(|needed| needed - allowed > CLEARLY * size) else {
                continue;
            };
            arcs.sort_by(|&one, &other| worth(other).abs().total_cmp(&worth(one).abs()));
            let arcs: Vec<usize> =
                arcs.into_iter().filter(|&arc| worth(arc).abs() > 1e-3 * size).map(|arc| reduced.arcs[arc]).collect();
            let names: Vec<String> = arcs.iter().take(8).map(|&arc| network.describe(arc)).collect();
            let ceiling = (floor == 0.0).then(|| reduced.problem.value * allowed / needed);
            let remedy = match ceiling {
                Some(ceiling) => format!("raise those, or lower `value` below {:.4}", Short(ceiling)),
                None => "relax those".to_owned(),
            };
            let message =
                format!("the trips cannot keep to the bounds or the costs' ends on {{{}}}; {remedy}", names.join(", "));
            return Err(Error::Infeasible { message, arcs, feasible_values: None, ceiling });
        }
        Ok(())
    }
}
