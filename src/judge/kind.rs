//! Kinds of finding and advice.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    /// Fails `--strict`.
    Finding,
    /// Is printed, and fails nothing.
    Advice,
}

/// One kind of mistake. Each is defined beside its check.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
