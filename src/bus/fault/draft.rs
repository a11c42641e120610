//! Reads and checks a fault's keys.

use std::{ops::RangeInclusive, time::Duration};

use super::{Effect, Fault, FaultKind, Garble};
use crate::{device::Value, rtu::Exception, text};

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
    delay: Option<Duration>,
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
            "timeout" => self.timeout = text::flag(&word).ok_or("`timeout` must be true or false")?,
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
                let range = text::address_range(&word);
                let (first, last) =
                    range.ok_or("`registers` must be a wire address, or a range like \"7-10\"")?;
                self.registers = Some(first.into()..=last.into());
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
            FaultKind::Disconnect => Effect::Disconnect,
            FaultKind::Corrupt => Effect::Corrupt(Garble::Higher),
            FaultKind::LateReply => Effect::LateReply,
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
            ("timeout", self.timeout && !kind.costs_the_reply()),
        ];
        if let Some((key, _)) = left.into_iter().find(|(_, left)| *left) {
            return Err(format!("`{key}` has no meaning for a fault of kind {}; remove it", kind.name()));
        }
        let Self { function, registers, count, duration, probability, timeout, .. } = self;
        Ok(Fault { device, effect, function, registers, count, duration, probability, timeout })
    }
}
