//! Newton's equations for the whole [programme](super::programme).
//!
//! Each commodity takes the [step](super::step) of one flow, which is `Δx₀ − R Δκ` if the loads' prices change by Δκ.
//! A load with the slope g and the compliance C changes by `C (Δκ − g)`. So the [prices' system](PriceSystem) is
//!
//! ```text
//! (A Σ R Aᵀ + C) Δκ = A Σ Δx₀ + C g + (A Σ x − load).
//! ```

use super::objective::StructuredHessian;
use super::programme::Programme;
use super::step::{FlowSystem, Step, Structure};
use crate::base::error::{Error, Result};
use crate::base::parallel::{each_run, largest, side_by_side, tabulate};
use crate::linalg::price_system::{MOST_STIFF, PriceSystem, Responses};
use crate::model::problem::Problem;
use crate::presolve::total;
use crate::solvers::node_system::{NodeMatrix, joint_count};

/// The most flows of destinations on arcs. A solve of that size takes minutes.
const MOST_FLOWS: usize = 600_000;
/// The share to which the prices' system cuts its residual.
const ACCURACY: f64 = 1e-4;

pub(crate) fn require_small(problem: &Problem<'_>) -> Result<()> {
    let (arcs, destinations) = (problem.network.arc_count(), problem.demand.by_destination().count());
    if destinations <= 1 || (arcs <= MOST_STIFF && arcs * destinations <= MOST_FLOWS) {
        return Ok(());
    }
    Err(Error::unsupported(format!(
        "direct minimisation of trips takes up to {MOST_STIFF} arcs and {MOST_FLOWS} arcs times destinations, and \
         {arcs} arcs with {destinations} destinations are too many; use solve, whose gap proves its answer"
    )))
}

pub(in crate::solvers) struct NewtonSystem<'a> {
    programme: &'a Programme<'a>,
    commodities: Vec<FlowSystem<'a>>,
    /// These are by load that is apart. An inexact solve harms a stiff one's flow more than its price.
    compliances: Vec<f64>,
    is_stiff: Vec<bool>,
    /// For those of the loads that are no joints.
    prices: PriceSystem,
}

impl<'a> NewtonSystem<'a> {
    pub fn new(programme: &'a Programme<'a>, structure: &'a Structure) -> Self {
        let commodities =
            side_by_side(programme.reduced.commodities.len(), |own| FlowSystem::new(programme, own, structure));
        Self { programme, commodities, compliances: Vec::new(), is_stiff: Vec::new(), prices: PriceSystem::default() }
    }

    /// Factors the Hessian at `flows`, with the barrier's curvature already in its `curvatures`.
    pub fn factor(&mut self, flows: &[f64], hessian: &StructuredHessian) {
        let (programme, joints) = (self.programme, joint_count(self.programme.reduced));
        let compliance = |load: usize| if programme.is_pinned(load) { 0.0 } else { hessian.curvatures[load].recip() };
        let compliances: Vec<f64> = (programme.first_apart()..flows.len()).map(compliance).collect();
        each_run(&mut self.commodities, 1, |commodity, own| {
            let [flows, curvatures] = [flows, &hessian.curvatures].map(|all| programme.of_commodity(all, commodity));
            own[0].factor(flows, curvatures, hessian.temperature, &compliances[..joints]);
        });
        if !compliances.is_empty() {
            let mut conductances = total(self.commodities.iter().map(|own| &own.conductances));
            let of_rows = programme.reduced.rows.conductances(&conductances);
            conductances.splice(if programme.has_own_loads() { conductances.len() } else { 0 }.., of_rows);
            self.is_stiff = conductances.iter().zip(&compliances).map(|(own, compliance)| own >= compliance).collect();
            self.prices.renew(compliances[joints..].to_vec(), &conductances[joints..]);
        }
        self.compliances = compliances;
    }

    /// The step that cancels a `slope` of the Lagrangian by variable and an `imbalance` by constraint.
    pub fn solve(&mut self, slope: &[f64], imbalance: &[f64]) -> Step {
        let Self { programme, commodities, compliances, is_stiff, prices } = self;
        if compliances.is_empty() {
            return commodities[0].solve(slope, imbalance, &[]);
        }
        let (graph, of_loads) = (&programme.reduced.graph, &slope[programme.first_apart()..]);
        let ((at_nodes, excess), joints) =
            (imbalance.split_at(programme.first_price()), joint_count(programme.reduced));
        // A load that yields has about its own slope as its price. Only the rest is sought, or C·g would drown it.
        let known = tabulate(of_loads.len(), |load| if is_stiff[load] { 0.0 } else { of_loads[load] });
        let wanting = tabulate(known.len(), |load| {
            excess[load] + if is_stiff[load] { compliances[load] * of_loads[load] } else { 0.0 }
        });
        let charged = programme.charged(0, &known);
        let mut steps = side_by_side(commodities.len(), |own| {
            let slope = total([programme.of_commodity(slope, own), &charged]);
            commodities[own].solve(
                &slope,
                &at_nodes[own * graph.node_count()..][..graph.node_count()],
                &wanting[..joints],
            )
        });
        let arriving = |steps: &[Step]| programme.arriving(total(steps.iter().map(|step| &step.flows)));
        if joints < known.len() {
            let side = total([&arriving(&steps)[joints..], &wanting[joints..]]);
            let rise = prices.solve(graph, &Commodities { programme, systems: commodities }, &side, ACCURACY).rise;
            let charged = programme.charged(joints, &rise);
            each_run(&mut steps, 1, |own, step| step[0].add(&commodities[own].answer(&charged)));
            steps[commodities.len() - 1].multipliers.extend(rise);
        }
        let mut multipliers = steps.iter().map(|step| &step.multipliers[..]).collect::<Vec<_>>().concat();
        let (arriving, rise) = (arriving(&steps), &mut multipliers[programme.first_price()..]);
        let loads = tabulate(rise.len(), |load| match is_stiff[load] {
            true => compliances[load] * (rise[load] - of_loads[load]),
            false => arriving[load] + excess[load],
        });
        rise.iter_mut().zip(known).for_each(|(rise, known)| *rise += known);
        Step {
            flows: steps.iter().map(|step| &step.flows[..]).chain([&loads[..]]).collect::<Vec<_>>().concat(),
            multipliers,
        }
    }

    /// One round of iterative refinement, since large conductances magnify the potentials' rounding.
    pub fn refine(&mut self, step: &mut Step, imbalance: &[f64]) {
        /// What is this small beside the step is left to the next one.
        const SMALL: f64 = 1e-9;
        let (programme, nodes) = (self.programme, self.programme.reduced.graph.node_count());
        let mut left = programme.changes(&step.flows);
        left.iter_mut().zip(imbalance).for_each(|(left, imbalance)| *left += imbalance);
        let is_small = |constraint: usize| match self.commodities.get(constraint / nodes) {
            Some(own) => {
                let (node, flows) = (constraint % nodes, programme.of_commodity(&step.flows, constraint / nodes));
                let moved = largest(programme.reduced.graph.leaving(node).map(|arc| flows[arc].abs()));
                own.is_ground[node] || left[constraint].abs() <= SMALL * moved
            }
            None => {
                let load = programme.first_apart() + constraint - programme.first_price();
                left[constraint].abs() <= if programme.has_own_loads() { 0.0 } else { SMALL * step.flows[load].abs() }
            }
        };
        if !(0..left.len()).all(is_small) {
            step.add(&self.solve(&vec![0.0; step.flows.len()], &left));
        }
    }
}

struct Commodities<'a, 'b> {
    programme: &'a Programme<'b>,
    systems: &'a [FlowSystem<'b>],
}

impl Responses for Commodities<'_, '_> {
    fn commodities(&self) -> usize {
        self.systems.len()
    }

    fn fall(&self, rise: &[f64]) -> Vec<f64> {
        let joints = joint_count(self.programme.reduced);
        let charged = self.programme.charged(joints, rise);
        let mut fall = total(side_by_side(self.systems.len(), |own| self.systems[own].answer(&charged).flows));
        fall.iter_mut().for_each(|change| *change = -*change);
        self.programme.arriving(fall).split_off(joints)
    }

    fn passes(&self) -> f64 {
        NodeMatrix::PASSES * self.programme.first_apart() as f64
    }

    fn conductances(&self, commodity: usize) -> Vec<f64> {
        self.systems[commodity].conductances.clone()
    }
}

#[cfg(test)]
mod tests {
    use argmin::core::{Gradient, Hessian};

    use super::*;
    use crate::presolve::Reduced;
    use crate::solvers::direct::objective::FreeEnergy;
    use crate::{Demand, Power, Solver, generators};

    #[test]
    fn a_step_solves_the_differenced_optimality_conditions() {
        const LENGTH: f64 = 1e-6;
        let network = generators::paper_c();
        let trips = Problem::for_demand(&network, Demand::of_trips([(2, 7, 1.0), (8, 1, 0.5)])).unwrap();
        let pair = Problem::new(&network, "2", "7").unwrap();
        for problem in [pair.clone().beta(0.7), pair.beta(f64::INFINITY), trips.beta(0.7)] {
            let problem = problem.energy(Power::new(3.0).unwrap());
            let reduced = Reduced::new(&problem).unwrap();
            let (programme, structure) = (Programme::new(&reduced), Structure::new(&reduced).unwrap());
            let flows = programme.variables_of(&Solver::default().solve(&problem.clone().beta(0.1)).unwrap());
            let (objective, mut system) =
                (FreeEnergy::new(programme.clone()), NewtonSystem::new(&programme, &structure));
            system.factor(&flows, &objective.hessian(&flows).unwrap());
            let (gradient, balanced) = (objective.gradient(&flows).unwrap(), vec![0.0; programme.constraints()]);
            let mut step = system.solve(&gradient, &balanced);
            system.refine(&mut step, &balanced);
            let moved: Vec<f64> = flows.iter().zip(&step.flows).map(|(flow, change)| flow + LENGTH * change).collect();
            let (after, pull) = (objective.gradient(&moved).unwrap(), programme.pull(&step.multipliers));
            for own in (0..flows.len()).filter(|&own| !programme.is_pinned(own)) {
                let left = gradient[own] + (after[own] - gradient[own]) / LENGTH + pull[own];
                assert!(left.abs() < 1e-3 * (1.0 + gradient[own].abs()), "{problem:?}, variable {own}: {left}");
            }
            assert!(programme.imbalances(&moved).iter().all(|imbalance| imbalance.abs() < 1e-12));
        }
    }
}
