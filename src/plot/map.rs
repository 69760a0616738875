//! Values on a drawing of the network.

use std::collections::BTreeMap;

use super::Figure;
use super::axis::extent;
use super::canvas::{Anchor, Canvas, FAINT, Frame, INK, Point, circle, polyline, shortened};
use super::colours::{BAR_WIDTH, ColourScale, SHADES};
use super::heat_map::{Legend, raster_figure};
use super::layout::layout;
use crate::base::error::{Result, require_length};
use crate::model::network::Network;

/// Up to this many nodes, a picture has labels, and arrows where directions differ.
const DETAILED_UP_TO: usize = 60;

/// A picture of one value per arc or per node.
///
/// It uses the network's [positions](Network::positions), or else a seeded layout. Values by node
/// on a raster give a heat map. Small networks get an arrow for each direction; on large ones a
/// line shows the larger of the two. Grey marks values too small for the scale.
#[derive(Clone, Debug)]
pub struct Map {
    network: Network,
    values: Vec<f64>,
    is_by_node: bool,
    label: String,
    title: String,
    ends: Option<[usize; 2]>,
    range: Option<(f64, f64)>,
    size: f64,
    seed: u64,
}

/// Where things go on paper, and how large they are.
struct Sheet {
    points: Vec<Point>,
    /// The length of a typical edge.
    spacing: f64,
    node_radius: f64,
    is_detailed: bool,
}

impl Map {
    /// The network, coloured by resistance.
    pub fn new(network: &Network) -> Self {
        let (values, label) = (network.resistances().to_vec(), "resistance".to_owned());
        Self {
            network: network.clone(),
            values,
            is_by_node: false,
            label,
            title: String::new(),
            ends: None,
            range: None,
            size: 560.0,
            seed: 0,
        }
    }

    /// Shows one value per arc. `label` names the colour bar.
    #[must_use]
    pub fn with_arcs(self, label: impl Into<String>, values: Vec<f64>) -> Self {
        Self { label: label.into(), values, is_by_node: false, ..self }
    }

    /// Shows one value per node. `label` names the colour bar.
    #[must_use]
    pub fn with_nodes(self, label: impl Into<String>, values: Vec<f64>) -> Self {
        Self { is_by_node: true, ..self.with_arcs(label, values) }
    }

    /// Marks a source and a target, by number.
    #[must_use]
    pub fn with_ends(self, source: usize, target: usize) -> Self {
        Self { ends: Some([source, target]), ..self }
    }

    /// Sets the title.
    #[must_use]
    pub fn with_title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Fixes the ends of the colour scale, so that pictures can be compared. It is logarithmic if
    /// they are positive and differ by more than a factor of 30.
    #[must_use]
    pub fn with_range(self, low: f64, high: f64) -> Self {
        Self { range: (low < high && (high - low).is_finite()).then_some((low, high)), ..self }
    }

    /// Sets the drawing's longer side, from 100 to 4,000 points. The default is 560.
    #[must_use]
    pub fn with_size(self, size: u32) -> Self {
        Self { size: f64::from(size.clamp(100, 4_000)), ..self }
    }

    /// Seeds the layout. The default is 0.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Draws the picture.
    pub fn draw(&self) -> Result<Figure> {
        let network = &self.network;
        let (count, one_per) =
            if self.is_by_node { (network.node_count(), "node") } else { (network.arc_count(), "arc") };
        require_length("the values", self.values.len(), count, one_per)?;
        self.ends.into_iter().flatten().try_for_each(|node| network.require_node(node).map(drop))?;
        let lines = self.lines();
        let shown =
            if self.is_by_node { self.values.clone() } else { lines.values().flatten().flatten().copied().collect() };
        let legend = Legend {
            title: &self.title,
            label: &self.label,
            scale: ColourScale::new(&shown, self.range),
            ends: self.ends,
            size: self.size,
        };
        if let Some(cells) = network.raster().filter(|_| self.is_by_node) {
            return Ok(raster_figure(cells, &network.to_raster(&self.values)?, &legend));
        }
        let (frame, sheet) = self.place(&lines);
        let mut canvas = Canvas::default();
        canvas.title(frame, &self.title);
        let plain = lines.keys().filter(|(a, b)| a != b).map(|&(a, b)| polyline([sheet.points[a], sheet.points[b]]));
        canvas.stroke(&plain.collect::<String>(), FAINT, (sheet.spacing / 30.0).clamp(0.3, 1.0));
        if !self.is_by_node {
            sheet.draw_arcs(&mut canvas, &lines, &legend.scale);
        }
        self.draw_nodes(&mut canvas, &sheet, &legend.scale);
        if let Some(ends) = self.ends {
            canvas.mark_ends(
                ends.map(|node| sheet.points[node]),
                sheet.node_radius.max(5.0),
                [frame.left + 6.0, frame.bottom() + 12.0],
            );
        }
        self.draw_labels(&mut canvas, &sheet);
        legend.scale.draw_bar(&mut canvas, frame, &self.label);
        Ok(canvas.finish(frame.right() + BAR_WIDTH, frame.bottom() + 28.0))
    }

    /// For each pair of adjacent nodes, the value from the lower to the higher and back.
    fn lines(&self) -> BTreeMap<(usize, usize), [Option<f64>; 2]> {
        let mut lines = BTreeMap::<_, [Option<f64>; 2]>::new();
        for (arc, (tail, head)) in
            self.network.arcs().enumerate().filter(|_| !(self.is_by_node && self.network.raster().is_some()))
        {
            *lines.entry((tail.min(head), tail.max(head))).or_default()[usize::from(tail > head)].get_or_insert(0.0) +=
                if self.is_by_node { 0.0 } else { self.values[arc] };
        }
        lines
    }

    fn place(&self, lines: &BTreeMap<(usize, usize), [Option<f64>; 2]>) -> (Frame, Sheet) {
        let network = &self.network;
        let positions = match (network.positions(), network.raster()) {
            (Some(positions), _) => positions.to_vec(),
            (_, Some(raster)) => raster
                .cells
                .iter()
                .map(|cell| [(cell % raster.header.columns) as f64, -((cell / raster.header.columns) as f64)])
                .collect(),
            _ => layout(network, self.seed),
        };
        let is_detailed = network.node_count() <= DETAILED_UP_TO;
        let margin = if is_detailed { 44.0 } else { 10.0 };
        let extents =
            [0, 1].map(|axis| extent(positions.iter().map(|point| 0.5 * point[axis]), false).unwrap_or_default());
        let spans = extents.map(|(low, high)| high - low);
        let longest = spans[0].max(spans[1]).max(f64::MIN_POSITIVE);
        let [width, height] = spans.map(|span| (span / longest * (self.size - 2.0 * margin) + 2.0 * margin).max(160.0));
        let frame = Frame { left: 10.0, top: 32.0, width, height };
        let offset = |point: &Point, axis: usize| {
            (0.5 * point[axis] - extents[axis].0.midpoint(extents[axis].1)) / longest * (self.size - 2.0 * margin)
        };
        let centre = frame.at(0.5, 0.5);
        let points: Vec<Point> =
            positions.iter().map(|point| [centre[0] + offset(point, 0), centre[1] - offset(point, 1)]).collect();
        let mut lengths: Vec<f64> = lines
            .keys()
            .filter(|(a, b)| a != b)
            .map(|&(a, b)| (points[a][0] - points[b][0]).hypot(points[a][1] - points[b][1]))
            .collect();
        lengths.sort_unstable_by(f64::total_cmp);
        let spacing = lengths
            .get(lengths.len() / 2)
            .copied()
            .unwrap_or(self.size)
            .min(1.5 * self.size / (points.len() as f64).sqrt());
        (frame, Sheet { points, spacing, node_radius: (spacing / 6.0).clamp(0.8, 9.0), is_detailed })
    }

    fn draw_nodes(&self, canvas: &mut Canvas, sheet: &Sheet, scale: &ColourScale) {
        if !self.is_by_node {
            let dots = sheet.points.iter().filter(|_| sheet.is_detailed).map(|&point| circle(point, sheet.node_radius));
            return canvas.shape(&dots.collect::<String>(), "white", "#777777", 1.0);
        }
        let mut by_shade = vec![String::new(); SHADES + 1];
        for (&point, &value) in sheet.points.iter().zip(&self.values) {
            by_shade[scale.shade(value).map_or(0, |shade| shade + 1)] +=
                &circle(point, (1.5 * sheet.node_radius).min(12.0));
        }
        for (shade, path) in by_shade.iter().enumerate() {
            canvas.shape(
                path,
                &shade.checked_sub(1).map_or(FAINT.to_owned(), |shade| scale.colour(shade)),
                "none",
                0.0,
            );
        }
    }

    /// The direction from a node that is furthest from all its edges, with a leaning towards straight up.
    fn widest_gap(&self, sheet: &Sheet, node: usize) -> Point {
        let others = self
            .network
            .arcs()
            .filter(|&(tail, head)| (tail == node) != (head == node))
            .map(|(tail, head)| sheet.points[tail + head - node]);
        let angles: Vec<f64> =
            others.map(|[x, y]| (y - sheet.points[node][1]).atan2(x - sheet.points[node][0])).collect();
        let crowding =
            |&angle: &f64| angles.iter().map(|edge| (edge - angle).cos()).fold(-1.0, f64::max) + 0.02 * angle.sin();
        let tried = (0..24).map(|step| f64::from(step) * std::f64::consts::TAU / 24.0);
        let best = tried.min_by(|one, other| crowding(one).total_cmp(&crowding(other))).unwrap_or_default();
        [best.cos(), best.sin()]
    }

    /// A short label goes inside its node, and a longer one into the widest gap between its edges.
    fn draw_labels(&self, canvas: &mut Canvas, sheet: &Sheet) {
        let fit_inside = !self.is_by_node
            && sheet.node_radius >= 7.0
            && self.network.labels().all(|label| label.chars().count() <= 2);
        for (node, (label, &[x, y])) in
            self.network.labels().zip(&sheet.points).enumerate().filter(|_| sheet.is_detailed)
        {
            if fit_inside {
                let ink = if self.ends.is_some_and(|ends| ends[0] == node) { "white" } else { INK };
                canvas.styled_text([x, y], label, 9.0, Anchor::Middle, &format!(r#"fill="{ink}""#));
            } else {
                let halo = format!(
                    r#"fill="{INK}" stroke="white" stroke-width="3" stroke-linejoin="round" paint-order="stroke""#
                );
                let ([across, down], away) = (self.widest_gap(sheet, node), 1.4 * sheet.node_radius.max(4.0) + 6.0);
                let text = shortened(label, 14);
                let half_width = 2.9 * text.chars().count() as f64;
                let centre = (x + across * (away + half_width * (1.0 - down.abs()).sqrt())).max(half_width + 2.0);
                canvas.styled_text([centre, y + down * away], &text, 10.0, Anchor::Middle, &halo);
            }
        }
    }
}

impl Sheet {
    /// The darkest lines go on top.
    fn draw_arcs(&self, canvas: &mut Canvas, lines: &BTreeMap<(usize, usize), [Option<f64>; 2]>, scale: &ColourScale) {
        let widest = (self.spacing / 3.5).clamp(1.4, 5.0);
        let width = |shade: usize| widest * (0.22 + 0.78 * scale.strength(shade).powf(1.5));
        let (mut strokes, mut heads) = (vec![String::new(); SHADES], vec![String::new(); SHADES]);
        for (&(a, b), values) in lines {
            let shades = values.map(|value| scale.shade(value?));
            let larger = values
                .iter()
                .flatten()
                .copied()
                .max_by(|a, b| a.abs().total_cmp(&b.abs()))
                .and_then(|value| scale.shade(value));
            let is_one_line = !self.is_detailed
                || matches!(*values, [Some(forth), Some(back)] if (forth - back).abs() <= 1e-6 * forth.abs());
            match larger {
                Some(shade) if a == b => {
                    strokes[shade] += &circle(
                        [self.points[a][0] + self.node_radius, self.points[a][1] + self.node_radius],
                        self.node_radius,
                    )
                }
                Some(shade) if is_one_line => strokes[shade] += &polyline([self.points[a], self.points[b]]),
                _ => {
                    for (shade, (from, to)) in
                        shades.into_iter().zip([(a, b), (b, a)]).filter_map(|(shade, ends)| Some((shade?, ends)))
                    {
                        let aside = if shades.iter().all(Option::is_some) { 0.5 * width(shade) + 1.5 } else { 0.0 };
                        let (shaft, head) = self.arrow(self.points[from], self.points[to], aside, width(shade));
                        strokes[shade] += &shaft;
                        heads[shade] += &head;
                    }
                }
            }
        }
        let mut shades: Vec<usize> = (0..SHADES).collect();
        shades.sort_by(|&one, &other| scale.strength(one).total_cmp(&scale.strength(other)));
        for shade in shades {
            canvas.stroke(&strokes[shade], &scale.colour(shade), width(shade));
            canvas.shape(&heads[shade], &scale.colour(shade), "none", 0.0);
        }
    }

    fn arrow(&self, from: Point, to: Point, aside: f64, width: f64) -> (String, String) {
        let length = (to[0] - from[0]).hypot(to[1] - from[1]).max(1e-9);
        let along = [0, 1].map(|axis| (to[axis] - from[axis]) / length);
        let at = |ahead: f64, right: f64| {
            [
                from[0] + ahead * along[0] - (aside + right) * along[1],
                from[1] + ahead * along[1] + (aside + right) * along[0],
            ]
        };
        let tip = (length - self.node_radius - 1.0).max(0.5 * length);
        let (base, wing) = (tip - (5.0 + 1.3 * width).min(0.5 * tip), 2.0 + 0.75 * width);
        (polyline([at(0.0, 0.0), at(base, 0.0)]), polyline([at(base, -wing), at(tip, 0.0), at(base, wing)]) + "z")
    }
}
