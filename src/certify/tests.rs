//! The proof must reject what is wrong, whatever potentials come with it.

use rand::RngExt;

use super::Proof;
use crate::base::random::seeded;
use crate::presolve::{Point, Reduced};
use crate::{Direct, Direction, Edge, Network, Problem, Solver, generators, parse_energy};

fn directed(arcs: &[(usize, usize, f64, f64)]) -> Network {
    let edges = arcs.iter().map(|&(from, to, walk, cost)| Edge::new(from, to).affinity(walk).resistance(cost));
    Network::from_edges(Direction::Directed, edges).unwrap()
}

/// The error and the gap of a flow, potentials and prices that are numbered as in the network.
fn verdict(problem: &Problem<'_>, flows: &[f64], potentials: &[f64], prices: &[f64]) -> super::Certificate {
    let reduced = Reduced::new(problem).unwrap();
    let point = Point {
        flows: reduced.gather(flows),
        potentials: reduced.nodes.iter().map(|&node| potentials[node]).collect(),
        prices: if reduced.bounds.is_empty() { Vec::new() } else { reduced.gather(prices) },
        ..Point::default()
    };
    Proof::new(&reduced, &point).unwrap().certificate
}

#[test]
fn a_unit_lost_among_many_visits_is_seen() {
    let (rare, rest) = (1e-12, 1.0 - 1e-12);
    let lazy = directed(&[
        (0, 1, rare, 1.0),
        (0, 0, rest, 1.0),
        (1, 0, rare, 1.0),
        (1, 2, rare, 1.0),
        (1, 1, rest - rare, 1.0),
    ]);
    // The same with each self-loop drawn out into a cycle.
    let circling = directed(&[
        (0, 1, rare, 1.0),
        (1, 2, rare, 1.0),
        (1, 0, rare, 1.0),
        (0, 3, rest, 1.0),
        (3, 0, 1.0, 1.0),
        (1, 4, rest, 1.0),
        (4, 1, 1.0, 1.0),
    ]);
    for network in [lazy, circling] {
        let from = |source: usize| Problem::between(&network, source, 2).unwrap().temperature(1e13);
        let other = Solver::default().solve(&from(1)).unwrap();
        assert!(verdict(&from(0), other.flows(), other.potentials(), &[]).error() > 0.1);
    }
}

#[test]
fn rounding_is_not_forgiven_once_per_visit() {
    let network = directed(&[(0, 1, 1e-14, 1.0), (0, 0, 1.0 - 1e-14, 1.0)]);
    let on = |network: &Network| Problem::between(network, 0, 1).unwrap().temperature(1e14);
    let tripled = Solver::default().solve(&on(&network.with_resistances(vec![3.0; 2]).unwrap())).unwrap();
    let (best, offered) = (
        Solver::default().solve(&on(&network)).unwrap(),
        verdict(&on(&network), tripled.flows(), tripled.potentials(), &[]),
    );
    assert!(best.is_converged() && offered.error() > 0.1);
    assert!(offered.gap >= (offered.objective - best.free_energy()) * (1.0 - 1e-9));
}

#[test]
fn potentials_that_hide_a_long_free_wait_are_not_trusted() {
    let network = directed(&[(0, 1, 0.5, 0.0), (0, 2, 0.5, 1.0), (1, 2, 1e-22, 0.0), (1, 1, 1.0, 0.0)]);
    let problem = Problem::between(&network, 0, 2).unwrap();
    let offered = verdict(&problem, &[0.0, 1.0, 0.0, 0.0], &[-1.0 - 2f64.ln(), -25.0, 0.0], &[]);
    let minimum = -(0.5 + 0.5 * (-1f64).exp()).ln();
    assert!((offered.gap - (1.0 + 2f64.ln() - minimum)).abs() < 1e-12);
}

#[test]
fn the_gap_bounds_the_excess_of_any_feasible_flow_under_any_potentials() {
    let (network, mut random) = (generators::paper_c(), seeded(0, 0));
    for (energy, beta, is_bounded) in ["linear", "quadratic", "max(x, 3*x - 0.5)", "x/(0.9 - x)"]
        .into_iter()
        .flat_map(|energy| [0.3, 30.0, f64::INFINITY].map(|beta| (energy, beta)))
        .flat_map(|(energy, beta)| [(energy, beta, false), (energy, beta, true)])
    {
        let mut problem = Problem::new(&network, "2", "7").unwrap().energy(parse_energy(energy).unwrap()).beta(beta);
        if is_bounded {
            problem = problem.capacity("0", "10", 0.6).unwrap().min_flow("3", "4", 0.2).unwrap();
        }
        let best = Direct::default().solve(&problem).unwrap();
        let other = Direct::default().solve(&problem.clone().beta(0.05)).unwrap();
        assert!(best.is_converged() && other.is_converged(), "{energy} at {beta}");
        let prices = best.shadow_prices().map_or(vec![0.0; network.arc_count()], <[f64]>::to_vec);
        for (share, noise) in [(1e-3, 0.0), (1e-3, 1e-3), (0.1, 0.0), (0.1, 1.0), (1.0, 0.1)] {
            let flows: Vec<f64> = best.flows().iter().zip(other.flows()).map(|(a, b)| a + share * (b - a)).collect();
            let potentials: Vec<f64> =
                best.potentials().iter().map(|own| own * (1.0 + noise * random.random_range(-1.0..1.0))).collect();
            let offered = verdict(&problem, &flows, &potentials, &prices);
            let excess = offered.objective - best.free_energy();
            assert!(excess > 0.0 && offered.gap >= excess * (1.0 - 1e-6), "{energy} at {beta}: {offered:?}, {excess}");
            assert!(offered.error() > 1e-9);
        }
        let mut leaking = best.flows().to_vec();
        leaking[network.arcs_between("0", "10").unwrap()[0]] *= 1.0 - 1e-6;
        assert!(verdict(&problem, &leaking, best.potentials(), &prices).error() > 1e-9);
    }
}
