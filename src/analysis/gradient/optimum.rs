//! What holds an optimal flow in place: bounds, kinks and arcs without flow.
//!
//! Each has a slack and a pressure, of which one is zero. If both are, as far as the gap can tell, it just *touches*.

use rand::RngExt;

use crate::base::error::Result;
use crate::base::parallel::{side_by_side, sum, tabulate};
use crate::base::random::seeded;
use crate::graph::{Exit, distances, strong_components};
use crate::model::energy::{Costs, SMALLEST_FLOW};
use crate::model::problem::Problem;
use crate::solution::Solution;
use crate::solvers::direct::{Programme, Sensitivity, Structure};

/// Beside an ordinary curvature: that of what is held, of what is held in the check, and the least at T = 0.
const RIGID: f64 = 1e12;
const STIFF: f64 = 1e7;
pub(super) const FLAT: f64 = 1e-7;
/// The share of a step to which it must be right: for a derivative, and for the check that only compares with it.
const ACCURACY: f64 = 1e-7;
const CHECK_ACCURACY: f64 = 1e-5;
/// A gap leaves slack and pressure uncertain by this many times its root, but by no less and no more than these shares.
const MARGIN: f64 = 30.0;
const RESOLUTION: (f64, f64) = (1e-7, 1e-3);

/// A load at a bound or a kink.
pub(super) struct Stop {
    pub load: usize,
    pub place: f64,
    pub price: f64,
    pub is_touching: bool,
}

pub(super) struct Optimum<'a> {
    pub programme: &'a Programme<'a>,
    pub variables: Vec<f64>,
    /// These three are by load. At a kink the marginal cost is the one that the flow feels.
    pub marginal: Vec<f64>,
    curvatures: Vec<f64>,
    /// The size of what a unit on it pays.
    pub sizes: Vec<f64>,
    pub stops: Vec<Stop>,
    /// The variables at zero, and whether each just touches.
    pub idle: Vec<(usize, bool)>,
    /// What a typical unit of flow pays for a step, with T.
    pub price_scale: f64,
}

/// The bounds and kinks of the load at this index among the costs'.
pub(super) fn places(problem: &Problem<'_>, costs: Costs<'_>, index: usize) -> impl Iterator<Item = f64> {
    let (load, is_priced) = (costs.arcs[index], problem.beta > 0.0);
    let kinks = costs.kinks(index).filter(move |_| is_priced).map(|kink| kink.flow);
    [problem.lower(load), problem.upper(load)].into_iter().filter(|bound| bound.is_normal()).chain(kinks)
}

pub(super) fn nearest(places: impl Iterator<Item = f64>, flow: f64) -> Option<f64> {
    places.min_by(|one, other| (one - flow).abs().total_cmp(&(other - flow).abs()))
}

impl<'a> Optimum<'a> {
    pub fn new(programme: &'a Programme<'a>, solution: &Solution) -> Result<Self> {
        let (reduced, weights) = (programme.reduced, programme.reduced.problem.weights());
        let mut variables = programme.variables_of(solution);
        for own in (0..programme.first_row()).filter(|&own| !programme.is_pinned(own)) {
            variables[own] = variables[own].max(SMALLEST_FLOW);
        }
        let (loads, (prices, anchor)) = (&variables[programme.first_load..], solution.multipliers());
        let terms = reduced.costs().at(loads)?;
        let marginal = tabulate(loads.len(), |load| terms[load].derivative);
        let tangents = if anchor.is_empty() { marginal.clone() } else { reduced.costs().marginal(anchor)? };
        let forces = tabulate(loads.len(), |load| weights.cost(tangents[load]) + prices.get(load).unwrap_or(&0.0));
        let paid = sum(loads.len(), |load| (loads[load] * forces[load]).abs().min(f64::MAX));
        let price_scale = match paid / sum(reduced.arcs.len(), |arc| loads[arc]) + weights.entropy {
            scale if scale.is_normal() => scale,
            _ => reduced.cost_scale(),
        };
        let is_local = |load: usize| !programme.has_own_loads() && reduced.rows.is_empty() && forces[load].is_normal();
        let sizes = tabulate(loads.len(), |load| if is_local(load) { forces[load].abs() } else { price_scale });
        let curvatures = tabulate(loads.len(), |load| weights.cost(terms[load].second_derivative).clamp(-1e300, 1e300));
        let share = solution.certificate().gap.abs() / (price_scale * reduced.flow_scale * variables.len() as f64);
        let resolution = (MARGIN * share.sqrt()).max(RESOLUTION.0).min(RESOLUTION.1);
        let (stops, idle) = (Vec::new(), Vec::new());
        let mut optimum = Self { programme, variables, marginal, curvatures, sizes, stops, idle, price_scale };
        optimum.find_stops(&forces, &tangents, resolution);
        if weights.entropy == 0.0 {
            let costs = reduced.charges(forces);
            let of_each = |commodity: usize| optimum.idle_of(commodity, &costs, solution, resolution);
            optimum.idle = side_by_side(reduced.commodities.len(), of_each).concat();
        } else {
            optimum.find_dead_ends(resolution);
        }
        Ok(optimum)
    }

    pub fn loads(&self) -> &[f64] {
        &self.variables[self.programme.first_load..]
    }

    fn find_stops(&mut self, forces: &[f64], tangents: &[f64], resolution: f64) {
        let reduced = self.programme.reduced;
        let (problem, costs) = (reduced.problem, reduced.costs());
        for load in 0..reduced.bounds.len() {
            let (flow, number, force) = (self.loads()[load], reduced.loads()[load], forces[load]);
            let Some(place) = nearest(places(problem, costs, load), flow) else { continue };
            let kink = costs.kinks(load).find(|kink| kink.flow == place && problem.beta > 0.0);
            let smooth = problem.weights().cost(tangents[load]);
            let (left, right) = kink.map_or((smooth, smooth), |kink| (kink.left, kink.right));
            let above = if place == problem.lower(number) { f64::INFINITY } else { force - left };
            let below = if place == problem.upper(number) { f64::INFINITY } else { right - force };
            let slack = (flow - place).abs() / place.min(reduced.flow_scale);
            let pressure = above.min(below) / self.price_scale;
            let is_touching = slack.max(pressure) <= resolution && !reduced.is_pinned(load);
            if is_touching || reduced.is_pinned(load) || slack <= pressure.min(RESOLUTION.1) {
                let felt = kink.map_or(self.marginal[load], |_| force.max(left).min(right));
                self.stops.push(Stop { load, place, price: force - problem.weights().cost(felt), is_touching });
                self.marginal[load] = felt;
            }
        }
    }

    /// Even when warm, a demand may keep all that reaches it. Its arcs are then idle.
    fn find_dead_ends(&mut self, resolution: f64) {
        /// Of its demand: the most that such a node sends on, and the trace that keeps its pivot's digits.
        const LITTLE: f64 = 1e-4;
        const TRACE: f64 = 1e-9;
        let reduced = self.programme.reduced;
        for &(node, supply) in &reduced.ends().supplies {
            let (arcs, outflow) = (reduced.graph.leaving(node), reduced.outflow(&self.variables, node));
            if outflow < -LITTLE * supply && arcs.clone().all(|arc| reduced.bounds_of(arc).0 == 0.0) {
                let is_touching = outflow > resolution * reduced.flow_scale / MARGIN;
                self.variables[arcs.clone()].iter_mut().for_each(|flow| *flow *= (-TRACE * supply / outflow).max(1.0));
                self.idle.extend(arcs.map(|arc| (arc, is_touching)));
            }
        }
    }

    /// An arc without flow touches only if it closes a cycle of no cost with arcs that touch or carry flow.
    fn idle_of(&self, commodity: usize, costs: &[f64], solution: &Solution, resolution: f64) -> Vec<(usize, bool)> {
        let (programme, reduced) = (self.programme, self.programme.reduced);
        let (graph, ends, first) = (&reduced.graph, &reduced.commodities[commodity], commodity * costs.len());
        let potentials: Vec<f64> = if reduced.problem.demand.has_trips() {
            // Rounding must not make a cycle pay.
            let eased = tabulate(costs.len(), |arc| costs[arc] + 1e-3 * resolution * self.price_scale);
            let (exit, is_plain) = ([Exit::free(ends.targets[0])], eased.iter().all(|&cost| cost >= 0.0));
            let found = distances(graph, &exit, &reduced.within_reach(commodity, &eased), is_plain);
            found.map_or(vec![f64::NAN; graph.node_count()], |all| all.iter().map(|distance| -distance).collect())
        } else {
            reduced.nodes.iter().map(|&node| solution.potentials()[node]).collect()
        };
        let is_free = |arc: usize| !programme.is_pinned(first + arc);
        // `None` for an arc with flow, and else whether it is as cheap as the best.
        let is_tight = tabulate(costs.len(), |arc| {
            let slack = self.variables[first + arc] / ends.scale;
            let pressure = (costs[arc] + potentials[graph.tail(arc)] - potentials[graph.head(arc)]) / self.price_scale;
            let is_used = slack > RESOLUTION.1 || (slack > resolution && (slack > pressure || pressure.is_nan()));
            let is_forced = !programme.has_own_loads() && reduced.bounds_of(arc).0 > 0.0;
            (!is_used && !is_forced).then_some(is_free(arc) && pressure <= resolution)
        });
        let onward = |node: usize| {
            let forth = graph.leaving(node).filter(|&arc| is_tight[arc] != Some(false)).map(|arc| graph.head(arc));
            let back = graph.entering(node).filter(|&arc| is_tight[arc].is_none()).map(|arc| graph.tail(arc));
            let next = ends.targets.binary_search(&node).map(|own| ends.targets[(own + 1) % ends.targets.len()]);
            forth.chain(back).chain(next)
        };
        let class = strong_components(graph.node_count(), onward).0;
        let closes = |arc: usize| class[graph.tail(arc)] == class[graph.head(arc)];
        let idle = |arc: usize| is_tight[arc].map(|is_tight| (first + arc, is_tight && closes(arc)));
        (0..costs.len()).filter(|&arc| is_free(arc)).filter_map(idle).collect()
    }

    /// Whether the derivatives could depend on how things are held.
    pub fn needs_check(&self) -> bool {
        !self.stops.is_empty() || self.idle.iter().any(|idle| idle.1)
    }

    /// The curvature that holds each stop. A check holds them unevenly, and lets go of those that touch.
    pub fn springs(&self, is_check: bool) -> Vec<f64> {
        let (mut random, flow_scale) = (seeded(0, 0), self.programme.reduced.flow_scale);
        let spring = |stop: &Stop| match is_check {
            true if stop.is_touching => 0.0,
            true => STIFF * random.random_range(1.0..10.0) * self.price_scale / stop.place.min(flow_scale),
            false => RIGID * self.price_scale / stop.place.min(flow_scale),
        };
        self.stops.iter().map(spring).collect()
    }

    pub fn sensitivity(&self, structure: &'a Structure, is_check: bool) -> Sensitivity<'a> {
        let (programme, first_load) = (self.programme, self.programme.first_load);
        let (flow_scale, heat) = (programme.reduced.flow_scale, programme.reduced.problem.weights().entropy);
        let typical = self.price_scale / flow_scale;
        let mut curvatures = [&vec![0.0; first_load], &self.curvatures[..]].concat();
        // A concave cost's infinite slope at zero holds a vanishing flow there, however it bends.
        let vanishing = (first_load..curvatures.len()).filter(|&own| self.variables[own] <= FLAT * FLAT * flow_scale);
        vanishing.for_each(|own| curvatures[own] = curvatures[own].max(0.0));
        for (stop, spring) in self.stops.iter().zip(self.springs(is_check)).filter(|own| own.1 > 0.0) {
            curvatures[first_load + stop.load] = spring;
        }
        for &(own, is_touching) in &self.idle {
            let is_let_go = is_check && is_touching;
            curvatures[own] = if is_let_go { curvatures[own].clamp(0.0, RIGID * typical) } else { RIGID * typical };
        }
        let least = tabulate(curvatures.len(), |own| match own.checked_sub(first_load) {
            Some(load) if heat == 0.0 => FLAT * self.sizes[load] / flow_scale,
            None if heat == 0.0 => FLAT * typical,
            _ if own >= programme.first_apart() => FLAT * FLAT * heat / flow_scale,
            _ => 0.0,
        });
        let accuracy = if is_check { CHECK_ACCURACY } else { ACCURACY };
        Sensitivity::new((programme, structure), &self.variables, &curvatures, (&least, typical), accuracy)
    }
}
