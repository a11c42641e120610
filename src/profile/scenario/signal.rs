//! Reads `[[signal]]`.

use std::{collections::BTreeMap, path::Path, time::Duration};

use super::{
    OneBus,
    formula::{self, Names},
    loops,
    shape::{self, Shapes},
    targets::{self, Target},
};
use crate::{
    device::map::Pursuit,
    expr::{Parsed, Type},
    profile::BusPlan,
    scenario::{Formula, PointAt, Response, Signal, Source},
    text::{Invalid, Item, Keys},
};

const KEYS: [&str; 8] = ["point", "shape", "follows", "rate", "lag", "delay", "at", "every"];
/// Bounds the memory that a few patterns can ask for.
const MAX_SIGNALS: usize = 200_000;

/// What a signal's keys give before it has a point.
enum Origin<'a> {
    Shape(Shapes<'a>),
    Formula(Parsed),
}

pub(super) fn read_all(
    tables: &[Item<'_>],
    names: &Names<'_>,
    base: &Path,
    buses: &mut [BusPlan],
    warnings: &mut Vec<String>,
) -> Result<(), Invalid> {
    // For each bus's signals, the key that gives their values.
    let mut sources = vec![Vec::new(); buses.len()];
    let (mut starts, mut count) = (BTreeMap::new(), 0);
    for table in tables {
        let keys = table.keys(&[&KEYS[..], &shape::all_keys()].concat())?;
        let source = keys.one_of(&["shape", "follows", "rate"])?;
        for (bus, signal, name) in read(&keys, source, names, base, MAX_SIGNALS - count, warnings)? {
            let is_plain = signal.is_plain_shape();
            if starts
                .insert((bus, signal.target, signal.start), is_plain)
                .is_some_and(|other| !(other && is_plain))
            {
                return Err(keys.require("point")?.error(format!(
                    "two signals start to drive {name} at once; remove one, or give it a later `at`"
                )));
            }
            buses[bus].script.signals.push(signal);
            sources[bus].push(source);
            count += 1;
        }
    }
    for (number, (bus, sources)) in buses.iter_mut().zip(sources).enumerate() {
        count +=
            add_followers(bus, |at| starts.contains_key(&(number, at, Duration::ZERO)), MAX_SIGNALS - count)?;
        loops::rank(bus, &sources)?;
    }
    Ok(())
}

/// Adds the signals of the devices' own files, except where the profile has one from the start.
fn add_followers(
    bus: &mut BusPlan,
    is_taken: impl Fn(PointAt) -> bool,
    room: usize,
) -> Result<usize, Invalid> {
    let wanted: usize = bus.devices.iter().map(|plan| plan.identity.model.map.followers.len()).sum();
    if wanted > room {
        return Err(format!("with the points that follow others, that makes more than {MAX_SIGNALS} signals; use fewer devices").into());
    }
    for (device, plan) in bus.devices.iter().enumerate() {
        let at = |point| PointAt { device, point };
        for follower in
            plan.identity.model.map.followers.iter().filter(|follower| !is_taken(at(follower.point)))
        {
            let inputs = follower.inputs.iter().copied().map(at).collect();
            bus.script.signals.push(Signal {
                target: at(follower.point),
                source: Source::Formula(Formula::new(follower.expr.clone(), inputs, follower.text.clone())),
                response: match follower.pursuit {
                    Pursuit::AtOnce => Response::AtOnce,
                    Pursuit::Lag(lag) => Response::Lag(lag),
                    Pursuit::Rate => Response::Rate,
                },
                delay: Duration::ZERO,
                start: Duration::ZERO,
                every: None,
                rank: 0,
            });
        }
    }
    Ok(wanted)
}

/// One signal for each point, with its bus and the point's name.
fn read(
    keys: &Keys<'_>,
    source: Item<'_>,
    names: &Names<'_>,
    base: &Path,
    room: usize,
    warnings: &mut Vec<String>,
) -> Result<Vec<(usize, Signal, String)>, Invalid> {
    let mut origin = if source.key == "shape" {
        let shapes = Shapes::read(keys, &KEYS, base)?;
        warnings.extend(shapes.warning());
        Origin::Shape(shapes)
    } else {
        keys.table.keys(&KEYS)?;
        Origin::Formula(formula::parse(source)?)
    };
    let response = match (keys.read("lag", Item::duration)?.filter(|lag| !lag.is_zero()), source.key) {
        (Some(_), "rate") => {
            return Err(keys.require("lag")?.key_error("a signal has `lag` or `rate`; remove one"));
        }
        (Some(lag), _) => Response::Lag(lag),
        (None, "rate") => Response::Rate,
        (None, _) => Response::AtOnce,
    };
    let delay = keys.read("delay", Item::duration)?.unwrap_or_default();
    let start = keys.read("at", Item::duration)?.unwrap_or_default();
    let every = keys.read("every", span)?;

    let mut signals = Vec::new();
    for item in keys.require("point")?.list() {
        let (before, mut misfit) = (signals.len(), None);
        for target in targets::read(item, names, room)? {
            let made = match &mut origin {
                Origin::Shape(shapes) => shapes.fit(&target)?.map(Source::Shape),
                Origin::Formula(parsed) => formula_for(&target, parsed, source, names)?,
            };
            let name = format!("{}.{}", target.device.1.id, target.point().name);
            let made =
                made.and_then(|made| match response == Response::AtOnce || target.point().is_analog() {
                    true => Ok(made),
                    false => Err("`lag` and `rate` need a number; use `delay` to make it late".into()),
                });
            match made {
                Ok(source) => {
                    let at = PointAt { device: target.device.0.index, point: target.id };
                    signals.push((
                        target.device.0.bus,
                        Signal { target: at, source, delay, response, start, every, rank: 0 },
                        name,
                    ));
                }
                Err(reason) => {
                    let error = format!("{name} takes {}, but {reason}", target.point().allowed());
                    misfit = Some(if target.is_matched { error } else { return Err(item.error(error)) });
                }
            }
        }
        if let Some(error) = misfit.filter(|_| signals.len() == before) {
            return Err(item.error(format!("this signal fits none of these points: {error}")));
        }
        if signals.len() > room {
            return Err(item.error(format!("that makes more than {MAX_SIGNALS} signals; name fewer points")));
        }
    }
    if signals.is_empty() {
        return Err(keys.require("point")?.expected("ID.POINT, or a list of them"));
    }
    Ok(signals)
}

/// The inner error says why the expression does not fit this point.
fn formula_for<'a>(
    target: &Target<'a>,
    parsed: &Parsed,
    item: Item<'_>,
    names: &Names<'a>,
) -> Result<Result<Source, String>, Invalid> {
    let (formula, gives) =
        names.formula(parsed, item, Some(target.device), &mut OneBus(Some(target.device.0.bus)))?;
    let misfit = match gives {
        Type::Flag if target.is_matched && target.point().is_analog() => {
            Some("the expression gives true or false".into())
        }
        _ => target.point().cannot_follow(&gives),
    };
    Ok(misfit.map_or(Ok(Source::Formula(formula)), Err))
}

pub(super) fn span(item: Item<'_>) -> Result<Duration, Invalid> {
    Some(item.duration()?)
        .filter(|&span| span >= Duration::from_millis(10))
        .ok_or_else(|| item.expected("at least 10ms"))
}
