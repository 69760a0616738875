//! How a minimum moves when its slopes and constraints do: [Newton's equations](super::system), to full accuracy.
//!
//! The factors take curvatures of zero or more. With R their response and N ≥ 0 the negative ones, conjugate gradients
//! solve `(I − √N R √N) z = √N Δx₀`, which is definite at a strict local minimum, and the slope is lowered by `√N z`.

use super::objective::StructuredHessian;
use super::programme::Programme;
use super::step::{Step, Structure};
use super::system::NewtonSystem;
use crate::base::error::{Error, Result};
use crate::base::parallel::{largest, tabulate};
use crate::linalg::{ConjugateGradients, dot};

/// Refinement aims at this share of a step.
const AIM: f64 = 1e-11;
const MOST_REFINEMENTS: usize = 12;
const MOST_PRODUCTS: usize = 500;

pub(crate) struct Sensitivity<'a> {
    programme: &'a Programme<'a>,
    system: NewtonSystem<'a>,
    /// What a unit of slope moves, at most, for the sake of judging rounding. By variable.
    compliances: Vec<f64>,
    curvatures: Vec<f64>,
    /// √N by variable, or nothing.
    concavities: Vec<f64>,
    /// The share of a step that refinement must reach.
    accuracy: f64,
}

impl<'a> Sensitivity<'a> {
    /// `typical` is the size of an ordinary curvature.
    pub fn new(
        (programme, structure): (&'a Programme<'a>, &'a Structure),
        variables: &[f64],
        curvatures: &[f64],
        (least, typical): (&[f64], f64),
        accuracy: f64,
    ) -> Self {
        let temperature = programme.reduced.problem.weights().entropy;
        let kept = tabulate(curvatures.len(), |own| curvatures[own].max(least[own]));
        let compliances = tabulate(kept.len(), |own| kept[own].max(typical).recip());
        let concave = if curvatures.iter().any(|&own| own < 0.0) { curvatures.len() } else { 0 };
        let mut system = NewtonSystem::new(programme, structure);
        let hessian = StructuredHessian { curvatures: kept, temperature };
        system.factor(variables, &hessian);
        Self {
            programme,
            system,
            compliances,
            accuracy,
            curvatures: hessian.curvatures,
            concavities: tabulate(concave, |own| (-curvatures[own]).max(0.0).sqrt()),
        }
    }

    /// The step that cancels a `slope` by variable and an `imbalance` by constraint.
    pub fn solve(&mut self, slope: &[f64], imbalance: &[f64]) -> Result<Step> {
        let step = self.refined(slope, imbalance)?;
        if self.concavities.is_empty() {
            return Ok(step);
        }
        let (roots, balanced) = (self.concavities.clone(), vec![0.0; imbalance.len()]);
        let scaled = |values: &[f64]| tabulate(values.len(), |own| roots[own] * values[own]);
        let mut search = ConjugateGradients::new(scaled(&step.flows));
        let (goal, mut failure) = (AIM * dot(&search.residual, &search.residual).sqrt(), None);
        for _ in 0..MOST_PRODUCTS {
            if dot(&search.residual, &search.residual).sqrt() <= goal {
                let relief = scaled(&search.solution);
                return self.refined(&tabulate(slope.len(), |own| slope[own] - relief[own]), imbalance);
            }
            let times = |z: &[f64]| match self.refined(&scaled(z), &balanced) {
                Ok(step) => tabulate(z.len(), |own| z[own] + roots[own] * step.flows[own]),
                Err(error) => {
                    failure = Some(error);
                    vec![0.0; z.len()]
                }
            };
            if search.step(search.residual.clone(), times).is_none() {
                break;
            }
        }
        Err(failure.unwrap_or_else(|| Error::unsupported("this flow is no strict minimum, so it has no derivatives")))
    }

    fn refined(&mut self, slope: &[f64], imbalance: &[f64]) -> Result<Step> {
        let (programme, mut step, mut error) = (self.programme, self.system.solve(slope, imbalance), f64::INFINITY);
        let moved =
            |slope: &[f64]| largest(slope.iter().zip(&self.compliances).map(|(slope, own)| (slope * own).abs()));
        let pushed = moved(slope);
        for _ in 0..MOST_REFINEMENTS {
            let mut left = programme.changes(&step.flows);
            left.iter_mut().zip(imbalance).for_each(|(left, imbalance)| *left += imbalance);
            for (commodity, ends) in programme.reduced.commodities.iter().enumerate() {
                ends.targets
                    .iter()
                    .for_each(|&target| left[commodity * programme.reduced.graph.node_count() + target] = 0.0);
            }
            // The commodities answer their prices exactly, but a load may miss its own.
            let price = |own: usize| step.multipliers[programme.first_price() + own - programme.first_apart()];
            let unpaid = tabulate(slope.len(), |own| match own < programme.first_apart() {
                true => 0.0,
                false => slope[own] + self.curvatures[own] * step.flows[own] - price(own),
            });
            let size = (pushed + largest(step.flows.iter().map(|change| change.abs()))).max(f64::MIN_POSITIVE);
            let before = error;
            error = (largest(left.iter().map(|left| left.abs())) + moved(&unpaid)) / size;
            if error <= AIM || (error <= self.accuracy && error > 0.5 * before) {
                break;
            }
            step.add(&self.system.solve(&unpaid, &left));
        }
        if error <= self.accuracy && step.is_finite() {
            Ok(step)
        } else {
            Err(Error::accuracy_lost("the equations of the flow's derivatives are too near to singular for doubles"))
        }
    }
}
