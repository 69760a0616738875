//! p-resistance against closed forms and the general solver.

use crate::common::{messy_network, random, solved};
use approx::assert_relative_eq;
use thermopath::analysis::PResistance;
use thermopath::generators::{grid, paper_c};
use thermopath::{Direction, Edge, Error, Network, Power, Problem};

#[test]
fn series_and_parallel_laws_hold_for_every_p() {
    // In series resistances add; in parallel their powers −1/(p − 1) do.
    let edges = [
        ("s", "a", 1.0),
        ("a", "m", 2.0),
        ("s", "m", 5.0),
        ("s", "m", 0.7),
        ("m", "t", 0.4),
        ("m", "t", 3.0),
        ("m", "spur", 1.0),
    ];
    for direction in [Direction::Undirected, Direction::Directed] {
        let network =
            Network::from_edges(direction, edges.map(|(a, b, resistance)| Edge::new(a, b).resistance(resistance)))
                .unwrap();
        for p in [1.01, 1.2, 1.5, 2.0, 3.0, 10.0, 100.0, 400.0] {
            let parallel = |resistances: &[f64]| {
                resistances.iter().map(|resistance| resistance.powf(1.0 / (1.0 - p))).sum::<f64>().powf(1.0 - p)
            };
            let found = PResistance::new(&network).between(0, 3, p).unwrap();
            assert_relative_eq!(
                found.resistance,
                parallel(&[3.0, 5.0, 0.7]) + parallel(&[0.4, 3.0]),
                max_relative = 1e-8,
                epsilon = 0.0
            );
            let energy: f64 =
                found.flows.iter().zip(network.resistances()).map(|(flow, resistance)| resistance * flow.powf(p)).sum();
            assert_relative_eq!(energy, found.resistance, max_relative = 1e-9, epsilon = 0.0);
        }
        assert_eq!(PResistance::new(&network).between(0, 3, 1.0).unwrap().resistance, 0.7 + 0.4);
    }
}

#[test]
fn the_root_tends_to_one_over_the_minimum_cut() {
    let found = PResistance::new(&grid(7, 7).unwrap()).between(16, 32, 2_000.0).unwrap();
    assert_relative_eq!(found.root, 0.25, max_relative = 1e-3);
    assert!(found.log_resistance < -2_000.0);
}

#[test]
fn random_networks_match_the_ground_state_of_the_fixed_point() {
    for seed in 0..120 {
        let (network, p) =
            (messy_network(&mut random(seed), 25), [1.05, 1.5, 2.5, 8.0, 30.0, 100.0][seed as usize % 6]);
        let found = PResistance::new(&network).between(0, 1, p).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert!(found.relative_gap <= 1e-7);
        if p < 10.0 && found.resistance > 0.0 {
            let ground =
                solved(&Problem::between(&network, 0, 1).unwrap().energy(Power::new(p).unwrap()).temperature(0.0));
            assert_relative_eq!(found.resistance, ground.energy(), max_relative = 1e-7, epsilon = 0.0);
        }
    }
}

#[test]
fn all_pairs_match_single_pairs() {
    let split =
        Network::from_edges(Direction::Undirected, [Edge::new(0, 1), Edge::new(1, 2), Edge::new(3, 4)]).unwrap();
    for (network, p) in [paper_c(), split, messy_network(&mut random(2), 8)]
        .iter()
        .flat_map(|network| [1.0, 2.0, 3.0].map(|p| (network, p)))
    {
        let resistance = PResistance::new(network);
        let (matrix, size) = (resistance.all_pairs(p).unwrap(), network.node_count());
        for (source, target) in (0..size).flat_map(|source| (0..size).map(move |target| (source, target))) {
            let single = match resistance.between(source, target, p) {
                Err(Error::Unreachable { .. }) => f64::INFINITY,
                Err(_) if source == target => 0.0,
                found => found.unwrap().resistance,
            };
            assert_relative_eq!(matrix[(source, target)], single, max_relative = 1e-8);
        }
    }
    assert!(matches!(PResistance::new(&paper_c()).between(0, 1, 0.5), Err(Error::InvalidValue { .. })));
}
