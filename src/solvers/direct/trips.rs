//! The interior point for trips, over every destination's flow x^d and the totals t.
//!
//! With c the multipliers of `t = Σ_d x^d`, each destination takes the [step](super::step) of one flow at the
//! costs c, which is `Δx₀^d − R_d Δc`. The totals have the cost, its bounds and its kinks, with the slope g and the
//! curvature D after their [barriers](super::barriers) are eliminated. One dense system joins them:
//!
//! ```text
//! (D⁻¹ + Σ R_d) Δc = Σ (x^d + Δx₀^d) − t − D⁻¹ (c − g),    Δt = D⁻¹ (c + Δc − g).
//! ```

use nalgebra::{DMatrix, DVector, Dyn, LU};

use super::barriers::{Barriers, Pair, complementarity, longest_step};
use super::objective::StructuredHessian;
use super::step::{NewtonSystem, Step, Structure};
use super::tuning::*;
use crate::base::error::{Error, Result};
use crate::base::parallel::{largest, side_by_side, sum, tabulate};
use crate::certify::{Assignment, entropy_of};
use crate::model::problem::Problem;
use crate::presolve::{Reduced, Shared};
use crate::solution::{Route, Run, Solution};

/// The most that `arcs² · (destinations + arcs/100)` may come to, which is about the work of a step.
const MOST_WORK: f64 = 1e7;

pub(crate) fn require_small(problem: &Problem<'_>) -> Result<()> {
    let (arcs, destinations) = (problem.network.arc_count() as f64, problem.demand.by_destination().count());
    if destinations == 0 || arcs * arcs * (destinations as f64 + arcs / 100.0) <= MOST_WORK {
        return Ok(());
    }
    Err(Error::unsupported(format!(
        "direct minimisation of trips is for small networks, and {arcs} arcs with {destinations} destinations are too many; use solve, whose gap proves its answer"
    )))
}

/// One destination's flow, or the totals.
struct Block<'a> {
    reduced: &'a Reduced<'a>,
    barriers: Barriers,
    flows: Vec<f64>,
    pairs: Vec<Pair>,
    /// The gradient of this block's own part of F, and its Hessian with the barriers' part.
    gradient: Vec<f64>,
    hessian: StructuredHessian,
}

struct Commodity<'a> {
    block: Block<'a>,
    system: NewtonSystem<'a>,
    potentials: Vec<f64>,
    /// Each of its arcs among the shared ones.
    places: Vec<usize>,
}

struct Interior<'a> {
    shared: &'a Shared<'a>,
    totals: Block<'a>,
    commodities: Vec<Commodity<'a>>,
    costs: Vec<f64>,
    /// The length of the last step.
    length: f64,
}

/// By block, with the totals last. Their "potentials" are the costs.
type Direction = Vec<(Step, Vec<Pair>)>;

pub(super) fn solve(problem: &Problem<'_>, mut run: Run) -> Result<Solution> {
    require_small(problem)?;
    let shared = Shared::new(problem)?;
    let problems: Vec<Problem<'_>> =
        problem.demand.by_destination().map(|trips| problem.for_destination(trips)).collect();
    let parts: Vec<Reduced<'_>> = problems.iter().map(|own| Reduced::on_paths(own, false)).collect::<Result<_>>()?;
    let structures: Vec<Structure> = parts.iter().map(Structure::new).collect::<Result<_>>()?;
    let mut at = Interior::new(&shared, &parts, &structures)?;
    let (mut best, mut least_error, mut least_residual, mut idle) = (None, f64::INFINITY, f64::INFINITY, 0);
    while run.may_continue() && idle < if least_error <= run.tolerance { PATIENCE_WITH_ANSWER } else { PATIENCE } {
        let value = at.linearise()?;
        let Some(direction) = at.predict_and_correct(value) else { break };
        at.advance(&direction)?;
        let residual = at.imbalance().max(at.gap() * LAST_GAP / at.floor(value));
        run.record(problem.beta, value, residual);
        idle = if residual < PROGRESS * least_residual { 0 } else { idle + 1 };
        least_residual = least_residual.min(residual);
        if residual < CLOSE * run.tolerance {
            let answer = at.answer()?;
            let error = answer.certify(&shared)?.error();
            if error <= least_error.max(ACCURATE * run.tolerance) {
                (best, least_error) = (Some(answer), error);
            }
            if error <= ACCURATE * run.tolerance && at.gap() <= at.floor(value) {
                break;
            }
        }
    }
    Solution::of_trips(&shared, best.map_or_else(|| at.answer(), Ok)?, Route::Direct, run)
}

impl<'a> Block<'a> {
    fn new(reduced: &'a Reduced<'a>, flows: Vec<f64>, barrier: f64, temperature: f64) -> Self {
        let (barriers, hessian) = (Barriers::new(reduced), StructuredHessian { curvatures: Vec::new(), temperature });
        Self { reduced, pairs: barriers.centred(&flows, barrier), barriers, flows, gradient: Vec::new(), hessian }
    }

    fn moved(&self, change: &[f64], length: f64) -> Vec<f64> {
        let moved = |arc: usize| {
            (self.flows[arc] + length * change[arc])
                .max(self.reduced.bounds_of(arc).0)
                .min(self.reduced.bounds_of(arc).1)
        };
        tabulate(change.len(), moved)
    }

    /// The gradient of T·G for a destination, and of U without its kinks for the totals.
    fn gradient_at(&self, flows: &[f64]) -> Result<Vec<f64>> {
        let (reduced, weights) = (self.reduced, self.reduced.problem.weights());
        if reduced.problem.demand.has_trips() {
            let mut gradient: Vec<f64> =
                reduced.costs().marginal(flows)?.into_iter().map(|cost| weights.cost(cost)).collect();
            self.barriers.smooth(flows, &mut gradient);
            return Ok(gradient);
        }
        let tilt = |arc: usize| (flows[arc] / reduced.outflow(flows, reduced.graph.tail(arc)) / reduced.walk[arc]).ln();
        Ok(tabulate(flows.len(), |arc| {
            if weights.entropy > 0.0 && flows[arc] > 0.0 { weights.entropy * tilt(arc) } else { 0.0 }
        }))
    }

    fn linearise(&mut self, curvatures: Vec<f64>) -> Result<()> {
        (self.gradient, self.hessian.curvatures) = (self.gradient_at(&self.flows)?, curvatures);
        self.barriers.add_curvatures(&self.pairs, &mut self.hessian.curvatures);
        Ok(())
    }

    fn slopes(&self, targets: &[f64], more: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut slopes: Vec<f64> = self.gradient.iter().enumerate().map(|(arc, slope)| slope + more(arc)).collect();
        self.barriers.add_slopes(&self.pairs, targets, &mut slopes);
        slopes
    }
}

impl Commodity<'_> {
    fn imbalances(&self) -> Vec<f64> {
        tabulate(self.potentials.len(), |node| self.block.reduced.imbalance(&self.block.flows, node))
    }

    /// The step at the shared arcs' `costs`, which is not yet refined.
    fn step(&self, targets: &[f64], costs: &[f64], toll: f64) -> Step {
        let graph = &self.block.reduced.graph;
        let more = |arc: usize| {
            costs[self.places[arc]] + (self.potentials[graph.tail(arc)] - self.potentials[graph.head(arc)]) + toll
        };
        self.system.solve(&self.block.slopes(targets, more), &self.imbalances())
    }

    /// `−R·rise`
    fn answer_to(&self, rise: impl Fn(usize) -> f64) -> Step {
        self.system
            .solve(&self.places.iter().map(|&place| rise(place)).collect::<Vec<_>>(), &vec![0.0; self.potentials.len()])
    }
}

impl<'a> Interior<'a> {
    fn new(shared: &'a Shared<'a>, parts: &'a [Reduced<'a>], structures: &'a [Structure]) -> Result<Self> {
        let (whole, weights) = (&shared.reduced, shared.reduced.problem.weights());
        let share = 0.5 / (whole.nodes.len() as f64).sqrt();
        let inside = |&(lower, upper): &(f64, f64)| lower + (share * whole.flow_scale).min(0.5 * (upper - lower));
        let totals = tabulate(whole.arcs.len(), |arc| inside(&whole.bounds_of(arc)));
        let costs: Vec<f64> = whole.costs().marginal(&totals)?.into_iter().map(|cost| weights.cost(cost)).collect();
        let slope = costs.iter().sum::<f64>() / costs.len() as f64 + weights.entropy;
        let barrier = if slope > 0.0 { slope } else { whole.cost_scale() } * share * whole.flow_scale;
        let mut place = vec![0; whole.problem.network.arc_count()];
        whole.arcs.iter().enumerate().for_each(|(own, &arc)| place[arc] = own);
        let commodity = |(reduced, structure): (&'a Reduced<'a>, &'a Structure)| Commodity {
            block: Block::new(
                reduced,
                vec![share * reduced.flow_scale; reduced.arcs.len()],
                barrier / parts.len() as f64,
                weights.entropy,
            ),
            system: NewtonSystem::new(reduced, structure),
            potentials: vec![0.0; reduced.nodes.len()],
            places: reduced.arcs.iter().map(|&arc| place[arc]).collect(),
        };
        let commodities = parts.iter().zip(structures).map(commodity).collect();
        Ok(Self { shared, totals: Block::new(whole, totals, barrier, 0.0), commodities, costs, length: 1.0 })
    }

    fn blocks(&self) -> impl Iterator<Item = &Block<'a>> {
        self.commodities.iter().map(|own| &own.block).chain([&self.totals])
    }

    fn gap(&self) -> f64 {
        self.blocks().flat_map(|block| &block.pairs).map(|pair| pair.slack * pair.multiplier).sum()
    }

    fn floor(&self, value: f64) -> f64 {
        let reduced = &self.shared.reduced;
        LAST_SHARED_GAP * (value.abs() + reduced.problem.weights().entropy * reduced.flow_scale)
    }

    /// What the destinations' flows exceed the totals by.
    fn excess(&self) -> Vec<f64> {
        let mut excess: Vec<f64> = self.totals.flows.iter().map(|total| -total).collect();
        self.commodities
            .iter()
            .for_each(|own| own.places.iter().zip(&own.block.flows).for_each(|(&place, flow)| excess[place] += flow));
        excess
    }

    fn imbalance(&self) -> f64 {
        largest(self.commodities.iter().flat_map(Commodity::imbalances).chain(self.excess()).map(f64::abs))
            / self.shared.reduced.flow_scale
    }

    /// Takes all derivatives, factors each destination's system, and returns F.
    fn linearise(&mut self) -> Result<f64> {
        let (whole, weights) = (&self.shared.reduced, self.shared.reduced.problem.weights());
        let terms = whole.costs().at(&self.totals.flows)?;
        let entropy: f64 = self.commodities.iter().map(|own| entropy_of(own.block.reduced, &own.block.flows)).sum();
        let value = sum(terms.len(), |arc| weights.cost(terms[arc].value)) + weights.entropy * entropy;
        self.totals
            .linearise(terms.iter().map(|terms| weights.cost(terms.second_derivative).clamp(0.0, 1e300)).collect())?;
        let least = FROZEN_SHARED_CURVATURE * value / whole.flow_scale.powi(2);
        for own in &mut self.commodities {
            own.block.linearise(vec![least; own.places.len()])?;
            own.system.factor(&own.block.flows, &own.block.hessian);
        }
        Ok(value)
    }

    fn compliance(&self, arc: usize) -> f64 {
        if self.shared.reduced.is_pinned(arc) { 0.0 } else { self.totals.hessian.curvatures[arc].recip() }
    }

    /// The factors of `D⁻¹ + Σ R_d`.
    fn coupling(&self) -> LU<f64, Dyn, Dyn> {
        let size = self.costs.len();
        let column = |arc: usize| {
            let mut column = vec![0.0; size];
            for own in self.commodities.iter().filter(|own| own.places.contains(&arc)) {
                let step = own.answer_to(|place| f64::from(place == arc));
                own.places.iter().zip(step.flows).for_each(|(&place, change)| column[place] -= change);
            }
            column[arc] = (column[arc].max(0.0) + self.compliance(arc)).max(f64::MIN_POSITIVE.sqrt());
            column
        };
        DMatrix::from_vec(size, size, side_by_side(size, column).concat()).lu()
    }

    /// Mehrotra's rule, as for one flow.
    fn predict_and_correct(&self, value: f64) -> Option<Direction> {
        let (coupling, gap) = (self.coupling(), self.gap());
        let affine = self.direction(
            &coupling,
            &self.blocks().map(|block| vec![0.0; block.pairs.len()]).collect::<Vec<_>>(),
            0.0,
        )?;
        let reach = self.longest_step(&affine).min(1.0);
        let after: f64 =
            self.blocks().zip(&affine).map(|(block, own)| complementarity(&block.pairs, &own.1, reach)).sum();
        let count: usize = self.blocks().map(|block| block.pairs.len()).sum();
        let barrier = (centring(after / gap, self.length) * gap).max(BELOW_FLOOR * self.floor(value)) / count as f64;
        let targets = |own: &(Step, Vec<Pair>)| {
            own.1.iter().map(|change| barrier - reach * change.slack * change.multiplier).collect()
        };
        self.direction(&coupling, &affine.iter().map(targets).collect::<Vec<_>>(), barrier)
    }

    fn direction(&self, coupling: &LU<f64, Dyn, Dyn>, targets: &[Vec<f64>], barrier: f64) -> Option<Direction> {
        let toll = TOLL * barrier / self.shared.reduced.flow_scale;
        let mut steps: Vec<Step> =
            self.commodities.iter().zip(targets).map(|(own, targets)| own.step(targets, &self.costs, toll)).collect();
        let slopes = self.totals.slopes(targets.last()?, |arc| -self.costs[arc]);
        let flows = tabulate(slopes.len(), |arc| -slopes[arc] * self.compliance(arc));
        let mut of_totals = Step { flows, potentials: vec![0.0; slopes.len()] };
        // The later passes are iterative refinement.
        for _ in 0..REFINEMENTS {
            let mut left = DVector::from_vec(self.excess()) - DVector::from_column_slice(&of_totals.flows);
            for (own, step) in self.commodities.iter().zip(&mut steps) {
                own.system.refine(step, &own.imbalances());
                own.places.iter().zip(&step.flows).for_each(|(&place, change)| left[place] += change);
            }
            let rise = coupling.solve(&left)?;
            of_totals.add(&Step {
                flows: tabulate(slopes.len(), |arc| rise[arc] * self.compliance(arc)),
                potentials: rise.as_slice().to_vec(),
            });
            self.commodities
                .iter()
                .zip(&mut steps)
                .for_each(|(own, step)| step.add(&own.answer_to(|place| rise[place])));
        }
        steps.push(of_totals);
        let complete = |((block, targets), step): ((&Block<'_>, &Vec<f64>), Step)| {
            let pairs = block.barriers.changes(&block.pairs, targets, &step.flows);
            step.is_finite().then_some((step, pairs))
        };
        self.blocks().zip(targets).zip(steps).map(complete).collect()
    }

    fn longest_step(&self, direction: &Direction) -> f64 {
        self.blocks()
            .zip(direction)
            .map(|(block, own)| longest_step(&block.pairs, &own.1))
            .fold(f64::INFINITY, f64::min)
    }

    /// Steps nearly to the boundary, or less far where F bends much more than its Hessian said.
    fn advance(&mut self, direction: &Direction) -> Result<()> {
        let allowance = |(block, (step, _)): (&Block<'_>, &(Step, _))| {
            let size = sum(step.flows.len(), |arc| (block.gradient[arc] * step.flows[arc]).abs());
            ALLOWED_BEND * block.hessian.along(block.reduced, &block.flows, &step.flows) + BEND_ROUNDING * size
        };
        let allowed: f64 = self.blocks().zip(direction).map(allowance).sum();
        let accepted =
            SHORTENING.search((TO_BOUNDARY * self.longest_step(direction)).min(1.0), |length| -> Result<_> {
                let bend = |(block, (step, _)): (&Block<'_>, &(Step, _))| {
                    let after = block.gradient_at(&block.moved(&step.flows, length))?;
                    Ok(sum(after.len(), |arc| (after[arc] - block.gradient[arc]) * step.flows[arc]))
                };
                Ok((self.blocks().zip(direction).map(bend).sum::<Result<f64>>()? <= allowed).then_some(()))
            })?;
        let length = accepted.map_or(0.0, |(length, ())| length);
        let all = self
            .commodities
            .iter_mut()
            .map(|own| (&mut own.block, &mut own.potentials))
            .chain([(&mut self.totals, &mut self.costs)]);
        for ((block, multipliers), (step, pairs)) in all.zip(direction) {
            block.flows = block.moved(&step.flows, length);
            block.pairs.iter_mut().zip(pairs).for_each(|(pair, change)| *pair = pair.moved(change, length));
            multipliers.iter_mut().zip(&step.potentials).for_each(|(own, change)| *own += length * change);
        }
        self.length = length;
        Ok(())
    }

    fn answer(&self) -> Result<Assignment> {
        let (whole, totals) = (&self.shared.reduced, &self.totals);
        let gradient = totals.gradient_at(&totals.flows)?;
        let mut prices =
            tabulate(
                whole.bounds.len(),
                |arc| if whole.is_pinned(arc) { self.costs[arc] - gradient[arc] } else { 0.0 },
            );
        totals.barriers.add_prices(&totals.pairs, &totals.flows, &mut prices);
        let spread = |own: &Commodity<'_>| {
            let mut flows = vec![0.0; self.costs.len()];
            own.places.iter().zip(&own.block.flows).for_each(|(&place, &flow)| flows[place] = flow);
            flows
        };
        Ok(Assignment::new(self.commodities.iter().map(spread).collect(), totals.flows.clone(), prices))
    }
}
