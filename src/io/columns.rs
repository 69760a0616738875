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
    Conductance,
}

const ROLES: [Role; 7] =
    [Role::Source, Role::Target, Role::Resistance, Role::Affinity, Role::Capacity, Role::MinFlow, Role::Conductance];
/// Names that are taken for resistance if no column is called that.
const STAND_INS: [&str; 4] = ["weight", "cost", "length", "distance"];
/// Endings of names that speak of a cost.
const COST_WORDS: [&str; 8] = ["cost", "time", "weight", "length", "distance", "impedance", "duration", "minutes"];
/// Names of a column that numbers the edges.
const EDGE_IDS: [&str; 14] = [
    "link",
    "linkid",
    "linkno",
    "edge",
    "edgeid",
    "eid",
    "arc",
    "arcid",
    "fid",
    "gid",
    "objectid",
    "osmid",
    "segment",
    "segmentid",
];
/// Names that are the two ends only if both occur.
const LETTERS: [[&str; 2]; 3] = [["u", "v"], ["a", "b"], ["i", "j"]];

/// A cell as a file or a table in memory holds it.
#[derive(Clone, Copy)]
pub(super) enum Cell<'a> {
    Text(&'a str),
    /// NaN is a missing value.
    Number(f64),
    /// An attribute that this edge does without.
    Absent,
}

impl Cell<'_> {
    #[inline]
    pub fn optional(self, numbers: &mut Numbers<'_>, line: usize, what: &str) -> Result<Option<f64>> {
        match self {
            Self::Text(text) => numbers.optional(text, line, what),
            Self::Number(number) => Ok(Some(number).filter(|number| !number.is_nan())),
            Self::Absent => Ok(None),
        }
    }

    #[inline]
    fn required(self, numbers: &mut Numbers<'_>, line: usize, what: &str) -> Result<Option<f64>> {
        match self {
            Self::Text(text) => numbers.required(text, line, what).map(Some),
            Self::Number(number) if number.is_nan() => numbers.required("NaN", line, what).map(Some),
            other => other.optional(numbers, line, what),
        }
    }
}

fn is_identifier(name: &str) -> bool {
    let name = key(name);
    ["", "index", "unnamed0", "x", "key"].contains(&name.as_str())
        || name.ends_with("id")
        || EDGE_IDS.contains(&name.as_str())
}

pub(super) fn names_a_value(name: &str) -> bool {
    let name = key(name);
    COST_WORDS.iter().any(|word| name.ends_with(word))
        || ROLES[2..].iter().any(|role| role.names().contains(&name.as_str()))
}

/// The likely ends where the names do not say: a pair of letters, or the first two columns from `first` on that
/// do not number the edges.
pub(super) fn likely_ends(names: &[String], first: usize) -> [usize; 2] {
    let place = |wanted: &str| names.iter().position(|name| key(name) == wanted);
    let numbers_edges = names.len() > first + 2 && EDGE_IDS.contains(&key(&names[first]).as_str());
    let start = first + usize::from(numbers_edges);
    LETTERS.iter().find_map(|pair| Some([place(pair[0])?, place(pair[1])?])).unwrap_or([start, start + 1])
}

/// Names such as `0, 1, 2`, `V1, V2, V3` or `Column1, Column2`.
pub(super) fn is_positional(names: &[String]) -> bool {
    let counts = |prefix: &str, start: usize| {
        names.iter().zip(start..).all(|(name, number)| *name == format!("{prefix}{number}"))
    };
    counts("", 0) || ["V", "X", "Column", "Var"].iter().any(|prefix| counts(prefix, 1))
}

impl Role {
    fn names(self) -> &'static [&'static str] {
        match self {
            Self::Source => &[
                "source", "from", "src", "origin", "tail", "start", "init", "node1", "nodea", "vertex1", "id1",
                "anode", "sender",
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
                "bnode",
                "receiver",
            ],
            Self::Resistance => &["resistance"],
            Self::Affinity => &["affinity"],
            Self::Capacity => &["capacity", "maxflow"],
            Self::Conductance => &["conductance"],
            Self::MinFlow => &["minflow", "minimumflow", "lowerbound"],
        }
    }

    fn word(self) -> &'static str {
        ["source", "target", "resistance", "affinity", "capacity", "minimum flow", "conductance"][self as usize]
    }

    fn quantity(self) -> Option<Quantity> {
        [
            None,
            None,
            Some(Quantity::Resistance),
            Some(Quantity::Affinity),
            Some(Quantity::Capacity),
            Some(Quantity::MinFlow),
            Some(Quantity::Conductance),
        ][self as usize]
    }

    fn flag(self) -> &'static str {
        [
            "--source-column",
            "--target-column",
            "--resistance",
            "--affinity",
            "--capacity",
            "--min-flow",
            "--conductance",
        ][self as usize]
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
pub(super) struct Columns([Option<usize>; 7], pub Vec<(Quantity, String)>);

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
        let is_given = |role: Role| options.columns[role as usize].as_deref().is_some_and(|wanted| wanted != "none");
        if is_given(Role::Resistance) && is_given(Role::Conductance) {
            return Err(source.fault(None, "--resistance and --conductance both set the resistances; give one"));
        }
        let is_offered = options.columns[Role::Conductance as usize].is_none()
            && options.columns[Role::Resistance as usize].is_none()
            && Role::Resistance.find(names).is_empty()
            && Role::Conductance.find(names).iter().any(|&column| !chosen.uses(column));
        let left_out = if is_given(Role::Conductance) || is_offered { Role::Resistance } else { Role::Conductance };
        for role in ROLES.into_iter().filter(|&role| options.columns[role as usize].is_none() && role != left_out) {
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
                source.note("weight is read as resistance, so that larger is costlier; if it means strength, use --conductance weight, or --affinity weight for the walk alone");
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

    pub fn sets_affinities(&self) -> bool {
        self.of(Role::Affinity).is_some() || self.1.iter().any(|formula| formula.0 == Quantity::Affinity)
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
        if [Role::Resistance, Role::Conductance].iter().any(|&role| options.columns[role as usize].is_some()) {
            return;
        }
        let mut unused = (0..names.len())
            .filter(|&column| !self.uses(column) && !is_identifier(&names[column]) && is_numeric(column));
        let is_cost = |column: &usize| {
            let name = key(&names[*column]);
            !name.starts_with('r') && COST_WORDS.iter().any(|word| name.ends_with(word))
        };
        match self.of(Role::Resistance).or(self.of(Role::Conductance)) {
            None => unused.clone().find(is_cost).or(unused.next()).into_iter().for_each(|column| {
                source.note(format!(
                    "every resistance is 1 and \"{0}\" is not used; --resistance \"{0}\" would use it",
                    names[column]
                ))
            }),
            Some(used) if key(&names[used]) != "resistance" => unused.find(is_cost).into_iter().for_each(|column| {
                source.note(format!(
                    "the resistances come from \"{}\", not from \"{1}\"; --resistance \"{1}\" would use that",
                    names[used], names[column]
                ))
            }),
            Some(_) => {}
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

    /// An edge with a row's numbers.
    #[inline]
    pub fn edge<'a>(
        &self,
        numbers: &mut Numbers<'_>,
        line: usize,
        cell: impl Fn(usize) -> Cell<'a>,
    ) -> Result<Edge<()>> {
        let mut edge = Edge::new((), ());
        if let Some(column) = self.of(Role::Conductance) {
            edge.affinity = cell(column).required(numbers, line, "conductance")?.unwrap_or(1.0) + 0.0;
            if !(0.0..f64::INFINITY).contains(&edge.affinity) {
                return Err(numbers.fault(
                    line,
                    format!("the conductance is {}, but must be finite and zero or more", edge.affinity),
                ));
            }
            edge.resistance = edge.affinity.recip();
        }
        for (role, value) in [(Role::Resistance, &mut edge.resistance), (Role::Affinity, &mut edge.affinity)] {
            if let Some(column) = self.of(role) {
                *value = cell(column).required(numbers, line, role.word())?.unwrap_or(1.0);
            }
        }
        for (role, bound) in [(Role::Capacity, &mut edge.capacity), (Role::MinFlow, &mut edge.min_flow)] {
            if let Some(column) = self.of(role) {
                *bound = cell(column).optional(numbers, line, role.word())?.unwrap_or(*bound);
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
        let ends = likely_ends(header, 0);
        if columns.0[..2] == [None, None] && ends.iter().all(|&end| end < header.len() && !columns.uses(end)) {
            columns.0[..2].copy_from_slice(&ends.map(Some));
            source
                .note(format!("\"{}\" and \"{}\" are read as the ends of the edges", header[ends[0]], header[ends[1]]));
        }
        Ok(Noted { value: columns.0[..Role::Conductance as usize].to_vec(), notes: source.take_notes() })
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
