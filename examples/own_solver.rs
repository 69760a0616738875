//! Hands a problem to an argmin solver that the crate itself does not use, and has its answer proved.

use thermopath::argmin::core::{Executor, State};
use thermopath::argmin::solver::trustregion::{Steihaug, TrustRegion};
use thermopath::{Objective, Power, Problem, Settings, Solver, generators};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let problem = Problem::new(&generators::paper_c(), "2", "7")?.energy(Power::new(1.5)?).beta(2.0);
    let mut objective = Objective::new(&problem)?;
    let mut at = objective.start();
    for round in 1..=30 {
        let solver = TrustRegion::new(Steihaug::new().with_max_iters(100));
        let run = Executor::new(&objective, solver).configure(|state| state.param(at.clone()).max_iters(50)).run()?;
        at = run.state.get_best_param().cloned().unwrap_or(at);
        let breach = objective.tighten(&at)?;
        println!("round {round}: the constraints hold to {breach:.1e}");
        if breach < 1e-8 {
            break;
        }
    }
    let found = objective.solution(&at, &Settings::default().with_tolerance(1e-6)?)?;
    println!("trust region: F = {:.8} ({})", found.free_energy(), found.status());
    println!("fixed point:  F = {:.8}", Solver::default().solve(&problem)?.free_energy());
    Ok(())
}
