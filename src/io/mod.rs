//! Reading networks and the files that go with them.
//!
//! Every reader takes the same decoded text, so all of them accept gzip, byte-order marks, UTF-16,
//! Windows code pages and any line ends. What a reader had to assume comes back as a note; what is
//! ambiguous is an error that names the option which settles it.

mod columns;
mod edge_list;
mod esri;
mod graphml;
mod matrix;
mod matrix_csv;
mod matrix_market;
mod networkx;
mod node_files;
mod numbers;
mod numeric_columns;
mod options;
mod source;
mod table;
mod tntp;

use std::path::Path;

pub use node_files::Noted;
pub use options::{FileFormat, ReadOptions, Walk};
use source::Source;

use crate::base::error::Result;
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
        let formulas = Formulas { texts: roles.1.clone(), ..Formulas::default() };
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
        let format = self.format.map_or_else(|| detect(source, self), Ok)?;
        let mut loaded = match format {
            FileFormat::EdgeList => edge_list::read(source, self)?,
            FileFormat::Tntp => tntp::read(source, self)?,
            FileFormat::GraphMl => graphml::read(source, self)?,
            FileFormat::Raster => {
                let network = Network::from_raster(&esri::read(source)?, self.cells, self.neighbours);
                Loaded::new(network.map_err(|error| source.fault(None, error))?, format)
            }
            FileFormat::MatrixMarket => matrix_market::read(source)?.into_network(source, walk.as_ref(), self)?,
            FileFormat::Matrix => matrix_csv::read(source, self)?.into_network(source, walk.as_ref(), self)?,
        };
        let has_columns = matches!(format, FileFormat::EdgeList | FileFormat::Tntp | FileFormat::GraphMl);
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
        if !loaded.formulas.texts.is_empty() {
            let formulas = Formulas {
                parameters: self.parameters.clone(),
                has_inverse_walk: self.walk == Walk::InverseResistance,
                ..loaded.formulas.clone()
            };
            loaded.network = loaded.network.with_formulas(formulas).map_err(|error| source.fault(None, error))?;
        }
        if let Some(walk) = walk.as_ref().filter(|_| !matches!(format, FileFormat::Matrix | FileFormat::MatrixMarket)) {
            loaded.network = walk.apply_to(&loaded.network)?;
        }
        if self.walk == Walk::InverseResistance {
            loaded.network =
                loaded.network.with_inverse_resistance_walk().map_err(|error| source.fault(None, error))?;
        }
        loaded.notes = source.take_notes().into_iter().chain(walk.into_iter().flat_map(|walk| walk.notes)).collect();
        Ok(Loaded { format, ..loaded })
    }
}

/// Goes by content, not by extension, so that standard input and renamed files work.
fn detect(source: &Source, options: &ReadOptions) -> Result<FileFormat> {
    let start = source.text.trim_start().chars().take(4_096).collect::<String>().to_lowercase();
    let words: Vec<&str> = start.split_whitespace().take(2).collect();
    let foreign = match words.as_slice() {
        ["*vertices" | "*network", ..] => Some("Pajek"),
        ["graph", "["] | ["creator", _] => Some("GML"),
        _ if start.starts_with('<') && start.contains("<gexf") => Some("GEXF"),
        _ if start.starts_with("{\"") || words.first() == Some(&"{") => Some("JSON"),
        _ => None,
    };
    if let Some(format) = foreign {
        return Err(source.fault(
            None,
            format!("this looks like {format}, which cannot be read; save the network as GraphML or as an edge list"),
        ));
    }
    Ok(if start.starts_with("%%matrixmarket") {
        FileFormat::MatrixMarket
    } else if ["<number of ", "<end of metadata>"]
        .iter()
        .any(|tag| start.lines().any(|line| line.trim_start().starts_with(tag)))
    {
        FileFormat::Tntp
    } else if ["<?xml", "<graphml", "<!--", "<!doctype"].iter().any(|tag| start.starts_with(tag)) {
        FileFormat::GraphMl
    } else if esri::is_raster(&source.text) {
        FileFormat::Raster
    } else if matrix_csv::is_matrix(source, options)? {
        FileFormat::Matrix
    } else {
        FileFormat::EdgeList
    })
}
