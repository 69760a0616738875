//! A cost that is known only by its values.

use super::differences::differentiate_smooth;
use super::survey::Slopes;
use super::{Curvature, EnergyFunctional, Form, Terms, methods_from_terms};
use crate::base::error::Result;

type Bulk = Box<dyn Fn(&[usize], &[f64]) -> Result<Vec<f64>> + Send + Sync>;

/// A cost of which nothing need be known but its values. Each problem samples it over its own flows
/// to find its end, its kinks and its curvature, and differences it between the kinks.
///
/// Each function gets distinct arcs with one flow each, and returns one number for each.
///
/// ```
/// use thermopath::{Convexity, Problem, Sampled, Solver, generators};
///
/// let two_slopes = Sampled::new(|_arcs, flows| Ok(flows.iter().map(|&x| f64::max(x, 3.0 * x - 1.0)).collect()));
/// let problem = Problem::new(&generators::grid(1, 2)?, "0", "1")?.energy(two_slopes);
/// let solution = Solver::default().solve(&problem)?;
/// assert!((solution.energy() - 2.0).abs() < 1e-9);
/// assert_eq!(solution.convexity(), Some(Convexity::Sampled));
/// # Ok::<(), thermopath::Error>(())
/// ```
pub struct Sampled {
    pub(super) value: Bulk,
    derivative: Option<Bulk>,
    is_derivative_guessed: bool,
    second_derivative: Option<Bulk>,
    pub(super) stated: Option<Curvature>,
}

impl Sampled {
    /// The cost with these values.
    pub fn new(value: impl Fn(&[usize], &[f64]) -> Result<Vec<f64>> + Send + Sync + 'static) -> Self {
        Self {
            value: Box::new(value),
            derivative: None,
            is_derivative_guessed: false,
            second_derivative: None,
            stated: None,
        }
    }

    /// Gives φ′. It is an error if the values contradict it.
    #[must_use]
    pub fn with_derivative(
        self,
        derivative: impl Fn(&[usize], &[f64]) -> Result<Vec<f64>> + Send + Sync + 'static,
    ) -> Self {
        Self { derivative: Some(Box::new(derivative)), is_derivative_guessed: false, ..self }
    }

    /// Offers a φ′ that may be wrong, such as a complex step. It is dropped if the values contradict it.
    #[must_use]
    pub fn with_guessed_derivative(
        self,
        guess: impl Fn(&[usize], &[f64]) -> Result<Vec<f64>> + Send + Sync + 'static,
    ) -> Self {
        Self { is_derivative_guessed: true, ..self.with_derivative(guess) }
    }

    /// Gives φ″, which is used along with a φ′.
    #[must_use]
    pub fn with_second_derivative(
        self,
        second: impl Fn(&[usize], &[f64]) -> Result<Vec<f64>> + Send + Sync + 'static,
    ) -> Self {
        Self { second_derivative: Some(Box::new(second)), ..self }
    }

    /// States the curvature. It is an error if the values contradict it.
    #[must_use]
    pub fn with_curvature(self, curvature: Curvature) -> Self {
        Self { stated: Some(curvature), ..self }
    }

    pub(super) fn slopes(&self) -> Slopes {
        match self.derivative {
            Some(_) if self.is_derivative_guessed => Slopes::Guessed,
            Some(_) => Slopes::Given,
            None => Slopes::Absent,
        }
    }
}

impl EnergyFunctional for Sampled {
    methods_from_terms!();

    fn terms(&self, arc: usize, x: f64) -> Terms {
        let mut terms = [Terms::new(f64::NAN, f64::NAN, f64::NAN)];
        // A failure leaves the NaNs.
        let _ = self.evaluate(&[arc], &[x], &mut terms);
        terms[0]
    }

    fn curvature(&self) -> Curvature {
        self.stated.unwrap_or(Curvature::General)
    }

    fn evaluate(&self, arcs: &[usize], flows: &[f64], terms: &mut [Terms]) -> Result<()> {
        let Some(derivative) = &self.derivative else { return differentiate_smooth(self, arcs, flows, terms) };
        let call = |function: &Bulk, factor: f64| {
            call(function, arcs, &flows.iter().map(|flow| factor * flow).collect::<Vec<_>>())
        };
        let (values, slopes) = (call(&self.value, 1.0)?, call(derivative, 1.0)?);
        let bends = match &self.second_derivative {
            Some(second) => call(second, 1.0)?,
            None => {
                let [below, above] = [1.0 - BEND_STEP, 1.0 + BEND_STEP].map(|factor| call(derivative, factor));
                let (below, above) = (below?, above?);
                (0..flows.len()).map(|index| bend([below[index], slopes[index], above[index]], flows[index])).collect()
            }
        };
        for (index, terms) in terms.iter_mut().enumerate() {
            *terms = Terms::new(values[index], slopes[index], bends[index]);
        }
        Ok(())
    }

    fn form(&self) -> Form<'_> {
        Form::Sampled(self)
    }
}

/// The step of a difference of φ′, as a share of the flow.
pub(super) const BEND_STEP: f64 = 1e-5;

/// φ″ from φ′ a step below, at and a step above `flow`. Where the two differences disagree, one of
/// them spans a kink or a pole, and the smaller is right.
pub(super) fn bend([below, here, above]: [f64; 3], flow: f64) -> f64 {
    let (left, right) = ((here - below) / (BEND_STEP * flow), (above - here) / (BEND_STEP * flow));
    match (left.abs(), right.abs()) {
        (a, b) if (left - right).abs() <= 0.01 * a.min(b) => left.midpoint(right),
        (a, b) if b < a => right,
        _ => left,
    }
}

pub(super) fn call(function: &Bulk, arcs: &[usize], flows: &[f64]) -> Result<Vec<f64>> {
    let results = function(arcs, flows)?;
    crate::base::error::require_length("a cost's results", results.len(), flows.len(), "flow").map(|()| results)
}

impl std::fmt::Debug for Sampled {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Sampled").field("curvature", &self.stated).finish_non_exhaustive()
    }
}
