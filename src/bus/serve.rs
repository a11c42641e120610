//! Serves one request: which devices hear it, what they answer, and what faults do to the reply.

use std::time::Duration;

use super::{
    Bus, DeviceOutcome, Event, LinkFault, LinkKind, OutgoingReply, ServedRequest, UnheardReason,
    entry::Exchange,
    event::left_address,
    fault::{FaultEffect, FaultKind, FiredFault},
};
use crate::{
    device::{InjectedFault, Response},
    rtu::{self, BROADCAST, Damage, DamageCause, SenderLine, function},
    text::show_duration,
};

impl Bus {
    /// Whether an address belongs to a simulated device.
    pub(crate) fn has_device_at(&self, address: u8) -> bool {
        self.stations_by_address[usize::from(address)]
            .iter()
            .any(|&index| self.stations[index].has_address(address))
    }

    /// Records the reply of a real slave. `is_proof` is false for a copy of the request, which does not prove that
    /// a slave is there.
    pub(crate) fn overhear(&mut self, frame: Vec<u8>, sender_line: SenderLine, is_proof: bool) {
        self.frame_counter.count_intact(sender_line);
        self.neighbours[usize::from(frame[0])] |= is_proof;
        self.events.push_back(Event::Overheard { frame, is_proof });
    }

    pub(crate) fn record_damage(&mut self, bytes: &[u8]) {
        self.frame_counter.count_damaged();
        self.events.push_back(Event::Damaged(Damage::examine(bytes, DamageCause::BadCrc)));
    }

    pub(crate) fn request(&mut self, frame: &[u8], sender_line: SenderLine) -> Option<OutgoingReply> {
        self.request_via(frame, sender_line, LinkKind::Other)
    }

    /// Delivers an intact request, and returns what goes back on the line.
    pub(crate) fn request_via(
        &mut self,
        frame: &[u8],
        sender_line: SenderLine,
        via: LinkKind,
    ) -> Option<OutgoingReply> {
        let reply = self.serve_request(frame, sender_line, via);
        // A gateway holds a reply for each connection, with the transaction id of its request.
        if via == LinkKind::Gateway { reply } else { self.release_and_hold(via, reply) }
    }

    /// Works out who hears a request, what they answer, and what faults do to that.
    fn serve_request(
        &mut self,
        frame: &[u8],
        sender_line: SenderLine,
        via: LinkKind,
    ) -> Option<OutgoingReply> {
        let mut listeners = self.listeners(frame[0], sender_line);
        let pausing = self.remove_pausing(&mut listeners, frame);
        if listeners.is_empty() {
            self.frame_counter.count_intact(sender_line);
            let unheard = pausing.map_or_else(|| self.why_unheard(frame[0]), UnheardReason::TooSoon);
            self.report_unheard(frame, unheard, sender_line, via);
            let is_silent = via == LinkKind::Gateway && self.site.is_gateway_silent;
            return is_silent
                .then(|| OutgoingReply { link_fault: Some(LinkFault::Timeout), ..OutgoingReply::default() });
        }

        let mut fired_faults =
            self.faults.fire(|kind| kind.acts_on_request(via), frame, &listeners, self.now);
        let (mut responses, mut outcomes) = self.deliver(frame, sender_line, &listeners, &mut fired_faults);

        let mut reason = responses.iter().find_map(|response| response.silence).map(String::from);
        if frame[0] == BROADCAST && function::only_reads(frame[1]) {
            reason = Some("a broadcast cannot read".into());
        }
        let mut reply = combine(&mut responses, &mut reason);
        if let Some(whole) = reply {
            let reply_faults = self.faults.fire(FaultKind::acts_on_reply, frame, &listeners, self.now);
            reply = self.faults.apply_to_reply(whole, &reply_faults);
            fired_faults.extend(reply_faults);
        }
        if let Some(reply) = &reply {
            self.count_reply(reply, sender_line, via);
        }

        for outcome in &mut outcomes {
            outcome.has_fault = fired_faults.iter().any(|fired| fired.applies_to(outcome.device));
            // After a fault, the master cannot know when the reply ended.
            if reply.is_some() && !outcome.has_fault && !self.device(outcome.device).map().min_pause.is_zero()
            {
                self.pauses.record_reply(outcome.device);
            }
        }
        // A broadcast counts as refused only if no device takes it.
        let refused = responses.iter().all(|response| response.refusal.is_some());
        let exchange = Exchange {
            request: frame.to_vec(),
            reply: reply.as_ref().map(|reply| reply.bytes.clone()),
            refusal: if refused { responses[0].refusal.take().map(Box::new) } else { None },
            reason,
            faults: fired_faults.iter().map(|fired| fired.effect.kind()).collect(),
            reply_after: Duration::ZERO,
            released: None,
            factors: self.stations[listeners[0]].device.factors(),
        };
        let device = if listeners.len() == 1 || refused { Some(listeners[0]) } else { None };
        let delay = reply.as_ref().map_or(Duration::ZERO, OutgoingReply::total_delay);
        self.events.push_back(Event::Request(ServedRequest {
            exchange,
            via,
            device,
            outcomes,
            unheard: None,
            delay,
        }));
        listeners.into_iter().for_each(|index| self.end_change(index));
        link_fault_for(&fired_faults, via).or(reply)
    }

    /// Records how long after the latest request the link will send its reply, in real time.
    pub(crate) fn set_reply_time(&mut self, after: Duration) {
        if let Some(served) = self.latest_request() {
            served.exchange.reply_after = after;
        }
    }

    /// Records that rbsim stalled before the latest request. The judge excuses what that can have caused.
    pub(crate) fn excuse_request(&mut self) {
        if let Some(served) = self.latest_request() {
            served.outcomes.iter_mut().for_each(|outcome| outcome.follows_stall = true);
        }
    }

    pub(super) fn latest_request(&mut self) -> Option<&mut ServedRequest> {
        self.events.iter_mut().rev().find_map(|event| match event {
            Event::Request(served) => Some(served),
            _ => None,
        })
    }

    fn listeners(&self, address: u8, sender_line: SenderLine) -> Vec<usize> {
        let hears = |index: &usize| self.stations[*index].hears(address, sender_line);
        match address {
            BROADCAST => (0..self.stations.len()).filter(hears).collect(),
            _ => self.stations_by_address[usize::from(address)].iter().copied().filter(hears).collect(),
        }
    }

    /// Removes the listeners whose `min_pause` has not passed yet, and returns one of them.
    fn remove_pausing(&mut self, listeners: &mut Vec<usize>, request: &[u8]) -> Option<usize> {
        let mut pausing = None;
        listeners.retain(|&device| match self.pauses.since_reply(device) {
            Some(pause) if pause < self.device(device).map().min_pause => {
                self.events.push_back(Event::TooSoon { device, request: request.into(), pause });
                pausing = Some(device);
                false
            }
            _ => true,
        });
        pausing
    }

    /// Gives the request to each listener, unless a fault makes that device lose it. The caller must call
    /// [`Self::end_change`] for each.
    fn deliver(
        &mut self,
        frame: &[u8],
        sender_line: SenderLine,
        listeners: &[usize],
        fired_faults: &mut Vec<FiredFault>,
    ) -> (Vec<Response>, Vec<DeviceOutcome>) {
        let loses = |fired_faults: &[FiredFault], index| {
            fired_faults.iter().any(|fired| fired.effect.loses_request() && fired.applies_to(index))
        };
        // A device that loses the request is brought up to date first, so that it does not count the frame.
        for &index in listeners.iter().filter(|&&index| loses(fired_faults, index)) {
            self.begin_change(index);
        }
        if !listeners.iter().all(|&index| loses(fired_faults, index)) {
            self.frame_counter.count_intact(sender_line);
        }
        let mut responses = Vec::new();
        let mut outcomes = Vec::new();
        for &index in listeners {
            let station = &self.stations[index];
            let before = station.reachability;
            let expired_watchdog = station.device.watchdog_time().filter(|_| station.device.is_timed_out());
            let response = if loses(fired_faults, index) {
                Response::default()
            } else {
                self.serve_device(index, frame, fired_faults)
            };
            outcomes.push(DeviceOutcome {
                device: index,
                has_fault: false,
                follows_stall: false,
                ignored: response.ignored,
                refused: response.refusal.is_some(),
                expired_watchdog,
                eeprom_write: response.eeprom_write,
                left_address: left_address(before, self.stations[index].device.reachability()),
            });
            responses.push(response);
        }
        (responses, outcomes)
    }

    fn serve_device(&mut self, index: usize, frame: &[u8], fired_faults: &mut Vec<FiredFault>) -> Response {
        self.begin_change(index);
        let exception = fired_faults.iter().filter(|fired| fired.applies_to(index)).find_map(|fired| {
            match fired.effect {
                FaultEffect::Exception(exception) => Some(exception),
                _ => None,
            }
        });
        let mut eeprom_fails = || {
            let failures =
                self.faults.fire(|kind| kind == FaultKind::EepromFailure, frame, &[index], self.now);
            fired_faults.extend(&failures);
            !failures.is_empty()
        };
        self.stations[index].device.serve(frame, InjectedFault { exception, eeprom_fails: &mut eeprom_fails })
    }

    /// Counts a reply as it went over the line.
    fn count_reply(&mut self, reply: &OutgoingReply, sender_line: SenderLine, via: LinkKind) {
        // Behind a gateway, it is the TCP reply that is split.
        if via != LinkKind::Gateway
            && reply.split.is_some_and(|split| split.pause >= self.line.frame_silence())
        {
            // The silence makes two frames of it.
            self.frame_counter.count_damaged();
            self.frame_counter.count_damaged();
        } else if rtu::is_intact(&reply.bytes) {
            self.frame_counter.count_intact(sender_line);
        } else {
            self.frame_counter.count_damaged();
        }
    }

    fn report_unheard(
        &mut self,
        frame: &[u8],
        unheard: UnheardReason,
        sender_line: SenderLine,
        via: LinkKind,
    ) {
        let address = frame[0];
        let (device, reason) = match unheard {
            UnheardReason::WrongLine(index) => {
                let line = self.stations[index].reachability.line;
                (Some(index), Some(format!("it is set to {line}, but the request came at {sender_line}")))
            }
            UnheardReason::OffBus(index) => {
                (Some(index), self.stations[index].reachability.absent.map(String::from))
            }
            UnheardReason::WindowClosed(index) => {
                (Some(index), Some(format!("no device at {address}: the setup window has closed")))
            }
            UnheardReason::TooSoon(index) => {
                let needed = show_duration(self.device(index).map().min_pause);
                (Some(index), Some(format!("it needs a pause of {needed} after each reply")))
            }
            UnheardReason::NoDevice => match self.devices().find(|device| device.is_factory_new()) {
                Some(new) => {
                    (None, Some(format!("no device at {address}: {} is factory-new", new.identity.id)))
                }
                None => (None, Some(format!("no device at {address}"))),
            },
            UnheardReason::NobodyListens => (None, Some("no device is listening".into())),
            UnheardReason::Neighbour => (None, None),
        };
        self.events.push_back(Event::Request(ServedRequest {
            exchange: Exchange { request: frame.to_vec(), reason, ..Exchange::default() },
            via,
            device,
            outcomes: Vec::new(),
            unheard: Some(unheard),
            delay: Duration::ZERO,
        }));
    }

    fn why_unheard(&self, address: u8) -> UnheardReason {
        let routed = || self.stations_by_address[usize::from(address)].iter().copied();
        if let Some(owner) = routed().find(|&index| self.stations[index].has_address(address)) {
            let is_absent = self.stations[owner].reachability.absent.is_some();
            return if is_absent { UnheardReason::OffBus(owner) } else { UnheardReason::WrongLine(owner) };
        }
        if address == BROADCAST {
            return UnheardReason::NobodyListens;
        }
        if self.neighbours[usize::from(address)] {
            return UnheardReason::Neighbour;
        }
        let had_window = routed().find(|&index| self.stations[index].reachability.address != address);
        had_window.map_or(UnheardReason::NoDevice, UnheardReason::WindowClosed)
    }
}

/// What the link is to do in place of sending the reply, if a fault closes the connection or silences the gateway.
fn link_fault_for(fired_faults: &[FiredFault], via: LinkKind) -> Option<OutgoingReply> {
    let link_fault = fired_faults.iter().find_map(|fired| match fired.effect {
        FaultEffect::Disconnect(ending) => Some(LinkFault::Disconnect(ending)),
        _ if fired.timeout && via == LinkKind::Gateway => Some(LinkFault::Timeout),
        _ => None,
    });
    link_fault.map(|link_fault| OutgoingReply { link_fault: Some(link_fault), ..OutgoingReply::default() })
}

/// Merges the devices' replies into what the line carries. Two or more collide, and make one damaged frame.
fn combine(responses: &mut [Response], reason: &mut Option<String>) -> Option<OutgoingReply> {
    let mut frames = responses.iter_mut().filter_map(|response| response.frame.take());
    let mut bytes = frames.next()?;
    let mut senders = 1;
    for other in frames {
        // An idle line reads as ones, so any sender's zero wins.
        bytes.resize(bytes.len().max(other.len()), 0xFF);
        bytes.iter_mut().zip(other).for_each(|(byte, other)| *byte &= other);
        senders += 1;
    }
    if senders > 1 {
        // Even equal replies are damaged, because they never start at the same moment.
        if rtu::is_intact(&bytes) {
            super::fault::break_crc(&mut bytes);
        }
        *reason = Some(format!(
            "{senders} devices answered at once and their replies collided; power them up one at a time"
        ));
    }
    Some(OutgoingReply { bytes, ..OutgoingReply::default() })
}
