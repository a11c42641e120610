//! Which part of a scenario runs next.

use std::collections::{BTreeMap, BTreeSet};

use crate::device::Time;

/// One piece of work. Tasks that are due at the same instant run in the order of these variants, so that all
/// signals have their values before a rule or step reads them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Task {
    /// Reads a device again, because its activity LEDs go out without an event.
    RefreshDevice(usize),
    /// Checks whether it was a signal itself that changed its point, or something else.
    CheckTarget(usize),
    UpdateSignal {
        rank: usize,
        index: usize,
    },
    CheckRule(usize),
    /// All steps check their conditions before any of them runs, so that none misses a value that another changes
    /// at the same instant.
    CheckStep(usize),
    RunStep(usize),
    /// A rule is first checked after the steps at time 0 have run.
    StartRule(usize),
    /// Looks at what a row of a test plan expects.
    CheckWatch,
    /// Fails a step's expectation, because its `within` has run out.
    ExpireStep(usize),
}

/// The tasks that are due now, and those that have a deadline.
#[derive(Default)]
pub(super) struct Scheduler {
    ready: BTreeSet<Task>,
    by_deadline: BTreeSet<(Time, Task)>,
    deadlines: BTreeMap<Task, Time>,
}

impl Scheduler {
    /// Makes a task due at the present instant.
    pub(super) fn wake(&mut self, task: Task) {
        self.ready.insert(task);
    }

    /// Sets or removes a task's deadline. Each task has at most one.
    pub(super) fn schedule(&mut self, task: Task, deadline: Option<Time>) {
        let old = match deadline {
            Some(deadline) => self.deadlines.insert(task, deadline),
            None => self.deadlines.remove(&task),
        };
        if old == deadline {
            return;
        }
        if let Some(old) = old {
            self.by_deadline.remove(&(old, task));
        }
        if let Some(deadline) = deadline {
            self.by_deadline.insert((deadline, task));
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Time> {
        self.by_deadline.first().map(|&(time, _)| time)
    }

    pub(super) fn next(&mut self, now: Time) -> Option<Task> {
        while let Some(&(deadline, task)) = self.by_deadline.first()
            && deadline <= now
        {
            self.schedule(task, None);
            self.ready.insert(task);
        }
        self.ready.pop_first()
    }
}
