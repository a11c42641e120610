//! One frame's way over the bus: who hears it, who answers, and what becomes of the answer.

use std::time::Duration;

use super::{
    Bus, Delivery, Event, Receipt, Station, Unheard, Via,
    event::left_address,
    fault::{Effect, FaultKind, Hit},
    journal::Exchange,
};
use crate::{
    device::{Response, Sabotage},
    rtu::{self, BROADCAST, Cause, Damage, Heard, function},
};

/// What goes back on the line.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Answer {
    pub(crate) bytes: Vec<u8>,
    /// Line time that a fault adds before the first byte.
    pub(crate) delay: Duration,
    /// A fault's pause after so many bytes.
    pub(crate) pause: Option<(usize, Duration)>,
    /// A fault shaped it, so the master is not to blame for running into it.
    pub(crate) sabotaged: bool,
    pub(crate) twist: Option<Twist>,
}

/// What a fault asks of the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Twist {
    /// Keep the bytes until the next request, and send them just before its reply.
    Hold,
    /// Close the connection. There are no bytes.
    Disconnect,
    /// Send nothing, not even a gateway's exception. There are no bytes.
    Timeout,
}

impl Answer {
    /// How much later than usual its last byte comes.
    pub(crate) fn lateness(&self) -> Duration {
        self.delay + self.pause.map_or(Duration::ZERO, |(_, pause)| pause)
    }
}

impl Station {
    fn has_address(&self, address: u8) -> bool {
        (self.presence.address == address && self.device.is_commissioned())
            || self.presence.window.is_some_and(|window| window.address == address && window.closes.is_some())
    }

    fn hears(&self, address: u8, heard: Heard) -> bool {
        self.presence.absent.is_none()
            && heard.suits(self.presence.line)
            && (address == BROADCAST || self.has_address(address))
    }
}

impl Bus {
    /// Whether an address belongs to a simulated device.
    pub(crate) fn claims(&self, address: u8) -> bool {
        self.routes[usize::from(address)].iter().any(|&index| self.stations[index].has_address(address))
    }

    /// Takes in the reply of a slave that is not simulated here.
    pub(crate) fn overhear(&mut self, frame: Vec<u8>, heard: Heard, is_proof: bool) {
        self.traffic.count_intact(heard);
        self.neighbours[usize::from(frame[0])] |= is_proof;
        self.events.push_back(Event::Overheard { frame, is_proof });
    }

    pub(crate) fn hear_damage(&mut self, bytes: &[u8]) {
        self.traffic.count_damaged();
        self.events.push_back(Event::Damaged(Damage::examine(bytes, Cause::BadCrc)));
    }

    pub(crate) fn request(&mut self, frame: &[u8], heard: Heard) -> Option<Answer> {
        self.request_via(frame, heard, Via::Other)
    }

    /// Delivers an intact request: who hears it, what they answer, and what happens on the line.
    pub(crate) fn request_via(&mut self, frame: &[u8], heard: Heard, via: Via) -> Option<Answer> {
        let listeners = self.listeners(frame[0], heard);
        if listeners.is_empty() {
            self.traffic.count_intact(heard);
            self.go_unheard(frame, heard, via);
            return None;
        }

        let mut hits = self.faults.draw(|kind| kind.strikes_request(via), frame, &listeners, self.now);
        let (mut responses, mut receipts) = self.deliver(frame, heard, &listeners, &mut hits);

        let mut reason = responses.iter().find_map(|response| response.silence).map(String::from);
        if frame[0] == BROADCAST && function::only_reads(frame[1]) {
            reason = Some("a broadcast cannot read".into());
        }
        let mut answer = combine(&mut responses, &mut reason);
        if let Some(whole) = answer {
            let late_hits = self.faults.draw(FaultKind::strikes_reply, frame, &listeners, self.now);
            answer = self.faults.spoil(whole, &late_hits);
            hits.extend(late_hits);
        }
        if let Some(answer) = &answer {
            self.count_reply(answer, heard);
        }

        for receipt in &mut receipts {
            receipt.struck = hits.iter().any(|hit| hit.covers(receipt.device));
        }
        // A broadcast counts as refused only if no device takes it.
        let refused = responses.iter().all(|response| response.refusal.is_some());
        let exchange = Exchange {
            request: frame.to_vec(),
            reply: answer.as_ref().map(|answer| answer.bytes.clone()),
            refusal: responses[0].refusal.take().filter(|_| refused).map(Box::new),
            reason,
            faults: hits.iter().map(|hit| hit.effect.kind()).collect(),
            reply_after: Duration::ZERO,
            factors: self.stations[listeners[0]].device.factors(),
        };
        let device = Some(listeners[0]).filter(|_| listeners.len() == 1 || refused);
        let delay = answer.as_ref().map_or(Duration::ZERO, Answer::lateness);
        self.events.push_back(Event::Request(Delivery {
            exchange,
            via,
            device,
            receipts,
            unheard: None,
            delay,
        }));
        listeners.into_iter().for_each(|index| self.leave(index));
        in_place_of_reply(&hits, via).or(answer)
    }

    /// Says when the link is going to send the reply to the request just delivered, faults aside.
    pub(crate) fn time_reply(&mut self, after: Duration) {
        let latest = self
            .events
            .iter_mut()
            .rev()
            .find_map(|event| if let Event::Request(delivery) = event { Some(delivery) } else { None });
        if let Some(delivery) = latest {
            delivery.exchange.reply_after = after + delivery.delay;
        }
    }

    fn listeners(&self, address: u8, heard: Heard) -> Vec<usize> {
        let hears = |index: &usize| self.stations[*index].hears(address, heard);
        match address {
            BROADCAST => (0..self.stations.len()).filter(hears).collect(),
            _ => self.routes[usize::from(address)].iter().copied().filter(hears).collect(),
        }
    }

    /// Enters each listener, and lets those answer for which no fault has swallowed the request.
    fn deliver(
        &mut self,
        frame: &[u8],
        heard: Heard,
        listeners: &[usize],
        hits: &mut Vec<Hit>,
    ) -> (Vec<Response>, Vec<Receipt>) {
        let loses =
            |hits: &[Hit], index| hits.iter().any(|hit| hit.effect.loses_request() && hit.covers(index));
        // A device that loses the request is brought up to date before that is counted.
        for &index in listeners.iter().filter(|&&index| loses(hits, index)) {
            self.enter(index);
        }
        if !listeners.iter().all(|&index| loses(hits, index)) {
            self.traffic.count_intact(heard);
        }
        let (mut responses, mut receipts) = (Vec::new(), Vec::new());
        for &index in listeners {
            let Station { device, presence: before, .. } = &self.stations[index];
            let (before, expired_watchdog) =
                (*before, device.watchdog_time().filter(|_| device.is_timed_out()));
            let response =
                if loses(hits, index) { Response::default() } else { self.serve(index, frame, hits) };
            receipts.push(Receipt {
                device: index,
                struck: false,
                ignored: response.ignored,
                refused: response.refusal.is_some(),
                expired_watchdog,
                eeprom_write: response.eeprom_write,
                left_address: left_address(before, self.stations[index].device.presence()),
            });
            responses.push(response);
        }
        (responses, receipts)
    }

    fn serve(&mut self, index: usize, frame: &[u8], hits: &mut Vec<Hit>) -> Response {
        self.enter(index);
        let exception = hits.iter().filter(|hit| hit.covers(index)).find_map(|hit| match hit.effect {
            Effect::Exception(exception) => Some(exception),
            _ => None,
        });
        let mut eeprom_fails = || {
            let failures =
                self.faults.draw(|kind| kind == FaultKind::EepromFailure, frame, &[index], self.now);
            hits.extend(&failures);
            !failures.is_empty()
        };
        self.stations[index].device.serve(frame, Sabotage { exception, eeprom_fails: &mut eeprom_fails })
    }

    /// Counts a reply as it went over the line.
    fn count_reply(&mut self, answer: &Answer, heard: Heard) {
        if answer.pause.is_some_and(|(_, pause)| pause >= self.line.frame_silence()) {
            // The silence makes two frames of it.
            self.traffic.count_damaged();
            self.traffic.count_damaged();
        } else if rtu::is_intact(&answer.bytes) {
            self.traffic.count_intact(heard);
        } else {
            self.traffic.count_damaged();
        }
    }

    fn go_unheard(&mut self, frame: &[u8], heard: Heard, via: Via) {
        let address = frame[0];
        let unheard = self.why_unheard(address);
        let (device, reason) = match unheard {
            Unheard::WrongLine(index) => {
                let line = self.stations[index].presence.line;
                (Some(index), Some(format!("it is set to {line}, but the request came at {heard}")))
            }
            Unheard::OffBus(index) => (Some(index), self.stations[index].presence.absent.map(String::from)),
            Unheard::WindowClosed(index) => {
                (Some(index), Some(format!("no device at {address}: the setup window has closed")))
            }
            Unheard::NoDevice => match self.devices().find(|device| device.is_factory_new()) {
                Some(new) => {
                    (None, Some(format!("no device at {address}: {} is factory-new", new.identity.id)))
                }
                None => (None, Some(format!("no device at {address}"))),
            },
            Unheard::NobodyListens => (None, Some("no device is listening".into())),
            Unheard::Neighbour => (None, None),
        };
        self.events.push_back(Event::Request(Delivery {
            exchange: Exchange { request: frame.to_vec(), reason, ..Exchange::default() },
            via,
            device,
            receipts: Vec::new(),
            unheard: Some(unheard),
            delay: Duration::ZERO,
        }));
    }

    fn why_unheard(&self, address: u8) -> Unheard {
        let routed = || self.routes[usize::from(address)].iter().copied();
        if let Some(owner) = routed().find(|&index| self.stations[index].has_address(address)) {
            let is_absent = self.stations[owner].presence.absent.is_some();
            return if is_absent { Unheard::OffBus(owner) } else { Unheard::WrongLine(owner) };
        }
        if address == BROADCAST {
            return Unheard::NobodyListens;
        }
        if self.neighbours[usize::from(address)] {
            return Unheard::Neighbour;
        }
        let had_window = routed().find(|&index| self.stations[index].presence.address != address);
        had_window.map_or(Unheard::NoDevice, Unheard::WindowClosed)
    }
}

fn in_place_of_reply(hits: &[Hit], via: Via) -> Option<Answer> {
    let twist = hits.iter().find_map(|hit| match hit.effect {
        Effect::Disconnect => Some(Twist::Disconnect),
        _ if hit.timeout && via == Via::Gateway => Some(Twist::Timeout),
        _ => None,
    });
    twist.map(|twist| Answer { twist: Some(twist), ..Answer::default() })
}

/// Puts the replies on the line, where several make one damaged frame.
fn combine(responses: &mut [Response], reason: &mut Option<String>) -> Option<Answer> {
    let mut frames = responses.iter_mut().filter_map(|response| response.frame.take());
    let (mut bytes, mut senders) = (frames.next()?, 1);
    for other in frames {
        // An idle line reads as ones, so any sender's zero wins.
        bytes.resize(bytes.len().max(other.len()), 0xFF);
        bytes.iter_mut().zip(other).for_each(|(byte, other)| *byte &= other);
        senders += 1;
    }
    if senders > 1 {
        // Even equal replies never start on the same bit.
        if rtu::is_intact(&bytes) {
            super::fault::break_crc(&mut bytes);
        }
        *reason = Some(format!(
            "{senders} devices answered at once and their replies collided; power them up one at a time"
        ));
    }
    Some(Answer { bytes, ..Answer::default() })
}
