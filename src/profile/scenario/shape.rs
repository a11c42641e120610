//! Reads a signal's `shape` and its keys, and fits them to a point.

use std::{collections::HashMap, path::Path, sync::Arc};

use super::{signal::span, targets::Target};
use crate::{
    device::{
        Value,
        map::{Map, Point, Type},
    },
    profile::{
        device_table::assignment,
        log::{Cell, Log},
    },
    scenario::Shape,
    text::{Invalid, Item, Keys},
};

const SHAPES: [(&str, &[&str]); 6] = [
    ("ramp", &["from", "to", "over"]),
    ("sine", &["min", "max", "period"]),
    ("walk", &["from", "step", "min", "max"]),
    ("square", &["min", "max", "period", "duty"]),
    ("counter", &["from", "step", "min", "max"]),
    ("csv", &Log::KEYS),
];

pub(super) fn all_keys() -> Vec<&'static str> {
    SHAPES.iter().flat_map(|(_, keys)| *keys).copied().collect()
}

/// One signal's shape, for each point that it drives.
pub(super) struct Shapes<'a> {
    name: &'static str,
    keys: Keys<'a>,
    log: Option<Log>,
    /// Devices of one model share theirs, which for a log is large.
    fitted: HashMap<(*const Map, usize), Shape>,
}

impl<'a> Shapes<'a> {
    /// `common` are the keys of every signal.
    pub(super) fn read(keys: &Keys<'a>, common: &[&str], base: &Path) -> Result<Self, Invalid> {
        let (name, own) = keys.require("shape")?.choice(&SHAPES.map(|shape| (shape.0, shape)))?;
        let keys = keys.table.keys(&[common, own].concat())?;
        let log = (name == "csv").then(|| Log::read(&keys, base)).transpose()?;
        Ok(Self { name, keys, log, fitted: HashMap::new() })
    }

    pub(super) fn warning(&self) -> Option<String> {
        self.log.as_ref()?.warning.clone()
    }

    /// The inner error says why the shape does not fit this point.
    pub(super) fn fit(&mut self, target: &Target<'_>) -> Result<Result<Shape, String>, Invalid> {
        let point = target.point();
        let gives_numbers =
            self.keys.get("min").is_some_and(|min| min.number().is_ok()) || self.log.is_some();
        let fits = match self.name {
            _ if point.is_analog() => true,
            "square" | "csv" => point.ty != Type::String && !(target.is_matched && gives_numbers),
            _ => false,
        };
        if !fits {
            return Ok(Err(format!("a {} needs a number; use `follows`, a square or steps", self.name)));
        }
        let key = (Arc::as_ptr(&target.device.1.model.map), target.id.index());
        if !self.fitted.contains_key(&key) {
            let shape = self.log.as_ref().map_or_else(|| self.shape(target), |log| replay(log, point))?;
            self.fitted.insert(key, shape);
        }
        Ok(Ok(self.fitted[&key].clone()))
    }

    fn shape(&self, target: &Target<'_>) -> Result<Shape, Invalid> {
        let (keys, point) = (&self.keys, target.point());
        let raw = |item: Item<'_>| {
            // One pair of limits cannot suit every point of a pattern, so each is held to its own range later.
            if target.is_matched && point.is_analog() {
                return Ok(point.unscaled(item.number()?).clamp(-1e100, 1e100));
            }
            assignment(&target.device.1.model, &point.name, item)?
                .1
                .number()
                .ok_or_else(|| item.expected("a number"))
        };
        if self.name == "ramp" {
            let (from, to) = (raw(keys.require("from")?)?, raw(keys.require("to")?)?);
            return Ok(Shape::Ramp { from, to, over: span(keys.require("over")?)? });
        }
        let has_ends = point.choices.is_empty() && !point.is_unbounded();
        let limit =
            |key, end| if has_ends && keys.get(key).is_none() { Ok(end) } else { raw(keys.require(key)?) };
        // With a negative scale, the lowest value has the highest raw number.
        let in_order = |(a, b)| if point.scale < 0.0 { (b, a) } else { (a, b) };
        let (lowest, highest) = in_order(point.range);
        let zero = point.unscaled(0.0);
        let counts_from_zero = self.name == "counter" && point.range.0 < zero && point.range.1 > zero;
        let low = limit("min", if counts_from_zero { zero } else { lowest })?;
        let high = limit("max", highest)?;
        let (min, max) = in_order((low, high));
        if min > max && point.is_analog() {
            return Err(keys.get("max").unwrap_or(keys.table).error("`max` must be at least `min`"));
        }
        let from = keys.read("from", raw)?;
        if from.is_some_and(|from| !(min..=max).contains(&from)) {
            return Err(keys.require("from")?.expected("between `min` and `max`"));
        }
        let step = |item: Item<'_>, fits: fn(f64) -> bool, wanted| {
            Some(item.number()?)
                .filter(|step| fits(*step))
                .map(|step| step / point.scale)
                .filter(|step| step.is_finite() && *step != 0.0)
                .ok_or_else(|| item.expected(wanted))
        };
        Ok(match self.name {
            "sine" => Shape::Sine { min: low, max: high, period: span(keys.require("period")?)? },
            "walk" => {
                let step = step(keys.require("step")?, |step| step > 0.0, "above 0")?;
                Shape::Walk { position: from.unwrap_or((min + max) / 2.0), step, min, max }
            }
            "counter" => {
                let step = keys.read("step", |item| step(item, |step| step != 0.0, "other than 0"))?;
                let step = step.unwrap_or(1.0 / point.scale);
                Shape::Counter {
                    position: from.unwrap_or(if step > 0.0 { min } else { max }),
                    step,
                    min,
                    max,
                }
            }
            _ => {
                let duty = |item: Item<'_>| {
                    Some(item.number()?)
                        .filter(|duty| (0.001..=0.999).contains(duty))
                        .ok_or_else(|| item.expected("a share from 0.001 to 0.999"))
                };
                let period = span(keys.require("period")?)?;
                Shape::Square {
                    min: low,
                    max: high,
                    period,
                    high: period.mul_f64(keys.read("duty", duty)?.unwrap_or(0.5)),
                }
            }
        })
    }
}

fn replay(log: &Log, point: &Point) -> Result<Shape, Invalid> {
    let raw = |cell: &Cell| {
        let value = match cell {
            Cell::Number(number) if point.is_analog() => {
                return Ok(point.unscaled(*number).clamp(-1e100, 1e100));
            }
            Cell::Word(word) if point.is_analog() => {
                return Err(format!(
                    "{} is no number; correct it, or leave the cell empty",
                    crate::text::quoted(word)
                ));
            }
            Cell::Number(number) => Value::Number(*number),
            Cell::Word(word) => Value::from(word.as_str()),
        };
        point.raw(&value)?.number().ok_or_else(|| format!("{value} cannot be replayed; leave the cell empty"))
    };
    let rows = log
        .rows
        .iter()
        .map(|row| Ok((row.time, raw(&row.cell).map_err(|error| log.error(row.line, error))?)));
    rows.collect::<Result<_, _>>().map(Shape::Log)
}
