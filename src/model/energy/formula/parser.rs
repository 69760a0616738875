//! From text to an expression.
//!
//! The grammar is that of mathematics: `-x^2` is `-(x^2)` and `^` groups to the right. The
//! expression crates read both the other way, which would silently change a cost.

use super::expression::{Expression, FUNCTIONS, Operator};
use crate::base::error::{Error, Result};
use crate::base::names::is_in_name;

/// Bounds the depth of the tree, and so of every recursion over it.
const MAX_OPERANDS: usize = 256;

/// Gives what a name stands for, spelt exactly so or else in any case.
type LookUp<'a> = dyn FnMut(&str, bool) -> Result<Option<Expression>> + 'a;

/// `known` lists the variables, for a message.
pub(super) fn parse(text: &str, look_up: &mut LookUp<'_>, known: &dyn Fn() -> Vec<String>) -> Result<Expression> {
    let plain = text.replace("**", "^").replace('−', "-");
    let mut parser = Parser { text, rest: &plain, look_up, known, operands: 0 };
    let expression = parser.operations(0)?;
    match parser.rest.trim_start() {
        "" => Ok(expression),
        rest => Err(parser.fault(format!("expected an operator such as * before \"{rest}\""))),
    }
}

struct Parser<'a, 'b> {
    text: &'a str,
    rest: &'a str,
    look_up: &'a mut LookUp<'b>,
    known: &'a dyn Fn() -> Vec<String>,
    operands: usize,
}

impl<'a> Parser<'a, '_> {
    /// An operand and the operators after it that bind at least as tightly as `least`.
    fn operations(&mut self, least: u8) -> Result<Expression> {
        let mut left = self.operand()?;
        while let Some(symbol) = self.rest.trim_start().chars().next() {
            let (operator, own, of_right) = match symbol {
                '+' => (Operator::Add, 1, 2),
                '-' => (Operator::Subtract, 1, 2),
                '*' => (Operator::Multiply, 2, 3),
                '/' => (Operator::Divide, 2, 3),
                '^' => (Operator::Power, 3, 3),
                _ => break,
            };
            if own < least {
                break;
            }
            self.take(symbol);
            left = Expression::binary(operator, left, self.operations(of_right)?);
        }
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expression> {
        self.operands += 1;
        if self.operands > MAX_OPERANDS {
            return Err(self.fault(format!("it has over {MAX_OPERANDS} terms; simplify it")));
        }
        if self.take('-') {
            return Ok(self.operations(3)?.negated());
        }
        if self.take('+') {
            return self.operations(3);
        }
        if self.take('(') {
            let inner = self.operations(0)?;
            return self.close().map(|()| inner);
        }
        if self.rest.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
            return self.number();
        }
        match self.take_while(is_in_name) {
            "" => Err(self.expected("a number, x or a function")),
            name if is_function(name) && self.take('(') => self.call(name),
            name => self.variable(name),
        }
    }

    fn call(&mut self, name: &str) -> Result<Expression> {
        let mut result = self.operations(0)?;
        if let Some(function) = FUNCTIONS.iter().find(|function| function.name == name) {
            result = Expression::Call(function, Box::new(result));
        } else if name == "abs" {
            result = Expression::Abs(Box::new(result));
        } else if !self.rest.trim_start().starts_with(',') {
            return Err(self.fault(format!("{name} takes two or more arguments, as in {name}(x, 1)")));
        }
        while ["max", "min"].contains(&name) && self.take(',') {
            let operator = if name == "max" { Operator::Max } else { Operator::Min };
            result = Expression::binary(operator, result, self.operations(0)?);
        }
        self.close().map(|()| result)
    }

    fn variable(&mut self, name: &str) -> Result<Expression> {
        let found = match ((self.look_up)(name, true)?, name) {
            (Some(found), _) => Some(found),
            (_, "x") => Some(Expression::Flow),
            (_, "e") => Some(Expression::Number(std::f64::consts::E)),
            (_, "pi") => Some(Expression::Number(std::f64::consts::PI)),
            _ => (self.look_up)(name, false)?,
        };
        found.ok_or_else(|| {
            if is_function(name) {
                return self.fault(format!("write {name}(…) with brackets"));
            }
            let variables: String = (self.known)().iter().take(40).map(|name| format!(", {name}")).collect();
            let functions: Vec<&str> = FUNCTIONS.iter().map(|function| function.name).collect();
            self.fault(format!(
                "\"{name}\" is unknown; the names are x{variables} and any given `parameter`; the functions are max, min, abs, {}; \
                 the built-in costs are linear, quadratic, power:P and bpr",
                functions.join(", ")
            ))
        })
    }

    fn number(&mut self) -> Result<Expression> {
        let start = self.rest;
        self.take_while(|digit| digit.is_ascii_digit() || digit == '.');
        if let Some(exponent) = self.rest.strip_prefix(['e', 'E']) {
            let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if digits.starts_with(|digit: char| digit.is_ascii_digit()) {
                self.rest = digits.trim_start_matches(|digit: char| digit.is_ascii_digit());
            }
        }
        let text = &start[..start.len() - self.rest.len()];
        text.parse().map(Expression::Number).map_err(|_| self.fault(format!("\"{text}\" is not a number")))
    }

    fn close(&mut self) -> Result<()> {
        if self.take(')') { Ok(()) } else { Err(self.expected("an operator or \")\"")) }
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

    fn expected(&self, what: &str) -> Error {
        self.fault(match self.rest {
            "" => format!("expected {what} at the end"),
            rest => format!("expected {what} before \"{rest}\""),
        })
    }

    fn fault(&self, message: String) -> Error {
        Error::Formula { text: self.text.to_owned(), message }
    }
}

fn is_function(name: &str) -> bool {
    ["max", "min", "abs"].contains(&name) || FUNCTIONS.iter().any(|function| function.name == name)
}
