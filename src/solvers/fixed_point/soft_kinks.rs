//! Kinks as soft bounds whose multipliers are limited to the jump of the marginal cost.
//!
//! Each arc works on one *piece* of its cost, continued beyond the piece's two kinks without their jumps.
//! Once the tension reaches the level at which the flow meets a kink, the kink takes up any more of it,
//! until it holds β times its jump. Then the flow moves on. With the compliance g,
//!
//! ```text
//! taken = clamp((1 − g)(tension − level) + g·(what it held before), 0, β·jump),
//! ```
//!
//! and both corners of that clamp are rounded by hyperbolas.

use super::soft_bounds::{Clamped, Softness, hyperbola};
use crate::model::energy::{Costs, Kink};

/// Where on its cost an arc is.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Piece {
    /// Any flow of the piece.
    pub flow: f64,
    /// What kinks add to the piece's marginal cost: positive for those above it, negative for those below.
    pub price: f64,
}

impl Piece {
    /// What to add to the marginal cost at `flow` to get that of this piece.
    #[inline]
    pub fn continuation(self, costs: Costs<'_>, arc: usize, flow: f64) -> f64 {
        let jump = |kink: Kink| f64::from(i8::from(kink.flow < self.flow) - i8::from(kink.flow < flow)) * kink.jump();
        costs.kinks(arc).map(jump).sum()
    }

    /// Moves to the piece whose marginal cost is nearest to the arc's own, and returns by how much that rises.
    pub fn settle(&mut self, costs: Costs<'_>, arc: usize) -> f64 {
        let (start, mut rise) = (*self, 0.0);
        let sign = start.price.signum();
        for kink in start.kinks_towards(costs, arc, sign) {
            if sign * self.price <= 0.5 * kink.jump() {
                break;
            }
            self.flow = if sign > 0.0 { kink.flow.next_up() } else { kink.flow };
            self.price -= sign * kink.jump();
            rise += sign * kink.jump();
        }
        rise
    }

    /// The kinks above the piece or below it, nearest first.
    fn kinks_towards<'a>(self, costs: Costs<'a>, arc: usize, sign: f64) -> impl Iterator<Item = Kink> + 'a {
        let above = costs.kinks(arc).filter(move |kink| sign > 0.0 && kink.flow >= self.flow);
        above.chain(costs.kinks(arc).rev().filter(move |kink| sign < 0.0 && kink.flow < self.flow))
    }

    /// The tension that the kinks leave to the piece, and what hard kinks would leave.
    pub fn clamp(
        self,
        costs: Costs<'_>,
        arc: usize,
        softness: Softness,
        (beta, reference): (f64, f64),
        tension: f64,
    ) -> (Clamped, f64) {
        let (mut whole, mut hard) = (Clamped::free(tension), tension);
        let (compliance, width) = (softness.compliance, (1.0 - softness.compliance) * softness.width);
        for sign in [1.0, -1.0] {
            let mut passed = 0.0;
            for kink in self.kinks_towards(costs, arc, sign) {
                let marginal = if sign > 0.0 { kink.left - passed } else { kink.right + passed };
                let (level, most) = (kink.flow.ln() + beta * (marginal - reference), beta * kink.jump());
                let held = beta * (sign * self.price - passed).clamp(0.0, kink.jump());
                let excess = sign * (whole.tension - level);
                let load = (1.0 - compliance) * excess + compliance * held;
                let ((near, near_slope), (far, far_slope)) = (hyperbola(load, width), hyperbola(load - most, width));
                let taken = load.clamp(0.0, most) + (near - far);
                // Within the kink this avoids subtracting a large multiplier from a large tension.
                let (tension, free_share) = if 0.0 < load && load < most {
                    whole.slack = if sign > 0.0 { [load, most - load] } else { [most - load, load] };
                    (level + sign * (compliance * (excess - held) - (near - far)), near_slope + far_slope)
                } else {
                    (whole.tension - sign * taken, 1.0 - (near_slope - far_slope).abs())
                };
                whole.tension = tension;
                whole.slope *= compliance + (1.0 - compliance) * free_share;
                whole.at_kinks += sign * taken;
                hard = match sign * (hard - level) {
                    excess if excess >= most => hard - sign * most,
                    excess if excess > 0.0 => level,
                    _ => hard,
                };
                passed += kink.jump();
            }
        }
        (whole, hard)
    }
}
