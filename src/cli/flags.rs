//! The library names an option between backticks. The command's users know it as a flag.

/// The options that the library's messages name.
const OPTIONS: &[&str] = &[
    "average",
    "cells",
    "conductance",
    "node_columns",
    "nodes",
    "pairs",
    "parameter",
    "plot",
    "regions",
    "scheme",
    "solver",
    "source",
    "start",
    "starts",
    "summary",
    "target",
    "tolerance",
    "trips",
    "two_way",
    "value",
];

pub(super) fn with_flags(message: &str) -> String {
    OPTIONS.iter().fold(message.to_owned(), |message, name| {
        message.replace(&format!("`{name}`"), &format!("--{}", name.replace('_', "-")))
    })
}
