//! Seeded random networks and problems.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use thermopath::{Direction, Edge, Error, FixedPoint, Network, NetworkBuilder, Problem, Solution, parse_energy};

pub fn random(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

/// A network with loops, parallel arcs, free arcs and dead ends, in which node 0 reaches node 1.
pub fn messy_network(random: &mut ChaCha8Rng, most_nodes: usize) -> Network {
    let nodes = random.random_range(3..=most_nodes);
    let mut builder =
        NetworkBuilder::new(if random.random_bool(0.5) { Direction::Directed } else { Direction::Undirected });
    for node in 0..nodes {
        builder.add_node(&node.to_string());
    }
    let mut ends: Vec<(usize, usize)> = (0..random.random_range(nodes..4 * nodes))
        .map(|_| (random.random_range(0..nodes), random.random_range(0..nodes)))
        .collect();
    let through = random.random_range(2..nodes);
    ends.extend([(0, through), (through, 1)]);
    let free_share = if random.random_bool(0.3) { 0.1 } else { 0.0 };
    for (from, to) in ends {
        let resistance = if random.random_bool(free_share) { 0.0 } else { 10f64.powf(random.random_range(-0.7..0.7)) };
        builder
            .connect(Edge::new(from, to).resistance(resistance).affinity(10f64.powf(random.random_range(-1.0..1.0))))
            .unwrap();
    }
    builder.build().unwrap()
}

pub const CONVEX_ENERGIES: [&str; 8] =
    ["linear", "linear", "quadratic", "power:1.1", "power:1.5", "power:4", "x + 0.48*x^5", "expm1(x)"];

/// A problem with random energy, temperature, value and constraints, and its description.
/// The bounds may be infeasible.
pub fn random_problem(seed: u64, energies: &[&str]) -> (Problem<'static>, String) {
    let random = &mut random(seed);
    let network = messy_network(random, 30);
    let energy = energies[random.random_range(0..energies.len())];
    let beta = match random.random_range(0..20) {
        0 => 0.0,
        1 => f64::INFINITY,
        _ => 10f64.powf(random.random_range(-3.0..4.0)),
    };
    let value = if random.random_bool(0.7) { 1.0 } else { random.random_range(0.2..3.0) };
    let mut problem =
        Problem::between(&network, 0, 1).unwrap().energy(parse_energy(energy).unwrap()).beta(beta).value(value);
    let is_bounded = random.random_bool(0.6);
    if is_bounded {
        // Quarters make cuts without slack common.
        let mut bounds = |share: f64, unit: f64, none: f64| -> Vec<f64> {
            (0..network.arc_count())
                .map(|_| {
                    if random.random_bool(share) { value * unit * f64::from(random.random_range(1..=4)) } else { none }
                })
                .collect()
        };
        let (capacities, min_flows) = (bounds(0.4, 0.25, f64::INFINITY), bounds(0.04, 0.0625, 0.0));
        let min_flows =
            network.arcs().zip(min_flows).map(|((tail, _), bound)| if tail == 1 { 0.0 } else { bound }).collect();
        problem = problem.capacities(capacities).unwrap().min_flows(min_flows).unwrap();
    }
    if random.random_bool(0.15) {
        problem = problem.forbid_node(&random.random_range(2..network.node_count()).to_string()).unwrap();
    }
    (problem, format!("seed {seed}: {network:?}, {energy}, β = {beta:e}, bounded: {is_bounded}"))
}

/// A grid with capacities, whose flow value is near or at the most that fits.
pub fn congested_grid(seed: u64, energies: &[&str]) -> (Problem<'static>, String) {
    let random = &mut random(seed);
    let (rows, columns) = (random.random_range(3..=22), random.random_range(3..=22));
    let grid = thermopath::generators::grid(rows, columns).unwrap();
    let mut by_arc =
        |low: f64, high: f64| (0..grid.arc_count()).map(|_| random.random_range(low..high)).collect::<Vec<f64>>();
    let (network, capacities) = (grid.with_resistances(by_arc(0.1, 3.0)).unwrap(), by_arc(0.1, 1.0));
    let (source, energy) =
        (random.random_range(0..rows * columns / 2), energies[random.random_range(0..energies.len())]);
    let (beta, load) = (10f64.powf(random.random_range(-3.0..3.0)), [0.5, 0.9, 0.999, 1.0][random.random_range(0..4)]);
    let problem =
        Problem::between(&network, source, rows * columns - 1 - source).unwrap().capacities(capacities).unwrap();
    let Err(Error::Infeasible { feasible_values: Some((_, most)), .. }) =
        FixedPoint::default().solve(&problem.clone().value(9.0))
    else {
        panic!("9 cannot fit")
    };
    let problem = problem.value(load * most).energy(parse_energy(energy).unwrap()).beta(beta);
    (problem, format!("seed {seed}: {network:?}, {energy}, β = {beta:e}, load {load}"))
}

/// The fixed point's solution, which must have converged.
pub fn solved(problem: &Problem<'_>) -> Solution {
    let solution = FixedPoint::default().solve(problem).unwrap();
    assert!(solution.is_converged(), "{problem:?}: {solution:?}");
    solution
}

/// All ordered pairs of distinct nodes.
pub fn pairs_of(nodes: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..nodes)
        .flat_map(move |source| (0..nodes).map(move |target| (source, target)))
        .filter(|(source, target)| source != target)
}

/// How many random problems to draw.
pub fn wanted(usually: u64) -> u64 {
    std::env::var("THERMOPATH_PROBLEMS").map_or(usually, |count| count.parse().unwrap())
}
