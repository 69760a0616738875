//! The derivative of formulas by one of their parameters.
//!
//! A parameter may pass through several formulas and the code between them, so this takes central differences, and
//! keeps one only if the second difference shows that it is accurate.

use super::error::Result;
use super::parallel::{largest, tabulate};

/// The steps that are tried, as shares of the parameter.
const STEPS: [f64; 3] = [1e-5, 1e-7, 1e-9];
/// The second difference may be this share of the first, whose error is then about the square of that.
const STRAIGHT: f64 = 1e-4;
const ROUNDING: f64 = 1e-14;

/// Lists of numbers, each in a unit of its own.
pub(crate) type Lists = Vec<Vec<f64>>;

/// The slopes of `lists` at a point where they are `here`, or `None` at a kink. Where one side fails, the other serves.
pub(crate) fn slopes(at: f64, here: &Lists, lists: impl Fn(f64) -> Result<Lists> + Sync) -> Result<Option<Lists>> {
    /// A parameter smaller than this may be a zero, and tells nothing of its scale.
    const SMALL: f64 = 1e-2;
    for step in STEPS.map(|share| share * at.abs().max(SMALL)) {
        // Three points a step apart, and the place of `at` from the middle one.
        let (below, above) = rayon::join(|| lists(at - step), || lists(at + step));
        let further;
        let (points, place) = match (&below, &above) {
            (Ok(below), Ok(above)) => ([below, here, above], 0.0),
            (Err(_), Ok(above)) => {
                further = lists(at + 2.0 * step)?;
                ([here, above, &further], -1.0)
            }
            (Ok(below), Err(_)) => {
                further = lists(at - 2.0 * step)?;
                ([&further, below, here], 1.0)
            }
            (Err(_), Err(_)) => return below.map(|_| None),
        };
        let of_list = |list: usize| of_three(points.map(|point| &point[list][..]), place, step);
        if let Some(found) = (0..here.len()).map(of_list).collect() {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

fn of_three([first, middle, last]: [&[f64]; 3], place: f64, step: f64) -> Option<Vec<f64>> {
    let rise = |from: f64, to: f64| if from == to { 0.0 } else { to - from };
    let rises = |index: usize| [rise(first[index], middle[index]), rise(middle[index], last[index])];
    let change = largest((0..middle.len()).map(rises).map(|[one, other]| (one + other).abs()));
    let bend = largest((0..middle.len()).map(rises).map(|[one, other]| (other - one).abs()));
    let noise = ROUNDING * largest(middle.iter().filter(|value| value.is_finite()).map(|value| value.abs()));
    let slope = |[one, other]: [f64; 2]| (one.midpoint(other) + place * (other - one)) / step;
    (change.is_finite() && bend <= STRAIGHT * change + noise)
        .then(|| tabulate(middle.len(), |index| if change > noise { slope(rises(index)) } else { 0.0 }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    fn slope(at: f64, function: fn(f64) -> Result<f64>) -> Option<f64> {
        let lists = |at: f64| Ok(vec![vec![function(at)?]]);
        slopes(at, &lists(at).unwrap(), lists).unwrap().map(|found| found[0][0])
    }

    #[test]
    fn steep_and_one_sided_functions_have_slopes_and_kinks_have_none() {
        assert!((slope(0.0, |x| Ok((3e4 * x).exp())).unwrap() / 3e4 - 1.0).abs() < 1e-8);
        let above_zero = |x: f64| if x < 0.0 { Err(Error::Interrupted) } else { Ok((2.0 * x).exp()) };
        assert!((slope(0.0, above_zero).unwrap() - 2.0).abs() < 1e-7);
        assert_eq!(slope(0.0, |x| Ok(1.0 + x * x)), Some(0.0));
        assert_eq!(slope(0.0, |x| Ok(1.0 + x.abs())), None);
    }
}
