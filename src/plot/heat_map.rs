//! Grids of values: rasters and matrices.

use std::fmt::Write;

use super::Figure;
use super::axis::Axis;
use super::canvas::{Canvas, Frame, shortened};
use super::colours::{BAR_WIDTH, ColourScale, SHADES};
use crate::model::network::{Raster, RasterCells};

/// A cell whose value is too small for the scale.
const BLANK: &str = "#efefef";
/// Larger grids are drawn in blocks, each with its largest value.
const MOST_CELLS_A_SIDE: usize = 1_100;

/// Draws `values`, row by row from the top. NaN stays white.
fn paint(canvas: &mut Canvas, frame: Frame, (rows, columns): (usize, usize), values: &[f64], scale: &ColourScale) {
    let block = rows.max(columns).div_ceil(MOST_CELLS_A_SIDE).max(1);
    let across = |column: usize| frame.left + frame.width * column.min(columns) as f64 / columns as f64;
    let down = |row: usize| frame.top + frame.height * row.min(rows) as f64 / rows as f64;
    let mut paths = vec![String::new(); SHADES + 1];
    for row in (0..rows).step_by(block) {
        let shade_at = |column: usize| {
            let cells = (row..rows.min(row + block))
                .flat_map(|row| &values[row * columns..][column..columns.min(column + block)]);
            Some(cells.copied().fold(f64::NAN, f64::max))
                .filter(|value| value.is_finite())
                .map(|value| scale.shade(value).unwrap_or(SHADES))
        };
        let shades: Vec<Option<usize>> = (0..columns).step_by(block).map(shade_at).collect();
        let mut start = 0;
        for run in shades.chunk_by(|a, b| a == b) {
            let end = start + run.len() * block;
            if let Some(shade) = run[0] {
                let _ = write!(
                    paths[shade],
                    "M{0:.2} {1:.2}H{2:.2}V{3:.2}H{0:.2}z",
                    across(start),
                    down(row),
                    across(end),
                    down(row + block)
                );
            }
            start = end;
        }
    }
    for (shade, path) in paths.iter().enumerate() {
        canvas.tiles(path, &if shade < SHADES { scale.colour(shade) } else { BLANK.to_owned() });
    }
}

/// What a map shows, whether on a raster or on a drawing of the network.
pub(super) struct Legend<'a> {
    pub title: &'a str,
    pub label: &'a str,
    pub scale: ColourScale,
    pub ends: Option<[usize; 2]>,
    /// The length of the picture's longer side.
    pub size: f64,
}

pub(super) fn raster_figure(cells: &RasterCells, layer: &Raster, legend: &Legend<'_>) -> Figure {
    let (header, (rows, columns)) = (&cells.header, layer.shape());
    let unit = legend.size / rows.max(columns) as f64;
    let frame = Frame {
        left: 84.0,
        top: 36.0,
        width: (unit * columns as f64).max(40.0),
        height: (unit * rows as f64).max(40.0),
    };
    let mut canvas = Canvas::default();
    canvas.title(frame, legend.title);
    paint(&mut canvas, frame, (rows, columns), layer.values(), &legend.scale);
    let ticks = |axis: usize, count: usize, length: f64| {
        Axis::new((header.corner[axis], header.corner[axis] + count as f64 * header.cell_size[axis]), false)
            .ticks((length / 90.0).max(1.0))
    };
    canvas.axes(frame, [(ticks(0, columns, frame.width), "x"), (ticks(1, rows, frame.height), "y")]);
    legend.scale.draw_bar(&mut canvas, frame, legend.label);
    if let Some(ends) = legend.ends {
        let centre = |cell: usize| {
            frame.at(
                ((cell % columns) as f64 + 0.5) / columns as f64,
                1.0 - ((cell / columns) as f64 + 0.5) / rows as f64,
            )
        };
        canvas.mark_ends(ends.map(|node| centre(cells.cells[node])), 5.0, [frame.left + 6.0, frame.bottom() + 56.0]);
    }
    canvas.finish(frame.right() + BAR_WIDTH, (frame.bottom() + 72.0).max(170.0))
}

pub(crate) fn matrix_figure(size: usize, entries: &[f64], labels: &[&str], label: &str, title: &str) -> Figure {
    let frame = Frame { left: 84.0, top: 36.0, width: 480.0, height: 480.0 };
    let (mut canvas, scale) = (Canvas::default(), ColourScale::new(entries, None));
    canvas.title(frame, title);
    paint(&mut canvas, frame, (size, size), &entries[..size * size.min(entries.len() / size.max(1))], &scale);
    let longest = labels.iter().map(|label| label.chars().count().min(8)).max().unwrap_or(1);
    let ticks = |most: usize, flipped: bool| {
        let share = |index: usize| {
            if flipped { 1.0 - (index as f64 + 0.5) / size as f64 } else { (index as f64 + 0.5) / size as f64 }
        };
        labels
            .iter()
            .enumerate()
            .step_by(size.div_ceil(most).max(1))
            .map(|(index, label)| (share(index), shortened(label, 8)))
            .collect()
    };
    canvas.axes(frame, [(ticks(480 / (8 * longest + 10), false), "target"), (ticks(25, true), "source")]);
    scale.draw_bar(&mut canvas, frame, label);
    canvas.finish(frame.right() + BAR_WIDTH, frame.bottom() + 52.0)
}
