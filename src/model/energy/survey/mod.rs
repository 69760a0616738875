//! The shape of a cost that can only be sampled, from its values over a problem's flows.
//!
//! Secants of φ see the kinks and jumps that φ″ cannot. The steps are: make sure that arcs do not
//! mix; find where the values stop being numbers; group arcs that cost the same; find and classify
//! each group's breaks; and read the curvature off second differences.

mod breaks;
mod probe;

use breaks::{Cell, find_breaks};
use probe::Probe;
pub(super) use probe::{noise_floors, rounding};
use rand::RngExt;

use super::differences::differentiate_smooth;
use super::shape::{Classes, End, Findings, NEAR_KINK, Reach, SMALLEST_FLOW, Shape};
use super::{Curvature, EnergyFunctional, Terms, values_of};
use crate::base::error::{Error, Result};
use crate::base::number::{Short, geometric_mean};
use crate::base::random::seeded;

/// The flows that are sampled, as multiples of the flow value.
const SAMPLED: (f64, f64) = (1e-9, 1e6);
/// Within this factor of the flow value, cells are narrow.
const NEARBY: f64 = 1e3;
/// The ratios of a cell's ends. Narrow cells see a jump of φ′ by about 0.02%.
const NARROW: f64 = 1.5;
const WIDE: f64 = 6.0;
/// For more classes of arcs than this, all cells are wide.
const MANY_CLASSES: usize = 20_000;
/// Cells that are examined together, which bounds the memory.
const BATCH: usize = 1 << 17;
/// A value above this that is followed by ∞ has overflowed; the cost does not end there.
const OVERFLOWING: f64 = 1e150;
/// A jump below this share of φ is rounding.
const LEAST_JUMP: f64 = 1e-9;

/// Where φ′ comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Slopes {
    Given,
    /// Offered, but to be dropped if it is wrong.
    Guessed,
    Absent,
}

pub(super) fn survey(
    energy: &dyn EnergyFunctional,
    reach: &Reach<'_>,
    stated: Option<Curvature>,
    slopes: Slopes,
) -> Result<Shape> {
    let arcs: Vec<usize> = (0..reach.arcs).collect();
    require_separate_arcs(energy, &arcs, reach)?;
    require_doubles(energy, &arcs, reach)?;
    let (limits, prints) = find_limits(energy, &arcs, reach)?;
    let classes = Classes::new(reach.arcs, |arc| [limits[arc].top, reach.limit(arc), prints[arc]].into_iter());
    let probe = Probe { energy, classes: &classes };
    let firsts: Vec<usize> = (0..classes.count()).map(|class| classes.member(class, 0)).collect();
    let limits: Vec<Limit> = firsts.iter().map(|&arc| limits[arc]).collect();
    let typical: Vec<f64> = limits.iter().map(|limit| limit.top.min(reach.typical)).collect();
    let noise = noise_floors(&typical, |flows| values_of(energy, &firsts, flows))?;
    let sampler = Sampler { probe, firsts: &firsts, limits: &limits, typical: &typical, noise: &noise };
    let mut findings = vec![Findings::default(); classes.count()];
    let (mut cells, mut by_differences) = (Vec::new(), slopes == Slopes::Absent);
    for class in 0..classes.count() {
        cells.extend(sampler.cells(class, reach.typical));
        if cells.len() >= BATCH || class + 1 == classes.count() {
            sampler.examine(&cells, &mut findings)?;
            by_differences =
                by_differences || (slopes == Slopes::Guessed && sampler.contradicts_slopes(&cells, &findings)?);
            cells.clear();
        }
    }
    sampler.find_jumps_at_zero(&mut findings)?;
    Shape::new(energy, reach, classes, findings, stated, by_differences)
}

/// Changes the flows on random halves of the arcs; the others' values must stay.
fn require_separate_arcs(energy: &dyn EnergyFunctional, arcs: &[usize], reach: &Reach<'_>) -> Result<()> {
    const ROUNDS: usize = 4;
    let mut random = seeded(0, 0);
    let flows: Vec<f64> =
        arcs.iter().map(|&arc| reach.typical.min(reach.limit(arc)) * random.random_range(0.1..0.9)).collect();
    let before = values_of(energy, arcs, &flows)?;
    for round in 0..ROUNDS {
        let is_changed = |arc: usize| if round < 2 { arc % 2 == round } else { random.random_bool(0.5) };
        let is_changed: Vec<bool> = arcs.iter().copied().map(is_changed).collect();
        let changed: Vec<f64> = arcs.iter().map(|&arc| flows[arc] * if is_changed[arc] { 0.5 } else { 1.0 }).collect();
        let after = values_of(energy, arcs, &changed)?;
        let has_moved =
            |&&arc: &&usize| !is_changed[arc] && (after[arc] - before[arc]).abs() > 1e-12 * before[arc].abs();
        if let Some(&arc) = arcs.iter().find(has_moved) {
            let fault = format!(
                "φ changes from {} to {} with the flows on other arcs, but must work element by element",
                Short(before[arc]),
                Short(after[arc])
            );
            return Err(Error::energy(arc, flows[arc], fault));
        }
    }
    Ok(())
}

/// A cost in single precision is a staircase, in which the search would find kinks without end. Over a short range,
/// fourth differences show nothing but its rounding.
fn require_doubles(energy: &dyn EnergyFunctional, arcs: &[usize], reach: &Reach<'_>) -> Result<()> {
    const ANCHORS: [f64; 3] = [0.713, 0.373, 0.137];
    const SPACING: f64 = 1.1e-6;
    /// As a share of φ, and at least: cancellation in doubles, as in exp(x) − 1 at tiny flows, stays below that.
    const COARSE: (f64, f64) = (2e-9, 1e-12);
    let (mut suspects, flow) = (arcs.to_vec(), |arc: usize| reach.typical.min(reach.limit(arc)));
    for anchor in ANCHORS {
        let at = |point: u8| {
            let share = anchor * (1.0 + SPACING * f64::from(point));
            values_of(energy, &suspects, &suspects.iter().map(|&arc| share * flow(arc)).collect::<Vec<_>>())
        };
        let samples: Vec<Vec<f64>> = (0..7).map(at).collect::<Result<_>>()?;
        let is_coarse = |&index: &usize| {
            samples.windows(5).any(|window| {
                let [a, b, c, d, e] = std::array::from_fn(|point| window[point][index]);
                ((a + e) - 4.0 * (b + d) + 6.0 * c).abs() > (COARSE.0 * c.abs()).max(COARSE.1)
            })
        };
        suspects = (0..suspects.len()).filter(is_coarse).map(|index| suspects[index]).collect();
    }
    let fault = "φ has only about single precision; compute it in 64 bits, and without cancellation";
    suspects.first().map_or(Ok(()), |&arc| Err(Error::energy(arc, ANCHORS[0] * flow(arc), fault.to_owned())))
}

/// The largest flow to sample on an arc.
#[derive(Clone, Copy)]
struct Limit {
    top: f64,
    /// Whether the cost ends there.
    is_end: bool,
}

/// Each arc's limit, and a fingerprint of its values.
fn find_limits(energy: &dyn EnergyFunctional, arcs: &[usize], reach: &Reach<'_>) -> Result<(Vec<Limit>, Vec<f64>)> {
    const STEPS: i32 = 24;
    let top =
        |arc: usize| reach.limit(arc).min(SAMPLED.1 * reach.typical).min(energy.end(arc).unwrap_or(f64::INFINITY));
    let mut limits: Vec<Limit> =
        arcs.iter().map(|&arc| Limit { top: top(arc), is_end: energy.end(arc) == Some(top(arc)) }).collect();
    // For each arc, the last flow that gave a number, that number, and the first flow after it that did not.
    let mut brackets = vec![(0.0, 0.0, f64::INFINITY); arcs.len()];
    let mut prints = vec![0u64; arcs.len()];
    let note = |bracket: &mut (f64, f64, f64), flow: f64, value: f64| match value.is_finite() {
        _ if flow >= bracket.2 => {}
        true => (bracket.0, bracket.1) = (flow, value),
        false if bracket.0 > 0.0 => bracket.2 = flow,
        false => {}
    };
    for step in (0..=STEPS).rev() {
        let share = (SAMPLED.0 / SAMPLED.1).powf(f64::from(step) / f64::from(STEPS));
        let flows: Vec<f64> = limits.iter().map(|limit| limit.top * share).collect();
        for (arc, value) in values_of(energy, arcs, &flows)?.into_iter().enumerate() {
            note(&mut brackets[arc], flows[arc], value);
            prints[arc] = (prints[arc].rotate_left(23) ^ value.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        }
    }
    let ending: Vec<usize> = arcs.iter().copied().filter(|&arc| brackets[arc].2.is_finite()).collect();
    for _ in 0..if ending.is_empty() { 0 } else { f64::MANTISSA_DIGITS + 3 } {
        let flows: Vec<f64> = ending.iter().map(|&arc| brackets[arc].0.midpoint(brackets[arc].2)).collect();
        for ((&arc, &flow), value) in ending.iter().zip(&flows).zip(values_of(energy, &ending, &flows)?) {
            note(&mut brackets[arc], flow, value);
        }
    }
    ending.iter().for_each(|&arc| limits[arc] = Limit { top: brackets[arc].0, is_end: brackets[arc].1 < OVERFLOWING });
    Ok((limits, prints.into_iter().map(f64::from_bits).collect()))
}

/// What is known of each class of arcs when its cells are examined.
struct Sampler<'a> {
    probe: Probe<'a>,
    firsts: &'a [usize],
    limits: &'a [Limit],
    typical: &'a [f64],
    noise: &'a [f64],
}

impl Sampler<'_> {
    /// Cells overlap, so that no break lies at the edge of all that hold it.
    fn cells(&self, class: usize, typical: f64) -> impl Iterator<Item = Cell> {
        const OVERLAP: f64 = 0.8;
        let is_narrow = move |flow: f64, classes: usize| {
            classes <= MANY_CLASSES && (typical / NEARBY..typical * NEARBY * WIDE).contains(&flow)
        };
        let classes = self.limits.len();
        let below =
            move |high: f64| Cell { class, low: high / if is_narrow(high, classes) { NARROW } else { WIDE }, high };
        let least = (SAMPLED.0 * self.typical[class]).max(SMALLEST_FLOW);
        let next = move |cell: &Cell| {
            Some(below(cell.high * (cell.low / cell.high).powf(OVERLAP))).filter(|_| cell.low > least)
        };
        std::iter::successors(Some(below(self.limits[class].top)), next)
    }

    /// `cells` are all those of some consecutive classes.
    fn examine(&self, cells: &[Cell], findings: &mut [Findings]) -> Result<()> {
        let values = self.probe.values(&cells.iter().map(|cell| (cell.class, cell.flows())).collect::<Vec<_>>())?;
        let mut places = Vec::new();
        let breaks = find_breaks(&self.probe, cells, &values, self.noise)?;
        for (class, breaks) in breaks.iter().enumerate().take(cells[cells.len() - 1].class + 1).skip(cells[0].class) {
            let Limit { top, is_end } = self.limits[class];
            let mut own = self.probe.energy.kinks(self.firsts[class]);
            own.retain(|kink| (SMALLEST_FLOW..top).contains(kink));
            let is_new =
                |place: &&f64| !own.iter().chain([&top]).any(|known| (*place / known - 1.0).abs() < 1e2 * NEAR_KINK);
            let found: Vec<f64> = breaks.iter().filter(is_new).copied().collect();
            own.extend(found);
            own.sort_by(f64::total_cmp);
            own.dedup();
            places.extend(own.into_iter().chain(is_end.then_some(top)).map(|place| (class, place)));
        }
        self.classify(&places, findings)?;
        for (cell, values) in cells.iter().zip(values) {
            self.note_bends(cell, values, &mut findings[cell.class]);
        }
        Ok(())
    }

    /// Tells kinks, jumps and ends apart by how the values approach each place.
    fn classify(&self, places: &[(usize, f64)], findings: &mut [Findings]) -> Result<()> {
        const CLOSE: f64 = 1e-10;
        const SHIFTS: [f64; 6] = [-2.0 * End::APPROACH, -End::APPROACH, -2.0 * CLOSE, -CLOSE, CLOSE, End::APPROACH];
        let around = |&(class, place): &(usize, f64)| {
            (class, SHIFTS.map(|shift| (place * (1.0 + shift)).min(self.limits[class].top)))
        };
        let values = self.probe.values(&places.iter().map(around).collect::<Vec<_>>())?;
        for (&(class, place), [farther, far, nearer, near, after, beyond]) in places.iter().zip(values) {
            let found = &mut findings[class];
            if found.end.is_some() {
                continue;
            }
            let noise = 1e2 * (self.noise[class] + rounding(near, 0.0));
            let steepens = near - nearer > End::STEEPENING * (far - farther).abs() * CLOSE / End::APPROACH + noise;
            let is_step = (after - near).abs() > 0.5 * (beyond - far).abs() + LEAST_JUMP * near.abs() + noise;
            let falls_back = beyond < near - noise;
            if place == self.limits[class].top || (steepens && (is_step || falls_back)) {
                found.end = Some(End { flow: place, is_open: steepens });
            } else if is_step {
                found.jump.get_or_insert((place, after - near));
            } else {
                found.breaks.push(place);
            }
        }
        Ok(())
    }

    fn note_bends(&self, cell: &Cell, values: [f64; 9], found: &mut Findings) {
        /// A bend counts if it is this far above rounding.
        const CLEAR: f64 = 100.0;
        /// Steps over which φ rises this far above its rounding give φ′ to about eleven digits.
        const RISE: f64 = 1e11;
        let (flows, noise) = (cell.flows(), self.noise[cell.class]);
        let end = found.end.map_or(f64::INFINITY, |end| end.flow);
        for middle in (1..8).filter(|&middle| flows[middle + 1] < end) {
            let [before, here, after] = [values[middle - 1], values[middle], values[middle + 1]];
            let (bend, stretch) =
                ((after - here) - (here - before), (after - before) * flows[middle] / (flows[2] - flows[0]));
            if bend.abs() > CLEAR * (noise + rounding(after, stretch)) && bend.is_finite() {
                found.note_bend(flows[middle], bend);
            }
            if noise > 0.0 && here < RISE * noise {
                found.shortest_step = found.shortest_step.max(flows[middle].min(1e-3 * self.typical[cell.class]));
            }
        }
    }

    /// Whether φ′ differs from the differences of φ in the middle of any smooth cell.
    fn contradicts_slopes(&self, cells: &[Cell], findings: &[Findings]) -> Result<bool> {
        const AGREEMENT: f64 = 1e-6;
        /// The differences' error in x·φ′, in roundings of φ.
        const MAGNIFICATION: f64 = 1e5;
        let energy = self.probe.energy;
        let is_regular = |&(class, [flow]): &(usize, [f64; 1])| {
            let found = &findings[class];
            flow < 0.9 * found.end.map_or(f64::INFINITY, |end| end.flow)
                && found.breaks.iter().all(|place| (flow / place - 1.0).abs() > 2e-3)
        };
        let middles = cells
            .iter()
            .flat_map(|cell| [geometric_mean(cell.low, cell.high), 1.1 * cell.low].map(|flow| (cell.class, [flow])));
        let between = cells.chunk_by(|a, b| a.class == b.class).flat_map(|own| {
            findings[own[0].class].breaks.windows(2).map(|pair| (own[0].class, [pair[0].midpoint(pair[1])]))
        });
        let requests: Vec<(usize, [f64; 1])> = middles.chain(between).filter(is_regular).collect();
        let errors = self.probe.ask(&requests, |arcs, flows| {
            let [mut given, mut measured] = [(); 2].map(|()| vec![Terms::default(); flows.len()]);
            energy.evaluate(arcs, flows, &mut given)?;
            differentiate_smooth(energy, arcs, flows, &mut measured)?;
            let error = |index: usize| {
                let Terms { value, derivative, .. } = measured[index];
                let error = (given[index].derivative - derivative).abs() - AGREEMENT * derivative.abs();
                if value.abs() < OVERFLOWING {
                    flows[index] * error - MAGNIFICATION * rounding(value, 0.0)
                } else {
                    0.0
                }
            };
            Ok((0..flows.len()).map(error).collect())
        })?;
        Ok(requests
            .iter()
            .zip(errors)
            .any(|((class, _), [error])| error.is_nan() || error > MAGNIFICATION * self.noise[*class]))
    }

    /// A fixed charge shows as a value that does not fall with the flow.
    fn find_jumps_at_zero(&self, findings: &mut [Findings]) -> Result<()> {
        let request =
            |class: usize| (class, [0.0, SMALLEST_FLOW, 1e20 * SMALLEST_FLOW, self.typical[class] * SAMPLED.0]);
        let values = self.probe.values(&(0..findings.len()).map(request).collect::<Vec<_>>())?;
        for ((found, [origin, least, small, usual]), noise) in findings.iter_mut().zip(values).zip(self.noise) {
            if origin == 0.0 && least > 0.999 * small && least > LEAST_JUMP * usual.abs() + 1e2 * noise {
                found.jump = Some((0.0, least));
            }
        }
        Ok(())
    }
}
