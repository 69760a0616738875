//! The greatest likelihood, by argmin's trust region on Fisher's scoring.
//!
//! Each round measures the parameters in standard errors. Values at which the model fails are a step too far, and a
//! parameter that cannot move without that is held at its boundary.

use std::cell::RefCell;
use std::rc::Rc;

use argmin::core::{
    CostFunction, Executor, Gradient, Hessian, IterState, KV, Problem, Solver, TerminationReason, TerminationStatus,
};
use argmin::solver::trustregion::{Steihaug, TrustRegion};
use nalgebra::{DMatrix, DVector};

use super::likelihood::{Likelihood, Trial};
use crate::base::error::{Error, Result};

/// In standard errors: the distance from the optimum at which to stop, the most that noise in the likelihood may
/// leave, and the distance from a boundary that counts as on it.
const AIM: f64 = 2e-5;
const ROUGH: f64 = 1e-2;
const NEAR: f64 = 1e-4;
/// A round ends when its steps have shrunk to this many standard errors.
const SHORTEST: f64 = 1e-6;
/// Within this many, the scores' differences correct the information.
const CLOSE: f64 = 3.0;
const ROUNDS: usize = 40;
const STEPS: u64 = 15;

pub(super) struct Summit {
    pub trial: Rc<Trial>,
    /// For each parameter that is held, what goes wrong beyond it.
    pub walls: Vec<Option<String>>,
    /// Whether the data told the parameters apart anywhere on the way.
    pub was_identified: bool,
}

/// A trial, or why it is a step too far.
pub(super) fn attempt(model: &dyn Likelihood, values: &DVector<f64>) -> Result<Result<Trial, String>> {
    match model.at(values) {
        Err(error @ (Error::Interrupted | Error::Callback(_) | Error::TooLarge { .. })) => Err(error),
        found => Ok(found.and_then(Trial::checked).map_err(|error| error.to_string())),
    }
}

pub(super) fn maximise(model: &dyn Likelihood, start: &DVector<f64>) -> Result<Summit> {
    let trial = Rc::new(model.at(start)?.checked()?);
    let (mut summit, mut has_stalled) =
        (Summit { trial, walls: vec![None; start.len()], was_identified: false }, false);
    for _ in 0..ROUNDS {
        let (trial, free) = (summit.trial.clone(), summit.free());
        summit.was_identified |= trial.axes(&Vec::from_iter(0..start.len())).ncols() == start.len();
        let (axes, distance) = (trial.axes(&free), trial.distance(&free));
        if distance > AIM && !std::mem::take(&mut has_stalled) {
            (summit.trial, has_stalled) = climb(model, trial, axes * distance)?;
        } else if distance > ROUGH {
            let step = trial.step(&free);
            for &own in &free {
                summit.walls[own] = summit.wall(model, own, step[own])?;
            }
            if summit.free() == free {
                break;
            }
        } else if !summit.release(model)? {
            return summit.rounded(model);
        }
    }
    let message = "the search for the estimates stalled; start from other values, or ask for a smaller `tolerance`";
    Err(Error::NotConverged { message: message.to_owned() })
}

impl Summit {
    pub fn free(&self) -> Vec<usize> {
        (0..self.walls.len()).filter(|&own| self.walls[own].is_none()).collect()
    }

    fn nearby(&self, own: usize) -> f64 {
        NEAR / self.trial.information[(own, own)].sqrt()
    }

    /// What stops a parameter from moving a little in this direction.
    fn wall(&self, model: &dyn Likelihood, own: usize, direction: f64) -> Result<Option<String>> {
        let mut values = self.trial.values.clone();
        values[own] += self.nearby(own).copysign(direction);
        Ok(if values[own].is_finite() { attempt(model, &values)?.err() } else { None })
    }

    /// Frees the parameters that would now rather leave their boundary, and says whether there were any.
    fn release(&mut self, model: &dyn Likelihood) -> Result<bool> {
        let before = self.free();
        for own in (0..self.walls.len()).filter(|own| !before.contains(own)) {
            if self.trial.distance(&[own]) > ROUGH {
                self.walls[own] = self.wall(model, own, self.trial.score[own])?;
            }
        }
        Ok(self.free() != before)
    }

    /// A boundary is mostly a whole number, which the search only approaches.
    fn rounded(mut self, model: &dyn Likelihood) -> Result<Self> {
        let mut values = self.trial.values.clone();
        for (own, value) in values.iter_mut().enumerate().filter(|(own, _)| self.walls[*own].is_some()) {
            *value = if (*value - value.round()).abs() <= self.nearby(own) { value.round() + 0.0 } else { *value };
        }
        if values != self.trial.values
            && let Ok(trial) = attempt(model, &values)?
        {
            self.trial = Rc::new(trial);
        }
        Ok(self)
    }
}

/// One round along these axes, on which the first step has the length 1. Also says whether it stalled.
fn climb(model: &dyn Likelihood, from: Rc<Trial>, axes: DMatrix<f64>) -> Result<(Rc<Trial>, bool)> {
    let size = axes.ncols();
    let here = Visit { place: DVector::zeros(size), trial: from.clone() };
    let state =
        RefCell::new(Climb { best: here, tried: None, correction: DMatrix::zeros(size, size), stride: f64::MAX });
    let round = Round { model, origin: from, axes, state: &state };
    let method = Watched { method: TrustRegion::new(Steihaug::new().with_max_iters(4 * size as u64)), round: &round };
    let executor = Executor::new(&round, method).configure(|own| own.param(vec![0.0; size]).max_iters(STEPS));
    executor.ctrlc(false).run().map(drop).map_err(Error::from_argmin)?;
    let Climb { best, stride, .. } = &*state.borrow();
    Ok((best.trial.clone(), *stride <= SHORTEST))
}

struct Visit {
    place: DVector<f64>,
    trial: Rc<Trial>,
}

struct Climb {
    best: Visit,
    tried: Option<Visit>,
    /// What the information lacks of the Hessian, as far as the steps have shown.
    correction: DMatrix<f64>,
    /// The last step, in standard errors.
    stride: f64,
}

/// Minus the log-likelihood, on the axes of a round. argmin asks for slopes only where it has just stepped.
struct Round<'a> {
    model: &'a dyn Likelihood,
    origin: Rc<Trial>,
    axes: DMatrix<f64>,
    state: &'a RefCell<Climb>,
}

impl Round<'_> {
    fn slope(&self, trial: &Trial) -> DVector<f64> {
        -self.axes.tr_mul(&trial.score)
    }

    fn information(&self, trial: &Trial) -> DMatrix<f64> {
        self.axes.tr_mul(&trial.information) * &self.axes
    }

    /// The distance to the optimum on these axes.
    fn distance(&self, trial: &Trial) -> f64 {
        let slope = self.slope(trial);
        self.information(trial).cholesky().map_or(0.0, |factors| slope.dot(&factors.solve(&slope)).sqrt())
    }

    /// Moves to the last trial, with a symmetric update of rank one.
    fn accept(&self, state: &mut Climb) {
        let Some(next) = state.tried.take() else { return };
        let step = &next.place - &state.best.place;
        let foreseen = (self.information(&next.trial) + &state.correction) * &step;
        let surprise = self.slope(&next.trial) - self.slope(&state.best.trial) - foreseen;
        if state.stride <= CLOSE && surprise.dot(&step).abs() > ROUGH * surprise.norm() * step.norm() {
            state.correction += &surprise * surprise.transpose() / surprise.dot(&step);
        }
        if (self.information(&next.trial) + &state.correction).cholesky().is_none() {
            state.correction.fill(0.0);
        }
        state.best = next;
    }
}

type Outcome<T> = Result<T, argmin::core::Error>;

impl CostFunction for &Round<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, place: &Vec<f64>) -> Outcome<f64> {
        let (place, state) = (DVector::from_column_slice(place), &mut *self.state.borrow_mut());
        let step = &place - &state.best.place;
        if state.stride == f64::MAX && step.norm() == 0.0 {
            return Ok(-state.best.trial.log_likelihood);
        }
        state.stride = step.dot(&(self.information(&state.best.trial) * &step)).sqrt().max(0.0);
        let trial = attempt(self.model, &(&self.origin.values + &self.axes * &place))?.ok();
        state.tried = trial.map(|trial| Visit { place, trial: Rc::new(trial) });
        Ok(state.tried.as_ref().map_or(f64::INFINITY, |tried| -tried.trial.log_likelihood))
    }
}

impl Gradient for &Round<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, _: &Vec<f64>) -> Outcome<Vec<f64>> {
        let state = &mut *self.state.borrow_mut();
        self.accept(state);
        Ok(self.slope(&state.best.trial).as_slice().to_vec())
    }
}

impl Hessian for &Round<'_> {
    type Param = Vec<f64>;
    type Hessian = Vec<Vec<f64>>;

    fn hessian(&self, _: &Vec<f64>) -> Outcome<Vec<Vec<f64>>> {
        let state = self.state.borrow();
        let hessian = self.information(&state.best.trial) + &state.correction;
        Ok(hessian.column_iter().map(|column| column.iter().copied().collect()).collect())
    }
}

/// The trust region, with a rule for stopping.
struct Watched<'a> {
    method: TrustRegion<Steihaug<Vec<f64>, f64>, f64>,
    round: &'a Round<'a>,
}

type State = IterState<Vec<f64>, Vec<f64>, (), Vec<Vec<f64>>, (), f64>;

impl<'a> Solver<&'a Round<'a>, State> for Watched<'a> {
    fn name(&self) -> &str {
        "scoring"
    }

    fn init(&mut self, problem: &mut Problem<&'a Round<'a>>, state: State) -> Outcome<(State, Option<KV>)> {
        self.method.init(problem, state)
    }

    fn next_iter(&mut self, problem: &mut Problem<&'a Round<'a>>, state: State) -> Outcome<(State, Option<KV>)> {
        self.method.next_iter(problem, state)
    }

    fn terminate(&mut self, _: &State) -> TerminationStatus {
        let state = self.round.state.borrow();
        match self.round.distance(&state.best.trial) <= AIM || state.stride <= SHORTEST {
            true => TerminationStatus::Terminated(TerminationReason::SolverConverged),
            false => TerminationStatus::NotTerminated,
        }
    }
}
