//! Networks from files, arrays and rasters.

use std::collections::HashMap;
use std::path::PathBuf;

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use thermopath::io::ReadOptions;
use thermopath::{Direction, Edge, NetworkBuilder, Raster};

use crate::errors::exception;
use crate::running::run;

#[pyclass(frozen, module = "thermopath._native")]
pub struct Network(pub thermopath::Network);

type Shape = (usize, usize);

/// The options by the names of the command's flags.
fn read_options(options: &HashMap<String, String>) -> thermopath::Result<ReadOptions> {
    options.iter().try_fold(ReadOptions::default(), |options, (name, value)| {
        Ok(match name.as_str() {
            "directed" => {
                options.with_direction(if value == "True" { Direction::Directed } else { Direction::Undirected })
            }
            "resistance" => options.with_resistance(value),
            "affinity" => options.with_affinity(value),
            "capacity" => options.with_capacity(value),
            "min_flow" => options.with_min_flow(value),
            "source_column" => options.with_source_column(value),
            "target_column" => options.with_target_column(value),
            "walk_matrix" => options.with_walk_matrix(value),
            "cells" => options.with_cells(value.parse()?),
            "neighbours" => options.with_neighbours(value.parse()?),
            "input_format" => options.with_format(value.parse()?),
            "header" => options.with_header(value == "True"),
            "comments" => options.with_comments(value == "True"),
            "delimiter" => options.with_delimiter(value)?,
            "decimal" => options.with_decimal(value.parse().unwrap_or('?'))?,
            "encoding" => options.with_encoding(value)?,
            _ => options,
        })
    })
}

/// The columns of source, target, resistance, affinity, capacity and minimum flow, and any notes.
#[pyfunction]
pub fn match_columns(
    what: &str,
    names: Vec<String>,
    options: HashMap<String, String>,
) -> PyResult<(Vec<Option<usize>>, Vec<String>)> {
    let matched = read_options(&options).and_then(|options| options.match_columns(what, &names)).map_err(exception)?;
    Ok((matched.value, matched.notes))
}

#[pymethods]
impl Network {
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf, options: HashMap<String, String>) -> PyResult<(Self, Vec<String>)> {
        run(py, None, move |_| read_options(&options)?.read(path).map(|loaded| (Self(loaded.network), loaded.notes)))
    }

    /// Without `labels`, nodes are labelled by number. `values` are the edges' resistances,
    /// affinities, capacities and minimum flows.
    #[staticmethod]
    fn from_arrays(
        py: Python<'_>,
        nodes: usize,
        labels: Option<Vec<String>>,
        ends: [PyReadonlyArray1<'_, u32>; 2],
        values: [Option<PyReadonlyArray1<'_, f64>>; 4],
        directed: bool,
    ) -> PyResult<Self> {
        let mut builder = NetworkBuilder::new(if directed { Direction::Directed } else { Direction::Undirected });
        builder.reserve_arcs(ends[0].as_slice()?.len() * if directed { 1 } else { 2 });
        let mut digits = itoa::Buffer::new();
        for node in 0..nodes {
            builder.add_node(match labels.as_ref().and_then(|labels| labels.get(node)) {
                Some(label) => label,
                None => digits.format(node),
            });
        }
        let [resistances, affinities, capacities, min_flows] = values
            .each_ref()
            .map(|values| values.as_ref().and_then(|values| values.as_slice().ok()).unwrap_or_default());
        for (index, (&tail, &head)) in ends[0].as_slice()?.iter().zip(ends[1].as_slice()?).enumerate() {
            let mut edge = Edge::new(tail as usize, head as usize);
            edge = resistances.get(index).map_or(edge, |&value| edge.resistance(value));
            edge = affinities.get(index).map_or(edge, |&value| edge.affinity(value));
            edge = capacities.get(index).map_or(edge, |&value| edge.capacity(value));
            edge = min_flows.get(index).map_or(edge, |&value| edge.min_flow(value));
            builder.connect(edge).map_err(exception)?;
        }
        run(py, None, move |_| builder.build().map(Self))
    }

    #[staticmethod]
    fn from_raster(
        py: Python<'_>,
        values: PyReadonlyArray2<'_, f64>,
        cells: Option<String>,
        neighbours: Option<String>,
    ) -> PyResult<Self> {
        let values = values.as_array();
        let raster = Raster::new(values.nrows(), values.ncols(), values.iter().copied().collect());
        run(py, None, move |_| {
            let (cells, neighbours) =
                (cells.map(|name| name.parse()).transpose()?, neighbours.map(|name| name.parse()).transpose()?);
            thermopath::Network::from_raster(&raster?, cells.unwrap_or_default(), neighbours.unwrap_or_default())
                .map(Self)
        })
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: Vec<u8>) -> PyResult<Self> {
        run(py, None, move |_| thermopath::Network::from_bytes(&data).map(Self))
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    fn with_inverse_resistance_walk(&self, py: Python<'_>) -> PyResult<Self> {
        let network = self.0.clone();
        run(py, None, move |_| network.with_inverse_resistance_walk().map(Self))
    }

    fn with_positions(&self, py: Python<'_>, positions: Vec<[f64; 2]>) -> PyResult<Self> {
        let network = self.0.clone();
        run(py, None, move |_| network.with_positions(positions).map(Self))
    }

    /// The numbers of nodes and of arcs.
    fn size(&self) -> (usize, usize) {
        (self.0.node_count(), self.0.arc_count())
    }

    fn labels(&self) -> Vec<&str> {
        self.0.labels().collect()
    }

    fn node(&self, label: &str) -> PyResult<usize> {
        self.0.node(label).map_err(exception)
    }

    /// Each arc's tail and head in turn.
    fn ends<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<i64>> {
        PyArray1::from_iter(py, self.0.arcs().flat_map(|(tail, head)| [tail as i64, head as i64]))
    }

    fn resistances<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, self.0.resistances())
    }

    fn walk<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, self.0.walk())
    }

    /// The raster's shape, and the values on its cells.
    fn to_raster<'py>(&self, py: Python<'py>, by_node: Vec<f64>) -> PyResult<(Shape, Bound<'py, PyArray1<f64>>)> {
        let raster = self.0.to_raster(&by_node).map_err(exception)?;
        Ok((raster.shape(), PyArray1::from_slice(py, raster.values())))
    }

    fn sample_raster(&self, layer: PyReadonlyArray2<'_, f64>) -> PyResult<Vec<f64>> {
        let layer = layer.as_array();
        Raster::new(layer.nrows(), layer.ncols(), layer.iter().copied().collect())
            .and_then(|layer| self.0.sample_raster(&layer))
            .map_err(exception)
    }

    fn read_weights(&self, path: PathBuf) -> PyResult<(Vec<f64>, Vec<String>)> {
        ReadOptions::default().read_weights(&self.0, path).map(|read| (read.value, read.notes)).map_err(exception)
    }

    fn read_paths(&self, path: PathBuf) -> PyResult<(Vec<Vec<usize>>, Vec<String>)> {
        ReadOptions::default()
            .read_paths(&self.0, path)
            .map(|read| (read.value.as_slice().to_vec(), read.notes))
            .map_err(exception)
    }
}
