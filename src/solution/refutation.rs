//! Prices that prove that the bounds cannot be met together.

use crate::base::error::{Error, Result};
use crate::base::number::Short;
use crate::base::parallel::tabulate;
use crate::model::energy::{End, Kind};
use crate::presolve::Reduced;

/// A certificate of infeasibility must hold by this share, which is less than flows stay below a pole.
const CLEARLY: f64 = 0.1 * End::MARGIN;
/// A load counts as full from this share of its capacity on.
const FULL: f64 = 0.999;
/// A load is named if it has this share of the prices' worth.
const NOTABLE: f64 = 1e-3;

impl Reduced<'_> {
    /// Fails if a solver's flows, prices by load and potentials show that the bounds cannot be met.
    pub fn refute(&self, flows: &[f64], prices: &[f64], potentials: &[f64]) -> Result<()> {
        // A maximum flow has decided for the arcs of one commodity.
        if (!self.problem.demand.has_trips() && self.rows.is_empty()) || !self.problem.is_bounded() {
            return Ok(());
        }
        let loads = self.rows.loaded(flows);
        let potentials = if self.problem.demand.has_fixed_demands() { potentials } else { &[] };
        // A limit that fails on its own is named on its own.
        for limit in (self.arcs.len()..loads.len()).filter(|&load| self.is_limit(load)) {
            let sign = if self.bounds_of(limit).1.is_finite() { 1.0 } else { -1.0 };
            self.refute_by(&tabulate(loads.len(), |load| sign * f64::from(load == limit)), &[])?;
        }
        self.refute_by(prices, potentials)?;
        // Flow that just reaches a pole misses by too little for a solver's prices to show, but the full loads are a cut.
        let is_full = |load: usize| loads[load] >= FULL * self.bounds_of(load).1;
        let has_pole =
            |load: usize| self.costs().end(load).is_some_and(|end| end.is_open && loads[load] >= FULL * end.flow);
        if (0..loads.len()).any(has_pole) {
            self.refute_by(&tabulate(loads.len(), |load| f64::from(has_pole(load))), &[])?;
            self.refute_by(&tabulate(loads.len(), |load| f64::from(is_full(load))), &[])?;
        }
        Ok(())
    }

    fn is_limit(&self, load: usize) -> bool {
        matches!(self.problem.layout().and_then(|layout| layout.kind(self.loads()[load])), Some(Kind::Limit(_)))
    }

    /// Fails if these prices prove that the bounds cannot be met: at them, even the cheapest routes cost more
    /// than the bounds allow (Farkas' lemma).
    fn refute_by(&self, prices: &[f64], potentials: &[f64]) -> Result<()> {
        let bound = |load: usize| if prices[load] > 0.0 { self.bounds_of(load).1 } else { self.bounds_of(load).0 };
        let shift = |load: usize| load.checked_sub(self.arcs.len()).map_or(0.0, |row| self.rows.shifts[row]);
        let is_priced = |load: usize| prices[load].is_finite() && bound(load).is_normal();
        for floor in [0.0, f64::NEG_INFINITY].into_iter().filter(|_| !prices.is_empty()) {
            let prices = tabulate(prices.len(), |load| if is_priced(load) { prices[load].max(floor) } else { 0.0 });
            let mut loads: Vec<usize> = (0..prices.len()).filter(|&load| prices[load] != 0.0).collect();
            let worth = |load: usize| (prices[load] * bound(load)).abs();
            let allowed: f64 = loads.iter().map(|&load| prices[load] * (bound(load) - shift(load))).sum();
            let size: f64 = loads.iter().map(|&load| worth(load)).sum();
            let potential = |node: usize| potentials.get(node).copied().filter(|own| own.is_finite()).unwrap_or(0.0);
            let size = size + self.ends().supplies.iter().map(|own| (own.1 * potential(own.0)).abs()).sum::<f64>();
            let needed =
                (!loads.is_empty()).then(|| self.least_cost(&self.rows.charged(&prices), potentials)).flatten();
            let Some(needed) = needed.filter(|needed| needed - allowed > CLEARLY * size) else { continue };
            if let (&[limit], Some(layout)) = (&loads[..], self.problem.layout().filter(|_| self.is_limit(loads[0]))) {
                let best = Short(layout.slots[self.loads()[limit]].unit * needed / prices[limit]);
                let (name, side) =
                    (self.problem.describe(self.loads()[limit]), if prices[limit] > 0.0 { "less" } else { "more" });
                return Err(Error::infeasible(
                    format!("{name} cannot be met: no flow has a total of {side} than {best:.9}"),
                    Vec::new(),
                ));
            }
            loads.sort_by(|&one, &other| worth(other).total_cmp(&worth(one)));
            let notable = NOTABLE * loads.iter().map(|&load| worth(load)).sum::<f64>();
            let loads = loads.iter().enumerate().filter(|&(rank, &load)| rank == 0 || worth(load) > notable);
            let ceiling = (floor == 0.0 && allowed > 0.0).then(|| self.problem.value * allowed / needed);
            return Err(self.refusal(loads.map(|own| self.loads()[*own.1]).collect(), ceiling));
        }
        Ok(())
    }

    /// `ceiling` is a flow value above which these loads cannot keep to their bounds.
    fn refusal(&self, mut loads: Vec<usize>, ceiling: Option<f64>) -> Error {
        let names: Vec<String> = loads.iter().take(8).map(|&load| self.problem.describe(load)).collect();
        let remedy = match ceiling {
            Some(ceiling) => format!("raise those, or lower `value` below {:.4}", Short(ceiling)),
            None => "relax those".to_owned(),
        };
        let subject = if self.problem.demand.has_trips() { "trips" } else { "flow" };
        let message =
            format!("the {subject} cannot keep to the bounds or the costs' ends on {{{}}}; {remedy}", names.join(", "));
        loads.retain(|&load| load < self.problem.network.arc_count());
        Error::Infeasible { message, arcs: loads, feasible_values: None, ceiling }
    }
}
