//! What the checks have found: a count and the first example for each kind and subject.

use std::collections::BTreeMap;

use super::{Finding, Kind, Policy, Ruling, Verdict, checks::KINDS, kind::Level};
use crate::{
    bus::{Bus, Excerpt},
    device::Time,
    rtu::Cause,
    text::seconds,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Subject {
    Device(usize),
    /// One at which no device is.
    Address(u8),
    Bus,
    Broadcasts,
    /// Damage on the bus. Each cause has a cure of its own, which an earlier glitch must not hide.
    Damage(Cause),
}

impl Subject {
    fn address(self) -> Option<u8> {
        if let Self::Address(address) = self { Some(address) } else { None }
    }
}

/// A mistake in words.
#[derive(Clone)]
pub(super) struct Words {
    pub(super) example: String,
    pub(super) cure: String,
}

#[derive(Clone)]
struct Case {
    count: u64,
    first_at: Time,
    words: Words,
    traffic: Excerpt,
}

#[derive(Clone, Default)]
pub(super) struct Cases {
    by_subject: BTreeMap<(&'static str, Subject), Case>,
    /// Those of new cases, which the journal has yet to fill.
    pub(super) new_excerpts: Vec<Excerpt>,
}

impl Cases {
    /// Counts a mistake. `words` runs only the first time.
    pub(super) fn add(&mut self, kind: Kind, subject: Subject, at: Time, words: impl FnOnce() -> Words) {
        let new = || {
            let traffic = Excerpt::around(at);
            self.new_excerpts.push(traffic.clone());
            Case { count: 0, first_at: at, words: words(), traffic }
        };
        self.by_subject.entry((kind.name, subject)).or_insert_with(new).count += 1;
    }

    /// Takes back up to `count` of them, which have turned out to be no mistakes.
    pub(super) fn withdraw(&mut self, kind: Kind, subject: Subject, count: u64) {
        let key = (kind.name, subject);
        match self.by_subject.get_mut(&key) {
            Some(case) if case.count > count => case.count -= count,
            _ => drop(self.by_subject.remove(&key)),
        }
    }

    pub(super) fn report(&self, bus: &Bus, policy: &Policy, verdict: &mut Verdict) {
        for kind in KINDS {
            let of_kind = self.by_subject.iter().filter(|((name, _), _)| *name == kind.name);
            let cases: Vec<_> = of_kind.map(|((_, subject), case)| (*subject, case)).collect();
            // Empty addresses share one finding, or a single scan would bury all the others.
            for group in cases.chunk_by(|a, b| a.0.address().is_some() && b.0.address().is_some()) {
                let Some(&(subject, first)) = group.iter().min_by_key(|(_, case)| case.first_at) else {
                    continue;
                };
                let finding = Finding {
                    kind: kind.name,
                    bus: bus.name.to_string(),
                    device: match subject {
                        Subject::Device(index) => Some(bus.device(index).identity.id.clone()),
                        _ => None,
                    },
                    addresses: group.iter().filter_map(|(subject, _)| subject.address()).collect(),
                    count: group.iter().map(|(_, case)| case.count).sum(),
                    first_at: seconds(first.first_at),
                    example: first.words.example.clone(),
                    cure: first.words.cure.clone(),
                    allowed: policy.ruling(kind.name) == Some(Ruling::Allow),
                    traffic: first.traffic.clone(),
                };
                let is_denied = policy.ruling(kind.name) == Some(Ruling::Deny);
                verdict.has_denied |= is_denied;
                if kind.level == Level::Advice && !is_denied {
                    verdict.advice.push(finding);
                } else {
                    verdict.findings.push(finding);
                }
            }
        }
    }
}
