//! What every layer may use, and which knows nothing of networks.

pub(crate) mod error;
pub(crate) mod grouping;
pub(crate) mod memory;
pub(crate) mod names;
pub(crate) mod number;
pub(crate) mod output;
pub(crate) mod parallel;
pub(crate) mod random;
pub(crate) mod slopes;
pub(crate) mod sorting;
pub(crate) mod stored;
