//! Requests that never came. No event shows these, so they are worked out when the verdict is asked for.

use std::time::Duration;

use super::polling::Polling;
use crate::{
    bus::Bus,
    device::Time,
    judge::{
        Kind, Overview,
        cases::{Cases, Subject, Words},
        excuses::{Excuses, Mark},
    },
    text::show_duration,
};

pub(super) const NO_REQUESTS: Kind = Kind::finding("no-requests");
pub(super) const POLLING_STOPPED: Kind = Kind::finding("polling-stopped");
pub(super) const IDLE_DEVICE: Kind = Kind::advice("idle-device");

pub(in crate::judge) fn conclude_run(bus: &Bus, overview: &Overview, cases: &mut Cases) {
    if overview.is_closing && overview.last_request.is_none() {
        cases.add(NO_REQUESTS, Subject::Bus, bus.now(), || Words {
            example:
                "no intact request came on any bus since the start or the last reset, so nothing was tested"
                    .into(),
            cure: if overview.had_pty_client {
                "a client opened the pty and closed it again, as pymodbus and others do when they cannot set its \
                 parity; add --pty-parity, or give the client parity none, and look in its own output"
            } else {
                "look in the master's own output for why, and check that it opens the port or address that \
                 rbsim serves; a COMMAND finds those in RBSIM_PORT, RBSIM_TCP and the like"
            }
            .into(),
        });
    }
}

pub(in crate::judge) fn conclude(
    polling: &Polling,
    bus: &Bus,
    excuses: &Excuses,
    overview: &Overview,
    cases: &mut Cases,
) {
    // Until the master has begun, it has left nothing out.
    if overview.last_request.is_none() && !overview.is_closing {
        return;
    }
    for (index, record) in polling.records.iter().enumerate() {
        let (device, subject) = (bus.device(index), Subject::Device(index));
        if !record.was_asked {
            cases.add(IDLE_DEVICE, subject, Time::ZERO, || Words {
                example: "the master never asked this device".into(),
                cure:
                    "check the master's list of devices and their addresses, or leave this one out of the run"
                        .into(),
            });
        }
        let (Some(last), Some(watchdog), true) = (record.last, device.watchdog_time(), device.is_timed_out())
        else {
            continue;
        };
        let lapse =
            Lapse { subject, since: excuses.duty_since(index, last), now: excuses.mark(bus.now()), watchdog };
        if !lapse.find_stop(overview, cases) {
            lapse.find_neglect(overview, cases);
        }
    }
}

/// A device that was polled, and is timed out now.
struct Lapse {
    subject: Subject,
    since: Mark,
    now: Mark,
    watchdog: Duration,
}

impl Lapse {
    /// How long the master could stay away before the expiry was its own doing.
    fn allowance(&self) -> Duration {
        self.watchdog + self.now.excused_since(self.since)
    }

    fn find_stop(&self, overview: &Overview, cases: &mut Cases) -> bool {
        let (Some(until), Some(last)) = (overview.command_until, overview.last_request) else { return false };
        let expiry = self.since.at.lived + self.allowance();
        let has_stopped = last.lived < expiry && expiry <= until;
        if has_stopped {
            cases.add(POLLING_STOPPED, self.subject, self.since.at.time + self.watchdog, || Words {
                example: format!(
                    "the command ran on for {} after its last request, and this watchdog of {} expired",
                    show_duration(until - last.lived),
                    show_duration(self.watchdog)
                ),
                cure: "find where the master hangs, such as a read with no timeout or a polling thread that \
                       has died; a master that is done should exit"
                    .into(),
            });
        }
        has_stopped
    }

    fn find_neglect(&self, overview: &Overview, cases: &mut Cases) {
        let expiry = self.since.at.time + self.allowance();
        if overview.last_request.is_some_and(|last| last.time >= expiry) {
            let watchdog = show_duration(self.watchdog);
            cases.add(IDLE_DEVICE, self.subject, self.since.at.time + self.watchdog, || Words {
                example: format!(
                    "its watchdog of {watchdog} expired, and the master went on with other requests"
                ),
                cure: format!("keep polling this device more often than every {watchdog}, also after errors"),
            });
        }
    }
}
