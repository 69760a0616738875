//! Sixty sources feed one sink. At p = 0.5 sharing an arc pays, and a tree forms. The argument names the picture.

use thermopath::plot::{Figure, Map};
use thermopath::{Demand, Power, Problem, Solver, generators};

fn main() -> thermopath::Result<()> {
    let path = std::env::args().nth(1).unwrap_or_else(|| "target/tree.svg".to_owned());
    let network = generators::random_geometric(240, 0.14, 1)?;
    let points = network.positions().unwrap_or_default();
    let length =
        |(tail, head): (usize, usize)| (points[tail][0] - points[head][0]).hypot(points[tail][1] - points[head][1]);
    let network = network.with_resistances(network.arcs().map(length).collect())?;
    let demand = Demand::default().with_supplies((0..60).map(|source| (4 * source + 3, 1.0))).with_targets([0]);
    let (problem, mut panels) = (Problem::for_demand(&network, demand)?.temperature(0.0), Vec::new());
    for p in [2.0, 1.0, 0.5] {
        let solution = Solver::default().solve(&problem.clone().energy(Power::new(p)?))?;
        let used = solution.flows().iter().filter(|&&flow| flow > 1e-3).count();
        println!("p = {p}: {}, with {used} arcs in use", solution.status());
        let map = Map::new(&network).with_arcs("flow", solution.flows().to_vec()).with_range(0.1, 30.0);
        panels.push(map.with_title(format!("p = {p}")).with_size(340).draw()?);
    }
    Figure::grid(panels, 3).save(path)
}
