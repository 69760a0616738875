//! From a problem to the model that every solver works on: commodities on the arcs that can carry flow, which
//! share the costs, bounds and kinks of their total.

mod commodity;
mod feasibility;
mod point;
mod reduced;
mod rows;
mod subnetwork;

pub(crate) use commodity::Commodity;
pub(crate) use point::{Point, total};
pub(crate) use reduced::{Hinge, Reduced};
pub(crate) use rows::Rows;
pub(crate) use subnetwork::Subnetwork;
