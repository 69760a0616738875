//! One constrained problem by three methods, and what its bounds cost.

use thermopath::analysis::compare;
use thermopath::report::{Format, Report};
use thermopath::{Network, Power, Problem, Route, Solver};

fn main() -> thermopath::Result<()> {
    let town = Network::read(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/town.csv"))?;
    let problem = Problem::new(&town, "home", "work")?
        .energy(Power::new(1.5)?)
        .beta(2.0)
        .capacity("market", "old bridge", 0.3)?
        .min_flow("farm", "ferry", 0.2)?
        .forbid_arc("museum", "work")?;

    let comparison = compare(&problem, &Solver::default().with_route(Route::Lbfgs))?;
    Report::of_comparison(&town, &comparison).write(Format::Table, &mut std::io::stdout())?;

    let prices = comparison.solutions[0].shadow_prices().unwrap_or_default();
    let labels: Vec<&str> = town.labels().collect();
    println!();
    for ((tail, head), price) in town.arcs().zip(prices).filter(|(_, price)| **price != 0.0) {
        println!("shadow price on {} → {}: {price:.4}", labels[tail], labels[head]);
    }
    Ok(())
}
