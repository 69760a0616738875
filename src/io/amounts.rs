//! Files of supplies and of trips.

use std::path::Path;

use super::columns::Role;
use super::node_files::{detect_table, layer, node_table, require_node, resolve};
use super::numbers::{Numbers, looks_numeric};
use super::source::Source;
use super::{Noted, ReadOptions, matrix_csv, rasters};
use crate::base::error::Result;
use crate::base::names::key;
use crate::base::number::Short;
use crate::model::demand::{Demand, Trip};
use crate::model::network::Network;

const AMOUNTS: [&str; 8] = ["amount", "supply", "trips", "volume", "flow", "value", "count", "demand"];

impl ReadOptions {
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
    (word.eq_ignore_ascii_case("origin") && !rest.trim().contains(char::is_whitespace)).then(|| rest.trim())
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

fn in_table(source: &Source, options: &ReadOptions, network: &Network) -> Result<Vec<Trip>> {
    let table = detect_table(source, options, network).without_title();
    let Some(first) = table.sample().into_iter().find(|row| !row.is_comment()) else { return Ok(Vec::new()) };
    let is_node = |cell: &String| resolve(network, cell).is_some();
    if first.cells.len() > 2
        && first.cells[1..].iter().all(is_node)
        && !is_node(&first.cells[0])
        && !looks_numeric(&first.cells[0])
    {
        let matrix = matrix_csv::read(source, options)?;
        let trip = |entry: &super::matrix::Entry| {
            let node = |index: usize| require_node(source, network, &matrix.labels[index], entry.line);
            Ok(Trip {
                origin: node(entry.row)?,
                destination: node(entry.column)?,
                amount: entry.value,
                line: Some(entry.line),
            })
        };
        return matrix.entries.iter().map(trip).collect();
    }
    let header = (!first.cells.iter().any(|cell| looks_numeric(cell))).then_some(&first);
    let names = header.map_or(&[][..], |row| &row.cells);
    let named = |wanted: &[&str]| wanted.iter().find_map(|wanted| names.iter().position(|name| key(name) == *wanted));
    let ends = [(Role::Source, "ozoneid"), (Role::Target, "dzoneid")]
        .map(|(role, zone)| role.find(names).first().copied().or(named(&[zone])));
    let [from, to, amount] = match (ends, named(&AMOUNTS)) {
        ([Some(from), Some(to)], Some(amount)) => [from, to, amount],
        ([Some(from), Some(to)], None) if names.len() == 3 => [from, to, 3 - from - to],
        _ if first.cells.len() == 3 => [0, 1, 2],
        _ => {
            return Err(source.fault(
                first.line,
                "expected the columns origin,destination,amount, or a matrix with labels on its rows and columns",
            ));
        }
    };
    let (mut trips, mut numbers) = (Vec::new(), table.numbers(options));
    table.after_line(header.map_or(0, |row| row.line)).for_each_row(|line, cells| {
        let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
        if cells[0].starts_with(['#', '%']) && resolve(network, cells[0]).is_none() {
            return Ok(());
        } else if cells.len() > first.cells.len() {
            return Err(
                source.fault(line, "this row has more cells than the first; use semicolons with decimal commas")
            );
        }
        let (origin, destination) =
            (require_node(source, network, cell(from), line)?, require_node(source, network, cell(to), line)?);
        trips.push(Trip {
            origin,
            destination,
            amount: numbers.required(cell(amount), line, "amount")?,
            line: Some(line),
        });
        Ok(())
    })?;
    numbers.finish().map(|()| trips)
}
