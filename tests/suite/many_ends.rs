//! Supplies, demands, target sets, regions and sites.

use approx::assert_relative_eq;
use rand::RngExt;
use thermopath::analysis::{PResistance, Verdict, compare, score_flow};
use thermopath::{Demand, Error, NodeSets, Power, Problem, Quadratic, Solver, generators};

use crate::common::{random, wanted};
use crate::hard_costs::{COSTS, ROUTES, judge, random_statement, tally};

fn carrying(network: &thermopath::Network, amounts: &[(usize, f64)]) -> Problem<'static> {
    Problem::for_demand(network, Demand::default().with_supplies(amounts.iter().copied())).unwrap()
}

#[test]
fn no_answer_for_supplies_is_wrong() {
    tally(wanted(300), |seed| {
        let random = &mut random(seed);
        let cost = &COSTS[random.random_range(0..COSTS.len())];
        let value = if random.random_bool(0.5) { 1.0 } else { 10f64.powf(random.random_range(-5.0..6.0)) };
        let (mut statement, is_wide) = random_statement(random, value);
        let (nodes, kind) = (statement.network.node_count(), random.random_range(0..3));
        statement.targets = (1..nodes).filter(|&node| kind != 1 && (node == 1 || random.random_bool(0.1))).collect();
        let mut amounts: Vec<f64> =
            (0..nodes).map(|_| f64::from(random.random_range(1..4)) * f64::from(random.random_bool(0.3))).collect();
        (amounts[0], amounts[nodes - 1]) = (1.0, 1.0);
        let is_demand: Vec<bool> =
            (0..nodes).map(|node| kind != 0 && node > 0 && (node == nodes - 1 || random.random_bool(0.5))).collect();
        statement.targets.iter().for_each(|&target| amounts[target] = 0.0);
        let total = |side: bool| {
            (0..nodes).filter(|&node| is_demand[node] == side).map(|node| amounts[node]).sum::<f64>().max(1.0)
        };
        let units = [1.0 / total(false), if kind == 1 { -1.0 } else { -0.5 } / total(true)];
        statement.supplies =
            (0..nodes).map(|node| value * amounts[node] * units[usize::from(is_demand[node])]).collect();
        let demand = Demand::default()
            .with_supplies(statement.supplies.iter().copied().enumerate())
            .with_targets(statement.targets.clone());
        let problem = Problem::for_demand(&statement.network, demand).unwrap().beta(statement.beta);
        let problem = problem.capacities(statement.upper.clone()).unwrap().min_flows(statement.lower.clone()).unwrap();
        let family = format!("{}{}", cost.family, if is_wide { ", 30 orders" } else { "" });
        let description =
            format!("seed {seed} ({family}): {}, β {:.1e}", ["targets", "demands", "both"][kind], statement.beta);
        (family, description, judge(&cost.apply(problem, value, false), &statement, cost, value))
    });
}

#[test]
fn one_supply_and_one_demand_give_the_papers_flow() {
    let network = generators::paper_c();
    for (beta, route) in [0.0, 0.3, 20.0].into_iter().flat_map(|beta| ROUTES.map(|route| (beta, route))) {
        let paper =
            Solver::default().solve(&Problem::between(&network, 2, 7).unwrap().energy(Quadratic).beta(beta)).unwrap();
        let problem = carrying(&network, &[(2, 1.0), (7, -1.0)]).energy(Quadratic).beta(beta);
        let found = Solver::default().with_route(route).solve(&problem).unwrap();
        assert!(found.is_converged(), "{beta} {found:?}");
        assert_relative_eq!(found.flows(), paper.flows(), epsilon = 1e-6);
        assert_relative_eq!(found.free_energy(), paper.free_energy(), max_relative = 1e-7);
    }
}

#[test]
fn the_coupling_has_the_amounts_as_its_margins_and_paths_follow_it() {
    let amounts = [(0, 0.75), (3, 0.25), (5, -0.5), (15, -0.5)];
    let problem = carrying(&generators::grid(4, 4).unwrap(), &amounts).beta(2.0);
    assert_eq!(compare(&problem, &Solver::default()).unwrap().verdict, Verdict::Agree);
    let solution = Solver::default().solve(&problem).unwrap();
    let (coupling, paths) = (solution.coupling().unwrap(), solution.sample_paths(20_000, 1).unwrap());
    for (node, amount) in amounts {
        let margin: f64 =
            coupling.iter().filter(|one| [one.source, one.sink].contains(&node)).map(|one| one.amount).sum();
        assert_relative_eq!(margin, amount.abs(), epsilon = 1e-9);
    }
    for one in coupling {
        let drawn = paths.as_slice().iter().filter(|path| (path[0], path[path.len() - 1]) == (one.source, one.sink));
        assert_relative_eq!(drawn.count() as f64 / 2e4, one.amount, epsilon = 0.015);
    }
    assert!(score_flow(&problem, solution.flows()).unwrap().gap.unwrap() < 1e-8);
}

#[test]
fn amounts_that_do_not_balance_or_fit_are_refused() {
    let network = generators::grid(1, 3).unwrap();
    let unbalanced = Problem::for_demand(&network, Demand::default().with_supplies([(0, 1.0), (2, -0.25)]));
    assert!(unbalanced.unwrap_err().to_string().contains("difference of 0.75"));
    let narrow = carrying(&network, &[(0, 1.0), (1, -0.25), (2, -0.75)]).capacity("1", "2", 0.5).unwrap();
    assert!(
        matches!(Solver::default().solve(&narrow), Err(Error::Infeasible { message, .. }) if message.contains("1 → 2"))
    );
}

#[test]
fn a_concave_cost_joins_two_supplies_in_a_trunk() {
    let problem = carrying(&generators::grid(3, 5).unwrap(), &[(0, 0.5), (10, 0.5), (9, -1.0)]);
    let best = Solver::default()
        .with_starts(30)
        .unwrap()
        .solve(&problem.energy(Power::new(0.3).unwrap()).temperature(0.0))
        .unwrap();
    assert_relative_eq!(best.energy(), 2.0 * 0.5f64.powf(0.3) + 4.0, max_relative = 1e-7);
}

#[test]
fn sets_are_short_circuits() {
    // Three rows of three resistors in parallel, between the first column and the last.
    let (network, sides) = (generators::grid(3, 4).unwrap(), [[0, 4, 8], [3, 7, 11]]);
    let sites = NodeSets::new((0..2).flat_map(|side| sides[side].map(|node| (side.to_string() + "s", node))));
    let merged = network.with_regions(&sites).unwrap();
    for p in [1.0, 1.5, 2.0, 4.0] {
        let (exact, found) =
            (9.0 * 3f64.powf(-p), PResistance::new(&network).between_sets(&sides[0], &sides[1], p).unwrap());
        assert_relative_eq!(found.resistance, exact, max_relative = 1e-7);
        assert_relative_eq!(found.potentials[5], 2.0 / 3.0, epsilon = 1e-6);
        assert_relative_eq!(
            PResistance::new(&network).bounds(Some(&sites), p).unwrap().upper[(1, 0)],
            exact,
            max_relative = 1e-7
        );
        let ends = [merged.node("4").unwrap(), merged.node("1s").unwrap()];
        assert_relative_eq!(
            PResistance::new(&merged).between(ends[0], ends[1], p).unwrap().resistance,
            exact,
            max_relative = 1e-7
        );
    }
    let restored = thermopath::Network::from_bytes(&merged.to_bytes()).unwrap();
    assert_eq!(restored.node("8").unwrap(), merged.node("0s").unwrap());
}

#[test]
fn bounds_enclose_each_pairs_own_resistance() {
    let network = generators::random_geometric(24, 0.4, 5).unwrap();
    for p in [1.05, 1.5, 2.0, 2.7, 9.0] {
        let exact = || PResistance::new(&network);
        let all = [exact(), exact().with_tolerance(0.01).unwrap(), exact().approximate()]
            .map(|own| own.bounds(None, p).unwrap());
        for (source, target) in crate::common::pairs_of(24).filter(|pair| (pair.0 + pair.1) % 5 == 0) {
            let own = exact().between(source, target, p).unwrap().resistance;
            for (bounds, width) in all.iter().zip([1e-7, 0.01, f64::INFINITY]) {
                let (lower, upper) = (bounds.lower[(source, target)], bounds.upper[(source, target)]);
                assert!(lower <= own * (1.0 + 1e-9) && own <= upper * (1.0 + 1e-7), "{p}: {lower} {own} {upper}");
                assert!(upper <= lower * (1.0 + width));
            }
        }
    }
}
