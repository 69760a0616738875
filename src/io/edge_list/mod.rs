//! Edge lists, with any separator, including KONECT and SNAP files.

mod comments;
mod header;
mod rows;

pub(super) use header::{names_both_ends, score_row};
pub(super) use rows::{EdgeRows, whole_number_from_numpy};

use super::columns::{Columns, Role};
use super::numbers::looks_numeric;
use super::source::Source;
use super::table::{Row, Table};
use super::{FileFormat, Loaded, ReadOptions, networkx};
use crate::base::error::Result;
use crate::base::names::key;
use crate::model::network::{Direction, Network};

pub(super) fn read(source: &Source, options: &ReadOptions) -> Result<Loaded> {
    if let Some(tabulated) = networkx::tabulate(source)? {
        let loaded = read_table(&tabulated, &options.clone().with_delimiter("tab")?, Some(networkx::ABSENT));
        tabulated
            .take_notes()
            .iter()
            .for_each(|note| source.note(note.trim_start_matches(&source.name).trim_start_matches(": ")));
        return loaded;
    }
    read_table(source, options, None)
}

fn read_table(source: &Source, options: &ReadOptions, absent: Option<&'static str>) -> Result<Loaded> {
    let table = Table::detect(source, options, score_row);
    let header = header::find(&table, options)?;
    let body = table.after_line(header.last_line);
    let sample: Vec<Row> = body.sample().into_iter().filter(|row| !row.is_comment()).collect();
    let names = &header.names;
    let columns = Columns::choose(source, names, options, |role| header.default_column(role))?;
    let is_numeric =
        |column: usize| sample.iter().any(|row| row.cells.get(column).is_some_and(|cell| looks_numeric(cell)));
    if header.is_named {
        columns.note_unused(source, names, options, is_numeric);
    } else if let Some(column) = (header.first_column..names.len()).find(|&column| !columns.uses(column)) {
        source.note(format!(
            "column {} is not used; --resistance, --affinity and the like take column numbers",
            column + 1
        ));
    }
    let declared = Declared::in_comments(source);
    if declared.is_konect
        && columns.of(Role::Resistance) == Some(2)
        && options.columns[Role::Resistance as usize].is_none()
    {
        source.note("the weight in column 3 is read as resistance, so that larger is costlier; if it means strength, use --affinity 3");
    }
    if declared.is_bipartite {
        source.note(
            "the network is bipartite, so the first column's nodes are named L1, L2, … and the second's R1, R2, …",
        );
    }
    let states_direction = |column: usize| {
        ["type", "directed"].contains(&key(&names[column]).as_str())
            && sample.iter().all(|row| {
                row.cells.get(column).is_none_or(|cell| cell.is_empty() || rows::direction_in(cell).is_some())
            })
    };
    let rows = EdgeRows {
        body,
        columns: &columns,
        width: names.len(),
        direction: options.direction.or(declared.direction).unwrap_or(Direction::Undirected),
        direction_column: (0..names.len())
            .find(|&column| options.direction.is_none() && !columns.uses(column) && states_direction(column)),
        is_bipartite: declared.is_bipartite,
        absent,
        options,
    };
    let (builder, count) = rows.read()?;
    if let Some(declared) = declared.edges.filter(|&declared| declared > count && declared != 2 * count) {
        return Err(source.fault(
            None,
            format!(
                "its header declares {declared} edges but it holds {count}; get the whole file, or correct that comment"
            ),
        ));
    }
    let network = builder.build().map_err(|error| source.fault(None, error))?;
    note_repeats(source, &network);
    Ok(Loaded::with_roles(
        network.with_edge_columns(rows.numeric_columns(names)?),
        FileFormat::EdgeList,
        &columns,
        names,
    ))
}

/// What KONECT and SNAP say in the comments at the top.
#[derive(Default)]
struct Declared {
    direction: Option<Direction>,
    edges: Option<usize>,
    is_konect: bool,
    is_bipartite: bool,
}

impl Declared {
    fn in_comments(source: &Source) -> Self {
        let mut declared = Self::default();
        for line in source
            .text
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty())
            .take_while(|line| line.starts_with(['#', '%']))
        {
            let lowered = line[1..].to_lowercase();
            match lowered.split_whitespace().collect::<Vec<_>>()[..] {
                [kind @ ("sym" | "asym" | "bip"), ..] if line.starts_with('%') => {
                    declared.direction = Some(if kind == "asym" { Direction::Directed } else { Direction::Undirected });
                    (declared.is_konect, declared.is_bipartite) = (true, kind == "bip");
                }
                [kind @ ("directed" | "undirected"), graph, ..] if graph.starts_with("graph") => {
                    declared.direction = kind.parse().ok()
                }
                ["nodes:", _, "edges:", edges] => declared.edges = edges.parse().ok(),
                [edges, _, _] if declared.is_konect && declared.edges.is_none() => declared.edges = edges.parse().ok(),
                _ => {}
            }
        }
        declared
    }
}

/// Warns of two common slips: edges listed both ways, and one node under two spellings.
pub(super) fn note_repeats(source: &Source, network: &Network) {
    const PROBES: usize = 2_000;
    let respelled =
        network.labels().find_map(|label| label.strip_suffix(".0").filter(|whole| network.find(whole).is_some()));
    if let Some(whole) = respelled {
        source.note(format!("\"{whole}\" and \"{whole}.0\" are two nodes; if they are one, write the labels alike"));
    }
    if network.is_directed() {
        return;
    }
    // Of an undirected edge's two arcs the written one comes first, and loops are single.
    let mut is_second = false;
    let is_written: Vec<bool> = network
        .arcs()
        .map(|(tail, head)| {
            is_second ^= tail != head;
            is_second && tail != head
        })
        .collect();
    let is_doubled = |&arc: &usize| {
        let (tail, head) = network.ends(arc);
        network
            .leaving(tail)
            .take(PROBES)
            .any(|other| network.ends(other).1 == head && is_written[other] != is_written[arc])
    };
    if let Some(arc) = (0..network.arc_count()).step_by((network.arc_count() / PROBES) | 1).find(is_doubled) {
        source.note(format!("{} is listed both ways, which in an undirected network makes parallel edges; use --directed if each row is one arc", network.describe(arc)));
    }
}
