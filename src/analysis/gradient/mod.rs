//! The derivatives of an optimal flow, and of any quantity of it.

mod backward;
mod change;
mod linear;
mod optimum;

use backward::Quantity;
use linear::Linear;
use optimum::Optimum;

use crate::base::error::{Error, Result, require_length};
use crate::base::memory;
use crate::base::names::key;
use crate::base::number::Short;
use crate::model::energy::{Formula, Variables};
use crate::model::parameters::unused;
use crate::model::problem::Problem;
use crate::presolve::Reduced;
use crate::solution::Solution;
use crate::solvers::direct::{Programme, Structure};

/// A number that follows from the flow.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Outcome {
    /// F.
    FreeEnergy,
    /// U.
    Energy,
    /// The total flow x••.
    Steps,
    /// A formula of each arc's flow, summed over the arcs that can carry any.
    Sum(Formula),
}

impl Outcome {
    /// Reads `free-energy`, `energy`, `steps` or a formula in `x`.
    pub fn parse(text: &str, variables: &Variables) -> Result<Self> {
        Ok(match text.trim().to_lowercase().replace('_', "-").as_str() {
            "free-energy" => Self::FreeEnergy,
            "energy" => Self::Energy,
            "steps" => Self::Steps,
            _ => Self::Sum(variables.formula(text)?),
        })
    }
}

/// A quantity's derivatives. One that does not exist is NaN, and a note says why.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gradient {
    /// By each arc's resistance, with the walk as it is.
    pub resistances: Vec<f64>,
    /// By each arc's affinity. The walk is normalised anew, unless it is the logit walk.
    pub affinities: Vec<f64>,
    /// By each arc's capacity, if there are any, as bounds or in a formula.
    pub capacities: Option<Vec<f64>>,
    /// By each parameter of the formulas, by `value`, and by `beta` where that is finite.
    pub parameters: Vec<(String, f64)>,
    /// Which derivatives do not exist, and why.
    pub notes: Vec<String>,
}

impl Gradient {
    /// The derivative by one of the [`parameters`](Self::parameters).
    pub fn parameter(&self, name: &str) -> Option<f64> {
        self.parameters.iter().find(|own| own.0 == name).map(|own| own.1)
    }

    fn values(&mut self) -> impl Iterator<Item = &mut f64> {
        let by_arc =
            self.resistances.iter_mut().chain(&mut self.affinities).chain(self.capacities.iter_mut().flatten());
        by_arc.chain(self.parameters.iter_mut().map(|own| &mut own.1))
    }
}

/// A formula's parameter keeps clear of the problem's own two.
fn reported_name(name: &str) -> String {
    if ["beta", "value"].contains(&name) { format!("parameter_{name}") } else { name.to_owned() }
}

/// How an optimal flow answers every input. Each method factors Newton's matrix at the solution, and solves no problem again.
///
/// ```
/// use thermopath::analysis::{Jacobian, Outcome};
/// use thermopath::{Problem, Quadratic, Solver, generators};
///
/// // Each side of a square carries half of the current, so ∂U/∂r = (1/2)²/2.
/// let problem = Problem::new(&generators::grid(2, 2)?, "0", "3")?.energy(Quadratic).temperature(0.0);
/// let solution = Solver::default().solve(&problem)?;
/// let gradient = Jacobian::new(&problem, &solution)?.gradient(&Outcome::Energy)?;
/// assert!((gradient.resistances[0] - 0.125).abs() < 1e-8);
/// assert!((gradient.parameter("value").unwrap() - 1.0).abs() < 1e-6);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Jacobian<'a> {
    problem: &'a Problem<'a>,
    solution: &'a Solution,
}

impl<'a> Jacobian<'a> {
    /// The solution must be this problem's, and must have converged.
    pub fn new(problem: &'a Problem<'a>, solution: &'a Solution) -> Result<Self> {
        let is_same = solution.network().is_same_as(&problem.network) && solution.demand == problem.demand;
        if !is_same || (solution.beta(), solution.value()) != (problem.beta, problem.value) {
            return Err(Error::unsupported("the solution is that of another problem; solve this one first"));
        } else if !solution.is_converged() {
            let message = format!("the solve ended as {}, so its flow has no derivatives", solution.status());
            return Err(Error::NotConverged { message });
        } else if problem.value == 0.0 {
            return Err(Error::invalid("the flow value", 0, "above 0 for derivatives"));
        }
        Ok(Self { problem, solution })
    }

    /// The derivatives of a quantity. Both arcs of a two-way edge show the edge's.
    pub fn gradient(&self, outcome: &Outcome) -> Result<Gradient> {
        let (beta, ones) = (self.problem.beta, vec![1.0; self.solution.flows().len()]);
        let is_hot_limit = matches!(outcome, Outcome::FreeEnergy) && beta == 0.0;
        if is_hot_limit && !self.solution.free_energy().is_finite() {
            return Err(Error::unsupported("F is infinite at β = 0, so it has no derivatives; take a β above 0"));
        }
        // Without heat U is F, whose derivatives need no response of the flow.
        let is_cold = matches!(outcome, Outcome::Energy) && beta == f64::INFINITY;
        let mut gradient = self.of(Quantity::of(if is_cold { &Outcome::FreeEnergy } else { outcome }, &ones, beta))?;
        // As β rises from 0, T·G takes back half of what U loses.
        gradient.parameters.iter_mut().rev().take(usize::from(is_hot_limit)).for_each(|by_beta| by_beta.1 /= 2.0);
        Ok(gradient)
    }

    /// The product of a vector by arc with the flows' Jacobian, which is the gradient of `Σ vector·x`.
    /// The two arcs of a two-way edge share its derivative, so that the chain rule holds.
    pub fn pull_back(&self, vector: &[f64]) -> Result<Gradient> {
        require_length("the vector", vector.len(), self.problem.network.arc_count(), "arc")?;
        if let Some(arc) = vector.iter().position(|own| !own.is_finite()) {
            let name = format!("the vector on {}", self.problem.network.describe(arc));
            return Err(Error::invalid(name, Short(vector[arc]), "finite"));
        }
        self.of(Quantity { weights: vector, share: 0.5, ..Quantity::default() })
    }

    /// For each of these parameters, which may be `beta` and `value`, the derivative of the flow on each arc.
    /// It is all NaN if it does not exist.
    pub fn columns(&self, names: &[&str]) -> Result<Vec<Vec<f64>>> {
        let defined = |(column, exists): (Vec<f64>, bool)| if exists { column } else { vec![f64::NAN; column.len()] };
        Ok(self.one_sided_columns(names)?.into_iter().map(defined).collect())
    }

    /// The same with all that touches held, and whether each is a true derivative.
    pub(super) fn one_sided_columns(&self, names: &[&str]) -> Result<Vec<(Vec<f64>, bool)>> {
        let (problem, parameters) = (self.problem, self.problem.parameters());
        self.linearised(|linear| {
            let optimum = linear.optimum;
            let mut column = |name: &str| {
                let input = match (name, parameters.iter().find(|own| key(&reported_name(&own.0)) == key(name))) {
                    ("value", _) => optimum.by_value(),
                    ("beta", _) => optimum.by_beta(),
                    (_, Some((name, value))) => {
                        let varied = |value: f64| Ok((problem.clone().parameter(name, value)?, None));
                        let Some(change) = optimum.change(None, *value, varied)? else {
                            return Ok((vec![f64::NAN; problem.network.arc_count()], false));
                        };
                        optimum.input(&change)
                    }
                    _ => return Err(unused(name)),
                };
                let (flows, exists) = linear.forward(&input)?;
                Ok((optimum.programme.reduced.scatter(&problem.network, &flows, 0.0), exists))
            };
            names.iter().map(|name| column(name)).collect()
        })
    }

    fn of(&self, quantity: Quantity<'_>) -> Result<Gradient> {
        self.linearised(|linear| backward::gradient(linear, quantity, self.solution))
    }

    fn linearised<T>(&self, work: impl FnOnce(&mut Linear<'_>) -> Result<T>) -> Result<T> {
        let reduced = Reduced::new(self.problem)?;
        let (prices, anchor) = self.solution.multipliers();
        if [prices, anchor].iter().any(|own| ![0, reduced.loads().len()].contains(&own.len())) {
            return Err(Error::unsupported("the solution has other bounds than the problem; solve this one first"));
        }
        let (count, numbers) = (reduced.commodities.len(), 4 * reduced.pattern()?.stored() + 20 * reduced.arcs.len());
        let what = format!("the derivatives of {count} destination(s)");
        memory::require(&what, 16.0 * count as f64 * numbers as f64, "merge zones with `regions`")?;
        let (programme, structure) = (Programme::new(&reduced), Structure::new(&reduced)?);
        let optimum = Optimum::new(&programme, self.solution)?;
        work(&mut Linear::new(&optimum, &structure)?)
    }
}
