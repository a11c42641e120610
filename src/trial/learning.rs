//! Watches the undisturbed master until its habits are clear.

use std::time::Duration;

use super::{
    court::{Court, pause},
    habits::{Habits, is_regular},
    record::Spell,
};
use crate::{
    bus::Level,
    text::{list, show_duration},
};

const SHORTEST: Duration = Duration::from_secs(3);
/// For a master that has done something only once or twice, which it may repeat at a slower pace.
const THOROUGH: Duration = Duration::from_secs(12);
const LONGEST: Duration = Duration::from_secs(120);
const ROUNDS: u32 = 10;
/// What a slow master has to show once `THOROUGH` has passed.
const FEWEST_ROUNDS: u32 = 4;
/// How long a COMMAND may stay silent before its first request, and after one.
const FIRST_REQUEST: Duration = Duration::from_secs(30);
const NEXT_REQUEST: Duration = Duration::from_secs(15);

const NEEDS_A_CYCLE: &str = "a trial needs a master that keeps polling the simulated devices; give a slow one \
                             more time with --trial-learn";

impl Court {
    pub(super) async fn learn(&mut self) -> Result<(), String> {
        self.look();
        let started = self.now;
        self.announce(Level::Warning, "outputs will be disturbed, so keep the master away from real loads");
        self.wait_for_master().await?;
        let startup = self.now - started;
        let has_steps =
            |court: &Self| court.on_each_bus(|scene| scene.scenario.has_steps_under_way()).contains(&true);
        if has_steps(self) {
            self.announce(Level::Info, "waiting for the profile's steps");
            self.until(Duration::MAX, |court| !has_steps(court)).await;
            self.record.spell = Spell::default();
        }
        self.on_each_bus(|scene| scene.scenario.hold_shapes(true, scene.bus.now()));
        self.announce(Level::Info, "watching the undisturbed master");
        let began = self.now;
        while !self.knows_habits(began)? {
            pause().await;
            self.look();
        }
        self.habits = Habits::of(&self.record, began, self.now);
        let settled = self.habits.steady.keys().map(|output| self.record.outputs[output].changed_at);
        let polled = self.record.spell.devices.values().map(|beat| beat.first);
        self.startup = startup + settled.chain(polled).max().unwrap_or(began).saturating_sub(began);
        for output in &self.terms.ignored {
            self.habits.steady.remove(output);
        }
        let unsteady = self.record.outputs.keys().filter(|output| !self.habits.steady.contains_key(output));
        let unsteady = list(unsteady.map(|output| self.path(*output)));
        if !unsteady.is_empty() {
            self.report
                .lock()
                .remarks
                .push(format!("judged by rules alone, as never steady or ignored: {unsteady}"));
        }
        let (cycle, devices, outputs) =
            (show_duration(self.habits.cycle), self.habits.owed().count(), self.habits.steady.len());
        self.announce(
            Level::Info,
            &format!("cycle {cycle}, devices polled {devices}, steady outputs {outputs}"),
        );
        Ok(())
    }

    async fn wait_for_master(&mut self) -> Result<(), String> {
        let mut patience = FIRST_REQUEST.max(self.terms.learn.unwrap_or_default());
        if !self.has_command() {
            self.announce(Level::Info, "waiting for the master's first request");
            patience = Duration::MAX;
        }
        if self.until(patience, |court| court.record.last_request.is_some()).await {
            return Ok(());
        }
        Err(self.never_settled(&format!("it sent no request within {}", show_duration(patience))))
    }

    fn knows_habits(&self, began: Duration) -> Result<bool, String> {
        let (spell, elapsed) = (&self.record.spell, self.now - began);
        let silence = self.now.saturating_sub(self.record.last_request.unwrap_or(began));
        let patience = NEXT_REQUEST.max(self.terms.learn.unwrap_or_default());
        if self.exit_status().is_some() || (self.has_command() && silence > patience) {
            return Err(self.never_settled(&format!("it sent no request for {}", show_duration(patience))));
        }
        if elapsed < self.terms.learn.unwrap_or(SHORTEST) {
            return Ok(false);
        }
        let forms = || spell.polls.values().map(|poll| &poll.beat);
        let rounds = forms()
            .filter(|beat| is_regular(beat, began, self.now))
            .map(|beat| beat.count)
            .max()
            .unwrap_or(0);
        let is_thorough = elapsed >= THOROUGH || self.terms.learn.is_some();
        let is_restless = forms().any(|beat| !is_regular(beat, began, self.now))
            || self.record.outputs.values().any(|reading| reading.changed_at > began + elapsed / 2);
        if if is_thorough { rounds >= FEWEST_ROUNDS } else { rounds >= ROUNDS && !is_restless } {
            return Ok(true);
        }
        if elapsed >= LONGEST.max(self.terms.learn.unwrap_or_default()) {
            let seen = format!("no request to a simulated device kept coming for {}", show_duration(elapsed));
            return Err(self.never_settled(&seen));
        }
        Ok(false)
    }

    fn never_settled(&self, seen: &str) -> String {
        let seen = self.exit_status().map_or(seen.into(), |status| format!("it exited with status {status}"));
        format!("the master never settled into a cycle: {seen}; {NEEDS_A_CYCLE}")
    }
}
