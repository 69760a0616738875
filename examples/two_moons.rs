//! Clusters two moons around two medoids by p-resistance. The argument names the picture.
//!
//! Near p = 1 the medoids divide the points as shortest paths do. A larger p counts the paths, and so finds the gap.

use rand::{RngExt, SeedableRng};
use thermopath::analysis::PResistance;
use thermopath::io::{EdgeTable, ReadOptions};
use thermopath::nalgebra::DMatrix;
use thermopath::plot::{Figure, Map};

const POINTS: usize = 160;

fn main() -> thermopath::Result<()> {
    let path = std::env::args().nth(1).unwrap_or_else(|| "target/two_moons.svg".to_owned());
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let points = DMatrix::from_fn(POINTS, 2, |point, axis| {
        let angle = std::f64::consts::PI * point as f64 / POINTS as f64;
        let upper = [angle.cos(), angle.sin()][axis];
        (if point % 2 == 0 { upper } else { [1.0, 0.5][axis] - upper }) + random.random_range(-0.17..0.17)
    });
    let table = EdgeTable::of_points((0..POINTS).map(|point| point.to_string()).collect(), &points, 10)?;
    let network =
        ReadOptions::default().with_conductance("exp(-(length/0.3)^2)").read_table("the moons", &table)?.network;
    let (resistance, mut panels) = (PResistance::new(&network).with_tolerance(1e-3)?, Vec::new());
    for p in [1.0, 1.3, 2.0, 5.0] {
        let sides = around_two_medoids(&resistance.all_pairs(p)?);
        let matches = (0..POINTS).filter(|&point| sides[point] == (point % 2 == 0)).count();
        let title = format!("p = {p}: {} of {POINTS} right", matches.max(POINTS - matches));
        println!("{title}");
        let shades = sides.iter().map(|&side| 1.0 + f64::from(side)).collect();
        panels.push(Map::new(&network).with_nodes("cluster", shades).with_title(title).with_size(340).draw()?);
    }
    Figure::grid(panels, 2).save(path)
}

/// Which of the best two medoids each point is nearer to.
fn around_two_medoids(distances: &DMatrix<f64>) -> Vec<bool> {
    let spread = |&(one, other): &(usize, usize)| distances.column(one).inf(&distances.column(other)).sum();
    let pairs = (0..POINTS).flat_map(|one| (0..one).map(move |other| (one, other)));
    let (one, other) = pairs.min_by(|a, b| spread(a).total_cmp(&spread(b))).unwrap_or_default();
    (0..POINTS).map(|point| distances[(point, one)] < distances[(point, other)]).collect()
}
