//! What every kind of observation gives the search.

use nalgebra::{DMatrix, DVector};

use crate::base::error::{Error, Result};

/// Below this share of its gross size, the information on a combination of parameters is rounding.
const FLAT: f64 = 1e-11;
/// Data that are fitted to this share are fitted exactly.
const EXACT: f64 = 1e-6;

pub(super) trait Likelihood {
    fn at(&self, values: &DVector<f64>) -> Result<Trial>;

    /// The sum of the outer products of each observation's score, if the observations are independent.
    fn scatter(&self, trial: &Trial) -> Result<Option<DMatrix<f64>>> {
        Ok(trial.scatter.clone())
    }

    /// For least squares, the factor from the inverse of the expected information to the covariance.
    /// Otherwise the observed information gives that.
    fn inflation(&self) -> Option<f64> {
        None
    }
}

/// The model at some values of the parameters.
pub(super) struct Trial {
    pub values: DVector<f64>,
    pub log_likelihood: f64,
    pub score: DVector<f64>,
    /// Fisher's expected information, and its diagonal before anything in it cancels.
    pub information: DMatrix<f64>,
    pub gross: DVector<f64>,
    pub scatter: Option<DMatrix<f64>>,
    /// By observed arc or pair.
    pub fitted: Vec<f64>,
    /// What was profiled out, by name.
    pub nuisances: Vec<(&'static str, f64)>,
    pub notes: Vec<String>,
}

impl Trial {
    /// For independent normal errors of one variance. `slopes` has a column for each parameter.
    pub fn of_residuals(values: &DVector<f64>, residuals: &DVector<f64>, slopes: &DMatrix<f64>, size: f64) -> Self {
        let count = residuals.len() as f64;
        let variance = residuals.norm_squared() / count + (EXACT * size).powi(2);
        let mut scores = slopes / variance;
        scores.column_iter_mut().for_each(|mut column| column.component_mul_assign(residuals));
        let information = slopes.tr_mul(slopes) / variance;
        Self {
            values: values.clone(),
            log_likelihood: -0.5 * count * ((std::f64::consts::TAU * variance).ln() + 1.0),
            score: slopes.tr_mul(residuals) / variance,
            gross: information.diagonal(),
            information,
            scatter: Some(scores.tr_mul(&scores)),
            fitted: Vec::new(),
            nuisances: vec![("sigma", variance.sqrt())],
            notes: Vec::new(),
        }
    }

    pub fn checked(self) -> Result<Self> {
        let numbers = self.score.iter().chain(&self.information).chain(&self.gross).chain([&self.log_likelihood]);
        if numbers.into_iter().all(|number| number.is_finite()) {
            return Ok(self);
        }
        let message = "the likelihood or its slope is not finite at these values of the parameters; start from others";
        Err(Error::unsupported(message))
    }

    /// The combinations of these parameters, each with its information as a share of the gross.
    fn combinations(&self, among: &[usize]) -> Vec<(f64, DVector<f64>)> {
        let unit = |own: usize| if self.gross[own] > 0.0 { self.gross[own].sqrt().recip() } else { 1.0 };
        let scaled = |row: usize, column: usize| self.information[(row, column)] * unit(row) * unit(column);
        let shares = DMatrix::from_fn(among.len(), among.len(), |row, column| scaled(among[row], among[column]));
        let Some(found) = (!among.is_empty()).then(|| shares.try_symmetric_eigen(f64::EPSILON, 10_000)).flatten()
        else {
            return Vec::new();
        };
        let spread = |column: usize| {
            let mut all = DVector::zeros(self.values.len());
            among.iter().enumerate().for_each(|(row, &own)| all[own] = found.eigenvectors[(row, column)] * unit(own));
            (found.eigenvalues[column], all)
        };
        (0..among.len()).map(spread).collect()
    }

    /// Independent moves of these parameters, of one standard error each. What the data cannot tell has none.
    pub fn axes(&self, among: &[usize]) -> DMatrix<f64> {
        let known = self.combinations(among).into_iter().filter(|own| own.0 > FLAT);
        let axes: Vec<DVector<f64>> = known.map(|(share, axis)| axis / share.sqrt()).collect();
        DMatrix::from_fn(self.values.len(), axes.len(), |row, column| axes[column][row])
    }

    /// Those of these parameters that the data cannot tell.
    pub fn undetermined(&self, among: &[usize]) -> Vec<usize> {
        /// A parameter takes part in a combination from this weight on.
        const PART: f64 = 1e-3;
        let flat: Vec<_> = self.combinations(among).into_iter().filter(|own| own.0 <= FLAT).collect();
        let takes_part = |own: usize| flat.iter().any(|(_, axis)| axis[own].abs() * self.gross[own].sqrt() > PART);
        among.iter().copied().filter(|&own| self.gross[own] == 0.0 || takes_part(own)).collect()
    }

    /// The step of Fisher's scoring in these parameters.
    pub fn step(&self, among: &[usize]) -> DVector<f64> {
        let axes = self.axes(among);
        &axes * axes.tr_mul(&self.score)
    }

    /// Its length in standard errors.
    pub fn distance(&self, among: &[usize]) -> f64 {
        self.axes(among).tr_mul(&self.score).norm()
    }
}
