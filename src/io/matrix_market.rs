//! Matrix Market files, in coordinate or array form.

use super::matrix::{Entry, Matrix, numbered};
use super::numbers::Numbers;
use super::source::Source;
use crate::base::error::Result;

pub(super) fn has_banner(source: &Source) -> bool {
    let text = source.text.trim_start();
    text.starts_with('%')
        && text.trim_start_matches(['%', ' ']).get(..12).is_some_and(|word| word.eq_ignore_ascii_case("matrixmarket"))
}

pub(super) fn read(source: &Source) -> Result<Matrix> {
    let mut lines = source.lines().map(|(line, text)| (line, text.trim())).filter(|(_, text)| !text.is_empty());
    let (line, banner) = lines.next().map(|(line, text)| (line, text.to_lowercase())).unwrap_or_default();
    let (is_dense, is_pattern, is_half) = match banner.trim_start_matches('%').split_whitespace().collect::<Vec<_>>()[..] {
        ["matrixmarket", "matrix", form @ ("coordinate" | "array"), field @ ("real" | "double" | "integer" | "unsigned-integer" | "pattern"), shape @ ("general" | "symmetric")] => {
            (form == "array", field == "pattern", shape == "symmetric")
        }
        _ => return Err(source.fault(line, "expected \"%%MatrixMarket matrix\", then coordinate or array, real, integer or pattern, and general or symmetric")),
    };
    let mut lines = lines.filter(|(_, text)| !text.starts_with('%'));
    let (size_line, sizes) =
        lines.next().ok_or_else(|| source.fault(None, "the line with the matrix's size is missing"))?;
    let counts: Option<Vec<usize>> = sizes.split_whitespace().map(|count| count.parse().ok()).collect();
    let (size, columns, declared) = match (counts.as_deref(), is_dense) {
        (Some(&[rows, columns, entries]), false) => (rows, columns, entries),
        (Some(&[rows, columns]), true) => (
            rows,
            columns,
            if is_half { rows.saturating_mul(rows.saturating_add(1)) / 2 } else { rows.saturating_mul(rows) },
        ),
        _ => return Err(source.fault(
            size_line,
            format!(
                "\"{sizes}\" is not a size; expected the numbers of rows, of columns and, for coordinates, of entries"
            ),
        )),
    };
    if size != columns {
        return Err(
            source.fault(size_line, format!("the matrix is {size} by {columns}, but a network's must be square"))
        );
    }
    let most_nodes = source.most_nodes();
    if size > most_nodes || declared > source.text.len() / 2 {
        let message = format!(
            "it declares {size} nodes and {declared} entries, more than the file holds or over the limit of {most_nodes} nodes; correct the size"
        );
        return Err(source.fault(size_line, message));
    }
    let mut numbers = Numbers::new(source, None, false);
    let (mut entries, mut count, mut next) = (Vec::new(), 0, (0, 0));
    for (line, text) in lines {
        let cells: Vec<&str> = text.split_whitespace().collect();
        let index = |cell: &str| match cell.parse::<usize>() {
            Ok(number) if (1..=size).contains(&number) => Ok(number - 1),
            _ => Err(source.fault(line, format!("the index {cell} must be a whole number from 1 to {size}"))),
        };
        let (row, column, value) = match cells[..] {
            _ if count >= declared => {
                return Err(source.fault(
                    line,
                    format!(
                        "there are more than the {declared} entries that line {size_line} declares; correct that number"
                    ),
                ));
            }
            [value] if is_dense => (next.0, next.1, numbers.optional(value, line, "entry")?.unwrap_or(0.0)),
            [row, column] if is_pattern && !is_dense => (index(row)?, index(column)?, 1.0),
            [row, column, value] if !is_dense && !is_pattern => {
                (index(row)?, index(column)?, numbers.required(value, line, "entry")?)
            }
            _ => {
                return Err(source.fault(
                    line,
                    format!("\"{text}\" is not an entry of the kind that the first line declares; correct one of them"),
                ));
            }
        };
        next = if row + 1 < size { (row + 1, column) } else { (if is_half { column + 1 } else { 0 }, column + 1) };
        count += 1;
        if value == 0.0 && !is_dense {
            source.note("an entry that is stored as 0 is an arc of zero resistance; leave it out if there is no arc");
        }
        if value != f64::INFINITY && (value != 0.0 || !is_dense) {
            entries.push(Entry { row, column, value, line });
        }
    }
    numbers.finish()?;
    if count < declared {
        return Err(source.fault(
            size_line,
            format!("it declares {declared} entries but holds {count}; get the whole file, or correct that number"),
        ));
    }
    Ok(Matrix { labels: numbered(size), entries, is_half, is_dense })
}
