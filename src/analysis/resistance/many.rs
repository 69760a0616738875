//! Bounds on the p-resistances of many pairs.

use nalgebra::DMatrix;

use super::batched::{Batched, LANES};
use super::ordinary::Ordinary;
use super::{PResistance, require_exponent};
use crate::analysis::progress::in_order;
use crate::analysis::{AllPairs, Distance};
use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::model::network::NodeSets;

/// Sets of more nodes than this are quicker merged, pair by pair, than solved for node by node.
const LARGEST_SHARED_SET: usize = 200;

/// Fewer pairs do not pay for preparing to take them eight at a time.
const FEWEST_BATCHED: usize = 32;

/// Proved bounds on R_p, with a row for each source and ∞ where there is no path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ResistanceBounds {
    /// No resistance is below these.
    pub lower: DMatrix<f64>,
    /// The energies of unit flows, and the best estimates.
    pub upper: DMatrix<f64>,
}

impl PResistance {
    /// The p-resistances of all pairs, with a row for each source and ∞ where there is no path.
    /// p = 1 and p = 2 take one solve per node; other p take several factorisations per pair.
    pub fn all_pairs(&self, p: f64) -> Result<DMatrix<f64>> {
        Ok(self.bounds(None, p)?.upper)
    }

    /// Bounds for all pairs of `sites`, or of all nodes. A site of several nodes is short-circuited for the
    /// pairs that it ends.
    ///
    /// ```
    /// use thermopath::{analysis::PResistance, generators};
    ///
    /// let exact = PResistance::new(&generators::grid(3, 3)?).between(0, 8, 1.5)?.resistance;
    /// let rough = PResistance::new(&generators::grid(3, 3)?).approximate().bounds(None, 1.5)?;
    /// assert!(rough.lower[(0, 8)] <= exact * (1.0 + 1e-12) && exact <= rough.upper[(0, 8)] * (1.0 + 1e-12));
    /// # Ok::<(), thermopath::Error>(())
    /// ```
    pub fn bounds(&self, sites: Option<&NodeSets>, p: f64) -> Result<ResistanceBounds> {
        require_exponent(p)?;
        let singles = || (0..self.network.node_count()).map(|node| vec![node]).collect();
        let sets: Vec<Vec<usize>> = sites.map_or_else(singles, |sites| sites.members().to_vec());
        let (size, mut nodes) = (sets.len(), sets.concat());
        nodes.iter().try_for_each(|&node| self.network.require_node(node).map(drop))?;
        let what = format!("the resistances between {size} nodes");
        memory::require(
            &what,
            32.0 * (size as f64).powi(2),
            "name one pair with `source` and `target`, or choose some with `nodes`",
        )?;
        if p == 1.0 && sites.is_none() {
            let pairs = AllPairs::new(&self.network).beta(f64::INFINITY).with_progress(self.progress.clone());
            let upper = pairs.distances(&Distance::default())?.matrix;
            return Ok(ResistanceBounds { lower: upper.clone(), upper });
        }
        let is_symmetric = self.circuit().is_some();
        let pairs: Vec<(u32, u32)> = (0..size as u32)
            .flat_map(|target| (0..size as u32).map(move |source| (source, target)))
            .filter(|(source, target)| source < target || (source > target && !is_symmetric))
            .collect();
        let counter = self.progress.count_to(pairs.len());
        nodes = sets.iter().filter(|set| set.len() <= LARGEST_SHARED_SET).flatten().copied().collect();
        nodes.sort_unstable();
        nodes.dedup();
        let is_rough = p > 1.0 && p != 2.0 && self.aim == f64::INFINITY;
        let shared = self.circuit().filter(|_| (p == 2.0 || is_rough) && !nodes.is_empty());
        let ordinary = shared.map(|circuit| Ordinary::new(circuit, nodes, is_rough, &counter)).transpose()?;
        let quick = |sources: &[usize], targets: &[usize]| match (sources, targets) {
            _ if sources.iter().any(|node| targets.binary_search(node).is_ok()) => Some([0.0; 2]),
            (&[source], &[target]) if is_rough => {
                ordinary.as_ref()?.bounds(source, target, p).filter(|bounds| bounds[0] > 0.0)
            }
            _ if is_rough || sources.len().max(targets.len()) > LARGEST_SHARED_SET => None,
            _ => ordinary.as_ref()?.effective(sources, targets).map(|exact| [exact; 2]),
        };
        let is_batched =
            p != 2.0 && !is_rough && pairs.len() >= FEWEST_BATCHED && sets.iter().all(|set| set.len() == 1);
        let batched =
            self.circuit().filter(|_| is_batched).and_then(|circuit| Some((circuit, Batched::new(circuit, p)?)));
        let chunk = |pairs: &[(u32, u32)]| {
            let ends: Vec<[&[usize]; 2]> =
                pairs.iter().map(|&pair| <[u32; 2]>::from(pair).map(|end| &sets[end as usize][..])).collect();
            let mut found: Vec<Option<[f64; 2]>> = vec![None; ends.len()];
            if let Some((circuit, batched)) = &batched {
                let joined: Vec<usize> = (0..ends.len())
                    .filter(|&pair| {
                        ends[pair][0] != ends[pair][1] && circuit.connects(ends[pair][0][0], ends[pair][1][0])
                    })
                    .collect();
                for batch in joined.chunks(LANES) {
                    let bounds = batched
                        .bounds(&batch.iter().map(|&pair| ends[pair].map(|set| set[0])).collect::<Vec<_>>(), self.aim);
                    batch.iter().zip(bounds).for_each(|(&pair, bounds)| found[pair] = bounds);
                    counter.advance(0)?;
                }
            }
            let complete = |(found, &[sources, targets]): (Option<[f64; 2]>, &[&[usize]; 2])| {
                let bounds = found
                    .or_else(|| quick(sources, targets))
                    .map_or_else(|| self.bounds_of_pair(sources, targets, p), Ok)?;
                counter.advance(1).map(|()| bounds)
            };
            found.into_iter().zip(&ends).map(complete).collect::<Result<Vec<_>>>()
        };
        let (mut matrices, mut places) = ([DMatrix::zeros(size, size), DMatrix::zeros(size, size)], pairs.iter());
        in_order(&pairs, if batched.is_some() { LANES } else { 1 }, chunk, |found: Vec<[f64; 2]>| {
            for (bounds, &(source, target)) in found.iter().zip(places.by_ref()) {
                (0..2).for_each(|side| matrices[side][(source as usize, target as usize)] = bounds[side]);
            }
        })?;
        matrices.iter_mut().filter(|_| is_symmetric).for_each(DMatrix::fill_lower_triangle_with_upper_triangle);
        let [lower, upper] = matrices;
        Ok(ResistanceBounds { lower, upper })
    }

    fn bounds_of_pair(&self, sources: &[usize], targets: &[usize], p: f64) -> Result<[f64; 2]> {
        match self.between_sets(sources, targets, p) {
            Err(Error::Unreachable { .. }) => Ok([f64::INFINITY; 2]),
            Ok(found) if found.log_resistance.is_finite() && !found.resistance.is_normal() => {
                Err(Error::accuracy_lost(format!(
                    "R_p underflows at p = {p}; ask for single pairs, which give its logarithm"
                )))
            }
            found => found.map(|found| [found.lower(), found.resistance]),
        }
    }
}
