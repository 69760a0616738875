//! The results for many pairs, whole and in shares.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::analysis::shard::Shard;
use crate::base::stored::{real, reals};
use crate::model::network::{Network, NodeSets};

/// Proved bounds on R_p, with a row for each source and ∞ where there is no path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ResistanceBounds {
    /// No resistance is below these.
    pub lower: DMatrix<f64>,
    /// The energies of unit flows, and the best estimates.
    pub upper: DMatrix<f64>,
    /// After [`PResistance::with_currents`](super::PResistance::with_currents), each node's [current](super::PResistance::currents), summed over the pairs that
    /// have a path. A pair counts once on an undirected network, and in each order on a directed one.
    pub currents: Option<Vec<f64>>,
}

/// The p-resistances of many pairs, for several exponents.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ResistanceTable {
    /// The network.
    pub network: Network,
    /// What the rows and columns stand for, unless it is all nodes.
    pub sites: Option<NodeSets>,
    /// Each exponent with its results.
    pub bounds: Vec<(f64, ResistanceBounds)>,
}

/// All that identifies a job on a network.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::analysis) struct Wanted {
    pub(super) sites: Option<Vec<(String, usize)>>,
    pub(super) exponents: Vec<f64>,
    #[serde(with = "real")]
    pub(super) aim: f64,
    pub(super) sums_currents: bool,
    /// Whether one order of each pair serves for both.
    pub(super) is_symmetric: bool,
}

/// One exponent's results for a run of pairs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::analysis) struct Share {
    /// Each pair's lower and upper bound in turn.
    #[serde(with = "reals")]
    pub(super) bounds: Vec<f64>,
    #[serde(with = "reals")]
    pub(super) currents: Vec<f64>,
}

impl Share {
    /// Takes in the next run.
    pub fn add(&mut self, next: Self) {
        self.bounds.extend(next.bounds);
        self.currents.resize(next.currents.len(), 0.0);
        self.currents.iter_mut().zip(next.currents).for_each(|(sum, more)| *sum += more);
    }

    pub(super) fn into_bounds(self, size: usize, is_symmetric: bool) -> ResistanceBounds {
        let mut matrices = [DMatrix::zeros(size, size), DMatrix::zeros(size, size)];
        for (bounds, (source, target)) in self.bounds.chunks(2).zip(pairs_among(size, is_symmetric)) {
            (0..2).for_each(|side| matrices[side][(source as usize, target as usize)] = bounds[side]);
        }
        matrices.iter_mut().filter(|_| is_symmetric).for_each(DMatrix::fill_lower_triangle_with_upper_triangle);
        let [lower, upper] = matrices;
        ResistanceBounds { lower, upper, currents: Some(self.currents).filter(|own| !own.is_empty()) }
    }
}

pub(super) fn pairs_among(size: usize, is_symmetric: bool) -> impl Iterator<Item = (u32, u32)> {
    let all = (0..size as u32).flat_map(move |target| (0..size as u32).map(move |source| (source, target)));
    all.filter(move |(source, target)| source < target || (source > target && !is_symmetric))
}

impl Wanted {
    fn sites(&self, network: &Network) -> (Option<NodeSets>, usize) {
        let sites = self.sites.clone().map(NodeSets::new);
        let size = sites.as_ref().map_or(network.node_count(), |sites| sites.names().len());
        (sites, size)
    }

    /// Whether stored shares have the lengths that this job makes.
    pub fn fits(&self, network: &Network, shard: Shard, shares: &[Share]) -> bool {
        let size = self.sites(network).1;
        let pairs = shard.among((size * size.saturating_sub(1)) >> usize::from(self.is_symmetric)).len();
        let lengths = (2 * pairs, if self.sums_currents { network.node_count() } else { 0 });
        shares.len() == self.exponents.len()
            && shares.iter().all(|own| (own.bounds.len(), own.currents.len()) == lengths)
    }

    pub fn finish(&self, network: &Network, shares: Vec<Share>) -> ResistanceTable {
        let (sites, size) = self.sites(network);
        let bounds = shares.into_iter().map(|share| share.into_bounds(size, self.is_symmetric));
        ResistanceTable {
            network: network.clone(),
            sites,
            bounds: self.exponents.iter().copied().zip(bounds).collect(),
        }
    }
}
