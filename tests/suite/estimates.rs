//! Estimates against closed forms, and their intervals against data from known parameters.

use approx::assert_relative_eq;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use thermopath::analysis::{Estimates, Estimator, Noise, PResistance, Paths, Progress, SiteDistances, fit_paths};
use thermopath::io::ReadOptions;
use thermopath::{
    CellFormula, CellMeaning, Direction, Neighbours, Network, NodeSets, Problem, Raster, Solver, Variables, generators,
};

use crate::common::random;

fn normal(random: &mut ChaCha8Rng) -> f64 {
    (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt() * (std::f64::consts::TAU * random.random::<f64>()).cos()
}

fn grid(side: usize, resistance: &str, c: f64) -> Network {
    let (random, mut text) = (&mut random(1), "from,to,time,toll,shade\n".to_owned());
    for (tail, head) in generators::grid(side, side).unwrap().arcs().step_by(2) {
        let [time, toll, shade] = [0.5..1.5, 0.0..2.0, -1.0..1.0].map(|range| random.random_range(range));
        text += &format!("{tail},{head},{time},{toll},{shade}\n");
    }
    let options = ReadOptions::default().with_resistance(resistance).with_parameter("c", c);
    options.read_bytes("grid", text).unwrap().network
}

fn two_roads(first: usize, second: usize, resistance: &str) -> Paths {
    let options =
        ReadOptions::default().with_direction(Direction::Directed).with_resistance(resistance).with_parameter("c", 1.0);
    let roads = options.read_bytes("roads", "from,to,time\na,m,0.5\nm,b,0.5\na,b,2\n").unwrap().network;
    Paths::new(&roads, [vec![vec![0, 1, 2]; first], vec![vec![0, 2]; second]].concat()).unwrap()
}

/// Of 95% intervals, 150 should cover from 134 to 150 times in all but one of a thousand seeds.
fn assert_coverage(truth: &[f64], estimate: impl Fn(u64) -> Estimates) {
    let all: Vec<Estimates> = (0..150).map(estimate).collect();
    for (own, truth) in truth.iter().enumerate() {
        let scores: Vec<f64> =
            all.iter().map(|one| &one.parameters[own]).map(|one| (one.estimate - truth) / one.standard_error).collect();
        let (covered, variance) = (
            scores.iter().filter(|score| score.abs() < 1.96).count(),
            scores.iter().map(|own| own * own).sum::<f64>() / 150.0,
        );
        assert!(
            covered >= 134 && (0.65..1.5).contains(&variance),
            "parameter {own}: {covered} covered, variance {variance}"
        );
    }
}

#[test]
fn a_choice_of_two_roads_gives_the_log_odds() {
    let paths = two_roads(30, 10, "c*time");
    for found in [Estimator::new(["beta"]).of_paths(&paths, 9.0), Estimator::new(["c"]).of_logit_paths(&paths, 1.0)] {
        let found = found.unwrap();
        assert_relative_eq!(found.parameters[0].estimate, 3f64.ln(), epsilon = 1e-5);
        assert_relative_eq!(found.parameters[0].standard_error, 7.5f64.sqrt().recip(), epsilon = 1e-5);
        assert_relative_eq!(found.parameters[0].robust_error, 7.5f64.sqrt().recip(), epsilon = 1e-5);
        assert_relative_eq!(found.log_likelihood, 30.0 * 0.75f64.ln() + 10.0 * 0.25f64.ln(), epsilon = 1e-8);
    }
    assert_relative_eq!(fit_paths(&paths, &Progress::default()).unwrap().beta, 3f64.ln(), epsilon = 1e-8);
}

#[test]
fn boundaries_are_reported_and_what_the_data_cannot_tell_is_refused() {
    let hot = Estimator::new(["beta"]).of_paths(&two_roads(10, 30, "time"), 1.0).unwrap();
    assert!(hot.parameters[0].estimate == 0.0 && hot.parameters[0].is_on_boundary, "{hot:?}");
    assert!(hot.parameters[0].standard_error.is_nan() && hot.notes[0].contains("boundary"));
    let cold = Estimator::new(["beta"]).of_paths(&two_roads(10, 0, "time"), 1.0).unwrap();
    assert!(cold.parameters[0].is_on_boundary && cold.notes[0].contains("without end"), "{cold:?}");
    let refusal = |names: &[&str], resistance| {
        Estimator::new(names.iter().copied()).of_paths(&two_roads(30, 10, resistance), 1.0).unwrap_err().to_string()
    };
    assert!(refusal(&["beta", "c"], "c*time").contains("cannot tell beta and c apart"));
    assert!(refusal(&["c"], "time + 0*c").contains("nothing of c"));
    assert!(refusal(&["k"], "c*time").contains("one of [beta, c]"));
}

#[test]
fn one_parameter_on_its_boundary_leaves_the_other_at_its_best() {
    // Drivers who like congestion would need a cost that falls.
    let network = grid(3, "time", 0.0);
    let with = |text: &str| {
        let energy = Variables::default().with_parameter("k", 0.5).formula(text).unwrap();
        Problem::new(&network, "0", "8").unwrap().energy(energy)
    };
    let truth = Solver::default().solve(&with("x^0.8").beta(0.7)).unwrap();
    let counts: Vec<_> = network.arcs().zip(truth.flows()).map(|((tail, head), &flow)| (tail, head, flow)).collect();
    let both =
        Estimator::new(["beta", "k"]).of_counts(&with("x + k^1.5*x^2 + k*x^2"), &counts, &Solver::default()).unwrap();
    let one = Estimator::new(["beta"]).of_counts(&with("x"), &counts, &Solver::default()).unwrap();
    assert!(both.parameters[1].is_on_boundary && both.parameters[1].estimate == 0.0, "{:?}", both.parameters);
    assert_relative_eq!(both.parameters[0].estimate, one.parameters[0].estimate, max_relative = 1e-4);
}

#[test]
fn intervals_from_paths_cover_the_truth() {
    let (truth, start) = (grid(4, "time + c*toll", 0.6), grid(4, "time + c*toll", 0.1));
    let flows = [("0", "15"), ("3", "12")]
        .map(|(from, to)| Solver::default().solve(&Problem::new(&truth, from, to).unwrap().beta(0.8)).unwrap());
    assert_coverage(&[0.8, 0.6], |seed| {
        let drawn = [0, 1].map(|own| flows[own].sample_paths(400, 2 * seed + own as u64).unwrap().as_slice().to_vec());
        Estimator::new(["beta", "c"]).of_paths(&Paths::new(&start, drawn.concat()).unwrap(), 1.0).unwrap()
    });
}

#[test]
fn intervals_from_counts_cover_the_truth() {
    let network = grid(4, "time", 0.0);
    let with = |k: f64| {
        let energy = Variables::default().with_parameter("k", k).formula("x + k*x^3").unwrap();
        Problem::new(&network, "0", "15").unwrap().energy(energy)
    };
    let truth = Solver::default().solve(&with(1.0).beta(2.0)).unwrap();
    let estimate = |seed: u64, noise: f64| {
        let random = &mut random(seed);
        let used = network.arcs().zip(truth.flows()).filter(|arc| *arc.1 > 0.01);
        let counts: Vec<_> = used.map(|((tail, head), flow)| (tail, head, flow + noise * normal(random))).collect();
        Estimator::new(["beta", "k"]).of_counts(&with(0.5), &counts, &Solver::default()).unwrap()
    };
    assert_coverage(&[2.0, 1.0], |seed| estimate(seed, 0.002));
    assert_relative_eq!(estimate(0, 0.0).parameters[1].estimate, 1.0, epsilon = 1e-6);
}

#[test]
fn intervals_from_distances_cover_the_truth() {
    let (truth, start) = (grid(5, "time*exp(c*shade)", 0.7), grid(5, "time*exp(c*shade)", 0.0));
    let sites = NodeSets::new((0..25).map(|node| (node.to_string(), node)));
    let exact = PResistance::new(&truth).all_pairs(2.0).unwrap();
    for (noise, shared) in [(Noise::Independent, 0.0), (Noise::Mlpe, 0.05)] {
        assert_coverage(&[0.7], |seed| {
            let random = &mut random(seed);
            let effects: Vec<f64> = (0..25).map(|_| shared * normal(random)).collect();
            let pairs = (0..25).flat_map(|one| (0..one).map(move |other| (one, other)));
            let rows =
                pairs.map(|(a, b)| (a, b, 1.0 + 2.0 * exact[(a, b)] + effects[a] + effects[b] + 0.05 * normal(random)));
            Estimator::new(["c"])
                .of_distances(&start, &SiteDistances::new(sites.clone(), rows).unwrap(), 2.0, noise)
                .unwrap()
        });
    }
}

#[test]
fn exact_distances_give_back_the_exponent_and_the_layers_weight() {
    let random = &mut random(3);
    let mut raster = || Raster::new(5, 6, (0..30).map(|_| random.random_range(0.0..1.0)).collect()).unwrap();
    let (forest, slope) = (raster(), raster());
    let landscape = |b: f64| {
        let formula = CellFormula::new("exp(cell + b*slope)").with_layer("slope", slope.clone()).with_parameter("b", b);
        let network =
            Network::from_layers(&forest, &formula, CellMeaning::Conductance, Neighbours::Eight, None).unwrap();
        network.with_regions(&NodeSets::new([("lake", 8), ("lake", 9)])).unwrap()
    };
    let sites = NodeSets::new([0, 4, 11, 14, 23, 28].map(|node| (node.to_string(), node)));
    let distances = SiteDistances::of_matrix(
        sites.clone(),
        &PResistance::new(&landscape(-1.5)).bounds(Some(&sites), 1.6).unwrap().upper,
    );
    let stored = Network::from_bytes(&landscape(0.0).to_bytes()).unwrap();
    let found = Estimator::new(["p", "b"]).of_distances(&stored, &distances.unwrap(), 2.0, Noise::Independent).unwrap();
    assert_relative_eq!(found.parameters[0].estimate, 1.6, epsilon = 1e-5);
    assert_relative_eq!(found.network.resistances(), landscape(-1.5).resistances(), max_relative = 1e-4);
    assert_eq!(found.observations, 15);
}

#[test]
fn files_of_observations_are_read_in_every_layout_or_refused_by_line() {
    let (folder, network) = (tempfile::tempdir().unwrap(), grid(3, "time*exp(c*shade)", 0.0));
    let file = |text: &str| {
        std::fs::write(folder.path().join("seen.csv"), text).unwrap();
        folder.path().join("seen.csv")
    };
    let counts = |text| ReadOptions::default().read_counts(&network, file(text)).map_err(|error| error.to_string());
    assert_eq!(counts("count;to;from\n2,5;1;0\n0;0;1\n").unwrap().value, [(0, 1, 2.5), (1, 0, 0.0)]);
    for (text, fault) in
        [("0,1,2\n0,8,1\n", "no arc"), ("0,1,2\n0,x,1\n", "no node"), ("0,1,2\n1,0,-1\n", "zero or more")]
    {
        assert!(counts(text).is_err_and(|error| error.contains("line 2") && error.contains(fault)), "{text}");
    }
    let sites = NodeSets::new([("a", 0), ("b", 2), ("c", 4), ("d", 7)]);
    let estimate = |text| {
        let read = ReadOptions::default().read_distances(&network, Some(&sites), file(text))?;
        let mut fitted = Estimator::new(["c"]).of_distances(&network, &read.value, 2.0, Noise::Independent)?.fitted;
        fitted.iter_mut().for_each(|row| row.ends.sort());
        fitted.sort_by_key(|row| row.ends.clone());
        Ok::<_, thermopath::Error>(fitted.iter().map(|row| row.observed).collect::<Vec<_>>())
    };
    for text in [
        "0,1.3,0.9,1.2\n1.3,0,0.8,1.4\n0.9,0.8,0,0.6\n1.2,1.4,0.6,0\n",
        "0 0 0 0\n1.3 0 0 0\n0.9 0.8 0 0\n1.2 1.4 0.6 0\n",
        "NA,NA,NA,NA\n1.3,NA,NA,NA\n0.9,0.8,NA,NA\n1.2,1.4,0.6,NA\n",
        ",b,a,c,d\nb,0,1.3,0.8,1.4\na,1.3,0,0.9,1.2\nc,0.8,0.9,0,0.6\nd,1.4,1.2,0.6,0\n",
        ",0,1,2,3\n0,0,1.3,0.9,1.2\n1,1.3,0,0.8,1.4\n2,0.9,0.8,0,0.6\n3,1.2,1.4,0.6,0\n",
        "V1 V2 V3 V4\n1 0 1.3 0.9 1.2\n2 1.3 0 0.8 1.4\n3 0.9 0.8 0 0.6\n4 1.2 1.4 0.6 0\n",
        "source,target,distance\na,b,1.3\nb,a,1.3\na,c,0.9\na,d,1.2\nb,c,0.8\nd,b,1.4\nc,d,0.6\nd,d,0\n",
    ] {
        assert_eq!(estimate(text).map_err(|error| error.to_string()), Ok(vec![1.3, 0.9, 1.2, 0.8, 1.4, 0.6]), "{text}");
    }
    assert!(estimate("a,b,1\na,z,2\n").unwrap_err().to_string().contains("line 2: there is no site \"z\""));
}
