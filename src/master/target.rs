//! What `read` and `write` are aimed at: a device, and points or raw addresses in it.

use std::sync::Arc;

use crate::{
    device::map::{Access, Map, Point},
    profile::parse_device,
    rtu::{Line, Table},
    text::{self, Invalid},
};

/// The device that a master talks to, with its register map if a model was named.
pub(crate) struct Target {
    pub(crate) address: u8,
    pub(crate) map: Option<Arc<Map>>,
    /// The model or the device file, as it was typed.
    model: String,
}

/// Consecutive addresses in one table.
#[derive(Clone, Copy)]
pub(super) struct AddressRange {
    pub(super) table: Table,
    pub(super) start: u16,
    pub(super) count: usize,
}

impl std::fmt::Display for AddressRange {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { table, start, count } = *self;
        write!(f, "{}:{start}", table.key())?;
        if count > 1 { write!(f, "-{}", usize::from(start) + count - 1) } else { Ok(()) }
    }
}

impl AddressRange {
    /// Parses `TABLE:FIRST[-LAST]` or references, or gives `None` for a point's name.
    pub(super) fn parse(word: &str, target: &Target) -> Result<Option<Self>, Invalid> {
        let is_name = target.map.as_ref().is_some_and(|map| map.find(word).is_ok());
        if !is_name && !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-') {
            return Ok(Some(Self::of_references(word)?));
        }
        let Some((table, addresses)) = word.split_once(':') else { return Ok(None) };
        let table = text::choose("table", table, &Table::ALL.map(|table| (table.key(), table)))?;
        let (first, last) = text::address_range(addresses).ok_or_else(|| {
            format!("{} needs wire addresses in 0..65535, like holding:7-10", text::quoted(word))
        })?;
        Ok(Some(Self { table, start: first, count: usize::from(last - first) + 1 }))
    }

    fn of_references(word: &str) -> Result<Self, String> {
        let (first, last) = word.split_once('-').unwrap_or((word, word));
        // A short number is more likely a wire address without its table than a coil.
        let read = |digits: &str| Table::of_reference(digits).filter(|_| digits.len() >= 5);
        match (read(first), read(last)) {
            (Some((table, start)), Some((same, end))) if table == same && start <= end => {
                Ok(Self { table, start, count: usize::from(end - start) + 1 })
            }
            _ => Err(format!(
                "{} is no reference; write one in five or six digits, like 40008 or 40008-40011, or a wire address \
                 like holding:7",
                text::quoted(word)
            )),
        }
    }

    pub(super) fn end(self) -> usize {
        usize::from(self.start) + self.count
    }
}

impl Target {
    /// Parses `MODEL[@ADDRESS]` or `ADDRESS`.
    pub(crate) fn parse(word: &str) -> Result<Self, Invalid> {
        let (map, addresses) = match text::integer(word) {
            Some(address) => (None, Some((address, address))),
            None => parse_device(word).map(|(model, addresses)| (Some(model.map), addresses))?,
        };
        match addresses.unwrap_or((1, 1)) {
            (first @ 0..=255, last) if first == last => {
                let model = match word.rsplit_once('@') {
                    Some((model, _)) if addresses.is_some() => model,
                    _ => word,
                };
                Ok(Self { address: first as u8, map, model: model.into() })
            }
            _ => Err(format!("{} must name one address in 0..255", text::quoted(word)).into()),
        }
    }

    pub(crate) fn default_line(&self) -> Line {
        self.map.as_ref().map_or(Line::STANDARD, |map| map.factory_line())
    }

    pub(super) fn max_quantity(&self, table: Table, access: Access) -> usize {
        let standard = if access == Access::Read { table.max_read() } else { table.max_write() };
        self.map.as_ref().map_or(standard.into(), |map| map.max_quantity(table, access))
    }

    /// Without a model, every function is worth a try.
    pub(super) fn supports(&self, function: u8) -> bool {
        self.map.as_ref().is_none_or(|map| map.functions.contains(&function))
    }

    /// Where a master reads or writes a point, if it can.
    pub(super) fn range_of(&self, point: &Point, access: Access) -> Option<AddressRange> {
        let (table, start) = point.places.iter().copied().find(|&(table, _)| match access {
            Access::Read => point.readable && self.supports(table.read_function()),
            Access::Write => point.writable && table.is_writable(),
        })?;
        let start = if access == Access::Write { point.write_at.unwrap_or(start) } else { start };
        Some(AddressRange { table, start, count: point.width() })
    }

    /// Finds a point and its addresses. If a master cannot reach it, another point may serve in its place.
    pub(super) fn point(&self, name: &str, access: Access) -> Result<(&Point, AddressRange), Invalid> {
        let map = self.map.as_ref().ok_or_else(|| {
            format!(
                "{} needs a model, like wr250@{}; raw addresses look like holding:7",
                text::quoted(name),
                self.address
            )
        })?;
        let named = map.point(map.find(name)?);
        // A substitute has the same address, like a coil's other meaning, or is the reading of a physical input.
        let is_substitute = |other: &&Point| match access {
            _ if !named.places.is_empty() => other.places == named.places,
            Access::Read => other.set_by.as_deref() == Some(name) && other.name.ends_with("_reading"),
            Access::Write => false,
        };
        let mut candidates =
            [named].into_iter().chain(map.points().map(|(_, point)| point).filter(is_substitute));
        candidates.find_map(|point| Some((point, self.range_of(point, access)?))).ok_or_else(|| {
            let verb = if access == Access::Read { "read" } else { "write" };
            format!("a master cannot {verb} {name}; `rbsim describe {}` shows what it can {verb}", self.model)
                .into()
        })
    }
}
