//! Finding where sampled values stop being smooth.
//!
//! Over nine equally spaced flows, a fourth difference of a smooth φ shrinks sixteenfold when the
//! spacing is halved. Across a jump of φ″ it shrinks fourfold, across a kink twofold, and across a jump
//! or a pole not at all. So each window closes in on its largest difference until that proves smooth.

use super::probe::{Probe, rounding};
use crate::base::error::Result;
use crate::model::energy::shape::Findings;

/// A fourth difference adds up sixteen roundings.
const ROUNDINGS: f64 = 16.0;
/// A window whose first difference is not this far above rounding holds nothing that could be placed.
const VISIBLE: f64 = 1e3;
/// Two halvings shrink a smooth difference 256 times, and that of a break at most about 50 times.
const SMOOTH_SHRINKING: f64 = 100.0;
/// Halvings after which a window is as narrow as doubles allow.
const MOST_HALVINGS: usize = 46;
/// After a break is found, the search goes on from this share of its flow to either side.
const CLEARANCE: f64 = 1e-8;
/// How often the two sides of a break are searched again.
const MOST_PASSES: usize = 60;

/// A range of flows of one class of arcs.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub class: usize,
    pub low: f64,
    pub high: f64,
}

impl Cell {
    pub fn flows(&self) -> [f64; 9] {
        std::array::from_fn(|point| self.low + (self.high - self.low) * point as f64 / 8.0)
    }
}

struct Window {
    cell: Cell,
    flows: [f64; 9],
    values: [f64; 9],
    /// The largest fourth difference at the last two spacings, the earlier first.
    earlier: [f64; 2],
}

enum Outcome {
    Smooth,
    Break(f64),
    /// Look closer at the five points from this one.
    Suspect(usize),
}

/// Each class's breaks, ascending. `values` are φ at the flows of `cells`.
pub(super) fn find_breaks(
    probe: &Probe<'_>,
    cells: &[Cell],
    values: &[[f64; 9]],
    noise: &[f64],
) -> Result<Vec<Vec<f64>>> {
    let mut breaks = vec![Vec::<f64>::new(); noise.len()];
    let mut found = close_in(probe, cells, values, noise)?;
    for _ in 0..MOST_PASSES {
        let mut sides = Vec::new();
        for (cell, place) in found {
            let known = &mut breaks[cell.class];
            if known.len() < Findings::MOST_BREAKS {
                known.push(place);
                let parts =
                    [Cell { high: place * (1.0 - CLEARANCE), ..cell }, Cell { low: place * (1.0 + CLEARANCE), ..cell }];
                sides.extend(parts.into_iter().filter(|part| part.high > part.low * (1.0 + CLEARANCE)));
            }
        }
        let values = probe.values(&sides.iter().map(|cell| (cell.class, cell.flows())).collect::<Vec<_>>())?;
        found = close_in(probe, &sides, &values, noise)?;
        if found.is_empty() {
            break;
        }
    }
    for places in &mut breaks {
        places.sort_by(f64::total_cmp);
        places.dedup_by(|later, earlier| *later <= *earlier * (1.0 + CLEARANCE));
    }
    Ok(breaks)
}

/// At most one break in each cell.
fn close_in(probe: &Probe<'_>, cells: &[Cell], values: &[[f64; 9]], noise: &[f64]) -> Result<Vec<(Cell, f64)>> {
    let open = |(&cell, &values): (&Cell, &[f64; 9])| Window { cell, flows: cell.flows(), values, earlier: [0.0; 2] };
    let (mut windows, mut found): (Vec<Window>, _) = (cells.iter().zip(values).map(open).collect(), Vec::new());
    for halvings in 0..=MOST_HALVINGS {
        windows.retain_mut(|window| match window.judge(halvings, noise[window.cell.class]) {
            Outcome::Smooth => false,
            Outcome::Break(place) => {
                found.push((window.cell, place));
                false
            }
            Outcome::Suspect(first) => {
                window.narrow(first);
                true
            }
        });
        let between = |window: &Window| (window.cell.class, [1, 3, 5, 7].map(|point| window.flows[point]));
        let values = probe.values(&windows.iter().map(between).collect::<Vec<_>>())?;
        for (window, values) in windows.iter_mut().zip(values) {
            (0..4).for_each(|point| window.values[2 * point + 1] = values[point]);
        }
    }
    Ok(found)
}

impl Window {
    fn judge(&mut self, halvings: usize, noise: f64) -> Outcome {
        let difference = |first: usize| {
            let [a, b, c, d, e] = std::array::from_fn(|point| self.values[first + point]);
            ((a + e) - 4.0 * (b + d) + 6.0 * c).abs()
        };
        let first = (0..5).max_by(|&a, &b| difference(a).total_cmp(&difference(b))).unwrap_or(0);
        let (size, centre) = (difference(first), self.flows[first + 2]);
        if size.is_nan() || size == f64::INFINITY {
            return if halvings > 0 { Outcome::Break(centre) } else { Outcome::Smooth };
        }
        // The gentlest slope, since one across a jump would pass the jump off as rounding.
        let rise = self.values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(f64::INFINITY, f64::min);
        let stretch = (centre * rise / (self.flows[1] - self.flows[0])).min(1e3 * self.values[first + 4].abs());
        let floor = ROUNDINGS * (noise + rounding(self.values[first + 4], stretch));
        let before_last = self.earlier[0];
        self.earlier = [self.earlier[1], size];
        match halvings {
            0 if size <= VISIBLE * floor => Outcome::Smooth,
            _ if size * SMOOTH_SHRINKING < before_last => Outcome::Smooth,
            1 if size <= floor => Outcome::Smooth,
            _ if size <= floor || halvings == MOST_HALVINGS => Outcome::Break(self.flows[4]),
            _ => Outcome::Suspect(first),
        }
    }

    /// Keeps five points as the even ones; the values between are yet to be asked for.
    fn narrow(&mut self, first: usize) {
        let (flows, values) = (self.flows, self.values);
        self.flows = std::array::from_fn(|point| flows[first + point / 2].midpoint(flows[first + point.div_ceil(2)]));
        self.values = std::array::from_fn(|point| values[first + point / 2]);
    }
}
