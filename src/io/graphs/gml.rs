//! GML: nested lists of keys and values, as in `graph [ node [ id 1 ] ]`.

use super::{Element, Graph};
use crate::base::error::Result;
use crate::io::source::Source;

/// Each word, bracket or quoted text with its line. Quoted text keeps its opening quote.
fn tokens(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let (mut rest, mut line) = (text, 1);
    let next = move || {
        let trimmed = rest.trim_start();
        line += rest[..rest.len() - trimmed.len()].matches('\n').count();
        let (length, skipped) = match trimmed.chars().next()? {
            '[' | ']' => (1, 0),
            '"' => trimmed[1..].find('"').map_or((trimmed.len(), 0), |end| (end + 1, 1)),
            '#' => (trimmed.find('\n').unwrap_or(trimmed.len()), 0),
            _ => (trimmed.find(|end: char| end.is_whitespace() || "[]".contains(end)).unwrap_or(trimmed.len()), 0),
        };
        let token = (line, &trimmed[..length]);
        (rest, line) = (&trimmed[length + skipped..], line + token.1.matches('\n').count());
        Some(token)
    };
    std::iter::from_fn(next).filter(|token| !token.1.starts_with('#'))
}

pub(in crate::io) fn is_gml(start: &str) -> bool {
    let words: Vec<&str> = tokens(start).map(|token| token.1).take(12).collect();
    words
        .chunks(2)
        .take_while(|pair| ["graph", "creator", "version", "comment"].contains(&pair[0]))
        .any(|pair| pair == ["graph", "["])
}

pub(in crate::io) fn parse(source: &Source) -> Result<Graph> {
    let (mut graph, mut has_graph) = (Graph::default(), false);
    let (mut tokens, mut open, mut element) = (tokens(&source.text), Vec::new(), Element::default());
    while let Some((line, key)) = tokens.next() {
        if key == "]" {
            let need = |name: &str| {
                element
                    .get(name)
                    .map(str::to_owned)
                    .ok_or_else(|| source.fault(element.line, format!("this element has no {name}; add one")))
            };
            match open[..] {
                [] => return Err(source.fault(line, "this ] closes nothing; remove it")),
                ["graph", "node"] => {
                    graph.nodes.push(Element { ends: [need("id")?, String::new()], ..std::mem::take(&mut element) })
                }
                ["graph", "edge"] => {
                    let ends = [need("source")?, need("target")?];
                    element.attributes.retain(|own| own.0 != "source" && own.0 != "target");
                    graph.edges.push(Element { ends, ..std::mem::take(&mut element) });
                }
                _ => {}
            }
            open.pop();
            continue;
        }
        let value = tokens.next().map(|token| token.1).filter(|&value| value != "]");
        let value = value.ok_or_else(|| {
            source.fault(
                line,
                format!("\"{}\" has no value; export the file again", key.chars().take(60).collect::<String>()),
            )
        })?;
        match (&open[..], key, value) {
            ([], "graph", "[") if std::mem::replace(&mut has_graph, true) => {
                return Err(source.fault(line, "a second graph starts here; put each graph in its own file"));
            }
            (.., "[") => {
                element.line = if open.len() == 1 { line } else { element.line };
                open.push(key);
            }
            (["graph"], "directed", _) => graph.is_directed = !["0", "\"0", "false"].contains(&value),
            (["graph", "node" | "edge"] | ["graph", "node", "graphics"], ..) => {
                let text = value.strip_prefix('"').unwrap_or(value);
                let text = quick_xml::escape::unescape(text).map_or_else(|_| text.to_owned(), |text| text.into_owned());
                element.attributes.push((key.to_owned(), text));
            }
            _ => {}
        }
    }
    if let Some(key) = open.last() {
        return Err(source.fault(None, format!("the file ends inside a {key}; get the whole file")));
    }
    graph.label = ["label", "name"].into_iter().find(|name| graph.can_label_by(name));
    Ok(graph)
}
