//! The optimality conditions to first order, forwards and backwards.
//!
//! Let H be the Hessian of F, with what is held made rigid, and A the constraints. If an input raises the slopes by s,
//! the constraints' imbalances by e and the stops' places by b, then `H δx + Aᵀδλ = −s` and `A δx = −e`. For a quantity
//! Q, one solve of `H d + Aᵀμ = −∇Q`, `A d = 0` gives the *adjoint*, and for every input at once
//!
//! ```text
//! δQ = dᵀs + μᵀe + νᵀb + what the input adds to Q at a fixed flow,
//! ```
//!
//! where ν is the force on each stop. A derivative exists only if it is the same with the stops held in another way,
//! and if its input favours no direction in which the optimum is *loose*, which at T = 0 it can be.

use rand::RngExt;

use super::change::{Change, entry};
use super::optimum::{FLAT, Optimum, Stop};
use crate::base::error::{Error, Result};
use crate::base::parallel::{largest, sum, tabulate};
use crate::base::random::seeded;
use crate::linalg::dot;
use crate::solvers::direct::{Sensitivity, Structure};

/// A difference below the first share of the largest value is noise. Above the second of its own it is a doubt.
const NOISE: f64 = 1e-4;
pub(super) const DOUBT: f64 = 1e-3;

#[derive(Clone, Default)]
pub(super) struct Adjoint {
    /// d by load, ν by stop, and `δQ` by the value and by β.
    pub loads: Vec<f64>,
    pub stops: Vec<f64>,
    pub by_scalars: [f64; 2],
}

/// An input's s by variable, e by constraint and b by stop.
pub(super) struct Input {
    pub slope: Vec<f64>,
    pub imbalance: Vec<f64>,
    pub places: Vec<f64>,
}

pub(super) struct Linear<'a> {
    pub optimum: &'a Optimum<'a>,
    /// With the springs of its stops. The second, if there is one, is the check.
    systems: Vec<(Sensitivity<'a>, Vec<f64>)>,
    /// The inputs that are the value and β.
    scalars: [Input; 2],
    /// A direction in which the loads can move at no cost, or nothing.
    pub loose: Vec<f64>,
}

/// `factor·value`, where a zero outweighs what is infinite or undefined.
pub(super) fn product(factor: f64, value: f64) -> f64 {
    if factor == 0.0 || value == 0.0 { 0.0 } else { factor * value }
}

impl<'a> Linear<'a> {
    pub fn new(optimum: &'a Optimum<'a>, structure: &'a Structure) -> Result<Self> {
        let kinds = [false, true].into_iter().take(1 + usize::from(optimum.needs_check()));
        let systems = kinds.map(|is_check| (optimum.sensitivity(structure, is_check), optimum.springs(is_check)));
        let scalars = [optimum.by_value(), optimum.by_beta()];
        let mut linear = Self { optimum, systems: systems.collect(), scalars, loose: Vec::new() };
        let (programme, mut random) = (optimum.programme, seeded(0, 1));
        if let Some((system, _)) = linear.systems.last_mut().filter(|_| programme.reduced.problem.beta.is_infinite()) {
            let shake = optimum.sizes.iter().map(|size| size * random.random_range(-1.0..1.0));
            let slope: Vec<f64> = std::iter::repeat_n(0.0, programme.first_load).chain(shake).collect();
            let moved = system.solve(&slope, &vec![0.0; programme.constraints()])?.flows;
            let loose = beyond(&moved[programme.first_load..], NOISE * programme.reduced.flow_scale / FLAT);
            linear.loose = if loose.iter().any(|&own| own != 0.0) { loose } else { Vec::new() };
        }
        Ok(linear)
    }

    /// The adjoint of ∇Q by variable, and further ones that would add nothing to a derivative that exists.
    /// `None` if Q itself differs between the optimal flows. For F, whose d is 0, `is_stationary`.
    pub fn backward(&mut self, slope: &[f64], is_stationary: bool) -> Result<Option<(Adjoint, Vec<Adjoint>)>> {
        let (optimum, programme) = (self.optimum, self.optimum.programme);
        let (balanced, mut found) = (vec![0.0; programme.constraints()], Vec::new());
        let steepest = largest((0..slope.len()).filter(|&own| optimum.is_used(own)).map(|own| slope[own].abs()));
        let ordinary = steepest * programme.reduced.flow_scale / optimum.price_scale;
        for (system, springs) in &mut self.systems {
            let mut step = system.solve(slope, &balanced)?;
            let force = |(stop, spring): (&Stop, &f64)| match programme.reduced.is_pinned(stop.load) {
                true => f64::NAN,
                false => -spring * step.flows[programme.first_load + stop.load],
            };
            let stops = optimum.stops.iter().zip(&*springs).map(force).collect();
            if is_stationary {
                step.flows.fill(0.0);
            }
            optimum.hold(&mut step.flows, springs, !found.is_empty());
            let by = |input: &Input| {
                sum(slope.len(), |own| product(step.flows[own], entry(&input.slope, own)))
                    + sum(input.imbalance.len(), |own| product(step.multipliers[own], input.imbalance[own]))
            };
            let by_scalars = self.scalars.each_ref().map(by);
            let loads = step.flows.split_off(programme.first_load);
            if self.loose.iter().zip(&loads).any(|(&loose, own)| loose != 0.0 && own.abs() > NOISE * ordinary / FLAT) {
                return Ok(None);
            }
            found.push(Adjoint { loads, stops, by_scalars });
        }
        let adjoint = found.remove(0);
        let differences = |one: &[f64], other: &[f64], least: f64| {
            beyond(&tabulate(one.len(), |own| other[own] - one[own]), NOISE * least)
        };
        let amount = steepest * programme.reduced.flow_scale;
        let sizes = [programme.reduced.problem.value, programme.reduced.problem.beta].map(|own| amount / own);
        let of_check = |check: &Adjoint| Adjoint {
            loads: differences(&adjoint.loads, &check.loads, ordinary + largest(adjoint.loads.iter().map(|d| d.abs()))),
            stops: differences(&adjoint.stops, &check.stops, steepest),
            by_scalars: [0, 1].map(|own| differences(&adjoint.by_scalars, &check.by_scalars, sizes[own])[own]),
        };
        let loose = (!self.loose.is_empty()).then(|| Adjoint {
            loads: self
                .loose
                .iter()
                .map(|own| own * ordinary.max(f64::MIN_POSITIVE) / programme.reduced.flow_scale)
                .collect(),
            ..Adjoint::default()
        });
        let doubts = found.iter().map(of_check).chain(loose).collect();
        Ok(Some((adjoint, doubts)))
    }

    /// δx by arc, and whether it exists.
    pub fn forward(&mut self, input: &Input) -> Result<(Vec<f64>, bool)> {
        let (optimum, programme, mut found) = (self.optimum, self.optimum.programme, Vec::new());
        let mut imbalance = input.imbalance.clone();
        imbalance.resize(programme.constraints(), 0.0);
        for (system, springs) in &mut self.systems {
            let mut slope = tabulate(programme.variables(), |own| entry(&input.slope, own));
            for ((stop, spring), moved) in optimum.stops.iter().zip(&*springs).zip(&input.places) {
                slope[programme.first_load + stop.load] -= spring * moved;
            }
            match system.solve(&slope, &imbalance) {
                Ok(step) => found.push(step.flows[programme.first_load..programme.first_row()].to_vec()),
                // Stops that bind as one cannot all be held against this input.
                Err(Error::AccuracyLost { .. }) if optimum.stops.len() > 1 => {}
                Err(error) => return Err(error),
            }
        }
        if found.len() < self.systems.len() {
            return Ok((found.pop().unwrap_or_else(|| vec![f64::NAN; programme.reduced.arcs.len()]), false));
        }
        let pushed = largest(input.slope.iter().map(|own| own.abs())) / optimum.price_scale;
        let size = largest(found[0].iter().map(|own| own.abs())) + NOISE * pushed * programme.reduced.flow_scale;
        let agrees =
            |check: &Vec<f64>| check.iter().zip(&found[0]).all(|(one, other)| (one - other).abs() <= DOUBT * size);
        let is_pinned = |own: usize| programme.reduced.is_pinned(optimum.stops[own].load);
        let is_stuck = (0..optimum.stops.len())
            .any(|own| is_pinned(own) && (entry(&input.places, own) != 0.0 || !input.imbalance.is_empty()));
        let exists = self.loose.is_empty() && !is_stuck && found[1..].iter().all(agrees);
        Ok((found.swap_remove(0), exists))
    }
}

/// The values, with 0 for those up to a size.
fn beyond(values: &[f64], least: f64) -> Vec<f64> {
    values.iter().map(|&value| if value.abs() > least { value } else { 0.0 }).collect()
}

impl Optimum<'_> {
    /// Whether a variable has more than a trace of flow.
    fn is_used(&self, variable: usize) -> bool {
        self.variables[variable] > FLAT * self.programme.reduced.flow_scale
    }

    /// Takes out of a step what its springs gave.
    fn hold(&self, step: &mut [f64], springs: &[f64], is_check: bool) {
        let held = self.stops.iter().zip(springs).filter(|own| *own.1 > 0.0);
        held.for_each(|(stop, _)| step[self.programme.first_load + stop.load] = 0.0);
        self.idle.iter().filter(|idle| !(is_check && idle.1)).for_each(|idle| step[idle.0] = 0.0);
    }

    pub fn by_value(&self) -> Input {
        let reduced = self.programme.reduced;
        let mut imbalance = vec![0.0; self.programme.constraints()];
        for (ends, own) in reduced.commodities.iter().zip(imbalance.chunks_mut(reduced.graph.node_count())) {
            ends.supplies.iter().for_each(|&(node, supply)| own[node] = -supply / reduced.problem.value);
        }
        Input { slope: Vec::new(), imbalance, places: Vec::new() }
    }

    /// Warming T·G and cooling U move the flow alike. Of the two, the smaller slopes keep more digits.
    pub fn by_beta(&self) -> Input {
        let (programme, beta) = (self.programme, self.programme.reduced.problem.beta);
        let slope = if beta == f64::INFINITY {
            Vec::new()
        } else if beta * self.price_scale > 2.0 {
            programme.slopes_of_heat(&self.variables).iter().map(|own| -own / beta).collect()
        } else {
            let marginal = self.marginal.iter().map(|own| if beta > 0.0 { own / beta } else { *own });
            std::iter::repeat_n(0.0, programme.first_load).chain(marginal).collect()
        };
        Input { slope, imbalance: Vec::new(), places: Vec::new() }
    }

    pub fn input(&self, change: &Change) -> Input {
        let mut places = change.places.clone();
        for ((number, _), weights) in self.limits().zip(&change.weights) {
            places[number] -= dot(weights, self.loads());
        }
        let slope = [vec![0.0; self.programme.first_load], self.push(change)].concat();
        Input { slope, imbalance: Vec::new(), places }
    }

    /// What an adjoint makes of a change, load by load.
    pub fn implied(&self, adjoint: &Adjoint, change: &Change) -> Vec<f64> {
        let push = self.push(change);
        let mut terms = tabulate(push.len(), |load| product(adjoint.loads[load], push[load]));
        for ((stop, &force), &moved) in self.stops.iter().zip(&adjoint.stops).zip(&change.places) {
            terms[stop.load] += product(force, moved);
        }
        for ((number, _), weights) in self.limits().zip(&change.weights) {
            let force = entry(&adjoint.stops, number);
            terms
                .iter_mut()
                .zip(weights)
                .zip(self.loads())
                .for_each(|((own, weight), flow)| *own -= force * weight * flow);
        }
        terms
    }
}
