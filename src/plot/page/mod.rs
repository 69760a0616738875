//! One HTML page that needs nothing else. The scripts beside this file draw what is gathered here.

mod scene;

use base64::Engine;
use serde::Serialize;

use self::scene::Scene;
use super::Figure;
use super::axis::extent;
use super::colours::{ColourScale, SHADES, colour, signed_colour};
use crate::model::network::Network;

const SCRIPT: [&str; 5] = [
    include_str!("data.js"),
    include_str!("network.js"),
    include_str!("grid.js"),
    include_str!("view.js"),
    include_str!("controls.js"),
];
/// The most values on a page, at 5⅓ bytes each.
const MOST_VALUES: usize = 2_300_000;
/// If frames differ in size by more than this factor, the scale is logarithmic and reaches this far below the smallest.
const UNEVEN: f64 = 3.0;
const DEPTH: f64 = 1e-2;

/// What a layer has one value for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Per {
    Arc,
    Node,
    /// An entry of a square matrix, row by row.
    Entry,
}

/// A column, in every frame.
#[derive(Clone, Debug)]
pub(crate) struct Layer {
    pub name: String,
    pub per: Per,
    pub frames: Vec<Vec<f64>>,
}

/// A name, its text, and whether that is a number.
pub(crate) type Fact = (String, String, bool);

#[derive(Default)]
pub(crate) struct Page<'a> {
    pub title: String,
    /// The first is shown, and the last are the first to be left out.
    pub layers: Vec<Layer>,
    /// Each slider's name, and its value in every frame.
    pub axes: Vec<(&'a str, Vec<f64>)>,
    pub facts: Vec<Vec<Fact>>,
    /// The facts that get a curve.
    pub curves: Vec<String>,
    /// The names of a matrix's rows.
    pub names: Vec<&'a str>,
    pub ends: [Vec<usize>; 2],
    pub figure: Option<Figure>,
    pub notes: Vec<String>,
}

#[derive(Serialize)]
struct Column {
    name: String,
    is_by_arc: bool,
    low: f64,
    high: f64,
    is_log: bool,
    is_signed: bool,
    frames: Vec<serde_json::Value>,
}

/// A number as JavaScript reads it, which JSON's own cannot always be.
pub(crate) fn number_text(number: f64) -> String {
    format!("{number:?}").replace("inf", "Infinity")
}

fn packed(words: impl Iterator<Item = [u8; 4]>) -> String {
    base64::engine::general_purpose::STANDARD.encode(words.flatten().collect::<Vec<u8>>())
}

impl Page<'_> {
    pub fn to_html(&self, network: &Network, seed: u64) -> String {
        let (mut notes, frames) = (self.notes.clone(), self.facts.len().max(1));
        let scene = Scene::new(self, network, (MOST_VALUES / frames).max(1), seed, &mut notes);
        let (mut columns, mut left_out, mut room) = (Vec::new(), Vec::new(), MOST_VALUES);
        for layer in &self.layers {
            match room.checked_sub(frames * scene.size(layer.per)).or(columns.is_empty().then_some(0)) {
                Some(left) => {
                    room = left;
                    columns.push(Column::new(layer, &scene, network));
                }
                None => left_out.push(layer.name.as_str()),
            }
        }
        notes.extend(
            (!left_out.is_empty()).then(|| format!("To keep the page small, it leaves out: {}.", left_out.join(", "))),
        );
        let steps: Vec<Vec<f64>> = self.axes.iter().map(|axis| distinct(&axis.1)).collect();
        let frame = |(frame, facts): (usize, &Vec<Fact>)| {
            let places =
                self.axes.iter().zip(&steps).map(|(axis, steps)| steps.partition_point(|&step| step < axis.1[frame]));
            serde_json::json!({ "places": places.collect::<Vec<_>>(), "facts": facts })
        };
        let axis = |(axis, steps): (&(&str, Vec<f64>), &Vec<f64>)| serde_json::json!({ "name": axis.0, "values": steps.iter().copied().map(number_text).collect::<Vec<_>>() });
        let data = serde_json::json!({
            "title": self.title,
            "scene": scene.description,
            "columns": columns,
            "axes": self.axes.iter().zip(&steps).map(axis).collect::<Vec<_>>(),
            "frames": self.facts.iter().enumerate().map(frame).collect::<Vec<_>>(),
            "curves": self.curves,
            "notes": notes,
            "palettes": ([colour, signed_colour].map(|own| (1..SHADES).step_by(2).map(own).collect::<Vec<_>>())),
        });
        // No label can end the script element, and since the parts go in at once, none can pose as a part.
        let (data, figure) =
            (data.to_string().replace('<', "\\u003c"), self.figure.as_ref().map(Figure::to_svg).unwrap_or_default());
        let fill = |part: &'static str| match part {
            "STYLE" => include_str!("page.css").to_owned(),
            "SCRIPT" => SCRIPT.join("\n"),
            "DATA" => data.clone(),
            "FIGURE" => figure.clone(),
            text => text.to_owned(),
        };
        include_str!("page.html").split('@').map(fill).collect()
    }
}

fn distinct(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.dedup();
    sorted
}

impl Column {
    fn new(layer: &Layer, scene: &Scene, network: &Network) -> Self {
        let frames: Vec<Vec<f64>> = layer.frames.iter().map(|values| scene.shown(network, layer.per, values)).collect();
        let top = |values: &Vec<f64>| extent(values.iter().map(|value| value.abs()), true).map(|range| range.1);
        let scale = ColourScale::new(&frames.concat(), None);
        let ((mut low, mut high, mut is_log), is_signed) = (scale.range(), scale.is_signed);
        if let Some((least, most)) =
            extent(frames.iter().filter_map(top), true).filter(|tops| low >= 0.0 && tops.1 > UNEVEN * tops.0)
        {
            (low, high, is_log) = (DEPTH * least, most, true);
        }
        let frame = |values: &Vec<f64>| {
            let unit = top(values).unwrap_or(1.0);
            serde_json::json!({ "unit": unit, "shares": packed(values.iter().map(|value| ((value / unit) as f32).to_le_bytes())) })
        };
        let is_by_arc = layer.per == Per::Arc && network.raster().is_none();
        Self {
            name: layer.name.clone(),
            is_by_arc,
            low,
            high,
            is_log,
            is_signed,
            frames: frames.iter().map(frame).collect(),
        }
    }
}
