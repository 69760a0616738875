//! Schemes, settings, energies, concave costs and bad problems.

use std::ops::ControlFlow;

use crate::common::{random_problem, solved};
use approx::assert_relative_eq;
use thermopath::analysis::{Sweep, Verdict, compare, score_flow};
use thermopath::generators::{grid, paper_c};
use thermopath::nalgebra::dmatrix;
use thermopath::*;

fn on_graph_c(p: f64, beta: f64) -> Problem<'static> {
    Problem::new(&paper_c(), "2", "7").unwrap().energy(Power::new(p).unwrap()).beta(beta)
}

const ROUTES: [Route; 3] = [Route::FixedPoint, Route::Direct, Route::Lbfgs];

#[test]
fn all_schemes_and_routes_agree_when_warm() {
    let problem = on_graph_c(1.5, 0.1);
    let newton = solved(&problem);
    assert!(newton.iterations() <= 10 && newton.residual() < 1e-12);
    for scheme in [Scheme::Plain, Scheme::LineSearch] {
        let solution = FixedPoint::default().with_scheme(scheme).solve(&problem).unwrap();
        assert!(solution.is_converged());
        assert_relative_eq!(solution.flows(), newton.flows(), epsilon = 1e-8);
    }
    assert_eq!(compare(&problem, &Solver::default().with_route(Route::Lbfgs)).unwrap().verdict, Verdict::Agree);
    assert_eq!(solved(&on_graph_c(1.0, 3.0)).iterations(), 1);
}

#[test]
fn the_plain_scheme_reports_its_oscillation_and_the_line_search_descends() {
    let problem = on_graph_c(2.0, 20.0);
    let (plain, minimum) =
        (Solver::default().with_scheme(Scheme::Plain).solve(&problem).unwrap(), solved(&problem).free_energy());
    assert_eq!(plain.status(), Status::Oscillating);
    assert!(
        plain.violation() < 1e-12
            && plain.free_energy() > minimum + 0.1
            && plain.free_energy() - plain.gap().unwrap() <= minimum
    );
    let searched = FixedPoint::default().with_scheme(Scheme::LineSearch).solve(&problem).unwrap();
    assert!(searched.history().windows(2).all(|pair| pair[1].free_energy <= pair[0].free_energy + 1e-12));
}

#[test]
fn the_gap_bounds_the_distance_to_the_minimum_at_every_iterate() {
    for (p, beta) in [(1.5, 0.5), (2.0, 5.0), (4.0, 50.0)] {
        let (problem, minimum) = (on_graph_c(p, beta), solved(&on_graph_c(p, beta)).free_energy());
        for limit in [1, 2, 5, 15] {
            let settings = Settings::default().with_max_iterations(limit).unwrap();
            let early =
                FixedPoint::default().with_scheme(Scheme::LineSearch).with_settings(settings).solve(&problem).unwrap();
            assert!(
                early.free_energy() - early.gap().unwrap() <= minimum + 1e-12 && early.free_energy() >= minimum - 1e-12
            );
        }
    }
}

#[test]
fn limits_and_observers_end_a_run_with_its_last_iterate() {
    for route in ROUTES {
        let run = |settings: Settings| {
            Solver::default().with_route(route).with_settings(settings).solve(&on_graph_c(4.0, 500.0)).unwrap()
        };
        let limited = run(Settings::default().with_max_iterations(2).unwrap());
        assert_eq!((limited.status(), limited.iterations()), (Status::IterationLimit, 2));
        let stopped = run(Settings::default()
            .with_observer(|step| if step.number == 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }));
        assert_eq!((stopped.status(), stopped.flows()), (Status::Stopped, limited.flows()));
        assert!(stopped.expected_steps() > 1.0);
    }
}

#[test]
fn auto_falls_back_and_says_so() {
    let settings = Settings::default().with_max_iterations(2).unwrap();
    let solution = Solver::default()
        .with_settings(settings)
        .solve(&on_graph_c(1.0, 1.0).capacity("0", "10", 0.5).unwrap())
        .unwrap();
    assert!(solution.notes()[0].contains("the direct solver failed (iteration-limit), so the fixed-point solver ran"));
    assert_eq!(Solver::default().solve(&on_graph_c(2.0, f64::INFINITY)).unwrap().route(), Route::Direct);
}

#[test]
fn warm_starts_save_iterations() {
    let problem = Problem::between(&grid(12, 12).unwrap(), 0, 143).unwrap().energy(Quadratic);
    let betas = [100.0, 120.0, 150.0, 200.0];
    let points = Sweep::default().with_betas(betas).run(&problem).unwrap();
    for (point, beta) in points.iter().zip(betas).skip(1) {
        let afresh = solved(&problem.clone().beta(beta));
        assert_relative_eq!(point.free_energy, afresh.free_energy(), max_relative = 1e-12);
        assert!(point.iterations < afresh.iterations(), "{point:?} {afresh:?}");
    }
    assert_relative_eq!(Sweep::default().run(&on_graph_c(1.0, 1e3)).unwrap()[0].spread, 7.0, max_relative = 1e-9);
}

#[test]
fn formulas_and_closures_have_exact_derivatives() {
    let closure = AutoDiff::new(Curvature::Convex, |_, x| x.powf(1.5));
    let expected = solved(&on_graph_c(1.5, 5.0)).free_energy();
    assert_relative_eq!(solved(&on_graph_c(1.0, 5.0).energy(closure)).free_energy(), expected, max_relative = 1e-13);
    for text in ["x^1.5", "x * sqrt(x)", "x ** (3/2)", "exp(1.5*ln(x))"] {
        assert_relative_eq!(
            solved(&on_graph_c(1.0, 5.0).energy(Formula::new(text).unwrap())).free_energy(),
            expected,
            max_relative = 1e-13
        );
    }
    for (text, value) in [
        ("1 - exp(-x^2)", 1.0 - (-9f64).exp()),
        ("2^x^2", 512.0),
        ("x - 1 - 1", 1.0),
        ("x/3/2", 0.5),
        ("2.5e-1*x**-1", 0.25 / 3.0),
    ] {
        assert_relative_eq!(Formula::new(text).unwrap().value(0, 3.0), value, max_relative = 1e-14);
    }
    let shapes = ["3*x", "x + x^5", "ln(1 + x)", "x^2/(1 + x^2)"].map(|text| Formula::new(text).unwrap().curvature());
    assert_eq!(shapes, [Curvature::Linear, Curvature::Convex, Curvature::Concave, Curvature::General]);
    for text in ["", "2x", "x +", "(x", "y", "sin x", "1.2.3", &"(".repeat(100_000)] {
        assert!(matches!(Formula::new(text), Err(Error::Formula { .. })));
    }
}

struct Handwritten(fn(f64) -> f64, fn(f64) -> f64, Curvature);

impl EnergyFunctional for Handwritten {
    fn value(&self, _: usize, x: f64) -> f64 {
        self.0(x)
    }
    fn derivative(&self, _: usize, x: f64) -> f64 {
        self.1(x)
    }
    fn curvature(&self) -> Curvature {
        self.2
    }
}

#[test]
fn the_checker_and_the_solvers_name_what_is_wrong_with_a_cost() {
    for good in ["linear", "power:0.5", "power:7", "exp(x) - 1", "x - ln(1 + x)", "cosh(x) - 1", "tanh(x)"] {
        check_energy(&parse_energy(good).unwrap(), 0..2, 10.0).unwrap();
    }
    let faults = [
        (Handwritten(|x| x + 1.0, |_| 1.0, Curvature::Linear), "φ(0) is 1"),
        (Handwritten(|x| -x, |_| -1.0, Curvature::Linear), "negative (-1)"),
        (Handwritten(f64::sqrt, |x| 0.5 / x.sqrt(), Curvature::Convex), "not convex"),
        (Handwritten(|x| x, |_| f64::NAN, Curvature::Convex), "NaN"),
        (Handwritten(|x| x * x, |x| x, Curvature::Convex), "differences give 20"),
    ];
    for (energy, words) in &faults {
        let message = check_energy(energy, [0], 10.0).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    for ((energy, words), route) in faults[..4].iter().flat_map(|fault| ROUTES.map(|route| (fault, route))) {
        let problem = Problem::new(&paper_c(), "2", "7").unwrap().energy(energy);
        assert!(Solver::default().with_route(route).solve(&problem).unwrap_err().to_string().contains(words));
    }
}

#[test]
fn a_concave_cost_has_local_minima_and_no_gap() {
    let edges = [
        Edge::new("s", "a"),
        Edge::new("a", "t"),
        Edge::new("s", "b").resistance(1.1).affinity(9.0),
        Edge::new("b", "t").resistance(1.1),
    ];
    let network = Network::from_edges(Direction::Directed, edges).unwrap();
    let problem = Problem::new(&network, "s", "t").unwrap().energy(Power::new(0.5).unwrap()).beta(2.0);
    for route in [Route::FixedPoint, Route::Direct] {
        let best = Solver::default().with_route(route).with_starts(16).unwrap().solve(&problem).unwrap();
        let minima: Vec<f64> = best.local_minima().iter().map(|minimum| minimum.free_energy).collect();
        assert_relative_eq!(minima[..], [2.2 - 0.9f64.ln() / 2.0, 2.0 - 0.1f64.ln() / 2.0][..], max_relative = 1e-8);
        assert_eq!((best.free_energy(), best.gap()), (minima[0], None));
    }
}

#[test]
fn costs_that_are_not_convex_reach_a_stationary_point() {
    for seed in 0..80 {
        let (problem, description) =
            random_problem(seed, &["power:0.5", "power:0.9", "ln(1 + x)", "x^2/(1 + x^2) + 0.1*x"]);
        match Solver::default().with_starts(2).unwrap().solve(&problem) {
            Ok(solution) => assert!(solution.is_converged(), "{description}: {solution:?}"),
            Err(error) => {
                assert!(matches!(error, Error::Infeasible { .. } | Error::Unreachable { .. }), "{description}: {error}")
            }
        }
    }
}

#[test]
fn a_given_flow_is_scored() {
    let problem = on_graph_c(1.5, 2.0);
    let (best, hotter) = (solved(&problem), solved(&on_graph_c(1.5, 0.5)));
    let score = score_flow(&problem, hotter.flows()).unwrap();
    assert_relative_eq!(score.free_energy, hotter.energy() + hotter.entropy() / 2.0, max_relative = 1e-12);
    assert_relative_eq!(score.gap.unwrap(), score.free_energy - best.free_energy(), max_relative = 1e-10);
    let barred = score_flow(&problem.forbid_arc("0", "10").unwrap(), best.flows()).unwrap();
    assert!(!barred.is_feasible && barred.gap.is_none() && barred.fault.unwrap().contains("0 → 10"));
}

#[test]
fn matrices_and_edges_give_the_same_network() {
    let (walk, resistances) = (
        dmatrix![0.0, 0.25, 0.75; 0.5, 0.0, 0.5; 0.0, 0.0, 1.0],
        dmatrix![9.0, 1.0, 4.0; 2.0, 9.0, 0.0; 9.0, 9.0, 1.0],
    );
    let network = Network::from_matrices(&walk, &resistances).unwrap();
    assert_eq!((network.walk_matrix().unwrap(), network.resistances()), (walk, &[1.0, 4.0, 2.0, 0.0, 1.0][..]));
}

#[test]
fn bad_problems_are_typed_errors() {
    let network =
        Network::from_edges(Direction::Directed, [Edge::new("Zürich", "Bern"), Edge::new("Basel", "Bern")]).unwrap();
    assert!(
        matches!(Problem::new(&network, "zurich", "Bern"), Err(Error::UnknownNode { suggestion: Some(near), .. }) if near == "Zürich")
    );
    assert!(matches!(
        Solver::default().solve(&Problem::new(&network, "Zürich", "Basel").unwrap()),
        Err(Error::Unreachable { .. })
    ));
    let problem = Problem::new(&network, "Zürich", "Bern").unwrap();
    assert!(matches!(problem.clone().forbid_arc("Bern", "Basel"), Err(Error::UnknownArc { .. })));
    let nan = f64::NAN;
    for bad in [
        problem.clone().beta(-1.0),
        problem.clone().temperature(nan),
        problem.clone().value(-1.0),
        problem.capacities(vec![nan, 1.0]).unwrap(),
    ] {
        assert!(matches!(Solver::default().solve(&bad), Err(Error::InvalidValue { .. })));
    }
    assert!(Power::new(0.0).is_err() && grid(0, 3).is_err() && Problem::between(&network, 0, 9).is_err());
}
