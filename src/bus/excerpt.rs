//! The traffic around a failure, which outlives the journal's ring.

use std::{
    fmt,
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
};

use super::Entry;
use crate::device::Time;

const BEFORE: usize = 10;
const AFTER: usize = 30;

/// Whoever holds one keeps its entries alive. The journal fills it.
#[derive(Clone)]
pub(crate) struct Excerpt(Arc<Mutex<Kept>>);

/// One that the journal is still filling, unless its holder has lost interest.
pub(super) struct OpenExcerpt(Weak<Mutex<Kept>>);

#[derive(Clone)]
pub(crate) struct Kept {
    /// Known once it is filled.
    bus: Option<Arc<str>>,
    pub(crate) at: Time,
    pub(crate) before: Vec<Entry>,
    pub(crate) after: Vec<Entry>,
}

impl Excerpt {
    pub(crate) fn around(at: Time) -> Self {
        Self(Arc::new(Mutex::new(Kept { bus: None, at, before: Vec::new(), after: Vec::new() })))
    }

    pub(crate) fn kept(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes what there is so far, unless it has been filled before.
    pub(super) fn fill<'a>(
        &self,
        bus: &str,
        newest_first: impl Iterator<Item = &'a Entry>,
    ) -> Option<OpenExcerpt> {
        let mut kept = self.kept();
        if kept.bus.is_some() {
            return None;
        }
        let at = kept.at;
        let mut entries = newest_first.filter(|entry| *entry.bus == *bus).peekable();
        let later: Vec<_> = std::iter::from_fn(|| entries.next_if(|entry| entry.time > at)).collect();
        kept.after = later.into_iter().rev().take(AFTER).cloned().collect();
        kept.before = entries.take(BEFORE).cloned().collect();
        kept.before.reverse();
        kept.bus = Some(bus.into());
        Some(OpenExcerpt(Arc::downgrade(&self.0)))
    }
}

impl OpenExcerpt {
    /// Tells whether it wants more.
    pub(super) fn offer(&self, entry: &Entry) -> bool {
        let Some(excerpt) = self.0.upgrade().map(Excerpt) else { return false };
        let mut kept = excerpt.kept();
        if kept.after.len() < AFTER && kept.bus.as_ref() == Some(&entry.bus) {
            kept.after.push(entry.clone());
        }
        kept.after.len() < AFTER
    }
}

impl fmt::Debug for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Excerpt").finish_non_exhaustive()
    }
}
