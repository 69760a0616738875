//! The schemes that move every destination's flow towards its loading: `x ← x + t (y − x)`.

use super::Method;
use super::softened::Softened;
use crate::base::error::Result;
use crate::base::parallel::{largest, side_by_side, sum, tabulate};
use crate::certify::Priced;
use crate::chain::Loading;
use crate::presolve::Reduced;
use crate::solution::{Run, Status};
use crate::solvers::fixed_point::Scheme;
use crate::solvers::line_search::{Slope, find_minimum};

/// The share of its length to which the best step is found.
const STEP_PRECISION: f64 = 0.01;
/// The loading itself may have empty arcs, where the slope is not defined.
const NEARLY_ALL: f64 = 1.0 - 1e-9;

pub(super) struct Averaging<'a> {
    shared: &'a Reduced<'a>,
    takes_full_steps: bool,
    flows: Vec<Vec<f64>>,
    totals: Vec<f64>,
}

impl<'a> Averaging<'a> {
    pub fn new(shared: &'a Reduced<'a>, costs: &Softened<'_>, scheme: Scheme, start: Option<Vec<f64>>) -> Result<Self> {
        let mut method =
            Self { shared, takes_full_steps: scheme == Scheme::Plain, flows: Vec::new(), totals: Vec::new() };
        let terms = costs.at(&start.unwrap_or_else(|| costs.typical_flows()))?;
        let loading = method.load(&tabulate(terms.len(), |arc| terms[arc].derivative))?;
        (method.flows, method.totals) = (loading.flows(), loading.totals);
        Ok(method)
    }

    fn temperature(&self) -> f64 {
        self.shared.problem.weights().entropy
    }

    fn load(&self, costs: &[f64]) -> Result<Loading<'a>> {
        Loading::new(self.shared, costs, self.temperature().recip())
    }

    /// Where F stops falling on the way to the loading.
    fn best_length(&self, costs: &Softened<'_>, loaded: &[Vec<f64>], totals: &[f64]) -> Result<f64> {
        let reduced = self.shared;
        let slope = |length: f64| -> Result<Slope> {
            let terms = costs.at(&blend(&self.totals, totals, length))?;
            let of_entropy = |(from, to): (&Vec<f64>, &Vec<f64>)| {
                let flows = blend(from, to, length);
                let visits: Vec<f64> = (0..reduced.nodes.len()).map(|node| reduced.outflow(&flows, node)).collect();
                let tilt = |arc: usize| {
                    (flows[arc] / visits[reduced.graph.tail(arc)]).max(f64::MIN_POSITIVE).ln() - reduced.walk[arc].ln()
                };
                (0..flows.len())
                    .filter(|&arc| flows[arc] > 0.0)
                    .map(|arc| (to[arc] - from[arc]) * tilt(arc))
                    .sum::<f64>()
            };
            let heat: f64 =
                side_by_side(loaded.len(), |place| of_entropy((&self.flows[place], &loaded[place]))).iter().sum();
            let value = sum(terms.len(), |arc| terms[arc].derivative * (totals[arc] - self.totals[arc]))
                + self.temperature() * heat;
            Ok(Slope { value, guess: None })
        };
        find_minimum(NEARLY_ALL, NEARLY_ALL, STEP_PRECISION, slope)
    }
}

fn blend(from: &[f64], to: &[f64], length: f64) -> Vec<f64> {
    from.iter().zip(to).map(|(from, to)| (1.0 - length) * from + length * to).collect()
}

impl Method for Averaging<'_> {
    fn settle(&mut self, costs: &Softened<'_>, aim: f64, run: &mut Run) -> Result<()> {
        let (reduced, mut length) = (self.shared, 1.0);
        while run.may_continue() && length > 0.0 {
            let (terms, arcs) = (costs.at(&self.totals)?, self.totals.len());
            let loading = self.load(&tabulate(arcs, |arc| terms[arc].derivative))?;
            let point = crate::presolve::Point::of_commodities(self.flows.clone());
            let entropy = Priced::new(reduced, &point)?.certify(&[], &[]).entropy;
            let value = sum(arcs, |arc| terms[arc].value) + self.temperature() * entropy;
            let gap = sum(arcs, |arc| terms[arc].derivative * self.totals[arc]) + self.temperature() * entropy
                - loading.value;
            let residual = largest(
                loading
                    .totals
                    .iter()
                    .zip(&self.totals)
                    .map(|(next, flow)| (next - flow).abs() / flow.max(reduced.flow_scale)),
            );
            run.record(reduced.problem.beta, value, residual);
            if gap <= aim * aim.sqrt() * value.abs() || residual <= aim {
                return Ok(());
            }
            let loaded = loading.flows();
            length = if self.takes_full_steps { 1.0 } else { self.best_length(costs, &loaded, &loading.totals)? };
            self.flows = side_by_side(loaded.len(), |place| blend(&self.flows[place], &loaded[place], length));
            self.totals = crate::presolve::total(self.flows.iter());
        }
        if self.takes_full_steps && run.interruption == Some(Status::IterationLimit) && run.has_risen_lately() {
            run.interruption = Some(Status::Oscillating);
        }
        Ok(())
    }

    fn anchor(&self) -> &[f64] {
        &self.totals
    }

    fn flows(&self) -> Vec<Vec<f64>> {
        self.flows.clone()
    }
}
