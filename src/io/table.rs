//! Text as rows of cells, whatever separates them.

use super::ReadOptions;
use super::numbers::{Numbers, looks_numeric};
use super::separators;
use super::source::Source;
use crate::base::error::Result;

const SPACES: u8 = b' ';
const DELIMITERS: [u8; 5] = [b'\t', b';', b',', b'|', SPACES];
/// How many rows decide the separator and the header.
const SAMPLE_ROWS: usize = 200;

/// A row of the file's first part. Trailing empty cells are dropped.
#[derive(Clone, Debug)]
pub(super) struct Row {
    pub line: usize,
    pub cells: Vec<String>,
}

impl Row {
    pub fn is_comment(&self) -> bool {
        self.cells[0].starts_with(['#', '%'])
    }

    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// The cells without a comment's mark, since NumPy and SNAP put the header in a comment.
    pub fn uncommented(&self, delimiter: u8) -> Vec<String> {
        let mut cells = self.cells.clone();
        cells[0] = cells[0].trim_start_matches(['#', '%', '~']).trim().to_owned();
        if cells[0].is_empty() && !self.cells[0].is_empty() && delimiter == SPACES {
            cells.remove(0);
        }
        cells
    }
}

/// A stretch of a file, and its separator.
#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    pub source: &'a Source,
    pub delimiter: u8,
    text: &'a str,
    first_line: usize,
}

impl<'a> Table<'a> {
    /// Picks the separator under which the first rows score best.
    pub fn detect(source: &'a Source, options: &ReadOptions, score: impl Fn(&Row, u8) -> usize) -> Self {
        let whole = Self::with_delimiter(source, SPACES);
        let first = source.text.lines().next().unwrap_or_default().trim_matches('"');
        if let Some(&[delimiter]) = first.strip_prefix("sep=").map(str::as_bytes) {
            return Self { delimiter: options.delimiter.unwrap_or(delimiter), ..whole.after_line(1) };
        }
        let total = |&delimiter: &u8| {
            Self { delimiter, ..whole }.sample().iter().map(|row| score(row, delimiter)).sum::<usize>()
        };
        let best = DELIMITERS.into_iter().rev().max_by_key(total).unwrap_or(SPACES);
        let detected = if best == SPACES && whole.has_spaced_labels() { b'\t' } else { best };
        Self { delimiter: options.delimiter.unwrap_or(detected), ..whole }
    }

    /// Whether tabs cut the rows evenly where blanks would cut through words.
    fn has_spaced_labels(&self) -> bool {
        let rows = |delimiter: u8| {
            Self { delimiter, ..*self }.sample().into_iter().filter(|row| !row.is_comment()).collect::<Vec<_>>()
        };
        let is_even =
            |rows: &[Row]| rows.iter().all(|row| row.cells.len() >= 2 && row.cells.len() == rows[0].cells.len());
        let (by_tabs, by_blanks) = (rows(b'\t'), rows(SPACES));
        let is_spaced = |cell: &String| cell.contains(' ') && cell.contains(char::is_alphabetic);
        let ends_in_numbers = |row: &Row| row.cells.iter().skip(2).all(|cell| looks_numeric(cell));
        is_even(&by_tabs)
            && by_tabs.iter().any(|row| row.cells.iter().any(is_spaced))
            && !(is_even(&by_blanks) && by_blanks.iter().skip(1).all(ends_in_numbers))
    }

    pub fn with_delimiter(source: &'a Source, delimiter: u8) -> Self {
        Self { source, delimiter, text: &source.text, first_line: 1 }
    }

    pub fn numbers(&self, options: &ReadOptions) -> Numbers<'a> {
        Numbers::new(self.source, options.decimal, self.delimiter == b';')
    }

    /// The part below a line.
    pub fn after_line(self, line: usize) -> Self {
        let skipped = (line + 1).saturating_sub(self.first_line);
        let offset: usize = self.text.split_inclusive('\n').take(skipped).map(str::len).sum();
        Self { text: &self.text[offset..], first_line: self.first_line + skipped, ..self }
    }

    /// Leaves out rows of one cell above a header of several.
    pub fn without_title(self) -> Self {
        let sample: Vec<Row> = self.sample().into_iter().filter(|row| !row.is_comment()).collect();
        let is_header = |row: &Row| !row.cells.iter().any(|cell| super::numbers::looks_numeric(cell));
        match sample.iter().position(|row| row.filled() > 1) {
            Some(first @ 1..) if is_header(&sample[first]) => {
                self.source.note(format!("what is above line {} is taken for a title", sample[first].line));
                self.after_line(sample[first - 1].line)
            }
            _ => self,
        }
    }

    /// Parts that can be read independently: several only if no quote can hide a line end.
    pub fn parts(self) -> Vec<Self> {
        const PART_BYTES: usize = 1 << 16;
        if memchr::memchr(b'"', self.text.as_bytes()).is_some() {
            return vec![self];
        }
        let (mut parts, mut rest) = (Vec::new(), self);
        while let Some(end) = rest.text.as_bytes().get(PART_BYTES..).and_then(|beyond| memchr::memchr(b'\n', beyond)) {
            let (text, later) = rest.text.split_at(PART_BYTES + end + 1);
            parts.push(Self { text, ..rest });
            rest = Self {
                text: later,
                first_line: rest.first_line + memchr::memchr_iter(b'\n', text.as_bytes()).count(),
                ..rest
            };
        }
        parts.push(rest);
        parts
    }

    /// The first rows, not counting comments towards their number.
    pub fn sample(&self) -> Vec<Row> {
        let (mut kept, mut bytes) = (0, 0);
        let wanted = |line: &&str| {
            let goes_on = kept < SAMPLE_ROWS && (bytes < 1 << 20 || kept < 3);
            if !line.trim_start().starts_with(['#', '%']) && !line.trim().is_empty() {
                (kept, bytes) = (kept + 1, bytes + line.len());
            }
            goes_on
        };
        let length = self.text.split_inclusive('\n').take(50 * SAMPLE_ROWS).take_while(wanted).map(str::len).sum();
        let mut rows = Vec::new();
        // A fault is reported when the rows are read in earnest.
        let _ = Self { text: &self.text[..length], ..*self }.for_each_row(|line, cells| {
            rows.push(Row { line, cells: cells.iter().map(|&cell| cell.to_owned()).collect() });
            Ok(())
        });
        rows
    }

    /// Visits each row that has a cell, with its line number. Cells are trimmed and unquoted.
    #[inline]
    pub fn for_each_row(&self, mut visit: impl FnMut(usize, &[&str]) -> Result<()>) -> Result<()> {
        let mut deliver = |line: usize, cells: &[&str]| match cells.iter().rposition(|cell| !cell.is_empty()) {
            Some(last) => visit(line, &cells[..=last]),
            None => Ok(()),
        };
        if memchr::memchr(b'"', self.text.as_bytes()).is_none() {
            return self.for_each_unquoted_row(&mut deliver);
        }
        let (mut rest, mut line, mut quoted) = (self.text, self.first_line, QuotedRows::new(self.delimiter));
        while !rest.is_empty() {
            let mut end = memchr::memchr(b'\n', rest.as_bytes()).unwrap_or(rest.len());
            let text = &rest[..end];
            if text.contains('"') && !text.starts_with(['#', '%']) {
                let unclosed = || self.source.fault(line, "a quote is opened but never closed; close or remove it");
                end = quoted.read(rest).ok_or_else(unclosed)?;
                deliver(line, &quoted.cells())?;
                line += memchr::memchr_iter(b'\n', &rest.as_bytes()[..end]).count();
            } else {
                Self { text, first_line: line, ..*self }.for_each_unquoted_row(&mut deliver)?;
            }
            (rest, line) = (rest.get(end + 1..).unwrap_or_default(), line + 1);
        }
        Ok(())
    }

    fn for_each_unquoted_row(&self, visit: &mut dyn FnMut(usize, &[&str]) -> Result<()>) -> Result<()> {
        let Self { text, delimiter, .. } = *self;
        let (mut cells, mut start, mut line) = (Vec::new(), 0, self.first_line);
        let is_separator = |byte: u8| {
            (byte == delimiter) | (byte == b'\n') | (delimiter == SPACES) & matches!(byte, b'\t' | b'\x0c' | b'\r')
        };
        let end_cell = |end: usize| {
            let cell = text.get(start..end).unwrap_or_default();
            if delimiter != SPACES {
                cells.push(trim(cell));
            } else if !cell.is_empty() {
                cells.push(cell);
            }
            start = end + 1;
            if text.as_bytes().get(end).is_none_or(|&byte| byte == b'\n') {
                visit(line, &cells)?;
                cells.clear();
                line += 1;
            }
            Ok(())
        };
        separators::for_each(text.as_bytes(), is_separator, end_cell)
    }
}

#[inline]
fn trim(cell: &str) -> &str {
    let is_plain = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
    match is_plain(cell.as_bytes().first()) && is_plain(cell.as_bytes().last()) {
        true => cell,
        false => cell.trim_matches(|edge: char| edge.is_whitespace() || ['\u{feff}', '\u{200b}'].contains(&edge)),
    }
}

/// Reads the rows that have quotes, one at a time, so that comments never reach the CSV parser.
struct QuotedRows {
    delimiter: u8,
    parser: csv_core::Reader,
    tidy: Vec<u8>,
    text: Vec<u8>,
    ends: Vec<usize>,
}

impl QuotedRows {
    fn new(delimiter: u8) -> Self {
        Self {
            delimiter,
            parser: csv_core::ReaderBuilder::new().delimiter(delimiter).build(),
            tidy: Vec::new(),
            text: Vec::new(),
            ends: Vec::new(),
        }
    }

    /// Parses the row at the start of `rest` and returns its length, unless a quote stays open.
    fn read(&mut self, rest: &str) -> Option<usize> {
        // The parser sees a quote only at the very start of a cell, so blanks before it must go.
        let (mut is_open, mut is_quoted_cell, mut end) = (false, false, rest.len());
        self.tidy.clear();
        let mut cell_start = 0;
        for (position, &byte) in rest.as_bytes().iter().enumerate() {
            let is_at_start = self.tidy.len() == cell_start;
            let is_blank = !is_open && (byte == b' ' || byte == b'\t');
            let ends_cell =
                !is_open && if self.delimiter == SPACES { is_blank && !is_at_start } else { byte == self.delimiter };
            if ends_cell {
                self.tidy.push(self.delimiter);
                (cell_start, is_quoted_cell) = (self.tidy.len(), false);
            } else if byte == b'\n' && !is_open {
                end = position;
                break;
            } else if !(is_blank && is_at_start) {
                is_quoted_cell |= byte == b'"' && is_at_start;
                is_open ^= byte == b'"' && is_quoted_cell;
                self.tidy.push(byte);
            }
        }
        self.tidy.push(b'\n');
        self.text.resize(self.tidy.len(), 0);
        self.ends.resize(self.tidy.len() + 1, 0);
        self.parser.reset();
        let (result, _, _, count) = self.parser.read_record(&self.tidy, &mut self.text, &mut self.ends);
        self.ends.truncate(count);
        (!is_open && result == csv_core::ReadRecordResult::Record).then_some(end)
    }

    fn cells(&self) -> Vec<&str> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts
            .zip(&self.ends)
            .map(|(start, &end)| trim(std::str::from_utf8(&self.text[start..end]).unwrap_or_default()))
            .collect()
    }
}
