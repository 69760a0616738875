//! The two routes to the minimum, the linear system that they share, and the choice between them.

pub(crate) mod direct;
mod fitting;
pub(crate) mod fixed_point;
mod joints;
pub(crate) mod line_search;
mod node_system;
pub(crate) mod route;
mod saddle;
mod search;
pub(crate) mod settings;
mod trees;
