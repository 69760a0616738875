//! Formulas as expression trees.
//!
//! The grammar is that of mathematics: `-x^2` is `-(x^2)` and `^` groups to the right. The
//! expression crates read both the other way, which would silently change a cost.

use num_dual::{Dual2_64, DualNum};

use super::builtin::power_terms;

/// Bounds the depth of the tree, and so of every recursion over it.
const MAX_OPERANDS: usize = 256;

type Unary = fn(&Dual2_64) -> Dual2_64;

const FUNCTIONS: [(&str, Unary); 16] = [
    ("exp", DualNum::exp),
    ("expm1", DualNum::exp_m1),
    ("ln", DualNum::ln),
    ("log", DualNum::ln),
    ("log1p", DualNum::ln_1p),
    ("log2", DualNum::log2),
    ("log10", DualNum::log10),
    ("sqrt", DualNum::sqrt),
    ("cbrt", DualNum::cbrt),
    ("abs", num_traits::Signed::abs),
    ("sin", DualNum::sin),
    ("cos", DualNum::cos),
    ("atan", DualNum::atan),
    ("sinh", DualNum::sinh),
    ("cosh", DualNum::cosh),
    ("tanh", tanh),
];

/// The quotient of sinh and cosh overflows where tanh is simply 1.
fn tanh(x: &Dual2_64) -> Dual2_64 {
    if x.re.abs() > 300.0 { Dual2_64::from_re(x.re.signum()) } else { x.tanh() }
}

#[derive(Clone, Debug)]
pub(super) enum Expression {
    Number(f64),
    Flow,
    Data(usize),
    Call(Unary, Box<Expression>),
    Binary(char, Box<[Expression; 2]>),
}

impl Expression {
    /// `names` are the variables besides `x`.
    pub fn parse(text: &str, names: &[&str]) -> Result<Self, String> {
        let text = text.replace("**", "^").replace('−', "-");
        let mut parser = Parser { rest: &text, names, operands: 0 };
        let expression = parser.operations(0)?;
        match parser.rest.trim_start() {
            "" => Ok(expression),
            rest => Err(format!("expected an operator such as * before \"{rest}\"")),
        }
    }

    pub fn evaluate(&self, x: f64, data: &impl Fn(usize) -> f64) -> Dual2_64 {
        match self {
            Self::Number(number) => Dual2_64::from_re(*number),
            Self::Flow => Dual2_64::from_re(x).derivative(),
            Self::Data(column) => Dual2_64::from_re(data(*column)),
            Self::Call(function, argument) => match argument.evaluate(x, data) {
                constant if is_constant(constant) => Dual2_64::from_re(function(&constant).re),
                argument => function(&argument),
            },
            Self::Binary(operator, operands) => {
                let (left, right) = (operands[0].evaluate(x, data), operands[1].evaluate(x, data));
                match operator {
                    '+' => left + right,
                    '-' => left - right,
                    '*' => left * right,
                    '/' => left / right,
                    _ => power(left, right),
                }
            }
        }
    }
}

fn is_constant(number: Dual2_64) -> bool {
    number.v1 == 0.0 && number.v2 == 0.0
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

struct Parser<'a> {
    rest: &'a str,
    names: &'a [&'a str],
    operands: usize,
}

impl<'a> Parser<'a> {
    /// An operand and the operators after it that bind at least as tightly as `least`.
    fn operations(&mut self, least: u8) -> Result<Expression, String> {
        let mut left = self.operand()?;
        while let Some(operator) = self.rest.trim_start().chars().next() {
            let (own, of_right) = match operator {
                '+' | '-' => (1, 2),
                '*' | '/' => (2, 3),
                '^' => (3, 3),
                _ => break,
            };
            if own < least {
                break;
            }
            self.take(operator);
            left = Expression::Binary(operator, Box::new([left, self.operations(of_right)?]));
        }
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expression, String> {
        self.operands += 1;
        if self.operands > MAX_OPERANDS {
            return Err(format!("it has over {MAX_OPERANDS} terms; simplify it"));
        }
        if self.take('-') {
            return Ok(Expression::Call(|x| -*x, Box::new(self.operations(3)?)));
        }
        if self.take('+') {
            return self.operations(3);
        }
        if self.take('(') {
            let inner = self.operations(0)?;
            return if self.take(')') { Ok(inner) } else { Err(self.expected("an operator or \")\"")) };
        }
        if self.rest.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
            return self.number();
        }
        let name = self.take_while(|letter| letter.is_alphanumeric() || letter == '_');
        if let Some(column) = self.names.iter().position(|known| *known == name) {
            return Ok(Expression::Data(column));
        }
        match (name, FUNCTIONS.iter().find(|function| function.0 == name)) {
            ("", _) => Err(self.expected("a number, x or a function")),
            ("x", _) => Ok(Expression::Flow),
            ("e", _) => Ok(Expression::Number(std::f64::consts::E)),
            ("pi", _) => Ok(Expression::Number(std::f64::consts::PI)),
            (_, Some(function)) if self.rest.trim_start().starts_with('(') => {
                Ok(Expression::Call(function.1, Box::new(self.operand()?)))
            }
            (_, Some(_)) => Err(format!("write {name}(…) with brackets")),
            _ => Err(format!(
                "\"{name}\" is unknown; use linear, quadratic, power:P, or a formula in x with + - * / ^ and {}",
                FUNCTIONS.map(|function| function.0).join(", ")
            )),
        }
    }

    fn number(&mut self) -> Result<Expression, String> {
        let start = self.rest;
        self.take_while(|digit| digit.is_ascii_digit() || digit == '.');
        if let Some(exponent) = self.rest.strip_prefix(['e', 'E']) {
            let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if digits.starts_with(|digit: char| digit.is_ascii_digit()) {
                self.rest = digits.trim_start_matches(|digit: char| digit.is_ascii_digit());
            }
        }
        let text = &start[..start.len() - self.rest.len()];
        text.parse().map(Expression::Number).map_err(|_| format!("\"{text}\" is not a number"))
    }

    fn take(&mut self, symbol: char) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(self.rest.find(|next| !belongs(next)).unwrap_or(self.rest.len()));
        taken
    }

    fn expected(&self, what: &str) -> String {
        if self.rest.is_empty() {
            format!("expected {what} at the end")
        } else {
            format!("expected {what} before \"{}\"", self.rest)
        }
    }
}
