//! METIS and Chaco graphs: `nodes edges [format [weights]]`, then each node's neighbours on a line.

use super::{Element, Graph, node_number};
use crate::base::error::Result;
use crate::io::source::Source;

/// Nothing marks the format, but hardly any other file lists every edge from both ends.
pub(in crate::io) fn is_metis(source: &Source) -> bool {
    let header = source.text.lines().find(|line| !line.starts_with('%')).unwrap_or_default();
    let counts: Vec<usize> = header.split_whitespace().take(2).map_while(|count| count.parse().ok()).collect();
    let lines = || memchr::memchr_iter(b'\n', source.text.trim_end().as_bytes()).count();
    let &[nodes @ (2..), edges @ (1..)] = &counts[..] else { return false };
    let is_named = source.extension() == "graph";
    let is_ragged = || {
        let rows = source.text.lines().filter(|line| !line.starts_with('%')).skip(1).take(1_000);
        let widths: Vec<usize> = rows.map(|row| row.split_whitespace().count()).filter(|&width| width > 0).collect();
        widths.iter().any(|&width| width != widths[0] || width > 3)
    };
    // Comments and isolated nodes at the end may add or hide some lines.
    match (lines().abs_diff(nodes) <= 100 + nodes / 100).then(|| listed(source)) {
        Some(Ok((graph, ..))) => graph.edges.len() == edges || is_named || graph.edges.len() > nodes || is_ragged(),
        _ => is_named && is_ragged(),
    }
}

pub(in crate::io) fn parse(source: &Source) -> Result<Graph> {
    let (graph, first, declared) = listed(source)?;
    match graph.edges.len() {
        held if held == declared => {}
        held if 2 * held == declared => source.note(format!("it declares {declared} edges, counting each twice")),
        held => {
            return Err(
                source.fault(first, format!("it declares {declared} edges but holds {held}; correct that number"))
            );
        }
    }
    Ok(graph)
}

/// The graph, the header's line, and the number of edges that it declares.
fn listed(source: &Source) -> Result<(Graph, usize, usize)> {
    let mut lines = source.lines().filter(|(_, text)| !text.starts_with('%'));
    let (first, header) = lines.next().unwrap_or_default();
    let counts: Option<Vec<usize>> = header.split_whitespace().map(|count| count.parse().ok()).collect();
    let (nodes, edges, format, node_weights) = match counts.as_deref() {
        Some(&[nodes, edges]) => (nodes, edges, 0, 1),
        Some(&[nodes, edges, format]) => (nodes, edges, format, 1),
        Some(&[nodes, edges, format, weights]) => (nodes, edges, format, weights.min(1 << 20)),
        _ => return Err(source.fault(first, "expected the numbers of nodes and edges, and perhaps a format")),
    };
    if ![0, 1, 10, 11, 100, 101, 110, 111].contains(&format) {
        return Err(source.fault(first, format!("the format {format} must be up to three digits of 0 and 1")));
    }
    let (skipped, stride) = (format / 100 + format / 10 % 10 * node_weights, 1 + format % 10);
    let (mut graph, mut listed) = (Graph::numbered(source, first, nodes)?, [Vec::new(), Vec::new()]);
    for ((line, text), from) in lines.zip(1..).filter(|((_, text), _)| !text.trim().is_empty()) {
        let words: Vec<&str> = text.split_whitespace().skip(skipped).collect();
        if from > nodes || !words.len().is_multiple_of(stride) {
            return Err(source.fault(
                line,
                format!("this line does not fit the {nodes} nodes and the format of line {first}; correct one of them"),
            ));
        }
        for entry in words.chunks(stride) {
            let (to, weight) = (node_number(source, line, Some(entry[0]), nodes)?, entry.get(1).copied());
            listed[usize::from(from < to)].push((from.min(to), from.max(to), weight));
            if from < to {
                graph.edges.push(Element::new(line, from.to_string(), to.to_string()).with("weight", weight));
            }
        }
    }
    listed.iter_mut().for_each(|half| half.sort_unstable());
    if listed[0] != listed[1] {
        return Err(source.fault(
            first,
            format!("it declares {edges} edges, but does not list that many from both ends; get the whole file"),
        ));
    }
    Ok((graph, first, edges))
}
