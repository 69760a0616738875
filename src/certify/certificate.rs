//! The figures by which a flow is judged.

use crate::base::parallel::largest;

/// Differences below this share of the numbers they come from are rounding.
pub(super) const ROUNDING: f64 = 64.0 * f64::EPSILON;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Certificate {
    pub energy: f64,
    pub entropy: f64,
    pub steps: f64,
    /// The largest relative breach of conservation or of a bound, and where it is.
    pub violation: f64,
    pub place: Place,
    /// The largest relative difference from the flow that the potentials imply at each node.
    pub local_residual: f64,
    /// In the units of the problem's weights. For a cost that is not convex it
    /// only measures stationarity.
    pub gap: f64,
    /// What is minimised, and the size against which the gap is judged.
    pub objective: f64,
    pub scale: f64,
}

/// A node or a load of the reduced problem.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Place {
    #[default]
    Nowhere,
    Node(usize),
    Load(usize),
}

impl Certificate {
    pub fn relative_gap(&self) -> f64 {
        if self.gap == 0.0 { 0.0 } else { self.gap / self.scale }
    }

    /// The one number that must be below the tolerance; infinite if anything is undefined.
    pub fn error(&self) -> f64 {
        let error = largest([self.relative_gap(), self.violation]);
        if error.is_nan() || !self.objective.is_finite() { f64::INFINITY } else { error }
    }

    pub fn note_violation(&mut self, violation: f64, place: Place) {
        if violation > self.violation || violation.is_nan() {
            (self.violation, self.place) = (violation, place);
        }
    }

    /// Adds the share of some nodes or of a commodity.
    pub(super) fn plus(mut self, part: Self) -> Self {
        self.entropy += part.entropy;
        self.steps += part.steps;
        self.gap += part.gap;
        self.local_residual = largest([self.local_residual, part.local_residual]);
        self.note_violation(part.violation, part.place);
        self
    }
}
