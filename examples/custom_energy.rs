//! A congestion cost that uses each road's own capacity.

use thermopath::{Curvature, EnergyFunctional, FixedPoint, Network, Problem, check_energy};

/// The Bureau of Public Roads' travel time `1 + 0.15 (x/c)⁴`, integrated over the flow.
struct Congestion {
    capacities: Vec<f64>,
}

impl EnergyFunctional for Congestion {
    fn value(&self, arc: usize, x: f64) -> f64 {
        x * (1.0 + 0.03 * (x / self.capacities[arc]).powi(4))
    }

    fn derivative(&self, arc: usize, x: f64) -> f64 {
        1.0 + 0.15 * (x / self.capacities[arc]).powi(4)
    }

    fn curvature(&self) -> Curvature {
        Curvature::Convex
    }
}

fn main() -> thermopath::Result<()> {
    let town = Network::read(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/town.csv"))?;
    let mut capacities = vec![100.0; town.arc_count()];
    capacities[town.arcs_between("market", "old bridge")?[0]] = 30.0;
    let congestion = Congestion { capacities };
    check_energy(&congestion, 0..town.arc_count(), 200.0)?;

    for cars in [10.0, 50.0, 150.0] {
        let problem = Problem::new(&town, "home", "work")?.energy(&congestion).value(cars).beta(2.0);
        let solution = FixedPoint::default().solve(&problem)?;
        let share = solution.flow("market", "old bridge")? / cars;
        println!("{cars:>3} cars: {:.0}% take the old bridge ({})", 100.0 * share, solution.status());
    }
    Ok(())
}
