//! Files that name sets of nodes: regions, and sites between which to measure.

use std::collections::HashMap;
use std::path::Path;

use unicode_normalization::UnicodeNormalization;

use super::node_files::{detect_table, layer, require_node, resolve};
use super::numbers::{is_missing, looks_numeric};
use super::source::Source;
use super::table::Table;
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
            let table = Table::detect(source, options, |row, _| usize::from(row.cells.len() == 3));
            let is_point = |cells: &[String]| cells.len() == 3 && cells[1..].iter().all(|cell| looks_numeric(cell));
            match network.raster().filter(|_| table.sample().iter().take(3).any(|row| is_point(&row.cells))) {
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

fn of_points(table: Table<'_>, options: &ReadOptions, network: &Network, raster: &RasterCells) -> Result<NodeSets> {
    let (source, mut entries, mut numbers, mut is_first) = (table.source, Vec::new(), table.numbers(options), true);
    table.for_each_row(|line, cells| {
        if cells[0].starts_with(['#', '%'])
            || (std::mem::take(&mut is_first) && !cells.iter().any(|cell| looks_numeric(cell)))
        {
            return Ok(());
        }
        let &[id, x, y] = cells else { return Err(source.fault(line, "expected an id, x and y; correct the row")) };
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
