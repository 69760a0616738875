//! A report as JSON.

use std::io::Write;

use serde::{Serialize, Serializer};

use super::value::Cell;
use super::{Report, Value};
use crate::model::network::Network;

pub(super) fn write(report: &Report, out: &mut dyn Write) -> std::io::Result<()> {
    // A buffer of known type spares a dynamic call for every token.
    let mut out = std::io::BufWriter::with_capacity(1 << 16, out);
    serde_json::to_writer(&mut out, &Labelled(report.fields(), &report.network))?;
    writeln!(out)?;
    out.flush()
}

/// A part of a report, with the network whose labels stand for its nodes.
struct Labelled<'a, T>(T, &'a Network);

struct TableRow<'a>(&'a super::Table, usize, &'a Network);

impl Serialize for Cell<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Number(number) => out.serialize_f64(number),
            Self::Count(count) => out.serialize_u64(count),
            Self::Flag(flag) => out.serialize_bool(flag),
            Self::Text(text) => out.serialize_str(text),
            Self::Missing => out.serialize_none(),
        }
    }
}

impl Serialize for TableRow<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_map(self.0.row(self.1, self.2))
    }
}

impl Serialize for Labelled<'_, &[(String, Value)]> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_map(self.0.iter().map(|(name, value)| (name, Labelled(value, self.1))))
    }
}

impl Serialize for Labelled<'_, &[usize]> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq(self.0.iter().map(|&node| self.1.name(node)))
    }
}

impl Serialize for Labelled<'_, &Value> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let Self(value, network) = *self;
        match value {
            Value::Nodes(nodes) => Labelled(nodes.as_slice(), network).serialize(out),
            Value::Numbers(numbers) => numbers.serialize(out),
            Value::Matrix(size, entries) => out.collect_seq(entries.chunks((*size).max(1))),
            Value::Paths(paths) => out.collect_seq(paths.iter().map(|path| Labelled(path.as_slice(), network))),
            Value::Table(table) => out.collect_seq((0..table.rows()).map(|row| TableRow(table, row, network))),
            Value::Records(records) => {
                out.collect_seq(records.iter().map(|record| Labelled(record.as_slice(), network)))
            }
            scalar => scalar.as_cell(network).serialize(out),
        }
    }
}
