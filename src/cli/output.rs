//! Results to standard output or files; notes and progress to standard error.

use std::io::{IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::flags::with_flags;
use super::values::one_of;
use crate::analysis::Progress;
use crate::base::error::{Error, Result};
use crate::base::names::no_effect;
use crate::base::output::{check_writable, write_whole};
use crate::io::{Noted, ReadOptions};
use crate::model::network::Network;
use crate::plot::Figure;
use crate::report::{Format, Report};
use crate::solvers::settings::Settings;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Output {
    /// The format of the results [default: by the extension of -o, or table]
    #[arg(long, global = true, value_parser = one_of::<Format>(Format::NAMES))]
    format: Option<Format>,
    /// Write the results to this file
    #[arg(short = 'o', long = "output", global = true, value_name = "FILE")]
    file: Option<PathBuf>,
    /// The table that CSV holds and a picture shows, such as arcs, nodes or history; coupling and trips are computed on request
    #[arg(long, global = true, value_name = "NAME")]
    table: Option<String>,
    /// The column that a picture or raster shows and a table is ranked by, such as net_flow
    #[arg(long, global = true, value_name = "COLUMN")]
    show: Option<String>,
    /// Leave out the arcs and nodes
    #[arg(long, global = true)]
    summary: bool,
    /// Draw the results to an .svg or .png file, or to an .html page on which to explore them
    #[arg(long, global = true, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Where to draw the nodes: a file of node,x,y
    #[arg(long, global = true, value_name = "FILE")]
    coords: Option<PathBuf>,
    /// The seed of all that is random: starts, samples and layouts
    #[arg(long, global = true, default_value_t = 0)]
    seed: u64,
    /// The number of threads [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Print no notes or progress
    #[arg(short, long, global = true)]
    quiet: bool,
}

impl Output {
    /// `-o` with a picture's extension means `--plot`, unless a format is named or a picture is drawn already.
    pub fn by_extension(mut self) -> Self {
        if self.format.is_none() && self.plot.is_none() {
            self.plot = self.file.take_if(|path| Report::is_plot(path));
        }
        self
    }
}

pub(super) struct Console<'a> {
    output: &'a Output,
    bar: ProgressBar,
}

/// Runs shorter than this show no progress.
const PATIENCE: Duration = Duration::from_millis(700);

impl<'a> Console<'a> {
    pub fn new(output: &'a Output) -> Self {
        let is_watched = !output.quiet && std::io::stderr().is_terminal();
        Self {
            output,
            bar: ProgressBar::with_draw_target(
                None,
                if is_watched { ProgressDrawTarget::stderr() } else { ProgressDrawTarget::hidden() },
            ),
        }
    }

    pub fn seed(&self) -> u64 {
        self.output.seed
    }

    pub fn wants_page(&self) -> bool {
        self.output.plot.as_deref().is_some_and(Report::is_page)
    }

    pub fn table(&self) -> Option<&str> {
        self.output.table.as_deref()
    }

    /// Whether the output is of values by node.
    pub fn wants_nodes(&self) -> bool {
        let is_raster = matches!(self.format(), Format::Raster | Format::GeoTiff);
        is_raster || self.table() == Some("nodes") || self.output.show.is_some()
    }

    /// Whether anything will use the values by arc and node.
    pub fn wants_details(&self) -> bool {
        !self.output.summary || self.output.plot.is_some()
    }

    pub fn note(&self, note: &str) {
        if !self.output.quiet {
            self.say("note", note);
        }
    }

    /// Says that an option is not used, if so.
    pub fn ignore(&self, is_ignored: bool, option: &str, reason: &str) {
        if is_ignored {
            self.note(&no_effect(option, reason));
        }
    }

    pub fn noted<T>(&self, noted: Noted<T>) -> T {
        noted.notes.iter().for_each(|note| self.note(note));
        noted.value
    }

    pub fn error(&self, error: &Error) {
        self.bar.finish_and_clear();
        self.say("error", &error.to_string());
    }

    fn say(&self, kind: &str, message: &str) {
        let _ = writeln!(std::io::stderr(), "{kind}: {}", with_flags(message).replace(char::is_control, " "));
    }

    /// Shows each iteration of a long solve.
    pub fn watch(&self, settings: Settings) -> Settings {
        let bar = self.styled("{spinner} {elapsed} {wide_msg}");
        settings.with_observer(move |step| {
            if step.elapsed > PATIENCE {
                bar.set_message(format!(
                    "iteration {}, β = {:.3e}, F = {:.6e}, residual {:.1e}",
                    step.number, step.beta, step.free_energy, step.residual
                ));
            }
            ControlFlow::Continue(())
        })
    }

    /// Shows a long job's progress and the time left.
    pub fn progress(&self) -> Progress {
        let (bar, began) = (self.styled("{elapsed} [{wide_bar}] {percent}%, {eta} left"), Instant::now());
        let open_ended =
            ProgressStyle::with_template("{spinner} {elapsed}").unwrap_or_else(|_| ProgressStyle::default_spinner());
        Progress::new(move |done, total| {
            if !bar.is_hidden() && began.elapsed() > PATIENCE && (total > 0 || bar.length().is_none()) {
                if total == 0 {
                    bar.set_style(open_ended.clone());
                }
                bar.update(|state| {
                    (total > 0).then(|| state.set_len(total as u64));
                    state.set_pos(done as u64);
                });
            }
            ControlFlow::Continue(())
        })
    }

    fn styled(&self, template: &str) -> ProgressBar {
        ProgressStyle::with_template(template).into_iter().for_each(|style| self.bar.set_style(style));
        self.bar.clone()
    }

    /// Refuses now, rather than after a long run, what cannot be written.
    pub fn check_destinations(&self) -> Result<()> {
        self.output
            .plot
            .iter()
            .filter(|_| !self.wants_page())
            .try_for_each(|path| Figure::check_path(path).map(drop))?;
        if self.file().is_some() && self.file() == self.output.plot.as_deref() {
            return Err(Error::unsupported("-o and --plot name the same file; give each its own"));
        }
        self.destinations().try_for_each(check_writable)
    }

    /// Passes an input's path through, unless an output would overwrite it.
    pub fn protect<'b>(&self, input: &'b Path) -> Result<&'b Path> {
        let real = input.canonicalize().ok().filter(|real| real.is_file());
        if real.is_some() && self.destinations().any(|path| path.canonicalize().ok() == real) {
            return Err(Error::unsupported(format!(
                "{} is an input and would be overwritten; name another output",
                input.display()
            )));
        }
        Ok(input)
    }

    /// Gives the network the positions of --coords.
    pub fn place(&self, network: Network, options: &ReadOptions) -> Result<Network> {
        if matches!(self.format(), Format::Raster | Format::GeoTiff) && network.raster().is_none() {
            return Err(Error::unsupported(
                "only the results for a raster can be written as a raster; use another --format",
            ));
        }
        let Some(path) = &self.output.coords else { return Ok(network) };
        network.with_positions(self.noted(options.read_positions(&network, self.protect(path)?)?))
    }

    /// Writes the report and its picture, and returns whether it is a success.
    pub fn deliver(&self, mut report: Report) -> Result<bool> {
        let output = self.output;
        self.bar.finish_and_clear();
        if let Some(path) = output.coords.as_ref().filter(|_| report.network().positions().is_none()) {
            let positions = ReadOptions::default().read_positions(report.network(), self.protect(path)?)?;
            report = report.with_positions(self.noted(positions))?;
        }
        report = output.table.as_deref().into_iter().try_fold(report, Report::with_table)?;
        report = output.show.as_deref().into_iter().try_fold(report, Report::with_column)?;
        output.plot.iter().try_for_each(|path| report.save_plot(path, output.seed))?;
        report = if output.summary { report.summary() } else { report };
        for note in report.notes() {
            if report.is_success() { self.note(note) } else { self.say("warning", note) }
        }
        if let Some(path) = self.file().filter(|path| output.format.is_none() && Format::of_path(path).is_none()) {
            self.note(&format!("{} gets the table for people, which is cut short; name it .csv, .tsv or .json, or use --format, for all rows", path.display()));
        }
        match self.file() {
            Some(path) => report.save(self.format(), path)?,
            None => to_standard_output(|out| report.write(self.format(), out))?,
        }
        Ok(report.is_success())
    }

    /// Writes what is not a report.
    pub fn deliver_bytes(&self, bytes: &[u8]) -> Result<()> {
        self.bar.finish_and_clear();
        match self.file() {
            Some(path) => write_whole(path, |out| out.write_all(bytes)),
            None => to_standard_output(|out| out.write_all(bytes).map_err(output_error)),
        }
    }

    /// A part is no result yet, so nothing can be drawn or tabulated from it.
    pub fn require_plain(&self) -> Result<()> {
        let Output { table, show, summary, .. } = self.output;
        for (is_given, flag) in [(table.is_some(), "--table"), (show.is_some(), "--show"), (*summary, "--summary")] {
            self.ignore(is_given, flag, "a part holds everything, so give it to merge");
        }
        match self.output.plot.is_none() && self.output.format.is_none_or(|format| format == Format::Json) {
            true => Ok(()),
            false => {
                Err(Error::unsupported("--shard writes a part as JSON; give --plot and --format to merge instead"))
            }
        }
    }

    fn file(&self) -> Option<&Path> {
        self.output.file.as_deref().filter(|path| *path != Path::new("-"))
    }

    fn destinations(&self) -> impl Iterator<Item = &Path> {
        self.file().into_iter().chain(self.output.plot.as_deref())
    }

    fn format(&self) -> Format {
        self.output.format.or_else(|| Format::of_path(self.file()?)).unwrap_or_default()
    }
}

fn to_standard_output(write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let mut out = std::io::BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    write(&mut out)?;
    out.flush().map_err(output_error)
}

fn output_error(cause: std::io::Error) -> Error {
    Error::Io { path: "standard output".into(), cause }
}
