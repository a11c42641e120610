//! Writes a survey's claims as the rows of a test plan.
//!
//! The same program must pass it on a busy machine, and one with another limit, scale, delay or failure state must not.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{
    Surveyor,
    inputs::{InputId, Tick},
    knowledge::{Claim, Limit, Relation},
};
use crate::{
    device::Value,
    expr,
    table::{SavedRow, saved_plan},
    trial::point_ref::PointRef,
};

/// What a row gets beyond the times that the survey has seen, where the time is not what it tests.
pub(super) const SPARE_TIME: Duration = Duration::from_millis(1500);
/// A delay may be shorter or longer by this share.
const DELAY_MARGIN: f64 = 0.2;
/// An integrator may have far to go.
const DRIFT_TIME: Duration = Duration::from_secs(120);

pub(super) struct Rows<'a> {
    pub(super) surveyor: &'a Surveyor,
    rows: Vec<SavedRow>,
    /// The values that the rows so far have given the inputs.
    ticks: BTreeMap<InputId, Tick>,
    /// The inputs that the claims are about.
    inputs: BTreeSet<InputId>,
    /// How long the master may still take to recover from the failure of an earlier row.
    pub(super) recovery: Duration,
}

/// What a row expects.
#[derive(Default)]
pub(super) struct Check {
    pub(super) expect: String,
    pub(super) within: Option<Duration>,
    pub(super) hold: Duration,
}

impl Check {
    pub(super) fn holding(expect: String, hold: Duration) -> Self {
        Self { expect, within: None, hold }
    }

    pub(super) fn reached(expect: String, within: Duration) -> Self {
        Self { expect, within: Some(within), hold: Duration::ZERO }
    }
}

impl Surveyor {
    pub(super) fn plan_text(&self, claims: &[Claim], constant: &[PointRef]) -> String {
        let mut inputs = BTreeSet::from_iter(claims.iter().map(|claim| claim.input));
        inputs.retain(|&id| !self.bench.inputs[id].is_failure());
        let mut rows = Rows {
            surveyor: self,
            rows: Vec::new(),
            ticks: BTreeMap::new(),
            inputs,
            recovery: Duration::ZERO,
        };

        // Several buses take one row each.
        for on_bus in constant.chunk_by(|a, b| a.device.bus == b.device.bus) {
            let at_start = self.knowledge().at_start.clone();
            let condition =
                |&output: &PointRef| self.condition(output, self.bench.value_in(&at_start, output), 0.0);
            let conditions = Vec::from_iter(on_bus.iter().map(condition));
            rows.add(
                "the outputs that never change".into(),
                &[],
                &[],
                rows.settled(conditions.join(" && "), on_bus),
            );
        }
        rows.add_latches_tripped_for_good(claims);
        let (within, beyond): (Vec<_>, _) = claims.iter().partition(|claim| !self.is_beyond_latch(claim));
        within.into_iter().for_each(|claim| rows.add_analog(claim));
        rows.add_states(claims);
        rows.add_latches(claims);
        beyond.into_iter().for_each(|claim| rows.add_analog(claim));
        saved_plan(&rows.rows)
    }

    /// A point as an expression spells it.
    fn spelled(&self, point: PointRef) -> String {
        self.bench.buses.device(point.device, |device| {
            format!(
                "{}.{}",
                expr::spelling(&device.identity.id),
                expr::spelling(device.map().display_name(point.id))
            )
        })
    }

    /// An expression that is true if an output has a raw value, within a raw tolerance.
    pub(super) fn condition(&self, output: PointRef, raw: f64, tolerance: f64) -> String {
        let plant = self.plant_output(output);
        let name = self.spelled(plant);
        match self.output_value(output, raw) {
            Value::Bool(true) => name,
            Value::Bool(false) => format!("!{name}"),
            Value::Text(text) => format!("{name} == {}", serde_json::Value::from(text)),
            value => {
                let (step, scale, (low, high)) = self
                    .bench
                    .buses
                    .point(plant, |point| (point.resolution(), point.scale.abs(), point.limits()));
                let number = value
                    .as_f64()
                    .unwrap_or(raw)
                    .clamp(low.as_f64().unwrap_or(f64::MIN), high.as_f64().unwrap_or(f64::MAX));
                if !self.bench.is_analog(plant) || (tolerance == 0.0 && step == Some(1.0)) {
                    return format!("{name} == {number}");
                }
                let margin =
                    (2.0 * tolerance * scale).max(2.0 * step.unwrap_or(number.abs().max(1.0) * 1e-5));
                let short =
                    |number: f64, digits: usize| format!("{number:.digits$e}").parse().unwrap_or(number);
                let (sign, target) = (if number < 0.0 { '+' } else { '-' }, short(number.abs(), 6));
                format!("abs({name} {sign} {target}) <= {}", short(margin * 1.1, 1))
            }
        }
    }
}

impl Rows<'_> {
    /// A check that gives the outputs ample time to get where the inputs send them. A row that fails takes all of it.
    pub(super) fn settled(&self, expect: String, outputs: &[PointRef]) -> Check {
        let surveyor = self.surveyor;
        let delay_of = |&output: &PointRef| {
            let seen = surveyor.delay_bound(output);
            let knowledge = surveyor.knowledge();
            let claims =
                knowledge.claims_on(output).filter(|claim| !surveyor.bench.inputs[claim.input].is_failure());
            claims.map(|claim| claim.relation.delay()).fold(seen, Duration::max)
        };
        let longest = outputs.iter().map(delay_of).fold(self.recovery, Duration::max);
        let within = (longest + surveyor.bench.state().turn_time) * 2 + SPARE_TIME;
        Check::reached(expect, within)
    }

    /// The inputs get the values of `given` and then of `own`. All others go back to those of the start.
    pub(super) fn add(
        &mut self,
        name: String,
        given: &[(InputId, Tick)],
        own: &[(InputId, Tick)],
        check: Check,
    ) {
        let inputs = &self.surveyor.bench.inputs;
        let mut wanted = BTreeMap::from_iter(
            self.inputs.iter().chain(self.ticks.keys()).map(|&id| (id, inputs[id].start)),
        );
        wanted.extend(given.iter().chain(own).copied());
        let changed = wanted.iter().filter(|(id, tick)| self.ticks.get(id) != Some(tick));
        let set = changed.map(|(&id, &tick)| {
            let value = match self.surveyor.input_value(id, tick) {
                Value::Text(text) if text.contains([',', ';', '\'']) => format!("\"{text}\""),
                value => value.to_string(),
            };
            format!("{} = {value}", self.surveyor.spelled_for_set(inputs[id].point))
        });
        let set = Vec::from_iter(set).join(", ");
        self.rows.push(SavedRow { name, set, expect: check.expect, within: check.within, hold: check.hold });
        self.ticks = wanted;
    }

    /// A row in which the claim's input is at `tick`, as in `oil = 80 °C: fan goes on`.
    pub(super) fn add_step(
        &mut self,
        claim: &Claim,
        tick: Tick,
        verb: &str,
        value: f64,
        check: impl FnOnce(String) -> Check,
    ) {
        let surveyor = self.surveyor;
        let output = surveyor.bench.buses.path(surveyor.plant_output(claim.output));
        let name = format!(
            "{}: {output} {verb} {}",
            surveyor.show_setting(claim.input, tick),
            surveyor.show_output(claim.output, value)
        );
        let tolerance = if let Relation::Curve { tolerance, .. } = claim.relation { tolerance } else { 0.0 };
        self.add(
            name,
            &claim.given,
            &[(claim.input, tick)],
            check(surveyor.condition(claim.output, value, tolerance)),
        );
    }

    pub(super) fn add_settled(&mut self, claim: &Claim, tick: Tick, verb: &str, value: f64) {
        let within = self.settled(String::new(), &[claim.output]).within;
        self.add_step(claim, tick, verb, value, |expect| Check { expect, within, hold: Duration::ZERO });
    }

    /// Rows on both sides of a limit, and of its delay. The input comes from `from`, with the output at `earlier`.
    pub(super) fn add_limit(&mut self, claim: &Claim, from: Tick, earlier: f64, limit: Limit) {
        let just_before = limit.at - (limit.at - from).signum();
        if just_before != from {
            // A filter or a restart lock needs as long to run out as it had in the survey.
            let hold = limit.delay.mul_f64(1.0 + DELAY_MARGIN).max(self.surveyor.delay_bound(claim.output));
            self.add_step(claim, just_before, "stays", earlier, |expect| Check::holding(expect, hold));
        }
        self.add_change(claim, limit.at, [earlier, limit.value], limit.delay);
    }

    /// Rows in which the input is at `tick`, and the output changes neither much sooner nor much later than `delay`.
    pub(super) fn add_change(
        &mut self,
        claim: &Claim,
        tick: Tick,
        [earlier, later]: [f64; 2],
        delay: Duration,
    ) {
        if delay.is_zero() {
            return self
                .add_step(claim, tick, "goes", later, |expect| Check::holding(expect, Duration::ZERO));
        }
        let cycle = self.surveyor.bench.usual_cycle;
        let mut within = delay.mul_f64(1.0 + DELAY_MARGIN) + (cycle * 5).max(Duration::from_millis(300));
        // A row that checks a value which is already there takes three cycles.
        let hold = delay.mul_f64(1.0 - DELAY_MARGIN).saturating_sub(cycle * 3);
        if hold > cycle * 2 {
            self.add_step(claim, tick, "at first stays", earlier, |expect| Check::holding(expect, hold));
            within -= hold;
        }
        self.add_step(claim, tick, "then goes", later, |expect| Check::reached(expect, within));
    }

    fn add_analog(&mut self, claim: &Claim) {
        let grid = if self.surveyor.is_beyond_latch(claim) {
            self.surveyor.bench.inputs[claim.input].values.clone()
        } else {
            self.surveyor.bench.state().values[claim.input].clone()
        };
        let (low, high) = (grid[0], grid[grid.len() - 1]);
        match claim.relation {
            Relation::Switch { rising, falling } => {
                let limits = || self.surveyor.limits_of(claim);
                // The ends show a wrong sign.
                let start = if limits().all(|at| at >= falling.at) { low } else { falling.at };
                let end = if limits().all(|at| at <= rising.at) { high } else { rising.at };
                self.add_settled(claim, start, "is", falling.value);
                self.add_limit(claim, start, falling.value, rising);
                if end != rising.at {
                    self.add_settled(claim, end, "is", rising.value);
                }
                self.add_limit(claim, end, rising.value, falling);
            }
            Relation::Curve { ref checks, .. } => {
                checks.iter().for_each(|&(tick, value)| self.add_settled(claim, tick, "is", value));
            }
            Relation::Drift { at_low, at_high } => {
                let surveyor = self.surveyor;
                let number = |raw| surveyor.output_value(claim.output, raw).as_f64().unwrap_or(raw);
                let halfway = number(at_low).midpoint(number(at_high));
                let plant = surveyor.plant_output(claim.output);
                for (tick, value) in [(low, at_low), (high, at_high), (low, at_low)] {
                    let (sign, verb) = if number(value) > halfway { ('>', "rises") } else { ('<', "falls") };
                    let name = format!(
                        "{}: {} {verb}",
                        surveyor.show_setting(claim.input, tick),
                        surveyor.bench.buses.path(plant)
                    );
                    let expect = format!("{} {sign} {halfway}", surveyor.spelled(plant));
                    self.add(name, &claim.given, &[(claim.input, tick)], Check::reached(expect, DRIFT_TIME));
                }
            }
            Relation::Latch { .. } | Relation::State { .. } => {}
        }
    }
}

impl Surveyor {
    /// The limits of all switches between a claim's input and its output.
    fn limits_of(&self, claim: &Claim) -> impl Iterator<Item = Tick> + use<> {
        let mut limits = Vec::new();
        for other in self.knowledge().claims_on(claim.output).filter(|other| other.input == claim.input) {
            if let Relation::Switch { rising, falling } = other.relation {
                limits.extend([rising.at, falling.at]);
            }
        }
        limits.into_iter()
    }

    /// An id with a character that would end an assignment, or start a spreadsheet's formula, is spelled.
    fn spelled_for_set(&self, point: PointRef) -> String {
        let (id, path) = (self.bench.buses.id(point.device), self.bench.buses.path(point));
        let is_plain = id.starts_with(char::is_alphanumeric)
            && id.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
        if is_plain { path } else { format!("{}{}", expr::spelling(&id), &path[id.len()..]) }
    }
}
