//! Braess's paradox: a free short cut makes every trip slower. The argument names the picture.
//!
//! Travellers minimise Beckmann's integral of the travel time. The system optimum minimises the total time itself,
//! which is just another cost. Heat spreads the travellers, and so undoes part of the harm.

use thermopath::io::ReadOptions;
use thermopath::plot::Curves;
use thermopath::{Demand, Network, Problem, Solver, Variables};

/// An arc takes the time `fixed + slope·x`.
const ROADS: &str = "from,to,fixed,slope\ns,a,0,10\ns,b,50,1\na,t,50,1\nb,t,0,10\n";
const SHORT_CUT: &str = "a,b,10,1\n";
const TRAVELLERS: f64 = 6.0;
const SELFISH: &str = "fixed*x + slope*x^2/2";
const TOTAL_TIME: &str = "fixed*x + slope*x^2";

fn mean_time(network: &Network, cost: &str, beta: f64) -> thermopath::Result<f64> {
    let trips = Demand::of_trips([(network.node("s")?, network.node("t")?, TRAVELLERS)]);
    let energy = Variables::default().with_network(network).formula(cost)?;
    let solution = Solver::default().solve(&Problem::for_demand(network, trips)?.energy(energy).beta(beta))?;
    let (fixed, slope) = (network.column("fixed")?.unwrap_or_default(), network.column("slope")?.unwrap_or_default());
    let times = solution.flows().iter().enumerate().map(|(arc, flow)| flow * (fixed[arc] + slope[arc] * flow));
    Ok(times.sum::<f64>() / TRAVELLERS)
}

fn main() -> thermopath::Result<()> {
    let path = std::env::args().nth(1).unwrap_or_else(|| "target/braess.svg".to_owned());
    let read =
        |text: String| ReadOptions::default().with_direction(thermopath::Direction::Directed).read_bytes("roads", text);
    let (before, after) = (read(ROADS.to_owned())?.network, read(format!("{ROADS}{SHORT_CUT}"))?.network);
    let mut curves = Curves::new("β", "mean travel time").with_log_x();
    for (name, network, cost) in [
        ("without the short cut", &before, SELFISH),
        ("with it", &after, SELFISH),
        ("with it, system optimum", &after, TOTAL_TIME),
    ] {
        println!(
            "{name}: {:.2} at T = 0, and {:.2} at β = 0.05",
            mean_time(network, cost, f64::INFINITY)?,
            mean_time(network, cost, 0.05)?
        );
        let betas = (0..30).map(|step| 1e-3 * 1.4f64.powi(step));
        curves = curves.with_series(
            name,
            betas.map(|beta| Ok((beta, mean_time(network, cost, beta)?))).collect::<thermopath::Result<Vec<_>>>()?,
        );
    }
    curves.draw().save(path)
}
