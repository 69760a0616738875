//! Each point's nearest neighbours, exactly, in any number of dimensions.
//!
//! The points of one leaf of a k-d tree search together, each in its own lane. In few dimensions the boxes prune nearly
//! everything. In many they prune little, and what remains is a comparison of all pairs at the speed of vector code.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::base::parallel::side_by_side;
use crate::linalg::{Lanes, vectorised};

const LEAF: usize = 32;

pub(super) fn squared_distance(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).fold(0.0, |sum, (one, other)| sum + (one - other) * (one - other))
}

/// Each point with each of its `k` nearest, the smaller number first. Points that coincide are searched as one.
pub(super) fn nearest(rows: &[&[f64]], k: usize) -> Vec<[usize; 2]> {
    let mut sorted: Vec<usize> = (0..rows.len()).collect();
    sorted.sort_by(|&one, &other| rows[one].partial_cmp(rows[other]).unwrap_or(Ordering::Equal));
    let mut groups: Vec<&[usize]> = sorted.chunk_by(|&one, &other| rows[one] == rows[other]).collect();
    let mut boxes = Vec::new();
    split(rows, &mut groups, 0, &mut boxes);
    let coordinates = groups.iter().flat_map(|group| rows[group[0]]).copied().collect();
    let tree = Tree { dimensions: rows[0].len(), coordinates, groups, boxes };
    let of_leaf = |leaf: usize| {
        let mut ends = Vec::new();
        for (group, near) in tree.groups[leaf * LEAF..].iter().zip(tree.search(leaf * LEAF, k + 1)) {
            let near = near.into_sorted_vec();
            for &point in *group {
                let others = near.iter().map(|own| own.1).filter(|&other| other != point);
                ends.extend(others.take(k).map(|other| [point.min(other), point.max(other)]));
            }
        }
        ends
    };
    side_by_side(tree.groups.len().div_ceil(LEAF), of_leaf).concat()
}

struct Tree<'a> {
    dimensions: usize,
    /// The groups of points that coincide, leaf after leaf, and their coordinates.
    groups: Vec<&'a [usize]>,
    coordinates: Vec<f64>,
    boxes: Vec<Part>,
}

/// Some groups and the box around them. Its first half, unless it is a leaf, comes next.
struct Part {
    groups: std::ops::Range<usize>,
    sides: Vec<[f64; 2]>,
    second_half: usize,
    axis: usize,
}

/// Halves along the longest side, into whole leaves.
fn split(rows: &[&[f64]], groups: &mut [&[usize]], first: usize, boxes: &mut Vec<Part>) {
    let mut sides = vec![[f64::INFINITY, f64::NEG_INFINITY]; rows[0].len()];
    for group in &*groups {
        sides.iter_mut().zip(rows[group[0]]).for_each(|(side, &own)| *side = [side[0].min(own), side[1].max(own)]);
    }
    let length = |axis: usize| sides[axis][1] - sides[axis][0];
    let axis = (0..sides.len()).max_by(|&one, &other| length(one).total_cmp(&length(other))).unwrap_or(0);
    let (own, middle) = (boxes.len(), groups.len().div_ceil(LEAF) / 2 * LEAF);
    boxes.push(Part { groups: first..first + groups.len(), sides, second_half: 0, axis });
    if middle > 0 {
        groups.select_nth_unstable_by(middle, |one, other| rows[one[0]][axis].total_cmp(&rows[other[0]][axis]));
        split(rows, &mut groups[..middle], first, boxes);
        boxes[own].second_half = boxes.len();
        split(rows, &mut groups[middle..], first + middle, boxes);
    }
}

impl Tree<'_> {
    fn point(&self, group: usize) -> &[f64] {
        &self.coordinates[group * self.dimensions..][..self.dimensions]
    }

    /// For each group of the leaf that starts at `first`, the nearest points, with the bits of their squared distances.
    fn search(&self, first: usize, count: usize) -> Vec<BinaryHeap<(u64, usize)>> {
        let used = LEAF.min(self.groups.len() - first);
        let in_lanes = |axis: usize| Lanes::<LEAF>::from_fn(|lane| self.point(first + lane.min(used - 1))[axis]);
        let own: Vec<_> = (0..self.dimensions).map(in_lanes).collect();
        let mut reach = Lanes::<LEAF>::from_fn(|lane| if lane < used { f64::INFINITY } else { -1.0 });
        let (mut found, mut pending) = (vec![BinaryHeap::new(); used], vec![0]);
        vectorised(
            #[inline(always)]
            || {
                while let Some(index) = pending.pop() {
                    let part = &self.boxes[index];
                    if !is_any_within(&squares(&own, &part.sides, |own, [low, high]| beyond(own, low, high)), &reach) {
                        continue;
                    } else if part.second_half > 0 {
                        let is_beyond = own[part.axis].0[0] >= self.boxes[part.second_half].sides[part.axis][0];
                        let halves = [index + 1, part.second_half];
                        pending.extend([halves[usize::from(!is_beyond)], halves[usize::from(is_beyond)]]);
                        continue;
                    }
                    for group in part.groups.clone() {
                        let squares = squares(&own, self.point(group), |own, other| own - other);
                        if is_any_within(&squares, &reach) {
                            admit(self.groups[group], &squares, count, (&mut found, &mut reach));
                        }
                    }
                }
            },
        );
        found
    }
}

/// It rounds as [`squared_distance`] does, so a box is never farther than its points.
#[inline(always)]
fn squares<T: Copy>(own: &[Lanes<LEAF>], others: &[T], gap: impl Fn(f64, T) -> f64) -> Lanes<LEAF> {
    let mut sums = Lanes::<LEAF>::ZERO;
    for (own, &other) in own.iter().zip(others) {
        let gaps = Lanes::<LEAF>::from_fn(|lane| gap(own.0[lane], other));
        sums += gaps * gaps;
    }
    sums
}

#[inline(always)]
fn beyond(value: f64, low: f64, high: f64) -> f64 {
    (low - value).max(value - high).max(0.0)
}

#[inline(always)]
fn is_any_within(squares: &Lanes<LEAF>, reach: &Lanes<LEAF>) -> bool {
    (0..LEAF).fold(false, |any, lane| any | (squares.0[lane] <= reach.0[lane]))
}

fn admit(
    points: &[usize],
    squares: &Lanes<LEAF>,
    count: usize,
    (found, reach): (&mut [BinaryHeap<(u64, usize)>], &mut Lanes<LEAF>),
) {
    for ((near, reach), square) in found.iter_mut().zip(&mut reach.0).zip(squares.0).filter(|own| own.1 <= *own.0.1) {
        for &point in points.iter().take(count) {
            near.push((square.to_bits(), point));
            if near.len() > count {
                near.pop();
            }
        }
        *reach = near.peek().filter(|_| near.len() == count).map_or(f64::INFINITY, |last| f64::from_bits(last.0));
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn it_finds_what_sorting_all_pairs_does_even_among_ties() {
        for (count, dimensions, levels, k) in [(2, 1, 9, 1), (300, 1, 40, 9), (500, 3, 5, 4), (333, 30, 1000, 40)] {
            let mut random = crate::base::random::seeded(count, 0);
            let values: Vec<f64> =
                (0..count * dimensions).map(|_| f64::from(random.random_range(0..levels)) / 7.0).collect();
            let rows: Vec<&[f64]> = values.chunks(dimensions as usize).collect();
            let of_point = |point: usize| {
                let mut others: Vec<usize> = (0..rows.len()).filter(|&other| other != point).collect();
                others.sort_by_key(|&other| squared_distance(rows[point], rows[other]).to_bits());
                others.into_iter().take(k).map(move |other| [point.min(other), point.max(other)])
            };
            let (mut found, mut expected) = (nearest(&rows, k), (0..rows.len()).flat_map(of_point).collect::<Vec<_>>());
            found.sort_unstable();
            expected.sort_unstable();
            assert_eq!(found, expected);
        }
    }
}
