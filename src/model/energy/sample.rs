//! Reading the curvature of a cost from its values.

use super::{Curvature, EnergyFunctional, Terms};
use crate::base::error::Result;

/// The curvature of `energy` on the arcs `0..arcs`, from the sign of φ″ at twenty flows per decade
/// from 1e-9 to 1e9. Beyond a thousand arcs, neighbouring arcs share the samples between them.
///
/// φ″ does not show kinks. For a cost of unknown shape, [`Sampled`](crate::Sampled) looks at its values instead.
pub fn sample_curvature(energy: &impl EnergyFunctional, arcs: usize) -> Result<Curvature> {
    const SAMPLES: usize = 361;
    let samples: Vec<f64> = (0..SAMPLES).map(|sample| 10f64.powf(sample as f64 / 20.0 - 9.0)).collect();
    let stride = arcs.div_ceil(1_000).clamp(1, 60);
    let arcs: Vec<usize> = (0..arcs).collect();
    let mut terms = vec![Terms::default(); arcs.len()];
    let (mut bends_up, mut bends_down) = (false, false);
    for first in (0..SAMPLES).step_by(stride) {
        let flows: Vec<f64> = arcs.iter().map(|arc| samples[(first + arc % stride) % SAMPLES]).collect();
        energy.evaluate(&arcs, &flows, &mut terms)?;
        for (terms, flow) in terms.iter().zip(flows) {
            let noise = 1e-13 * terms.derivative.abs() / flow;
            bends_up |= terms.second_derivative > noise;
            bends_down |= terms.second_derivative < -noise;
        }
    }
    Ok(Curvature::of_bends(bends_up, bends_down))
}
