//! Random formulas: enclosures enclose, nothing that is proved convex has a dent, and nothing panics.
//! `THERMOPATH_FORMULAS=100000 cargo test --release --lib formula -- --nocapture` draws more.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::expression::FUNCTIONS;
use super::interval::{Enclosure, Interval};
use super::*;
use crate::Convexity;
use crate::base::random::seeded;

fn wanted() -> u64 {
    std::env::var("THERMOPATH_FORMULAS").map_or(1_500, |count| count.parse().unwrap())
}

fn number(random: &mut ChaCha8Rng) -> String {
    let sizes = [0.01, 0.34, 0.5, 1.0, 2.0, 3.0, 30.0, 2900.0, 1e7];
    let size = sizes[random.random_range(0..sizes.len())];
    format!("({})", if random.random_bool(0.25) { -size } else { size })
}

fn formula(random: &mut ChaCha8Rng, depth: usize, has_switches: bool) -> String {
    let part = |random: &mut ChaCha8Rng| formula(random, depth - 1, has_switches);
    match random.random_range(
        0..if depth == 0 {
            3
        } else if has_switches {
            14
        } else {
            10
        },
    ) {
        0 => "x".to_owned(),
        1 => number(random),
        2 => format!("({}*(x - {}))", number(random), [0.0, 0.34, 0.5][random.random_range(0..3)]),
        3..=4 => format!("{}({})", FUNCTIONS[random.random_range(0..FUNCTIONS.len())].name, part(random)),
        5 => format!("({})^({})", part(random), [-1.0, 0.5, 1.5, 2.0, 3.0][random.random_range(0..5)]),
        operator @ 6..=9 => format!("({} {} {})", part(random), ["+", "-", "*", "/"][operator - 6], part(random)),
        10 => format!("abs({})", part(random)),
        switch => format!("{}({}, {})", if switch == 11 { "max" } else { "min" }, part(random), part(random)),
    }
}

#[test]
fn enclosures_hold_every_value_slope_and_bend() {
    for seed in 0..wanted() {
        let random = &mut seeded(seed, 0);
        let text = formula(random, 3, false);
        let expression = Formula::new(&text).unwrap().expression.specialised(&|_| f64::NAN, None);
        let low = 10f64.powf(random.random_range(-3.0..1.0));
        let high =
            if random.random_bool(0.2) { 1e87 } else { low * (1.0 + 10f64.powf(random.random_range(-4.0..1.0))) };
        let Enclosure { value, slope, bend } = Enclosure::of(&expression, Interval { low, high });
        for flow in (0..50).map(|_| random.random_range(low..high.min(20.0 * low))) {
            let at = expression.at(flow);
            // The sample has its own rounding, and means nothing once a part has overflowed.
            let rounding = 1e-9 * (at.re.abs() + at.v1.abs() + at.v2.abs()) + 1e-14 / (flow * flow);
            for (sample, range) in [(at.re, value), (at.v1, slope), (at.v2, bend)] {
                let is_outside = sample < range.low - rounding || sample > range.high + rounding;
                assert!(!is_outside, "{text} on {low}..{high} at {flow}: {sample} is not in {range:?}");
            }
        }
    }
}

/// A flow at which the cost lies clearly above a chord.
fn dent(formula: &Formula, end: f64) -> Option<f64> {
    let value = |flow: f64| formula.value(0, flow);
    let has_dent = |flow: f64, step: f64| {
        let [left, middle, right] = [flow - step, flow, flow + step].map(value);
        flow > step && flow + step < end && middle - left.midpoint(right) > 1e-7 * (1.0 + left.abs() + right.abs())
    };
    // A cost that is undefined at small flows is refused.
    (1..600)
        .map(|index| f64::from(index) * 0.005)
        .take_while(|_| value(1e-9).is_finite())
        .find(|&flow| [1e-6, 0.005, 0.1].iter().any(|&step| has_dent(flow, step)))
}

#[test]
fn no_formula_that_is_proved_convex_has_a_dent() {
    let check = |seed: usize| {
        let random = &mut seeded(seed as u64, 1);
        let text = format!("2*x + 2*x^2 + 0.02*{}", formula(random, 3, true));
        let formula = Formula::new(&text).unwrap();
        let is_proved = |shape: &&Arc<Shape>| {
            shape.evidence == Convexity::Proved && shape.curvature.is_convex() && shape.fault.is_none()
        };
        let shape = formula.whole().ok().filter(is_proved)?;
        Some(dent(&formula, shape.end(0).map_or(f64::INFINITY, |end| end.flow)).map(|flow| format!("{text} at {flow}")))
    };
    let proved: Vec<Option<String>> = side_by_side(wanted() as usize, check).into_iter().flatten().collect();
    let dents: Vec<&String> = proved.iter().flatten().collect();
    println!("{} of {} were proved convex", proved.len(), wanted());
    assert!(proved.len() as u64 > wanted() / 5);
    assert!(dents.is_empty(), "{} have a dent: {:#?}", dents.len(), &dents[..dents.len().min(20)]);
}

#[test]
fn waves_steep_steps_and_branches_that_overflow_are_not_convex() {
    for text in [
        "2*x + 2*x^2 + 0.02*sin(-30*x)",
        "x^2 + x + min(0.01, 1e7*max(0, x - 0.5))",
        "x^2 + x + 0.01*(1 + tanh(1e7*(x - 0.34)))",
        "min(expm1(2900*x), x + x^2, 0.34 + x)",
    ] {
        assert_eq!(Formula::new(text).unwrap().curvature(), Curvature::General, "{text}");
    }
    assert_eq!(Formula::new("2*x + 2*x^2 + 0.02*sin(-3*x)").unwrap().curvature(), Curvature::Convex);
    assert_eq!(Formula::new("x + x^2*exp(-1/x)").unwrap().curvature(), Curvature::Convex);
}

#[test]
fn a_pole_behind_a_larger_branch_is_not_proved_away() {
    let formula = Formula::new("x + max(1e14*x^2, 0.1/(x - 0.34))").unwrap();
    assert_ne!(formula.whole().unwrap().evidence, Convexity::Proved);
}
