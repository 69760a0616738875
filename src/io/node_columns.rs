//! A table of numbers by node.

use std::path::Path;

use super::node_files::{NODE_NAMES, detect_table, require_node, resolve};
use super::numbers::looks_numeric;
use super::{Noted, ReadOptions};
use crate::base::error::Result;
use crate::base::names::key;
use crate::model::loads::NodeColumns;
use crate::model::network::Network;

impl ReadOptions {
    /// Reads a table with a header and a row for any of the nodes. Its column `node`, or else the first, names them.
    /// Columns without any number are skipped.
    pub fn read_node_columns(&self, network: &Network, path: impl AsRef<Path>) -> Result<Noted<NodeColumns>> {
        self.with_file(path.as_ref(), |source, options| {
            let table = detect_table(source, options, network).without_title();
            let sample = table.sample();
            let is_data = |cells: &[String]| cells.iter().any(|cell| looks_numeric(cell));
            let rows = sample.iter().take_while(|row| row.is_comment() || !is_data(&row.cells));
            let header = rows.clone().find(|row| !row.is_comment() && resolve(network, &row.cells[0]).is_none());
            let header = header.or(rows.filter(|row| row.is_comment()).last()).filter(|row| row.cells.len() > 1);
            let header = header.ok_or_else(|| source.fault(None, "it needs a header, such as node,capacity"))?;
            let names = header.uncommented(table.delimiter);
            let named = NODE_NAMES.iter().find_map(|wanted| names.iter().position(|name| key(name) == *wanted));
            let (node_column, body) = (named.unwrap_or(0), table.after_line(header.line));
            let mut is_numeric: Vec<bool> = names.iter().map(|name| key(name) == "capacity").collect();
            body.for_each_row(|_, cells| {
                is_numeric.iter_mut().zip(cells).for_each(|(own, cell)| *own = *own || looks_numeric(cell));
                Ok(())
            })?;
            let is_kept = |&column: &usize| column != node_column && is_numeric[column] && !names[column].is_empty();
            let mut columns: Vec<_> =
                (0..names.len()).filter(is_kept).map(|own| (own, vec![f64::NAN; network.node_count()])).collect();
            let (mut numbers, mut lines) = (table.numbers(options), vec![None; network.node_count()]);
            body.for_each_row(|line, cells| {
                let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
                if cells[0].starts_with(['#', '%']) && resolve(network, cells[0]).is_none() {
                    return Ok(());
                } else if cells.len() > names.len() {
                    return Err(source
                        .fault(line, "this row has more cells than the header; use semicolons with decimal commas"));
                }
                let node = require_node(source, network, cell(node_column), line)?;
                if let Some(earlier) = lines[node].replace(line) {
                    let name = network.name(node);
                    return Err(
                        source.fault(line, format!("\"{name}\" is already listed on line {earlier}; remove one"))
                    );
                }
                for (column, values) in &mut columns {
                    values[node] = numbers.optional(cell(*column), line, &names[*column])?.unwrap_or(f64::NAN);
                    if values[node] < 0.0 && key(&names[*column]) == "capacity" {
                        return Err(
                            source.fault(line, format!("the capacity is {}, but must be zero or more", values[node]))
                        );
                    }
                }
                Ok(())
            })?;
            numbers.finish()?;
            if columns.is_empty() || lines.iter().all(Option::is_none) {
                return Err(source.fault(None, "it holds no numbers by node"));
            }
            let add = |all: NodeColumns, (column, values): (usize, _)| all.with_column(&names[column], values);
            Ok(columns.into_iter().fold(NodeColumns::default(), add))
        })
    }
}
