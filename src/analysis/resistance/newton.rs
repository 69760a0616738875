//! Newton's method for the p-resistance of a circuit.
//!
//! With `ρ = r^(1/p)` and `1/p + 1/q = 1`, Hölder's inequality gives `‖ρ i‖_p · ‖Δφ/ρ‖_q ≥ 1` for any
//! unit flow i and any potentials φ with a unit fall, with equality at the optimum. So
//!
//! ```text
//! ‖Δφ/ρ‖_q^(−p)  ≤  R_p  ≤  ‖ρ i‖_p^p.
//! ```
//!
//! The method minimises whichever norm has the exponent e ≥ 2 and is therefore smooth, raising e in stages.
//! With u the weighted currents or drops, a step solves one Laplacian system, whose conductances are
//! `1 / (ρ² |u|^(e−2))` for currents and `|u|^(e−2) / ρ²` for drops. It also yields the other side's bound.

use std::convert::Infallible;

use super::circuit::Circuit;
use crate::analysis::progress::Counter;
use crate::base::error::Result;
use crate::base::number::power;
use crate::base::parallel::{by_chunks, largest, sum, tabulate};
use crate::linalg::{Laplacian, dot};
use crate::solvers::line_search::{Slope, find_minimum};

const MOST_STEPS: usize = 400;
/// The exponent grows by this factor from stage to stage.
pub(super) const STRIDE: f64 = 2.5;
/// A stage ends at this relative gap, or after this many steps.
const STAGE_GAP: f64 = 0.05;
const STAGE_STEPS: usize = 13;
/// A step makes progress if it cuts the gap to this share.
const PROGRESS: f64 = 0.8;
/// Steps without progress after which to stop: in general, and once the gap is near rounding.
const PATIENCE: usize = 25;
const PATIENCE_NEAR_ROUNDING: usize = 2;
const NEAR_ROUNDING: f64 = 1e-8;
/// Curvatures are kept above this share of the largest, which bounds the range of conductances.
pub(super) const FLATTEST: f64 = 1e-12;
/// An iteration slows with that range, so it also flattens the values that together make up this share of the gap.
const OVERLOOKED: f64 = 0.1;
/// The shares to which an iteration cuts its residual: for the ordinary current as an answer, and for a step.
const ANSWER_GOAL: f64 = 1e-10;
const STEP_GOAL: f64 = 1e-3;
/// Above this exponent the conductances range so widely that the balance needs a second correction.
const STEEP: f64 = 6.0;
const STEP_PRECISION: f64 = 0.05;

/// A unit flow and potentials with a unit fall, and the bounds that they prove.
#[derive(Clone, Default)]
pub(super) struct Bounds {
    pub log_upper: f64,
    pub log_lower: f64,
    pub currents: Vec<f64>,
    pub potentials: Vec<f64>,
}

impl Bounds {
    pub fn gap(&self) -> f64 {
        Some((self.log_upper - self.log_lower).abs()).filter(|gap| !gap.is_nan()).unwrap_or(f64::INFINITY)
    }
}

/// A circuit prepared for one exponent.
pub(super) struct Norms<'a> {
    circuit: &'a Circuit,
    p: f64,
    /// ρ by resistor.
    scales: Vec<f64>,
}

impl<'a> Norms<'a> {
    pub fn new(circuit: &'a Circuit, p: f64) -> Self {
        let scales = tabulate(circuit.resistors.len(), |index| power(circuit.resistors[index].resistance, p.recip()));
        Self { circuit, p, scales }
    }

    /// Narrows the bounds until their relative distance is at most `aim`, or no step helps.
    pub fn solve(&self, ends: (usize, usize), aim: f64, counter: &Counter<'_>) -> Result<Bounds> {
        let (mut newton, last_exponent) = (Newton::new(self, ends)?, self.p.max(conjugate(self.p)));
        let goal = if self.p == 2.0 { ANSWER_GOAL } else { STEP_GOAL };
        let (mut at, mut exponent, mut stage_steps) =
            (newton.current(tabulate(self.scales.len(), |index| self.scales[index].powi(-2)), goal), 2.0, 0);
        newton.laplacian.aim_at(STEP_GOAL);
        while exponent < last_exponent {
            counter.advance(0)?;
            if exponent == 2.0 || stage_steps == STAGE_STEPS || self.stage_gap(&mut at, exponent) < STAGE_GAP {
                (exponent, stage_steps) = (last_exponent.min(STRIDE * exponent), 0);
            }
            at = newton.step(&at, exponent, STAGE_GAP);
            stage_steps += 1;
        }
        self.measure(&mut at, self.p);
        let (mut best, mut idle) = (at.clone(), 0);
        for _ in 0..MOST_STEPS {
            if best.gap() <= aim || idle > if best.gap() < NEAR_ROUNDING { PATIENCE_NEAR_ROUNDING } else { PATIENCE } {
                break;
            }
            counter.advance(0)?;
            at = newton.step(&at, exponent, best.gap());
            self.measure(&mut at, self.p);
            idle = if at.gap() < PROGRESS * best.gap() { 0 } else { idle + 1 };
            if at.gap() < best.gap() {
                best.clone_from(&at);
            }
        }
        Ok(best)
    }

    pub fn of_ordinary_current(&self, ends: (usize, usize)) -> Result<Bounds> {
        let mut at = Newton::new(self, ends)?.current(self.circuit.conductances(), ANSWER_GOAL);
        self.measure(&mut at, self.p);
        Ok(at)
    }

    fn works_on_currents(&self) -> bool {
        self.p >= 2.0
    }

    fn stage_gap(&self, at: &mut Bounds, exponent: f64) -> f64 {
        self.measure(at, if self.works_on_currents() { exponent } else { conjugate(exponent) });
        at.gap()
    }

    /// Sets both bounds, for currents in the norm with the exponent `p`.
    fn measure(&self, at: &mut Bounds, p: f64) {
        let (count, drops) = (self.scales.len(), self.circuit.drops(&at.potentials));
        at.log_upper = p * log_norm(&tabulate(count, |index| at.currents[index] * self.scales[index]), p);
        at.log_lower = -p * log_norm(&tabulate(count, |index| drops[index] / self.scales[index]), conjugate(p));
    }
}

struct Newton<'a> {
    norms: &'a Norms<'a>,
    laplacian: Laplacian<'a>,
    ends: (usize, usize),
}

impl<'a> Newton<'a> {
    fn new(norms: &'a Norms<'a>, ends: (usize, usize)) -> Result<Self> {
        let (laplacian, _) = rayon::join(|| norms.circuit.laplacian(ends.1, 1), || norms.circuit.forest());
        Ok(Self { norms, laplacian: laplacian?, ends })
    }

    /// The unit current through these conductances. With 1/ρ² it minimises the norms with the exponent 2.
    fn current(&mut self, conductances: Vec<f64>, goal: f64) -> Bounds {
        self.laplacian.aim_at(goal);
        self.laplacian.factor(&conductances);
        let potentials = self.potentials(1.0, &[]);
        let currents = self.add_currents(vec![0.0; conductances.len()], &potentials, &conductances);
        Bounds {
            currents: self.conserved(currents, &conductances, 2.0),
            potentials: self.with_unit_fall(potentials),
            ..Bounds::default()
        }
    }

    fn step(&mut self, at: &Bounds, exponent: f64, gap: f64) -> Bounds {
        let overlooked = if self.laplacian.iterates() { OVERLOOKED * gap.min(STAGE_GAP) } else { 0.0 };
        if self.norms.works_on_currents() {
            self.step_on_currents(at, exponent, overlooked)
        } else {
            self.step_on_potentials(at, exponent, overlooked)
        }
    }

    fn step_on_currents(&mut self, at: &Bounds, exponent: f64, overlooked: f64) -> Bounds {
        let (scales, count) = (&self.norms.scales, at.currents.len());
        let weighted = tabulate(count, |index| at.currents[index] * scales[index]);
        let local = local_model(&weighted, exponent, overlooked);
        let conductances = tabulate(count, |index| (local[index].1 * scales[index].powi(2)).recip());
        self.laplacian.factor(&conductances);
        // Where each current would go by itself, and the potentials that restore the balance.
        let relaxed =
            tabulate(count, |index| at.currents[index] - local[index].0 * scales[index] * conductances[index]);
        let potentials = self.potentials_near(&at.potentials, &relaxed, &conductances);
        let full = self.conserved(self.add_currents(relaxed, &potentials, &conductances), &conductances, exponent);
        let length = best_length(
            &weighted,
            &tabulate(count, |index| (full[index] - at.currents[index]) * scales[index]),
            exponent,
        );
        let mut currents = tabulate(count, |index| at.currents[index] + length * (full[index] - at.currents[index]));
        self.norms.circuit.balance(self.ends, &mut currents);
        Bounds { currents, potentials: self.with_unit_fall(potentials), ..Bounds::default() }
    }

    fn step_on_potentials(&mut self, at: &Bounds, exponent: f64, overlooked: f64) -> Bounds {
        let (circuit, scales, count) = (self.norms.circuit, &self.norms.scales, at.currents.len());
        let weigh = |potentials: &[f64]| {
            circuit.drops(potentials).iter().zip(scales).map(|(drop, scale)| drop / scale).collect::<Vec<_>>()
        };
        let weighted = weigh(&at.potentials);
        let local = local_model(&weighted, exponent, overlooked);
        let (slopes, conductances): (Vec<f64>, Vec<f64>) = local
            .iter()
            .zip(scales)
            .map(|((slope, curvature), scale)| (slope / scale, curvature / (scale * scale)))
            .unzip();
        self.laplacian.factor(&conductances);
        // The change that makes the slopes a flow of their present value, less what only rescales the potentials.
        let value = dot(&slopes, &circuit.drops(&at.potentials));
        let mut change = self.potentials(value, &slopes);
        let (currents, fall) = (self.add_currents(slopes, &change, &conductances), change[self.ends.0]);
        change.iter_mut().zip(&at.potentials).for_each(|(change, potential)| *change -= fall * potential);
        let length = best_length(&weighted, &weigh(&change), exponent);
        Bounds {
            currents: self.conserved(tabulate(count, |index| currents[index] / value), &conductances, exponent),
            potentials: self.with_unit_fall(tabulate(change.len(), |node| at.potentials[node] + length * change[node])),
            ..Bounds::default()
        }
    }

    /// The potentials whose currents make up what `currents` lack of sending `value`.
    fn potentials(&self, value: f64, currents: &[f64]) -> Vec<f64> {
        self.laplacian.solve(self.norms.circuit.lacking(self.ends, value, currents))
    }

    /// The same for a unit flow. An iteration need only correct the best multiple of a `guess` with a unit fall.
    fn potentials_near(&self, guess: &[f64], currents: &[f64], conductances: &[f64]) -> Vec<f64> {
        if !self.laplacian.iterates() {
            return self.potentials(1.0, currents);
        }
        let drops = self.norms.circuit.drops(guess);
        let fall = (1.0 - dot(currents, &drops)) / sum(drops.len(), |index| conductances[index] * drops[index].powi(2));
        let nearly = tabulate(drops.len(), |index| currents[index] + fall * conductances[index] * drops[index]);
        self.potentials(1.0, &nearly).iter().zip(guess).map(|(change, own)| fall * own + change).collect()
    }

    fn add_currents(&self, mut currents: Vec<f64>, potentials: &[f64], conductances: &[f64]) -> Vec<f64> {
        let drops = self.norms.circuit.drops(potentials);
        currents
            .iter_mut()
            .zip(drops)
            .zip(conductances)
            .for_each(|((current, drop), conductance)| *current += drop * conductance);
        currents
    }

    /// Large conductances magnify the potentials' rounding, so the balance is restored: first where it
    /// costs least, then exactly.
    fn conserved(&self, mut currents: Vec<f64>, conductances: &[f64], exponent: f64) -> Vec<f64> {
        for _ in 0..if exponent > STEEP { 2 } else { 0 } {
            let potentials = self.potentials(1.0, &currents);
            currents = self.add_currents(currents, &potentials, conductances);
        }
        self.norms.circuit.balance(self.ends, &mut currents);
        currents
    }

    fn with_unit_fall(&self, mut potentials: Vec<f64>) -> Vec<f64> {
        let fall = potentials[self.ends.0];
        potentials.iter_mut().for_each(|potential| *potential /= fall);
        potentials
    }
}

pub(super) fn conjugate(exponent: f64) -> f64 {
    exponent / (exponent - 1.0)
}

/// The slope and the curvature of `Σ |value|^exponent` in each value, up to one common factor. Values so small that all
/// of them could make up only the share `overlooked` of that sum get the same curvature.
fn local_model(values: &[f64], exponent: f64, overlooked: f64) -> Vec<(f64, f64)> {
    let unit = largest(values.iter().map(|value| value.abs())).max(f64::MIN_POSITIVE).recip();
    let curvatures = tabulate(values.len(), |index| power(values[index].abs() * unit, exponent - 2.0));
    let mean = sum(values.len(), |index| curvatures[index] * (values[index] * unit).powi(2)) / values.len() as f64;
    let flattest = (overlooked * mean).powf(1.0 - 2.0 / exponent).max(FLATTEST);
    tabulate(values.len(), |index| {
        (curvatures[index] * values[index] / (exponent - 1.0), curvatures[index].max(flattest))
    })
}

pub(super) fn log_norm(values: &[f64], exponent: f64) -> f64 {
    let top = largest(values.iter().map(|value| value.abs()));
    top.ln() + sum(values.len(), |index| power(values[index].abs() / top, exponent)).ln() / exponent
}

/// The step length that minimises the norm, by safeguarded Newton steps on its logarithm.
fn best_length(values: &[f64], change: &[f64], exponent: f64) -> f64 {
    let slope = |length: f64| {
        let moved = |index: usize| values[index] + length * change[index];
        let unit = largest((0..values.len()).map(|index| moved(index).abs())).recip();
        let moments = by_chunks(values.len(), |indices| {
            indices.fold([0.0; 3], |[total, slope, bend], index| {
                let (value, change) = (moved(index) * unit, change[index] * unit);
                let weight = power(value.abs(), exponent - 2.0);
                [total + weight * value * value, slope + weight * value * change, bend + weight * change * change]
            })
        });
        let [total, slope, bend] = [0, 1, 2].map(|moment| moments.iter().map(|part| part[moment]).sum::<f64>());
        let is_flat = slope.abs() * length < 4.0 * f64::EPSILON * total;
        let guess = if is_flat { length } else { length - slope / ((exponent - 1.0) * (bend - slope * slope / total)) };
        Ok::<_, Infallible>(Slope { value: slope, guess: Some(guess) })
    };
    let Ok(length) = find_minimum(1.0, exponent, STEP_PRECISION, slope);
    length
}
