//! Carries a ring to a spot, from the cold earth mover's flow to the hot one. The argument names the picture.

use thermopath::plot::{Figure, Map};
use thermopath::{Demand, Problem, Solver, generators};

const SIDE: usize = 24;

fn main() -> thermopath::Result<()> {
    let path = std::env::args().nth(1).unwrap_or_else(|| "target/transport.svg".to_owned());
    let grid = generators::grid(SIDE, SIDE)?;
    let heap = |centre: [f64; 2], radius: f64| {
        let apart = |node: usize| ((node % SIDE) as f64 - centre[0]).hypot((node / SIDE) as f64 - centre[1]);
        let mass: Vec<f64> = (0..SIDE * SIDE).map(|node| (-(apart(node) - radius).powi(2) / 2.0).exp()).collect();
        let total: f64 = mass.iter().sum();
        mass.into_iter().map(move |mass| mass / total)
    };
    let amounts: Vec<f64> = heap([7.0, 7.0], 4.0).zip(heap([18.0, 17.0], 1.5)).map(|(from, to)| from - to).collect();
    let problem = Problem::for_demand(&grid, Demand::default().with_supplies(amounts.iter().copied().enumerate()))?;
    let heaps = Map::new(&grid).with_nodes("amount", amounts.iter().map(|amount| amount.abs()).collect());
    let mut panels = vec![heaps.with_range(0.001, 0.03).with_title("from the ring to the spot").with_size(300).draw()?];
    for beta in [f64::INFINITY, 1.0, 0.01] {
        let solution = Solver::default().solve(&problem.clone().beta(beta))?;
        println!("β = {beta}: {}, and a unit of mass travels {:.4}", solution.status(), solution.energy());
        let map = Map::new(&grid).with_arcs("flow", solution.flows().to_vec()).with_range(0.001, 0.2);
        panels.push(map.with_title(format!("β = {beta}")).with_size(300).draw()?);
    }
    Figure::grid(panels, 2).save(path)
}
