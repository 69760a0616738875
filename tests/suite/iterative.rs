//! Iteration against factorisation, and the choice between them.

use approx::assert_relative_eq;
use rand::RngExt;
use thermopath::analysis::PResistance;
use thermopath::{
    Direct, Direction, Edge, FixedPoint, LinearSolver, Network, NetworkBuilder, Problem, Solver, generators,
    parse_energy,
};

use crate::common::{CONVEX_ENERGIES, messy_network, random, wanted};

/// A ring with random chords, which no small set of nodes parts.
fn tangle(nodes: usize) -> Network {
    let (random, mut builder) = (&mut random(1), NetworkBuilder::new(Direction::Undirected));
    for node in 0..nodes {
        builder.add_node(&node.to_string());
    }
    for node in 0..nodes {
        for step in [1, random.random_range(2..nodes), random.random_range(2..nodes), random.random_range(2..nodes)] {
            builder.connect(Edge::new(node, (node + step) % nodes).resistance(random.random_range(0.5..2.0))).unwrap();
        }
    }
    builder.build().unwrap()
}

fn forced(network: &Network) -> [Network; 2] {
    [LinearSolver::Factorisation, LinearSolver::Iterative].map(|wish| network.clone().with_linear_solver(wish))
}

#[test]
fn whatever_converges_by_iteration_is_what_factorisation_finds() {
    let (count, mut converged) = (wanted(120), 0);
    for seed in 0..count {
        let random = &mut random(seed);
        let networks = forced(&messy_network(random, 30));
        let energy = CONVEX_ENERGIES[random.random_range(0..CONVEX_ENERGIES.len())];
        let beta = 10f64.powf(random.random_range(-2.0..2.5));
        let [exact, iterated] = networks.map(|network| {
            let problem = Problem::between(&network, 0, 1).unwrap().energy(parse_energy(energy).unwrap());
            Solver::default().solve(&problem.beta(beta))
        });
        let exact = exact.unwrap();
        if let Some(found) = iterated.ok().filter(|found| found.is_converged()) {
            converged += 1;
            assert_relative_eq!(found.free_energy(), exact.free_energy(), max_relative = 1e-7, epsilon = 1e-9);
        }
    }
    assert!(converged * 100 >= 95 * count, "only {converged} of {count} converged");
}

#[test]
fn both_routes_iterate_under_capacities() {
    let [exact, iterated] = forced(&tangle(200)).map(|network| {
        let problem = Problem::between(&network, 0, 100).unwrap().energy(parse_energy("power:1.5").unwrap());
        let problem = problem.beta(8.0).capacities(vec![0.16; network.arc_count()]).unwrap();
        [FixedPoint::default().solve(&problem).unwrap(), Direct::default().solve(&problem).unwrap()]
    });
    for (exact, found) in exact.iter().zip(&iterated) {
        assert!(found.is_converged(), "{found:?}");
        assert_eq!(found.linear_solver(), LinearSolver::Iterative);
        assert_eq!(exact.linear_solver(), LinearSolver::Factorisation);
        assert_relative_eq!(found.free_energy(), exact.free_energy(), max_relative = 1e-8);
    }
}

#[test]
fn p_resistances_are_the_same_either_way() {
    for network in [tangle(400), generators::grid(15, 20).unwrap()] {
        for p in [1.2, 1.5, 2.0, 3.0, 8.0] {
            let [exact, found] = forced(&network).map(|own| PResistance::new(&own).between(0, 250, p).unwrap());
            assert_eq!(found.linear_solver, LinearSolver::Iterative);
            assert_relative_eq!(found.resistance, exact.resistance, max_relative = 2e-7);
        }
    }
}

#[test]
fn a_tangle_is_iterated_and_a_grid_factorised() {
    let cases =
        [(tangle(5_000), LinearSolver::Iterative), (generators::grid(70, 70).unwrap(), LinearSolver::Factorisation)];
    for (network, expected) in cases {
        let solution = Solver::default().solve(&Problem::between(&network, 0, 2_500).unwrap()).unwrap();
        assert!(solution.is_converged());
        assert_eq!(solution.linear_solver(), expected);
        assert_eq!(PResistance::new(&network).between(0, 2_500, 2.0).unwrap().linear_solver, expected);
    }
}

#[test]
fn iteration_does_not_depend_on_the_threads() {
    let network = tangle(20_000);
    let run = |threads: usize| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let solution = Solver::default().solve(&Problem::between(&network, 0, 10_000).unwrap().beta(0.1)).unwrap();
            (solution.flows().to_vec(), PResistance::new(&network).between(0, 10_000, 1.5).unwrap().flows)
        })
    };
    assert!(run(1) == run(3));
}

#[test]
fn a_mesh_of_any_contrast_iterates_to_the_factorised_resistance() {
    for orders in [0.5, 6.0, 14.0] {
        let (random, grid) = (&mut random(2), generators::grid(70, 70).unwrap());
        let edges: Vec<f64> = (0..grid.arc_count() / 2).map(|_| 10f64.powf(random.random_range(0.0..orders))).collect();
        let grid = grid.with_resistances((0..grid.arc_count()).map(|arc| edges[arc / 2]).collect()).unwrap();
        for p in [1.5, 2.0, 3.0] {
            let [exact, iterated] =
                forced(&grid).map(|network| PResistance::new(&network).between(0, 4_899, p).unwrap());
            assert_eq!(iterated.linear_solver, LinearSolver::Iterative);
            assert_relative_eq!(iterated.resistance, exact.resistance, max_relative = 1e-7);
        }
    }
}
