//! Reads and checks a fault's keys.

use std::{ops::RangeInclusive, time::Duration};

use super::{Fault, FaultEffect, FaultError, FaultKind, WrongData};
use crate::{bus::Ending, device::Value, rtu::Exception, text};

const DEFAULT_DELAY: Duration = Duration::from_millis(500);
const DEFAULT_PAUSE: Duration = Duration::from_millis(50);
const MAX_DELAY: Duration = Duration::from_secs(600);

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
    /// The shortest and the longest.
    delay: Option<(Duration, Duration)>,
    bytes: Option<usize>,
    address: Option<u8>,
    timeout: bool,
}

impl FaultDraft {
    pub(crate) const KEYS: [&str; 13] = [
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
        "timeout",
    ];

    /// Takes one key. Only `registers` may have two values, its first and last.
    pub(crate) fn set(&mut self, key: &str, values: &[Value]) -> Result<(), FaultError> {
        let word = match values {
            [value] => value.to_string(),
            [first, last] if key == "registers" => format!("{first}-{last}"),
            _ => return Err(FaultError::NotOneValue { key: key.into() }),
        };
        let whole_number = |min: i64, max: i64| {
            let number = text::integer(&word).filter(|number| (min..=max).contains(number));
            number.ok_or_else(|| FaultError::OutOfRange { key: key.into(), min, max })
        };
        let must_be = |expected| FaultError::BadValue { key: key.into(), expected };
        match key {
            "kind" => self.kind = Some(text::choose("kind of fault", &word, &FaultKind::NAMES)?),
            "device" => self.device = Some(word),
            "bus" => self.bus = Some(word),
            "function" => self.function = Some(whole_number(1, 127)? as u8),
            "count" => self.count = Some(whole_number(1, u32::MAX.into())? as u64),
            "code" => self.code = Some(whole_number(1, 255)? as u8),
            "bytes" => self.bytes = Some(whole_number(1, 255)? as usize),
            "address" => self.address = Some(whole_number(0, 255)? as u8),
            "timeout" => self.timeout = text::flag(&word).ok_or_else(|| must_be("true or false"))?,
            "duration" => self.duration = Some(text::duration(&word)?),
            "delay" => {
                let (shortest, longest) = word.split_once("..").unwrap_or((&word, &word));
                let (shortest, longest) = (text::duration(shortest.trim())?, text::duration(longest.trim())?);
                if shortest > longest {
                    return Err(must_be(
                        "a time, or a range with the shorter time first, like \"20ms..200ms\"",
                    ));
                }
                if longest > MAX_DELAY {
                    return Err(FaultError::DelayTooLong);
                }
                self.delay = Some((shortest, longest));
            }
            "probability" => {
                let probability = word.parse().ok().filter(|probability| (0.0..=1.0).contains(probability));
                self.probability = Some(probability.ok_or_else(|| must_be("a number from 0 to 1"))?);
            }
            "registers" => {
                let range = text::address_range(&word);
                let (first, last) =
                    range.ok_or_else(|| must_be("a wire address, or a range like \"7-10\""))?;
                self.registers = Some(first.into()..=last.into());
            }
            _ => return Err(text::unknown("key", key, Self::KEYS).into()),
        }
        Ok(())
    }

    /// Checks the keys together, and makes the fault. `device` is the index of the device that [`Self::device`]
    /// names.
    pub(crate) fn finish(mut self, device: Option<usize>) -> Result<Fault, FaultError> {
        let kind = self.kind.ok_or(FaultError::NoKind)?;
        let effect = match kind {
            FaultKind::Disconnect => FaultEffect::Disconnect(Ending::Close),
            FaultKind::Corrupt => FaultEffect::Corrupt(WrongData::Higher),
            FaultKind::LateReply => FaultEffect::LateReply,
            FaultKind::Silence => FaultEffect::Silence,
            FaultKind::Exception => {
                FaultEffect::Exception(Exception(self.code.take().ok_or(FaultError::NoCode)?))
            }
            FaultKind::EepromFailure => FaultEffect::EepromFailure,
            FaultKind::DropReply => FaultEffect::DropReply,
            FaultKind::WrongAddress => FaultEffect::WrongAddress(self.address.take()),
            FaultKind::BadCrc => FaultEffect::BadCrc,
            FaultKind::Truncate => FaultEffect::Truncate(self.bytes.take()),
            FaultKind::Noise => FaultEffect::Noise(self.bytes.take().unwrap_or(4)),
            FaultKind::Delay => {
                let (shortest, longest) = self.delay.take().unwrap_or((DEFAULT_DELAY, DEFAULT_DELAY));
                FaultEffect::Delay(shortest, longest)
            }
            FaultKind::Split => {
                let (pause, longest) = self.delay.take().unwrap_or((DEFAULT_PAUSE, DEFAULT_PAUSE));
                if pause != longest {
                    let expected = "one time for a fault of kind split, and not a range";
                    return Err(FaultError::BadValue { key: "delay".into(), expected });
                }
                FaultEffect::Split(pause, self.bytes.take())
            }
        };
        let unused = [
            ("code", self.code.is_some()),
            ("delay", self.delay.is_some()),
            ("bytes", self.bytes.is_some()),
            ("address", self.address.is_some()),
            ("timeout", self.timeout && !kind.leaves_no_valid_reply()),
        ];
        if let Some((key, _)) = unused.into_iter().find(|(_, unused)| *unused) {
            return Err(FaultError::UnusedKey { key, kind });
        }
        let Self { function, registers, count, duration, probability, timeout, .. } = self;
        Ok(Fault { device, effect, function, registers, count, duration, probability, timeout })
    }
}
