//! A point on Newton's path, with all that was computed there.

use super::arcs::ArcFlow;
use super::soft_bounds::{Clamped, Softness};
use super::soft_kinks::Piece;
use crate::base::parallel::{largest, tabulate};
use crate::model::energy::Costs;
use crate::presolve::{Point, Reduced};

#[derive(Clone)]
pub(super) struct Iterate {
    pub beta: f64,
    pub softness: Softness,
    /// θ: the share of each fixed demand whose stopping G still charges for.
    pub stopping: f64,
    pub log_visits: Vec<f64>,
    pub log_survival: Vec<f64>,
    pub tensions: Vec<f64>,
    pub references: Vec<f64>,
    /// The multipliers that the soft bounds start from. Empty without bounds, as is `clamped`.
    pub multipliers: Vec<f64>,
    /// Empty without kinks.
    pub pieces: Vec<Piece>,
    pub clamped: Vec<Clamped>,
    pub arcs: Vec<ArcFlow>,
    /// Each arc's part of its tail's outflow and of its head's inflow.
    pub shares: Vec<[f64; 2]>,
    /// The logarithms of outflow and inflow, less `a`.
    pub residuals: Vec<[f64; 2]>,
    /// The logarithm of the share of the flow value that arrives. The equations imply that it is
    /// zero, but small errors at busy nodes can add up to all of the flow.
    pub arrival: f64,
    pub entropy: f64,
    /// How exactly `arcs` were solved.
    pub last_arc_step: f64,
}

impl Iterate {
    /// An iterate that an evaluation must complete.
    pub fn new(
        reduced: &Reduced<'_>,
        (beta, softness): (f64, Softness),
        log_visits: Vec<f64>,
        log_survival: Vec<f64>,
        references: Vec<f64>,
    ) -> Self {
        let toll = f64::from(Self::is_tolled(reduced));
        let tensions = tabulate(references.len(), |arc| {
            let (tail, head) = reduced.graph.ends(arc);
            log_visits[tail]
                + reduced.walk[arc].ln()
                + (log_survival[head] - log_survival[tail] - beta * references[arc] - toll)
        });
        let multipliers = vec![0.0; reduced.bounds.len()];
        Self {
            beta,
            softness,
            stopping: 1.0,
            log_visits,
            log_survival,
            tensions,
            references,
            multipliers,
            pieces: vec![Piece::default(); if reduced.costs().shape.has_kinks() { reduced.bounds.len() } else { 0 }],
            clamped: Vec::new(),
            arcs: Vec::new(),
            shares: Vec::new(),
            residuals: Vec::new(),
            arrival: 0.0,
            entropy: 0.0,
            last_arc_step: 0.0,
        }
    }

    /// At β = 0 nothing would keep a charge for stopping from driving flow in circles, so each step pays θ too.
    fn is_tolled(reduced: &Reduced<'_>) -> bool {
        reduced.problem.beta == 0.0 && reduced.problem.demand.has_fixed_demands()
    }

    pub fn lower_stopping(&mut self, reduced: &Reduced<'_>, stopping: f64) {
        let relief = if Self::is_tolled(reduced) { self.stopping - stopping } else { 0.0 };
        self.tensions.iter_mut().for_each(|tension| *tension += relief);
        self.stopping = stopping;
    }

    /// Changes the reference costs without changing any flow.
    pub fn rebase(&mut self, references: Vec<f64>) {
        for ((tension, old), new) in self.tensions.iter_mut().zip(&self.references).zip(&references) {
            *tension += self.beta * (old - new);
        }
        self.references = references;
    }

    /// Moves the multipliers by a share of the way to what the bounds and kinks now exert.
    pub fn adopt_multipliers(&mut self, costs: Costs<'_>, share: f64) {
        for (arc, piece) in self.pieces.iter_mut().enumerate().filter(|_| self.beta > 0.0) {
            piece.price += share * (self.clamped[arc].at_kinks / self.beta - piece.price);
            self.arcs[arc].marginal += piece.settle(costs, arc);
        }
        for (multiplier, clamped) in self.multipliers.iter_mut().zip(&self.clamped) {
            *multiplier = (1.0 - share) * *multiplier + share * clamped.multiplier;
        }
    }

    /// The largest relative error in a flow that the softness of the bounds causes.
    pub fn bound_error(&self) -> f64 {
        largest(self.clamped.iter().zip(&self.arcs).map(|(clamped, arc)| clamped.error * arc.elasticity))
    }

    pub fn energy(&self) -> f64 {
        self.arcs.iter().map(|arc| arc.energy).sum()
    }

    /// The marginal cost of an average step.
    pub fn mean_marginal(&self) -> f64 {
        let total = |term: fn(&ArcFlow) -> f64| self.arcs.iter().map(|arc| arc.flow() * term(arc)).sum::<f64>();
        total(|arc| arc.marginal) / total(|_| 1.0)
    }

    /// F at this β, or G at β = 0.
    pub fn objective(&self) -> f64 {
        if self.beta > 0.0 { self.energy() + self.entropy / self.beta } else { self.entropy }
    }

    pub fn flows(&self, reduced: &Reduced<'_>) -> Vec<f64> {
        tabulate(self.arcs.len(), |arc| {
            let (lower, upper) = reduced.bounds_of(arc);
            self.arcs[arc].flow().max(lower).min(upper)
        })
    }

    pub fn point(&self, reduced: &Reduced<'_>, costs: Costs<'_>) -> Point {
        let (unit, flows) = (if self.beta > 0.0 { self.beta.recip() } else { 1.0 }, self.flows(reduced));
        let price = |(arc, clamped): (usize, &Clamped)| {
            let piece = self.pieces.get(arc).filter(|_| self.beta > 0.0);
            unit * (clamped.multiplier + clamped.at_kinks)
                + piece.map_or(0.0, |piece| piece.continuation(costs, arc, flows[arc]))
        };
        let prices = self.clamped.iter().enumerate().map(price).collect();
        Point {
            potentials: self.log_survival.iter().map(|log| unit * log).collect(),
            flows,
            prices,
            ..Point::default()
        }
    }

    /// `∂ ln x / ∂ tension`
    pub fn elasticity(&self, arc: usize) -> f64 {
        self.arcs[arc].elasticity * self.clamped.get(arc).map_or(1.0, |clamped| clamped.slope)
    }
}
