//! Reads the faults, signals and steps of a profile.

use std::time::Duration;

use super::{Place, Plan, device_table::assignment, split_path};
use crate::{
    bus::{Fault, FaultDraft},
    device::{Model, Power, Value, map::Raw},
    scenario::{Assignment, Shape, Signal, Step},
    text::{self, Invalid, Item, Keys},
};

const STEP_KEYS: [&str; 8] = ["name", "at", "when", "set", "power", "fault", "expect", "within"];
const SIGNAL_KEYS: [&str; 4] = ["point", "shape", "at", "every"];
const SHAPES: [(&str, &[&str]); 3] = [
    ("ramp", &["from", "to", "over"]),
    ("sine", &["min", "max", "period"]),
    ("walk", &["from", "step", "min", "max"]),
];
const FASTEST_SAMPLING: Duration = Duration::from_millis(10);

/// Keeps the devices of one step on one bus, since each bus runs by itself.
#[derive(Default)]
struct OneBus(Option<usize>);

impl OneBus {
    fn admit(&mut self, bus: usize, item: Item<'_>) -> Result<(), Invalid> {
        match *self.0.get_or_insert(bus) == bus {
            true => Ok(()),
            false => Err(item.key_error("a step concerns one bus; write a step for each")),
        }
    }
}

impl Plan {
    pub(super) fn read_scenario(&mut self, keys: &Keys<'_>) -> Result<(), Invalid> {
        for item in keys.list("fault") {
            let (bus, fault) = self.fault(item)?;
            self.buses[bus].script.steps.push(Step { faults: vec![fault], ..Step::default() });
        }
        for item in keys.list("signal") {
            let (bus, signal) = self.signal(item)?;
            self.buses[bus].script.signals.push(signal);
        }
        for item in keys.list("step") {
            let (bus, step) = self.step(item)?;
            self.buses[bus].script.steps.push(step);
        }
        Ok(())
    }

    fn fault(&self, table: Item<'_>) -> Result<(usize, Fault), Invalid> {
        table.keys(&FaultDraft::KEYS)?;
        let mut draft = FaultDraft::default();
        for item in table.entries()? {
            let values = item.list().into_iter().map(Value::from_toml).collect::<Result<Vec<_>, _>>()?;
            draft.set(item.key, &values).map_err(|error| item.error(error))?;
        }
        let scope = self.directory.scope(draft.bus.as_deref(), draft.device.as_deref());
        let (bus, device) = scope.map_err(|error| table.error(error))?;
        Ok((bus, draft.finish(device).map_err(|error| table.error(error))?))
    }

    fn step(&self, table: Item<'_>) -> Result<(usize, Step), Invalid> {
        let keys = table.keys(&STEP_KEYS)?;
        let mut bus = OneBus::default();
        let mut step = Step {
            name: keys.read("name", Item::text)?.map(text::printable),
            at: keys.read("at", Item::duration)?.unwrap_or_default(),
            within: keys.read("within", Item::duration)?.unwrap_or_default(),
            when: self.assignments(&keys, "when", &mut bus)?,
            set: self.assignments(&keys, "set", &mut bus)?,
            expect: self.assignments(&keys, "expect", &mut bus)?,
            ..Step::default()
        };
        for item in keys.entries("power")? {
            let (place, _) = self.directory.device(item.key).map_err(|error| item.key_error(error))?;
            bus.admit(place.bus, item)?;
            let power = text::choose("power state", item.text()?, &Power::NAMES)
                .map_err(|error| item.error(error))?;
            step.power.push((place.index, power));
        }
        for item in keys.list("fault") {
            let (fault_bus, fault) = self.fault(item)?;
            bus.admit(fault_bus, item)?;
            step.faults.push(fault);
        }
        if let Some(item) = keys.get("within").filter(|_| step.expect.is_empty()) {
            return Err(item.key_error("`within` is the deadline of an `expect`; add one"));
        }
        let is_idle =
            step.set.is_empty() && step.power.is_empty() && step.faults.is_empty() && step.expect.is_empty();
        let bus = bus.0.filter(|_| !is_idle);
        Ok((
            bus.ok_or_else(|| {
                table.error("this step does nothing; add `set`, `power`, `fault` or `expect`")
            })?,
            step,
        ))
    }

    /// Reads `ID.POINT = VALUE`, which TOML makes a table in a table unless the key is quoted.
    fn assignments(&self, keys: &Keys<'_>, key: &str, bus: &mut OneBus) -> Result<Vec<Assignment>, Invalid> {
        let mut assignments = Vec::new();
        for entry in keys.entries(key)? {
            let (id, points) = match entry.value.is_table() {
                true => (entry.key, entry.entries()?.into_iter().map(|item| (item.key, item)).collect()),
                false => split_path(entry.key)
                    .map(|(id, point)| (id, vec![(point, entry)]))
                    .map_err(|error| entry.key_error(error))?,
            };
            let (Place { bus: on, index }, device) =
                self.directory.device(id).map_err(|error| entry.key_error(error))?;
            bus.admit(on, entry)?;
            let map = &device.model.map;
            for (name, item) in points {
                let (point, raw) = if key == "set" {
                    assignment(&device.model, name, item)?
                } else {
                    let point = map.find(name).map_err(|error| item.key_error(error))?;
                    (
                        point,
                        map.point(point)
                            .raw_or_default(&Value::from_toml(item)?)
                            .map_err(|error| item.error(error))?,
                    )
                };
                assignments.push(Assignment { device: index, point, raw });
            }
        }
        Ok(assignments)
    }

    fn signal(&self, table: Item<'_>) -> Result<(usize, Signal), Invalid> {
        let shape =
            table.keys(&[&SIGNAL_KEYS, SHAPES[0].1, SHAPES[1].1, SHAPES[2].1].concat())?.require("shape")?;
        let (shape, own_keys) = shape.choice(&SHAPES.map(|shape| (shape.0, shape)))?;
        let keys = table.keys(&[&SIGNAL_KEYS, own_keys].concat())?;
        let item = keys.require("point")?;
        let found = split_path(item.text()?).and_then(|(id, name)| {
            let (place, device) = self.directory.device(id)?;
            Ok((place, &device.model, device.model.map.settable(device.model.map.find(name)?)?))
        });
        let (place, model, id) = found.map_err(|error| item.error(error))?;
        let point = model.map.point(id);
        if !point.is_analog() || point.persistent || point.view {
            return Err(
                item.error("a signal needs a number that is not kept in EEPROM; use steps for this point")
            );
        }
        let shape = read_shape(shape, &keys, model, &point.name, point.scale)?;
        let smooth = match shape {
            Shape::Ramp { over: span, .. } | Shape::Sine { period: span, .. } => span / 100,
            Shape::Walk { .. } => Duration::MAX,
        };
        let every =
            keys.read("every", span)?.unwrap_or(smooth.clamp(FASTEST_SAMPLING, Duration::from_secs(1)));
        let start = keys.read("at", Item::duration)?.unwrap_or_default();
        Ok((place.bus, Signal { device: place.index, point: id, shape, start, every }))
    }
}

fn span(item: Item<'_>) -> Result<Duration, Invalid> {
    Some(item.duration()?)
        .filter(|&span| span >= FASTEST_SAMPLING)
        .ok_or_else(|| item.expected("at least 10ms"))
}

fn read_shape(
    shape: &str,
    keys: &Keys<'_>,
    model: &Model,
    point: &str,
    scale: f64,
) -> Result<Shape, Invalid> {
    let raw = |key| {
        let item = keys.require(key)?;
        match assignment(model, point, item)? {
            (_, Raw::Number(raw)) => Ok(raw),
            _ => Err(item.expected("a number")),
        }
    };
    if shape == "ramp" {
        return Ok(Shape::Ramp { from: raw("from")?, to: raw("to")?, over: span(keys.require("over")?)? });
    }
    let (min, max) = (raw("min")?, raw("max")?);
    if min > max {
        return Err(keys.require("max")?.expected("at least `min`"));
    }
    if shape == "sine" {
        return Ok(Shape::Sine { min, max, period: span(keys.require("period")?)? });
    }
    let position = if keys.get("from").is_some() { raw("from")? } else { (min + max) / 2.0 };
    if !(min..=max).contains(&position) {
        return Err(keys.require("from")?.expected("between `min` and `max`"));
    }
    let step = keys.require("step")?;
    let size = Some(step.number()? / scale).filter(|size| *size > 0.0 && size.is_finite());
    Ok(Shape::Walk { position, step: size.ok_or_else(|| step.expected("above 0"))?, min, max })
}
