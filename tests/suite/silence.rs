//! Inputs and options that could give a wrong number without a word.

use crate::common::{messy_network, random};
use approx::assert_relative_eq;
use rand::RngExt;
use thermopath::analysis::score_flow;
use thermopath::io::{EdgeTable, Loaded, ReadOptions};
use thermopath::nalgebra::DMatrix;
use thermopath::*;

fn read(name: &str, text: &str) -> Result<Loaded> {
    ReadOptions::default().read_bytes(name, text)
}

fn directed(text: &str) -> Network {
    ReadOptions::default().with_direction(Direction::Directed).read_bytes("file", text).unwrap().network
}

fn file(text: &str) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

fn cold(problem: Problem<'_>) -> Solution {
    let solution = Solver::default().solve(&problem.temperature(0.0)).unwrap();
    assert!(solution.is_converged());
    solution
}

#[test]
fn graph_files_are_read_whole_or_refused() {
    let project =
        "*Partition p\n*Vertices 2\n1\n2\n*Network n\n*Vertices 2\n*Arcs\n1 2 4\n*Vector v\n*Vertices 2\n7\n8\n";
    assert_eq!(read("all.paj", project).unwrap().network.resistances(), [4.0]);
    let two_mode = read("file", "*Vertices 3 1\n*Matrix\n0 5\n").unwrap().network;
    assert_eq!(two_mode.arcs().collect::<Vec<_>>(), [(0, 2), (2, 0)]);
    assert_eq!(read("file", "4 12\n2 3 4\n1 3 4\n1 2 4\n1 2 3\n").unwrap().network.arc_count(), 12);
    for (text, word) in [
        ("*Vertices 2\n*Matrix\n0 5\n", "lacks"),
        ("p sp 3 2\na 1 2 1\n", "declares"),
        ("4 7\n2 3 4\n1 3 4\n1 2 4\n1 2 3\n", "declares"),
    ] {
        assert!(read("file", text).unwrap_err().to_string().contains(word), "{text}");
    }
    let swapped = "*Vertices 2\n1 \"2\"\n2 \"1\"\n*Arcs\n1 2\n";
    assert!(read("file", swapped).unwrap().notes.concat().contains("go by their labels"));
}

#[test]
fn coincident_points_take_the_earliest_as_neighbours() {
    let (count, k) = (60, 3);
    let points = DMatrix::from_fn(count, 2, |point, axis| ((point * point + axis * point) % 4) as f64);
    let table = EdgeTable::of_points((0..count).map(|point| point.to_string()).collect(), &points, k).unwrap();
    let mut found: Vec<_> = ReadOptions::default().read_table("points", &table).unwrap().network.arcs().collect();
    let mut expected = Vec::new();
    for point in 0..count {
        let mut others: Vec<usize> = (0..count).filter(|&other| other != point).collect();
        others.sort_by_key(|&other| (points.row(point) - points.row(other)).norm_squared() as u64);
        expected.extend(others[..k].iter().flat_map(|&other| [(point, other), (other, point)]));
    }
    found.sort_unstable();
    expected.sort_unstable();
    expected.dedup();
    assert_eq!(found, expected);
}

#[test]
fn the_header_of_sites_says_which_column_is_which() {
    let raster = Raster::new(3, 3, vec![1.0; 9]).unwrap();
    let network = Network::from_raster(&raster, CellMeaning::Resistance, Neighbours::Four).unwrap();
    for text in [
        "1 0.5 1.5\n2 2.5 0.5\n",
        "site,lat,lon\n1,1.5,0.5\n2,0.5,2.5\n",
        "X;Y;ID\n0,5;1,5;1\n2,5;0,5;2\n",
        "species,x,y,id,note\nnewt,0.5,1.5,1,\nnewt,2.5,0.5,2,wet\n",
        "# y x\n1.5 0.5\n0.5 2.5\n",
    ] {
        let sites = ReadOptions::default().read_sites(&network, file(text)).unwrap().value;
        assert_eq!((sites.names().join(" "), sites.members().concat()), ("1 2".to_owned(), vec![3, 8]), "{text}");
    }
}

#[test]
fn trips_come_as_rectangles_and_under_the_words_for_zones() {
    let ring = directed("a b 1\nb c 2\nc d 4\nd a 8\n");
    for text in [
        "from,c,d\na,1,0\nb,,2\n",
        "Origin Zone,Destination,Trips\na,c,1\nb,d,2\n",
        "Mode,Destination Zone,Origin Zone,Trips\ncar,c,a,1\nbus,d,b,2\n",
        "volume,d_zone_id,o_zone_id\n1,c,a\n2,d,b\n",
        ",a,b,c,d\n0,0,0,1,0\n1,0,0,0,2\n2,0,0,0,0\n3,0,0,0,0\n",
    ] {
        let trips = ReadOptions::default().read_trips(&ring, file(text)).unwrap().value;
        assert_relative_eq!(cold(Problem::for_demand(&ring, trips).unwrap()).energy(), 15.0, max_relative = 1e-9);
    }
}

#[test]
fn the_capacity_in_bpr_binds_only_on_request() {
    let text = "from,to,resistance,capacity,VDF_alpha,VDF_beta\ns,t,1,1,1,1\ns,t,4,1,0,1\nt,s,inf,1,,\n";
    let first = |network: &Network, change: fn(Problem<'static>) -> Problem<'static>| {
        cold(change(Problem::new(network, "s", "t").unwrap().value(2.0).energy(Bpr::new(network).unwrap()))).flows()[0]
    };
    let chosen = ReadOptions::default().with_direction(Direction::Directed).with_capacity("capacity");
    let (implied, chosen) = (directed(text), chosen.read_bytes("file", text).unwrap().network);
    assert_relative_eq!(first(&implied, |same| same), 2.0, max_relative = 1e-7);
    assert_relative_eq!(
        first(&Network::from_bytes(&implied.to_bytes()).unwrap(), |same| same),
        2.0,
        max_relative = 1e-7
    );
    assert_relative_eq!(first(&implied, |same| same.value(4.0)), 3.0, max_relative = 1e-7);
    assert_relative_eq!(first(&chosen, |same| same), 1.0, max_relative = 1e-7);
    assert_relative_eq!(first(&implied, |same| same.energy(Linear)), 1.0, max_relative = 1e-7);
    assert_relative_eq!(first(&implied, |same| same.capacity("s", "t", 1.0).unwrap()), 1.0, max_relative = 1e-7);
}

#[test]
fn supplies_do_not_pass_through_a_zone_with_a_demand() {
    let links = "1 2 9 1 1\n2 3 9 1 1\n1 3 9 1 5\n";
    let text = format!("<NUMBER OF LINKS> 3\n<FIRST THRU NODE> 4\n<TOLL FACTOR> 0.5\n<END OF METADATA>\n{links}");
    let loaded = ReadOptions::default().avoiding_zones().read_bytes("file", text).unwrap();
    assert!(matches!(&loaded.notes[..], [note] if note.contains("free_flow_time + 0.5*toll")));
    let supplies = Demand::default().with_supplies([(0, 2.0), (1, -1.0), (2, -1.0)]);
    let problem = Problem::for_demand(&loaded.network, supplies).unwrap();
    assert_relative_eq!(cold(problem.no_through_zones()).energy(), 6.0, max_relative = 1e-8);
}

#[test]
fn totals_that_take_trips_elsewhere_are_not_feasible() {
    let network = read("file", "a b 5\nc d 5\na d 5\nc b 5\n").unwrap().network;
    let problem = Problem::for_demand(&network, Demand::of_trips([(0, 1, 1.0), (2, 3, 1.0)])).unwrap();
    assert!(
        score_flow(&problem, &[0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 0.0]).unwrap().fault.unwrap().contains("no path")
    );
    let right = score_flow(&problem, &[1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0]).unwrap();
    assert!(right.is_feasible && right.caveat.is_some());
}

#[test]
fn a_result_says_what_converged_rests_on() {
    let basis = |problem: Problem<'_>| Solver::default().solve(&problem).unwrap().basis();
    let plain = Problem::new(&generators::paper_b(), "0", "7").unwrap();
    assert_eq!(basis(plain.clone()), Some(Basis::Gap));
    assert_eq!(basis(plain.energy(Power::new(0.5).unwrap())), Some(Basis::Stationarity));
    let mut eliminated = 0;
    for seed in 0..400 {
        let random = &mut random(seed);
        let network = messy_network(random, 20);
        let affinities = (0..network.arc_count()).map(|_| 10f64.powi(random.random_range(-30..1))).collect();
        let problem = Problem::between(&network.with_affinities(affinities).unwrap(), 0, 1).unwrap();
        let hot = Solver::default().solve(&problem.beta(1e-12)).unwrap();
        let is_within = hot.gap().unwrap() <= 1e-9 * hot.free_energy();
        assert_eq!(hot.basis() == Some(Basis::Gap), is_within, "seed {seed}");
        eliminated += usize::from(hot.basis() == Some(Basis::Elimination));
    }
    assert!(eliminated > 0);
}

#[test]
fn options_without_an_effect_are_named() {
    let (problem, plain) = (Problem::new(&generators::paper_c(), "2", "7").unwrap(), Solver::default());
    let start = Settings::default().with_start(vec![1.0; problem.network().arc_count()]);
    let bounded = problem.clone().capacity("0", "10", 0.5).unwrap();
    for (solver, problem, name) in [
        (plain.clone().with_scheme(Scheme::Plain), &bounded, "scheme"),
        (plain.clone().with_scheme(Scheme::Plain).with_route(Route::Direct), &problem, "scheme"),
        (plain.clone().with_starts(3).unwrap(), &problem, "starts"),
        (plain.clone().with_settings(start), &problem, "start"),
    ] {
        assert!(solver.solve(problem).unwrap().notes().concat().contains(&format!("`{name}` has no effect")));
    }
    assert!(plain.solve(&bounded).unwrap().notes().is_empty());
    let options = ReadOptions::default().with_neighbours(Neighbours::Four).with_band(1).with_sheet("roads");
    assert_eq!(options.read_bytes("file", "a b 1\nb c 2\n").unwrap().notes.len(), 3);
    assert_eq!(Variables::default().with_parameter("k", 1.0).with_parameter("alpha", 1.0).unused("bpr"), ["k"]);
}

#[test]
fn a_cost_in_single_precision_is_refused() {
    let rounded = |_: &[usize], flows: &[f64]| Ok(flows.iter().map(|&x| x + f64::from((x * x) as f32)).collect());
    let problem = Problem::new(&generators::paper_c(), "2", "7").unwrap().energy(Sampled::new(rounded));
    assert!(Solver::default().solve(&problem).unwrap_err().to_string().contains("single precision"));
}
