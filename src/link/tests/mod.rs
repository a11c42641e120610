//! Sessions on made-up line time, so that no test waits for a real clock.

mod echo;
mod fixed_replies;
mod gateway;
mod neighbours;
mod reset;
mod sessions;
mod stalls;

use std::time::{Duration, Instant};

use super::*;
use crate::{
    bus::FaultDraft,
    live::LiveBuses,
    profile::Timing,
    profile::{Config, DeviceSpec},
    rtu::SenderLine,
    testing::{frame, journal, live},
};

const READ: &str = "01 01 0000 0004";
const READ_REPLY: &str = "01 01 01 00";
const WRITE: &str = "01 05 0000 FF00";

fn add_fault(live: &LiveBuses, keys: &[(&str, &str)]) {
    let mut draft = FaultDraft::default();
    keys.iter().for_each(|(key, value)| draft.set(key, &[(*value).into()]).unwrap());
    live.add_fault(draft).unwrap();
}

/// An MR-TO4 at address 1, on a line at 19200 8E1.
struct TestLink {
    live: LiveBuses,
    session: Session,
    now: Instant,
    sender_line: SenderLine,
}

impl TestLink {
    fn new(medium: Medium, options: BusOptions) -> Self {
        Self::with_device("mr-to4@1", medium, options)
    }

    fn with_device(device: &str, medium: Medium, options: BusOptions) -> Self {
        Self::on(live(&[device]), medium, options)
    }

    fn on(live: LiveBuses, medium: Medium, options: BusOptions) -> Self {
        let now = Instant::now();
        Self {
            session: Session::new(&live.buses[0], &options, medium, now),
            live,
            now,
            sender_line: SenderLine::Any,
        }
    }

    fn socket() -> Self {
        Self::new(Medium::Socket, BusOptions::default())
    }

    fn external_pty() -> Self {
        Self::new(Medium::ExternalPty, BusOptions::default())
    }

    fn send(&mut self, bytes: &[u8]) {
        self.session.receive(bytes, self.sender_line, self.now);
    }

    /// Lets time pass, and returns what went out and after how many microseconds.
    fn wait(&mut self, millis: u64) -> Vec<(u128, Vec<u8>)> {
        let (start, end, mut sent) = (self.now, self.now + Duration::from_millis(millis), Vec::new());
        while let Some(wake) = self.session.next_deadline().filter(|&wake| wake <= end) {
            self.now = self.now.max(wake);
            self.session.tick(self.now);
            while let Some(bytes) = self.session.transmit(self.now) {
                self.session.sent(&bytes, self.now);
                sent.push(((self.now - start).as_micros(), bytes));
            }
        }
        self.now = end;
        sent
    }

    fn ask(&mut self, request: &str, millis: u64) -> Vec<u8> {
        self.send(&frame(request));
        self.wait(millis).into_iter().flat_map(|(_, bytes)| bytes).collect()
    }

    fn fault(&self, keys: &[(&str, &str)]) {
        add_fault(&self.live, keys);
    }

    fn findings(&self) -> Vec<&'static str> {
        self.live.verdict().findings().iter().map(|finding| finding.kind).collect()
    }
}
