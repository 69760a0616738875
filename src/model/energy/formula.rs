//! A cost from text.

use super::parser::Expression;
use super::{Curvature, EnergyFunctional, Terms, methods_from_terms, sample_curvature};
use crate::base::error::{Error, Result};

/// A cost written as a formula in `x`, with exact derivatives.
///
/// It may use `+ - * / ^` (or `**`), brackets, `e`, `pi`, and `exp`, `expm1`, `ln` (or `log`),
/// `log1p`, `log2`, `log10`, `sqrt`, `cbrt`, `abs`, `sin`, `cos`, `atan`, `sinh`, `cosh`, `tanh`.
/// Its curvature comes from [`sample_curvature`]; [`with_curvature`](Self::with_curvature) overrides that.
///
/// ```
/// use thermopath::{Curvature, EnergyFunctional, Formula};
///
/// let cost = Formula::with_data("x + 0.03 * x^5 / c^4", [("c", vec![1.0, 2.0])])?;
/// assert_eq!(cost.curvature(), Curvature::Convex);
/// assert_eq!(cost.value(1, 2.0), 2.06);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Formula {
    expression: Expression,
    data: Vec<Vec<f64>>,
    curvature: Curvature,
}

impl Formula {
    /// Parses a formula whose only variable is `x`.
    pub fn new(text: &str) -> Result<Self> {
        Self::with_data(text, [])
    }

    /// Parses a formula that also uses named data, with one value per arc.
    pub fn with_data<'a>(text: &str, data: impl IntoIterator<Item = (&'a str, Vec<f64>)>) -> Result<Self> {
        let (names, data): (Vec<&str>, Vec<Vec<f64>>) = data.into_iter().unzip();
        let expression =
            Expression::parse(text, &names).map_err(|message| Error::Formula { text: text.to_owned(), message })?;
        let formula = Self { expression, data, curvature: Curvature::General };
        let curvature = sample_curvature(&formula, formula.data.iter().map(Vec::len).min().unwrap_or(1))?;
        Ok(formula.with_curvature(curvature))
    }

    /// States the curvature instead of inferring it.
    #[must_use]
    pub fn with_curvature(self, curvature: Curvature) -> Self {
        Self { curvature, ..self }
    }
}

impl EnergyFunctional for Formula {
    methods_from_terms!();

    fn terms(&self, arc: usize, x: f64) -> Terms {
        let result = self.expression.evaluate(x, &|column| self.data[column].get(arc).copied().unwrap_or(f64::NAN));
        Terms::new(result.re, result.v1, result.v2)
    }

    fn curvature(&self) -> Curvature {
        self.curvature
    }
}
