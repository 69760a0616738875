//! Observed distances between sites.

use std::collections::HashMap;

use nalgebra::DMatrix;

use super::network::NodeSets;
use crate::base::error::{Error, Result};
use crate::base::number::Short;

/// Distances, such as genetic ones, between some pairs of sites. They may be negative.
#[derive(Clone, Debug)]
pub struct SiteDistances {
    sites: NodeSets,
    rows: Vec<(usize, usize, f64)>,
}

impl SiteDistances {
    /// From `(site, site, distance)`, with the sites by number. A NaN, or a site's distance from itself, is left out.
    pub fn new(sites: NodeSets, rows: impl IntoIterator<Item = (usize, usize, f64)>) -> Result<Self> {
        let rows: Vec<_> = rows.into_iter().filter(|row| row.0 != row.1 && !row.2.is_nan()).collect();
        for &(one, other, distance) in &rows {
            let [Some(from), Some(to)] = [one, other].map(|site| sites.names().get(site)) else {
                return Err(Error::invalid(
                    "a site's number",
                    one.max(other),
                    format!("below {}", sites.names().len()),
                ));
            };
            if !distance.is_finite() {
                return Err(Error::invalid(
                    format!("the distance from \"{from}\" to \"{to}\""),
                    Short(distance),
                    "finite",
                ));
            }
        }
        Ok(Self { sites, rows })
    }

    /// From a square matrix in the order of the sites. One of its triangles may be all 0 or NaN.
    pub fn of_matrix(sites: NodeSets, matrix: &DMatrix<f64>) -> Result<Self> {
        let size = sites.names().len();
        if matrix.shape() != (size, size) {
            let shape = format!("{} by {}", matrix.nrows(), matrix.ncols());
            return Err(Error::invalid(
                "the matrix of distances",
                shape,
                format!("{size} by {size}, a row for each site"),
            ));
        }
        let triangle = |is_upper: bool| {
            let ends = (0..size)
                .flat_map(|one| (one + 1..size).map(move |other| if is_upper { (one, other) } else { (other, one) }));
            let rows: Vec<_> = ends.map(|ends| (ends.0, ends.1, matrix[ends])).collect();
            if rows.iter().any(|row| row.2.abs() > 0.0) { rows } else { Vec::new() }
        };
        Self::new(sites, [triangle(true), triangle(false)].concat())
    }

    /// The sites.
    pub fn sites(&self) -> &NodeSets {
        &self.sites
    }

    /// The observations, and a note on pairs that have several. If direction does not count, a row that mirrors an
    /// earlier one is the same observation.
    pub(crate) fn rows(&self, is_symmetric: bool) -> (Vec<(usize, usize, f64)>, Option<String>) {
        let (mut seen, mut repeats, mut rows) = (HashMap::new(), 0, self.rows.clone());
        rows.retain(|&(one, other, distance)| {
            let mirror = seen.get(&(other, one)).copied().filter(|_| is_symmetric);
            let is_new = mirror.is_none_or(|earlier: f64| (earlier - distance).abs() > 1e-9 * distance.abs());
            let is_repeated = seen.insert((one, other), distance).is_some() || mirror.is_some();
            repeats += usize::from(is_new && is_repeated);
            is_new
        });
        (
            rows,
            (repeats > 0).then(|| {
                format!("{repeats} distance(s) are of a pair that has one already, and count as further observations")
            }),
        )
    }
}
