//! [Newton's method](super::newton) for eight pairs at a time, on a small circuit.
//!
//! The steps and the bounds are the same, but all pairs go through the same stages and take a cheaper line
//! search. A pair whose bounds do not meet is left to the plain method.

use super::circuit::Circuit;
use super::newton::{FLATTEST, STRIDE, conjugate};
use crate::linalg::powers::{exp2, log2};
use crate::linalg::{Batch, BatchPattern, Lanes, Plan, vectorised};

pub(super) const LANES: usize = 8;
/// Beyond this exponent the cheap line search needs too many steps.
const STEEPEST: f64 = 25.0;
const STAGE_STEPS: usize = 2;
const MOST_STEPS: usize = 60;
/// A step that overshoots is cut by the secant of its slopes, but to no less than this share.
const SHORTEST: f64 = 0.25;
/// It overshoots if the norm then rises at this share of the rate at which it fell.
const OVERSHOOT: f64 = 0.8;
const ROUNDING: f64 = 1e-13;
const MOST_CUTS: usize = 6;
/// The other side's bound is computed once the step promises less than this many times the aim.
const CLOSE: f64 = 30.0;

type Row = Lanes<LANES>;
const ONE: Row = Lanes([1.0; LANES]);

pub(super) struct Batched {
    pattern: BatchPattern,
    p: f64,
    /// By resistor: its ends' places, and ρ.
    ends: Vec<[u32; 2]>,
    scales: Vec<f64>,
    /// Each resistor of the circuit's forest, and whether its first end is the child.
    forest: Vec<(u32, bool)>,
    nodes: usize,
}

/// The weighted currents or drops u, and `|u|^(e−2)` with u in units of its largest.
struct Point {
    values: Vec<Row>,
    curvatures: Vec<Row>,
    top: Row,
    /// `Σ |u|^e` in those units.
    total: Row,
}

struct Work<'a> {
    of: &'a Batched,
    laplacian: Batch<'a, LANES>,
    pairs: [[usize; 2]; LANES],
    conductances: Vec<Row>,
    /// The step in u, and the other side's weighted values.
    change: Vec<Row>,
    other: Vec<Row>,
    potentials: [Vec<Row>; 2],
}

impl Batched {
    pub fn new(circuit: &Circuit, p: f64) -> Option<Self> {
        (p > 1.0 && p.max(conjugate(p)) <= STEEPEST).then_some(())?;
        let Plan::Factorise(tree) = circuit.plan(1) else { return None };
        let pattern = BatchPattern::new(&tree, circuit.edges())?;
        let resistors = &circuit.resistors;
        Some(Self {
            ends: resistors.iter().map(|own| own.ends.map(|end| pattern.place(end) as u32)).collect(),
            scales: resistors.iter().map(|own| own.resistance.powf(p.recip())).collect(),
            forest: circuit
                .forest()
                .iter()
                .map(|&(index, child)| (index, resistors[index as usize].ends[0] == child as usize))
                .collect(),
            nodes: circuit.node_count(),
            pattern,
            p,
        })
    }

    /// The lower and upper bound of up to eight pairs, where they come within `aim` of each other.
    pub fn bounds(&self, pairs: &[[usize; 2]], aim: f64) -> [Option<[f64; 2]>; LANES] {
        let by_resistor = || vec![Row::ZERO; self.ends.len()];
        let mut work = Work {
            of: self,
            laplacian: Batch::new(&self.pattern),
            pairs: std::array::from_fn(|lane| pairs[lane.min(pairs.len() - 1)].map(|end| self.pattern.place(end))),
            conductances: by_resistor(),
            change: by_resistor(),
            other: by_resistor(),
            potentials: [0, 1].map(|_| vec![Row::ZERO; self.nodes]),
        };
        let [mut at, mut trial] = [0, 1].map(|_| Point {
            values: by_resistor(),
            curvatures: vec![ONE; self.ends.len()],
            top: ONE,
            total: ONE,
        });
        let (last, mut exponent, mut found) = (self.p.max(conjugate(self.p)), 2.0, [None; LANES]);
        work.direction(&at, exponent, true);
        at.values.clone_from(&work.change);
        for step in 0..MOST_STEPS {
            if exponent < last && step % STAGE_STEPS == 0 {
                exponent = last.min(STRIDE * exponent);
                trial.move_from(&at, &work.change, Row::ZERO, exponent);
                std::mem::swap(&mut at, &mut trial);
            }
            let falling = work.direction(&at, exponent, false);
            if exponent == last
                && (0..LANES).all(|lane| found[lane].is_some() || exponent * falling.0[lane] < CLOSE * aim)
            {
                trial.values.clone_from(&work.other);
                self.note_bounds(&at, &mut trial, aim, &mut found);
                if found.iter().all(Option::is_some) {
                    break;
                }
            }
            search_line(&at, &mut trial, (&work.change, falling), exponent);
            std::mem::swap(&mut at, &mut trial);
        }
        found
    }

    fn note_bounds(&self, at: &Point, other: &mut Point, aim: f64, found: &mut [Option<[f64; 2]>; LANES]) {
        let exponent = self.p.max(conjugate(self.p));
        other.weigh(conjugate(exponent));
        for (lane, found) in found.iter_mut().enumerate().filter(|lane| lane.1.is_none()) {
            let log_norm = |point: &Point, exponent: f64| point.top.0[lane].ln() + point.total.0[lane].ln() / exponent;
            let norms = [log_norm(at, exponent), log_norm(other, conjugate(exponent))];
            let [of_currents, of_drops] = if self.p >= 2.0 { norms } else { [norms[1], norms[0]] };
            let bounds = [(-self.p * of_drops).min(self.p * of_currents), self.p * of_currents].map(f64::exp);
            *found = ((self.p * (of_currents + of_drops)).abs() <= aim && bounds[0].is_normal()).then_some(bounds);
        }
    }
}

/// Takes the whole step where the norm has not risen at its end, and elsewhere cuts it.
fn search_line(at: &Point, trial: &mut Point, (change, falling): (&[Row], Row), exponent: f64) {
    let mut length = ONE;
    for _ in 0..MOST_CUTS {
        let rising = trial.move_from(at, change, length, exponent);
        let growth = Row::from_fn(|lane| {
            (trial.top.0[lane] / at.top.0[lane]).powf(exponent) * trial.total.0[lane] / at.total.0[lane]
        });
        let is_worse =
            |lane: usize| growth.0[lane] > 1.0 + ROUNDING || rising.0[lane] > OVERSHOOT * falling.0[lane].max(ROUNDING);
        if !(0..LANES).any(is_worse) {
            break;
        }
        let secant = |lane: usize| falling.0[lane] / (falling.0[lane] + rising.0[lane].max(0.0));
        length = Row::from_fn(|lane| {
            length.0[lane] * if is_worse(lane) { secant(lane).clamp(SHORTEST, 1.0 - SHORTEST) } else { 1.0 }
        });
    }
}

impl Point {
    /// Gives the slope of the norm's logarithm along `change`.
    fn move_from(&mut self, from: &Self, change: &[Row], length: Row, exponent: f64) -> Row {
        vectorised(
            #[inline(always)]
            || {
                for ((value, &from), &change) in self.values.iter_mut().zip(&from.values).zip(change) {
                    *value = from + change * length;
                }
            },
        );
        self.weigh(exponent);
        vectorised(
            #[inline(always)]
            || self.slope(change),
        )
    }

    fn weigh(&mut self, exponent: f64) {
        vectorised(
            #[inline(always)]
            || {
                let (mut top, mut total) = (Row::ZERO, Row::ZERO);
                for value in &self.values {
                    top = Row::from_fn(|lane| top.0[lane].max(value.0[lane].abs()));
                }
                let unit = top.map(f64::recip);
                for (curvature, &value) in self.curvatures.iter_mut().zip(&self.values) {
                    let share = (value * unit).map(f64::abs);
                    *curvature = if exponent == 3.0 {
                        share
                    } else {
                        share.map(
                            #[inline(always)]
                            |share| exp2((exponent - 2.0) * log2(share)),
                        )
                    };
                    total += *curvature * share * share;
                }
                (self.top, self.total) = (top, total);
            },
        );
    }

    #[inline(always)]
    fn slope(&self, change: &[Row]) -> Row {
        let mut slope = Row::ZERO;
        for ((&value, &curvature), &change) in self.values.iter().zip(&self.curvatures).zip(change) {
            slope += curvature * value * change;
        }
        slope * (self.top * self.top * self.total).map(f64::recip)
    }
}

impl Work<'_> {
    /// Finds the step and the other side's values, and gives how fast the norm's logarithm falls along the step.
    /// The first step leads from nothing to a unit flow, or to a unit fall.
    fn direction(&mut self, at: &Point, exponent: f64, is_first: bool) -> Row {
        vectorised(
            #[inline(always)]
            || {
                let (of, on_currents, relaxing) = (self.of, self.of.p >= 2.0, (exponent - 1.0).recip());
                // `other` first holds the currents that the step would leave if the potentials stood still.
                for (index, &scale) in of.scales.iter().enumerate() {
                    let (value, curvature) = (at.values[index], at.curvatures[index]);
                    let (floored, slope) =
                        (curvature.map(|curvature| curvature.max(FLATTEST)), curvature * value * relaxing);
                    let weight = if on_currents { floored.map(f64::recip) } else { floored };
                    self.conductances[index] = weight * scale.powi(-2);
                    self.other[index] = if on_currents { value - slope * weight } else { slope } * scale.recip();
                }
                self.laplacian.factor(&self.conductances);
                let mut value = ONE;
                self.find_lacking(0, if on_currents { ONE } else { Row::ZERO }, true);
                self.laplacian.solve(&mut self.potentials[0]);
                if !on_currents {
                    self.find_lacking(1, ONE, false);
                    self.laplacian.solve(&mut self.potentials[1]);
                    value = (ONE * f64::from(is_first) - self.fall(0)) * self.fall(1).map(f64::recip);
                    let [balancing, unit] = &mut self.potentials;
                    for (potential, &unit) in balancing.iter_mut().zip(&*unit) {
                        *potential += value * unit;
                    }
                }
                let (per_value, per_fall) =
                    (value.map(f64::recip), if on_currents { self.fall(0).map(f64::recip) } else { ONE });
                for (index, &[from, to]) in of.ends.iter().enumerate() {
                    let drop = self.potentials[0][from as usize] - self.potentials[0][to as usize];
                    self.other[index] = (self.other[index] + drop * self.conductances[index]) * per_value;
                    self.change[index] = drop * per_fall * of.scales[index].recip();
                }
                self.balance();
                for (index, &scale) in of.scales.iter().enumerate() {
                    self.other[index] = self.other[index] * scale;
                    if on_currents {
                        (self.change[index], self.other[index]) =
                            (self.other[index] - at.values[index], self.change[index]);
                    }
                }
                at.slope(&self.change) * -1.0
            },
        )
    }

    #[inline(always)]
    fn fall(&self, side: usize) -> Row {
        Row::from_fn(|lane| {
            self.potentials[side][self.pairs[lane][0]].0[lane] - self.potentials[side][self.pairs[lane][1]].0[lane]
        })
    }

    /// What is lacking at each node of sending `value`, with or without the currents in `other`.
    #[inline(always)]
    fn find_lacking(&mut self, side: usize, value: Row, has_currents: bool) {
        let lacking = &mut self.potentials[side];
        lacking.fill(Row::ZERO);
        for (lane, &[source, target]) in self.pairs.iter().enumerate() {
            (lacking[source].0[lane], lacking[target].0[lane]) = (value.0[lane], -value.0[lane]);
        }
        for (&[from, to], &current) in self.of.ends.iter().zip(if has_currents { &self.other[..] } else { &[] }) {
            lacking[from as usize] = lacking[from as usize] - current;
            lacking[to as usize] += current;
        }
    }

    /// Makes the currents a unit flow by sending what they lack along the forest.
    #[inline(always)]
    fn balance(&mut self) {
        self.find_lacking(1, ONE, true);
        for &(index, is_forward) in &self.of.forest {
            let [first, second] = self.of.ends[index as usize].map(|end| end as usize);
            let amount = self.potentials[1][if is_forward { first } else { second }];
            self.other[index as usize] += amount * if is_forward { 1.0 } else { -1.0 };
            self.potentials[1][if is_forward { second } else { first }] += amount;
        }
    }
}
