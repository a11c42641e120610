//! Pauses a part of the running buses for as long as a guard exists.

use std::collections::BTreeMap;

use super::buses::{BusParts, Buses};
use crate::{bus::DeviceRef, scenario::Suspension};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::trial) enum Paused {
    /// A rule that does not hold is not counted as broken.
    Rules,
    /// The same while rbsim moves inputs, except for the rules that `unmet_rules.rs` holds against the master.
    InputRules,
    /// The same for the rules that name an output of a device, which rbsim switches off.
    RulesOf(DeviceRef),
    /// No `when` starts a step.
    StepTriggers,
    /// The signals with a `shape` stand still.
    Shapes,
    /// Nothing that the master does is a finding or is logged.
    Findings,
}

/// How many guards exist for each of [`Paused`].
pub(super) type PauseCounts = BTreeMap<Paused, usize>;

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
        self.guard_count(part) > 0
    }

    pub(in crate::trial) fn guard_count(&self, part: Paused) -> usize {
        self.pause_counts.lock().get(&part).copied().unwrap_or(0)
    }

    fn count_guard(&self, part: Paused, is_paused: bool) {
        let count = {
            let mut counts = self.pause_counts.lock();
            let count = counts.entry(part).or_default();
            *count = if is_paused { *count + 1 } else { *count - 1 };
            *count
        };
        let is_first_or_last = count == usize::from(is_paused);
        if !is_first_or_last {
            return;
        }
        let apply = |parts: BusParts<'_>| match part {
            Paused::Rules => parts.scenario.suspend_rules(Suspension::All, is_paused, parts.bus),
            Paused::InputRules => parts.scenario.suspend_rules(Suspension::Moves, is_paused, parts.bus),
            Paused::RulesOf(device) => {
                parts.scenario.suspend_rules(Suspension::Device(device.index), is_paused, parts.bus);
            }
            Paused::StepTriggers => parts.scenario.pause_step_triggers(is_paused),
            Paused::Shapes => parts.scenario.hold_shapes(is_paused, parts.bus.now()),
            Paused::Findings => {}
        };
        match part {
            Paused::Findings => self.access.pause_findings(is_paused),
            Paused::RulesOf(device) => self.with_bus(device.bus, apply),
            _ => drop(self.with_each_bus(apply)),
        }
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
