//! Wardrop's equilibrium: all bushes are surveyed side by side, and then flow is shifted along their detours in turn.
//!
//! A shift is Newton's step on the difference of the two ways' costs, `δ = (c_long − c_short) / Σ c′`, as far as
//! the flows allow. Detours are few and short, so many sweeps over them cost less than one survey.

use super::bush::Bush;
use crate::base::error::Result;
use crate::base::parallel::{each_run, largest, sum, tabulate};
use crate::model::energy::{Costs, Terms};
use crate::presolve::{Point, Reduced, total};
use crate::solution::Run;
use crate::solvers::line_search::{Slope, find_minimum};

/// The first paths are the shortest at this share of typical flows, since some costs are flat at zero.
const FIRST_LOAD: f64 = 0.1;
/// The sweeps after a survey pass over about this many arcs for each that it passed over.
const SWEEP_WORK: usize = 6;
const SWEEPS: (usize, usize) = (3, 300);
/// They end early once they gain less than this share of what the survey found.
const SWEPT: f64 = 1e-3;
/// Surveys without progress after which to stop.
const PATIENCE: usize = 30;
const PROGRESS: f64 = 0.9;
/// The gap aims at this share of the tolerance.
const MARGIN: f64 = 0.3;
/// U's rounding, relative to it.
const ROUNDING: f64 = 1e-13;
/// A first shift of less than this share of the flow comes from a vertical tangent.
const BLIND: f64 = 1e-12;
/// The share of its length to which a careful shift is found.
const SHIFT_PRECISION: f64 = 1e-3;

/// An arc's total, with its cost and that cost's slope there.
#[derive(Clone, Copy, Default)]
struct Load {
    total: f64,
    cost: f64,
    slope: f64,
}

/// The ground state of trips under smooth costs, and whether it was reached.
pub(super) fn solve(reduced: &Reduced<'_>, start: Option<Vec<f64>>, run: &mut Run) -> Result<(Point, bool)> {
    let mut bushes = Bushes::new(reduced, reduced.costs(), start)?;
    let is_reached = bushes.settle(reduced.costs(), MARGIN * run.tolerance, run)?;
    Ok((Point::of_commodities(bushes.bushes.into_iter().map(|bush| bush.flows).collect()), is_reached))
}

struct Bushes<'a> {
    reduced: &'a Reduced<'a>,
    bushes: Vec<Bush>,
    totals: Vec<f64>,
}

impl<'a> Bushes<'a> {
    /// Starts on the shortest paths at the costs of `start`, or of typical flows.
    fn new(reduced: &'a Reduced<'a>, costs: Costs<'_>, start: Option<Vec<f64>>) -> Result<Self> {
        let totals = start.unwrap_or_else(|| costs.nominal_flows(FIRST_LOAD * reduced.typical_flow()));
        let mut method = Self { reduced, bushes: vec![Bush::default(); reduced.commodities.len()], totals };
        method.survey(&method.loads(costs)?.0);
        method.totals = total(method.bushes.iter().map(|bush| &bush.flows));
        Ok(method)
    }

    /// With the energy.
    fn loads(&self, costs: Costs<'_>) -> Result<(Vec<Load>, f64)> {
        let terms = costs.at(&self.totals)?;
        let load = |arc: usize| Load {
            total: self.totals[arc],
            cost: terms[arc].derivative,
            slope: terms[arc].second_derivative.max(0.0),
        };
        Ok((tabulate(terms.len(), load), sum(terms.len(), |arc| terms[arc].value)))
    }

    fn survey(&mut self, loads: &[Load]) -> f64 {
        let (graph, costs) = (&self.reduced.graph, loads.iter().map(|load| load.cost).collect::<Vec<_>>());
        let destinations = &self.reduced.commodities;
        each_run(&mut self.bushes, 1, |place, bush| bush[0].survey(graph, &destinations[place], &costs)).iter().sum()
    }

    /// Sweeps with the costs' tangents, and carefully after any sweep that raised U.
    fn sweep(&mut self, costs: Costs<'_>, (mut loads, mut energy): (Vec<Load>, f64), excess: f64) -> Result<()> {
        let work: usize = self.bushes.iter().map(|bush| bush.arcs.len()).sum();
        let sweeps = (SWEEP_WORK * self.bushes.len() * loads.len() / (work + loads.len())).clamp(SWEEPS.0, SWEEPS.1);
        let mut is_careful = false;
        for sweep in 0..sweeps {
            let mut found = 0.0;
            for bush in &mut self.bushes {
                found += shift_all(bush, &mut loads, costs, is_careful)?;
                if sweep == 0 && !bush.arcs.is_empty() {
                    refresh(costs, &mut loads, &bush.arcs)?;
                }
            }
            self.totals.iter_mut().zip(&loads).for_each(|(total, load)| *total = load.total.max(0.0));
            let before = energy;
            (loads, energy) = self.loads(costs)?;
            is_careful = energy > before + ROUNDING * before.abs();
            if found <= SWEPT * excess {
                break;
            }
        }
        self.totals = total(self.bushes.iter().map(|bush| &bush.flows));
        Ok(())
    }
}

fn terms_on(costs: Costs<'_>, arcs: &[u32], totals: &[f64]) -> Result<Vec<Terms>> {
    let chosen: Vec<usize> = arcs.iter().map(|&arc| costs.arcs[arc as usize]).collect();
    Costs { arcs: &chosen, ..costs }.at(&totals.iter().map(|total| total.max(0.0)).collect::<Vec<_>>())
}

fn refresh(costs: Costs<'_>, loads: &mut [Load], arcs: &[u32]) -> Result<()> {
    let mut arcs = arcs.to_vec();
    arcs.sort_unstable();
    arcs.dedup();
    let terms = terms_on(costs, &arcs, &arcs.iter().map(|&arc| loads[arc as usize].total).collect::<Vec<_>>())?;
    for (&arc, terms) in arcs.iter().zip(terms) {
        (loads[arc as usize].cost, loads[arc as usize].slope) = (terms.derivative, terms.second_derivative.max(0.0));
    }
    Ok(())
}

/// Shifts along each detour, by the costs themselves if `is_careful`. Returns what the movable flow was paying too much.
fn shift_all(
    Bush { flows, detours, arcs }: &mut Bush,
    loads: &mut [Load],
    costs: Costs<'_>,
    is_careful: bool,
) -> Result<f64> {
    let (mut found, mut kept) = (0.0, 0);
    for index in 0..detours.len() {
        let mut ways = detours[index].ways().map(|range| &arcs[range]);
        let measure = |way: &[u32]| {
            let add = |(cost, slope, room): (f64, f64, f64), &arc: &u32| {
                (cost + loads[arc as usize].cost, slope + loads[arc as usize].slope, room.min(flows[arc as usize]))
            };
            way.iter().fold((0.0, 0.0, f64::INFINITY), add)
        };
        let (mut long, mut short) = (measure(ways[0]), measure(ways[1]));
        if long.0 < short.0 {
            (long, short, ways) = (short, long, [ways[1], ways[0]]);
        }
        let (difference, room) = (long.0 - short.0, long.2);
        // A way that is both empty and longer is left to the next survey.
        if room > 0.0 {
            detours[kept] = detours[index];
            kept += 1;
        }
        if difference * room > 0.0 {
            found += difference * room;
            let guess = (difference / (long.1 + short.1)).min(room);
            // The tangents say nothing where a way is empty and its cost is flat or vertical there.
            let is_blind = short.2 == 0.0 && (guess == room || guess < BLIND * room) && long.1 + short.1 > 0.0;
            let exact = (is_careful || is_blind).then_some(costs);
            let shift = exact.map_or(Ok(guess), |costs| best_shift(costs, loads, ways, (guess, room)))?;
            for (way, change) in ways.into_iter().zip([-shift, shift]) {
                for &arc in way {
                    let load = &mut loads[arc as usize];
                    (load.total, load.cost) = (load.total + change, load.cost + load.slope * change);
                    flows[arc as usize] += change;
                }
            }
            exact.into_iter().try_for_each(|costs| refresh(costs, loads, &ways.concat()))?;
        }
    }
    detours.truncate(kept);
    Ok(found)
}

fn best_shift(costs: Costs<'_>, loads: &[Load], ways: [&[u32]; 2], (guess, room): (f64, f64)) -> Result<f64> {
    let (arcs, sign) = (ways.concat(), |index: usize| if index < ways[0].len() { -1.0 } else { 1.0 });
    let slope = |shift: f64| -> Result<Slope> {
        let totals: Vec<f64> =
            arcs.iter().enumerate().map(|(index, &arc)| loads[arc as usize].total + sign(index) * shift).collect();
        let terms = terms_on(costs, &arcs, &totals)?;
        let value: f64 = terms.iter().enumerate().map(|(index, terms)| sign(index) * terms.derivative).sum();
        Ok(Slope { value, guess: Some(shift - value / terms.iter().map(|terms| terms.second_derivative).sum::<f64>()) })
    };
    find_minimum(if guess < BLIND * room { room } else { guess }, room, SHIFT_PRECISION, slope)
}

impl Bushes<'_> {
    fn settle(&mut self, costs: Costs<'_>, aim: f64, run: &mut Run) -> Result<bool> {
        let (reduced, mut least, mut idle) = (self.reduced, f64::INFINITY, 0);
        while run.may_continue() && idle < PATIENCE {
            let (loads, energy) = self.loads(costs)?;
            let excess = self.survey(&loads);
            let gap = if excess > 0.0 { excess / energy.abs() } else { 0.0 };
            run.record(reduced.problem.beta, energy, gap);
            // A bush may hide shorter paths, so the true gap has the last word.
            let true_gap = || {
                let (spent, costs) = (
                    sum(loads.len(), |arc| loads[arc].cost * loads[arc].total),
                    tabulate(loads.len(), |arc| loads[arc].cost),
                );
                self.reduced.least_cost(&costs, &[]).map_or(0.0, |least| largest([spent - least]))
            };
            if gap <= aim && true_gap() <= 2.0 * aim.max(ROUNDING) * energy.abs() {
                return Ok(true);
            }
            (least, idle) = if gap < PROGRESS * least { (gap, 0) } else { (least, idle + 1) };
            self.sweep(costs, (loads, energy), excess)?;
        }
        Ok(false)
    }
}
