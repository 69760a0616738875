//! Ready-made networks. All are undirected, with the uniform walk and nodes labelled from `"0"`.

use rand::RngExt;

use super::builder::SIZE_LIMIT;
use super::{Direction, Edge, Network, NetworkBuilder};
use crate::base::error::{Error, Result, require_non_negative};
use crate::base::memory;
use crate::base::random::seeded;

/// A grid with unit resistances, numbered row by row. One row makes a chain.
pub fn grid(rows: usize, columns: usize) -> Result<Network> {
    let size = rows.saturating_mul(columns);
    require_size(size, 4.0 * size as f64)?;
    let across = (0..size).filter(|node| (node + 1) % columns != 0).map(|node| Edge::new(node, node + 1));
    let down = (0..size - columns).map(|node| Edge::new(node, node + columns));
    placed((0..size).map(|node| [(node % columns) as f64, -((node / columns) as f64)]).collect(), across.chain(down))
}

/// The paper's graph A: a 6 × 6 grid, solved there from `"0"` to `"35"`.
pub fn paper_a() -> Network {
    grid(6, 6).expect("a small grid is valid")
}

/// The paper's graph B: two cliques of four joined by two edges, solved from `"0"` to `"7"`.
pub fn paper_b() -> Network {
    let positions = [[0, 1], [0, 0], [1, 1], [1, 0], [2, 1], [2, 0], [3, 1], [3, 0]];
    let edges = clique(0, 4).chain(clique(4, 8)).chain([Edge::new(2, 4), Edge::new(3, 5)]);
    placed(positions.map(|point: [i32; 2]| point.map(f64::from)).to_vec(), edges).expect("graph B is valid")
}

/// The paper's graph C: two cliques of five, joined by five edges of resistance 1 and by two of
/// resistance 10, solved from `"2"` to `"7"`.
pub fn paper_c() -> Network {
    let left = [[0.8, 0.6], [0.8, -0.6], [-1.0, 0.0], [-0.3, 0.95], [-0.3, -0.95]];
    let long_way = [[1.7, 1.0], [2.55, 1.2], [3.45, 1.2], [4.3, 1.0]];
    let positions = left.into_iter().chain(left.map(|[x, y]| [6.0 - x, y])).chain(long_way).chain([[3.0, -1.0]]);
    let cheap = [(0, 10), (10, 11), (11, 12), (12, 13), (13, 5)].map(|(a, b)| Edge::new(a, b));
    let costly = [(1, 14), (14, 6)].map(|(a, b)| Edge::new(a, b).resistance(10.0));
    placed(positions.collect(), clique(0, 5).chain(clique(5, 10)).chain(cheap).chain(costly)).expect("graph C is valid")
}

/// Uniform random points in the unit square, with a unit resistance between any two within `radius`.
pub fn random_geometric(nodes: usize, radius: f64, seed: u64) -> Result<Network> {
    require_non_negative(|| "the radius".to_owned(), radius)?;
    require_size(nodes, (nodes as f64).powi(2) * (std::f64::consts::PI * radius * radius).min(1.0))?;
    let mut random = seeded(seed, 0);
    let mut points: Vec<[f64; 2]> = (0..nodes).map(|_| [random.random(), random.random()]).collect();
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let mut edges = Vec::new();
    for (first, [x, y]) in points.iter().enumerate() {
        let nearby = (first + 1..nodes).take_while(|&other| points[other][0] - x <= radius);
        edges.extend(
            nearby
                .filter(|&other| (points[other][0] - x).hypot(points[other][1] - y) <= radius)
                .map(|other| (first, other)),
        );
    }
    placed(points, edges.into_iter().map(|(a, b)| Edge::new(a, b)))
}

fn require_size(nodes: usize, arcs: f64) -> Result<()> {
    if !(1..=SIZE_LIMIT).contains(&nodes) {
        return Err(Error::invalid("the number of nodes", nodes, format!("from 1 to {SIZE_LIMIT}")));
    }
    memory::require("this network", 60.0 * (nodes as f64 + arcs), "make it smaller")
}

fn clique(start: usize, end: usize) -> impl Iterator<Item = Edge<usize>> {
    (start..end).flat_map(move |a| (a + 1..end).map(move |b| Edge::new(a, b)))
}

fn placed(positions: Vec<[f64; 2]>, edges: impl Iterator<Item = Edge<usize>>) -> Result<Network> {
    let mut builder = NetworkBuilder::new(Direction::Undirected);
    for node in 0..positions.len() {
        builder.add_node(&node.to_string());
    }
    builder.set_positions(positions);
    for edge in edges {
        builder.connect(edge)?;
    }
    builder.build()
}
