//! Reads the `follows`, `lag` and `rate` keys of each `[[point]]`.

use super::entry::{PointEntry, with_channel_number};
use crate::{
    device::{
        Value,
        map::{FollowMode, Follower, Kind, Point, PointId, point_list::PointList},
    },
    expr::{Expr, Op, Parsed},
    text::{Invalid, Keys},
};

pub(super) fn read_all(
    entries: &[(Vec<PointId>, PointEntry<'_>)],
    points: &PointList,
    powered: PointId,
) -> Result<Vec<Follower>, Invalid> {
    let mut followers = Vec::new();
    for (ids, PointEntry { keys, .. }) in entries {
        let Some(follow_mode) = read_follow_mode(keys)? else { continue };
        for (channel, &id) in ids.iter().enumerate() {
            let mut follower = read_follower(keys, follow_mode, id, channel, points)?;
            let point = &points[id];
            if let Some(idle) = value_without_power(point, follow_mode) {
                follower.expr =
                    Expr::Call(Op::Select, vec![Expr::Input(follower.inputs.len()), follower.expr, idle]);
                follower.inputs.push(powered);
            }
            followers.push(follower);
        }
    }
    Ok(followers)
}

fn read_follow_mode(keys: &Keys<'_>) -> Result<Option<FollowMode>, Invalid> {
    if ["follows", "rate", "lag"].iter().all(|key| keys.get(key).is_none()) {
        return Ok(None);
    }
    let lag = keys.read("lag", |item| item.duration())?.filter(|lag| !lag.is_zero());
    match (keys.one_of(&["follows", "rate"])?.key, lag) {
        ("rate", Some(_)) => Err(keys.require("lag")?.key_error("a point has `lag` or `rate`; remove one")),
        ("rate", None) => Ok(Some(FollowMode::Rate)),
        (_, lag) => Ok(Some(lag.map_or(FollowMode::AtOnce, FollowMode::Lag))),
    }
}

fn read_follower(
    keys: &Keys<'_>,
    follow_mode: FollowMode,
    id: PointId,
    channel: usize,
    points: &PointList,
) -> Result<Follower, Invalid> {
    let item = keys.one_of(&["follows", "rate"])?;
    let source = item.value.as_str().ok_or_else(|| item.expected("an expression in quotes"))?;
    let source = with_channel_number(source, channel);
    let look_up = |name: &str, _| {
        points
            .find_in_own_expression(name, &|text| item.warn(text))
            .map(|id| (id, points[id].expression_type()))
    };
    let compiled = Parsed::new(&source).and_then(|parsed| parsed.compile(look_up));
    let compiled = compiled.map_err(|error| item.error_within(error.offset, error.message))?;
    compiled.warnings.iter().for_each(|warning| item.warn(warning));
    let point = &points[id];
    let mismatch = match follow_mode {
        FollowMode::Lag(_) | FollowMode::Rate if !point.is_analog() => {
            Some("`lag` and `rate` need a number; use `follows` alone".into())
        }
        _ => point.cannot_follow(&compiled.ty),
    };
    if let Some(reason) = mismatch {
        return Err(item.error(format!("{} takes {}, but {reason}", point.name, point.allowed())));
    }
    Ok(Follower { point: id, follow_mode, expr: compiled.expr, inputs: compiled.inputs, text: source })
}

/// What replaces the expression while the device has no power. `None` if the expression still applies.
fn value_without_power(point: &Point, follow_mode: FollowMode) -> Option<Expr> {
    match (point.kind, follow_mode) {
        (Kind::Register | Kind::Output, FollowMode::Rate) => Some(Expr::Number(0.0)),
        (Kind::Output, _) => Some(match point.value(&point.value_when_off()) {
            Value::Bool(flag) => Expr::Flag(flag),
            Value::Text(word) => Expr::Text(word),
            other => Expr::Number(other.as_f64().unwrap_or(0.0)),
        }),
        _ => None,
    }
}
