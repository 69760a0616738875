//! Notes on what looks like a slip in a network that was read.

use std::collections::HashMap;

use super::source::Source;
use crate::model::network::Network;

/// Warns of two common slips: edges listed both ways, and one node under two spellings.
pub(super) fn note_repeats(source: &Source, network: &Network) {
    const PROBES: usize = 2_000;
    let respelled =
        network.labels().find_map(|label| label.strip_suffix(".0").filter(|whole| network.find(whole).is_some()));
    if let Some(whole) = respelled {
        source.note(format!("\"{whole}\" and \"{whole}.0\" are two nodes; if they are one, write the labels alike"));
    }
    note_twins(source, network);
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

fn note_twins(source: &Source, network: &Network) {
    const MOST_LABELS: usize = 100_000;
    if !network.labels().take(MOST_LABELS).any(|label| label.contains(char::is_uppercase)) {
        return;
    }
    let mut seen = HashMap::new();
    let mut words = network.labels().take(MOST_LABELS).filter(|label| label.len() > 1);
    if let Some((first, second)) = words.find_map(|label| Some((seen.insert(label.to_lowercase(), label)?, label))) {
        source.note(format!("\"{first}\" and \"{second}\" are two nodes; if they are one, write the labels alike"));
    }
}

pub(super) fn note_closed(source: &Source, network: &Network) {
    let mut closed = network.resistances().iter().enumerate().filter(|(_, resistance)| resistance.is_infinite());
    if let Some((arc, _)) = closed.next() {
        let others = match closed.count() {
            0 => "has".to_owned(),
            others => format!("and {others} more have"),
        };
        source.note(format!(
            "the arc {} {others} an infinite resistance, so the walk shares its probability among the rest",
            network.describe(arc)
        ));
    }
}
