//! Least squares between counts and the optimal flow.

use std::cell::RefCell;

use nalgebra::{DMatrix, DVector};

use super::likelihood::{Likelihood, Trial};
use super::unknowns::Unknowns;
use crate::analysis::Jacobian;
use crate::analysis::progress::Counter;
use crate::base::error::Result;
use crate::model::problem::Problem;
use crate::solvers::route::Solver;

/// A parameter whose doubling moves the flows by less than this share counts as moving them by that, so that the
/// rounding of a zero cannot pass for information.
const LEAST_EFFECT: f64 = 1e-2;

pub(super) struct OfCounts<'a> {
    pub problem: &'a Problem<'a>,
    pub unknowns: &'a Unknowns,
    /// Each count with the parallel arcs that it covers.
    pub counts: Vec<(Vec<usize>, f64)>,
    /// It starts from the last flow.
    pub solver: RefCell<Solver>,
    pub counter: Counter<'a>,
}

impl Likelihood for OfCounts<'_> {
    fn at(&self, values: &DVector<f64>) -> Result<Trial> {
        self.counter.advance(1)?;
        let problem = self.problem.clone().with_parameters(&self.unknowns.of_formulas(values))?;
        let problem = problem.beta(self.unknowns.value("beta", values)).value(self.unknowns.value("value", values));
        let solution = self.solver.borrow().solve(&problem)?.require_converged()?;
        self.solver.replace_with(|solver| solver.starting_from(solution.flows()));
        let names: Vec<&str> = self.unknowns.names.iter().map(String::as_str).collect();
        let columns = Jacobian::new(&problem, &solution)?.one_sided_columns(&names)?;
        let (rows, counted) =
            (self.counts.len(), |row: usize, all: &[f64]| self.counts[row].0.iter().map(|&arc| all[arc]).sum());
        let observed = DVector::from_fn(rows, |row, _| self.counts[row].1);
        let fitted = DVector::from_fn(rows, |row, _| counted(row, solution.flows()));
        let slopes = DMatrix::from_fn(rows, names.len(), |row, own| counted(row, &columns[own].0));
        let size = observed.norm() / (rows as f64).sqrt();
        let mut trial = Trial::of_residuals(values, &(&observed - &fitted), &slopes, size);
        let sigma = &mut trial.nuisances[0].1;
        let least = LEAST_EFFECT * fitted.norm() / *sigma;
        *sigma *= self.inflation().unwrap_or(1.0).sqrt();
        trial.gross.zip_apply(values, |gross, value| *gross += (least / value.abs().max(1.0)).powi(2));
        let is_rough = columns.iter().any(|column| !column.1);
        let doubt = "the flow has no derivative at the estimates, as a bound just touches or it is not unique, so the errors are one-sided at best";
        Ok(Trial {
            fitted: fitted.as_slice().to_vec(),
            notes: Vec::from_iter(is_rough.then(|| doubt.to_owned())),
            ..trial
        })
    }

    fn inflation(&self) -> Option<f64> {
        Some(self.counts.len() as f64 / (self.counts.len() - self.unknowns.names.len()) as f64)
    }
}
