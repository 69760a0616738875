//! Cost functions φ, from which the energy is `U = Σ r φ(x)`.

mod audit;
mod autodiff;
mod bpr;
mod builtin;
mod check;
mod costs;
mod differences;
mod formula;
mod sample;
mod sampled;
mod shape;
mod stack;
mod survey;

use std::sync::Arc;

pub use autodiff::AutoDiff;
pub use bpr::Bpr;
pub use builtin::{Linear, Power, Quadratic};
pub use check::check_energy;
pub(crate) use costs::Costs;
pub(crate) use formula::Source;
pub use formula::{Formula, Variables, parse_energy};
pub use sample::sample_curvature;
pub use sampled::Sampled;
pub(crate) use shape::{End, Kink, Reach, SMALLEST_FLOW, Shape};
pub(crate) use stack::{Group, Kind, Layout, Slot, Stack};

use crate::base::error::Result;
use crate::base::names::named;
use crate::base::parallel::update;

/// A cost φ(x) of sending the flow x over an arc. The solvers multiply it by the arc's resistance.
///
/// # Contract
///
/// - φ(0) = 0, and φ is continuous and does not decrease. It depends on its own arc's flow alone.
/// - It may have kinks, where φ′ is either side's slope. φ′ and φ″ may be infinite at 0.
/// - It may end, at a pole or by turning +∞ or NaN. No flow goes beyond that.
/// - [`curvature`](Self::curvature) is true, for the proof of optimality rests on it.
///
/// Each problem samples φ to find its kinks and its end, and checks φ′ and the curvature against
/// φ's values at the answer. What breaks the contract ends the solve with [`Error::Energy`](crate::Error::Energy).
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

    /// φ″(x). It steers the solvers but does not decide the answer, so the default, a difference
    /// of φ′, is usually enough.
    fn second_derivative(&self, arc: usize, x: f64) -> f64 {
        let factors = [1.0 - sampled::BEND_STEP, 1.0, 1.0 + sampled::BEND_STEP];
        sampled::bend(factors.map(|factor| self.derivative(arc, factor * x)), x)
    }

    /// The shape of φ on all arcs.
    fn curvature(&self) -> Curvature;

    /// All three at once. Override this where they share work.
    fn terms(&self, arc: usize, x: f64) -> Terms {
        Terms::new(self.value(arc, x), self.derivative(arc, x), self.second_derivative(arc, x))
    }

    /// Sets `terms[k]` for the flow `flows[k]` on the arc `arcs[k]`. Solvers call only this,
    /// with distinct arcs.
    /// Override it for a cost that can fail, with [`Error::Callback`](crate::Error::Callback), or is
    /// cheaper in bulk.
    fn evaluate(&self, arcs: &[usize], flows: &[f64], terms: &mut [Terms]) -> Result<()> {
        let count = terms.len().min(arcs.len()).min(flows.len());
        update(&mut terms[..count], |index, terms| *terms = self.terms(arcs[index], flows[index]));
        Ok(())
    }

    /// The flow beyond which φ is infinite or undefined. State it if sampling could miss it.
    fn end(&self, _arc: usize) -> Option<f64> {
        None
    }

    /// Flows at which φ′ jumps. State those that are too slight or too close for sampling to find.
    fn kinks(&self, _arc: usize) -> Vec<f64> {
        Vec::new()
    }

    #[doc(hidden)]
    fn form(&self) -> Form<'_> {
        Form::Opaque
    }
}

/// How much the crate can see of a cost. It is not exported, so no other type can pass for proved.
#[derive(Clone, Copy, Debug)]
pub enum Form<'a> {
    /// Smooth, without an end, and of the curvature that it says.
    BuiltIn,
    Bpr(&'a Bpr),
    Formula(&'a Formula),
    Sampled(&'a Sampled),
    Stack(&'a Stack<'a>),
    Opaque,
}

impl<'a> Form<'a> {
    pub(crate) fn source(self) -> Option<Source<'a>> {
        match self {
            Self::Formula(formula) => Some(formula.source()),
            Self::Bpr(bpr) => Some(Source { text: "bpr", variables: &bpr.variables }),
            _ => None,
        }
    }
}

/// φ alone, at one flow for each of some distinct arcs.
fn values_of(energy: &dyn EnergyFunctional, arcs: &[usize], flows: &[f64]) -> Result<Vec<f64>> {
    match energy.form() {
        _ if arcs.is_empty() => Ok(Vec::new()),
        Form::Stack(stack) => stack.values(arcs, flows),
        Form::Sampled(own) => sampled::call(&own.value, arcs, flows),
        _ => {
            let mut terms = vec![Terms::default(); flows.len()];
            energy.evaluate(arcs, flows, &mut terms).map(|()| terms.iter().map(|terms| terms.value).collect())
        }
    }
}

/// What the convexity of a cost, and so the duality gap, rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Convexity {
    /// The cost is built in, or its formula was analysed.
    Proved,
    /// The user said so, and no sample contradicts it.
    Stated,
    /// No sample of the cost's values contradicts it.
    Sampled,
}
named!(Convexity, "the convexity", { Proved => "proved", Stated => "stated", Sampled => "sampled" });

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

    fn of_bends(bends_up: bool, bends_down: bool) -> Self {
        match (bends_up, bends_down) {
            (false, false) => Self::Linear,
            (true, false) => Self::Convex,
            (false, true) => Self::Concave,
            (true, true) => Self::General,
        }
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

    /// The terms a short distance on, by Taylor's formula.
    fn moved(self, distance: f64) -> Self {
        let bend = if self.second_derivative.is_finite() { self.second_derivative } else { 0.0 };
        Self::new(
            self.value + distance * (self.derivative + 0.5 * distance * bend),
            self.derivative + distance * bend,
            bend,
        )
    }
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
            fn end(&self, arc: usize) -> Option<f64> {
                (**self).end(arc)
            }
            fn kinks(&self, arc: usize) -> Vec<f64> {
                (**self).kinks(arc)
            }
            fn form(&self) -> Form<'_> {
                (**self).form()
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

impl Form<'_> {
    /// Whether it is the crate's own, and so keeps the contract.
    pub(crate) fn is_trusted(self) -> bool {
        match self {
            Self::Stack(stack) => stack.energies.iter().all(|energy| energy.form().is_trusted()),
            _ => matches!(self, Self::BuiltIn | Self::Bpr(_)),
        }
    }

    /// Whether φ is known to be the same on every arc.
    pub(crate) fn is_uniform(self) -> bool {
        matches!(self, Self::BuiltIn) || matches!(self, Self::Formula(formula) if !formula.has_data())
    }
}
