//! All integration tests, in one binary, since each binary takes its own time to link.

mod all_pairs;
mod command;
mod common;
mod concave;
mod constraints;
mod costs;
mod cross_check;
mod estimates;
mod formats;
mod fuzz;
mod gradients;
mod hard_costs;
mod identities;
mod iterative;
mod loads;
mod manual;
mod many_ends;
mod reading;
mod referee;
mod resistance;
mod routes;
mod silence;
mod solvers;
mod stored;
mod temperature;
mod trips;
