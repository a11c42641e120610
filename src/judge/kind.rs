//! Kinds of finding, and which of them the user allows.

use super::checks::KINDS;
use crate::text;

/// One kind of mistake. Each is defined beside its check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Kind {
    pub(crate) name: &'static str,
}

impl Kind {
    pub(super) const fn finding(name: &'static str) -> Self {
        Self { name }
    }

    pub(crate) fn named(name: &str) -> Result<Self, String> {
        text::choose("kind of finding", name, &KINDS.map(|kind| (kind.name, kind)))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Policy {
    pub(crate) allowed: Vec<Kind>,
}
