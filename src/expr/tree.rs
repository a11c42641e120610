//! A compiled expression, and the types of its values.

/// The word for "no value". In an expression, a point without a value is a NaN, and equals only this word.
pub(crate) const INVALID: &str = "invalid";

/// The type of a value in an expression.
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

/// An expression whose names are looked up and whose types are checked.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expr {
    Number(f64),
    Flag(bool),
    Text(String),
    /// One of the caller's values, by its index among the inputs.
    Input(usize),
    Time,
    Call(Op, Vec<Expr>),
}

/// An operator or a built-in function.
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
