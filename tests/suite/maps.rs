//! Habitat and current maps against sums over single pairs.

use approx::assert_relative_eq;
use rand::RngExt;
use thermopath::analysis::{
    AllPairs, Centrality, Distance, DistanceKind, Measure, Merged, PResistance, Part, Proximity, Shard,
};
use thermopath::{Error, NodeSets, Power, Problem, Solver, generators};

use crate::common::{messy_network, pairs_of, random, wanted};

const KINDS: [DistanceKind; 3] = [DistanceKind::FreeEnergy, DistanceKind::ExpectedCost, DistanceKind::Steps];

fn merged(part: impl Fn(Shard) -> thermopath::Result<Part>) -> Merged {
    let stored = |number| Part::from_bytes("part", &part(Shard::new(number, 3).unwrap()).unwrap().to_bytes()).unwrap();
    Part::merge([2, 3, 1].map(stored)).unwrap()
}

#[test]
fn proximity_weighs_each_pair_as_its_own_solve_would() {
    for seed in 0..wanted(36) {
        let random = &mut random(seed);
        let (network, kind) = (messy_network(random, 9), KINDS[seed as usize % 3]);
        let (beta, p) = ([0.01, 1.0, 300.0, f64::INFINITY][seed as usize % 4], if seed % 7 == 1 { 1.5 } else { 1.0 });
        let qualities: Vec<f64> = (0..network.node_count()).map(|_| random.random_range(0.1..3.0)).collect();
        let pairs = AllPairs::new(&network).beta(beta).energy(Power::new(p).unwrap());
        let distances = pairs.distances(&Distance::new(kind)).unwrap().matrix;

        let mut habitat: Vec<f64> = qualities.iter().map(|quality| quality * quality).collect();
        let (mut flows, mut net_flows) = (vec![0.0; network.arc_count()], vec![0.0; network.node_count()]);
        for (source, target) in pairs_of(network.node_count()).filter(|&pair| distances[pair].is_finite()) {
            let weight = qualities[source] * (-distances[(source, target)] / 4.0).exp() * qualities[target];
            let problem = Problem::between(&network, source, target).unwrap().energy(Power::new(p).unwrap());
            let solution = Solver::default().solve(&problem.beta(beta)).unwrap();
            habitat[source] += weight;
            flows.iter_mut().zip(solution.flows()).for_each(|(sum, flow)| *sum += weight * flow);
            let by_link = solution.flow_matrix().unwrap();
            let net = (&by_link - by_link.transpose()).abs().column_sum();
            net_flows.iter_mut().zip(&net).for_each(|(sum, net)| *sum += weight * net);
        }

        let request = Centrality::default()
            .with_measures([Measure::Habitat, Measure::NetFlow])
            .with_source_weights(qualities.clone())
            .with_target_weights(qualities)
            .with_proximity(Proximity::new("exp(-d/reach)").with_kind(kind).with_parameter("reach", 4.0))
            .with_sum(true);
        let Merged::Centralities(joined) = merged(|shard| pairs.centrality_part(&request, shard)) else { panic!() };
        for found in [pairs.centrality(&request).unwrap(), joined] {
            assert_relative_eq!(found.habitat.unwrap()[..], habitat[..], max_relative = 1e-7);
            assert_relative_eq!(found.arc_mean_flow[..], flows[..], max_relative = 1e-6, epsilon = 1e-7);
            assert_relative_eq!(
                found.node_mean_net_flow.unwrap()[..],
                net_flows[..],
                max_relative = 1e-6,
                epsilon = 1e-7
            );
        }
    }
}

#[test]
fn every_function_serves_as_a_proximity() {
    let pairs = AllPairs::new(&generators::grid(1, 3).unwrap()).beta(f64::INFINITY);
    type Kernel = fn(f64) -> f64;
    let formulas: [(&str, Kernel); 4] = [
        ("1/(1 + d)^2", |d| (1.0 + d).powi(-2)),
        ("max(0, 1.5 - d)", |d| (1.5 - d).max(0.0)),
        ("abs(cos(d)) + exp(-1e4*d)", |d| d.cos().abs() + f64::from(d == 0.0)),
        ("2", |_| 2.0),
    ];
    for (text, kernel) in formulas {
        let request = Centrality::default().with_measures([Measure::Habitat]).with_proximity(Proximity::new(text));
        let habitat = pairs.centrality(&request).unwrap().habitat.unwrap();
        assert_relative_eq!(habitat[0], kernel(0.0) + kernel(1.0) + kernel(2.0), max_relative = 1e-14);
    }
}

#[test]
fn what_a_proximity_cannot_do_is_refused() {
    let pairs = AllPairs::new(&generators::grid(2, 3).unwrap());
    let near = |text: &str| Centrality::default().with_proximity(Proximity::new(text));
    let faults = [
        (near("1 - d"), "the proximity at d ="),
        (near("1/d").with_measures([Measure::Habitat]), "at d = 0"),
        (near("exp(-x)"), "its variable is d"),
        (near("0*d"), "every pair weighs 0"),
        (near("exp(-d)").with_measures([Measure::Sensitivity]), "sensitivity"),
    ];
    for (request, words) in faults {
        let message = pairs.centrality(&request).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    assert!(pairs.centrality(&near("1/d")).is_ok());
    let sampled = pairs.energy(Power::new(1.5).unwrap()).centrality(&near("exp(-d)").with_pairs(5).unwrap());
    assert!(sampled.unwrap_err().to_string().contains("all 30 pairs"));
}

#[test]
fn the_current_splits_evenly_round_a_square() {
    let square = PResistance::new(&generators::grid(2, 2).unwrap()).with_currents();
    for p in [1.5, 2.0, 4.0] {
        let found = square.between(0, 3, p).unwrap();
        assert_relative_eq!(square.currents(&[0], &[3], &found)[..], [1.0, 0.5, 0.5, 1.0][..], epsilon = 1e-6);
    }
    // A corner ends three pairs, carries half of one diagonal, and a quarter of two sides.
    assert_relative_eq!(square.bounds(None, 2.0).unwrap().currents.unwrap()[..], [4.0; 4][..], epsilon = 1e-12);
}

#[test]
fn cumulative_currents_are_the_sum_over_the_pairs_that_have_a_path() {
    for seed in 0..wanted(45) {
        let random = &mut random(seed);
        let (network, p) = (messy_network(random, 14), [2.0, 1.5, 2.0, 3.0, 1.0][seed as usize % 5]);
        let nodes = (0..network.node_count()).filter(|_| random.random_bool(0.7));
        let sites = NodeSets::new(nodes.enumerate().map(|(place, node)| ((place % 4).to_string(), node)));
        let (sets, resistance) = (sites.members(), PResistance::new(&network).with_currents());
        let mut sums = vec![0.0; network.node_count()];
        for (one, other) in pairs_of(sets.len()).filter(|(one, other)| one < other || network.is_directed()) {
            match resistance.between_sets(&sets[one], &sets[other], p) {
                Err(Error::Unreachable { .. }) => {}
                found => {
                    let currents = resistance.currents(&sets[one], &sets[other], &found.unwrap());
                    sums.iter_mut().zip(currents).for_each(|(sum, current)| *sum += current);
                }
            }
        }
        let whole = resistance.bounds(Some(&sites), p).unwrap();
        assert_relative_eq!(whole.currents.unwrap()[..], sums[..], max_relative = 1e-6, epsilon = 1e-6);
        let Merged::Resistances(table) = merged(|shard| resistance.part(Some(&sites), &[p], shard)) else { panic!() };
        assert_relative_eq!(
            table.bounds[0].1.currents.as_ref().unwrap()[..],
            sums[..],
            max_relative = 1e-6,
            epsilon = 1e-6
        );
        assert_eq!(table.bounds[0].1.upper, whole.upper);
    }
}
