//! What is answered.

mod finish;
mod history;
mod loads;
mod matrices;
mod pairs;
mod prices;
mod refutation;

use std::time::Duration;

pub(crate) use finish::{Ending, UNDISTURBED};
pub use history::Iteration;
pub(crate) use history::{DEFAULT_LIMIT, DEFAULT_TOLERANCE, Observer, Run};
use loads::Prices;
pub use loads::{LimitTotal, LoadTotals};
pub use matrices::KilledChain;
pub(crate) use pairs::TripFlows;
pub use pairs::{Journey, Shipment};

use crate::base::names::named;
use crate::certify::Certificate;
use crate::linalg::LinearSolver;
use crate::model::demand::Demand;
use crate::model::energy::Convexity;
use crate::model::network::Network;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The returned flow meets the constraints, and is optimal on the [`Basis`] that [`Solution::basis`] gives: as a
    /// rule, its gap is within the tolerance.
    Converged,
    /// The iteration limit came first.
    IterationLimit,
    /// The plain scheme swings between flows.
    Oscillating,
    /// The method could get no closer, usually for want of precision.
    Stalled,
    /// The observer asked to stop.
    Stopped,
}
named!(Status, "the status", {
    Converged => "converged", IterationLimit => "iteration-limit", Oscillating => "oscillating", Stalled => "stalled", Stopped => "stopped",
});

/// What [`Status::Converged`] rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Basis {
    /// The gap is within the tolerance. At β = 0 it is a gap in G.
    Gap,
    /// The cost is not convex, and the flow is stationary.
    Stationarity,
    /// Near β = 0 the walk takes so many steps that doubles cannot confirm the gap. The costs are fixed, and the flow
    /// comes from one elimination that subtracts nothing.
    Elimination,
    /// The cost is concave, and F meets its [lower bound](Solution::lower_bound), so the minimum is global.
    Global,
}
named!(Basis, "the basis", { Gap => "gap", Stationarity => "stationarity", Elimination => "elimination", Global => "global" });

/// A way to the solution.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// The better of the next two for the problem, and the other if that fails.
    #[default]
    Auto,
    /// [`FixedPoint`](crate::FixedPoint).
    FixedPoint,
    /// [`Direct`](crate::Direct) with the interior-point method.
    Direct,
    /// [`Direct`](crate::Direct) with L-BFGS.
    Lbfgs,
}
named!(Route, "the solver", { Auto => "auto", FixedPoint => "fixed-point", Direct => "direct", Lbfgs => "lbfgs" });

/// One of the local minima that a search from several starts found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LocalMinimum {
    /// Its F.
    pub free_energy: f64,
    /// Its flow, by arc.
    pub flows: Vec<f64>,
    /// How many starts ended here.
    pub starts: usize,
}

/// A flow, with its free energy and the evidence that it is optimal.
///
/// Every figure is computed from the returned flow. Check [`is_converged`](Self::is_converged):
/// a run that fails still returns its last iterate.
#[derive(Clone)]
pub struct Solution {
    network: Network,
    pub(crate) demand: std::sync::Arc<Demand>,
    beta: f64,
    value: f64,
    flows: Vec<f64>,
    /// Present if the problem has trips.
    trips: Option<std::sync::Arc<TripFlows>>,
    potentials: Vec<f64>,
    prices: Prices,
    /// `β(κ + ν)` by arc, kept only where dense matrices are possible.
    killing: Vec<f64>,
    certificate: Certificate,
    free_energy: f64,
    lower_bound: Option<f64>,
    residual: f64,
    convexity: Option<Convexity>,
    status: Status,
    basis: Option<Basis>,
    route: Route,
    linear_solver: LinearSolver,
    history: Vec<Iteration>,
    pub(crate) elapsed: Duration,
    pub(crate) local_minima: Vec<LocalMinimum>,
    pub(crate) notes: Vec<String>,
}

impl Solution {
    /// The flow x on each arc.
    pub fn flows(&self) -> &[f64] {
        &self.flows
    }

    /// The flow from one labelled node straight to another, summed over parallel arcs.
    pub fn flow(&self, from: &str, to: &str) -> crate::Result<f64> {
        Ok(self.network.arcs_between(from, to)?.iter().map(|&arc| self.flows[arc]).sum())
    }

    /// The net flow `|x_ij − x_ji|` on each arc. Parallel arcs share it in proportion to their flows.
    pub fn net_flows(&self) -> Vec<f64> {
        self.network.share_among_arcs(&self.network.net_by_link(&self.flows), &self.flows)
    }

    /// The flow x_i• out of each node: its expected visits, and 0 at the target.
    pub fn visits(&self) -> Vec<f64> {
        self.network.sum_by_tail(&self.flows)
    }

    /// The potentials λ = T ln z, zero at the target and −∞ where it is out of reach.
    /// With bounds they are NaN at nodes that no flow can pass, and everywhere at β = 0.
    pub fn potentials(&self) -> &[f64] {
        &self.potentials
    }

    /// For a problem with bounds, each arc's shadow price: by how much F falls per unit of extra
    /// capacity (positive), or minus by how much it rises per unit of extra minimum flow
    /// (negative). It is 0 where no bound binds. At β = 0 it prices G. Both arcs of a two-way edge show its price.
    pub fn shadow_prices(&self) -> Option<&[f64]> {
        (!self.prices.arcs.is_empty()).then_some(&self.prices.arcs)
    }

    /// The energy U.
    pub fn energy(&self) -> f64 {
        self.certificate.energy
    }

    /// The path entropy G.
    pub fn entropy(&self) -> f64 {
        self.certificate.entropy
    }

    /// F = U + T·G. At β = 0 it is the limit: U if the walk is undisturbed, and otherwise ∞.
    pub fn free_energy(&self) -> f64 {
        self.free_energy
    }

    /// The total flow x••, which for a unit flow is the expected number of steps.
    pub fn expected_steps(&self) -> f64 {
        self.certificate.steps
    }

    /// How the run ended.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Whether the status is [`Status::Converged`].
    pub fn is_converged(&self) -> bool {
        self.status == Status::Converged
    }

    /// How its linear systems were solved. It is `Iterative` only if none had to be factorised.
    pub fn linear_solver(&self) -> LinearSolver {
        self.linear_solver
    }

    /// What `converged` rests on. `None` if the run did not converge.
    pub fn basis(&self) -> Option<Basis> {
        self.basis
    }

    /// The duality gap: F is at most this much above the minimum (G, at β = 0).
    /// `None` if the cost is not convex, as then there is no such bound.
    pub fn gap(&self) -> Option<f64> {
        self.convexity.map(|_| self.certificate.gap)
    }

    /// No flow has a lower F. For a convex cost it is F less the gap, and for a concave one it equals F where the minimum
    /// is known to be global. `None` at β = 0, and as a rule for a cost that is neither.
    pub fn lower_bound(&self) -> Option<f64> {
        self.lower_bound
    }

    /// What the cost's convexity, and so the gap, rests on. `None` if the cost is not convex.
    pub fn convexity(&self) -> Option<Convexity> {
        self.convexity
    }

    /// The largest relative change that one plain fixed-point step would make to an arc's flow.
    /// That step magnifies rounding by about β·rφ′, so judge a cold solution by its gap. NaN at T = 0.
    pub fn residual(&self) -> f64 {
        self.residual
    }

    /// The largest breach of conservation or of a bound, relative to the flow value or to the
    /// flow at that place if it is larger.
    pub fn violation(&self) -> f64 {
        self.certificate.violation
    }

    /// The solver that produced this flow.
    pub fn route(&self) -> Route {
        self.route
    }

    /// The number of iterations.
    pub fn iterations(&self) -> usize {
        self.history.len()
    }

    /// Every iteration.
    pub fn history(&self) -> &[Iteration] {
        &self.history
    }

    /// How long the solve took.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// The distinct local minima, best first, if [`Solver`](crate::Solver) searched from several starts.
    pub fn local_minima(&self) -> &[LocalMinimum] {
        &self.local_minima
    }

    /// What a user should know about this run, such as a fallback to another solver.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The problem's network.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The source's number; of several, that of the largest supply.
    pub fn source(&self) -> usize {
        self.demand.main_source()
    }

    /// The target's number; of several sinks, the first target or else the largest demand.
    pub fn target(&self) -> usize {
        self.demand.main_sink()
    }

    /// The problem's β.
    pub fn beta(&self) -> f64 {
        self.beta
    }

    /// The problem's flow value.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// Takes a lower bound that rests on concavity, if there is one.
    pub(crate) fn above(self, bound: Option<f64>) -> Self {
        /// A feasible flow that is this far below the bound refutes what the bound assumed.
        const REFUTED: f64 = 1e-4;
        match bound {
            None => self,
            Some(bound) if self.is_converged() && self.free_energy < bound * (1.0 - REFUTED) => self,
            Some(bound) if self.is_converged() && self.free_energy <= bound * (1.0 + DEFAULT_TOLERANCE) => {
                Self { lower_bound: Some(self.free_energy), basis: Some(Basis::Global), ..self }
            }
            lower_bound => Self { lower_bound, ..self },
        }
    }

    pub(crate) fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// For analyses, which must not build on a failed solve.
    pub(crate) fn require_converged(self) -> crate::Result<Self> {
        let name = |node: usize| self.network.name(node);
        match self.status {
            Status::Converged => Ok(self),
            Status::Stopped => Err(crate::Error::Interrupted),
            status => Err(crate::Error::NotConverged {
                message: format!(
                    "the flow from \"{}\" to \"{}\" at β = {} ended as {status}",
                    name(self.source()),
                    name(self.target()),
                    self.beta
                ),
            }),
        }
    }
}

impl std::fmt::Debug for Solution {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Solution")
            .field("status", &self.status)
            .field("route", &self.route)
            .field("iterations", &self.iterations())
            .field("free_energy", &self.free_energy)
            .field("gap", &self.gap())
            .field("violation", &self.violation())
            .finish_non_exhaustive()
    }
}
