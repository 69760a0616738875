//! Centralities: averages of the flows between all pairs.

mod batched;
mod bundles;
mod currents;
mod linear;
mod pairwise;
mod proximity;
mod results;
mod series;
mod sums;

pub use proximity::Proximity;
pub use results::{Centralities, StandardErrors};
use serde::{Deserialize, Serialize};
pub(super) use sums::Sums;

use super::AllPairs;
use super::shard::Shard;
use crate::base::error::{Error, Result, require_length, require_non_negative};
use crate::base::names::named;
use crate::model::network::Network;

/// A family of indices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
#[serde(rename_all = "kebab-case")]
pub enum Measure {
    /// Mean flow ⟨x⟩ and its relative form. It is always computed.
    MeanFlow,
    /// Mean net flow ⟨|x_ij − x_ji|⟩ and its relative form. It takes time proportional to the
    /// number of pairs times the number of arcs, except for a reversible walk at β = 0.
    NetFlow,
    /// The closeness indices T_out and T_in.
    Time,
    /// σ = ∂⟨x••⟩/∂r for each arc.
    Sensitivity,
    /// Each node's connected habitat: the sum of its pairs' weights as a source, that with itself included.
    Habitat,
}
named!(Measure, "a measure", { MeanFlow => "mean-flow", NetFlow => "net-flow", Time => "time", Sensitivity => "sensitivity", Habitat => "habitat" });

/// Which centralities to compute, and how to weigh the pairs. Pass it to [`AllPairs::centrality`].
///
/// A pair weighs its source's weight times its target's, times any [`Proximity`]. The default is mean flow with all weights 1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Centrality {
    measures: Vec<Measure>,
    source_weights: Option<Vec<f64>>,
    target_weights: Option<Vec<f64>>,
    sum: bool,
    pairs: Option<usize>,
    seed: u64,
    #[serde(default)]
    proximity: Option<Proximity>,
}

impl Centrality {
    /// Chooses the measures.
    #[must_use]
    pub fn with_measures(self, measures: impl IntoIterator<Item = Measure>) -> Self {
        let mut measures: Vec<Measure> = measures.into_iter().filter(|&measure| measure != Measure::MeanFlow).collect();
        measures.sort();
        measures.dedup();
        Self { measures, ..self }
    }

    /// Weighs each node as a source.
    #[must_use]
    pub fn with_source_weights(self, weights: Vec<f64>) -> Self {
        Self { source_weights: Some(weights), ..self }
    }

    /// Weighs each node as a target. A target of weight 0 costs no work.
    #[must_use]
    pub fn with_target_weights(self, weights: Vec<f64>) -> Self {
        Self { target_weights: Some(weights), ..self }
    }

    /// Weighs each pair by a function of its distance too.
    #[must_use]
    pub fn with_proximity(self, proximity: Proximity) -> Self {
        Self { proximity: Some(proximity), ..self }
    }

    /// Gives weighted sums over the pairs instead of means. Times stay means.
    #[must_use]
    pub fn with_sum(self, sum: bool) -> Self {
        Self { sum, ..self }
    }

    /// For an energy that is not linear, solves this many random pairs, or all if they are no more.
    /// The default is all of up to 10,000 pairs, and otherwise 1,000.
    pub fn with_pairs(self, pairs: usize) -> Result<Self> {
        if !(2..=100_000_000).contains(&pairs) {
            return Err(Error::invalid("the number of pairs", pairs, "from 2 to 100000000"));
        }
        Ok(Self { pairs: Some(pairs), ..self })
    }

    /// Seeds the choice of pairs. The default is 0.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    fn wants(&self, measure: Measure) -> bool {
        self.measures.contains(&measure)
    }

    fn kernel(&self) -> Result<Option<proximity::Kernel>> {
        self.proximity.as_ref().map(Proximity::kernel).transpose()
    }

    /// What each node's pair with itself adds to its habitat, if that is wanted.
    fn own_habitat(&self, weights: &PairWeights) -> Result<Option<Vec<f64>>> {
        if !self.wants(Measure::Habitat) {
            return Ok(None);
        }
        let mut own: Vec<f64> = weights.sources.iter().zip(&weights.targets).map(|(one, other)| one * other).collect();
        self.kernel()?.map_or(Ok(()), |kernel| kernel.weigh(&vec![0.0; own.len()], &mut own)).map(|()| Some(own))
    }

    fn weights(&self, network: &Network) -> Result<PairWeights> {
        let checked = |weights: &Option<Vec<f64>>, role: &str| -> Result<(Vec<f64>, f64)> {
            let weights = weights.clone().unwrap_or_else(|| vec![1.0; network.node_count()]);
            require_length(&format!("the {role} weights"), weights.len(), network.node_count(), "node")?;
            for (node, &weight) in weights.iter().enumerate() {
                require_non_negative(|| format!("the {role} weight of \"{}\"", network.name(node)), weight)?;
            }
            match crate::base::parallel::largest(weights.iter().copied()) {
                0.0 => Err(Error::invalid(format!("every {role} weight"), 0, "above 0 for at least one node")),
                most => Ok((weights.iter().map(|weight| weight / most).collect(), most)),
            }
        };
        let ((sources, source_unit), (targets, target_unit)) =
            (checked(&self.source_weights, "source")?, checked(&self.target_weights, "target")?);
        Ok(PairWeights { sources, targets, unit: source_unit * target_unit })
    }
}

/// Weights scaled to at most 1, so that their size cannot cause an overflow.
struct PairWeights {
    sources: Vec<f64>,
    targets: Vec<f64>,
    unit: f64,
}

fn weighted(weights: &[f64]) -> Vec<usize> {
    (0..weights.len()).filter(|&node| weights[node] > 0.0).collect()
}

impl AllPairs<'_> {
    /// Computes centralities. Pairs without a path are left out and counted.
    pub fn centrality(&self, request: &Centrality) -> Result<Centralities> {
        Centralities::new(&self.network, self.beta, request, &self.centrality_sums(request, Shard::WHOLE)?)
    }

    pub(super) fn centrality_sums(&self, request: &Centrality, shard: Shard) -> Result<Sums> {
        let weights = request.weights(&self.network)?;
        if request.wants(Measure::Sensitivity) && self.beta == f64::INFINITY {
            return Err(Error::unsupported(
                "sensitivity is not defined at T = 0, where flows jump with the resistances; use a finite β",
            ));
        }
        if request.wants(Measure::Sensitivity) && request.proximity.is_some() {
            return Err(Error::unsupported(
                "sensitivity holds the pairs' weights fixed, but a `proximity` changes with the resistances; drop one",
            ));
        }
        // A proximity that fails at d = 0 is refused before the work.
        request.own_habitat(&weights)?;
        if self.is_linear()? {
            linear::sums(self, request, &weights, shard)
        } else {
            pairwise::sums(self, request, &weights, shard)
        }
    }
}
