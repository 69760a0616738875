//! The colour scale, from light for little to dark for much, and its bar.

use super::axis::{Axis, extent};
use super::canvas::{Anchor, Canvas, Frame, INK, polyline};

/// Values are drawn in this many shades, each as one path, which keeps large pictures small.
pub(super) const SHADES: usize = 64;
/// The width that the bar and its labels take.
pub(super) const BAR_WIDTH: f64 = 100.0;

pub(super) struct ColourScale {
    axis: Axis,
    /// Whether zero means "nothing here" and gets no colour.
    hides_zero: bool,
    /// Whether zero lies in the middle, between blue and red.
    pub is_signed: bool,
}

impl ColourScale {
    /// Logarithmic, over at most four decades, if most values would otherwise look alike.
    pub fn new(values: &[f64], range: Option<(f64, f64)>) -> Self {
        let (low, high) = extent(values.iter().copied(), false).unwrap_or((0.0, 1.0));
        if let Some((from, to)) = range {
            return Self {
                axis: Axis::new((from, to), from > 0.0 && to > 30.0 * from),
                hides_zero: from >= 0.0,
                is_signed: false,
            };
        }
        // Values that are only negative, as potentials are, need no middle unless zero is common among them.
        if low < 0.0 && (high > 0.0 || 4 * values.iter().filter(|&&value| value == 0.0).count() > values.len()) {
            let size = high.max(-low);
            return Self { axis: Axis::new((-size, size), false), hides_zero: false, is_signed: true };
        }
        let (faint, strong) =
            values.iter().filter(|&&value| value > 1e-4 * high).fold((0, 0), |(faint, strong), &value| {
                if value < 0.04 * high { (faint + 1, strong) } else { (faint, strong + 1) }
            });
        let axis = match extent(values.iter().copied(), true) {
            Some((least, _)) if low >= 0.0 && faint > 2 * strong => Axis::new((least.max(1e-4 * high), high), true),
            _ => Axis::new(
                (
                    if (0.0..=0.5 * high).contains(&low) || (low > 0.0 && high - low < 1e-9 * high) {
                        0.0
                    } else {
                        low
                    },
                    high,
                ),
                false,
            ),
        };
        Self { axis, hides_zero: low >= 0.0, is_signed: false }
    }

    pub fn colour(&self, shade: usize) -> String {
        if self.is_signed { signed_colour(shade) } else { colour(shade) }
    }

    /// How far a shade is from nothing, from 0 to 1.
    pub fn strength(&self, shade: usize) -> f64 {
        let share = shade as f64 / SHADES as f64;
        if self.is_signed { (2.0 * share - 1.0).abs() } else { share }
    }

    /// The two ends, and whether it is logarithmic.
    pub fn range(&self) -> (f64, f64, bool) {
        (self.axis.range().0, self.axis.range().1, self.axis.is_log)
    }

    /// `None` for a value that is undefined or too small to show.
    pub fn shade(&self, value: f64) -> Option<usize> {
        let share = self.axis.share(value);
        let is_hidden = self.hides_zero
            && if self.axis.is_log {
                share < -1e-9
            } else {
                value <= 0.0 || (share < 1e-3 && self.axis.share(0.0) > -1e-9)
            };
        (value.is_finite() && !is_hidden).then(|| ((share * SHADES as f64) as usize).min(SHADES - 1))
    }

    pub fn draw_bar(&self, canvas: &mut Canvas, beside: Frame, label: &str) {
        let height = beside.height.clamp(120.0, 300.0);
        let bar = Frame {
            left: beside.right() + 16.0,
            top: beside.top + 0.5 * (beside.height - height).max(0.0),
            width: 14.0,
            height,
        };
        for shade in 0..SHADES {
            canvas.tiles(
                &Frame { height: height * (1.0 - shade as f64 / SHADES as f64), ..bar }.outline(),
                &self.colour(shade),
            );
        }
        canvas.stroke(&bar.outline(), INK, 0.8);
        let ticks = self.axis.ticks(5.0);
        for (share, text) in &ticks {
            let [x, y] = bar.at(1.0, *share);
            canvas.stroke(&polyline([[x, y], [x + 3.0, y]]), INK, 0.8);
            canvas.text([x + 6.0, y], text, 11.0, Anchor::Start);
        }
        let widest = ticks.iter().map(|tick| tick.1.chars().count()).max().unwrap_or(0) as f64;
        canvas.text(
            [bar.right() + (18.0 + 6.5 * widest).min(BAR_WIDTH - 38.0), bar.at(0.0, 0.5)[1]],
            label,
            13.0,
            Anchor::Upright,
        );
    }
}

/// Viridis from green to violet, which fades into the paper at its weak end.
pub(super) fn colour(shade: usize) -> String {
    const PALE: [u8; 3] = [0xe6, 0xea, 0xe4];
    let share = shade as f64 / (SHADES - 1) as f64;
    let (full, strength) =
        (colorous::VIRIDIS.eval_continuous(0.85 * (1.0 - share)).as_array(), (share / 0.45).min(1.0));
    let [red, green, blue] =
        [0, 1, 2].map(|part| (f64::from(PALE[part]) * (1.0 - strength) + f64::from(full[part]) * strength) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// From blue through grey to red.
pub(super) fn signed_colour(shade: usize) -> String {
    /// White would vanish on the paper.
    const LIGHTEST: u8 = 0xe0;
    let full = colorous::RED_BLUE.eval_continuous(1.0 - shade as f64 / (SHADES - 1) as f64);
    let [red, green, blue] = full.as_array().map(|part| part.min(LIGHTEST));
    format!("#{red:02x}{green:02x}{blue:02x}")
}
