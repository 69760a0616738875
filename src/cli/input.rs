//! The flags that say how to read the network.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{BoolishValueParser, PossibleValuesParser};

use super::model::Model;
use super::output::Console;
use super::values::{List, layer, one_of, parameter};
use crate::base::error::{Error, Result};
use crate::io::{FileFormat, Loaded, ReadOptions, Walk};
use crate::linalg::LinearSolver;
use crate::model::energy::Variables;
use crate::model::network::{Average, CellMeaning, Direction, Neighbours, Network};

#[derive(Args)]
#[command(next_help_heading = "Reading the network")]
pub(super) struct Input {
    /// A table of edges, a matrix, a graph file or a raster, plain or gzipped; - for standard input
    #[arg(value_name = "NETWORK", help_heading = None)]
    path: PathBuf,
    /// Read each row as one arc, whatever the file says
    #[arg(long)]
    directed: bool,
    /// Read each row as an arc each way, whatever the file says
    #[arg(long, conflicts_with = "directed")]
    undirected: bool,
    /// The column of resistances: a name, a number from 1, none, or a formula such as "time + 0.04*length"
    #[arg(long, value_name = "COLUMN")]
    resistance: Option<String>,
    /// The column or formula of conductances: the resistance is its inverse, and the affinity is it
    #[arg(long, value_name = "COLUMN", conflicts_with = "resistance")]
    conductance: Option<String>,
    /// The column of affinities, to which the walk's probabilities are proportional
    #[arg(long, value_name = "COLUMN")]
    affinity: Option<String>,
    /// The column of capacities
    #[arg(long, value_name = "COLUMN")]
    capacity: Option<String>,
    /// The column of minimum flows
    #[arg(long, value_name = "COLUMN")]
    min_flow: Option<String>,
    /// The column of the edges' first nodes
    #[arg(long, value_name = "COLUMN")]
    source_column: Option<String>,
    /// The column of the edges' second nodes
    #[arg(long, value_name = "COLUMN")]
    target_column: Option<String>,
    /// A constant of the formulas (repeatable); sweep takes a list or range for one
    #[arg(long, value_name = "NAME=VALUE", value_parser = parameter)]
    parameter: Vec<(String, List)>,
    /// What the walk follows; logit takes the affinities as they stand, without dividing by each node's sum
    #[arg(long, default_value_t = Walk::default().to_string(), ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(Walk::NAMES.iter().copied().chain([LOGIT])))]
    walk: String,
    /// Take the walk W from a square matrix
    #[arg(long, value_name = "FILE", conflicts_with_all = ["walk", "affinity"])]
    walk_matrix: Option<PathBuf>,
    /// What a raster's cells stand for
    #[arg(long, default_value_t, value_parser = one_of::<CellMeaning>(CellMeaning::NAMES), help_heading = RASTERS)]
    cells: CellMeaning,
    /// What is averaged between two cells [default: what they hold]
    #[arg(long, value_parser = one_of::<Average>(Average::NAMES), help_heading = RASTERS)]
    average: Option<Average>,
    /// How many neighbours a raster's cell has
    #[arg(long, alias = "neighbors", default_value_t, value_parser = one_of::<Neighbours>(Neighbours::NAMES), help_heading = RASTERS)]
    neighbours: Neighbours,
    /// Each cell's value, from its own (cell), the layers and the parameters, as in "exp(a*cell + b*slope)"
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true, help_heading = RASTERS)]
    cell_formula: Option<String>,
    /// A further raster of the same shape, for that formula (repeatable)
    #[arg(long, value_name = "NAME=FILE", value_parser = layer, help_heading = RASTERS)]
    layer: Vec<(String, PathBuf)>,
    /// The band of a GeoTIFF, from 1
    #[arg(long, value_name = "N", help_heading = RASTERS)]
    band: Option<usize>,
    /// Read the file as points, and join each to its K nearest; their distance is the column length
    #[arg(long, value_name = "K")]
    knn: Option<usize>,
    /// Merge each region into one node: a file of node,region, or a raster
    #[arg(long, value_name = "FILE")]
    regions: Option<PathBuf>,
    /// The file's format, if it is detected wrongly
    #[arg(long, value_name = "FORMAT", value_parser = one_of::<FileFormat>(FileFormat::NAMES), help_heading = GUESSES)]
    input_format: Option<FileFormat>,
    /// The sheet of a workbook [default: the first that is visible and has cells]
    #[arg(long, value_name = "NAME", help_heading = GUESSES)]
    sheet: Option<String>,
    /// Whether the table has a header row
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new(), hide_possible_values = true, help_heading = GUESSES)]
    header: Option<bool>,
    /// Whether rows that start with # or % are comments
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new(), hide_possible_values = true, help_heading = GUESSES)]
    comments: Option<bool>,
    /// The separator: a character, tab or space
    #[arg(long, help_heading = GUESSES)]
    delimiter: Option<String>,
    /// The decimal mark: . or ,
    #[arg(long, value_name = "MARK", help_heading = GUESSES)]
    decimal: Option<char>,
    /// The text encoding, such as windows-1250
    #[arg(long, help_heading = GUESSES)]
    encoding: Option<String>,
    /// How to solve the sparse linear systems [default: auto]
    #[arg(long, value_name = "METHOD", value_parser = one_of::<LinearSolver>(LinearSolver::NAMES))]
    #[arg(help_heading = "The solver")]
    linear_solver: Option<LinearSolver>,
}

const RASTERS: &str = "Rasters";
const GUESSES: &str = "If a file is read wrongly";

/// It is a problem's choice, and no way to read a network.
const LOGIT: &str = "logit";

impl Input {
    pub fn options(&self) -> Result<ReadOptions> {
        let walk = if self.is_logit() { Walk::Affinity } else { self.walk.parse()? };
        let mut options =
            ReadOptions::default().with_walk(walk).with_cells(self.cells).with_neighbours(self.neighbours);
        let direction =
            self.directed.then_some(Direction::Directed).or(self.undirected.then_some(Direction::Undirected));
        options = direction.into_iter().fold(options, ReadOptions::with_direction);
        options = self.resistance.iter().fold(options, ReadOptions::with_resistance);
        options = self.conductance.iter().fold(options, ReadOptions::with_conductance);
        options = self.average.into_iter().fold(options, ReadOptions::with_average);
        options = self.cell_formula.iter().fold(options, ReadOptions::with_cell_formula);
        options = self.layer.iter().fold(options, |options, (name, path)| options.with_layer(name, path));
        options = self.band.into_iter().fold(options, ReadOptions::with_band);
        options = self.knn.into_iter().fold(options, ReadOptions::with_nearest);
        options = self.affinity.iter().fold(options, ReadOptions::with_affinity);
        options = self.capacity.iter().fold(options, ReadOptions::with_capacity);
        options = self.min_flow.iter().fold(options, ReadOptions::with_min_flow);
        options = self.source_column.iter().fold(options, ReadOptions::with_source_column);
        options = self.target_column.iter().fold(options, ReadOptions::with_target_column);
        options = self.parameters().fold(options, |options, (name, value)| options.with_parameter(name, value));
        options = self.walk_matrix.iter().fold(options, ReadOptions::with_walk_matrix);
        options = self.input_format.into_iter().fold(options, ReadOptions::with_format);
        options = self.sheet.iter().fold(options, ReadOptions::with_sheet);
        options = self.header.into_iter().fold(options, ReadOptions::with_header);
        options = self.comments.into_iter().fold(options, ReadOptions::with_comments);
        options = self.delimiter.as_deref().into_iter().try_fold(options, ReadOptions::with_delimiter)?;
        options = self.decimal.into_iter().try_fold(options, ReadOptions::with_decimal)?;
        self.encoding.as_deref().into_iter().try_fold(options, ReadOptions::with_encoding)
    }

    pub fn is_logit(&self) -> bool {
        self.walk.eq_ignore_ascii_case(LOGIT)
    }

    /// What the names in an energy stand for.
    pub fn variables(&self, network: &Network) -> Variables {
        let add = |variables: Variables, (name, value)| variables.with_parameter(name, value);
        self.parameters().fold(Variables::default().with_network(network), add)
    }

    /// The parameter that has several values, if any.
    pub fn swept_parameter(&self) -> Result<Option<&(String, List)>> {
        match self.parameter.iter().filter(|(_, values)| values.0.len() > 1).collect::<Vec<_>>()[..] {
            [first, second, ..] => Err(Error::unsupported(format!(
                "both {} and {} have several values, but a sweep runs over one parameter; fix the other",
                first.0, second.0
            ))),
            ref swept => Ok(swept.first().copied()),
        }
    }

    /// Each parameter's first value.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, f64)> {
        self.parameter.iter().filter_map(|(name, values)| Some((name.as_str(), *values.0.first()?)))
    }

    /// For a command without a cost.
    pub fn load(&self, console: &Console<'_>) -> Result<Loaded> {
        console.ignore(self.is_logit(), "--walk logit", "this command takes no walk");
        self.load_for(&Model::default(), console)
    }

    pub fn load_for(&self, model: &Model, console: &Console<'_>) -> Result<Loaded> {
        match self.swept_parameter()? {
            Some((name, _)) => Err(Error::unsupported(format!("only sweep takes several values of {name}; give one"))),
            None => self.load_for_sweep(model, console),
        }
    }

    pub fn load_for_sweep(&self, model: &Model, console: &Console<'_>) -> Result<Loaded> {
        let options = if model.no_through_zones { self.options()?.avoiding_zones() } else { self.options()? };
        self.walk_matrix
            .iter()
            .chain(self.layer.iter().map(|layer| &layer.1))
            .try_for_each(|path| console.protect(path).map(drop))?;
        let mut loaded = options.read(console.protect(&self.path)?)?;
        loaded.notes.iter().for_each(|note| console.note(note));
        console.ignore(
            model.no_through_zones && loaded.network.zones().is_empty(),
            "--no-through-zones",
            "the network has no zones",
        );
        for name in self.variables(&loaded.network).unused(&model.texts()) {
            console.ignore(true, &format!("--parameter {name}"), "no formula uses it");
        }
        loaded.network = self.linear_solver.into_iter().fold(loaded.network, Network::with_linear_solver);
        loaded.network = console.place(loaded.network, &options)?;
        if let Some(path) = &self.regions {
            let regions = console.noted(options.read_regions(&loaded.network, console.protect(path)?)?);
            loaded.network = loaded.network.with_regions(&regions)?;
        }
        Ok(loaded)
    }
}
