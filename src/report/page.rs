//! The page that suits each kind of report.

use std::io::Write;
use std::path::Path;

use super::value::{Cell, field, scalars};
use super::{Column, Report, Table, Value};
use crate::base::error::{Error, Result};
use crate::base::output::{extension, write_whole};
use crate::plot::page::{Fact, Layer, Page, Per, number_text};

/// The totals of a sweep that get a curve.
const CURVES: [&str; 4] = ["free_energy", "energy", "entropy", "expected_steps"];

impl Report {
    /// One HTML page on which to explore the result. It needs no server and no network.
    /// `seed` decides the layout of a network that has no positions.
    ///
    /// ```
    /// use thermopath::analysis::Sweep;
    /// use thermopath::report::Report;
    /// use thermopath::{Problem, generators};
    ///
    /// let problem = Problem::new(&generators::paper_c(), "2", "7")?;
    /// let report = Report::of_sweeping_flows(&Sweep::default().with_betas([0.1, 1.0, 10.0]), &problem)?;
    /// assert!(report.page(0)?.starts_with("<!doctype html>"));
    /// # Ok::<(), thermopath::Error>(())
    /// ```
    pub fn page(&self, seed: u64) -> Result<String> {
        let mut page = Page { title: "thermopath".to_owned(), notes: self.notes().to_vec(), ..Page::default() };
        page.facts = vec![facts(scalars(self.fields(), &self.network))];
        let mut fields = self.fields();
        match (self.table("results"), self.get("solutions"), self.get("matrix"), self.get("paths")) {
            _ if self.get("fitted").is_some() => self.fill_estimates(&mut page),
            (Some(results), ..) if results.numbers("beta").is_some() => self.fill_sweep(&mut page, results),
            (Some(results), ..) if self.get("arcs").or(self.get("nodes")).is_none() => {
                self.fill_pairs(&mut page, results)
            }
            (_, Some(Value::Records(records)), ..) => {
                fields = records.first().map_or(fields, Vec::as_slice);
                (page.layers, page.figure) =
                    (compared(records), Some(super::picture::convergence(records.iter().map(Vec::as_slice))));
            }
            (.., Some(Value::Matrix(size, entries)), _) => {
                page.names =
                    self.matrix_names(if let Some(Value::Nodes(nodes)) = self.get("nodes") { nodes } else { &[] });
                let layer = Layer { name: "distance".to_owned(), per: Per::Entry, frames: vec![entries.clone()] };
                page.layers.extend((page.names.len() == *size).then_some(layer));
            }
            (.., Some(Value::Paths(paths))) => {
                page.layers.push(Layer { name: "times_used".to_owned(), per: Per::Arc, frames: vec![self.uses(paths)] })
            }
            (results, ..) => {
                page.layers = layers(fields);
                page.facts[0].extend(
                    results
                        .filter(|results| results.rows() == 1)
                        .iter()
                        .flat_map(|results| facts(results.row(0, &self.network))),
                );
                page.figure = results.filter(|results| results.rows() > 1).map(|_| self.plot(seed)).transpose()?;
            }
        }
        let wanted = |layer: &Layer| match &self.body.column {
            Some(column) => layer.name == *column,
            None => self.body.table.as_deref() == Some("nodes") && layer.per == Per::Node,
        };
        page.layers.sort_by_key(|layer| !wanted(layer));
        if page.layers.is_empty() {
            return Err(Error::unsupported("this result has nothing to draw; drop `plot`"));
        }
        if page.layers.iter().any(|layer| layer.name == "shadow_price") && self.network.raster().is_none() {
            page.notes.push("Arcs at a bound are edged in orange, and have a shadow price.".to_owned());
        }
        page.layers.iter_mut().for_each(|layer| layer.name = layer.name.replace('_', " "));
        page.ends = ["source", "target"]
            .map(|end| if let Some(&Value::Node(node)) = field(fields, end) { vec![node] } else { Vec::new() });
        Ok(page.to_html(&self.network, seed))
    }

    /// Writes the [page](Self::page) to an `.html` file, or the [picture](Self::plot) to an `.svg` or `.png` file.
    pub fn save_plot(&self, path: impl AsRef<Path>, seed: u64) -> Result<()> {
        let path = path.as_ref();
        if !Self::is_page(path) {
            return self.plot(seed)?.save(path);
        }
        let page = self.page(seed)?;
        write_whole(path, |out: &mut dyn Write| out.write_all(page.as_bytes()))
    }

    /// Whether the path's extension is that of a picture or a page, which [`Self::save_plot`] writes.
    pub fn is_plot(path: impl AsRef<Path>) -> bool {
        Self::is_page(path.as_ref()) || ["svg", "png"].contains(&extension(path.as_ref()).as_str())
    }

    pub(crate) fn is_page(path: &Path) -> bool {
        ["html", "htm"].contains(&extension(path).as_str())
    }

    /// The map shows the resistances at the estimates.
    fn fill_estimates(&self, page: &mut Page<'_>) {
        if let Some(table) = self.table("parameters")
            && let (Some((_, Column::Texts(names))), Some(values)) =
                (table.columns().first(), table.numbers("estimate"))
        {
            page.facts[0]
                .extend(facts(names.iter().zip(values).map(|(name, &own)| (name.as_str(), Cell::Number(own)))));
        }
        let frames = vec![self.network.resistances().to_vec()];
        (page.layers, page.figure) =
            (vec![Layer { name: "resistance".to_owned(), per: Per::Arc, frames }], self.fit_figure());
    }

    fn fill_sweep<'a>(&'a self, page: &mut Page<'a>, results: &'a Table) {
        page.axes = self
            .swept(results)
            .into_iter()
            .filter(|axis| axis.1.iter().any(|&value| value != axis.1[0]))
            .map(|axis| (axis.0, axis.1.to_vec()))
            .collect();
        page.facts = (0..results.rows()).map(|row| facts(results.row(row, &self.network))).collect();
        page.curves = CURVES.map(|name| name.replace('_', " ")).to_vec();
        page.layers.clone_from(&self.frames);
        if page.layers.is_empty() {
            let resistances = vec![self.network.resistances().to_vec(); results.rows()];
            page.layers.push(Layer { name: "resistance".to_owned(), per: Per::Arc, frames: resistances });
            page.notes.push("This sweep did not keep its flows, so the map shows the resistances.".to_owned());
        }
    }

    fn fill_pairs<'a>(&'a self, page: &mut Page<'a>, results: &'a Table) {
        let Some(pairs) = self.pairs(results) else { return };
        let layer = |name: &str| Layer {
            name: name.to_owned(),
            per: Per::Entry,
            frames: pairs.matrices(results.numbers(name).unwrap_or_default()),
        };
        page.layers = ["resistance", "root", "lower"]
            .into_iter()
            .filter(|name| results.numbers(name).is_some())
            .map(layer)
            .collect();
        page.facts = pairs.exponents.iter().map(|&p| facts([("p", Cell::Number(p))].into_iter())).collect();
        page.axes.extend((pairs.exponents.len() > 1).then_some(("p", pairs.exponents.clone())));
        page.names = pairs.names;
    }

    /// The rows of a table of pairs as places in matrices.
    pub(super) fn pairs<'a>(&'a self, results: &'a Table) -> Option<Pairs<'a>> {
        let (names, ends): (Vec<&str>, [Vec<usize>; 2]) =
            match (&results.columns().get(..2)?, self.table("sites").map(Table::columns)) {
                ([(_, Column::Nodes(sources)), (_, Column::Nodes(targets))], _) => {
                    (self.network.labels().collect(), [sources.clone(), targets.clone()])
                }
                ([(_, Column::Texts(sources)), (_, Column::Texts(targets))], Some([(_, Column::Texts(sites))])) => {
                    let numbers: std::collections::HashMap<&String, usize> = sites.iter().zip(0..).collect();
                    let find = |names: &Vec<String>| {
                        names.iter().map(|name| numbers.get(name).copied()).collect::<Option<_>>()
                    };
                    (sites.iter().map(String::as_str).collect(), [find(sources)?, find(targets)?])
                }
                _ => return None,
            };
        let powers = results.numbers("p")?;
        Some(Pairs { exponents: powers.chunk_by(|a, b| a == b).map(|rows| rows[0]).collect(), names, ends, powers })
    }
}

pub(super) struct Pairs<'a> {
    pub names: Vec<&'a str>,
    pub exponents: Vec<f64>,
    ends: [Vec<usize>; 2],
    powers: &'a [f64],
}

impl Pairs<'_> {
    /// A matrix for each exponent. A pair that is listed one way only holds both ways.
    pub fn matrices(&self, values: &[f64]) -> Vec<Vec<f64>> {
        let (size, mut start) = (self.names.len(), 0);
        let matrix = |rows: &[f64]| {
            let mut matrix = vec![0.0; size * size];
            for [one, other] in [[1, 0], [0, 1]] {
                (start..start + rows.len())
                    .for_each(|row| matrix[self.ends[one][row] * size + self.ends[other][row]] = values[row]);
            }
            start += rows.len();
            matrix
        };
        self.powers.chunk_by(|a, b| a == b).map(matrix).collect()
    }
}

fn facts<'a>(cells: impl Iterator<Item = (&'a str, Cell<'a>)>) -> Vec<Fact> {
    let fact = |(name, cell): (&str, Cell<'_>)| {
        let (text, is_number) = match cell {
            Cell::Number(number) if !number.is_nan() || CURVES.contains(&name) => (number_text(number), true),
            Cell::Count(count) => (count.to_string(), false),
            Cell::Flag(flag) => (if flag { "yes" } else { "no" }.to_owned(), false),
            Cell::Text(text) if !text.is_empty() => (text.to_owned(), false),
            _ => return None,
        };
        Some((name.replace('_', " "), text, is_number))
    };
    cells.filter_map(fact).collect()
}

/// The columns of the arcs and the nodes, with the first of each and the shadow prices in front.
pub(super) fn layers(fields: &[(String, Value)]) -> Vec<Layer> {
    let mut ranked = Vec::new();
    for (table, per) in [("arcs", Per::Arc), ("nodes", Per::Node)] {
        for (rank, (name, values)) in
            field(fields, table).and_then(Value::as_table).into_iter().flat_map(Table::numeric).enumerate()
        {
            ranked.push((
                if name == "shadow_price" { 0 } else { rank },
                Layer { name: name.to_owned(), per, frames: vec![values.to_vec()] },
            ));
        }
    }
    ranked.sort_by_key(|layer| layer.0);
    ranked.into_iter().map(|layer| layer.1).collect()
}

/// Each solver's flow, their largest difference, and the first solver's other columns.
fn compared(records: &[Vec<(String, Value)>]) -> Vec<Layer> {
    let own = |record: &Vec<(String, Value)>| {
        let (Value::Text(solver), flow) = (field(record, "solver")?, layers(record).into_iter().next()?) else {
            return None;
        };
        Some(Layer { name: format!("flow ({solver})"), ..flow })
    };
    let mut all: Vec<Layer> = records.iter().filter_map(own).collect();
    let spread = |arc: usize| {
        let flows = all.iter().filter_map(|layer| layer.frames[0].get(arc).copied());
        flows.clone().fold(0.0, f64::max) - flows.fold(f64::INFINITY, f64::min)
    };
    let difference = all.first().map(|first| Layer {
        name: "difference".to_owned(),
        per: first.per,
        frames: vec![(0..first.frames[0].len()).map(spread).collect()],
    });
    all.extend(
        difference.into_iter().chain(records.iter().take(1).flat_map(|record| layers(record).into_iter().skip(1))),
    );
    all
}
