//! A sheet of an Excel workbook, as the text that every reader of tables takes.

use std::collections::{BTreeMap, HashSet};
use std::io::Cursor;

use calamine::{Data, Dimensions, Reader, SheetType, SheetVisible, Xls, Xlsx};

use super::ReadOptions;
use crate::base::memory;

/// Parsing takes about this many times the bytes that a workbook unpacks to.
const EXPANSION: f64 = 4.0;
/// How a cell that is neither a number nor a label begins in the text, and what to do about it.
const FLAWS: [(&str, &str); 3] = [
    (
        "<date ",
        "spreadsheets make dates of entries such as 1.5, so format the column as numbers or text and enter it again",
    ),
    ("<error ", "mend the formula that fails, or empty the cell"),
    ("<formula ", "it has no stored value, so open the workbook in a spreadsheet program and save it"),
];

#[derive(Default)]
pub(super) struct Sheet {
    /// A line that names the separator, then a line for each row.
    pub text: String,
    pub notes: Vec<String>,
    /// The cells of text that hold a point, by their line in `text`. Any other point is a stored number's.
    pub typed: HashSet<(usize, String)>,
}

/// The filled cells by row and column, and the merged ranges.
type Content = (BTreeMap<(u32, u32), Data>, Vec<Dimensions>);
type Failure = Box<dyn std::error::Error>;

/// The remedy, if this is the text of a date, an error or a formula without a value.
pub(super) fn remedy(cell: &str) -> Option<&'static str> {
    FLAWS.iter().find(|flaw| cell.starts_with(flaw.0) && cell.ends_with('>')).map(|flaw| flaw.1)
}

/// `None` if these bytes are no workbook.
pub(super) fn read(bytes: &[u8], options: &ReadOptions) -> Result<Option<Sheet>, String> {
    let is_zipped = bytes.starts_with(b"PK\x03\x04") && memchr::memmem::find(bytes, b"xl/workbook.xml").is_some();
    if !is_zipped && !bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Ok(None);
    }
    // The parser is not proof against every damaged file.
    let read = || if is_zipped { xlsx(bytes, options) } else { xls(bytes, options) }.map_err(|error| error.to_string());
    let sheet = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
    let sheet = sheet.unwrap_or_else(|_| Err("it is damaged".to_owned()));
    sheet.map_err(|reason| format!("cannot read this Excel file ({reason}); save it again, or as CSV"))?.map(Some)
}

/// The inner error is about the choice of a sheet.
type Chosen = Result<Result<Sheet, String>, Failure>;

fn xlsx(bytes: &[u8], options: &ReadOptions) -> Chosen {
    let unpacked = zip::ZipArchive::new(Cursor::new(bytes))?.decompressed_size().unwrap_or_default();
    memory::require("this workbook", EXPANSION * unpacked as f64, "save the sheet as CSV")?;
    let mut workbook = Xlsx::new(Cursor::new(bytes))?;
    // Cell by cell, since a range would fill the whole rectangle up to a stray cell.
    choose(workbook.sheets_metadata().to_vec(), options, |name| {
        let merged = workbook.merge_cells_by_sheet_name(name)?;
        let (mut reader, mut cells) = (workbook.worksheet_cells_reader(name)?, BTreeMap::new());
        while let Some(cell) = reader.next_cell_with_formula()? {
            match (Data::from(cell.value), cell.formula) {
                (Data::Empty, Some(formula)) => cells.insert(cell.pos, Data::String(format!("<formula ={formula}>"))),
                (Data::Empty, None) => None,
                (value, _) => cells.insert(cell.pos, value),
            };
        }
        Ok((cells, merged))
    })
}

fn xls(bytes: &[u8], options: &ReadOptions) -> Chosen {
    let mut workbook = Xls::new(Cursor::new(bytes))?;
    choose(workbook.sheets_metadata().to_vec(), options, |name| {
        let range = workbook.worksheet_range(name)?;
        let (top, left) = range.start().unwrap_or_default();
        let cells =
            range.used_cells().map(|(row, column, own)| ((top + row as u32, left + column as u32), own.clone()));
        Ok((cells.collect(), workbook.merge_cells_by_sheet_name(name)?))
    })
}

/// The sheet that is named, or else the first that is visible and has cells.
fn choose(
    mut sheets: Vec<calamine::Sheet>,
    options: &ReadOptions,
    mut content_of: impl FnMut(&str) -> Result<Content, Failure>,
) -> Chosen {
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let names = sheets.iter().map(|sheet| format!("\"{}\"", sheet.name)).collect::<Vec<_>>().join(", ");
    let is_named = |sheet: &calamine::Sheet| {
        options.sheet.as_ref().is_some_and(|name| name.to_lowercase() == sheet.name.to_lowercase())
    };
    let is_chosen = sheets.iter().any(is_named);
    if let Some(name) = options.sheet.as_ref().filter(|_| !is_chosen && !options.is_for_other_files) {
        return Ok(Err(format!("it has no sheet \"{name}\"; --sheet takes one of {names}")));
    }
    let is_wanted = |sheet: &&_| if is_chosen { is_named(sheet) } else { sheet.visible == SheetVisible::Visible };
    for calamine::Sheet { name, .. } in sheets.iter().filter(is_wanted) {
        let (mut cells, merged) = content_of(name)?;
        if !cells.is_empty() {
            merged.iter().try_for_each(|range| spread(&mut cells, range))?;
            let mut sheet = tabulated(cells)?;
            let note = format!("of {} sheets, \"{name}\" is read; --sheet names another", sheets.len());
            sheet.notes.extend((sheets.len() > 1 && !is_chosen).then_some(note));
            return Ok(Ok(sheet));
        }
    }
    let which = if is_chosen { "that sheet is" } else { "all its visible sheets are" };
    Ok(Err(format!("{which} empty; --sheet takes one of {names}")))
}

/// A merged cell's value holds in each of its rows that has other cells. Only a number also spreads sideways, as
/// text that does is a title.
fn spread(cells: &mut BTreeMap<(u32, u32), Data>, &Dimensions { start, end }: &Dimensions) -> Result<(), Failure> {
    let Some(value) = cells.get(&start).cloned() else { return Ok(()) };
    let right = if matches!(value, Data::Float(_) | Data::Int(_)) { end.1 } else { start.1 };
    let mut rows: Vec<u32> = cells.range((start.0, 0)..=(end.0, u32::MAX)).map(|cell| cell.0.0).collect();
    rows.dedup();
    let count = cells.len() as f64 + rows.len() as f64 * f64::from(right - start.1);
    memory::require("the merged cells", 100.0 * count, "unmerge them")?;
    for row in rows {
        cells.extend((start.1..=right).map(|column| ((row, column), value.clone())));
    }
    Ok(())
}

fn tabulated(cells: BTreeMap<(u32, u32), Data>) -> Result<Sheet, Failure> {
    let places: Vec<(u32, u32)> = cells.keys().copied().collect();
    let left = places.iter().map(|place| place.1).min().unwrap_or_default();
    let padding: f64 = places.chunk_by(|one, other| one.0 == other.0).map(|row| f64::from(row[row.len() - 1].1)).sum();
    let lines = places.last().map_or(0.0, |place| f64::from(place.0));
    memory::require("this sheet", padding + lines, "remove its stray cells")?;
    let (mut sheet, mut at) = (Sheet { text: "sep=\t\n".to_owned(), ..Sheet::default() }, (0, left));
    for ((row, column), value) in cells {
        sheet.text.extend((at.0..row).map(|_| '\n'));
        sheet.text.extend((if row > at.0 { left } else { at.1 }..column).map(|_| '\t'));
        at = (row, column);
        let (words, line) = (written(&value).replace(['\n', '\r'], " "), row as usize + 1);
        if matches!(value, Data::String(_)) && words.contains('.') {
            sheet.typed.insert((line + 1, words.trim().to_owned()));
        }
        if sheet.notes.is_empty() && remedy(&words).is_some() {
            sheet.notes.push(format!("line {line} holds {words}, which can serve as neither a number nor a label"));
        } else if sheet.notes.is_empty() && matches!(value, Data::DateTime(_)) {
            sheet.notes.push(format!("line {line} holds a time, which is read as a number of days"));
        }
        match words.contains(['\t', '"']) {
            true => sheet.text += &format!("\"{}\"", words.replace('"', "\"\"")),
            false => sheet.text += &words,
        }
    }
    sheet.text.push('\n');
    Ok(sheet)
}

fn written(value: &Data) -> String {
    match value {
        Data::DateTime(date) if date.is_datetime() && date.as_f64() >= 1.0 => {
            let (year, month, day, ..) = date.to_ymd_hms_milli();
            format!("<date {year}-{month:02}-{day:02}>")
        }
        Data::DateTimeIso(date) => format!("<date {date}>"),
        Data::Error(error) => format!("<error {error}>"),
        value => value.to_string(),
    }
}
