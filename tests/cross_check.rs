//! The two routes against each other on random problems.
//! `THERMOPATH_PROBLEMS=5000 cargo test --release --test cross_check` runs more of them.

mod common;

use common::{CONVEX_ENERGIES, largest_difference, random_problem};
use thermopath::{Direct, Error, FixedPoint};

#[test]
fn both_routes_agree_on_random_problems() {
    let wanted = std::env::var("THERMOPATH_PROBLEMS").map_or(400, |count| count.parse().unwrap());
    let (mut solved, mut failures, mut iterations) = (0, Vec::new(), [0, 0]);
    for seed in 0..10 * wanted {
        let (problem, description) = random_problem(seed, &CONVEX_ENERGIES);
        let (fixed, direct) = match (FixedPoint::default().solve(&problem), Direct::default().solve(&problem)) {
            (Err(Error::Infeasible { .. } | Error::Unreachable { .. }), Err(_)) => continue,
            (Ok(fixed), Ok(direct)) => (fixed, direct),
            other => panic!("{description}: {other:?}"),
        };
        let beta = fixed.beta();
        let objective =
            |solution: &thermopath::Solution| if beta == 0.0 { solution.entropy() } else { solution.free_energy() };
        let value_difference = largest_difference(&[objective(&fixed)], &[objective(&direct)]);
        // At T = 0 the minimiser need not be unique.
        let flow_difference = if beta.is_finite() { largest_difference(fixed.flows(), direct.flows()) } else { 0.0 };
        if !(fixed.is_converged() && direct.is_converged() && value_difference < 1e-6 && flow_difference < 1e-6) {
            failures.push(format!("{description}: flows differ by {flow_difference:.1e}\n  {fixed:?}\n  {direct:?}"));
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
    assert!(iterations.iter().all(|&total| total as u64 <= 30 * solved));
}
