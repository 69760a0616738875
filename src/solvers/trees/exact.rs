//! The best tree into one root (Erickson, Monma and Veinott 1987).
//!
//! Let f(S, v) be the least cost of bringing the amounts of the set S to the node v. Either two parts of S meet at v, or
//! S arrives whole from where they met:
//!
//! ```text
//! f(S, v) = min over u and A ⊂ S of  f(A, u) + f(S ∖ A, u) + d_S(u, v),
//! ```
//!
//! where d_S is the distance under the lengths `r·φ(amount of S)`.

use super::ways::{Reached, Ways};
use crate::base::error::Result;
use crate::base::memory;
use crate::base::parallel::side_by_side;

/// A shortest-path search costs about this many additions for each arc.
const SEARCH_WORK: f64 = 30.0;

/// Amounts at nodes, all bound for one root.
pub(super) struct Gathering {
    pub root: usize,
    pub amounts: Vec<(usize, f64)>,
}

pub(super) struct Tree {
    pub energy: f64,
    pub flows: Vec<f64>,
}

/// The additions that the method takes for this many amounts, or ∞ if its table does not fit in memory.
pub(super) fn work(ways: &Ways<'_>, amounts: usize) -> f64 {
    let (nodes, sets) = (ways.node_count() as f64, (amounts as f64).exp2());
    if memory::require("the exact tree", 8.0 * sets * (nodes + 4.0), "use fewer sources").is_err() {
        return f64::INFINITY;
    }
    nodes * 3f64.powf(amounts as f64) / 2.0 + SEARCH_WORK * sets * ways.arc_count() as f64
}

impl Gathering {
    /// Check the [`work`] first.
    pub fn best_tree(&self, ways: &Ways<'_>) -> Result<Tree> {
        let all = (1usize << self.amounts.len()) - 1;
        let mut table = vec![Vec::new(); all];
        for size in 1..self.amounts.len() as u32 {
            let sets: Vec<usize> = (1..all).filter(|set| set.count_ones() == size).collect();
            let rows = side_by_side(sets.len(), |place| Ok(self.bring(ways, &table, sets[place], None)?.distances));
            sets.into_iter().zip(rows).try_for_each(|(set, row): (_, Result<_>)| row.map(|row| table[set] = row))?;
        }
        let mut tree = Tree { energy: 0.0, flows: vec![0.0; ways.arc_count()] };
        // Searching again for the few sets in the tree spares the table its pointers.
        let mut pending = vec![(all, self.root)];
        while let Some((set, end)) = pending.pop() {
            let reached = self.bring(ways, &table, set, Some(end))?;
            let (junction, arcs) = ways.trace(&reached, end);
            arcs.iter().for_each(|&arc| tree.flows[arc as usize] += self.amount(set));
            tree.energy = tree.energy.max(reached.distances[end]);
            let cost = |part: &usize| table[*part][junction] + table[set ^ part][junction];
            if let Some(part) = parts(set).min_by(|one, other| cost(one).total_cmp(&cost(other))) {
                pending.extend([(part, junction), (set ^ part, junction)]);
            }
        }
        Ok(tree)
    }

    fn amount(&self, set: usize) -> f64 {
        self.amounts.iter().enumerate().filter(|(member, _)| set >> member & 1 == 1).map(|(_, own)| own.1).sum()
    }

    /// f(set, ·), from that of the smaller sets.
    fn bring(&self, ways: &Ways<'_>, table: &[Vec<f64>], set: usize, goal: Option<usize>) -> Result<Reached> {
        let mut met = match set.count_ones() {
            1 => ways.origin(self.amounts[set.trailing_zeros() as usize].0),
            _ => vec![f64::INFINITY; ways.node_count()],
        };
        for part in parts(set) {
            for ((least, one), other) in met.iter_mut().zip(&table[part]).zip(&table[set ^ part]) {
                *least = if one + other < *least { one + other } else { *least };
            }
        }
        let lengths = ways.lengths(self.amount(set))?;
        Ok(ways.spread(met, goal, |arc| lengths.of(arc)))
    }
}

/// One side of each way to split a set in two.
fn parts(set: usize) -> impl Iterator<Item = usize> {
    let rest = set & (set - 1);
    std::iter::successors(Some(rest), move |part| Some(part.checked_sub(1)? & rest)).take_while(|&part| part > 0)
}
