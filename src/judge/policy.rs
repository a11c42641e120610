//! Which kinds of finding the user allows or denies.

use super::checks::KINDS;
use crate::text::{self, UnknownName};

/// Why a kind of finding cannot be allowed or denied.
#[derive(Debug, thiserror::Error)]
pub(crate) enum PolicyError {
    /// No check and no trouble has that name.
    #[error(transparent)]
    UnknownKind(#[from] UnknownName),
    /// The opposite has been decided for this kind already.
    #[error("{0} is both allowed and denied; remove one")]
    AllowedAndDenied(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AllowOrDeny {
    /// Harmless, even with `--strict`.
    Allow,
    /// Fatal, even without it.
    Deny,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Policy(Vec<(&'static str, AllowOrDeny)>);

impl Policy {
    /// `trial_kinds` are the names that a trial adds to the kinds of finding.
    pub(crate) fn add(
        &mut self,
        kind: &str,
        decision: AllowOrDeny,
        trial_kinds: &[&'static str],
    ) -> Result<(), PolicyError> {
        let names = KINDS.iter().map(|kind| kind.name).chain(trial_kinds.iter().copied());
        let name =
            text::choose("kind of finding", kind, &names.map(|name| (name, name)).collect::<Vec<_>>())?;
        if self.decision(name).is_some_and(|other| other != decision) {
            return Err(PolicyError::AllowedAndDenied(name));
        }
        self.0.push((name, decision));
        Ok(())
    }

    /// This policy, with `flags` deciding wherever they have a decision.
    pub(crate) fn overridden_by(self, flags: Self) -> Self {
        Self([flags.0, self.0].concat())
    }

    pub(super) fn decision(&self, kind: &str) -> Option<AllowOrDeny> {
        self.0.iter().find(|(name, _)| *name == kind).map(|(_, decision)| *decision)
    }
}
