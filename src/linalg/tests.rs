//! Every tuned path against dense elimination or the plain residual.

use approx::assert_relative_eq;
use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::*;
use crate::base::random::seeded;
use crate::graph::Digraph;

struct System {
    graph: Digraph,
    pattern: std::sync::Arc<assembly::Assembly>,
    weights: Vec<f64>,
    leaks: Vec<f64>,
}

/// A substochastic matrix with random weights on the given arcs.
fn system(size: usize, mut arcs: Vec<(u32, u32)>) -> System {
    arcs.sort_unstable();
    let graph = Digraph::new(size, arcs.iter().map(|arc| arc.0).collect(), arcs.iter().map(|arc| arc.1).collect());
    let mut random = seeded(size as u64, 0);
    let weights: Vec<f64> =
        arcs.iter().map(|arc| random.random_range(0.5..0.99) / graph.leaving(arc.0 as usize).len() as f64).collect();
    let leaks = (0..size).map(|node| 1.0 - weights[graph.leaving(node)].iter().sum::<f64>()).collect();
    let tree = Tree::new(size, |node| graph.neighbours(node));
    let pattern = assembly::Assembly::new(tree, arcs.len(), |arc| graph.ends(arc), false).unwrap();
    System { graph, pattern, weights, leaks }
}

fn random_arcs(size: u32, count: usize) -> Vec<(u32, u32)> {
    let mut random = seeded(7, count as u64);
    (0..count).map(|_| (random.random_range(0..size), random.random_range(0..size))).collect()
}

#[test]
fn all_variants_match_dense_elimination() {
    for (size, count) in [(1, 1), (5, 0), (12, 20), (90, 150), (90, 900), (420, 12_000)] {
        let System { graph, pattern, weights, leaks } = system(size, random_arcs(size as u32, count));
        let mut dense = DMatrix::<f64>::identity(size, size);
        (0..count).for_each(|arc| dense[graph.ends(arc)] -= weights[arc]);
        let right = DVector::from_fn(size, |row, _| 1.0 + row as f64);
        let direct = dense.clone().lu().solve(&right).unwrap();
        let transposed = dense.transpose().lu().solve(&right).unwrap();
        for diagonal in [Diagonal::Leaks(&leaks), Diagonal::Identity] {
            let lu = Lu::new(&pattern, &weights, diagonal);
            let (mut x, mut y) = (right.clone(), right.clone());
            lu.solve(x.as_mut_slice());
            lu.solve_transposed(y.as_mut_slice());
            assert_relative_eq!(x, direct, max_relative = 1e-12);
            assert_relative_eq!(y, transposed, max_relative = 1e-12);
            let mut lanes: Vec<_> = right.iter().map(|&value| Lanes([value; 16])).collect();
            lu.solve_transposed(&mut lanes);
            assert_relative_eq!(DVector::from_fn(size, |row, _| lanes[row].0[9]), transposed, max_relative = 1e-12);
        }
        let wide: Vec<Wide> = weights.iter().map(|&weight| weight.into()).collect();
        let mut x: Vec<Wide> = right.iter().map(|&value| value.into()).collect();
        Lu::new(&pattern, &wide, Diagonal::Leaks(&leaks)).solve(&mut x);
        assert_relative_eq!(DVector::from_fn(size, |row, _| x[row].to_f64()), direct, max_relative = 1e-12);
    }
}

#[test]
fn one_triangle_matches_dense_elimination() {
    for (size, count) in [(1, 1), (12, 10), (90, 80), (90, 500), (420, 6_000)] {
        let edges = random_arcs(size as u32, count);
        let System { graph, pattern, leaks, .. } =
            system(size, edges.iter().flat_map(|&(a, b)| [(a, b), (b, a)]).collect());
        let weights: Vec<f64> =
            (0..2 * count).map(|arc| 1.0 + (graph.tail(arc) * graph.head(arc) % 5) as f64).collect();
        let mut dense = DMatrix::from_diagonal(&DVector::from_column_slice(&leaks));
        for (arc, weight) in weights.iter().enumerate() {
            dense[graph.ends(arc)] -= weight;
            dense[(graph.tail(arc), graph.tail(arc))] += weight;
        }
        let mut lu = Lu::unfactored_symmetric(&pattern);
        lu.refactor(&weights, Diagonal::Leaks(&leaks));
        let right = DVector::from_fn(size, |row, _| 1.0 + row as f64);
        let (mut x, mut y, expected) = (right.clone(), right.clone(), dense.lu().solve(&right).unwrap());
        lu.solve(x.as_mut_slice());
        lu.solve_transposed(y.as_mut_slice());
        assert_relative_eq!(x, expected, max_relative = 1e-11);
        assert_relative_eq!(y, expected, max_relative = 1e-11);
    }
}

#[test]
fn every_instruction_set_gives_the_plain_product() {
    use pulp::Simd;
    type Way = fn(product::Product<'_, f64>);
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_mut, reason = "only x86 has further instruction sets"))]
    let mut ways: Vec<Way> = vec![f64::add_product, |product| pulp::Scalar::new().vectorize(product)];
    #[cfg(target_arch = "x86_64")]
    ways.push(|product| match pulp::x86::V3::try_new() {
        Some(simd) => Simd::vectorize(simd, product),
        None => product.add_plainly(),
    });
    for (count, width, groups) in [(1, 1, 1), (9, 3, 2), (15, 8, 3), (29, 140, 7)] {
        let stride = width + groups * product::GROUP;
        // Small whole numbers leave no rounding.
        let filled = |rows: usize| (0..rows * stride).map(|at| (at * at % 11) as f64).collect::<Vec<_>>();
        let result = |way: Way| {
            let (mut rows, pivot_rows) = (filled(count), filled(width));
            way(product::Product {
                rows: &mut rows,
                pivot_rows: &pivot_rows,
                stride,
                pivots: 0..width,
                columns: width..stride,
            });
            rows
        };
        ways.iter().for_each(|&way| assert_eq!(result(way), result(|product| product.add_plainly())));
    }
}

#[test]
fn dissected_meshes_with_holes_are_solved() {
    let side = 110;
    for hole_share in [0.0, 0.2] {
        let mut random = seeded(3, 0);
        let steps = (0..side * side).flat_map(|node| [(node, node + 1), (node, node + side)]);
        let inside = |&(from, to): &(u32, u32)| to < side * side && (to != from + 1 || to % side != 0);
        let kept = steps.filter(inside).filter(|_| !random.random_bool(hole_share));
        let system = system((side * side) as usize, kept.flat_map(|(a, b)| [(a, b), (b, a)]).collect());
        // The row sums are the leaks, so the solution is all ones.
        let mut x = system.leaks.clone();
        Lu::new(&system.pattern, &system.weights, Diagonal::Identity).solve(&mut x);
        assert!(x.iter().all(|value| (value - 1.0).abs() < 1e-12));
        assert!(system.pattern.tree.stored() < 70 * x.len());
    }
}

#[test]
fn a_solve_shared_among_threads_equals_one_in_lanes() {
    let side = 170;
    let steps = (0..side * (side - 1)).flat_map(|node| [(node, node + 1), (node, node + side)]);
    let system = system((side * side) as usize, steps.flat_map(|(a, b)| [(a, b), (b, a)]).collect());
    assert!(system.pattern.tree.stored() > 1 << 20);
    let lu = Lu::new(&system.pattern, &system.weights, Diagonal::Leaks(&system.leaks));
    let mut shared: Vec<f64> = (0..side * side).map(|node| f64::from(node % 7)).collect();
    let mut plain: Vec<_> = shared.iter().map(|&value| super::lanes::Lanes([value; 4])).collect();
    lu.solve(&mut shared);
    lu.solve_transposed(&mut shared);
    lu.solve(&mut plain);
    lu.solve_transposed(&mut plain);
    assert!(shared.iter().zip(plain).all(|(one, other)| (one / other.0[0] - 1.0).abs() < 1e-12));
}

#[test]
fn wide_numbers_keep_their_digits_far_below_a_double() {
    let tiny = Wide::exp(-1e6);
    assert_relative_eq!(((tiny + tiny) / Wide::exp(-1e6 - 1.0)).to_f64(), 2.0 * 1f64.exp(), max_relative = 1e-15);
    assert_relative_eq!((tiny * tiny).ln(), -2e6, max_relative = 1e-15);
    assert_eq!(tiny.to_f64(), 0.0);
}
