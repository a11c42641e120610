//! Kinds of finding and advice, and which of them the user allows or denies.

use super::Trouble;
use super::checks::KINDS;
use crate::text;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Level {
    /// Fails `--strict`.
    Finding,
    /// Is printed, and fails nothing.
    Advice,
}

/// One kind of mistake. Each is defined beside its check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Kind {
    pub(crate) name: &'static str,
    pub(super) level: Level,
}

impl Kind {
    pub(super) const fn finding(name: &'static str) -> Self {
        Self { name, level: Level::Finding }
    }

    pub(super) const fn advice(name: &'static str) -> Self {
        Self { name, level: Level::Advice }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ruling {
    /// Harmless, even with `--strict`.
    Allow,
    /// Fatal, even without it.
    Deny,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Policy(Vec<(&'static str, Ruling)>);

impl Policy {
    pub(crate) fn add(&mut self, kind: &str, ruling: Ruling) -> Result<(), String> {
        let names = KINDS.iter().map(|kind| kind.name).chain(Trouble::NAMES.map(|(name, _)| name));
        let name =
            text::choose("kind of finding", kind, &names.map(|name| (name, name)).collect::<Vec<_>>())?;
        if self.ruling(name).is_some_and(|other| other != ruling) {
            return Err(format!("{name} is both allowed and denied; remove one"));
        }
        self.0.push((name, ruling));
        Ok(())
    }

    /// This policy, with `flags` deciding wherever they have a ruling.
    pub(crate) fn overridden_by(self, flags: Self) -> Self {
        Self([flags.0, self.0].concat())
    }

    pub(super) fn ruling(&self, kind: &str) -> Option<Ruling> {
        self.0.iter().find(|(name, _)| *name == kind).map(|(_, ruling)| *ruling)
    }
}
