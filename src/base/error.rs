//! What can go wrong.

use std::path::PathBuf;

use crate::base::number::Short;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call gave no answer. A solver that merely fails to converge returns its last iterate
/// instead, marked by its [`Status`](crate::Status).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message explains its fields")]
pub enum Error {
    /// A file could not be opened, read or written.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        path: PathBuf,
        #[source]
        cause: std::io::Error,
    },

    /// A file's content is malformed or ambiguous.
    #[error("{file}{}: {message}", line.map(|line| format!(", line {line}")).unwrap_or_default())]
    #[non_exhaustive]
    Parse { file: String, line: Option<usize>, message: String },

    /// A number or setting is out of its range.
    #[error("{name} is {value}, but must be {expected}")]
    #[non_exhaustive]
    InvalidValue { name: String, value: String, expected: String },

    /// No node has this label.
    #[error("there is no node \"{label}\"{}", suggestion.as_ref().map(|near| format!("; did you mean \"{near}\"?")).unwrap_or_default())]
    #[non_exhaustive]
    UnknownNode { label: String, suggestion: Option<String> },

    /// No arc joins these nodes.
    #[error("there is no arc from \"{from}\" to \"{to}\"; check the labels and the direction")]
    #[non_exhaustive]
    UnknownArc { from: String, to: String },

    /// No admissible path joins the source to the target.
    #[error(
        "no path leads from \"{from}\" to \"{to}\"; check the arcs' directions and what is forbidden or has zero affinity or capacity"
    )]
    #[non_exhaustive]
    Unreachable { from: String, to: String },

    /// No flow meets the bounds. `arcs` are at fault; `feasible_values` is the range of flow
    /// values that would fit, if one is known. For trips, `ceiling` is a flow value that is proved
    /// to be the most that could fit.
    #[error("no flow meets the bounds: {message}")]
    #[non_exhaustive]
    Infeasible { message: String, arcs: Vec<usize>, feasible_values: Option<(f64, f64)>, ceiling: Option<f64> },

    /// The energy breaks the contract of [`EnergyFunctional`](crate::EnergyFunctional). `place` names a load
    /// that is no arc, whose number `arc` then is.
    #[error("the energy is unusable on {} at x = {}: {fault}", place.clone().unwrap_or_else(|| format!("arc {arc}{}", ends.as_ref().map(|ends| format!(" ({ends})")).unwrap_or_default())), Short(*flow))]
    #[non_exhaustive]
    Energy { arc: usize, flow: f64, fault: String, ends: Option<String>, place: Option<String> },

    /// A formula could not be parsed.
    #[error("cannot read the formula \"{text}\": {message}")]
    #[non_exhaustive]
    Formula { text: String, message: String },

    /// The caller's own code failed inside an energy.
    #[error("{0}")]
    Callback(#[source] Box<dyn std::error::Error + Send + Sync>),

    /// The answer is beyond double precision.
    #[error("accuracy was lost: {message}")]
    #[non_exhaustive]
    AccuracyLost { message: String },

    /// An analysis depends on a solve that did not converge.
    #[error("no convergence: {message}")]
    #[non_exhaustive]
    NotConverged { message: String },

    /// The job would not fit in memory.
    #[error("{what} needs about {:.1} GB, over the memory limit of {:.1} GB; {remedy}", bytes / 1e9, limit / 1e9)]
    #[non_exhaustive]
    TooLarge { what: String, bytes: f64, limit: f64, remedy: &'static str },

    /// The request combines things that do not go together.
    #[error("{message}")]
    #[non_exhaustive]
    Unsupported { message: String },

    /// A progress observer asked to stop.
    #[error("stopped on request")]
    Interrupted,
}

impl Error {
    pub(crate) fn invalid(name: impl Into<String>, value: impl ToString, expected: impl Into<String>) -> Self {
        Self::InvalidValue { name: name.into(), value: value.to_string(), expected: expected.into() }
    }

    pub(crate) fn energy(arc: usize, flow: f64, fault: String) -> Self {
        Self::Energy { arc, flow, fault, ends: None, place: None }
    }

    pub(crate) fn infeasible(message: String, arcs: Vec<usize>) -> Self {
        Self::Infeasible { message, arcs, feasible_values: None, ceiling: None }
    }

    pub(crate) fn unsupported(message: impl Into<String>) -> Self {
        Self::Unsupported { message: message.into() }
    }

    /// Takes back the crate's own error from argmin's wrapper.
    pub(crate) fn from_argmin(error: argmin::core::Error) -> Self {
        error.downcast().unwrap_or_else(|other| Self::NotConverged { message: other.to_string() })
    }

    pub(crate) fn accuracy_lost(message: impl Into<String>) -> Self {
        Self::AccuracyLost { message: message.into() }
    }
}

#[inline(always)]
pub(crate) fn require_non_negative(name: impl FnOnce() -> String, value: f64) -> Result<()> {
    if value >= 0.0 && value.is_finite() {
        Ok(())
    } else {
        Err(Error::invalid(name(), Short(value), "a finite number, zero or more"))
    }
}

pub(crate) fn require_length(name: &str, length: usize, expected: usize, one_per: &str) -> Result<()> {
    if length == expected {
        Ok(())
    } else {
        Err(Error::invalid(format!("the length of {name}"), length, format!("{expected}, one per {one_per}")))
    }
}
