//! A network as stored in partial results and pickles.

use serde::{Deserialize, Serialize};

use super::{ArcColumn, ArcColumns, Direction, Edge, Formulas, Network, NetworkBuilder, RasterCells, SIZE_LIMIT};
use crate::base::error::{Error, Result};
use crate::base::stored::{self, reals};

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredNetwork {
    labels: Vec<String>,
    directed: bool,
    tails: Vec<u32>,
    heads: Vec<u32>,
    #[serde(with = "reals")]
    resistances: Vec<f64>,
    affinities: Vec<f64>,
    #[serde(with = "reals")]
    capacities: Vec<f64>,
    min_flows: Vec<f64>,
    zones: Vec<usize>,
    positions: Option<Vec<[f64; 2]>>,
    raster: Option<RasterCells>,
    #[serde(default)]
    ways_back: Vec<bool>,
    #[serde(default)]
    columns: Vec<ArcColumn>,
    #[serde(default)]
    formulas: Formulas,
    #[serde(default)]
    aliases: std::collections::BTreeMap<String, u32>,
}

impl Network {
    /// The whole network in a versioned format that later releases will read.
    pub fn to_bytes(&self) -> Vec<u8> {
        stored::to_bytes("network", &StoredNetwork::new(self))
    }

    /// Reads what [`Self::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        stored::from_bytes::<StoredNetwork>("network", "the stored network", bytes)?.restore()
    }

    /// Whether two networks give the same results.
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        self.labels().eq(other.labels())
            && self.arcs().eq(other.arcs())
            && self.resistances() == other.resistances()
            && self.walk() == other.walk()
    }
}

impl StoredNetwork {
    pub fn new(network: &Network) -> Self {
        // The file that they come from has been read once, so it can be read again.
        Self { columns: network.columns().unwrap_or_default().to_vec(), ..Self::without_columns(network) }
    }

    pub fn without_columns(network: &Network) -> Self {
        let parts = network.0.parts.clone();
        Self {
            labels: network.labels().map(str::to_owned).collect(),
            directed: parts.directed,
            tails: parts.tails,
            heads: parts.heads,
            resistances: parts.resistances,
            affinities: parts.affinities,
            capacities: parts.capacities,
            min_flows: parts.min_flows,
            zones: parts.zones,
            positions: parts.positions,
            raster: parts.raster,
            ways_back: parts.is_way_back,
            columns: Vec::new(),
            formulas: parts.formulas,
            aliases: parts.labels.aliases,
        }
    }

    /// Rebuilds the network through the builder's checks.
    pub fn restore(self) -> Result<Network> {
        let (nodes, arcs) = (self.labels.len(), self.tails.len());
        let mut builder = NetworkBuilder::new(Direction::Directed);
        let fits_raster = |raster @ RasterCells { header, cells, .. }: &RasterCells| {
            let size = header.rows.saturating_mul(header.columns);
            size <= SIZE_LIMIT && cells.len() == nodes && raster.all().all(|(node, cell)| node < nodes && cell < size)
        };
        let is_whole = self.labels.iter().enumerate().all(|(node, label)| builder.add_node(label) == node)
            && [self.heads.len(), self.resistances.len(), self.affinities.len()] == [arcs; 3]
            && self.columns.iter().all(|column| column.values.len() == arcs)
            && [0, arcs].contains(&self.ways_back.len())
            && self.ways_back.first() != Some(&true)
            && self.aliases.values().all(|&node| (node as usize) < nodes)
            && self.formulas.cells.as_ref().is_none_or(|recipe| recipe.fits(arcs))
            && self.zones.iter().all(|&zone| zone < nodes)
            && self.positions.as_ref().is_none_or(|positions| positions.len() == nodes)
            && self.raster.as_ref().is_none_or(fits_raster);
        if !is_whole {
            return Err(Error::invalid("the stored network", "damaged", "as it was written"));
        }
        for arc in 0..arcs {
            let edge = Edge::new(self.tails[arc] as usize, self.heads[arc] as usize)
                .resistance(self.resistances[arc])
                .affinity(self.affinities[arc]);
            builder.connect(
                edge.capacity(self.capacities.get(arc).copied().unwrap_or(f64::INFINITY))
                    .min_flow(self.min_flows.get(arc).copied().unwrap_or(0.0)),
            )?;
        }
        let parts = &mut builder.parts;
        (parts.directed, parts.zones, parts.positions, parts.raster) =
            (self.directed, self.zones, self.positions, self.raster);
        (parts.columns, parts.formulas) = (ArcColumns::new(self.columns), self.formulas);
        parts.labels.aliases = self.aliases;
        if !self.ways_back.is_empty() {
            parts.is_way_back = self.ways_back;
        }
        builder.build()
    }
}
