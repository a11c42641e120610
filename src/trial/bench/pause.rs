//! Pauses a part of the running buses for as long as a guard exists.

use super::buses::Buses;

#[derive(Clone, Copy)]
pub(in crate::trial) enum Paused {
    /// A rule that does not hold is not counted as broken.
    Rules,
    /// rbsim is moving inputs, so a rule that this alone breaks is not counted as broken.
    InputRules,
    /// No `when` starts a step.
    StepTriggers,
    /// The signals with a `shape` stand still.
    Shapes,
    /// Nothing that the master does is a finding or is logged.
    Findings,
}

/// How many guards exist for each of [`Paused`].
pub(super) type PauseCounts = [usize; 5];

/// Pauses nest: a part goes on when its last guard is dropped.
#[must_use]
pub(in crate::trial) struct Pause {
    buses: Buses,
    part: Paused,
    lasts_for_good: bool,
}

impl Buses {
    pub(in crate::trial) fn pause(&self, part: Paused) -> Pause {
        self.count_guard(part, true);
        Pause { buses: self.clone(), part, lasts_for_good: false }
    }

    pub(in crate::trial) fn is_paused(&self, part: Paused) -> bool {
        self.pause_counts.lock()[part as usize] > 0
    }

    fn count_guard(&self, part: Paused, is_paused: bool) {
        let count = {
            let count = &mut self.pause_counts.lock()[part as usize];
            *count = if is_paused { *count + 1 } else { *count - 1 };
            *count
        };
        let is_first_or_last = count == usize::from(is_paused);
        if !is_first_or_last {
            return;
        }
        if let Paused::Findings = part {
            return self.access.pause_findings(is_paused);
        }
        let are_rules_paused = self.is_paused(Paused::Rules) || self.is_paused(Paused::InputRules);
        self.with_each_bus(|parts| match part {
            Paused::Rules | Paused::InputRules => parts.scenario.suspend_rules(are_rules_paused),
            Paused::StepTriggers => parts.scenario.pause_step_triggers(is_paused),
            _ => parts.scenario.hold_shapes(is_paused, parts.bus.now()),
        });
    }
}

impl Pause {
    /// Lets it last for the rest of the run.
    pub(in crate::trial) fn keep_for_good(mut self) {
        self.lasts_for_good = true;
    }
}

impl Drop for Pause {
    fn drop(&mut self) {
        if !self.lasts_for_good {
            self.buses.count_guard(self.part, false);
        }
    }
}
