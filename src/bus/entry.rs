//! The entries of the journal. They hold bytes and ids, and are put into words only when somebody reads them.

use std::{sync::Arc, time::Duration};

use super::FaultKind;
use crate::{
    device::{self, DeviceIdentity, Refusal, Time},
    rtu::Damage,
};

/// How much attention an entry deserves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    /// Traffic that went as it should.
    Routine,
    Info,
    Warning,
}

/// A request and its reply.
#[derive(Clone, Debug, Default)]
pub(crate) struct Exchange {
    pub(crate) request: Vec<u8>,
    /// As it went on the line, faults and collisions included.
    pub(crate) reply: Option<Vec<u8>>,
    pub(crate) refusal: Option<Box<Refusal>>,
    /// Why there was no good reply, unless a refusal or a fault says so.
    pub(crate) reason: Option<String>,
    pub(crate) faults: Vec<FaultKind>,
    /// The line time from the request to the reply.
    pub(crate) reply_after: Duration,
    /// An earlier reply that `late-reply` had held back, and that went out just before this one.
    pub(crate) released: Option<Box<HeldExchange>>,
    /// The values of the device's scale factors after the request, which are needed to decode scaled points later.
    pub(crate) factors: Box<[f64]>,
}

/// A reply that was held back, and its request.
#[derive(Clone, Debug)]
pub(crate) struct HeldExchange {
    pub(crate) request: Vec<u8>,
    pub(crate) reply: Vec<u8>,
}

/// What an entry is about.
#[derive(Clone, Debug)]
pub(crate) enum EntryContent {
    Exchange(Exchange),
    /// The reply of a real slave on the same line.
    Overheard(Vec<u8>),
    Damaged(Damage),
    Event(device::Event),
    Note(Level, String),
}

/// One entry of the journal.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) time: Time,
    pub(crate) bus: Arc<str>,
    pub(crate) device: Option<Arc<DeviceIdentity>>,
    pub(crate) content: EntryContent,
}

impl Entry {
    pub(crate) const KINDS: [&str; 5] = ["exchange", "overheard", "damaged", "event", "note"];

    pub(crate) fn kind(&self) -> &'static str {
        Self::KINDS[match self.content {
            EntryContent::Exchange(_) => 0,
            EntryContent::Overheard(_) => 1,
            EntryContent::Damaged(_) => 2,
            EntryContent::Event(_) => 3,
            EntryContent::Note(..) => 4,
        }]
    }

    pub(crate) fn level(&self) -> Level {
        match &self.content {
            EntryContent::Exchange(Exchange {
                refusal: None, reason: None, released: None, faults, ..
            }) if faults.is_empty() => Level::Routine,
            EntryContent::Overheard(_) => Level::Routine,
            EntryContent::Exchange(_)
            | EntryContent::Damaged(_)
            | EntryContent::Event(device::Event::WatchdogExpired(_)) => Level::Warning,
            EntryContent::Event(_) => Level::Info,
            EntryContent::Note(level, _) => *level,
        }
    }
}
