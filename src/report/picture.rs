//! The picture that suits each kind of report.

use std::collections::BTreeMap;

use super::value::field;
use super::{Report, Table, Value};
use crate::base::error::{Error, Result};
use crate::base::number::Short;
use crate::plot::{Curves, Figure, Map, matrix_figure};

impl Report {
    /// Draws the report: a map of a flow, a centrality or paths; curves for a sweep or for
    /// p-resistances; each solver's convergence for a comparison; a matrix for all pairs' distances or resistances;
    /// observed against fitted for estimates.
    /// `seed` decides the layout of a network that has no positions.
    pub fn plot(&self, seed: u64) -> Result<Figure> {
        if let Some(figure) = self.fit_figure() {
            return Ok(figure);
        }
        let wants_map = self.body.column.is_some() && self.frames.is_empty()
            || matches!(self.body.table.as_deref(), Some("arcs" | "nodes"))
            || (self.body.table.is_none() && self.table("nodes").is_some() && self.get("arcs").is_none());
        let names = self.body.table.as_deref().into_iter().chain(["solutions", "results", "matrix", "paths"]);
        match names.filter_map(|name| self.get(name)).next().filter(|_| !wants_map) {
            Some(Value::Records(records)) => Ok(convergence(records.iter().map(Vec::as_slice))),
            Some(Value::Table(_)) if self.body.table.as_deref() == Some("history") => {
                Ok(convergence([self.fields()].into_iter()))
            }
            Some(Value::Table(results)) if results.numbers("beta").is_some() => {
                Ok(sweep_curves(results, &self.swept(results)))
            }
            Some(Value::Table(results))
                if results.numbers("resistance").is_some() && (results.rows() > 1 || self.get("arcs").is_none()) =>
            {
                Ok(self.resistance_figure(results))
            }
            Some(Value::Matrix(size, entries)) => {
                let labels =
                    self.matrix_names(if let Some(Value::Nodes(nodes)) = self.get("nodes") { nodes } else { &[] });
                let kind =
                    if let Some(Value::Text(kind)) = self.get("kind") { kind.replace('-', " ") } else { String::new() };
                Ok(matrix_figure(*size, entries, &labels, &kind, &self.title()))
            }
            Some(Value::Paths(paths)) => self.path_map(paths).with_seed(seed).draw(),
            _ => self.map()?.with_seed(seed).draw(),
        }
    }

    /// The label and values of each thing that a sweep could vary, those that it does vary first.
    pub(super) fn swept<'a>(&'a self, results: &'a Table) -> Vec<(&'a str, &'a [f64])> {
        let parameter = if let Some(Value::Text(name)) = self.get("parameter") { name.as_str() } else { "" };
        let named = [("β", "beta"), ("p", "p"), (parameter, parameter)].into_iter();
        let mut swept: Vec<(&str, &[f64])> =
            named.filter_map(|(label, column)| Some((label, results.numbers(column)?))).collect();
        swept.retain(|(label, values)| *label == "β" || values.iter().any(|value| !value.is_nan()));
        swept.sort_by_key(|(_, values)| values.iter().all(|&value| value == values[0]));
        swept
    }

    fn title(&self) -> String {
        let beta = if let Some(&Value::Number(beta)) = self.get("beta") {
            format!("β = {:.4}", Short(beta)).replace("inf", "∞")
        } else {
            String::new()
        };
        if self.is_success() { beta } else { format!("{beta} (not converged)") }
    }

    fn map(&self) -> Result<Map> {
        let mut map = Map::new(&self.network).with_title(self.title());
        if let (Some(&Value::Node(source)), Some(&Value::Node(target))) = (self.get("source"), self.get("target")) {
            map = map.with_ends(source, target);
        }
        let label = |name: &str| name.replace('_', " ");
        if self.network.raster().is_some() {
            let (name, values) = self.shown_by_node()?;
            let is_own = self.shown("nodes").is_some_and(|own| own.0 == name);
            return Ok(map.with_nodes(
                if is_own { label(name) } else { format!("{}, summed over a cell's arcs", label(name)) },
                values,
            ));
        }
        let (arcs, nodes) =
            (self.shown("arcs").filter(|_| self.body.table.as_deref() != Some("nodes")), self.shown("nodes"));
        match (arcs, nodes) {
            (Some((name, values)), _) => Ok(map.with_arcs(label(name), values.to_vec())),
            (_, Some((name, values))) => Ok(map.with_nodes(label(name), values.to_vec())),
            _ => Err(Error::unsupported("this result has nothing to draw; drop `plot`")),
        }
    }

    /// For many pairs, the matrices of the first and the last exponent; for several exponents, their curves.
    fn resistance_figure(&self, results: &Table) -> Figure {
        let Some(pairs) = self.pairs(results) else { return resistance_curves(results) };
        let (matrices, last) = (
            pairs.matrices(results.numbers("resistance").unwrap_or_default()),
            pairs.exponents.len().saturating_sub(1),
        );
        let drawn = matrices.iter().zip(&pairs.exponents).step_by(last.max(1));
        let figures = drawn.map(|(matrix, p)| {
            matrix_figure(pairs.names.len(), matrix, &pairs.names, "p-resistance", &format!("p = {p}"))
        });
        Figure::grid(figures.chain((last > 0).then(|| resistance_curves(results))), 2)
    }

    /// How often the paths take each arc.
    pub(super) fn uses(&self, paths: &[Vec<usize>]) -> Vec<f64> {
        let mut uses = vec![0.0; self.network.arc_count()];
        let steps = paths.iter().flat_map(|path| path.windows(2));
        steps.filter_map(|step| self.network.joining(step[0], step[1]).next()).for_each(|arc| uses[arc] += 1.0);
        uses
    }

    fn path_map(&self, paths: &[Vec<usize>]) -> Map {
        let (network, uses) = (&self.network, self.uses(paths));
        let mut map = Map::new(network).with_title(format!("{} paths", paths.len()));
        let is_one_pair =
            paths.windows(2).all(|two| (two[0].first(), two[0].last()) == (two[1].first(), two[1].last()));
        if let Some([source, .., target]) = paths.first().map(Vec::as_slice).filter(|_| is_one_pair) {
            map = map.with_ends(*source, *target);
        }
        if network.raster().is_some() {
            map.with_nodes("visits", network.sum_by_tail(&uses))
        } else {
            map.with_arcs("times used", uses)
        }
    }
}

pub(super) fn convergence<'a>(records: impl Iterator<Item = &'a [(String, Value)]>) -> Figure {
    let mut curves = Curves::new("iteration", "relative residual").with_log_y().with_title("Convergence");
    for record in records {
        if let (Some(Value::Text(solver)), Some(residuals)) = (
            field(record, "solver"),
            field(record, "history").and_then(Value::as_table).and_then(|history| history.numbers("residual")),
        ) {
            curves = curves
                .with_series(solver, (1..).map(f64::from).zip(residuals.iter().map(|residual| residual.max(1e-16))));
        }
    }
    curves.draw()
}

/// The first thing swept runs along the axis, and each setting of the others has a curve.
fn sweep_curves(results: &Table, swept: &[(&str, &[f64])]) -> Figure {
    let ((x_name, xs), others) =
        swept.split_first().map_or((("β", &[][..]), swept), |(first, others)| (*first, others));
    let panel = |(name, label): (&str, &str)| {
        let mut series = BTreeMap::<Vec<u64>, Vec<(f64, f64)>>::new();
        for (row, (&x, &y)) in xs.iter().zip(results.numbers(name).unwrap_or_default()).enumerate() {
            series.entry(others.iter().map(|other| other.1[row].to_bits()).collect()).or_default().push((x, y));
        }
        let legend = |key: Vec<u64>| {
            let parts =
                others.iter().zip(key).map(|(other, bits)| format!("{} = {:.4}", other.0, Short(f64::from_bits(bits))));
            parts.collect::<Vec<_>>().join(", ")
        };
        let curves = series
            .into_iter()
            .fold(Curves::new(x_name, label), |curves, (key, points)| curves.with_series(legend(key), points));
        curves.with_fitting_scales().draw()
    };
    let panels = [
        ("free_energy", "free energy F"),
        ("energy", "energy U"),
        ("expected_steps", "expected steps"),
        match results.numbers("shadow_price_1") {
            Some(_) => ("shadow_price_1", "shadow price of the first limit"),
            None => ("spread", "effective number of edges"),
        },
    ];
    Figure::grid(panels.map(panel), 2)
}

/// For all pairs, the curves are the smallest, median and largest value.
fn resistance_curves(results: &Table) -> Figure {
    let panel = |(name, label): (&str, &str)| {
        let mut by_exponent = BTreeMap::<u64, Vec<f64>>::new();
        let pairs = results.numbers("p").unwrap_or_default().iter().zip(results.numbers(name).unwrap_or_default());
        pairs
            .filter(|(_, value)| value.is_finite())
            .for_each(|(p, &value)| by_exponent.entry(p.to_bits()).or_default().push(value));
        by_exponent.values_mut().for_each(|values| values.sort_by(f64::total_cmp));
        let has_many = by_exponent.values().any(|values| values.len() > 1);
        let quantiles: &[(&str, f64)] =
            if has_many { &[("largest", 1.0), ("median", 0.5), ("smallest", 0.0)] } else { &[("", 0.0)] };
        let points = |share: f64| {
            by_exponent
                .iter()
                .map(move |(&p, values)| (f64::from_bits(p), values[((values.len() - 1) as f64 * share) as usize]))
        };
        quantiles
            .iter()
            .fold(Curves::new("p", label), |curves, &(name, share)| curves.with_series(name, points(share)))
            .with_fitting_scales()
            .draw()
    };
    Figure::grid([("resistance", "p-resistance Rₚ"), ("root", "(p − 1)th root of Rₚ")].map(panel), 2)
}
