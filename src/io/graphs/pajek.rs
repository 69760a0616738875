//! Pajek's `.net` files, and the first network of a `.paj` project.

use super::{Element, Graph, node_number};
use crate::base::error::Result;
use crate::io::numbers::looks_numeric;
use crate::io::source::Source;
use crate::model::network::Direction;

/// A line's words, of which a quoted one may hold blanks.
fn words(line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for (index, part) in line.split('"').enumerate() {
        if index % 2 == 1 { words.push(part) } else { words.extend(part.split_whitespace()) }
    }
    words
}

/// The lines of the first network. A project's other parts have a `*Vertices` of their own.
fn network_lines(source: &Source) -> Vec<(usize, &str)> {
    const OTHERS: [&str; 5] = ["*partition", "*vector", "*permutation", "*cluster", "*hierarchy"];
    let (mut lines, mut is_skipped, mut has_nodes) = (Vec::new(), false, false);
    for (line, text) in source.lines().filter(|(_, text)| !text.trim_start().starts_with('%')) {
        let heading = text.split_whitespace().next().filter(|word| word.starts_with('*')).map(str::to_lowercase);
        match heading.as_deref() {
            Some("*network") if has_nodes => {
                source.note(format!("only the first network is read, and not that from line {line} on"));
                break;
            }
            Some("*network") => is_skipped = false,
            Some("*vertices") => has_nodes |= !is_skipped,
            Some(heading) => is_skipped |= OTHERS.contains(&heading),
            None => {}
        }
        lines.extend((!is_skipped).then_some((line, text)));
    }
    lines
}

pub(in crate::io) fn parse(source: &Source) -> Result<Graph> {
    let (mut graph, mut section, mut rows) = (Graph::default(), String::new(), 0);
    // A two-mode network's matrix has a row for each node of the first mode, and a column for each of the second.
    let (mut first_mode, mut missing_rows) = (None, 0);
    for (line, text) in network_lines(source) {
        let (words, count) = (words(text), graph.nodes.len());
        let Some(first) = words.first() else { continue };
        let node = |place: usize| node_number(source, line, words.get(place).copied(), count);
        let (height, skipped) = first_mode.map_or((count, 0), |first| (first, first));
        let is_undirected = section.starts_with("*edges") || (section == "*matrix" && first_mode.is_some());
        let direction = Some(if is_undirected { Direction::Undirected } else { Direction::Directed });
        let edge =
            |from: usize, to: usize| Element { direction, ..Element::new(line, from.to_string(), to.to_string()) };
        match section.as_str() {
            _ if first.eq_ignore_ascii_case("*vertices") && count > 0 => {
                return Err(source.fault(line, "a second list of vertices starts here; put the network in its own file"));
            }
            _ if first.starts_with('*') => {
                (section, rows) = (first.to_lowercase(), 0);
                missing_rows += if section == "*matrix" { height } else { 0 };
                if section == "*vertices" {
                    let count = words.get(1).and_then(|count| count.parse().ok());
                    graph = Graph::numbered(source, line, count.ok_or_else(|| source.fault(line, "*Vertices must give their number"))?)?;
                    first_mode = words.get(2).and_then(|first| first.parse().ok());
                    first_mode = first_mode.filter(|first| (1..graph.nodes.len()).contains(first));
                }
            }
            "*vertices" => {
                let named = ["label", "x", "y"].into_iter().zip(&words[1..]);
                graph.nodes[node(0)? - 1].attributes = named.map(|(name, &value)| (name.to_owned(), value.to_owned())).collect();
            }
            "*arcs" | "*edges" => {
                // Drawing options such as `c Blue` may stand where the weight is left out.
                let weight = words.get(2).copied().filter(|word| looks_numeric(word) || words.len() % 2 == 1);
                graph.edges.push(edge(node(0)?, node(1)?).with("weight", weight));
            }
            "*arcslist" | "*edgeslist" => {
                for place in 1..words.len() {
                    graph.edges.push(edge(node(0)?, node(place)?));
                }
            }
            "*matrix" if words.len() == count - skipped && rows < height => {
                (rows, missing_rows) = (rows + 1, missing_rows - 1);
                let entries = words.iter().zip(skipped + 1..).filter(|(entry, _)| entry.parse() != Ok(0.0));
                graph.edges.extend(entries.map(|(entry, to)| edge(rows, to).with("weight", Some(entry))));
            }
            _ => return Err(source.fault(line, format!("this line does not fit the section \"{section}\"; save the network with *Vertices and *Arcs or *Edges"))),
        }
    }
    if missing_rows > 0 {
        return Err(source.fault(None, format!("its matrix lacks {missing_rows} row(s); get the whole file")));
    }
    // igraph and NetworkX may leave a node's label out.
    graph
        .nodes
        .iter_mut()
        .filter(|node| node.get("label").is_none())
        .for_each(|node| node.attributes.push(("label".to_owned(), node.ends[0].clone())));
    Ok(Graph { label: Some("label"), ..graph })
}
