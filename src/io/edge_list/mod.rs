//! Edge lists, with any separator, including KONECT and SNAP files.

mod comments;
mod header;
mod rows;

pub(super) use header::{names_both_ends, score_row};
pub(super) use rows::{EdgeRows, whole_number_from_numpy};

use super::columns::{Cell, Columns, Role};
use super::numbers::looks_numeric;
use super::slips::note_repeats;
use super::source::Source;
use super::table::{Row, Table};
use super::ways::Ways;
use super::{FileFormat, Loaded, ReadOptions, networkx};
use crate::base::error::Result;
use crate::model::network::Direction;

pub(super) fn read(source: &Source, options: &ReadOptions) -> Result<Loaded> {
    if let Some(tabulated) = networkx::tabulate(source)? {
        let options =
            options.clone().with_delimiter("tab")?.with_source_column("1").with_target_column("2").with_header(true);
        let loaded = read_table(&tabulated, &options, Some(networkx::ABSENT));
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
    header.check_ends(source, &sample, options)?;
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
        source.note("the weight in column 3 is read as resistance, so that larger is costlier; if it means strength, use --conductance 3, or --affinity 3 for the walk alone");
    }
    if declared.is_bipartite {
        source.note(
            "the network is bipartite, so the first column's nodes are named L1, L2, … and the second's R1, R2, …",
        );
    }
    let direction = options.direction.or(declared.direction).unwrap_or(Direction::Undirected);
    let cells = |column: usize| {
        sample
            .iter()
            .filter_map(|row| Some(Cell::Text(row.cells.get(column).filter(|cell| absent != Some(cell))?)))
            .collect()
    };
    let rows = EdgeRows {
        body,
        columns: &columns,
        width: names.len(),
        direction,
        ways: Ways::find(source, (names, &columns), (options, direction), cells),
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
