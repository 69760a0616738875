//! Walks through a network.

use super::network::Network;
use crate::base::error::{Error, Result};

/// Paths that the model can produce: each follows arcs, and meets its last node only at its end.
#[derive(Clone, Debug)]
pub struct Paths {
    pub(crate) network: Network,
    pub(crate) paths: Vec<Vec<usize>>,
}

impl Paths {
    /// Checks paths that are given as their nodes' numbers. An error names the path, from 1.
    pub fn new(network: &Network, paths: impl IntoIterator<Item = Vec<usize>>) -> Result<Self> {
        let mut checked = Self::empty(network);
        for (number, path) in (1..).zip(paths) {
            checked.push(path).map_err(|error| Error::Parse {
                file: format!("path {number}"),
                line: None,
                message: error.to_string(),
            })?;
        }
        Ok(checked)
    }

    /// The paths, each as its nodes' numbers.
    pub fn as_slice(&self) -> &[Vec<usize>] {
        &self.paths
    }

    /// The network that they run through.
    pub fn network(&self) -> &Network {
        &self.network
    }

    pub(crate) fn empty(network: &Network) -> Self {
        Self { network: network.clone(), paths: Vec::new() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.paths.is_empty()
    }

    pub(crate) fn push(&mut self, path: Vec<usize>) -> Result<()> {
        let network = &self.network;
        path.iter().try_for_each(|&node| network.require_node(node).map(drop))?;
        let Some((target, before)) = path.split_last().filter(|_| path.len() >= 2) else {
            return Err(Error::invalid("the number of nodes in a path", path.len(), "at least 2"));
        };
        if let Some(step) =
            path.windows(2).find(|step| !network.joining(step[0], step[1]).any(|arc| network.walk()[arc] > 0.0))
        {
            return Err(Error::UnknownArc {
                from: network.name(step[0]).to_owned(),
                to: network.name(step[1]).to_owned(),
            });
        }
        if before.contains(target) {
            return Err(Error::unsupported(format!(
                "the path meets its last node \"{}\" earlier too, but the target absorbs; end it there or split it",
                network.name(*target)
            )));
        }
        self.paths.push(path);
        Ok(())
    }
}
