//! Hinges, demands and trips by each route on its own, against closed forms and each other.

use approx::assert_relative_eq;
use rand::RngExt;
use thermopath::analysis::{Verdict, compare};
use thermopath::{
    Demand, Direction, Edge, Error, Network, Problem, Route, Settings, Solution, Solver, generators, parse_energy,
};

use crate::common::random;

const ROUTES: [Route; 2] = [Route::FixedPoint, Route::Direct];

fn by(route: Route, problem: &Problem<'_>) -> Solution {
    let solution = Solver::default().with_route(route).solve(problem).unwrap();
    assert!(solution.is_converged(), "{problem:?}: {solution:?}");
    solution
}

fn one_trip(edges: &[(&str, &str, f64)]) -> Problem<'static> {
    let edges = edges.iter().map(|&(from, to, resistance)| Edge::new(from, to).resistance(resistance));
    let network = Network::from_edges(Direction::Directed, edges).unwrap();
    let trip = (network.node("s").unwrap(), network.node("t").unwrap(), 1.0);
    Problem::for_demand(&network, Demand::of_trips([trip])).unwrap()
}

fn equal_ways(energy: &str) -> Problem<'static> {
    one_trip(&[("s", "a", 1.0), ("a", "t", 1.0), ("s", "b", 1.0), ("b", "t", 1.0)])
        .energy(parse_energy(energy).unwrap())
}

#[test]
fn trips_split_evenly_between_equal_ways_whose_cost_is_flat_or_vertical_at_zero() {
    for (energy, at_half) in [("quadratic", 0.125), ("power:1.5", 0.5f64.powf(1.5)), ("power:4", 0.0625)] {
        for route in ROUTES {
            let found = by(route, &equal_ways(energy).beta(f64::INFINITY));
            assert_relative_eq!(found.free_energy(), 4.0 * at_half, max_relative = 1e-9);
        }
    }
}

#[test]
fn the_even_split_of_concave_trips_is_not_listed_as_a_minimum() {
    for (beta, route) in [10.0, f64::INFINITY].into_iter().flat_map(|beta| ROUTES.map(|route| (beta, route))) {
        let found = by(route, &equal_ways("power:0.5").beta(beta));
        assert!(!found.local_minima().is_empty());
        for minimum in found.local_minima() {
            assert_relative_eq!(minimum.free_energy, 2.0 + 2f64.ln() / beta, max_relative = 1e-6);
        }
    }
}

#[test]
fn a_minimum_flow_goes_round_a_cycle_that_no_trip_enters() {
    let edges = [("s", "t", 1.0), ("s", "a", 1.0), ("a", "b", 1.0), ("b", "a", 1.0), ("b", "t", 5.0)];
    let problem = one_trip(&edges).min_flow("b", "a", 0.3).unwrap();
    for route in ROUTES {
        assert_relative_eq!(by(route, &problem.clone().beta(f64::INFINITY)).free_energy(), 1.6, max_relative = 1e-9);
        let entropy = 1.3 * 2f64.ln();
        assert_relative_eq!(
            by(route, &problem.clone().beta(50.0)).free_energy(),
            1.6 + entropy / 50.0,
            max_relative = 1e-9
        );
    }
}

#[test]
fn transport_between_histograms_with_vanishing_tails_is_sinkhorns() {
    const BINS: usize = 30;
    const BETA: f64 = 200.0;
    let histogram = |centre: f64| {
        let heights: Vec<f64> =
            (0..BINS).map(|bin| (-250.0 * (bin as f64 / BINS as f64 - centre).powi(2)).exp()).collect();
        heights.iter().map(|height| height / heights.iter().sum::<f64>()).collect::<Vec<f64>>()
    };
    let (from, to) = (histogram(0.25), histogram(0.7));
    let cost = |i: usize, j: usize| ((i as f64 - j as f64) / BINS as f64).powi(2);
    let pairs = || (0..BINS).flat_map(|i| (0..BINS).map(move |j| (i, j)));
    let edges = pairs().map(|(i, j)| Edge::new(format!("a{i}"), format!("b{j}")).resistance(cost(i, j)));
    let network = Network::from_edges(Direction::Directed, edges).unwrap();
    let node = |side: &str, bin: usize| network.node(&format!("{side}{bin}")).unwrap();
    let supplies = (0..BINS).flat_map(|bin| [(node("a", bin), from[bin]), (node("b", bin), -to[bin])]);
    let problem = Problem::for_demand(&network, Demand::default().with_supplies(supplies)).unwrap().beta(BETA);

    let kernel: Vec<Vec<f64>> = (0..BINS).map(|i| (0..BINS).map(|j| (-BETA * cost(i, j)).exp()).collect()).collect();
    let (mut left, mut right) = (vec![1.0; BINS], vec![1.0; BINS]);
    for _ in 0..3_000 {
        left = (0..BINS).map(|i| from[i] / (0..BINS).map(|j| kernel[i][j] * right[j]).sum::<f64>()).collect();
        right = (0..BINS).map(|j| to[j] / (0..BINS).map(|i| kernel[i][j] * left[i]).sum::<f64>()).collect();
    }
    let term = |(i, j): (usize, usize)| {
        let flow = left[i] * kernel[i][j] * right[j];
        if flow > 0.0 { flow * (cost(i, j) + (flow / from[i] * BINS as f64).ln() / BETA) } else { 0.0 }
    };
    for route in ROUTES {
        assert_relative_eq!(by(route, &problem).free_energy(), pairs().map(term).sum::<f64>(), max_relative = 1e-8);
    }
}

#[test]
fn both_routes_meet_kinks_poles_and_capacities_for_every_kind_of_demand() {
    const SIDE: usize = 12;
    let (random, grid) = (&mut random(1), generators::grid(SIDE, SIDE).unwrap());
    let network =
        grid.with_resistances((0..grid.arc_count()).map(|_| random.random_range(0.5..2.0)).collect()).unwrap();
    let nodes = SIDE * SIDE;
    let image = (0..nodes).map(|node| (node, (5.5 - (node % SIDE) as f64) / 216.0));
    let trips = (0..20).map(|trip| (7 * trip, nodes - 1 - 3 * trip, 0.05)).filter(|trip| trip.0 != trip.1);
    let demands = [
        Problem::between(&network, SIDE + 1, nodes - SIDE - 2).unwrap().value(0.4),
        Problem::for_demand(&network, Demand::default().with_supplies(image)).unwrap(),
        Problem::for_demand(&network, Demand::of_trips(trips)).unwrap(),
    ];
    for (demand, beta) in demands.iter().flat_map(|demand| [1.0, 100.0, f64::INFINITY].map(|beta| (demand, beta))) {
        let under = |energy: &str| demand.clone().beta(beta).energy(parse_energy(energy).unwrap());
        let capped = under("linear").capacities(vec![0.12; network.arc_count()]).unwrap();
        for problem in [capped, under("x + 3*max(0, x - 0.06)"), under("0.12*x/(0.12 - x)")] {
            let [fixed, direct] = ROUTES.map(|route| by(route, &problem));
            assert_relative_eq!(fixed.free_energy(), direct.free_energy(), max_relative = 2e-9);
            assert!(fixed.iterations() <= 130 && direct.iterations() <= 60, "{fixed:?} {direct:?}");
        }
    }
}

#[test]
fn trips_that_do_not_fit_are_refused_with_the_largest_share_that_does() {
    // Each trip would fit alone. Together they need 4 of the 3 that cross the middle.
    let network = generators::grid(3, 6).unwrap();
    let trips = Demand::of_trips([(0, 17, 1.5), (12, 5, 1.5), (6, 11, 1.0)]);
    let problem = Problem::for_demand(&network, trips).unwrap().capacities(vec![1.0; network.arc_count()]).unwrap();
    for route in ROUTES {
        let refusal = Solver::default().with_route(route).solve(&problem).unwrap_err();
        let Error::Infeasible { feasible_values: Some((0.0, fits)), ceiling: Some(ceiling), .. } = refusal else {
            panic!("{refusal:?}")
        };
        assert!(0.7495 < fits && fits <= 0.75 && 0.75 <= ceiling * (1.0 + 1e-12), "{fits} {ceiling}");
        assert!(!refusal.to_string().contains("--"), "{refusal}");
    }
}

#[test]
fn flows_are_not_unique_only_where_the_cost_is_linear_between_them() {
    let tied = one_trip(&[("s", "t", 2.0), ("s", "a", 1.0), ("a", "t", 1.0)]).beta(f64::INFINITY);
    assert_eq!(compare(&tied, &Solver::default()).unwrap().verdict, Verdict::NotUnique);
    let rough = Solver::default().with_settings(Settings::default().with_tolerance(1e-3).unwrap());
    for (energy, solver) in [("power:8", Solver::default()), ("quadratic", rough)] {
        let trips = Demand::of_trips([(0, 24, 1.0), (4, 20, 1.0)]);
        let problem = Problem::for_demand(&generators::grid(5, 5).unwrap(), trips).unwrap().beta(f64::INFINITY);
        let verdict = compare(&problem.energy(parse_energy(energy).unwrap()), &solver).unwrap().verdict;
        assert!(matches!(verdict, Verdict::Agree | Verdict::Flat), "{energy}: {verdict}");
    }
}
