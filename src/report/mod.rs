//! Results as named fields and tables, and the formats in which they are written.
//!
//! Every result converts to a [`Report`]. The command prints it, and the Python package wraps it,
//! so all three use the same names.

mod csv;
mod from_analyses;
mod from_estimates;
mod from_resistances;
mod from_solutions;
mod graphml;
mod json;
mod page;
mod picture;
mod text;
mod value;

use std::io::Write;
use std::path::Path;

#[cfg(feature = "cli")]
pub(crate) use from_resistances::Detail;
use serde::{Deserialize, Serialize};
pub use value::{Column, Table, Value};

use crate::base::error::{Error, Result};
use crate::base::names::named;
use crate::base::output::{extension, write_whole};
use crate::base::stored;
use crate::model::network::{Network, StoredNetwork};

/// A format for results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// For people: the totals, then the top rows of each table.
    #[default]
    Table,
    /// One table.
    Csv,
    /// Everything. Numbers round-trip, and what is infinite or undefined is `null`.
    Json,
    /// The network, with the results as attributes.
    GraphMl,
    /// One value per node, as an ESRI ASCII grid with the network's header.
    Raster,
    /// One table, separated by tabs.
    Tsv,
    /// One value per node, as a GeoTIFF with the network's georeference.
    GeoTiff,
}
named!(Format, "the format", { Table => "table", Csv => "csv", Json => "json", GraphMl => "graphml", Raster => "asc", Tsv => "tsv", GeoTiff => "tif" });

impl Format {
    /// The format that a file's extension names, if any. A further `.gz` does not count.
    pub fn of_path(path: impl AsRef<Path>) -> Option<Self> {
        extension(path.as_ref()).replace("tiff", "tif").parse().ok()
    }
}

/// Named results about a network.
///
/// ```
/// use thermopath::report::{Format, Report};
/// use thermopath::{FixedPoint, Problem, generators};
///
/// let solution = FixedPoint::default().solve(&Problem::new(&generators::grid(1, 2)?, "0", "1")?)?;
/// let mut csv = Vec::new();
/// Report::of_solution(&solution).write(Format::Csv, &mut csv)?;
/// assert_eq!(csv, b"source,target,flow,net_flow\n0,1,1.0,1.0\n1,0,0.0,1.0\n");
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Report {
    network: Network,
    body: Body,
    /// A sweep's flows, for its page. They are not stored.
    frames: Vec<crate::plot::page::Layer>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Body {
    fields: Vec<(String, Value)>,
    notes: Vec<String>,
    has_failed: bool,
    /// The table that CSV holds, and the column that a picture or a raster shows.
    table: Option<String>,
    column: Option<String>,
}

impl Report {
    fn new(network: &Network) -> Self {
        Self { network: network.clone(), body: Body::default(), frames: Vec::new() }
    }

    fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.body.fields.push((name.to_owned(), value.into()));
        self
    }

    fn with_notes(mut self, notes: impl IntoIterator<Item = String>) -> Self {
        self.body.notes.extend(notes);
        self
    }

    fn failing_if(mut self, has_failed: bool) -> Self {
        self.body.has_failed |= has_failed;
        self
    }

    /// The network that the results are about.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// All fields, in order.
    pub fn fields(&self) -> &[(String, Value)] {
        &self.body.fields
    }

    /// One field.
    pub fn get(&self, name: &str) -> Option<&Value> {
        value::field(self.fields(), name)
    }

    /// What a reader should know besides the numbers.
    pub fn notes(&self) -> &[String] {
        &self.body.notes
    }

    /// False if a solver did not converge, or solvers disagree.
    pub fn is_success(&self) -> bool {
        !self.body.has_failed
    }

    /// Drops the tables of arcs, nodes and fitted values.
    #[must_use]
    pub fn summary(mut self) -> Self {
        let is_kept = |(name, value): &(String, Value)| {
            !(matches!(value, Value::Table(_)) && ["arcs", "nodes", "fitted"].contains(&name.as_str()))
        };
        self.body.fields.retain(is_kept);
        for (_, value) in &mut self.body.fields {
            if let Value::Records(records) = value {
                records.iter_mut().for_each(|record| record.retain(is_kept));
            }
        }
        self
    }

    /// Chooses the table, such as `"nodes"`, that CSV holds and a picture shows.
    pub fn with_table(mut self, name: &str) -> Result<Self> {
        let names: Vec<&str> = self.tables().map(|table| table.0).collect();
        if !names.contains(&name) {
            return Err(Error::invalid("the table", format!("\"{name}\""), format!("one of [{}]", names.join(", "))));
        }
        self.body.table = Some(name.to_owned());
        Ok(self)
    }

    /// Chooses the column, such as `"net_flow"`, that a picture or a raster shows.
    pub fn with_column(mut self, name: &str) -> Result<Self> {
        let name = name.replace('-', "_");
        let mut names: Vec<&str> = ["arcs", "nodes"]
            .iter()
            .filter_map(|table| self.table(table))
            .flat_map(Table::numeric)
            .map(|column| column.0)
            .chain(self.frames.iter().map(|layer| layer.name.as_str()))
            .collect();
        names.sort_unstable();
        names.dedup();
        if !names.contains(&name.as_str()) {
            return Err(Error::invalid(
                "the column to show",
                format!("\"{name}\""),
                format!("one of [{}]", names.join(", ")),
            ));
        }
        self.body.column = Some(name);
        Ok(self)
    }

    /// Draws on these positions, one per node.
    pub fn with_positions(self, positions: Vec<[f64; 2]>) -> Result<Self> {
        Ok(Self { network: self.network.with_positions(positions)?, ..self })
    }

    /// Writes the report in a format.
    pub fn write(&self, format: Format, out: &mut dyn Write) -> Result<()> {
        self.writer(format)?(out).map_err(|cause| Error::Io { path: "the output".into(), cause })
    }

    /// Writes the report to a file, whole or not at all. A name that ends in `.gz` is gzipped.
    pub fn save(&self, format: Format, path: impl AsRef<Path>) -> Result<()> {
        write_whole(path.as_ref(), self.writer(format)?)
    }

    /// The report, with its network, in a versioned format that later releases will read.
    pub fn to_bytes(&self) -> Vec<u8> {
        stored::to_bytes("report", &(StoredNetwork::new(&self.network), &self.body))
    }

    /// Reads what [`Self::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (network, body): (StoredNetwork, Body) = stored::from_bytes("report", "the stored report", bytes)?;
        let network = network.restore()?;
        if !value::fit(&body.fields, &network) {
            return Err(Error::invalid("the stored report", "damaged", "as it was written"));
        }
        Ok(Self { network, body, frames: Vec::new() })
    }

    /// All that can be refused is refused here, before a byte is written.
    fn writer(&self, format: Format) -> Result<impl FnOnce(&mut dyn Write) -> std::io::Result<()> + '_> {
        let raster = matches!(format, Format::Raster | Format::GeoTiff)
            .then(|| self.network.to_raster(&self.shown_by_node()?.1))
            .transpose()?;
        if format == Format::GraphMl && self.table("arcs").or(self.table("nodes")).is_none() {
            return Err(Error::unsupported(
                "this result has no values by arc or node, so GraphML cannot hold it; use CSV or JSON",
            ));
        }
        Ok(move |out: &mut dyn Write| match (format, raster) {
            (Format::GeoTiff, Some(raster)) => raster.write_tiff(out),
            (_, Some(raster)) => raster.write(out),
            (Format::Json, _) => json::write(self, out),
            (Format::GraphMl, _) => graphml::write(self, out),
            (Format::Table, _) if self.get("paths").is_none() => text::write(self, out),
            _ => csv::write(self, if format == Format::Tsv { b'\t' } else { b',' }, out),
        })
    }

    fn tables(&self) -> impl Iterator<Item = (&str, &Table)> {
        self.fields().iter().filter_map(|(name, value)| Some((name.as_str(), value.as_table()?)))
    }

    fn table(&self, name: &str) -> Option<&Table> {
        self.get(name)?.as_table()
    }

    /// The names of a matrix's rows: those of the sites, or else the nodes' labels.
    fn matrix_names(&self, nodes: &[usize]) -> Vec<&str> {
        match self.table("sites").and_then(|sites| sites.columns().first()) {
            Some((_, Column::Texts(names))) if names.len() == nodes.len() => names.iter().map(String::as_str).collect(),
            _ => nodes.iter().map(|&node| self.network.name(node)).collect(),
        }
    }

    /// The chosen column of the table of arcs or nodes, or its first if none is chosen.
    fn shown(&self, table: &str) -> Option<(&str, &[f64])> {
        self.table(table)?.numeric().find(|column| self.body.column.as_deref().is_none_or(|chosen| chosen == column.0))
    }

    /// A column of arcs is summed over the arcs that leave each node.
    fn shown_by_node(&self) -> Result<(&str, Vec<f64>)> {
        let from_arcs = || self.shown("arcs").map(|(name, values)| (name, self.network.sum_by_tail(values)));
        // Unless its potentials are asked for, a resistance shows its current.
        let is_current = ["results", "arcs"].iter().all(|name| self.get(name).is_some())
            && self.body.column.is_none()
            && self.body.table.as_deref() != Some("nodes");
        let shown = self
            .shown("nodes")
            .filter(|_| !is_current)
            .map(|(name, values)| (name, values.to_vec()))
            .or_else(from_arcs);
        shown.ok_or_else(|| Error::unsupported("this result has no values by node; drop `summary`, or use CSV or JSON"))
    }
}
