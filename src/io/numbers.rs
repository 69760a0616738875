//! Numbers as people and spreadsheets write them, with one decimal mark per file.

use super::source::Source;
use crate::base::error::Result;

/// Whether a cell stands for "no value".
pub(super) fn is_missing(cell: &str) -> bool {
    cell.len() <= 4
        && ["", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Whether a cell is a number under either decimal mark.
pub(super) fn looks_numeric(cell: &str) -> bool {
    !is_missing(cell) && ['.', ','].into_iter().any(|mark| with_mark(cell, mark).is_some())
}

/// C's `%a`, as in `0x1.4p+2`, which graph-tool writes.
fn hexadecimal(cell: &str) -> Option<f64> {
    let (sign, rest) = cell.strip_prefix('-').map_or((1.0, cell), |rest| (-1.0, rest));
    let (digits, exponent) = rest.strip_prefix("0x")?.split_once('p')?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let mantissa = u128::from_str_radix(&format!("{whole}{fraction}"), 16).ok()?;
    let exponent = i32::from(exponent.parse::<i16>().ok()?);
    Some(
        sign * mantissa as f64
            * 16f64.powi(-(fraction.len().min(99) as i32))
            * 2f64.powi(exponent / 2)
            * 2f64.powi(exponent - exponent / 2),
    )
}

fn with_mark(cell: &str, mark: char) -> Option<f64> {
    if cell.contains("0x") {
        return hexadecimal(cell).filter(|_| mark == '.' || !cell.contains('.'));
    }
    let cell = cell.replace('−', "-").replace('∞', "inf");
    let (whole, fraction) = cell.split_once(mark).unwrap_or((&cell, ""));
    let groups: Vec<&str> =
        whole.split([if mark == '.' { ',' } else { '.' }, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']).collect();
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let leading = groups[0].trim_start_matches(['-', '+']);
    let is_grouped = (1..=3).contains(&leading.len())
        && !leading.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3 && is_digits(group));
    if groups.len() > 1 && !is_grouped {
        return None;
    }
    if cell.contains(mark) { format!("{}.{fraction}", groups.concat()) } else { groups.concat() }.parse().ok()
}

/// A cell and the line it is on.
type Witness = Option<(usize, String)>;

/// Reads the numbers of one file, and notices if they leave its decimal mark in doubt.
#[derive(Clone)]
pub(super) struct Numbers<'a> {
    source: &'a Source,
    stated: Option<char>,
    /// Semicolons separate cells mostly where commas are decimal marks.
    has_semicolons: bool,
    /// For the point and the comma: a cell that needs it as its decimal mark, and one in which it
    /// might instead separate thousands.
    certain: [Witness; 2],
    doubtful: [Witness; 2],
}

impl<'a> Numbers<'a> {
    pub fn new(source: &'a Source, stated: Option<char>, has_semicolons: bool) -> Self {
        Self { source, stated, has_semicolons, certain: [None, None], doubtful: [None, None] }
    }

    /// `None` for a missing value. `what` names the cell in an error.
    #[inline]
    pub fn optional(&mut self, cell: &str, line: usize, what: &str) -> Result<Option<f64>> {
        let is_routine = self.stated != Some(',') && (self.certain[0].is_some() || !cell.contains('.'));
        match cell.parse::<f64>() {
            Ok(value) if is_routine && value.is_finite() => Ok(Some(value)),
            _ if is_missing(cell) => Ok(None),
            _ => self.source.stored_number(cell, line).map_or_else(|| self.examine(cell, line, what), Ok).map(Some),
        }
    }

    #[inline]
    pub fn required(&mut self, cell: &str, line: usize, what: &str) -> Result<f64> {
        self.optional(cell, line, what)?.ok_or_else(|| {
            self.source.fault(line, format!("the {what} is missing (\"{cell}\"); fill it in or remove the row"))
        })
    }

    pub fn fault(&self, line: usize, message: String) -> crate::Error {
        self.source.fault(line, message)
    }

    fn examine(&mut self, cell: &str, line: usize, what: &str) -> Result<f64> {
        let reading = |mark: char| with_mark(cell, mark).filter(|_| self.stated.is_none_or(|stated| stated == mark));
        let mark = usize::from(cell.contains(','));
        let (value, witness) = match (reading('.'), reading(',')) {
            (Some(point), Some(comma)) if point == comma && !cell.contains(['.', ',']) => (point, None),
            (Some(point), Some(comma)) => ([point, comma][mark], Some(&mut self.doubtful[mark])),
            (Some(point), None) => (point, Some(&mut self.certain[0])),
            (None, Some(comma)) => (comma, Some(&mut self.certain[1])),
            (None, None) => {
                let remedy = if let Some(remedy) = super::excel::remedy(cell) {
                    remedy
                } else if self.stated.is_some() {
                    "correct it or --decimal"
                } else {
                    "correct it, or check that the right column is read"
                };
                return Err(self.source.fault(
                    line,
                    format!("the {what} \"{}\" is not a number; {remedy}", cell.chars().take(60).collect::<String>()),
                ));
            }
        };
        witness.map(|witness| witness.get_or_insert_with(|| (line, cell.to_owned())));
        if value.is_nan() || (value.is_infinite() && cell.contains(|digit: char| digit.is_ascii_digit())) {
            return Err(self
                .source
                .fault(line, format!("the {what} {cell} is beyond the range of a double; use another unit")));
        }
        Ok(value)
    }

    /// Takes over what was seen in a later part of the same file.
    pub fn absorb(&mut self, later: Self) {
        let theirs = later.certain.into_iter().chain(later.doubtful);
        for (own, theirs) in self.certain.iter_mut().chain(&mut self.doubtful).zip(theirs) {
            *own = own.take().or(theirs);
        }
    }

    pub fn finish(self) -> Result<()> {
        const REMEDY: &str = "say which is the decimal mark with --decimal . or --decimal ,";
        let seen = |mark: usize| self.certain[mark].as_ref().or(self.doubtful[mark].as_ref());
        match (seen(0), seen(1)) {
            (Some((line, point)), Some((other_line, comma))) => Err(self.source.fault(
                *line.max(other_line),
                format!("{point} (line {line}) and {comma} (line {other_line}) mix points and commas; {REMEDY}"),
            )),
            (None, Some((line, cell))) if self.certain[1].is_none() && !self.has_semicolons => {
                Err(self.source.fault(*line, format!("the comma in {cell} may mark decimals or thousands; {REMEDY}")))
            }
            (Some((line, cell)), None) if self.certain[0].is_none() && self.has_semicolons => {
                Err(self.source.fault(*line, format!("the point in {cell} may mark decimals or thousands; {REMEDY}")))
            }
            _ => Ok(()),
        }
    }
}
