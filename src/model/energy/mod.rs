//! Cost functions φ, from which the energy is `U = Σ r φ(x)`.

mod autodiff;
mod builtin;
mod check;
mod formula;
mod guarded;
mod parser;
mod sample;

use std::sync::Arc;

pub use autodiff::AutoDiff;
pub use builtin::{Linear, Power, Quadratic};
pub use check::check_energy;
pub use formula::Formula;
pub(crate) use guarded::{Costs, SMALLEST_FLOW};
use rayon::prelude::*;
pub use sample::sample_curvature;

use crate::base::error::{Error, Result};
use crate::base::names::named;
use crate::base::parallel::CHUNK;

/// A cost φ(x) of sending the flow x over an arc. The solvers multiply it by the arc's resistance.
///
/// # Contract
///
/// - φ(0) = 0, and φ is smooth and does not decrease for x > 0. φ′ and φ″ may be infinite at 0:
///   solvers never ask below x = 1e-100.
/// - φ is defined for every x > 0, since trial flows can be far above the answer. It may overflow
///   to +∞ there. A NaN or a negative φ′ ends the solve with [`Error::Energy`].
/// - [`curvature`](Self::curvature) is true, for the proof of optimality rests on it.
///
/// `arc` is the arc's number in the [`Network`](crate::Network), with which to look up per-arc data.
/// [`check_energy`] tests an implementation against this contract.
///
/// ```
/// use thermopath::{Curvature, EnergyFunctional};
///
/// struct Exponential;
///
/// impl EnergyFunctional for Exponential {
///     fn value(&self, _arc: usize, x: f64) -> f64 { x.exp_m1() }
///     fn derivative(&self, _arc: usize, x: f64) -> f64 { x.exp() }
///     fn curvature(&self) -> Curvature { Curvature::Convex }
/// }
///
/// thermopath::check_energy(&Exponential, [0], 10.0)?;
/// # Ok::<(), thermopath::Error>(())
/// ```
pub trait EnergyFunctional: Send + Sync {
    /// φ(x).
    fn value(&self, arc: usize, x: f64) -> f64;

    /// φ′(x).
    fn derivative(&self, arc: usize, x: f64) -> f64;

    /// φ″(x). It steers the solvers but does not decide the answer, so the default, a central
    /// difference of φ′, is usually enough.
    fn second_derivative(&self, arc: usize, x: f64) -> f64 {
        let step = 1e-5 * x;
        (self.derivative(arc, x + step) - self.derivative(arc, x - step)) / (2.0 * step)
    }

    /// The shape of φ on all arcs.
    fn curvature(&self) -> Curvature;

    /// All three at once. Override this where they share work.
    fn terms(&self, arc: usize, x: f64) -> Terms {
        Terms::new(self.value(arc, x), self.derivative(arc, x), self.second_derivative(arc, x))
    }

    /// Sets `terms[k]` for the flow `flows[k]` on the arc `arcs[k]`. Solvers call only this.
    /// Override it for a cost that can fail, with [`Error::Callback`], or is cheaper in bulk.
    fn evaluate(&self, arcs: &[usize], flows: &[f64], terms: &mut [Terms]) -> Result<()> {
        let fill = |((terms, &arc), &flow): ((&mut Terms, &usize), &f64)| *terms = self.terms(arc, flow);
        if arcs.len() < 2 * CHUNK {
            terms.iter_mut().zip(arcs).zip(flows).for_each(fill);
        } else {
            terms.par_iter_mut().zip(arcs).zip(flows).with_min_len(CHUNK).for_each(fill);
        }
        Ok(())
    }
}

/// The shape of a cost function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Curvature {
    /// φ″ = 0: the solution takes one step.
    Linear,
    /// φ″ ≥ 0: the duality gap proves the minimum global.
    Convex,
    /// φ″ ≤ 0: only local minima can be found.
    Concave,
    /// None of these, or not known: only local minima can be found.
    General,
}
named!(Curvature, "the curvature", { Linear => "linear", Convex => "convex", Concave => "concave", General => "general" });

impl Curvature {
    /// Whether every local minimum is global.
    pub fn is_convex(self) -> bool {
        matches!(self, Self::Linear | Self::Convex)
    }
}

/// φ, φ′ and φ″ at one flow.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Terms {
    /// φ(x).
    pub value: f64,
    /// φ′(x).
    pub derivative: f64,
    /// φ″(x).
    pub second_derivative: f64,
}

impl Terms {
    /// The terms φ, φ′ and φ″.
    pub fn new(value: f64, derivative: f64, second_derivative: f64) -> Self {
        Self { value, derivative, second_derivative }
    }
}

/// Reads `linear`, `quadratic`, `power:P` or a [`Formula`] in `x`.
pub fn parse_energy(text: &str) -> Result<Box<dyn EnergyFunctional>> {
    let name = text.trim().to_lowercase();
    Ok(match (name.as_str(), name.strip_prefix("power:")) {
        ("linear", _) => Box::new(Linear),
        ("quadratic", _) => Box::new(Quadratic),
        (_, Some(exponent)) => {
            let unreadable = |_| Error::invalid("the power", format!("\"{exponent}\""), "a number, as in power:1.5");
            Box::new(Power::new(exponent.trim().parse().map_err(unreadable)?)?)
        }
        _ => Box::new(Formula::new(text)?),
    })
}

macro_rules! through_pointer {
    ($($pointer:ty),*) => {$(
        impl<E: EnergyFunctional + ?Sized> EnergyFunctional for $pointer {
            fn value(&self, arc: usize, x: f64) -> f64 {
                (**self).value(arc, x)
            }
            fn derivative(&self, arc: usize, x: f64) -> f64 {
                (**self).derivative(arc, x)
            }
            fn second_derivative(&self, arc: usize, x: f64) -> f64 {
                (**self).second_derivative(arc, x)
            }
            fn curvature(&self) -> Curvature {
                (**self).curvature()
            }
            fn terms(&self, arc: usize, x: f64) -> Terms {
                (**self).terms(arc, x)
            }
            fn evaluate(&self, arcs: &[usize], flows: &[f64], terms: &mut [Terms]) -> Result<()> {
                (**self).evaluate(arcs, flows, terms)
            }
        }
    )*};
}
through_pointer!(&E, Box<E>, Arc<E>);

/// The single-term methods of an energy that computes its [`Terms`] together.
macro_rules! methods_from_terms {
    () => {
        fn value(&self, arc: usize, x: f64) -> f64 {
            self.terms(arc, x).value
        }

        fn derivative(&self, arc: usize, x: f64) -> f64 {
            self.terms(arc, x).derivative
        }

        fn second_derivative(&self, arc: usize, x: f64) -> f64 {
            self.terms(arc, x).second_derivative
        }
    };
}
pub(crate) use methods_from_terms;
