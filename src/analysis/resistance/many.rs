//! Bounds on the p-resistances of many pairs, and the sum of their currents.

use nalgebra::DMatrix;

use super::batched::{Batched, LANES};
use super::currents::add_currents;
use super::ordinary::{Kept, Ordinary};
use super::table::{ResistanceBounds, ResistanceTable, Share, Wanted, pairs_among};
use super::{PResistance, require_exponent};
use crate::analysis::progress::in_order;
use crate::analysis::shard::Shard;
use crate::analysis::{AllPairs, Distance};
use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::model::network::NodeSets;

/// Sets of more nodes than this are quicker merged, pair by pair, than solved for node by node.
const LARGEST_SHARED_SET: usize = 200;

/// Fewer pairs do not pay for preparing to take them eight at a time.
const FEWEST_BATCHED: usize = 32;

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
        if p == 1.0 && sites.is_none() && !self.sums_currents {
            self.require_memory(self.network.node_count())?;
            let pairs = AllPairs::new(&self.network).beta(f64::INFINITY).with_progress(self.progress.clone());
            let upper = pairs.distances(&Distance::default())?.matrix;
            return Ok(ResistanceBounds { lower: upper.clone(), upper, currents: None });
        }
        let size = sites.map_or(self.network.node_count(), |sites| sites.names().len());
        Ok(self.share(sites, p, Shard::WHOLE)?.into_bounds(size, self.circuit().is_some()))
    }

    /// The same for several exponents.
    pub fn table(&self, sites: Option<&NodeSets>, exponents: &[f64]) -> Result<ResistanceTable> {
        let bounds = exponents.iter().map(|&p| Ok((p, self.bounds(sites, p)?))).collect::<Result<_>>()?;
        Ok(ResistanceTable { network: self.network.clone(), sites: sites.cloned(), bounds })
    }

    pub(in crate::analysis) fn wanted(&self, sites: Option<&NodeSets>, exponents: &[f64]) -> Wanted {
        let entries = |sites: &NodeSets| {
            let sets = sites.names().iter().zip(sites.members());
            sets.flat_map(|(name, members)| members.iter().map(|&node| (name.clone(), node))).collect()
        };
        Wanted {
            sites: sites.map(entries),
            exponents: exponents.to_vec(),
            aim: self.aim,
            sums_currents: self.sums_currents,
            is_symmetric: self.circuit().is_some(),
        }
    }

    fn require_memory(&self, size: usize) -> Result<()> {
        let remedy = "name one pair with `source` and `target`, or choose some with `nodes`";
        memory::require(&format!("the resistances between {size} nodes"), 40.0 * (size as f64).powi(2), remedy)
    }

    pub(in crate::analysis) fn share(&self, sites: Option<&NodeSets>, p: f64, shard: Shard) -> Result<Share> {
        require_exponent(p)?;
        let singles = || (0..self.network.node_count()).map(|node| vec![node]).collect();
        let sets: Vec<Vec<usize>> = sites.map_or_else(singles, |sites| sites.members().to_vec());
        sets.iter().flatten().try_for_each(|&node| self.network.require_node(node).map(drop))?;
        self.require_memory(sets.len())?;
        let is_symmetric = self.circuit().is_some();
        let pairs: Vec<(u32, u32)> = pairs_among(sets.len(), is_symmetric).collect();
        let pairs = shard.of(&pairs);
        let counter = self.progress.count_to(pairs.len());
        let mut nodes: Vec<usize> =
            sets.iter().filter(|set| set.len() <= LARGEST_SHARED_SET).flatten().copied().collect();
        nodes.sort_unstable();
        nodes.dedup();
        let is_rough = p > 1.0 && p != 2.0 && self.aim == f64::INFINITY;
        let shared = self.circuit().filter(|_| (p == 2.0 || is_rough) && !nodes.is_empty());
        let kept = Kept { currents: is_rough, potentials: self.sums_currents };
        let ordinary = shared.map(|circuit| Ordinary::new(circuit, nodes, kept, &counter)).transpose()?;
        let quick = |sources: &[usize], targets: &[usize]| match (sources, targets) {
            _ if sources.iter().any(|node| targets.binary_search(node).is_ok()) => Some([0.0; 2]),
            (&[source], &[target]) if is_rough => {
                ordinary.as_ref()?.bounds(source, target, p).filter(|bounds| bounds[0] > 0.0)
            }
            _ if is_rough || sources.len().max(targets.len()) > LARGEST_SHARED_SET => None,
            _ => ordinary.as_ref()?.effective(sources, targets).map(|exact| [exact; 2]),
        };
        let are_single = sets.iter().all(|set| set.len() == 1);
        let is_batched = p != 2.0 && !is_rough && !self.sums_currents && pairs.len() >= FEWEST_BATCHED && are_single;
        let batched =
            self.circuit().filter(|_| is_batched).and_then(|circuit| Some((circuit, Batched::new(circuit, p)?)));
        let empty = || Share {
            bounds: Vec::new(),
            currents: vec![0.0; if self.sums_currents { self.network.node_count() } else { 0 }],
        };
        // How many of the results' rows a pair stands for.
        let rows = |(source, target): (u32, u32)| match self.network.is_directed() {
            true => 1.0 + f64::from(is_symmetric),
            false => f64::from(source < target),
        };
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
            let mut share = empty();
            for ((found, &ends @ [sources, targets]), &pair) in found.into_iter().zip(&ends).zip(pairs) {
                let (bounds, flows) = match found.or_else(|| quick(sources, targets)) {
                    Some(bounds) => (bounds, None),
                    None => self.bounds_of_pair(sources, targets, p)?,
                };
                let sums = Some(&mut share.currents).filter(|sums| !sums.is_empty() && bounds[1] < f64::INFINITY);
                match (sums, flows) {
                    (None, _) => {}
                    (Some(sums), Some(flows)) => {
                        add_currents(sums, rows(pair), ends, self.network.arcs().map(<[usize; 2]>::from).zip(flows))
                    }
                    (Some(sums), None) => {
                        let apart = ordinary.as_ref().filter(|_| bounds[1] > 0.0);
                        let edges = apart.and_then(|ordinary| ordinary.currents(sources, targets));
                        add_currents(sums, rows(pair), ends, edges.into_iter().flatten());
                    }
                }
                share.bounds.extend(bounds);
                counter.advance(1)?;
            }
            Ok(share)
        };
        let mut all = empty();
        in_order(pairs, if batched.is_some() { LANES } else { 1 }, chunk, |share| all.add(share))?;
        Ok(all)
    }

    /// With the flows, if there is a path.
    fn bounds_of_pair(&self, sources: &[usize], targets: &[usize], p: f64) -> Result<([f64; 2], Option<Vec<f64>>)> {
        match self.between_sets(sources, targets, p) {
            Err(Error::Unreachable { .. }) => Ok(([f64::INFINITY; 2], None)),
            Ok(found) if found.log_resistance.is_finite() && !found.resistance.is_normal() => {
                Err(Error::accuracy_lost(format!(
                    "R_p underflows at p = {p}; ask for single pairs, which give its logarithm"
                )))
            }
            found => found.map(|found| ([found.lower(), found.resistance], Some(found.flows))),
        }
    }
}
