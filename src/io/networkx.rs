//! NetworkX's default edge list, whose rows end in a Python dictionary: `a b {'weight': 1.5}`.

use super::source::Source;
use crate::base::error::Result;

/// Marks an attribute that an edge does not have.
pub(super) const ABSENT: &str = "{}";
const MAX_ATTRIBUTES: usize = 64;

/// The same edges as a table with tabs, line for line, or `None` for another kind of file.
pub(super) fn tabulate(source: &Source) -> Result<Option<Source>> {
    let is_edge = |line: &str| !line.trim().is_empty() && !line.trim_start().starts_with('#');
    let first = source.text.lines().find(|line| is_edge(line)).unwrap_or_default().trim_end();
    if !(first.ends_with("{}") || (first.ends_with('}') && first.contains("{'"))) {
        return Ok(None);
    }
    let (mut names, mut rows): (Vec<&str>, _) = (Vec::new(), Vec::new());
    for (line, text) in source.lines() {
        if !is_edge(text) {
            rows.push(Vec::new());
            continue;
        }
        let malformed = || {
            source.fault(line, "expected two nodes and a dictionary of attributes; labels with spaces need NetworkX's delimiter option, or GraphML")
        };
        let (ends, attributes) =
            text.trim_end().strip_suffix('}').and_then(|text| text.split_once('{')).ok_or_else(malformed)?;
        let separator = ends.chars().last().ok_or_else(malformed)?;
        let mut row: Vec<&str> = ends.split(separator).map(str::trim).filter(|label| !label.is_empty()).collect();
        if row.len() != 2 {
            return Err(malformed());
        }
        for (name, value) in entries(attributes) {
            if !names.contains(&name) && names.len() < MAX_ATTRIBUTES {
                names.push(name);
            }
            if let Some(column) = names.iter().position(|known| *known == name) {
                row.resize(row.len().max(column + 3), ABSENT);
                row[column + 2] = if value.contains(['\t', '"']) {
                    ABSENT
                } else {
                    value
                        .strip_prefix("np.")
                        .and_then(|call| call.split(['(', ')']).nth(1))
                        .unwrap_or(value)
                        .trim_matches('\'')
                };
            }
        }
        rows.push(row);
    }
    for name in
        names.iter().filter(|name| ["weight", "cost", "length", "resistance", "affinity", "conductance"].contains(name))
    {
        let column = 2 + names.iter().position(|known| known == name).unwrap_or_default();
        if rows.iter().any(|row| !row.is_empty() && row.get(column).is_none_or(|cell| *cell == ABSENT)) {
            source.note(format!("some edges have no \"{name}\", and get 1"));
        }
    }
    let mut text = ["source", "target"].iter().chain(&names).copied().collect::<Vec<_>>().join("\t") + "\n";
    for mut row in rows {
        if !row.is_empty() {
            row.resize(names.len() + 2, ABSENT);
        }
        text += &(row.join("\t") + "\n");
    }
    Ok(Some(Source::with_added_header(&source.name, text)))
}

/// The keys and values of a dictionary's outermost level.
fn entries(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let (mut depth, mut quote, mut is_escaped) = (0_usize, None, false);
    let ends_entry = move |letter: char| {
        match (quote, letter) {
            _ if std::mem::take(&mut is_escaped) => {}
            (Some(_), '\\') => is_escaped = true,
            (Some(open), _) => quote = Some(open).filter(|&open| open != letter),
            (None, '\'' | '"') => quote = Some(letter),
            (None, '{' | '[' | '(') => depth += 1,
            (None, '}' | ']' | ')') => depth = depth.saturating_sub(1),
            (None, _) => return letter == ',' && depth == 0,
        }
        false
    };
    text.split(ends_entry).filter_map(|entry| entry.trim().strip_prefix('\'')?.split_once("': "))
}
