//! The p-resistance of Alamgir and von Luxburg (2011).

mod batched;
mod circuit;
mod currents;
mod large;
mod many;
mod newton;
mod ordinary;
mod slopes;
mod table;

use std::sync::OnceLock;

use circuit::Circuit;
use newton::Norms;
pub use table::{ResistanceBounds, ResistanceTable};
pub(super) use table::{Share, Wanted};

use super::Progress;
use crate::base::error::{Error, Result};
use crate::graph::FlowNetwork;
use crate::linalg::LinearSolver;
use crate::model::energy::Power;
use crate::model::network::{Network, NodeSets, Quotient};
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
    circuit: OnceLock<Option<Circuit>>,
    progress: Progress,
    /// The relative distance of the bounds at which to stop; ∞ for those of the ordinary current.
    aim: f64,
    sums_currents: bool,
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
    /// By node: 1 at the source, 0 at the target, and NaN where the target is out of reach. On an undirected network
    /// they solve the equation of the Laplacian with the conjugate exponent p/(p − 1).
    pub potentials: Vec<f64>,
    /// How its linear systems were solved.
    pub linear_solver: LinearSolver,
}

impl Resistance {
    fn new(
        p: f64,
        log_resistance: f64,
        relative_gap: f64,
        (flows, potentials): (Vec<f64>, Vec<f64>),
        linear_solver: LinearSolver,
    ) -> Self {
        Self {
            p,
            resistance: log_resistance.exp(),
            log_resistance,
            root: root(log_resistance, p),
            relative_gap,
            flows,
            potentials,
            linear_solver,
        }
    }

    /// The proved lower bound. The resistance itself is the upper one.
    pub fn lower(&self) -> f64 {
        self.resistance / (1.0 + self.relative_gap)
    }
}

pub(crate) fn root(log_resistance: f64, p: f64) -> f64 {
    if p > 1.0 { (log_resistance / (p - 1.0)).exp() } else { f64::NAN }
}

impl PResistance {
    /// Prepares a network for any number of pairs and exponents.
    pub fn new(network: &Network) -> Self {
        let (circuit, progress) = (OnceLock::new(), Progress::default());
        Self { network: network.clone(), circuit, progress, aim: AIM, sums_currents: false }
    }

    /// Stops once a pair's bounds are within this relative distance.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self> {
        if !(AIM..=1e3).contains(&tolerance) {
            return Err(Error::invalid("the tolerance", tolerance, "from 1e-11 to 1000"));
        }
        Ok(Self { aim: tolerance.ln_1p(), ..self })
    }

    /// Takes the bounds that the ordinary current gives. A directed network has none, and is solved exactly.
    #[must_use]
    pub fn approximate(self) -> Self {
        Self { aim: f64::INFINITY, ..self }
    }

    /// For many pairs, also sums each node's [current](ResistanceBounds::currents).
    #[must_use]
    pub fn with_currents(self) -> Self {
        Self { sums_currents: true, ..self }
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
        let is_large = p == 2.0
            && self.network.raster().is_some()
            && self.network.node_count() >= large::LEAST_CELLS
            && self.network.linear_solver() == LinearSolver::Auto;
        if let Some(found) =
            is_large.then(|| large::effective(&self.network, (source, target), &counter)).transpose()?.flatten()
        {
            return Ok(found);
        }
        if let Some(circuit) = self.circuit().filter(|circuit| p > 1.0 && circuit.connects(source, target)) {
            let bounds = match self.aim {
                f64::INFINITY => Norms::new(circuit, p).of_ordinary_current((source, target))?,
                aim => Norms::new(circuit, p).solve((source, target), aim, &counter)?,
            };
            if bounds.gap() <= TOLERANCE.max(self.aim).min(f64::MAX) {
                let (gap, flows) = (bounds.gap().exp_m1(), circuit.arc_flows(&self.network, &bounds.currents));
                let mut potentials = bounds.potentials;
                for (node, potential) in potentials.iter_mut().enumerate() {
                    *potential = if circuit.connects(node, target) { potential.clamp(0.0, 1.0) } else { f64::NAN };
                }
                return Ok(Resistance::new(p, bounds.log_upper, gap, (flows, potentials), self.linear_solver()));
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
        let share = |own: &f64| {
            if own.is_finite() { (own / solution.potentials()[source]).clamp(0.0, 1.0) + 0.0 } else { f64::NAN }
        };
        let potentials = solution.potentials().iter().map(share).collect();
        let exact = (value == 1.0).then_some(solution.energy());
        let found = Resistance::new(
            p,
            solution.energy().ln() - p * value.ln(),
            solution.certificate().relative_gap(),
            (flows, potentials),
            solution.linear_solver(),
        );
        Ok(Resistance { resistance: exact.unwrap_or(found.resistance), ..found })
    }

    /// The p-resistance between two sets of nodes, each of which is short-circuited.
    pub fn between_sets(&self, sources: &[usize], targets: &[usize], p: f64) -> Result<Resistance> {
        let (source, target) = match (sources, targets) {
            (&[source], &[target]) => return self.between(source, target, p),
            (&[source, ..], &[target, ..]) => (source, target),
            _ => return Err(Error::unsupported("a resistance needs at least one source and one target")),
        };
        let named = |name: &'static str, nodes: &[usize]| nodes.iter().map(|&node| (name, node)).collect::<Vec<_>>();
        let sides = NodeSets::new([named("the sources", sources), named("the targets", targets)].concat());
        let Quotient { network, node_of, arcs } = self.network.quotient(&sides)?;
        let merged = Self { aim: self.aim, ..Self::new(&network).with_progress(self.progress.clone()) };
        let found = merged.between(node_of[source], node_of[target], p)?;
        let mut flows = vec![0.0; self.network.arc_count()];
        arcs.iter().zip(&found.flows).for_each(|(&arc, &flow)| flows[arc] = flow);
        Ok(Resistance { flows, potentials: node_of.iter().map(|&node| found.potentials[node]).collect(), ..found })
    }

    fn circuit(&self) -> Option<&Circuit> {
        self.circuit.get_or_init(|| Circuit::new(&self.network)).as_ref()
    }

    /// What has solved its circuit so far.
    pub(crate) fn linear_solver(&self) -> LinearSolver {
        self.circuit().and_then(Circuit::linear_solver).unwrap_or(LinearSolver::Factorisation)
    }

    /// Whether a pair's resistance is known to be the same both ways.
    pub(crate) fn is_symmetric(&self) -> bool {
        !self.network.is_directed() || self.circuit().is_some()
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
