//! Where flow enters a network, and where it leaves.

/// Supplies by node, and the targets that absorb whatever the demands leave.
///
/// Conservation reads `x_i• − x_•i = b_i` at every node but the targets. A negative b is a demand,
/// through which flow may also pass.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Demand {
    /// `(node, b)` for a flow value of 1, by ascending node. None is 0, or on a target.
    pub(crate) supplies: Vec<(usize, f64)>,
    pub(crate) targets: Vec<usize>,
}

impl Demand {
    /// One unit from a source to a target.
    pub(crate) fn pair(source: usize, target: usize) -> Self {
        Self { supplies: vec![(source, 1.0)], targets: vec![target] }
    }

    pub(crate) fn sources(&self) -> impl Iterator<Item = usize> + '_ {
        self.supplies.iter().filter(|supply| supply.1 > 0.0).map(|supply| supply.0)
    }

    /// The targets, then the nodes with a demand.
    pub(crate) fn sinks(&self) -> impl Iterator<Item = usize> + '_ {
        self.targets.iter().copied().chain(self.supplies.iter().filter(|supply| supply.1 < 0.0).map(|supply| supply.0))
    }

    pub(crate) fn has_fixed_demands(&self) -> bool {
        self.supplies.iter().any(|supply| supply.1 < 0.0)
    }

    /// The sum of the supplies.
    pub(crate) fn sent(&self) -> f64 {
        self.supplies.iter().map(|supply| supply.1.max(0.0)).sum()
    }

    /// What is left for the targets.
    pub(crate) fn absorbed(&self) -> f64 {
        if self.targets.is_empty() { 0.0 } else { self.supplies.iter().map(|supply| supply.1).sum::<f64>().max(0.0) }
    }

    /// The node that stands for all sources where only one can be named: that of the largest supply.
    pub(crate) fn main_source(&self) -> usize {
        self.supplies.iter().rev().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |supply| supply.0)
    }

    /// The first target, or else the node of the largest demand.
    pub(crate) fn main_sink(&self) -> usize {
        let neediest = || self.supplies.iter().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |supply| supply.0);
        self.targets.first().copied().unwrap_or_else(neediest)
    }

    /// Whether each node is a target.
    pub(crate) fn target_mask(&self, nodes: usize) -> Vec<bool> {
        let mut mask = vec![false; nodes];
        self.targets.iter().for_each(|&target| mask[target] = true);
        mask
    }
}
