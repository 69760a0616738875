//! A double with a 64-bit exponent, which neither underflows nor overflows.

use std::f64::consts::LN_2;
use std::ops::{Add, Div, Mul};

use num_traits::{One, Zero};

use super::scalar::Scalar;

/// `mantissa · 2^exponent`, with the mantissa zero or in `[1, 2)`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wide {
    mantissa: f64,
    exponent: i64,
}

const EXPONENT_BITS: u64 = 0x7ff << 52;
const ZERO: Wide = Wide { mantissa: 0.0, exponent: i64::MIN / 4 };

impl Wide {
    /// For a mantissa that is zero or a normal double.
    #[inline(always)]
    fn normalised(mantissa: f64, exponent: i64) -> Self {
        if mantissa == 0.0 {
            return ZERO;
        }
        let bits = mantissa.to_bits();
        let shift = ((bits & EXPONENT_BITS) >> 52) as i64 - 1023;
        Self { mantissa: f64::from_bits(bits & !EXPONENT_BITS | 1023 << 52), exponent: exponent + shift }
    }
}

/// Zero below the normal range and infinite above it.
#[inline(always)]
fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent.clamp(-1023, 1024) + 1023) as u64) << 52)
}

impl From<f64> for Wide {
    #[inline(always)]
    fn from(value: f64) -> Self {
        if value.is_subnormal() { Self::normalised(value * power_of_two(64), -64) } else { Self::normalised(value, 0) }
    }
}

impl Wide {
    #[inline(always)]
    fn mantissa_at(self, exponent: i64) -> f64 {
        self.mantissa * power_of_two(self.exponent - exponent)
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let exponent = self.exponent.max(other.exponent);
        Self::normalised(self.mantissa_at(exponent) + other.mantissa_at(exponent), exponent)
    }
}

impl Mul for Wide {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::normalised(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Div for Wide {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        Self::normalised(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}

impl Default for Wide {
    fn default() -> Self {
        ZERO
    }
}

impl Zero for Wide {
    fn zero() -> Self {
        ZERO
    }

    #[inline(always)]
    fn is_zero(&self) -> bool {
        self.mantissa == 0.0
    }
}

impl One for Wide {
    fn one() -> Self {
        Self { mantissa: 1.0, exponent: 0 }
    }
}

impl Scalar for Wide {
    fn to_f64(self) -> f64 {
        self.mantissa * power_of_two(self.exponent)
    }

    fn ln(self) -> f64 {
        self.mantissa.ln() + self.exponent as f64 * LN_2
    }

    fn exp(power: f64) -> Self {
        // No path of representable probabilities through a network that fits in memory is
        // this unlikely, and the limit keeps sums of exponents within 64 bits.
        const NEGLIGIBLE: f64 = -1e11;
        const LN_2_REMAINDER: f64 = 2.319_046_813_846_299_6e-17;
        if power < NEGLIGIBLE {
            return ZERO;
        }
        let doublings = (power / LN_2).round();
        let rest = doublings.mul_add(-LN_2, power) - doublings * LN_2_REMAINDER;
        Self::normalised(rest.exp(), doublings as i64)
    }
}
