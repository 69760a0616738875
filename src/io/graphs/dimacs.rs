//! The DIMACS formats for shortest paths, maximum and minimum-cost flows, and plain graphs.

use super::{Element, Graph, node_number};
use crate::base::error::Result;
use crate::io::source::Source;

fn statements(source: &Source) -> impl Iterator<Item = (usize, Vec<&str>)> {
    let words = source.lines().map(|(line, text)| (line, text.split_whitespace().collect::<Vec<_>>()));
    words.filter(|(_, words)| words.first().is_some_and(|&first| first != "c"))
}

/// The problem line's kind, and its numbers of nodes and edges.
fn problem(source: &Source) -> Option<(usize, &str, usize, usize)> {
    match statements(source).next()? {
        (line, words)
            if words.len() == 4 && words[0] == "p" && words[1].len() > 1 && words[1].parse::<f64>().is_err() =>
        {
            Some((line, words[1], words[2].parse().ok()?, words[3].parse().ok()?))
        }
        _ => None,
    }
}

pub(in crate::io) fn is_dimacs(source: &Source) -> bool {
    problem(source).is_some()
        && statements(source).skip(1).take(5).all(|(_, words)| ["a", "e", "n"].contains(&words[0]))
}

pub(in crate::io) fn parse(source: &Source) -> Result<Graph> {
    let (first, kind, nodes, declared) = problem(source)
        .ok_or_else(|| source.fault(None, "expected a problem line such as \"p sp 3 5\" after the comments"))?;
    let names: &[&str] = match kind {
        "sp" | "asn" | "edge" | "edges" | "col" => &["cost"],
        "max" => &["capacity"],
        "min" => &["min_flow", "capacity", "cost"],
        _ => {
            return Err(source
                .fault(first, format!("the DIMACS problem \"{kind}\" is no network; sp, max, min, asn and edge are")));
        }
    };
    let mut graph = Graph::numbered(source, first, nodes)?;
    for (line, words) in statements(source).skip(1) {
        let node =
            |place: usize| node_number(source, line, words.get(place).copied(), nodes).map(|node| node.to_string());
        match words[0] {
            "a" | "e" if words.len() == 3 + names.len() || (words[0] == "e" && words.len() == 3) => {
                graph.is_directed = words[0] == "a";
                let values = names.iter().zip(&words[3..]);
                graph.edges.push(
                    values.fold(Element::new(line, node(1)?, node(2)?), |edge, (name, value)| {
                        edge.with(name, Some(value))
                    }),
                );
            }
            "n" => {
                source.note("the file's sources and sinks are not used; give them with --source, --target or --supply")
            }
            _ => {
                return Err(source.fault(
                    line,
                    format!("expected an arc with two nodes and its {}; correct the line", names.join(", ")),
                ));
            }
        }
    }
    // Some files of undirected edges count each from both ends.
    let counts_twice = !graph.is_directed && 2 * graph.edges.len() == declared;
    if graph.edges.len() < declared && !counts_twice {
        let message = format!(
            "it declares {declared} edges but holds {}; get the whole file, or correct that number",
            graph.edges.len()
        );
        return Err(source.fault(first, message));
    } else if graph.edges.len() != declared {
        source.note(format!("it declares {declared} edges but holds {}; check that it is whole", graph.edges.len()));
    }
    Ok(graph)
}
