//! Newton's method on `x = y(c(x))`, raising β in stages.
//!
//! With D = c′(x) and H = −∂y/∂c, conjugate gradients solve
//!
//! ```text
//! (I + D^½ H D^½) u = D^½ (y − x),    Δc = D^½ u,    Δx = y − x − H Δc.
//! ```
//!
//! The line search raises the dual `Φ(c) + Σ (f(x) − c·x)`, where f is the arcs' cost and Φ the loading's value.

use super::Method;
use super::bushes::Bushes;
use super::softened::Softened;
use crate::base::error::{Error, Result};
use crate::base::parallel::{largest, sum, tabulate};
use crate::chain::Loading;
use crate::model::energy::{Curvature, Terms};
use crate::presolve::Reduced;
use crate::solution::Run;
use crate::solvers::line_search::Backtracking;

/// The first β times a typical cost, and the factor between stages.
const FIRST_BETA: f64 = 4.0;
const STRIDE: f64 = 4.0;
/// A stage goes all the way if that takes at most this factor.
const LAST_STRIDE: f64 = 6.0;
/// A stage ends once the gap is this many T per trip.
const STAGE_GAP: f64 = 0.03;
/// Beyond this factor from the first β to the last, a ground state with the gap `ROUGH` is worth its time.
const FAR: f64 = 100.0;
const ROUGH: f64 = 3e-3;
/// Its unused arcs start at this share of a typical flow, since a cost's slope may be infinite at zero.
const LEAST_START: f64 = 1e-6;
const MOST_STEPS: usize = 150;
/// Steps without progress after which an answer that is good enough is left as it is.
const PATIENCE: usize = 3;
const PROGRESS: f64 = 0.5;
const SEARCH: Backtracking = Backtracking { factor: 0.4, attempts: 40 };
const SUFFICIENT_RISE: f64 = 0.05;
/// The dual's rounding, relative to its terms.
const ROUNDING: f64 = 3e-14;
/// One step lowers a total to no less than this share of itself, or of its loading.
const LEAST_SHARE: f64 = 0.1;
/// Conjugate gradients cut the residual to the fourth root of the relative gap, within this range.
const FORCING: (f64, f64) = (1e-3, 0.1);
const MOST_PRODUCTS: usize = 500;
/// H's diagonal is about this many times β·y.
const DIAGONAL: f64 = 0.3;

pub(super) struct Newton<'a> {
    shared: &'a Reduced<'a>,
    totals: Vec<f64>,
    /// The stage that has been reached, and the β that is asked; 1 for the prices at β = 0.
    beta: f64,
    wanted: f64,
    loading: Option<Loading<'a>>,
}

struct Iterate<'a> {
    totals: Vec<f64>,
    terms: Vec<Terms>,
    loading: Loading<'a>,
    dual: f64,
    /// The size of the dual's terms.
    size: f64,
}

impl<'a> Newton<'a> {
    pub fn new(shared: &'a Reduced<'a>, costs: &Softened<'_>, start: Option<Vec<f64>>) -> Self {
        let problem = shared.problem;
        let wanted = problem.weights().entropy.recip();
        let is_direct = start.is_some() || (problem.curvature() == Curvature::Linear && costs.is_smooth());
        let beta = if is_direct { wanted } else { wanted.min(FIRST_BETA / costs.typical_cost) };
        Self { shared, totals: start.unwrap_or_else(|| costs.typical_flows()), beta, wanted, loading: None }
    }

    /// Where many stages lie ahead, a rough ground state replaces the first of them. It also shows what a step
    /// costs on the arcs that are used, which can be far less than the mean over all arcs.
    pub fn skip_warm_stages(&mut self, costs: &Softened<'_>, run: &mut Run) -> Result<()> {
        if !costs.is_smooth() || self.wanted < FAR * self.beta {
            return Ok(());
        }
        let mut ground = Bushes::new(self.shared, costs, None)?;
        ground.settle(costs, ROUGH, run)?;
        let (totals, terms) = (ground.anchor(), costs.at(ground.anchor())?);
        let used_cost = sum(totals.len(), |arc| terms[arc].derivative * totals[arc]) / totals.iter().sum::<f64>();
        let beta = FIRST_BETA / used_cost;
        if beta > self.beta {
            self.beta = if self.wanted < LAST_STRIDE * beta { self.wanted } else { beta };
            self.totals = tabulate(totals.len(), |arc| totals[arc].max(LEAST_START * self.totals[arc]));
        }
        Ok(())
    }

    fn evaluate(&self, costs: &Softened<'_>, totals: Vec<f64>) -> Result<Iterate<'a>> {
        let terms = costs.at(&totals)?;
        let loading = Loading::new(self.shared, &tabulate(terms.len(), |arc| terms[arc].derivative), self.beta)?;
        let dual = loading.value + sum(terms.len(), |arc| terms[arc].value - terms[arc].derivative * totals[arc]);
        let size = loading.value.abs() + self.shared.flow_scale / self.beta;
        Ok(Iterate { totals, terms, loading, dual, size })
    }

    /// Steps until the stage is solved, or at the last stage until x and y agree to `aim`.
    fn converge(&mut self, costs: &Softened<'_>, aim: f64, run: &mut Run) -> Result<()> {
        let (scale, is_last) = (self.shared.flow_scale, self.beta == self.wanted);
        self.loading = None;
        let (mut at, mut least, mut idle) = (self.evaluate(costs, self.totals.clone())?, f64::INFINITY, 0);
        for steps in 0..MOST_STEPS {
            let (loaded, arcs) = (costs.at(&at.loading.totals)?, at.totals.len());
            let excess = tabulate(arcs, |arc| at.loading.totals[arc] - at.totals[arc]);
            let gap =
                sum(arcs, |arc| loaded[arc].value - at.terms[arc].value - at.terms[arc].derivative * excess[arc]).abs();
            let residual = largest((0..arcs).map(|arc| excess[arc].abs() / at.totals[arc].max(scale)));
            if steps > 0 || run.history.is_empty() {
                run.record(self.shared.problem.beta.min(self.beta), at.dual + gap, residual);
            }
            (least, idle) = if residual < PROGRESS * least { (residual, 0) } else { (least, idle + 1) };
            let is_solved = match is_last {
                true => {
                    gap <= aim * at.dual.abs().max(ROUNDING * at.size / aim) && (residual <= aim || idle >= PATIENCE)
                }
                false => gap <= STAGE_GAP * scale / self.beta,
            };
            if is_solved || !run.may_continue() {
                break;
            }
            let step = self.direction(&at, &excess, (gap / at.size).powf(0.25).clamp(FORCING.0, FORCING.1));
            match self.search_line(costs, &at, &step)? {
                Some(next) => at = next,
                None => break,
            }
        }
        (self.totals, self.loading) = (at.totals, Some(at.loading));
        Ok(())
    }

    fn direction(&self, at: &Iterate<'_>, excess: &[f64], forcing: f64) -> Vec<f64> {
        let arcs = excess.len();
        let roots = tabulate(arcs, |arc| at.terms[arc].second_derivative.sqrt());
        let diagonal = tabulate(arcs, |arc| 1.0 + DIAGONAL * self.beta * at.loading.totals[arc] * roots[arc].powi(2));
        let (mut solution, mut fall) = (vec![0.0; arcs], vec![0.0; arcs]);
        let mut left = tabulate(arcs, |arc| roots[arc] * excess[arc]);
        let norm = |left: &[f64]| sum(arcs, |arc| left[arc] * left[arc] / diagonal[arc]);
        let (mut way, mut square) = (tabulate(arcs, |arc| left[arc] / diagonal[arc]), norm(&left));
        let goal = forcing * forcing * square;
        for _ in 0..MOST_PRODUCTS {
            if square <= goal || !square.is_finite() {
                break;
            }
            let falls = at.loading.fall(&tabulate(arcs, |arc| roots[arc] * way[arc]));
            let image = tabulate(arcs, |arc| way[arc] + roots[arc] * falls[arc]);
            let length = square / sum(arcs, |arc| way[arc] * image[arc]);
            for arc in 0..arcs {
                solution[arc] += length * way[arc];
                fall[arc] += length * falls[arc];
                left[arc] -= length * image[arc];
            }
            let earlier = std::mem::replace(&mut square, norm(&left));
            way = tabulate(arcs, |arc| left[arc] / diagonal[arc] + square / earlier * way[arc]);
        }
        // Each arc takes the form that an inexact solve harms less.
        tabulate(arcs, |arc| {
            if diagonal[arc] > 1.0 + DIAGONAL { solution[arc] / roots[arc] } else { excess[arc] - fall[arc] }
        })
    }

    fn search_line(&self, costs: &Softened<'_>, at: &Iterate<'_>, step: &[f64]) -> Result<Option<Iterate<'a>>> {
        let (totals, loaded) = (&at.totals, &at.loading.totals);
        let moved = |arc: usize, length: f64| {
            (totals[arc] + length * step[arc]).max(LEAST_SHARE * totals[arc].min(loaded[arc]))
        };
        let attempt = |length: f64| match self.evaluate(costs, tabulate(step.len(), |arc| moved(arc, length))) {
            Err(Error::AccuracyLost { .. }) => Ok(None),
            trial => trial.map(|trial| {
                let promise = sum(step.len(), |arc| {
                    (loaded[arc] - totals[arc]) * (trial.terms[arc].derivative - at.terms[arc].derivative)
                });
                (trial.dual - at.dual >= SUFFICIENT_RISE * promise.max(0.0) - ROUNDING * at.size).then_some(trial)
            }),
        };
        Ok(SEARCH.search(1.0, attempt)?.map(|found| found.1))
    }
}

impl Method for Newton<'_> {
    fn settle(&mut self, costs: &Softened<'_>, aim: f64, run: &mut Run) -> Result<()> {
        // β is finite, so the stages end.
        loop {
            self.converge(costs, aim, run)?;
            if self.beta == self.wanted || !run.may_continue() {
                return Ok(());
            }
            self.beta = if LAST_STRIDE * self.beta < self.wanted {
                STRIDE * self.beta.max(f64::MIN_POSITIVE)
            } else {
                self.wanted
            };
        }
    }

    fn anchor(&self) -> &[f64] {
        &self.totals
    }

    fn move_anchor(&mut self, totals: Vec<f64>) {
        self.totals = totals;
    }

    fn flows(&self) -> Vec<Vec<f64>> {
        self.loading.as_ref().map(Loading::flows).unwrap_or_default()
    }
}
