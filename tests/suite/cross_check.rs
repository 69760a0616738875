//! The two routes against each other on random problems.
//! `THERMOPATH_PROBLEMS=5000 cargo test --release cross_check` runs more of them.

use crate::common::{CONVEX_ENERGIES, congested_grid, random_problem, wanted};
use thermopath::analysis::compare;
use thermopath::{Error, Problem, Solver};

#[test]
fn both_routes_agree_on_random_problems() {
    cross_check(random_problem, wanted(500), 22);
}

#[test]
fn both_routes_agree_on_congested_grids() {
    cross_check(congested_grid, wanted(500) / 10, 50);
}

#[test]
fn both_routes_agree_where_brisk_cooling_stalls_or_no_arc_is_free() {
    for seed in [9386, 15739, 19104, 20165] {
        let (problem, description) = random_problem(seed, &CONVEX_ENERGIES);
        assert!(compare(&problem, &Solver::default()).unwrap().verdict.is_agreement(), "{description}");
    }
}

fn cross_check(generate: fn(u64, &[&str]) -> (Problem<'static>, String), wanted: u64, mean_iterations: u64) {
    let (mut solved, mut failures, mut iterations) = (0, Vec::new(), [0, 0]);
    for seed in 0..10 * wanted {
        let (problem, description) = generate(seed, &CONVEX_ENERGIES);
        let comparison = match compare(&problem, &Solver::default()) {
            Err(Error::Infeasible { .. } | Error::Unreachable { .. }) => continue,
            comparison => comparison.unwrap_or_else(|error| panic!("{description}: {error}")),
        };
        let [fixed, direct] = &comparison.solutions[..] else { panic!("expected two solutions") };
        // Both must converge, with F within 1e-6 and, where the minimiser is unique, every flow too.
        if !comparison.verdict.is_agreement() {
            failures.push(format!(
                "{description}: flows differ by {:.1e}\n  {fixed:?}\n  {direct:?}",
                comparison.max_flow_difference
            ));
        }
        iterations = [iterations[0] + fixed.iterations(), iterations[1] + direct.iterations()];
        solved += 1;
        if solved == wanted {
            break;
        }
    }
    println!("mean iterations: {:?}", iterations.map(|total| total as u64 / solved));
    assert_eq!(solved, wanted);
    assert!(failures.is_empty(), "{}\n{} of {solved} failed", failures.join("\n"), failures.len());
    assert!(iterations.iter().all(|&total| total as u64 <= mean_iterations * solved));
}
