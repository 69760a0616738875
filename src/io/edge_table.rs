//! Edges with named attributes, whether from a graph format or from another program's memory.

use super::columns::{Cell, Columns, Role, is_positional};
use super::numbers::{Numbers, looks_numeric};
use super::numeric_columns::NumericColumns;
use super::slips::note_repeats;
use super::source::Source;
use super::ways::Ways;
use super::{FileFormat, Loaded, ReadOptions};
use crate::base::error::{Result, require_length};
use crate::model::network::{Direction, NetworkBuilder};

/// How many rows show what a column holds.
const SAMPLE_ROWS: usize = 200;

/// Edges held in memory, for [`ReadOptions::read_table`] to read by the same rules as a file.
///
/// ```
/// use thermopath::io::{EdgeTable, ReadOptions};
///
/// let table = EdgeTable::new(["from", "to"], vec!["a".into(), "b".into()], vec![[0, 1]])
///     .with_numbers("conductance", vec![4.0])?
///     .with_text("Type", vec!["Directed".into()])?;
/// let network = ReadOptions::default().read_table("the table", &table)?.network;
/// assert_eq!(network.resistances(), [0.25]);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct EdgeTable {
    labels: Vec<String>,
    ends: Vec<[usize; 2]>,
    /// The two ends' names, then one for each of `columns`.
    names: Vec<String>,
    columns: Vec<Values>,
    /// A graph's direction by edge. Empty for a plain table.
    pub(super) directions: Vec<Direction>,
    /// Each edge's line in its file, if there is one.
    pub(super) lines: Vec<usize>,
    pub(super) aliases: Vec<(String, usize)>,
    pub(super) positions: Option<Vec<[f64; 2]>>,
}

#[derive(Clone, Debug)]
enum Values {
    Numbers(Vec<f64>),
    Text(Vec<String>),
}

impl EdgeTable {
    /// Edges by the positions of their ends in `labels`. `names` are those of the ends' two columns.
    pub fn new(names: [&str; 2], labels: Vec<String>, ends: Vec<[usize; 2]>) -> Self {
        let (names, columns, directions) = (names.map(str::to_owned).to_vec(), Vec::new(), Vec::new());
        Self { labels, ends, names, columns, directions, lines: Vec::new(), aliases: Vec::new(), positions: None }
    }

    /// Makes it a graph: the direction is known, and an edge without an attribute gets the default.
    #[must_use]
    pub fn of_graph(self, direction: Direction) -> Self {
        Self { directions: vec![direction; self.ends.len()], ..self }
    }

    /// Adds a column of numbers, with NaN where there is none.
    pub fn with_numbers(self, name: &str, values: Vec<f64>) -> Result<Self> {
        self.with_values(name, values.len(), Values::Numbers(values))
    }

    /// Adds a column of text, which is empty where there is none.
    pub fn with_text(self, name: &str, values: Vec<String>) -> Result<Self> {
        self.with_values(name, values.len(), Values::Text(values))
    }

    fn with_values(mut self, name: &str, length: usize, values: Values) -> Result<Self> {
        require_length(&format!("the column {name}"), length, self.ends.len(), "edge")?;
        self.names.push(name.to_owned());
        self.columns.push(values);
        Ok(self)
    }

    fn cell(&self, edge: usize, column: usize) -> Cell<'_> {
        let is_graph = !self.directions.is_empty();
        match column.checked_sub(2).map(|column| &self.columns[column]) {
            Some(Values::Numbers(numbers)) if !(is_graph && numbers[edge].is_nan()) => Cell::Number(numbers[edge]),
            Some(Values::Text(texts)) if !(is_graph && texts[edge].is_empty()) => Cell::Text(&texts[edge]),
            _ => Cell::Absent,
        }
    }

    pub(super) fn read(&self, source: &Source, options: &ReadOptions, format: FileFormat) -> Result<Loaded> {
        let (names, edges, is_graph) = (&self.names, 0..self.ends.len(), !self.directions.is_empty());
        let columns = Columns::choose(source, names, options, |role| match role {
            Role::Source | Role::Target => Some(Some(role as usize)),
            Role::Resistance if names.len() > 2 && is_positional(names) => Some(Some(2)),
            _ => None,
        })?;
        let sample =
            |column: usize| edges.clone().take(SAMPLE_ROWS).map(|edge| self.cell(edge, column)).collect::<Vec<_>>();
        let is_number =
            |cell: Cell<'_>| matches!(cell, Cell::Number(_)) || matches!(cell, Cell::Text(text) if looks_numeric(text));
        columns.note_unused(source, names, options, |column| sample(column).into_iter().any(is_number));
        for column in
            [Role::Resistance, Role::Affinity, Role::Conductance].into_iter().filter_map(|role| columns.of(role))
        {
            if edges.clone().any(|edge| matches!(self.cell(edge, column), Cell::Absent)) {
                source.note(format!("some edges have no \"{}\", and get 1", names[column]));
            }
        }
        let usual = options.direction.unwrap_or(Direction::Undirected);
        let ways =
            if is_graph { Ways::default() } else { Ways::find(source, (names, &columns), (options, usual), sample) };
        let mut builder = self.nodes(source, usual)?;
        let mut numbers = Numbers::new(source, options.decimal, false);
        let mut numeric = NumericColumns::new(names, &columns, &numbers);
        for (index, &[from, to]) in self.ends.iter().enumerate() {
            let (line, cell) =
                (self.lines.get(index).copied().unwrap_or(index + 1), |column: usize| self.cell(index, column));
            numeric.add_row(line, cell);
            let mut edge = columns.edge(&mut numbers, line, cell)?;
            edge.direction = options.direction.or(self.directions.get(index).copied());
            let back = ways.apply(&mut edge, &columns, (&mut numbers, line), cell)?;
            builder.connect_ways(edge.with_ends(from, to), back).map_err(|error| source.fault(line, error))?;
        }
        numbers.finish()?;
        let network = builder.build().map_err(|_| source.fault(None, "it holds no nodes or edges"))?;
        note_repeats(source, &network);
        let loaded = Loaded::with_roles(network.with_edge_columns(numeric.finish()), format, &columns, names);
        Ok(Loaded { has_other_columns: false, ..loaded })
    }

    fn nodes(&self, source: &Source, direction: Direction) -> Result<NetworkBuilder> {
        let mut builder = NetworkBuilder::new(direction);
        if let Some((_, label)) = self.labels.iter().enumerate().find(|(node, label)| builder.add_node(label) != *node)
        {
            return Err(source.fault(None, format!("the label \"{label}\" occurs twice; make the labels distinct")));
        }
        self.aliases.iter().for_each(|(alias, node)| builder.add_alias(alias, *node));
        self.positions.iter().for_each(|positions| builder.set_positions(positions.clone()));
        Ok(builder)
    }
}
