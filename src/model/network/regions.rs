//! Named sets of nodes, and networks in which each set is one node.

use std::collections::HashMap;

use super::{ArcColumn, ArcColumns, CellRecipe, Formulas, Labels, Network, Parts, RasterCells};
use crate::base::error::{Error, Result};

/// Named sets of nodes: regions to merge, or sites between which to measure.
#[derive(Clone, Debug, Default)]
pub struct NodeSets {
    names: Vec<String>,
    members: Vec<Vec<usize>>,
}

impl NodeSets {
    /// Gathers `(name, node)` into a set for each name, in the order in which the names first occur.
    pub fn new(entries: impl IntoIterator<Item = (impl Into<String>, usize)>) -> Self {
        let (mut sets, mut numbers) = (Self::default(), HashMap::new());
        for (name, node) in entries {
            let number = *numbers.entry(name.into()).or_insert_with_key(|name: &String| {
                sets.names.push(name.clone());
                sets.members.push(Vec::new());
                sets.names.len() - 1
            });
            sets.members[number].push(node);
        }
        for members in &mut sets.members {
            members.sort_unstable();
            members.dedup();
        }
        sets
    }

    /// The names, in order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Each set's nodes, ascending.
    pub fn members(&self) -> &[Vec<usize>] {
        &self.members
    }
}

/// A network with some sets merged, and where the old nodes and the new arcs are.
pub(crate) struct Quotient {
    pub network: Network,
    pub node_of: Vec<usize>,
    /// The old number of each arc.
    pub arcs: Vec<usize>,
}

impl Network {
    /// The network in which each region is one node. Arcs inside a region vanish.
    ///
    /// The node takes the region's name, or `region NAME` if another node has that. Its members' labels still find it.
    ///
    /// ```
    /// use thermopath::{NodeSets, generators};
    ///
    /// let merged = generators::grid(1, 4)?.with_regions(&NodeSets::new([("lake", 1), ("lake", 2)]))?;
    /// assert_eq!(merged.node_count(), 3);
    /// assert_eq!(merged.node("2")?, merged.node("lake")?);
    /// # Ok::<(), thermopath::Error>(())
    /// ```
    pub fn with_regions(&self, regions: &NodeSets) -> Result<Self> {
        let Quotient { network, arcs, .. } = self.quotient(regions)?;
        let kept = |column: &ArcColumn| ArcColumn { values: picked(&column.values, &arcs), ..column.clone() };
        let columns = ArcColumns::new(self.columns()?.iter().map(kept).collect());
        Ok(network.changed(|parts| parts.columns = columns))
    }

    /// The new number of each node once these regions are merged.
    pub fn nodes_with_regions(&self, regions: &NodeSets) -> Result<Vec<usize>> {
        Ok(self.merged_labels(regions)?.1)
    }

    /// The same without the columns.
    pub(crate) fn quotient(&self, regions: &NodeSets) -> Result<Quotient> {
        let (old, (labels, node_of)) = (&self.0.parts, self.merged_labels(regions)?);
        let mut sizes = vec![0.0; labels.len()];
        node_of.iter().for_each(|&node| sizes[node] += 1.0);
        let is_kept = |&arc: &usize| matches!(self.ends(arc), (tail, head) if node_of[tail] != node_of[head] || sizes[node_of[tail]] == 1.0);
        let arcs: Vec<usize> = (0..self.arc_count()).filter(is_kept).collect();
        let moved = |ends: &[u32]| arcs.iter().map(|&arc| node_of[ends[arc] as usize] as u32).collect();
        let centres = |positions: &Vec<[f64; 2]>| {
            let mut centres = vec![[0.0; 2]; sizes.len()];
            for (point, &node) in positions.iter().zip(&node_of) {
                centres[node] = [0, 1].map(|axis| centres[node][axis] + point[axis] / sizes[node]);
            }
            centres
        };
        let mut zones: Vec<usize> = old.zones.iter().map(|&zone| node_of[zone]).collect();
        zones.sort_unstable();
        zones.dedup();
        let with_kept_steps = |own: &CellRecipe| CellRecipe { steps: picked(&own.steps, &arcs), ..own.clone() }.into();
        let parts = Parts {
            tails: moved(&old.tails),
            heads: moved(&old.heads),
            resistances: picked(&old.resistances, &arcs),
            affinities: picked(&old.affinities, &arcs),
            capacities: picked(&old.capacities, &arcs),
            min_flows: picked(&old.min_flows, &arcs),
            is_way_back: picked(&old.is_way_back, &arcs),
            columns: ArcColumns::default(),
            formulas: Formulas { cells: old.formulas.cells.as_deref().map(with_kept_steps), ..old.formulas.clone() },
            directed: old.directed,
            linear_solver: old.linear_solver,
            positions: old.positions.as_ref().map(centres),
            raster: old.raster.as_ref().map(|raster| raster.merged(&node_of)),
            zones,
            labels,
        };
        Ok(Quotient { network: Self::assemble(parts), node_of, arcs })
    }

    /// Each region takes the place of its first member.
    fn merged_labels(&self, regions: &NodeSets) -> Result<(Labels, Vec<usize>)> {
        let mut region_of: Vec<Option<usize>> = vec![None; self.node_count()];
        for (region, members) in regions.members.iter().enumerate() {
            for &node in members {
                if let Some(other) = region_of[self.require_node(node)?].replace(region) {
                    let [one, other] = [region, other].map(|region| &regions.names[region]);
                    return Err(Error::unsupported(format!(
                        "\"{}\" is in both {other} and {one}; put it in one",
                        self.name(node)
                    )));
                }
            }
        }
        let (mut labels, mut node_of) = (Labels::default(), Vec::with_capacity(self.node_count()));
        for (node, region) in region_of.iter().enumerate() {
            node_of.push(match *region {
                Some(region) if regions.members[region][0] < node => node_of[regions.members[region][0]],
                Some(region) => {
                    let is_taken = |name: &String| {
                        labels.find(name).is_some()
                            || self.find(name).is_some_and(|other| region_of[other] != Some(region))
                    };
                    let names = std::iter::successors(Some(regions.names[region].clone()), |name| {
                        Some(format!("region {name}"))
                    });
                    let name = names.take(2 * self.node_count() + 1).find(|name| !is_taken(name)).unwrap_or_default();
                    labels.find_or_add(&name)
                }
                None => labels.find_or_add(self.name(node)),
            });
        }
        regions.members.iter().flatten().for_each(|&node| labels.add_alias(self.name(node), node_of[node]));
        self.0.parts.labels.aliases.iter().for_each(|(alias, &node)| labels.add_alias(alias, node_of[node as usize]));
        Ok((labels, node_of))
    }
}

impl RasterCells {
    fn merged(&self, node_of: &[usize]) -> Self {
        let mut merged = Self { header: self.header.clone(), cells: Vec::new(), further: Vec::new() };
        for (node, cell) in self.all().map(|(node, cell)| (node_of[node], cell)) {
            if node == merged.cells.len() { merged.cells.push(cell) } else { merged.further.push((node, cell)) }
        }
        merged
    }
}

/// An empty list, which stands for no bounds, stays empty.
fn picked<T: Copy>(values: &[T], arcs: &[usize]) -> Vec<T> {
    arcs.iter().filter_map(|&arc| values.get(arc).copied()).collect()
}
