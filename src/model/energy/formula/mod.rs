//! A cost from text.

mod analysis;
mod expression;
mod interval;
mod parser;
#[cfg(test)]
mod tests;
mod variables;

use std::sync::{Arc, OnceLock};

use expression::Expression;
pub(crate) use variables::Source;
pub use variables::{Variables, parse_energy};

use super::shape::{Classes, Findings, LARGEST_FLOW, Reach, Shape};
use super::{Curvature, EnergyFunctional, Form, Terms, methods_from_terms};
use crate::base::error::Result;
use crate::base::parallel::side_by_side;
use crate::model::network::Network;

/// A cost written as a formula in `x`, with exact derivatives.
///
/// It may use `+ - * / ^` (or `**`), brackets, `e`, `pi`, `max`, `min`, `abs`, and `exp`, `expm1`, `ln` (or `log`),
/// `log1p`, `log2`, `log10`, `sqrt`, `cbrt`, `sin`, `cos`, `atan`, `sinh`, `cosh`, `tanh`. [`Variables`] adds names.
/// Its kinks, its end and its curvature are read off the formula by interval arithmetic.
///
/// ```
/// use thermopath::{Curvature, EnergyFunctional, Formula};
///
/// let cost = Formula::with_data("x + 0.03 * x^5 / c^4", [("c", vec![1.0, 2.0])])?;
/// assert_eq!(cost.curvature(), Curvature::Convex);
/// assert_eq!(cost.value(1, 2.0), 2.06);
/// assert_eq!(Formula::new("min(x, 0.3)")?.curvature(), Curvature::Concave);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Formula {
    expression: Expression,
    data: Vec<Arc<[f64]>>,
    pub(super) stated: Option<Curvature>,
    /// What it was parsed from, so that a parameter can change.
    source: Arc<(String, Variables)>,
    /// The shape over all flows, found on first use.
    whole: Arc<OnceLock<Arc<Shape>>>,
}

impl Formula {
    /// Parses a formula whose only variable is `x`.
    pub fn new(text: &str) -> Result<Self> {
        Self::with_data(text, [])
    }

    /// Parses a formula that also uses named data, with one value per arc.
    pub fn with_data<'a>(text: &str, data: impl IntoIterator<Item = (&'a str, Vec<f64>)>) -> Result<Self> {
        let add = |variables: Variables, (name, values): (&str, Vec<f64>)| variables.with_data(name, values);
        data.into_iter().fold(Variables::default(), add).formula(text)
    }

    /// States the curvature, for a formula whose own cannot be proved.
    #[must_use]
    pub fn with_curvature(self, curvature: Curvature) -> Self {
        Self { stated: Some(curvature), ..self }
    }

    /// The same formula on another network and with other values of parameters.
    pub(crate) fn varied(&self, network: &Network, parameters: &[(String, f64)]) -> Result<Self> {
        let (text, variables) = &*self.source;
        Ok(Self { stated: self.stated, ..variables.varied(network, parameters).formula(text)? })
    }

    pub(crate) fn source(&self) -> Source<'_> {
        Source { text: &self.source.0, variables: &self.source.1 }
    }

    /// The values of what [`Variables::function_of`] made.
    pub(crate) fn at_each(&self, arguments: &[f64]) -> Vec<f64> {
        self.expression.at_each(arguments)
    }

    pub(super) fn has_data(&self) -> bool {
        !self.data.is_empty()
    }

    fn datum(&self, column: usize, arc: usize) -> f64 {
        self.data[column].get(arc).copied().unwrap_or(f64::NAN)
    }

    fn arc_count(&self) -> usize {
        self.data.iter().map(|values| values.len()).min().unwrap_or(1)
    }

    /// The shape over a problem's flows. What holds for all flows needs no second look.
    pub(super) fn shape(&self, reach: &Reach<'_>) -> Result<Arc<Shape>> {
        let whole = self.whole()?;
        if whole.curvature.is_convex() && whole.fault.is_none() && self.stated.is_none() {
            return Ok(whole.clone());
        }
        self.analyse(reach, self.stated).map(Arc::new)
    }

    fn whole(&self) -> Result<&Arc<Shape>> {
        let all_flows = Reach::unlimited(self.arc_count());
        crate::base::parallel::cached(&self.whole, || self.analyse(&all_flows, None).map(Arc::new))
    }

    fn analyse(&self, reach: &Reach<'_>, stated: Option<Curvature>) -> Result<Shape> {
        let columns = 0..self.data.len();
        let classes = Classes::new(reach.arcs, |arc| {
            columns.clone().map(move |column| self.datum(column, arc)).chain([reach.limit(arc)])
        });
        let analyse = |arc: usize| -> Findings {
            let own = self.expression.specialised(&|column| self.datum(column, arc), None);
            analysis::analyse(&own, reach.limit(arc).min(LARGEST_FLOW), reach.typical)
        };
        let findings = side_by_side(classes.count(), |class| analyse(classes.member(class, 0)));
        Shape::new(self, reach, classes, findings, stated, false)
    }
}

impl EnergyFunctional for Formula {
    methods_from_terms!();

    fn terms(&self, arc: usize, x: f64) -> Terms {
        let result = self.expression.evaluate(x, &|column| self.datum(column, arc));
        Terms::new(result.re, result.v1, result.v2)
    }

    fn curvature(&self) -> Curvature {
        self.stated.unwrap_or_else(|| self.whole().map_or(Curvature::General, |shape| shape.curvature))
    }

    fn form(&self) -> Form<'_> {
        Form::Formula(self)
    }
}
