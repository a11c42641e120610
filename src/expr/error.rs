//! What is wrong with the text of an expression.

/// An error in an expression, and its byte offset in the text.
#[derive(Debug)]
pub(crate) struct ExprError {
    pub(crate) offset: usize,
    pub(crate) message: String,
}
