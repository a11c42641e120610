//! How often the master asks each device.

use std::time::Duration;

use crate::{
    bus::{Bus, ServedRequest, UnheardReason},
    judge::{
        ClockReading,
        device_report::DeviceReport,
        excuses::{Checkpoint, Excuses},
        kind::Kind,
        mistakes::{Explanation, Mistakes, Subject},
    },
    rtu::BROADCAST,
    text::{seconds, show_duration},
};

pub(super) const WATCHDOG_EXPIRED: Kind = Kind::finding("watchdog-expired");

/// How the master has polled one device.
#[derive(Clone, Default)]
pub(super) struct DeviceStats {
    /// A request was meant for it, whether or not it could answer.
    pub(super) was_asked: bool,
    requests: u64,
    longest_gap: Option<Duration>,
    /// The last request that fed its watchdog, or that would have without a fault.
    pub(super) last: Option<Checkpoint>,
}

/// Measures the gaps between requests, and finds those that let a watchdog expire.
pub(in crate::judge) struct Polling {
    pub(super) devices: Vec<DeviceStats>,
    pub(in crate::judge) last_request: Option<ClockReading>,
}

impl Polling {
    pub(in crate::judge) fn new(devices: usize) -> Self {
        Self { devices: vec![DeviceStats::default(); devices], last_request: None }
    }

    /// After this, no gap is measured from an earlier request.
    pub(in crate::judge) fn forget_last_requests(&mut self) {
        self.devices.iter_mut().for_each(|stats| stats.last = None);
    }

    pub(in crate::judge) fn record(
        &mut self,
        served: &ServedRequest,
        bus: &Bus,
        excuses: &Excuses,
        is_paused: bool,
        mistakes: &mut Mistakes,
    ) {
        let now = excuses.checkpoint_of_request(served, bus.now());
        self.last_request = Some(now.at);
        if let Some(UnheardReason::OffBus(device) | UnheardReason::WrongLine(device)) = served.unheard {
            self.devices[device].was_asked = true;
        }
        let is_broadcast = served.exchange.request[0] == BROADCAST;
        for outcome in &served.outcomes {
            let stats = &mut self.devices[outcome.device];
            stats.requests += 1;
            // A broadcast that a device cannot use was meant for others.
            stats.was_asked |= !is_broadcast || !(outcome.refused || outcome.ignored);
            if outcome.ignored || is_paused {
                continue;
            }
            let Some(last) = stats.last.replace(now) else { continue };
            let gap = (now.at.time - last.at.time).saturating_sub(now.unplugged_since(last));
            stats.longest_gap = stats.longest_gap.max(Some(gap));
            if let Some(watchdog) = outcome.expired_watchdog
                && now.unexcused_time_since(last) >= watchdog
                && !excuses.is_gap_excused(outcome.device, last, now, watchdog)
            {
                mistakes.add(WATCHDOG_EXPIRED, Subject::Device(outcome.device), now.at.time, || {
                    let gap = show_duration(gap);
                    let watchdog = show_duration(watchdog);
                    Explanation {
                        example: format!(
                            "{gap} passed between two requests, and the watchdog expired after {watchdog}"
                        ),
                        cure: format!(
                            "poll this device more often than every {watchdog}, or lengthen its watchdog"
                        ),
                    }
                });
            }
        }
    }

    pub(in crate::judge) fn reports(&self, bus: &Bus) -> impl Iterator<Item = DeviceReport> {
        bus.devices().zip(&self.devices).map(|(device, stats)| DeviceReport {
            id: device.identity.id.clone(),
            bus: bus.name.to_string(),
            requests: stats.requests,
            longest_gap: stats.longest_gap.map(seconds),
            watchdog: device.watchdog_time().map(seconds),
        })
    }
}
