//! Requests that never came. No event shows these, so they are worked out when the verdict is asked for.

use std::time::Duration;

use super::polling::Polling;
use crate::{
    bus::Bus,
    device::Time,
    judge::{
        RunSummary,
        excuses::{Checkpoint, Excuses},
        kind::Kind,
        mistakes::{Explanation, Mistakes, Subject},
    },
    text::show_duration,
};

pub(super) const NO_REQUESTS: Kind = Kind::finding("no-requests");
pub(super) const POLLING_STOPPED: Kind = Kind::finding("polling-stopped");
pub(super) const IDLE_DEVICE: Kind = Kind::advice("idle-device");

pub(in crate::judge) fn check_no_requests(bus: &Bus, run: &RunSummary, mistakes: &mut Mistakes) {
    if run.is_closing && run.last_request.is_none() {
        mistakes.add(NO_REQUESTS, Subject::Bus, bus.now(), || {
            if run.had_requests_before_reset {
                Explanation {
                    example: "a reset forgot the earlier requests, and none came after it, so nothing was tested".into(),
                    cure: "reset before each test and not after it; if the master should have gone on, look in its \
                           own output for why it did not"
                        .into(),
                }
            } else {
                Explanation {
                    example: "no intact request came on any bus, so nothing was tested".into(),
                    cure: run.cure_for_silence.clone(),
                }
            }
        });
    }
}

pub(in crate::judge) fn check_devices(
    polling: &Polling,
    bus: &Bus,
    excuses: &Excuses,
    run: &RunSummary,
    mistakes: &mut Mistakes,
) {
    // Before the master's first request, no device counts as neglected.
    if run.last_request.is_none() && !run.is_closing {
        return;
    }
    for (index, stats) in polling.devices.iter().enumerate() {
        let device = bus.device(index);
        let subject = Subject::Device(index);
        if !stats.was_asked {
            mistakes.add(IDLE_DEVICE, subject, Time::ZERO, || Explanation {
                example: if run.had_requests_before_reset && run.last_request.is_none() {
                    "the master did not ask this device after the last reset".into()
                } else {
                    "the master never asked this device".into()
                },
                cure:
                    "check the master's list of devices and their addresses, or leave this one out of the run"
                        .into(),
            });
        }
        if !device.is_timed_out() {
            continue;
        }
        let (Some(last), Some(watchdog)) = (stats.last, device.watchdog_time()) else { continue };
        let timed_out = TimedOutDevice {
            subject,
            since: excuses.responsible_since(index, last),
            now: excuses.checkpoint(bus.now()),
            watchdog,
        };
        if !timed_out.check_polling_stopped(run, mistakes) {
            timed_out.check_idle_device(run, mistakes);
        }
    }
}

/// A device that was polled, and is timed out now.
struct TimedOutDevice {
    subject: Subject,
    since: Checkpoint,
    now: Checkpoint,
    watchdog: Duration,
}

impl TimedOutDevice {
    /// How long the master could leave the device unpolled before the expiry was its own fault.
    fn allowed_absence(&self) -> Duration {
        self.watchdog + self.now.excused_since(self.since)
    }

    /// Finds a command that ran on without any request until the watchdog expired. Returns whether it did.
    fn check_polling_stopped(&self, run: &RunSummary, mistakes: &mut Mistakes) -> bool {
        let (Some(until), Some(last)) = (run.command_ran_until, run.last_request) else { return false };
        let expiry = self.since.at.run_time + self.allowed_absence();
        let has_stopped = last.run_time < expiry && expiry <= until;
        if has_stopped {
            mistakes.add(POLLING_STOPPED, self.subject, self.since.at.time + self.watchdog, || Explanation {
                example: format!(
                    "the master sent no request for the last {} of its run, and this watchdog of {} expired",
                    show_duration(until - last.run_time),
                    show_duration(self.watchdog)
                ),
                cure: "find where the master hangs, such as a read with no timeout or a polling thread that \
                       has died; a master that is done should exit"
                    .into(),
            });
        }
        has_stopped
    }

    /// Finds a master that went on polling other devices after the watchdog had expired.
    fn check_idle_device(&self, run: &RunSummary, mistakes: &mut Mistakes) {
        let expiry = self.since.at.time + self.allowed_absence();
        if run.last_request.is_some_and(|last| last.time >= expiry) {
            let watchdog = show_duration(self.watchdog);
            mistakes.add(IDLE_DEVICE, self.subject, self.since.at.time + self.watchdog, || Explanation {
                example: format!(
                    "its watchdog of {watchdog} expired, and the master went on with other requests"
                ),
                cure: format!("keep polling this device more often than every {watchdog}, also after errors"),
            });
        }
    }
}
