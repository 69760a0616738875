//! The factors of `D − W` where nearly all weight points one way, as in a cold walk.
//!
//! Rows are eliminated in the order of that way, so only the few entries that point back fill anything. Each product
//! is smaller than its parts, and those too small to matter beside 1 are dropped.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Diagonal;
use crate::graph::Digraph;

pub(crate) struct Downhill {
    /// The unknowns in their order.
    rows: Vec<Row>,
    /// Each row's entries in L and then in U, as unknowns with their weights over the pivot.
    entries: Vec<(u32, f64)>,
}

#[derive(Clone, Copy)]
struct Row {
    unknown: u32,
    start: u32,
    middle: u32,
    end: u32,
    inverse_pivot: f64,
}

impl Downhill {
    pub const NEGLIGIBLE: f64 = 1e-22;

    /// `weights` are by arc. `None` if that takes more than `budget` products, or a pivot is not above `floor`.
    pub fn new(
        graph: &Digraph,
        order: &[u32],
        (weights, diagonal): (&[f64], Diagonal<'_>),
        floor: f64,
        mut budget: usize,
    ) -> Option<Self> {
        let mut places = vec![0; order.len()];
        (0u32..).zip(order).for_each(|(place, &unknown)| places[unknown as usize] = place);
        let mut factors =
            Self { rows: Vec::with_capacity(order.len()), entries: Vec::with_capacity(2 * weights.len()) };
        let (mut work, mut leaks) =
            (Work { values: vec![0.0; order.len()], ..Work::default() }, vec![0.0; order.len()]);
        for (place, &unknown) in (0u32..).zip(order) {
            let (own, start) = (unknown as usize, factors.entries.len());
            graph.leaving(own).for_each(|arc| work.add(graph.head(arc) as u32, weights[arc], &places, place));
            let mut leak = if let Diagonal::Leaks(given) = diagonal { given[own] } else { 0.0 };
            while let Some(Reverse(earlier)) = work.behind.pop() {
                let row = factors.rows[earlier as usize];
                let weight = std::mem::take(&mut work.values[row.unknown as usize]);
                budget = budget.checked_sub((row.end - row.middle) as usize + 1)?;
                for &(other, share) in &factors.entries[row.middle as usize..row.end as usize] {
                    work.add(other, weight * share, &places, place);
                }
                leak += weight * leaks[row.unknown as usize];
                factors.entries.push((row.unknown, weight));
            }
            let (middle, returning) = (factors.entries.len(), std::mem::take(&mut work.values[own]));
            let ahead = work.ahead.drain(..).filter(|&other| other != unknown);
            factors.entries.extend(ahead.map(|other| (other, std::mem::take(&mut work.values[other as usize]))));
            let pivot = match diagonal {
                Diagonal::Leaks(_) => factors.entries[middle..].iter().fold(leak, |sum, entry| sum + entry.1),
                Diagonal::Identity => 1.0 - returning,
            };
            let inverse_pivot = (pivot > floor).then(|| pivot.recip())?;
            factors.entries[start..].iter_mut().for_each(|entry| entry.1 *= inverse_pivot);
            leaks[own] = leak * inverse_pivot;
            let [start, middle, end] = [start, middle, factors.entries.len()].map(|index| index as u32);
            factors.rows.push(Row { unknown, start, middle, end, inverse_pivot });
        }
        Some(factors)
    }

    /// Overwrites `b` with the `x` of `(D − W) x = b`.
    pub fn solve(&self, values: &mut [f64]) {
        let gather = |values: &[f64], own: f64, from: u32, to: u32| {
            self.entries[from as usize..to as usize]
                .iter()
                .fold(own, |sum, entry| sum + entry.1 * values[entry.0 as usize])
        };
        for row in &self.rows {
            let own = values[row.unknown as usize] * row.inverse_pivot;
            values[row.unknown as usize] = gather(values, own, row.start, row.middle);
        }
        for row in self.rows.iter().rev() {
            values[row.unknown as usize] = gather(values, values[row.unknown as usize], row.middle, row.end);
        }
    }

    /// Overwrites `b` with the `x` of `(D − W)ᵀ x = b`.
    pub fn solve_transposed(&self, values: &mut [f64]) {
        let scatter = |values: &mut [f64], own: f64, from: u32, to: u32| {
            let entries = &self.entries[from as usize..to as usize];
            entries.iter().for_each(|entry| values[entry.0 as usize] += entry.1 * own);
        };
        for row in &self.rows {
            scatter(values, values[row.unknown as usize], row.middle, row.end);
        }
        for row in self.rows.iter().rev() {
            scatter(values, values[row.unknown as usize], row.start, row.middle);
            values[row.unknown as usize] *= row.inverse_pivot;
        }
    }
}

/// The row under elimination: its values by unknown, the places of those behind it, and the other unknowns.
#[derive(Default)]
struct Work {
    values: Vec<f64>,
    behind: BinaryHeap<Reverse<u32>>,
    ahead: Vec<u32>,
}

impl Work {
    #[inline]
    fn add(&mut self, unknown: u32, weight: f64, places: &[u32], place: u32) {
        if weight < Downhill::NEGLIGIBLE {
            return;
        }
        if self.values[unknown as usize] == 0.0 {
            match places[unknown as usize] {
                other if other < place => self.behind.push(Reverse(other)),
                _ => self.ahead.push(unknown),
            }
        }
        self.values[unknown as usize] += weight;
    }
}
