//! Checking, at an answer, that φ′ and the curvature agree with φ's own values.
//!
//! The proof takes the tangent at each arc's flow for a lower bound on φ. So φ′ must lie between
//! the secants just left and right of the flow, and for a convex cost no value, near or far, may lie
//! below the tangent.

use super::shape::NEAR_KINK;
use super::survey::{noise_floors, rounding};
use super::{Convexity, Costs, Curvature, Terms, values_of};
use crate::base::error::Result;
use crate::base::number::Short;

/// The near secants' length as a share of the flow. A slope that is off by less changes F by its square.
const NEAR: f64 = 1e-5;
/// The share by which a slope may miss, for a φ′ that is itself a difference.
const SLACK: f64 = 1e-7;
/// Flows below this share of the flow value are too small to matter, and too small to test.
const NEGLIGIBLE: f64 = 1e-9;
/// The far probes, as multiples of the arc's flow.
const FAR: [f64; 3] = [0.0, 0.5, 2.0];

/// A disagreement, which stands unless the cost's rounding explains it.
struct Suspicion {
    index: usize,
    /// In the units of φ.
    size: f64,
    fault: String,
}

impl Costs<'_> {
    /// Fails if the values around `flows` contradict φ′ or the curvature. `typical` is the flow value.
    pub fn audit(&self, flows: &[f64], typical: f64) -> Result<()> {
        let Some(Audit { arcs, flows }) = self.worth_auditing(flows, typical) else { return Ok(()) };
        let own = Costs { arcs: &arcs, ..*self };
        let terms = own.unpriced(&flows)?;
        let probe = |at: &dyn Fn(f64) -> f64| {
            let probes: Vec<f64> =
                arcs.iter().zip(&flows).map(|(&arc, &flow)| at(flow).min(self.shape.profile(arc).top)).collect();
            values_of(self.energy, &arcs, &probes).map(|values| probes.into_iter().zip(values).collect::<Vec<_>>())
        };
        let here = values_of(self.energy, &arcs, &flows)?;
        let tangents: Vec<Terms> = terms.iter().zip(here).map(|(terms, value)| Terms { value, ..*terms }).collect();
        let (below, above) = (probe(&|flow| flow * (1.0 - NEAR))?, probe(&|flow| flow * (1.0 + NEAR))?);
        let mut suspicions: Vec<Suspicion> = (0..arcs.len())
            .filter_map(|index| own.check_slope(index, flows[index], tangents[index], [below[index], above[index]]))
            .collect();
        if self.curvature().is_convex() {
            let far = FAR.iter().map(|factor| probe(&|flow| flow * factor)).chain([probe(&|_| typical)]);
            for probes in [Ok(below), Ok(above)].into_iter().chain(far) {
                let probes = probes?;
                suspicions.extend(
                    (0..arcs.len())
                        .filter_map(|index| own.check_tangent(index, flows[index], tangents[index], probes[index])),
                );
            }
        }
        own.confirm(suspicions, &flows, typical)
    }

    /// Fails if φ″ is far from the differences of φ′. That cannot make an answer wrong, but it
    /// explains a solve that did not converge.
    pub fn audit_second_derivative(&self, flows: &[f64], typical: f64) -> Result<()> {
        const STEP: f64 = 1e-3;
        let Some(Audit { arcs, flows }) = self.worth_auditing(flows, typical).filter(|_| !self.shape.by_differences)
        else {
            return Ok(());
        };
        let own = Costs { arcs: &arcs, ..*self };
        let at = |factor: f64| own.unpriced(&flows.iter().map(|flow| flow * factor).collect::<Vec<_>>());
        let samples = [at(1.0 - STEP)?, at(1.0)?, at(1.0 + STEP)?];
        for (index, (&arc, &flow)) in arcs.iter().zip(&flows).enumerate() {
            let [below, here, above] = samples.each_ref().map(|terms| terms[index]);
            let [left, right] = [here.derivative - below.derivative, above.derivative - here.derivative]
                .map(|rise| rise / (STEP * flow));
            let is_clear = (left - right).abs() < 0.1 * left.abs() && left.abs() * flow > STEP * here.derivative;
            if is_clear && (here.second_derivative / left - 1.0).abs() > 0.5 {
                let fault = format!("φ″ is {} but differences give {}", Short(here.second_derivative), Short(left));
                return Err(self.fault(arc, flow, fault));
            }
        }
        Ok(())
    }

    fn worth_auditing(&self, flows: &[f64], typical: f64) -> Option<Audit> {
        if self.energy.form().is_trusted() {
            return None;
        }
        let matters = |&(arc, flow): &(usize, f64)| {
            self.resistances[arc] > 0.0 && flow > NEGLIGIBLE * typical && flow <= self.shape.profile(arc).top
        };
        let (arcs, flows) = self.arcs.iter().copied().zip(flows.iter().copied()).filter(matters).unzip();
        Some(Audit { arcs, flows })
    }

    fn check_slope(&self, index: usize, flow: f64, here: Terms, near: [(f64, f64); 2]) -> Option<Suspicion> {
        let [left, right] = near.map(|(probe, value)| (value - here.value) / (probe - flow));
        // Next to a kink or the end, one secant says nothing of the slope on the other side.
        let profile = self.shape.profile(self.arcs[index]);
        let is_near = |place: f64| (place - flow).abs() <= 2.0 * NEAR * flow;
        if is_near(profile.top) || profile.kinks.iter().any(|kink| is_near(kink.flow)) {
            return None;
        }
        let miss = (left.min(right) - here.derivative).max(here.derivative - left.max(right));
        let size =
            (miss - SLACK * here.derivative.abs()) * NEAR * flow - 4.0 * rounding(here.value, flow * here.derivative);
        (size > 0.0).then(|| Suspicion {
            index,
            size,
            fault: format!("φ′ is {} but differences give {}", Short(here.derivative), Short(left.midpoint(right))),
        })
    }

    fn check_tangent(&self, index: usize, flow: f64, here: Terms, (probe, value): (f64, f64)) -> Option<Suspicion> {
        let rise = here.derivative * (probe - flow);
        let height = value - here.value - rise;
        let miss = if self.curvature() == Curvature::Linear { height.abs() } else { -height };
        // A sampled kink is placed no better than this.
        let misplaced = NEAR_KINK * flow * here.derivative;
        let size = miss - SLACK * rise.abs() - misplaced - 4.0 * rounding(here.value.abs() + value.abs(), 0.0);
        (size > 0.0).then(|| {
            let verdict = match self.shape.evidence {
                Convexity::Stated => format!("so φ is not {} as stated", self.curvature()),
                _ => format!("although φ had seemed {}; state its curvature as general", self.curvature()),
            };
            let (place, tangent) = (Short(probe), Short(here.value + rise));
            Suspicion {
                index,
                size,
                fault: format!("φ({place}) is {} but the tangent gives {tangent}, {verdict}", Short(value)),
            }
        })
    }

    /// Measures the rounding of the suspects' costs, and fails on the first suspicion above it.
    fn confirm(&self, suspicions: Vec<Suspicion>, flows: &[f64], typical: f64) -> Result<()> {
        /// A secant adds up a few errors, and their size is only an estimate.
        const MARGIN: f64 = 20.0;
        if suspicions.is_empty() {
            return Ok(());
        }
        let scales: Vec<f64> = self.arcs.iter().map(|&arc| typical.min(self.shape.profile(arc).top)).collect();
        let noise = noise_floors(&scales, |flows| values_of(self.energy, self.arcs, flows))?;
        match suspicions.into_iter().find(|suspicion| suspicion.size > MARGIN * noise[suspicion.index]) {
            Some(Suspicion { index, fault, .. }) => Err(self.fault(self.arcs[index], flows[index], fault)),
            None => Ok(()),
        }
    }
}

/// The arcs to check, with their flows.
struct Audit {
    arcs: Vec<usize>,
    flows: Vec<f64>,
}
