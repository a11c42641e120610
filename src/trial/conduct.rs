//! What a master did on its way to a recovery.

use super::{
    Glitch, Trouble,
    attempt::{Attempt, Blow, Dealt},
    court::Court,
    habits::Aim,
    lapse::Lapse,
};
use crate::{
    bus::{Effect, Place},
    text::{list, seconds},
};

impl Court {
    /// Learns from a silence, and turns a recovery from another trouble into a lapse if there was one.
    pub(super) async fn examine(&mut self, trouble: Trouble, place: Place, blow: &Blow, dealt: &mut Dealt) {
        match (trouble, blow) {
            (Trouble::Silence, Blow::Fault(_, aim)) => {
                self.take_as_safe();
                self.note_wait(place, *aim);
                self.habits.longest_recovery =
                    dealt.result.iter().copied().fold(self.habits.longest_recovery, Ord::max);
            }
            (Trouble::SensorFault, _) => dealt.happened += &self.changes_in_words(),
            (Trouble::LateReply, _) => self.note_glitch(place, dealt),
            _ => {
                dealt.result =
                    self.stray().filter(|_| trouble.forbids_strays()).map_or(dealt.result.clone(), Err)
            }
        }
        let (&Blow::Fault(_, aim), true, Ok(_)) = (blow, trouble.leaves_bytes(), &dealt.result) else {
            return;
        };
        if self.waits_as_usual(place, aim).await {
            return;
        }
        // A busy host may have stretched the wait that it is measured by.
        if self.revive().await.is_ok() {
            self.attempt(Trouble::Silence, place, &Blow::Fault(Effect::Silence, aim)).await;
            self.note_wait(place, aim);
        }
        // It may get back in step by itself, so it has the whole time before it is tested again.
        if self.revive().await.is_ok()
            && matches!(self.attempt(trouble, place, blow).await, Attempt::Dealt(_))
        {
            self.until(dealt.limit, |_| false).await;
            if !self.waits_as_usual(place, aim).await {
                (dealt.result, self.is_master_down) = (Err(Lapse::OutOfStep), true);
            }
        }
    }

    fn note_wait(&mut self, place: Place, aim: Aim) {
        if let Some(wait) = self.record.spell.strikes.first().and_then(|strike| strike.wait) {
            let known = self.habits.waits.entry((place, aim.form)).or_insert(wait);
            *known = wait.min(*known);
        }
    }

    pub(super) fn take_as_safe(&mut self) {
        for (output, changes) in &self.record.spell.changes {
            let safe = self.habits.safe.entry(*output).or_default();
            safe.extend(
                changes
                    .iter()
                    .map(|change| change.value)
                    .filter(|value| !safe.contains(value))
                    .collect::<Vec<_>>(),
            );
        }
    }

    /// A value that the master has put out for no good reason.
    fn stray(&self) -> Option<Lapse> {
        self.record.spell.changes.iter().find_map(|(&output, changes)| {
            let mut strays = changes.iter().filter(|change| !change.follows_world);
            let value = strays.find(|change| !self.habits.is_steady_or_safe(output, change.value))?.value;
            Some(Lapse::Unsafe { output, value, steady: self.habits.steady[&output] })
        })
    }

    fn changes_in_words(&self) -> String {
        let changes = self.record.spell.changes.iter().filter_map(|(&output, changes)| {
            let steady = self.habits.steady.get(&output)?;
            let change = changes.iter().find(|change| change.value != *steady)?;
            Some(format!("{} to {}", self.path(output), self.show(output, change.value)))
        });
        match list(changes) {
            changes if changes.is_empty() => ", and no steady output changed".into(),
            changes => format!(", and the master set {changes}"),
        }
    }

    fn note_glitch(&self, place: Place, Dealt { happened, traffic, .. }: &Dealt) {
        let Some(lapse) = self.stray() else { return };
        let (bus, at) =
            self.on_bus(place.bus, |scene| (scene.bus.name.to_string(), seconds(scene.bus.now())));
        let (device, example) = (self.id(place), format!("{happened}; {}", self.tell(&lapse, self.calm())));
        let glitches = &mut self.report.lock().glitches;
        if glitches.iter().all(|glitch| glitch.device != device) {
            glitches.push(Glitch { bus, device, at, example, traffic: traffic.clone() });
        }
    }
}
