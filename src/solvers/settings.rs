//! Settings that every solver takes.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::base::error::{Error, Result, require_length, require_non_negative};
use crate::presolve::Reduced;
use crate::solution::{Iteration, Observer, Run};

/// When to stop, where to start, and who watches.
///
/// ```
/// use std::ops::ControlFlow;
/// use thermopath::{FixedPoint, Settings};
///
/// let settings = Settings::default().with_tolerance(1e-6)?.with_observer(|step| {
///     println!("{}: F = {}", step.number, step.free_energy);
///     ControlFlow::Continue(())
/// });
/// let solver = FixedPoint::default().with_settings(settings);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Settings {
    tolerance: Option<f64>,
    max_iterations: Option<usize>,
    start: Option<Vec<f64>>,
    observer: Option<Observer>,
}

impl Settings {
    /// The relative duality gap and constraint violation that count as converged, above 0 and
    /// below 1. The default is 1e-9, or 1e-6 for L-BFGS.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self> {
        if !(tolerance > 0.0 && tolerance < 1.0) {
            return Err(Error::invalid("the tolerance", tolerance, "above 0 and below 1"));
        }
        Ok(Self { tolerance: Some(tolerance), ..self })
    }

    /// The most iterations, at least 1. The default is 1,000; for L-BFGS an iteration is one
    /// update of the multipliers, and the default is 100.
    pub fn with_max_iterations(self, limit: usize) -> Result<Self> {
        if limit == 0 {
            return Err(Error::invalid("the iteration limit", limit, "at least 1"));
        }
        Ok(Self { max_iterations: Some(limit), ..self })
    }

    /// A flow to start from, one value per arc, such as that of a nearby problem.
    /// It need not be feasible.
    #[must_use]
    pub fn with_start(self, flows: Vec<f64>) -> Self {
        Self { start: Some(flows), ..self }
    }

    /// A function called after every iteration. `Break` ends the run with [`Status::Stopped`](crate::Status::Stopped).
    #[must_use]
    pub fn with_observer(self, observer: impl Fn(&Iteration) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    pub(crate) fn has_start(&self) -> bool {
        self.start.is_some()
    }

    pub(crate) fn start_on(&self, reduced: &Reduced<'_>) -> Result<Option<Vec<f64>>> {
        let (Some(flows), network) = (&self.start, &reduced.problem.network) else { return Ok(None) };
        require_length("the starting flow", flows.len(), network.arc_count(), "arc")?;
        for (arc, &flow) in flows.iter().enumerate() {
            require_non_negative(|| format!("the starting flow on {}", network.describe(arc)), flow)?;
        }
        Ok(Some(reduced.gather(flows)))
    }

    pub(crate) fn begin(&self, default_tolerance: f64, default_limit: usize) -> Run {
        let tolerance = self.tolerance.unwrap_or(default_tolerance);
        Run::new(tolerance, self.max_iterations.unwrap_or(default_limit), self.observer.clone())
    }
}

impl std::fmt::Debug for Settings {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Settings")
            .field("tolerance", &self.tolerance)
            .field("max_iterations", &self.max_iterations)
            .finish_non_exhaustive()
    }
}
