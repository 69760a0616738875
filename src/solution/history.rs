//! The record of a run.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Status;

pub(crate) type Observer = Arc<dyn Fn(&Iteration) -> ControlFlow<()> + Send + Sync>;

/// One step of a solver.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Iteration {
    /// Counts from 1.
    pub number: usize,
    /// The β of this step. Newton's scheme approaches the problem's β in stages.
    pub beta: f64,
    /// F at this iterate and this step's β (G at β = 0). The iterate may not be feasible yet.
    pub free_energy: f64,
    /// How far the method's own equations are from holding, as a relative error.
    pub residual: f64,
    /// The time since the solve began.
    pub elapsed: Duration,
}

pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-9;
pub(crate) const DEFAULT_LIMIT: usize = 1_000;

/// A solve in progress.
pub(crate) struct Run {
    pub tolerance: f64,
    pub limit: usize,
    observer: Option<Observer>,
    pub history: Vec<Iteration>,
    pub began: Instant,
    /// Set once the solver must return what it has.
    pub interruption: Option<Status>,
}

impl Run {
    pub fn new(tolerance: f64, limit: usize, observer: Option<Observer>) -> Self {
        Self { tolerance, limit, observer, history: Vec::new(), began: Instant::now(), interruption: None }
    }

    /// A run inside one iteration of another, which nobody watches.
    pub fn inner() -> Self {
        Self::new(DEFAULT_TOLERANCE, DEFAULT_LIMIT, None)
    }

    pub fn record(&mut self, beta: f64, free_energy: f64, residual: f64) {
        let iteration =
            Iteration { number: self.history.len() + 1, beta, free_energy, residual, elapsed: self.began.elapsed() };
        self.history.push(iteration);
        if self.observer.as_ref().is_some_and(|observer| observer(&iteration).is_break()) {
            self.interruption = Some(Status::Stopped);
        } else if iteration.number >= self.limit {
            self.interruption = Some(Status::IterationLimit);
        }
    }

    /// Whether F rose by more than the default tolerance within the last ten iterations.
    pub fn has_risen_lately(&self) -> bool {
        self.history
            .windows(2)
            .rev()
            .take(10)
            .any(|pair| pair[1].free_energy > pair[0].free_energy * (1.0 + DEFAULT_TOLERANCE))
    }

    pub fn may_continue(&self) -> bool {
        self.interruption.is_none()
    }
}
