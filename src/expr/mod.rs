//! Expressions over named values, checked when they are compiled. They have no I/O and no loops.
//!
//! The syntax is CEL's, read by the `cel` crate. The arithmetic is not: CEL divides whole numbers without their
//! fractions, mixes no 1 with 1.5, and lets an infinity pass a comparison.

mod check;
mod eval;
mod scan;
#[cfg(test)]
mod tests;

pub(crate) use check::Parsed;
pub(crate) use eval::{Datum, Undefined};

/// The value of a point that has none. In an expression it is a NaN, which equals this word alone.
pub(crate) const INVALID: &str = "invalid";

/// A mistake in an expression, and the byte at which it stands.
#[derive(Debug)]
pub(crate) struct Mistake {
    pub(crate) offset: usize,
    pub(crate) message: String,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Type {
    Number,
    Flag,
    /// Text that is one of these.
    Choice(Vec<String>),
    Text,
}

impl Type {
    pub(crate) fn noun(&self) -> &'static str {
        match self {
            Self::Number => "a number",
            Self::Flag => "true or false",
            Self::Choice(_) | Self::Text => "text",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expr {
    Number(f64),
    Flag(bool),
    Text(String),
    /// One of the caller's values, by its place among the inputs.
    Input(usize),
    Time,
    Call(Op, Vec<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Negate,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    /// Equality of choices, whatever their case and whether they have `-` or `_`.
    SameChoice,
    Not,
    All,
    Any,
    Select,
    Abs,
    Min,
    Max,
    Clamp,
    Round,
    Floor,
    Ceil,
    Sqrt,
    Pow,
    Exp,
    Ln,
    Sin,
    Cos,
}
