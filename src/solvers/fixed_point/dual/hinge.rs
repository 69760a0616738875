//! A hinge's force f between 0 and its jump J, under the barrier `μ (ln f + ln g)`, where `g = J − f`.
//!
//! The load that the hinge then wants lies `μ/g − μ/f` beyond it. A bound has g = ∞.

/// Both parts of the jump are kept, since their difference would cancel.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Force {
    pub on: f64,
    pub off: f64,
}

impl Force {
    pub fn overshoot(self, barrier: f64) -> f64 {
        barrier / self.off - barrier / self.on
    }

    /// `∂ overshoot / ∂f`
    pub fn compliance(self, barrier: f64) -> f64 {
        barrier / self.off / self.off + barrier / self.on / self.on
    }

    /// How far the force can change either way.
    pub fn room(self) -> f64 {
        self.on.min(self.off)
    }

    /// The force that is nearest to this one plus `change` at this `overshoot`, if a force is worth `conductance` times
    /// as much flow. Whatever those are, it lies within the jump.
    pub fn nearest(self, change: f64, overshoot: f64, conductance: f64, barrier: f64) -> Self {
        /// Newton's method on the far end's small term needs no more.
        const STEPS: usize = 6;
        const CLOSE: f64 = 1e-3;
        let jump = self.on + self.off;
        let is_low = conductance * (0.5 * jump - self.on - change) > overshoot;
        let level = if is_low {
            conductance * (self.on + change) + overshoot
        } else {
            conductance * (self.off - change) - overshoot
        };
        // The smaller part s solves `conductance·s − μ/s + μ/(J − s) = level`.
        let mut small = (if is_low { self.on } else { self.off }).min(0.5 * jump);
        for _ in 0..STEPS {
            let (far, far_slope) = (barrier / (jump - small), barrier / (jump - small) / (jump - small));
            let (slope, level) = (conductance + far_slope, level - far + far_slope * small);
            let root = (level * level + 4.0 * slope * barrier).sqrt();
            let found = if level > 0.0 { (level + root) / (2.0 * slope) } else { 2.0 * barrier / (root - level) };
            let earlier = std::mem::replace(&mut small, found.min(0.5 * jump));
            if (small - earlier).abs() <= CLOSE * jump {
                break;
            }
        }
        if is_low { Self { on: small, off: jump - small } } else { Self { on: jump - small, off: small } }
    }

    /// By how much `ln f + ln g` exceeds that of an `earlier` force, from which this one is `change` away.
    pub fn log_ratio(self, earlier: Self, change: f64) -> f64 {
        let part = |now: f64, before: f64, change: f64| match change / before {
            small @ -0.5..0.5 => small.ln_1p(),
            _ => (now / before).ln(),
        };
        part(self.on, earlier.on, change) + part(self.off, earlier.off, -change)
    }
}
