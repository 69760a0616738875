//! The paper's identities and limits, and closed forms at extreme temperatures.

use crate::common::{messy_network, random, solved};
use approx::assert_relative_eq;
use thermopath::generators::{grid, paper_a, paper_c};
use thermopath::nalgebra::{DMatrix, DVector};
use thermopath::{Direction, Edge, EnergyFunctional, Network, Power, Problem, Quadratic, parse_energy};

fn messy_problems() -> impl Iterator<Item = (Problem<'static>, Box<dyn EnergyFunctional>, f64)> {
    (0..48).map(|seed| {
        let energy = ["linear", "quadratic", "power:1.5", "x + 0.48*x^5"][seed % 4];
        let beta = [0.05, 1.0, 8.0][seed % 3];
        let problem = Problem::between(&messy_network(&mut random(seed as u64), 14), 0, 1).unwrap();
        (problem.energy(parse_energy(energy).unwrap()).beta(beta), parse_energy(energy).unwrap(), beta)
    })
}

#[test]
fn flow_is_conserved_and_absorbed() {
    for (problem, ..) in messy_problems() {
        let flows = solved(&problem.value(2.5)).flow_matrix().unwrap();
        let supply = DVector::from_fn(flows.nrows(), |node, _| [2.5, -2.5].get(node).copied().unwrap_or(0.0));
        assert_relative_eq!(flows.column_sum() - flows.row_sum_tr(), supply, epsilon = 1e-10);
        assert_eq!(flows.row(1).sum(), 0.0);
    }
}

#[test]
fn the_optimality_condition_and_the_formula_for_min_f_hold() {
    for (problem, energy, beta) in messy_problems() {
        let (network, solution) = (problem.network(), solved(&problem));
        let (visits, potentials) = (solution.visits(), solution.potentials());
        let mut minimum = potentials[1] - potentials[0];
        for (arc, (tail, head)) in network.arcs().enumerate().filter(|(arc, _)| solution.flows()[*arc] > 1e-200) {
            let (flow, resistance) = (solution.flows()[arc], network.resistances()[arc]);
            let slope =
                (flow / visits[tail] / network.walk()[arc]).ln() / beta + resistance * energy.derivative(arc, flow);
            assert_relative_eq!(slope, potentials[head] - potentials[tail], epsilon = 1e-8);
            minimum += resistance * (energy.value(arc, flow) - energy.derivative(arc, flow) * flow);
        }
        assert_relative_eq!(solution.free_energy(), minimum, epsilon = 1e-9);
        assert_relative_eq!(
            solution.free_energy(),
            solution.energy() + solution.entropy() / beta,
            max_relative = 1e-14
        );
    }
}

#[test]
fn the_dense_matrices_are_the_papers() {
    let problem = Problem::new(&paper_c(), "2", "7").unwrap().beta(0.7).forbid_arc("0", "1").unwrap();
    for (problem, is_linear) in [(problem.clone(), true), (problem.energy(Quadratic), false)] {
        let solution = solved(&problem);
        let (chain, flows) = (solution.killed_chain().unwrap(), solution.flow_matrix().unwrap());
        let (v, m, z, nodes) = (chain.v(), chain.m().unwrap(), chain.z().unwrap(), chain.nodes());
        assert_relative_eq!(m, (DMatrix::identity(14, 14) - &v).try_inverse().unwrap(), epsilon = 1e-12);
        assert_relative_eq!(z, &m * chain.q(), max_relative = 1e-12);
        assert_relative_eq!(chain.p().column_sum(), DVector::repeat(16, 1.0), epsilon = 1e-14);
        for (i, j) in (0..14).flat_map(|i| (0..14).map(move |j| (i, j))) {
            assert_relative_eq!(flows[(nodes[i], nodes[j])], m[(2, i)] * v[(i, j)] * z[j] / z[2], epsilon = 1e-10);
        }
        assert_relative_eq!(solution.expected_steps(), (&m * &z)[2] / z[2], max_relative = 1e-10);
        assert_eq!((solution.free_energy() + z[2].ln() / 0.7).abs() < 1e-12, is_linear);
    }
}

#[test]
fn the_derivative_of_f_by_a_resistance_is_its_flow() {
    let network = paper_c();
    let flows = solved(&Problem::between(&network, 2, 7).unwrap().beta(0.3)).flows().to_vec();
    for (arc, flow) in flows.into_iter().enumerate() {
        let shifted = |by: f64| {
            let mut resistances = network.resistances().to_vec();
            resistances[arc] += by;
            solved(&Problem::between(&network.with_resistances(resistances).unwrap(), 2, 7).unwrap().beta(0.3))
                .free_energy()
        };
        assert_relative_eq!((shifted(1e-5) - shifted(-1e-5)) / 2e-5, flow, epsilon = 1e-8);
    }
}

#[test]
fn linear_flows_scale_with_their_value_and_all_flows_ignore_the_unit_of_cost() {
    let network = paper_c();
    let problem = Problem::between(&network, 2, 7).unwrap().beta(0.4);
    assert_relative_eq!(
        solved(&problem.clone().value(7.0)).free_energy(),
        7.0 * solved(&problem).free_energy(),
        max_relative = 1e-14
    );
    for (unit, p) in [1e-30, 1e-9, 1e12, 1e40].into_iter().flat_map(|unit| [(unit, 1.0), (unit, 1.5)]) {
        let rescaled = network
            .with_resistances(network.resistances().iter().map(|resistance| resistance * unit).collect())
            .unwrap();
        let other = solved(&Problem::between(&rescaled, 2, 7).unwrap().energy(Power::new(p).unwrap()).beta(0.4 / unit));
        let usual = solved(&problem.clone().energy(Power::new(p).unwrap()));
        assert_relative_eq!(other.flows(), usual.flows(), epsilon = 1e-11);
        assert_relative_eq!(other.free_energy(), unit * usual.free_energy(), max_relative = 1e-12);
    }
}

#[test]
fn the_hot_limit_is_the_random_walk() {
    let network = paper_a();
    let walk = network.walk_matrix().unwrap().remove_row(35).remove_column(35);
    let hitting_time = (DMatrix::identity(35, 35) - walk).try_inverse().unwrap().row(0).sum();
    let at = |beta: f64| solved(&Problem::between(&network, 0, 35).unwrap().beta(beta));
    assert_relative_eq!(at(0.0).expected_steps(), hitting_time, max_relative = 1e-13);
    assert_eq!((at(0.0).entropy(), at(0.0).free_energy()), (0.0, at(0.0).energy()));
    assert_relative_eq!(at(0.0).potentials()[0], -hitting_time, max_relative = 1e-13);
    assert_relative_eq!(at(1e-30).free_energy(), hitting_time, max_relative = 1e-13);
    // G is of second order in β, and keeps its digits all the same.
    assert_relative_eq!(at(1e-12).entropy() * 1e4, at(1e-10).entropy(), max_relative = 1e-6);
}

#[test]
fn a_dead_end_makes_the_hot_free_energy_infinite() {
    let network =
        Network::from_edges(Direction::Directed, [Edge::new("s", "t"), Edge::new("s", "pit").affinity(3.0)]).unwrap();
    let solution = solved(&Problem::new(&network, "s", "t").unwrap().temperature(f64::INFINITY));
    assert_relative_eq!(solution.entropy(), 4f64.ln(), max_relative = 1e-15);
    assert_eq!((solution.free_energy(), solution.flows()), (f64::INFINITY, &[1.0, 0.0][..]));
}

#[test]
fn the_cold_limit_is_the_shortest_path_and_ties_share_by_their_walk_probabilities() {
    // The same three costs in two orders, whose plain sums differ in the last digit.
    let steps = [
        ("s", "a", 0.1, 1.0),
        ("a", "b", 0.2, 1.0),
        ("b", "t", 0.3, 1.0),
        ("s", "c", 0.3, 3.0),
        ("c", "d", 0.2, 1.0),
        ("d", "t", 0.1, 1.0),
        ("s", "t", 0.7, 9.0),
    ];
    let network = Network::from_edges(
        Direction::Directed,
        steps.map(|(a, b, cost, affinity)| Edge::new(a, b).resistance(cost).affinity(affinity)),
    )
    .unwrap();
    for beta in [1e3, 1e6, 1e15, 1e100, f64::INFINITY] {
        let solution = solved(&Problem::new(&network, "s", "t").unwrap().beta(beta));
        assert_relative_eq!(solution.flows(), &[0.25, 0.25, 0.25, 0.75, 0.75, 0.75, 0.0][..], epsilon = 1e-12);
        assert_relative_eq!(solution.free_energy(), 0.6 + (13f64 / 4.0).ln() / beta, max_relative = 1e-14);
    }
}

#[test]
fn the_cold_limit_of_quadratic_energy_is_ohms_law() {
    let network = paper_c();
    let conductances = network.with_inverse_resistance_walk().unwrap();
    let mut laplacian = DMatrix::<f64>::zeros(15, 15);
    for ((tail, head), conductance) in network.arcs().zip(conductances.affinities()) {
        laplacian[(tail, tail)] += conductance;
        laplacian[(tail, head)] -= conductance;
    }
    let voltages = laplacian.remove_row(7).remove_column(7).try_inverse().unwrap().column(2).insert_row(7, 0.0);
    let solution = solved(&Problem::between(&network, 2, 7).unwrap().energy(Quadratic).beta(1e10));
    for (arc, (tail, head)) in network.arcs().enumerate() {
        assert_relative_eq!(
            solution.flows()[arc],
            (voltages[tail] - voltages[head]).max(0.0) / network.resistances()[arc],
            epsilon = 1e-7
        );
    }
}

#[test]
fn a_long_chain_matches_its_closed_form_at_every_temperature() {
    let (chain, length) = (grid(1, 100_000).unwrap(), 99_999.0);
    for beta in [1e-12, 1e-8, 1e-4, 1.0, 1e6] {
        // z_s = 1 / cosh(length · θ), where cosh θ = exp β.
        let theta: f64 = beta + (-f64::exp_m1(-2.0 * beta)).sqrt().ln_1p();
        let reach = length * theta;
        let log_cosh = if reach < 1.0 {
            (2.0 * (0.5 * reach).sinh().powi(2)).ln_1p()
        } else {
            reach + (-2.0 * reach).exp().ln_1p() - 2f64.ln()
        };
        let solution = solved(&Problem::between(&chain, 0, 99_999).unwrap().beta(beta));
        assert_relative_eq!(solution.free_energy(), log_cosh / beta, max_relative = 1e-11);
        assert_relative_eq!(solution.expected_steps(), length * reach.tanh() / theta.tanh(), max_relative = 1e-11);
    }
}

#[test]
fn a_walk_against_a_drift_keeps_its_digits_or_says_that_it_cannot() {
    let uphill = |length: usize| {
        let edges = (0..length).flat_map(|node| [Edge::new(node, node + 1), Edge::new(node + 1, node).affinity(2.0)]);
        Problem::between(&Network::from_edges(Direction::Directed, edges).unwrap(), 0, length).unwrap().beta(0.0)
    };
    assert_relative_eq!(solved(&uphill(200)).expected_steps(), 2f64.powi(202) - 604.0, max_relative = 1e-13);
    assert!(matches!(
        thermopath::FixedPoint::default().solve(&uphill(1_100)),
        Err(thermopath::Error::AccuracyLost { .. })
    ));
}
