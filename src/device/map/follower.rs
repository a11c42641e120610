//! Points that follow other points of their device. A scenario runs them as signals.

use std::time::Duration;

use super::{
    Kind, Point, PointId, Points, Raw, Type,
    point_file::{Entry, for_number},
};
use crate::{
    device::Value,
    expr::{self, Expr, Op, Parsed},
    text::{self, Invalid, Keys},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pursuit {
    AtOnce,
    Lag(Duration),
    /// The expression gives the change in a second.
    Rate,
}

#[derive(Debug)]
pub(crate) struct Follower {
    pub(crate) point: PointId,
    pub(crate) pursuit: Pursuit,
    pub(crate) expr: Expr,
    pub(crate) inputs: Vec<PointId>,
    pub(crate) text: String,
}

impl Point {
    /// What it is in an expression.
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

    /// Why it cannot follow an expression that gives this.
    pub(crate) fn cannot_follow(&self, gives: &expr::Type) -> Option<String> {
        use expr::Type::{Choice, Flag, Number, Text};
        match (self.expression_type(), gives) {
            (Text, _) => Some("no signal drives a string".into()),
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

pub(super) fn read_all(
    entries: &[(Vec<PointId>, Entry<'_>)],
    points: &mut Points,
) -> Result<Vec<Follower>, Invalid> {
    let mut followers = Vec::new();
    let mut powered = None;
    for (ids, Entry { keys, .. }) in entries {
        let Some(pursuit) = pursuit(keys)? else { continue };
        for (channel, &id) in ids.iter().enumerate() {
            let mut follower = read(keys, pursuit, id, channel, points)?;
            let point = &points.list[id.index()];
            if let Some(idle) = without_power(point, pursuit) {
                let powered = match powered {
                    Some(id) => id,
                    None => *powered.insert(points.supply(power_flag(), keys.table)?),
                };
                follower.expr =
                    Expr::Call(Op::Select, vec![Expr::Input(follower.inputs.len()), follower.expr, idle]);
                follower.inputs.push(powered);
            }
            followers.push(follower);
        }
    }
    Ok(followers)
}

fn pursuit(keys: &Keys<'_>) -> Result<Option<Pursuit>, Invalid> {
    if ["follows", "rate", "lag"].iter().all(|key| keys.get(key).is_none()) {
        return Ok(None);
    }
    let lag = keys.read("lag", |item| item.duration())?.filter(|lag| !lag.is_zero());
    match (keys.one_of(&["follows", "rate"])?.key, lag) {
        ("rate", Some(_)) => Err(keys.require("lag")?.key_error("a point has `lag` or `rate`; remove one")),
        ("rate", None) => Ok(Some(Pursuit::Rate)),
        (_, lag) => Ok(Some(lag.map_or(Pursuit::AtOnce, Pursuit::Lag))),
    }
}

fn read(
    keys: &Keys<'_>,
    pursuit: Pursuit,
    id: PointId,
    channel: usize,
    points: &Points,
) -> Result<Follower, Invalid> {
    let item = keys.one_of(&["follows", "rate"])?;
    let source = item.value.as_str().ok_or_else(|| item.expected("an expression in quotes"))?;
    let source = for_number(source, channel);
    let look_up = |name: &str, _| {
        let id =
            points.find(name).or_else(|error| points.find(&name.replace('_', "-")).map_err(|_| error))?;
        Ok((id, points.list[id.index()].expression_type()))
    };
    let compiled = Parsed::new(&source).and_then(|parsed| parsed.compile(look_up));
    let compiled = compiled.map_err(|mistake| item.error_within(mistake.offset, mistake.message))?;
    let point = &points.list[id.index()];
    let misfit = match pursuit {
        Pursuit::Lag(_) | Pursuit::Rate if !point.is_analog() => {
            Some("`lag` and `rate` need a number".into())
        }
        _ => point.cannot_follow(&compiled.ty),
    };
    if let Some(reason) = misfit {
        return Err(item.error(format!("{} takes {}, but {reason}", point.name, point.allowed())));
    }
    Ok(Follower { point: id, pursuit, expr: compiled.expr, inputs: compiled.inputs, text: source })
}

/// What a point follows while its device is off, unless it belongs to the world.
fn without_power(point: &Point, pursuit: Pursuit) -> Option<Expr> {
    match (point.kind, pursuit) {
        (Kind::Register | Kind::Output, Pursuit::Rate) => Some(Expr::Number(0.0)),
        (Kind::Output, _) => Some(match point.value(&point.at_rest()) {
            Value::Bool(flag) => Expr::Flag(flag),
            Value::Text(word) => Expr::Text(word),
            other => Expr::Number(other.as_f64().unwrap_or(0.0)),
        }),
        _ => None,
    }
}

fn power_flag() -> Point {
    Point {
        default: Raw::Number(1.0),
        ..Point::plain("powered", "The device has power", Kind::Output, Type::Bool)
    }
}
