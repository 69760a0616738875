//! Bounds as a smooth clamp on each arc's tension.
//!
//! The clamp gives a little, which keeps Newton's matrix regular, and has rounded corners, which
//! keep its steps from jamming. What it takes off the tension is the bound's multiplier. Feeding
//! that back while the clamp hardens is the method of multipliers.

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
    /// Positive at a capacity, negative at a minimum flow.
    pub multiplier: f64,
    /// The distance from what a hard clamp would give.
    pub error: f64,
}

impl Softness {
    /// `lowest` and `highest` are the tensions that put the flow at its bounds.
    pub fn clamp(self, tension: f64, (lowest, highest): (f64, f64), last_multiplier: f64) -> Clamped {
        let Self { compliance, width } = self;
        let over = (1.0 - compliance) * (tension - highest) + compliance * last_multiplier;
        let under = (1.0 - compliance) * (lowest - tension) - compliance * last_multiplier;
        let width = (1.0 - compliance) * width;
        // How far the rounded corner is from the sharp one, and the slope of that. Against the bound
        // it is a hyperbola, which like a logarithmic barrier keeps the arc responsive. On the free
        // side it fades fast, or a minimum flow would subsidise cycles without limit.
        let corner = |distance: f64| {
            if distance <= 0.0 {
                let fading = (0.5 * distance / width).exp();
                return (width * fading, 0.5 * fading);
            }
            let radius = distance.hypot(2.0 * width);
            let tail = 2.0 * width * width / (distance + radius);
            (tail, tail / radius)
        };
        let ((upper_tail, upper_slope), (lower_tail, lower_slope)) = (corner(over), corner(under));
        let corners = upper_tail - lower_tail;
        let beyond = |bound: f64| bound + compliance * (tension - bound - last_multiplier);
        // Each branch avoids subtracting a large multiplier from a large tension.
        let (kinked, multiplier, free_share) = if over > 0.0 {
            (beyond(highest), over, upper_slope - lower_slope)
        } else if under > 0.0 {
            (beyond(lowest), -under, lower_slope - upper_slope)
        } else {
            (tension, 0.0, 1.0 - upper_slope - lower_slope)
        };
        let (corners, free_share) = if lowest == highest { (0.0, 0.0) } else { (corners, free_share) };
        let clamped = kinked - corners;
        Clamped {
            tension: clamped,
            slope: compliance + (1.0 - compliance) * free_share.max(0.0),
            multiplier: multiplier + corners,
            error: (clamped - tension.min(highest).max(lowest)).abs(),
        }
    }
}
