//! Eliminating dead ends and chains, which make up most of a road network, before a costlier ordering.

use super::NONE;
use super::adjacency::Adjacency;

/// A node beside a hub of more neighbours is left, since searching the hub's list again and again is quadratic.
const HUB: usize = 64;

pub(super) struct Peeled {
    /// The nodes that had at most two neighbours when their turn came.
    pub order: Vec<u32>,
    pub rest: Vec<u32>,
    /// What elimination leaves among the `rest`, numbered by position there, with sorted lists.
    pub core: Adjacency,
}

pub(super) fn peel(graph: &Adjacency) -> Peeled {
    let (size, mut lists) = (graph.len(), graph.neighbours.clone());
    let mut ends = graph.starts[1..].to_vec();
    let span = |ends: &[u32], node: u32| graph.starts[node as usize] as usize..ends[node as usize] as usize;
    let (mut order, mut renumbered) = (Vec::new(), vec![0; size]);
    let mut pending: Vec<u32> = (0..size as u32).rev().filter(|&node| span(&ends, node).len() <= 2).collect();
    while let Some(node) = pending.pop() {
        let own = &lists[span(&ends, node)];
        if renumbered[node as usize] == NONE || own.iter().any(|&other| span(&ends, other).len() > HUB) {
            continue;
        }
        let [first, second] = [0, 1].map(|side| own.get(side).copied());
        renumbered[node as usize] = NONE;
        order.push(node);
        // Its two neighbours become each other's.
        for (neighbour, beyond) in [(first, second), (second, first)] {
            let Some(neighbour) = neighbour else { continue };
            let list = &mut lists[span(&ends, neighbour)];
            let slot = list.iter().position(|&other| other == node).unwrap_or_default();
            match beyond.filter(|beyond| !list.contains(beyond)) {
                Some(beyond) => list[slot] = beyond,
                None => {
                    list[slot] = list[list.len() - 1];
                    ends[neighbour as usize] -= 1;
                    pending.extend((list.len() <= 3).then_some(neighbour));
                }
            }
        }
    }
    let rest: Vec<u32> = (0..size as u32).filter(|&node| renumbered[node as usize] != NONE).collect();
    (0..).zip(&rest).for_each(|(number, &node)| renumbered[node as usize] = number);
    let mut core = Adjacency { starts: vec![0], neighbours: Vec::new() };
    for &node in &rest {
        let start = core.neighbours.len();
        core.neighbours.extend(lists[span(&ends, node)].iter().map(|&other| renumbered[other as usize]));
        core.neighbours[start..].sort_unstable();
        core.starts.push(core.neighbours.len() as u32);
    }
    Peeled { order, rest, core }
}
