//! One finding or piece of advice, as data and in words.

use std::fmt;

use serde::Serialize;

use crate::{bus::Excerpt, text::list};

/// One kind of mistake that the master made with one device or bus.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The kind, such as `watchdog-expired`, as `--allow` names it.
    pub kind: &'static str,
    /// The name of the bus.
    pub bus: String,
    /// The id of the device, if the mistake concerns one.
    pub device: Option<String>,
    /// The addresses that were asked for, if no device is there.
    pub addresses: Vec<u8>,
    /// How often it happened.
    pub count: u64,
    /// The device time of the first example, in seconds.
    pub first_at: f64,
    /// The first example, in words.
    pub example: String,
    /// What to change, so that it goes away.
    pub cure: String,
    /// Whether this kind is allowed.
    pub allowed: bool,
    #[serde(skip)]
    pub(crate) traffic: Excerpt,
}

impl Finding {
    pub(super) fn subject(&self) -> &str {
        self.device.as_ref().unwrap_or(&self.bus)
    }

    pub(crate) fn title(&self) -> String {
        let title = format!("{} on {}", self.kind, self.subject());
        if self.addresses.is_empty() { title } else { format!("{title} at {}", list(&self.addresses)) }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let allowed = if self.allowed { ", allowed" } else { "" };
        writeln!(f, "{} ({}x{allowed})", self.title(), self.count)?;
        write!(f, "    first at {:.3} s: {}\n    cure: {}", self.first_at, self.example, self.cure)
    }
}
