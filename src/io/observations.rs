//! Files of counts on arcs, and of distances between sites.

use std::path::Path;

use nalgebra::DMatrix;

use super::amounts::{Words, in_rows};
use super::columns::Role;
use super::node_files::{detect_table, require_node, resolve};
use super::numbers::{is_missing, looks_numeric};
use super::source::Source;
use super::table::{Row, Table};
use super::{Noted, ReadOptions};
use crate::base::error::{Result, require_non_negative};
use crate::base::names::key;
use crate::model::network::{Network, NodeSets};
use crate::model::site_distances::SiteDistances;

const COUNTS: Words =
    Words { roles: ["source", "target", "count"], amounts: &["count", "counts", "volume", "flow", "observed"] };
const DISTANCES: Words =
    Words { roles: ["source", "target", "distance"], amounts: &["distance", "dist", "fst", "resistance", "value"] };

impl ReadOptions {
    /// Applies the rules for the header of counts, or else of distances, to a table that is held in memory.
    /// Gives the columns of source, target and value.
    pub fn match_observed_columns(&self, are_counts: bool, header: &[String]) -> Result<Noted<[usize; 3]>> {
        let words = if are_counts { COUNTS } else { DISTANCES };
        let source = Source::from_text(&format!("the {}s", words.roles[2]), String::new());
        Ok(Noted { value: words.columns(&source, header, None)?, notes: source.take_notes() })
    }

    /// Reads `source,target,count` rows as `(tail, head, count)`. A row counts one direction, over all parallel arcs.
    pub fn read_counts(&self, network: &Network, path: impl AsRef<Path>) -> Result<Noted<Vec<(usize, usize, f64)>>> {
        self.with_file(path.as_ref(), |source, options| {
            let table = detect_table(source, options, network).without_title();
            let rows = in_rows(table, options, COUNTS, |cell, line| require_node(source, network, cell, line))?;
            for row in &rows {
                let [from, to] = [row.origin, row.destination].map(|node| network.name(node));
                let checked = network
                    .arcs_between(from, to)
                    .and_then(|_| require_non_negative(|| "the count".to_owned(), row.amount));
                checked.map_err(|error| source.fault(row.line, error))?;
            }
            match rows.is_empty() {
                true => Err(source.fault(None, "it holds no counts")),
                false => Ok(rows.iter().map(|row| (row.origin, row.destination, row.amount)).collect()),
            }
        })
    }

    /// Reads `source,target,distance` rows, or a square matrix, between the given sites or else between nodes.
    /// A matrix without their names as its labels is in their order.
    pub fn read_distances(
        &self,
        network: &Network,
        sites: Option<&NodeSets>,
        path: impl AsRef<Path>,
    ) -> Result<Noted<SiteDistances>> {
        self.with_file(path.as_ref(), |source, options| {
            let score =
                |row: &Row, _| usize::from(row.cells.len() > 2 && row.cells.iter().any(|cell| looks_numeric(cell)));
            let (table, ends) =
                (Table::detect(source, options, score).without_title(), Ends { network, sites, source });
            let sample: Vec<Row> = table.sample().into_iter().filter(|row| !row.is_comment()).collect();
            let Some(first) = sample.first() else { return Err(source.fault(None, "it holds no distances")) };
            let keys: Vec<String> = first.cells.iter().map(|cell| key(cell)).collect();
            let names_ends = [Role::Source, Role::Target].iter().all(|role| !role.find(&keys).is_empty());
            if !names_ends && sample.iter().any(|row| row.cells.len() > 3) {
                return ends.in_matrix(table, options);
            }
            let rows = in_rows(table, options, DISTANCES, |cell, line| ends.require(cell, line))?;
            let (sites, places) = ends.chosen(rows.iter().flat_map(|row| [row.origin, row.destination]));
            let rows = places.chunks_exact(2).zip(&rows).map(|(pair, row)| (pair[0], pair[1], row.amount));
            SiteDistances::new(sites, rows).map_err(|error| source.fault(None, error))
        })
    }
}

/// What distances lie between: the sites, or else the nodes.
struct Ends<'a> {
    network: &'a Network,
    sites: Option<&'a NodeSets>,
    source: &'a Source,
}

impl Ends<'_> {
    fn find(&self, cell: &str) -> Option<usize> {
        let Some(sites) = self.sites else { return resolve(self.network, cell) };
        let number = cell.parse::<f64>().ok().map(|number| number.to_string());
        let named = |wanted: &str| sites.names().iter().position(|name| name == wanted);
        named(cell).or_else(|| named(&number?))
    }

    fn require(&self, cell: &str, line: usize) -> Result<usize> {
        match (self.find(cell), self.sites) {
            (Some(found), _) => Ok(found),
            (_, None) => require_node(self.source, self.network, cell, line),
            _ => Err(self
                .source
                .fault(line, format!("there is no site \"{cell}\"; add it to `nodes`, or remove the row"))),
        }
    }

    /// Those that are listed, in the order in which they first occur, and the place of each mention among them.
    fn chosen(&self, listed: impl Iterator<Item = usize>) -> (NodeSets, Vec<usize>) {
        let (mut places, mut entries) = (std::collections::HashMap::new(), Vec::new());
        let place = |end: usize| {
            let next = places.len();
            *places.entry(end).or_insert_with(|| {
                match self.sites {
                    Some(sites) => {
                        entries.extend(sites.members()[end].iter().map(|&node| (&sites.names()[end][..], node)))
                    }
                    None => entries.push((self.network.name(end), end)),
                }
                next
            })
        };
        let places = listed.map(place).collect();
        (NodeSets::new(entries), places)
    }

    fn in_matrix(&self, table: Table<'_>, options: &ReadOptions) -> Result<SiteDistances> {
        let (source, mut rows) = (self.source, Vec::new());
        table.for_each_row(|line, cells| {
            let row = Row { line, cells: cells.iter().map(|&cell| cell.to_owned()).collect() };
            rows.extend((!row.is_comment()).then_some(row));
            Ok(())
        })?;
        let is_word = |cell: &String| !looks_numeric(cell) && !is_missing(cell);
        let width = rows.iter().skip(1).map(|row| row.cells.len()).max().unwrap_or(0);
        let all = self.sites.map_or(self.network.node_count(), |sites| sites.names().len());
        let has_header = rows.first().is_some_and(|row| {
            let heads_labels = row.cells[0].is_empty() && row.cells[1..].iter().all(|cell| self.find(cell).is_some());
            row.cells.iter().any(is_word)
                || (heads_labels && rows.len() != all)
                || rows.len() == all + 1
                || rows.len() > width
        });
        let (header, body) = rows.split_at(usize::from(has_header));
        let (size, skipped) = (body.len(), usize::from(width == body.len() + 1));
        if width != size + skipped {
            return Err(source.fault(
                None,
                format!("it has {size} rows of {width} cells; expected a square matrix, or source,target,distance"),
            ));
        }
        let of_columns =
            header.first().map(|row| row.cells[row.cells.len().saturating_sub(size)..].iter().collect::<Vec<_>>());
        let of_rows = (skipped == 1).then(|| body.iter().map(|row| &row.cells[0]).collect::<Vec<_>>());
        let has_labels = of_columns.is_some() || of_rows.is_some();
        let named =
            |labels: Option<Vec<&String>>| labels?.into_iter().map(|cell| self.find(cell)).collect::<Option<Vec<_>>>();
        let order = match (named(of_columns), named(of_rows)) {
            (Some(columns), Some(rows)) if columns != rows => {
                return Err(source.fault(None, "its rows and columns are in different orders; sort them alike"));
            }
            (Some(order), _) | (_, Some(order)) => order,
            _ if size == all => {
                has_labels.then(|| source.note("its labels are not the sites' names, so it is read in their order"));
                (0..size).collect()
            }
            _ => {
                return Err(source.fault(
                    None,
                    format!("it has {size} rows for {all} sites; list its sites, in order, with `nodes`"),
                ));
            }
        };
        let (mut matrix, mut numbers) = (DMatrix::from_element(size, size, f64::NAN), table.numbers(options));
        for (number, row) in body.iter().enumerate() {
            for (column, cell) in row.cells.iter().skip(skipped).enumerate().take(size) {
                matrix[(number, column)] = numbers.optional(cell, row.line, "distance")?.unwrap_or(f64::NAN);
            }
        }
        numbers.finish()?;
        SiteDistances::of_matrix(self.chosen(order.into_iter()).0, &matrix).map_err(|error| source.fault(None, error))
    }
}
