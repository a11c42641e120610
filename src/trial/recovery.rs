//! Waits for the master to recover, and restarts one that does not.

use std::time::Duration;

use super::{
    Command, Output, Trouble,
    court::{Court, pause},
    lapse::Lapse,
    record::Spell,
};
use crate::{
    bus::{Level, Place},
    device::Power,
    text::show_duration,
};

/// The shortest time for which a master must stay recovered.
const SHORTEST_CALM: Duration = Duration::from_millis(50);

impl Court {
    pub(super) fn recovery_limit(&self, trouble: Trouble) -> Duration {
        self.terms.recovery.unwrap_or_else(|| self.habits.longest_recovery_from(trouble))
    }

    /// Long enough for what the master has read to reach its outputs.
    pub(super) fn calm(&self) -> Duration {
        SHORTEST_CALM.max(self.habits.cycle * 2)
    }

    /// Returns how long the master took to poll again and bring its outputs back.
    pub(super) async fn recover(
        &mut self,
        target: Option<Place>,
        limit: Duration,
    ) -> Result<Duration, Lapse> {
        self.look();
        let (began, mut calm_since) = (self.now, None);
        loop {
            let is_overdue = self.now - began >= limit;
            match self.shortfall(target) {
                Some(lapse @ Lapse::Exited(_)) => return Err(lapse),
                Some(Lapse::NotRestored { output, .. }) if is_overdue && self.follows_world(output) => {
                    self.give_up_on(output, "it follows a plant that moves");
                    continue;
                }
                Some(lapse) if is_overdue => return Err(lapse),
                Some(_) => calm_since = None,
                None => {
                    let since = *calm_since.get_or_insert(self.now);
                    if self.now - since >= self.calm() && (is_overdue || !self.has_strained_rule()) {
                        return Ok(since - began);
                    }
                }
            }
            pause().await;
            self.look();
        }
    }

    fn has_strained_rule(&self) -> bool {
        self.on_each_bus(|scene| scene.scenario.has_strained_rule()).contains(&true)
    }

    /// The first thing that is missing from a recovery.
    fn shortfall(&self, target: Option<Place>) -> Option<Lapse> {
        let spell = &self.record.spell;
        if let Some(status) = self.exit_status() {
            return Some(Lapse::Exited(status));
        }
        if let Some((place, _)) =
            self.habits.owed().find(|(place, needed)| spell.requests_to(*place) < *needed)
        {
            return Some(Lapse::NotPolled(place));
        }
        if let Some(place) = target
            && let Some(aim) = self
                .habits
                .aims(place)
                .iter()
                .find(|aim| aim.is_owed && spell.requests_of(place, aim.form) == 0)
        {
            return Some(Lapse::NotRead(place, aim.form));
        }
        let is_hasty = spell.last_early_request.is_some_and(|at| self.now.saturating_sub(at) < self.calm());
        self.unrestored().next().or((is_hasty && !self.habits.is_hasty).then_some(Lapse::OutOfStep))
    }

    pub(super) fn unrestored(&self) -> impl Iterator<Item = Lapse> {
        self.habits.steady.iter().filter_map(|(&output, &steady)| {
            let reading = self.record.outputs.get(&output).filter(|reading| reading.value != steady)?;
            Some(Lapse::NotRestored { output, value: reading.value, steady, is_masters: reading.is_masters })
        })
    }

    fn follows_world(&self, output: Output) -> bool {
        let latest = self.record.spell.changes.get(&output).and_then(|changes| changes.last());
        self.record.outputs[&output].is_masters && latest.is_some_and(|change| change.follows_world)
    }

    fn give_up_on(&mut self, output: Output, reason: &str) {
        if self.habits.steady.remove(&output).is_none() {
            return;
        }
        let remark = format!("{} came to be judged by rules alone: {reason}", self.path(output));
        self.report.lock().remarks.push(remark);
    }

    /// The control: leaves the master alone for as long as an output took to go wrong in an attempt, and gives
    /// up on that output if it moves all the same.
    pub(super) async fn stays_untroubled(&mut self, output: Output, attempt_began: Duration) -> bool {
        let took = self.record.outputs[&output].changed_at.saturating_sub(attempt_began);
        if self.revive().await.is_ok() {
            self.record.spell = Spell::default();
            let has_moved = |court: &Self| court.record.spell.changes.contains_key(&output);
            if self.until(took * 2 + self.calm(), has_moved).await {
                self.give_up_on(output, "it changes with no trouble too");
            }
        }
        self.habits.steady.contains_key(&output)
    }

    /// Ends the COMMAND and restarts the devices, as when a cabinet is switched off and on.
    pub(super) async fn stop_command(&mut self) {
        self.suspend_rules(true);
        *self.command.lock() = Command::ToStop;
        self.until(Duration::MAX, |court| *court.command.lock() == Command::Stopped).await;
        for place in self.habits.devices.keys().copied().collect::<Vec<_>>() {
            if self.device(place, |device| device.is_powered()) {
                self.switch(place, Power::Cycle);
            }
        }
    }

    /// Returns the time that it gets for its start.
    pub(super) async fn start_command(&mut self) -> Duration {
        *self.command.lock() = Command::ToStart;
        self.until(Duration::MAX, |court| *court.command.lock() != Command::ToStart).await;
        self.startup * 2
    }

    /// Gets a master that is down back to its habits, or says why the trial cannot go on.
    pub(super) async fn revive(&mut self) -> Result<(), String> {
        if !std::mem::take(&mut self.is_master_down) {
            return self.abort.clone().map_or(Ok(()), Err);
        }
        let mut limit = self.terms.restart;
        if self.has_command() {
            self.announce(Level::Info, "starting the command afresh");
            self.stop_command().await;
            self.look();
            self.record.spell = Spell::default();
            limit = self.start_command().await + self.recovery_limit(Trouble::PowerDip);
        } else {
            let text = format!(
                "the master has not recovered: restart the PLC now; waiting {} for it",
                show_duration(limit)
            );
            self.announce(Level::Warning, &text);
            self.report.lock().notice = Some(text);
            self.suspend_rules(true);
            self.record.spell = Spell::default();
        }
        let mut result = self.recover(None, limit).await;
        self.report.lock().notice = None;
        while let Err(Lapse::NotRestored { output, .. }) = result {
            if self.has_command() {
                self.give_up_on(output, "it has another value after a fresh start");
            } else if self.record.spell.changes.contains_key(&output) {
                self.give_up_on(output, "it changes with no trouble too");
            } else {
                break;
            }
            result = self.recover(None, Duration::ZERO).await;
        }
        if let Err(lapse) = result {
            let (when, cure) = match self.has_command() {
                true => ("after a fresh start", "make the command start in the same way each time"),
                false => {
                    ("while waiting for a restart", "restart the PLC when asked, or raise --trial-restart")
                }
            };
            return Err(self.abort.insert(format!("{when}, {}; {cure}", self.tell(&lapse, limit))).clone());
        }
        self.suspend_rules(false);
        Ok(())
    }
}
