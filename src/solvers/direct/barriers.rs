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

use super::programme::Programme;
use crate::base::parallel::largest;
use crate::presolve::Hinge;

/// The slack is kept apart from the flow, to keep its digits near a bound.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pair {
    pub slack: f64,
    pub multiplier: f64,
}

/// What the pairs belong to: first one for each bound, then two for each kink. Their arcs are variables.
pub(super) struct Barriers {
    bounds: Vec<Hinge>,
    kinks: Vec<Hinge>,
}

impl Barriers {
    pub fn new(programme: &Programme<'_>) -> Self {
        let is_free = |&arc: &usize| !programme.is_pinned(arc) && programme.bounds_of(arc).0 == 0.0;
        let at_zero = (0..programme.variables()).filter(is_free);
        let at_zero = at_zero.map(|arc| Hinge { arc, flow: 0.0, sign: -1.0, jump: f64::INFINITY });
        let reduced = programme.reduced;
        let of_loads = reduced.hinges(reduced.costs()).filter(|hinge| !reduced.is_pinned(hinge.arc));
        let of_loads = of_loads.map(|hinge| Hinge { arc: programme.first_load + hinge.arc, ..hinge });
        let (bounds, kinks) = at_zero.chain(of_loads).partition(|hinge| hinge.jump == f64::INFINITY);
        Self { bounds, kinks }
    }

    /// The pairs on the central path, `s·z = barrier`, at flows strictly within their bounds.
    pub fn centred(&self, flows: &[f64], barrier: f64) -> Vec<Pair> {
        let pair = |slack: f64| Pair { slack, multiplier: barrier / slack };
        let of_kink = |hinge: &Hinge| {
            let (half, least) = (0.5 * (flows[hinge.arc] - hinge.flow), barrier / hinge.jump);
            let shorter = least + least * least / (least.hypot(half) + half.abs());
            let longer = shorter + 2.0 * half.abs();
            if half > 0.0 { [longer, shorter] } else { [shorter, longer] }.map(pair)
        };
        let of_bound = |bound: &Hinge| pair(bound.sign * (bound.flow - flows[bound.arc]));
        self.bounds.iter().map(of_bound).chain(self.kinks.iter().flat_map(of_kink)).collect()
    }

    /// Takes the jumps out of a gradient of F, since the hinges account for them.
    pub fn smooth(&self, flows: &[f64], gradient: &mut [f64]) {
        self.kinks
            .iter()
            .filter(|hinge| hinge.flow < flows[hinge.arc])
            .for_each(|hinge| gradient[hinge.arc] -= hinge.jump);
    }

    pub fn add_curvatures(&self, pairs: &[Pair], curvatures: &mut [f64]) {
        self.bounds.iter().zip(pairs).for_each(|(bound, pair)| curvatures[bound.arc] += pair.multiplier / pair.slack);
        self.kinks
            .iter()
            .zip(self.of_kinks(pairs))
            .for_each(|(hinge, &pairs)| curvatures[hinge.arc] += stiffness(pairs));
    }

    pub fn add_slopes(&self, pairs: &[Pair], targets: &[f64], slopes: &mut [f64]) {
        for ((bound, pair), target) in self.bounds.iter().zip(pairs).zip(targets) {
            slopes[bound.arc] += bound.sign * target / pair.slack;
        }
        for ((hinge, &pairs), &targets) in self.kinks.iter().zip(self.of_kinks(pairs)).zip(self.of_kinks(targets)) {
            slopes[hinge.arc] += pairs[1].multiplier - stiffness(pairs) * offset(pairs, targets);
        }
    }

    /// The change of each pair that goes with a change of the flows.
    pub fn changes(&self, pairs: &[Pair], targets: &[f64], flows: &[f64]) -> Vec<Pair> {
        let of_bound = |((bound, pair), target): ((&Hinge, &Pair), &f64)| {
            let slack = -bound.sign * flows[bound.arc];
            Pair { slack, multiplier: (target - pair.multiplier * slack) / pair.slack - pair.multiplier }
        };
        let of_kink = |((hinge, &[a, b]), &targets): ((&Hinge, &[Pair; 2]), &[f64; 2])| {
            let more = stiffness([a, b]) * (flows[hinge.arc] - offset([a, b], targets));
            let own = |pair: Pair, target: f64, more: f64| (target - pair.slack * more) / pair.multiplier - pair.slack;
            // The shorter slack has the digits, and the other follows from it.
            let slack_a =
                if a.slack < b.slack { own(a, targets[0], -more) } else { own(b, targets[1], more) + flows[hinge.arc] };
            let slack_b = if a.slack < b.slack { slack_a - flows[hinge.arc] } else { own(b, targets[1], more) };
            [Pair { slack: slack_a, multiplier: -more }, Pair { slack: slack_b, multiplier: more }]
        };
        let hinges = self.kinks.iter().zip(self.of_kinks(pairs)).zip(self.of_kinks(targets));
        self.bounds.iter().zip(pairs).zip(targets).map(of_bound).chain(hinges.flat_map(of_kink)).collect()
    }

    /// Adds what the pairs exert on each arc, beyond its marginal cost at `flows`.
    pub fn add_prices(&self, pairs: &[Pair], flows: &[f64], prices: &mut [f64]) {
        // The entropy keeps flows positive by itself, so a bound at zero has no price.
        for (bound, pair) in self.bounds.iter().zip(pairs).filter(|(bound, _)| bound.flow > 0.0) {
            prices[bound.arc] += bound.sign * pair.multiplier;
        }
        for (hinge, [a, b]) in self.kinks.iter().zip(self.of_kinks(pairs)) {
            let price = if hinge.flow < flows[hinge.arc] { -a.multiplier } else { b.multiplier };
            prices[hinge.arc] += price.clamp(-hinge.jump, hinge.jump);
        }
    }

    fn of_kinks<'a, T>(&self, all: &'a [T]) -> &'a [[T; 2]] {
        all[self.bounds.len()..].as_chunks().0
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
