//! Which part of a scenario runs next.

use std::collections::{BTreeMap, BTreeSet};

use crate::device::Time;

/// In the order in which they run at one instant: the plant settles before anything judges it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Node {
    /// A device, whose activity LEDs go out without an event.
    Look(usize),
    Force(usize),
    /// A signal whose point has changed, most likely by its own doing.
    Moved(usize),
    Signal {
        rank: usize,
        index: usize,
    },
    Rule(usize),
    /// All steps look before any acts, so that none misses what another undoes at once.
    Step(usize),
    Action(usize),
    /// A rule takes its first look only after the steps at time 0.
    RuleStart(usize),
    Expiry(usize),
}

#[derive(Default)]
pub(super) struct Agenda {
    ready: BTreeSet<Node>,
    timed: BTreeSet<(Time, Node)>,
    deadlines: BTreeMap<Node, Time>,
}

impl Agenda {
    /// Lets a node run at the present instant.
    pub(super) fn alert(&mut self, node: Node) {
        self.ready.insert(node);
    }

    /// Replaces a node's one deadline.
    pub(super) fn schedule(&mut self, node: Node, deadline: Option<Time>) {
        let old = match deadline {
            Some(deadline) => self.deadlines.insert(node, deadline),
            None => self.deadlines.remove(&node),
        };
        if old != deadline {
            if let Some(old) = old {
                self.timed.remove(&(old, node));
            }
            self.timed.extend(deadline.map(|deadline| (deadline, node)));
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Time> {
        self.timed.first().map(|&(time, _)| time)
    }

    pub(super) fn next(&mut self, now: Time) -> Option<Node> {
        while let Some(&(_, node)) = self.timed.first().filter(|(time, _)| *time <= now) {
            self.schedule(node, None);
            self.ready.insert(node);
        }
        self.ready.pop_first()
    }
}
