//! Concave costs: the exact method against brute force, and the bound and the search against the exact method.

use approx::assert_relative_eq;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use thermopath::{
    Basis, Demand, Direct, Direction, Edge, EnergyFunctional, FixedPoint, Formula, Network, NetworkBuilder, Power,
    Problem, Route, Solver, generators,
};

use crate::common::{random, wanted};

const COSTS: [&str; 5] = ["sqrt(x)", "x^0.85", "log1p(3*x)", "min(x, 0.2*x + 0.8)", "x^c"];

/// A ring both ways with a few one-way chords, and a cost that may differ from arc to arc.
fn tiny(random: &mut ChaCha8Rng, nodes: usize) -> (Network, Formula) {
    let mut builder = NetworkBuilder::new(Direction::Directed);
    for node in 0..nodes {
        builder.add_node(&node.to_string());
    }
    for node in 0..nodes {
        for step in [1, nodes - 1, random.random_range(2..nodes - 1)] {
            builder.connect(Edge::new(node, (node + step) % nodes).resistance(random.random_range(0.3..3.0))).unwrap();
        }
    }
    let exponents = (0..3 * nodes).map(|_| random.random_range(0.3..0.9)).collect();
    let cost = Formula::with_data(COSTS[random.random_range(0..COSTS.len())], [("c", exponents)]).unwrap();
    (builder.build().unwrap(), cost)
}

fn simple_paths(network: &Network, visited: &[usize], ends: &[usize]) -> Vec<Vec<usize>> {
    let here = visited[visited.len() - 1];
    if ends.contains(&here) {
        return vec![Vec::new()];
    }
    let onward = network.arcs().enumerate().filter(|(_, (tail, head))| *tail == here && !visited.contains(head));
    let through = |(arc, (_, head)): (usize, (usize, usize))| {
        simple_paths(network, &[visited, &[head]].concat(), ends)
            .into_iter()
            .map(move |rest| [vec![arc], rest].concat())
    };
    onward.flat_map(through).collect()
}

/// The least U over every choice of one path for each amount.
fn brute_force(network: &Network, cost: &Formula, shipments: &[(usize, Vec<usize>, f64)], flows: &[f64]) -> f64 {
    let Some(((from, ends, amount), others)) = shipments.split_first() else {
        let used = flows.iter().enumerate().filter(|(_, flow)| **flow > 0.0);
        return used.map(|(arc, &flow)| network.resistances()[arc] * cost.value(arc, flow)).sum();
    };
    let with = |path: Vec<usize>| {
        let mut flows = flows.to_vec();
        path.iter().for_each(|&arc| flows[arc] += amount);
        brute_force(network, cost, others, &flows)
    };
    simple_paths(network, &[*from], ends).into_iter().map(with).fold(f64::INFINITY, f64::min)
}

fn scattered(side: usize, sources: usize, seed: u64) -> Problem<'static> {
    let (random, grid) = (&mut random(seed), generators::grid(side, side).unwrap());
    let grid = grid.with_resistances((0..grid.arc_count()).map(|_| random.random_range(0.5..2.0)).collect()).unwrap();
    let nodes = rand::seq::index::sample(random, side * side, sources + 1).into_vec();
    let supplies = nodes[1..].iter().map(|&node| (node, random.random_range(0.5..3.0)));
    let demand = Demand::default().with_supplies(supplies).with_targets([nodes[0]]);
    Problem::for_demand(&grid, demand).unwrap().energy(Power::new(0.6).unwrap()).temperature(0.0)
}

#[test]
fn one_sink_or_one_source_is_solved_as_brute_force_does() {
    for seed in 0..wanted(100) {
        let random = &mut random(seed);
        let (network, cost) = tiny(random, 7);
        let amounts: Vec<(usize, f64)> =
            (2..2 + seed as usize % 3 + 1).map(|node| (node, random.random_range(1.1..3.0))).collect();
        let total: f64 = amounts.iter().map(|own| own.1).sum();
        let inwards = |ends: &[usize]| amounts.iter().map(|&(node, amount)| (node, ends.to_vec(), amount)).collect();
        let outwards = || amounts.iter().map(|&(node, amount)| (0, vec![node], amount)).collect();
        let supplied = Demand::default().with_supplies(amounts.clone());
        let demanded = Demand::default().with_supplies(amounts.iter().map(|own| (own.0, -own.1)));
        let (demand, shipments): (_, Vec<_>) = match seed % 5 {
            0 => (supplied.with_targets([0]), inwards(&[0])),
            1 => (supplied.with_targets([0, 6]), inwards(&[0, 6])),
            2 => (supplied.with_supplies([(0, -total)]), inwards(&[0])),
            3 => (demanded.with_supplies([(0, total)]), outwards()),
            _ => (Demand::of_trips(amounts.iter().map(|&(node, amount)| (0, node, amount))), outwards()),
        };
        let least = brute_force(&network, &cost, &shipments, &vec![0.0; network.arc_count()]);
        let problem = Problem::for_demand(&network, demand).unwrap().energy(cost).temperature(0.0);
        for route in [Route::Auto, Route::Direct] {
            let found = Solver::default().with_route(route).solve(&problem).unwrap();
            assert_eq!(found.basis(), Some(Basis::Global), "seed {seed}, {route}: {found:?}, not {least}");
            assert_eq!(found.lower_bound(), Some(found.free_energy()));
            assert_relative_eq!(found.free_energy(), least, max_relative = 1e-9);
            assert!(found.notes().iter().any(|note| note.contains("is global")));
        }
    }
}

#[test]
fn trips_are_bounded_from_below_and_mostly_solved() {
    let (count, mut solved) = (wanted(40), 0);
    for seed in 0..count {
        let random = &mut random(seed);
        let (network, cost) = tiny(random, 6);
        let trips = [(0, 3), (1, 3), (5, 2)].map(|(from, to)| (from, to, random.random_range(0.2..2.0)));
        let shipments = trips.map(|(from, to, amount)| (from, vec![to], amount));
        let least = brute_force(&network, &cost, &shipments, &vec![0.0; network.arc_count()]);
        let problem = Problem::for_demand(&network, Demand::of_trips(trips)).unwrap().energy(cost).temperature(0.0);
        let found = Solver::default().solve(&problem).unwrap();
        let bound = found.lower_bound().unwrap();
        assert!(0.4 * least < bound && bound <= least * (1.0 + 1e-9), "seed {seed}: {bound} beside {least}");
        assert!(found.is_converged() && found.free_energy() >= least * (1.0 - 1e-9));
        solved += u64::from(found.free_energy() <= least * (1.0 + 1e-9));
    }
    assert!(solved * 100 >= 95 * count, "only {solved} of {count} were solved");
}

#[test]
fn the_bound_and_the_search_enclose_the_exact_optimum() {
    for seed in 0..2 {
        // So many sources are solved exactly only at T = 0.
        let problem = scattered(10, 15, seed);
        let exact = Solver::default().solve(&problem).unwrap();
        assert_eq!(exact.basis(), Some(Basis::Global));
        let (least, found) = (exact.energy(), Solver::default().solve(&problem.beta(1e7)).unwrap());
        assert!(
            (0.8 * least..least).contains(&found.lower_bound().unwrap()),
            "{:?} beside {least}",
            found.lower_bound()
        );
        assert!((least * (1.0 - 1e-9)..least * 1.002).contains(&found.energy()), "{found:?} beside {least}");
        assert_eq!(found.local_minima()[0].free_energy, found.free_energy());
    }
}

#[test]
fn past_the_exact_size_more_starts_do_no_worse_on_any_number_of_threads() {
    let problem = scattered(12, 40, 3);
    let with = |starts: usize| Solver::default().with_starts(starts).unwrap().solve(&problem).unwrap();
    let (few, many) = (with(1), with(4));
    assert!(many.lower_bound().unwrap() < many.free_energy() && many.free_energy() <= few.free_energy());
    assert!(many.notes().iter().any(|note| note.contains("not 40, so a search took over")), "{:?}", many.notes());
    let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| with(4));
    assert_eq!((alone.flows(), alone.lower_bound()), (many.flows(), many.lower_bound()));
}

#[test]
fn each_route_and_each_constraint_keeps_a_valid_bound() {
    let problem = scattered(5, 4, 1);
    let least = Solver::default().solve(&problem).unwrap().energy();
    let warm = problem.clone().beta(2.0);
    let others = [
        FixedPoint::default().solve(&warm),
        Direct::default().solve(&warm),
        Solver::default().solve(&warm.clone().node_energy(Power::new(2.0).unwrap())),
        Solver::default().solve(&problem.clone().capacities(vec![3.0; problem.network().arc_count()]).unwrap()),
    ];
    for found in others.map(Result::unwrap) {
        assert_relative_eq!(found.lower_bound().unwrap(), least, max_relative = 1e-9);
        assert!(found.free_energy() > least && found.basis() == Some(Basis::Stationarity), "{found:?}");
    }
    let wavy = Solver::default().solve(&warm.clone().energy(Formula::new("2*x + sin(x)").unwrap())).unwrap();
    assert_eq!(wavy.lower_bound(), None);
    let convex = Solver::default().solve(&warm.energy(Power::new(2.0).unwrap())).unwrap();
    assert_eq!(convex.lower_bound(), Some(convex.free_energy() - convex.gap().unwrap()));
}

#[test]
fn opposite_trips_share_a_two_way_cost_and_stay_above_the_bound() {
    let (line, trips) = (generators::grid(1, 4).unwrap(), Demand::of_trips([(0, 3, 1.0), (3, 0, 1.0)]));
    let problem = Problem::for_demand(&line, trips).unwrap().energy(Power::new(0.3).unwrap()).two_way();
    let found = Solver::default().solve(&problem.temperature(0.0)).unwrap();
    assert_relative_eq!(found.energy(), 3.0 * 2f64.powf(0.3), max_relative = 1e-7);
    assert!((1.0..found.energy() + 1e-9).contains(&found.lower_bound().unwrap()));
}

#[test]
fn many_sources_and_many_demands_get_the_bound_of_the_chords() {
    // Each of two units goes one step, and the chord's slope is φ(2)/2.
    let demand = Demand::default().with_supplies([(0, 1.0), (1, -1.0), (2, -1.0), (3, 1.0)]);
    let problem = Problem::for_demand(&generators::grid(1, 4).unwrap(), demand).unwrap();
    let found = Solver::default().solve(&problem.energy(Power::new(0.5).unwrap()).temperature(0.0)).unwrap();
    assert_relative_eq!(found.energy(), 2.0, max_relative = 1e-7);
    assert_relative_eq!(found.lower_bound().unwrap(), 2f64.sqrt(), max_relative = 1e-7);
}
