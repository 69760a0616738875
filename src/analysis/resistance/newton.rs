//! Newton's method for the p-resistance of a circuit.
//!
//! With `ρ = r^(1/p)` and `1/p + 1/q = 1`, Hölder's inequality gives `‖ρ i‖_p · ‖Δφ/ρ‖_q ≥ 1` for any
//! unit flow i and any potentials φ with a unit fall, with equality at the optimum. So the method
//! minimises whichever norm has the exponent above 2 and is therefore smooth, raising that exponent
//! in stages. Each step's linear solve also yields the other side, and the product proves the result.

use super::circuit::{Circuit, Laplacian};
use crate::analysis::progress::Counter;
use crate::base::error::Result;
use crate::base::parallel::{by_chunks, largest, sum, tabulate};

const MAX_STEPS: usize = 400;
const AIM: f64 = 1e-11;
/// Curvatures are kept above this share of the largest, which bounds the range of conductances.
const FLATTEST: f64 = 1e-12;

pub(super) struct Solved {
    pub log_resistance: f64,
    pub relative_gap: f64,
    pub currents: Vec<f64>,
}

pub(super) fn solve(
    circuit: &Circuit,
    (source, target): (usize, usize),
    p: f64,
    counter: &Counter<'_>,
) -> Result<Solved> {
    let scales = tabulate(circuit.resistors.len(), |index| circuit.resistors[index].resistance.powf(p.recip()));
    let mut method =
        Method { laplacian: circuit.laplacian(target)?, source, is_primal: p >= 2.0, scales, values: Vec::new() };
    let wanted = p.max(p / (p - 1.0));
    let mut best = Solved { log_resistance: f64::NAN, relative_gap: f64::INFINITY, currents: Vec::new() };
    let (mut exponent, mut idle) = (2.0, 0);
    for _ in 0..MAX_STEPS {
        counter.advance(0)?;
        let (currents, drops) = method.step(exponent);
        let (flow_exponent, drop_exponent) = if method.is_primal {
            (exponent, exponent / (exponent - 1.0))
        } else {
            (exponent / (exponent - 1.0), exponent)
        };
        let upper = log_norm(&tabulate(currents.len(), |index| currents[index] * method.scales[index]), flow_exponent);
        let lower = -log_norm(&tabulate(drops.len(), |index| drops[index] / method.scales[index]), drop_exponent);
        let gap = flow_exponent * (upper - lower).abs();
        if exponent < wanted {
            idle += 1;
            if gap < 0.05 || idle > 12 {
                (exponent, idle) = (wanted.min(2.5 * exponent), 0);
            }
            continue;
        }
        idle = if gap < 0.8 * best.relative_gap { 0 } else { idle + 1 };
        if gap < best.relative_gap {
            best = Solved { log_resistance: p * upper, relative_gap: gap, currents };
        }
        if gap <= AIM || gap.is_nan() || idle > if best.relative_gap < 1e-8 { 2 } else { 25 } {
            break;
        }
    }
    Ok(best)
}

struct Method<'a> {
    laplacian: Laplacian<'a>,
    source: usize,
    /// Whether the unknowns are the currents, rather than the drops in potential.
    is_primal: bool,
    scales: Vec<f64>,
    /// The unknowns; empty before the first step.
    values: Vec<f64>,
}

impl Method<'_> {
    /// Takes one step for the norm with this exponent. Returns a unit flow and the drops of a unit fall.
    fn step(&mut self, exponent: f64) -> (Vec<f64>, Vec<f64>) {
        let count = self.scales.len();
        let weight = |index: usize| if self.is_primal { self.scales[index] } else { self.scales[index].recip() };
        let is_first = self.values.is_empty();
        let values = if is_first { vec![0.0; count] } else { std::mem::take(&mut self.values) };
        let weighted = tabulate(count, |index| values[index] * weight(index));
        let top = largest(weighted.iter().map(|value| value.abs())).max(f64::MIN_POSITIVE);
        // The slope and the curvature of Σ|weighted|^exponent, up to one common factor.
        let local = tabulate(count, |index| {
            let power = (weighted[index].abs() / top).powf(exponent - 2.0);
            (power * weighted[index] * weight(index) / (exponent - 1.0), power.max(FLATTEST) * weight(index).powi(2))
        });
        let conductances =
            tabulate(count, |index| if self.is_primal { local[index].1.recip() } else { local[index].1 });
        self.laplacian.factor(&conductances);
        let (laplacian, source) = (&self.laplacian, self.source);
        let conserved = |mut currents: Vec<f64>| {
            // Large conductances magnify the potentials' rounding, so the balance is restored twice.
            for _ in 0..if exponent > 6.0 { 2 } else { 1 } {
                let drops = laplacian.drops(&laplacian.potentials(source, 1.0, &currents));
                currents
                    .iter_mut()
                    .zip(drops)
                    .zip(&conductances)
                    .for_each(|((current, drop), conductance)| *current += drop * conductance);
            }
            currents
        };
        let advanced = |change: &[f64]| {
            let length = if is_first {
                1.0
            } else {
                best_length(&weighted, &tabulate(count, |index| change[index] * weight(index)), exponent)
            };
            tabulate(count, |index| values[index] + length * change[index])
        };
        let (currents, drops) = if self.is_primal {
            let relaxed = tabulate(count, |index| values[index] - local[index].0 * conductances[index]);
            let potentials = laplacian.potentials(source, 1.0, &relaxed);
            let drops = laplacian.drops(&potentials);
            let full = conserved(tabulate(count, |index| relaxed[index] + drops[index] * conductances[index]));
            let currents = conserved(advanced(&tabulate(count, |index| full[index] - values[index])));
            (currents, drops.iter().map(|drop| drop / potentials[source]).collect())
        } else {
            let slopes: Vec<f64> = local.iter().map(|local| local.0).collect();
            let (balancing, unit) =
                (laplacian.potentials(source, 0.0, &slopes), laplacian.potentials(source, 1.0, &[]));
            let value = (f64::from(is_first) - balancing[source]) / unit[source];
            let change = laplacian.drops(&tabulate(unit.len(), |node| balancing[node] + value * unit[node]));
            (
                conserved(tabulate(count, |index| (slopes[index] + conductances[index] * change[index]) / value)),
                advanced(&change),
            )
        };
        self.values = if self.is_primal { currents.clone() } else { drops.clone() };
        (currents, drops)
    }
}

fn log_norm(values: &[f64], exponent: f64) -> f64 {
    let top = largest(values.iter().map(|value| value.abs()));
    top.ln() + sum(values.len(), |index| (values[index].abs() / top).powf(exponent)).ln() / exponent
}

/// The step length that minimises the norm, by safeguarded Newton steps on its logarithm.
fn best_length(values: &[f64], change: &[f64], exponent: f64) -> f64 {
    let (mut length, mut falling, mut rising) = (1.0, 0.0, exponent);
    for _ in 0..60 {
        let moved = |index: usize| values[index] + length * change[index];
        let top = largest((0..values.len()).map(|index| moved(index).abs()));
        let moments = by_chunks(values.len(), |indices| {
            indices.fold([0.0; 3], |[total, slope, bend], index| {
                let (value, change) = (moved(index) / top, change[index] / top);
                let power = value.abs().powf(exponent - 2.0);
                [total + power * value * value, slope + power * value * change, bend + power * change * change]
            })
        });
        let [total, slope, bend] = [0, 1, 2].map(|moment| moments.iter().map(|part| part[moment]).sum::<f64>());
        *if slope < 0.0 { &mut falling } else { &mut rising } = length;
        let next = length - slope / ((exponent - 1.0) * (bend - slope * slope / total));
        if (next - length).abs() < 0.05 * length || slope.abs() * length < 1e-15 * total {
            return next.clamp(falling, rising).max(0.9 * length).min(1.1 * length);
        }
        length = if falling < next && next < rising {
            next
        } else if falling > 0.0 {
            f64::midpoint(falling, rising)
        } else {
            0.2 * rising
        };
    }
    falling
}
