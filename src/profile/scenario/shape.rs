//! Reads a signal's `shape` and its keys, and fits them to a point.

use std::{
    collections::{BTreeSet, HashMap},
    path::Path,
    sync::Arc,
    time::Duration,
};

use super::targets::Target;
use crate::{
    device::{
        Value,
        map::{Map, Point, Type},
    },
    logfile::{Cell, Log, LogCache},
    profile::presets::assignment,
    scenario::Shape,
    text::{Invalid, Item, Keys, counted},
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
    let keys: BTreeSet<_> = SHAPES.iter().flat_map(|(_, keys)| *keys).copied().collect();
    keys.into_iter().collect()
}

/// The `shape` of one `[[signal]]`, from which each of its points gets a shape in its own raw scale.
pub(super) struct ShapeTemplate<'a> {
    name: &'static str,
    keys: Keys<'a>,
    log: Option<Log>,
    /// What may have been misread in the log, or does not suit a point.
    pub(super) warnings: Vec<String>,
    /// The shapes made so far, by register map and point. Devices of one model share them, since a log is large.
    fitted: HashMap<(*const Map, usize), Shape>,
}

impl<'a> ShapeTemplate<'a> {
    /// `common` are the keys of every signal.
    pub(super) fn read(
        keys: &Keys<'a>,
        common: &[&str],
        base: &Path,
        cache: &mut LogCache,
    ) -> Result<Self, Invalid> {
        let (name, shape_keys) = keys.require("shape")?.choice(&SHAPES.map(|shape| (shape.0, shape)))?;
        let keys = keys.table.keys(&[common, shape_keys].concat())?;
        let log = if name == "csv" { Some(Log::read(&keys, base, cache)?) } else { None };
        let warnings = log.iter().flat_map(|log| log.warnings.clone()).collect();
        Ok(Self { name, keys, log, warnings, fitted: HashMap::new() })
    }

    pub(super) fn log(&self) -> Option<&Log> {
        self.log.as_ref()
    }

    /// The inner error says why the shape does not fit this point.
    pub(super) fn fit(&mut self, target: &Target<'_>) -> Result<Result<Shape, String>, Invalid> {
        let point = target.point();
        let gives_numbers =
            self.keys.get("min").is_some_and(|min| min.number().is_ok()) || self.log.is_some();
        let fits = match self.name {
            _ if point.is_analog() => true,
            "square" | "csv" => point.ty != Type::String && !(target.is_from_pattern && gives_numbers),
            _ => false,
        };
        if !fits {
            return Ok(Err(format!(
                "a {} needs a number; use shape = \"square\", `follows` or a [[step]]",
                self.name
            )));
        }
        let key = (Arc::as_ptr(&target.identity.model.map), target.id.index());
        if !self.fitted.contains_key(&key) {
            let shape = match &self.log {
                Some(log) => log_shape(log, point, &mut self.warnings)?,
                None => self.shape(target)?,
            };
            self.fitted.insert(key, shape);
        }
        Ok(Ok(self.fitted[&key].clone()))
    }

    fn shape(&self, target: &Target<'_>) -> Result<Shape, Invalid> {
        let keys = &self.keys;
        let point = target.point();
        let raw = |item: Item<'_>| {
            // One pair of limits cannot suit every point of a pattern, so each point is clamped to its range later.
            if target.is_from_pattern && point.is_analog() {
                return Ok(point.unscaled(item.number()?).clamp(-1e100, 1e100));
            }
            let (_, raw) = assignment(&target.identity.model, &point.name, item)?;
            raw.number().ok_or_else(|| item.expected("a number"))
        };
        if self.name == "ramp" {
            let from = raw(keys.require("from")?)?;
            let to = raw(keys.require("to")?)?;
            return Ok(Shape::Ramp { from, to, over: read_interval(keys.require("over")?)? });
        }
        let has_range = point.choices.is_empty() && !point.is_unbounded();
        let limit =
            |key, end| if has_range && keys.get(key).is_none() { Ok(end) } else { raw(keys.require(key)?) };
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
        let raw_step = |item: Item<'_>, is_allowed: fn(f64) -> bool, wanted| {
            let step = item.number()?;
            let raw = step / point.scale;
            if is_allowed(step) && raw.is_finite() && raw != 0.0 {
                Ok(raw)
            } else {
                Err(item.expected(wanted))
            }
        };
        Ok(match self.name {
            "sine" => Shape::Sine { min: low, max: high, period: read_interval(keys.require("period")?)? },
            "walk" => {
                let step = raw_step(keys.require("step")?, |step| step > 0.0, "above 0")?;
                Shape::Walk { position: from.unwrap_or((min + max) / 2.0), step, min, max }
            }
            "counter" => {
                let step = keys.read("step", |item| raw_step(item, |step| step != 0.0, "other than 0"))?;
                let step = step.unwrap_or(1.0 / point.scale);
                Shape::Counter {
                    position: from.unwrap_or(if step > 0.0 { min } else { max }),
                    step,
                    min,
                    max,
                }
            }
            _ => {
                let period = read_interval(keys.require("period")?)?;
                Shape::Square {
                    min: low,
                    max: high,
                    period,
                    high: period.mul_f64(keys.read("duty", read_duty)?.unwrap_or(0.5)),
                }
            }
        })
    }
}

/// Converts a log's cells to the point's raw values.
fn log_shape(log: &Log, point: &Point, warnings: &mut Vec<String>) -> Result<Shape, Invalid> {
    let factors =
        if point.is_analog() { log.factors_to(&point.unit, warnings)? } else { vec![1.0; log.rows.len()] };
    let raw = |cell: &Cell, factor: f64| {
        let value = match cell {
            Cell::Number(number) if point.is_analog() => {
                return Ok(point.unscaled(number * factor).clamp(-1e100, 1e100));
            }
            Cell::Word(word) if point.is_analog() => {
                return Err(format!(
                    "{} is not a number; correct it, or leave the cell empty",
                    crate::text::quoted(word)
                ));
            }
            Cell::Number(number) => Value::Number(*number),
            Cell::Word(word) => Value::from(word.as_str()),
        };
        let raw = point.raw(&value).map_err(|error| error.to_string())?;
        raw.number().ok_or_else(|| format!("{value} cannot be replayed; leave the cell empty"))
    };
    let mut rows = Vec::new();
    let mut out_of_range = Vec::new();
    for (row, factor) in log.rows.iter().zip(factors) {
        match raw(&row.cell, factor) {
            Ok(raw) => {
                rows.push((row.time, raw));
                let limited = raw.clamp(point.range.0, point.range.1);
                if point.is_analog() && point.rounded(limited) != point.rounded(raw) {
                    out_of_range.push(row.line);
                }
            }
            Err(_) if row.cell.may_be_no_value() => {}
            Err(error) => return Err(log.error(row.line, error)),
        }
    }
    if rows.is_empty() {
        return Err(
            log.error(log.rows[0].line, "no row from here on has a value; choose another column or sensor")
        );
    }
    if let Some(&line) = out_of_range.first() {
        let message = format!(
            "{} takes {}, so the nearest limit is played in {}, starting here; check the column and its unit, and \
             empty the cells that stand for no value",
            point.name,
            point.allowed(),
            counted(out_of_range.len(), "row")
        );
        warnings.push(log.error(line, message).to_string());
    }
    Ok(Shape::Log(rows.into()))
}

/// Reads a duration of at least 10 ms.
pub(super) fn read_interval(item: Item<'_>) -> Result<Duration, Invalid> {
    let interval = item.duration()?;
    if interval < Duration::from_millis(10) {
        return Err(item.expected("at least 10ms"));
    }
    Ok(interval)
}

fn read_duty(item: Item<'_>) -> Result<f64, Invalid> {
    let duty = item.number()?;
    if !(0.001..=0.999).contains(&duty) {
        return Err(item.expected("a fraction from 0.001 to 0.999, like 0.25 for 25 %"));
    }
    Ok(duty)
}
