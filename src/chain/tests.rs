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
        let whole = Factors::from(crate::linalg::Inverse::new(
            pattern,
            &walk.weights,
            crate::linalg::Diagonal::Leaks(&walk.leaks),
        ));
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

/// Twenty destinations, so that some share factors while it is warm.
fn with_trips(test: impl Fn(&crate::presolve::Reduced<'_>, Vec<f64>)) {
    let network = grid(6, 40).unwrap();
    let trips = crate::Demand::of_trips((0..20).map(|trip| (239 - 5 * trip, 3 * trip, 1.0)));
    let problem = crate::Problem::for_demand(&network, trips).unwrap();
    let reduced = crate::presolve::Reduced::new(&problem).unwrap();
    test(&reduced, (0..reduced.arcs.len()).map(|arc| 0.5 + (arc * 7919 % 101) as f64 / 70.0).collect());
}

#[test]
fn a_loading_that_moves_is_the_loading_at_its_new_prices() {
    with_trips(|reduced, mut prices| {
        let mut loading = Loading::new(reduced, prices.clone(), 3.0).unwrap();
        for temperature in [1.0, 0.1, 0.02, 1e-3, 1e-3] {
            let planned: Vec<f64> = (0..prices.len()).map(|arc| temperature * (arc % 7) as f64).collect();
            prices.iter_mut().zip(&planned).for_each(|(price, rise)| *price += rise);
            let (rise, before) = (Rise { planned, surprise: Vec::new() }, loading.value);
            loading = loading.moved(prices.clone(), &rise, Conditions { temperature, stopping: 1.0 }).unwrap();
            let anew = Loading::new(reduced, prices.clone(), temperature).unwrap();
            assert_relative_eq!(loading.totals[..], anew.totals[..], epsilon = 1e-9);
            assert_relative_eq!(loading.value, anew.value, max_relative = 1e-13);
            assert_relative_eq!(loading.gain, anew.value - before, epsilon = 1e-9);
        }
    });
}

#[test]
fn the_fall_of_a_loading_is_its_derivative() {
    const LENGTH: f64 = 1e-7;
    with_trips(|reduced, prices| {
        let held = vec![vec![(100, 0.5)]; reduced.commodities.len()];
        for (temperature, held) in [(1.0, &[][..]), (0.02, &[]), (1.0, &held)] {
            let now = Conditions { temperature, stopping: 0.5 };
            let next = Conditions { temperature: temperature * (1.0 - LENGTH), stopping: 0.5 };
            let loading = Loading::holding(reduced, held, prices.clone(), now).unwrap();
            let planned: Vec<f64> =
                (0..loading.totals.len()).map(|load| LENGTH * temperature * (load % 3) as f64).collect();
            let (fall, moved) = (loading.fall(&planned, next), prices.iter().zip(&planned).map(|own| own.0 + own.1));
            let moved = loading.moved(moved.collect(), &Rise { planned, surprise: Vec::new() }, next).unwrap();
            for ((before, after), fall) in loading.totals.iter().zip(&moved.totals).zip(fall) {
                assert_relative_eq!((before - after) / LENGTH, fall / LENGTH, epsilon = 1e-4, max_relative = 1e-4);
            }
        }
    });
}
