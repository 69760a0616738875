//! φ′ and φ″ from five values of φ that lie between the same two kinks.

use super::shape::Profile;
use super::{EnergyFunctional, Terms, values_of};
use crate::base::error::Result;

/// The step as a share of the flow, or of the distance to a pole. It balances the error of the
/// fourth-order formula against rounding.
const STEP: f64 = 5e-4;
/// Four steps must fit between two kinks, with a little to spare.
const STEPS_PER_PIECE: f64 = 4.1;

/// Sets `terms[k]` for the flow `flows[k]` on the arc `arcs[k]`, whose cost has `profile(k)`.
pub(super) fn differentiate<'a>(
    energy: &dyn EnergyFunctional,
    arcs: &[usize],
    flows: &[f64],
    profile: impl Fn(usize) -> &'a Profile,
    terms: &mut [Terms],
) -> Result<()> {
    let stencils: Vec<(f64, f64)> = (0..flows.len()).map(|index| stencil(profile(index), flows[index])).collect();
    let at = |steps: f64| {
        values_of(energy, arcs, &stencils.iter().map(|(centre, step)| centre + steps * step).collect::<Vec<_>>())
    };
    let samples = [at(-2.0)?, at(-1.0)?, at(0.0)?, at(1.0)?, at(2.0)?];
    let is_centred = stencils.iter().zip(flows).all(|(stencil, flow)| stencil.0 == *flow);
    let values = if is_centred { samples[2].clone() } else { values_of(energy, arcs, flows)? };
    for (index, terms) in terms.iter_mut().enumerate() {
        let ((centre, step), samples) = (stencils[index], samples.each_ref().map(|values| values[index]));
        let (slope, bend) = interpolate(samples, (flows[index] - centre) / step);
        // Where φ does not fall, a slope below zero is the formula's error.
        let slope = if samples[4] >= samples[0] { slope.max(0.0) } else { slope };
        *terms = Terms::new(values[index], slope / step, bend / (step * step));
    }
    Ok(())
}

/// The centre and the step of five points near `flow`.
fn stencil(profile: &Profile, flow: f64) -> (f64, f64) {
    let next = profile.kinks.partition_point(|kink| kink.flow < flow);
    let low = next.checked_sub(1).map_or(0.0, |last| profile.regular(profile.kinks[last].flow.next_up()));
    let high = profile.kinks.get(next).map_or(profile.top, |kink| profile.regular(kink.flow));
    let to_pole = profile.end.filter(|end| end.is_open).map_or(f64::INFINITY, |end| end.flow - flow);
    let step = (STEP * flow).max(profile.shortest_step).min(STEP * to_pole).min((high - low) / STEPS_PER_PIECE);
    // A power of two, and a flow that is a multiple of its own last digit, make the five points exact.
    let step = step.max(flow * f64::EPSILON).log2().floor().exp2();
    (flow.max(low + 2.0 * step).min(high - 2.0 * step), step)
}

/// The first two derivatives of the polynomial through five equally spaced values, `offset` steps from the middle one.
fn interpolate([far_left, left, middle, right, far_right]: [f64; 5], offset: f64) -> (f64, f64) {
    let (odd, far_odd) = (right - left, far_right - far_left);
    let (even, far_even) = ((right - middle) + (left - middle), (far_right - middle) + (far_left - middle));
    let (first, second) = ((8.0 * odd - far_odd) / 12.0, (16.0 * even - far_even) / 12.0);
    let (third, fourth) = (0.5 * far_odd - odd, far_even - 4.0 * even);
    (
        first + offset * (second + offset * (third / 2.0 + offset * fourth / 6.0)),
        second + offset * (third + offset * fourth / 2.0),
    )
}

/// For a cost whose kinks are not known.
pub(super) fn differentiate_smooth(
    energy: &dyn EnergyFunctional,
    arcs: &[usize],
    flows: &[f64],
    terms: &mut [Terms],
) -> Result<()> {
    let smooth = Profile { end: None, top: f64::INFINITY, kinks: Vec::new(), shortest_step: 0.0 };
    differentiate(energy, arcs, flows, |_| &smooth, terms)
}
