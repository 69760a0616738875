//! The transition of Alamgir and von Luxburg (2011) on nearest-neighbour graphs in d dimensions. The argument is the
//! largest number of points, such as 100000.
//!
//! Below the critical p = 1 + 1/(d − 1), the p-resistance keeps the geometry as the graph grows: far pairs stay well above
//! near ones. Well above it, R_p tends to `1/d_s^(p−1) + 1/d_t^(p−1)`, a function of the two degrees alone.

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use thermopath::analysis::PResistance;
use thermopath::io::{EdgeTable, ReadOptions};
use thermopath::nalgebra::DMatrix;
use thermopath::{Network, Result};

/// How far apart the near and the far pairs are, in the unit cube.
const APART: [f64; 2] = [0.3, 0.8];

fn main() -> Result<()> {
    let most: usize = std::env::args().nth(1).and_then(|count| count.parse().ok()).unwrap_or(3_000);
    println!(" d      p  critical   points  degrees' share  far/near");
    for dimensions in [2, 3, 5] {
        let sizes = [most / 100, most / 10, most].into_iter().filter(|&count| count >= 300);
        let graphs: Vec<Network> = sizes.map(|count| graph(count, dimensions)).collect::<Result<_>>()?;
        let [below, critical, above] = [0.5, 1.0, 4.0].map(|share| 1.0 + share / (dimensions - 1) as f64);
        for p in [below, above] {
            for graph in &graphs {
                let [near, far] = excesses(graph, p)?;
                let (count, share, ratio) = (graph.node_count(), far.recip(), far / near);
                println!("{dimensions:>2} {p:>6.3} {critical:>9.2} {count:>8} {share:>15.2} {ratio:>9.2}");
            }
        }
    }
    Ok(())
}

/// Uniform points, each joined to about 2 ln n others by unit resistances. The first eight are the ends of the pairs,
/// which lie about the centre along two axes.
fn graph(count: usize, dimensions: usize) -> Result<Network> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let points = DMatrix::from_fn(count, dimensions, |point, axis| match point {
        0..8 if axis == point / 2 % 2 => 0.5 + APART[point / 4] * (point % 2) as f64 - 0.5 * APART[point / 4],
        0..8 => 0.5,
        _ => random.random(),
    });
    let (labels, neighbours) = ((0..count).map(|point| point.to_string()).collect(), 2.0 * (count as f64).ln());
    let table = EdgeTable::of_points(labels, &points, neighbours as usize)?;
    Ok(ReadOptions::default().with_resistance("1 + 0*length").read_table("the points", &table)?.network)
}

/// R_p as a multiple of the degrees' function, for the near pairs and for the far ones.
fn excesses(graph: &Network, p: f64) -> Result<[f64; 2]> {
    let resistance = PResistance::new(graph).with_tolerance(1e-2)?;
    let local = |node: usize| (graph.arcs().filter(|arc| arc.0 == node).count() as f64).powf(1.0 - p);
    let excess = |s: usize| Ok(resistance.between(s, s + 1, p)?.resistance / (local(s) + local(s + 1)));
    let found: Vec<f64> = [0, 2, 4, 6].into_par_iter().map(excess).collect::<Result<_>>()?;
    Ok([found[0].midpoint(found[1]), found[2].midpoint(found[3])])
}
