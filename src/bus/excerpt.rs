//! The journal's entries around a failure, which are kept after the journal has dropped them.

use std::{
    fmt,
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
};

use super::Entry;
use crate::device::Time;

const BEFORE: usize = 10;
const AFTER: usize = 30;

/// A shared handle on the entries of one bus around a moment. The journal fills it.
#[derive(Clone)]
pub(crate) struct Excerpt(Arc<Mutex<ExcerptEntries>>);

/// The journal's handle on an excerpt that still needs later entries. It does not keep the excerpt alive.
pub(super) struct OpenExcerpt(Weak<Mutex<ExcerptEntries>>);

/// The content of an excerpt.
#[derive(Clone)]
pub(crate) struct ExcerptEntries {
    /// Known once it is filled.
    bus: Option<Arc<str>>,
    pub(crate) at: Time,
    pub(crate) before: Vec<Entry>,
    pub(crate) after: Vec<Entry>,
}

impl Excerpt {
    pub(crate) fn around(at: Time) -> Self {
        Self(Arc::new(Mutex::new(ExcerptEntries { bus: None, at, before: Vec::new(), after: Vec::new() })))
    }

    pub(crate) fn kept(&self) -> MutexGuard<'_, ExcerptEntries> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Copies the entries that exist so far, and returns a handle for adding later ones. It does nothing the
    /// second time.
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
    /// Adds an entry if it is of this bus, and returns whether more are needed.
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
