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
}
named!(CellMeaning, "the meaning of cells", { Resistance => "resistance", Affinity => "affinity" });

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
}

impl Raster {
    /// A raster of unit cells with its lower left corner at the origin.
    pub fn new(rows: usize, columns: usize, values: Vec<f64>) -> Result<Self> {
        require_length("the raster's values", values.len(), rows.saturating_mul(columns), "cell")?;
        let lines = [
            format!("ncols {columns}"),
            format!("nrows {rows}"),
            "xllcorner 0".into(),
            "yllcorner 0".into(),
            "cellsize 1".into(),
        ];
        let header =
            RasterHeader { rows, columns, corner: [0.0; 2], cell_size: [1.0; 2], lines: lines.to_vec(), no_data: None };
        Ok(Self { header, values })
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
                let length = if down != 0 && right != 0 { std::f64::consts::SQRT_2 } else { 1.0 };
                for (from, to) in [(cell, row * columns + column), (row * columns + column, cell)] {
                    let edge = Edge::new(node_at[from], node_at[to]);
                    let (mean, affinity) = (values[from].midpoint(values[to]) * length, values[to] / length);
                    if meaning == CellMeaning::Resistance && !mean.recip().is_finite() {
                        let expected = "above 0, as its inverse is the affinity; use NoData for barriers, or --cells affinity, where 0 is one";
                        return Err(Error::invalid(
                            format!("the resistance between r{row}c{column} and a neighbour"),
                            Short(mean),
                            expected,
                        ));
                    }
                    builder.connect(match meaning {
                        CellMeaning::Resistance => edge.resistance(mean).affinity(mean.recip()),
                        CellMeaning::Affinity => edge.resistance(-affinity.ln()).affinity(affinity),
                    })?;
                }
            }
        }
        builder.set_raster(RasterCells { header: raster.header.clone(), cells }, meaning == CellMeaning::Affinity);
        builder.build()
    }

    /// Lays one value per node out on the raster that this network came from.
    pub fn to_raster(&self, by_node: &[f64]) -> Result<Raster> {
        let RasterCells { header, cells } = self.require_raster()?;
        require_length("the values", by_node.len(), cells.len(), "node")?;
        let mut values = vec![f64::NAN; header.rows * header.columns];
        cells.iter().zip(by_node).for_each(|(&cell, &value)| values[cell] = value);
        Ok(Raster { header: header.clone(), values })
    }

    /// Each node's cell in another layer of the same shape, with 0 where that has no data.
    pub fn sample_raster(&self, layer: &Raster) -> Result<Vec<f64>> {
        let RasterCells { header, cells } = self.require_raster()?;
        let shape = |header: &RasterHeader| format!("{} rows by {} columns", header.rows, header.columns);
        if layer.shape() != (header.rows, header.columns) {
            return Err(Error::invalid(
                "the layer's shape",
                shape(&layer.header),
                format!("the network's, {}; resample it", shape(header)),
            ));
        }
        Ok(cells.iter().map(|&cell| layer.values[cell]).map(|value| if value.is_nan() { 0.0 } else { value }).collect())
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
        CellMeaning::Affinity if !(0.0..=1.0).contains(&value) => {
            "an affinity from 0 to 1; rescale it, or use --cells resistance"
        }
        _ => return Ok(()),
    };
    Err(Error::invalid(format!("cell {label}"), Short(value), expected))
}

impl RasterCells {
    /// The node at the map coordinates `"x,y"`, or `None` if `text` is not of that form.
    pub(super) fn locate(&self, text: &str) -> Option<Result<usize>> {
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
        let on_barrier =
            |_| Error::invalid("the point", text, format!("in a cell with data; r{row}c{column} is a barrier"));
        Some(self.cells.binary_search(&(row * columns + column)).map_err(on_barrier))
    }
}
