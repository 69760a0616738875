//! Bounds on a smooth expression and its first two derivatives over a range of flows.
//!
//! Each result is widened by a few roundings of its own size, so a bound of zero stays zero. With
//! 0·∞ = 0, signs then propagate as in the composition rules of disciplined convex programming.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::ops::{Add, Mul, Sub};

use num_dual::Dual2_64;

use super::expression::{Expression, FUNCTIONS, Function, Operator, Turns};

const WIDENING: f64 = 4.0 * f64::EPSILON;
const FARTHEST_TURN: f64 = 1e6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    pub const ZERO: Self = Self::point(0.0);

    const fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    fn around(values: impl IntoIterator<Item = f64>) -> Self {
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for value in values {
            if value.is_nan() {
                return Self::ALL;
            }
            (low, high) = (low.min(value), high.max(value));
        }
        // What has overflowed is finite all the same, and may be multiplied back into range.
        let (low, high) = (low.min(f64::MAX), high.max(-f64::MAX));
        Self { low: low * (1.0 - WIDENING.copysign(low)), high: high * (1.0 + WIDENING.copysign(high)) }
    }

    pub fn excludes_zero(self) -> bool {
        self.low > 0.0 || self.high < 0.0
    }

    fn power(self, exponent: f64) -> Self {
        let spans_zero = self.low < 0.0 && self.high >= 0.0;
        if spans_zero && exponent < 0.0 {
            return Self::ALL;
        }
        let bases = [self.low + 0.0, self.high, if spans_zero { 0.0 } else { self.high }];
        let ends = bases.map(|base| (base, base.powf(exponent)));
        let underflows = ends.iter().filter(|end| end.1 == 0.0 && end.0.is_normal());
        Self::around(ends.iter().map(|end| end.1).chain(underflows.map(|end| f64::MIN_POSITIVE.copysign(end.1))))
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::around([self.low + other.low, self.high + other.high])
    }
}

impl Sub for Interval {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::around([self.low - other.high, self.high - other.low])
    }
}

impl Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let corners = [(self.low, other.low), (self.low, other.high), (self.high, other.low), (self.high, other.high)];
        Self::around(corners.map(|(a, b)| if a == 0.0 || b == 0.0 { 0.0 } else { a * b }))
    }
}

/// Bounds on a function, its slope and its second derivative.
#[derive(Clone, Copy, Debug)]
pub(super) struct Enclosure {
    pub value: Interval,
    pub slope: Interval,
    pub bend: Interval,
}

impl Enclosure {
    const UNKNOWN: Self = Self { value: Interval::ALL, slope: Interval::ALL, bend: Interval::ALL };

    /// For an expression without data or switches.
    pub fn of(expression: &Expression, flows: Interval) -> Self {
        let mut whole = match expression {
            Expression::Number(number) => {
                Self { value: Interval::point(*number), slope: Interval::ZERO, bend: Interval::ZERO }
            }
            Expression::Flow => Self { value: flows, slope: Interval::point(1.0), bend: Interval::ZERO },
            Expression::Call(function, argument) => Self::of(argument, flows).through(function),
            Expression::Binary(operator, operands) => {
                let [left, right] = operands.each_ref().map(|operand| Self::of(operand, flows));
                match (operator, &operands[1]) {
                    (Operator::Add, _) => left.combined(right, Interval::add),
                    (Operator::Subtract, _) => left.combined(right, Interval::sub),
                    (Operator::Multiply, _) => left.times(right),
                    (Operator::Divide, _) => left.over(right),
                    (Operator::Power, Expression::Number(exponent)) => left.raised(*exponent),
                    (Operator::Power, _) => left.through(named("ln")).times(right).through(named("exp")),
                    (Operator::Max | Operator::Min, _) => Self::UNKNOWN,
                }
            }
            Expression::Data(_) | Expression::Abs(_) => Self::UNKNOWN,
        };
        if whole.bend.low < 0.0 && whole.bend.high > 0.0 && is_convex_atom(expression, flows) {
            whole.bend.low = 0.0;
        }
        whole
    }

    fn combined(self, other: Self, combine: fn(Interval, Interval) -> Interval) -> Self {
        Self {
            value: combine(self.value, other.value),
            slope: combine(self.slope, other.slope),
            bend: combine(self.bend, other.bend),
        }
    }

    fn times(self, other: Self) -> Self {
        Self {
            value: self.value * other.value,
            slope: self.slope * other.value + self.value * other.slope,
            bend: self.bend * other.value + Interval::point(2.0) * self.slope * other.slope + self.value * other.bend,
        }
    }

    fn over(self, other: Self) -> Self {
        let inverse = other.value.power(-1.0);
        let value = self.value * inverse;
        let slope = (self.slope - value * other.slope) * inverse;
        let bend = (self.bend - Interval::point(2.0) * slope * other.slope - value * other.bend) * inverse;
        Self { value, slope, bend }
    }

    fn raised(self, p: f64) -> Self {
        let term = |factor: f64, exponent: f64| Interval::point(factor) * self.value.power(exponent);
        self.chained([term(1.0, p), term(p, p - 1.0), term(p * (p - 1.0), p - 2.0)])
    }

    fn through(self, function: &Function) -> Self {
        let Interval { low, high } = self.value;
        // A logarithm's derivatives are finite on both sides of its singularity, but not between.
        if function.singularity.is_some_and(|at| low < at && at <= high) {
            return Self::UNKNOWN;
        }
        let turns: Vec<f64> = match function.turns {
            Turns::Never => Vec::new(),
            Turns::Around(turn) => vec![-turn, 0.0, turn],
            // Far from 0, doubles cannot tell where the turns lie.
            Turns::EveryQuarterCircle if high - low >= TAU || low.abs() > FARTHEST_TURN => {
                return self.chained([Interval::around([-1.0, 1.0]); 3]);
            }
            Turns::EveryQuarterCircle => {
                (0..5).map(|turn| ((low / FRAC_PI_2).ceil() + f64::from(turn)) * FRAC_PI_2).collect()
            }
        };
        let arguments = [low, high].into_iter().chain(turns.into_iter().filter(|turn| (low..=high).contains(turn)));
        // The inner second derivative is zero, but the dual numbers would multiply it by an infinite slope.
        let results: Vec<Dual2_64> = arguments
            .map(|argument| (function.apply)(&Dual2_64::from_re(argument).derivative()))
            .map(|result| {
                if result.v1.is_infinite() && result.re.is_infinite() && function.singularity.is_none() {
                    Dual2_64::new(result.re, result.v1, result.re)
                } else {
                    result
                }
            })
            .collect();
        let parts: [fn(&Dual2_64) -> f64; 3] = [|result| result.re, |result| result.v1, |result| result.v2];
        self.chained(parts.map(|part| Interval::around(results.iter().map(part))))
    }

    fn chained(self, [value, slope, bend]: [Interval; 3]) -> Self {
        Self { value, slope: slope * self.slope, bend: bend * self.slope.power(2.0) + slope * self.bend }
    }
}

fn named(name: &str) -> &'static Function {
    FUNCTIONS.iter().find(|function| function.name == name).unwrap_or(&FUNCTIONS[0])
}

/// Common convex forms in which the terms of the second derivative cancel, so that intervals
/// cannot see its sign: a quadratic over a line, the root of a quadratic, and `ln(c + exp(u))`.
fn is_convex_atom(expression: &Expression, flows: Interval) -> bool {
    let is_positive = |part: &Expression| Enclosure::of(part, flows).value.low > 0.0;
    let root_is_convex = |inner: &Expression| {
        let quadratic = inner.at(0.0);
        degree(inner) == Some(2) && 2.0 * quadratic.re * quadratic.v2 >= quadratic.v1 * quadratic.v1
    };
    let is_log_convex = |part: &Expression| match part {
        Expression::Number(number) => *number >= 0.0,
        Expression::Call(function, inner) => function.name == "exp" && Enclosure::of(inner, flows).bend.low >= 0.0,
        _ => false,
    };
    match expression {
        Expression::Binary(Operator::Divide, parts) if degree(&parts[0]) == Some(2) && degree(&parts[1]) == Some(1) => {
            let (a, b) = (parts[0].at(0.0), parts[1].at(0.0));
            is_positive(&parts[1]) && a.v2 * b.re * b.re - 2.0 * a.v1 * b.v1 * b.re + 2.0 * a.re * b.v1 * b.v1 >= 0.0
        }
        Expression::Binary(Operator::Power, parts) => {
            matches!(parts[1], Expression::Number(0.5)) && root_is_convex(&parts[0])
        }
        Expression::Call(function, inner) => match (function.name, &**inner) {
            ("sqrt", _) => root_is_convex(inner),
            ("log1p", _) => is_log_convex(inner),
            ("ln" | "log", Expression::Binary(Operator::Add, parts)) => parts.iter().all(is_log_convex),
            _ => false,
        },
        _ => false,
    }
}

/// The degree of a polynomial, as it is written.
fn degree(expression: &Expression) -> Option<u32> {
    match expression {
        Expression::Number(_) => Some(0),
        Expression::Flow => Some(1),
        Expression::Binary(operator, parts) => match (operator, &parts[1]) {
            (Operator::Add | Operator::Subtract, right) => Some(degree(&parts[0])?.max(degree(right)?)),
            (Operator::Multiply, right) => degree(&parts[0])?.checked_add(degree(right)?),
            (Operator::Divide, Expression::Number(_)) => degree(&parts[0]),
            (Operator::Power, Expression::Number(2.0)) => degree(&parts[0])?.checked_mul(2),
            _ => None,
        },
        _ => None,
    }
}
