//! What a page draws: a network or a grid, thinned if it is too large.

use serde_json::{Value, json};

use super::{Page, Per, packed};
use crate::model::network::Network;
use crate::plot::axis::extent;
use crate::plot::layout::layout;

/// More would not move smoothly.
const MOST_ARCS: usize = 120_000;
const MOST_CELLS: usize = 600_000;

pub(super) struct Scene {
    pub description: Value,
    kind: Kind,
}

enum Kind {
    /// The arcs and nodes that are drawn.
    Network([Vec<usize>; 2]),
    /// Each square of `block` cells a side is drawn as its largest value.
    Grid { rows: usize, columns: usize, block: usize },
}

impl Scene {
    /// One layer may have `room` values in each frame.
    pub fn new(page: &Page<'_>, network: &Network, room: usize, seed: u64, notes: &mut Vec<String>) -> Self {
        let is_matrix = page.layers.iter().any(|layer| layer.per == Per::Entry);
        let (rows, columns) = match network.raster() {
            _ if is_matrix => (page.names.len(), page.names.len()),
            Some(raster) => (raster.header.rows, raster.header.columns),
            None => return Self::of_network(page, network, room.min(MOST_ARCS), seed, notes),
        };
        let block = (1..rows.max(columns))
            .find(|&block| rows.div_ceil(block) * columns.div_ceil(block) <= room.min(MOST_CELLS));
        let block = block.unwrap_or(rows.max(columns).max(1));
        notes.extend(
            (block > 1)
                .then(|| format!("To keep the page small, each square is the largest of {block} × {block} cells.")),
        );
        if page.layers.iter().any(|layer| layer.per == Per::Arc) {
            notes.push("Values of arcs are summed over those that leave a cell.".to_owned());
        }
        let place = |cell: usize| cell / columns / block * columns.div_ceil(block) + cell % columns / block;
        let cells = |nodes: &Vec<usize>| {
            network
                .raster()
                .iter()
                .flat_map(|raster| nodes.iter().map(|&node| place(raster.cells[node])))
                .collect::<Vec<_>>()
        };
        let [sources, sinks] = page.ends.each_ref().map(cells);
        let description = json!({ "grid": {
            "rows": rows.div_ceil(block), "columns": columns.div_ceil(block), "block": block,
            "labels": is_matrix.then_some(&page.names), "sources": sources, "sinks": sinks,
        }});
        Self { description, kind: Kind::Grid { rows, columns, block } }
    }

    fn of_network(page: &Page<'_>, network: &Network, room: usize, seed: u64, notes: &mut Vec<String>) -> Self {
        let (mut arcs, mut nodes): (Vec<usize>, Vec<usize>) =
            ((0..network.arc_count()).collect(), (0..network.node_count()).collect());
        if let Some(layer) = page.layers.first().filter(|_| arcs.len().max(nodes.len()) > room) {
            let strength = |arc: usize| {
                let index = if layer.per == Per::Arc { arc } else { network.ends(arc).0 };
                layer.frames.iter().map(|values| values[index].abs()).fold(0.0, f64::max)
            };
            arcs.sort_by_cached_key(|&arc| std::cmp::Reverse(strength(arc).to_bits()));
            arcs.truncate(room);
            nodes =
                arcs.iter().flat_map(|&arc| <[usize; 2]>::from(network.ends(arc))).chain(page.ends.concat()).collect();
            nodes.sort_unstable();
            nodes.dedup();
            notes.push(format!(
                "To keep the page small, it draws only the {} of {} arcs with the largest {}.",
                arcs.len(),
                network.arc_count(),
                layer.name
            ));
        }
        let positions = network.positions().map_or_else(|| layout(network, seed), <[_]>::to_vec);
        let [across, up] =
            [0, 1].map(|axis| extent(nodes.iter().map(|&node| 0.5 * positions[node][axis]), false).unwrap_or_default());
        let longest = (across.1 - across.0).max(up.1 - up.0).max(f64::MIN_POSITIVE);
        let point = |&node: &usize| {
            [0.5 * positions[node][0] - across.0, up.1 - 0.5 * positions[node][1]]
                .map(|value| ((value / longest) as f32).to_le_bytes())
        };
        let number = |node: usize| nodes.partition_point(|&other| other < node) as u32;
        let [sources, sinks] =
            page.ends.each_ref().map(|ends| ends.iter().map(|&node| number(node)).collect::<Vec<_>>());
        let description = json!({ "network": {
            "labels": nodes.iter().map(|&node| network.name(node)).collect::<Vec<_>>(),
            "points": packed(nodes.iter().flat_map(point)),
            "ends": packed(arcs.iter().flat_map(|&arc| <[usize; 2]>::from(network.ends(arc))).map(|node| number(node).to_le_bytes())),
            "sources": sources, "sinks": sinks,
        }});
        Self { description, kind: Kind::Network([arcs, nodes]) }
    }

    /// How many values a layer has in each frame.
    pub fn size(&self, per: Per) -> usize {
        match self.kind {
            Kind::Network(ref drawn) => drawn[usize::from(per != Per::Arc)].len(),
            Kind::Grid { rows, columns, block } => rows.div_ceil(block) * columns.div_ceil(block),
        }
    }

    pub fn shown(&self, network: &Network, per: Per, values: &[f64]) -> Vec<f64> {
        let (columns, block) = match self.kind {
            Kind::Network(ref drawn) => {
                return drawn[usize::from(per != Per::Arc)].iter().map(|&index| values[index]).collect();
            }
            Kind::Grid { columns, block, .. } => (columns, block),
        };
        let mut shown = vec![f64::NAN; self.size(per)];
        let mut add = |cell: usize, value: f64| {
            let own = &mut shown[cell / columns / block * columns.div_ceil(block) + cell % columns / block];
            *own = if own.abs() >= value.abs() || value.is_nan() { *own } else { value };
        };
        let summed = (per == Per::Arc).then(|| network.sum_by_tail(values));
        match network.raster().filter(|_| per != Per::Entry) {
            Some(raster) => raster.all().for_each(|(node, cell)| add(cell, summed.as_deref().unwrap_or(values)[node])),
            None => values.iter().enumerate().for_each(|(cell, &value)| add(cell, value)),
        }
        shown
    }
}
