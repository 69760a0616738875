//! Rasters, and the networks whose nodes are their cells.

use std::fmt::Write;

use super::{Direction, Edge, Network, NetworkBuilder};
use crate::base::error::{Error, Result, require_length};
use crate::base::names::named;
use crate::base::number::Short;

/// What a raster's numbers stand for. A step's length is 1, or √2 on a diagonal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CellMeaning {
    /// An arc's resistance is the mean of its two cells times its length; its affinity is the inverse.
    #[default]
    Resistance,
    /// An arc's affinity is its head cell over its length; its resistance is −ln of that. Zero is a barrier.
    Affinity,
    /// An arc's conductance is the mean of its two cells over its length, and is its affinity too. Zero is a barrier.
    Conductance,
}
named!(CellMeaning, "the meaning of cells", { Resistance => "resistance", Affinity => "affinity", Conductance => "conductance" });

/// Which of two neighbouring cells' values is averaged for the arc between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Average {
    /// Their resistances.
    Resistance,
    /// Their conductances.
    Conductance,
}
named!(Average, "what is averaged", { Resistance => "resistance", Conductance => "conductance" });

/// Which cells are adjacent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Neighbours {
    /// Those that share a side.
    Four,
    /// Those that share a side or a corner.
    #[default]
    Eight,
}
named!(Neighbours, "the number of neighbours", { Four => "4", Eight => "8" });

/// How two neighbouring cells give the arc between them.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Stepping {
    holds_affinity: bool,
    holds_conductance: bool,
    averages_conductance: bool,
}

impl Stepping {
    pub fn new(meaning: CellMeaning, average: Option<Average>) -> Self {
        let holds_conductance = meaning == CellMeaning::Conductance;
        let averages_conductance = average.map_or(holds_conductance, |average| average == Average::Conductance);
        Self { holds_affinity: meaning == CellMeaning::Affinity, holds_conductance, averages_conductance }
    }

    /// The resistance and the affinity from the first cell to the second.
    #[inline]
    pub fn arc(self, cells: [f64; 2], is_diagonal: bool) -> (f64, f64) {
        let length = if is_diagonal { std::f64::consts::SQRT_2 } else { 1.0 };
        if self.holds_affinity {
            return (-(cells[1] / length).ln(), cells[1] / length);
        }
        let [one, other] =
            cells.map(|own| if self.holds_conductance == self.averages_conductance { own } else { own.recip() });
        let resistance =
            length * if self.averages_conductance { one.midpoint(other).recip() } else { one.midpoint(other) };
        (resistance, resistance.recip())
    }
}

/// A raster's shape and place on the map.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct RasterHeader {
    pub rows: usize,
    pub columns: usize,
    /// The lower left corner of the lower left cell.
    pub corner: [f64; 2],
    pub cell_size: [f64; 2],
    /// The header's lines as they were read, without the NoData line.
    pub lines: Vec<String>,
    pub no_data: Option<String>,
    #[serde(default)]
    pub geo_keys: GeoKeys,
}

/// A GeoTIFF's coordinate system, which is compared and passed on.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct GeoKeys {
    pub directory: Vec<u16>,
    pub numbers: Vec<f64>,
    pub text: String,
}

impl GeoKeys {
    /// A key's value, if it is a code.
    pub fn value(&self, key: u16) -> Option<u16> {
        self.directory.chunks_exact(4).skip(1).find(|entry| entry[..3] == [key, 0, 1]).map(|entry| entry[3])
    }

    pub fn is_in_degrees(&self) -> bool {
        const MODEL_TYPE: u16 = 1024;
        self.value(MODEL_TYPE) == Some(2)
    }

    /// The system's EPSG code, where 32767 is one that the file defines by its own numbers.
    pub fn code(&self) -> Option<u16> {
        const PROJECTED: u16 = 3072;
        const GEOGRAPHIC: u16 = 2048;
        self.value(PROJECTED).or_else(|| self.value(GEOGRAPHIC))
    }
}

impl RasterHeader {
    /// How a layer of the same shape may yet lie elsewhere.
    pub fn mismatch(&self, layer: &Self) -> Option<String> {
        const OWN_SYSTEM: u16 = 32767;
        let differs = |own: [f64; 2], other: [f64; 2], cells: usize| {
            (0..2).any(|axis| (own[axis] - other[axis]).abs() * cells as f64 > 0.01 * self.cell_size[axis])
        };
        let systems = self.geo_keys.code().zip(layer.geo_keys.code());
        if let Some((own, other)) = systems.filter(|codes| codes.0 != codes.1) {
            Some(format!("its coordinate system is EPSG:{other}, but the network's is EPSG:{own}"))
        } else if systems == Some((OWN_SYSTEM, OWN_SYSTEM)) && self.geo_keys.numbers != layer.geo_keys.numbers {
            Some("its coordinate system differs from the network's".to_owned())
        } else if differs(self.cell_size, layer.cell_size, self.rows.max(self.columns)) {
            let size = |header: &Self| format!("{} × {}", Short(header.cell_size[0]), Short(header.cell_size[1]));
            Some(format!("its cell size is {}, but the network's is {}", size(layer), size(self)))
        } else {
            differs(self.corner, layer.corner, 1).then(|| "its origin differs from the network's".to_owned())
        }
    }

    pub fn new((rows, columns): (usize, usize), corner: [f64; 2], cell_size: [f64; 2]) -> Self {
        let ([x, y], [width, height]) = (corner, cell_size);
        let sides = if width == height { format!("cellsize {width}") } else { format!("dx {width}\ndy {height}") };
        let text = format!("ncols {columns}\nnrows {rows}\nxllcorner {x}\nyllcorner {y}\n{sides}");
        let lines = text.lines().map(str::to_owned).collect();
        Self { rows, columns, corner, cell_size, lines, no_data: None, geo_keys: GeoKeys::default() }
    }
}

/// A grid of numbers, row by row from the top left. NaN marks a cell without data.
#[derive(Clone, Debug)]
pub struct Raster {
    pub(crate) header: RasterHeader,
    pub(crate) values: Vec<f64>,
}

/// Which cell each node of a network is, in ascending order.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct RasterCells {
    pub header: RasterHeader,
    pub cells: Vec<usize>,
    /// `(node, cell)` for the other cells of regions.
    #[serde(default)]
    pub further: Vec<(usize, usize)>,
}

impl Raster {
    /// A raster of unit cells with its lower left corner at the origin.
    pub fn new(rows: usize, columns: usize, values: Vec<f64>) -> Result<Self> {
        require_length("the raster's values", values.len(), rows.saturating_mul(columns), "cell")?;
        Ok(Self { header: RasterHeader::new((rows, columns), [0.0; 2], [1.0; 2]), values })
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.header.rows, self.header.columns)
    }

    /// The cells, row by row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }
}

impl Network {
    /// The network of a raster's cells, labelled `r<row>c<column>` from 0 at the top left.
    /// Cells that are NaN or infinite are barriers and get no node.
    pub fn from_raster(raster: &Raster, meaning: CellMeaning, neighbours: Neighbours) -> Result<Self> {
        Self::from_raster_averaging(raster, meaning, neighbours, None)
    }

    /// The same, with a choice of what is averaged. By default that is what the cells hold.
    pub fn from_raster_averaging(
        raster: &Raster,
        meaning: CellMeaning,
        neighbours: Neighbours,
        average: Option<Average>,
    ) -> Result<Self> {
        if meaning == CellMeaning::Affinity && average.is_some() {
            return Err(Error::unsupported(
                "cells of affinity are not averaged; drop `average`, or use `cells` conductance",
            ));
        }
        let stepping = Stepping::new(meaning, average);
        let (rows, columns) = raster.shape();
        let values = &raster.values;
        let is_open = |value: f64| value.is_finite() && (value != 0.0 || meaning == CellMeaning::Resistance);
        let cells: Vec<usize> = (0..values.len()).filter(|&cell| is_open(values[cell])).collect();
        let mut builder = NetworkBuilder::new(Direction::Directed);
        let mut node_at = vec![usize::MAX; values.len()];
        let mut label = String::new();
        for &cell in &cells {
            label.clear();
            let _ = write!(label, "r{}c{}", cell / columns, cell % columns);
            check_cell(&label, values[cell], meaning)?;
            node_at[cell] = builder.add_node(&label);
        }
        let steps: &[(usize, isize)] =
            if neighbours == Neighbours::Four { &[(0, 1), (1, 0)] } else { &[(0, 1), (1, -1), (1, 0), (1, 1)] };
        builder.reserve_arcs(2 * steps.len() * cells.len());
        for &cell in &cells {
            for &(down, right) in steps {
                let (row, column) = (cell / columns + down, (cell % columns).wrapping_add_signed(right));
                if row >= rows || column >= columns || node_at[row * columns + column] == usize::MAX {
                    continue;
                }
                for (from, to) in [(cell, row * columns + column), (row * columns + column, cell)] {
                    let (resistance, affinity) = stepping.arc([values[from], values[to]], down != 0 && right != 0);
                    if !affinity.is_finite() {
                        let expected = "above 0, as its inverse is the affinity; use NoData for barriers, or `cells` conductance or `cells` affinity, where 0 is one";
                        let name = format!("the resistance between r{row}c{column} and a neighbour");
                        return Err(Error::invalid(name, Short(resistance), expected));
                    }
                    builder.connect(Edge::new(node_at[from], node_at[to]).resistance(resistance).affinity(affinity))?;
                }
            }
        }
        builder.set_raster(
            RasterCells { header: raster.header.clone(), cells, further: Vec::new() },
            meaning == CellMeaning::Affinity,
        );
        builder.build()
    }

    /// Lays one value per node out on the raster that this network came from.
    pub fn to_raster(&self, by_node: &[f64]) -> Result<Raster> {
        let raster @ RasterCells { header, cells, .. } = self.require_raster()?;
        require_length("the values", by_node.len(), cells.len(), "node")?;
        let mut values = vec![f64::NAN; header.rows * header.columns];
        raster.all().for_each(|(node, cell)| values[cell] = by_node[node]);
        Ok(Raster { header: header.clone(), values })
    }

    /// Each node's cell in another layer of the same shape, with 0 where that has no data. A region's cells add up.
    pub fn sample_raster(&self, layer: &Raster) -> Result<Vec<f64>> {
        let mut sums = vec![0.0; self.node_count()];
        self.cells_of(layer)?.filter(|cell| !cell.1.is_nan()).for_each(|(node, value)| sums[node] += value);
        Ok(sums)
    }

    /// The node and the value of each cell of a layer that is no barrier.
    pub(crate) fn cells_of<'a>(&'a self, layer: &'a Raster) -> Result<impl Iterator<Item = (usize, f64)> + 'a> {
        let raster = self.require_raster()?;
        let shape = |header: &RasterHeader| format!("{} rows by {} columns", header.rows, header.columns);
        if layer.shape() != (raster.header.rows, raster.header.columns) {
            return Err(Error::invalid(
                "the layer's shape",
                shape(&layer.header),
                format!("the network's, {}; resample it", shape(&raster.header)),
            ));
        }
        Ok(raster.all().map(|(node, cell)| (node, layer.values[cell])))
    }

    fn require_raster(&self) -> Result<&RasterCells> {
        self.raster().ok_or_else(|| {
            Error::unsupported("the network is not a raster, so its nodes have no cells; use a table of nodes instead")
        })
    }
}

fn check_cell(label: &str, value: f64, meaning: CellMeaning) -> Result<()> {
    let expected = match meaning {
        CellMeaning::Resistance if value < 0.0 => "a resistance of zero or more, or NoData for a barrier",
        CellMeaning::Conductance if value < 0.0 => "a conductance of zero or more",
        CellMeaning::Affinity if !(0.0..=1.0).contains(&value) => {
            "an affinity from 0 to 1; rescale it, or use `cells` resistance or `cells` conductance"
        }
        _ => return Ok(()),
    };
    Err(Error::invalid(format!("cell {label}"), Short(value), expected))
}

impl RasterCells {
    /// Every `(node, cell)`, with each node's own cell first.
    pub(crate) fn all(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.cells.iter().copied().enumerate().chain(self.further.iter().copied())
    }

    /// The cell that a label such as `r3c7` names, if it is on the raster.
    pub(crate) fn cell_named(&self, label: &str) -> Option<usize> {
        let (row, column) = label.strip_prefix('r')?.split_once('c')?;
        let (row, column): (usize, usize) = (row.parse().ok()?, column.parse().ok()?);
        (row < self.header.rows && column < self.header.columns).then(|| row * self.header.columns + column)
    }

    /// The cell at the map coordinates `"x,y"`, or `None` if `text` is not of that form.
    pub(crate) fn cell_at(&self, text: &str) -> Option<Result<usize>> {
        let (x, y) = text.split_once(',')?;
        let point: [f64; 2] = [x.trim().parse().ok()?, y.trim().parse().ok()?];
        let RasterHeader { rows, columns, corner, cell_size, .. } = self.header;
        let [across, up] = [0, 1].map(|axis| (point[axis] - corner[axis]) / cell_size[axis]);
        if !((0.0..=columns as f64).contains(&across) && (0.0..=rows as f64).contains(&up)) {
            let far = [corner[0] + columns as f64 * cell_size[0], corner[1] + rows as f64 * cell_size[1]];
            let extent = format!(
                "on the raster, with x from {} to {} and y from {} to {}",
                corner[0], far[0], corner[1], far[1]
            );
            return Some(Err(Error::invalid("the point", text, extent)));
        }
        let (row, column) = (((rows as f64 - up) as usize).min(rows - 1), (across as usize).min(columns - 1));
        Some(Ok(row * columns + column))
    }

    /// The label of the cell that `text` names or points at, or `None` if it does neither.
    pub(crate) fn label_of(&self, text: &str) -> Option<Result<String>> {
        let cell = self.cell_named(text).map(Ok).or_else(|| self.cell_at(text))?;
        Some(cell.map(|cell| self.label(cell)))
    }

    pub(crate) fn label(&self, cell: usize) -> String {
        format!("r{}c{}", cell / self.header.columns, cell % self.header.columns)
    }
}
