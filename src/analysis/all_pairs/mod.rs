//! What centralities and distances share: the chain to every target.

mod block;
mod conditioned;
mod grounded;
mod net_kernel;

use std::sync::{Arc, OnceLock};

pub(super) use block::{Block, LANES};
pub(super) use conditioned::{Conditioned, Link, Single};
pub(super) use grounded::Grounded;

use super::Progress;
use super::progress::{Counter, in_order};
use crate::base::error::{Error, Result};
use crate::base::parallel::cached;
use crate::chain::Chain;
use crate::graph::in_clusters;
use crate::model::energy::{Costs, Curvature, EnergyFunctional, Linear, Shape};
use crate::model::network::Network;
use crate::model::problem::{Problem, find_shape, require_beta};
use crate::presolve::Subnetwork;
use crate::solution::Solution;
use crate::solvers::route::Solver;

/// For fewer targets, a factorisation each is as cheap and keeps the digits of tiny flows.
const WORTH_SHARING: usize = 4;

/// Unit flows between all pairs of a network's nodes, at one temperature and for one energy.
///
/// For linear energy one factorisation serves all targets, sixteen at a time, and is kept for
/// further calls. When cold, each sixteen neighbouring targets get a factorisation of their own,
/// or if need be each one. Other energies are solved pair by pair. Results do not depend on the number of threads.
/// Capacities and minimum flows do not apply.
///
/// ```
/// use thermopath::analysis::{AllPairs, Centrality, Distance, DistanceKind};
///
/// let pairs = AllPairs::new(&thermopath::generators::grid(1, 3)?).beta(0.0);
/// let steps = pairs.distances(&Distance::new(DistanceKind::Steps))?;
/// assert!((steps.matrix[(0, 2)] - 4.0).abs() < 1e-12);
/// let centralities = pairs.centrality(&Centrality::default())?;
/// assert!((centralities.node_mean_flow[1] / centralities.node_mean_flow[0] - 2.0).abs() < 1e-12);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone)]
pub struct AllPairs<'a> {
    pub(super) network: Network,
    pub(super) beta: f64,
    pub(super) energy: Arc<dyn EnergyFunctional + 'a>,
    pub(super) avoids_zones: bool,
    pub(super) progress: Progress,
    shape: Arc<OnceLock<Arc<Shape>>>,
    engine: Arc<OnceLock<Engine>>,
}

/// What is computed once for linear energy.
pub(super) struct Engine {
    pub whole: Subnetwork,
    pub costs: Vec<f64>,
    pub beta: f64,
    /// The nodes that only a target may be, by node; empty if there are none.
    is_zone: Vec<bool>,
    grounded: OnceLock<Option<Grounded>>,
    lifetimes: OnceLock<Vec<f64>>,
}

/// Work to do on the chains to some targets.
pub(super) trait TargetWork: Sync {
    type Output: Send;

    fn begin(&self) -> Self::Output;

    /// Adds the first `count` lanes. Returns false, having added nothing, if digits were lost.
    fn add<const N: usize>(
        &self,
        chains: &impl Conditioned<N>,
        count: usize,
        output: &mut Self::Output,
        counter: &Counter<'_>,
    ) -> Result<bool>;
}

impl<'a> AllPairs<'a> {
    /// Linear energy at β = 1.
    pub fn new(network: &Network) -> Self {
        Self {
            network: network.clone(),
            beta: 1.0,
            energy: Arc::new(Linear),
            avoids_zones: false,
            progress: Progress::default(),
            shape: Arc::default(),
            engine: Arc::default(),
        }
    }

    /// Sets the inverse temperature, from 0 to ∞.
    #[must_use]
    pub fn beta(self, beta: f64) -> Self {
        Self { beta: beta + 0.0, shape: Arc::default(), engine: Arc::default(), ..self }
    }

    /// Sets the cost function φ.
    #[must_use]
    pub fn energy(self, energy: impl EnergyFunctional + 'a) -> Self {
        Self { energy: Arc::new(energy), shape: Arc::default(), engine: Arc::default(), ..self }
    }

    /// Lets no flow enter any of the network's [zones](Network::zones) but its own target.
    #[must_use]
    pub fn no_through_zones(self) -> Self {
        Self { avoids_zones: !self.network.zones().is_empty(), engine: Arc::default(), ..self }
    }

    /// Reports progress, in targets or in pairs. Clones share their factorisation.
    #[must_use]
    pub fn with_progress(self, progress: Progress) -> Self {
        Self { progress, ..self }
    }

    /// Factorises now instead of on first use, so that threads which share this value do not race to do it.
    pub fn factorise(&self) -> Result<()> {
        if self.is_linear()? {
            self.engine()?.grounded(&self.network)?;
        }
        Ok(())
    }

    /// Whether one chain per target gives all flows, so that no pairs need be sampled.
    pub fn is_linear(&self) -> Result<bool> {
        self.shape().map(|shape| shape.curvature == Curvature::Linear && !shape.has_ends())
    }

    pub(super) fn costs<'b>(&'b self, arcs: &'b [usize]) -> Result<Costs<'b>> {
        Ok(Costs::new(&*self.energy, self.shape()?, &self.network, arcs))
    }

    fn shape(&self) -> Result<&Arc<Shape>> {
        cached(&self.shape, || find_shape(&self.network, &*self.energy, self.beta, (1.0, 1.0), None))
    }

    pub(super) fn engine(&self) -> Result<&Engine> {
        cached(&self.engine, || self.prepare())
    }

    fn prepare(&self) -> Result<Engine> {
        require_beta(self.beta)?;
        let whole = Subnetwork::whole(&self.network);
        let costs = self.costs(&whole.arcs)?.vetted_marginal(1.0)?;
        self.costs(&whole.arcs)?.audit(&vec![1.0; costs.len()], 1.0)?;
        whole.pattern()?;
        let mut is_zone = vec![false; if self.avoids_zones { self.network.node_count() } else { 0 }];
        self.network.zones().iter().filter(|_| self.avoids_zones).for_each(|&zone| is_zone[zone] = true);
        Ok(Engine { whole, costs, beta: self.beta, is_zone, grounded: OnceLock::new(), lifetimes: OnceLock::new() })
    }

    /// One pair's flow, or `None` if it has no path.
    pub(super) fn solve_pair(
        &self,
        source: usize,
        target: usize,
        counter: &Counter<'_>,
    ) -> Result<Option<(Problem<'a>, Solution)>> {
        let problem = Problem::between(&self.network, source, target)?
            .without_bounds()
            .energy(self.energy.clone())
            .beta(self.beta)
            .with_shape(self.shape()?);
        let problem = if self.avoids_zones { problem.no_through_zones() } else { problem };
        counter.advance(0)?;
        let solved = match Solver::default().solve(&problem) {
            Err(Error::Unreachable { .. }) => None,
            solution => Some((problem, solution?.require_converged()?)),
        };
        counter.advance(1).map(|()| solved)
    }
}

impl Engine {
    /// The factorisation that all targets share, where there is one.
    pub fn grounded(&self, network: &Network) -> Result<Option<&Grounded>> {
        let can_share = self.beta.is_finite() && self.is_zone.is_empty();
        cached(&self.grounded, || {
            can_share.then(|| Grounded::new(network, &self.whole, &self.costs, self.beta)).transpose()
        })
        .map(Option::as_ref)
    }

    /// Does `work` for all `targets`, and hands its outputs to `take` in their order.
    pub fn run<W: TargetWork>(
        &self,
        pairs: &AllPairs<'_>,
        targets: &[usize],
        work: &W,
        take: impl FnMut(W::Output),
    ) -> Result<()> {
        let grounded = if targets.len() >= WORTH_SHARING { self.grounded(&pairs.network)? } else { None };
        let counter = pairs.progress.count_to(targets.len());
        let chunk = |targets: &[usize]| {
            let mut output = work.begin();
            for targets in targets.chunks(LANES) {
                counter.advance(0)?;
                self.add(grounded, targets, (work, &mut output), &counter)?;
            }
            Ok(output)
        };
        in_order(targets, if grounded.is_some() { LANES } else { 1 }, chunk, take)
    }

    /// Takes the cheapest factors that keep the digits: those of all targets, of these, of half of them, or of one.
    fn add<W: TargetWork>(
        &self,
        grounded: Option<&Grounded>,
        targets: &[usize],
        (work, output): (&W, &mut W::Output),
        counter: &Counter<'_>,
    ) -> Result<()> {
        let mut attempt = |factors: &Grounded| {
            Block::new(factors, self, targets)
                .map_or(Ok(false), |block| work.add(&block, targets.len(), output, counter))
        };
        if let Some(grounded) = grounded.filter(|_| targets.len() > 1) {
            if attempt(grounded)? {
                return counter.advance(targets.len());
            }
            if let Some(near) =
                Grounded::around(self, cached(&self.lifetimes, || grounded.whole_lifetimes(&self.whole))?, targets)?
            {
                if attempt(&near)? {
                    return counter.advance(targets.len());
                } else if targets.len() >= 2 * WORTH_SHARING {
                    return targets
                        .chunks(targets.len().div_ceil(2))
                        .try_for_each(|half| self.add(Some(grounded), half, (work, output), counter));
                }
            }
        }
        for &target in targets {
            work.add(&self.single(target)?, 1, output, counter)?;
            counter.advance(1)?;
        }
        Ok(())
    }

    /// The places in `targets`, in an order in which neighbours share a block.
    pub fn neighbourly(&self, targets: &[usize]) -> Vec<usize> {
        in_clusters(&self.whole.graph, targets, LANES)
    }

    fn single(&self, target: usize) -> Result<Single<'_>> {
        let graph = &self.whole.graph;
        let is_closed = |arc: usize| self.is_zone[graph.head(arc)] && graph.head(arc) != target;
        let chain = match self.is_zone.is_empty() {
            true => Chain::new(&self.whole, &[target], &self.costs, self.beta),
            false => Chain::new(
                &self.whole,
                &[target],
                &crate::base::parallel::tabulate(self.costs.len(), |arc| {
                    if is_closed(arc) { f64::INFINITY } else { self.costs[arc] }
                }),
                self.beta,
            ),
        };
        Ok(Single { engine: self, target, chain: chain? })
    }
}

impl std::fmt::Debug for AllPairs<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("AllPairs").field("network", &self.network).field("beta", &self.beta).finish_non_exhaustive()
    }
}
