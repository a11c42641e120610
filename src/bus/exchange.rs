//! One frame's way over the bus: who hears it, who answers, and what becomes of the answer.

use std::time::Duration;

use super::{
    Bus, FindingKind, Station, What,
    fault::{Effect, FaultKind, Hit},
    journal::Exchange,
};
use crate::{
    device::{Response, Sabotage},
    judge::Subject,
    rtu::{self, BROADCAST, Heard, function},
    text,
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
    pub(crate) fn overhear(&mut self, frame: Vec<u8>, heard: Heard) {
        self.traffic.count_intact(heard);
        self.judge.meet_neighbour(frame[0]);
        self.record(None, What::Overheard(frame));
    }

    pub(crate) fn hear_damage(&mut self, bytes: Vec<u8>) {
        self.traffic.count_damaged();
        let cure = "check the master's CRC (low byte first), the line settings and the wiring";
        self.judge.find(FindingKind::DamagedFrame, Subject::Bus, self.now, || {
            (super::decode::damage(&bytes), cure.into())
        });
        self.record(None, What::Damaged(bytes));
    }

    /// Notes bytes that were sent to the Modbus TCP gateway and never got as far as the line.
    pub(crate) fn hear_foreign_protocol(&mut self, bytes: Vec<u8>) {
        let example = || format!("{} is no Modbus TCP header", rtu::hex(&bytes[..bytes.len().min(7)]));
        let cure = "--tcp speaks Modbus TCP; for RTU frames over TCP use --rtu-tcp";
        self.judge.find(FindingKind::DamagedFrame, Subject::Bus, self.now, || (example(), cure.into()));
        self.record(None, What::Damaged(bytes));
    }

    /// Notes that a request came while a reply was still on its way out.
    pub(crate) fn hear_too_early(&mut self, request: &[u8]) {
        let example =
            || format!("{} came before the previous reply was out", super::decode::request(request, None));
        let cure =
            "send one request at a time, and wait for its reply or a timeout longer than the reply takes";
        self.judge.find(FindingKind::EarlyRequest, Subject::Bus, self.now, || (example(), cure.into()));
    }

    /// Delivers an intact request.
    pub(crate) fn request(&mut self, frame: &[u8], heard: Heard) -> Option<Answer> {
        let address = frame[0];
        self.judge.master_resumes(self.now);
        let hears = |index: &usize| self.stations[*index].hears(address, heard);
        let targets: Vec<usize> = match address {
            BROADCAST => (0..self.stations.len()).filter(hears).collect(),
            _ => self.routes[usize::from(address)].iter().copied().filter(hears).collect(),
        };
        if targets.is_empty() {
            self.traffic.count_intact(heard);
            self.go_unheard(frame, heard);
            return None;
        }

        let mut hits = self.faults.draw(FaultKind::before_device, frame, &targets, self.now);
        let is_lost =
            |hits: &[Hit], index| hits.iter().any(|hit| hit.effect == Effect::Silence && hit.covers(index));
        // A device that loses the request is brought up to date before it is counted.
        for &index in targets.iter().filter(|&&index| is_lost(&hits, index)) {
            self.enter(index);
        }
        if !targets.iter().all(|&index| is_lost(&hits, index)) {
            self.traffic.count_intact(heard);
        }
        let mut responses = Vec::with_capacity(targets.len());
        for &index in &targets {
            if !is_lost(&hits, index) {
                self.enter(index);
            }
            self.judge.see_request(index, &self.stations[index].device, self.now);
            responses.push(if is_lost(&hits, index) {
                Response::default()
            } else {
                self.serve(index, frame, &mut hits)
            });
        }
        let mut reason = responses.iter().find_map(|response| response.silence).map(String::from);
        let mut answer = combine(&mut responses, &mut reason);
        if answer.is_some() {
            let late_hits = self.faults.draw(FaultKind::on_reply, frame, &targets, self.now);
            answer = answer.and_then(|answer| self.faults.spoil(answer, &late_hits));
            hits.extend(late_hits);
        }
        if let Some(answer) = &answer {
            self.count_reply(answer, heard);
        }

        // One device's refusal of a broadcast is no fault of the master's if another takes it.
        let refused = responses.iter().all(|response| response.refusal.is_some());
        let refusal = responses[0].refusal.take().filter(|_| refused);
        let sole = Some(targets[0]).filter(|_| targets.len() == 1 || refusal.is_some());
        if address == BROADCAST && function::only_reads(frame[1]) {
            let reason = reason.insert("a broadcast cannot read".into());
            let cure = "send reads to the device's own address; 0 is the broadcast address";
            self.judge.find(FindingKind::UnsupportedFunction, Subject::Bus, self.now, || {
                (reason.clone(), cure.into())
            });
        }
        for (&index, response) in targets.iter().zip(&responses) {
            let Station { device, presence, .. } = &self.stations[index];
            if hits.iter().any(|hit| hit.covers(index)) {
                let delay = answer.as_ref().map_or(Duration::ZERO, |answer| answer.delay);
                self.judge.excuse_fault(index, self.now, delay);
                self.judge.excuse_change(index, *presence, device.presence());
            } else if let Some(point) = response.eeprom_write {
                self.judge.see_eeprom_write(index, device, point, self.now);
            }
        }
        if let Some(refusal) =
            refusal.as_ref().filter(|_| !hits.iter().any(|hit| hit.effect.kind() == FaultKind::Exception))
        {
            self.judge.see_refusal(targets[0], &self.stations[targets[0]].device, frame, refusal, self.now);
        }

        let (reply, faults) =
            (answer.as_ref().map(|answer| answer.bytes.clone()), hits.iter().map(|hit| hit.effect.kind()));
        let exchange = Exchange {
            request: frame.to_vec(),
            reply,
            refusal: refusal.map(Box::new),
            reason,
            faults: faults.collect(),
        };
        self.record(sole, What::Exchange(exchange));
        targets.into_iter().for_each(|index| self.leave(index));
        self.watch();
        answer
    }

    fn serve(&mut self, index: usize, frame: &[u8], hits: &mut Vec<Hit>) -> Response {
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

    /// Works out why no device heard a request, and whether the master could have known.
    fn go_unheard(&mut self, frame: &[u8], heard: Heard) {
        let address = frame[0];
        let routed = || self.routes[usize::from(address)].iter().copied();
        let owner = routed().find(|&index| self.stations[index].has_address(address));
        let (index, reason, finding) = match owner {
            Some(index) => {
                let presence = self.stations[index].presence;
                let deaf = format!("it is set to {}, but the request came at {heard}", presence.line);
                let finding = (FindingKind::WrongLine, format!("set the master to {}", presence.line));
                (
                    Some(index),
                    presence.absent.map_or(deaf, String::from),
                    presence.absent.is_none().then_some(finding),
                )
            }
            None if address == BROADCAST => (None, "no device is listening".into(), None),
            None => {
                let windows = routed().filter(|&index| self.stations[index].presence.address != address);
                let (index, reason, finding) = self.explain_absence(address, windows.min());
                (index, reason, Some(finding))
            }
        };
        let subject = owner.map_or(Subject::Address(address), Subject::Device);
        match finding.filter(|_| !self.judge.is_excused(address)) {
            Some((kind, cure)) => {
                let example = || format!("{}: {reason}", super::decode::request(frame, None));
                self.judge.find(kind, subject, self.now, || (example(), cure));
            }
            None => self.judge.master_waits(self.now, Duration::ZERO),
        }
        let reason = (!self.judge.is_neighbour(address) || owner.is_some()).then_some(reason);
        self.record(
            index,
            What::Exchange(Exchange { request: frame.to_vec(), reason, ..Exchange::default() }),
        );
    }

    /// `closed` is a device whose setup window was at this address.
    fn explain_absence(
        &self,
        address: u8,
        closed: Option<usize>,
    ) -> (Option<usize>, String, (FindingKind, String)) {
        if let Some(index) = closed {
            let reason = format!("no device at {address}: the setup window has closed");
            let cure =
                format!("use {address} only just after power-on, to give the device an address of its own");
            return (Some(index), reason, (FindingKind::SetupWindowClosed, cure));
        }
        let (reason, cure) = match self.stations.iter().find(|station| station.device.is_factory_new()) {
            Some(Station { device, .. }) => {
                let (id, model) = (&device.identity.id, &device.map().model);
                let cure = format!("give it an address through its setup window, or start it as {model}@1");
                (format!("no device at {address}: {id} is factory-new"), cure)
            }
            None => {
                let present = (1..=u8::MAX).filter(|&address| {
                    self.routes[usize::from(address)]
                        .iter()
                        .any(|&index| self.stations[index].presence.address == address)
                });
                (
                    format!("no device at {address}"),
                    format!("use an address that is on the bus: {}", text::list(present)),
                )
            }
        };
        (None, reason, (FindingKind::AbsentAddress, cure))
    }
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
