//! Weights that fall with a pair's distance.

use serde::{Deserialize, Serialize};

use crate::analysis::DistanceKind;
use crate::base::error::{Error, Result};
use crate::base::number::Short;
use crate::linalg::{Lanes, vectorised};
use crate::model::energy::{Formula, Variables};

/// A function K of the distance `d`, by which a pair's weight is multiplied. Pass it to
/// [`Centrality::with_proximity`](super::Centrality::with_proximity).
///
/// ```
/// use thermopath::analysis::{AllPairs, Centrality, DistanceKind, Measure, Proximity};
///
/// let halving = Proximity::new("k^d").with_parameter("k", 0.5).with_kind(DistanceKind::ExpectedCost);
/// let request = Centrality::default().with_measures([Measure::Habitat]).with_proximity(halving);
/// let found = AllPairs::new(&thermopath::generators::grid(1, 3)?).beta(f64::INFINITY).centrality(&request)?;
/// assert_eq!(found.habitat, Some(vec![1.75, 2.0, 1.75]));
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Proximity {
    text: String,
    kind: DistanceKind,
    parameters: Vec<(String, f64)>,
}

impl Proximity {
    /// A formula in `d`, the free energy. It must give a finite number of zero or more for every pair that has a path.
    pub fn new(formula: impl Into<String>) -> Self {
        Self { text: formula.into(), kind: DistanceKind::default(), parameters: Vec::new() }
    }

    /// Chooses what `d` measures.
    #[must_use]
    pub fn with_kind(self, kind: DistanceKind) -> Self {
        Self { kind, ..self }
    }

    /// Sets a constant of the formula.
    #[must_use]
    pub fn with_parameter(mut self, name: impl Into<String>, value: f64) -> Self {
        self.parameters.push((name.into(), value));
        self
    }

    pub(super) fn kernel(&self) -> Result<Kernel> {
        let add = |variables: Variables, (name, value): &(String, f64)| variables.with_parameter(name, *value);
        let formula = self.parameters.iter().fold(Variables::default(), add).function_of("d", &self.text)?;
        Ok(Kernel { formula, kind: self.kind })
    }
}

pub(super) struct Kernel {
    formula: Formula,
    pub kind: DistanceKind,
}

impl Kernel {
    /// Multiplies each weight that is not 0 by K at its distance.
    pub fn weigh(&self, distances: &[f64], weights: &mut [f64]) -> Result<()> {
        let factors = self.formula.at_each(distances);
        let is_faulty = |weight: f64, factor: f64| (weight > 0.0) & ((factor < 0.0) | !factor.is_finite());
        let has_fault = vectorised(
            #[inline(always)]
            || {
                let mut has_fault = false;
                for (weight, &factor) in weights.iter_mut().zip(&factors) {
                    has_fault |= is_faulty(*weight, factor);
                    *weight *= if (*weight > 0.0) & !is_faulty(*weight, factor) { factor } else { 1.0 };
                }
                has_fault
            },
        );
        match has_fault.then(|| (0..weights.len()).find(|&at| is_faulty(weights[at], factors[at]))).flatten() {
            Some(at) => Err(Error::invalid(
                format!("the proximity at d = {}", Short(distances[at])),
                Short(factors[at]),
                "a finite number of zero or more, as exp(-d) gives",
            )),
            None => Ok(()),
        }
    }

    /// The same for several targets, in runs that stay in the processor's cache.
    pub fn weigh_lanes<const N: usize>(&self, distances: &[Lanes<N>], weights: &mut [Lanes<N>]) -> Result<()> {
        const RUN: usize = 512;
        let flat = |rows: &[Lanes<N>]| rows.iter().map(|row| row.0).collect::<Vec<_>>().into_flattened();
        for (distances, rows) in distances.chunks(RUN.div_ceil(N)).zip(weights.chunks_mut(RUN.div_ceil(N))) {
            let mut weighed = flat(rows);
            self.weigh(&flat(distances), &mut weighed)?;
            rows.iter_mut().zip(weighed.as_chunks().0).for_each(|(row, own)| row.0 = *own);
        }
        Ok(())
    }
}
