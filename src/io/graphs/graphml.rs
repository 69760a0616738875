//! GraphML.

use std::collections::HashMap;

use super::xml::{Builder, Tag, walk};
use super::{Element, Graph};
use crate::base::error::Result;
use crate::io::source::Source;
use crate::model::network::Direction;

#[derive(Default)]
struct Document {
    graph: Graph,
    /// Each key's name. NetworkX declares one key per type of value, so a name may have several.
    names: HashMap<String, String>,
    has_graph: bool,
}

enum Open {
    Graph(Direction),
    Node(usize),
    Edge(usize),
    /// With its place among the edges' declared attributes.
    Key(Option<usize>),
    Data(String),
    Default,
    /// The text that yEd draws on a node.
    NodeLabel,
    Other,
}

pub(in crate::io) fn parse(source: &Source) -> Result<Graph> {
    let mut document = Document::default();
    walk(source, &mut document)?;
    let mut graph = document.graph;
    if graph.nodes.is_empty() && graph.edges.is_empty() {
        return Err(source.fault(None, "it holds no GraphML nodes or edges"));
    }
    let is_numbered = graph.nodes.iter().enumerate().all(|(number, node)| node.ends[0] == format!("n{number}"));
    if is_numbered && graph.can_label_by("name") {
        source.note("the nodes are labelled by their name attribute, not by the ids n0, n1, …");
        graph.label = Some("name");
    }
    Ok(graph)
}

impl Builder for Document {
    type Open = Open;

    fn open(&mut self, tag: &Tag<'_>, within: &[Open]) -> Result<Open, String> {
        let graph = &mut self.graph;
        Ok(match (tag.name().as_str(), within.last()) {
            ("key", _) if within.len() == 1 => {
                let id = tag.required("id")?;
                let name = tag.attribute("attr.name")?.unwrap_or_else(|| id.clone());
                self.names.insert(id, name.clone());
                let is_for_edges = tag.attribute("for")?.is_none_or(|domain| domain == "edge" || domain == "all");
                graph.declared.extend(is_for_edges.then_some((name, None)));
                Open::Key(is_for_edges.then(|| graph.declared.len() - 1))
            }
            ("default", Some(Open::Key(_))) => Open::Default,
            ("graph", _) if within.len() <= 1 && std::mem::replace(&mut self.has_graph, true) => {
                return Err("a second graph starts here; put each graph in its own file".to_owned());
            }
            ("graph", _) => Open::Graph(
                tag.attribute("edgedefault")?
                    .map_or(Ok(Direction::Undirected), |text| text.parse())
                    .map_err(|error| error.to_string())?,
            ),
            ("node", Some(Open::Graph(_))) => {
                graph.nodes.push(Element::new(tag.line, tag.required("id")?, ""));
                Open::Node(graph.nodes.len() - 1)
            }
            ("edge", Some(&Open::Graph(usual))) => {
                let direction =
                    Some(match tag.attribute("directed")?.map(|text| text.trim().to_lowercase()).as_deref() {
                        None => usual,
                        Some("true" | "1") => Direction::Directed,
                        Some("false" | "0") => Direction::Undirected,
                        Some(other) => return Err(format!("directed is \"{other}\", but must be true or false")),
                    });
                graph.edges.push(Element {
                    direction,
                    ..Element::new(tag.line, tag.required("source")?, tag.required("target")?)
                });
                Open::Edge(graph.edges.len() - 1)
            }
            ("data", Some(Open::Node(_) | Open::Edge(_))) => {
                // Gephi uses some keys without declaring them.
                let id = tag.required("key")?;
                Open::Data(self.names.get(&id).cloned().unwrap_or(id))
            }
            ("NodeLabel", _) => Open::NodeLabel,
            ("hyperedge", _) => return Err("hyperedges cannot be read; replace each by ordinary edges".to_owned()),
            _ => Open::Other,
        })
    }

    fn close(&mut self, open: Open, within: &[Open], text: &str) {
        let graph = &mut self.graph;
        match (open, within.last()) {
            (Open::Data(name), Some(&Open::Node(node))) => graph.nodes[node].attributes.push((name, text.to_owned())),
            (Open::Data(name), Some(&Open::Edge(edge))) => graph.edges[edge].attributes.push((name, text.to_owned())),
            (Open::Default, Some(&Open::Key(Some(key)))) => graph.declared[key].1 = Some(text.to_owned()),
            (Open::NodeLabel, _) => {
                if let Some(&Open::Node(node)) = within.iter().rfind(|open| matches!(open, Open::Node(_))) {
                    graph.nodes[node].attributes.push(("label".to_owned(), text.to_owned()));
                }
            }
            _ => {}
        }
    }
}
