//! How often the master asks each device.

use std::time::Duration;

use crate::{
    bus::{Bus, Delivery},
    judge::{
        Kind,
        cases::{Cases, Subject, Words},
        excuses::{Excuses, Mark},
        verdict::DeviceReport,
    },
    text::{seconds, show_duration},
};

pub(super) const WATCHDOG_EXPIRED: Kind = Kind::finding("watchdog-expired");

#[derive(Clone, Default)]
struct Record {
    requests: u64,
    longest_gap: Option<Duration>,
    /// The last request that fed its watchdog, or would have but for a fault.
    last: Option<Mark>,
}

pub(in crate::judge) struct Polling {
    records: Vec<Record>,
}

impl Polling {
    pub(in crate::judge) fn new(devices: usize) -> Self {
        Self { records: vec![Record::default(); devices] }
    }

    pub(in crate::judge) fn see(
        &mut self,
        delivery: &Delivery,
        bus: &Bus,
        excuses: &Excuses,
        cases: &mut Cases,
    ) {
        let now = excuses.mark(bus.now());
        for receipt in &delivery.receipts {
            let record = &mut self.records[receipt.device];
            record.requests += 1;
            if receipt.ignored {
                continue;
            }
            let Some(last) = record.last.replace(now) else { continue };
            let gap = now.at - last.at;
            record.longest_gap = record.longest_gap.max(Some(gap));
            if let Some(watchdog) = receipt.expired_watchdog
                && now.own_time_since(last) >= watchdog
                && !excuses.covers_gap(receipt.device)
            {
                cases.add(WATCHDOG_EXPIRED, Subject::Device(receipt.device), now.at, || {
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
