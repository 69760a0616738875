//! `thermopath resistance`.

use clap::Args;

use super::input::Input;
use super::output::Console;
use super::problem::Pair;
use super::values::{List, even_list};
use crate::analysis::PResistance;
use crate::base::error::Result;
use crate::report::Report;

#[derive(Args)]
pub(super) struct Resistance {
    /// Exponents from 1: numbers and even ranges FROM:TO:COUNT[:log], separated by commas
    #[arg(long, value_name = "LIST", default_value = "2", value_parser = even_list)]
    p: List,
    #[command(flatten)]
    pair: Pair,
    #[command(flatten)]
    input: Input,
}

impl Resistance {
    pub fn run(&self, console: &Console<'_>) -> Result<Report> {
        let network = self.input.load(console)?.network;
        Report::of_resistances(
            &PResistance::new(&network).with_progress(console.progress()),
            self.pair.nodes(&network)?,
            &self.p.0,
        )
    }
}
