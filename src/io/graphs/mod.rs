//! The formats that list nodes and edges with attributes.

pub(super) mod dimacs;
pub(super) mod gexf;
pub(super) mod gml;
pub(super) mod graphml;
pub(super) mod metis;
pub(super) mod pajek;
mod xml;

use std::collections::{HashMap, HashSet};

use super::EdgeTable;
use super::source::Source;
use crate::base::error::Result;
use crate::base::memory;
use crate::model::network::Direction;

/// A node or an edge of a graph format.
#[derive(Default)]
pub(in crate::io) struct Element {
    pub line: usize,
    /// An edge's two node ids, or a node's own id and nothing.
    pub ends: [String; 2],
    pub direction: Option<Direction>,
    pub attributes: Vec<(String, String)>,
}

impl Element {
    pub fn new(line: usize, first: impl Into<String>, second: impl Into<String>) -> Self {
        Self { line, ends: [first.into(), second.into()], ..Self::default() }
    }

    pub fn with(mut self, name: &str, value: Option<&str>) -> Self {
        self.attributes.extend(value.map(|value| (name.to_owned(), value.to_owned())));
        self
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|own| own.0 == name).map(|own| own.1.as_str())
    }
}

/// What every graph format is parsed into.
#[derive(Default)]
pub(in crate::io) struct Graph {
    pub nodes: Vec<Element>,
    pub edges: Vec<Element>,
    pub is_directed: bool,
    /// The edges' attributes that were declared, with their defaults.
    pub declared: Vec<(String, Option<String>)>,
    /// The attribute that labels the nodes, if all have their own. Otherwise their ids do.
    pub label: Option<&'static str>,
}

impl Graph {
    /// Nodes from 1 to `count`, which a short file may not set beyond all reason.
    pub fn numbered(source: &Source, line: usize, count: usize) -> Result<Self> {
        let most = source.most_nodes();
        if count > most {
            return Err(source.fault(
                line,
                format!(
                    "it declares {count} nodes, over the limit of {most} for a file of its size; correct that number"
                ),
            ));
        }
        Ok(Self {
            nodes: (1..=count).map(|node| Element::new(line, node.to_string(), "")).collect(),
            ..Self::default()
        })
    }

    pub fn into_table(self, source: &Source) -> Result<EdgeTable> {
        let mut labels = self.labels();
        let mut numbers: HashMap<&str, usize> = HashMap::new();
        for (number, node) in self.nodes.iter().enumerate() {
            if numbers.insert(&node.ends[0], number).is_some() {
                return Err(source.fault(
                    node.line,
                    format!("the node id \"{}\" occurs twice; make the ids distinct", node.ends[0]),
                ));
            }
        }
        self.note_labels_like_ids(source, &numbers);
        let mut ends = Vec::with_capacity(self.edges.len());
        for edge in &self.edges {
            ends.push(edge.ends.each_ref().map(|id| {
                *numbers.entry(id).or_insert_with(|| {
                    labels.push(id.clone());
                    labels.len() - 1
                })
            }));
        }
        let usual = if self.is_directed { Direction::Directed } else { Direction::Undirected };
        let positions = self.positions().filter(|positions| positions.len() == labels.len());
        let mut table = EdgeTable::new(["source", "target"], labels, ends);
        table.directions = self.edges.iter().map(|edge| edge.direction.unwrap_or(usual)).collect();
        table.lines = self.edges.iter().map(|edge| edge.line).collect();
        (table.aliases, table.positions) = (self.aliases(), positions);
        let mut seen = HashSet::new();
        let used = self.edges.iter().flat_map(|edge| &edge.attributes).map(|own| &own.0);
        let names: Vec<&String> =
            self.declared.iter().map(|own| &own.0).chain(used).filter(|name| seen.insert(*name)).collect();
        memory::require(
            "the edges' attributes",
            40.0 * names.len() as f64 * self.edges.len() as f64,
            "remove those that are not needed",
        )?;
        names.into_iter().try_fold(table, |table, name| {
            let default = self.declared.iter().filter(|own| own.0 == *name).find_map(|own| own.1.as_deref());
            table.with_text(
                name,
                self.edges.iter().map(|edge| edge.get(name).or(default).unwrap_or_default().to_owned()).collect(),
            )
        })
    }

    /// Whether every node has this attribute, and none shares it.
    pub fn can_label_by(&self, name: &str) -> bool {
        let distinct: HashSet<&str> =
            self.nodes.iter().filter_map(|node| node.get(name)).filter(|label| !label.is_empty()).collect();
        !distinct.is_empty() && distinct.len() == self.nodes.len()
    }

    fn labels(&self) -> Vec<String> {
        let name = self.label.filter(|name| self.can_label_by(name));
        self.nodes.iter().map(|node| name.and_then(|name| node.get(name)).unwrap_or(&node.ends[0]).to_owned()).collect()
    }

    /// A name that is one node's label and another's id finds only one of them.
    fn note_labels_like_ids(&self, source: &Source, numbers: &HashMap<&str, usize>) {
        let is_labelled = self.label.is_some_and(|name| self.can_label_by(name));
        let name = self.label.filter(|_| is_labelled).unwrap_or("label");
        let mut labels = self.nodes.iter().enumerate().filter_map(|(number, node)| Some((number, node.get(name)?)));
        if let Some((_, label)) = labels.find(|(own, label)| numbers.get(label).is_some_and(|other| other != own)) {
            let used = if is_labelled { "labels" } else { "ids" };
            source.note(format!("\"{label}\" is one node's label and another's id; nodes go by their {used}"));
        }
    }

    /// The labels and names that only one node has.
    fn aliases(&self) -> Vec<(String, usize)> {
        let mut owners: HashMap<&str, Option<usize>> = HashMap::new();
        for (number, node) in self.nodes.iter().enumerate() {
            for (_, value) in node
                .attributes
                .iter()
                .filter(|own| ["label", "name"].iter().any(|name| own.0.eq_ignore_ascii_case(name)))
            {
                let owner = owners.entry(value).or_insert(Some(number));
                *owner = owner.filter(|&owner| owner == number);
            }
        }
        owners.into_iter().filter_map(|(alias, owner)| Some((alias.to_owned(), owner?))).collect()
    }

    fn positions(&self) -> Option<Vec<[f64; 2]>> {
        let coordinate =
            |node: &Element, name: &str| node.get(name)?.parse::<f64>().ok().filter(|value| value.is_finite());
        let positions: Vec<[f64; 2]> = self
            .nodes
            .iter()
            .map(|node| Some([coordinate(node, "x")?, coordinate(node, "y")?]))
            .collect::<Option<_>>()?;
        // Writers put all nodes at the origin when they have no layout.
        (positions.len() < 2 || positions.iter().any(|point| *point != positions[0])).then_some(positions)
    }
}

/// A node's number as a file of numbered nodes gives it.
fn node_number(source: &Source, line: usize, cell: Option<&str>, count: usize) -> Result<usize> {
    let number = cell.and_then(|cell| cell.parse().ok()).filter(|number| (1..=count).contains(number));
    number.ok_or_else(|| {
        source
            .fault(line, format!("the node \"{}\" must be a whole number from 1 to {count}", cell.unwrap_or_default()))
    })
}
