//! Files of supplies and of trips.

use std::path::Path;

use super::columns::Role;
use super::node_files::{NODE_NAMES, detect_table, layer, node_table, require_node, resolve};
use super::numbers::{Numbers, looks_numeric};
use super::source::Source;
use super::table::{Row, Table};
use super::{Noted, ReadOptions, rasters};
use crate::base::error::Result;
use crate::base::names::key;
use crate::base::number::Short;
use crate::model::demand::{Demand, Trip};
use crate::model::network::Network;

const AMOUNTS: [&str; 8] = ["amount", "supply", "trips", "volume", "flow", "value", "count", "demand"];
const TRIPS: Words = Words { roles: ["origin", "destination", "amount"], amounts: &AMOUNTS };
const LONG_ROW: &str = "this row has more cells than the first; use semicolons with decimal commas";

impl ReadOptions {
    /// Applies the rules for the header of a file of trips to a table that is held in memory and called `name`.
    /// Gives the columns of origin, destination and amount.
    pub fn match_trip_columns(&self, name: &str, header: &[String]) -> Result<Noted<[usize; 3]>> {
        let source = Source::from_text(name, String::new());
        Ok(Noted { value: TRIPS.columns(&source, header, None)?, notes: source.take_notes() })
    }

    /// The same for supplies: the columns of node and amount.
    pub fn match_supply_columns(&self, name: &str, header: &[String]) -> Result<[usize; 2]> {
        let named = |names: &[&str]| names.iter().find_map(|name| header.iter().position(|own| key(own) == *name));
        match (named(&NODE_NAMES), named(&AMOUNTS), header.len()) {
            (Some(node), Some(amount), _) => Ok([node, amount]),
            (Some(1), None, 2) | (None, Some(0), 2) => Ok([1, 0]),
            (.., 2) => Ok([0, 1]),
            _ => Err(Source::from_text(name, String::new()).fault(None, "expected the columns node,amount")),
        }
    }

    /// Reads `node,amount` rows, or a raster of the network's shape. A negative amount is a demand.
    pub fn read_supplies(&self, network: &Network, path: impl AsRef<Path>) -> Result<Noted<Demand>> {
        self.with_file(path.as_ref(), |source, options| {
            if rasters::is_raster(source) {
                let layer = layer(source, options, network)?;
                let is_amount = |value: &f64| value.abs() > 0.0;
                let amounts: Vec<(usize, f64)> = network.cells_of(&layer)?.filter(|cell| is_amount(&cell.1)).collect();
                return match layer.values().iter().filter(|value| is_amount(value)).count() - amounts.len() {
                    0 => Ok(Demand::default().with_supplies(amounts)),
                    lost => {
                        Err(source.fault(None, format!("{lost} cell(s) with an amount lie on barriers; set them to 0")))
                    }
                };
            }
            if source.text.lines().next().is_some_and(|header| header.to_lowercase().contains("demand")) {
                source.note("whatever the header says, a positive amount is a supply and a negative one a demand");
            }
            let amount = |(line, node, [amount]): (usize, usize, [Option<f64>; 1])| {
                Ok((
                    node,
                    amount.ok_or_else(|| source.fault(line, "the amount is missing; fill it in or remove the row"))?,
                ))
            };
            let rows = node_table(source, options, network, [&AMOUNTS], false)?;
            Ok(Demand::default().with_supplies(rows.into_iter().map(amount).collect::<Result<Vec<_>>>()?))
        })
    }

    /// Reads a TNTP trips file, `origin,destination,amount` rows, or a labelled matrix with a row for each origin.
    pub fn read_trips(&self, network: &Network, path: impl AsRef<Path>) -> Result<Noted<Demand>> {
        let options = self.for_other_files();
        let source = Source::open(path.as_ref(), &options)?;
        let trips = match source.lines().take(100).any(|(_, text)| origin_in(text).is_some()) {
            true => by_origin(&source, network)?,
            false => in_table(&source, &options, network)?,
        };
        let staying: f64 = trips.iter().filter(|trip| trip.origin == trip.destination).map(|trip| trip.amount).sum();
        if staying > 0.0 {
            source.note(format!("{:.9} trips from a node to itself are left out", Short(staying)));
        }
        if trips.is_empty() {
            return Err(source.fault(None, "it holds no trips"));
        }
        Ok(Noted {
            value: Demand { trips, file: Some(source.name.clone()), ..Demand::default() },
            notes: source.take_notes(),
        })
    }
}

fn origin_in(text: &str) -> Option<&str> {
    let (word, rest) = text.trim().split_once(char::is_whitespace)?;
    (word.eq_ignore_ascii_case("origin") && !rest.trim().contains([' ', '\t', ',', ';'])).then(|| rest.trim())
}

/// TNTP's `Origin 1`, followed by entries such as `2 : 100.0;`. Zones without trips need not be nodes.
fn by_origin(source: &Source, network: &Network) -> Result<Vec<Trip>> {
    let (mut trips, mut numbers, mut origin, mut declared) =
        (Vec::new(), Numbers::new(source, None, false), None, None);
    for (line, text) in source.lines().map(|(line, text)| (line, text.trim())) {
        if let Some(total) = text.strip_prefix("<TOTAL OD FLOW>") {
            declared = total.trim().parse::<f64>().ok();
        } else if let Some(label) = origin_in(text) {
            origin = Some((label, line));
        } else if !text.starts_with(['<', '~']) {
            for entry in text.split(';').filter(|entry| !entry.trim().is_empty()) {
                let Some(((to, amount), (from, from_line))) = entry.split_once(':').zip(origin) else {
                    return Err(
                        source.fault(line, "expected entries such as \"2 : 100;\" below a line such as \"Origin 1\"")
                    );
                };
                let amount = numbers.required(amount.trim(), line, "amount")?;
                if amount != 0.0 {
                    let (origin, destination) = (
                        require_node(source, network, from, from_line)?,
                        require_node(source, network, to.trim(), line)?,
                    );
                    trips.push(Trip { origin, destination, amount, line: Some(line) });
                }
            }
        }
    }
    let total: f64 = trips.iter().map(|trip| trip.amount).sum();
    if let Some(declared) = declared.filter(|declared| (declared - total).abs() > 1e-3 * total) {
        source.note(format!(
            "it declares {} trips but holds {:.9}; check that the file is whole",
            Short(declared),
            Short(total)
        ));
    }
    numbers.finish().map(|()| trips)
}

/// What a table of pairs calls its three columns, and the headers that the last may have.
#[derive(Clone, Copy)]
pub(super) struct Words {
    pub roles: [&'static str; 3],
    pub amounts: &'static [&'static str],
}

impl Words {
    /// Of the two ends and the amount.
    pub fn columns(self, source: &Source, names: &[String], line: Option<usize>) -> Result<[usize; 3]> {
        let [first, second, third] = self.roles;
        let matrix = if third == "count" { "" } else { ", or a matrix with labels on its rows and columns" };
        let plain = |name: &String| match ["zone", "taz"].iter().fold(key(name), |name, word| name.replace(word, "")) {
            name if ["o", "oid", "orig"].contains(&name.as_str()) => "origin".to_owned(),
            name if ["d", "did"].contains(&name.as_str()) => "destination".to_owned(),
            name => name,
        };
        let keys: Vec<String> = names.iter().map(plain).collect();
        let ends = [Role::Source, Role::Target].map(|role| role.find(&keys).first().copied());
        let amounts: Vec<usize> =
            self.amounts.iter().filter_map(|name| keys.iter().position(|key| key == name)).collect();
        if let [used, other, ..] = amounts[..] {
            source.note(format!("the {third}s come from \"{}\", not from \"{}\"", names[used], names[other]));
        }
        match (ends, amounts.first()) {
            ([Some(from), Some(to)], Some(&amount)) => Ok([from, to, amount]),
            ([Some(from), Some(to)], None) if names.len() == 3 => Ok([from, to, 3 - from - to]),
            (_, amount) if names.len() == 3 => {
                let columns = [[1, 2, 0], [0, 2, 1], [0, 1, 2]][*amount.unwrap_or(&2)];
                let [from, to, amount] = columns.map(|column| &names[column]);
                source.note(format!("\"{from}\", \"{to}\" and \"{amount}\" are read as {first}, {second} and {third}"));
                Ok(columns)
            }
            _ => Err(source.fault(line, format!("expected the columns {first},{second},{third}{matrix}"))),
        }
    }
}

/// A row for each origin and a column for each destination, which need not be the same nodes.
fn in_matrix(table: Table<'_>, header: &Row, options: &ReadOptions, network: &Network) -> Result<Vec<Trip>> {
    let (source, body) = (table.source, table.after_line(header.line));
    let destinations: Vec<usize> = header.cells[1..].iter().filter_map(|cell| resolve(network, cell)).collect();
    let rows = body.sample();
    // A square table's rows may be merely counted, and are then in the order of its columns.
    let is_counted = |start: usize| rows.iter().zip(start..).all(|(row, number)| row.cells[0] == number.to_string());
    let is_by_place = (is_counted(0) || is_counted(1))
        && (rows.len() == destinations.len() || rows.len() > 100)
        && rows.iter().any(|row| resolve(network, &row.cells[0]).is_none());
    let (mut trips, mut numbers, mut places) = (Vec::new(), table.numbers(options), destinations.iter().copied());
    body.for_each_row(|line, cells| {
        if cells[0].starts_with(['#', '%']) && resolve(network, cells[0]).is_none() {
            return Ok(());
        } else if cells.len() > header.cells.len() {
            return Err(source.fault(line, LONG_ROW));
        }
        let origin =
            places.next().filter(|_| is_by_place).map_or_else(|| require_node(source, network, cells[0], line), Ok)?;
        for (&destination, cell) in destinations.iter().zip(&cells[1..]) {
            let amount = numbers.optional(cell, line, "amount")?.filter(|&amount| amount != 0.0);
            trips.extend(amount.map(|amount| Trip { origin, destination, amount, line: Some(line) }));
        }
        Ok(())
    })?;
    numbers.finish().map(|()| trips)
}

fn in_table(source: &Source, options: &ReadOptions, network: &Network) -> Result<Vec<Trip>> {
    let table = detect_table(source, options, network).without_title();
    let Some(first) = table.sample().into_iter().find(|row| !row.is_comment()) else { return Ok(Vec::new()) };
    let is_node = |cell: &String| resolve(network, cell).is_some();
    if first.cells.len() > 1
        && first.cells[1..].iter().all(is_node)
        && !is_node(&first.cells[0])
        && !looks_numeric(&first.cells[0])
    {
        return in_matrix(table, &first, options, network);
    }
    in_rows(table, options, TRIPS, |cell, line| require_node(source, network, cell, line))
}

/// Rows of two ends and an amount. `find` gives the number of the end in a cell on a line.
pub(super) fn in_rows(
    table: Table<'_>,
    options: &ReadOptions,
    words: Words,
    find: impl Fn(&str, usize) -> Result<usize>,
) -> Result<Vec<Trip>> {
    let source = table.source;
    let Some(first) = table.sample().into_iter().find(|row| !row.is_comment()) else { return Ok(Vec::new()) };
    let header = (!first.cells.iter().any(|cell| looks_numeric(cell))).then_some(&first);
    let [from, to, amount] = match header {
        None if first.cells.len() == 3 => [0, 1, 2],
        _ => words.columns(source, &first.cells, Some(first.line))?,
    };
    let (mut trips, mut numbers) = (Vec::new(), table.numbers(options));
    table.after_line(header.map_or(0, |row| row.line)).for_each_row(|line, cells| {
        let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
        if cells[0].starts_with(['#', '%']) && find(cells[0], line).is_err() {
            return Ok(());
        } else if cells.len() > first.cells.len() {
            return Err(source.fault(line, LONG_ROW));
        }
        let (origin, destination) = (find(cell(from), line)?, find(cell(to), line)?);
        trips.push(Trip {
            origin,
            destination,
            amount: numbers.required(cell(amount), line, words.roles[2])?,
            line: Some(line),
        });
        Ok(())
    })?;
    numbers.finish().map(|()| trips)
}
