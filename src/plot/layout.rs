//! Positions for a network that has none, such that distances on paper follow those in hops.
//!
//! Pivot MDS (Brandes and Pich 2007) finds the overall shape. Stochastic stress descent (Zheng,
//! Pawar and Goodman 2019) then refines it, on all pairs or on the edges and pivots.

use nalgebra::DMatrix;
use rand::RngExt;
use rand::seq::SliceRandom;

use super::canvas::Point;
use crate::base::grouping::Grouping;
use crate::base::random::seeded;
use crate::graph::weak_components;
use crate::model::network::Network;

const PIVOTS: usize = 40;
const ALL_PAIRS_UP_TO: usize = 1_200;
const REFINED_UP_TO: usize = 50_000;
const ROUNDS: i32 = 30;

/// Each component is laid out alone; they are then packed in rows, largest first.
pub(super) fn layout(network: &Network, seed: u64) -> Vec<Point> {
    let nodes = network.node_count();
    let (component, count) = weak_components(nodes, network.arcs());
    let members = Grouping::new(count, nodes, |node| component[node]);
    let mut local = vec![0; nodes];
    (0..count)
        .for_each(|part| members.of(part).iter().enumerate().for_each(|(place, &node)| local[node as usize] = place));
    let mut neighbours: Vec<Vec<Vec<usize>>> =
        (0..count).map(|part| vec![Vec::new(); members.of(part).len()]).collect();
    for (tail, head) in network.arcs().filter(|(tail, head)| tail != head) {
        neighbours[component[tail]][local[tail]].push(local[head]);
        neighbours[component[tail]][local[head]].push(local[tail]);
    }
    let mut drawings: Vec<(usize, Vec<Point>, Point)> = neighbours
        .iter()
        .enumerate()
        .map(|(part, neighbours)| {
            let mut points = connected_layout(neighbours, seed);
            let extents = [0, 1]
                .map(|axis| super::axis::extent(points.iter().map(|point| point[axis]), false).unwrap_or_default());
            points.iter_mut().for_each(|point| *point = [point[0] - extents[0].0, point[1] - extents[1].0]);
            (part, points, extents.map(|(low, high)| high - low + 1.0))
        })
        .collect();
    drawings.sort_by_key(|drawing| std::cmp::Reverse(drawing.1.len()));
    let row_width = 1.3 * drawings.iter().map(|drawing| drawing.2[0] * drawing.2[1]).sum::<f64>().sqrt();
    let (mut positions, mut left, mut top, mut row_height) = (vec![[0.0; 2]; nodes], 0.0, 0.0, 0.0);
    for (part, points, [width, height]) in drawings {
        if left > 0.0 && left + width > row_width {
            (left, top, row_height) = (0.0, top + row_height, 0.0);
        }
        members.of(part).iter().zip(points).for_each(|(&node, [x, y])| positions[node as usize] = [left + x, -top - y]);
        (left, row_height) = (left + width, f64::max(row_height, height));
    }
    positions
}

fn hops_from(neighbours: &[Vec<usize>], root: usize) -> Vec<f64> {
    let mut hops = vec![f64::INFINITY; neighbours.len()];
    let mut queue = std::collections::VecDeque::from([root]);
    hops[root] = 0.0;
    while let Some(node) = queue.pop_front() {
        for &next in &neighbours[node] {
            if hops[next] == f64::INFINITY {
                hops[next] = hops[node] + 1.0;
                queue.push_back(next);
            }
        }
    }
    hops
}

fn connected_layout(neighbours: &[Vec<usize>], seed: u64) -> Vec<Point> {
    let (size, mut random) = (neighbours.len(), seeded(seed, 0));
    if size <= 2 {
        return (0..size).map(|node| [node as f64, 0.0]).collect();
    }
    // Each pivot is the node farthest from those before it.
    let (mut pivots, mut nearest, mut next) = (Vec::new(), vec![f64::INFINITY; size], random.random_range(0..size));
    for _ in 0..PIVOTS.min(size) {
        let hops = hops_from(neighbours, next);
        nearest.iter_mut().zip(&hops).for_each(|(nearest, &hops)| *nearest = nearest.min(hops));
        pivots.push((next, hops));
        next = (0..size).max_by(|&a, &b| nearest[a].total_cmp(&nearest[b])).unwrap_or(0);
    }
    let mut points = pivot_scaling(&pivots);
    if size > REFINED_UP_TO {
        return points;
    }
    // Terms are (moved node, other node, distance, weight). A pivot stands for the nodes around it.
    let mut terms: Vec<(usize, usize, f64, f64)> = Vec::new();
    for node in 0..size {
        if size <= ALL_PAIRS_UP_TO {
            terms.extend(
                hops_from(neighbours, node)
                    .into_iter()
                    .enumerate()
                    .take(node)
                    .map(|(other, hops)| (node, other, hops, hops.powi(-2))),
            );
        } else {
            terms.extend(neighbours[node].iter().map(|&other| (node, other, 1.0, 1.0)));
            let others = pivots.iter().filter(|pivot| pivot.0 != node);
            terms.extend(others.map(|(pivot, hops)| {
                (
                    node,
                    *pivot,
                    hops[node],
                    (size as f64 / PIVOTS as f64).min(hops[node].powi(2)) * hops[node].powi(-2) / 4.0,
                )
            }));
        }
    }
    points.iter_mut().flatten().for_each(|coordinate| *coordinate += random.random_range(-0.3..0.3));
    let is_mutual = size <= ALL_PAIRS_UP_TO;
    let fastest = if is_mutual { terms.iter().map(|term| term.2 * term.2).fold(1.0, f64::max) } else { 2.0 };
    for round in 0..ROUNDS {
        let rate = fastest * (0.03 / fastest).powf(f64::from(round) / f64::from(ROUNDS - 1));
        terms.shuffle(&mut random);
        for &(node, other, distance, weight) in &terms {
            let apart = [0, 1].map(|axis| points[node][axis] - points[other][axis]);
            let length = (apart[0] * apart[0] + apart[1] * apart[1]).sqrt().max(1e-9);
            let pull = 0.5 * (rate * weight).min(1.0) * (length - distance) / length;
            for axis in 0..2 {
                points[node][axis] -= pull * apart[axis];
                points[other][axis] += if is_mutual { pull * apart[axis] } else { 0.0 };
            }
        }
    }
    points
}

fn pivot_scaling(pivots: &[(usize, Vec<f64>)]) -> Vec<Point> {
    let mut squares = DMatrix::from_fn(pivots[0].1.len(), pivots.len(), |node, pivot| pivots[pivot].1[node].powi(2));
    let (by_node, by_pivot, overall) = (squares.column_mean(), squares.row_mean(), squares.mean());
    for (pivot, mut column) in squares.column_iter_mut().enumerate() {
        column.iter_mut().zip(&by_node).for_each(|(square, mean)| *square += overall - mean - by_pivot[pivot]);
    }
    let Some(eigen) = squares.tr_mul(&squares).try_symmetric_eigen(1e-12, 10_000) else {
        return vec![[0.0; 2]; squares.nrows()];
    };
    let mut ranked: Vec<usize> = (0..pivots.len()).collect();
    ranked.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    // Dividing by the fourth root of an eigenvalue keeps the picture's proportions.
    let floor = 1e-9 * eigen.eigenvalues[ranked[0]];
    let axes = [0, 1].map(|axis| {
        &squares * eigen.eigenvectors.column(ranked[axis]) / eigen.eigenvalues[ranked[axis]].max(floor).powf(0.25)
    });
    let unit = pivots.iter().flat_map(|pivot| &pivot.1).copied().fold(1.0, f64::max)
        / (axes[0].max() - axes[0].min()).max(f64::MIN_POSITIVE);
    axes[0].iter().zip(&axes[1]).map(|(x, y)| [unit * x, unit * y]).collect()
}
