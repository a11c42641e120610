//! Works out an expression's value, and when time alone can change it.

use std::fmt;

use super::{Expr, INVALID, Op};
use crate::text;

/// Numbers this close, relative to their size, are equal. Otherwise 0.1 + 0.2 would be above 0.3.
const RELATIVE_TOLERANCE: f64 = 1e-14;

/// The value of an expression or of one of its inputs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ExprValue<'a> {
    Number(f64),
    Flag(bool),
    Text(&'a str),
}

/// Why an expression has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EvalError {
    DivisionByZero,
    NotANumber,
}

impl fmt::Display for EvalError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::DivisionByZero => "it divides by zero",
            Self::NotANumber => "it gives no finite number",
        })
    }
}

impl ExprValue<'_> {
    pub(crate) fn number(self) -> Result<f64, EvalError> {
        match self {
            Self::Number(number) if number.is_finite() => Ok(number),
            Self::Flag(flag) => Ok(flag.into()),
            _ => Err(EvalError::NotANumber),
        }
    }
}

impl Expr {
    /// `inputs` gives the value of each input by its index, and `time` is in seconds.
    pub(crate) fn evaluate<'a>(
        &'a self,
        inputs: &dyn Fn(usize) -> ExprValue<'a>,
        time: f64,
    ) -> Result<ExprValue<'a>, EvalError> {
        match self {
            Self::Number(number) => Ok(ExprValue::Number(*number)),
            Self::Flag(flag) => Ok(ExprValue::Flag(*flag)),
            Self::Text(text) => Ok(ExprValue::Text(text)),
            Self::Input(index) => Ok(inputs(*index)),
            Self::Time => Ok(ExprValue::Number(time)),
            Self::Call(op, arguments) => call(*op, arguments, inputs, time),
        }
    }

    pub(crate) fn uses_time(&self) -> bool {
        match self {
            Self::Call(_, arguments) => arguments.iter().any(Self::uses_time),
            other => *other == Self::Time,
        }
    }

    /// Adds to `limits` each expression that `time` is compared with. Returns false if `time` is also used in
    /// another way, because the value can then change at any moment.
    pub(crate) fn time_limits<'a>(&'a self, limits: &mut Vec<&'a Self>) -> bool {
        let Self::Call(op, arguments) = self else { return *self != Self::Time };
        let compares = matches!(op, Op::Less | Op::AtMost | Op::Greater | Op::AtLeast | Op::Equal);
        match &arguments[..] {
            [Self::Time, limit] | [limit, Self::Time] if compares && !limit.uses_time() => {
                limits.push(limit);
                true
            }
            _ => {
                let mut is_only_compared = true;
                for argument in arguments {
                    is_only_compared &= argument.time_limits(limits);
                }
                is_only_compared
            }
        }
    }
}

/// `&&`, `||` and `select` evaluate only what they need, so they can guard a division.
fn call<'a>(
    op: Op,
    arguments: &'a [Expr],
    inputs: &dyn Fn(usize) -> ExprValue<'a>,
    time: f64,
) -> Result<ExprValue<'a>, EvalError> {
    let value = |index: usize| arguments[index].evaluate(inputs, time);
    let number = |index| value(index)?.number();
    let flag = |index| Ok(value(index)? == ExprValue::Flag(true));
    let below = |a, b| Ok(is_below(number(a)?, number(b)?));
    let truth = match op {
        Op::Select => return value(if flag(0)? { 1 } else { 2 }),
        Op::Not => !flag(0)?,
        Op::All => (0..arguments.len()).try_fold(true, |all, index| Ok(all && flag(index)?))?,
        Op::Any => (0..arguments.len()).try_fold(false, |any, index| Ok(any || flag(index)?))?,
        Op::Less => below(0, 1)?,
        Op::Greater => below(1, 0)?,
        Op::AtMost => !below(1, 0)?,
        Op::AtLeast => !below(0, 1)?,
        Op::Equal | Op::SameChoice => match (value(0)?, value(1)?) {
            (ExprValue::Text(a), ExprValue::Text(b)) => {
                a == b || (op == Op::SameChoice && text::same_word(a, b))
            }
            (ExprValue::Number(number), ExprValue::Text(text))
            | (ExprValue::Text(text), ExprValue::Number(number)) => number.is_nan() && text == INVALID,
            (ExprValue::Text(_), _) | (_, ExprValue::Text(_)) => false,
            (a, b) => !is_below(a.number()?, b.number()?) && !is_below(b.number()?, a.number()?),
        },
        _ => {
            let result = calculate(op, arguments.len(), &number)?;
            return if result.is_finite() {
                Ok(ExprValue::Number(result))
            } else {
                Err(EvalError::NotANumber)
            };
        }
    };
    Ok(ExprValue::Flag(truth))
}

fn is_below(a: f64, b: f64) -> bool {
    b - a > RELATIVE_TOLERANCE * a.abs().max(b.abs())
}

fn calculate(
    op: Op,
    count: usize,
    number: &dyn Fn(usize) -> Result<f64, EvalError>,
) -> Result<f64, EvalError> {
    let first = number(0)?;
    let divisor = || {
        let divisor = number(1)?;
        if divisor == 0.0 { Err(EvalError::DivisionByZero) } else { Ok(divisor) }
    };
    let fold =
        |pick: fn(f64, f64) -> f64| (1..count).try_fold(first, |best, index| Ok(pick(best, number(index)?)));
    Ok(match op {
        Op::Add => first + number(1)?,
        Op::Subtract => first - number(1)?,
        Op::Multiply => first * number(1)?,
        Op::Divide => first / divisor()?,
        Op::Remainder => first % divisor()?,
        Op::Negate => -first,
        Op::Abs => first.abs(),
        Op::Min => fold(f64::min)?,
        Op::Max => fold(f64::max)?,
        Op::Clamp => first.max(number(1)?).min(number(2)?),
        Op::Round => first.round(),
        Op::Floor => first.floor(),
        Op::Ceil => first.ceil(),
        Op::Sqrt => first.sqrt(),
        Op::Pow => first.powf(number(1)?),
        Op::Exp => first.exp(),
        Op::Ln => first.ln(),
        Op::Sin => first.sin(),
        Op::Cos => first.cos(),
        _ => f64::NAN,
    })
}
