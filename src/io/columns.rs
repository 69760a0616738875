//! Which column holds what.

use super::numbers::Numbers;
use super::source::Source;
use super::{Noted, ReadOptions};
use crate::base::error::Result;
use crate::base::names::key;
use crate::model::network::{Edge, Quantity};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Source,
    Target,
    Resistance,
    Affinity,
    Capacity,
    MinFlow,
}

const ROLES: [Role; 6] = [Role::Source, Role::Target, Role::Resistance, Role::Affinity, Role::Capacity, Role::MinFlow];
/// Names that are taken for resistance if no column is called that.
const STAND_INS: [&str; 4] = ["weight", "cost", "length", "distance"];

impl Role {
    fn names(self) -> &'static [&'static str] {
        match self {
            Self::Source => &[
                "source", "from", "src", "origin", "tail", "start", "init", "node1", "nodea", "vertex1", "id1",
                "sender",
            ],
            Self::Target => &[
                "target",
                "to",
                "dst",
                "tgt",
                "dest",
                "destination",
                "head",
                "end",
                "term",
                "sink",
                "node2",
                "nodeb",
                "vertex2",
                "id2",
                "receiver",
            ],
            Self::Resistance => &["resistance"],
            Self::Affinity => &["affinity"],
            Self::Capacity => &["capacity", "maxflow"],
            Self::MinFlow => &["minflow", "minimumflow", "lowerbound"],
        }
    }

    fn word(self) -> &'static str {
        ["source", "target", "resistance", "affinity", "capacity", "minimum flow"][self as usize]
    }

    fn quantity(self) -> Option<Quantity> {
        [
            None,
            None,
            Some(Quantity::Resistance),
            Some(Quantity::Affinity),
            Some(Quantity::Capacity),
            Some(Quantity::MinFlow),
        ][self as usize]
    }

    fn flag(self) -> &'static str {
        ["--source-column", "--target-column", "--resistance", "--affinity", "--capacity", "--min-flow"][self as usize]
    }

    /// The columns that have the most telling of this role's names.
    pub fn find(self, names: &[String]) -> Vec<usize> {
        let keys: Vec<String> = names.iter().map(|name| key(name)).collect();
        let is_end = matches!(self, Self::Source | Self::Target);
        let decorated = |key: &str, name: &str| {
            let rest = key.strip_prefix(name).or_else(|| key.strip_suffix(name));
            is_end && rest.is_some_and(|rest| ["node", "id", "nodeid", "vertex", "name", "label"].contains(&rest))
        };
        let with = |name: &&str| {
            (0..keys.len())
                .filter(|&column| keys[column] == *name || decorated(&keys[column], name))
                .collect::<Vec<_>>()
        };
        self.names().iter().map(with).find(|found| !found.is_empty()).unwrap_or_default()
    }
}

/// The column of each role, and the formulas that stand for columns.
#[derive(Clone, Debug, Default)]
pub(super) struct Columns([Option<usize>; 6], pub Vec<(Quantity, String)>);

impl Columns {
    /// `names` are empty where there is no header. `defaults` come after the user's choices and
    /// before names; `Some(None)` leaves a role out.
    pub fn choose(
        source: &Source,
        names: &[String],
        options: &ReadOptions,
        defaults: impl Fn(Role) -> Option<Option<usize>>,
    ) -> Result<Self> {
        let mut chosen = Self::default();
        for role in ROLES {
            if let Some(wanted) = options.columns[role as usize].as_deref() {
                match role.quantity().filter(|_| is_formula(wanted, names, options)) {
                    Some(quantity) => chosen.1.push((quantity, wanted.to_owned())),
                    None => chosen.0[role as usize] = look_up(source, names, wanted, role)?,
                }
            }
        }
        for role in ROLES.into_iter().filter(|&role| options.columns[role as usize].is_none()) {
            let mut found = defaults(role).map_or_else(|| role.find(names), Vec::from_iter);
            if role == Role::Resistance && found.is_empty() && defaults(role).is_none() {
                found = (0..names.len()).filter(|&column| STAND_INS.contains(&key(&names[column]).as_str())).collect();
            }
            // A column can serve twice, as length does for resistance and capacity, but only on request.
            found.retain(|&column| !chosen.uses(column));
            if let [first, second, ..] = found[..] {
                let both = format!(
                    "\"{}\" (column {}) and \"{}\" (column {})",
                    names[first],
                    first + 1,
                    names[second],
                    second + 1
                );
                return Err(source
                    .fault(None, format!("both {both} could be the {}; choose with {}", role.word(), role.flag())));
            }
            chosen.0[role as usize] = found.first().copied();
            if role == Role::Resistance && found.first().is_some_and(|&column| key(&names[column]) == "weight") {
                source.note("weight is read as resistance, so that larger is costlier; if it means strength, use --affinity weight");
            }
        }
        Ok(chosen)
    }

    #[inline]
    pub fn of(&self, role: Role) -> Option<usize> {
        self.0[role as usize]
    }

    /// Whether any named column is not held by the network under that very name.
    pub fn leaves_columns(&self, names: &[String]) -> bool {
        let is_held = |column: usize| {
            let is_own = |role: Role| role.quantity().is_none() || key(&names[column]) == role.names()[0];
            ROLES.into_iter().any(|role| self.of(role) == Some(column) && is_own(role))
        };
        (0..names.len()).any(|column| !names[column].is_empty() && !is_held(column))
    }

    pub fn uses(&self, column: usize) -> bool {
        self.0.contains(&Some(column))
    }

    /// Points out numbers that might have been meant as resistances.
    pub fn note_unused(
        &self,
        source: &Source,
        names: &[String],
        options: &ReadOptions,
        is_numeric: impl Fn(usize) -> bool,
    ) {
        let is_bookkeeping =
            |name: &str| ["", "id", "index", "unnamed0", "x", "key", "edgeid"].contains(&key(name).as_str());
        let unused = (0..names.len())
            .find(|&column| !self.uses(column) && !is_bookkeeping(&names[column]) && is_numeric(column));
        if let Some(column) = unused
            .filter(|_| self.of(Role::Resistance).is_none() && options.columns[Role::Resistance as usize].is_none())
        {
            source.note(format!(
                "every resistance is 1 and \"{0}\" is not used; --resistance \"{0}\" would use it",
                names[column]
            ));
        }
    }

    pub fn describe(&self, names: &[String]) -> Vec<(String, String)> {
        let name = |column: usize| {
            names
                .get(column)
                .filter(|name| !name.is_empty())
                .cloned()
                .unwrap_or_else(|| format!("column {}", column + 1))
        };
        let formula = |role: Role| {
            self.1.iter().find(|formula| Some(formula.0) == role.quantity()).map(|formula| formula.1.clone())
        };
        ROLES
            .into_iter()
            .filter_map(|role| Some((role.word().to_owned(), self.of(role).map(name).or_else(|| formula(role))?)))
            .collect()
    }

    /// An edge with a row's numbers. `cell` is `None` where a row may do without a value.
    #[inline]
    pub fn edge<'a>(
        &self,
        numbers: &mut Numbers<'_>,
        line: usize,
        cell: impl Fn(usize) -> Option<&'a str>,
    ) -> Result<Edge<()>> {
        let mut edge = Edge::new((), ());
        for (role, value) in [(Role::Resistance, &mut edge.resistance), (Role::Affinity, &mut edge.affinity)] {
            if let Some(cell) = self.of(role).and_then(&cell) {
                *value = numbers.required(cell, line, role.word())?;
            }
        }
        for (role, bound) in [(Role::Capacity, &mut edge.capacity), (Role::MinFlow, &mut edge.min_flow)] {
            if let Some(cell) = self.of(role).and_then(&cell) {
                *bound = numbers.optional(cell, line, role.word())?.unwrap_or(*bound);
            }
        }
        Ok(edge)
    }
}

impl ReadOptions {
    /// Applies the rules for a file's header to a table that is held in memory and called `name`.
    /// Gives the columns of source, target, resistance, affinity, capacity and minimum flow, in that order.
    pub fn match_columns(&self, name: &str, header: &[String]) -> Result<Noted<Vec<Option<usize>>>> {
        let source = Source::from_text(name, String::new());
        let mut columns = Columns::choose(&source, header, self, |_| None)?;
        if columns.0[..2] == [None, None] && header.len() >= 2 && !columns.uses(0) && !columns.uses(1) {
            columns.0[..2].copy_from_slice(&[Some(0), Some(1)]);
            source.note(format!("\"{}\" and \"{}\" are read as the ends of the edges", header[0], header[1]));
        }
        Ok(Noted { value: columns.0.to_vec(), notes: source.take_notes() })
    }
}

/// A column's name may hold operators too, as `free-flow time` and `speed (km/h)` do.
fn is_formula(wanted: &str, names: &[String], options: &ReadOptions) -> bool {
    let stem = wanted.split(['(', '[']).next().unwrap_or_default().trim();
    let is_plain = !stem.contains(['+', '*', '/', '^'])
        && !stem.starts_with('-')
        && !wanted.trim_end_matches([')', ']']).contains([')', ']']);
    let is_column = |name: &String| {
        name.to_lowercase() == wanted.to_lowercase() || (is_plain && !key(name).is_empty() && key(name) == key(wanted))
    };
    let is_parameter = options.parameters.iter().any(|known| key(&known.0) == key(wanted));
    !names.iter().any(is_column) && (is_parameter || wanted.contains(['+', '-', '*', '/', '^', '(']))
}

fn look_up(source: &Source, names: &[String], wanted: &str, role: Role) -> Result<Option<usize>> {
    let by_number =
        || wanted.parse::<usize>().ok().filter(|number| (1..=names.len()).contains(number)).map(|number| number - 1);
    let by_key = || names.iter().position(|name| !key(name).is_empty() && key(name) == key(wanted));
    match by_number().or_else(|| names.iter().position(|name| name == wanted)).or_else(by_key) {
        None if wanted != "none" => {
            let listed: Vec<&str> = names.iter().map(String::as_str).filter(|name| !name.is_empty()).take(30).collect();
            let choices = if listed.is_empty() { String::new() } else { format!("one of {} or ", listed.join(", ")) };
            Err(source.fault(
                None,
                format!(
                    "there is no column \"{wanted}\" for {}; use {choices}a number up to {}",
                    role.flag(),
                    names.len()
                ),
            ))
        }
        column => Ok(column),
    }
}
