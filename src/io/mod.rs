//! Reading networks and the files that go with them.
//!
//! Every reader takes the same decoded text, so all of them accept gzip, byte-order marks, UTF-16,
//! Windows code pages and any line ends. What a reader had to assume comes back as a note; what is
//! ambiguous is an error that names the option which settles it.

mod amounts;
mod columns;
mod detect;
mod edge_list;
mod edge_table;
mod excel;
mod graphs;
mod matrix;
mod matrix_csv;
mod matrix_market;
mod nearest;
mod networkx;
mod node_columns;
mod node_files;
mod numbers;
mod numeric_columns;
mod observations;
mod options;
mod points;
mod rasters;
mod separators;
mod sets;
mod slips;
mod source;
mod table;
mod tntp;
mod ways;

use std::path::Path;

use columns::Role;
pub use edge_table::EdgeTable;
use graphs::{Graph, dimacs, gexf, gml, graphml, metis, pajek};
pub use node_files::Noted;
pub use options::{FileFormat, ReadOptions, Walk};
use source::Source;

use crate::base::error::Result;
use crate::base::names::{key, no_effect};
use crate::model::network::{Direction, Formulas, Network};

/// A network, and how its file was read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// The network.
    pub network: Network,
    /// The file's format.
    pub format: FileFormat,
    /// What each column in use stands for, as `(role, column)`.
    pub columns: Vec<(String, String)>,
    /// What was assumed or looks suspicious.
    pub notes: Vec<String>,
    /// What is yet to be computed from the columns.
    formulas: Formulas,
    /// Whether there are columns that the network does not hold under their own names.
    has_other_columns: bool,
}

impl Loaded {
    fn new(network: Network, format: FileFormat) -> Self {
        Self {
            network,
            format,
            columns: Vec::new(),
            notes: Vec::new(),
            formulas: Formulas::default(),
            has_other_columns: false,
        }
    }

    fn with_roles(network: Network, format: FileFormat, roles: &columns::Columns, names: &[String]) -> Self {
        let formulas =
            Formulas { texts: roles.1.clone(), has_affinities: roles.sets_affinities(), ..Formulas::default() };
        let has_other_columns = roles.leaves_columns(names);
        Self { columns: roles.describe(names), formulas, has_other_columns, ..Self::new(network, format) }
    }
}

impl Network {
    /// Reads a file of any supported format with the default [`ReadOptions`], dropping the notes.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(ReadOptions::default().read(path)?.network)
    }
}

impl ReadOptions {
    /// Reads a network from a file, or from standard input if the path is `-`.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Loaded> {
        self.load(Source::open(path.as_ref(), self)?)
    }

    /// Reads a network from a file's content. `name` appears in messages.
    pub fn read_bytes(&self, name: &str, bytes: impl Into<Vec<u8>>) -> Result<Loaded> {
        self.load(Source::new(name, bytes.into(), self)?)
    }

    /// Reads edges that are held in memory. `name` appears in messages, which count the edges from 1 as lines.
    pub fn read_table(&self, name: &str, table: &EdgeTable) -> Result<Loaded> {
        let source = Source::from_text(name, String::new());
        self.complete(table.read(&source, self, FileFormat::EdgeList)?, &source, None)
    }

    /// Keeps the text if it has further columns, to parse those when they are first used.
    fn load(&self, source: Source) -> Result<Loaded> {
        let mut loaded = self.parse(&source)?;
        if loaded.has_other_columns && loaded.network.columns()?.is_empty() {
            let options = Self { parses_columns: true, walk_matrix: None, format: Some(loaded.format), ..self.clone() };
            let load = move || Ok(options.parse(&source)?.network.columns()?.to_vec());
            loaded.network = loaded.network.with_deferred_columns(load);
        }
        Ok(loaded)
    }

    fn parse(&self, source: &Source) -> Result<Loaded> {
        let walk = self.walk_matrix.as_ref().map(|path| matrix::read_walk(path, self)).transpose()?;
        if let Some(k) = self.nearest {
            return self.complete(
                points::read(source, self, k)?.read(source, self, FileFormat::EdgeList)?,
                source,
                walk,
            );
        }
        let format = self.format.map_or_else(|| detect::detect(source, self), Ok)?;
        let graph = |parse: fn(&Source) -> Result<Graph>| parse(source)?.into_table(source)?.read(source, self, format);
        let loaded = match format {
            FileFormat::EdgeList => edge_list::read(source, self)?,
            FileFormat::Tntp => tntp::read(source, self)?,
            FileFormat::GraphMl => graph(graphml::parse)?,
            FileFormat::Gexf => graph(gexf::parse)?,
            FileFormat::Gml => graph(gml::parse)?,
            FileFormat::Pajek => graph(pajek::parse)?,
            FileFormat::Dimacs => graph(dimacs::parse)?,
            FileFormat::Metis => graph(metis::parse)?,
            FileFormat::Raster => Loaded::new(rasters::read_network(source, self)?, format),
            FileFormat::MatrixMarket => matrix_market::read(source)?.into_network(source, walk.as_ref(), self)?,
            FileFormat::Matrix => matrix_csv::read(source, self)?.into_network(source, walk.as_ref(), self)?,
        };
        let has_columns = !matches!(format, FileFormat::Raster | FileFormat::Matrix | FileFormat::MatrixMarket);
        if !has_columns && self.names_columns() {
            return Err(source.fault(
                None,
                format!(
                    "this is read as {format}, which has no columns to choose; drop those options or use --input-format"
                ),
            ));
        }
        if format == FileFormat::Raster && self.direction == Some(Direction::Undirected) && loaded.network.is_directed()
        {
            return Err(source.fault(None, "a raster of affinities is directed; drop --undirected"));
        }
        self.complete(Loaded { format, ..loaded }, source, walk)
    }

    /// Computes the formulas and the walk, and gathers the notes.
    fn complete(&self, mut loaded: Loaded, source: &Source, walk: Option<matrix::WalkMatrix>) -> Result<Loaded> {
        if !loaded.formulas.texts.is_empty() {
            let formulas = Formulas {
                parameters: self.parameters.clone(),
                has_inverse_walk: self.walk == Walk::InverseResistance,
                ..loaded.formulas.clone()
            };
            loaded.network = loaded.network.with_formulas(formulas).map_err(|error| source.fault(None, error))?;
        }
        let is_capacity = |(role, column): &(String, String)| role == "capacity" && key(column) == "capacity";
        if self.columns[Role::Capacity as usize].is_none() && loaded.columns.iter().any(is_capacity) {
            loaded.network = loaded.network.with_implied_capacities();
        }
        if let Some(walk) =
            walk.as_ref().filter(|_| !matches!(loaded.format, FileFormat::Matrix | FileFormat::MatrixMarket))
        {
            loaded.network = walk.apply_to(&loaded.network)?;
        }
        if self.walk == Walk::InverseResistance {
            loaded.network =
                loaded.network.with_inverse_resistance_walk().map_err(|error| source.fault(None, error))?;
        }
        if source.is_workbook()
            && let Some((label, remedy)) =
                loaded.network.labels().find_map(|label| Some((label, excel::remedy(label)?)))
        {
            let line = source.lines().find(|line| line.1.contains(label)).map(|line| line.0);
            return Err(source.fault(line, format!("{label} is no label; {remedy}")));
        }
        self.unused(loaded.format, source)
            .for_each(|flag| source.note(no_effect(flag, "it is not for this kind of file")));
        if self.walk == Walk::InverseResistance && (walk.is_some() || self.columns[Role::Affinity as usize].is_some()) {
            let flag = if walk.is_some() { "--walk-matrix" } else { "--affinity" };
            source.note(no_effect(flag, "the walk follows 1/r"));
        }
        slips::note_closed(source, &loaded.network);
        loaded.notes = source.take_notes().into_iter().chain(walk.into_iter().flat_map(|walk| walk.notes)).collect();
        Ok(loaded)
    }
}
