//! Puts a claim into the units, names and words of the plant.

use std::time::Duration;

use super::{
    Surveyor,
    inputs::{InputId, InputKind, Tick},
    knowledge::{Claim, Limit, Relation, Reset},
};
use crate::{
    device::{Value, map::Raw},
    judge::{Effect, EffectKind},
    text::{list, show_duration},
    trial::{bench::buses::Buses, model::read_inputs::ReadInputs, observe::raw_number, point_ref::PointRef},
};

/// A delay is measured to one of the master's cycles at best.
pub(super) fn rounded(delay: Duration) -> Duration {
    Duration::from_millis(
        ((delay.as_millis() as u64 + 50) / 100 * 100).max(u64::from(!delay.is_zero()) * 100),
    )
}

/// What the plant sees of a written point, unless that differs from it, as behind a manual switch.
pub(super) fn plant_output(written: PointRef, reads: &mut ReadInputs, buses: &Buses) -> PointRef {
    let plant = reads.plant_output(written, buses);
    let [one, other] =
        [written, plant].map(|point| buses.device(point.device, |device| device.value(point.id)));
    let is_near = one.as_f64().zip(other.as_f64()).is_some_and(|(one, other)| (one - other).abs() < 0.01);
    let is_on = buses.device(written.device, |device| device.is_powered());
    if one == other || is_near || !is_on { plant } else { written }
}

pub(super) fn value_of(point: PointRef, raw: f64, buses: &Buses) -> Value {
    buses.point(point, |point| point.value(&raw_number::to_raw(raw)))
}

pub(super) fn unit(point: PointRef, buses: &Buses) -> String {
    let shown = buses.show(point, &Value::Number(0.0));
    shown.split_once(' ').map_or("", |(_, unit)| unit).into()
}

pub(super) fn show_output(output: PointRef, raw: f64, buses: &Buses) -> String {
    match value_of(output, raw, buses) {
        Value::Bool(is_on) => if is_on { "on" } else { "off" }.into(),
        Value::Number(number) if number.fract() != 0.0 => {
            let short = format!("{number:.3e}").parse().unwrap_or(number);
            buses.show(output, &Value::Number(short))
        }
        other => buses.show(output, &other),
    }
}

impl Surveyor {
    pub(super) fn plant_output(&self, written: PointRef) -> PointRef {
        plant_output(written, &mut self.bench.state().reads, &self.bench.buses)
    }

    pub(super) fn input_value(&self, id: InputId, tick: Tick) -> Value {
        let input = &self.bench.inputs[id];
        self.bench.buses.point(input.point, |point| point.value(&Raw::Number(point.rounded(input.raw(tick)))))
    }

    pub(super) fn show_input(&self, id: InputId, tick: Tick) -> String {
        self.bench.buses.show(self.bench.inputs[id].point, &self.input_value(id, tick))
    }

    /// As in `wr250-5.sensor1 = 80 °C`.
    pub(super) fn show_setting(&self, id: InputId, tick: Tick) -> String {
        format!("{} = {}", self.bench.buses.path(self.bench.inputs[id].point), self.show_input(id, tick))
    }

    pub(super) fn output_value(&self, output: PointRef, raw: f64) -> Value {
        value_of(output, raw, &self.bench.buses)
    }

    pub(super) fn show_output(&self, output: PointRef, raw: f64) -> String {
        show_output(output, raw, &self.bench.buses)
    }

    fn input_number(&self, id: InputId, tick: Tick) -> f64 {
        self.input_value(id, tick).as_f64().unwrap_or(tick as f64)
    }

    fn output_number(&self, output: PointRef, raw: f64) -> f64 {
        self.bench.buses.point(output, |point| point.to_engineering(raw))
    }

    /// Whether a move from `from` to `to` makes the input's value in its unit larger. A scale may be negative.
    fn is_upwards(&self, id: InputId, from: Tick, to: Tick) -> bool {
        self.input_number(id, to) > self.input_number(id, from)
    }

    /// As in `on 1 s after oil ≥ 120 °C`. `name` is empty where the input has been named already.
    fn show_limit(&self, claim: &Claim, limit: Limit, from: Tick, name: &str) -> String {
        let sign = if self.is_upwards(claim.input, from, limit.at) { '≥' } else { '≤' };
        let when = if limit.delay.is_zero() {
            "at".into()
        } else {
            format!("{} after", show_duration(rounded(limit.delay)))
        };
        let condition = format!("{name} {sign} {}", self.show_input(claim.input, limit.at));
        format!("{} {when} {}", self.show_output(claim.output, limit.value), condition.trim_start())
    }

    /// The input that clears an output's latch, and the words for how long it stays.
    fn reset_of(&self, output: PointRef) -> Option<(Option<String>, String)> {
        let latch = self.knowledge().latches.get(&output).copied()?;
        Some(match latch.reset {
            Reset::Input(id, tick) => {
                let path = self.bench.buses.own_path(self.bench.inputs[id].point);
                (Some(path), format!("stays so until {}", self.show_setting(id, tick)))
            }
            Reset::Restart => (
                None,
                format!("stays so for over {}, but not over a restart", show_duration(self.bench.wait)),
            ),
            Reset::NotFound => (None, "stays so, and no input clears it".into()),
        })
    }

    /// `all` are the claims of the whole survey.
    pub(super) fn effect(&self, claim: &Claim, all: &[Claim]) -> Effect {
        let (buses, input) = (&self.bench.buses, &self.bench.inputs[claim.input]);
        let name = buses.path(input.point);
        let (kind, mut text) = match claim.relation {
            Relation::Switch { rising, falling } => self.switch_effect(claim, rising, falling, &name),
            Relation::Latch { limit, is_exact } => self.latch_effect(claim, limit, is_exact, &name),
            Relation::Curve { ref corners, .. } => self.curve_effect(claim, corners, &name),
            Relation::Drift { at_low, at_high } => {
                let output_rises =
                    self.output_number(claim.output, at_high) > self.output_number(claim.output, at_low);
                let rises = output_rises == self.is_upwards(claim.input, input.values[0], input.values[1]);
                let direction = if rises { "up" } else { "down" };
                (EffectKind::Drift { rises }, format!("keeps moving; a higher {name} drives it {direction}"))
            }
            Relation::State { when, value, .. } => self.state_effect(claim, when, value),
        };
        let is_own = |id: InputId| {
            id != claim.input && all.iter().any(|other| (other.input, other.output) == (id, claim.output))
        };
        let given = list(
            claim.given.iter().filter(|(id, _)| is_own(*id)).map(|&(id, tick)| self.show_setting(id, tick)),
        );
        if !given.is_empty() {
            text += &format!(" (at {given})");
        }
        let output = self.plant_output(claim.output);
        let display_input = if input.kind == InputKind::Power { buses.id(input.point.device) } else { name };
        Effect {
            output: buses.own_path(output),
            input: buses.own_path(input.point),
            kind,
            text,
            display_output: buses.path(output),
            display_input,
            display_reset: self.reset_input(claim.output).map(|point| buses.path(point)),
            input_unit: unit(input.point, buses),
            output_unit: unit(claim.output, buses),
            levels: self.levels(claim),
        }
    }

    fn reset_input(&self, output: PointRef) -> Option<PointRef> {
        let Reset::Input(id, _) = self.knowledge().latches.get(&output)?.reset else { return None };
        Some(self.bench.inputs[id].point)
    }

    fn levels(&self, claim: &Claim) -> [String; 2] {
        let mut levels = match claim.relation {
            Relation::Switch { rising, falling } => [rising.value, falling.value],
            Relation::Latch { limit, .. } => [
                limit.value,
                self.knowledge().latches.get(&claim.output).map_or(0.0, |latch| latch.clear_value),
            ],
            _ => return Default::default(),
        };
        if self.output_number(claim.output, levels[0]) > self.output_number(claim.output, levels[1]) {
            levels.reverse();
        }
        levels.map(|raw| self.show_output(claim.output, raw))
    }

    fn switch_effect(
        &self,
        claim: &Claim,
        rising: Limit,
        falling: Limit,
        name: &str,
    ) -> (EffectKind, String) {
        let is_on_above =
            self.output_number(claim.output, rising.value) > self.output_number(claim.output, falling.value);
        let (on, off) = if is_on_above { (rising, falling) } else { (falling, rising) };
        let kind = EffectKind::Switch {
            on_at: Some(self.input_number(claim.input, on.at)),
            off_at: Some(self.input_number(claim.input, off.at)),
            on_delay: rounded(on.delay),
            off_delay: rounded(off.delay),
            reset_by: None,
            is_exact: true,
        };
        (
            kind,
            format!(
                "{}, {}",
                self.show_limit(claim, on, off.at, name),
                self.show_limit(claim, off, on.at, "")
            ),
        )
    }

    fn latch_effect(&self, claim: &Claim, limit: Limit, is_exact: bool, name: &str) -> (EffectKind, String) {
        let (reset_by, stays) = self.reset_of(claim.output).unwrap_or_default();
        let clear_value = self.knowledge().latches.get(&claim.output).map_or(0.0, |latch| latch.clear_value);
        let goes_on =
            self.output_number(claim.output, limit.value) > self.output_number(claim.output, clear_value);
        let (at, delay) = (self.input_number(claim.input, limit.at), rounded(limit.delay));
        let kind = EffectKind::Switch {
            on_at: goes_on.then_some(at),
            off_at: (!goes_on).then_some(at),
            on_delay: if goes_on { delay } else { Duration::ZERO },
            off_delay: if goes_on { Duration::ZERO } else { delay },
            reset_by,
            is_exact,
        };
        let trips = if is_exact {
            self.show_limit(claim, limit, self.bench.inputs[claim.input].start, name)
        } else {
            let (value, at) =
                (self.show_output(claim.output, limit.value), self.show_input(claim.input, limit.at));
            format!("{value} by the time that {name} was {at}, which could be tried only once")
        };
        (kind, format!("{trips}; {stays}"))
    }

    fn curve_effect(&self, claim: &Claim, corners: &[(Tick, f64)], name: &str) -> (EffectKind, String) {
        let mut corners = corners.to_vec();
        if !self.is_upwards(claim.input, corners[0].0, corners[1].0) {
            corners.reverse();
        }
        let (first_tick, first_value) = corners[0];
        let mut text = format!(
            "{} at {name} ≤ {}",
            self.show_output(claim.output, first_value),
            self.show_input(claim.input, first_tick)
        );
        for piece in corners.windows(2) {
            let [from, to] = [0, 1].map(|end| self.show_output(claim.output, piece[end].1));
            let at = self.show_input(claim.input, piece[1].0);
            let rises =
                self.output_number(claim.output, piece[1].1) > self.output_number(claim.output, piece[0].1);
            text += &match (from == to, rises) {
                (true, _) => format!(", flat until {at}"),
                (false, true) => format!(", rising to {to} at {at}"),
                (false, false) => format!(", falling to {to} at {at}"),
            };
        }
        let in_units = |&(tick, raw): &(Tick, f64)| {
            (self.input_number(claim.input, tick), self.output_number(claim.output, raw))
        };
        (EffectKind::Curve { points: corners.iter().map(in_units).collect() }, text)
    }

    /// How long an output keeps the value that a contact has given it, if it does so at each operating point.
    pub(super) fn run_on(&self, claim: &Claim, when: Tick) -> Option<Duration> {
        let knowledge = self.knowledge();
        let tests =
            knowledge.state_tests.iter().filter(|test| (test.input, test.when) == (claim.input, when));
        let reactions = tests.filter(|test| test.delays.contains_key(&claim.output));
        reactions.map(|test| test.run_on.get(&claim.output).copied()).min().flatten()
    }

    fn state_effect(&self, claim: &Claim, tick: Tick, raw: Option<f64>) -> (EffectKind, String) {
        let input = &self.bench.inputs[claim.input];
        let (when, value) =
            (self.input_value(claim.input, tick), raw.map(|raw| self.output_value(claim.output, raw)));
        let shown = raw.map_or("keeps".into(), |raw| self.show_output(claim.output, raw));
        let is_latched = (self.knowledge().state_tests.iter()).any(|test| {
            (test.input, test.when) == (claim.input, tick) && test.confirmed.contains(&claim.output)
        });
        let stays = self.reset_of(claim.output).filter(|_| is_latched).map(|(_, stays)| stays);
        match value {
            Some(value) if !input.is_failure() => {
                let condition = format!("{} is {when}", self.bench.buses.path(input.point));
                let delay =
                    Some(claim.relation.delay()).filter(|delay| *delay > self.bench.state().turn_time);
                let mut text = match (delay, &stays) {
                    (Some(delay), _) => {
                        format!("{shown} {} after {condition}", show_duration(rounded(delay)))
                    }
                    (None, Some(_)) => format!("{shown} once {condition}"),
                    (None, None) => format!("{shown} while {condition}"),
                };
                if let Some(time) = self.run_on(claim, tick) {
                    text += &format!(", and for {} afterwards", show_duration(rounded(time)));
                }
                (
                    EffectKind::State { when, value },
                    stays.map_or(text.clone(), |stays| format!("{text}; {stays}")),
                )
            }
            _ => (
                EffectKind::Failure { when, value },
                if is_latched { format!("{shown}, latched") } else { shown },
            ),
        }
    }
}
