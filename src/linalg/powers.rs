//! Logarithms and exponentials without branches or calls, so that loops over them vectorise.

/// Adding this to a double below 2⁵¹ leaves the nearest integer in its low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// The base-2 logarithm of `|value|`, to a few roundings. Zero gives −1023.
#[inline(always)]
pub(crate) fn log2(value: f64) -> f64 {
    // Splits off a power of two so that the rest m is within √2 of 1, where ln m = 2 artanh((m − 1)/(m + 1)).
    let bits = value.abs().to_bits() + (1f64.to_bits() - std::f64::consts::FRAC_1_SQRT_2.to_bits());
    let exponent = f64::from_bits(ROUNDER.to_bits() | (bits >> 52)) - (ROUNDER + 1023.0);
    let rest = f64::from_bits((bits & ((1 << 52) - 1)) + std::f64::consts::FRAC_1_SQRT_2.to_bits());
    let ratio = (rest - 1.0) / (rest + 1.0);
    const SERIES: [f64; 10] =
        [1. / 19., 1. / 17., 1. / 15., 1. / 13., 1. / 11., 1. / 9., 1. / 7., 1. / 5., 1. / 3., 1.];
    exponent + 2.0 * std::f64::consts::LOG2_E * ratio * horner(&SERIES, ratio * ratio)
}

/// `2^power`, to a few roundings, with the power held within ±1000.
#[inline(always)]
pub(crate) fn exp2(power: f64) -> f64 {
    const SERIES: [f64; 13] = {
        let (mut terms, mut degree) = ([1.0; 13], 1);
        while degree < 13 {
            terms[12 - degree] = terms[13 - degree] * std::f64::consts::LN_2 / degree as f64;
            degree += 1;
        }
        terms
    };
    let power = power.clamp(-1000.0, 1000.0);
    let rounded = power + ROUNDER;
    horner(&SERIES, power - (rounded - ROUNDER)) * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

/// `e^power`, to as many roundings as the power is large. Beyond 1e±301 it is 0 or ∞.
#[inline(always)]
pub(crate) fn exp(power: f64) -> f64 {
    let power = power * std::f64::consts::LOG2_E;
    let beyond = if power > 0.0 { f64::INFINITY } else { 0.0 };
    if power.abs() > 1000.0 { beyond } else { exp2(power) }
}

#[inline(always)]
fn horner<const N: usize>(coefficients: &[f64; N], at: f64) -> f64 {
    let mut sum = coefficients[0];
    for coefficient in &coefficients[1..] {
        sum = sum * at + coefficient;
    }
    sum
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    #[test]
    fn they_match_the_standard_library() {
        for step in -4000..4000 {
            let power = f64::from(step) * 0.2437;
            assert_relative_eq!(super::exp2(power), power.exp2(), max_relative = 1e-15, epsilon = 0.0);
            assert_relative_eq!(super::log2(-power.exp2()), power, max_relative = 1e-15, epsilon = 1e-15);
        }
    }
}
