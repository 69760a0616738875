//! Networks from files, arrays and rasters.

use std::collections::HashMap;
use std::path::PathBuf;

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use thermopath::io::{EdgeTable, FileFormat, Noted, ReadOptions};
use thermopath::nalgebra::DMatrix;
use thermopath::{CellFormula, Direction, Edge, NetworkBuilder, NodeSets, Raster, Variables};

use crate::errors::exception;
use crate::running::run;

#[pyclass(frozen, module = "thermopath._native")]
pub struct Network(pub thermopath::Network);

type Shape = (usize, usize);
type Count = (usize, usize, f64);
/// Each node with the name of its set, and any notes.
type Members = (Vec<(String, usize)>, Vec<String>);

fn members(sets: Noted<NodeSets>) -> Members {
    let named = sets.value.names().iter().zip(sets.value.members());
    (named.flat_map(|(name, nodes)| nodes.iter().map(|&node| (name.clone(), node))).collect(), sets.notes)
}

fn raster(values: PyReadonlyArray2<'_, f64>) -> PyResult<Raster> {
    let values = values.as_array();
    Raster::new(values.nrows(), values.ncols(), values.iter().copied().collect()).map_err(exception)
}

/// A column of a table.
#[derive(FromPyObject)]
enum Values<'py> {
    Numbers(PyReadonlyArray1<'py, f64>),
    Text(Vec<String>),
}

/// Values by the names of the command's flags, and the parameters of formulas.
pub type Options = (HashMap<String, String>, Vec<(String, f64)>);

pub fn read_options((options, parameters): &Options) -> thermopath::Result<ReadOptions> {
    let first =
        parameters.iter().fold(ReadOptions::default(), |options, (name, value)| options.with_parameter(name, *value));
    options.iter().try_fold(first, |options, (name, value)| {
        Ok(match name.as_str() {
            "directed" => {
                options.with_direction(if value == "True" { Direction::Directed } else { Direction::Undirected })
            }
            "resistance" => options.with_resistance(value),
            "affinity" => options.with_affinity(value),
            "conductance" => options.with_conductance(value),
            "average" => options.with_average(value.parse()?),
            "cell_formula" => options.with_cell_formula(value),
            "band" => options.with_band(value.parse().unwrap_or(0)),
            "sheet" => options.with_sheet(value),
            "no_through_zones" => options.avoiding_zones(),
            "knn" => options.with_nearest(value.parse().unwrap_or(0)),
            "walk" => options.with_walk(value.parse()?),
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
            _ => name.strip_prefix("layer ").into_iter().fold(options, |own, name| own.with_layer(name, value)),
        })
    })
}

/// The columns of source, target, resistance, affinity, capacity and minimum flow, and any notes.
#[pyfunction]
pub fn match_columns(what: &str, names: Vec<String>, options: Options) -> PyResult<(Vec<Option<usize>>, Vec<String>)> {
    let matched = read_options(&options).and_then(|options| options.match_columns(what, &names)).map_err(exception)?;
    Ok((matched.value, matched.notes))
}

/// The columns of origin, destination and amount, and any notes.
#[pyfunction]
pub fn match_trip_columns(names: Vec<String>) -> PyResult<([usize; 3], Vec<String>)> {
    let matched = ReadOptions::default().match_trip_columns("the trips", &names).map_err(exception)?;
    Ok((matched.value, matched.notes))
}

/// The columns of node and amount.
#[pyfunction]
pub fn match_supply_columns(names: Vec<String>) -> PyResult<[usize; 2]> {
    ReadOptions::default().match_supply_columns("the supply", &names).map_err(exception)
}

/// The column that labels points, if any.
#[pyfunction]
pub fn match_label_column(names: Vec<String>) -> Option<usize> {
    EdgeTable::label_column(&names)
}

/// Whether a file with this small table would be read as a matrix, and any notes.
#[pyfunction]
pub fn is_matrix(what: &str, text: String) -> (bool, Vec<String>) {
    let loaded =
        ReadOptions::default().read_bytes(what, text).ok().filter(|loaded| loaded.format == FileFormat::Matrix);
    loaded.map_or((false, Vec::new()), |loaded| (true, loaded.notes))
}

#[pymethods]
impl Network {
    /// `names` are the table's and its two ends'. A graph says whether it is `directed`; a plain table does not.
    #[staticmethod]
    fn from_table(
        py: Python<'_>,
        names: [String; 3],
        labels: Vec<String>,
        ends: PyReadonlyArray2<'_, u32>,
        columns: Vec<(String, Values<'_>)>,
        directed: Option<bool>,
        options: Options,
    ) -> PyResult<(Self, Vec<String>)> {
        let ends = ends.as_slice()?.as_chunks().0.iter().map(|pair: &[u32; 2]| pair.map(|end| end as usize)).collect();
        let mut table = EdgeTable::new([&names[1], &names[2]], labels, ends);
        if let Some(directed) = directed {
            table = table.of_graph(if directed { Direction::Directed } else { Direction::Undirected });
        }
        for (name, values) in columns {
            table = match values {
                Values::Numbers(numbers) => table.with_numbers(&name, numbers.as_array().to_vec()),
                Values::Text(texts) => table.with_text(&name, texts),
            }
            .map_err(exception)?;
        }
        run(py, None, move |_| {
            read_options(&options)?.read_table(&names[0], &table).map(|loaded| (Self(loaded.network), loaded.notes))
        })
    }

    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf, options: Options) -> PyResult<(Self, Vec<String>)> {
        run(py, None, move |_| read_options(&options)?.read(path).map(|loaded| (Self(loaded.network), loaded.notes)))
    }

    #[staticmethod]
    fn from_points(
        py: Python<'_>,
        labels: Vec<String>,
        points: PyReadonlyArray2<'_, f64>,
        k: usize,
        options: Options,
    ) -> PyResult<(Self, Vec<String>)> {
        let points = points.as_array();
        let points = DMatrix::from_row_iterator(points.nrows(), points.ncols(), points.iter().copied());
        run(py, None, move |_| {
            let loaded =
                read_options(&options)?.read_table("the points", &EdgeTable::of_points(labels, &points, k)?)?;
            Ok((Self(loaded.network), loaded.notes))
        })
    }

    /// Arcs from a matrix's entries. Without `labels`, nodes are labelled by number.
    #[staticmethod]
    fn from_entries(
        py: Python<'_>,
        nodes: usize,
        labels: Option<Vec<String>>,
        ends: [PyReadonlyArray1<'_, u32>; 2],
        resistances: PyReadonlyArray1<'_, f64>,
        affinities: Option<PyReadonlyArray1<'_, f64>>,
    ) -> PyResult<Self> {
        let (mut builder, resistances) = (NetworkBuilder::new(Direction::Directed), resistances.as_slice()?);
        builder.reserve_arcs(resistances.len());
        let mut digits = itoa::Buffer::new();
        for node in 0..nodes {
            builder.add_node(match labels.as_ref().and_then(|labels| labels.get(node)) {
                Some(label) => label,
                None => digits.format(node),
            });
        }
        let affinities = affinities.as_ref().and_then(|values| values.as_slice().ok()).unwrap_or_default();
        for (index, ((&tail, &head), &resistance)) in
            ends[0].as_slice()?.iter().zip(ends[1].as_slice()?).zip(resistances).enumerate()
        {
            let edge = Edge::new(tail as usize, head as usize).resistance(resistance);
            builder.connect(affinities.get(index).map_or(edge, |&value| edge.affinity(value))).map_err(exception)?;
        }
        run(py, None, move |_| builder.build().map(Self))
    }

    #[staticmethod]
    fn from_raster(
        py: Python<'_>,
        values: PyReadonlyArray2<'_, f64>,
        layers: Vec<(String, PyReadonlyArray2<'_, f64>)>,
        options: Options,
    ) -> PyResult<Self> {
        let (values, (texts, parameters)) = (raster(values)?, options);
        let layers =
            layers.into_iter().map(|(name, layer)| Ok((name, raster(layer)?))).collect::<PyResult<Vec<_>>>()?;
        run(py, None, move |_| {
            let cells = texts.get("cells").map(|name| name.parse()).transpose()?.unwrap_or_default();
            let neighbours = texts.get("neighbours").map(|name| name.parse()).transpose()?.unwrap_or_default();
            let average = texts.get("average").map(|name| name.parse()).transpose()?;
            let Some(formula) = texts.get("cell_formula").map(CellFormula::new) else {
                return thermopath::Network::from_raster_averaging(&values, cells, neighbours, average).map(Self);
            };
            let formula = layers.into_iter().fold(formula, |own, (name, layer)| own.with_layer(name, layer));
            let formula = parameters.into_iter().fold(formula, |own, (name, value)| own.with_parameter(name, value));
            thermopath::Network::from_layers(&values, &formula, cells, neighbours, average).map(Self)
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

    fn with_linear_solver(&self, name: &str) -> PyResult<Self> {
        Ok(Self(self.0.clone().with_linear_solver(name.parse().map_err(exception)?)))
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

    fn affinities<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, self.0.affinities())
    }

    fn column<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Option<Bound<'py, PyArray1<f64>>>> {
        Ok(self.0.column(name).map_err(exception)?.map(|values| PyArray1::from_slice(py, values)))
    }

    fn column_names(&self) -> PyResult<Vec<String>> {
        self.0.column_names().map_err(exception)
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
        self.0.sample_raster(&raster(layer)?).map_err(exception)
    }

    fn sets_of_raster(&self, layer: PyReadonlyArray2<'_, f64>) -> PyResult<Members> {
        NodeSets::of_raster(&self.0, &raster(layer)?).map(members).map_err(exception)
    }

    fn read_sets(&self, path: PathBuf, are_regions: bool, options: Options) -> PyResult<Members> {
        let read = if are_regions { ReadOptions::read_regions } else { ReadOptions::read_sites };
        read_options(&options).and_then(|options| read(&options, &self.0, path)).map(members).map_err(exception)
    }

    /// The merged network, and each node's number in it.
    fn with_regions(&self, py: Python<'_>, members: Vec<(String, usize)>) -> PyResult<(Self, Vec<usize>)> {
        let (network, regions) = (self.0.clone(), NodeSets::new(members));
        run(py, None, move |_| Ok((Self(network.with_regions(&regions)?), network.nodes_with_regions(&regions)?)))
    }

    fn read_weights(&self, path: PathBuf, options: Options) -> PyResult<(Vec<f64>, Vec<String>)> {
        let read = read_options(&options).and_then(|options| options.read_weights(&self.0, path));
        read.map(|read| (read.value, read.notes)).map_err(exception)
    }

    fn read_paths(&self, path: PathBuf, options: Options) -> PyResult<(Vec<Vec<usize>>, Vec<String>)> {
        let read = read_options(&options).and_then(|options| options.read_paths(&self.0, path));
        read.map(|read| (read.value.as_slice().to_vec(), read.notes)).map_err(exception)
    }

    fn read_counts(&self, path: PathBuf, options: Options) -> PyResult<(Vec<Count>, Vec<String>)> {
        let read = read_options(&options).and_then(|options| options.read_counts(&self.0, path));
        read.map(|read| (read.value, read.notes)).map_err(exception)
    }

    fn has_zones(&self) -> bool {
        !self.0.zones().is_empty()
    }

    fn is_directed(&self) -> bool {
        self.0.is_directed()
    }

    /// Those of the names that neither this text nor the network's formulas use.
    fn unused(&self, names: Vec<String>, text: &str) -> Vec<String> {
        let add = |variables: Variables, name| variables.with_parameter(name, 0.0);
        let variables = names.into_iter().fold(Variables::default().with_network(&self.0), add);
        variables.unused(text).into_iter().map(str::to_owned).collect()
    }
}
