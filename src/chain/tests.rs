//! The quick methods against the one in wide numbers.

use approx::assert_relative_eq;

use super::*;
use crate::generators::grid;

#[test]
fn every_method_gives_the_same_chain() {
    let network = grid(12, 150).unwrap();
    let part = Subnetwork::whole(&network);
    let costs: Vec<f64> = (0..part.arcs.len()).map(|arc| 0.5 + (arc * 7919 % 101) as f64 / 70.0).collect();
    let pattern = part.pattern().unwrap();
    let reaches = vec![true; network.node_count()];
    let is_exit: Vec<bool> = (0..reaches.len()).map(|node| node == 0).collect();
    for beta in [1e-9, 0.1, 5.0, 300.0] {
        let killing =
            Killing { part: &part, exits: &[Exit::free(0)], is_exit: &is_exit, reaches: &reaches, costs: &costs, beta };
        let exact = killing.wide(pattern).unwrap();
        let rough: Vec<f64> = exact.log_survival.iter().map(|log| 1.001 * log).collect();
        let (plain, rescaled) = (killing.plain(pattern, killing.matrix()).ok(), killing.rescaled(pattern, &rough));
        assert_eq!((plain.is_some(), rescaled.is_some()), (beta < 1.0, beta > 1e-3));
        let chosen = Chain::new(&part, &[0], &costs, beta).unwrap();
        for transitions in
            plain.iter().chain(&rescaled).map(|survival| &survival.transitions).chain([&chosen.transitions])
        {
            assert_relative_eq!(transitions.as_slice(), exact.transitions.as_slice(), epsilon = 1e-11);
        }
        let potentials: Vec<f64> = exact.log_survival.iter().map(|log| log / beta).collect();
        assert_relative_eq!(chosen.potentials().as_slice(), potentials.as_slice(), max_relative = 1e-12);
    }
}

#[test]
fn one_triangle_solves_a_reversible_walk_as_the_whole_matrix_does() {
    let plain = grid(40, 50).unwrap();
    let by_edge = |arc: usize, step: usize| 0.5 + (arc / 2 * step % 101) as f64 / 30.0;
    let network = plain.with_affinities((0..plain.arc_count()).map(|arc| by_edge(arc, 37)).collect()).unwrap();
    let part = Subnetwork::whole(&network);
    let (pattern, size) = (part.pattern().unwrap(), part.nodes.len());
    let is_exit: Vec<bool> = (0..size).map(|node| [7, 8, 1234].contains(&node)).collect();
    for (tilt, is_reversible) in [(0.0, true), (1e-12, false)] {
        let exponent = |arc: usize| match part.graph.tail(arc) {
            tail if is_exit[tail] => f64::NEG_INFINITY,
            tail => -0.1 * by_edge(part.arcs[arc], 53) - if tail == size - 1 { tilt } else { 0.0 },
        };
        let (factors, walk) =
            factors::ChainMatrix::new(&part, KilledWalk::new(&part, exponent), &is_exit).factor(&part, pattern);
        assert_eq!(factors.is_symmetric(), is_reversible);
        let whole =
            Factors::from(crate::linalg::Lu::new(pattern, &walk.weights, crate::linalg::Diagonal::Leaks(&walk.leaks)));
        for solve in [Factors::solve::<f64>, Factors::solve_transposed::<f64>] {
            let [found, expected] = [&factors, &whole].map(|factors| {
                let mut values: Vec<f64> = (0..size).map(|node| (node % 4) as f64).collect();
                solve(factors, &mut values);
                values
            });
            assert_relative_eq!(found.as_slice(), expected.as_slice(), max_relative = 1e-13);
        }
    }
}
