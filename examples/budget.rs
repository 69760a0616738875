//! A budget's shadow price is the toll that enforces it.
//!
//! Quick roads emit more. We limit the total emissions, and then charge their price instead.

use thermopath::{Direction, Edge, Formula, Limit, Network, Problem, Solver, Variables};

fn main() -> thermopath::Result<()> {
    let roads = [
        ("home", "motorway", 2.0, 5.0),
        ("motorway", "work", 2.0, 5.0),
        ("home", "village", 4.0, 1.0),
        ("village", "work", 4.0, 1.0),
        ("village", "motorway", 1.0, 1.0),
    ];
    let network =
        Network::from_edges(Direction::Directed, roads.map(|road| Edge::new(road.0, road.1).resistance(road.2)))?;
    let emissions = roads.map(|road| road.3).to_vec();
    let emitted = |flows: &[f64]| flows.iter().zip(&emissions).map(|(flow, rate)| flow * rate).sum::<f64>();
    let (solver, problem) = (Solver::default(), Problem::new(&network, "home", "work")?.beta(2.0));

    let congested = problem.clone().energy(Formula::new("x + x^3/3")?);
    println!("left alone, the flow emits {:.4}", emitted(solver.solve(&congested)?.flows()));

    let limited = solver.solve(&congested.limit(Limit::at_most("emissions", emissions.clone(), 5.0))?)?;
    let price = limited.limits()[0].shadow_price;
    println!("with a budget of 5 it emits {:.4}, at a shadow price of {price:.4}", emitted(limited.flows()));

    let variables = Variables::default().with_network(&network).with_data("emissions", emissions.clone());
    let tolled = variables.with_parameter("toll", price).formula("x + x^3/3 + toll*emissions/resistance*x")?;
    println!("with that toll and no budget it emits {:.4}", emitted(solver.solve(&problem.energy(tolled))?.flows()));
    Ok(())
}
