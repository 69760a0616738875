//! Newton's matrix and the predictor against differences of the equations.

use super::equations::Equations;
use super::state::Iterate;
use super::tuning::EXACT;
use crate::presolve::Reduced;
use crate::solution::Run;
use crate::solvers::node_system::{NodeMatrix, NodePattern};
use crate::{Problem, generators, parse_energy};

fn with_equations(energy: &str, test: impl Fn(&mut Equations<'_, '_>, Iterate)) {
    let problem =
        Problem::new(&generators::paper_c(), "2", "7").unwrap().energy(parse_energy(energy).unwrap()).beta(0.3);
    let reduced = Reduced::new(&problem).unwrap();
    let pattern = NodePattern::new(&reduced).unwrap();
    let mut matrix = NodeMatrix::new(&reduced, &pattern, &reduced.ends().targets);
    let mut equations = Equations::new(&reduced, &mut matrix, reduced.costs());
    let nodes = reduced.graph.node_count();
    let start = Iterate::new(&reduced, 0.3, vec![0.0; nodes], vec![0.0; nodes], reduced.nominal_costs.clone());
    let start = equations.evaluate(start, None, EXACT).unwrap();
    test(&mut equations, start);
}

const CASES: [&str; 3] = ["quadratic", "power:1.5", "x + 0.48*x^5"];

#[test]
fn a_short_newton_step_shrinks_every_residual_by_its_length() {
    const LENGTH: f64 = 1e-7;
    for energy in CASES {
        with_equations(energy, |equations, at| {
            equations.factor(&at);
            let step = equations.direction(&at, &[]);
            let next = equations.evaluate(equations.moved(&at, &step, LENGTH), Some(&at), EXACT).unwrap();
            for (before, after) in at.residuals.as_flattened().iter().zip(next.residuals.as_flattened()) {
                assert!(((before - after) / LENGTH - before).abs() < 1e-3, "{energy}: {before} became {after}");
            }
        });
    }
}

#[test]
fn the_predictor_errs_by_the_square_of_its_stride() {
    for energy in CASES {
        with_equations(energy, |equations, start| {
            let at = equations.converge(start, EXACT, &mut Run::inner()).unwrap().into_iterate();
            // The last step's factors would give only nearly the tangent.
            equations.has_nearby_factors = false;
            let mut error = |stride: f64| {
                let predicted = equations.predict(&at, at.beta * (1.0 + stride), EXACT).unwrap();
                equations.error(&predicted)
            };
            let ratio = error(1e-2) / error(1e-3);
            assert!((90.0..110.0).contains(&ratio), "{energy}: {ratio}");
        });
    }
}
