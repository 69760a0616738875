//! Mutated files and formulas must give a result or an error, never a panic.
//! `THERMOPATH_FUZZ_ROUNDS=3000000 cargo test --release fuzz` runs for minutes.

use rand::RngExt;
use rand::seq::IndexedRandom;
use thermopath::analysis::{AllPairs, Centrality, Part, Shard};
use thermopath::io::ReadOptions;
use thermopath::report::{Format, Report};
use thermopath::{Formula, Network, Problem, Solver, generators};

const TOKENS: [&str; 44] = [
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\r",
    "\"",
    "#",
    "%",
    "~",
    "<",
    ">",
    "{",
    "}",
    "'",
    "(",
    ")",
    "^",
    "x",
    "-",
    ".",
    "0",
    "1",
    "3",
    "é",
    "\u{feff}",
    "nan",
    "inf",
    "1e308",
    "1e-320",
    "-1",
    "99999999999999999999",
    "4294967296",
    "source",
    "target",
    "weight",
    "node",
    "V1",
    "NA",
    "sep=",
    "&amp;",
    "</graph>",
    "\": ",
    ",,",
];

fn fuzz(samples: &[&[u8]], share: u64, accepts: impl Fn(&[u8]) -> bool + std::panic::RefUnwindSafe) {
    let rounds =
        std::env::var("THERMOPATH_FUZZ_ROUNDS").map_or(10_000, |rounds| rounds.parse::<u64>().unwrap()) / share;
    let mut accepted = 0;
    for round in 0..rounds {
        let random = &mut crate::common::random(round);
        let mut bytes = samples.choose(random).unwrap().to_vec();
        for _ in 0..random.random_range(1..=4) {
            let start = random.random_range(0..=bytes.len());
            let end = bytes.len().min(start + [0, 0, 1, 1, 3, 12, 1_000][random.random_range(0..7)]);
            let other = samples.choose(random).unwrap();
            let inserted = match random.random_range(0..10) {
                0 => vec![random.random()],
                1 => other[random.random_range(0..other.len())..].iter().take(20).copied().collect(),
                2 | 3 => Vec::new(),
                _ => TOKENS.choose(random).unwrap().as_bytes().to_vec(),
            };
            bytes.splice(start..end, inserted);
        }
        let outcome = std::panic::catch_unwind(|| accepts(&bytes));
        accepted += u64::from(
            outcome.unwrap_or_else(|_| panic!("round {round} panicked on {:?}", String::from_utf8_lossy(&bytes))),
        );
    }
    assert!(0 < accepted && accepted < rounds, "{accepted} of {rounds} were accepted");
}

/// Whatever was read must also survive a solve and every writer.
fn exercise(network: &Network) {
    if let Ok(solution) = Problem::between(network, 0, network.node_count().min(100) - 1)
        .and_then(|problem| Solver::default().solve(&problem))
    {
        write_all(&Report::of_solution(&solution));
    }
}

fn write_all(report: &Report) {
    for format in [Format::Table, Format::Csv, Format::Json, Format::GraphMl, Format::Raster]
        .into_iter()
        .filter(|_| report.network().node_count() < 100)
    {
        let _ = (
            report.write(format, &mut std::io::sink()),
            format == Format::Json && report.plot(0).is_ok() && report.page(0).is_ok(),
        );
    }
}

fn fuzz_networks(samples: &[&str]) {
    let samples: Vec<&[u8]> = samples.iter().map(|sample| sample.as_bytes()).collect();
    fuzz(&samples, 1, |bytes| {
        ReadOptions::default().read_bytes("file", bytes).map(|loaded| exercise(&loaded.network)).is_ok()
    });
}

#[test]
fn edge_lists() {
    fuzz_networks(&[
        "source,target,resistance,affinity,capacity,min_flow\na,b,1.5,1,2,\nb,c,1,2,,0.5\na,\"c\",2,1,,\n",
        "Title\n;from;to;cost\n0;a;b;1,5\n1;b;c;2\n",
        "% asym\n% 3 3 3\n1 2 1\n2 3 1\n3 1 4\n",
        "a b {'weight': 1.5}\nb c {}\n",
    ]);
}

#[test]
fn matrices() {
    fuzz_networks(&[
        ",a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\n",
        "0 1.5 2\n1 0 3\n2 3 0\n",
        "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.5\n3 2 1\n",
        "%%MatrixMarket matrix array real general\n2 2\n0\n1\n2\n0\n",
    ]);
}

#[test]
fn tntp_rasters_and_graphml() {
    fuzz_networks(&[
        "<FIRST THRU NODE> 2\n<NUMBER OF LINKS> 2\n<END OF METADATA>\n~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\t;\n1 2 9 9 1 ;\n2 3 9 9 0 ;\n",
        "ncols 3\nnrows 2\nxllcenter 0\nyllcorner 0\ncellsize 1\nNODATA_value -9\n1 2 4\n3 -9 1\n",
        r#"<graphml><key id="w" for="edge" attr.name="weight"/><graph edgedefault="directed"><node id="a"><data key="x">1</data></node><edge source="a" target="b"><data key="w">2</data></edge></graph></graphml>"#,
    ]);
}

#[test]
fn graph_formats() {
    fuzz_networks(&[&crate::formats::RINGS[..], &[crate::formats::METIS]].concat());
}

#[test]
fn packed_formats() {
    let folder = tempfile::tempdir().unwrap();
    let saved = |name: &str| {
        thermopath::Raster::new(2, 3, vec![1.0, 2.0, 3.0, 4.0, f64::NAN, 6.0])
            .unwrap()
            .save(folder.path().join(name))
            .unwrap();
        std::fs::read(folder.path().join(name)).unwrap()
    };
    fuzz(&[&saved("cells.tif"), &saved("cells.tif.gz"), include_bytes!("../../examples/town.xlsx")], 2, |bytes| {
        ReadOptions::default().read_bytes("file", bytes).map(|loaded| exercise(&loaded.network)).is_ok()
    });
}

#[test]
fn points() {
    fuzz(&[b"name,x,y\na,0,1\nb,1,1\nc,2,0.5\nd,2,0.5\n", b"1 2 3\n4 5 6\n7 8 10\n"], 4, |bytes| {
        ReadOptions::default().with_nearest(2).read_bytes("file", bytes).map(|loaded| exercise(&loaded.network)).is_ok()
    });
}

#[test]
fn files_about_nodes() {
    let samples: [&[u8]; 6] = [
        b"Origin 0\n1 : 2.5; 3 : 1;\n",
        b",0,3\n0,0,1\n3,2,0\n",
        b"node,weight\n0,1\n3,2.5\n",
        b"0 1 3\n2 3\n",
        b",id,x,y\n0,0,1,1\n1,1,2,1\n2,2,0,0\n3,3,1,0\n",
        b"source,target,flow\n0,1,1\n1,3,1\n",
    ];
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("nodes");
    fuzz(&samples, 4, |bytes| {
        let (network, options) = (generators::grid(2, 2).unwrap(), ReadOptions::default());
        std::fs::write(&path, bytes).unwrap();
        options.read_weights(&network, &path).is_ok()
            | options.read_nodes(&network, &path).is_ok()
            | options.read_paths(&network, &path).is_ok()
            | options.read_positions(&network, &path).is_ok()
            | options.read_flows(&network, &path).is_ok()
            | options.read_sites(&network, &path).is_ok()
            | options.read_regions(&network, &path).and_then(|regions| network.with_regions(&regions.value)).is_ok()
            | [ReadOptions::read_trips, ReadOptions::read_supplies]
                .map(|read| {
                    let problem =
                        read(&options, &network, &path).and_then(|demand| Problem::for_demand(&network, demand.value));
                    problem.and_then(|problem| Solver::default().solve(&problem)).is_ok()
                })
                .contains(&true)
    });
}

#[test]
fn formulas() {
    fuzz(&[b"x + 0.48*x^5", b"exp(x) - 1", b"ln(1 + x^2)/(2 - -x)"], 10, |bytes| {
        let problem = Problem::between(&generators::grid(2, 2).unwrap(), 0, 3).unwrap();
        let solver = Solver::default().with_starts(2).unwrap();
        Formula::new(&String::from_utf8_lossy(bytes)).and_then(|formula| solver.solve(&problem.energy(formula))).is_ok()
    });
}

#[test]
fn stored_data() {
    let network = generators::grid(2, 2).unwrap();
    let part =
        AllPairs::new(&network).centrality_part(&Centrality::default(), Shard::new(1, 1).unwrap()).unwrap().to_bytes();
    let report =
        Report::of_solution(&Solver::default().solve(&Problem::between(&network, 0, 3).unwrap()).unwrap()).to_bytes();
    fuzz(&[&part, &report], 1, |bytes| {
        let merged = Part::from_bytes("part", bytes).and_then(|part| Part::merge([part])).map(Report::of_merged);
        merged.or_else(|_| Report::from_bytes(bytes)).map(|report| write_all(&report)).is_ok()
    });
}
