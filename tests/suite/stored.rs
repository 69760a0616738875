//! What an earlier release stored still opens. The files in `stored/` must never be rewritten.

use approx::assert_relative_eq;
use thermopath::Network;
use thermopath::analysis::{Merged, Part};
use thermopath::report::{Format, Report};

#[test]
fn parts_of_version_1_merge() {
    let parts = [&include_bytes!("../stored/part-1.v1.json")[..], include_bytes!("../stored/part-2.v1.json")];
    let merged = Part::merge(parts.map(|bytes| Part::from_bytes("part", bytes).unwrap())).unwrap();
    let Merged::Centralities(centralities) = merged else { panic!("these parts hold centralities") };
    assert_relative_eq!(centralities.node_mean_flow[..], [2.0 / 3.0, 4.0 / 3.0, 2.0 / 3.0][..], epsilon = 1e-14);
}

#[test]
fn a_network_of_version_1_opens() {
    let network = Network::from_bytes(include_bytes!("../stored/network.v1.json")).unwrap();
    assert_eq!(network.labels().collect::<Vec<_>>(), ["a", "b", "c"]);
    assert_eq!(network.resistances(), [1.0, 1.0, 2.0, 2.0]);
}

#[test]
fn a_report_of_version_1_opens() {
    let mut json = Vec::new();
    Report::from_bytes(include_bytes!("../stored/report.v1.json")).unwrap().write(Format::Json, &mut json).unwrap();
    let fields: serde_json::Value = serde_json::from_slice(&json).unwrap();
    assert_relative_eq!(fields["expected_steps"].as_f64().unwrap(), 4.0, epsilon = 1e-14);
    assert_eq!(fields["arcs"].as_array().unwrap().len(), 4);
}

#[test]
fn a_later_version_is_refused() {
    let later = include_str!("../stored/network.v1.json").replace("\"version\":1", "\"version\":999");
    assert!(Network::from_bytes(later.as_bytes()).unwrap_err().to_string().contains("999"));
}

#[test]
fn version_2_keeps_columns_formulas_aliases_and_barriers() {
    let network = Network::from_bytes(include_bytes!("../stored/network.v2.json")).unwrap();
    assert_eq!(network.resistances(), [6.0, 6.0, f64::INFINITY, f64::INFINITY]);
    assert_eq!(network.column("lanes").unwrap(), Some(&[2.0, 2.0, 1.0, 1.0][..]));
    assert_eq!(network.node("b").unwrap(), network.node("lake").unwrap());
    let problem = thermopath::Problem::new(&network, "a", "b").unwrap().parameter("k", 1.0).unwrap();
    assert_eq!(problem.network().resistances()[0], 3.0);
    assert!(Report::from_bytes(include_bytes!("../stored/report.v2.json")).unwrap().get("convexity").is_some());
    assert!(Part::merge([Part::from_bytes("part", include_bytes!("../stored/part.v2.json")).unwrap()]).is_ok());
}

#[test]
fn version_3_keeps_proximities_and_currents() {
    let merged = |bytes: &[u8]| Part::merge([Part::from_bytes("part", bytes).unwrap()]).unwrap();
    let Merged::Centralities(found) = merged(include_bytes!("../stored/habitat.v3.json")) else { panic!() };
    assert_relative_eq!(found.habitat.unwrap()[..], [1.625, 1.75, 1.375][..], epsilon = 1e-14);
    let Merged::Resistances(table) = merged(include_bytes!("../stored/currents.v3.json")) else { panic!() };
    assert_relative_eq!(table.bounds[0].1.upper[(0, 2)], 3.0, epsilon = 1e-14);
    assert_relative_eq!(table.bounds[0].1.currents.as_ref().unwrap()[..], [2.0, 3.0, 2.0][..], epsilon = 1e-14);
}
