//! ESRI ASCII grids.

use std::io::Write;

use crate::base::error::Result;
use crate::io::numbers::{Numbers, is_missing};
use crate::io::source::Source;
use crate::model::network::{GeoKeys, Raster, RasterHeader, SIZE_LIMIT};

const KEYS: [&str; 10] =
    ["ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter", "cellsize", "dx", "dy", "nodata_value"];
/// What the format's definition takes for NoData when a file does not say.
const DEFAULT_NO_DATA: f64 = -9999.0;

fn header_entry(line: &str) -> Option<(&'static str, &str)> {
    let (name, value) = line.trim().split_once(|end: char| end.is_whitespace() || end == ':' || end == '=')?;
    let name = name.to_lowercase().replace("centre", "center").replace("no_data", "nodata");
    Some((
        KEYS.into_iter().find(|&key| key == name || (key == "nodata_value" && name == "nodata"))?,
        value.trim_start_matches([':', '=', ' ', '\t']),
    ))
}

pub(super) fn is_raster(text: &str) -> bool {
    let keys: Vec<&str> = text
        .lines()
        .filter(|line| !line.trim().is_empty())
        .map_while(header_entry)
        .take(KEYS.len())
        .map(|entry| entry.0)
        .collect();
    keys.contains(&"ncols") || keys.contains(&"nrows")
}

pub(super) fn read(source: &Source) -> Result<Raster> {
    let mut numbers = Numbers::new(source, None, true);
    let mut lines = source.lines().filter(|(_, text)| !text.trim().is_empty()).peekable();
    let mut entries: Vec<(&str, &str, usize, &str)> = Vec::new();
    while let Some((line, text, (key, value))) =
        lines.peek().and_then(|&(line, text)| Some((line, text, header_entry(text)?)))
    {
        if entries.iter().any(|&(known, ..)| known == key) {
            return Err(source.fault(line, format!("{key} is given twice; remove one")));
        }
        entries.push((key, value, line, text));
        lines.next();
    }
    let find = |key: &str| entries.iter().find(|entry| entry.0 == key);
    let number = |key: &str| match find(key) {
        Some(&(_, value, line, _)) => plain(value)
            .filter(|number| number.is_finite())
            .map(Some)
            .ok_or_else(|| source.fault(line, format!("{key} is \"{value}\", but must be a number"))),
        None => Ok(None),
    };
    let count = |key: &str| match number(key)? {
        Some(count) if count >= 1.0 && count.fract() == 0.0 => Ok(count as usize),
        _ => Err(source
            .fault(find(key).map(|entry| entry.2), format!("the header must give {key} as a whole number above 0"))),
    };
    let (rows, columns) = (count("nrows")?, count("ncols")?);
    let cells = rows.saturating_mul(columns);
    if cells > SIZE_LIMIT || cells > source.text.len() / 2 {
        let excess = if cells > SIZE_LIMIT {
            format!("over the limit of {SIZE_LIMIT}")
        } else {
            "more values than the file holds".to_owned()
        };
        return Err(source.fault(
            find("nrows").map(|entry| entry.2),
            format!("it declares {rows} × {columns} cells, {excess}; correct the header or crop the raster"),
        ));
    }
    let side = number("cellsize")?;
    let cell_size = [number("dx")?.or(side).unwrap_or(1.0), number("dy")?.or(side).unwrap_or(1.0)];
    if cell_size.iter().any(|&side| side <= 0.0) {
        return Err(source.fault(None, "the cell size must be above 0"));
    }
    let corner = |axis: usize, corner: &str, centre: &str| -> Result<f64> {
        Ok(number(corner)?.or(number(centre)?.map(|centre| centre - 0.5 * cell_size[axis])).unwrap_or(0.0))
    };
    let corner = [corner(0, "xllcorner", "xllcenter")?, corner(1, "yllcorner", "yllcenter")?];
    let no_data = find("nodata_value").map(|entry| entry.1);
    let no_data_number = no_data.map_or(Some(DEFAULT_NO_DATA), plain);
    let mut values = Vec::with_capacity(cells);
    for (line, text) in lines {
        for cell in text.split_ascii_whitespace() {
            let value = match plain(cell) {
                Some(value) => value,
                None if is_missing(cell) || Some(cell) == no_data || cell == "*" || cell.contains(".#") => f64::NAN,
                None => numbers.required(cell, line, "cell")?,
            };
            if values.len() == cells {
                return Err(source.fault(
                    line,
                    format!(
                        "there are more values than the {rows} × {columns} cells that the header declares; correct it"
                    ),
                ));
            }
            values.push(if no_data_number.is_some_and(|no_data| is_no_data(value, no_data)) {
                f64::NAN
            } else {
                value
            });
        }
    }
    if values.len() < cells {
        return Err(source.fault(
            None,
            format!(
                "it declares {rows} × {columns} cells but holds {} values; get the whole file, or correct the header",
                values.len()
            ),
        ));
    }
    let lines =
        entries.iter().filter(|entry| entry.0 != "nodata_value").map(|entry| entry.3.trim_end().to_owned()).collect();
    Ok(Raster {
        header: RasterHeader {
            rows,
            columns,
            corner,
            cell_size,
            lines,
            no_data: no_data.map(str::to_owned),
            geo_keys: GeoKeys::default(),
        },
        values,
    })
}

/// Grids never group thousands, so a comma is a decimal mark.
#[inline]
fn plain(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| text.replace(',', ".").parse().ok())
}

/// Single-precision markers such as −3.4028235e38 are written with varying digits.
pub(super) fn is_no_data(value: f64, no_data: f64) -> bool {
    value == no_data
        || value as f32 == no_data as f32 && no_data != 0.0
        || (no_data.abs() > 1e30 && (value / no_data - 1.0).abs() < 1e-2)
}

impl Raster {
    /// Keeps the header that was read, unless its NoData value is among the results or no number: GDAL reads `-nan` as 0.
    pub(crate) fn write(&self, out: &mut dyn Write) -> std::io::Result<()> {
        let is_free = |marker: &&str| {
            plain(marker)
                .is_some_and(|marker| marker.is_finite() && !self.values.iter().any(|&value| is_no_data(value, marker)))
        };
        let no_data =
            self.header.no_data.as_deref().into_iter().chain(["-9999", "-3.4e38"]).find(is_free).unwrap_or("-1.7e308");
        writeln!(out, "{}\nNODATA_value {no_data}", self.header.lines.join("\n"))?;
        for row in self.values.chunks(self.header.columns.max(1)) {
            let cell = |value: &f64| if value.is_finite() { format!("{value:?}") } else { no_data.to_owned() };
            writeln!(out, "{}", row.iter().map(cell).collect::<Vec<_>>().join(" "))?;
        }
        Ok(())
    }
}
