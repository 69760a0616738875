//! All columns of a table as numbers, for formulas.

use super::columns::{Cell, Columns, Role};
use super::numbers::Numbers;
use crate::model::network::ArcColumn;

/// A cell that is no number is NaN, since most columns are never used.
pub(super) struct NumericColumns<'a> {
    kept: Vec<Kept<'a>>,
}

struct Kept<'a> {
    place: usize,
    column: ArcColumn,
    numbers: Numbers<'a>,
    /// What an empty cell stands for.
    missing: f64,
    has_role: bool,
}

impl<'a> NumericColumns<'a> {
    pub fn new(names: &[String], roles: &Columns, numbers: &Numbers<'a>) -> Self {
        let keep = |place: usize| Kept {
            place,
            column: ArcColumn { name: names[place].clone(), values: Vec::new(), doubt: None },
            numbers: numbers.clone(),
            missing: [(Role::Capacity, f64::INFINITY), (Role::MinFlow, 0.0)]
                .into_iter()
                .find(|bound| roles.of(bound.0) == Some(place))
                .map_or(f64::NAN, |bound| bound.1),
            has_role: roles.uses(place),
        };
        let is_end = |place: &usize| [roles.of(Role::Source), roles.of(Role::Target)].contains(&Some(*place));
        Self { kept: (0..names.len()).filter(|place| !is_end(place)).map(keep).collect() }
    }

    pub fn add_row<'b>(&mut self, line: usize, cell: impl Fn(usize) -> Cell<'b>) {
        for Kept { place, column, numbers, missing, .. } in &mut self.kept {
            let value = cell(*place).optional(numbers, line, &column.name);
            column.values.push(value.map_or(f64::NAN, |value| value.unwrap_or(*missing)));
        }
    }

    /// A column's decimal mark must agree with that of the columns which have a role.
    pub fn finish(self) -> Vec<ArcColumn> {
        let evidence: Vec<Numbers<'a>> =
            self.kept.iter().filter(|kept| kept.has_role).map(|kept| kept.numbers.clone()).collect();
        let finish = |Kept { column, mut numbers, .. }: Kept<'a>| {
            evidence.iter().for_each(|other| numbers.absorb(other.clone()));
            ArcColumn { doubt: numbers.finish().err().map(|error| error.to_string()), ..column }
        };
        self.kept.into_iter().map(finish).collect()
    }
}
