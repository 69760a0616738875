//! From a file's bytes to text with plain line ends.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{ReadOptions, excel};
use crate::base::error::{Error, Result};

/// The most bytes that a file may hold, after decompression.
const SIZE_LIMIT: u64 = 1 << 33;
/// A small file may declare this many nodes, though most of them can have no arc.
const ISOLATED_NODES: usize = 1_000_000;
const EXPORT: &str = "export it as CSV, Excel, GraphML or GeoTIFF, and unpack any archive but gzip";

pub(super) struct Source {
    pub name: String,
    path: Option<PathBuf>,
    pub text: String,
    /// A TIFF file's bytes, in place of the text.
    pub tiff: Option<Vec<u8>>,
    /// Lines at the top of `text` that are not in the file.
    added_lines: usize,
    /// For a workbook, [`excel::Sheet::typed`].
    typed: Option<HashSet<(usize, String)>>,
    notes: Mutex<Vec<String>>,
}

impl Source {
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let failed = |cause| Error::Io { path: path.to_owned(), cause };
        if path == Path::new("-") {
            return Self::new("standard input", read_limited(std::io::stdin().lock(), 0).map_err(failed)?, options);
        }
        let file = std::fs::File::open(path).map_err(failed)?;
        let size = file.metadata().map_or(0, |metadata| metadata.len());
        let source = Self::new(&path.display().to_string(), read_limited(file, size).map_err(failed)?, options)?;
        Ok(Self { path: Some(path.to_owned()), ..source })
    }

    pub fn new(name: &str, mut bytes: Vec<u8>, options: &ReadOptions) -> Result<Self> {
        let mut source = Self::from_text(name, String::new());
        if bytes.starts_with(b"\x1f\x8b") {
            let unpacked = read_limited(flate2::read::MultiGzDecoder::new(bytes.as_slice()), 0);
            bytes = unpacked
                .map_err(|error| source.fault(None, format!("cannot unpack it ({error}); get the file again")))?;
        }
        if [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|mark| bytes.starts_with(*mark)) {
            return Ok(Self { tiff: Some(bytes), ..source });
        }
        if let Some(sheet) = excel::read(&bytes, options).map_err(|message| source.fault(None, message))? {
            sheet.notes.iter().for_each(|note| source.note(note));
            return Ok(Self { text: sheet.text, added_lines: 1, typed: Some(sheet.typed), ..source });
        }
        if let Some(format) = binary_format(&bytes) {
            return Err(source.fault(None, format!("this is not a text file but {format}; {EXPORT}")));
        }
        let mut text = source.decode(bytes, options.encoding)?;
        if memchr::memchr(b'\r', text.as_bytes()).is_some() {
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        }
        text.truncate(text.trim_end_matches(['\x1a', '\0']).len());
        text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
        if memchr::memchr(0, text.as_bytes()).is_some() {
            return Err(source.fault(None, format!("this is not a text file; {EXPORT}")));
        }
        if text.trim().is_empty() {
            return Err(source.fault(None, "it is empty"));
        }
        source.text = text;
        Ok(source)
    }

    pub fn from_text(name: &str, text: String) -> Self {
        Self {
            name: name.to_owned(),
            path: None,
            text,
            tiff: None,
            added_lines: 0,
            typed: None,
            notes: Mutex::default(),
        }
    }

    pub fn with_added_header(name: &str, text: String) -> Self {
        Self { added_lines: 1, ..Self::from_text(name, text) }
    }

    pub fn fault(&self, line: impl Into<Option<usize>>, message: impl Display) -> Error {
        Error::Parse {
            file: self.name.clone(),
            line: line.into().map(|line| line.saturating_sub(self.added_lines)),
            message: message.to_string(),
        }
    }

    pub fn note(&self, message: impl Display) {
        let note = format!("{}: {message}", self.name);
        if let Some(mut notes) = self.notes.lock().ok().filter(|notes| !notes.contains(&note)) {
            notes.push(note);
        }
    }

    pub fn take_notes(&self) -> Vec<String> {
        self.notes.lock().map(|mut notes| std::mem::take(&mut *notes)).unwrap_or_default()
    }

    /// In lower case, and that before `.gz`.
    pub fn extension(&self) -> String {
        crate::base::output::extension(Path::new(&self.name))
    }

    /// The content of the file whose name is this one's with an ending.
    pub fn beside(&self, ending: &str) -> Option<Vec<u8>> {
        let mut name = self.path.clone()?.into_os_string();
        name.push(ending);
        read_if_file(name.as_ref())
    }

    pub fn text_beside(&self, ending: &str) -> String {
        String::from_utf8_lossy(&self.beside(ending).unwrap_or_default()).into_owned()
    }

    /// The coordinate system in the `.prj` file that goes with an ASCII grid.
    pub fn projection(&self) -> Option<String> {
        let path = self.path.as_ref().filter(|_| self.tiff.is_none())?;
        String::from_utf8(read_if_file(&path.with_extension("prj"))?).ok()
    }

    pub fn is_workbook(&self) -> bool {
        self.typed.is_some()
    }

    /// A cell's number, if a workbook stores it as one. No decimal mark applies to it.
    pub fn stored_number(&self, cell: &str, line: usize) -> Option<f64> {
        let is_typed = self.typed.as_ref()?.contains(&(line, cell.to_owned()));
        cell.parse().ok().filter(|number: &f64| number.is_finite() && !is_typed)
    }

    pub fn most_nodes(&self) -> usize {
        self.text.len().clamp(ISOLATED_NODES, crate::model::network::SIZE_LIMIT)
    }

    /// Each line with its number from 1.
    pub fn lines(&self) -> impl Iterator<Item = (usize, &str)> {
        (1..).zip(self.text.lines())
    }

    fn decode(&self, bytes: Vec<u8>, stated: Option<&'static Encoding>) -> Result<String> {
        if let Some(text) = utf_32(&bytes) {
            return text.ok_or_else(|| self.fault(None, "it is not valid UTF-32; save it as UTF-8"));
        }
        let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
        let known = marked.or(stated).or_else(|| unmarked_utf_16(&bytes));
        let (bytes, encoding) = match known.filter(|&encoding| encoding != UTF_8) {
            Some(encoding) => (bytes, encoding),
            None => {
                match String::from_utf8(bytes) {
                    Ok(text) => return Ok(text),
                    Err(error) => {
                        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
                        let line = 1 + memchr::memchr_iter(b'\n', valid).count();
                        let declared =
                            declared_in_xml(valid).filter(|encoding| ![UTF_8, UTF_16LE, UTF_16BE].contains(encoding));
                        if known.is_some()
                            || (declared.is_none()
                                && valid.len() > 3
                                && !valid.is_ascii()
                                && !error.as_bytes().contains(&0)
                                && has_accents(valid))
                        {
                            return Err(self.fault(line, "the text is UTF-8 up to here but not beyond; save it again as UTF-8, or name its --encoding"));
                        }
                        if declared.is_none() {
                            self.note(format!("line {line} is not UTF-8, so the file is read as Windows-1252; --encoding names another"));
                        }
                        (error.into_bytes(), declared.unwrap_or(WINDOWS_1252))
                    }
                }
            }
        };
        match encoding.decode_with_bom_removal(&bytes) {
            (text, false) => Ok(text.into_owned()),
            _ => Err(self.fault(None, format!("it is not valid {}; name its --encoding", encoding.name()))),
        }
    }
}

/// Whether valid UTF-8 has too many multi-byte characters to be a code page by chance.
fn has_accents(valid: &[u8]) -> bool {
    valid.iter().filter(|&&byte| byte >= 0xc0).count() >= 2
}

fn read_if_file(path: &Path) -> Option<Vec<u8>> {
    read_limited(path.is_file().then(|| std::fs::File::open(path))?.ok()?, 0).ok()
}

fn read_limited(reader: impl Read, expected: u64) -> std::io::Result<Vec<u8>> {
    let too_large = || std::io::Error::other(format!("it is larger than the limit of {} GiB", SIZE_LIMIT >> 30));
    if expected > SIZE_LIMIT {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(expected as usize + 1);
    if reader.take(SIZE_LIMIT + 1).read_to_end(&mut bytes)? as u64 > SIZE_LIMIT { Err(too_large()) } else { Ok(bytes) }
}

/// `None` if there is no UTF-32 mark, and `Some(None)` if there is one but the text is broken.
fn utf_32(bytes: &[u8]) -> Option<Option<String>> {
    let unit: fn([u8; 4]) -> u32 = match bytes.first_chunk()? {
        [0xff, 0xfe, 0, 0] => u32::from_le_bytes,
        [0, 0, 0xfe, 0xff] => u32::from_be_bytes,
        _ => return None,
    };
    Some(bytes.as_chunks().0.iter().map(|&chunk| char::from_u32(unit(chunk))).collect())
}

/// In UTF-16, every other byte of a digit or separator is zero.
fn unmarked_utf_16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(2_048)].as_chunks::<2>().0;
    let zeros = |side: usize| pairs.iter().filter(|pair| pair[side] == 0).count();
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|&(side, _)| 3 * zeros(side) > pairs.len() && 10 * zeros(1 - side) < zeros(side))
        .map(|found| found.1)
}

fn declared_in_xml(start: &[u8]) -> Option<&'static Encoding> {
    let declaration = std::str::from_utf8(start).ok()?.trim_start().strip_prefix("<?xml")?.split("?>").next()?;
    Encoding::for_label_no_replacement(declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?.as_bytes())
}

/// What a file that is not text seems to be.
fn binary_format(bytes: &[u8]) -> Option<&'static str> {
    const MARKS: [(&[u8], &str); 14] = [
        (b"PK\x03\x04", "a zip archive, such as .npz or .ods"),
        (b"PAR1", "Parquet"),
        (b"ARROW1", "Feather"),
        (b"\x89HDF", "HDF5 or NetCDF"),
        (b"\x93NUMPY", "a NumPy array"),
        (b"MATLAB 5", "a MATLAB file"),
        (b"SQLite format", "SQLite or a GeoPackage"),
        (b"\x00\x00\x27\x0a", "a shapefile"),
        (b"\x80\x04", "a Python pickle"),
        (b"\x80\x05", "a Python pickle"),
        (b"BZh91AY", "bzip2"),
        (b"\xfd7zXZ", "xz"),
        (b"\x28\xb5\x2f\xfd", "Zstandard"),
        (b"<stata_dta>", "a Stata file"),
    ];
    MARKS.iter().find(|mark| bytes.starts_with(mark.0)).map(|mark| mark.1)
}
