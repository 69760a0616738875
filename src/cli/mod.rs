//! The command line. It lives in the library so that the Python package can install it too.

mod all_pairs;
mod fit;
mod flags;
mod input;
mod model;
mod output;
mod problem;
mod resistance;
mod single;
mod sweep;
mod values;

use std::ffi::OsString;

use clap::{CommandFactory, Parser, Subcommand};
use output::{Console, Output};

use crate::base::error::{Error, Result};
use crate::report::Report;

const DONE: u8 = 0;
const NOT_CONVERGED: u8 = 1;
const BAD_INPUT: u8 = 2;

/// Network flows of least free energy F = U + T·G: shortest paths and currents when cold, random walks when hot
#[derive(Parser)]
#[command(name = "thermopath", bin_name = "thermopath", version, max_term_width = 110)]
#[command(after_help = "Example:\n  thermopath solve roads.csv --source home --target work --beta 2\n\n\
    Exit status: 0 done; 1 no convergence, or the solvers disagree; 2 bad input, or no admissible flow.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    output: Output,
}

#[derive(Subcommand)]
enum Command {
    /// Find the flow from a source to a target
    #[command(
        after_help = "Example:\n  thermopath solve roads.csv --source home --target work --beta 2 --energy power:1.5 --plot flow.svg"
    )]
    Solve(single::Differentiated),
    /// Solve by the fixed point and by direct minimisation, and compare
    #[command(
        after_help = "Example:\n  thermopath compare roads.csv --source home --target work --beta 2 --energy quadratic\n\n--solver lbfgs adds L-BFGS as a third."
    )]
    Compare(single::Solve),
    /// Judge a flow of your own: its free energy, feasibility and gap
    #[command(
        after_help = "Example:\n  thermopath score roads.csv --source home --target work --beta 2 --flow counts.csv"
    )]
    Score(single::Score),
    /// Solve over a range of temperatures, powers or values of a parameter
    #[command(
        after_help = "Example:\n  thermopath sweep roads.csv --source home --target work --beta 0.01:100:9 --p 1,1.5,2 --plot sweep.svg"
    )]
    Sweep(sweep::Sweep),
    /// Compute p-resistances, for one pair or for all
    #[command(after_help = "Example:\n  thermopath resistance roads.csv --source home --target work --p 1,1.5,2,10")]
    Resistance(resistance::Resistance),
    /// Average the flows between all pairs
    #[command(
        after_help = "Example:\n  thermopath centrality roads.csv --beta 0.5 --measure mean-flow,net-flow --table nodes -o central.csv"
    )]
    Centrality(all_pairs::Centrality),
    /// Compute the distances between all nodes, or chosen ones
    #[command(
        after_help = "Example:\n  thermopath distance roads.csv --beta 0.5 --kind free-energy --symmetric -o distances.csv"
    )]
    Distance(all_pairs::Distance),
    /// Add up the parts that --shard wrote
    #[command(after_help = "Example:\n  thermopath merge part-*.json -o central.csv")]
    Merge(all_pairs::Merge),
    /// Estimate the temperature, or parameters of a cost, from observed paths, counts or distances
    #[command(
        after_help = "Example:\n  thermopath fit roads.csv --paths trips.csv --resistance \"time + c*toll\" --parameter c=1 --estimate beta,c"
    )]
    Fit(fit::Fit),
    /// Draw random paths from a flow, in the format that fit reads
    #[command(
        after_help = "Example:\n  thermopath sample roads.csv --source home --target work --beta 0.5 --count 200 -o trips.csv"
    )]
    Sample(single::Sample),
    /// Show how a file is read, and what the network is like
    #[command(after_help = "Example:\n  thermopath info roads.csv")]
    Info(input::Input),
    /// Print a script that completes this command in a shell
    #[command(
        after_help = "Example:\n  thermopath completions bash > ~/.local/share/bash-completion/completions/thermopath"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs the command with these arguments, the first being its name, and returns its exit status.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let Arguments { command, output } = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => arguments,
        Err(error) => {
            let _ = error.print();
            return if error.use_stderr() { BAD_INPUT } else { DONE };
        }
    };
    let output = output.by_extension();
    let console = Console::new(&output);
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(output.threads.map_or(0, usize::from)).stack_size(16 << 20).build();
    let pool = pool.map_err(|error| {
        Error::unsupported(format!("cannot start the threads ({error}); ask for fewer with --threads"))
    });
    match pool.and_then(|pool| pool.install(|| execute(&command, &console))) {
        Ok(true) => DONE,
        Ok(false) => NOT_CONVERGED,
        Err(Error::Io { cause, .. }) if cause.kind() == std::io::ErrorKind::BrokenPipe => DONE,
        Err(error) => {
            console.error(&error);
            if matches!(error, Error::NotConverged { .. } | Error::AccuracyLost { .. }) {
                NOT_CONVERGED
            } else {
                BAD_INPUT
            }
        }
    }
}

/// Whether everything converged.
fn execute(command: &Command, console: &Console<'_>) -> Result<bool> {
    console.check_destinations()?;
    let report = match command {
        Command::Solve(solve) => Some(solve.run(console)?),
        Command::Compare(solve) => Some(solve.compare(console)?),
        Command::Score(score) => Some(score.run(console)?),
        Command::Sweep(sweep) => Some(sweep.run(console)?),
        Command::Resistance(resistance) => resistance.run(console)?,
        Command::Centrality(centrality) => centrality.run(console)?,
        Command::Distance(distance) => distance.run(console)?,
        Command::Merge(merge) => Some(merge.run(console)?),
        Command::Fit(fit) => Some(fit.run(console)?),
        Command::Sample(sample) => Some(sample.run(console)?),
        Command::Info(input) => Some(Report::of_loaded(&input.load(console)?)),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "thermopath", &mut script);
            console.deliver_bytes(&script)?;
            None
        }
    };
    report.map_or(Ok(true), |report| console.deliver(report))
}
