//! What a flow is worth, and how far from optimal it can be.
//!
//! With κ = ∇U(X), prices ν and a commodity's potentials λ, let `t = λ_j − λ_i − κ − ν` on each arc and
//! `s_i = T ln Σ_j w exp(t/T)` at each node. Where no `s_i` is positive, λ is dual feasible, and
//! F(X) exceeds the dual bound by the bounds' slack times their prices, plus for each commodity
//!
//! ```text
//! Σ x_i• (T·KL_i − s_i) + Σ λ_i·imbalance_i  =  Σ (κ + ν) x + T·G + Σ b_i λ_i.
//! ```
//!
//! `KL_i` compares the flow's branching at `i` with `w exp((t − s_i)/T)`. The first sum has no
//! cancellation and holds down to T = 0, but it forgives rounding once per visit. The right side forgives
//! it once in all, and sees lost flow. The gap takes the larger. [`proof`] supplies potentials that are
//! dual feasible by construction.

mod certificate;
mod nodes;
mod priced;
mod proof;
#[cfg(test)]
mod tests;

pub(crate) use certificate::{Certificate, Place};
pub(crate) use nodes::soft_maximum;
pub(crate) use priced::Priced;
pub(crate) use proof::{Proof, Response};
