//! What the checks have found: a count and the first example for each kind and subject.

use std::collections::BTreeMap;

use super::kind::Kind;
use crate::{bus::Excerpt, device::Time, rtu::DamageCause};

/// What a mistake concerns. Mistakes of one kind are counted separately for each subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Subject {
    Device(usize),
    /// An address at which there is no device.
    Address(u8),
    Bus,
    Broadcasts,
    /// Damaged frames. They are counted by cause, so that an earlier one does not hide the cure for another.
    Damage(DamageCause),
}

impl Subject {
    pub(super) fn address(self) -> Option<u8> {
        if let Self::Address(address) = self { Some(address) } else { None }
    }
}

/// What happened, and how to correct it.
#[derive(Clone)]
pub(super) struct Explanation {
    pub(super) example: String,
    pub(super) cure: String,
}

/// The first occurrence of a mistake, and how often it has been made.
#[derive(Clone)]
pub(super) struct Mistake {
    pub(super) count: u64,
    pub(super) first_at: Time,
    pub(super) explanation: Explanation,
    pub(super) traffic: Excerpt,
}

/// All mistakes on one bus.
#[derive(Clone, Default)]
pub(super) struct Mistakes {
    by_subject: BTreeMap<(Kind, Subject), Mistake>,
    /// The excerpts of new mistakes, which the journal has yet to fill.
    pub(super) new_excerpts: Vec<Excerpt>,
}

impl Mistakes {
    /// Counts a mistake. `explain` is called only the first time.
    pub(super) fn add(
        &mut self,
        kind: Kind,
        subject: Subject,
        at: Time,
        explain: impl FnOnce() -> Explanation,
    ) {
        let new = || {
            let traffic = Excerpt::around(at);
            self.new_excerpts.push(traffic.clone());
            Mistake { count: 0, first_at: at, explanation: explain(), traffic }
        };
        self.by_subject.entry((kind, subject)).or_insert_with(new).count += 1;
    }

    /// Lowers a mistake's count by up to `count`, when those turn out not to be mistakes.
    pub(super) fn withdraw(&mut self, kind: Kind, subject: Subject, count: u64) {
        let key = (kind, subject);
        match self.by_subject.get_mut(&key) {
            Some(mistake) if mistake.count > count => mistake.count -= count,
            _ => {
                self.by_subject.remove(&key);
            }
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Kind, Subject, &Mistake)> {
        self.by_subject.iter().map(|(&(kind, subject), mistake)| (kind, subject, mistake))
    }
}
