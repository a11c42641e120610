//! The rows of a saved plan about contacts, failures and latches.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{
    bench::Values,
    inputs::Tick,
    knowledge::{Claim, Relation, Reset, Setting, StateTest},
    plan_rows::{Check, Rows, SPARE_TIME},
};
use crate::trial::point_ref::PointRef;

impl Rows<'_> {
    /// Repeats each test of a contact or a failure that has given a claim.
    pub(super) fn add_states(&mut self, claims: &[Claim]) {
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
                let timed = claims
                    .iter()
                    .filter(|claim| claim.input == test.input && outputs.contains(&claim.output));
                let timed = Vec::from_iter(timed.filter(|_| !surveyor.bench.inputs[test.input].is_failure()));
                self.add_on_delay(&timed, test);
                self.add(name, &test.given, &[(test.input, test.when)], check);
                self.add_run_on(&timed, test);
                self.add_reset(&Vec::from_iter(test.stuck.iter().copied()), &test.given);
            }
        }
        surveyor.knowledge().state_tests = tests;
    }

    /// Times the slowest reaction to a contact.
    fn add_on_delay(&mut self, claims: &[&Claim], test: &StateTest) {
        let delays = claims.iter().filter_map(|claim| Some((*test.delays.get(&claim.output)?, *claim)));
        let turn_time = self.surveyor.bench.state().turn_time;
        if let Some((delay, claim)) = delays.filter(|it| it.0 > turn_time * 2).max_by_key(|it| it.0) {
            self.add_timed_state(claim, test, test.when, [&test.before, &test.during], delay);
        }
    }

    /// Times the output that runs on for the longest after a contact.
    fn add_run_on(&mut self, claims: &[&Claim], test: &StateTest) {
        let delays = claims.iter().filter_map(|claim| Some((*test.run_on.get(&claim.output)?, *claim)));
        if let Some((delay, claim)) = delays.max_by_key(|it| it.0) {
            let start = self.surveyor.bench.inputs[test.input].start;
            self.add_timed_state(claim, test, start, [&test.during, &test.before], delay);
        }
    }

    fn add_timed_state(
        &mut self,
        claim: &Claim,
        test: &StateTest,
        tick: Tick,
        values: [&Values; 2],
        delay: Duration,
    ) {
        let knowledge = self.surveyor.knowledge();
        let creeps = knowledge.tolerance(claim.output) > 0.0 || knowledge.drifts(claim.output);
        drop(knowledge);
        if !creeps {
            let claim = Claim { given: test.given.clone(), ..claim.clone() };
            self.add_change(&claim, tick, values.map(|values| values[&claim.output]), delay);
        }
    }

    /// Checks that tripped latches stay, and that their resets clear them. One reset may clear several.
    fn add_reset(&mut self, outputs: &[PointRef], given: &Setting) {
        let surveyor = self.surveyor;
        let latch_of = |output: &PointRef| Some((*output, *surveyor.knowledge().latches.get(output)?));
        let latches = Vec::from_iter(outputs.iter().filter_map(latch_of));
        let name = |output| surveyor.bench.buses.path(surveyor.plant_output(output));
        for &(output, latch) in &latches {
            let is_clear = surveyor.condition(output, latch.clear_value, 0.0);
            let expect = is_clear.strip_prefix('!').map_or(format!("!({is_clear})"), String::from);
            let check = Check::holding(expect, surveyor.bench.wait / 5);
            self.add(format!("the cause is gone: {} is latched", name(output)), given, &[], check);
        }
        for (output, latch) in latches {
            if let Reset::Input(id, tick) = latch.reset {
                let title = format!("{}: {} is cleared", surveyor.show_setting(id, tick), name(output));
                self.add(title, given, &[(id, tick)], Check::default());
                let check = self.settled(surveyor.condition(output, latch.clear_value, 0.0), &[output]);
                self.add(format!("{} stays clear", name(output)), given, &[], check);
            }
        }
    }

    /// These come first, because the survey has found all else while they were tripped.
    pub(super) fn add_latches_tripped_for_good(&mut self, claims: &[Claim]) {
        let surveyor = self.surveyor;
        let mut moved = BTreeSet::new();
        for claim in claims {
            let Relation::Latch { limit, is_exact: false } = claim.relation else { continue };
            let latch = surveyor.knowledge().latches.get(&claim.output).copied();
            // One move of an input may trip several.
            if let Some(latch) = latch.filter(|_| moved.insert(claim.input)) {
                self.add_settled(claim, surveyor.bench.inputs[claim.input].start, "is", latch.clear_value);
            }
            let within =
                self.settled(String::new(), &[claim.output]).within.unwrap_or_default() + surveyor.bench.wait;
            self.add_step(claim, limit.at, "goes", limit.value, |expect| Check::reached(expect, within));
            self.add_reset(&[claim.output], &claim.given);
        }
    }

    /// A latch that only a restart clears comes last. A second one might be hidden by the first, and is left out.
    pub(super) fn add_latches(&mut self, claims: &[Claim]) {
        let surveyor = self.surveyor;
        let mut latches = Vec::new();
        for claim in claims {
            let latch = surveyor.knowledge().latches.get(&claim.output).copied();
            if let (&Relation::Latch { limit, is_exact: true }, Some(latch)) = (&claim.relation, latch) {
                latches.push((!matches!(latch.reset, Reset::Input(..)), claim, limit, latch.clear_value));
            }
        }
        latches.sort_by_key(|(is_final, ..)| *is_final);
        for (is_final, claim, limit, clear_value) in latches {
            let start = surveyor.bench.inputs[claim.input].start;
            self.add_settled(claim, start, "is", clear_value);
            self.add_limit(claim, start, clear_value, limit);
            // An output that another input has switched already does not show when its latch trips.
            let hold = surveyor.delay_bound(claim.output);
            if hold > limit.delay * 2 {
                self.add_step(claim, limit.at, "stays", limit.value, |expect| Check::holding(expect, hold));
            }
            self.add_reset(&[claim.output], &claim.given);
            if is_final {
                break;
            }
        }
    }
}
