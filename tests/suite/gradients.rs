//! Derivatives against closed forms, and against differences of whole solves.

use approx::assert_relative_eq;
use rand::RngExt;
use thermopath::analysis::{Gradient, Jacobian, Outcome, PResistance};
use thermopath::io::ReadOptions;
use thermopath::{
    ArcValue, Demand, Direction, Limit, Network, Problem, Quadratic, Route, Settings, Solution, Solver, Variables,
    generators,
};

use crate::common::{random, wanted};

fn solve(problem: &Problem<'_>) -> Solution {
    let solution = Solver::default().solve(problem).unwrap();
    assert!(solution.is_converged(), "{solution:?}");
    solution
}

fn gradient(problem: &Problem<'_>, outcome: &Outcome) -> Gradient {
    Jacobian::new(problem, &solve(problem)).unwrap().gradient(outcome).unwrap()
}

fn directed(text: &str) -> Network {
    ReadOptions::default().with_direction(Direction::Directed).read_bytes("arcs", text).unwrap().network
}

#[test]
fn two_roads_follow_the_logistic_curve() {
    let roads = directed("from,to,resistance,affinity\na,b,1,1\na,b,2,3\n");
    let problem = Problem::new(&roads, "a", "b").unwrap().beta(2.0);
    let (solution, share) = (solve(&problem), 1.0 / (1.0 + 3.0 * (-2f64).exp()));
    let (jacobian, spread) = (Jacobian::new(&problem, &solution).unwrap(), share * (1.0 - share));
    let found = jacobian.pull_back(&[1.0, 0.0]).unwrap();
    assert_relative_eq!(found.resistances[..], [-2.0 * spread, 2.0 * spread], epsilon = 1e-12);
    assert_relative_eq!(found.affinities[..], [spread, -spread / 3.0], epsilon = 1e-12);
    assert_relative_eq!(found.parameter("beta").unwrap(), spread, epsilon = 1e-12);
    assert_relative_eq!(jacobian.columns(&["value"]).unwrap()[0][..], [share, 1.0 - share], epsilon = 1e-12);
    assert!(found.capacities.is_none() && found.notes.is_empty());
    assert!(Jacobian::new(&problem.clone().beta(3.0), &solution).is_err() && jacobian.pull_back(&[1.0]).is_err());
}

#[test]
fn what_has_no_derivative_is_said_so() {
    let tied = directed("from,to,resistance\na,b,1\na,b,1\nb,c,5\n");
    let tied = Problem::new(&tied, "a", "c").unwrap().temperature(0.0);
    let found = gradient(&tied, &Outcome::FreeEnergy);
    assert!(found.resistances[0].is_nan() && found.notes[0].contains("not unique"), "{found:?}");
    assert_relative_eq!(found.resistances[2], 1.0, epsilon = 1e-9);
    assert_relative_eq!(found.parameter("value").unwrap(), 6.0, epsilon = 1e-6);
    assert!(Jacobian::new(&tied, &solve(&tied)).unwrap().pull_back(&[1.0, 0.0, 0.0]).unwrap().resistances[2].is_nan());

    // The first road would take half anyway.
    let roads = directed("from,to,capacity\na,b,0.5\na,b,9\n");
    for route in [Route::Direct, Route::FixedPoint] {
        let touching = Problem::new(&roads, "a", "b").unwrap().energy(Quadratic);
        let solution = Solver::default().with_route(route).solve(&touching).unwrap();
        let jacobian = Jacobian::new(&touching, &solution).unwrap();
        assert!(jacobian.pull_back(&[1.0, 0.0]).unwrap().resistances[0].is_nan(), "{route}");
        assert_relative_eq!(jacobian.gradient(&Outcome::FreeEnergy).unwrap().resistances[0], 0.125, epsilon = 1e-4);
    }

    // Of two equal capacities in a row neither has a price of its own, but their common width has.
    let options =
        ReadOptions::default().with_direction(Direction::Directed).with_capacity("w*lanes").with_parameter("w", 0.25);
    let row = options.read_bytes("row", "from,to,resistance,lanes\na,m,1,1\nm,b,1,1\na,b,5,99\n").unwrap().network;
    let found = gradient(&Problem::new(&row, "a", "b").unwrap().temperature(0.0), &Outcome::FreeEnergy);
    assert!(found.capacities.as_ref().unwrap()[..2].iter().all(|own| own.is_nan()), "{found:?}");
    assert_relative_eq!(found.parameter("w").unwrap(), -3.0, epsilon = 1e-6);
}

#[test]
fn a_resistance_grows_with_each_edge_by_its_current_to_the_power() {
    let grid = generators::grid(3, 3).unwrap();
    let network =
        grid.with_resistances((0..grid.arc_count()).map(|arc| 1.0 + (arc / 2) as f64 / 7.0).collect()).unwrap();
    for p in [1.0, 1.5, 2.0, 3.0] {
        let resistance = PResistance::new(&network);
        let slopes = resistance.gradient(&resistance.between(0, 8, p).unwrap());
        let with = |change: f64| {
            let moved = network.resistances().iter().enumerate().map(|(arc, own)| own + change * f64::from(arc < 2));
            PResistance::new(&network.with_resistances(moved.collect()).unwrap()).between(0, 8, p).unwrap().resistance
        };
        assert_relative_eq!(slopes[0], (with(1e-4) - with(-1e-4)) / 2e-4, epsilon = 1e-5);
        assert_eq!(slopes[0], slopes[1]);
    }
    let even = PResistance::new(&grid);
    assert!(even.gradient(&even.between(0, 8, 1.0).unwrap())[0].is_nan());
}

/// A problem of any kind on a small grid, with its quantity.
fn draw(seed: u64) -> (Problem<'static>, Outcome, String) {
    const ENERGIES: [&str; 6] = [
        "x + k*x^3",
        "k*x^2 + x",
        "x + x^2 + 3*max(0, x - k)",
        "k*x^1.5",
        "bpr",
        "k*capacity*x/(2*capacity - x) + resistance*x",
    ];
    let (random, grid) = (&mut random(seed), generators::grid(3, 4).unwrap());
    let mut text = "from,to,resistance,toll,lanes,capacity,free_flow_time\n".to_owned();
    for (tail, head) in grid.arcs().step_by(2) {
        let [r, toll, lanes, capacity] =
            [0.5..2.0, 0.1..1.0, 0.5..2.0, 0.55..0.9].map(|range| random.random_range(range));
        text += &format!("{tail},{head},{r},{toll},{lanes},{capacity},{r}\n");
    }
    let (energy, kind) = (ENERGIES[random.random_range(0..ENERGIES.len())], random.random_range(0..8));
    let mut options = ReadOptions::default().with_affinity("0.2*lanes^c").with_parameter("c", 0.3);
    options = if seed.is_multiple_of(2) { options.with_resistance("resistance + c*toll") } else { options };
    options =
        if kind == 1 { options.with_capacity("capacity*(0.7 + c)").with_min_flow("0.01*c*toll") } else { options };
    let network = options.read_bytes("grid", text).unwrap().network;
    let (node, variables) = (|label| network.node(label).unwrap(), Variables::default().with_network(&network));
    let variables = variables.with_parameter("k", 0.3).with_parameter("c", 0.3);
    let demand = match random.random_range(0..3) {
        0 => Demand::default().with_supplies([(node("0"), 1.0)]).with_targets([node("11")]),
        1 => Demand::default()
            .with_supplies([("0", 0.7), ("8", 0.3), ("6", -0.4), ("11", -0.6)].map(|own| (node(own.0), own.1))),
        _ => Demand::of_trips(
            [("0", "11", 0.5), ("11", "1", 0.3), ("8", "3", 0.4)].map(|own| (node(own.0), node(own.1), own.2)),
        ),
    };
    let beta = [0.0, 0.1, 1.0, 5.0, 50.0, f64::INFINITY, f64::INFINITY][random.random_range(0..7)];
    let problem = Problem::for_demand(&network, demand).unwrap().energy(variables.energy(energy).unwrap()).beta(beta);
    let problem = match kind {
        0 => problem.without_bounds(),
        2 => problem.two_way(),
        3 => problem.node_energy(variables.formula("k*x^2").unwrap()),
        4 => problem.limit(Limit::parse("toll^(1 + c) <= 1.2 + k", &variables).unwrap()).unwrap(),
        5 => problem.node_capacities((0..12).map(|own| if own == node("5") { 0.2 } else { 9.0 }).collect()).unwrap(),
        6 if beta >= 1.0 => problem.logit(),
        _ => problem,
    };
    let quantity = ["free-energy", "energy", "steps", "toll*x^2"][random.random_range(usize::from(beta == 0.0)..4)];
    (
        problem,
        Outcome::parse(quantity, &variables).unwrap(),
        format!("seed {seed}: {energy}, kind {kind}, β = {beta}, {quantity}"),
    )
}

fn measure(problem: &Problem<'_>, outcome: &Outcome) -> Option<f64> {
    let close =
        Solver::default().with_route(Route::Direct).with_settings(Settings::default().with_tolerance(1e-12).unwrap());
    let (solution, tolls) = (close.solve(problem).ok()?, problem.network().column("toll").unwrap().unwrap());
    solution.is_converged().then(|| match outcome {
        Outcome::FreeEnergy => solution.free_energy(),
        Outcome::Energy => solution.energy(),
        Outcome::Steps => solution.expected_steps(),
        _ => solution.flows().iter().zip(tolls).map(|(flow, toll)| toll * flow * flow).sum(),
    })
}

#[test]
fn every_derivative_matches_the_differences_of_solves() {
    const STEP: f64 = 1e-4;
    let (mut checked, mut missing, mut faults) = (0, 0, Vec::new());
    for seed in 0..wanted(120) {
        let (problem, outcome, about) = draw(seed);
        let Some(solution) = Solver::default().solve(&problem).ok().filter(Solution::is_converged) else { continue };
        let jacobian = Jacobian::new(&problem, &solution).unwrap();
        let found = match jacobian.gradient(&outcome) {
            Ok(found) => found,
            Err(error) => {
                faults.push(format!("{about}: {error}"));
                continue;
            }
        };
        let mut check = |name: &str, slope: f64, moved: &dyn Fn(f64) -> Problem<'static>| {
            let [Some(below), Some(here), Some(above)] = [-STEP, 0.0, STEP].map(|step| measure(&moved(step), &outcome))
            else {
                return;
            };
            let (expected, bend) = ((above - below) / (2.0 * STEP), (above - 2.0 * here + below).abs() / STEP);
            *if slope.is_nan() { &mut missing } else { &mut checked } += 1;
            if (slope - expected).abs() > 2e-4 * (1.0 + expected.abs()) + 0.5 * bend {
                faults.push(format!("{about}: by {name}, {slope} for {expected}"));
            }
        };
        for (name, slope) in &found.parameters {
            match name.as_str() {
                "value" => check(name, *slope, &|step| problem.clone().value(1.0 + step)),
                "beta" if solution.beta() == 0.0 => {}
                "beta" => check(name, *slope, &|step| problem.clone().beta(solution.beta() + step)),
                _ => check(name, *slope, &|step| problem.clone().parameter(name, 0.3 + step).unwrap()),
            }
        }
        // Both arcs of an edge move alike, as a two-way cost needs.
        let (network, share) = (problem.network(), if about.contains("kind 2") { 0.5 } else { 1.0 });
        let direction: Vec<f64> = (0..network.arc_count()).map(|arc| ((arc / 2) as f64 + seed as f64).sin()).collect();
        for (kind, values, slopes, share) in [
            (ArcValue::Resistance, network.resistances(), Some(&found.resistances), share),
            (ArcValue::Affinity, network.affinities(), Some(&found.affinities), 1.0),
            (ArcValue::Capacity, network.capacities().unwrap(), found.capacities.as_ref(), share),
        ] {
            let Some(slopes) = slopes else { continue };
            let slope: f64 = slopes
                .iter()
                .zip(&direction)
                .zip(values)
                .map(|((slope, own), value)| share * slope * own * value)
                .sum();
            let moved =
                |step: f64| values.iter().zip(&direction).map(|(value, own)| value * (1.0 + step * own)).collect();
            check(kind.name(), slope, &|step| problem.clone().arc_values(kind, moved(step)).unwrap());
        }
        let (backward, forward) = match (jacobian.pull_back(&direction), jacobian.columns(&["c", "value"])) {
            (Ok(backward), Ok(forward)) => (backward, forward),
            (backward, forward) => {
                faults.push(format!("{about}: {:?} backwards and {:?} forwards", backward.err(), forward.err()));
                continue;
            }
        };
        for (name, column) in ["c", "value"].into_iter().zip(forward) {
            let (one, other) =
                (backward.parameter(name).unwrap(), column.iter().zip(&direction).map(|(a, b)| a * b).sum::<f64>());
            if (one - other).abs() > 1e-5 * (1.0 + one.abs()) {
                faults.push(format!("{about}: by {name}, {one} backwards and {other} forwards"));
            }
        }
    }
    println!("{checked} derivatives were checked, and {missing} were said not to exist");
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults[..faults.len().min(50)].join("\n"));
    assert!(checked > 400 && 20 * missing < checked, "{checked} checked, {missing} missing");
}

#[test]
fn a_concave_cost_has_the_derivatives_of_its_local_minimum() {
    let network = generators::paper_c();
    let cost = |k: f64| Variables::default().with_parameter("k", k).formula("x^k").unwrap();
    let problem = |k: f64| Problem::new(&network, "2", "7").unwrap().energy(cost(k)).beta(0.3);
    let expected = (solve(&problem(0.8001)).expected_steps() - solve(&problem(0.7999)).expected_steps()) / 2e-4;
    assert_relative_eq!(
        gradient(&problem(0.8), &Outcome::Steps).parameter("k").unwrap(),
        expected,
        max_relative = 1e-4
    );
}
