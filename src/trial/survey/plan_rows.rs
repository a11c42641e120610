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
    knowledge::{Claim, Limit, Relation, Reset, Setting},
};
use crate::{
    device::Value,
    expr,
    table::{SavedRow, saved_plan},
    trial::point_ref::PointRef,
};

/// What a row gets beyond the times that the survey has seen, where the time is not what it tests.
const SPARE_TIME: Duration = Duration::from_millis(1500);
/// A delay may be shorter or longer by this share.
const DELAY_MARGIN: f64 = 0.2;
/// An integrator may have far to go.
const DRIFT_TIME: Duration = Duration::from_secs(120);

struct Rows<'a> {
    surveyor: &'a Surveyor,
    rows: Vec<SavedRow>,
    /// The values that the rows so far have given the inputs.
    ticks: BTreeMap<InputId, Tick>,
    /// The inputs that the claims are about.
    inputs: BTreeSet<InputId>,
    /// How long the master may still take to recover from the failure of an earlier row.
    recovery: Duration,
}

/// What a row expects.
#[derive(Default)]
struct Check {
    expect: String,
    within: Option<Duration>,
    hold: Duration,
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
    fn condition(&self, output: PointRef, raw: f64, tolerance: f64) -> String {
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
    fn settled(&self, expect: String, outputs: &[PointRef]) -> Check {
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
        Check { expect, within: Some(within), hold: Duration::ZERO }
    }

    /// The inputs get the values of `given` and then of `own`. All others go back to those of the start.
    fn add(&mut self, name: String, given: &[(InputId, Tick)], own: &[(InputId, Tick)], check: Check) {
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
    fn add_step(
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

    fn add_settled(&mut self, claim: &Claim, tick: Tick, verb: &str, value: f64) {
        let within = self.settled(String::new(), &[claim.output]).within;
        self.add_step(claim, tick, verb, value, |expect| Check { expect, within, hold: Duration::ZERO });
    }

    /// Rows on both sides of a limit, and of its delay. The input comes from `from`, with the output at `earlier`.
    fn add_limit(&mut self, claim: &Claim, from: Tick, earlier: f64, limit: Limit) {
        let (cycle, just_before) = (self.surveyor.bench.cycle(), limit.at - (limit.at - from).signum());
        if just_before != from {
            let hold = limit.delay.mul_f64(1.0 + DELAY_MARGIN);
            self.add_step(claim, just_before, "stays", earlier, |expect| Check {
                expect,
                within: None,
                hold,
            });
        }
        if limit.delay.is_zero() {
            return self.add_step(claim, limit.at, "goes", limit.value, |expect| Check {
                expect,
                ..Check::default()
            });
        }
        let hold = limit.delay.mul_f64(1.0 - DELAY_MARGIN).saturating_sub(cycle * 3);
        // A row that checks a value which is already there takes three cycles.
        if hold > cycle * 4 {
            self.add_step(claim, limit.at, "at first stays", earlier, |expect| Check {
                expect,
                within: None,
                hold,
            });
        }
        let within = (limit.delay.mul_f64(1.0 + DELAY_MARGIN) + (cycle * 5).max(Duration::from_millis(300)))
            - if hold > cycle * 4 { hold } else { Duration::ZERO };
        self.add_step(claim, limit.at, "then goes", limit.value, |expect| Check {
            expect,
            within: Some(within),
            hold: Duration::ZERO,
        });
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
                    let check = Check { expect, within: Some(DRIFT_TIME), hold: Duration::ZERO };
                    self.add(name, &claim.given, &[(claim.input, tick)], check);
                }
            }
            Relation::Latch { .. } | Relation::State { .. } => {}
        }
    }

    /// Repeats each test of a contact or a failure that has given a claim.
    fn add_states(&mut self, claims: &[Claim]) {
        let surveyor = self.surveyor;
        let tests = std::mem::take(&mut surveyor.knowledge().state_tests);
        // A row about a fault that the master cannot see proves nothing, and so would fail.
        for test in tests.iter().filter(|test| !surveyor.bench.inputs[test.input].is_hidden) {
            let resets = Vec::from_iter(
                test.stuck.iter().map(|output| surveyor.knowledge().latches.get(output).copied()),
            );
            // A plan cannot restart the master.
            if resets.iter().any(|latch| !latch.is_some_and(|latch| matches!(latch.reset, Reset::Input(..))))
            {
                continue;
            }
            let mut own = Vec::new();
            for claim in claims
                .iter()
                .filter(|claim| claim.input == test.input && test.before.contains_key(&claim.output))
            {
                if let Relation::State { when, value, delay } = claim.relation
                    && when == test.when
                {
                    own.push((claim.output, value.is_none(), delay));
                }
            }
            let setting = surveyor.show_setting(test.input, test.when);
            for on_bus in own.chunk_by(|a, b| a.0.device.bus == b.0.device.bus) {
                let expect = |values: &BTreeMap<PointRef, f64>, is_before: bool| {
                    let outputs = on_bus.iter().filter(|it| !is_before || !surveyor.knowledge().drifts(it.0));
                    let condition = |&(output, ..): &(PointRef, bool, Duration)| {
                        let tolerance = surveyor.knowledge().tolerance(output);
                        surveyor.condition(output, values[&output], tolerance)
                    };
                    Vec::from_iter(outputs.map(condition)).join(" && ")
                };
                let outputs = Vec::from_iter(on_bus.iter().map(|(output, ..)| *output));
                let before = expect(&test.before, true);
                let check = if before.is_empty() { Check::default() } else { self.settled(before, &outputs) };
                if !check.expect.is_empty() {
                    self.add(format!("before {setting}"), &test.given, &[], check);
                }
                // An output that keeps its value must do so until any other has reacted.
                let reaction = own.iter().map(|(.., delay)| *delay).max().unwrap_or_default();
                let keeps = on_bus.iter().any(|(_, keeps, _)| *keeps);
                let hold = if keeps { reaction.max(surveyor.bench.wait / 5) } else { Duration::ZERO };
                let outcomes = on_bus.iter().map(|&(output, keeps, _)| {
                    let (name, value) =
                        (surveyor.bench.buses.path(surveyor.plant_output(output)), test.during[&output]);
                    format!(
                        "{name} {} {}",
                        if keeps { "stays" } else { "is" },
                        surveyor.show_output(output, value)
                    )
                });
                let name = format!("{setting}: {}", Vec::from_iter(outcomes).join(", "));
                let mut check = self.settled(expect(&test.during, false), &outputs);
                check.within = check.within.max(Some(reaction * 2 + SPARE_TIME));
                check.hold = hold;
                self.recovery = if test.stuck.is_empty() { test.recovery } else { Duration::ZERO };
                self.add(name, &test.given, &[(test.input, test.when)], check);
                test.stuck.iter().for_each(|output| self.add_reset(*output, &test.given));
            }
        }
        surveyor.knowledge().state_tests = tests;
    }

    /// Checks that a tripped latch stays, and that its reset clears it.
    fn add_reset(&mut self, output: PointRef, given: &Setting) {
        let surveyor = self.surveyor;
        let Some(latch) = surveyor.knowledge().latches.get(&output).copied() else { return };
        let name = surveyor.bench.buses.path(surveyor.plant_output(output));
        let is_clear = surveyor.condition(output, latch.clear_value, 0.0);
        let hold = surveyor.bench.wait / 5;
        let expect = is_clear.strip_prefix('!').map_or(format!("!({is_clear})"), String::from);
        self.add(
            format!("the cause is gone: {name} is latched"),
            given,
            &[],
            Check { expect, within: None, hold },
        );
        if let Reset::Input(id, tick) = latch.reset {
            let title = format!("{}: {name} is cleared", surveyor.show_setting(id, tick));
            self.add(title, given, &[(id, tick)], Check::default());
            self.add(format!("{name} stays clear"), given, &[], self.settled(is_clear, &[output]));
        }
    }

    /// A latch that no input clears comes last. A second one might be hidden by the first, and is left out.
    fn add_latches(&mut self, claims: &[Claim]) {
        let surveyor = self.surveyor;
        let latch_of = |claim: &Claim| surveyor.knowledge().latches.get(&claim.output).copied();
        let mut latches = Vec::new();
        for claim in claims {
            if let (Relation::Latch { limit, is_exact }, Some(latch)) = (&claim.relation, latch_of(claim)) {
                latches.push((
                    !matches!(latch.reset, Reset::Input(..)),
                    claim,
                    *limit,
                    *is_exact,
                    latch.clear_value,
                ));
            }
        }
        latches.sort_by_key(|(is_final, ..)| *is_final);
        for (is_final, claim, limit, is_exact, clear_value) in latches {
            let start = surveyor.bench.inputs[claim.input].start;
            self.add_settled(claim, start, "is", clear_value);
            if is_exact {
                self.add_limit(claim, start, clear_value, limit);
            } else {
                self.recovery += surveyor.bench.wait;
                self.add_settled(claim, limit.at, "goes", limit.value);
            }
            // An output that another input has switched already does not show when its latch trips.
            let hold = surveyor.delay_bound(claim.output);
            if hold > limit.delay * 2 {
                self.add_step(claim, limit.at, "stays", limit.value, |expect| Check {
                    expect,
                    within: None,
                    hold,
                });
            }
            self.add_reset(claim.output, &claim.given);
            if is_final {
                break;
            }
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
