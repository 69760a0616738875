//! Centralities and distances against pair-by-pair solves, classical indices and the paper.

use std::ops::ControlFlow;

use crate::common::{messy_network, pairs_of, random};
use approx::assert_relative_eq;
use rand::RngExt;
use thermopath::analysis::*;
use thermopath::generators::{grid, paper_b, paper_c};
use thermopath::nalgebra::{DMatrix, DVector};
use thermopath::*;

fn everything() -> Centrality {
    Centrality::default().with_measures([Measure::NetFlow, Measure::Time])
}

fn by_pair(network: &Network, beta: f64) -> Vec<Solution> {
    let solve = |(source, target)| {
        FixedPoint::default().solve(&Problem::between(network, source, target).unwrap().beta(beta)).ok()
    };
    pairs_of(network.node_count()).filter_map(solve).collect()
}

#[test]
fn the_shared_factorisation_matches_pair_by_pair_solves_at_every_temperature() {
    for seed in 0..70 {
        let random = &mut random(seed);
        let (network, beta) =
            (messy_network(random, 20), [0.0, 1e-10, 1e-3, 0.7, 30.0, 1e4, f64::INFINITY][seed as usize % 7]);
        let size = network.node_count();
        let mut weights = || {
            (0..size)
                .map(|node| if node > 1 && random.random_bool(0.2) { 0.0 } else { random.random_range(0.1..5.0) })
                .collect::<Vec<f64>>()
        };
        let (sources, targets) = (weights(), weights());
        let (pairs, solutions) = (AllPairs::new(&network).beta(beta), by_pair(&network, beta));
        let found = pairs
            .centrality(&everything().with_source_weights(sources.clone()).with_target_weights(targets.clone()))
            .unwrap();
        let weight = |solution: &Solution| sources[solution.source()] * targets[solution.target()];
        let mean = |value: &dyn Fn(&Solution) -> Vec<f64>, keeps: &dyn Fn(&Solution) -> bool| {
            let kept = || solutions.iter().filter(|solution| keeps(solution));
            kept()
                .map(|solution| DVector::from_vec(value(solution)) * weight(solution))
                .reduce(|a, b| a + b)
                .map(|sum| sum / kept().map(weight).sum::<f64>())
        };
        let flows = mean(&|solution| solution.flows().to_vec(), &|_| true).unwrap();
        assert_relative_eq!(found.arc_mean_flow[..], flows.as_slice(), max_relative = 1e-9, epsilon = 1e-11);
        let net = mean(
            &|solution| {
                (solution.flow_matrix().unwrap() - solution.flow_matrix().unwrap().transpose())
                    .abs()
                    .column_sum()
                    .data
                    .into()
            },
            &|_| true,
        )
        .unwrap();
        assert_relative_eq!(
            found.node_mean_net_flow.unwrap()[..],
            net.as_slice(),
            max_relative = 1e-8,
            epsilon = 1e-10
        );
        let steps = |solution: &Solution| vec![solution.expected_steps()];
        assert_relative_eq!(
            found.time_out.unwrap()[0],
            mean(&steps, &|solution| solution.source() == 0).unwrap()[0],
            max_relative = 1e-9
        );
        assert_relative_eq!(
            found.time_in.unwrap()[1],
            mean(&steps, &|solution| solution.target() == 1).unwrap()[0],
            max_relative = 1e-9
        );
        assert_eq!(found.pairs as usize, solutions.iter().filter(|solution| weight(solution) > 0.0).count());
        assert_eq!(
            (found.pairs + found.unreachable_pairs) as usize,
            pairs_of(size).filter(|&(s, t)| sources[s] * targets[t] > 0.0).count()
        );

        type Reading = fn(&Solution) -> f64;
        let kinds: [(_, Reading); 3] = [
            (DistanceKind::FreeEnergy, Solution::free_energy),
            (DistanceKind::ExpectedCost, Solution::energy),
            (DistanceKind::Steps, Solution::expected_steps),
        ];
        for (kind, value) in kinds {
            let mut expected =
                DMatrix::from_fn(size, size, |row, column| if row == column { 0.0 } else { f64::INFINITY });
            solutions.iter().for_each(|solution| expected[(solution.source(), solution.target())] = value(solution));
            assert_relative_eq!(
                pairs.distances(&Distance::new(kind)).unwrap().matrix,
                expected,
                max_relative = 1e-9,
                epsilon = 1e-13
            );
        }
    }
}

#[test]
fn weakly_joined_clusters_keep_their_digits() {
    let network = paper_b();
    let network = network
        .with_affinities((0..network.arc_count()).map(|arc| if arc < 24 { 1.0 } else { 1e-14 }).collect())
        .unwrap();
    let steps = AllPairs::new(&network).beta(0.0).distances(&Distance::new(DistanceKind::Steps)).unwrap().matrix;
    for solution in by_pair(&network, 0.0) {
        assert_relative_eq!(
            steps[(solution.source(), solution.target())],
            solution.expected_steps(),
            max_relative = 1e-9
        );
    }
    assert!(matches!(AllPairs::new(&network).beta(0.0).centrality(&everything()), Err(Error::AccuracyLost { .. })));
}

#[test]
fn when_hot_mean_flow_follows_degree_and_net_flow_is_newmans_betweenness() {
    let network = generators::random_geometric(40, 0.35, 3).unwrap();
    let (size, found) = (40, AllPairs::new(&network).beta(0.0).centrality(&everything()).unwrap());
    let adjacency = network.walk_matrix().unwrap().map(|walk| f64::from(walk > 0.0));
    let degrees = adjacency.column_sum();
    assert_relative_eq!(found.relative_flow().1[..], (&degrees / degrees.sum()).as_slice(), max_relative = 1e-11);
    let green = (DMatrix::from_diagonal(&degrees) - &adjacency).add_scalar(1.0).try_inverse().unwrap();
    for node in 0..size {
        // Newman counts half of the current at a node, and a whole unit at the two ends.
        let through = |(s, t): (usize, usize)| {
            let voltage = green.column(s) - green.column(t);
            if node == s || node == t {
                1.0
            } else {
                0.5 * (0..size)
                    .map(|other| adjacency[(node, other)] * (voltage[node] - voltage[other]).abs())
                    .sum::<f64>()
            }
        };
        let newman = pairs_of(size).map(through).sum::<f64>() / (size * (size - 1)) as f64;
        assert_relative_eq!(
            0.5 * found.node_mean_net_flow.as_ref().unwrap()[node] + 1.0 / size as f64,
            newman,
            max_relative = 1e-10
        );
    }
}

#[test]
fn when_cold_mean_flow_is_shortest_path_betweenness() {
    let (plain, size) = (grid(4, 5).unwrap(), 20);
    let random = &mut random(5);
    let network =
        plain.with_resistances((0..plain.arc_count()).map(|_| random.random_range(1.0..2.0)).collect()).unwrap();
    let mut distance = DMatrix::from_fn(size, size, |row, column| if row == column { 0.0 } else { f64::INFINITY });
    network.arcs().zip(network.resistances()).for_each(|(ends, &resistance)| distance[ends] = resistance);
    for (via, (s, t)) in (0..size).flat_map(|via| pairs_of(size).map(move |pair| (via, pair))) {
        distance[(s, t)] = f64::min(distance[(s, t)], distance[(s, via)] + distance[(via, t)]);
    }
    let found = AllPairs::new(&network).beta(1e6).centrality(&Centrality::default().with_sum(true)).unwrap();
    for (arc, (tail, head)) in network.arcs().enumerate() {
        let uses = pairs_of(size).filter(|&(s, t)| {
            distance[(s, tail)] + network.resistances()[arc] + distance[(head, t)] < distance[(s, t)] + 1e-12
        });
        assert_relative_eq!(found.arc_mean_flow[arc], uses.count() as f64, epsilon = 1e-9);
    }
}

#[test]
fn the_correlations_on_graph_c_peak_where_the_paper_says() {
    let standard = |beta: f64| {
        let values = DVector::from_vec(
            AllPairs::new(&paper_c()).beta(beta).centrality(&everything()).unwrap().node_mean_net_flow.unwrap(),
        );
        values.add_scalar(-values.mean()).normalize()
    };
    let limits = standard(0.0) + standard(f64::INFINITY);
    let sum = |hundredths: &u32| standard(f64::from(*hundredths) / 100.0).dot(&limits);
    assert_eq!((0..=50).max_by(|a, b| sum(a).total_cmp(&sum(b))), Some(4));
}

#[test]
fn sensitivity_is_the_derivative_of_the_mean_steps() {
    let network = messy_network(&mut random(11), 6);
    for (energy, beta) in [("linear", 0.3), ("3*x", 0.1), ("linear", 400.0), ("power:1.5", 0.8)] {
        let pairs = |network: &Network| AllPairs::new(network).energy(parse_energy(energy).unwrap()).beta(beta);
        let found = pairs(&network)
            .centrality(&Centrality::default().with_measures([Measure::Sensitivity]))
            .unwrap()
            .sensitivity
            .unwrap();
        for arc in (0..network.arc_count()).filter(|&arc| network.resistances()[arc] > 0.0) {
            let steps = |by: f64| {
                let mut resistances = network.resistances().to_vec();
                resistances[arc] += by;
                pairs(&network.with_resistances(resistances).unwrap())
                    .centrality(&Centrality::default())
                    .unwrap()
                    .mean_steps
            };
            assert_relative_eq!(found[arc], (steps(1e-6) - steps(-1e-6)) / 2e-6, epsilon = 1e-7, max_relative = 1e-6);
        }
    }
}

#[test]
fn other_energies_go_pair_by_pair_and_samples_have_honest_errors() {
    let network = paper_c();
    let disguised = AllPairs::new(&network).energy(AutoDiff::new(Curvature::Convex, |_, x| x)).beta(0.5);
    let request = everything().with_source_weights((1..=15).map(f64::from).collect());
    let (exact, whole) =
        (AllPairs::new(&network).beta(0.5).centrality(&request).unwrap(), disguised.centrality(&request).unwrap());
    assert_relative_eq!(
        whole.arc_mean_net_flow.unwrap()[..],
        exact.arc_mean_net_flow.unwrap()[..],
        max_relative = 1e-9
    );
    assert_relative_eq!(whole.time_in.unwrap()[..], exact.time_in.unwrap()[..], max_relative = 1e-9);
    assert!(whole.standard_errors.is_none());
    let squared_score = |seed: u64| {
        let sample = disguised.centrality(&request.clone().with_pairs(60).unwrap().with_seed(seed)).unwrap();
        ((sample.mean_steps - exact.mean_steps) / sample.standard_errors.unwrap().mean_steps).powi(2)
    };
    assert!((0.5..1.8).contains(&((0..30).map(squared_score).sum::<f64>() / 30.0)));
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let run = |threads: usize| {
        let job = || {
            let solution = FixedPoint::default()
                .solve(&Problem::between(&grid(70, 70).unwrap(), 0, 4_899).unwrap().energy(Quadratic))
                .unwrap();
            (
                AllPairs::new(&grid(12, 15).unwrap()).beta(0.2).centrality(&everything()).unwrap().arc_mean_net_flow,
                solution.flows().to_vec(),
            )
        };
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(job)
    };
    assert!(run(1) == run(5));
}

#[test]
fn parts_add_up_to_the_whole() {
    for (energy, beta) in [("linear", 0.0), ("linear", 0.4), ("quadratic", 1.0)] {
        let pairs = AllPairs::new(&grid(4, 5).unwrap()).energy(parse_energy(energy).unwrap()).beta(beta);
        let stored = |part: Result<Part>| Part::from_bytes("part", &part.unwrap().to_bytes()).unwrap();
        let shards = || [2, 0, 1].map(|number| Shard::new(number, 3).unwrap());
        let whole = pairs.centrality(&everything()).unwrap();
        let Merged::Centralities(merged) =
            Part::merge(shards().map(|shard| stored(pairs.centrality_part(&everything(), shard)))).unwrap()
        else {
            panic!()
        };
        assert_relative_eq!(
            merged.arc_mean_net_flow.unwrap()[..],
            whole.arc_mean_net_flow.unwrap()[..],
            max_relative = 1e-12
        );
        assert_relative_eq!(merged.time_out.unwrap()[..], whole.time_out.unwrap()[..], max_relative = 1e-12);
        let request = Distance::default().with_symmetric(true).with_nodes(vec![7, 0, 19, 3]);
        let Merged::Distances(merged) =
            Part::merge(shards().map(|shard| stored(pairs.distance_part(&request, shard)))).unwrap()
        else {
            panic!()
        };
        assert_relative_eq!(merged.matrix, pairs.distances(&request).unwrap().matrix, max_relative = 1e-12);
        assert_eq!(merged.matrix, merged.matrix.transpose());
    }
}

#[test]
fn merge_refuses_missing_repeated_and_mismatched_parts() {
    let pairs = AllPairs::new(&paper_b());
    let part = |pairs: &AllPairs<'_>, number| {
        pairs.centrality_part(&Centrality::default(), Shard::new(number, 2).unwrap()).unwrap()
    };
    let others = [
        (None, "missing: compute 2/2"),
        (Some(part(&pairs, 1)), "repeated"),
        (Some(part(&pairs.clone().beta(2.0), 2)), "differ in β"),
        (Some(part(&pairs.clone().energy(Formula::new("2*x").unwrap()), 2)), "their energy"),
        (Some(part(&AllPairs::new(&grid(2, 4).unwrap()), 2)), "their network"),
        (Some(pairs.centrality_part(&everything(), Shard::new(2, 2).unwrap()).unwrap()), "what they compute"),
    ];
    for (other, words) in others {
        let message = Part::merge([part(&pairs, 1)].into_iter().chain(other)).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn huge_outputs_are_refused_and_jobs_can_be_stopped() {
    let chain = AllPairs::new(&grid(1, 400_000).unwrap());
    assert!(matches!(chain.distances(&Distance::default()), Err(Error::TooLarge { bytes, .. }) if bytes > 1e12));
    let stopping = AllPairs::new(&paper_c()).with_progress(Progress::new(|_, _| ControlFlow::Break(())));
    assert!(matches!(stopping.centrality(&Centrality::default()), Err(Error::Interrupted)));
}

#[test]
fn scaled_blocks_and_bundles_match_single_pairs() {
    // Twelve separate paths, long enough for z to underflow, with a rung that joins two of them.
    let edge = |from: usize, to: usize| thermopath::Edge::new(from, to).resistance(1.0 + (from % 7) as f64 / 5.0);
    let paths =
        (0..144).filter(|node| node % 12 != 11).map(|node| edge(node, node + 1)).chain([edge(3, 20), edge(8, 14)]);
    let network = thermopath::Network::from_edges(thermopath::Direction::Undirected, paths).unwrap();
    let (pairs, solutions) = (AllPairs::new(&network).beta(45.0), by_pair(&network, 45.0));
    let (found, distances) =
        (pairs.centrality(&everything()).unwrap(), pairs.distances(&Distance::default()).unwrap().matrix);
    assert_eq!((found.pairs, found.unreachable_pairs), (solutions.len() as u64, 144 * 143 - solutions.len() as u64));
    for arc in 0..network.arc_count() {
        let mean = |value: fn(&thermopath::Solution) -> Vec<f64>| {
            solutions.iter().map(|own| value(own)[arc]).sum::<f64>() / solutions.len() as f64
        };
        assert_relative_eq!(
            found.arc_mean_flow[arc],
            mean(|own| own.flows().to_vec()),
            max_relative = 1e-9,
            epsilon = 1e-13
        );
        assert_relative_eq!(
            found.arc_mean_net_flow.as_ref().unwrap()[arc],
            mean(|own| own.net_flows()),
            max_relative = 1e-9,
            epsilon = 1e-13
        );
    }
    solutions.iter().for_each(|own| {
        assert_relative_eq!(distances[(own.source(), own.target())], own.free_energy(), max_relative = 1e-10)
    });
}

#[test]
fn links_in_series_carry_the_net_flow_of_their_pairs() {
    // Three chains between two hubs, a tail, and a ring apart, with links either way round and one weak link.
    let chains: [&[usize]; 5] = [&[0, 5, 3, 9, 1], &[1, 2, 8, 0], &[0, 7, 1], &[1, 4, 10, 6], &[11, 13, 12, 14, 11]];
    let edge = |pair: &[usize]| {
        let affinity = if pair == [3, 9] { 1e-4 } else { 1.0 + (pair[0] % 3) as f64 };
        Edge::new(pair[pair[0] % 2], pair[1 - pair[0] % 2]).affinity(affinity)
    };
    let network =
        Network::from_edges(Direction::Undirected, chains.iter().flat_map(|chain| chain.windows(2)).map(edge)).unwrap();
    let found = AllPairs::new(&network).beta(0.0).centrality(&everything().with_sum(true)).unwrap();
    for (arc, net) in found.arc_mean_net_flow.unwrap().into_iter().enumerate() {
        let of_pair = |solution: &Solution| (solution.flows()[arc] - solution.flows()[arc ^ 1]).abs();
        assert_relative_eq!(net, by_pair(&network, 0.0).iter().map(of_pair).sum::<f64>(), max_relative = 1e-10);
    }
}
