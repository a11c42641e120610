//! Points whose value is an expression over other points of their device. A scenario runs them as signals.

use std::time::Duration;

use super::{Point, PointId, Type};
use crate::{
    device::Value,
    expr::{self, Expr},
    text,
};

/// How a point moves towards the value of its expression.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FollowMode {
    AtOnce,
    Lag(Duration),
    /// The expression gives the change per second.
    Rate,
}

/// A point with a `follows` or `rate` expression.
#[derive(Debug)]
pub(crate) struct Follower {
    pub(crate) point: PointId,
    pub(crate) follow_mode: FollowMode,
    pub(crate) expr: Expr,
    pub(crate) inputs: Vec<PointId>,
    /// The expression as the file writes it.
    pub(crate) text: String,
}

impl Point {
    /// The type that this point has in an expression.
    pub(crate) fn expression_type(&self) -> expr::Type {
        let words = self.choices.iter().filter_map(|(_, label)| match label {
            Value::Text(word) => Some(word.clone()),
            _ => None,
        });
        let words: Vec<_> = words.collect();
        match self.ty {
            Type::Bool => expr::Type::Flag,
            Type::String => expr::Type::Text,
            _ if words.is_empty() => expr::Type::Number,
            _ => expr::Type::Choice(words),
        }
    }

    /// Why this point cannot follow an expression of the type `gives`. `None` if it can.
    pub(crate) fn cannot_follow(&self, gives: &expr::Type) -> Option<String> {
        use expr::Type::{Choice, Flag, Number, Text};
        match (self.expression_type(), gives) {
            (Text, _) => Some("a signal cannot set a string".into()),
            (Flag, Flag) | (Number, Number) => None,
            (Number, Flag) if self.is_analog() => None,
            (Choice(own), Choice(given)) => {
                let foreign = given.iter().find(|given| !own.iter().any(|own| text::same_word(own, given)));
                foreign.map(|foreign| format!("the expression can give {}", text::quoted(foreign)))
            }
            _ => Some(format!("the expression gives {}", gives.noun())),
        }
    }
}
