//! Schemes that move from a flow X towards the response y to its marginal costs: `X ← X + t (y − X)`.
//!
//! Without bounds or kinks, y is the killed chain's flow. With them, or for a cost that bends both ways,
//! y minimises F for a convex [surrogate](super::surrogate) of the cost.

use super::Scheme;
use super::continuation::Continuation;
use super::surrogate::Surrogate;
use crate::base::error::Result;
use crate::base::parallel::{largest, sum, tabulate};
use crate::certify::Priced;
use crate::chain::Chain;
use crate::model::energy::{Curvature, SMALLEST_FLOW};
use crate::presolve::{Point, Reduced};
use crate::solution::{Run, Status};
use crate::solvers::line_search::{Slope, find_minimum};
use crate::solvers::node_system::NodePattern;

/// A surrogate's marginal costs stay below this many times the largest nominal one.
const CEILING: f64 = 1e4;
/// The plain scheme is cycling if two steps bring it back to within this share of one step.
const CYCLE: f64 = 1e-12;
/// The budget for a route that gets nowhere: responses that Newton's scheme fails to find.
const MOST_FAILURES: usize = 2;
/// The share of its length to which the best step is found.
const STEP_PRECISION: f64 = 0.01;

pub(super) fn iterate(reduced: &Reduced<'_>, scheme: Scheme, start: Option<Vec<f64>>, run: &mut Run) -> Result<Point> {
    let curvature = reduced.costs().curvature();
    let curved = scheme == Scheme::Newton && curvature == Curvature::General;
    let takes_full_steps = scheme == Scheme::Plain || curvature == Curvature::Concave;
    let pattern = (curved || !reduced.bounds.is_empty() || reduced.problem.demand.has_fixed_demands())
        .then(|| NodePattern::new(reduced))
        .transpose()?;
    let newton = pattern.as_ref().map(|pattern| Continuation::new(reduced, pattern));
    let mut responder = Responder { reduced, curved, newton, failures: 0 };
    // The first response makes any start feasible.
    let start = start.unwrap_or_else(|| reduced.costs().nominal_flows(reduced.flow_scale));
    let (mut flows, mut earlier) = (responder.respond(&start)?.flows, Vec::new());
    // The run's own limit ends this loop.
    loop {
        let response = responder.respond(&flows)?;
        let prices = prices_at(reduced, &flows, &response);
        let certificate = Priced::new(reduced, &Point::of_flow(flows.clone()))?.certify(&response.potentials, &prices);
        let residual = distance(reduced, &response.flows, &flows);
        run.record(reduced.problem.beta, certificate.objective, residual);
        if scheme == Scheme::Plain {
            let is_cycling = !earlier.is_empty() && distance(reduced, &response.flows, &earlier) < CYCLE * residual;
            if is_cycling || (run.interruption == Some(Status::IterationLimit) && run.has_risen_lately()) {
                run.interruption = Some(Status::Oscillating);
            }
        }
        let is_solved = certificate.error() <= run.tolerance && residual <= run.tolerance;
        let is_done = is_solved || !run.may_continue() || responder.failures >= MOST_FAILURES;
        let length = match (is_done, takes_full_steps) {
            (true, _) => 0.0,
            (false, true) => 1.0,
            (false, false) => best_length(reduced, &flows, &response)?,
        };
        let next = tabulate(flows.len(), |arc| blend(flows[arc], response.flows[arc], length));
        if is_done || next == flows {
            return Ok(Point { flows, prices, ..response });
        }
        earlier = std::mem::replace(&mut flows, next);
    }
}

fn distance(reduced: &Reduced<'_>, to: &[f64], from: &[f64]) -> f64 {
    largest(to.iter().zip(from).map(|(a, b)| (a - b).abs() / b.max(reduced.flow_scale)))
}

fn blend(from: f64, to: f64, length: f64) -> f64 {
    (1.0 - length) * from + length * to
}

/// The response's prices, counted from the marginal costs on the side of each kink where `flows` are.
fn prices_at(reduced: &Reduced<'_>, flows: &[f64], response: &Point) -> Vec<f64> {
    let jumps_below = |arc: usize, flow: f64| reduced.costs().jumps_below(arc, flow);
    tabulate(response.prices.len(), |arc| {
        response.prices[arc] + (jumps_below(arc, response.flows[arc]) - jumps_below(arc, flows[arc]))
    })
}

struct Responder<'a> {
    reduced: &'a Reduced<'a>,
    curved: bool,
    /// Needed where the response is more than one chain.
    newton: Option<Continuation<'a>>,
    failures: usize,
}

impl Responder<'_> {
    fn respond(&mut self, flows: &[f64]) -> Result<Point> {
        let (reduced, problem, costs) = (self.reduced, self.reduced.problem, self.reduced.costs());
        let mut point = match &mut self.newton {
            Some(newton) => {
                let ceiling = CEILING * (largest(reduced.nominal_costs.iter().copied()) + problem.weights().entropy);
                let surrogate = Surrogate::new(costs, flows, &costs.at(flows)?, self.curved, ceiling);
                let point = newton.solve(surrogate.costs(costs), None, &mut Run::inner())?;
                self.failures += usize::from(!newton.has_solved());
                point
            }
            None => {
                let chain = Chain::new(reduced, &reduced.ends().targets, &costs.marginal(flows)?, problem.beta)?;
                Point {
                    flows: chain.flows(&reduced.ends().supplies_by_node(reduced.nodes.len()))?,
                    potentials: chain.potentials(),
                    ..Point::default()
                }
            }
        };
        point.flows.iter_mut().filter(|flow| **flow < SMALLEST_FLOW).for_each(|flow| *flow = 0.0);
        Ok(point)
    }
}

/// Where F stops falling on the way from `from` to the response.
fn best_length(reduced: &Reduced<'_>, from: &[f64], response: &Point) -> Result<f64> {
    /// The response itself may lie on a kink or have empty arcs, where the slope is not defined.
    const NEARLY_ALL: f64 = 1.0 - 1e-9;
    let (graph, temperature, to) = (&reduced.graph, reduced.problem.weights().entropy, &response.flows);
    let slope = |length: f64| -> Result<Slope> {
        let flows = tabulate(from.len(), |arc| blend(from[arc], to[arc], length));
        let marginal = reduced.costs().marginal(&flows)?;
        let visits = tabulate(graph.node_count(), |node| reduced.outflow(&flows, node));
        let value = sum(flows.len(), |arc| {
            let (tail, head) = graph.ends(arc);
            if flows[arc] < SMALLEST_FLOW {
                return 0.0;
            }
            // The potentials cancel over a conserved change, and take its rounding with them.
            let tilt = (flows[arc] / visits[tail] / reduced.walk[arc]).ln();
            (to[arc] - from[arc])
                * (marginal[arc] + temperature * tilt + response.potentials[tail] - response.potentials[head])
        });
        Ok(Slope { value, guess: None })
    };
    find_minimum(NEARLY_ALL, NEARLY_ALL, STEP_PRECISION, slope)
        .map(|length| if length == NEARLY_ALL { 1.0 } else { length })
}
