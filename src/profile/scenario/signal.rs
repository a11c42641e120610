//! Reads `[[signal]]`.

use std::{collections::BTreeMap, path::Path, time::Duration};

use super::{
    formula::{self, NameResolver},
    loops,
    same_bus::SameBus,
    shape::{self, ShapeTemplate, read_interval},
    targets::{self, Target},
};
use crate::{
    device::map::FollowMode,
    expr::{Parsed, Type},
    logfile::LogCache,
    profile::plan::{BusPlan, LogFiles},
    scenario::{BusPoint, Formula, Response, Signal, Source},
    text::{Invalid, Item, Keys},
};

const KEYS: [&str; 8] = ["point", "shape", "follows", "rate", "lag", "delay", "at", "every"];
/// Bounds the memory that a few patterns can ask for.
const MAX_SIGNALS: usize = 200_000;

/// A signal's shape or expression, before it is fitted to a point.
enum SourceTemplate<'a> {
    Shape(ShapeTemplate<'a>),
    Formula(Parsed),
}

pub(super) fn read_all(
    tables: &[Item<'_>],
    names: &NameResolver<'_>,
    base: &Path,
    buses: &mut [BusPlan],
    logs: &mut LogFiles,
) -> Result<(), Invalid> {
    // For each signal of each bus, its `shape`, `follows` or `rate` key, for error messages.
    let mut sources = vec![Vec::new(); buses.len()];
    // By bus, point and start time: whether the signal that starts there is a plain shape.
    let mut starts = BTreeMap::new();
    let mut count = 0;
    let mut cache = LogCache::default();
    let all_keys = [&KEYS[..], &shape::all_keys()].concat();
    for table in tables {
        let cure =
            "write `at` for a start time, or put the condition into follows = \"select(condition, a, b)\"";
        table.refuse_keys(&[(&["when", "after"], cure)])?;
        let keys = table.keys(&all_keys)?;
        let source = keys.one_of(&["shape", "follows", "rate"])?;
        for (bus, signal, name) in read(&keys, source, names, base, MAX_SIGNALS - count, logs, &mut cache)? {
            let is_plain = signal.is_plain_shape();
            if let Some(other_is_plain) = starts.insert((bus, signal.target, signal.start), is_plain)
                && !(is_plain && other_is_plain)
            {
                return Err(keys.require("point")?.error(format!(
                    "two signals start to drive {name} at once; remove one, or give it a later `at`"
                )));
            }
            buses[bus].scenario.signals.push(signal);
            sources[bus].push(source);
            count += 1;
        }
    }
    for (number, (bus, sources)) in buses.iter_mut().zip(sources).enumerate() {
        let is_taken = |at| starts.contains_key(&(number, at, Duration::ZERO));
        count += add_followers(bus, is_taken, MAX_SIGNALS - count)?;
        loops::rank_signals(bus, &sources)?;
    }
    Ok(())
}

/// Adds the signals that device files define, except on points that the profile drives from time 0. Returns how
/// many the files define.
fn add_followers(
    bus: &mut BusPlan,
    is_taken: impl Fn(BusPoint) -> bool,
    limit: usize,
) -> Result<usize, Invalid> {
    let count: usize = bus.devices.iter().map(|plan| plan.identity.model.map.followers.len()).sum();
    if count > limit {
        return Err(format!("with the points that follow others, that makes more than {MAX_SIGNALS} signals; use fewer devices").into());
    }
    for (device, plan) in bus.devices.iter().enumerate() {
        let at = |point| BusPoint { device, point };
        for follower in plan.identity.model.map.followers.iter() {
            if is_taken(at(follower.point)) {
                continue;
            }
            let inputs = follower.inputs.iter().copied().map(at).collect();
            bus.scenario.signals.push(Signal {
                target: at(follower.point),
                source: Source::Formula(Formula::new(follower.expr.clone(), inputs, follower.text.clone())),
                response: match follower.follow_mode {
                    FollowMode::AtOnce => Response::AtOnce,
                    FollowMode::Lag(lag) => Response::Lag(lag),
                    FollowMode::Rate => Response::Rate,
                },
                delay: Duration::ZERO,
                start: Duration::ZERO,
                every: None,
                rank: 0,
            });
        }
    }
    Ok(count)
}

/// Reads one table. Returns a signal for each of its points, with the bus and the point's name.
fn read(
    keys: &Keys<'_>,
    source: Item<'_>,
    names: &NameResolver<'_>,
    base: &Path,
    limit: usize,
    logs: &mut LogFiles,
    cache: &mut LogCache,
) -> Result<Vec<(usize, Signal, String)>, Invalid> {
    let mut template = if source.key == "shape" {
        let template = ShapeTemplate::read(keys, &KEYS, base, cache)?;
        logs.paths.extend(template.log().and_then(|log| log.path.clone()));
        SourceTemplate::Shape(template)
    } else {
        keys.table.keys(&KEYS)?;
        SourceTemplate::Formula(formula::parse(source)?)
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
    let every = keys.read("every", read_interval)?;

    let mut signals = Vec::new();
    for item in keys.require("point")?.list() {
        let count_before = signals.len();
        let mut last_mismatch = None;
        for target in targets::read(item, names)? {
            let mut fitted = match &mut template {
                SourceTemplate::Shape(template) => template.fit(&target)?.map(Source::Shape),
                SourceTemplate::Formula(parsed) => formula_for(&target, parsed, source, names)?,
            };
            let name = target.identity.path(target.id);
            if fitted.is_ok() && response != Response::AtOnce && !target.point().is_analog() {
                let instead = if response == Response::Rate {
                    "`follows` in place of `rate`"
                } else {
                    "`delay` in place of `lag`"
                };
                fitted = Err(format!("`lag` and `rate` need a number; write {instead}"));
            }
            match fitted {
                Ok(source) => {
                    let at = BusPoint { device: target.device_ref.index, point: target.id };
                    let signal = Signal { target: at, source, delay, response, start, every, rank: 0 };
                    signals.push((target.device_ref.bus, signal, name));
                }
                Err(reason) => {
                    let error = format!("{name} takes {}, but {reason}", target.point().allowed());
                    if !target.is_from_pattern {
                        return Err(item.error(error));
                    }
                    last_mismatch = Some(error);
                }
            }
            if signals.len() > limit {
                return Err(
                    item.error(format!("that makes more than {MAX_SIGNALS} signals; name fewer points"))
                );
            }
        }
        if let Some(error) = last_mismatch
            && signals.len() == count_before
        {
            return Err(item.error(format!("this signal fits none of these points: {error}")));
        }
    }
    if signals.is_empty() {
        return Err(keys.require("point")?.expected("ID.POINT, or a list of them"));
    }
    if let SourceTemplate::Shape(template) = template {
        for warning in template.warnings {
            if !logs.warnings.contains(&warning) {
                logs.warnings.push(warning);
            }
        }
    }
    Ok(signals)
}

/// The inner error says why the expression does not fit this point.
fn formula_for<'a>(
    target: &Target<'a>,
    parsed: &Parsed,
    item: Item<'_>,
    names: &NameResolver<'a>,
) -> Result<Result<Source, String>, Invalid> {
    let own = (target.device_ref, target.identity);
    let (formula, result_type) =
        names.formula(parsed, item, Some(own), &mut SameBus::new(target.device_ref.bus))?;
    let mismatch = match result_type {
        Type::Flag if target.is_from_pattern && target.point().is_analog() => {
            Some("the expression gives true or false".into())
        }
        _ => target.point().cannot_follow(&result_type),
    };
    Ok(match mismatch {
        Some(reason) => Err(reason),
        None => Ok(Source::Formula(formula)),
    })
}
