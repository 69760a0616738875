//! Costs as people write them: kinks, poles, columns, parameters, and mistakes.

use approx::assert_relative_eq;
use thermopath::analysis::Sweep;
use thermopath::argmin::core::{CostFunction, Gradient, Hessian};
use thermopath::io::ReadOptions;
use thermopath::{
    Convexity, Error, Formula, Network, Objective, Power, Problem, Sampled, Solver, Variables, generators,
};

use crate::hard_costs::ROUTES;

fn read(text: &str) -> Network {
    ReadOptions::default().with_direction(thermopath::Direction::Directed).read_bytes("roads", text).unwrap().network
}

fn with_cost(network: &Network, text: &str) -> Problem<'static> {
    let energy = Variables::default().with_network(network).with_parameter("k", 0.5).energy(text).unwrap();
    Problem::between(network, 0, 1).unwrap().energy(energy)
}

#[test]
fn the_manuals_costs_solve_by_both_routes_as_it_says() {
    let roads = Network::read("examples/roads.csv").unwrap();
    let rows =
        include_str!("../../docs/costs.md").lines().map(|line| line.split('|').map(str::trim).collect::<Vec<_>>());
    let rows: Vec<_> = rows.filter(|cells| cells.len() == 5 && ["proved", "not convex"].contains(&cells[3])).collect();
    assert!(rows.len() >= 10);
    for cells in rows {
        let energy = Variables::default().with_network(&roads).energy(cells[2].trim_matches('`')).unwrap();
        let problem = Problem::new(&roads, "home", "work").unwrap().energy(energy).value(2.0).beta(3.0);
        let found = ROUTES.map(|route| Solver::default().with_route(route).solve(&problem).unwrap());
        assert!(found.iter().all(|solution| solution.is_converged()), "{cells:?}: {found:?}");
        assert_eq!(found[0].convexity().map_or("not convex", Convexity::name), cells[3], "{cells:?}");
        if found[0].gap().is_some() {
            assert_relative_eq!(found[1].free_energy(), found[2].free_energy(), max_relative = 1e-8);
        }
    }
}

#[test]
fn the_energy_comes_from_the_cost_itself() {
    let problem = with_cost(&read("from,to\ns,t\n"), "2*x + abs(x - 0.5) - 0.5");
    assert_eq!(ROUTES.map(|route| Solver::default().with_route(route).solve(&problem).unwrap().energy()), [2.0; 3]);
}

#[test]
fn the_optimum_may_sit_on_a_kink() {
    let problem = with_cost(&read("from,to,cost\ns,t,1\ns,t,2\n"), "max(x, 3*x - 0.6)").beta(20.0);
    for route in ROUTES {
        assert_relative_eq!(
            Solver::default().with_route(route).solve(&problem).unwrap().flows()[1],
            0.3,
            epsilon = 1e-8
        );
    }
}

#[test]
fn a_demand_must_fit_under_the_poles() {
    let problem = with_cost(&read("from,to,room\ns,t,1\ns,t,4\n"), "x/(room - x)").temperature(0.0);
    // The marginal costs 1/(1 − x)² and 4/(4 − y)² agree at x = 0.5 and y = 3.
    assert_relative_eq!(
        Solver::default().solve(&problem.clone().value(3.5)).unwrap().flows(),
        &[0.5, 3.0][..],
        epsilon = 1e-7
    );
    assert!(matches!(Solver::default().solve(&problem.value(5.0)), Err(Error::Infeasible { .. })));
}

#[test]
fn columns_and_parameters_survive_storing_and_sweep() {
    let stored = Network::from_bytes(&read("from,to,cost,Capacity (veh/h)\ns,t,2,4\n").to_bytes()).unwrap();
    let points = Sweep::default().with_parameter("k", [1.0, 3.0]).run(&with_cost(&stored, "k*x/capacity")).unwrap();
    assert_eq!([points[0].energy, points[1].energy], [0.5, 1.5]);
    let bpr = Solver::default().solve(&with_cost(&stored, "bpr").value(4.0)).unwrap();
    assert_relative_eq!(bpr.energy(), 2.0 * 4.0 * (1.0 + 0.15 / 5.0), max_relative = 1e-12);
    assert!(
        Variables::default().with_network(&stored).formula("x/lanes").unwrap_err().to_string().contains("Capacity")
    );
}

#[test]
fn a_jump_is_an_error_and_values_alone_are_sampled() {
    let by_values = |phi: fn(f64) -> f64| {
        let energy = Sampled::new(move |_, flows| Ok(flows.iter().map(|&flow| phi(flow)).collect()));
        Solver::default().solve(&Problem::between(&generators::grid(2, 2).unwrap(), 0, 3).unwrap().energy(energy))
    };
    assert!(matches!(by_values(|x| x + f64::from(x > 0.4)), Err(Error::Energy { .. })));
    assert_eq!(by_values(|x| x.max(2.0 * x - 0.4)).unwrap().convexity(), Some(Convexity::Sampled));
    assert_eq!(by_values(|x| x.min(0.5 * x + 0.2)).unwrap().gap(), None);
}

#[test]
fn an_even_split_is_no_minimum_of_a_concave_cost() {
    let diamond = read("from,to\ns,a\ns,b\na,t\nb,t\n");
    let problem = Problem::new(&diamond, "s", "t").unwrap().energy(Power::new(0.5).unwrap()).beta(10.0);
    let found = Solver::default().solve(&problem).unwrap();
    assert!(
        !found.local_minima().is_empty()
            && found.local_minima().iter().all(|minimum| (minimum.flows[0] - 0.5).abs() > 0.4)
    );
}

#[test]
fn the_objectives_derivatives_match_differences() {
    const STEP: f64 = 1e-6;
    let problem =
        Problem::between(&generators::grid(2, 3).unwrap(), 0, 5).unwrap().energy(Formula::new("x + x^3").unwrap());
    let problem = problem.capacity("0", "1", 0.05).unwrap().value(2.0);
    let objective = &Objective::new(&problem).unwrap();
    let at: Vec<f64> =
        objective.start().iter().zip(0..).map(|(root, index)| root + 0.07 * f64::from(index + 1)).collect();
    let (gradient, hessian) = (objective.gradient(&at).unwrap(), objective.hessian(&at).unwrap());
    for index in 0..at.len() {
        let [below, above] = [-STEP, STEP]
            .map(|step| at.iter().enumerate().map(|(own, root)| root + step * f64::from(own == index)).collect());
        assert_relative_eq!(
            (objective.cost(&above).unwrap() - objective.cost(&below).unwrap()) / (2.0 * STEP),
            gradient[index],
            epsilon = 1e-5
        );
        let (before, after) = (objective.gradient(&below).unwrap(), objective.gradient(&above).unwrap());
        (0..at.len()).for_each(|row| {
            assert_relative_eq!((after[row] - before[row]) / (2.0 * STEP), hessian[row][index], epsilon = 1e-5)
        });
    }
}
