//! Trips that share the cost.

use approx::assert_relative_eq;
use rand::RngExt;
use thermopath::analysis::{Sweep, score_flow};
use thermopath::{
    Demand, Direction, Edge, Error, Formula, Network, Power, Problem, Quadratic, Route, Scheme, Solution, Solver,
    Status, generators,
};

use crate::common::{random, wanted};
use crate::hard_costs::{COSTS, Cost, Fate, ROUTES, random_statement, tally};
use crate::referee::Statement;

/// F, and a bound on its rounding, from each destination's flow; `None` unless all are feasible.
fn refereed(
    solution: &Solution,
    statement: &Statement,
    trips: &[(usize, usize, f64)],
    cost: &Cost,
) -> Option<(f64, f64)> {
    let (mut total, mut entropy, mut rounding) = (vec![0.0; solution.flows().len()], 0.0, 0.0);
    for destination in (0..statement.supplies.len()).filter(|&node| trips.iter().any(|trip| trip.1 == node)) {
        let (mut supplies, flows) = (vec![0.0; statement.supplies.len()], solution.flows_to(destination)?);
        trips.iter().filter(|trip| trip.1 == destination).for_each(|trip| supplies[trip.0] += trip.2);
        let own = Statement { supplies, targets: vec![destination], ..statement.clone() };
        own.is_conserved(flows).then_some(())?;
        (entropy, rounding) = (entropy + own.entropy(flows).0, rounding + own.entropy(flows).1);
        total.iter_mut().zip(flows).for_each(|(total, flow)| *total += flow);
    }
    let is_total = total.iter().zip(solution.flows()).all(|(own, given)| (own - given).abs() <= 1e-12 * own);
    let (energy, beta) = (statement.energy(&total, &cost.at(1.0)), statement.beta);
    let value = if beta == 0.0 {
        (entropy, rounding + 1e-8)
    } else {
        (energy + entropy / beta, (rounding + 1e-8 * f64::from(energy == 0.0)) / beta)
    };
    (is_total && statement.is_within_bounds(&total) && total.iter().all(|&flow| flow < cost.end)).then_some(value)
}

#[test]
fn no_answer_for_trips_is_wrong() {
    tally(wanted(150), |seed| {
        let random = &mut random(seed);
        // The convex costs, but for the steepest.
        let cost = &COSTS[random.random_range(0..14)];
        let statement = std::iter::repeat_with(|| random_statement(random, 1.0)).find(|drawn| !drawn.1).unwrap().0;
        let (nodes, count) = (statement.network.node_count(), random.random_range(2..7));
        let mut pair = |_| {
            let origin = random.random_range(0..nodes);
            (origin, (origin + random.random_range(1..nodes)) % nodes, 1.0 / f64::from(count))
        };
        let trips: Vec<_> = (0..count).map(&mut pair).collect();
        let problem =
            Problem::for_demand(&statement.network, Demand::of_trips(trips.clone())).unwrap().beta(statement.beta);
        let problem = cost.apply(
            problem.capacities(statement.upper.clone()).unwrap().min_flows(statement.lower.clone()).unwrap(),
            1.0,
            false,
        );
        let outcomes = ROUTES.map(|route| Solver::default().with_route(route).solve(&problem));
        let bounds =
            (statement.upper.iter().any(|upper| upper.is_finite()), statement.lower.iter().any(|&lower| lower > 0.0));
        let description = format!("seed {seed} ({}): β {:.1e}, bounds {bounds:?}", cost.family, statement.beta);
        (cost.family.to_owned(), description, judge(&outcomes, &statement, &trips, cost))
    });
}

/// No route may refuse what another solves, misreport its F, or be beaten.
fn judge(
    outcomes: &[Result<Solution, Error>; 3],
    statement: &Statement,
    trips: &[(usize, usize, f64)],
    cost: &Cost,
) -> Fate {
    let is_refused =
        outcomes.iter().any(|outcome| matches!(outcome, Err(Error::Infeasible { .. } | Error::Unreachable { .. })));
    let mut values = Vec::new();
    for solution in outcomes
        .iter()
        .flatten()
        .inspect(|solution| crate::hard_costs::trace(solution))
        .filter(|solution| solution.is_converged())
    {
        let reported = if statement.beta == 0.0 { solution.entropy() } else { solution.free_energy() };
        match refereed(solution, statement, trips, cost) {
            Some((own, rounding)) if !is_refused && (own - reported).abs() <= 1e-7 * own + rounding => {
                values.push((own, rounding))
            }
            own => return Fate::Wrong(format!("refused: {is_refused}, F = {own:?}, but {solution:?}")),
        }
    }
    match values.iter().any(|one| values.iter().any(|other| one.0 - other.0 > 1e-7 * one.0 + one.1 + other.1)) {
        true => Fate::Wrong(format!("the routes differ: {values:?}")),
        false if is_refused => Fate::Refused,
        false => Fate::Solved(outcomes.each_ref().map(|outcome| outcome.as_ref().is_ok_and(Solution::is_converged))),
    }
}

fn crossing(network: &Network) -> Problem<'static> {
    let trips = Demand::of_trips([(0, 15, 1.0), (3, 12, 2.0), (5, 15, 0.5), (12, 2, 1.5)]);
    Problem::for_demand(network, trips).unwrap().energy(Power::new(2.0).unwrap())
}

#[test]
fn one_trip_is_the_papers_problem() {
    let network = generators::paper_c();
    for (beta, route) in
        [0.0, 1e-7, 0.5, 300.0, 1e14, f64::INFINITY].into_iter().flat_map(|beta| ROUTES.map(|route| (beta, route)))
    {
        let heated = |problem: Problem<'static>| problem.energy(Power::new(2.0).unwrap()).beta(beta);
        let paper = Solver::default().solve(&heated(Problem::between(&network, 2, 7).unwrap().value(3.0))).unwrap();
        let trip = heated(Problem::for_demand(&network, Demand::of_trips([(2, 7, 3.0)])).unwrap());
        let found = Solver::default().with_route(route).solve(&trip).unwrap();
        assert!(found.is_converged(), "{beta} {found:?}");
        assert_relative_eq!(found.free_energy(), paper.free_energy(), max_relative = 1e-7);
    }
}

#[test]
fn used_paths_cost_the_same_when_cold_and_the_journeys_add_up() {
    let problem = crossing(&generators::grid(4, 4).unwrap());
    for beta in [0.7, f64::INFINITY] {
        let solution = Solver::default().solve(&problem.clone().beta(beta)).unwrap();
        let (journeys, costs) = (solution.journeys().unwrap(), solution.marginal_costs().unwrap());
        assert_relative_eq!(
            journeys.iter().map(|one| one.amount * one.cost).sum::<f64>(),
            2.0 * solution.energy(),
            max_relative = 1e-9
        );
        assert_relative_eq!(
            journeys.iter().map(|one| one.amount * one.steps).sum::<f64>(),
            solution.expected_steps(),
            max_relative = 1e-9
        );
        for path in solution.sample_paths(50, 0).unwrap().as_slice().iter().filter(|_| beta > 1.0) {
            let arc = |step: &[usize]| problem.network().arcs().position(|ends| ends == (step[0], step[1])).unwrap();
            let own =
                journeys.iter().find(|one| (one.origin, one.destination) == (path[0], path[path.len() - 1])).unwrap();
            assert_relative_eq!(
                path.windows(2).map(|step| costs[arc(step)]).sum::<f64>(),
                own.cost,
                max_relative = 1e-6
            );
        }
    }
}

#[test]
fn the_score_of_totals_bounds_their_excess() {
    let problem = crossing(&generators::grid(4, 4).unwrap());
    let [warm, cold] = [2.0, f64::INFINITY].map(|beta| Solver::default().solve(&problem.clone().beta(beta)).unwrap());
    let score = score_flow(&problem, warm.flows()).unwrap();
    assert!(score.is_feasible && score.gap.unwrap() >= warm.energy() - cold.energy());
    assert!(score_flow(&problem, cold.flows()).unwrap().gap.unwrap() < 1e-8 * cold.energy());
    assert!(
        !score_flow(&problem, &warm.flows().iter().map(|flow| 0.9 * flow).collect::<Vec<_>>()).unwrap().is_feasible
    );
}

#[test]
fn schemes_sweeps_and_threads_agree() {
    let problem = crossing(&generators::grid(4, 4).unwrap()).beta(0.3);
    let on = |threads: usize| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| Solver::default().solve(&problem).unwrap())
    };
    assert_eq!(on(1).flows(), on(3).flows());
    let searched = Solver::default().with_scheme(Scheme::LineSearch).solve(&problem).unwrap();
    assert!(searched.is_converged());
    assert_relative_eq!(searched.free_energy(), on(1).free_energy(), max_relative = 1e-9);
    assert_eq!(
        Solver::default().with_scheme(Scheme::Plain).solve(&problem.clone().beta(5.0)).unwrap().status(),
        Status::Oscillating
    );
    let points = Sweep::default().with_betas([0.1, 0.3, 30.0, f64::INFINITY]).run(&problem).unwrap();
    assert!(points.iter().all(|point| point.status == Status::Converged));
    assert_relative_eq!(points[1].free_energy, on(1).free_energy(), max_relative = 1e-9);
}

#[test]
fn a_capacity_is_a_toll_or_a_refusal() {
    let problem = crossing(&generators::grid(4, 4).unwrap());
    for (beta, route) in
        [1.0, f64::INFINITY].into_iter().flat_map(|beta| [Route::FixedPoint, Route::Direct].map(|route| (beta, route)))
    {
        let capped = |room: f64| problem.clone().beta(beta).capacity("3", "7", room).unwrap();
        let solve = |problem: &Problem<'_>| Solver::default().with_route(route).solve(problem);
        let [tight, at, loose] = [0.49, 0.5, 0.51].map(|room| solve(&capped(room)).unwrap());
        let toll = at.shadow_prices().unwrap()[problem.network().arcs_between("3", "7").unwrap()[0]];
        assert_relative_eq!(toll, (tight.free_energy() - loose.free_energy()) / 0.02, max_relative = 1e-3);
        assert!(
            matches!(solve(&capped(0.5).capacity("3", "2", 1.0).unwrap()), Err(Error::Infeasible { .. })),
            "{beta} {route}"
        );
    }
}

#[test]
fn cold_linear_trips_are_the_sum_of_their_pairs() {
    let network = generators::grid(3, 60).unwrap();
    let trips: Vec<_> =
        (0..40).map(|index| (179 - 4 * index, 3 * index, 1.0)).filter(|trip| trip.0 != trip.1).collect();
    for beta in [1.0, 15.0, 400.0] {
        let found = Solver::default()
            .solve(&Problem::for_demand(&network, Demand::of_trips(trips.clone())).unwrap().beta(beta))
            .unwrap();
        let alone = |&(from, to, _): &(usize, usize, f64)| {
            crate::common::solved(&Problem::between(&network, from, to).unwrap().beta(beta))
        };
        assert!(found.is_converged());
        assert_relative_eq!(
            found.free_energy(),
            trips.iter().map(|trip| alone(trip).free_energy()).sum(),
            max_relative = 1e-12
        );
        assert_relative_eq!(found.flows_to(3).unwrap(), alone(&trips[1]).flows(), epsilon = 1e-11);
    }
}

#[test]
fn no_tolerance_reaches_past_a_pole_when_hot() {
    let network = generators::grid(3, 3).unwrap();
    for pole in [0.8, 0.9, 1.1] {
        let trips = Problem::for_demand(&network, Demand::of_trips([(0, 8, 1.0), (2, 6, 0.5)])).unwrap();
        let problem = trips.energy(thermopath::Formula::new(&format!("x/({pole} - x)")).unwrap()).beta(0.0);
        let found = ROUTES.map(|route| Solver::default().with_route(route).solve(&problem).unwrap());
        assert!(found[0].is_converged());
        for solution in found.iter().filter(|solution| solution.is_converged()) {
            assert!(solution.flows().iter().all(|&flow| flow < pole), "{solution:?}");
        }
    }
}

#[test]
fn trips_that_just_reach_a_pole_are_refused_and_those_that_just_fill_a_capacity_are_not() {
    let edges = [("a", "b"), ("a", "c"), ("b", "c"), ("b", "d"), ("c", "d")].map(|(from, to)| Edge::new(from, to));
    let network = Network::from_edges(Direction::Directed, edges).unwrap();
    let problem =
        |beta: f64| Problem::for_demand(&network, Demand::of_trips([(0, 2, 0.7), (0, 3, 1.3)])).unwrap().beta(beta);
    for (beta, route) in [1.0, f64::INFINITY].into_iter().flat_map(|beta| ROUTES.map(|route| (beta, route))) {
        let solve = |problem: Problem<'_>| Solver::default().with_route(route).solve(&problem);
        let poled = solve(problem(beta).energy(Formula::new("x/(1 - x)").unwrap()));
        assert!(matches!(poled, Err(Error::Infeasible { .. })), "{beta} {route} {poled:?}");
        assert!(solve(problem(beta).energy(Quadratic).capacities(vec![1.0; 5]).unwrap()).is_ok(), "{beta} {route}");
    }
}
