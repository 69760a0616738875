//! `thermopath resistance`.

use std::path::PathBuf;

use clap::Args;

use super::input::Input;
use super::output::Console;
use super::problem::Pair;
use super::values::{List, even_list};
use crate::analysis::{PResistance, Shard};
use crate::base::error::Result;
use crate::report::{Detail, Report};

#[derive(Args)]
pub(super) struct Resistance {
    /// Exponents from 1: numbers and even ranges FROM:TO:COUNT[:log], separated by commas
    #[arg(long, value_name = "LIST", default_value = "2", value_parser = even_list)]
    p: List,
    /// Only pairs of these: one node a line, id x y rows, or a raster of ids
    #[arg(long, value_name = "FILE", conflicts_with_all = ["source", "target"])]
    nodes: Option<PathBuf>,
    /// The relative distance of the two bounds at which a pair is done
    #[arg(long, alias = "tol", allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// Take the bounds from the ordinary current alone, and the upper one as the resistance
    #[arg(long, conflicts_with = "tolerance")]
    approximate: bool,
    /// Also give the derivative of one pair's resistance by each edge's
    #[arg(long, requires = "source", conflicts_with = "approximate")]
    gradient: bool,
    /// For many pairs, also sum each node's current; --table nodes, --show and a raster as output do so too
    #[arg(long, conflicts_with = "source")]
    currents: bool,
    /// Do only share I of N of the pairs, and write a part for merge; I counts from 0 or from 1
    #[arg(long, value_name = "I/N", conflicts_with = "source")]
    shard: Option<Shard>,
    #[command(flatten)]
    pair: Pair,
    #[command(flatten)]
    input: Input,
}

impl Resistance {
    /// `None` once a part is written.
    pub fn run(&self, console: &Console<'_>) -> Result<Option<Report>> {
        self.shard.map_or(Ok(()), |_| console.require_plain())?;
        let network = self.input.load(console)?.network;
        let mut resistance = PResistance::new(&network).with_progress(console.progress());
        resistance = self.tolerance.into_iter().try_fold(resistance, PResistance::with_tolerance)?;
        resistance = if self.approximate { resistance.approximate() } else { resistance };
        let [sources, targets] = self.pair.nodes(&network)?;
        if !targets.is_empty() {
            console.ignore(self.gradient && !console.wants_details(), "--gradient", "--summary leaves out the arcs");
            let most = if self.gradient { Detail::Gradients } else { Detail::Flows };
            let detail = if console.wants_details() { most } else { Detail::Totals };
            return Report::of_one_resistance(&resistance, [&sources, &targets], &self.p.0, detail).map(Some);
        }
        let read = |path: &PathBuf| self.input.options()?.read_sites(&network, console.protect(path)?);
        let sites = self.nodes.as_ref().map(read).transpose()?.map(|sites| console.noted(sites));
        resistance = if self.currents || console.wants_nodes() { resistance.with_currents() } else { resistance };
        match self.shard {
            Some(shard) => {
                console.deliver_bytes(&resistance.part(sites.as_ref(), &self.p.0, shard)?.to_bytes()).map(|()| None)
            }
            None => Report::of_resistances_among(&resistance, sites.as_ref(), &self.p.0).map(Some),
        }
    }
}
