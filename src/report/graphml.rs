//! A report as GraphML: the network, with each result as an attribute.

use std::io::Write;

use super::Report;
use super::value::{Cell, scalars};
use crate::base::output::xml_safe;

type Columns<'a> = Vec<(&'a str, &'a [f64])>;

pub(super) fn write(report: &Report, out: &mut dyn Write) -> std::io::Result<()> {
    let network = &report.network;
    let coordinates = [0, 1].map(|axis| {
        network.positions().map(|positions| positions.iter().map(|point| point[axis]).collect::<Vec<f64>>())
    });
    // The network's own data go along, so that the file can be read as the same network.
    let own_by_node = [("x", coordinates[0].as_deref()), ("y", coordinates[1].as_deref())];
    let own_by_arc = [
        ("resistance", Some(network.resistances())),
        ("affinity", Some(network.affinities())),
        ("capacity", network.capacities()),
        ("min_flow", network.min_flows()),
    ];
    let (by_node, by_arc) = (with_results(report, "nodes", &own_by_node), with_results(report, "arcs", &own_by_arc));
    let totals: Vec<(&str, &str, String)> = scalars(report.fields(), network)
        .filter_map(|(name, cell)| match cell {
            Cell::Number(number) => number.is_finite().then(|| (name, "double", format!("{number:?}"))),
            Cell::Count(count) => Some((name, "long", count.to_string())),
            Cell::Flag(flag) => Some((name, "boolean", flag.to_string())),
            Cell::Text(text) => Some((name, "string", xml_safe(text))),
            Cell::Missing => None,
        })
        .collect();

    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#)?;
    let mut declare = |domain: &str, index: usize, name: &str, kind: &str| {
        writeln!(
            out,
            r#"  <key id="{domain}{index}" for="{domain}" attr.name="{}" attr.type="{kind}"/>"#,
            xml_safe(name)
        )
    };
    totals.iter().enumerate().try_for_each(|(index, (name, kind, _))| declare("graph", index, name, kind))?;
    for (domain, columns) in [("node", &by_node), ("edge", &by_arc)] {
        columns.iter().enumerate().try_for_each(|(index, column)| declare(domain, index, column.0, "double"))?;
    }
    writeln!(out, r#"  <graph edgedefault="directed">"#)?;
    totals
        .iter()
        .enumerate()
        .try_for_each(|(index, (.., text))| writeln!(out, r#"    <data key="graph{index}">{text}</data>"#))?;
    let ids: Vec<String> = network.labels().map(xml_safe).collect();
    for (node, id) in ids.iter().enumerate() {
        writeln!(out, r#"    <node id="{id}">{}</node>"#, data("node", &by_node, node))?;
    }
    for (arc, (tail, head)) in network.arcs().enumerate() {
        writeln!(
            out,
            r#"    <edge source="{}" target="{}">{}</edge>"#,
            ids[tail],
            ids[head],
            data("edge", &by_arc, arc)
        )?;
    }
    writeln!(out, "  </graph>\n</graphml>")
}

fn with_results<'a>(report: &'a Report, table: &str, own: &[(&'a str, Option<&'a [f64]>)]) -> Columns<'a> {
    let results = report
        .table(table)
        .into_iter()
        .flat_map(super::Table::numeric)
        .filter(|column| own.iter().all(|own| own.0 != column.0));
    own.iter().filter_map(|&(name, values)| Some((name, values?))).chain(results).collect()
}

/// Readers disagree on how to spell what is not finite, so it is left out.
fn data(domain: &str, columns: &Columns<'_>, row: usize) -> String {
    let finite = columns.iter().enumerate().filter(|(_, column)| column.1[row].is_finite());
    finite.map(|(index, column)| format!(r#"<data key="{domain}{index}">{:?}</data>"#, column.1[row])).collect()
}
