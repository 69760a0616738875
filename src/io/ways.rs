//! Which way a table's rows can be travelled.

use super::ReadOptions;
use super::columns::{Cell, Columns, Role};
use super::numbers::Numbers;
use super::source::Source;
use crate::base::error::Result;
use crate::base::names::key;
use crate::model::network::{Direction, Edge};

/// Columns that say whether a row is directed. `type` does so only in words.
const FLAGS: [&str; 2] = ["directed", "isdirected"];
/// Columns that speak of direction, but by conventions that differ from source to source.
const HINTS: [&str; 12] = [
    "oneway",
    "isoneway",
    "twoway",
    "direction",
    "dir",
    "dirflag",
    "bidirectional",
    "undirected",
    "reversed",
    "directed",
    "isdirected",
    "reversecost",
];

#[derive(Clone, Copy, Default)]
pub(super) struct Ways {
    flag: Option<usize>,
    /// pgRouting's `cost` and `reverse_cost`, of which a negative one closes its way.
    costs: Option<[usize; 2]>,
}

fn direction_in(cell: Cell<'_>, takes_numbers: bool) -> Option<Direction> {
    let text = match cell {
        Cell::Text(text) => text.to_lowercase(),
        Cell::Number(number) => number.to_string(),
        Cell::Absent => return None,
    };
    match text.as_str() {
        "directed" | "true" => Some(Direction::Directed),
        "undirected" | "false" | "mutual" => Some(Direction::Undirected),
        "1" | "1.0" | "yes" | "y" | "t" if takes_numbers => Some(Direction::Directed),
        "0" | "0.0" | "no" | "n" | "f" if takes_numbers => Some(Direction::Undirected),
        _ => None,
    }
}

fn is_blank(cell: Cell<'_>) -> bool {
    matches!(cell, Cell::Text("") | Cell::Absent) || matches!(cell, Cell::Number(number) if number.is_nan())
}

impl Ways {
    /// `sample` gives a column's first cells. `usual` is the direction of rows that do not say.
    pub fn find<'a>(
        source: &Source,
        (names, columns): (&[String], &Columns),
        (options, usual): (&ReadOptions, Direction),
        sample: impl Fn(usize) -> Vec<Cell<'a>>,
    ) -> Self {
        let named = |wanted: &[&str]| (0..names.len()).find(|&column| wanted.contains(&key(&names[column]).as_str()));
        let is_worded = |&column: &usize| {
            sample(column).into_iter().all(|cell| is_blank(cell) || direction_in(cell, false).is_some())
        };
        let flag = named(&FLAGS).or(named(&["type"]).filter(is_worded));
        let costs = named(&["cost"]).zip(named(&["reversecost", "rcost"]).filter(|&column| !columns.uses(column)));
        let ways = Self {
            flag: flag.filter(|&column| options.direction.is_none() && !columns.uses(column)),
            costs: costs.filter(|_| options.direction != Some(Direction::Undirected)).map(<[usize; 2]>::from),
        };
        let is_silent = options.direction.is_none()
            && usual == Direction::Undirected
            && ways.flag.is_none()
            && ways.costs.is_none();
        if let Some(column) = named(&HINTS).filter(|&column| is_silent && !columns.uses(column)) {
            source.note(format!(
                "\"{}\" is not used, so every row can be travelled both ways; use --directed if each row is one arc, or call a column of yes and no \"directed\"",
                names[column]
            ));
        }
        ways
    }

    /// Sets the edge's direction, and gives the resistance of the way back where that differs, or else NaN.
    #[inline]
    pub fn apply<'a>(
        self,
        edge: &mut Edge<()>,
        columns: &Columns,
        (numbers, line): (&mut Numbers<'_>, usize),
        cell: impl Fn(usize) -> Cell<'a>,
    ) -> Result<f64> {
        if let Some(stated) = self.flag.map(&cell).filter(|&stated| !is_blank(stated)) {
            let shown = || if let Cell::Text(text) = stated { format!(" \"{text}\"") } else { String::new() };
            let unknown = || {
                numbers.fault(
                    line,
                    format!("the direction{} is neither Directed nor Undirected, 1 nor 0; correct it", shown()),
                )
            };
            edge.direction = Some(direction_in(stated, true).ok_or_else(unknown)?);
        }
        let Some([forth, back]) = self.costs else { return Ok(f64::NAN) };
        let reverse = cell(back).optional(numbers, line, "reverse cost")?.unwrap_or(-1.0);
        if columns.of(Role::Resistance) == Some(forth) {
            return Ok(reverse);
        }
        let own = edge.resistance;
        if own < 0.0 {
            return Ok(f64::NAN);
        } else if cell(forth).optional(numbers, line, "cost")?.is_none_or(|cost| cost < 0.0) {
            edge.resistance = -1.0;
        }
        Ok(if reverse < 0.0 { -1.0 } else { own })
    }
}
