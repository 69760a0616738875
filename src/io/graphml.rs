//! GraphML.

use std::collections::{HashMap, HashSet};

use quick_xml::events::{BytesStart, Event};

use super::columns::{Columns, Role};
use super::numbers::{Numbers, looks_numeric};
use super::numeric_columns::NumericColumns;
use super::source::Source;
use super::{FileFormat, Loaded, ReadOptions, edge_list};
use crate::base::error::Result;
use crate::model::network::{Direction, NetworkBuilder};

/// A declared attribute.
struct Key {
    name: String,
    domain: String,
    default: Option<String>,
}

/// A node or an edge, with its data by key.
struct Element {
    line: usize,
    ends: [String; 2],
    direction: Direction,
    data: Vec<(usize, String)>,
}

#[derive(Default)]
struct Document {
    keys: Vec<Key>,
    key_numbers: HashMap<String, usize>,
    nodes: Vec<Element>,
    edges: Vec<Element>,
}

/// An element that is open.
#[derive(Clone, Copy)]
enum Open {
    Graph(Direction),
    Node(usize),
    Edge(usize),
    Key(usize),
    Data(usize),
    Default,
    Other,
}

pub(super) fn read(source: &Source, options: &ReadOptions) -> Result<Loaded> {
    let document = Document::parse(source)?;
    let edge_keys: Vec<usize> =
        (0..document.keys.len()).filter(|&key| ["edge", "all"].contains(&document.keys[key].domain.as_str())).collect();
    // NetworkX declares one key per type of value, so a name may have several.
    let mut names = vec!["source".to_owned(), "target".to_owned()];
    let mut seen = HashSet::new();
    names.extend(edge_keys.iter().map(|&key| &document.keys[key].name).filter(|name| seen.insert(*name)).cloned());
    let columns = Columns::choose(source, &names, options, |role| {
        matches!(role, Role::Source | Role::Target).then_some(Some(role as usize))
    })?;
    let first_value = |column: usize| document.edges.first().and_then(|edge| document.own_value(edge, &names[column]));
    columns.note_unused(source, &names, options, |column| first_value(column).is_some_and(looks_numeric));
    let defaults: HashMap<&str, &str> = edge_keys
        .iter()
        .filter_map(|&key| Some((document.keys[key].name.as_str(), document.keys[key].default.as_deref()?)))
        .collect();

    let labels = document.labels(source);
    let mut builder = NetworkBuilder::new(Direction::Undirected);
    let mut numbers_by_id = HashMap::new();
    for (node, label) in document.nodes.iter().zip(labels) {
        if numbers_by_id.insert(node.ends[0].as_str(), builder.add_node(label)).is_some() {
            return Err(source
                .fault(node.line, format!("the node id \"{}\" occurs twice; make the ids distinct", node.ends[0])));
        }
    }
    let mut numbers = Numbers::new(source, options.decimal, false);
    let mut numeric = NumericColumns::new(&names, &columns, &numbers);
    for edge in &document.edges {
        let value = |column: usize| {
            document.own_value(edge, &names[column]).or_else(|| defaults.get(names[column].as_str()).copied())
        };
        for role in [Role::Resistance, Role::Affinity] {
            if let Some(column) = columns.of(role).filter(|&column| value(column).is_none()) {
                source.note(format!("some edges have no \"{}\", and get 1", names[column]));
            }
        }
        numeric.add_row(edge.line, value);
        let [from, to] =
            edge.ends.each_ref().map(|id| *numbers_by_id.entry(id).or_insert_with(|| builder.add_node(id)));
        let parsed = columns
            .edge(&mut numbers, edge.line, value)?
            .with_ends(from, to)
            .direction(options.direction.unwrap_or(edge.direction));
        builder.connect(parsed).map_err(|error| source.fault(edge.line, error))?;
    }
    numbers.finish()?;
    if let Some(positions) = document.positions().filter(|positions| positions.len() == builder.node_count()) {
        builder.set_positions(positions);
    }
    let network = builder.build().map_err(|_| source.fault(None, "it holds no GraphML nodes or edges"))?;
    edge_list::note_repeats(source, &network);
    Ok(Loaded::with_roles(network.with_edge_columns(numeric.finish()), FileFormat::GraphMl, &columns, &names))
}

impl Document {
    fn parse(source: &Source) -> Result<Self> {
        let mut reader = quick_xml::Reader::from_str(&source.text);
        reader.config_mut().expand_empty_elements = true;
        let (mut document, mut open, mut text) = (Self::default(), Vec::new(), String::new());
        let (mut line, mut counted, mut graphs) = (1, 0, 0);
        // Every event consumes input, but for the end of an empty element.
        for _ in 0..=2 * source.text.len() {
            let event = reader.read_event();
            let position = (reader.buffer_position() as usize).clamp(counted, source.text.len());
            line += memchr::memchr_iter(b'\n', &source.text.as_bytes()[counted..position]).count();
            counted = position;
            let malformed = |error: &dyn std::fmt::Display| {
                source.fault(line, format!("the XML is malformed ({error}); export it again"))
            };
            match event.map_err(|error| malformed(&error))? {
                Event::Start(tag) => {
                    let opened = document.open(&tag, &open, line).map_err(|message| source.fault(line, message))?;
                    graphs += usize::from(matches!(opened, Open::Graph(_)) && open.len() <= 1);
                    if graphs > 1 {
                        return Err(source.fault(line, "a second graph starts here; put each graph in its own file"));
                    }
                    open.push(opened);
                    text.clear();
                }
                Event::Text(piece) => text.push_str(&piece),
                Event::CData(piece) => text.push_str(&piece),
                Event::GeneralRef(name) => text.push_str(
                    &quick_xml::escape::unescape(&format!("&{};", &*name)).map_err(|error| malformed(&error))?,
                ),
                Event::End(_) => match (open.pop(), open.last()) {
                    (Some(Open::Data(key)), Some(&Open::Node(node))) => {
                        document.nodes[node].data.push((key, text.trim().to_owned()))
                    }
                    (Some(Open::Data(key)), Some(&Open::Edge(edge))) => {
                        document.edges[edge].data.push((key, text.trim().to_owned()))
                    }
                    (Some(Open::Default), Some(&Open::Key(key))) => {
                        document.keys[key].default = Some(text.trim().to_owned())
                    }
                    _ => {}
                },
                Event::Eof if open.is_empty() => break,
                Event::Eof => return Err(malformed(&"the file ends inside an element")),
                _ => {}
            }
        }
        Ok(document)
    }

    fn open(&mut self, tag: &BytesStart<'_>, open: &[Open], line: usize) -> Result<Open, String> {
        let attribute = |name: &str| -> Result<Option<String>, String> {
            let found = tag.try_get_attribute(name).map_err(|error| error.to_string())?;
            let value = found.map(|attribute| {
                attribute.normalized_value(quick_xml::XmlVersion::Explicit1_0).map(|value| value.into_owned())
            });
            value.transpose().map_err(|error| error.to_string())
        };
        let required =
            |name: &str| attribute(name)?.ok_or_else(|| format!("this element has no {name} attribute; add one"));
        let element = |ends: [String; 2], direction: Direction| Element { line, ends, direction, data: Vec::new() };
        Ok(match (tag.local_name().as_ref(), open.last()) {
            ("key", _) if open.len() == 1 => {
                let id = required("id")?;
                let domain = attribute("for")?.unwrap_or_else(|| "all".to_owned());
                self.keys.push(Key {
                    name: attribute("attr.name")?.unwrap_or_else(|| id.clone()),
                    domain,
                    default: None,
                });
                self.key_numbers.insert(id, self.keys.len() - 1);
                Open::Key(self.keys.len() - 1)
            }
            ("default", Some(Open::Key(_))) => Open::Default,
            ("graph", _) => Open::Graph(
                attribute("edgedefault")?
                    .map_or(Ok(Direction::Undirected), |text| text.parse())
                    .map_err(|error| error.to_string())?,
            ),
            ("node", Some(&Open::Graph(direction))) => {
                self.nodes.push(element([required("id")?, String::new()], direction));
                Open::Node(self.nodes.len() - 1)
            }
            ("edge", Some(&Open::Graph(usual))) => {
                let direction = match attribute("directed")?.map(|text| text.trim().to_lowercase()).as_deref() {
                    None => usual,
                    Some("true" | "1") => Direction::Directed,
                    Some("false" | "0") => Direction::Undirected,
                    Some(other) => return Err(format!("directed is \"{other}\", but must be true or false")),
                };
                self.edges.push(element([required("source")?, required("target")?], direction));
                Open::Edge(self.edges.len() - 1)
            }
            ("data", Some(Open::Node(_) | Open::Edge(_))) => {
                let id = required("key")?;
                // Gephi uses some keys without declaring them.
                Open::Data(*self.key_numbers.entry(id.clone()).or_insert_with(|| {
                    self.keys.push(Key { name: id, domain: "all".to_owned(), default: None });
                    self.keys.len() - 1
                }))
            }
            ("hyperedge", _) => return Err("hyperedges cannot be read; replace each by ordinary edges".to_owned()),
            _ => Open::Other,
        })
    }

    fn own_value<'a>(&self, element: &'a Element, name: &str) -> Option<&'a str> {
        element.data.iter().find(|(key, _)| self.keys[*key].name == name).map(|(_, value)| value.as_str())
    }

    /// The ids, unless they are igraph's n0, n1, … and the nodes have names of their own.
    fn labels(&self, source: &Source) -> Vec<&str> {
        let ids = || self.nodes.iter().map(|node| node.ends[0].as_str());
        let names: Vec<&str> =
            self.nodes.iter().filter_map(|node| self.own_value(node, "name")).filter(|name| !name.is_empty()).collect();
        if !names.is_empty()
            && ids().enumerate().all(|(number, id)| id == format!("n{number}"))
            && names.iter().collect::<HashSet<_>>().len() == self.nodes.len()
        {
            source.note("the nodes are labelled by their name attribute, not by the ids n0, n1, …");
            return names;
        }
        ids().collect()
    }

    fn positions(&self) -> Option<Vec<[f64; 2]>> {
        let coordinate = |node: &Element, name: &str| {
            self.own_value(node, name)?.parse::<f64>().ok().filter(|value| value.is_finite())
        };
        self.nodes.iter().map(|node| Some([coordinate(node, "x")?, coordinate(node, "y")?])).collect()
    }
}
