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
            (Text, _) => Some("an expression cannot set a string; use a [[step]] of a profile".into()),
            (Flag, Flag) | (Number, Number) => None,
            (Number, Flag) if self.is_analog() => None,
            (Choice(own), Choice(given)) => {
                let foreign = given.iter().find(|given| !own.iter().any(|own| text::same_word(own, given)));
                foreign.map(|foreign| {
                    format!("the expression can give {}; write one of those choices", text::quoted(foreign))
                })
            }
            (own, _) => {
                let cure = match own {
                    Flag => "compare it with something, as in x != 0".into(),
                    Choice(words) => {
                        format!("write select(condition, '{}', '{}')", words[0], words[words.len() - 1])
                    }
                    _ => "write select(condition, a, b) with two numbers".into(),
                };
                Some(format!("the expression gives {}; {cure}", gives.noun()))
            }
        }
    }
}
