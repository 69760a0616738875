//! A report's main table as CSV.

use std::borrow::Cow;
use std::io::Write;

use super::value::{Cell, scalars};
use super::{Report, Value};
use crate::base::output::spreadsheet_safe;

pub(super) fn write(report: &Report, delimiter: u8, out: &mut dyn Write) -> std::io::Result<()> {
    let network = &report.network;
    let mut writer = csv::WriterBuilder::new().flexible(true).delimiter(delimiter).from_writer(out);
    let mut row = |cells: &mut dyn Iterator<Item = Cell<'_>>| {
        writer.write_record(cells.map(|cell| text(cell).into_owned())).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => std::io::Error::other(format!("{other:?}")),
        })
    };
    let label = |&node: &usize| Cell::Text(network.name(node));
    let names = report.body.table.as_deref().into_iter().chain([
        "results",
        "arcs",
        "matrix",
        "paths",
        "solutions",
        "parameters",
    ]);
    match (names.filter_map(|name| report.get(name)).next(), report.get("nodes")) {
        (Some(Value::Table(table)), _) => {
            row(&mut table.columns().iter().map(|column| Cell::Text(&column.0)))?;
            (0..table.rows()).try_for_each(|index| row(&mut table.row(index, network).map(|cell| cell.1)))?;
        }
        (Some(Value::Matrix(size, entries)), Some(Value::Nodes(nodes))) => {
            let names = report.matrix_names(nodes);
            row(&mut ["node"].iter().chain(&names).map(|name| Cell::Text(name)))?;
            for (name, entries) in names.iter().zip(entries.chunks((*size).max(1))) {
                row(&mut [Cell::Text(name)].into_iter().chain(entries.iter().map(|&entry| Cell::Number(entry))))?;
            }
        }
        (Some(Value::Paths(paths)), _) => paths.iter().try_for_each(|path| row(&mut path.iter().map(label)))?,
        (found, _) => {
            let records: Vec<&[(String, Value)]> = match found {
                Some(Value::Records(records)) => records.iter().map(Vec::as_slice).collect(),
                _ => vec![report.fields()],
            };
            row(&mut records
                .iter()
                .take(1)
                .flat_map(|record| scalars(record, network))
                .map(|field| Cell::Text(field.0)))?;
            records.iter().try_for_each(|record| row(&mut scalars(record, network).map(|field| field.1)))?;
        }
    }
    writer.flush()
}

fn text(cell: Cell<'_>) -> Cow<'_, str> {
    match cell {
        Cell::Number(number) if !number.is_nan() => format!("{number:?}").into(),
        Cell::Count(count) => count.to_string().into(),
        Cell::Flag(flag) => flag.to_string().into(),
        Cell::Text(text) => spreadsheet_safe(text),
        _ => "".into(),
    }
}
