//! Criterion benchmarks of the main kernels. `benches/peers` compares whole commands with other tools.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use thermopath::analysis::{AllPairs, Centrality, Measure, PResistance};
use thermopath::io::ReadOptions;
use thermopath::{Direct, FixedPoint, Network, Power, Problem, generators};

/// A square grid with resistances scattered over [0.5, 2), the same in both directions.
fn rough_grid(side: usize) -> Network {
    let grid = generators::grid(side, side).unwrap();
    grid.with_resistances((0..grid.arc_count()).map(|arc| 0.5 + 1.5 * ((arc / 2) as f64).powf(1.5).fract()).collect())
        .unwrap()
}

fn corner_to_corner(side: usize) -> Problem<'static> {
    Problem::between(&rough_grid(side), 0, side * side - 1).unwrap()
}

fn one_pair(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("one pair");
    for beta in [0.01, 1.0, 50.0] {
        let problem = corner_to_corner(300).beta(beta);
        group.bench_function(format!("linear, 300 × 300, β = {beta}"), |run| {
            run.iter(|| FixedPoint::default().solve(black_box(&problem)).unwrap())
        });
    }
    let problem = corner_to_corner(100).energy(Power::new(1.5).unwrap()).beta(5.0);
    group.bench_function("Newton, 100 × 100", |run| {
        run.iter(|| FixedPoint::default().solve(black_box(&problem)).unwrap())
    });
    group.bench_function("interior point, 100 × 100", |run| {
        run.iter(|| Direct::default().solve(black_box(&problem)).unwrap())
    });
    group.bench_function("p-resistance, 100 × 100", |run| {
        run.iter(|| PResistance::new(problem.network()).between(0, 9_999, black_box(1.5)).unwrap())
    });
}

fn all_pairs(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("all pairs");
    for (side, measure, beta) in
        [(70, Measure::MeanFlow, 0.1), (40, Measure::NetFlow, 0.0), (25, Measure::NetFlow, 0.1)]
    {
        let (grid, request) = (rough_grid(side), Centrality::default().with_measures([measure]));
        group.bench_function(format!("{measure}, {side} × {side}, β = {beta}"), |run| {
            run.iter(|| AllPairs::new(&grid).beta(beta).centrality(&request).unwrap())
        });
    }
}

fn reading(criterion: &mut Criterion) {
    let grid = rough_grid(300);
    let text: String = grid
        .arcs()
        .zip(grid.resistances())
        .step_by(2)
        .map(|((a, b), resistance)| format!("{a},{b},{resistance}\n"))
        .collect();
    criterion.bench_function("read an edge list, 300 × 300", |run| {
        run.iter(|| ReadOptions::default().read_bytes("grid", text.as_str()).unwrap())
    });
}

criterion_group! {
    name = kernels;
    config = Criterion::default().sample_size(10);
    targets = one_pair, all_pairs, reading
}
criterion_main!(kernels);
