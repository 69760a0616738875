//! Linear and logarithmic scales with round ticks.

use super::canvas::{Anchor, Canvas, Frame, INK, polyline};
use crate::base::number::Short;

#[derive(Clone, Copy)]
pub(super) struct Axis {
    /// In decades if `is_log`.
    low: f64,
    high: f64,
    pub is_log: bool,
}

/// The smallest and largest finite value, or positive one if `positive`.
pub(super) fn extent(values: impl Iterator<Item = f64>, positive: bool) -> Option<(f64, f64)> {
    values.filter(|value| value.is_finite() && (!positive || *value > 0.0)).fold(None, |extent, value| match extent {
        None => Some((value, value)),
        Some((low, high)) => Some((value.min(low), value.max(high))),
    })
}

impl Axis {
    pub fn new((low, high): (f64, f64), is_log: bool) -> Self {
        let (low, high) = if is_log { (low.log10(), high.log10()) } else { (low.max(-1e300), high.min(1e300)) };
        // Differences of rounding must not fill a picture.
        let widening = match low.abs().max(high.abs()) {
            size if high - low > 1e-9 * size && high - low > 1e-290 => 0.0,
            size if is_log || size < 1e-290 => 0.5,
            size => 0.1 * size,
        };
        Self { low: low - widening, high: high + widening, is_log }
    }

    pub fn range(self) -> (f64, f64) {
        if self.is_log { (10f64.powf(self.low), 10f64.powf(self.high)) } else { (self.low, self.high) }
    }

    pub fn padded(self) -> Self {
        let margin = 0.04 * (self.high - self.low);
        Self { low: self.low - margin, high: self.high + margin, ..self }
    }

    /// Where a value lies, from 0 at the low end to 1 at the high end.
    pub fn share(self, value: f64) -> f64 {
        (if self.is_log { value.log10() } else { value } - self.low) / (self.high - self.low)
    }

    /// Each tick's share and label.
    pub fn ticks(self, wanted: f64) -> Vec<(f64, String)> {
        let span = self.high - self.low;
        let values: Vec<f64> = match (self.is_log, span) {
            (false, _) => multiples(self.low, self.high, round_step(span / wanted)).collect(),
            (true, ..0.8) => {
                let (low, high) = (10f64.powf(self.low), 10f64.powf(self.high));
                multiples(low, high, round_step((high - low) / wanted)).collect()
            }
            (true, ..2.2) => multiples(self.low - 1.0, self.high, 1.0)
                .flat_map(|decade| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powf(decade)))
                .collect(),
            (true, _) => multiples(self.low, self.high, round_step(span / wanted).max(1.0))
                .map(|decade| 10f64.powf(decade))
                .collect(),
        };
        let as_powers = self.is_log && span >= 2.2 && (self.low < -3.5 || self.high > 4.5);
        let label = |value: f64| {
            if as_powers {
                power_of_ten(value.log10().round() as i32)
            } else {
                format!("{:.11}", Short(value)).replace('-', "−")
            }
        };
        values
            .into_iter()
            .map(|value| (self.share(value), label(value)))
            .filter(|tick| (-1e-9..=1.0 + 1e-9).contains(&tick.0))
            .collect()
    }
}

fn round_step(rough: f64) -> f64 {
    let decade = 10f64.powf(rough.log10().floor());
    decade * [1.0, 2.0, 5.0].into_iter().find(|digit| rough <= 1.4 * digit * decade).unwrap_or(10.0)
}

fn multiples(low: f64, high: f64, step: f64) -> impl Iterator<Item = f64> {
    let first = (low / step - 1e-9).ceil();
    (0..40).map(move |index| (first + f64::from(index)) * step).take_while(move |value| *value <= high + 1e-9 * step)
}

fn power_of_ten(exponent: i32) -> String {
    let raised =
        |digit: char| digit.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻');
    "10".chars().chain(exponent.to_string().chars().map(raised)).collect()
}

impl Canvas {
    /// A frame with ticks and a name along its bottom and its left side.
    pub(super) fn axes(&mut self, frame: Frame, [across, up]: [(Vec<(f64, String)>, &str); 2]) {
        self.stroke(&frame.outline(), INK, 1.0);
        for (share, label) in &across.0 {
            let [x, y] = frame.at(*share, 0.0);
            self.stroke(&polyline([[x, y], [x, y + 4.0]]), INK, 1.0);
            self.text([x, y + 14.0], label, 11.0, Anchor::Middle);
        }
        for (share, label) in &up.0 {
            let [x, y] = frame.at(0.0, *share);
            self.stroke(&polyline([[x, y], [x - 4.0, y]]), INK, 1.0);
            self.text([x - 7.0, y], label, 11.0, Anchor::End);
        }
        let widest = up.0.iter().map(|tick| tick.1.chars().count()).max().unwrap_or(0) as f64;
        self.text([frame.at(0.5, 0.0)[0], frame.bottom() + 35.0], across.1, 13.0, Anchor::Middle);
        self.text([(frame.left - 22.0 - 7.0 * widest).max(10.0), frame.at(0.0, 0.5)[1]], up.1, 13.0, Anchor::Upright);
    }
}
