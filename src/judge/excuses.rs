//! What the test has done to the master, and so must not be held against it.

use std::time::Duration;

use super::Moment;
use crate::{
    bus::{Delivery, Event, LinkEvent, Unheard, Via},
    device::Time,
};

/// The longest response timeout that excuses a master for neglecting its other devices, in real time.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(5);

/// A moment, with the running totals that tell how much of the time since then was the master's own.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub(super) at: Moment,
    waited: Duration,
    unplugged: Duration,
    /// The way that the latest request came.
    via: Via,
}

impl Mark {
    /// How long the port that the master used at an earlier mark has been gone since.
    pub(super) fn unplugged_since(self, earlier: Self) -> Duration {
        if earlier.via == Via::Port { self.unplugged - earlier.unplugged } else { Duration::ZERO }
    }

    /// How much of the time since an earlier mark the test has taken from the master.
    pub(super) fn excused_since(self, earlier: Self) -> Duration {
        self.waited - earlier.waited + self.unplugged_since(earlier)
    }

    pub(super) fn own_time_since(self, earlier: Self) -> Duration {
        (self.at.time - earlier.at.time).saturating_sub(self.excused_since(earlier))
    }
}

pub(super) struct Excuses {
    pub(super) lived: Time,
    speed: f64,
    /// The addresses that a device has left, or at which it changed its line, without the master's knowledge.
    addresses: [bool; 256],
    /// For each device, whether the test has upset it since its last request.
    upset: Vec<bool>,
    /// For each device, when the test last changed it behind the master's back.
    interventions: Vec<Option<Mark>>,
    /// All the time that the master has spent waiting for replies that the test withheld.
    waited: Duration,
    /// Since when it has been waiting for one, and how long it may.
    waiting: Option<(Time, Duration)>,
    /// All the time that the port was gone before, and since when it is now.
    unplugged: Duration,
    unplugged_at: Option<Time>,
    via: Via,
}

impl Excuses {
    pub(super) fn new(devices: usize, speed: f64) -> Self {
        Self {
            lived: Time::ZERO,
            speed,
            interventions: vec![None; devices],
            addresses: [false; 256],
            upset: vec![false; devices],
            waited: Duration::ZERO,
            waiting: None,
            unplugged: Duration::ZERO,
            unplugged_at: None,
            via: Via::Other,
        }
    }

    pub(super) fn covers_address(&self, address: u8) -> bool {
        self.addresses[usize::from(address)]
    }

    /// Whether the master may have had reason to leave this device alone since its last request.
    pub(super) fn covers_gap(&self, device: usize) -> bool {
        self.upset[device]
    }

    /// From when on a device's watchdog was the master's to feed, given its last request.
    pub(super) fn duty_since(&self, device: usize, last_request: Mark) -> Mark {
        self.interventions[device].filter(|mark| mark.at > last_request.at).unwrap_or(last_request)
    }

    pub(super) fn mark(&self, now: Time) -> Mark {
        let waiting = self.waiting.map_or(Duration::ZERO, |(since, limit)| (now - since).min(limit));
        Mark {
            at: Moment { time: now, lived: self.lived },
            waited: self.waited + waiting,
            unplugged: self.unplugged + self.unplugged_at.map_or(Duration::ZERO, |since| now - since),
            via: self.via,
        }
    }

    /// The mark of a request that has not been seen here yet.
    pub(super) fn mark_request(&self, delivery: &Delivery, now: Time) -> Mark {
        Mark { via: delivery.via, ..self.mark(now) }
    }

    pub(super) fn see(&mut self, event: &Event, now: Time) {
        match *event {
            Event::Request(ref delivery) => self.see_request(delivery, now),
            Event::Intervention { device, left_address } => {
                self.excuse(device, left_address);
                self.interventions[device] = Some(self.mark(now));
            }
            Event::Link(LinkEvent::PortLost) => {
                self.wait(None, now);
                self.unplugged_at.get_or_insert(now);
            }
            Event::Link(LinkEvent::PortBack) => {
                self.unplugged = self.mark(now).unplugged;
                self.unplugged_at = None;
                // Its last request may just have been lost.
                if self.via == Via::Port {
                    self.wait(Some(Duration::ZERO), now);
                }
            }
            _ => {}
        }
    }

    fn see_request(&mut self, delivery: &Delivery, now: Time) {
        self.via = delivery.via;
        for receipt in &delivery.receipts {
            if receipt.struck {
                self.excuse(receipt.device, receipt.left_address);
            } else if !receipt.ignored {
                self.upset[receipt.device] = false;
            }
        }
        let is_withheld = match delivery.unheard {
            None => delivery.receipts.iter().any(|receipt| receipt.struck),
            Some(Unheard::OffBus(_) | Unheard::NobodyListens) => true,
            // A real slave's pace is the same on site.
            Some(Unheard::Neighbour) => false,
            Some(_) => self.covers_address(delivery.exchange.request[0]),
        };
        self.wait(is_withheld.then_some(delivery.delay), now);
    }

    /// Ends the present wait, and starts one if a reply is withheld, for its timeout and so much longer.
    fn wait(&mut self, longer: Option<Duration>, now: Time) {
        self.waited = self.mark(now).waited;
        self.waiting = longer.map(|longer| (now, (LONGEST_TIMEOUT + longer).mul_f64(self.speed)));
    }

    fn excuse(&mut self, device: usize, left_address: Option<u8>) {
        self.upset[device] = true;
        if let Some(address) = left_address {
            self.addresses[usize::from(address)] = true;
        }
    }
}
