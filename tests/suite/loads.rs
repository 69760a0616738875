//! Costs and limits on edges, nodes and sums, and the logit walk.

use approx::assert_relative_eq;
use rand::RngExt;
use thermopath::analysis::{Sweep, compare, score_flow};
use thermopath::io::ReadOptions;
use thermopath::*;

use crate::common::{messy_network, random, wanted};

const ROUTES: [Route; 2] = [Route::FixedPoint, Route::Direct];

fn by(route: Route, problem: &Problem<'_>) -> Solution {
    let solution = Solver::default().with_route(route).solve(problem).unwrap();
    assert!(solution.is_converged(), "{problem:?}: {solution:?}");
    solution
}

fn refusal(route: Route, problem: &Problem<'_>) -> String {
    Solver::default().with_route(route).solve(problem).unwrap_err().to_string()
}

fn network(direction: Direction, text: &str) -> Network {
    ReadOptions::default().with_direction(direction).read_bytes("file", text).unwrap().network
}

/// A quick way with a toll, and a slow one without.
fn two_roads() -> Network {
    network(Direction::Directed, "from,to,resistance,toll\ns,t,1,4\ns,t,3,0\n")
}

#[test]
fn a_budget_splits_the_flow_at_its_closed_form_price() {
    let (roads, budget) =
        (two_roads(), |network: &Network| Variables::default().with_network(network).with_parameter("B", 1.0));
    let problem =
        Problem::new(&roads, "s", "t").unwrap().limit(Limit::parse("toll <= B", &budget(&roads)).unwrap()).unwrap();
    for (route, beta) in ROUTES.into_iter().flat_map(|route| [0.0, 0.5, 50.0, f64::INFINITY].map(|beta| (route, beta)))
    {
        let solution = by(route, &problem.clone().beta(beta));
        assert_relative_eq!(solution.flows()[0], 0.25, max_relative = 1e-7);
        let price = if beta == 0.0 { 3f64.ln() } else { 2.0 + 3f64.ln() / beta } / 4.0;
        assert_relative_eq!(solution.limits()[0].shadow_price, price, max_relative = 1e-5);
    }
    let points = Sweep::default().with_parameter("B", [0.0, 2.0, 9.0]).run(&problem.temperature(0.0)).unwrap();
    points
        .iter()
        .zip([3.0, 2.0, 1.0])
        .for_each(|(point, energy)| assert_relative_eq!(point.energy, energy, epsilon = 1e-8));
}

#[test]
fn a_limit_from_below_has_a_negative_price_in_any_unit() {
    for (route, unit) in ROUTES.into_iter().flat_map(|route| [1e-9, 1.0, 1e9].map(|unit| (route, unit))) {
        let slow = Limit::at_least("slow", vec![-unit, unit], 0.0);
        let solution = by(route, &Problem::new(&two_roads(), "s", "t").unwrap().limit(slow).unwrap());
        assert_relative_eq!(solution.energy(), 2.0, max_relative = 1e-7);
        assert_relative_eq!(solution.limits()[0].shadow_price * unit, -1.0, max_relative = 1e-5);
    }
}

#[test]
fn opposite_trips_share_an_edge() {
    let edge = network(Direction::Undirected, "a b 2\n");
    let problem = Problem::for_demand(&edge, Demand::of_trips([(0, 1, 1.0), (1, 0, 2.0)])).unwrap().energy(Quadratic);
    for route in ROUTES {
        assert_relative_eq!(by(route, &problem).energy(), 5.0, max_relative = 1e-8);
        assert_relative_eq!(by(route, &problem.clone().two_way()).energy(), 9.0, max_relative = 1e-8);
        assert!(refusal(route, &problem.clone().two_way().capacity("a", "b", 2.5).unwrap()).contains("a ↔ b"));
    }
    assert_relative_eq!(score_flow(&problem.two_way(), &[1.0, 2.0]).unwrap().energy, 9.0);
}

#[test]
fn a_node_is_an_arc_that_all_its_flow_takes() {
    let whole = network(Direction::Directed, "s a 1\na t 1\ns t 3\na s 1\n");
    let split = network(Direction::Directed, "s a 1\nb t 1\ns t 3\nb s 1\na b 1\n");
    for (route, text) in
        ROUTES.into_iter().flat_map(|route| ["x^2", "x/(0.6 - x)", "5*max(0, x - 0.3)"].map(|own| (route, own)))
    {
        let at_node = Variables::default()
            .with_data("k", vec![0.0, 1.0, 0.0])
            .formula(&format!("k*{}", text.replace("0.6", "(9 - 8.4*k)")));
        let on_arc = Variables::default().with_data("k", vec![0.0, 0.0, 0.0, 0.0, 1.0]);
        let on_arc = on_arc.formula(&format!("(1 - k)*x + k*{}", text.replace("0.6", "(9 - 8.4*k)")));
        let found = by(route, &Problem::new(&whole, "s", "t").unwrap().node_energy(at_node.unwrap()));
        let expected = by(route, &Problem::new(&split, "s", "t").unwrap().energy(on_arc.unwrap()));
        assert_relative_eq!(found.free_energy(), expected.free_energy(), max_relative = 1e-8);
    }
}

#[test]
fn opposite_rows_cost_the_absolute_value() {
    // U = x₀ + 3x₁ + 2·|x₀ − x₁|² is least at x₀ − x₁ = 1/4.
    let rows = [[(0, 1.0), (1, -1.0)], [(0, -1.0), (1, 1.0)]];
    let loads = Loads::new("imbalance", rows).energy(Formula::new("2*x^2").unwrap());
    for route in ROUTES {
        let solution =
            by(route, &Problem::new(&two_roads(), "s", "t").unwrap().temperature(0.0).loads(loads.clone()).unwrap());
        assert_relative_eq!(solution.energy(), 1.875, max_relative = 1e-8);
        assert_relative_eq!(solution.loads()[0].totals[1], -0.25, max_relative = 1e-4);
    }
}

#[test]
fn what_cannot_be_met_is_refused_by_name() {
    let grid = generators::grid(3, 3).unwrap();
    let pair = Problem::new(&grid, "0", "8").unwrap();
    let supplies =
        Problem::for_demand(&grid, Demand::default().with_supplies([(0, 1.0), (8, -0.5), (5, -0.5)])).unwrap();
    let gates = (0..9).map(|node| if node % 2 == 0 && node % 8 != 0 { 0.3 } else { f64::INFINITY }).collect::<Vec<_>>();
    for (route, problem) in ROUTES.into_iter().flat_map(|route| [(route, &pair), (route, &supplies)]) {
        let steps = Limit::at_most("steps", vec![1.0; grid.arc_count()], 3.4);
        assert!(refusal(route, &problem.clone().limit(steps).unwrap()).contains("\"steps\""));
        assert!(refusal(route, &problem.clone().node_capacities(gates.clone()).unwrap()).contains("the node \"4\""));
    }
    let many = Problem::new(&two_roads(), "s", "t").unwrap().limit(Limit::at_least("many", vec![1.0; 2], 2.0)).unwrap();
    assert!(ROUTES.iter().all(|&route| refusal(route, &many).contains("more than 1")));
    assert!(refusal(Route::Lbfgs, &many).contains("another"));
    let falling = pair.node_energy(Formula::new("x - x^2").unwrap());
    assert!(refusal(Route::Auto, &falling).contains("the node"));
}

#[test]
fn the_logit_walk_sums_over_paths_or_says_when_it_could() {
    // With two loops of cost 1 before an exit of cost 1, z = q/(1 − 2q) for q = exp(−β).
    let problem = Problem::new(&network(Direction::Directed, "s s 1\ns s 1\ns t 1\n"), "s", "t").unwrap().logit();
    for route in ROUTES {
        for beta in [0.7f64, 3.0] {
            let z = (-beta).exp() / (1.0 - 2.0 * (-beta).exp());
            assert_relative_eq!(
                by(route, &problem.clone().beta(beta)).free_energy(),
                -z.ln() / beta,
                max_relative = 1e-8
            );
        }
        assert!(refusal(route, &problem.clone().beta(0.69)).contains("above 0.69315"));
    }
    let congested = problem.beta(0.1).energy(Formula::new("x + x^2").unwrap());
    assert!(compare(&congested, &Solver::default()).unwrap().verdict.is_agreement());
}

#[test]
fn a_concave_cost_of_nodes_has_local_minima() {
    let problem = Problem::new(&generators::grid(2, 2).unwrap(), "0", "3").unwrap().beta(20.0);
    let best = by(Route::Auto, &problem.node_energy(Power::new(0.5).unwrap()));
    assert!(best.flow("0", "1").unwrap().max(best.flow("0", "2").unwrap()) > 0.99 && !best.local_minima().is_empty());
}

/// A row's weights, whether the cost applies, and its range.
type Row = (Vec<(usize, f64)>, f64, (f64, f64));

/// A problem whose bounds some flow meets, and its loads as plain numbers.
struct Drawn {
    problem: Problem<'static>,
    rows: Vec<(Row, &'static str)>,
    description: String,
}

fn sum(row: &[(usize, f64)], flows: &[f64]) -> f64 {
    row.iter().map(|&(arc, weight)| weight * flows[arc]).sum()
}

fn draw(seed: u64) -> Option<Drawn> {
    const COSTS: [&str; 6] = ["x", "x^2", "x^1.5", "x + 0.5*x^4", "x + 3*max(0, x - 0.3)", "x/(1 - x/50)"];
    const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
    let random = &mut random(seed);
    let network = messy_network(random, 20);
    let demand = match random.random_range(0..4) {
        0 => Demand::default().with_supplies([(0, 1.0), (2, 0.5), (1, -1.5)]),
        1 => Demand::of_trips([(0, 1, 1.0), (1, 2, 0.5), (2, 1, 0.25)]),
        _ => Demand::default().with_supplies([(0, 1.0)]).with_targets([1]),
    };
    let plain = Problem::for_demand(&network, demand).ok()?;
    let witness = Solver::default().solve(&plain.clone().energy(Quadratic).beta(random.random_range(0.5..5.0))).ok()?;
    let (arcs, flows) = (network.arcs().collect::<Vec<_>>(), witness.flows());
    let beta = [0.0, f64::INFINITY, 10f64.powf(random.random_range(-2.0..3.0))][random.random_range(0..10).min(2)];
    let [cost, further] = [(); 2].map(|()| COSTS[random.random_range(0..COSTS.len())]);
    let (kinds, slack) = (random.random_range(1..64), [1.001, 1.05, 1.5][random.random_range(0..3)]);
    let mut problem = plain.energy(Formula::new(cost).unwrap()).beta(beta);
    let (mut rows, mut capacities, mut arc) = (Vec::new(), vec![f64::INFINITY; arcs.len()], 0);
    let mut bound =
        |row: &[(usize, f64)]| if random.random_bool(0.3) { slack * sum(row, flows) + 1e-3 } else { f64::INFINITY };
    while arc < arcs.len() {
        let width = 1 + usize::from(kinds & 1 != 0 && !network.is_directed() && arcs[arc].0 != arcs[arc].1);
        let row: Vec<_> = (arc..arc + width).map(|own| (own, 1.0)).collect();
        capacities[arc] = if kinds & 3 == 1 { bound(&row) } else { f64::INFINITY };
        rows.push(((row, network.resistances()[arc], (0.0, capacities[arc])), cost));
        arc += width;
    }
    problem = if kinds & 1 != 0 { problem.two_way().capacities(capacities).unwrap() } else { problem };
    let mut of_nodes = Vec::new();
    for node in 0..network.node_count() {
        let row: Vec<_> = (0..arcs.len()).filter(|&arc| arcs[arc].0 == node).map(|arc| (arc, 1.0)).collect();
        of_nodes.push(if kinds & 4 != 0 { bound(&row) } else { f64::INFINITY });
        rows.push(((row, f64::from(kinds & 2 != 0), (0.0, of_nodes[node])), further));
    }
    problem = if kinds & 2 != 0 { problem.node_energy(Formula::new(further).unwrap()) } else { problem };
    problem = if kinds & 4 != 0 { problem.node_capacities(of_nodes).unwrap() } else { problem };
    for _ in 0..if kinds & 8 != 0 { random.random_range(1..3) } else { 0 } {
        let (least, unit) = (if random.random_bool(0.3) { -1.0 } else { 0.0 }, 10f64.powi(random.random_range(-3..4)));
        let weights: Vec<f64> = arcs.iter().map(|_| unit * random.random_range(least..1.0)).collect();
        let row: Vec<_> = weights.iter().copied().enumerate().collect();
        let (total, room) = (sum(&row, flows), (slack - 1.0) * unit);
        let range = if random.random_bool(0.6) { (FREE.0, total + room) } else { (total - room, FREE.1) };
        let limit = if range.0 == FREE.0 {
            Limit::at_most("most", weights, range.1)
        } else {
            Limit::at_least("least", weights, range.0)
        };
        problem = problem.limit(limit).unwrap();
        rows.push(((row, 0.0, range), "x"));
    }
    if kinds & 16 != 0 {
        let least = if random.random_bool(0.3) { -1.0 } else { 0.1 };
        let mut row = || {
            (0..3).map(|_| (random.random_range(0..arcs.len()), random.random_range(least..2.0))).collect::<Vec<_>>()
        };
        let own = [row(), row(), row()];
        rows.extend(own.iter().map(|row| ((row.clone(), 1.0, FREE), further)));
        problem = problem.loads(Loads::new("own", own).energy(Formula::new(further).unwrap())).unwrap();
    }
    let is_logit = kinds & 32 != 0;
    let description = format!("seed {seed}: {network:?}, kinds {kinds:06b}, {cost}, {further}, β = {beta:e}");
    Some(Drawn { problem: if is_logit { problem.logit() } else { problem }, rows, description })
}

#[test]
fn both_routes_agree_on_random_loads() {
    let (mut failures, mut count, mut stalls, mut unsolved) = (Vec::new(), 0, [0; 2], 0);
    for Drawn { problem, rows, description } in (0..).filter_map(draw).take(wanted(300) as usize) {
        let mut values = Vec::new();
        for (index, route) in ROUTES.into_iter().enumerate() {
            let solution = match Solver::default().with_route(route).solve(&problem) {
                Err(error) if error.to_string().contains("diverges") => break,
                Ok(solution) if solution.notes().concat().contains("diverges") => break,
                Ok(solution) if solution.is_converged() => solution,
                Ok(_) | Err(Error::AccuracyLost { .. }) => {
                    println!("{description}: {route} did not converge");
                    stalls[index] += 1;
                    unsolved += usize::from(index == 1 && values.is_empty());
                    continue;
                }
                Err(error) => panic!("{description}: {error}"),
            };
            let (mut energy, mut rounding) = (0.0, 0.0);
            for ((row, factor, (least, most)), cost) in &rows {
                let (total, size) = (sum(row, solution.flows()), row.iter().map(|own| own.1.abs()).sum::<f64>());
                if *factor > 0.0 && total > 0.0 {
                    // At β = 0 a load may lie so near its pole that the order of its sum shows in U.
                    let terms = Formula::new(cost).unwrap().terms(0, total);
                    energy += factor * terms.value;
                    rounding += factor * terms.derivative * total * row.len() as f64 * f64::EPSILON;
                }
                assert!(total >= least - 1e-8 * size && total <= most + 1e-8 * size, "{description}: {route}");
            }
            assert_relative_eq!(solution.energy(), energy, max_relative = 1e-7, epsilon = 1e-9 + rounding);
            values.push(if solution.beta() == 0.0 {
                (solution.entropy(), 1.0)
            } else {
                (solution.free_energy(), energy)
            });
        }
        if matches!(values[..], [one, other] if (one.0 - other.0).abs() > 1e-7 * (one.0.abs() + one.1) + 1e-12) {
            failures.push(format!("{description}: {values:?}"));
        }
        count += 1;
    }
    println!("of {count}, the routes left {stalls:?} and together {unsolved} unsolved");
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(25 * stalls[0] <= count && 200 * stalls[1] <= count && 500 * unsolved <= count);
}
