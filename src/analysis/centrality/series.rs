//! Links in series. Their currents differ only for the pairs that start or end between them.

use std::ops::Range;

use crate::analysis::all_pairs::Link;
use crate::base::grouping::Grouping;

/// A link much weaker than the one that it follows would lose its digits in the difference.
const LARGEST_RATIO: f64 = 16.0;

/// A link and those that follow it, each past a node that has no third link.
pub(super) struct Series<'a> {
    pub first: &'a Link,
    /// 1 if the others follow the first link's second end, and −1 if its first.
    pub direction: f64,
    pub others: Vec<(usize, &'a Link)>,
}

impl<'a> Series<'a> {
    pub fn alone(first: &'a Link) -> Self {
        Self { first, direction: 1.0, others: Vec::new() }
    }

    /// Splits the `wanted` ones among all `links` into series.
    pub fn of(nodes: usize, links: &'a [Link], wanted: Range<usize>, conductance: impl Fn(usize) -> f64) -> Vec<Self> {
        let sides = Grouping::new(nodes, 2 * links.len(), |side| links[side / 2].ends[side % 2]);
        let beyond = |side: usize| match *sides.of(links[side / 2].ends[side % 2]) {
            [one, other] => Some(one as usize + other as usize - side),
            _ => None,
        };
        let (mut is_left, mut all) = (vec![false; links.len()], Vec::new());
        is_left[wanted.clone()].fill(true);
        let starts = || 2 * wanted.start..2 * wanted.end;
        // Starting from the ends of the chains gives the fewest series.
        for start in starts().filter(|&side| beyond(side).is_none()).chain(starts()) {
            if !std::mem::take(&mut is_left[start / 2]) {
                continue;
            }
            let (mut side, mut others, weakest) = (start ^ 1, Vec::new(), conductance(start / 2) / LARGEST_RATIO);
            while let Some(next) = beyond(side).filter(|next| is_left[next / 2] && conductance(next / 2) >= weakest) {
                others.push((links[next / 2].ends[next % 2], &links[next / 2]));
                (is_left[next / 2], side) = (false, next ^ 1);
            }
            all.push(Self { first: &links[start / 2], direction: if start % 2 == 0 { 1.0 } else { -1.0 }, others });
        }
        all
    }
}
