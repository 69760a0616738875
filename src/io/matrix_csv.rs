//! A square matrix as a table, with or without labels.

use std::collections::HashMap;

use super::ReadOptions;
use super::edge_list::{names_both_ends, score_row};
use super::matrix::{Entry, Matrix, numbered};
use super::numbers::{is_missing, looks_numeric};
use super::source::Source;
use super::table::{Row, Table};
use crate::base::error::Result;
use crate::base::names::key;

/// Where a table's numbers are.
struct Layout<'a> {
    body: Table<'a>,
    header: Option<Vec<String>>,
    has_row_labels: bool,
    rows: Vec<Row>,
}

fn is_value(cell: &str) -> bool {
    is_missing(cell) || looks_numeric(cell)
}

/// A spreadsheet may give a column's label another number format than its row's.
fn is_same_label(one: &str, other: &str) -> bool {
    one == other || one.parse::<f64>().is_ok_and(|number| other.parse() == Ok(number))
}

impl<'a> Layout<'a> {
    fn find(source: &'a Source, options: &ReadOptions) -> Option<Self> {
        let table = Table::detect(source, options, score_row);
        let sample = table.sample();
        let widest = sample.iter().filter(|row| !row.is_comment()).map(|row| row.cells.len()).max()?;
        let is_title = |row: &Row| row.is_comment() || (row.filled() == 1 && widest > 2 && !is_value(&row.cells[0]));
        let mut rows: Vec<Row> = sample.into_iter().skip_while(is_title).filter(|row| !row.is_comment()).collect();
        let first = rows.first()?.clone();
        let has_text_rows = rows[1..].iter().any(|row| !is_value(&row.cells[0]));
        let repeats_down = rows.len() > 2
            && rows[1..].iter().zip(&first.cells[1..]).all(|(row, name)| is_same_label(&row.cells[0], name))
            && first.filled() + 1 == widest;
        let counts_columns =
            first.cells.iter().zip(0..).all(|(cell, number)| *cell == number.to_string()) && rows.len() == widest + 1;
        let has_header = options.header.unwrap_or(
            has_text_rows && first.cells[1..].iter().any(|cell| !is_value(cell))
                || !has_text_rows && first.cells.iter().any(|cell| !is_value(cell))
                || repeats_down
                || counts_columns,
        );
        if !has_header {
            return Some(Self {
                body: table.after_line(first.line - 1),
                header: None,
                has_row_labels: has_text_rows,
                rows,
            });
        }
        rows.remove(0);
        let has_corner = first.cells[0].is_empty()
            || (first.cells.len() == widest
                && rows.first().is_some_and(|row| {
                    first.cells[1..].contains(&row.cells[0]) && (has_text_rows || !is_value(&first.cells[0]))
                }));
        let has_row_labels = has_corner || widest > first.cells.len();
        Some(Self {
            body: table.after_line(first.line),
            header: Some(first.cells[usize::from(has_corner)..].to_vec()),
            has_row_labels,
            rows,
        })
    }

    /// The label of a last row or column of totals, in a table whose rows are labelled like its columns.
    fn total(&self) -> Option<&String> {
        const TOTALS: [&str; 9] =
            ["total", "totals", "sum", "all", "grandtotal", "rowsum", "colsum", "rowtotal", "columntotal"];
        let names = self
            .header
            .as_ref()
            .filter(|names| self.rows.iter().take(2).filter(|row| names.contains(&row.cells[0])).count() == 2)?;
        [names.last()?, &self.rows.last()?.cells[0]].into_iter().find(|label| TOTALS.contains(&key(label).as_str()))
    }

    fn values<'b>(&self, row: &'b Row) -> &'b [String] {
        &row.cells[usize::from(self.has_row_labels)..]
    }
}

/// Whether a table is a matrix rather than an edge list. An error if it could well be either.
pub(super) fn is_matrix(source: &Source, options: &ReadOptions) -> Result<bool> {
    let Some(layout) = Layout::find(source, options).filter(|_| !options.names_columns()) else { return Ok(false) };
    let size = layout
        .header
        .as_ref()
        .map_or_else(|| layout.rows.iter().map(|row| layout.values(row).len()).max().unwrap_or(0), Vec::len);
    if let Some(total) = layout.total() {
        return Err(source.fault(None, format!("this matrix has a row or column \"{total}\", which holds sums; remove it, or use --input-format matrix if it is a node")));
    }
    let is_square = layout.rows.len() == size || (layout.rows.len() < size && size > 100);
    let names_ends = layout
        .header
        .as_ref()
        .is_some_and(|names| names_both_ends(names) && !layout.rows.iter().all(|row| names.contains(&row.cells[0])));
    let is_konect = source.text.starts_with('%')
        || source.text.lines().take(5).any(|line| line.starts_with('#') && line.contains("Edges:"));
    // Such a table is a matrix whatever its cells hold, so that a faulty one is named.
    let mirrors_labels = layout.has_row_labels
        && layout
            .header
            .as_ref()
            .is_some_and(|names| names.iter().zip(&layout.rows).all(|(name, row)| is_same_label(name, &row.cells[0])));
    if size > 2 && is_square && mirrors_labels {
        return Ok(true);
    }
    if size < 2
        || !is_square
        || names_ends
        || is_konect
        || !layout.rows.iter().all(|row| layout.values(row).iter().all(|cell| is_value(cell)))
    {
        return Ok(false);
    }
    let is_node = |cell: &String| cell.replace(',', ".").parse::<f64>().is_ok_and(|number| number.fract() == 0.0);
    let could_be_edges =
        layout.rows.iter().all(|row| layout.values(row).get(..2).is_some_and(|ends| ends.iter().all(is_node)));
    let cell = |row: usize, column: usize| {
        layout.rows.get(row).and_then(|row| layout.values(row).get(column)).map_or("", String::as_str)
    };
    let is_nothing = |cell: &str| {
        is_missing(cell)
            || cell.replace(',', ".").parse::<f64>().is_ok_and(|number| number == 0.0 || number.is_infinite())
    };
    let has_empty_diagonal = (0..size).all(|node| is_nothing(cell(node, node)));
    let is_labelled = layout.has_row_labels
        && layout
            .header
            .as_ref()
            .is_some_and(|names| names.contains(&layout.rows[0].cells[0]) && !looks_numeric(&names[0]));
    if is_labelled || !could_be_edges || size > 6 || options.walk_matrix.is_some() {
        return Ok(layout.header.is_some() || !layout.has_row_labels || size > 6);
    }
    let is_symmetric = (0..size).all(|row| (0..row).all(|column| cell(row, column) == cell(column, row)));
    match (has_empty_diagonal, size <= 3 && !is_symmetric) {
        (true, _) if size > 2 => source.note("the square table is read as a matrix of resistances; if it lists edges, use --input-format edges"),
        (false, true) => source.note("the square table is read as a list of edges; if it is a matrix, use --input-format matrix"),
        _ => return Err(source.fault(None, "this square table may be a matrix or a list of edges; choose with --input-format matrix or --input-format edges")),
    }
    Ok(has_empty_diagonal)
}

pub(super) fn read(source: &Source, options: &ReadOptions) -> Result<Matrix> {
    let layout = Layout::find(source, options).ok_or_else(|| source.fault(None, "it holds no matrix"))?;
    let mut numbers = layout.body.numbers(options);
    let (mut entries, mut row_labels, mut widest) = (Vec::new(), Vec::new(), (0, 0));
    layout.body.for_each_row(|line, cells| {
        if cells[0].starts_with(['#', '%'])
            && !layout.header.as_ref().is_some_and(|names| names.iter().any(|name| name == cells[0]))
        {
            return Ok(());
        }
        let values = &cells[usize::from(layout.has_row_labels)..];
        for (column, cell) in values.iter().enumerate() {
            if let Some(value) =
                numbers.optional(cell, line, "entry")?.filter(|&value| value != 0.0 && value != f64::INFINITY)
            {
                entries.push(Entry { row: row_labels.len(), column, value, line });
            }
        }
        row_labels.push(cells[0].to_owned());
        widest = widest.max((values.len(), line));
        Ok(())
    })?;
    numbers.finish()?;
    let size = row_labels.len();
    let columns = layout.header.as_ref().map_or(widest.0, Vec::len);
    if size != columns || widest.0 > size {
        return Err(source.fault(
            widest.1.max(1),
            format!(
                "the matrix has {size} rows but {} columns; it must be square, with 0 where there is no arc",
                columns.max(widest.0)
            ),
        ));
    }
    let is_automatic = |names: &[String]| {
        ["V", "X"].iter().any(|prefix| names.iter().zip(1..).all(|(name, number)| *name == format!("{prefix}{number}")))
    };
    let labels = match layout.header {
        Some(names) if layout.has_row_labels && !is_automatic(&names) => {
            let place: HashMap<&String, usize> = row_labels.iter().zip(0..).collect();
            // R puts an X before a column name that is a number.
            let locate =
                |name: &String| place.get(name).or_else(|| place.get(&name.strip_prefix('X')?.to_owned())).copied();
            let in_order = || names.iter().zip(&row_labels).all(|(name, label)| is_same_label(name, label));
            let places = names.iter().map(locate).collect::<Option<Vec<usize>>>();
            match places.or_else(|| in_order().then(|| (0..size).collect())) {
                Some(places) => {
                    entries.iter_mut().for_each(|entry| entry.column = places[entry.column]);
                    row_labels
                }
                None if [0, 1].iter().any(|&start| {
                    row_labels.iter().zip(start..).all(|(label, number): (_, usize)| *label == number.to_string())
                }) =>
                {
                    names
                }
                None => {
                    return Err(
                        source.fault(None, "the rows and the columns have different labels; make them the same")
                    );
                }
            }
        }
        Some(names) if !layout.has_row_labels && !is_automatic(&names) => names,
        _ if layout.has_row_labels => row_labels,
        _ => numbered(size),
    };
    Ok(Matrix { labels, entries, is_half: false, is_dense: true })
}
