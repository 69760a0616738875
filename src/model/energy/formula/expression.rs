//! Formulas as trees, and their values with two derivatives.

use num_dual::{Dual2_64, DualNum};

use crate::linalg::powers::exp;
use crate::linalg::vectorised;
use crate::model::energy::builtin::power_terms;

/// A smooth function of one argument.
#[derive(Debug)]
pub(super) struct Function {
    pub name: &'static str,
    pub apply: fn(&Dual2_64) -> Dual2_64,
    /// The argument at which it ends or is singular.
    pub singularity: Option<f64>,
    pub turns: Turns,
}

/// Where a function or one of its first two derivatives changes between rising and falling.
#[derive(Clone, Copy, Debug)]
pub(super) enum Turns {
    Never,
    /// At 0 and at plus and minus this.
    Around(f64),
    EveryQuarterCircle,
}

const fn function(
    name: &'static str,
    apply: fn(&Dual2_64) -> Dual2_64,
    singularity: Option<f64>,
    turns: Turns,
) -> Function {
    Function { name, apply, singularity, turns }
}

pub(super) static FUNCTIONS: [Function; 15] = [
    function("exp", DualNum::exp, None, Turns::Never),
    function("expm1", DualNum::exp_m1, None, Turns::Never),
    function("ln", DualNum::ln, Some(0.0), Turns::Never),
    function("log", DualNum::ln, Some(0.0), Turns::Never),
    function("log1p", DualNum::ln_1p, Some(-1.0), Turns::Never),
    function("log2", DualNum::log2, Some(0.0), Turns::Never),
    function("log10", DualNum::log10, Some(0.0), Turns::Never),
    function("sqrt", DualNum::sqrt, Some(0.0), Turns::Never),
    function("cbrt", DualNum::cbrt, Some(0.0), Turns::Around(0.0)),
    function("sin", DualNum::sin, None, Turns::EveryQuarterCircle),
    function("cos", DualNum::cos, None, Turns::EveryQuarterCircle),
    function("atan", DualNum::atan, None, Turns::Around(0.577_350_269_189_625_8)),
    function("sinh", DualNum::sinh, None, Turns::Around(0.0)),
    function("cosh", DualNum::cosh, None, Turns::Around(0.0)),
    function("tanh", tanh, None, Turns::Around(0.658_478_948_462_408_4)),
];

/// The quotient of sinh and cosh overflows where tanh is simply 1.
fn tanh(x: &Dual2_64) -> Dual2_64 {
    let (value, slope) = (x.re.tanh(), x.re.cosh().powi(-2));
    Dual2_64::new(value, slope * x.v1, slope * (x.v2 - 2.0 * value * x.v1 * x.v1))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Max,
    Min,
}

#[derive(Clone, Debug)]
pub(super) enum Expression {
    Number(f64),
    Flow,
    /// A variable with one value per arc, by its number.
    Data(usize),
    Abs(Box<Expression>),
    Call(&'static Function, Box<Expression>),
    Binary(Operator, Box<[Expression; 2]>),
}

impl Expression {
    pub fn binary(operator: Operator, left: Self, right: Self) -> Self {
        Self::Binary(operator, Box::new([left, right]))
    }

    pub fn negated(self) -> Self {
        Self::binary(Operator::Multiply, Self::Number(-1.0), self)
    }

    pub fn evaluate(&self, x: f64, data: &impl Fn(usize) -> f64) -> Dual2_64 {
        match self {
            Self::Number(number) => Dual2_64::from_re(*number),
            Self::Flow => Dual2_64::from_re(x).derivative(),
            Self::Data(column) => Dual2_64::from_re(data(*column)),
            Self::Abs(argument) => match argument.evaluate(x, data) {
                negative if negative.re < 0.0 => -negative,
                positive => positive,
            },
            Self::Call(function, argument) => match argument.evaluate(x, data) {
                constant if is_constant(constant) => Dual2_64::from_re((function.apply)(&constant).re),
                argument => (function.apply)(&argument),
            },
            Self::Binary(operator, operands) => {
                operator.apply(operands[0].evaluate(x, data), operands[1].evaluate(x, data))
            }
        }
    }

    /// The value of an expression without data.
    pub fn at(&self, x: f64) -> Dual2_64 {
        self.evaluate(x, &|_| f64::NAN)
    }

    /// Its value at each entry of its only column of data, in loops that vectorise.
    pub fn at_each(&self, data: &[f64]) -> Vec<f64> {
        #[inline(always)]
        fn each(mut values: Vec<f64>, change: impl Fn(usize, f64) -> f64) -> Vec<f64> {
            vectorised(
                #[inline(always)]
                || values.iter_mut().enumerate().for_each(|(index, value)| *value = change(index, *value)),
            );
            values
        }
        let constant = Dual2_64::from_re;
        match self {
            Self::Number(number) => vec![*number; data.len()],
            Self::Flow | Self::Data(_) => data.to_vec(),
            Self::Abs(argument) => each(argument.at_each(data), |_, value| value.abs()),
            Self::Call(function, argument) if function.name == "exp" => each(argument.at_each(data), |_, own| exp(own)),
            Self::Call(function, argument) => {
                each(argument.at_each(data), |_, own| (function.apply)(&constant(own)).re)
            }
            Self::Binary(operator, operands) => {
                let [left, right] = operands.each_ref().map(|operand| operand.at_each(data));
                let right = &right[..left.len()];
                match operator {
                    Operator::Add => each(left, |index, own| own + right[index]),
                    Operator::Subtract => each(left, |index, own| own - right[index]),
                    Operator::Multiply => each(left, |index, own| own * right[index]),
                    Operator::Divide => each(left, |index, own| own / right[index]),
                    _ => each(left, |index, own| operator.apply(constant(own), constant(right[index])).re),
                }
            }
        }
    }

    pub fn uses_flow(&self) -> bool {
        matches!(self, Self::Flow) || self.operands().iter().any(Self::uses_flow)
    }

    pub fn operands(&self) -> &[Self] {
        match self {
            Self::Abs(argument) | Self::Call(_, argument) => std::slice::from_ref(argument),
            Self::Binary(_, operands) => &operands[..],
            _ => &[],
        }
    }

    /// The expression with one arc's data put in and its constant parts computed. Given a flow, each
    /// `abs`, `max` and `min` is also replaced by the branch that it takes there.
    pub fn specialised(&self, data: &impl Fn(usize) -> f64, flow: Option<f64>) -> Self {
        let part = |operand: &Self| operand.specialised(data, flow);
        let whole = match (self, flow) {
            (Self::Data(column), _) => Self::Number(data(*column)),
            (Self::Abs(argument), Some(flow)) if argument.evaluate(flow, data).re < 0.0 => part(argument).negated(),
            (Self::Abs(argument), Some(_)) => part(argument),
            (Self::Abs(argument), None) => Self::Abs(Box::new(part(argument))),
            (Self::Call(function, argument), _) => Self::Call(function, Box::new(part(argument))),
            (Self::Binary(operator @ (Operator::Max | Operator::Min), operands), Some(flow)) => {
                let [left, right] = operands.each_ref().map(|operand| operand.evaluate(flow, data));
                part(&operands[usize::from(operator.takes_right(left, right))])
            }
            (Self::Binary(operator, operands), _) => Self::binary(*operator, part(&operands[0]), part(&operands[1])),
            _ => self.clone(),
        };
        let is_number = |operand: &Self| matches!(operand, Self::Number(_));
        match whole.operands() {
            operands @ [_, ..] if operands.iter().all(is_number) => Self::Number(whole.at(0.0).re),
            _ => whole,
        }
    }
}

impl Operator {
    fn apply(self, left: Dual2_64, right: Dual2_64) -> Dual2_64 {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => quotient(left, right),
            Self::Power => power(left, right),
            Self::Max | Self::Min if self.takes_right(left, right) => right,
            Self::Max | Self::Min => left,
        }
    }

    /// Slopes break ties, since at tiny flows values can agree by rounding. A NaN is passed on.
    fn takes_right(self, left: Dual2_64, right: Dual2_64) -> bool {
        right.re.is_nan() || (!left.re.is_nan() && ((right.re, right.v1) > (left.re, left.v1)) == (self == Self::Max))
    }
}

fn is_constant(number: Dual2_64) -> bool {
    number.v1 == 0.0 && number.v2 == 0.0
}

/// The dual numbers' own quotient is NaN for an infinite divisor, such as a missing capacity.
fn quotient(left: Dual2_64, right: Dual2_64) -> Dual2_64 {
    let value = left.re / right.re;
    let slope = (left.v1 - value * right.v1) / right.re;
    Dual2_64::new(value, slope, (left.v2 - 2.0 * slope * right.v1 - value * right.v2) / right.re)
}

fn power(base: Dual2_64, exponent: Dual2_64) -> Dual2_64 {
    if !is_constant(exponent) {
        return (base.ln() * exponent).exp();
    }
    if is_constant(base) {
        return Dual2_64::from_re(base.re.powf(exponent.re));
    }
    // The dual numbers' own power goes through x^(p − 3), which is not finite at 0.
    let outer = power_terms(base.re, exponent.re);
    Dual2_64::new(
        outer.value,
        outer.derivative * base.v1,
        outer.second_derivative * base.v1 * base.v1 + outer.derivative * base.v2,
    )
}
