//! The transition of Alamgir and von Luxburg (2011) on a random geometric graph in the plane.
//!
//! For small p, the p-resistance of two nodes reflects how far apart they are. Above p = 2 it tends
//! to `1/d_s^(p−1) + 1/d_t^(p−1)`, which depends on nothing but their degrees.

use rayon::prelude::*;
use thermopath::analysis::PResistance;
use thermopath::generators::random_geometric;

const NODES: usize = 600;

fn main() -> thermopath::Result<()> {
    let graph = random_geometric(NODES, 0.13, 1)?;
    let points = graph.positions().unwrap_or_default();
    let mut degrees = vec![0.0; NODES];
    graph.arcs().for_each(|(tail, _)| degrees[tail] += 1.0);
    let pairs: Vec<(usize, usize)> =
        (1..=80).map(|k| (k * 233 % NODES, (k * k * 71 + 11) % NODES)).filter(|(s, t)| s != t).collect();
    let apart: Vec<f64> =
        pairs.iter().map(|&(s, t)| (points[s][0] - points[t][0]).hypot(points[s][1] - points[t][1])).collect();

    let resistance = PResistance::new(&graph);
    println!("        correlation of ln R_p with\n   p    distance    degrees    share of R_p at the two ends");
    for p in [1.0, 1.2, 1.5, 2.0, 3.0, 5.0, 10.0] {
        let solve = |&(s, t): &(usize, usize)| Ok(resistance.between(s, t, p)?.log_resistance);
        let logs: Vec<f64> = pairs.par_iter().map(solve).collect::<thermopath::Result<_>>()?;
        let local: Vec<f64> = pairs
            .iter()
            .map(|&(s, t)| (f64::powf(degrees[s], 1.0 - p) + f64::powf(degrees[t], 1.0 - p)).ln())
            .collect();
        let share =
            local.iter().zip(&logs).map(|(local, whole)| (local - whole).exp()).sum::<f64>() / pairs.len() as f64;
        println!(
            "{p:>4}    {:>8.2}    {:>7.2}    {share:>5.2}",
            correlation(&logs, &apart),
            correlation(&logs, &local)
        );
    }
    Ok(())
}

/// Zero if either list is constant.
fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let [a, b] = [a, b].map(|values| {
        let values = thermopath::nalgebra::DVector::from_column_slice(values);
        values.add_scalar(-values.mean()).try_normalize(1e-9)
    });
    a.zip(b).map_or(0.0, |(a, b)| a.dot(&b))
}
