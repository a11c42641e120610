//! How often the master asks each device.

use std::time::Duration;

use crate::{
    bus::{Bus, Delivery, Unheard},
    judge::{
        Kind, Moment,
        cases::{Cases, Subject, Words},
        excuses::{Excuses, Mark},
        verdict::DeviceReport,
    },
    rtu::BROADCAST,
    text::{seconds, show_duration},
};

pub(super) const WATCHDOG_EXPIRED: Kind = Kind::finding("watchdog-expired");

#[derive(Clone, Default)]
pub(super) struct Record {
    /// A request was meant for it, whether or not it could answer.
    pub(super) was_asked: bool,
    requests: u64,
    longest_gap: Option<Duration>,
    /// The last request that fed its watchdog, or would have but for a fault.
    pub(super) last: Option<Mark>,
}

pub(in crate::judge) struct Polling {
    pub(super) records: Vec<Record>,
    pub(in crate::judge) last_request: Option<Moment>,
}

impl Polling {
    pub(in crate::judge) fn new(devices: usize) -> Self {
        Self { records: vec![Record::default(); devices], last_request: None }
    }

    /// No gap and no lapse is measured from a request before now.
    pub(in crate::judge) fn forget_last_requests(&mut self) {
        self.records.iter_mut().for_each(|record| record.last = None);
    }

    pub(in crate::judge) fn see(
        &mut self,
        delivery: &Delivery,
        bus: &Bus,
        excuses: &Excuses,
        only_counts: bool,
        cases: &mut Cases,
    ) {
        let now = excuses.mark_request(delivery, bus.now());
        self.last_request = Some(now.at);
        if let Some(Unheard::OffBus(device) | Unheard::WrongLine(device)) = delivery.unheard {
            self.records[device].was_asked = true;
        }
        let is_broadcast = delivery.exchange.request[0] == BROADCAST;
        for receipt in &delivery.receipts {
            let record = &mut self.records[receipt.device];
            record.requests += 1;
            // A broadcast that a device cannot use was meant for others.
            record.was_asked |= !is_broadcast || !(receipt.refused || receipt.ignored);
            if receipt.ignored || only_counts {
                continue;
            }
            let Some(last) = record.last.replace(now) else { continue };
            let gap = (now.at.time - last.at.time).saturating_sub(now.unplugged_since(last));
            record.longest_gap = record.longest_gap.max(Some(gap));
            if let Some(watchdog) = receipt.expired_watchdog
                && now.own_time_since(last) >= watchdog
                && !excuses.covers_gap(receipt.device)
            {
                cases.add(WATCHDOG_EXPIRED, Subject::Device(receipt.device), now.at.time, || {
                    let (gap, watchdog) = (show_duration(gap), show_duration(watchdog));
                    Words {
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
        bus.devices().zip(&self.records).map(|(device, record)| DeviceReport {
            id: device.identity.id.clone(),
            bus: bus.name.to_string(),
            requests: record.requests,
            longest_gap: record.longest_gap.map(seconds),
            watchdog: device.watchdog_time().map(seconds),
        })
    }
}
