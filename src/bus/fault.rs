//! Faults that a test injects.

use std::{ops::RangeInclusive, time::Duration};

use oorandom::Rand32;
use serde_json::json;

use super::Answer;
use crate::{
    device::{Time, Value},
    rtu::{self, Exception, Request},
    text,
};

const MAX_FAULTS: usize = 1000;
const MAX_DELAY: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FaultKind {
    Silence,
    Exception,
    EepromFailure,
    DropReply,
    WrongAddress,
    BadCrc,
    Truncate,
    Noise,
    Delay,
    Split,
}

impl FaultKind {
    /// In the order in which they apply.
    pub(crate) const NAMES: [(&str, Self); 10] = [
        ("silence", Self::Silence),
        ("exception", Self::Exception),
        ("eeprom-failure", Self::EepromFailure),
        ("drop-reply", Self::DropReply),
        ("wrong-address", Self::WrongAddress),
        ("bad-crc", Self::BadCrc),
        ("truncate", Self::Truncate),
        ("noise", Self::Noise),
        ("delay", Self::Delay),
        ("split", Self::Split),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    pub(super) fn before_device(self) -> bool {
        matches!(self, Self::Silence | Self::Exception)
    }

    pub(super) fn on_reply(self) -> bool {
        !self.before_device() && self != Self::EepromFailure
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect {
    Silence,
    Exception(Exception),
    EepromFailure,
    DropReply,
    /// By default the next address.
    WrongAddress(Option<u8>),
    BadCrc,
    /// How many bytes are kept, by default half.
    Truncate(Option<usize>),
    Noise(usize),
    Delay(Duration),
    /// The pause, and the bytes before it.
    Split(Duration, Option<usize>),
}

impl Effect {
    pub(super) fn kind(self) -> FaultKind {
        match self {
            Self::Silence => FaultKind::Silence,
            Self::Exception(_) => FaultKind::Exception,
            Self::EepromFailure => FaultKind::EepromFailure,
            Self::DropReply => FaultKind::DropReply,
            Self::WrongAddress(_) => FaultKind::WrongAddress,
            Self::BadCrc => FaultKind::BadCrc,
            Self::Truncate(_) => FaultKind::Truncate,
            Self::Noise(_) => FaultKind::Noise,
            Self::Delay(_) => FaultKind::Delay,
            Self::Split(..) => FaultKind::Split,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Fault {
    /// The device's place on its bus, or `None` for all.
    pub(crate) device: Option<usize>,
    effect: Effect,
    function: Option<u8>,
    registers: Option<RangeInclusive<u32>>,
    count: Option<u64>,
    duration: Option<Duration>,
    probability: Option<f64>,
}

/// A fault's keys as they come in, from a profile or the API alike.
#[derive(Default)]
pub(crate) struct FaultDraft {
    pub(crate) device: Option<String>,
    pub(crate) bus: Option<String>,
    kind: Option<FaultKind>,
    function: Option<u8>,
    registers: Option<RangeInclusive<u32>>,
    count: Option<u64>,
    duration: Option<Duration>,
    probability: Option<f64>,
    code: Option<u8>,
    delay: Option<Duration>,
    bytes: Option<usize>,
    address: Option<u8>,
}

impl FaultDraft {
    pub(crate) const KEYS: [&str; 12] = [
        "kind",
        "device",
        "bus",
        "function",
        "registers",
        "count",
        "duration",
        "probability",
        "code",
        "delay",
        "bytes",
        "address",
    ];

    /// Takes one key. Only `registers` may have two values, its first and last.
    pub(crate) fn set(&mut self, key: &str, values: &[Value]) -> Result<(), String> {
        let word = match values {
            [value] => value.to_string(),
            [first, last] if key == "registers" => format!("{first}-{last}"),
            _ => return Err(format!("{} takes one value", text::quoted(key))),
        };
        let whole = |min: i64, max: i64| {
            let number = text::integer(&word).filter(|number| (min..=max).contains(number));
            number.ok_or_else(|| format!("`{key}` must be a whole number in {min}..{max}"))
        };
        match key {
            "kind" => self.kind = Some(text::choose("kind of fault", &word, &FaultKind::NAMES)?),
            "device" => self.device = Some(word),
            "bus" => self.bus = Some(word),
            "function" => self.function = Some(whole(1, 127)? as u8),
            "count" => self.count = Some(whole(1, u32::MAX.into())? as u64),
            "code" => self.code = Some(whole(1, 255)? as u8),
            "bytes" => self.bytes = Some(whole(1, 255)? as usize),
            "address" => self.address = Some(whole(0, 255)? as u8),
            "duration" => self.duration = Some(text::duration(&word)?),
            "delay" => {
                let delay = Some(text::duration(&word)?).filter(|&delay| delay <= MAX_DELAY);
                self.delay = Some(delay.ok_or("`delay` can be at most 10 minutes")?);
            }
            "probability" => {
                let probability = word.parse().ok().filter(|probability| (0.0..=1.0).contains(probability));
                self.probability = Some(probability.ok_or("`probability` must be a number from 0 to 1")?);
            }
            "registers" => {
                let range = text::integer_range(&word).filter(|&(first, last)| first >= 0 && last <= 0xFFFF);
                let (first, last) =
                    range.ok_or("`registers` must be a wire address, or a range like \"7-10\"")?;
                self.registers = Some(first as u32..=last as u32);
            }
            _ => return Err(text::unknown("key", key, Self::KEYS)),
        }
        Ok(())
    }

    /// `device` is the place on its bus of the device that [`Self::device`] names.
    pub(crate) fn finish(mut self, device: Option<usize>) -> Result<Fault, String> {
        let kinds = || text::list(FaultKind::NAMES.map(|(name, _)| name));
        let kind = self.kind.ok_or_else(|| format!("a fault needs a `kind`: {}", kinds()))?;
        let effect = match kind {
            FaultKind::Silence => Effect::Silence,
            FaultKind::Exception => Effect::Exception(Exception(
                self.code.take().ok_or("an exception needs a `code`, such as 6 for busy")?,
            )),
            FaultKind::EepromFailure => Effect::EepromFailure,
            FaultKind::DropReply => Effect::DropReply,
            FaultKind::WrongAddress => Effect::WrongAddress(self.address.take()),
            FaultKind::BadCrc => Effect::BadCrc,
            FaultKind::Truncate => Effect::Truncate(self.bytes.take()),
            FaultKind::Noise => Effect::Noise(self.bytes.take().unwrap_or(4)),
            FaultKind::Delay => Effect::Delay(self.delay.take().unwrap_or(Duration::from_millis(500))),
            FaultKind::Split => {
                Effect::Split(self.delay.take().unwrap_or(Duration::from_millis(50)), self.bytes.take())
            }
        };
        let left = [
            ("code", self.code.is_some()),
            ("delay", self.delay.is_some()),
            ("bytes", self.bytes.is_some()),
            ("address", self.address.is_some()),
        ];
        if let Some((key, _)) = left.into_iter().find(|(_, left)| *left) {
            return Err(format!("`{key}` has no meaning for a fault of kind {}; remove it", kind.name()));
        }
        let Self { function, registers, count, duration, probability, .. } = self;
        Ok(Fault { device, effect, function, registers, count, duration, probability })
    }
}

impl Fault {
    pub(crate) fn kind(&self) -> FaultKind {
        self.effect.kind()
    }

    fn matches(&self, frame: &[u8], targets: &[usize]) -> bool {
        let overlaps = |registers: &RangeInclusive<u32>| {
            let span = Request::parse(rtu::pdu(frame)).ok().and_then(|request| request.span());
            span.is_some_and(|(_, span)| span.start <= *registers.end() && span.end > *registers.start())
        };
        self.device.is_none_or(|device| targets.contains(&device))
            && self.function.is_none_or(|function| function == frame[1])
            && self.registers.as_ref().is_none_or(overlaps)
    }
}

/// A fault that has struck one request.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    device: Option<usize>,
    pub(super) effect: Effect,
}

impl Hit {
    pub(super) fn covers(&self, index: usize) -> bool {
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
    pub(super) fn new(seed: u64) -> Self {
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
    pub(super) fn draw(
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
                    hit.effect.kind() == kind || matches!(hit.effect, Effect::Silence | Effect::DropReply)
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
                    hits.push(Hit { device, effect });
                }
            }
        }
        hits
    }

    pub(super) fn spoil(&mut self, mut answer: Answer, hits: &[Hit]) -> Option<Answer> {
        for hit in hits {
            let bytes = &mut answer.bytes;
            let cut = |wanted: Option<usize>| wanted.unwrap_or(bytes.len() / 2).min(bytes.len() - 1).max(1);
            match hit.effect {
                Effect::DropReply => return None,
                Effect::WrongAddress(address) => {
                    bytes[0] = address.unwrap_or(bytes[0] % 247 + 1);
                    *bytes = rtu::seal(bytes[..bytes.len() - 2].to_vec());
                }
                Effect::BadCrc => break_crc(bytes),
                Effect::Truncate(keep) => bytes.truncate(cut(keep)),
                Effect::Noise(count) => {
                    drop(bytes.splice(..0, (0..count).map(|_| self.noise.rand_u32() as u8)))
                }
                Effect::Delay(delay) => answer.delay = delay,
                Effect::Split(pause, after) => answer.pause = Some((cut(after), pause)),
                Effect::Silence | Effect::Exception(_) | Effect::EepromFailure => {}
            }
            answer.sabotaged = true;
        }
        Some(answer)
    }
}

pub(super) fn break_crc(frame: &mut [u8]) {
    if let Some(last) = frame.last_mut() {
        *last = !*last;
    }
}
