//! Files that name sets of nodes: regions, and sites between which to measure.

use std::collections::HashMap;
use std::path::Path;

use unicode_normalization::UnicodeNormalization;

use super::node_files::{AXES, NODE_NAMES, detect_table, layer, require_node, resolve};
use super::numbers::{is_missing, looks_numeric};
use super::source::Source;
use super::table::{Row, Table};
use super::{Noted, ReadOptions, rasters};
use crate::base::error::Result;
use crate::base::names::key;
use crate::model::network::{Network, NodeSets, Raster, RasterCells};

impl NodeSets {
    /// The cells of each positive value in a layer of the network's shape, by ascending value. Barriers are left out.
    pub fn of_raster(network: &Network, layer: &Raster) -> Result<Noted<Self>> {
        let mut cells: Vec<(usize, f64)> = network.cells_of(layer)?.filter(|cell| cell.1 > 0.0).collect();
        cells.sort_by(|one, other| one.1.total_cmp(&other.1));
        let skipped = layer.values().iter().filter(|&&value| value > 0.0).count() - cells.len();
        let notes =
            Vec::from_iter((skipped > 0).then(|| format!("{skipped} marked cell(s) lie on barriers, and are skipped")));
        Ok(Noted { value: Self::new(cells.into_iter().map(|(node, value)| (value.to_string(), node))), notes })
    }
}

impl ReadOptions {
    /// Reads `node,region` rows, or a raster whose positive values are regions.
    pub fn read_regions(&self, network: &Network, path: impl AsRef<Path>) -> Result<Noted<NodeSets>> {
        self.with_file(path.as_ref(), |source, options| {
            if rasters::is_raster(source) {
                return of_layer(source, options, network);
            }
            let table = detect_table(source, options, network).without_title();
            let header = table
                .sample()
                .into_iter()
                .find(|row| !row.is_comment())
                .filter(|row| resolve(network, &row.cells[0]).is_none() && !looks_numeric(&row.cells[0]));
            let header = header.filter(|row| {
                row.cells.iter().any(|name| ["node", "region", "id", "label", "name"].contains(&key(name).as_str()))
            });
            let place =
                |name: &str| header.as_ref().and_then(|row| row.cells.iter().position(|cell| key(cell) == name));
            let node = place("node").unwrap_or(usize::from(place("region") == Some(0)));
            let (region, mut entries) = (place("region").unwrap_or(node + 1), Vec::new());
            table.after_line(header.map_or(0, |row| row.line)).for_each_row(|line, cells| {
                let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
                if !is_missing(cell(region))
                    && (!cells[0].starts_with(['#', '%']) || resolve(network, cells[0]).is_some())
                {
                    entries.push((cell(region).to_owned(), require_node(source, network, cell(node), line)?));
                }
                Ok(())
            })?;
            filled(source, NodeSets::new(entries))
        })
    }

    /// Reads sites: one node a line, or on a raster also `id x y` rows or a raster of ids.
    pub fn read_sites(&self, network: &Network, path: impl AsRef<Path>) -> Result<Noted<NodeSets>> {
        self.with_file(path.as_ref(), |source, options| {
            if rasters::is_raster(source) {
                return of_layer(source, options, network);
            }
            let score = |row: &Row, _| usize::from(row.cells.len() == 3) + 1_000 * usize::from(axes(row).is_some());
            let table = Table::detect(source, options, score);
            let is_point = |cells: &[String]| cells.len() == 3 && cells[1..].iter().all(|cell| looks_numeric(cell));
            let has_points = table.sample().iter().take(3).any(|row| is_point(&row.cells) || axes(row).is_some());
            match network.raster().filter(|_| has_points) {
                Some(raster) => of_points(table, options, network, raster),
                None => {
                    let nodes = options.nodes_in(source, network)?;
                    Ok(NodeSets::new(nodes.into_iter().map(|node| (network.name(node), node))))
                }
            }
        })
    }
}

fn of_layer(source: &Source, options: &ReadOptions, network: &Network) -> Result<NodeSets> {
    let Noted { value, notes } = NodeSets::of_raster(network, &layer(source, options, network)?)?;
    notes.iter().for_each(|note| source.note(note));
    filled(source, value)
}

/// The columns of x and y, if this row names them.
fn axes(row: &Row) -> Option<[usize; 2]> {
    let keys: Vec<String> = row.cells.iter().map(|cell| key(cell)).collect();
    let [x, y] = AXES.map(|names| names.iter().find_map(|name| keys.iter().position(|key| key == name)));
    Some([x?, y?])
}

/// Where a table of points has what.
struct PointColumns {
    /// Without it, the points are numbered from 1.
    id: Option<usize>,
    axes: [usize; 2],
    width: usize,
    /// The header's, or 0.
    line: usize,
}

impl PointColumns {
    fn find(table: Table<'_>) -> Self {
        const IDS: [&str; 6] = ["site", "siteid", "sitename", "point", "pointid", "population"];
        let (sample, plain) = (table.sample(), Self { id: Some(0), axes: [1, 2], width: 3, line: 0 });
        let Some((header, axes)) = sample.iter().take(3).find_map(|row| Some((row, axes(row)?))) else {
            let first = sample.iter().find(|row| !row.is_comment());
            let Some(header) = first.filter(|row| !row.cells.iter().any(|cell| looks_numeric(cell))) else {
                return plain;
            };
            table
                .source
                .note(format!("line {} does not name x and y, so the columns are read as id, x, y", header.line));
            return Self { line: header.line, ..plain };
        };
        let names = header.uncommented(table.delimiter);
        let axes = axes.map(|column| column.saturating_sub(header.cells.len() - names.len()));
        let others: Vec<usize> = (0..names.len()).filter(|column| !axes.contains(column)).collect();
        let named = |name: &&str| others.iter().copied().find(|&column| key(&names[column]) == *name);
        let id = NODE_NAMES.iter().chain(&IDS).find_map(named);
        if id.is_none() && others.len() > 1 {
            table.source.note(format!("column {} is read as the id; call another id to choose that", others[0] + 1));
        }
        Self { id: id.or(others.first().copied()), axes, width: names.len(), line: header.line }
    }
}

fn of_points(table: Table<'_>, options: &ReadOptions, network: &Network, raster: &RasterCells) -> Result<NodeSets> {
    let (source, columns) = (table.source, PointColumns::find(table));
    let (mut entries, mut numbers, mut count) = (Vec::new(), table.numbers(options), 0);
    table.after_line(columns.line).for_each_row(|line, cells| {
        if cells[0].starts_with(['#', '%']) {
            return Ok(());
        }
        count += 1;
        let (cell, number) = (|column: usize| cells.get(column).copied().unwrap_or_default(), count.to_string());
        let (id, [x, y]) = (columns.id.map_or(number.as_str(), cell), columns.axes.map(cell));
        if cells.len() > columns.width || id.is_empty() {
            return Err(
                source.fault(line, "expected an id, x and y, and no more cells than the header; correct the row")
            );
        }
        let point = format!("{},{}", numbers.required(x, line, "x")?, numbers.required(y, line, "y")?);
        let cell = raster.label_of(&point).transpose().map_err(|error| source.fault(line, error))?;
        match cell.and_then(|cell| network.find(&cell)) {
            Some(node) => entries.push((id.parse::<f64>().map_or(id.to_owned(), |number| number.to_string()), node)),
            None => source.note(format!("the point on line {line} lies on a barrier, and is skipped")),
        }
        Ok(())
    })?;
    numbers.finish()?;
    filled(source, NodeSets::new(entries))
}

fn filled(source: &Source, sets: NodeSets) -> Result<NodeSets> {
    let mut by_key = HashMap::new();
    for name in sets.names().iter().filter(|name| !looks_numeric(name)) {
        if let Some(other) = by_key.insert(key(&name.nfkc().collect::<String>()), name) {
            source.note(format!("\"{other}\" and \"{name}\" are two sets; spell them alike if they are one"));
            break;
        }
    }
    if sets.names().is_empty() { Err(source.fault(None, "it names no set of the network's nodes")) } else { Ok(sets) }
}
