//! The report on estimates.

use super::{Column, Report, Table};
use crate::analysis::{Estimate, Estimates};
use crate::plot::{Curves, Figure};

impl Report {
    /// The tables `parameters`, `covariance`, and `fitted`, which its picture shows.
    pub fn of_estimates(estimates: &Estimates) -> Self {
        let Estimates { parameters, fitted, .. } = estimates;
        let numbers = |value: fn(&Estimate) -> f64| parameters.iter().map(value);
        let named =
            Table::default().with("name", Column::Texts(parameters.iter().map(|own| own.name.clone()).collect()));
        let boundary = |own: &Estimate| if own.is_on_boundary { "yes" } else { "no" }.to_owned();
        let table = named
            .clone()
            .with_numbers("estimate", numbers(|own| own.estimate))
            .with_numbers("standard_error", numbers(|own| own.standard_error))
            .with_numbers("robust_error", numbers(|own| own.robust_error))
            .with("on_boundary", Column::Texts(parameters.iter().map(boundary).collect()));
        let columns = parameters.iter().zip(estimates.covariance.column_iter());
        let covariance = columns
            .fold(named, |all, (own, column)| all.with_numbers(&format!("with_{}", own.name), column.iter().copied()));
        let ends = |end: usize| Column::Texts(fitted.iter().map(|row| row.ends[end].clone()).collect());
        let rows = Table::default()
            .with("source", ends(0))
            .with("target", ends(1))
            .with_numbers("observed", fitted.iter().map(|row| row.observed))
            .with_numbers("fitted", fitted.iter().map(|row| row.fitted));
        let report = Self::new(&estimates.network)
            .with("log_likelihood", estimates.log_likelihood)
            .with("observations", estimates.observations);
        let report = estimates.nuisances.iter().fold(report, |report, (name, value)| report.with(name, *value));
        report
            .with("parameters", table)
            .with("covariance", covariance)
            .with("fitted", rows)
            .with_notes(estimates.notes.clone())
    }

    /// Observed against fitted, if it holds estimates.
    pub(super) fn fit_figure(&self) -> Option<Figure> {
        let table = self.table("fitted")?;
        let (fitted, observed) = (table.numbers("fitted")?, table.numbers("observed")?);
        let ends = [f64::min, f64::max].map(|end| fitted.iter().copied().reduce(end).unwrap_or_default());
        let chart = Curves::new("fitted", "observed").with_dots(fitted.iter().copied().zip(observed.iter().copied()));
        Some(chart.with_series("", ends.map(|end| (end, end))).draw())
    }
}
