//! The ways in which a master fails a trouble, in words.

use std::time::Duration;

use super::{Output, Trouble, court::Court, witness::Form};
use crate::{bus::Place, text::show_duration};

/// Values are raw.
#[derive(Clone)]
pub(super) enum Lapse {
    Exited(u8),
    NotPolled(Place),
    NotRead(Place, Form),
    NotRestored {
        output: Output,
        value: f64,
        steady: f64,
        is_masters: bool,
    },
    Unsafe {
        output: Output,
        value: f64,
        steady: f64,
    },
    /// It takes an earlier reply for the one to its request.
    OutOfStep,
    Starved(Place),
    RuleBroken(String),
}

impl Lapse {
    /// Whether the master might have done this with no trouble at all, so that once is no proof.
    pub(super) fn is_doubtful(&self, trouble: Trouble, target: Place) -> bool {
        match *self {
            Self::Exited(status) => status == 0,
            Self::NotRestored { output, is_masters, .. } => {
                is_masters || output.0 != target || !trouble.drops_outputs()
            }
            Self::NotRead(..) | Self::Unsafe { .. } | Self::OutOfStep => true,
            Self::NotPolled(_) | Self::Starved(_) | Self::RuleBroken(_) => false,
        }
    }

    pub(super) fn output(&self) -> Option<Output> {
        match *self {
            Self::NotRestored { output, .. } | Self::Unsafe { output, .. } => Some(output),
            _ => None,
        }
    }
}

impl Court {
    /// What the master did, when it had `limit` to recover.
    pub(super) fn tell(&self, lapse: &Lapse, limit: Duration) -> String {
        let limit = show_duration(Duration::from_millis(limit.as_millis() as u64 / 100 * 100));
        match *lapse {
            Lapse::Exited(status) => format!("the master exited with status {status}"),
            Lapse::NotPolled(_) if self.record.spell.devices.is_empty() => {
                format!("the master polled nothing for {limit}")
            }
            Lapse::NotPolled(place) => {
                format!("the master did not go back to polling {} within {limit}", self.id(place))
            }
            Lapse::NotRead(place, form) => {
                let from =
                    form.addresses().map_or(String::new(), |span| format!(" from address {}", span.start));
                format!(
                    "the master did not read {} with function {:02}{from} again within {limit}",
                    self.id(place),
                    form.function
                )
            }
            Lapse::NotRestored { output, value, steady, is_masters } => {
                let (path, value, steady) =
                    (self.path(output), self.show(output, value), self.show(output, steady));
                let cause =
                    if is_masters { "the master kept it there" } else { "the master did not write it again" };
                format!("after {limit}, {path} was {value} and not {steady}: {cause}")
            }
            Lapse::Unsafe { output, value, steady } => {
                let (path, value, steady) =
                    (self.path(output), self.show(output, value), self.show(output, steady));
                format!(
                    "the master set {path} to {value}, which is neither its steady {steady} nor a safe value"
                )
            }
            Lapse::OutOfStep => {
                format!("after {limit}, the master still took old bytes for the reply to each request")
            }
            Lapse::Starved(place) => {
                format!("the master let the watchdog of {} expire meanwhile", self.id(place))
            }
            Lapse::RuleBroken(ref name) => format!("the rule `{name}` was broken"),
        }
    }

    pub(super) fn cure(&self, lapse: &Lapse, trouble: Trouble) -> String {
        let cure = trouble.cure();
        match *lapse {
            Lapse::Starved(_) => {
                "bound the retries and the timeout, so that a cycle with a dead device is shorter than every watchdog".into()
            }
            Lapse::RuleBroken(_) => format!("{cure}; if the rule cannot hold through this trouble, give it a `grace`"),
            Lapse::NotPolled(_) | Lapse::NotRead(..) | Lapse::NotRestored { .. } => {
                format!("{cure}; if the master only needs longer, raise --trial-recovery")
            }
            Lapse::Exited(_) if trouble != Trouble::Silence => {
                format!("handle the error or the timeout instead of exiting; {cure}")
            }
            Lapse::Exited(_) | Lapse::Unsafe { .. } | Lapse::OutOfStep => cure.into(),
        }
    }
}
