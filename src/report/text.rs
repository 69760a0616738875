//! A report for people: the totals, then the top of each table.

use std::io::Write;

use super::value::{Cell, scalars};
use super::{Report, Table, Value};
use crate::base::number::Short;
use crate::model::network::Network;

const TOP_ROWS: usize = 15;
const LISTED_ROWS: usize = 500;
const MATRIX_SIDE: usize = 12;

pub(super) fn write(report: &Report, out: &mut dyn Write) -> std::io::Result<()> {
    let network = &report.network;
    let total = |(name, value): &(String, Value)| {
        let shown = match value {
            Value::Numbers(numbers) => {
                numbers.iter().map(|&number| text(Cell::Number(number))).collect::<Vec<_>>().join(", ")
            }
            Value::Number(number)
                if ["free_energy", "lower_bound", "energy", "entropy", "log_likelihood"].contains(&name.as_str()) =>
            {
                format!("{:.10}", Short(*number))
            }
            _ => text(value.as_cell(network)?),
        };
        Some(vec![heading(name), shown])
    };
    let mut sections = vec![aligned(report.fields().iter().filter_map(total).collect())];
    for (name, value) in report.fields() {
        let is_chosen = report.body.table.as_deref() == Some(name);
        // Of arcs and nodes, a solution shows its arcs and an overview neither, unless asked.
        let is_detail = ["history", "fitted", "covariance"].contains(&name.as_str())
            || (name == "nodes" && report.get("status").is_some())
            || (name == "arcs" && (report.get("format").is_some() || report.get("results").is_some()));
        sections.push(match (value, report.get("nodes")) {
            (Value::Table(table), _) if table.rows() > 0 && (is_chosen || !is_detail) => {
                table_section(report, name, table)
            }
            (Value::Records(records), _) => side_by_side(records, network),
            (Value::Matrix(size, entries), Some(Value::Nodes(nodes))) => matrix_section(*size, entries, nodes, network),
            _ => String::new(),
        });
    }
    sections.retain(|section| !section.is_empty());
    out.write_all(sections.join("\n").as_bytes())
}

fn table_section(report: &Report, name: &str, table: &Table) -> String {
    let mut rows: Vec<usize> = (0..table.rows()).collect();
    let mut title = heading(name);
    if let Some((column, values)) =
        report.shown(name).or(table.numeric().next()).filter(|_| ["arcs", "nodes"].contains(&name))
    {
        let size = |row: usize| if values[row].is_nan() { 0.0 } else { values[row].abs() };
        rows.retain(|&row| size(row) > 0.0);
        rows.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
        rows.truncate(TOP_ROWS);
        title = format!("{title} with the largest {}", heading(column));
    }
    rows.truncate(LISTED_ROWS);
    if rows.len() < table.rows() {
        title += &format!(" ({} of {}; CSV and JSON have all)", rows.len(), table.rows());
    }
    let header = table.columns().iter().map(|column| heading(&column.0)).collect();
    let body = rows.iter().map(|&row| table.row(row, &report.network).map(|cell| text(cell.1)).collect());
    format!("{title}\n{}", aligned([header].into_iter().chain(body).collect()))
}

fn side_by_side(records: &[Vec<(String, Value)>], network: &Network) -> String {
    let mut rows: Vec<Vec<String>> = records
        .iter()
        .take(1)
        .flat_map(|record| scalars(record, network))
        .map(|field| vec![heading(field.0)])
        .collect();
    for record in records {
        for (row, (name, cell)) in rows.iter_mut().zip(scalars(record, network)) {
            row.push(match cell {
                Cell::Number(number) if ["free_energy", "lower_bound", "energy", "entropy"].contains(&name) => {
                    format!("{:.13}", Short(number))
                }
                Cell::Number(number) if number.is_finite() => format!("{:.4}", Short(number)),
                _ => text(cell),
            });
        }
    }
    rows.sort_by_key(|row| row[0] != "solver");
    aligned(rows)
}

fn matrix_section(size: usize, entries: &[f64], nodes: &[usize], network: &Network) -> String {
    let labels = || nodes.iter().take(MATRIX_SIDE).map(|&node| text(Cell::Text(network.name(node))));
    let row = |(label, entries): (String, &[f64])| {
        [label].into_iter().chain(entries.iter().take(MATRIX_SIDE).map(|&entry| text(Cell::Number(entry)))).collect()
    };
    let header = ["from \\ to".to_owned()].into_iter().chain(labels()).collect();
    let cut = if size > MATRIX_SIDE {
        format!("({MATRIX_SIDE} of {size} nodes; CSV and JSON have all)\n")
    } else {
        String::new()
    };
    aligned([header].into_iter().chain(labels().zip(entries.chunks(size.max(1))).map(row)).collect()) + &cut
}

fn heading(name: &str) -> String {
    name.replace('_', " ")
}

fn text(cell: Cell<'_>) -> String {
    match cell {
        Cell::Number(number) if !number.is_nan() => Short(number).to_string(),
        Cell::Count(count) => count.to_string(),
        Cell::Flag(flag) => if flag { "yes" } else { "no" }.to_owned(),
        // A label must not be able to steer the terminal.
        Cell::Text(text) => text.replace(char::is_control, "\u{fffd}"),
        _ => "-".to_owned(),
    }
}

fn aligned(rows: Vec<Vec<String>>) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count().min(60)).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{cell:width$}  "))
            .collect::<String>()
            .trim_end()
            .to_owned()
            + "\n"
    };
    rows.iter().map(line).collect()
}
