//! Files that speak of a network's nodes: weights, coordinates, selections and paths.

use std::path::Path;

use super::edge_list::whole_number_from_numpy;
use super::numbers::{is_missing, looks_numeric};
use super::source::Source;
use super::table::{Row, Table};
use super::{ReadOptions, edge_list, rasters, tntp};
use crate::base::error::{Error, Result, require_non_negative};
use crate::base::names::key;
use crate::model::network::{Direction, Network, Raster, without_zero_decimals};
use crate::model::paths::Paths;

pub(super) const NODE_NAMES: [&str; 7] = ["node", "nodeid", "id", "label", "name", "vertex", "cell"];
/// The names of x and of y.
pub(super) const AXES: [&[&str]; 2] = [
    &[
        "x",
        "xcoord",
        "xcoordinate",
        "coordx",
        "posx",
        "pointx",
        "lon",
        "long",
        "lng",
        "longitude",
        "decimallongitude",
        "easting",
        "east",
    ],
    &[
        "y",
        "ycoord",
        "ycoordinate",
        "coordy",
        "posy",
        "pointy",
        "lat",
        "latitude",
        "decimallatitude",
        "northing",
        "north",
    ],
];

/// What a file held, and what its reader assumed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Noted<T> {
    /// The content.
    pub value: T,
    /// What was assumed or skipped.
    pub notes: Vec<String>,
}

impl ReadOptions {
    /// Reads one weight per node from `node,weight` rows or from a raster of the network's shape.
    /// A node that is not listed, or has no data, gets 0.
    pub fn read_weights(&self, network: &Network, path: impl AsRef<Path>) -> Result<Noted<Vec<f64>>> {
        self.with_file(path.as_ref(), |source, options| {
            let check = |node: usize, weight: f64, line: Option<usize>| {
                require_non_negative(|| format!("the weight of \"{}\"", network.name(node)), weight)
                    .map_err(|error| source.fault(line, error))
            };
            if rasters::is_raster(source) {
                let weights = network.sample_raster(&layer(source, options, network)?)?;
                return weights
                    .iter()
                    .enumerate()
                    .try_for_each(|(node, &weight)| check(node, weight, None))
                    .map(|()| weights);
            }
            let (mut weights, mut is_first_gap) = (vec![0.0; network.node_count()], true);
            for (line, node, [weight]) in
                node_table(source, options, network, [&["weight", "value", "quality"]], false)?
            {
                if weight.is_none() && std::mem::take(&mut is_first_gap) {
                    source
                        .note(format!("line {line} has no weight, so its node gets 0, as does any other without one"));
                }
                check(node, weight.unwrap_or(0.0), Some(line))?;
                weights[node] += weight.unwrap_or(0.0);
            }
            Ok(weights)
        })
    }

    /// Reads `node,x,y` rows, such as a TNTP node file. Every node needs one; other rows are ignored.
    pub fn read_positions(&self, network: &Network, path: impl AsRef<Path>) -> Result<Noted<Vec<[f64; 2]>>> {
        self.with_file(path.as_ref(), |source, options| {
            let mut positions = vec![None; network.node_count()];
            for (_, node, [x, y]) in node_table(source, options, network, AXES, true)? {
                positions[node] =
                    x.zip(y).map(<[f64; 2]>::from).filter(|point| point.iter().all(|value| value.is_finite()));
            }
            let missing = |node: usize| {
                source.fault(None, format!("the node \"{}\" has no coordinates; add them", network.name(node)))
            };
            positions.into_iter().enumerate().map(|(node, position)| position.ok_or_else(|| missing(node))).collect()
        })
    }

    /// Reads a list of nodes, one a line or all in one row.
    pub fn read_nodes(&self, network: &Network, path: impl AsRef<Path>) -> Result<Noted<Vec<usize>>> {
        self.with_file(path.as_ref(), |source, options| options.nodes_in(source, network))
    }

    pub(super) fn nodes_in(&self, source: &Source, network: &Network) -> Result<Vec<usize>> {
        let rows = detect_table(source, self, network).sample();
        if let [Row { line, cells }] = &rows[..] {
            return cells.iter().map(|cell| require_node(source, network, cell, *line)).collect();
        }
        Ok(node_table(source, self, network, [], false)?.into_iter().map(|(_, node, [])| node).collect())
    }

    /// Reads one path a line, each as its nodes from source to target.
    pub fn read_paths(&self, network: &Network, path: impl AsRef<Path>) -> Result<Noted<Paths>> {
        self.with_file(path.as_ref(), |source, options| {
            let table = detect_table(source, options, network);
            let sample = table.sample();
            // pandas heads a table of paths with 0, 1, 2, … after an empty cell for its index.
            let index = sample.first().filter(|row| {
                row.cells[0].is_empty()
                    && row.cells.get(1).is_some_and(|cell| ["0", "V1", "X1"].contains(&cell.as_str()))
            });
            let (mut paths, body) =
                (Paths::empty(network), index.map_or(table, |header| table.after_line(header.line)));
            body.for_each_row(|line, cells| {
                let cells = &cells[usize::from(index.is_some())..];
                let is_padding = |cell: &&&str| is_missing(cell) && resolve(network, cell).is_none();
                let cells: Vec<&str> = cells[..cells.len() - cells.iter().rev().take_while(is_padding).count()]
                    .iter()
                    .copied()
                    .skip_while(|cell| cell.is_empty())
                    .collect();
                let is_arrow = |cell: &&str| ["->", "→", ">"].contains(cell) && resolve(network, cell).is_none();
                if cells.first().is_none_or(|first| first.starts_with(['#', '%']) && resolve(network, first).is_none())
                {
                    return Ok(());
                }
                if paths.is_empty() && is_heading(network, &cells) {
                    source.note(format!("line {line} is skipped as a heading"));
                    return Ok(());
                }
                let nodes = cells
                    .into_iter()
                    .filter(|cell| !is_arrow(cell))
                    .map(|cell| require_node(source, network, cell, line))
                    .collect::<Result<_>>()?;
                paths.push(nodes).map_err(|error| source.fault(line, error))
            })?;
            if paths.is_empty() {
                Err(source.fault(None, "it holds no path of the network's nodes; write one path a line"))
            } else {
                Ok(paths)
            }
        })
    }

    /// Reads one flow per arc from `source,target,flow` rows. An arc that is not listed gets 0, and
    /// repeated rows go to parallel arcs in turn.
    pub fn read_flows(&self, network: &Network, path: impl AsRef<Path>) -> Result<Noted<Vec<f64>>> {
        self.with_file(path.as_ref(), |source, options| {
            let options = options.clone().with_direction(Direction::Directed);
            let heading = source.text.lines().take(30).collect::<String>().to_lowercase();
            let column = ["flow", "volume"].into_iter().find(|name| heading.contains(name)).unwrap_or("3");
            // The edge list's reader takes the flows for resistances.
            let listed = edge_list::read(source, &options.with_resistance(column))
                .map_err(|error| match error {
                    Error::Parse { file, line, message } => {
                        Error::Parse { file, line, message: message.replace("resistance", "flow") }
                    }
                    other => other,
                })?
                .network;
            let nodes: Vec<usize> =
                listed.labels().map(|label| require_node(source, network, label, None)).collect::<Result<_>>()?;
            let mut flows = vec![None; network.arc_count()];
            for ((tail, head), &flow) in listed.arcs().zip(listed.resistances()) {
                let missing = || {
                    source.fault(
                        None,
                        format!(
                            "the network has no further arc {} → {}; remove that row",
                            listed.name(tail),
                            listed.name(head)
                        ),
                    )
                };
                let arc =
                    network.joining(nodes[tail], nodes[head]).find(|&arc| flows[arc].is_none()).ok_or_else(missing)?;
                flows[arc] = Some(flow);
            }
            Ok(flows.into_iter().map(|flow| flow.unwrap_or(0.0)).collect())
        })
    }

    pub(super) fn with_file<T>(&self, path: &Path, read: impl FnOnce(&Source, &Self) -> Result<T>) -> Result<Noted<T>> {
        let options = self.for_other_files();
        let source = Source::open(path, &options)?;
        let tidied = tntp::tidied(&source);
        let value = read(tidied.as_ref().unwrap_or(&source), &options)?;
        Ok(Noted { value, notes: [Some(source), tidied].iter().flatten().flat_map(Source::take_notes).collect() })
    }
}

/// Also finds a label behind the apostrophe that guards it from spreadsheets, and a whole number
/// that became a float.
pub(super) fn resolve(network: &Network, cell: &str) -> Option<usize> {
    let respelled = || network.find(cell.strip_prefix('\'').or_else(|| without_zero_decimals(cell))?);
    network.find(cell).or_else(respelled).or_else(|| network.find(&whole_number_from_numpy(cell)?.to_string()))
}

pub(super) fn require_node(
    source: &Source,
    network: &Network,
    cell: &str,
    line: impl Into<Option<usize>>,
) -> Result<usize> {
    resolve(network, cell).map_or_else(|| network.node(cell).map_err(|error| source.fault(line, error)), Ok)
}

/// A title or header: words, of which few if any are nodes.
fn is_heading(network: &Network, cells: &[&str]) -> bool {
    let known = cells.iter().filter(|cell| resolve(network, cell).is_some()).count();
    (known == 0 || 3 * known < cells.len())
        && cells.iter().any(|cell| !looks_numeric(cell) && resolve(network, cell).is_none())
}

/// The separator is the one under which most cells are nodes.
pub(super) fn detect_table<'a>(source: &'a Source, options: &ReadOptions, network: &Network) -> Table<'a> {
    Table::detect(source, options, |row, _| {
        let is_known = |cell: &String| resolve(network, cell).is_some();
        let is_clean = row.cells.iter().all(|cell| is_known(cell) || is_missing(cell) || looks_numeric(cell));
        match row.cells.iter().filter(|cell| is_known(cell)).count() {
            0 => 0,
            _ => 1 + usize::from(is_clean),
        }
    })
}

type NodeRow<const N: usize> = (usize, usize, [Option<f64>; N]);

/// Each row's line, node and the numbers in the columns with one of the given names.
pub(super) fn node_table<const N: usize>(
    source: &Source,
    options: &ReadOptions,
    network: &Network,
    names: [&[&str]; N],
    allows_others: bool,
) -> Result<Vec<NodeRow<N>>> {
    let table = detect_table(source, options, network);
    let sample = table.sample();
    let position = |row: &Row, names: &[&str]| {
        names.iter().find_map(|name| row.uncommented(table.delimiter).iter().position(|cell| key(cell) == *name))
    };
    let has_node = |row: &Row| row.cells.iter().any(|cell| resolve(network, cell).is_some());
    let is_data = |row: &Row| {
        let numbers = row.cells.iter().filter(|cell| looks_numeric(cell)).count();
        let heads_series = row.cells[0].is_empty() && row.cells[1..] == ["0"];
        !heads_series
            && (!row.is_comment() || resolve(network, &row.cells[0]).is_some())
            && if N == 0 { has_node(row) && row.cells.len() <= 2 + numbers } else { row.filled() > N && numbers >= N }
    };
    let is_header = |row: &Row| {
        position(row, &NODE_NAMES).is_some()
            && !has_node(row)
            && names.iter().all(|names| position(row, names).is_some())
    };
    let data_start = sample.iter().position(is_header).map_or(0, |header| header + 1);
    let data_start =
        data_start + sample[data_start..].iter().position(is_data).filter(|_| data_start == 0).unwrap_or(0);
    let header = data_start.checked_sub(1).map(|header| &sample[header]);
    if let Some(row) = header.filter(|row| !is_header(row) && !row.is_comment()) {
        source.note(format!("line {} is skipped as a heading", row.line));
    }
    let width = sample[data_start..]
        .iter()
        .filter(|row| !row.is_comment())
        .map(|row| row.cells.iter().filter(|cell| *cell != ";").count())
        .max()
        .unwrap_or(0);
    let header_width =
        header.map_or(width, |row| row.uncommented(table.delimiter).iter().filter(|cell| *cell != ";").count());
    // R's write.table leaves its column of row names without a header.
    let shift = usize::from(
        header_width + 1 == width && header_width > N && sample.get(data_start).is_some_and(|row| row.cells[0] == "1"),
    );
    let named = |names: &[&str]| header.and_then(|row| position(row, names)).map(|column| column + shift);
    let has_index = width > N + 1 && (shift == 1 || header.is_some_and(|row| row.cells[0].is_empty()));
    let node_column = named(&NODE_NAMES).unwrap_or(usize::from(has_index));
    let columns: [usize; N] = std::array::from_fn(|index| named(names[index]).unwrap_or(node_column + 1 + index));
    let (mut rows, mut numbers, mut listed_on) = (Vec::new(), table.numbers(options), std::collections::HashMap::new());
    if N > 0 && width > node_column + N + 1 && names.iter().any(|names| named(names).is_none()) {
        let wanted: Vec<&str> = names.iter().map(|names| names[0]).collect();
        return Err(source.fault(
            None,
            format!(
                "it has {width} columns and does not say which to use; give it the header node,{}",
                wanted.join(",")
            ),
        ));
    }
    table.after_line(header.map_or(0, |row| row.line)).for_each_row(|line, cells| {
        let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
        if resolve(network, cell(node_column)).is_none() && (allows_others || cells[0].starts_with(['#', '%'])) {
            return Ok(());
        }
        if N > 0
            && cells.len() > (header_width + shift).max(N + 1)
            && cells.last() != Some(&";")
            && header.is_some_and(is_header)
        {
            return Err(
                source.fault(line, "this row has more cells than the header; use semicolons with decimal commas")
            );
        }
        let node = require_node(source, network, cell(node_column), line)?;
        // A region's members may each have their row.
        if let Some(earlier) = listed_on
            .insert((node, Some(cell(node_column)).filter(|&label| network.is_alias(label)).map(str::to_owned)), line)
        {
            return Err(source
                .fault(line, format!("\"{}\" is already listed on line {earlier}; remove one", network.name(node))));
        }
        let mut values = [None; N];
        for index in 0..N {
            values[index] = numbers.optional(cell(columns[index]), line, names[index][0])?;
        }
        rows.push((line, node, values));
        Ok(())
    })?;
    numbers.finish()?;
    if rows.is_empty() { Err(source.fault(None, "it lists none of the network's nodes")) } else { Ok(rows) }
}

/// A raster that lies on the network's.
pub(super) fn layer(source: &Source, options: &ReadOptions, network: &Network) -> Result<Raster> {
    let layer = rasters::read(source, options)?;
    network.cells_of(&layer).map(drop).map_err(|error| source.fault(None, error))?;
    if let Some(mismatch) = network.raster().and_then(|own| own.header.mismatch(&layer.header)) {
        source.note(format!("{mismatch}; cells are matched by row and column"));
    }
    Ok(layer)
}
