//! Reading one arc's cost off its formula: where it breaks, where it ends, and how it bends between.

use super::expression::{Expression, Operator};
use super::interval::{Enclosure, Interval};
use crate::base::number::{bisect, geometric_mean};
use crate::model::energy::shape::{End, Findings, NEAR_KINK, SMALLEST_FLOW};

/// The most ranges that one search may look at. Enough to cover 200 decades in steps of a third.
const BUDGET: usize = 4_000;
/// Ranges narrower than this share of their flow are not split.
const NARROWEST: f64 = 1e-12;
/// Values above this have overflowed, or soon will; that is no end of the cost.
const HUGE: f64 = 1e250;
/// A second derivative below this share of slope over flow may be rounding.
const BEND_NOISE: f64 = 1e-12;

/// What the search for breaks did not cover.
#[derive(Default)]
struct Doubts {
    is_incomplete: bool,
    /// Ranges whose breaks lie too close together to be told apart by a solver.
    crowds: Vec<Interval>,
}

/// Analyses `expression`, which has no data, for flows up to `reach`. Evidence is given near `typical`.
pub(super) fn analyse(expression: &Expression, reach: f64, typical: f64) -> Findings {
    let mut findings = Findings { is_proved: true, ..Findings::default() };
    let (mut breaks, mut doubts) = (Vec::new(), Doubts::default());
    find_breaks(expression, reach, &mut breaks, &mut doubts);
    findings.is_proved = !doubts.is_incomplete && doubts.crowds.is_empty();
    doubts.crowds.iter().for_each(|&crowd| note_step(expression, crowd, &mut findings));
    let is_in_range = |flow: f64| expression.at(flow).re.abs() < HUGE;
    let mut top = reach;
    for place in breaks {
        let [left, right] = [-NARROWEST, NARROWEST].map(|shift| expression.at(place * (1.0 + shift)));
        let steepens =
            left.v1 > End::STEEPENING * expression.at(place * (1.0 - End::APPROACH)).v1.abs() && left.v1 > 0.0;
        if left.re.is_nan() || left.re.abs() > HUGE {
            // The cost may come back into range, and what lies beyond is then unknown.
            findings.is_proved &= !is_in_range(place * (1.0 + End::APPROACH)) && !is_in_range(reach);
            break;
        }
        let is_pole = steepens && !(expression.at(place).re.is_finite() && is_continuous(expression, place));
        if is_pole || !right.re.is_finite() {
            let is_open = steepens || !expression.at(place).re.is_finite();
            (findings.end, top) = (Some(End { flow: place, is_open }), place);
            break;
        }
        if !is_continuous(expression, place) {
            findings.jump.get_or_insert((place, right.re - left.re));
        }
        // A pole that another branch hides, but for a few doubles around it.
        let is_spike = |flow: f64| {
            let (value, slack) = (expression.at(flow).re, NEAR_KINK * left.re.abs());
            value > left.re.max(right.re) + slack || value < left.re.min(right.re) - slack
        };
        findings.is_proved &= ![place.next_down(), place, place.next_up()].into_iter().any(is_spike);
        findings.breaks.push(place);
    }
    if findings.end.is_none() && !is_in_range(top) && is_in_range(SMALLEST_FLOW) {
        top = bisect(SMALLEST_FLOW, top, is_in_range).0;
    }
    for (piece, smooth) in pieces(expression, &findings.breaks.clone(), top) {
        find_bends(&smooth, piece, typical, &mut findings);
    }
    findings
}

/// A chord across a crowd of breaks that is steeper or flatter than the slopes on both sides bends both ways.
fn note_step(expression: &Expression, crowd: Interval, findings: &mut Findings) {
    let (low, high) = (crowd.low * (1.0 - NEAR_KINK), crowd.high * (1.0 + NEAR_KINK));
    let (left, right) = (expression.at(low), expression.at(high));
    let (rise, rounding) = (right.re - left.re, BEND_NOISE * left.re.abs());
    if rise > left.v1.max(right.v1) * (high - low) + rounding || rise < left.v1.min(right.v1) * (high - low) - rounding
    {
        findings.note_bend(low, 1.0);
        findings.note_bend(low, -1.0);
    }
}

/// Across a jump or a pole the change of value does not shrink with the distance.
fn is_continuous(expression: &Expression, place: f64) -> bool {
    let change =
        |distance: f64| (expression.at(place * (1.0 + distance)).re - expression.at(place * (1.0 - distance)).re).abs();
    change(NARROWEST) <= 0.5 * change(End::APPROACH) + NEAR_KINK * expression.at(place * (1.0 - NARROWEST)).re.abs()
}

/// The ranges between `breaks`, each with the smooth expression that holds on it.
fn pieces(expression: &Expression, breaks: &[f64], top: f64) -> Vec<(Interval, Expression)> {
    let edges: Vec<f64> = [SMALLEST_FLOW].iter().chain(breaks).chain([&top]).copied().collect();
    let ranges =
        edges.windows(2).map(|ends| Interval { low: ends[0] * (1.0 + NARROWEST), high: ends[1] * (1.0 - NARROWEST) });
    // Far from 1, the two branches of a switch can agree by rounding.
    let inside = |range: Interval| match range {
        Interval { low, high } if high < 4.0 * low => low.midpoint(high),
        Interval { low, high } => 1f64.clamp(2.0 * low, 0.5 * high),
    };
    ranges
        .filter(|range| range.low < range.high)
        .map(|range| (range, expression.specialised(&|_| f64::NAN, Some(inside(range)))))
        .collect()
}

/// Adds, in order, the flows at which a switch changes sides or a part is singular.
fn find_breaks(expression: &Expression, top: f64, breaks: &mut Vec<f64>, doubts: &mut Doubts) {
    let mut own = Vec::new();
    expression.operands().iter().for_each(|operand| find_breaks(operand, top, &mut own, doubts));
    let minus = |left: &Expression, right: Expression| Expression::binary(Operator::Subtract, left.clone(), right);
    let critical = match expression {
        Expression::Abs(argument) => Some((**argument).clone()),
        Expression::Call(function, argument) => function.singularity.map(|at| minus(argument, Expression::Number(at))),
        Expression::Binary(operator, operands) => match (operator, &operands[1]) {
            (Operator::Max | Operator::Min, right) => Some(minus(&operands[0], right.clone())),
            (Operator::Divide, right) => Some(right.clone()),
            (Operator::Power, Expression::Number(exponent)) if exponent.fract() == 0.0 && *exponent >= 0.0 => None,
            (Operator::Power, _) => Some(operands[0].clone()),
            _ => None,
        },
        _ => None,
    };
    if let Some(critical) = critical.filter(Expression::uses_flow) {
        for (piece, smooth) in pieces(&critical, &own.clone(), top) {
            doubts.is_incomplete |= !find_zeros(&smooth, piece, &mut own);
        }
    }
    breaks.append(&mut own);
    breaks.sort_by(f64::total_cmp);
    breaks.dedup_by(|&mut high, &mut low| {
        let is_near = high <= low * (1.0 + 4.0 * NEAR_KINK);
        doubts.crowds.extend(Some(Interval { low, high }).filter(|&crowd| is_near && !is_narrow(crowd)));
        is_near
    });
    doubts.is_incomplete |= breaks.len() > Findings::MOST_BREAKS;
    breaks.truncate(Findings::MOST_BREAKS);
}

/// Adds the zeros of a smooth expression, and returns whether these are surely all.
fn find_zeros(smooth: &Expression, range: Interval, zeros: &mut Vec<f64>) -> bool {
    // A product or a power vanishes with its parts, and may do so without changing sign.
    match smooth {
        Expression::Binary(Operator::Power | Operator::Divide, parts) => return find_zeros(&parts[0], range, zeros),
        Expression::Binary(Operator::Multiply, parts) => {
            return find_zeros(&parts[0], range, zeros) & find_zeros(&parts[1], range, zeros);
        }
        _ => {}
    }
    subdivide(range, |range| {
        let Enclosure { value, slope, .. } = Enclosure::of(smooth, range);
        if value.excludes_zero() {
            return true;
        }
        let (first, last) = (smooth.at(range.low).re, smooth.at(range.high).re);
        // Where a part overflows at one end, that end has no sign to compare.
        let is_monotone = (slope.low >= 0.0 || slope.high <= 0.0) && first.is_nan() == last.is_nan();
        let is_settled = is_monotone || is_narrow(range);
        if is_settled && first != 0.0 && (last == 0.0 || first.signum() == -last.signum()) {
            let (before, after) = bisect(range.low, range.high, |flow| smooth.at(flow).re * first.signum() > 0.0);
            zeros.push(if smooth.at(after).re == 0.0 { after } else { before });
        }
        is_settled || (first.is_nan() && last.is_nan())
    })
}

/// Notes where φ″ is positive and where negative, and whether all of the piece was settled.
fn find_bends(smooth: &Expression, piece: Interval, typical: f64, findings: &mut Findings) {
    let sample = |flow: f64, findings: &mut Findings| {
        let terms = smooth.at(flow);
        if (terms.v2 * flow).abs() > BEND_NOISE * terms.v1.abs() {
            findings.note_bend(flow, terms.v2);
        }
    };
    let is_settled = subdivide(piece, |range| {
        let (bend, inside) = (Enclosure::of(smooth, range).bend, typical.clamp(range.low, range.high));
        let has_sign = bend.low >= 0.0 || bend.high <= 0.0;
        if has_sign && bend != Interval::ZERO {
            findings.note_bend(inside, if bend.low >= 0.0 { 1.0 } else { -1.0 });
        } else if !has_sign {
            sample(inside, findings);
        }
        has_sign || (findings.bends_up.is_some() && findings.bends_down.is_some())
    });
    if !is_settled {
        findings.is_proved = false;
        let flows = (-180..=180).map(|step| typical * 10f64.powf(f64::from(step) / 20.0));
        flows.filter(|flow| (piece.low..piece.high).contains(flow)).for_each(|flow| sample(flow, findings));
    }
}

/// Halves `range`, widest parts first, until `settle` accepts every part. Returns whether it did.
fn subdivide(range: Interval, mut settle: impl FnMut(Interval) -> bool) -> bool {
    let mut pending = std::collections::VecDeque::from([range]);
    let mut is_whole = true;
    for _ in 0..BUDGET {
        let Some(range) = pending.pop_front() else { return is_whole };
        if !settle(range) {
            let middle = geometric_mean(range.low, range.high);
            if !(range.low < middle && middle < range.high) {
                is_whole = false;
                continue;
            }
            pending.extend([Interval { high: middle, ..range }, Interval { low: middle, ..range }]);
        }
    }
    false
}

fn is_narrow(range: Interval) -> bool {
    range.high <= range.low * (1.0 + NARROWEST)
}
