//! What the test has done to the master, and so must not be held against it.

use std::{collections::BTreeMap, time::Duration};

use super::run_summary::ClockReading;
use crate::{
    bus::{Bus, DeviceOutcome, Event, LinkEvent, LinkKind, ServedRequest, UnheardReason},
    device::Time,
};

/// The longest wait for a withheld reply that excuses a gap in the polling of other devices, in real time.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a master gets to find a device that has moved, or to return to a disturbed one, in real time.
const GRACE: Duration = Duration::from_secs(60);
/// How many requests to a moved device's old address are excused, however far apart they are.
const EXCUSED_TRIES: u32 = 5;

/// A device has left its address, or changed its line, without the master's knowledge.
struct MovedDevice {
    device: usize,
    /// When the master first sent a request that went unheard, and so could first notice the move.
    first_try: Option<Time>,
    tries: u32,
}

/// What may have kept the master from a device. The later variant excuses more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Disturbance {
    /// It costs the master real time, and so cannot excuse time that the test has advanced.
    Stall,
    /// A fault, or a change from outside.
    ByTest,
}

impl Disturbance {
    /// How much of the time between two moments it can have cost.
    fn time_between(self, earlier: ClockReading, later: ClockReading) -> Duration {
        match self {
            Self::Stall => later.run_time.saturating_sub(earlier.run_time),
            Self::ByTest => later.time.saturating_sub(earlier.time),
        }
    }
}

/// The master's wait for a reply that it may never get.
#[derive(Clone, Copy)]
struct Wait {
    since: ClockReading,
    /// How much of it is excused at most.
    limit: Duration,
    cause: Disturbance,
}

/// A moment, with the excused time up to then. Two of these give the excused time between them.
#[derive(Clone, Copy)]
pub(super) struct Checkpoint {
    pub(super) at: ClockReading,
    /// The total time spent waiting for withheld replies.
    waited: Duration,
    /// The total time without the port.
    unplugged: Duration,
    /// The kind of link that the latest request came on.
    via: LinkKind,
}

impl Checkpoint {
    /// How long the port has been gone since `earlier`. It is zero if the master used another link then.
    pub(super) fn unplugged_since(self, earlier: Self) -> Duration {
        if earlier.via == LinkKind::Port { self.unplugged - earlier.unplugged } else { Duration::ZERO }
    }

    /// How much of the time since `earlier` the master lost through the test.
    pub(super) fn excused_since(self, earlier: Self) -> Duration {
        self.waited - earlier.waited + self.unplugged_since(earlier)
    }

    pub(super) fn unexcused_time_since(self, earlier: Self) -> Duration {
        (self.at.time - earlier.at.time).saturating_sub(self.excused_since(earlier))
    }
}

/// Tracks faults, outside changes and the loss of the port, and decides which gaps and requests they excuse.
pub(super) struct Excuses {
    pub(super) run_time: Time,
    speed: f64,
    /// The moved devices by their old addresses, until the master has reached them again.
    moved_from: BTreeMap<u8, MovedDevice>,
    /// For each device, what has affected it since its last request.
    disturbances: Vec<Option<Disturbance>>,
    /// For each device, when it was last changed from outside.
    last_outside_change: Vec<Option<Checkpoint>>,
    /// All the time that the master has spent waiting for replies that the test withheld.
    waited: Duration,
    /// The present wait for such a reply.
    waiting: Option<Wait>,
    /// The total length of the port's earlier outages.
    unplugged: Duration,
    /// When the present outage began.
    unplugged_at: Option<Time>,
    via: LinkKind,
}

impl Excuses {
    pub(super) fn new(devices: usize, speed: f64) -> Self {
        Self {
            run_time: Time::ZERO,
            speed,
            last_outside_change: vec![None; devices],
            moved_from: BTreeMap::new(),
            disturbances: vec![None; devices],
            waited: Duration::ZERO,
            waiting: None,
            unplugged: Duration::ZERO,
            unplugged_at: None,
            via: LinkKind::Other,
        }
    }

    /// Whether an unheard request to this address is still excused, because a device has moved away from it.
    pub(super) fn is_address_excused(&self, address: u8, now: Time) -> bool {
        let Some(moved) = self.moved_from.get(&address) else { return false };
        moved.tries < EXCUSED_TRIES || moved.first_try.is_some_and(|first_try| now - first_try < self.grace())
    }

    /// Whether a disturbance of this device excuses the gap since its last request.
    pub(super) fn is_gap_excused(
        &self,
        device: usize,
        last_request: Checkpoint,
        now: Checkpoint,
        watchdog: Duration,
    ) -> bool {
        let Some(disturbance) = self.disturbances[device] else { return false };
        let since = self.responsible_since(device, last_request);
        let grace = self.grace().min(disturbance.time_between(since.at, now.at));
        now.unexcused_time_since(since) < watchdog + grace
    }

    fn grace(&self) -> Duration {
        GRACE.mul_f64(self.speed)
    }

    /// Since when the master has had to feed a device's watchdog: its last request, or a later outside change.
    pub(super) fn responsible_since(&self, device: usize, last_request: Checkpoint) -> Checkpoint {
        match self.last_outside_change[device] {
            Some(change) if change.at > last_request.at => change,
            _ => last_request,
        }
    }

    fn reading(&self, now: Time) -> ClockReading {
        ClockReading { time: now, run_time: self.run_time }
    }

    pub(super) fn checkpoint(&self, now: Time) -> Checkpoint {
        let at = self.reading(now);
        let waiting = self
            .waiting
            .map_or(Duration::ZERO, |wait| wait.cause.time_between(wait.since, at).min(wait.limit));
        Checkpoint {
            at,
            waited: self.waited + waiting,
            unplugged: self.unplugged + self.unplugged_at.map_or(Duration::ZERO, |since| now - since),
            via: self.via,
        }
    }

    /// The checkpoint of a request that has not been passed to `record` yet.
    pub(super) fn checkpoint_of_request(&self, served: &ServedRequest, now: Time) -> Checkpoint {
        Checkpoint { via: served.via, ..self.checkpoint(now) }
    }

    pub(super) fn record(&mut self, event: &Event, bus: &Bus) {
        let now = bus.now();
        match *event {
            Event::Request(ref served) => self.record_request(served, bus),
            Event::OutsideChange { device, left_address } => {
                self.record_disturbance(device, Disturbance::ByTest, left_address);
                self.last_outside_change[device] = Some(self.checkpoint(now));
            }
            Event::Link(LinkEvent::PortLost) => {
                self.restart_wait(None, now);
                self.unplugged_at.get_or_insert(now);
            }
            Event::Link(LinkEvent::PortBack) => {
                self.unplugged = self.checkpoint(now).unplugged;
                self.unplugged_at = None;
                // Its last request may just have been lost.
                if self.via == LinkKind::Port {
                    self.restart_wait(Some((Disturbance::ByTest, Duration::ZERO)), now);
                }
            }
            _ => {}
        }
    }

    fn record_request(&mut self, served: &ServedRequest, bus: &Bus) {
        let address = served.exchange.request[0];
        let now = bus.now();
        self.via = served.via;
        for outcome in &served.outcomes {
            // A broadcast or a setup window reaches a device wherever it is.
            let own_address =
                outcome.left_address.unwrap_or(bus.device(outcome.device).reachability().address);
            if address == own_address {
                self.forget_moves(outcome.device, address);
            }
            if let Some(disturbance) = disturbance_of(outcome) {
                self.record_disturbance(outcome.device, disturbance, outcome.left_address);
            } else if !outcome.ignored {
                self.disturbances[outcome.device] = None;
            }
        }
        let withheld_by = match served.unheard {
            None => served.outcomes.iter().filter_map(disturbance_of).max(),
            Some(UnheardReason::OffBus(_) | UnheardReason::NobodyListens) => Some(Disturbance::ByTest),
            // A real slave is just as slow without rbsim, so waiting for it is not excused.
            Some(UnheardReason::Neighbour) => None,
            Some(_) => self.count_unheard_request(address, now).then_some(Disturbance::ByTest),
        };
        self.restart_wait(withheld_by.map(|cause| (cause, served.delay)), now);
    }

    /// Counts a request that no device heard, and tells whether a move excuses it.
    fn count_unheard_request(&mut self, address: u8, now: Time) -> bool {
        let is_excused = self.is_address_excused(address, now);
        if let Some(moved) = self.moved_from.get_mut(&address) {
            moved.first_try.get_or_insert(now);
            moved.tries = moved.tries.saturating_add(1);
        }
        is_excused
    }

    /// Forgets a device's moves once the master has reached it, unless the request was meant for another device
    /// that has left this address.
    fn forget_moves(&mut self, device: usize, address: u8) {
        let meant_another = self.moved_from.get(&address).is_some_and(|moved| moved.device != device);
        if !meant_another {
            self.moved_from.retain(|_, moved| moved.device != device);
        }
    }

    /// Ends the present wait. With a cause and a reply delay, starts a new one that is excused for that delay plus a
    /// timeout.
    fn restart_wait(&mut self, next: Option<(Disturbance, Duration)>, now: Time) {
        self.waited = self.checkpoint(now).waited;
        self.waiting = next.map(|(cause, reply_delay)| Wait {
            since: self.reading(now),
            limit: (LONGEST_TIMEOUT + reply_delay).mul_f64(self.speed),
            cause,
        });
    }

    fn record_disturbance(&mut self, device: usize, disturbance: Disturbance, left_address: Option<u8>) {
        self.disturbances[device] = self.disturbances[device].max(Some(disturbance));
        if let Some(address) = left_address {
            self.moved_from.insert(address, MovedDevice { device, first_try: None, tries: 0 });
        }
    }
}

fn disturbance_of(outcome: &DeviceOutcome) -> Option<Disturbance> {
    if outcome.has_fault {
        Some(Disturbance::ByTest)
    } else {
        outcome.follows_stall.then_some(Disturbance::Stall)
    }
}
