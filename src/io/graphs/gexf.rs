//! GEXF, the format of Gephi.

use std::collections::HashMap;

use super::xml::{Builder, Tag, walk};
use super::{Element, Graph};
use crate::base::error::Result;
use crate::io::source::Source;
use crate::model::network::Direction;

#[derive(Default)]
struct Document {
    graph: Graph,
    /// Each attribute's title, by whether it is the edges' and by its id.
    titles: HashMap<(bool, String), String>,
    is_dynamic: bool,
}

enum Open {
    Attributes { of_edges: bool },
    EdgeAttribute,
    Default,
    Node(usize),
    Edge(usize),
    Other,
}

pub(in crate::io) fn parse(source: &Source) -> Result<Graph> {
    let mut document = Document::default();
    walk(source, &mut document)?;
    if document.is_dynamic {
        source.note("the graph changes over time, but all its edges are read, each with its first values");
    }
    Ok(document.graph)
}

fn direction(name: &str) -> Result<Direction, String> {
    if name == "mutual" {
        Ok(Direction::Undirected)
    } else {
        name.parse().map_err(|error: crate::Error| error.to_string())
    }
}

impl Builder for Document {
    type Open = Open;

    fn open(&mut self, tag: &Tag<'_>, within: &[Open]) -> Result<Open, String> {
        let graph = &mut self.graph;
        let owner = within.iter().rev().take(2).find(|open| matches!(open, Open::Node(_) | Open::Edge(_)));
        match (tag.name().as_str(), within.last(), owner) {
            ("graph", ..) => {
                graph.is_directed = tag.attribute("defaultedgetype")?.as_deref().map(direction).transpose()?
                    == Some(Direction::Directed);
                self.is_dynamic = tag.attribute("mode")?.as_deref() == Some("dynamic");
            }
            ("attributes", ..) => return Ok(Open::Attributes { of_edges: tag.required("class")? == "edge" }),
            ("attribute", Some(&Open::Attributes { of_edges }), _) => {
                let (id, title) = (tag.required("id")?, tag.required("title")?);
                self.titles.insert((of_edges, id), title.clone());
                if of_edges {
                    graph.declared.push((title, None));
                    return Ok(Open::EdgeAttribute);
                }
            }
            ("default", Some(Open::EdgeAttribute), _) => return Ok(Open::Default),
            ("node", ..) => {
                graph.nodes.push(
                    Element::new(tag.line, tag.required("id")?, "").with("label", tag.attribute("label")?.as_deref()),
                );
                return Ok(Open::Node(graph.nodes.len() - 1));
            }
            ("edge", ..) => {
                let edge = Element::new(tag.line, tag.required("source")?, tag.required("target")?);
                let direction = tag.attribute("type")?.as_deref().map(direction).transpose()?;
                graph.edges.push(Element { direction, ..edge.with("weight", tag.attribute("weight")?.as_deref()) });
                return Ok(Open::Edge(graph.edges.len() - 1));
            }
            ("position", _, Some(&Open::Node(node))) => graph.nodes[node]
                .attributes
                .extend([("x".to_owned(), tag.required("x")?), ("y".to_owned(), tag.required("y")?)]),
            ("attvalue", _, Some(owner)) => {
                let id = tag.attribute("for")?.map_or_else(|| tag.required("id"), Ok)?;
                let title = self.titles.get(&(matches!(owner, Open::Edge(_)), id.clone())).cloned().unwrap_or(id);
                match *owner {
                    Open::Edge(edge) => graph.edges[edge].attributes.push((title, tag.required("value")?)),
                    Open::Node(node) => graph.nodes[node].attributes.push((title, tag.required("value")?)),
                    _ => {}
                }
            }
            _ => {}
        }
        Ok(Open::Other)
    }

    fn close(&mut self, open: Open, _: &[Open], text: &str) {
        if let (Open::Default, Some(attribute)) = (open, self.graph.declared.last_mut()) {
            attribute.1 = Some(text.to_owned());
        }
    }
}
