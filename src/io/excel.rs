//! An Excel workbook's first sheet, as the text that every reader of tables takes.

use std::fmt::Write;
use std::io::Cursor;

use calamine::{Data, Reader, Xls, Xlsx};

use crate::base::memory;

/// Parsing takes about this many times the bytes that a workbook unpacks to.
const EXPANSION: f64 = 4.0;

pub(super) struct Sheet {
    /// A line that names the separator, then a line for each row.
    pub text: String,
    pub note: Option<String>,
}

/// A cell's row, column and value.
type Filled = (u32, u32, Data);
type Failure = Box<dyn std::error::Error>;

/// `None` if these bytes are no workbook.
pub(super) fn first_sheet(bytes: &[u8]) -> Result<Option<Sheet>, String> {
    let is_zipped = bytes.starts_with(b"PK\x03\x04") && memchr::memmem::find(bytes, b"xl/workbook.xml").is_some();
    if !is_zipped && !bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Ok(None);
    }
    // The parser is not proof against every damaged file.
    let read = || if is_zipped { xlsx(bytes) } else { xls(bytes) }.map_err(|error| error.to_string());
    let sheet = std::panic::catch_unwind(read).unwrap_or_else(|_| Err("it is damaged".to_owned()));
    sheet.map(Some).map_err(|reason| format!("cannot read this Excel file ({reason}); save it again, or as CSV"))
}

fn xlsx(bytes: &[u8]) -> Result<Sheet, Failure> {
    let unpacked = zip::ZipArchive::new(Cursor::new(bytes))?.decompressed_size().unwrap_or_default();
    memory::require("this workbook", EXPANSION * unpacked as f64, "save the sheet as CSV")?;
    let mut workbook = Xlsx::new(Cursor::new(bytes))?;
    // Cell by cell, since a range would fill the whole rectangle up to a stray cell.
    first_filled(workbook.sheet_names(), |name| {
        let (mut reader, mut cells) = (workbook.worksheet_cells_reader(name)?, Vec::new());
        while let Some(cell) = reader.next_cell()? {
            cells.push((cell.get_position().0, cell.get_position().1, cell.get_value().clone().into()));
        }
        Ok(cells)
    })
}

fn xls(bytes: &[u8]) -> Result<Sheet, Failure> {
    let mut workbook = Xls::new(Cursor::new(bytes))?;
    first_filled(workbook.sheet_names(), |name| {
        let range = workbook.worksheet_range(name)?;
        let top = range.start().unwrap_or_default().0;
        Ok(range.used_cells().map(|(row, column, value)| (top + row as u32, column as u32, value.clone())).collect())
    })
}

fn first_filled(
    names: Vec<String>,
    mut cells_of: impl FnMut(&str) -> Result<Vec<Filled>, Failure>,
) -> Result<Sheet, Failure> {
    for name in &names {
        let mut cells = cells_of(name)?;
        cells.retain(|cell| cell.2 != Data::Empty);
        if !cells.is_empty() {
            let note = (names.len() > 1).then(|| {
                format!("of {} sheets, \"{name}\" is read; move another to the front to read that", names.len())
            });
            return Ok(Sheet { text: tabulated(cells)?, note });
        }
    }
    Err("all its sheets are empty".into())
}

fn tabulated(mut cells: Vec<Filled>) -> Result<String, Failure> {
    cells.sort_by_key(|cell| (cell.0, cell.1));
    let left = cells.iter().map(|cell| cell.1).min().unwrap_or_default();
    let padding: f64 = cells.chunk_by(|one, other| one.0 == other.0).map(|row| f64::from(row[row.len() - 1].1)).sum();
    memory::require(
        "this sheet",
        padding + cells.last().map_or(0.0, |cell| f64::from(cell.0)),
        "remove its stray cells",
    )?;
    let (mut text, mut at) = ("sep=\t\n".to_owned(), (0, left));
    for (row, column, value) in cells {
        text.extend((at.0..row).map(|_| '\n'));
        text.extend((if row > at.0 { left } else { at.1 }..column).map(|_| '\t'));
        at = (row, column);
        match value {
            Data::String(words) if words.contains(['\t', '\n', '\r', '"']) => {
                write!(text, "\"{}\"", words.replace('"', "\"\"").replace(['\n', '\r'], " "))?
            }
            value => write!(text, "{value}")?,
        }
    }
    Ok(text + "\n")
}
