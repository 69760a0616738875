//! The command: its formats, files, exit statuses and help.
#![cfg(feature = "cli")]

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use approx::assert_relative_eq;
use serde_json::Value;

struct Outcome {
    status: i32,
    out: String,
    errors: String,
}

/// Runs in `folder` with the example town on standard input.
fn run(folder: &Path, arguments: &str) -> Outcome {
    let mut command = Command::new(env!("CARGO_BIN_EXE_thermopath"));
    command
        .current_dir(folder)
        .args(arguments.split(' '))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    // The command may exit without reading.
    let _ = child.stdin.take().unwrap().write_all(include_bytes!("../../examples/town.csv"));
    let output = child.wait_with_output().unwrap();
    Outcome {
        status: output.status.code().unwrap(),
        out: String::from_utf8(output.stdout).unwrap(),
        errors: String::from_utf8(output.stderr).unwrap(),
    }
}

fn json(folder: &Path, arguments: &str) -> Value {
    let outcome = run(folder, &format!("{arguments} --format json"));
    assert_eq!(outcome.status, 0, "{arguments}: {}", outcome.errors);
    serde_json::from_str(&outcome.out).unwrap()
}

const TRIP: &str = "- --source home --target work";

#[test]
fn loads_reach_the_result_or_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("nodes.csv"), "Junctions\nName;Capacity;delay;kind\nschool;0,25;2;lights\n")
        .unwrap();
    let flags = "--two-way --node-columns nodes.csv --node-energy delay*x --limit 1<=6.5 --beta 0.1";
    let found = json(folder.path(), &format!("solve {TRIP} {flags}"));
    let school = found["nodes"].as_array().unwrap().iter().find(|node| node["node"] == "school").unwrap();
    assert_relative_eq!(school["visits"].as_f64().unwrap(), 0.25, max_relative = 1e-7);
    assert!(school["shadow_price"].as_f64() > Some(0.0) && found["limits"][0]["name"] == "1<=6.5");
    for command in ["centrality - --two-way", "distance - --walk logit", &format!("solve {TRIP} --limit 1<=1")] {
        let refused = run(folder.path(), command);
        assert!(refused.status == 2 && refused.errors.contains("cannot"), "{command}: {}", refused.errors);
    }
}

#[test]
fn solve_writes_a_table_csv_or_json() {
    let folder = tempfile::tempdir().unwrap();
    let cold = json(folder.path(), &format!("solve {TRIP} --temperature 0"));
    assert_eq!((&cold["status"], &cold["beta"]), (&"converged".into(), &Value::Null));
    assert_relative_eq!(cold["free_energy"].as_f64().unwrap(), 12.0, max_relative = 1e-15);
    assert_eq!((cold["arcs"].as_array().unwrap().len(), &cold["nodes"][0]["potential"]), (48, &(-12.0).into()));
    assert!(json(folder.path(), &format!("solve {TRIP} --summary")).get("arcs").is_none());
    let table = run(folder.path(), &format!("solve {TRIP} --beta 2")).out;
    assert!(table.find("free energy").unwrap() < table.find("old bridge").unwrap());
    assert_eq!(run(folder.path(), &format!("solve {TRIP} --table nodes -o nodes.csv")).out, "");
    assert!(
        std::fs::read_to_string(folder.path().join("nodes.csv")).unwrap().starts_with("node,visits,potential\nhome,")
    );
}

#[test]
fn exit_statuses_tell_failure_from_bad_input() {
    let folder = tempfile::tempdir().unwrap();
    let swinging =
        run(folder.path(), &format!("solve {TRIP} --energy quadratic --beta 50 --scheme plain --format json"));
    assert!(
        swinging.status == 1 && swinging.out.contains("\"oscillating\"") && swinging.errors.contains("not converged")
    );
    std::fs::write(folder.path().join("kept.csv"), "a,b\n").unwrap();
    let cases = [
        ("solve - --source hme --target work -o kept.csv", "did you mean \"home\""),
        ("solve - --source home --target work --beta -1", "β"),
        ("solve - --source home --target work --energy x^", "expected a number"),
        ("solve - --source home --target work --plot flow.pdf", ".svg or .png"),
        ("solve - --source home --target work -o nowhere/flow.csv", "folder does not exist"),
        ("solve kept.csv --source a --target b -o kept.csv", "overwritten"),
        ("solve - --format asc --source home --target work", "raster"),
        ("solve missing.csv --source a --target b", "missing.csv"),
        ("solve -", "--source"),
        ("sweep - --source home --target work --beta 1:2:1", "count"),
    ];
    for (arguments, words) in cases {
        let outcome = run(folder.path(), arguments);
        assert!(
            outcome.status == 2 && outcome.errors.contains(words) && outcome.out.is_empty(),
            "{arguments}: {}",
            outcome.errors
        );
    }
    assert_eq!(std::fs::read_to_string(folder.path().join("kept.csv")).unwrap(), "a,b\n");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn one_commands_output_is_anothers_input() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    run(folder, &format!("sample {TRIP} --beta 0.4 --count 3000 -o trips.csv"));
    let fit = json(folder, "fit - --paths trips.csv");
    assert!((fit["beta"].as_f64().unwrap() - 0.4).abs() < 3.0 * fit["standard_error"].as_f64().unwrap());

    run(folder, &format!("solve {TRIP} --energy quadratic -o flow.csv"));
    assert!(json(folder, &format!("score {TRIP} --energy quadratic --flow flow.csv"))["gap"].as_f64().unwrap() < 1e-12);
    assert!(
        json(folder, &format!("solve {TRIP} --energy quadratic --start flow.csv"))["iterations"].as_u64().unwrap() <= 1
    );

    run(folder, &format!("solve {TRIP} -o flow.graphml"));
    assert_eq!(json(folder, "solve flow.graphml --source home --target work"), json(folder, &format!("solve {TRIP}")));

    (1..=3)
        .for_each(|part| assert_eq!(run(folder, &format!("centrality - --shard {part}/3 -o {part}.json")).status, 0));
    let steps = |arguments: &str| json(folder, arguments)["mean_steps"].as_f64().unwrap();
    assert_relative_eq!(steps("merge 3.json 1.json 2.json"), steps("centrality -"), max_relative = 1e-13);
    assert_eq!(run(folder, "merge 1.json 2.json").status, 2);
}

#[test]
fn lists_and_ranges_are_expanded() {
    let results = json(Path::new("."), &format!("sweep {TRIP} --beta 0,0.1:10:3,inf --p 1:2:3"))["results"].clone();
    let column = |name: &str| results.as_array().unwrap().iter().map(|row| row[name].as_f64()).collect::<Vec<_>>();
    assert_eq!(column("beta")[..5], [Some(0.0), Some(0.1), Some(1.0), Some(10.0), None]);
    assert_eq!((column("p").len(), column("p")[5]), (15, Some(1.5)));
}

#[test]
fn labels_cannot_become_markup_or_formulas() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    std::fs::write(folder.join("odd.csv"), "source,target\n=SUM(A1),<b>&\n<b>&,-1\n").unwrap();
    let ends = "odd.csv --source =SUM(A1) --target -1";
    assert!(run(folder, &format!("solve {ends} --format csv --plot odd.svg")).out.contains("\n'=SUM(A1),<b>&,"));
    assert!(std::fs::read_to_string(folder.join("odd.svg")).unwrap().contains(">&lt;b&gt;&amp;<"));
    run(folder, &format!("solve {ends} -o odd.graphml"));
    assert_eq!(json(folder, "distance odd.graphml")["nodes"], serde_json::json!(["=SUM(A1)", "<b>&", "-1"]));
    run(folder, &format!("sample {ends} -o trips.csv"));
    assert!(json(folder, "fit odd.csv --paths trips.csv")["beta"].is_number());
}

#[test]
fn every_command_draws_its_picture_and_has_an_example() {
    let folder = tempfile::tempdir().unwrap();
    let pictures = [
        (format!("solve {TRIP} --show net-flow"), ">net flow<"),
        (format!("compare {TRIP} --energy quadratic"), ">fixed-point<"),
        (format!("sweep {TRIP} --beta 0.1:10:5 --p 1,2"), ">p = 2<"),
        (format!("resistance {TRIP} --p 1:3:5"), ">p-resistance Rₚ<"),
        (format!("sample {TRIP}"), ">times used<"),
        ("centrality - --measure time --show time_in".to_owned(), ">time in<"),
        ("distance - --kind steps".to_owned(), ">steps<"),
        ("info -".to_owned(), ">resistance<"),
    ];
    for (arguments, words) in pictures {
        assert_eq!(run(folder.path(), &format!("{arguments} --plot picture.svg")).status, 0, "{arguments}");
        assert!(std::fs::read_to_string(folder.path().join("picture.svg")).unwrap().contains(words), "{arguments}");
    }
    run(folder.path(), "info - --plot picture.png");
    assert!(std::fs::read(folder.path().join("picture.png")).unwrap().starts_with(b"\x89PNG"));
    for name in [
        "solve",
        "compare",
        "score",
        "sweep",
        "resistance",
        "centrality",
        "distance",
        "merge",
        "fit",
        "sample",
        "info",
        "completions",
    ] {
        assert!(run(folder.path(), &format!("{name} --help")).out.contains(&format!("Example:\n  thermopath {name} ")));
    }
    assert!(run(folder.path(), "completions bash").out.contains("--forbid-arc"));
}

#[test]
fn an_output_is_what_its_extension_says() {
    let folder = tempfile::tempdir().unwrap();
    let written = |name: &str| {
        (
            run(folder.path(), &format!("solve {TRIP} -o {name}")).errors,
            std::fs::read(folder.path().join(name)).unwrap(),
        )
    };
    let mut unpacked = Vec::new();
    std::io::copy(&mut flate2::read::GzDecoder::new(&written("r.csv.gz").1[..]), &mut unpacked).unwrap();
    assert_eq!(unpacked, written("r.csv").1);
    assert!(written("r.tsv").1.starts_with(b"source\ttarget\t"));
    assert!(written("r.png").1.starts_with(b"\x89PNG"));
    assert!(written("r.dat").0.contains("cut short"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_link_to_standard_output_continues_a_log_and_other_names_of_a_file_follow() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    std::os::unix::fs::symlink("/proc/self/fd/1", at("out")).unwrap();
    std::fs::write(at("log"), "before\n").unwrap();
    for _ in 0..2 {
        let log = std::fs::OpenOptions::new().append(true).open(at("log")).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_thermopath"));
        assert!(
            command
                .args(["info", "examples/town.csv", "-q", "-o"])
                .arg(at("out"))
                .stdout(log)
                .status()
                .unwrap()
                .success()
        );
    }
    let log = std::fs::read_to_string(at("log")).unwrap();
    assert!(log.starts_with("before\n") && log.matches("dead ends").count() == 2 && at("out").is_symlink(), "{log}");
    std::fs::hard_link(at("log"), at("same.json")).unwrap();
    assert_eq!(run(folder.path(), "info - --summary -o same.json").status, 0);
    assert!(serde_json::from_slice::<Value>(&std::fs::read(at("log")).unwrap()).is_ok());
}
