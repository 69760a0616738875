//! What a user states: a network, a cost and a problem.

pub(crate) mod cell_formula;
pub(crate) mod demand;
pub(crate) mod energy;
pub(crate) mod loads;
pub(crate) mod network;
pub(crate) mod parameters;
pub(crate) mod paths;
pub(crate) mod problem;
pub(crate) mod site_distances;
