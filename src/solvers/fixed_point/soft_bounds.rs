//! Bounds as a smooth clamp on each arc's tension.
//!
//! The clamp yields a little, which keeps Newton's matrix regular, and has rounded corners, which
//! keep its steps from jamming. What it takes off the tension is the bound's multiplier. Feeding
//! that back while the clamp hardens is the method of multipliers. At a capacity, with the compliance g,
//!
//! ```text
//! multiplier = max((1 − g)(tension − level) + g·(the multiplier before), 0).
//! ```

/// How far from a hard clamp.
#[derive(Clone, Copy, Debug)]
pub(super) struct Softness {
    /// The slope beyond a bound.
    pub compliance: f64,
    /// The width of the corners.
    pub width: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Clamped {
    pub tension: f64,
    pub slope: f64,
    /// What the bounds take: positive at a capacity, negative at a minimum flow.
    pub multiplier: f64,
    /// What the kinks take.
    pub at_kinks: f64,
    /// How far the tension can fall and rise before the arc comes free of what holds it; ∞ if nothing does.
    pub slack: [f64; 2],
    /// The distance from what a hard clamp would give.
    pub error: f64,
}

impl Clamped {
    pub fn free(tension: f64) -> Self {
        Self { tension, slope: 1.0, slack: [f64::INFINITY; 2], ..Self::default() }
    }
}

/// How far a hyperbola is from the corner that it rounds, and the size of that distance's slope.
pub(super) fn hyperbola(distance: f64, width: f64) -> (f64, f64) {
    let radius = distance.hypot(2.0 * width);
    let tail = 2.0 * width * width / (distance.abs() + radius);
    (tail, tail / radius)
}

impl Softness {
    /// Clamps what the kinks left, of which hard kinks would have left `hard`. `lowest` and `highest` are
    /// the tensions that put the flow at its bounds.
    pub fn clamp(self, (inner, hard): (Clamped, f64), (lowest, highest): (f64, f64), last_multiplier: f64) -> Clamped {
        let (compliance, width, tension) = (self.compliance, (1.0 - self.compliance) * self.width, inner.tension);
        let over = (1.0 - compliance) * (tension - highest) + compliance * last_multiplier;
        let under = (1.0 - compliance) * (lowest - tension) - compliance * last_multiplier;
        // Against the bound the corner is a hyperbola, which like a logarithmic barrier keeps the arc
        // responsive. On the free side it fades fast, or a minimum flow would subsidise cycles without limit.
        let corner = |distance: f64| {
            if distance > 0.0 {
                return hyperbola(distance, width);
            }
            let fading = (0.5 * distance / width).exp();
            (width * fading, 0.5 * fading)
        };
        let ((upper_tail, upper_slope), (lower_tail, lower_slope)) = (corner(over), corner(under));
        let beyond = |bound: f64| bound + compliance * (tension - bound - last_multiplier);
        // Each branch avoids subtracting a large multiplier from a large tension.
        let (sharp, multiplier, free_share) = if over > 0.0 {
            (beyond(highest), over, upper_slope - lower_slope)
        } else if under > 0.0 {
            (beyond(lowest), -under, lower_slope - upper_slope)
        } else {
            (tension, 0.0, 1.0 - upper_slope - lower_slope)
        };
        let is_pinned = lowest == highest;
        let (corners, free_share) = if is_pinned { (0.0, 0.0) } else { (upper_tail - lower_tail, free_share) };
        let multiplier = multiplier + corners;
        Clamped {
            tension: sharp - corners,
            slope: inner.slope * (compliance + (1.0 - compliance) * free_share.max(0.0)),
            multiplier,
            at_kinks: inner.at_kinks,
            slack: match multiplier {
                _ if is_pinned => [f64::INFINITY; 2],
                _ if multiplier > self.width => [multiplier, f64::INFINITY],
                _ if multiplier < -self.width => [f64::INFINITY, -multiplier],
                _ => inner.slack.map(|slack| if slack > self.width { slack } else { f64::INFINITY }),
            },
            error: (sharp - corners - hard.min(highest).max(lowest)).abs(),
        }
    }
}
