//! Finding an edge list's header below any title, or deciding that it has none.

use crate::base::error::Result;
use crate::base::names::key;
use crate::io::ReadOptions;
use crate::io::columns::{Role, is_positional, likely_ends, names_a_value};
use crate::io::numbers::{is_missing, looks_numeric};
use crate::io::source::Source;
use crate::io::table::{Row, Table};

pub(super) struct Header {
    /// One per column; empty where the file gives none.
    pub names: Vec<String>,
    /// The data start below this line.
    pub last_line: usize,
    /// Whether the names say anything. R's V1, V2 and pandas' 0, 1 do not.
    pub is_named: bool,
    /// 1 after an index column.
    pub first_column: usize,
    names_ends: bool,
}

impl Header {
    pub fn default_column(&self, role: Role) -> Option<Option<usize>> {
        let at = |column: usize| Some(Some(column).filter(|&column| column < self.names.len()));
        match role {
            Role::Source | Role::Target if !self.names_ends => at(self.likely_ends()[role as usize]),
            Role::Resistance if !self.is_named => at(self.first_column + 2),
            _ => None,
        }
    }

    fn likely_ends(&self) -> [usize; 2] {
        likely_ends(&self.names, self.first_column)
    }

    /// Objects if the guessed source looks like an id: it never repeats, and the two columns after it share their values.
    pub fn check_ends(&self, source: &Source, rows: &[Row], options: &ReadOptions) -> Result<()> {
        let [from, to] = self.likely_ends();
        if self.names_ends || options.columns[..2].iter().any(Option::is_some) {
            return Ok(());
        }
        let values = |column: usize| {
            rows.iter().filter_map(|row| row.cells.get(column)).collect::<std::collections::HashSet<_>>()
        };
        let shared = |one: usize, other: usize| values(one).intersection(&values(other)).count();
        let is_value = self.names.get(to + 1).is_some_and(|name| names_a_value(name));
        let is_doubtful = rows.len() > 2
            && to == from + 1
            && !is_value
            && values(from).len() == rows.len()
            && 2 * shared(to, to + 1) > values(to).len().max(2)
            && (shared(from, to) == 0 || self.is_named && key(&self.names[from]).ends_with("id"));
        let doubt = format!(
            "column {} never repeats and the next two share their values, so it may number the edges; choose with --source-column and --target-column",
            from + 1
        );
        if is_doubtful && self.is_named && shared(from, to) == 0 {
            return Err(source.fault(None, doubt));
        } else if is_doubtful {
            source.note(doubt);
        }
        Ok(())
    }
}

/// How much a row looks like an edge under this separator.
pub(in crate::io) fn score_row(row: &Row, delimiter: u8) -> usize {
    let is_split_wrongly =
        delimiter == b' ' && row.cells.iter().any(|cell| cell.contains([',', ';']) && !looks_numeric(cell));
    match row.filled() {
        _ if row.is_comment() => 0,
        0 | 1 => 0,
        _ if is_split_wrongly => 1,
        _ if names_both_ends(&row.cells) => 20,
        _ => 2 + usize::from(row.cells[2..].iter().any(|cell| looks_numeric(cell))),
    }
}

pub(in crate::io) fn names_both_ends(cells: &[String]) -> bool {
    cells.len() < 1_000
        && !Role::Source.find(cells).is_empty()
        && !Role::Target.find(cells).is_empty()
        && !cells.iter().any(|cell| looks_numeric(cell))
}

pub(super) fn find(table: &Table<'_>, options: &ReadOptions) -> Result<Header> {
    let (source, sample) = (table.source, table.sample());
    let rows: Vec<&Row> = sample.iter().filter(|row| !row.is_comment() && row.filled() >= 2).collect();
    let named = if options.header == Some(false) { None } else { named_header(&sample, &rows, table.delimiter) };
    if let Some((line, names)) = named {
        return Ok(with_names(names, line, &rows));
    }
    let width = usual_width(&rows);
    // Titles are narrower than the table, or wider and without a number.
    let is_title = |row: &&&Row| {
        row.cells.len() != width
            && !row.cells.iter().any(|cell| looks_numeric(cell))
            && (width > 3 || row.cells.len() > width)
            && row.cells.len() + 1 != width
    };
    let rows = &rows[rows.iter().take_while(is_title).count()..];
    let Some((first, others)) = rows.split_first() else {
        return Err(source
            .fault(None, "no row has two columns, so there are no edges; check the file, or name its --delimiter"));
    };
    if let Some(title) = sample.iter().find(|row| row.line < first.line && !row.is_comment()) {
        source.note(format!("line {} is skipped as a title", title.line));
    }
    let shift =
        usize::from(first.cells.len() + 1 == width && first.cells.iter().all(|cell| !looks_numeric(cell)) && width > 3);
    let heads_numbers = |column: usize| {
        let mut below =
            others.iter().filter_map(|row| row.cells.get(column + shift)).filter(|cell| !is_missing(cell)).peekable();
        !looks_numeric(&first.cells[column])
            && !is_missing(&first.cells[column])
            && below.peek().is_some()
            && below.all(|cell| looks_numeric(cell))
    };
    let recurs = |label: &String| others.iter().any(|row| row.cells.iter().take(2).any(|cell| cell == label));
    let is_isolated = !first.cells.iter().take(2).any(recurs);
    let has_text_labels = others.iter().all(|row| !looks_numeric(&row.cells[0]) && !looks_numeric(&row.cells[1]));
    let is_header = first.cells[0].is_empty()
        || (is_positional(&first.cells)
            && is_isolated
            && (first.cells.len() > 2 || !others.is_empty())
            && (has_text_labels || !looks_numeric(&first.cells[0]))
            && !others.is_empty())
        || (is_isolated
            && ((2..first.cells.len()).any(heads_numbers) || (0..2).all(heads_numbers))
            && !first.cells.iter().any(|cell| looks_numeric(cell)));
    if options.header.unwrap_or(is_header) {
        let header = with_names(first.cells.clone(), first.line, rows);
        if header.is_named && options.columns[..2].iter().any(Option::is_none) {
            let [from, to] = header.likely_ends();
            let ends = if from == header.first_column {
                "its first two columns".to_owned()
            } else {
                format!("its columns {} and {}", from + 1, to + 1)
            };
            source.note(format!("line {} is taken as a header, and {ends} as source and target; --source-column and --target-column choose others", first.line));
        }
        return Ok(header);
    }
    let could_be_names = (is_isolated && !first.cells.iter().any(|cell| looks_numeric(cell)))
        || (first.cells.len() > 2 && is_positional(&first.cells));
    if options.header.is_none() && others.len() > 1 && could_be_names {
        source.note(format!("line {} is read as an edge; if it holds column names, use --header yes", first.line));
    }
    let counts_rows = |start: usize| rows.iter().zip(start..).all(|(row, number)| row.cells[0] == number.to_string());
    if width > 2
        && rows.len() > 1
        && (counts_rows(0) || counts_rows(1))
        && options.columns[0].is_none()
        && (width > 3 && !looks_numeric(&first.cells[1]))
    {
        return Err(source.fault(first.line, "the first column counts the rows, so it may be an index or the source; choose with --source-column, --target-column and --resistance"));
    }
    let names =
        vec![
            String::new();
            rows.iter().map(|row| row.cells.iter().take_while(|cell| *cell != "#").count()).max().unwrap_or(2).max(2)
        ];
    // Rows above the first that start with # may still be data.
    let last_line = sample.iter().rfind(|row| row.line < first.line && !row.is_comment()).map_or(0, |row| row.line);
    Ok(Header { names, last_line, is_named: false, first_column: 0, names_ends: false })
}

/// A row that names both ends of an edge, above the data. It may be in a comment.
fn named_header(sample: &[Row], rows: &[&Row], delimiter: u8) -> Option<(usize, Vec<String>)> {
    let width = usual_width(rows);
    let is_data = |row: &Row| {
        !row.is_comment()
            && row.filled() >= 2
            && row.cells.len() == width
            && row.cells[1..].iter().any(|cell| looks_numeric(cell))
            && width > 2
    };
    let first_data = sample.iter().position(is_data).unwrap_or(sample.len());
    let above = || sample.iter().take(30.max(sample.iter().take_while(|row| row.is_comment()).count() + 1));
    let plain = above().enumerate().filter(|(index, row)| {
        // Without numbers below, a later row of the same width is more likely an edge than a header.
        let is_late =
            rows.iter().take_while(|above| above.line < row.line).filter(|above| above.cells.len() == width).count()
                > if width == 2 { 1 } else { 3 };
        !row.is_comment() && !is_late && (*index <= first_data || delimiter != b' ') && names_both_ends(&row.cells)
    });
    let fits = |row: &&Row| row.cells.len() + 1 >= width && (delimiter != b' ' || row.cells.len() <= width);
    let plain =
        plain.map(|(_, row)| row).find(|row| fits(row) || rows.len() < 3).map(|row| (row.line, row.cells.clone()));
    let last_comment =
        || sample.iter().take_while(|row| row.is_comment()).last().map(|row| (row.line, row.uncommented(delimiter)));
    plain.or_else(|| last_comment().filter(|(_, cells)| cells.len() == width && names_both_ends(cells)))
}

fn with_names(mut names: Vec<String>, line: usize, rows: &[&Row]) -> Header {
    let below: Vec<&&Row> = rows.iter().filter(|row| row.line > line).collect();
    // R's write.table leaves its column of row names without a header.
    let has_row_names = !below.is_empty()
        && below.iter().all(|row| row.cells.len() == names.len() + 1 && row.cells[0].parse::<usize>().is_ok())
        && below.windows(2).all(|pair| pair[0].cells[0] != pair[1].cells[0])
        && below[0].cells[0] == "1";
    if has_row_names {
        names.insert(0, String::new());
    }
    let first_column = names
        .iter()
        .take_while(|name| ["", "unnamed0", "index"].contains(&key(name).as_str()))
        .count()
        .min(names.len().saturating_sub(2));
    Header {
        is_named: !is_positional(&names[first_column..]),
        names_ends: names_both_ends(&names),
        first_column,
        last_line: line,
        names,
    }
}

fn usual_width(rows: &[&Row]) -> usize {
    let widths = || rows.iter().map(|row| row.cells.len());
    widths().max_by_key(|&width| widths().filter(|&other| other == width).count()).unwrap_or(2)
}
