//! The network of a table of points and their nearest neighbours.

use nalgebra::DMatrix;

use super::nearest::{nearest, squared_distance};
use super::numbers::{is_missing, looks_numeric};
use super::source::Source;
use super::table::Table;
use super::{EdgeTable, ReadOptions};
use crate::base::error::{Error, Result, require_length};
use crate::base::memory;
use crate::base::names::key;
use crate::model::network::Direction;

const LABELS: [&str; 9] = ["", "id", "label", "name", "node", "point", "sample", "index", "unnamed0"];
/// Larger coordinates would overflow when squared.
const LARGEST: f64 = 1e150;

impl EdgeTable {
    /// The column of a table of points whose name says that it holds their labels, and no coordinate.
    pub fn label_column(header: &[String]) -> Option<usize> {
        header.iter().position(|name| LABELS.contains(&key(name).as_str()))
    }

    /// Joins two points, the rows of `points`, if either is among the other's `k` nearest. Their distance is the
    /// column `length`. Of points that are equally far, the earlier counts as nearer.
    ///
    /// ```
    /// use thermopath::io::{EdgeTable, ReadOptions};
    /// use thermopath::nalgebra::dmatrix;
    ///
    /// let table = EdgeTable::of_points(vec!["a".into(), "b".into(), "c".into()], &dmatrix![0.0; 1.0; 3.0], 1)?;
    /// let network = ReadOptions::default().with_resistance("length^2").read_table("points", &table)?.network;
    /// assert_eq!(network.resistances(), [1.0, 1.0, 4.0, 4.0]);
    /// # Ok::<(), thermopath::Error>(())
    /// ```
    pub fn of_points(labels: Vec<String>, points: &DMatrix<f64>, k: usize) -> Result<Self> {
        let (count, dimensions) = points.shape();
        require_length("the labels", labels.len(), count, "point")?;
        if !(1..count).contains(&k) || dimensions == 0 {
            return Err(Error::invalid(
                "the number of neighbours",
                k,
                format!("at least 1, and below the {count} points with coordinates"),
            ));
        }
        if let Some(place) = points.iter().position(|value| !(-LARGEST..=LARGEST).contains(value)) {
            return Err(Error::invalid(
                format!("a coordinate of \"{}\"", labels[place % count]),
                points[place],
                "a number of at most 1e150",
            ));
        }
        memory::require("the neighbours", 200.0 * count as f64 * k as f64, "ask for fewer")?;
        let by_point = points.transpose();
        let rows: Vec<&[f64]> = by_point.as_slice().chunks(dimensions).collect();
        let mut ends = nearest(&rows, k);
        ends.sort_unstable();
        ends.dedup();
        let lengths = ends.iter().map(|&[one, other]| squared_distance(rows[one], rows[other]).sqrt()).collect();
        let mut table = Self::new(["source", "target"], labels, ends).of_graph(Direction::Undirected);
        table.positions = (dimensions == 2).then(|| rows.iter().map(|row| [row[0], row[1]]).collect());
        table.with_numbers("length", lengths)
    }
}

/// Every column is a coordinate, but for one of labels. Without that, the points are numbered from 1.
pub(super) fn read(source: &Source, options: &ReadOptions, k: usize) -> Result<EdgeTable> {
    let table = Table::detect(source, options, |row, _| row.cells.iter().filter(|cell| looks_numeric(cell)).count())
        .without_title();
    let sample: Vec<_> = table.sample().into_iter().filter(|row| !row.is_comment()).collect();
    let [first, second, ..] = &sample[..] else { return Err(source.fault(None, "it holds fewer than two points")) };
    let is_word = |cell: &String| !looks_numeric(cell) && !is_missing(cell);
    let heads_numbers = first.cells.iter().zip(&second.cells).any(|(name, cell)| is_word(name) && looks_numeric(cell));
    let counts_columns = first.cells.len() > 1
        && first
            .cells
            .iter()
            .filter(|cell| !cell.is_empty())
            .zip(0..)
            .all(|(cell, number)| *cell == number.to_string())
        && (first.cells[0].is_empty() || second.cells.iter().all(|cell| cell.contains('.')));
    let header = options.header.unwrap_or(heads_numbers || counts_columns).then_some(first);
    let named = header.and_then(|row| EdgeTable::label_column(&row.cells));
    let (label, width) = (second.cells.iter().position(is_word).or(named), second.cells.len());
    let (mut labels, mut values, mut numbers) = (Vec::new(), Vec::new(), table.numbers(options));
    table.after_line(header.map_or(0, |row| row.line)).for_each_row(|line, cells| {
        if cells[0].starts_with(['#', '%']) {
            return Ok(());
        } else if cells.len() != width {
            return Err(source.fault(
                line,
                format!("this row has {} cells, not {width}; give every point all its coordinates", cells.len()),
            ));
        }
        labels.push(
            label
                .and_then(|label| cells.get(label))
                .map_or_else(|| (labels.len() + 1).to_string(), |&label| label.to_owned()),
        );
        for column in (0..width).filter(|&column| Some(column) != label) {
            values.push(numbers.required(cells[column], line, "coordinate")?);
        }
        Ok(())
    })?;
    numbers.finish()?;
    if let Some(last) = labels.last().filter(|last| ["total", "sum", "mean"].contains(&key(last).as_str())) {
        source.note(format!("the last row, \"{last}\", is taken for a point; remove it if it is a summary"));
    }
    let dimensions = values.len() / labels.len().max(1);
    let labelled =
        label.map_or("are numbered from 1".to_owned(), |label| format!("take their labels from column {}", label + 1));
    source.note(format!("its {} points have {dimensions} coordinates, and {labelled}", labels.len()));
    let points = DMatrix::from_row_slice(labels.len(), dimensions, &values);
    EdgeTable::of_points(labels, &points, k).map_err(|error| source.fault(None, error))
}
