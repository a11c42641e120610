//! Exceptions, each with its reason and the likely cure.

use std::ops::Range;

use super::map::{Access, Map, Point, Raw};
use crate::{
    rtu::{Exception, Malformed, Table, function},
    text,
};

/// Why a device answers with an exception, and what the master should do instead.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Refusal {
    pub(crate) exception: Exception,
    pub(crate) reason: String,
    pub(crate) cure: String,
}

impl Refusal {
    pub(crate) fn new(exception: Exception, reason: impl Into<String>, cure: impl Into<String>) -> Self {
        Self { exception, reason: reason.into(), cure: cure.into() }
    }

    pub(super) fn function(map: &Map, code: u8) -> Self {
        use function::*;
        let pairs =
            [(WRITE_REGISTER, WRITE_REGISTERS), (WRITE_COIL, WRITE_COILS), (READ_HOLDING, READ_INPUT)];
        let alternative = pairs.into_iter().find_map(|(a, b)| {
            if code == a {
                Some(b)
            } else if code == b {
                Some(a)
            } else {
                None
            }
        });
        let cure = match alternative {
            Some(alternative) if map.functions.contains(&alternative) => {
                format!("use function {alternative:02} instead")
            }
            _ => format!("use one of {}", map.show_functions()),
        };
        Self::new(Exception::FUNCTION, format!("the {} has no function {code:02}", map.model), cure)
    }

    /// For an exception that a `[[reply]]` of the device file gives.
    pub(super) fn fixed(exception: Exception) -> Self {
        Self::new(
            exception,
            "its device file gives this reply",
            "look up in the device's manual why it refuses this",
        )
    }

    pub(super) fn malformed(malformed: &Malformed) -> Self {
        let (exception, cure) = match malformed {
            Malformed::Function(_) | Malformed::MeiType(_) => {
                (Exception::FUNCTION, "use a function of this device")
            }
            Malformed::Quantity { .. } => (Exception::VALUE, "keep the quantity within that range"),
            _ => (Exception::VALUE, "check how the master builds this request"),
        };
        Self::new(exception, malformed.to_string(), cure)
    }

    /// For addresses that the map does not cover.
    pub(super) fn address(map: &Map, table: Table, access: Access, addresses: &Range<u32>) -> Self {
        let has = |access, address| map.slot(table, access, address).is_some();
        let missing = addresses.clone().find(|&address| !has(access, address)).unwrap_or(addresses.start);
        let noun = table.noun();
        let reason = match access {
            Access::Write if has(Access::Read, missing) => format!("{noun} {missing} is read-only"),
            Access::Read if has(Access::Write, missing) => format!("{noun} {missing} is write-only"),
            _ => format!("there is no {noun} {missing}"),
        };
        let start = addresses.start;
        let fits = |start: &u32| map.covers(table, access, &(*start..start + addresses.len() as u32));
        // Some manuals count their references from 40000.
        let references = [start, start + 1].map(|number| table.address_of_reference(number).map(u32::from));
        let neighbours = [start.checked_sub(1), Some(start + 1)];
        let cure = if let Some(address) = references.into_iter().flatten().find(fits) {
            let digit = &table.reference(0)[..1];
            format!("{start} looks like a {digit}xxxx reference; send the wire address {address}")
        } else if let Some(address) = neighbours.into_iter().flatten().find(fits) {
            format!("the address may be off by one: starting at {address} instead of {start} would work")
        } else if map.slots(table, access).is_empty() {
            format!("the {} has no such {noun}s", map.model)
        } else {
            let verb = if access == Access::Read { "read" } else { "write" };
            format!("{verb} within {}", map.show_addresses(table, access))
        };
        Self::new(Exception::ADDRESS, reason, cure)
    }

    pub(super) fn value(point: &Point, raw: &Raw) -> Self {
        let written = match raw {
            Raw::Number(number) => super::Value::Number(*number).to_string(),
            Raw::BigInteger(whole) => whole.to_string(),
            Raw::Invalid => "NaN".into(),
            Raw::Text(text) => text::quoted(text),
        };
        let reason = format!("{written} is out of range for {}", point.name);
        Self::new(Exception::VALUE, reason, format!("write {}", point.allowed_raw()))
    }
}
