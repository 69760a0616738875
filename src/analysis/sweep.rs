//! One problem over a range of temperatures and powers.

use super::Progress;
use crate::base::error::{Error, Result};
use crate::model::energy::Power;
use crate::model::problem::{Problem, require_beta};
use crate::solution::{Route, Solution, Status};
use crate::solvers::route::Solver;

/// Solves a problem for each β, each power p, or each pair of them. Every solve starts from its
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
        let betas = if self.betas.is_empty() { &[problem.beta] } else { &self.betas[..] };
        betas.iter().try_for_each(|&beta| require_beta(beta))?;
        let mut powers: Vec<Option<Power>> =
            self.powers.iter().map(|&p| Power::new(p).map(Some)).collect::<Result<_>>()?;
        powers.resize(powers.len().max(1), None);
        let counter = self.progress.count_to(betas.len() * powers.len());
        let (mut points, mut first_of_row) = (Vec::new(), None);
        for power in powers {
            let problem = power.map_or_else(|| problem.clone(), |power| problem.clone().energy(power));
            let mut neighbour: Option<Solution> = first_of_row.take();
            for (index, &beta) in betas.iter().enumerate() {
                let problem = problem.clone().beta(beta);
                let warm = neighbour
                    .filter(Solution::is_converged)
                    .map(|near| self.solver.starting_from(near.flows()).solve(&problem))
                    .transpose()?;
                let solution = match warm {
                    Some(warm) if matches!(warm.status(), Status::Converged | Status::Stopped) => warm,
                    _ => self.solver.solve(&problem)?,
                };
                if solution.status() == Status::Stopped {
                    return Err(Error::Interrupted);
                }
                points.push(SweepPoint::new(&solution, power.map(Power::exponent)));
                first_of_row = if index == 0 { Some(solution.clone()) } else { first_of_row };
                neighbour = Some(solution);
                counter.advance(1)?;
            }
        }
        Ok(points)
    }
}

impl SweepPoint {
    fn new(solution: &Solution, p: Option<f64>) -> Self {
        let net_flows = solution.network().net_by_link(solution.flows());
        let total: f64 = net_flows.iter().sum();
        let entropy: f64 =
            net_flows.iter().map(|net| net / total).filter(|&share| share > 0.0).map(|share| -share * share.ln()).sum();
        Self {
            beta: solution.beta(),
            p,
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
