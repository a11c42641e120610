//! The faults in force on a bus, and what they do to a reply.

use std::time::Duration;

use oorandom::Rand32;
use serde_json::json;

use super::{Effect, Fault, FaultKind};
use crate::{
    bus::{Answer, Twist},
    device::Time,
    rtu,
};

const MAX_FAULTS: usize = 1000;

/// A fault that has struck one request.
#[derive(Clone, Copy)]
pub(in crate::bus) struct Hit {
    device: Option<usize>,
    pub(in crate::bus) effect: Effect,
    pub(in crate::bus) timeout: bool,
}

impl Hit {
    pub(in crate::bus) fn covers(&self, index: usize) -> bool {
        self.device.is_none_or(|device| device == index)
    }
}

#[derive(Clone)]
pub(crate) struct Active {
    pub(crate) id: u64,
    pub(crate) fault: Fault,
    ends: Option<Time>,
    fired: u64,
    dice: Rand32,
}

impl Active {
    fn is_spent(&self, now: Time) -> bool {
        self.fault.count == Some(self.fired) || self.ends.is_some_and(|end| end <= now)
    }

    /// Its keys, with `count` and `duration` as what is left of them.
    pub(crate) fn to_json(&self, now: Time) -> serde_json::Map<String, serde_json::Value> {
        let (fault, time) = (&self.fault, |time| humantime::format_duration(time).to_string());
        let (code, delay, bytes, address) = match fault.effect {
            Effect::Exception(exception) => (Some(exception.0), None, None, None),
            Effect::WrongAddress(address) => (None, None, None, address),
            Effect::Truncate(bytes) => (None, None, bytes, None),
            Effect::Noise(bytes) => (None, None, Some(bytes), None),
            Effect::Delay(delay) => (None, Some(delay), None, None),
            Effect::Split(delay, bytes) => (None, Some(delay), bytes, None),
            _ => (None, None, None, None),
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
            ("delay", json!(delay.map(time))),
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

/// The faults of one bus. Each has dice of its own, so adding one does not change another's run.
pub(crate) struct Faults {
    active: Vec<Active>,
    seed: u64,
    added: u64,
    noise: Rand32,
}

impl Faults {
    pub(in crate::bus) fn new(seed: u64) -> Self {
        Self { active: Vec::new(), seed, added: 0, noise: Rand32::new(seed) }
    }

    pub(crate) fn add(&mut self, fault: Fault, now: Time) -> Result<&Active, String> {
        if self.active(now).len() >= MAX_FAULTS {
            return Err(format!("a bus can have at most {MAX_FAULTS} faults; remove some first"));
        }
        self.added += 1;
        let (ends, dice) =
            (fault.duration.map(|duration| now + duration), Rand32::new_inc(self.seed, self.added));
        self.active.push(Active { id: self.added, fault, ends, fired: 0, dice });
        Ok(&self.active[self.active.len() - 1])
    }

    pub(crate) fn active(&mut self, now: Time) -> &[Active] {
        self.active.retain(|active| !active.is_spent(now));
        &self.active
    }

    pub(crate) fn remove(&mut self, ids: &[u64]) {
        self.active.retain(|active| !ids.contains(&active.id));
    }

    /// The faults of some kinds that strike this request: at most one of each kind for each device.
    pub(in crate::bus) fn draw(
        &mut self,
        stage: impl Fn(FaultKind) -> bool,
        frame: &[u8],
        targets: &[usize],
        now: Time,
    ) -> Vec<Hit> {
        let mut hits: Vec<Hit> = Vec::new();
        if self.active(now).is_empty() {
            return hits;
        }
        for (_, kind) in FaultKind::NAMES.into_iter().filter(|(_, kind)| stage(*kind)) {
            for active in self.active.iter_mut().filter(|active| active.fault.kind() == kind) {
                let (device, effect) = (active.fault.device, active.fault.effect);
                // Once the request or reply is gone, no other fault is spent on it.
                let blocks = |hit: &&Hit| {
                    hit.effect.kind() == kind || hit.effect.loses_request() || hit.effect == Effect::DropReply
                };
                let is_open = |&index: &usize| {
                    device.is_none_or(|own| own == index)
                        && !hits.iter().filter(blocks).any(|hit| hit.covers(index))
                };
                if active.fault.matches(frame, targets)
                    && targets.iter().any(is_open)
                    && active
                        .fault
                        .probability
                        .is_none_or(|chance| f64::from(active.dice.rand_float()) < chance)
                {
                    active.fired += 1;
                    hits.push(Hit { device, effect, timeout: active.fault.timeout });
                }
            }
        }
        hits
    }

    pub(in crate::bus) fn spoil(&mut self, mut answer: Answer, hits: &[Hit]) -> Option<Answer> {
        for hit in hits {
            let bytes = &mut answer.bytes;
            let cut = |wanted: Option<usize>| wanted.unwrap_or(bytes.len() / 2).min(bytes.len() - 1).max(1);
            match hit.effect {
                Effect::DropReply => return None,
                Effect::WrongAddress(address) => readdress(bytes, address),
                Effect::Impostor(garble) => {
                    garble.apply(bytes);
                    readdress(bytes, None);
                }
                Effect::Corrupt(garble) => {
                    garble.apply(bytes);
                    if rtu::is_intact(bytes) {
                        break_crc(bytes);
                    }
                }
                Effect::LateReply => answer.twist = Some(Twist::Hold),
                Effect::BadCrc => break_crc(bytes),
                Effect::Truncate(keep) => bytes.truncate(cut(keep)),
                Effect::Noise(count) => {
                    drop(bytes.splice(..0, (0..count).map(|_| self.noise.rand_u32() as u8)))
                }
                Effect::Delay(delay) => answer.delay = delay,
                Effect::Split(pause, after) => answer.pause = Some((cut(after), pause)),
                Effect::Disconnect | Effect::Silence | Effect::Exception(_) | Effect::EepromFailure => {}
            }
            answer.sabotaged = true;
        }
        Some(answer)
    }
}

fn readdress(frame: &mut Vec<u8>, address: Option<u8>) {
    frame[0] = address.unwrap_or(frame[0] % 247 + 1);
    *frame = rtu::seal(frame[..frame.len() - 2].to_vec());
}

pub(in crate::bus) fn break_crc(frame: &mut [u8]) {
    if let Some(last) = frame.last_mut() {
        *last = !*last;
    }
}
