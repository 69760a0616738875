//! How sure the estimates are.

use nalgebra::DMatrix;

use super::likelihood::Likelihood;
use super::search::{Summit, attempt};
use crate::base::error::{Error, Result};

/// The scores are differenced over this many standard errors.
const PROBE: f64 = 1e-2;

pub(super) struct Uncertainty {
    /// The parameters that have errors.
    pub inner: Vec<usize>,
    pub covariance: DMatrix<f64>,
    pub robust: Option<DMatrix<f64>>,
    pub notes: Vec<String>,
}

/// Refuses parameters that the data cannot tell apart.
pub(super) fn uncertainty(model: &dyn Likelihood, summit: &Summit, names: &[String]) -> Result<Uncertainty> {
    let (trial, mut inner) = (&summit.trial, summit.free());
    let listed = |some: &[usize]| some.iter().map(|&own| names[own].as_str()).collect::<Vec<_>>().join(" and ");
    match &trial.undetermined(&Vec::from_iter(0..names.len()))[..] {
        _ if summit.was_identified => {}
        [] => {}
        one @ [_] => {
            return Err(Error::unsupported(format!("the data say nothing of {}; do not estimate it", listed(one))));
        }
        several => {
            return Err(Error::unsupported(format!("the data cannot tell {} apart; fix one of them", listed(several))));
        }
    }
    let wall = |(name, wall): (&String, &Option<String>)| {
        wall.as_ref().map(|wall| format!("{name} is on a boundary, and has no standard error; beyond it, {wall}"))
    };
    let mut notes: Vec<String> = names.iter().zip(&summit.walls).filter_map(wall).collect();
    if notes.len() > 1 {
        notes.push("if that is one boundary for several parameters, a better point may lie along it".to_owned());
    }
    let adrift = adrift(model, summit)?;
    if !adrift.is_empty() {
        let names = listed(&adrift);
        notes.push(format!(
            "the likelihood is level, or rises without end, in {names}; what is shown is where the search stopped"
        ));
        inner.retain(|own| !adrift.contains(own));
    }
    let axes = trial.axes(&inner);
    let expected = DMatrix::identity(axes.ncols(), axes.ncols());
    let inverse = match model.inflation() {
        Some(_) => expected,
        None => observed_inverse(model, summit, &axes)?.unwrap_or_else(|| {
            notes.push(
                "the observed information is not to be had here, so the errors are from the expected one".to_owned(),
            );
            expected
        }),
    };
    let (bread, inflation) = (&axes * inverse * axes.transpose(), model.inflation().unwrap_or(1.0));
    let robust = match model.scatter(trial) {
        Err(error @ Error::Interrupted) => return Err(error),
        scatter => scatter.unwrap_or_default().map(|scatter| &bread * scatter * &bread * inflation),
    };
    Ok(Uncertainty { inner, covariance: bread * inflation, robust, notes })
}

/// The free parameters without a maximum. Towards one at infinity the steps stay long while the information fades.
fn adrift(model: &dyn Likelihood, summit: &Summit) -> Result<Vec<usize>> {
    const LONG: f64 = 1e-3;
    let (trial, free) = (&summit.trial, summit.free());
    let (step, mut adrift) = (trial.step(&free), trial.undetermined(&free));
    let moving: Vec<usize> = free
        .into_iter()
        .filter(|own| !adrift.contains(own) && step[*own].abs() > LONG * trial.values[*own].abs())
        .collect();
    if !moving.is_empty()
        && let Ok(further) = attempt(model, &(&trial.values + 3.0 * &step))?
        && step.dot(&(further.information * &step)) < 0.5 * step.dot(&(&trial.information * &step))
    {
        adrift.extend(moving);
    }
    Ok(adrift)
}

/// The inverse of the observed information on these axes, if it can be found and is definite.
fn observed_inverse(model: &dyn Likelihood, summit: &Summit, axes: &DMatrix<f64>) -> Result<Option<DMatrix<f64>>> {
    let mut information = DMatrix::zeros(axes.ncols(), axes.ncols());
    for (axis, mut column) in axes.column_iter().zip(information.column_iter_mut()) {
        for step in [PROBE, -PROBE] {
            let Ok(trial) = attempt(model, &(&summit.trial.values + step * axis))? else { return Ok(None) };
            column -= axes.tr_mul(&trial.score) / (2.0 * step);
        }
    }
    Ok(((&information + information.transpose()) / 2.0).cholesky().map(|factors| factors.inverse()))
}
