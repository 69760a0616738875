//! Sixty sources feed one sink. As p falls below 1, sharing an arc pays and a tree forms; heat melts it again.
//! The argument names the picture.

use thermopath::plot::{Figure, Map};
use thermopath::{Demand, Power, Problem, Solver, generators};

const COLD: f64 = f64::INFINITY;

fn main() -> thermopath::Result<()> {
    let path = std::env::args().nth(1).unwrap_or_else(|| "target/tree.svg".to_owned());
    let network = generators::random_geometric(240, 0.14, 1)?;
    let points = network.positions().unwrap_or_default();
    let length =
        |(tail, head): (usize, usize)| (points[tail][0] - points[head][0]).hypot(points[tail][1] - points[head][1]);
    let network = network.with_resistances(network.arcs().map(length).collect())?;
    let demand = Demand::default().with_supplies((0..60).map(|source| (4 * source + 3, 1.0))).with_targets([0]);
    let (problem, mut panels) = (Problem::for_demand(&network, demand)?, Vec::new());
    for (p, beta) in
        [(2.0, COLD), (1.0, COLD), (0.7, COLD), (0.3, COLD), (0.7, 100.0), (0.7, 20.0), (0.7, 8.0), (0.7, 2.0)]
    {
        let solution = Solver::default().solve(&problem.clone().energy(Power::new(p)?).beta(beta))?;
        let title = format!("p = {p}, T = {}", beta.recip());
        let (status, bound) = (solution.status(), solution.lower_bound().unwrap_or(f64::NAN));
        println!("{title}: {status}, F = {:.3}, and none is below {bound:.3}", solution.free_energy());
        let map = Map::new(&network).with_arcs("net flow", solution.net_flows()).with_range(0.1, 30.0);
        panels.push(map.with_title(title).with_size(280).draw()?);
    }
    Figure::grid(panels, 4).save(path)
}
