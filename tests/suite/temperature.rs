//! Sampling paths, and estimating the temperature.

use crate::common::solved;
use approx::assert_relative_eq;
use thermopath::analysis::{Limit, Paths, Progress, fit_energy, fit_paths, fit_steps};
use thermopath::generators::{grid, paper_c};
use thermopath::{Direction, Edge, Error, Network, Problem, Quadratic, Solver};

#[test]
fn sampled_paths_use_arcs_as_the_flow_does() {
    let network = paper_c();
    let solution = solved(&Problem::between(&network, 2, 7).unwrap().energy(Quadratic).beta(0.5));
    let (paths, flows) = (solution.sample_paths(20_000, 3).unwrap(), solution.flow_matrix().unwrap());
    let mut uses = flows.map(|_| 0.0);
    paths
        .as_slice()
        .iter()
        .flat_map(|path| path.windows(2))
        .for_each(|step| uses[(step[0], step[1])] += 1.0 / 20_000.0);
    assert_relative_eq!(uses, flows, epsilon = 0.025);
    assert_eq!(solution.sample_paths(5, 3).unwrap().as_slice(), &paths.as_slice()[..5]);
}

#[test]
fn fit_recovers_the_beta_at_which_paths_were_drawn() {
    let network = paper_c();
    for beta in [0.01, 0.2, 1.5] {
        let draw = |(source, target)| {
            solved(&Problem::between(&network, source, target).unwrap().beta(beta))
                .sample_paths(1_500, source as u64)
                .unwrap()
                .as_slice()
                .to_vec()
        };
        let fit = fit_paths(
            &Paths::new(&network, [(2, 7), (14, 11), (9, 0)].into_iter().flat_map(draw)).unwrap(),
            &Progress::default(),
        )
        .unwrap();
        let error = fit.standard_error.unwrap();
        assert!((fit.beta - beta).abs() < 3.0 * error && error < 0.05 * beta, "{fit:?}");
    }
}

#[test]
fn two_routes_give_the_closed_form_estimate() {
    let network =
        Network::from_edges(Direction::Directed, [Edge::new(0, 1), Edge::new(0, 2), Edge::new(2, 1).resistance(2.0)])
            .unwrap();
    let fit = |short: usize, long: usize| {
        fit_paths(
            &Paths::new(&network, [vec![vec![0, 1]; short], vec![vec![0, 2, 1]; long]].concat()).unwrap(),
            &Progress::default(),
        )
        .unwrap()
    };
    assert_relative_eq!(fit(30, 10).beta, 3f64.ln() / 2.0, max_relative = 1e-9);
    assert_relative_eq!(
        fit(30, 10).standard_error.unwrap(),
        (40.0 * 4.0 * 0.75 * 0.25f64).sqrt().recip(),
        max_relative = 1e-9
    );
    assert_eq!((fit(5, 0).limit, fit(5, 0).beta, fit(5, 0).standard_error), (Some(Limit::Cold), f64::INFINITY, None));
    assert_eq!((fit(2, 5).limit, fit(2, 5).beta), (Some(Limit::Hot), 0.0));
    for impossible in [vec![1, 0], vec![0], vec![0, 9]] {
        assert!(
            matches!(Paths::new(&network, [vec![0, 1], impossible]), Err(Error::Parse { file, .. }) if file == "path 2")
        );
    }
}

#[test]
fn the_papers_rule_inverts_the_energy() {
    let problem = Problem::between(&grid(4, 4).unwrap(), 0, 15).unwrap().energy(Quadratic);
    let fit = |energy: f64| fit_energy(&problem, energy, &Solver::default()).unwrap();
    assert_relative_eq!(fit(solved(&problem.clone().beta(0.37)).energy()).beta, 0.37, max_relative = 1e-8);
    assert_eq!([fit(0.1).limit, fit(1e4).limit], [Some(Limit::Cold), Some(Limit::Hot)]);
}

#[test]
fn calibration_by_steps_finds_every_root_or_none() {
    // Cooling first cuts out the detours, and then trades the short costly way for the long cheap one.
    let edges = [
        (0, 1, 6.0),
        (0, 2, 1.0),
        (2, 3, 1.0),
        (3, 4, 1.0),
        (4, 5, 1.0),
        (5, 1, 1.0),
        (0, 6, 5.0),
        (0, 7, 5.0),
        (0, 8, 5.0),
    ];
    let network = Network::from_edges(
        Direction::Undirected,
        edges.map(|(a, b, resistance)| Edge::new(a, b).resistance(resistance)),
    )
    .unwrap();
    let problem = Problem::between(&network, 0, 1).unwrap();
    let fit = fit_steps(&problem, 3.0, &Solver::default()).unwrap();
    assert_eq!(fit.roots.len(), 2);
    fit.roots.iter().for_each(|&beta| {
        assert_relative_eq!(solved(&problem.clone().beta(beta)).expected_steps(), 3.0, max_relative = 1e-9)
    });
    let none = fit_steps(&problem, 1.0, &Solver::default()).unwrap();
    assert!(none.roots.is_empty() && none.beta.is_nan() && none.note.unwrap().contains("no temperature"));
}
