//! Schemes that move from a flow X towards the response y to its marginal costs.

use super::Scheme;
use super::continuation::Continuation;
use super::surrogate::Surrogate;
use crate::base::error::Result;
use crate::base::parallel::{largest, sum, tabulate};
use crate::certify::Priced;
use crate::chain::Chain;
use crate::model::energy::{Curvature, SMALLEST_FLOW};
use crate::presolve::{Point, Reduced};
use crate::solution::Run;
use crate::solution::Status;
use crate::solvers::node_system::NodePattern;

pub(super) fn iterate(reduced: &Reduced<'_>, scheme: Scheme, start: Option<Vec<f64>>, run: &mut Run) -> Result<Point> {
    let curvature = reduced.costs().curvature();
    let curved = scheme == Scheme::Newton && curvature == Curvature::General;
    let takes_full_steps = scheme == Scheme::Plain || curvature == Curvature::Concave;
    let pattern = (curved || !reduced.bounds.is_empty()).then(|| NodePattern::new(reduced)).transpose()?;
    let mut responder =
        Responder { reduced, curved, newton: pattern.as_ref().map(|pattern| Continuation::new(reduced, pattern)) };
    // The first response makes any start feasible.
    let start = start.unwrap_or_else(|| reduced.costs().nominal_flows(reduced.flow_scale));
    let mut flows = responder.respond(&start)?.flows;
    let mut earlier = Vec::new();
    loop {
        let Point { flows: response, potentials, prices, .. } = responder.respond(&flows)?;
        let certificate = Priced::new(reduced, &flows, &[])?.certify(&potentials, &prices);
        let distance = |to: &[f64], from: &[f64]| {
            largest(to.iter().zip(from).map(|(a, b)| (a - b).abs() / b.max(reduced.flow_scale)))
        };
        let residual = distance(&response, &flows);
        run.record(reduced.problem.beta, certificate.objective, residual);
        let is_certified = certificate.error() <= run.tolerance;
        let is_cycling =
            scheme == Scheme::Plain && !earlier.is_empty() && distance(&response, &earlier) < 1e-12 * residual;
        if is_cycling
            || (run.interruption == Some(Status::IterationLimit) && scheme == Scheme::Plain && has_risen_lately(run))
        {
            run.interruption = Some(Status::Oscillating);
        }
        let is_done = (is_certified && residual <= run.tolerance) || !run.may_continue();
        let length = match (is_done, takes_full_steps) {
            (true, _) => 0.0,
            (false, true) => 1.0,
            (false, false) => best_length(reduced, &flows, &response, &potentials)?,
        };
        let next = tabulate(flows.len(), |arc| blend(flows[arc], response[arc], length));
        if is_done || next == flows {
            return Ok(Point { flows, potentials, prices, anchor: Vec::new() });
        }
        earlier = std::mem::replace(&mut flows, next);
    }
}

fn has_risen_lately(run: &Run) -> bool {
    run.history.windows(2).rev().take(10).any(|pair| pair[1].free_energy > pair[0].free_energy * (1.0 + 1e-9))
}

fn blend(from: f64, to: f64, length: f64) -> f64 {
    (1.0 - length) * from + length * to
}

struct Responder<'a> {
    reduced: &'a Reduced<'a>,
    curved: bool,
    /// Needed where the response is more than one chain.
    newton: Option<Continuation<'a>>,
}

impl Responder<'_> {
    fn respond(&mut self, flows: &[f64]) -> Result<Point> {
        let (reduced, problem) = (self.reduced, self.reduced.problem);
        let mut point = match &mut self.newton {
            Some(newton) => {
                let ceiling = 1e4 * (largest(reduced.nominal_costs.iter().copied()) + problem.weights().entropy);
                let surrogate =
                    Surrogate::new(reduced.costs(), flows, &reduced.costs().at(flows)?, self.curved, ceiling);
                newton.solve(surrogate.costs(reduced.costs()), None, &mut Run::inner())?
            }
            None => {
                let chain = Chain::new(reduced, &reduced.targets, &reduced.costs().marginal(flows)?, problem.beta)?;
                Point { flows: chain.flows(&reduced.supplies)?, potentials: chain.potentials(), ..Point::default() }
            }
        };
        point.flows.iter_mut().filter(|flow| **flow < SMALLEST_FLOW).for_each(|flow| *flow = 0.0);
        Ok(point)
    }
}

/// Where F stops falling on the way from `from` to `to`. It goes by the slope, because near the
/// minimum F itself changes by less than its rounding.
fn best_length(reduced: &Reduced<'_>, from: &[f64], to: &[f64], potentials: &[f64]) -> Result<f64> {
    let (graph, temperature) = (&reduced.graph, reduced.problem.weights().entropy);
    let slope = |length: f64| -> Result<f64> {
        let flows = tabulate(from.len(), |arc| blend(from[arc], to[arc], length));
        let marginal = reduced.costs().marginal(&flows)?;
        let visits = tabulate(graph.node_count(), |node| reduced.outflow(&flows, node));
        Ok(sum(flows.len(), |arc| {
            let (tail, head) = graph.ends(arc);
            if flows[arc] < SMALLEST_FLOW {
                return 0.0;
            }
            // The potentials cancel over a conserved change, and take its rounding with them.
            let tilt = (flows[arc] / visits[tail] / reduced.walk[arc]).ln();
            (to[arc] - from[arc]) * (marginal[arc] + temperature * tilt + potentials[tail] - potentials[head])
        }))
    };
    let (mut falling, mut rising) = (0.0, 1.0 - 1e-9);
    if slope(rising)? <= 0.0 {
        return Ok(1.0);
    }
    for _ in 0..60 {
        let middle = if falling == 0.0 { rising / 4.0 } else { f64::midpoint(falling, rising) };
        *if slope(middle)? <= 0.0 { &mut falling } else { &mut rising } = middle;
        if falling > 0.99 * rising {
            break;
        }
    }
    Ok(falling)
}
