//! Weighted sums over pairs. Sums over disjoint sets of pairs add up.

use serde::{Deserialize, Serialize};

use super::{Centrality, Measure};
use crate::base::stored::reals;
use crate::model::network::Network;

/// A list of numbers, empty if it is not wanted.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Column(#[serde(with = "reals")] pub Vec<f64>);

/// The quantities that are averaged over pairs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Moments {
    pub flow: Column,
    /// At each link's first arc.
    pub net_flow: Column,
    pub sensitivity: Column,
    pub steps_out: Column,
    pub steps_in: Column,
}

/// Sums of squares, for the standard errors of a sample.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Squares {
    pub moments: Moments,
    pub node_flow: Column,
    pub node_net_flow: Column,
    pub steps: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::analysis) struct Sums {
    /// Pairs with a path, and without.
    pub(super) pairs: u64,
    pub(super) unreachable: u64,
    pub(super) weight: f64,
    pub(super) moments: Moments,
    /// The weight of the pairs that start, and that end, at each node.
    pub(super) weight_out: Column,
    pub(super) weight_in: Column,
    /// The same as `weight_out`, for habitat.
    #[serde(default)]
    pub(super) habitat: Column,
    pub(super) squares: Option<Squares>,
    /// Whether net flows were found as currents, and so are no differences of large flows.
    #[serde(default)]
    pub(super) has_currents: bool,
}

impl Moments {
    fn columns(&mut self) -> [&mut Column; 5] {
        [&mut self.flow, &mut self.net_flow, &mut self.sensitivity, &mut self.steps_out, &mut self.steps_in]
    }
}

impl Sums {
    pub(super) fn zero(network: &Network, request: &Centrality, is_sampled: bool) -> Self {
        let (nodes, arcs) = (network.node_count(), network.arc_count());
        let zeros = |length: usize, measure: Measure| {
            Column(vec![0.0; if measure == Measure::MeanFlow || request.wants(measure) { length } else { 0 }])
        };
        let by_node = || zeros(nodes, Measure::Time);
        let moments = || Moments {
            flow: zeros(arcs, Measure::MeanFlow),
            net_flow: zeros(arcs, Measure::NetFlow),
            sensitivity: zeros(arcs, Measure::Sensitivity),
            steps_out: by_node(),
            steps_in: by_node(),
        };
        let squares = || Squares {
            moments: moments(),
            node_flow: zeros(nodes, Measure::MeanFlow),
            node_net_flow: zeros(nodes, Measure::NetFlow),
            steps: 0.0,
        };
        Self {
            moments: moments(),
            weight_out: by_node(),
            weight_in: by_node(),
            habitat: zeros(nodes, Measure::Habitat),
            squares: is_sampled.then(squares),
            ..Self::default()
        }
    }

    pub fn add(&mut self, mut other: Self) {
        self.pairs = self.pairs.saturating_add(other.pairs);
        self.unreachable = self.unreachable.saturating_add(other.unreachable);
        self.weight += other.weight;
        if let (Some(own), Some(other)) = (&mut self.squares, &other.squares) {
            own.steps += other.steps;
        }
        for (own, other) in self.columns().into_iter().zip(other.columns()) {
            own.0.iter_mut().zip(&other.0).for_each(|(sum, more)| *sum += more);
        }
    }

    /// Whether stored sums have the columns that this request makes.
    pub fn fits(&mut self, network: &Network, request: &Centrality) -> bool {
        let lengths = |sums: &mut Self| sums.columns().iter().map(|column| column.0.len()).collect::<Vec<_>>();
        lengths(&mut Self::zero(network, request, self.squares.is_some())) == lengths(self)
    }

    fn columns(&mut self) -> Vec<&mut Column> {
        let squares = self.squares.iter_mut().flat_map(|squares| {
            squares.moments.columns().into_iter().chain([&mut squares.node_flow, &mut squares.node_net_flow])
        });
        let weights = [&mut self.weight_out, &mut self.weight_in, &mut self.habitat];
        self.moments.columns().into_iter().chain(weights).chain(squares).collect()
    }
}
