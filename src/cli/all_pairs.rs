//! The commands about all pairs: centrality, distance and merge.

use std::path::PathBuf;

use clap::Args;

use super::input::Input;
use super::model::Model;
use super::output::Console;
use super::problem::Heat;
use super::values::one_of;
use crate::analysis::{self, AllPairs, DistanceKind, Measure, Part, Proximity, Shard};
use crate::base::error::{Error, Result};
use crate::model::network::Network;
use crate::report::Report;

#[derive(Args)]
struct Job {
    /// Do only share I of N, and write a part for merge; I counts from 0 or from 1
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    heat: Heat,
    #[command(flatten)]
    model: Model,
    #[command(flatten)]
    input: Input,
}

impl Job {
    /// `formula` may use parameters too.
    fn prepare(&self, formula: Option<&String>, console: &Console<'_>) -> Result<(Network, AllPairs<'static>)> {
        self.model.require_plain(self.input.is_logit(), "a job over all pairs")?;
        self.shard.map_or(Ok(()), |_| console.require_plain())?;
        let model = Model { further_text: formula.cloned().unwrap_or_default(), ..self.model.clone() };
        let network = self.input.load_for(&model, console)?.network;
        Ok((network.clone(), self.on(&network, console)?))
    }

    fn on(&self, network: &Network, console: &Console<'_>) -> Result<AllPairs<'static>> {
        let pairs = AllPairs::new(network)
            .beta(self.heat.beta())
            .energy(self.input.variables(network).energy(&self.model.energy)?)
            .with_progress(console.progress());
        Ok(if self.model.no_through_zones { pairs.no_through_zones() } else { pairs })
    }
}

#[derive(Args)]
pub(super) struct Centrality {
    /// The indices, separated by commas. A node's net flow is twice the current through it
    #[arg(long, value_delimiter = ',', default_value = "mean-flow", value_parser = one_of::<Measure>(Measure::NAMES))]
    measure: Vec<Measure>,
    /// Weights of the nodes as sources and targets: a file of node,weight, or a raster
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// Weights of the sources only
    #[arg(long, value_name = "FILE")]
    source_weights: Option<PathBuf>,
    /// Weights of the targets only; a target of weight 0 costs no work
    #[arg(long, value_name = "FILE")]
    target_weights: Option<PathBuf>,
    /// Multiply each pair's weight by a formula of its distance d, as in "exp(-d/50)"
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    proximity: Option<String>,
    /// What that distance measures [default: free-energy]
    #[arg(long, value_parser = one_of::<DistanceKind>(DistanceKind::NAMES))]
    kind: Option<DistanceKind>,
    /// Do not divide by the pairs' total weight
    #[arg(long)]
    sum: bool,
    /// For an energy that is not linear, how many random pairs to solve [default: all of up to 10000, or else 1000]
    #[arg(long, value_name = "K")]
    pairs: Option<usize>,
    #[command(flatten)]
    job: Job,
}

impl Centrality {
    /// `None` once a part is written.
    pub fn run(&self, console: &Console<'_>) -> Result<Option<Report>> {
        let (network, pairs) = self.job.prepare(self.proximity.as_ref(), console)?;
        let read = |path: &Option<PathBuf>| {
            path.as_ref()
                .map(
                    |path| Ok(console.noted(self.job.input.options()?.read_weights(&network, console.protect(path)?)?)),
                )
                .transpose()
        };
        let both: Result<_> = read(&self.weights);
        let both = both?;
        let is_overruled = both.is_some() && self.source_weights.is_some() && self.target_weights.is_some();
        console.ignore(is_overruled, "--weights", "the sources and the targets have their own");
        console.ignore(self.pairs.is_some() && pairs.is_linear()?, "--pairs", "a linear cost takes all pairs");
        let mut request = analysis::Centrality::default()
            .with_measures(self.measure.iter().copied())
            .with_sum(self.sum)
            .with_seed(console.seed());
        request = read(&self.source_weights)?
            .or_else(|| both.clone())
            .into_iter()
            .fold(request, analysis::Centrality::with_source_weights);
        request =
            read(&self.target_weights)?.or(both).into_iter().fold(request, analysis::Centrality::with_target_weights);
        console.ignore(self.kind.is_some() && self.proximity.is_none(), "--kind", "there is no --proximity");
        if let Some(formula) = &self.proximity {
            let add = |proximity: Proximity, (name, value): (&str, f64)| proximity.with_parameter(name, value);
            let proximity = Proximity::new(formula).with_kind(self.kind.unwrap_or_default());
            request = request.with_proximity(self.job.input.parameters().fold(proximity, add));
        }
        request = self.pairs.into_iter().try_fold(request, analysis::Centrality::with_pairs)?;
        match self.job.shard {
            Some(shard) => console.deliver_bytes(&pairs.centrality_part(&request, shard)?.to_bytes()).map(|()| None),
            None => Ok(Some(Report::of_centralities(&pairs.centrality(&request)?))),
        }
    }
}

#[derive(Args)]
pub(super) struct Distance {
    /// What to measure
    #[arg(long, default_value_t, value_parser = one_of::<DistanceKind>(DistanceKind::NAMES))]
    kind: DistanceKind,
    /// Take the mean of both directions
    #[arg(long)]
    symmetric: bool,
    /// Keep to the nodes in this file: one a line, id x y rows, or a raster of ids
    #[arg(long, value_name = "FILE")]
    nodes: Option<PathBuf>,
    #[command(flatten)]
    job: Job,
}

impl Distance {
    /// `None` once a part is written.
    pub fn run(&self, console: &Console<'_>) -> Result<Option<Report>> {
        let (network, pairs) = self.job.prepare(None, console)?;
        let mut request = analysis::Distance::new(self.kind).with_symmetric(self.symmetric);
        if let Some(path) = &self.nodes {
            let sites = console.noted(self.job.input.options()?.read_sites(&network, console.protect(path)?)?);
            let nodes = sites.members().concat();
            if !nodes.iter().map(|&node| network.name(node)).eq(sites.names()) {
                if self.job.shard.is_some() {
                    return Err(Error::unsupported("--shard takes plain nodes, not ids; list the nodes one a line"));
                }
                let found = pairs.distances_among(&sites, &request, |merged| self.job.on(merged, console))?;
                return Ok(Some(Report::of_distances(found).with_sites(Some(&sites))));
            }
            request = request.with_nodes(nodes);
        }
        match self.job.shard {
            Some(shard) => console.deliver_bytes(&pairs.distance_part(&request, shard)?.to_bytes()).map(|()| None),
            None => Ok(Some(Report::of_distances(pairs.distances(&request)?))),
        }
    }
}

#[derive(Args)]
pub(super) struct Merge {
    /// All parts of one job, in any order
    #[arg(value_name = "PART", required = true)]
    parts: Vec<PathBuf>,
}

impl Merge {
    pub fn run(&self, console: &Console<'_>) -> Result<Report> {
        let parts: Vec<Part> =
            self.parts.iter().map(|path| Part::load(console.protect(path)?)).collect::<Result<_>>()?;
        Part::merge(parts).map(Report::of_merged)
    }
}
