//! The inequalities of the interior point, each a slack s > 0 with a multiplier z > 0.
//!
//! A bound has one pair, whose slack moves with the arc's flow x. A kink at k with the jump J is the
//! cost `J·a` under `a ≥ 0` and `b = a − (x − k) ≥ 0`: two pairs, whose multipliers sum to J.
//! Newton's equation for each pair is `z Δs + s Δz = target − s z`. Eliminating the pairs leaves
//! each arc one more curvature and one more slope:
//!
//! ```text
//! bound:  z/s,                      ∓ target/s
//! kink:   h = 1/(a/z_a + b/z_b),    z_b − h·ρ,   where ρ = (target_a/z_a − a) − (target_b/z_b − b)
//! ```

use crate::base::parallel::largest;
use crate::presolve::Reduced;

/// The slack is kept apart from the flow, to keep its digits near a bound.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pair {
    pub slack: f64,
    pub multiplier: f64,
}

/// What the pairs belong to: first one for each side, then two for each hinge.
pub(super) struct Barriers {
    sides: Vec<Side>,
    hinges: Vec<Hinge>,
}

struct Side {
    arc: usize,
    /// How the slack moves with the flow: 1 at a lower bound, −1 at an upper one.
    sign: f64,
    bound: f64,
}

struct Hinge {
    arc: usize,
    flow: f64,
    jump: f64,
}

impl Barriers {
    pub fn new(reduced: &Reduced<'_>) -> Self {
        let (mut sides, mut hinges, costs) = (Vec::new(), Vec::new(), reduced.costs());
        for arc in (0..reduced.arcs.len()).filter(|&arc| !reduced.is_pinned(arc)) {
            let (lower, upper) = reduced.bounds_of(arc);
            let own = [(1.0, lower), (-1.0, upper)].into_iter().filter(|side| side.1.is_finite());
            sides.extend(own.map(|(sign, bound)| Side { arc, sign, bound }));
            let kinks = costs.kinks(arc).filter(|_| reduced.problem.beta > 0.0);
            hinges.extend(kinks.map(|kink| Hinge { arc, flow: kink.flow, jump: kink.jump() }));
        }
        Self { sides, hinges }
    }

    /// The pairs on the central path, `s·z = barrier`, at flows strictly within their bounds.
    pub fn centred(&self, flows: &[f64], barrier: f64) -> Vec<Pair> {
        let pair = |slack: f64| Pair { slack, multiplier: barrier / slack };
        let of_hinge = |hinge: &Hinge| {
            let (half, least) = (0.5 * (flows[hinge.arc] - hinge.flow), barrier / hinge.jump);
            let shorter = least + least * least / (least.hypot(half) + half.abs());
            let longer = shorter + 2.0 * half.abs();
            if half > 0.0 { [longer, shorter] } else { [shorter, longer] }.map(pair)
        };
        let of_side = |side: &Side| pair(side.sign * (flows[side.arc] - side.bound));
        self.sides.iter().map(of_side).chain(self.hinges.iter().flat_map(of_hinge)).collect()
    }

    /// Takes the jumps out of a gradient of F, since the hinges account for them.
    pub fn smooth(&self, flows: &[f64], gradient: &mut [f64]) {
        self.hinges
            .iter()
            .filter(|hinge| hinge.flow < flows[hinge.arc])
            .for_each(|hinge| gradient[hinge.arc] -= hinge.jump);
    }

    pub fn add_curvatures(&self, pairs: &[Pair], curvatures: &mut [f64]) {
        self.sides.iter().zip(pairs).for_each(|(side, pair)| curvatures[side.arc] += pair.multiplier / pair.slack);
        self.hinges
            .iter()
            .zip(self.of_hinges(pairs))
            .for_each(|(hinge, &pairs)| curvatures[hinge.arc] += stiffness(pairs));
    }

    pub fn add_slopes(&self, pairs: &[Pair], targets: &[f64], slopes: &mut [f64]) {
        for ((side, pair), target) in self.sides.iter().zip(pairs).zip(targets) {
            slopes[side.arc] -= side.sign * target / pair.slack;
        }
        for ((hinge, &pairs), &targets) in self.hinges.iter().zip(self.of_hinges(pairs)).zip(self.of_hinges(targets)) {
            slopes[hinge.arc] += pairs[1].multiplier - stiffness(pairs) * offset(pairs, targets);
        }
    }

    /// The change of each pair that goes with a change of the flows.
    pub fn changes(&self, pairs: &[Pair], targets: &[f64], flows: &[f64]) -> Vec<Pair> {
        let of_side = |((side, pair), target): ((&Side, &Pair), &f64)| {
            let slack = side.sign * flows[side.arc];
            Pair { slack, multiplier: (target - pair.multiplier * slack) / pair.slack - pair.multiplier }
        };
        let of_hinge = |((hinge, &[a, b]), &targets): ((&Hinge, &[Pair; 2]), &[f64; 2])| {
            let more = stiffness([a, b]) * (flows[hinge.arc] - offset([a, b], targets));
            let own = |pair: Pair, target: f64, more: f64| (target - pair.slack * more) / pair.multiplier - pair.slack;
            // The shorter slack has the digits, and the other follows from it.
            let slack_a =
                if a.slack < b.slack { own(a, targets[0], -more) } else { own(b, targets[1], more) + flows[hinge.arc] };
            let slack_b = if a.slack < b.slack { slack_a - flows[hinge.arc] } else { own(b, targets[1], more) };
            [Pair { slack: slack_a, multiplier: -more }, Pair { slack: slack_b, multiplier: more }]
        };
        let hinges = self.hinges.iter().zip(self.of_hinges(pairs)).zip(self.of_hinges(targets));
        self.sides.iter().zip(pairs).zip(targets).map(of_side).chain(hinges.flat_map(of_hinge)).collect()
    }

    /// Adds what the pairs exert on each arc, beyond its marginal cost at `flows`.
    pub fn add_prices(&self, pairs: &[Pair], flows: &[f64], prices: &mut [f64]) {
        // The entropy keeps flows positive by itself, so a bound at zero has no price.
        for (side, pair) in self.sides.iter().zip(pairs).filter(|(side, _)| side.bound > 0.0) {
            prices[side.arc] -= side.sign * pair.multiplier;
        }
        for (hinge, [a, b]) in self.hinges.iter().zip(self.of_hinges(pairs)) {
            let price = if hinge.flow < flows[hinge.arc] { -a.multiplier } else { b.multiplier };
            prices[hinge.arc] += price.clamp(-hinge.jump, hinge.jump);
        }
    }

    fn of_hinges<'a, T>(&self, all: &'a [T]) -> &'a [[T; 2]] {
        all[self.sides.len()..].as_chunks().0
    }
}

fn stiffness([a, b]: [Pair; 2]) -> f64 {
    (a.slack / a.multiplier + b.slack / b.multiplier).recip()
}

fn offset([a, b]: [Pair; 2], targets: [f64; 2]) -> f64 {
    (targets[0] / a.multiplier - a.slack) - (targets[1] / b.multiplier - b.slack)
}

/// `Σ s·z` after a step of this length.
pub(super) fn complementarity(pairs: &[Pair], changes: &[Pair], length: f64) -> f64 {
    pairs
        .iter()
        .zip(changes)
        .map(|(pair, change)| pair.moved(change, length))
        .map(|pair| pair.slack * pair.multiplier)
        .sum()
}

/// The step length at which a slack or a multiplier reaches zero.
pub(super) fn longest_step(pairs: &[Pair], changes: &[Pair]) -> f64 {
    let shrinking =
        |(pair, change): (&Pair, &Pair)| (-change.slack / pair.slack).max(-change.multiplier / pair.multiplier);
    largest(pairs.iter().zip(changes).map(shrinking)).recip()
}

impl Pair {
    pub fn moved(&self, change: &Self, length: f64) -> Self {
        Self { slack: self.slack + length * change.slack, multiplier: self.multiplier + length * change.multiplier }
    }
}
