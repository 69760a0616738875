//! The likelihood of `distance = intercept + slope·R_p + noise`, with all but the parameters of R_p profiled out.
//!
//! Under MLPE (Clarke, Rothery and Raybould 2002) pairs that share a site correlate by ρ. With Z marking each pair's
//! two sites and `τ = ρ/(1 − 2ρ)`, the noise has the covariance `s²(I + τ Z Zᵀ)`, whose root is undone through the
//! eigenvectors of ZᵀZ. That leaves ordinary least squares.

use argmin::core::{CostFunction, Executor, State};
use argmin::solver::brent::BrentOpt;
use nalgebra::{DMatrix, DVector};

use super::likelihood::{Likelihood, Trial};
use super::unknowns::Unknowns;
use crate::analysis::PResistance;
use crate::analysis::progress::Counter;
use crate::base::error::{Error, Result};
use crate::base::names::named;
use crate::base::parallel::{side_by_side, tabulate};
use crate::model::network::NodeSets;

/// The largest ρ, at which a pair has next to no noise of its own.
const MOST_CORRELATION: f64 = 0.5 - 1e-9;

/// The noise in observed distances.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Noise {
    /// Each pair has its own.
    #[default]
    Independent,
    /// Pairs that share a site are correlated.
    Mlpe,
}
named!(Noise, "the errors", { Independent => "independent", Mlpe => "mlpe" });

pub(super) struct OfDistances<'a> {
    pub resistance: PResistance,
    pub unknowns: &'a Unknowns,
    pub sites: &'a NodeSets,
    pub pairs: Vec<(usize, usize)>,
    pub observed: DVector<f64>,
    pub sharing: Option<Sharing>,
    pub counter: Counter<'a>,
}

/// The pairs, and the eigenvalues and eigenvectors of their ZᵀZ.
pub(super) struct Sharing {
    pairs: Vec<(usize, usize)>,
    values: DVector<f64>,
    vectors: DMatrix<f64>,
}

impl Sharing {
    pub fn new(sites: usize, pairs: &[(usize, usize)]) -> Result<Self> {
        let mut shared = DMatrix::<f64>::zeros(sites, sites);
        for &(one, other) in pairs {
            [(one, one), (one, other), (other, one), (other, other)].into_iter().for_each(|at| shared[at] += 1.0);
        }
        let found = shared.try_symmetric_eigen(f64::EPSILON, 1_000 * sites);
        let found = found.ok_or_else(|| Error::accuracy_lost("the pairs' correlations could not be decomposed"))?;
        Ok(Self {
            pairs: pairs.to_vec(),
            values: found.eigenvalues.map(|own| own.max(0.0)),
            vectors: found.eigenvectors,
        })
    }

    /// `(I + τ Z Zᵀ)^(−1/2)` times the columns, and the logarithm of that factor's determinant.
    fn whitened(&self, columns: &DMatrix<f64>, correlation: f64) -> (DMatrix<f64>, f64) {
        let ratio = correlation / (1.0 - 2.0 * correlation);
        let roots = self.values.map(|value| (1.0 + ratio * value).sqrt());
        let mut whitened = columns.clone();
        for mut column in whitened.column_iter_mut() {
            let mut by_site = DVector::zeros(roots.len());
            for (&(one, other), value) in self.pairs.iter().zip(column.iter()) {
                by_site[one] += value;
                by_site[other] += value;
            }
            let shares =
                self.vectors.tr_mul(&by_site).zip_map(&roots, |own: f64, root| own * ratio / (root * (1.0 + root)));
            let effects = &self.vectors * shares;
            column.iter_mut().zip(&self.pairs).for_each(|(value, pair)| *value -= effects[pair.0] + effects[pair.1]);
        }
        (whitened, -roots.map(f64::ln).sum())
    }
}

/// Columns of the distances, ones, R_p and its slopes.
struct Regression<'a> {
    sharing: Option<&'a Sharing>,
    columns: DMatrix<f64>,
    values: &'a DVector<f64>,
}

impl Regression<'_> {
    /// The trial at one ρ.
    fn at(&self, correlation: f64) -> Trial {
        let plain = || (self.columns.clone(), 0.0);
        let (mut columns, log_factor) = self.sharing.map_or_else(plain, |own| own.whitened(&self.columns, correlation));
        let (count, gross) = (self.values.len(), columns.map(|own| own * own).row_sum());
        // Gram and Schmidt's method takes the ones, and then R_p, out of the other columns.
        let [on_ones, on_resistance] = [1, 2].map(|taken| {
            let axis = columns.column(taken).into_owned();
            let weights = axis.tr_mul(&columns) / axis.norm_squared();
            columns -= axis * &weights;
            weights
        });
        let (slope, size) = (on_resistance[0], self.columns.column(0).variance().sqrt());
        let intercept = on_ones[0] - slope * on_ones[2];
        let (residuals, slopes) = (columns.column(0).into_owned(), columns.columns(3, count) * slope);
        let mut trial = Trial::of_residuals(self.values, &residuals, &slopes, size);
        let sigma = trial.nuisances[0].1;
        trial.log_likelihood += log_factor;
        trial.gross = gross.columns(3, count).transpose() * (slope / sigma).powi(2);
        trial.fitted = self.columns.column(2).iter().map(|resistance| intercept + slope * resistance).collect();
        trial.nuisances =
            vec![("intercept", intercept), ("slope", slope), ("sigma", sigma / (1.0 - 2.0 * correlation).sqrt())];
        if self.sharing.is_some() {
            trial.scatter = None;
            trial.nuisances.push(("rho", correlation));
        }
        let warning = "the fitted slope is negative: the distances fall as the resistance rises";
        trial.notes.extend((slope < 0.0).then(|| warning.to_owned()));
        trial
    }

    fn best(&self) -> Result<Trial> {
        if self.sharing.is_none() {
            return Ok(self.at(0.0));
        }
        let method = BrentOpt::new(0.0, MOST_CORRELATION).set_tolerance(1e-9, 1e-12);
        let found = Executor::new(self, method).configure(|state| state.max_iters(200)).ctrlc(false).run();
        let correlation = found.map_err(Error::from_argmin)?.state().get_best_param().copied().unwrap_or_default();
        let (inner, mut none) = (self.at(correlation), self.at(0.0));
        none.notes.push("rho is on its boundary of 0: pairs that share a site are not correlated".to_owned());
        Ok(if none.log_likelihood >= inner.log_likelihood { none } else { inner })
    }
}

impl CostFunction for &Regression<'_> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, correlation: &f64) -> Result<f64, argmin::core::Error> {
        Ok(-self.at(*correlation).log_likelihood)
    }
}

impl Likelihood for OfDistances<'_> {
    fn at(&self, values: &DVector<f64>) -> Result<Trial> {
        self.counter.advance(1)?;
        let (given, unknowns) = (self.resistance.network(), self.unknowns);
        let network = given.with_parameters(&unknowns.of_formulas(values))?;
        // Logarithms keep the digits of small resistances beside large ones.
        let logarithms = |resistances: &[f64]| match resistances.iter().all(|&own| own >= 0.0) {
            true => Ok(tabulate(resistances.len(), |arc| resistances[arc].ln())),
            false => Err(Error::unsupported("a resistance would be negative")),
        };
        let here = logarithms(network.resistances())?;
        let there = |moved: &DVector<f64>| logarithms(&given.resistances_with(&unknowns.of_formulas(moved))?);
        let tangent = |place: usize| {
            unknowns.is_of_formulas(place).then(|| unknowns.slopes((values, place), &here, there)).transpose()
        };
        let tangents = side_by_side(values.len(), tangent).into_iter().collect::<Result<Vec<_>>>()?;
        let found =
            self.resistance.with_slopes(&network, (self.sites, &self.pairs), unknowns.value("p", values), &tangents)?;
        let mut columns = found.insert_columns(0, 2, 1.0);
        columns.set_column(0, &self.observed);
        if columns.column(2).variance().sqrt() <= 1e-9 * columns.column(2).mean() {
            return Err(Error::unsupported("all pairs have the same resistance, which can explain no distances"));
        }
        Regression { sharing: self.sharing.as_ref(), columns, values }.best()
    }
}
