//! The paper's three cost functions.

use super::{Curvature, EnergyFunctional, Form, Terms, methods_from_terms};
use crate::base::error::{Error, Result};
use crate::base::number::power;

/// φ = x. Its ground state is the shortest path.
#[derive(Clone, Copy, Debug, Default)]
pub struct Linear;

impl EnergyFunctional for Linear {
    methods_from_terms!();

    fn form(&self) -> Form<'_> {
        Form::BuiltIn
    }

    fn terms(&self, _: usize, x: f64) -> Terms {
        Terms::new(x, 1.0, 0.0)
    }

    fn curvature(&self) -> Curvature {
        Curvature::Linear
    }
}

/// φ = x²/2. Its ground state is the electric current.
#[derive(Clone, Copy, Debug, Default)]
pub struct Quadratic;

impl EnergyFunctional for Quadratic {
    methods_from_terms!();

    fn form(&self) -> Form<'_> {
        Form::BuiltIn
    }

    fn terms(&self, _: usize, x: f64) -> Terms {
        Terms::new(0.5 * x * x, x, 1.0)
    }

    fn curvature(&self) -> Curvature {
        Curvature::Convex
    }
}

/// φ = xᵖ. The energy of its ground state is the p-resistance.
#[derive(Clone, Copy, Debug)]
pub struct Power(f64);

impl Power {
    /// Takes any finite p > 0. Below 1 the cost is concave.
    pub fn new(exponent: f64) -> Result<Self> {
        if exponent > 0.0 && exponent.is_finite() {
            Ok(Self(exponent))
        } else {
            Err(Error::invalid("the power p", exponent, "finite and above 0"))
        }
    }

    /// The exponent p.
    pub fn exponent(self) -> f64 {
        self.0
    }
}

impl EnergyFunctional for Power {
    methods_from_terms!();

    fn form(&self) -> Form<'_> {
        Form::BuiltIn
    }

    #[inline]
    fn terms(&self, _: usize, x: f64) -> Terms {
        power_terms(x, self.0)
    }

    fn curvature(&self) -> Curvature {
        match self.0 {
            1.0 => Curvature::Linear,
            1.0.. => Curvature::Convex,
            _ => Curvature::Concave,
        }
    }
}

/// xᵖ and its two derivatives.
#[inline]
pub(super) fn power_terms(x: f64, p: f64) -> Terms {
    if x == 0.0 {
        let scaled = |factor: f64, exponent: f64| if factor == 0.0 { 0.0 } else { factor * x.powf(exponent) };
        return Terms::new(x.powf(p), scaled(p, p - 1.0), scaled(p * (p - 1.0), p - 2.0));
    }
    let lowered = power(x, p - 1.0);
    Terms::new(lowered * x, p * lowered, p * (p - 1.0) * lowered / x)
}
