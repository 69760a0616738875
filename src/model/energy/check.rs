//! Testing a cost against its contract.

use super::{Curvature, EnergyFunctional, Form, Reach, Shape, Terms, values_of};
use crate::base::error::{Error, Result};
use crate::base::number::Short;

/// Tests a cost on the given arcs, at 61 flows over the six decades up to `largest_flow`.
///
/// It checks that φ(0) = 0, that φ does not decrease or jump, that arcs do not mix, that φ′ and φ″
/// match central differences away from kinks, and that a stated curvature holds. The error names the
/// first fault. Solvers make most of these checks themselves.
pub fn check_energy(
    energy: &(impl EnergyFunctional + ?Sized),
    arcs: impl IntoIterator<Item = usize>,
    largest_flow: f64,
) -> Result<()> {
    const STEP: f64 = 1e-5;
    /// Differences are not taken within this share of a kink or an end.
    const CLEARANCE: f64 = 0.01;
    let energy: &dyn EnergyFunctional = &energy;
    if !(largest_flow > 0.0 && largest_flow.is_finite()) {
        return Err(Error::invalid("the largest flow", largest_flow, "finite and above 0"));
    }
    let arcs: Vec<usize> = arcs.into_iter().collect();
    let count = arcs.iter().max().map_or(0, |last| last + 1);
    let reach = Reach { arcs: count, typical: largest_flow, most: largest_flow, capacities: None };
    let (shape, stated) = (Shape::unchecked(energy, &reach)?, stated_curvature(energy));
    let is_regular = |arc: usize, flow: f64| {
        let profile = shape.profile(arc);
        flow < profile.end.map_or(f64::INFINITY, |end| (1.0 - CLEARANCE) * end.flow)
            && profile.kinks.iter().all(|kink| (flow / kink.flow - 1.0).abs() > CLEARANCE)
    };
    let at = |flow: f64| -> Result<Vec<Terms>> {
        let mut terms = vec![Terms::default(); arcs.len()];
        energy.evaluate(&arcs, &vec![flow; arcs.len()], &mut terms)?;
        Ok(terms)
    };
    let largest = at(largest_flow)?;
    check_origin(energy, &arcs, &largest)?;
    for sample in 0..=60 {
        let flow = largest_flow * 10f64.powf(f64::from(-sample) / 10.0);
        let (below, here, above) = (at(flow * (1.0 - STEP))?, at(flow)?, at(flow * (1.0 + STEP))?);
        for (index, &arc) in arcs.iter().enumerate().filter(|(_, arc)| is_regular(**arc, flow)) {
            let (terms, width) = (here[index], 2.0 * STEP * flow);
            let differs = |name: &str, stated: f64, of: fn(&Terms) -> f64| {
                let measured = (of(&above[index]) - of(&below[index])) / width;
                // Formulas such as exp(x) − 1 round at the size of their parts, not of their result.
                let rounding = 1e-14 * (of(&terms).abs() + of(&largest[index]).abs().min(1.0)) / width;
                let wrong = (stated - measured).abs() > 1e-4 * measured.abs() + rounding || stated.is_nan();
                (wrong && measured.is_finite())
                    .then(|| format!("{name} is {} but differences give {}", Short(stated), Short(measured)))
            };
            let fault = match shape.by_differences {
                true => {
                    (above[index].value < below[index].value * (1.0 - 1e-9) - 1e-14).then(|| "φ decreases".to_owned())
                }
                false => contract_fault(terms)
                    .or_else(|| differs("φ′", terms.derivative, |terms| terms.value))
                    .or_else(|| differs("φ″", terms.second_derivative, |terms| terms.derivative))
                    .or_else(|| curvature_fault(stated?, flow, terms)),
            };
            if let Some(fault) = fault {
                return Err(Error::energy(arc, flow, fault));
            }
        }
    }
    match shape.fault.clone().filter(|fault| arcs.contains(&fault.0)) {
        Some((arc, flow, fault)) => Err(Error::energy(arc, flow, fault)),
        None => Ok(()),
    }
}

fn stated_curvature(energy: &dyn EnergyFunctional) -> Option<Curvature> {
    match energy.form() {
        Form::Sampled(sampled) => sampled.stated,
        Form::Formula(formula) => formula.stated,
        _ => Some(energy.curvature()),
    }
}

/// Requires φ(0) = 0, up to the rounding of the `reference` values. A NaN passes, as x·ln x has
/// the right limit and solvers never ask at 0.
pub(super) fn check_origin(energy: &dyn EnergyFunctional, arcs: &[usize], reference: &[Terms]) -> Result<()> {
    let origin = values_of(energy, arcs, &vec![0.0; arcs.len()])?;
    // A constant that a formula adds and subtracts again leaves its rounding.
    let allowed = |terms: &Terms| 1e-13 * terms.value.abs();
    match (0..arcs.len()).find(|&index| origin[index].abs() > allowed(&reference[index]).min(1e-9)) {
        Some(index) => Err(Error::energy(
            arcs[index],
            0.0,
            format!("φ(0) is {}, not 0; subtract that constant", Short(origin[index])),
        )),
        None => Ok(()),
    }
}

#[inline]
pub(super) fn keeps_contract(terms: Terms) -> bool {
    terms.value == f64::INFINITY || (terms.derivative >= 0.0 && !terms.value.is_nan())
}

pub(super) fn contract_fault(terms: Terms) -> Option<String> {
    if keeps_contract(terms) {
        None
    } else if terms.derivative < 0.0 {
        Some(format!("φ′ is negative ({}), but φ must not decrease", Short(terms.derivative)))
    } else {
        Some(format!(
            "φ is {} and φ′ is {}, but both must be numbers for every x > 0",
            Short(terms.value),
            Short(terms.derivative)
        ))
    }
}

fn curvature_fault(stated: Curvature, flow: f64, terms: Terms) -> Option<String> {
    let (bend, noise) = (terms.second_derivative * flow, 1e-7 * terms.derivative);
    let contradicts = match stated {
        Curvature::Linear => bend.abs() > noise,
        Curvature::Convex => bend < -noise,
        Curvature::Concave => bend > noise,
        Curvature::General => false,
    };
    contradicts.then(|| format!("φ″ is {}, so φ is not {stated} as stated", Short(terms.second_derivative)))
}
