//! Telling a comment from a row whose first label starts with `#` or `%`.

use std::collections::HashSet;
use std::sync::OnceLock;

use crate::io::numbers::{is_missing, looks_numeric};
use crate::io::table::Table;

pub(super) struct Comments<'a> {
    body: Table<'a>,
    stated: Option<bool>,
    width: usize,
    numeric_columns: Vec<usize>,
    /// The cells of the file that are surely not in a comment; gathered only if needed.
    labels: OnceLock<HashSet<String>>,
}

impl<'a> Comments<'a> {
    pub fn new(body: Table<'a>, stated: Option<bool>, width: usize, numeric_columns: Vec<usize>) -> Self {
        Self { body, stated, width, numeric_columns, labels: OnceLock::new() }
    }

    #[inline]
    pub fn covers(&self, cells: &[&str]) -> bool {
        cells[0].starts_with(['#', '%']) && self.stated.unwrap_or_else(|| self.decide(cells))
    }

    fn decide(&self, cells: &[&str]) -> bool {
        let (source, bare) = (self.body.source, cells[0].trim_start_matches(['#', '%']));
        let is_number =
            |&column: &usize| cells.get(column).is_some_and(|cell| looks_numeric(cell) && !is_missing(cell));
        if bare.is_empty()
            || bare.starts_with(char::is_whitespace)
            || !(2..=self.width).contains(&cells.len())
            || !self.numeric_columns.iter().all(is_number)
        {
            return true;
        }
        let labels = self.labels.get_or_init(|| {
            let mut labels = HashSet::new();
            let _ = self.body.for_each_row(|_, cells| {
                labels.extend(
                    cells
                        .iter()
                        .skip(usize::from(cells[0].starts_with(['#', '%'])))
                        .take(4)
                        .map(|&cell| cell.to_owned()),
                );
                Ok(())
            });
            labels
        });
        if labels.contains(cells[0]) {
            return false;
        }
        let is_comment = labels.contains(bare) || self.body.delimiter == b' ';
        source.note(match is_comment {
            true => "rows that start with # or % are skipped as comments; if those are labels, use --comments no",
            false => "rows that start with # or % are read as edges; if they are comments, use --comments yes",
        });
        is_comment
    }
}
