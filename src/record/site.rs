//! The buses of a recording, with what is known about each address.

use std::{collections::BTreeMap, time::Duration};

use super::{Exchange, Outcome, device::RecordedDevice};
use crate::rtu::{BROADCAST, Line};

/// As many as a profile can have.
const MAX_BUSES: usize = 1000;

/// One serial line, or one TCP server.
#[derive(Default)]
pub(crate) struct RecordedBus {
    /// Where it was heard, such as a server's address and port.
    pub(crate) source: String,
    pub(crate) line: Option<Line>,
    /// The flag that serves the protocol in which it was heard, if that was TCP.
    pub(crate) link_flag: Option<&'static str>,
    pub(crate) devices: BTreeMap<u8, RecordedDevice>,
    /// The damaged frames that belong to no known address.
    pub(crate) stray_damage: u64,
}

impl RecordedBus {
    pub(crate) fn has_answers(&self) -> bool {
        self.devices.values().any(RecordedDevice::has_answered)
    }
}

/// Names a bus of a [`Site`].
#[derive(Clone, Copy)]
pub(super) struct BusId(usize);

pub(crate) type EventFilter = Box<dyn FnMut(&Exchange<'_>)>;

#[derive(Default)]
pub(crate) struct Site {
    pub(crate) buses: Vec<RecordedBus>,
    /// What the user should know about gaps in the recording.
    pub(crate) notes: Vec<String>,
    pub(crate) exchanges: u64,
    pub(crate) damaged_frames: u64,
    /// Its source has none, so the times of its exchanges are made up.
    pub(crate) lacks_times: bool,
    /// It is shown each exchange.
    pub(crate) event_filter: Option<EventFilter>,
    /// The times of the first and the last request.
    span: Option<(Duration, Duration)>,
}

impl Site {
    pub(super) fn with_bus(bus: RecordedBus) -> (Self, BusId) {
        (Self { buses: vec![bus], ..Self::default() }, BusId(0))
    }

    /// The bus with this source. It is `None` if there are too many.
    pub(super) fn find_or_add_bus(&mut self, bus: RecordedBus) -> Option<BusId> {
        if let Some(index) = self.buses.iter().position(|known| known.source == bus.source) {
            return Some(BusId(index));
        }
        if self.buses.len() == MAX_BUSES {
            self.note(format!(
                "Only the first {MAX_BUSES} servers were recorded; filter the capture to get others."
            ));
            return None;
        }
        self.buses.push(bus);
        Some(BusId(self.buses.len() - 1))
    }

    pub(super) fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    pub(super) fn record(&mut self, bus: BusId, exchange: &Exchange<'_>) {
        self.exchanges += 1;
        self.damaged_frames += u64::from(matches!(exchange.outcome, Outcome::DamagedReply));
        let (first, last) = self.span.unwrap_or((exchange.time, exchange.time));
        self.span = Some((first.min(exchange.time), last.max(exchange.time)));
        if let Some(event_filter) = &mut self.event_filter {
            event_filter(exchange);
        }
        self.buses[bus.0].devices.entry(exchange.address).or_default().learn(exchange);
    }

    /// Takes a request before its outcome is known. A write can take effect although no reply follows, and the read
    /// that shows this can come before the write is known to have timed out.
    pub(super) fn record_request(&mut self, bus: BusId, address: u8, request: &[u8]) {
        let addresses = if address == BROADCAST { 0..=u8::MAX } else { address..=address };
        for (_, device) in self.buses[bus.0].devices.range_mut(addresses) {
            device.learn_unconfirmed(request);
        }
    }

    /// Counts a damaged frame that was not awaited as a reply. Its first byte is most likely still its address.
    pub(super) fn record_damage(&mut self, bus: BusId, bytes: &[u8]) {
        self.damaged_frames += 1;
        let bus = &mut self.buses[bus.0];
        match bytes.first().and_then(|address| bus.devices.get_mut(address)) {
            Some(device) => device.statistics.damaged_frames += 1,
            None => bus.stray_damage += 1,
        }
    }

    /// The time of the first request, which is time 0 of the copy.
    pub(super) fn start(&self) -> Duration {
        self.span.unwrap_or_default().0
    }

    pub(crate) fn duration(&self) -> Duration {
        self.span.map_or(Duration::ZERO, |(first, last)| last - first)
    }
}
