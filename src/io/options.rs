//! How to read a file.

use std::path::PathBuf;

use super::source::Source;
use crate::base::error::{Error, Result};
use crate::base::names::named;
use crate::model::network::{Average, CellMeaning, Direction, Neighbours};

/// A format of network files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileFormat {
    /// One edge a row, with any separator or in Excel. This includes KONECT and SNAP files.
    EdgeList,
    /// A road network of the Transportation Networks for Research collection.
    Tntp,
    /// Resistances in Matrix Market format.
    MatrixMarket,
    /// Resistances as a square table.
    Matrix,
    /// GraphML.
    GraphMl,
    /// A GeoTIFF or an ESRI ASCII grid.
    Raster,
    /// GML.
    Gml,
    /// GEXF.
    Gexf,
    /// A Pajek network.
    Pajek,
    /// A DIMACS problem of shortest paths, flows or colouring.
    Dimacs,
    /// A METIS graph.
    Metis,
}
named!(FileFormat, "the input format", {
    EdgeList => "edges", Tntp => "tntp", MatrixMarket => "matrix-market", Matrix => "matrix", GraphMl => "graphml", Raster => "raster",
    Gml => "gml", Gexf => "gexf", Pajek => "pajek", Dimacs => "dimacs", Metis => "metis",
});

/// What the walk's probabilities are proportional to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Walk {
    /// The affinities, which are 1 unless given.
    #[default]
    Affinity,
    /// 1/r, as for a walk on an electrical network.
    InverseResistance,
}
named!(Walk, "the walk", { Affinity => "affinity", InverseResistance => "inverse-resistance" });

/// Choices for reading a file. Whatever is not set is detected.
///
/// A column is chosen by its name, by its number from 1, or as `"none"`. For all but the two
/// ends it may also be a formula of columns and parameters, such as `"time + 0.04*length"`.
///
/// ```
/// use thermopath::{Direction, io::ReadOptions};
///
/// let options = ReadOptions::default().with_direction(Direction::Directed).with_resistance("km");
/// let loaded = options.read_bytes("roads.csv", "from;to;km\nhome;work;2,5\n")?;
/// assert_eq!(loaded.network.resistances(), [2.5]);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    pub(super) format: Option<FileFormat>,
    pub(super) direction: Option<Direction>,
    /// By [`Role`](super::columns::Role).
    pub(super) columns: [Option<String>; 7],
    pub(super) header: Option<bool>,
    pub(super) delimiter: Option<u8>,
    pub(super) decimal: Option<char>,
    pub(super) comments: Option<bool>,
    pub(super) encoding: Option<&'static encoding_rs::Encoding>,
    pub(super) sheet: Option<String>,
    pub(super) walk: Walk,
    pub(super) walk_matrix: Option<PathBuf>,
    pub(super) cells: CellMeaning,
    pub(super) neighbours: Neighbours,
    pub(super) average: Option<Average>,
    pub(super) band: Option<usize>,
    pub(super) cell_formula: Option<String>,
    pub(super) layers: Vec<(String, PathBuf)>,
    pub(super) nearest: Option<usize>,
    pub(super) avoids_zones: bool,
    pub(super) parameters: Vec<(String, f64)>,
    /// Whether to parse all numeric columns now, rather than on first use.
    pub(super) parses_columns: bool,
    /// A file that accompanies a network need not have the band or the sheet that was chosen.
    pub(super) is_for_other_files: bool,
}

macro_rules! column_setters {
    ($($method:ident $role:ident $what:literal),*) => {$(
        #[doc = concat!("Chooses the column of ", $what, ".")]
        #[must_use]
        pub fn $method(mut self, column: impl Into<String>) -> Self {
            self.columns[super::columns::Role::$role as usize] = Some(column.into());
            self
        }
    )*};
}

impl ReadOptions {
    column_setters!(
        with_source_column Source "the edges' first nodes",
        with_target_column Target "the edges' second nodes",
        with_resistance Resistance "resistances",
        with_affinity Affinity "affinities",
        with_capacity Capacity "capacities",
        with_min_flow MinFlow "minimum flows",
        with_conductance Conductance "conductances: the resistances' inverses, and the affinities unless those are given"
    );

    /// States the format.
    #[must_use]
    pub fn with_format(self, format: FileFormat) -> Self {
        Self { format: Some(format), ..self }
    }

    /// States the direction, whatever the file says.
    #[must_use]
    pub fn with_direction(self, direction: Direction) -> Self {
        Self { direction: Some(direction), ..self }
    }

    /// States whether a table has a header row.
    #[must_use]
    pub fn with_header(self, has_header: bool) -> Self {
        Self { header: Some(has_header), ..self }
    }

    /// States whether rows that start with `#` or `%` are comments rather than labels.
    #[must_use]
    pub fn with_comments(self, are_comments: bool) -> Self {
        Self { comments: Some(are_comments), ..self }
    }

    /// States the separator: one ASCII character, `"tab"`, or `"space"` for any run of blanks.
    pub fn with_delimiter(self, delimiter: &str) -> Result<Self> {
        let byte = match delimiter.as_bytes() {
            b"tab" | b"\\t" => b'\t',
            b"space" => b' ',
            [byte] if !b"\"\n\r".contains(byte) => *byte,
            _ => {
                return Err(Error::invalid("the delimiter", format!("\"{delimiter}\""), "one character, tab or space"));
            }
        };
        Ok(Self { delimiter: Some(byte), ..self })
    }

    /// States the decimal mark, `'.'` or `','`. The other then separates thousands.
    pub fn with_decimal(self, mark: char) -> Result<Self> {
        match mark {
            '.' | ',' => Ok(Self { decimal: Some(mark), ..self }),
            _ => Err(Error::invalid("the decimal mark", mark, "a point or a comma")),
        }
    }

    /// States the text encoding by a label such as `"windows-1250"` or `"shift_jis"`.
    pub fn with_encoding(self, label: &str) -> Result<Self> {
        let encoding = encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        let unknown = || {
            Error::invalid(
                "the encoding",
                format!("\"{label}\""),
                "a label such as utf-8, utf-16, windows-1250 or shift_jis",
            )
        };
        Ok(Self { encoding: Some(encoding.ok_or_else(unknown)?), ..self })
    }

    /// Chooses the sheet of a workbook. The default is the first that is visible and has cells.
    #[must_use]
    pub fn with_sheet(self, name: impl Into<String>) -> Self {
        Self { sheet: Some(name.into()), ..self }
    }

    /// Chooses what the walk follows.
    #[must_use]
    pub fn with_walk(self, walk: Walk) -> Self {
        Self { walk, ..self }
    }

    /// Takes the walk W from a square table or a Matrix Market file.
    #[must_use]
    pub fn with_walk_matrix(self, path: impl Into<PathBuf>) -> Self {
        Self { walk_matrix: Some(path.into()), ..self }
    }

    /// Chooses what a raster's cells stand for.
    #[must_use]
    pub fn with_cells(self, cells: CellMeaning) -> Self {
        Self { cells, ..self }
    }

    /// Chooses what is averaged between a raster's cells.
    #[must_use]
    pub fn with_average(self, average: Average) -> Self {
        Self { average: Some(average), ..self }
    }

    /// Computes each cell of a raster by a [formula](crate::CellFormula) of `cell`, the layers and the parameters.
    #[must_use]
    pub fn with_cell_formula(self, text: impl Into<String>) -> Self {
        Self { cell_formula: Some(text.into()), ..self }
    }

    /// Names a further raster of the same shape, for that formula.
    #[must_use]
    pub fn with_layer(mut self, name: impl Into<String>, path: impl Into<PathBuf>) -> Self {
        self.layers.push((name.into(), path.into()));
        self
    }

    /// Chooses the band of a GeoTIFF, from 1. A file of several bands is refused without it.
    #[must_use]
    pub fn with_band(self, band: usize) -> Self {
        Self { band: Some(band), ..self }
    }

    /// Reads the file as points, and joins each to its `k` nearest: see [`EdgeTable::of_points`](super::EdgeTable::of_points).
    #[must_use]
    pub fn with_nearest(self, k: usize) -> Self {
        Self { nearest: Some(k), ..self }
    }

    /// Chooses which cells of a raster are adjacent.
    #[must_use]
    pub fn with_neighbours(self, neighbours: Neighbours) -> Self {
        Self { neighbours, ..self }
    }

    /// Says that flows will be [kept out of zones](crate::Problem::no_through_zones), so that no note recommends it.
    #[must_use]
    pub fn avoiding_zones(self) -> Self {
        Self { avoids_zones: true, ..self }
    }

    /// Sets a constant of the formulas that stand for columns.
    #[must_use]
    pub fn with_parameter(mut self, name: impl Into<String>, value: f64) -> Self {
        self.parameters.push((name.into(), value));
        self
    }

    /// The flags that were given, but mean nothing for this kind of file.
    pub(super) fn unused(&self, format: FileFormat, source: &Source) -> impl Iterator<Item = &'static str> {
        let is_raster = format == FileFormat::Raster;
        let is_table = matches!(format, FileFormat::EdgeList | FileFormat::Matrix);
        let flags = [
            ("--cells", self.cells != CellMeaning::default(), is_raster),
            ("--neighbours", self.neighbours != Neighbours::default(), is_raster),
            ("--average", self.average.is_some(), is_raster),
            ("--cell-formula", self.cell_formula.is_some(), is_raster),
            ("--layer", !self.layers.is_empty(), is_raster),
            ("--band", self.band.is_some(), source.tiff.is_some()),
            ("--sheet", self.sheet.is_some(), source.is_workbook()),
            ("--header", self.header.is_some(), is_table),
            ("--delimiter", self.delimiter.is_some(), is_table),
            ("--comments", self.comments.is_some(), format == FileFormat::EdgeList && self.nearest.is_none()),
            ("--decimal", self.decimal.is_some(), !is_raster),
            ("--encoding", self.encoding.is_some(), source.tiff.is_none() && !source.is_workbook()),
            ("--directed", self.direction == Some(Direction::Directed), !is_raster),
            ("--input-format", self.format.is_some(), self.nearest.is_none()),
        ];
        flags.into_iter().filter(|(_, is_given, applies)| *is_given && !applies).map(|flag| flag.0)
    }

    pub(super) fn names_columns(&self) -> bool {
        self.columns.iter().any(Option::is_some)
    }

    /// The choices that also hold for the files that accompany a network.
    pub(super) fn for_other_files(&self) -> Self {
        Self {
            decimal: self.decimal,
            encoding: self.encoding,
            comments: self.comments,
            band: self.band,
            sheet: self.sheet.clone(),
            is_for_other_files: true,
            ..Self::default()
        }
    }
}
