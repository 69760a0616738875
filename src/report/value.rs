//! What a report's field can hold.

use serde::{Deserialize, Serialize};

use crate::base::stored::{real, reals};
use crate::model::network::Network;

/// A field of a [`Report`](super::Report). Nodes are held by number.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
#[serde(rename_all = "kebab-case")]
pub enum Value {
    /// A number; NaN if it is undefined.
    Number(#[serde(with = "real")] f64),
    /// A count.
    Count(u64),
    /// Yes or no.
    Flag(bool),
    /// A word or a sentence.
    Text(String),
    /// No value.
    Missing,
    /// A node.
    Node(usize),
    /// A list of nodes.
    Nodes(Vec<usize>),
    /// A list of numbers.
    Numbers(#[serde(with = "reals")] Vec<f64>),
    /// A square matrix: its size, and its entries row by row.
    Matrix(usize, #[serde(with = "reals")] Vec<f64>),
    /// Paths, each as its nodes.
    Paths(Vec<Vec<usize>>),
    /// Named columns.
    Table(Table),
    /// Several results, each with its own fields.
    Records(Vec<Vec<(String, Value)>>),
}

/// Named columns of one length.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Table {
    columns: Vec<(String, Column)>,
}

/// A column of a [`Table`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
#[serde(rename_all = "kebab-case")]
pub enum Column {
    /// Numbers; NaN where undefined.
    Numbers(#[serde(with = "reals")] Vec<f64>),
    /// Counts.
    Counts(Vec<u64>),
    /// Nodes, by number.
    Nodes(Vec<usize>),
    /// Words.
    Texts(Vec<String>),
}

/// A scalar field or one entry of a table, ready to be written.
#[derive(Clone, Copy)]
pub(super) enum Cell<'a> {
    Number(f64),
    Count(u64),
    Flag(bool),
    Text(&'a str),
    Missing,
}

impl Value {
    pub(super) fn as_table(&self) -> Option<&Table> {
        if let Self::Table(table) = self { Some(table) } else { None }
    }

    pub(super) fn as_cell<'a>(&'a self, network: &'a Network) -> Option<Cell<'a>> {
        Some(match self {
            Self::Number(number) => Cell::Number(*number),
            Self::Count(count) => Cell::Count(*count),
            Self::Flag(flag) => Cell::Flag(*flag),
            Self::Text(text) => Cell::Text(text),
            Self::Missing => Cell::Missing,
            Self::Node(node) => Cell::Text(network.name(*node)),
            _ => return None,
        })
    }
}

pub(super) fn field<'a>(fields: &'a [(String, Value)], name: &str) -> Option<&'a Value> {
    fields.iter().find(|field| field.0 == name).map(|field| &field.1)
}

pub(super) fn scalars<'a>(
    fields: &'a [(String, Value)],
    network: &'a Network,
) -> impl Iterator<Item = (&'a str, Cell<'a>)> {
    fields.iter().filter_map(|(name, value)| Some((name.as_str(), value.as_cell(network)?)))
}

/// Whether stored fields can be written without reading out of bounds.
pub(super) fn fit(fields: &[(String, Value)], network: &Network) -> bool {
    let are_nodes = |nodes: &[usize]| nodes.iter().all(|&node| node < network.node_count());
    fields.iter().all(|(name, value)| match value {
        Value::Node(node) => are_nodes(&[*node]),
        Value::Nodes(nodes) => are_nodes(nodes),
        Value::Paths(paths) => paths.iter().all(|path| are_nodes(path)),
        Value::Matrix(size, entries) => size.checked_mul(*size) == Some(entries.len()),
        Value::Records(records) => records.iter().all(|record| fit(record, network)),
        Value::Table(table) => {
            let rows = [("arcs", network.arc_count()), ("nodes", network.node_count())]
                .into_iter()
                .find(|kind| kind.0 == name)
                .map_or(table.rows(), |kind| kind.1);
            table
                .columns
                .iter()
                .all(|(_, column)| column.len() == rows && !matches!(column, Column::Nodes(nodes) if !are_nodes(nodes)))
        }
        _ => true,
    })
}

impl Column {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Counts(values) => values.len(),
            Self::Nodes(values) => values.len(),
            Self::Texts(values) => values.len(),
        }
    }
}

impl Table {
    /// The columns, in order.
    pub fn columns(&self) -> &[(String, Column)] {
        &self.columns
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.1.len())
    }

    /// A column of numbers.
    pub fn numbers(&self, name: &str) -> Option<&[f64]> {
        self.numeric().find(|column| column.0 == name).map(|column| column.1)
    }

    pub(super) fn of_arcs(network: &Network, arcs: impl Iterator<Item = usize>) -> Self {
        Self::of_pairs(arcs.map(|arc| network.ends(arc)))
    }

    pub(super) fn of_pairs(pairs: impl Iterator<Item = (usize, usize)>) -> Self {
        let (tails, heads) = pairs.unzip();
        Self::default().with("source", Column::Nodes(tails)).with("target", Column::Nodes(heads))
    }

    pub(super) fn of_all_arcs(network: &Network) -> Self {
        Self::of_arcs(network, 0..network.arc_count())
    }

    pub(super) fn of_all_nodes(network: &Network) -> Self {
        Self::default().with("node", Column::Nodes((0..network.node_count()).collect()))
    }

    pub(super) fn with(mut self, name: &str, column: Column) -> Self {
        self.columns.push((name.to_owned(), column));
        self
    }

    pub(super) fn with_numbers(self, name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.with(name, Column::Numbers(values.into_iter().collect()))
    }

    pub(super) fn with_optional(self, name: &str, values: Option<&[f64]>) -> Self {
        values.into_iter().fold(self, |table, values| table.with(name, Column::Numbers(values.to_vec())))
    }

    pub(super) fn numeric(&self) -> impl Iterator<Item = (&str, &[f64])> {
        self.columns.iter().filter_map(|(name, column)| {
            if let Column::Numbers(values) = column { Some((name.as_str(), values.as_slice())) } else { None }
        })
    }

    pub(super) fn row<'a>(&'a self, row: usize, network: &'a Network) -> impl Iterator<Item = (&'a str, Cell<'a>)> {
        self.columns.iter().map(move |(name, column)| {
            let cell = match column {
                Column::Numbers(values) => Cell::Number(values[row]),
                Column::Counts(values) => Cell::Count(values[row]),
                Column::Nodes(nodes) => Cell::Text(network.name(nodes[row])),
                Column::Texts(texts) => Cell::Text(&texts[row]),
            };
            (name.as_str(), cell)
        })
    }
}

macro_rules! conversions {
    ($($type:ty => |$input:ident| $value:expr),* $(,)?) => {$(
        impl From<$type> for Value {
            fn from($input: $type) -> Self {
                $value
            }
        }
    )*};
}
conversions!(
    f64 => |number| Self::Number(number),
    Option<f64> => |number| Self::Number(number.unwrap_or(f64::NAN)),
    usize => |count| Self::Count(count as u64),
    bool => |flag| Self::Flag(flag),
    &str => |text| Self::Text(text.to_owned()),
    Option<&str> => |text| text.map_or(Self::Missing, Self::from),
    Table => |table| Self::Table(table),
);
