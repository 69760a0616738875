//! Schemes that move from a flow X towards the response y to its marginal costs: `X ← X + t (y − X)`.
//!
//! Without bounds or kinks, y is the killed chain's flow. With them, or for a cost that bends both ways,
//! y minimises F for a convex [surrogate](super::surrogate) of the cost.

use super::Scheme;
use super::convex::Convex;
use super::surrogate::Surrogate;
use crate::base::error::Result;
use crate::base::parallel::{largest, side_by_side, sum, tabulate};
use crate::certify::Priced;
use crate::chain::{Chain, Loading};
use crate::model::energy::{Curvature, SMALLEST_FLOW};
use crate::presolve::{Point, Reduced};
use crate::solution::{Run, Status};
use crate::solvers::line_search::{Slope, find_minimum};

/// A surrogate's marginal costs stay below this many times the largest nominal one.
const CEILING: f64 = 1e4;
/// The plain scheme is cycling if two steps bring it back to within this share of one step.
const CYCLE: f64 = 1e-12;
/// The budget for a route that gets nowhere: responses that Newton's scheme fails to find.
const MOST_FAILURES: usize = 2;
/// The share of its length to which the best step is found.
const STEP_PRECISION: f64 = 0.01;

pub(super) fn iterate(reduced: &Reduced<'_>, scheme: Scheme, start: Option<Vec<f64>>, run: &mut Run) -> Result<Point> {
    let (problem, curvature) = (reduced.problem, reduced.costs().curvature());
    let is_one_flow = !problem.demand.has_trips();
    let curved = scheme == Scheme::Newton && curvature == Curvature::General && (is_one_flow || reduced.has_prices());
    let takes_full_steps = scheme == Scheme::Plain || curvature == Curvature::Concave;
    let is_chain = !curved && !reduced.has_prices();
    let pattern = if is_chain { None } else { Convex::pattern(reduced)? };
    let newton = (!is_chain).then(|| Convex::new(reduced, pattern.as_ref()));
    let mut responder = Responder { reduced, curved, newton };
    // The first response makes any start feasible.
    let typical = if is_one_flow { reduced.flow_scale } else { reduced.typical_flow() };
    let start = start.map_or_else(|| reduced.nominal_loads(typical), |flows| reduced.rows.loaded(flows).into_owned());
    let (mut at, mut earlier) = (Point::of_commodities(responder.respond(&start)?.into_commodities()), Vec::new());
    // The run's own limit ends this loop.
    loop {
        let loads = reduced.rows.loaded(&at.flows);
        let response = responder.respond(&loads)?;
        let prices = prices_at(reduced, &loads, &response);
        let residual = reduced.distance(&at.flows, &response.flows);
        // The gap is dear, and matters only at the end. A ground state may have ties, among which responses wander.
        let may_end = residual <= run.tolerance || problem.beta == f64::INFINITY;
        let certificate = Priced::new(reduced, &at)?.certify(if may_end { &response.potentials } else { &[] }, &prices);
        run.record(problem.beta, certificate.objective, residual);
        if scheme == Scheme::Plain {
            let is_cycling = !earlier.is_empty() && reduced.distance(&earlier, &response.flows) < CYCLE * residual;
            if is_cycling || (run.interruption == Some(Status::IterationLimit) && run.has_risen_lately()) {
                run.interruption = Some(Status::Oscillating);
            }
        }
        let is_solved = may_end && certificate.error() <= run.tolerance;
        let has_failed = responder.newton.as_ref().is_some_and(|newton| newton.failures >= MOST_FAILURES);
        let is_done = is_solved || !run.may_continue() || has_failed;
        let length = match (is_done, takes_full_steps) {
            (true, _) => 0.0,
            (false, true) => 1.0,
            (false, false) => best_length(reduced, &at, &response)?,
        };
        let blended = |own: usize| blend(at.flows_of(own), response.flows_of(own), length);
        let next = Point::of_commodities(side_by_side(reduced.commodities.len(), blended));
        if is_done || (next.flows == at.flows && next.by_commodity == at.by_commodity) {
            return Ok(Point { prices, potentials: response.potentials, ..at });
        }
        earlier = std::mem::replace(&mut at, next).flows;
    }
}

fn blend(from: &[f64], to: &[f64], length: f64) -> Vec<f64> {
    tabulate(from.len(), |arc| (1.0 - length) * from[arc] + length * to[arc])
}

/// The response's prices, counted from the marginal costs on the side of each kink where `flows` are.
fn prices_at(reduced: &Reduced<'_>, flows: &[f64], response: &Point) -> Vec<f64> {
    let jumps_below = |arc: usize, flow: f64| reduced.costs().jumps_below(arc, flow);
    tabulate(response.prices.len(), |arc| {
        response.prices[arc] + (jumps_below(arc, response.anchor[arc]) - jumps_below(arc, flows[arc]))
    })
}

struct Responder<'a> {
    reduced: &'a Reduced<'a>,
    curved: bool,
    /// Needed where the response is more than one chain.
    newton: Option<Convex<'a>>,
}

impl Responder<'_> {
    /// `flows` are by load.
    fn respond(&mut self, flows: &[f64]) -> Result<Point> {
        let (reduced, problem, costs) = (self.reduced, self.reduced.problem, self.reduced.costs());
        let mut point = match &mut self.newton {
            Some(newton) => {
                let ceiling = CEILING * (largest(reduced.nominal_costs.iter().copied()) + problem.weights().entropy);
                let surrogate = Surrogate::new(costs, flows, &costs.at(flows)?, self.curved, ceiling);
                newton.solve(surrogate.costs(costs), None, &mut Run::inner())?
            }
            None if problem.demand.has_trips() => {
                let prices = costs.marginal(flows)?.into_iter().map(|own| problem.weights().cost(own)).collect();
                Loading::new(reduced, prices, problem.weights().entropy)?.point()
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
fn best_length(reduced: &Reduced<'_>, from: &Point, response: &Point) -> Result<f64> {
    /// The response itself may lie on a kink or have empty arcs, where the slope is not defined.
    const NEARLY_ALL: f64 = 1.0 - 1e-9;
    let (graph, weights) = (&reduced.graph, reduced.problem.weights());
    let slope = |length: f64| -> Result<Slope> {
        let marginal = reduced.costs().marginal(&reduced.rows.loaded(blend(&from.flows, &response.flows, length)))?;
        let marginal = reduced.charges(marginal.into_iter().map(|own| weights.cost(own)).collect());
        let of_commodity = |own: usize| {
            let (from, to) = (from.flows_of(own), response.flows_of(own));
            let (flows, potentials) = (blend(from, to, length), &response.potentials[own * graph.node_count()..]);
            let visits = tabulate(graph.node_count(), |node| reduced.outflow(&flows, node));
            sum(flows.len(), |arc| {
                // The potentials cancel over a conserved change, and take its rounding with them.
                let (tail, drop) = (graph.tail(arc), potentials[graph.tail(arc)] - potentials[graph.head(arc)]);
                if flows[arc] < SMALLEST_FLOW || !drop.is_finite() {
                    return 0.0;
                }
                let tilt = (flows[arc] / visits[tail] / reduced.walk[arc]).ln();
                (to[arc] - from[arc]) * (marginal[arc] + weights.entropy * tilt + drop)
            })
        };
        Ok(Slope { value: side_by_side(reduced.commodities.len(), of_commodity).iter().sum(), guess: None })
    };
    find_minimum(NEARLY_ALL, NEARLY_ALL, STEP_PRECISION, slope)
        .map(|length| if length == NEARLY_ALL { 1.0 } else { length })
}
