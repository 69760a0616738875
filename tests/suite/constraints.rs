//! Capacities, minimum flows and forbidden arcs, by both routes.

use crate::common::solved;
use approx::assert_relative_eq;
use thermopath::analysis::{Verdict, compare};
use thermopath::generators::{grid, paper_c};
use thermopath::*;

fn diamond() -> Problem<'static> {
    let edges = [("s", "a", 1.0), ("a", "t", 1.0), ("s", "b", 2.0), ("b", "t", 2.0), ("x", "y", 1.0), ("y", "x", 2.0)];
    let network = Network::from_edges(
        Direction::Directed,
        edges.map(|(a, b, resistance)| Edge::new(a, b).resistance(resistance)),
    )
    .unwrap();
    Problem::new(&network, "s", "t").unwrap()
}

fn by_both(problem: &Problem<'_>) -> [Solution; 2] {
    let both = [solved(problem), Direct::default().solve(problem).unwrap()];
    assert!(both[1].is_converged(), "{:?}", both[1]);
    both
}

/// F of the diamond when the share `upper` goes through a.
fn diamond_free_energy(upper: f64) -> f64 {
    [(upper, 2.0), (1.0 - upper, 4.0)]
        .iter()
        .map(|(share, cost): &(f64, f64)| share * (cost + (2.0 * share).ln()))
        .sum()
}

#[test]
fn a_binding_bound_has_the_closed_form_flow_and_price() {
    let price = 2.0 + (0.7f64 / 0.3).ln();
    for (problem, arc, price) in
        [(diamond().capacity("s", "a", 0.3), 0, price), (diamond().min_flow("b", "t", 0.7), 3, -price)]
    {
        for solution in by_both(&problem.unwrap()) {
            assert_relative_eq!(solution.free_energy(), diamond_free_energy(0.3), max_relative = 1e-11);
            let expected: Vec<f64> = (0..6).map(|other| if other == arc { price } else { 0.0 }).collect();
            assert_relative_eq!(solution.shadow_prices().unwrap(), &expected[..], epsilon = 1e-8);
        }
    }
}

#[test]
fn shadow_prices_are_derivatives_of_f() {
    let at = |capacity: f64| {
        Problem::new(&paper_c(), "2", "7")
            .unwrap()
            .energy(Quadratic)
            .value(2.0)
            .beta(3.0)
            .capacity("0", "10", capacity)
            .unwrap()
    };
    let arc = paper_c().arcs_between("0", "10").unwrap()[0];
    let slope = (solved(&at(0.8 + 1e-5)).free_energy() - solved(&at(0.8 - 1e-5)).free_energy()) / 2e-5;
    for solution in by_both(&at(0.8)) {
        assert_relative_eq!(solution.shadow_prices().unwrap()[arc], -slope, max_relative = 1e-7);
    }
}

#[test]
fn bounds_without_slack_work_and_have_prices_of_the_right_sign() {
    // 0.1 + 0.2 is not 0.3 in doubles, but must fit.
    let problem = diamond().value(0.1 + 0.2).capacity("s", "a", 0.1).unwrap().capacity("b", "t", 0.3 - 0.1).unwrap();
    for solution in by_both(&problem) {
        assert_relative_eq!(solution.free_energy(), 0.3 * diamond_free_energy(1.0 / 3.0), max_relative = 1e-11);
        assert_relative_eq!(
            solution.shadow_prices().unwrap(),
            &[2.0 + 2f64.ln(), 0.0, 0.0, 0.0, 0.0, 0.0][..],
            epsilon = 1e-8
        );
    }
}

#[test]
fn a_minimum_flow_forces_a_circulation_out_of_reach() {
    let without = solved(&diamond()).free_energy();
    for (value, rest) in [(1.0, without), (0.0, 0.0)] {
        for solution in by_both(&diamond().value(value).min_flow("x", "y", 0.5).unwrap()) {
            assert_relative_eq!(solution.flow("y", "x").unwrap(), 0.5, max_relative = 1e-10);
            assert_relative_eq!(solution.free_energy(), rest + 1.5, max_relative = 1e-10);
        }
    }
    assert!(
        by_both(&diamond().value(0.0))
            .iter()
            .all(|solution| solution.free_energy() == 0.0 && solution.expected_steps() == 0.0)
    );
}

#[test]
fn forbidding_does_not_renormalise_the_walk() {
    for problem in [diamond().forbid_node("b"), diamond().forbid_arc("b", "t"), diamond().capacity("s", "b", 0.0)] {
        for solution in by_both(&problem.unwrap()) {
            assert_relative_eq!(solution.free_energy(), 2.0 + 2f64.ln(), max_relative = 1e-12);
        }
    }
}

#[test]
fn infeasible_problems_name_the_cut_and_the_value_that_fits() {
    let narrow = diamond().capacity("s", "a", 0.25).unwrap().capacity("b", "t", 0.5).unwrap();
    let cases = [
        (narrow.clone(), vec![0, 3], Some((0.0, 0.75)), "at most 0.75"),
        (narrow.min_flow("s", "b", 0.4).unwrap().value(0.1), vec![2], Some((0.4, 0.75)), "from 0.4 to 0.75"),
        (diamond().min_flow("x", "y", 2.0).unwrap().capacity("y", "x", 1.5).unwrap(), vec![5, 4], None, "by 0.5"),
        (diamond().min_flow("s", "a", 0.5).unwrap().forbid_node("a").unwrap(), vec![0], None, "s → a"),
    ];
    for (problem, at_fault, fitting, words) in cases {
        let error = Solver::default().solve(&problem).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
        assert!(
            matches!(&error, Error::Infeasible { arcs, feasible_values, .. } if *arcs == at_fault && *feasible_values == fitting),
            "{error:?}"
        );
    }
}

#[test]
fn the_ground_state_is_a_minimum_cost_flow() {
    for solution in by_both(&diamond().temperature(0.0).value(3.0).capacity("a", "t", 2.0).unwrap()) {
        assert_relative_eq!(solution.flows(), &[2.0, 2.0, 1.0, 1.0, 0.0, 0.0][..], epsilon = 1e-9);
        assert_relative_eq!(solution.shadow_prices().unwrap()[1], 2.0, epsilon = 1e-8);
    }
}

#[test]
fn ties_at_zero_temperature_are_no_fault() {
    let comparison =
        compare(&Problem::between(&grid(4, 5).unwrap(), 0, 19).unwrap().temperature(0.0), &Solver::default()).unwrap();
    assert_eq!(comparison.verdict, Verdict::NotUnique);
    assert!(comparison.max_flow_difference > 1e-3 && comparison.free_energy_difference < 1e-9);
}

#[test]
fn both_routes_take_a_large_bounded_grid_in_few_iterations() {
    let network = grid(40, 40).unwrap();
    let problem =
        Problem::between(&network, 205, 1394).unwrap().beta(3.0).capacities(vec![0.3; network.arc_count()]).unwrap();
    let [fixed, direct] = by_both(&problem);
    assert_relative_eq!(fixed.flows(), direct.flows(), epsilon = 1e-7);
    assert!(fixed.iterations() <= 60 && direct.iterations() <= 40, "{fixed:?} {direct:?}");
}
