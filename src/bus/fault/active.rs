//! The faults in force on a bus, and what they do to a reply.

use std::time::Duration;

use oorandom::Rand32;
use serde_json::json;

use super::{Fault, FaultEffect, FaultError, FaultKind};
use crate::{
    bus::{LinkFault, OutgoingReply, Split, outgoing_reply::first_part},
    device::Time,
    rtu,
};

pub(super) const MAX_FAULTS: usize = 1000;

/// A fault that has fired on one request.
#[derive(Clone, Copy)]
pub(in crate::bus) struct FiredFault {
    id: u64,
    device: Option<usize>,
    pub(in crate::bus) effect: FaultEffect,
    pub(in crate::bus) timeout: bool,
}

impl FiredFault {
    pub(in crate::bus) fn applies_to(&self, index: usize) -> bool {
        self.device.is_none_or(|device| device == index)
    }
}

/// A fault that has been added to a bus, and how often it has fired.
#[derive(Clone)]
pub(crate) struct ActiveFault {
    pub(crate) id: u64,
    pub(crate) fault: Fault,
    ends: Option<Time>,
    fired: u64,
    rng: Rand32,
}

impl ActiveFault {
    fn has_ended(&self, now: Time) -> bool {
        self.fault.count == Some(self.fired) || self.has_timed_out(now)
    }

    /// Whether its `duration` is over.
    pub(in crate::bus) fn has_timed_out(&self, now: Time) -> bool {
        self.ends.is_some_and(|end| end <= now)
    }

    /// Its keys for the API. `count` and `duration` give what is left of them.
    pub(crate) fn to_json(&self, now: Time) -> serde_json::Map<String, serde_json::Value> {
        let fault = &self.fault;
        let time = |time| humantime::format_duration(time).to_string();
        let code = match fault.effect {
            FaultEffect::Exception(exception) => Some(exception.0),
            _ => None,
        };
        let delay = match fault.effect {
            FaultEffect::Delay(shortest, longest) if shortest < longest => {
                Some(format!("{}..{}", time(shortest), time(longest)))
            }
            FaultEffect::Delay(delay, _) | FaultEffect::Split(delay, _) => Some(time(delay)),
            _ => None,
        };
        let bytes = match fault.effect {
            FaultEffect::Truncate(bytes) | FaultEffect::Split(_, bytes) => bytes,
            FaultEffect::Noise(bytes) => Some(bytes),
            _ => None,
        };
        let address = match fault.effect {
            FaultEffect::WrongAddress(address) => address,
            _ => None,
        };
        let keys = [
            ("id", json!(self.id)),
            ("kind", json!(fault.kind().name())),
            ("function", json!(fault.function)),
            ("registers", json!(fault.registers.as_ref().map(|range| [range.start(), range.end()]))),
            ("count", json!(fault.count.map(|count| count - self.fired))),
            (
                "duration",
                json!(self.ends.map(|end| time(Duration::from_millis((end - now).as_millis() as u64)))),
            ),
            ("probability", json!(fault.probability)),
            ("code", json!(code)),
            ("delay", json!(delay)),
            ("bytes", json!(bytes)),
            ("address", json!(address)),
            ("timeout", json!(fault.timeout.then_some(true))),
            ("fired", json!(self.fired)),
        ];
        keys.into_iter()
            .filter(|(_, value)| !value.is_null())
            .map(|(key, value)| (key.into(), value))
            .collect()
    }
}

/// The faults of one bus. Each has its own random generator, so that adding one does not change when another
/// fires.
pub(crate) struct Faults {
    active: Vec<ActiveFault>,
    seed: u64,
    added: u64,
    noise: Rand32,
}

impl Faults {
    pub(in crate::bus) fn new(seed: u64) -> Self {
        Self { active: Vec::new(), seed, added: 0, noise: Rand32::new(seed) }
    }

    pub(crate) fn add(&mut self, fault: Fault, now: Time) -> Result<&ActiveFault, FaultError> {
        if self.active(now).len() >= MAX_FAULTS {
            return Err(FaultError::TooMany);
        }
        self.added += 1;
        let ends = fault.duration.map(|duration| now + duration);
        let rng = Rand32::new_inc(self.seed, self.added);
        self.active.push(ActiveFault { id: self.added, fault, ends, fired: 0, rng });
        Ok(&self.active[self.active.len() - 1])
    }

    pub(crate) fn active(&mut self, now: Time) -> &[ActiveFault] {
        self.active.retain(|active| !active.has_ended(now));
        &self.active
    }

    /// Also finds a fault that has just used up its count.
    pub(in crate::bus) fn find(&self, id: u64) -> Option<&ActiveFault> {
        self.active.iter().find(|active| active.id == id)
    }

    pub(crate) fn remove(&mut self, ids: &[u64]) {
        self.active.retain(|active| !ids.contains(&active.id));
    }

    /// Fires the faults of the wanted kinds that match this request: at most one of each kind for each device.
    pub(in crate::bus) fn fire(
        &mut self,
        is_wanted: impl Fn(FaultKind) -> bool,
        frame: &[u8],
        targets: &[usize],
        now: Time,
    ) -> Vec<FiredFault> {
        let mut fired_faults: Vec<FiredFault> = Vec::new();
        if self.active(now).is_empty() {
            return fired_faults;
        }
        for (_, kind) in FaultKind::NAMES.into_iter().filter(|(_, kind)| is_wanted(*kind)) {
            for active in self.active.iter_mut().filter(|active| active.fault.kind() == kind) {
                let Fault { device, effect, probability, timeout, .. } = active.fault;
                // Once the request or its reply is lost, no other fault uses up its count on it.
                let blocks = |fired: &&FiredFault| {
                    fired.effect.kind() == kind
                        || fired.effect.loses_request()
                        || fired.effect == FaultEffect::DropReply
                };
                let can_fire_on = |&index: &usize| {
                    device.is_none_or(|own| own == index)
                        && !fired_faults.iter().filter(blocks).any(|fired| fired.applies_to(index))
                };
                if !active.fault.matches(frame, targets) || !targets.iter().any(can_fire_on) {
                    continue;
                }
                if probability.is_none_or(|chance| f64::from(active.rng.rand_float()) < chance) {
                    active.fired += 1;
                    let effect = effect.draw(&mut active.rng);
                    fired_faults.push(FiredFault { id: active.id, device, effect, timeout });
                }
            }
        }
        fired_faults
    }

    /// Returns the reply as these faults leave it, or `None` if one drops it.
    pub(in crate::bus) fn apply_to_reply(
        &mut self,
        mut reply: OutgoingReply,
        fired_faults: &[FiredFault],
    ) -> Option<OutgoingReply> {
        for fired in fired_faults {
            let bytes = &mut reply.bytes;
            match fired.effect {
                FaultEffect::DropReply => return None,
                FaultEffect::WrongAddress(address) => readdress(bytes, address),
                FaultEffect::WrongAddressAndData(wrong_data) => {
                    wrong_data.apply(bytes);
                    readdress(bytes, None);
                }
                FaultEffect::Corrupt(wrong_data) => {
                    wrong_data.apply(bytes);
                    if rtu::is_intact(bytes) {
                        break_crc(bytes);
                    }
                }
                FaultEffect::LateReply => reply.link_fault = Some(LinkFault::Hold { fault: fired.id }),
                FaultEffect::BadCrc => break_crc(bytes),
                FaultEffect::Truncate(keep) => bytes.truncate(first_part(keep, bytes.len())),
                FaultEffect::Noise(count) => {
                    drop(bytes.splice(..0, (0..count).map(|_| self.noise.rand_u32() as u8)))
                }
                FaultEffect::Delay(delay, _) => reply.delay = delay,
                FaultEffect::Split(pause, bytes) => reply.split = Some(Split { bytes, pause }),
                FaultEffect::Disconnect(_)
                | FaultEffect::Silence
                | FaultEffect::Exception(_)
                | FaultEffect::EepromFailure => {}
            }
            reply.has_fault = true;
        }
        Some(reply)
    }
}

fn readdress(frame: &mut Vec<u8>, address: Option<u8>) {
    frame[0] = address.unwrap_or(frame[0] % 247 + 1);
    *frame = rtu::with_crc(frame[..frame.len() - 2].to_vec());
}

pub(in crate::bus) fn break_crc(frame: &mut [u8]) {
    if let Some(last) = frame.last_mut() {
        *last = !*last;
    }
}
