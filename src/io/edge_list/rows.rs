//! From a table's rows to edges. Parts of the file are parsed in parallel and joined in order.

use super::comments::Comments;
use crate::base::error::Result;
use crate::base::parallel::side_by_side;
use crate::io::ReadOptions;
use crate::io::columns::{Cell, Columns, Role};
use crate::io::numbers::Numbers;
use crate::io::numeric_columns::NumericColumns;
use crate::io::table::Table;
use crate::io::ways::Ways;
use crate::model::network::{ArcColumn, Direction, Edge, NetworkBuilder};

pub(in crate::io) struct EdgeRows<'a> {
    pub body: Table<'a>,
    pub columns: &'a Columns,
    /// Cells beyond this many are a fault.
    pub width: usize,
    pub direction: Direction,
    pub ways: Ways,
    pub is_bipartite: bool,
    /// A cell that stands for a value's default.
    pub absent: Option<&'a str>,
    pub options: &'a ReadOptions,
}

/// Each edge with its line, and the ends of its two labels in `labels`.
struct Parsed<'a> {
    edges: Vec<(usize, Edge<usize>)>,
    /// The resistances of the ways back, if any differ.
    backs: Vec<f64>,
    labels: String,
    numbers: Numbers<'a>,
}

impl<'a> EdgeRows<'a> {
    /// The edges, and how many there are.
    pub fn read(&self) -> Result<(NetworkBuilder, usize)> {
        let source = self.body.source;
        let (Some(from), Some(to)) = (self.columns.of(Role::Source), self.columns.of(Role::Target)) else {
            return Err(source.fault(
                None,
                "the columns of the edges' two ends are not known; name them with --source-column and --target-column",
            ));
        };
        let comments = self.comments();
        let (mut builder, mut numbers, mut count) =
            (NetworkBuilder::new(self.direction), self.body.numbers(self.options), 0);
        let parts = self.body.parts();
        let parse_all =
            |parts: &[Table<'a>]| side_by_side(parts.len(), |part| self.parse(&parts[part], [from, to], &comments));
        let mut batches = parts.chunks(4 * rayon::current_num_threads());
        let mut ready = batches.next().map(parse_all).unwrap_or_default();
        while !ready.is_empty() {
            let add = || -> Result<()> {
                for parsed in ready {
                    let parsed = parsed?;
                    if count == 0 {
                        builder.reserve_arcs(
                            parsed.edges.len()
                                * parts.len()
                                * if self.direction == Direction::Directed { 1 } else { 2 },
                        );
                    }
                    let mut start = 0;
                    for (row, (line, edge)) in parsed.edges.iter().enumerate() {
                        let ends = (
                            builder.add_node(&parsed.labels[start..edge.from]),
                            builder.add_node(&parsed.labels[edge.from..edge.to]),
                        );
                        let back = parsed.backs.get(row).copied().unwrap_or(f64::NAN);
                        builder
                            .connect_ways(edge.with_ends(ends.0, ends.1), back)
                            .map_err(|error| source.fault(*line, error))?;
                        start = edge.to;
                    }
                    count += parsed.edges.len();
                    numbers.absorb(parsed.numbers);
                }
                Ok(())
            };
            let (added, next) = rayon::join(add, || batches.next().map(parse_all).unwrap_or_default());
            added?;
            ready = next;
        }
        numbers.finish()?;
        if count == 0 { Err(source.fault(None, "it holds no edges")) } else { Ok((builder, count)) }
    }

    /// Every column but the two ends as numbers by row, if a formula or the caller wants them.
    pub fn numeric_columns(&self, names: &[String]) -> Result<Vec<ArcColumn>> {
        if !self.options.parses_columns && self.columns.1.is_empty() {
            return Ok(Vec::new());
        }
        let (comments, mut table) =
            (self.comments(), NumericColumns::new(names, self.columns, &self.body.numbers(self.options)));
        self.body.for_each_row(|line, cells| {
            if !comments.covers(cells) {
                table.add_row(line, |column| Cell::Text(cells.get(column).copied().unwrap_or_default()));
            }
            Ok(())
        })?;
        Ok(table.finish())
    }

    fn comments(&self) -> Comments<'a> {
        let numeric = [Role::Resistance, Role::Affinity, Role::Conductance]
            .into_iter()
            .filter_map(|role| self.columns.of(role))
            .collect();
        Comments::new(self.body, self.options.comments, self.width, numeric)
    }

    fn parse(&self, part: &Table<'a>, ends: [usize; 2], comments: &Comments<'_>) -> Result<Parsed<'a>> {
        let source = part.source;
        let mut parsed =
            Parsed { edges: Vec::new(), backs: Vec::new(), labels: String::new(), numbers: part.numbers(self.options) };
        part.for_each_row(|line, cells| {
            if comments.covers(cells) {
                return Ok(());
            }
            if cells.get(self.width).is_some_and(|extra| !extra.starts_with('#')) {
                let remedy = "quote labels that hold the separator, and use semicolons with decimal commas";
                return Err(
                    source.fault(line, format!("this row has {} cells, not {}; {remedy}", cells.len(), self.width))
                );
            }
            let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
            let value =
                |column: usize| if self.absent == Some(cell(column)) { Cell::Absent } else { Cell::Text(cell(column)) };
            let mut edge = self.columns.edge(&mut parsed.numbers, line, value)?;
            let back = self.ways.apply(&mut edge, self.columns, (&mut parsed.numbers, line), value)?;
            if !back.is_nan() {
                parsed.backs.resize(parsed.edges.len(), f64::NAN);
                parsed.backs.push(back);
            }
            let mut label_ends = [0; 2];
            for (side, label) in ends.map(cell).into_iter().enumerate() {
                if label.is_empty() {
                    return Err(source.fault(
                        line,
                        format!("the {} node is missing; fill it in or remove the row", ["first", "second"][side]),
                    ));
                }
                if self.is_bipartite {
                    parsed.labels.push(['L', 'R'][side]);
                }
                match whole_number_from_numpy(label) {
                    Some(number) => parsed.labels.push_str(&number.to_string()),
                    None => parsed.labels.push_str(label),
                }
                label_ends[side] = parsed.labels.len();
            }
            parsed.edges.push((line, edge.with_ends(label_ends[0], label_ends[1])));
            Ok(())
        })?;
        Ok(parsed)
    }
}

/// NumPy's `savetxt` writes the node 7 as `7.000000000000000000e+00`.
#[inline]
pub(in crate::io) fn whole_number_from_numpy(label: &str) -> Option<u64> {
    let has_shape = label.len() == 24 && label.as_bytes()[1] == b'.' && label.as_bytes()[20..22] == *b"e+";
    has_shape
        .then(|| label.parse::<f64>().ok())
        .flatten()
        .filter(|number| number.fract() == 0.0 && *number < 9e15)
        .map(|number| number as u64)
}
