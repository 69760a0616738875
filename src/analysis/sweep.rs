//! One problem over a range of temperatures and powers.

use super::Progress;
use crate::base::error::{Error, Result};
use crate::model::energy::{Convexity, Power};
use crate::model::problem::{Problem, require_beta};
use crate::solution::{Route, Solution, Status};
use crate::solvers::route::Solver;

/// Solves a problem for each β, each power p and each value of a parameter. Every solve starts from its
/// neighbour's flow.
///
/// ```
/// use thermopath::{Problem, analysis::Sweep, generators};
///
/// let problem = Problem::new(&generators::paper_a(), "0", "35")?;
/// let points = Sweep::default().with_betas([0.1, 1.0, 10.0]).with_powers([1.0, 2.0]).run(&problem)?;
/// assert_eq!(points.len(), 6);
/// assert!(points[0].energy > points[2].energy);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Sweep {
    betas: Vec<f64>,
    powers: Vec<f64>,
    parameter: Option<(String, Vec<f64>)>,
    solver: Solver,
    progress: Progress,
}

/// The totals of one solve of a [`Sweep`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SweepPoint {
    /// The inverse temperature.
    pub beta: f64,
    /// The exponent of φ = xᵖ, or `None` for the problem's own energy.
    pub p: Option<f64>,
    /// The value of the parameter that is swept, if one is.
    pub parameter: Option<f64>,
    /// F.
    pub free_energy: f64,
    /// U.
    pub energy: f64,
    /// G.
    pub entropy: f64,
    /// x••.
    pub expected_steps: f64,
    /// The effective number of edges in use: the exponential of the entropy of the net flows'
    /// shares. For one path it is that path's number of edges.
    pub spread: f64,
    /// The duality gap, for a convex cost.
    pub gap: Option<f64>,
    /// What the gap rests on.
    pub convexity: Option<Convexity>,
    /// How the solve ended.
    pub status: Status,
    /// Which solver ran.
    pub route: Route,
    /// How many iterations it took.
    pub iterations: usize,
}

impl Sweep {
    /// The values of β. The default is the problem's own.
    #[must_use]
    pub fn with_betas(self, betas: impl IntoIterator<Item = f64>) -> Self {
        Self { betas: betas.into_iter().collect(), ..self }
    }

    /// The exponents of [`Power`] energies. The default is the problem's own energy.
    #[must_use]
    pub fn with_powers(self, powers: impl IntoIterator<Item = f64>) -> Self {
        Self { powers: powers.into_iter().collect(), ..self }
    }

    /// The values of a [parameter](Problem::parameter) of the problem's formulas.
    #[must_use]
    pub fn with_parameter(self, name: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        Self { parameter: Some((name.into(), values.into_iter().collect())), ..self }
    }

    /// Chooses the solver.
    #[must_use]
    pub fn with_solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Reports progress in solves.
    #[must_use]
    pub fn with_progress(self, progress: Progress) -> Self {
        Self { progress, ..self }
    }

    /// The points, with β varying fastest. A solve that does not converge is marked, not an error.
    pub fn run(&self, problem: &Problem<'_>) -> Result<Vec<SweepPoint>> {
        let mut points = Vec::new();
        self.for_each(problem, |point, _| points.push(point)).map(|()| points)
    }

    /// Like [`Self::run`], but hands over each point with its solution as it is found.
    pub fn for_each(&self, problem: &Problem<'_>, mut take: impl FnMut(SweepPoint, &Solution)) -> Result<()> {
        let betas = if self.betas.is_empty() { &[problem.beta] } else { &self.betas[..] };
        betas.iter().try_for_each(|&beta| require_beta(beta))?;
        let mut powers: Vec<Option<Power>> =
            self.powers.iter().map(|&p| Power::new(p).map(Some)).collect::<Result<_>>()?;
        let mut values: Vec<Option<f64>> =
            self.parameter.iter().flat_map(|own| own.1.iter().copied().map(Some)).collect();
        powers.resize(powers.len().max(1), None);
        values.resize(values.len().max(1), None);
        let counter = self.progress.count_to(self.point_count());
        let mut first_of_row = None;
        for (value, power) in values.iter().flat_map(|&value| powers.iter().map(move |&power| (value, power))) {
            let mut problem = power.map_or_else(|| problem.clone(), |power| problem.clone().energy(power));
            if let Some((name, value)) = self.parameter_name().zip(value) {
                problem = problem.parameter(name, value)?;
            }
            let mut neighbour: Option<Solution> = first_of_row.take();
            for (index, &beta) in betas.iter().enumerate() {
                let solution = self.solve_near(&problem.clone().beta(beta), neighbour.as_ref())?;
                take(SweepPoint::new(&solution, power.map(Power::exponent), value), &solution);
                first_of_row = if index == 0 { Some(solution.clone()) } else { first_of_row };
                neighbour = Some(solution);
                counter.advance(1)?;
            }
        }
        Ok(())
    }

    /// The number of solves.
    pub fn point_count(&self) -> usize {
        self.betas.len().max(1) * self.powers.len().max(1) * self.parameter.as_ref().map_or(1, |own| own.1.len().max(1))
    }

    pub(crate) fn parameter_name(&self) -> Option<&str> {
        self.parameter.as_ref().map(|own| own.0.as_str())
    }

    /// Starts from the neighbour's flow, and afresh if that fails.
    fn solve_near(&self, problem: &Problem<'_>, neighbour: Option<&Solution>) -> Result<Solution> {
        let near = neighbour.filter(|near| near.is_converged());
        let solution = match near.map(|near| self.solver.starting_from(near.flows()).solve(problem)).transpose()? {
            Some(warm) if matches!(warm.status(), Status::Converged | Status::Stopped) => warm,
            _ => self.solver.solve(problem)?,
        };
        if solution.status() == Status::Stopped { Err(Error::Interrupted) } else { Ok(solution) }
    }
}

impl SweepPoint {
    fn new(solution: &Solution, p: Option<f64>, parameter: Option<f64>) -> Self {
        let net_flows = solution.network().net_by_link(solution.flows());
        let total: f64 = net_flows.iter().sum();
        let entropy: f64 =
            net_flows.iter().map(|net| net / total).filter(|&share| share > 0.0).map(|share| -share * share.ln()).sum();
        Self {
            beta: solution.beta(),
            p,
            parameter,
            convexity: solution.convexity(),
            free_energy: solution.free_energy(),
            energy: solution.energy(),
            entropy: solution.entropy(),
            expected_steps: solution.expected_steps(),
            spread: if total > 0.0 { entropy.exp() } else { 0.0 },
            gap: solution.gap(),
            status: solution.status(),
            route: solution.route(),
            iterations: solution.iterations(),
        }
    }
}
