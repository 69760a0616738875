//! Numbers for people to read.

use std::fmt;

/// Shows seven significant digits, or as many as the format's precision asks, without padding zeros.
#[derive(Clone, Copy)]
pub(crate) struct Short(pub f64);

impl fmt::Display for Short {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = out.precision().unwrap_or(7).max(1) - 1;
        let rounded: f64 = format!("{:.decimals$e}", self.0).parse().unwrap_or(self.0);
        if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
            write!(out, "{}", rounded + 0.0)
        } else {
            write!(out, "{rounded:e}")
        }
    }
}

/// `ln Σ exp(term)` without overflow or underflow.
pub(crate) fn log_sum_exp(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let top = terms.clone().fold(f64::NEG_INFINITY, f64::max);
    if top.is_finite() { top + terms.map(|term| (term - top).exp()).sum::<f64>().ln() } else { top }
}

pub(crate) fn geometric_mean(a: f64, b: f64) -> f64 {
    a.sqrt() * b.sqrt()
}

/// The neighbouring doubles between which `holds` stops holding, given that it holds at `low` but not at
/// `high`. Both are zero or more.
pub(crate) fn bisect(low: f64, high: f64, holds: impl Fn(f64) -> bool) -> (f64, f64) {
    // Such doubles are ordered as their bits are, so 64 halvings are enough.
    let (mut low, mut high) = (low.to_bits(), high.to_bits());
    while low + 1 < high {
        let middle = low.midpoint(high);
        *if holds(f64::from_bits(middle)) { &mut low } else { &mut high } = middle;
    }
    (f64::from_bits(low), f64::from_bits(high))
}

/// `base^exponent`, without the general routine where a root and a product do.
#[inline(always)]
pub(crate) fn power(base: f64, exponent: f64) -> f64 {
    match exponent {
        0.0 => 1.0,
        0.5 => base.sqrt(),
        1.0 => base,
        1.5 => base * base.sqrt(),
        2.0 => base * base,
        3.0 => base * base * base,
        4.0 => (base * base) * (base * base),
        _ => base.powf(exponent),
    }
}
