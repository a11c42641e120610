//! Expressions over named values, checked when they are compiled. They have no I/O and no loops.
//!
//! The syntax is that of CEL, and the `cel` crate parses it. Evaluation is done here, because CEL drops the
//! fraction when it divides whole numbers, refuses to mix 1 with 1.5, and compares infinities without an
//! error.

mod check;
mod cures;
mod error;
mod eval;
mod scan;
#[cfg(test)]
mod tests;
mod tree;
mod words;

pub(crate) use check::{Parsed, takes_several_values};
pub(crate) use error::ExprError;
pub(crate) use eval::{EvalError, ExprValue};
pub(crate) use scan::spelling;
pub(crate) use tree::{Expr, INVALID, Op, Type};
