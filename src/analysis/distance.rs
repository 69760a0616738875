//! Distances between nodes.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::all_pairs::{AllPairs, Conditioned, Engine, TargetWork};
use super::progress::{Counter, in_order};
use super::shard::Shard;
use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::base::names::named;
use crate::linalg::{Lanes, vectorised};
use crate::model::network::{Network, NodeSets};
use crate::solution::Solution;

/// What a distance measures, for a unit flow from one node to another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[serde(rename_all = "kebab-case")]
pub enum DistanceKind {
    /// The free energy F. For linear energy it obeys the triangle inequality.
    #[default]
    FreeEnergy,
    /// The energy U.
    ExpectedCost,
    /// The steps x••. At β = 0 this is the hitting time, and symmetrised, half the commute time.
    Steps,
}
named!(DistanceKind, "the kind of distance", { FreeEnergy => "free-energy", ExpectedCost => "expected-cost", Steps => "steps" });

/// Which distances to compute. Pass it to [`AllPairs::distances`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Distance {
    kind: DistanceKind,
    symmetric: bool,
    nodes: Option<Vec<usize>>,
}

/// Distances between chosen nodes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Distances {
    /// The network.
    pub network: Network,
    /// The inverse temperature.
    pub beta: f64,
    /// What is measured.
    pub kind: DistanceKind,
    /// The node of each row and column.
    pub nodes: Vec<usize>,
    /// A row for each source and a column for each target; ∞ where there is no path.
    pub matrix: DMatrix<f64>,
}

impl Distance {
    /// Distances of this kind between all nodes, in each direction.
    pub fn new(kind: DistanceKind) -> Self {
        Self { kind, ..Self::default() }
    }

    /// Takes the mean of both directions.
    #[must_use]
    pub fn with_symmetric(self, symmetric: bool) -> Self {
        Self { symmetric, ..self }
    }

    /// Keeps to these nodes, in this order.
    #[must_use]
    pub fn with_nodes(self, nodes: Vec<usize>) -> Self {
        Self { nodes: Some(nodes), ..self }
    }

    pub(super) fn chosen(&self, network: &Network) -> Result<Vec<usize>> {
        let nodes = self.nodes.clone().unwrap_or_else(|| (0..network.node_count()).collect());
        let what = format!("the matrix of distances between {} nodes", nodes.len());
        memory::require(&what, 16.0 * (nodes.len() as f64).powi(2), "choose fewer with `nodes`")?;
        nodes.into_iter().map(|node| network.require_node(node)).collect()
    }

    /// `columns` holds each target's distances in turn.
    pub(super) fn finish(&self, network: &Network, beta: f64, columns: Vec<f64>) -> Result<Distances> {
        let nodes = self.chosen(network)?;
        crate::base::error::require_length("the distances", columns.len(), nodes.len() * nodes.len(), "pair")?;
        if columns.iter().any(|distance| distance.is_nan()) {
            return Err(Error::accuracy_lost(
                "the walk takes too many steps for a double; raise β or the smallest affinities",
            ));
        }
        let mut matrix = DMatrix::from_vec(nodes.len(), nodes.len(), columns);
        for (row, column) in
            (0..nodes.len()).filter(|_| self.symmetric).flat_map(|row| (0..row).map(move |column| (row, column)))
        {
            matrix[(row, column)] = matrix[(row, column)].midpoint(matrix[(column, row)]);
            matrix[(column, row)] = matrix[(row, column)];
        }
        Ok(Distances { network: network.clone(), beta, kind: self.kind, nodes, matrix })
    }
}

impl AllPairs<'_> {
    /// Computes distances. A matrix that cannot fit in memory is refused before any work.
    pub fn distances(&self, request: &Distance) -> Result<Distances> {
        request.finish(&self.network, self.beta, self.distance_columns(request, Shard::WHOLE)?)
    }

    /// The distances between sites. A site of several nodes is merged for the pairs that it ends.
    /// `on` states the same job on such a merged network, whose arcs are numbered anew.
    pub fn distances_among(
        &self,
        sites: &NodeSets,
        request: &Distance,
        on: impl Fn(&Network) -> Result<Self>,
    ) -> Result<Distances> {
        let sets = sites.members();
        let mut firsts: Vec<usize> = sets.iter().map(|set| set[0]).collect();
        let nodes = firsts.clone();
        firsts.sort_unstable();
        firsts.dedup();
        let mut found = self.distances(&request.clone().with_nodes(firsts.clone()))?;
        let place = |site: usize| firsts.partition_point(|&node| node < nodes[site]);
        let mut matrix =
            DMatrix::from_fn(sets.len(), sets.len(), |row, column| found.matrix[(place(row), place(column))]);
        for (one, other) in (0..sets.len()).flat_map(|one| (0..one).map(move |other| (one, other))) {
            if sets[one].iter().any(|node| sets[other].binary_search(node).is_ok()) {
                (matrix[(one, other)], matrix[(other, one)]) = (0.0, 0.0);
            } else if sets[one].len() + sets[other].len() > 2 {
                let ends = NodeSets::new(
                    [one, other]
                        .into_iter()
                        .flat_map(|site| sets[site].iter().map(move |&node| (&sites.names()[site], node))),
                );
                let node_of = self.network.nodes_with_regions(&ends)?;
                let pair = request.clone().with_nodes(vec![node_of[nodes[one]], node_of[nodes[other]]]);
                let own = on(&self.network.with_regions(&ends)?)?.distances(&pair)?.matrix;
                (matrix[(one, other)], matrix[(other, one)]) = (own[(0, 1)], own[(1, 0)]);
            }
        }
        (found.matrix, found.nodes) = (matrix, nodes);
        Ok(found)
    }

    pub(super) fn distance_columns(&self, request: &Distance, shard: Shard) -> Result<Vec<f64>> {
        let nodes = request.chosen(&self.network)?;
        let targets = shard.of(&nodes);
        let mut columns = Vec::with_capacity(targets.len() * nodes.len());
        if self.is_linear()? {
            let engine = self.engine()?;
            let (order, mut done) = (engine.neighbourly(targets), 0);
            columns.resize(targets.len() * nodes.len(), 0.0);
            let take = |more: Vec<f64>| {
                for column in more.chunks(nodes.len()) {
                    columns[order[done] * nodes.len()..][..nodes.len()].copy_from_slice(column);
                    done += 1;
                }
            };
            let ordered: Vec<usize> = order.iter().map(|&place| targets[place]).collect();
            engine.run(self, &ordered, &Work { engine, kind: request.kind, sources: &nodes }, take)?;
            return Ok(columns);
        }
        let counter = self.progress.count_to(targets.len() * nodes.len());
        let distance = |source: usize, target: usize| {
            if source == target {
                return counter.advance(1).map(|()| 0.0);
            }
            Ok(self.solve_pair(source, target, &counter)?.map_or(f64::INFINITY, |found| request.kind.of(&found.1)))
        };
        let chunk = |targets: &[usize]| {
            targets
                .iter()
                .flat_map(|&target| nodes.iter().map(move |&source| distance(source, target)))
                .collect::<Result<Vec<f64>>>()
        };
        in_order(targets, 1, chunk, |more| columns.extend(more))?;
        Ok(columns)
    }
}

impl DistanceKind {
    pub(super) fn of(self, solution: &Solution) -> f64 {
        match self {
            Self::FreeEnergy => solution.free_energy(),
            Self::ExpectedCost => solution.energy(),
            Self::Steps => solution.expected_steps(),
        }
    }

    /// From each node that reaches them to the chains' targets, or `None` if digits were lost.
    pub(super) fn along<const N: usize>(self, engine: &Engine, chains: &impl Conditioned<N>) -> Option<Vec<Lanes<N>>> {
        let graph = &engine.whole.graph;
        let expected_costs = || {
            let mut step_costs = vec![Lanes::ZERO; graph.node_count()];
            vectorised(
                #[inline(always)]
                || {
                    for (arc, &cost) in engine.costs.iter().enumerate() {
                        step_costs[graph.tail(arc)] += chains.transition(arc) * cost;
                    }
                },
            );
            chains.expect(step_costs)
        };
        match self {
            Self::Steps => chains.expect((0..graph.node_count()).map(|node| chains.reaches(node)).collect()),
            Self::ExpectedCost => expected_costs(),
            Self::FreeEnergy if engine.beta > 0.0 => chains.free_energies(),
            Self::FreeEnergy => Some(
                chains
                    .free_energies()?
                    .into_iter()
                    .zip(expected_costs()?)
                    .map(|(entropy, cost)| entropy + cost)
                    .collect(),
            ),
        }
    }
}

struct Work<'a> {
    engine: &'a Engine,
    kind: DistanceKind,
    sources: &'a [usize],
}

impl TargetWork for Work<'_> {
    type Output = Vec<f64>;

    fn begin(&self) -> Vec<f64> {
        Vec::new()
    }

    fn add<const N: usize>(
        &self,
        chains: &impl Conditioned<N>,
        count: usize,
        columns: &mut Vec<f64>,
        _: &Counter<'_>,
    ) -> Result<bool> {
        let Some(distances) = self.kind.along(self.engine, chains) else { return Ok(false) };
        let reaches: Vec<Lanes<N>> = self.sources.iter().map(|&source| chains.reaches(source)).collect();
        for (lane, &target) in chains.targets().iter().enumerate().take(count) {
            columns.extend(self.sources.iter().zip(&reaches).map(|(&source, reaches)| match reaches.0[lane] {
                _ if source == target => 0.0,
                0.0 => f64::INFINITY,
                _ => distances[source].0[lane] + 0.0,
            }));
        }
        Ok(true)
    }
}
