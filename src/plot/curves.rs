//! Line charts.

use std::collections::BTreeSet;

use super::Figure;
use super::axis::{Axis, extent};
use super::canvas::{Anchor, Canvas, Frame, circle, polyline};
use super::colours::{SHADES, colour};

const PALETTE: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const DASHES: [&str; 4] = ["none", "7 3", "2 3", "8 3 2 3"];
const MOST_IN_LEGEND: usize = 14;

/// A chart of one or more series. Points that an axis cannot show, such as β = ∞, are left out.
#[derive(Clone, Debug, Default)]
pub struct Curves {
    title: String,
    labels: [String; 2],
    is_log: [bool; 2],
    series: Vec<(String, Vec<[f64; 2]>)>,
    dots: Vec<[f64; 2]>,
}

impl Curves {
    /// An empty chart with the names of its axes.
    pub fn new(x_label: impl Into<String>, y_label: impl Into<String>) -> Self {
        Self { labels: [x_label.into(), y_label.into()], ..Self::default() }
    }

    /// Sets the title.
    #[must_use]
    pub fn with_title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Adds a series. One with an empty name stays out of the legend.
    #[must_use]
    pub fn with_series(mut self, name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut points: Vec<[f64; 2]> = points.into_iter().map(Into::into).collect();
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        self.series.push((name.into(), points));
        self
    }

    /// Adds points that no line joins.
    #[must_use]
    pub fn with_dots(mut self, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.dots.extend(points.into_iter().map(<[f64; 2]>::from));
        self
    }

    /// Makes the horizontal axis logarithmic.
    #[must_use]
    pub fn with_log_x(self) -> Self {
        Self { is_log: [true, self.is_log[1]], ..self }
    }

    /// Makes the vertical axis logarithmic.
    #[must_use]
    pub fn with_log_y(self) -> Self {
        Self { is_log: [self.is_log[0], true], ..self }
    }

    /// Makes an axis logarithmic if its positive values so far span more than a factor of 30.
    #[must_use]
    pub fn with_fitting_scales(self) -> Self {
        Self {
            is_log: [0, 1].map(|axis| extent(self.along(axis), true).is_some_and(|(low, high)| high > 30.0 * low)),
            ..self
        }
    }

    /// Draws the chart.
    pub fn draw(&self) -> Figure {
        let frame =
            Frame { left: 80.0, top: if self.title.is_empty() { 16.0 } else { 36.0 }, width: 380.0, height: 270.0 };
        let [x, y] = [0, 1].map(|axis| {
            Axis::new(extent(self.along(axis), self.is_log[axis]).unwrap_or((1.0, 1.0)), self.is_log[axis]).padded()
        });
        let mut canvas = Canvas::default();
        canvas.title(frame, &self.title);
        for (share, _) in y.ticks(6.0) {
            canvas.stroke(&polyline([frame.at(0.0, share), frame.at(1.0, share)]), "#eeeeee", 1.0);
        }
        let on_paper = |points: &[[f64; 2]]| -> Vec<[f64; 2]> {
            let places = points.iter().map(|point| frame.at(x.share(point[0]), y.share(point[1])));
            places.filter(|at| at[0].is_finite() && at[1].is_finite()).collect()
        };
        // Dots that fall together are drawn once.
        let dots: BTreeSet<[i32; 2]> = on_paper(&self.dots).iter().map(|at| at.map(|own| own.round() as i32)).collect();
        canvas.shape(
            &dots.iter().map(|at| circle(at.map(f64::from), 1.8)).collect::<String>(),
            PALETTE[1],
            "none",
            0.0,
        );
        let (count, mut listed) = (self.series.len(), 0.0);
        for (index, (name, points)) in self.series.iter().enumerate() {
            let (ink, dashes) = if count <= PALETTE.len() {
                (PALETTE[index].to_owned(), DASHES[index % DASHES.len()])
            } else {
                (colour(SHADES / 4 + index * (3 * SHADES / 4 - 1) / (count - 1)), "none")
            };
            let style = format!(
                r#"fill="none" stroke="{ink}" stroke-width="1.8" stroke-linejoin="round" stroke-dasharray="{dashes}""#
            );
            let shown = on_paper(points);
            canvas.path(&polyline(shown.iter().copied()), &style);
            canvas.shape(
                &shown.iter().filter(|_| shown.len() <= 40).map(|&at| circle(at, 2.4)).collect::<String>(),
                &ink,
                "none",
                0.0,
            );
            if !name.is_empty() && index % count.div_ceil(MOST_IN_LEGEND) == 0 {
                let (left, top) = (frame.right() + 12.0, frame.top + 8.0 + 19.0 * listed);
                canvas.path(&polyline([[left, top], [left + 26.0, top]]), &style);
                canvas.text([left + 32.0, top], name, 12.0, Anchor::Start);
                listed += 1.0;
            }
        }
        canvas.axes(frame, [(x.ticks(6.0), &self.labels[0]), (y.ticks(6.0), &self.labels[1])]);
        let longest = self.series.iter().map(|series| series.0.chars().count()).max().unwrap_or(0) as f64;
        canvas.finish(frame.right() + if longest > 0.0 { 52.0 + 7.0 * longest } else { 24.0 }, frame.bottom() + 52.0)
    }

    fn along(&self, axis: usize) -> impl Iterator<Item = f64> {
        let points = self.series.iter().flat_map(|series| &series.1).chain(&self.dots);
        points.filter(|point| point.iter().all(|value| value.is_finite())).map(move |point| point[axis])
    }
}
