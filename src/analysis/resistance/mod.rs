//! The p-resistance of Alamgir and von Luxburg (2011).

mod circuit;
mod effective;
mod newton;

use circuit::Circuit;
use nalgebra::DMatrix;
use newton::Norms;

use super::progress::in_order;
use super::{AllPairs, Distance, Progress};
use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::graph::FlowNetwork;
use crate::model::energy::Power;
use crate::model::network::Network;
use crate::model::problem::Problem;
use crate::solvers::route::Solver;
use crate::solvers::settings::Settings;

/// The relative error that is guaranteed; most answers are far closer.
const TOLERANCE: f64 = 1e-7;
/// The error at which Newton's method stops.
const AIM: f64 = 1e-11;

/// `R_p = min Σ r |i|^p` over unit flows i: the ground state of [`Power`] energy.
///
/// R₁ is the length of a shortest path and R₂ the effective resistance. Each value is proved to
/// 1e-7, relative, by a dual bound. The walk, capacities and minimum flows play no part, except
/// that an arc of zero affinity is absent.
///
/// ```
/// use thermopath::{analysis::PResistance, generators};
///
/// // Two paths of two edges each carry half of the flow: 4·(1/2)³.
/// let square = PResistance::new(&generators::grid(2, 2)?);
/// assert!((square.between(0, 3, 3.0)?.resistance - 0.5).abs() < 1e-9);
/// # Ok::<(), thermopath::Error>(())
/// ```
pub struct PResistance {
    network: Network,
    /// Present if every arc has an opposite one of the same, positive resistance.
    circuit: Option<Circuit>,
    progress: Progress,
}

/// One pair's p-resistance.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Resistance {
    /// The exponent.
    pub p: f64,
    /// R_p. For p in the hundreds it can underflow, unlike the next two.
    pub resistance: f64,
    /// ln R_p.
    pub log_resistance: f64,
    /// `R_p^(1/(p−1))`, which tends to one over the edges in a minimum cut. NaN at p = 1.
    pub root: f64,
    /// The proved bound on the relative error of R_p.
    pub relative_gap: f64,
    /// The optimal flow, by arc. For large p, arcs that add nothing visible to R_p get a feasible
    /// flow rather than the optimal one.
    pub flows: Vec<f64>,
}

impl Resistance {
    fn new(p: f64, log_resistance: f64, relative_gap: f64, flows: Vec<f64>) -> Self {
        Self { p, resistance: log_resistance.exp(), log_resistance, root: root(log_resistance, p), relative_gap, flows }
    }
}

pub(crate) fn root(log_resistance: f64, p: f64) -> f64 {
    if p > 1.0 { (log_resistance / (p - 1.0)).exp() } else { f64::NAN }
}

impl PResistance {
    /// Prepares a network for any number of pairs and exponents.
    pub fn new(network: &Network) -> Self {
        Self { network: network.clone(), circuit: Circuit::new(network), progress: Progress::default() }
    }

    /// Reports progress in pairs.
    #[must_use]
    pub fn with_progress(self, progress: Progress) -> Self {
        Self { progress, ..self }
    }

    /// The p-resistance from one numbered node to another, for p ≥ 1.
    pub fn between(&self, source: usize, target: usize, p: f64) -> Result<Resistance> {
        require_exponent(p)?;
        let problem = Problem::between(&self.network, source, target)?.without_bounds().temperature(0.0);
        let counter = self.progress.count_to(0);
        if let Some(circuit) = self.circuit.as_ref().filter(|circuit| p > 1.0 && circuit.connects(source, target)) {
            let bounds = Norms::new(circuit, p).solve((source, target), AIM, &counter)?;
            if bounds.gap() <= TOLERANCE {
                return Ok(Resistance::new(
                    p,
                    bounds.log_upper,
                    bounds.gap(),
                    circuit.arc_flows(&self.network, &bounds.currents),
                ));
            }
        }
        // Scaled so that the fullest arcs carry about 1, the energy stays in range for any p.
        let value = if p > 4.0 { self.cut_size(&problem).max(1.0) } else { 1.0 };
        let progress = self.progress.clone();
        let watch = move |_: &crate::Iteration| {
            if progress.count_to(0).advance(0).is_ok() {
                std::ops::ControlFlow::Continue(())
            } else {
                std::ops::ControlFlow::Break(())
            }
        };
        let solver = Solver::default().with_settings(Settings::default().with_observer(watch));
        let solution = solver.solve(&problem.energy(Power::new(p)?).value(value))?.require_converged()?;
        let flows = solution.flows().iter().map(|flow| flow / value).collect();
        let exact = (value == 1.0).then_some(solution.energy());
        let found =
            Resistance::new(p, solution.energy().ln() - p * value.ln(), solution.certificate().relative_gap(), flows);
        Ok(Resistance { resistance: exact.unwrap_or(found.resistance), ..found })
    }

    /// The p-resistances of all pairs, with a row for each source and ∞ where there is no path.
    /// p = 1 and p = 2 take one solve per node; other p take several factorisations per pair.
    pub fn all_pairs(&self, p: f64) -> Result<DMatrix<f64>> {
        require_exponent(p)?;
        let size = self.network.node_count();
        memory::require(
            &format!("the resistances between {size} nodes"),
            24.0 * (size as f64).powi(2),
            "name one pair with --source and --target",
        )?;
        if p == 1.0 {
            return Ok(AllPairs::new(&self.network)
                .beta(f64::INFINITY)
                .with_progress(self.progress.clone())
                .distances(&Distance::default())?
                .matrix);
        }
        if let Some(matrix) =
            self.circuit.as_ref().filter(|_| p == 2.0).map(effective::resistances).transpose()?.flatten()
        {
            return Ok(matrix);
        }
        let is_symmetric = self.circuit.is_some();
        let counter = self.progress.count_to(size * (size - 1) / if is_symmetric { 2 } else { 1 });
        let resistance = |source: usize, target: usize| {
            if source == target || (is_symmetric && source > target) {
                return Ok(0.0);
            }
            counter.advance(1)?;
            match self.between(source, target, p) {
                Err(Error::Unreachable { .. }) => Ok(f64::INFINITY),
                Ok(found) if found.log_resistance.is_finite() && !found.resistance.is_normal() => {
                    Err(Error::accuracy_lost(format!(
                        "R_p underflows at p = {p}; ask for single pairs, which give its logarithm"
                    )))
                }
                found => Ok(found?.resistance),
            }
        };
        let chunk = |targets: &[usize]| {
            targets
                .iter()
                .flat_map(|&target| (0..size).map(move |source| resistance(source, target)))
                .collect::<Result<Vec<f64>>>()
        };
        let mut columns = Vec::with_capacity(size * size);
        in_order(&(0..size).collect::<Vec<_>>(), 1, chunk, |more| columns.extend(more))?;
        let mut matrix = DMatrix::from_vec(size, size, columns);
        if is_symmetric {
            matrix.fill_lower_triangle_with_upper_triangle();
        }
        Ok(matrix)
    }

    pub(crate) fn network(&self) -> &Network {
        &self.network
    }

    /// The fewest arcs of positive resistance that part the source from the target; 0 if none do.
    fn cut_size(&self, problem: &Problem<'_>) -> f64 {
        let capacity = |arc: usize| {
            if !problem.is_open(arc) {
                0.0
            } else if self.network.resistances()[arc] > 0.0 {
                1.0
            } else {
                f64::INFINITY
            }
        };
        let arcs: Vec<_> =
            self.network.arcs().enumerate().map(|(arc, (tail, head))| (tail, head, capacity(arc))).collect();
        Some(FlowNetwork::new(self.network.node_count(), &arcs, 0.5).saturate(problem.source(), problem.target()))
            .filter(|size| size.is_finite())
            .unwrap_or(0.0)
    }
}

fn require_exponent(p: f64) -> Result<()> {
    if (1.0..=1e4).contains(&p) {
        Ok(())
    } else {
        Err(Error::invalid(
            "p",
            p,
            "from 1 to 10000; below 1, solve the energy power:P at temperature 0 for local minima",
        ))
    }
}

impl std::fmt::Debug for PResistance {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_tuple("PResistance").field(&self.network).finish()
    }
}
