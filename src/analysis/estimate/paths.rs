//! The likelihood of paths: `ln P = Σ ln V − ln z_s`, with `V = w·exp(−βr)`.
//!
//! The paths' ends are trips, and all that the parameters change is a price `κ = −ln(V/w₀)` on each arc, at T = 1.
//! With `t = ∂κ/∂θ`, the score is `tᵀ(expected − observed counts)` and the information `tᵀH t`, where `H = −∂y/∂κ`.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};

use super::likelihood::{Likelihood, Trial};
use super::unknowns::Unknowns;
use crate::analysis::progress::Counter;
use crate::base::error::{Error, Result};
use crate::base::number::{Short, log_sum_exp};
use crate::base::parallel::{largest, side_by_side, sum, tabulate};
use crate::chain::Loading;
use crate::linalg::dot;
use crate::model::paths::Paths;
use crate::model::problem::require_beta;
use crate::presolve::Reduced;

pub(super) struct OfPaths<'a> {
    reduced: &'a Reduced<'a>,
    paths: &'a Paths,
    unknowns: &'a Unknowns,
    is_logit: bool,
    /// For each pair of nodes that arcs join: those arcs, and how often the step was taken.
    pub steps: BTreeMap<(usize, usize), (Vec<usize>, f64)>,
    counter: Counter<'a>,
}

impl<'a> OfPaths<'a> {
    pub fn new(
        reduced: &'a Reduced<'a>,
        paths: &'a Paths,
        unknowns: &'a Unknowns,
        is_logit: bool,
        counter: Counter<'a>,
    ) -> Self {
        let mut steps = BTreeMap::<_, (Vec<usize>, f64)>::new();
        (0..reduced.arcs.len()).for_each(|arc| steps.entry(reduced.graph.ends(arc)).or_default().0.push(arc));
        for step in paths.as_slice().iter().flat_map(|path| path.windows(2)) {
            steps.entry((step[0], step[1])).or_default().1 += 1.0;
        }
        Self { reduced, paths, unknowns, is_logit, steps, counter }
    }

    fn prices(&self, values: &DVector<f64>) -> Result<Vec<f64>> {
        let (reduced, beta) = (self.reduced, self.unknowns.value("beta", values));
        let (given, network) =
            (self.paths.network(), self.paths.network().with_parameters(&self.unknowns.of_formulas(values))?);
        require_beta(beta)?;
        if let Some(arc) = (0..given.arc_count()).find(|&arc| (given.walk()[arc] > 0.0) != (network.walk()[arc] > 0.0))
        {
            return Err(Error::unsupported(format!("the arc {} would open or close", given.describe(arc))));
        }
        let walk = if self.is_logit { network.affinities() } else { network.walk() };
        let price =
            |index: usize, arc: usize| beta * network.resistances()[arc] - (walk[arc] / reduced.walk[index]).ln();
        Ok(tabulate(reduced.arcs.len(), |index| price(index, reduced.arcs[index])))
    }

    fn tangents(&self, values: &DVector<f64>, prices: &[f64]) -> Result<Vec<Vec<f64>>> {
        let tangent = |place: usize| self.unknowns.slopes((values, place), prices, |moved| self.prices(moved));
        side_by_side(values.len(), tangent).into_iter().collect()
    }

    fn loading(&self, prices: Vec<f64>) -> Result<Loading<'a>> {
        self.counter.advance(1)?;
        Loading::new(self.reduced, prices, 1.0).map_err(|error| match error {
            Error::AccuracyLost { .. } if self.is_logit => {
                Error::unsupported("the logit walk's sum over paths diverges; start from larger costs or a larger β")
            }
            error => error,
        })
    }

    /// ln V of a step, and each of its parallel arcs' share in that.
    fn shares<'b>(&'b self, arcs: &'b [usize], prices: &'b [f64]) -> (f64, impl Iterator<Item = (usize, f64)> + 'b) {
        let log_weight = move |arc: &usize| self.reduced.walk[*arc].ln() - prices[*arc];
        let total = log_sum_exp(arcs.iter().map(log_weight));
        (total, arcs.iter().map(move |arc| (*arc, (log_weight(arc) - total).exp())))
    }

    /// For each path, the t that it is expected to gather, which is how its origin's potential falls along t.
    fn expected(&self, prices: &[f64], tangent: &[f64]) -> Result<Vec<f64>> {
        /// The most that a price moves.
        const NUDGE: f64 = 1e-6;
        let step = NUDGE / largest(tangent.iter().map(|own| own.abs())).max(f64::MIN_POSITIVE.sqrt());
        let potentials = |step: f64| -> Result<Vec<f64>> {
            let loading = self.loading(tabulate(prices.len(), |arc| prices[arc] + step * tangent[arc]))?;
            let of_path = |path: &Vec<usize>| {
                let commodity = self.reduced.commodities.partition_point(|own| own.targets[0] < path[path.len() - 1]);
                loading.potential(commodity, path[0])
            };
            Ok(self.paths.as_slice().iter().map(of_path).collect())
        };
        Ok(potentials(-step)?
            .iter()
            .zip(potentials(step)?)
            .map(|(below, above)| (below - above) / (2.0 * step))
            .collect())
    }
}

impl Likelihood for OfPaths<'_> {
    fn at(&self, values: &DVector<f64>) -> Result<Trial> {
        let prices = self.prices(values)?;
        if let Some(arc) = prices.iter().position(|price| !price.is_finite()) {
            let name = format!("β·r on {}", self.paths.network().describe(self.reduced.arcs[arc]));
            return Err(Error::invalid(name, Short(prices[arc]), "finite"));
        }
        let (loading, tangents) = (self.loading(prices.clone())?, self.tangents(values, &prices)?);
        let (mut log_likelihood, mut excess, count) = (loading.value, loading.totals.clone(), values.len());
        for (arcs, taken) in self.steps.values().filter(|step| step.1 > 0.0) {
            let (log_weight, shares) = self.shares(arcs, &prices);
            log_likelihood += taken * log_weight;
            shares.for_each(|(arc, share)| excess[arc] -= taken * share);
        }
        let falls: Vec<Vec<f64>> = tangents.iter().map(|tangent| loading.fall(tangent, loading.conditions)).collect();
        let information = DMatrix::from_fn(count, count, |row, column| dot(&tangents[row], &falls[column]));
        let gross = |tangent: &[f64]| sum(tangent.len(), |arc| loading.totals[arc] * tangent[arc].powi(2));
        Ok(Trial {
            values: values.clone(),
            log_likelihood,
            score: DVector::from_fn(count, |own, _| dot(&tangents[own], &excess)),
            information: (&information + information.transpose()) / 2.0,
            gross: DVector::from_fn(count, |own, _| gross(&tangents[own])),
            scatter: None,
            fitted: self.steps.values().map(|step| step.0.iter().map(|&arc| loading.totals[arc]).sum()).collect(),
            nuisances: Vec::new(),
            notes: Vec::new(),
        })
    }

    fn scatter(&self, trial: &Trial) -> Result<Option<DMatrix<f64>>> {
        let (prices, paths) = (self.prices(&trial.values)?, self.paths.as_slice());
        let mut scores = DMatrix::zeros(paths.len(), trial.values.len());
        for (mut column, tangent) in scores.column_iter_mut().zip(self.tangents(&trial.values, &prices)?) {
            let of_step = |step: &[usize]| -> f64 {
                let shares = self.shares(&self.steps[&(step[0], step[1])].0, &prices).1;
                shares.map(|(arc, share)| share * tangent[arc]).sum()
            };
            for ((score, path), expected) in column.iter_mut().zip(paths).zip(self.expected(&prices, &tangent)?) {
                *score = expected - path.windows(2).map(of_step).sum::<f64>();
            }
        }
        Ok(Some(scores.tr_mul(&scores)))
    }
}
