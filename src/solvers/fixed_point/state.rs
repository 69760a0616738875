//! A point on Newton's path, with all that was computed there.

use super::arcs::ArcFlow;
use crate::base::parallel::tabulate;
use crate::presolve::{Point, Reduced};

#[derive(Clone)]
pub(super) struct Iterate {
    pub beta: f64,
    pub log_visits: Vec<f64>,
    pub log_survival: Vec<f64>,
    pub tensions: Vec<f64>,
    pub references: Vec<f64>,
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
        beta: f64,
        log_visits: Vec<f64>,
        log_survival: Vec<f64>,
        references: Vec<f64>,
    ) -> Self {
        let tensions = tabulate(references.len(), |arc| {
            let (tail, head) = reduced.graph.ends(arc);
            log_visits[tail]
                + reduced.walk[arc].ln()
                + (log_survival[head] - log_survival[tail] - beta * references[arc])
        });
        Self {
            beta,
            log_visits,
            log_survival,
            tensions,
            references,
            arcs: Vec::new(),
            shares: Vec::new(),
            residuals: Vec::new(),
            arrival: 0.0,
            entropy: 0.0,
            last_arc_step: 0.0,
        }
    }

    /// Changes the reference costs without changing any flow.
    pub fn rebase(&mut self, references: Vec<f64>) {
        for ((tension, old), new) in self.tensions.iter_mut().zip(&self.references).zip(&references) {
            *tension += self.beta * (old - new);
        }
        self.references = references;
    }

    pub fn energy(&self) -> f64 {
        self.arcs.iter().map(|arc| arc.energy).sum()
    }

    /// F at this β, or G at β = 0.
    pub fn objective(&self) -> f64 {
        if self.beta > 0.0 { self.energy() + self.entropy / self.beta } else { self.entropy }
    }

    pub fn flows(&self) -> Vec<f64> {
        tabulate(self.arcs.len(), |arc| self.arcs[arc].flow())
    }

    pub fn point(&self) -> Point {
        let unit = if self.beta > 0.0 { self.beta.recip() } else { 1.0 };
        Point { potentials: self.log_survival.iter().map(|log| unit * log).collect(), ..Point::of_flow(self.flows()) }
    }
}
