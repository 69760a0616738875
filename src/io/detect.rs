//! Telling a file's format by its content, and naming those that cannot be read.

use std::collections::HashSet;

use super::edge_list::names_both_ends;
use super::graphs::{dimacs, gml, metis};
use super::numbers::looks_numeric;
use super::source::Source;
use super::{FileFormat, ReadOptions, matrix_csv, matrix_market, rasters};
use crate::base::error::Result;
use crate::base::names::key;

const CONVERT: &str = "save the network as GraphML or as an edge list";
/// How many rows show that a table is not an edge list.
const SAMPLE_ROWS: usize = 2_000;

/// Extensions count only for formats that have no mark, so that standard input and renamed files work.
pub(super) fn detect(source: &Source, options: &ReadOptions) -> Result<FileFormat> {
    let start = source.text.trim_start().chars().take(4_096).collect::<String>().to_lowercase();
    let first =
        start.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('%')).unwrap_or_default();
    let has_tag = |tag: &&str| start.lines().any(|line| line.trim_start().starts_with(tag));
    let is_xml = ["<?xml", "<graphml", "<gexf", "<!--", "<!doctype"].iter().any(|tag| start.starts_with(tag));
    if let Some(format) = marked_foreign(source, &start, is_xml) {
        return Err(source.fault(None, format!("this looks like {format}, which cannot be read; {CONVERT}")));
    }
    Ok(match () {
        () if rasters::is_raster(source) => FileFormat::Raster,
        () if matrix_market::has_banner(source) => FileFormat::MatrixMarket,
        () if ["<number of ", "<end of metadata>"].iter().any(has_tag) => FileFormat::Tntp,
        () if is_xml && start.contains("<gexf") => FileFormat::Gexf,
        () if is_xml => FileFormat::GraphMl,
        () if first.starts_with("*vertices") || first.starts_with("*network") => FileFormat::Pajek,
        () if first.starts_with('*') && source.extension() == "paj" => FileFormat::Pajek,
        () if gml::is_gml(&start) => FileFormat::Gml,
        () if dimacs::is_dimacs(source) => FileFormat::Dimacs,
        () if source.extension() == "metis" || metis::is_metis(source) => {
            source.note("it is read as a METIS graph; if it lists edges, use --input-format edges");
            FileFormat::Metis
        }
        () => match shaped_foreign(source).filter(|_| options.columns[..2].iter().all(Option::is_none)) {
            Some(format) => {
                let message = format!(
                    "this looks like {format}, which cannot be read; {CONVERT}, or use --input-format edges if it is one"
                );
                return Err(source.fault(None, message));
            }
            None if matrix_csv::is_matrix(source, options)? => FileFormat::Matrix,
            None => FileFormat::EdgeList,
        },
    })
}

/// A format that its first words or its extension give away.
fn marked_foreign(source: &Source, start: &str, is_xml: bool) -> Option<&'static str> {
    let words: Vec<&str> = start.split_whitespace().take(3).collect();
    let line = |number: usize| start.lines().nth(number).unwrap_or_default();
    let is_harwell_boeing = matches!(
        line(2).split_whitespace().collect::<Vec<_>>()[..],
        ["rua" | "rsa" | "iua" | "pua" | "psa" | "rra", _, _, _, ..]
    );
    Some(match (&words[..], source.extension().as_str()) {
        _ if start.starts_with('<') && !start.contains("<graphml") && start.contains("xgmml") => "XGMML",
        _ if start.starts_with('<') && (start.contains("<table") || start.contains("<html")) => "HTML",
        _ if is_xml && start.contains("<svg") => "an SVG picture",
        _ if is_xml && start.contains("<row>") && !start.contains("<graph") => "a table in XML",
        _ if start.starts_with("{\"") || start.starts_with("[{") || start.starts_with("[[") => "JSON",
        (["{" | "[", ..], _) => "JSON",
        (["digraph" | "graph" | "strict", ..] | ["/*", ..], _)
            if start.contains('{') && !start.contains("{'") && !start.contains("graph [") =>
        {
            "Graphviz DOT"
        }
        _ if start.starts_with("\\begin{") || start.starts_with("\\documentclass") => "LaTeX",
        _ if start.starts_with('|') && line(1).contains("---") => "a Markdown table",
        _ if start.starts_with("leda.graph") => "LEDA",
        _ if start.starts_with("nodedef>") => "GDF",
        _ if start.starts_with(">>graph6") || start.starts_with(">>sparse6") => "graph6",
        _ if start.starts_with(['╙', '╟']) => "NetworkX's network text",
        (["dl" | "dl,", size, ..], _) if size.starts_with("n=") || *size == "n" => "UCINET DL",
        _ if is_harwell_boeing => "Harwell-Boeing",
        (_, "g6" | "s6") => "graph6",
        (_, "tgf") => "TGF",
        (_, "sif") => "Cytoscape's SIF",
        (_, "lgl") => "LGL",
        _ => return None,
    })
}

/// A format that could pass for an edge list, but for the shape of its rows.
fn shaped_foreign(source: &Source) -> Option<&'static str> {
    let lines = || {
        source
            .text
            .lines()
            .take(SAMPLE_ROWS)
            .map(|line| line.split_whitespace().collect::<Vec<_>>())
            .filter(|row| !row.is_empty())
    };
    let rows: Vec<Vec<&str>> = lines().filter(|row| !row[0].starts_with(['#', '%'])).collect();
    let column = |place: usize| rows.iter().filter_map(|row| row.get(place).copied()).collect::<HashSet<&str>>();
    let is_heading = |row: &Vec<&str>| row.len() == 2 && row[0] == "#";
    if source.extension() == "adjlist" || lines().take(3).any(|row| row.starts_with(&["#", "GMT"])) {
        return Some("an adjacency list");
    }
    let header: Vec<String> = source.text.lines().next()?.split([',', '\t', ';']).take(100).map(key).collect();
    if header.iter().any(|name| name == "interaction")
        && header.iter().any(|name| name.ends_with("name"))
        && !names_both_ends(&header)
    {
        return Some("Cytoscape's edge table, without columns for the ends");
    }
    if rows.is_empty() || rows.iter().flatten().any(|cell| cell.contains([',', ';', '"', '|'])) {
        return None;
    }
    let is_neighbour = |row: &Vec<&str>| row.len() == 1 || (row.len() == 2 && looks_numeric(row[1]));
    let heads: Vec<&str> = lines().filter(is_heading).map(|row| row[1]).collect();
    if lines().next().is_some_and(|row| is_heading(&row))
        && rows.iter().all(is_neighbour)
        && heads.iter().any(|head| column(0).contains(head))
    {
        return Some("LGL");
    }
    let (firsts, seconds) = (column(0), column(1));
    let is_ragged = rows.iter().any(|row| row.len() != rows[0].len()) && rows.iter().any(|row| row.len() > 2);
    let lists_nodes = || rows.iter().all(|row| row.iter().all(|cell| firsts.contains(cell)));
    let has_blocks = rows.len() > 1 && rows[0].len() == 2 && rows[1].get(1).is_some_and(|cell| cell.starts_with('{'));
    if has_blocks || (is_ragged && firsts.len() == rows.len() && lists_nodes()) {
        return Some("an adjacency list");
    }
    let is_relation =
        seconds.iter().all(|cell| !looks_numeric(cell) && !firsts.contains(cell)) && 2 * seconds.len() <= rows.len();
    (is_relation && rows.iter().all(|row| row.len() != 2) && column(2).intersection(&firsts).next().is_some())
        .then_some("Cytoscape's SIF")
}
