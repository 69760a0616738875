//! From square matrices of resistances and walk probabilities to a network.

use std::collections::HashMap;
use std::path::Path;

use super::source::Source;
use super::{FileFormat, Loaded, ReadOptions, matrix_csv, matrix_market, slips};
use crate::base::error::{Error, Result};
use crate::model::network::{Direction, Edge, Network, NetworkBuilder};

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub row: usize,
    pub column: usize,
    pub value: f64,
    pub line: usize,
}

pub(super) struct Matrix {
    pub labels: Vec<String>,
    pub entries: Vec<Entry>,
    /// Each entry also stands for its mirror image.
    pub is_half: bool,
    /// All entries were written out, so a zero means that there is no arc.
    pub is_dense: bool,
}

/// A matrix W, by the labels of its nodes.
pub(super) struct WalkMatrix {
    name: String,
    matrix: Matrix,
    pub notes: Vec<String>,
}

pub(super) fn numbered(size: usize) -> Vec<String> {
    (1..=size).map(|number| number.to_string()).collect()
}

pub(super) fn read_walk(path: &Path, options: &ReadOptions) -> Result<WalkMatrix> {
    let options = options.for_other_files();
    let source = Source::open(path, &options)?;
    let mut matrix = if matrix_market::has_banner(&source) {
        matrix_market::read(&source)?
    } else {
        matrix_csv::read(&source, &options)?
    };
    matrix.entries = matrix.both_halves().filter(|entry| entry.value != 0.0).collect();
    let mut totals = vec![0.0; matrix.labels.len()];
    for entry in &matrix.entries {
        crate::base::error::require_non_negative(|| "the walk's entry".to_owned(), entry.value)
            .map_err(|error| source.fault(entry.line, error))?;
        totals[entry.row] += entry.value;
    }
    if let Some(row) = totals.iter().position(|&total| total > 0.0 && (total - 1.0).abs() > 1e-3) {
        source.note(format!(
            "row {} sums to {}, not 1; each row is divided by its sum",
            matrix.labels[row],
            crate::base::number::Short(totals[row])
        ));
    }
    Ok(WalkMatrix { name: source.name.clone(), matrix, notes: source.take_notes() })
}

impl Matrix {
    fn both_halves(&self) -> impl Iterator<Item = Entry> + '_ {
        self.entries.iter().flat_map(|&entry| {
            let mirror = (self.is_half && entry.row != entry.column).then_some(Entry {
                row: entry.column,
                column: entry.row,
                ..entry
            });
            [Some(entry), mirror].into_iter().flatten()
        })
    }

    fn is_symmetric(&self) -> bool {
        let sorted = |key: fn(&Entry) -> (usize, usize)| {
            let mut keys: Vec<_> = self.entries.iter().map(|entry| (key(entry), entry.value.to_bits())).collect();
            keys.sort_unstable();
            keys
        };
        sorted(|entry| (entry.row, entry.column)) == sorted(|entry| (entry.column, entry.row))
    }

    pub fn into_network(mut self, source: &Source, walk: Option<&WalkMatrix>, options: &ReadOptions) -> Result<Loaded> {
        let mut builder = NetworkBuilder::new(Direction::Directed);
        for (node, label) in self.labels.iter().enumerate() {
            if builder.add_node(label) != node {
                return Err(source.fault(None, format!("the label \"{label}\" occurs twice; make the labels distinct")));
            }
        }
        if self.is_dense {
            // Where W has an arc, a zero in R is a resistance like any other.
            let nodes = builder.clone().build()?;
            let wanted = walk.map(|walk| walk.by_ends(&nodes)).transpose()?.unwrap_or_default();
            let given: std::collections::HashSet<_> =
                self.both_halves().map(|entry| (entry.row, entry.column)).collect();
            let mut free: Vec<_> = wanted.into_keys().filter(|ends| !given.contains(ends)).collect();
            free.sort_unstable();
            (self.entries, self.is_half) = (self.both_halves().collect(), false);
            self.entries.extend(free.into_iter().map(|(row, column)| Entry { row, column, value: 0.0, line: 1 }));
        }
        let is_symmetric = !self.is_half && self.is_symmetric();
        let direction = options.direction.unwrap_or(if self.is_half || is_symmetric {
            Direction::Undirected
        } else {
            Direction::Directed
        });
        let entries: Vec<Entry> = match direction {
            Direction::Directed => self.both_halves().collect(),
            Direction::Undirected => {
                self.entries.iter().copied().filter(|entry| !is_symmetric || entry.row <= entry.column).collect()
            }
        };
        if direction == Direction::Directed
            && options.direction.is_none()
            && (entries.iter().all(|entry| entry.row <= entry.column)
                || entries.iter().all(|entry| entry.row >= entry.column))
        {
            source.note(
                "the matrix is triangular and is read as directed; if it is half of a symmetric one, use --undirected",
            );
        }
        for Entry { row, column, value, line } in entries {
            builder
                .connect(Edge::new(row, column).resistance(value).direction(direction))
                .map_err(|error| source.fault(line, error))?;
        }
        let network = builder.build().map_err(|error| source.fault(None, error))?;
        slips::note_repeats(source, &network);
        Ok(Loaded::new(walk.map_or_else(|| Ok(network.clone()), |walk| walk.apply_to(&network))?, FileFormat::Matrix))
    }
}

impl WalkMatrix {
    fn fault(&self, line: Option<usize>, message: String) -> Error {
        Error::Parse { file: self.name.clone(), line, message }
    }

    /// Each entry with its line, by the network's numbers for its ends.
    fn by_ends(&self, network: &Network) -> Result<HashMap<(usize, usize), (f64, usize)>> {
        let labels = &self.matrix.labels;
        if labels.len() != network.node_count() {
            return Err(self.fault(
                None,
                format!(
                    "W has {} rows but the network has {} nodes; they must match",
                    labels.len(),
                    network.node_count()
                ),
            ));
        }
        let unknown = |label: &String| {
            self.fault(
                None,
                format!(
                    "W's node \"{label}\" is not in the network; label W's rows and columns as the network's nodes"
                ),
            )
        };
        let nodes: Vec<usize> =
            labels.iter().map(|label| network.find(label).ok_or_else(|| unknown(label))).collect::<Result<_>>()?;
        let mut entries = HashMap::new();
        for entry in &self.matrix.entries {
            entries.entry((nodes[entry.row], nodes[entry.column])).or_insert((0.0, entry.line)).0 += entry.value;
        }
        Ok(entries)
    }

    /// Parallel arcs share their entry equally.
    pub fn apply_to(&self, network: &Network) -> Result<Network> {
        let entries = self.by_ends(network)?;
        let mut parallel: HashMap<(usize, usize), f64> = HashMap::new();
        network.arcs().for_each(|ends| *parallel.entry(ends).or_default() += 1.0);
        if let Some(((tail, head), (_, line))) =
            entries.iter().filter(|(ends, _)| !parallel.contains_key(ends)).min_by_key(|(ends, _)| **ends)
        {
            let arc = format!("{} → {}", network.name(*tail), network.name(*head));
            return Err(self.fault(
                Some(*line),
                format!("W steps along {arc}, which has no resistance; add that arc or make the entry 0"),
            ));
        }
        network.with_affinities(
            network.arcs().map(|ends| entries.get(&ends).map_or(0.0, |entry| entry.0 / parallel[&ends])).collect(),
        )
    }
}
