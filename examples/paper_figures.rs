//! Draws the eight figures of Bavaud and Guex (2012), and the README's picture, as SVG and PNG.
//!
//! `cargo run --release --example paper_figures -- FOLDER`

use std::path::PathBuf;

use thermopath::analysis::{AllPairs, Centralities, Centrality, Measure, Sweep};
use thermopath::generators::{paper_a, paper_b, paper_c, random_geometric};
use thermopath::nalgebra::DVector;
use thermopath::plot::{Curves, Figure, Map};
use thermopath::{FixedPoint, Network, Problem, Result};

const COLD: f64 = 50.0;

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    let folder = PathBuf::from(std::env::args().nth(1).unwrap_or_else(|| "target/figures".to_owned()));
    std::fs::create_dir_all(&folder)?;
    let save = |name: &str, figure: Figure| {
        ["svg", "png"].iter().try_for_each(|kind| figure.save(folder.join(format!("{name}.{kind}"))))
    };

    let graphs = [("A", paper_a(), 0, 35), ("B", paper_b(), 0, 7), ("C", paper_c(), 2, 7)];
    let mut steps = Curves::new("β", "expected steps x••").with_log_x().with_log_y();
    for (index, (name, network, source, target)) in graphs.iter().enumerate() {
        let problem = Problem::between(network, *source, *target)?;
        save(&format!("figure-{}", index + 1), flows(&problem)?)?;
        save(&format!("figure-{}", index + 5), mean_flows(network)?)?;
        let points = Sweep::default().with_betas(betas()).run(&problem)?;
        steps =
            steps.with_series(format!("graph {name}"), points.iter().map(|point| (point.beta, point.expected_steps)));
    }
    save("figure-4", steps.draw())?;
    save("figure-8", transition(&paper_c())?)?;
    save("hot-to-cold", hot_to_cold()?)?;
    println!("wrote the figures to {}", folder.display());
    Ok(())
}

fn betas() -> impl Iterator<Item = f64> {
    (-60..=20).map(|step| 10f64.powf(f64::from(step) / 20.0))
}

fn flows(problem: &Problem<'_>) -> Result<Figure> {
    let solve = |beta: f64| FixedPoint::default().solve(&problem.clone().beta(beta));
    let (hot, cold) = (solve(0.0)?, solve(COLD)?);
    let map = Map::new(problem.network()).with_ends(problem.source(), problem.target());
    triptych(&map, "", [hot.flows().to_vec(), hot.net_flows(), cold.flows().to_vec()])
}

fn centralities(network: &Network, beta: f64) -> Result<Centralities> {
    AllPairs::new(network).beta(beta).centrality(&Centrality::default().with_measures([Measure::NetFlow]))
}

fn mean_flows(network: &Network) -> Result<Figure> {
    let (hot, cold) = (centralities(network, 0.0)?, centralities(network, COLD)?);
    triptych(
        &Map::new(network),
        "mean ",
        [hot.arc_mean_flow, hot.arc_mean_net_flow.unwrap_or_default(), cold.arc_mean_flow],
    )
}

fn triptych(map: &Map, prefix: &str, values: [Vec<f64>; 3]) -> Result<Figure> {
    let panels = [("flow", 0.0), ("net flow", 0.0), ("flow", COLD)].into_iter().zip(values);
    let draw = |((label, beta), values)| {
        map.clone()
            .with_arcs(format!("{prefix}{label}"), values)
            .with_title(format!("β = {beta}"))
            .with_size(420)
            .draw()
    };
    Ok(Figure::grid(panels.map(draw).collect::<Result<Vec<_>>>()?, 3))
}

/// The nodes' mean net flows between the two limits.
fn transition(network: &Network) -> Result<Figure> {
    let net_flows =
        |beta: f64| Ok(DVector::from_vec(centralities(network, beta)?.node_mean_net_flow.unwrap_or_default()));
    let standard = |values: &DVector<f64>| values.add_scalar(-values.mean()).normalize();
    let all: Vec<DVector<f64>> = betas().map(net_flows).collect::<Result<_>>()?;
    let (hot, cold) = (standard(&net_flows(0.0)?), standard(&net_flows(f64::INFINITY)?));
    let along = |value: &dyn Fn(&DVector<f64>) -> f64| betas().zip(all.iter().map(value)).collect::<Vec<_>>();
    let nodes = Curves::new("β", "mean net flow")
        .with_series("high-resistance path", along(&|values| values[14]))
        .with_series("low-resistance path", along(&|values| values[11]));
    let correlations = Curves::new("β", "correlation over the nodes")
        .with_series("sum", along(&|values| standard(values).dot(&(&hot + &cold))))
        .with_series("with β = 0", along(&|values| standard(values).dot(&hot)))
        .with_series("with β = ∞", along(&|values| standard(values).dot(&cold)));
    Ok(Figure::grid([nodes.with_log_x().draw(), correlations.with_log_x().draw()], 2))
}

fn hot_to_cold() -> Result<Figure> {
    let graph = random_geometric(1_000, 0.058, 4)?;
    let points = graph.positions().unwrap_or_default();
    let distance = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
    let nearest = |place: [f64; 2]| {
        (0..points.len())
            .min_by(|&a, &b| distance(points[a], place).total_cmp(&distance(points[b], place)))
            .unwrap_or(0)
    };
    let (source, target) = (nearest([0.12, 0.15]), nearest([0.88, 0.85]));
    let roads = graph
        .with_resistances(graph.arcs().map(|(tail, head)| 20.0 * distance(points[tail], points[head])).collect())?;
    let panel = |(beta, title): (f64, &str)| {
        let solution = FixedPoint::default().solve(&Problem::between(&roads, source, target)?.beta(beta))?;
        Map::new(&roads)
            .with_arcs("net flow", solution.net_flows())
            .with_range(2e-3, 1.0)
            .with_ends(source, target)
            .with_title(title)
            .with_size(340)
            .draw()
    };
    let panels = [(0.0, "β = 0: a random walk"), (1.0, "β = 1"), (1_000.0, "β = 1000: the shortest path")];
    Ok(Figure::grid(panels.into_iter().map(panel).collect::<Result<Vec<_>>>()?, 3))
}
