//! The few SVG elements that the pictures are made of.

use std::fmt::Write;

use super::Figure;
use crate::base::output::xml_safe;

pub(super) const INK: &str = "#222222";
pub(super) const FAINT: &str = "#e8e8e8";

pub(super) type Point = [f64; 2];

#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Frame {
    pub fn right(self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(self) -> f64 {
        self.top + self.height
    }

    /// The point at shares of the width from the left and of the height from the bottom.
    pub fn at(self, across: f64, up: f64) -> Point {
        [self.left + across * self.width, self.bottom() - up * self.height]
    }

    pub fn outline(self) -> String {
        format!("M{:.2} {:.2}h{:.2}v{:.2}h{:.2}z", self.left, self.top, self.width, self.height, -self.width)
    }
}

#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
    /// Centred, and turned to read upwards.
    Upright,
}

#[derive(Default)]
pub(super) struct Canvas(String);

pub(super) fn polyline(points: impl IntoIterator<Item = Point>) -> String {
    points
        .into_iter()
        .enumerate()
        .map(|(index, [x, y])| format!("{}{x:.2} {y:.2}", if index == 0 { 'M' } else { 'L' }))
        .collect()
}

pub(super) fn circle([x, y]: Point, radius: f64) -> String {
    format!(
        "M{:.2} {y:.2}a{radius:.2} {radius:.2} 0 1 0 {:.2} 0a{radius:.2} {radius:.2} 0 1 0 {:.2} 0z",
        x - radius,
        2.0 * radius,
        -2.0 * radius
    )
}

pub(super) fn square([x, y]: Point, half: f64) -> String {
    Frame { left: x - half, top: y - half, width: 2.0 * half, height: 2.0 * half }.outline()
}

impl Canvas {
    pub fn finish(self, width: f64, height: f64) -> Figure {
        Figure { width: width.ceil(), height: height.ceil(), body: self.0 }
    }

    pub fn stroke(&mut self, path: &str, colour: &str, width: f64) {
        self.path(path, &format!(r#"fill="none" stroke="{colour}" stroke-width="{width:.2}" stroke-linecap="round" stroke-linejoin="round""#));
    }

    pub fn shape(&mut self, path: &str, fill: &str, outline: &str, width: f64) {
        self.path(path, &format!(r#"fill="{fill}" stroke="{outline}" stroke-width="{width:.2}""#));
    }

    /// Without smoothing, so that adjacent tiles leave no seams.
    pub fn tiles(&mut self, path: &str, fill: &str) {
        self.path(path, &format!(r#"fill="{fill}" shape-rendering="crispEdges""#));
    }

    pub fn path(&mut self, path: &str, style: &str) {
        if !path.is_empty() {
            let _ = writeln!(self.0, r#"<path d="{path}" {style}/>"#);
        }
    }

    /// Writes text centred vertically on `at`.
    pub fn text(&mut self, at: Point, text: &str, size: f64, anchor: Anchor) {
        self.styled_text(at, text, size, anchor, &format!(r#"fill="{INK}""#));
    }

    pub fn styled_text(&mut self, [x, y]: Point, text: &str, size: f64, anchor: Anchor, style: &str) {
        let (name, turn) = match anchor {
            Anchor::Start => ("start", String::new()),
            Anchor::Middle => ("middle", String::new()),
            Anchor::End => ("end", String::new()),
            Anchor::Upright => ("middle", format!(r#" transform="rotate(-90 {x:.1} {y:.1})""#)),
        };
        if !text.is_empty() {
            let _ = writeln!(
                self.0,
                r#"<text x="{x:.1}" y="{:.1}" font-size="{size}" text-anchor="{name}" {style}{turn}>{}</text>"#,
                y + 0.36 * size,
                xml_safe(text)
            );
        }
    }

    pub fn title(&mut self, frame: Frame, title: &str) {
        self.text([frame.left + 0.5 * frame.width, 18.0], title, 15.0, Anchor::Middle);
    }

    /// The paper's marks: a black square for the source and a white one for the target.
    pub fn mark_ends(&mut self, ends: [Point; 2], half: f64, legend: Point) {
        for (index, (name, fill, outline)) in
            [("source", INK, "white"), ("target", "white", INK)].into_iter().enumerate()
        {
            let key = [legend[0] + 75.0 * index as f64, legend[1]];
            self.shape(&square(ends[index], half), fill, outline, 1.5);
            self.shape(&square(key, 5.0), fill, INK, 1.2);
            self.text([key[0] + 10.0, key[1]], name, 12.0, Anchor::Start);
        }
    }
}

/// At most `most` characters, the last an ellipsis if any were cut.
pub(super) fn shortened(label: &str, most: usize) -> String {
    if label.chars().count() <= most { label.to_owned() } else { label.chars().take(most - 1).chain(['…']).collect() }
}
