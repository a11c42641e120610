//! Reads the addresses of a `[[point]]`, and whether a master may read and write it.

use std::ops::RangeInclusive;

use super::entry::PointEntry;
use crate::{
    device::map::{Kind, Point, Type, parse_access},
    rtu::Table,
    text::{self, Invalid, Item},
};

/// The address of an entry's first channel in one table.
pub(super) struct FirstAddress<'a> {
    pub(super) table: Table,
    address: u16,
    item: Item<'a>,
}

impl<'a> PointEntry<'a> {
    pub(super) fn first_addresses(&self) -> Result<Vec<FirstAddress<'a>>, Invalid> {
        let mut starts = Vec::new();
        for table in Table::ALL {
            let Some(item) = self.keys.get(table.key()) else { continue };
            let address = item.integer(0..=u16::MAX).map_err(|error| match item.integer(0..=u32::MAX) {
                Ok(number) if table.address_of_reference(number).is_some() => item.error(format!(
                    "{number} is not a wire address; write `reference = {number}` in place of `{}`",
                    item.key
                )),
                _ => error,
            })?;
            starts.push(FirstAddress { table, address, item });
        }
        if let Some(item) = self.keys.get("reference") {
            if !starts.is_empty() {
                return Err(item
                    .key_error("give either `reference` or a table's wire address")
                    .with_cure("remove one"));
            }
            let wanted = "a 0xxxx, 1xxxx, 3xxxx or 4xxxx reference in five or six digits, counted from 1";
            let (table, address) =
                Table::of_reference(&item.text_or_integer()?).ok_or_else(|| item.expected(wanted))?;
            starts.push(FirstAddress { table, address, item });
        }
        Ok(starts)
    }

    /// Warns of a wire address that looks like a reference, such as `holding = 40001`.
    pub(super) fn reference_warning(&self) -> Option<String> {
        for FirstAddress { table, address, item } in self.first_addresses().ok()? {
            let is_decimal = item.value.as_integer().is_none_or(|number| number.radix() == 10);
            if item.key == "reference" || !is_decimal {
                continue;
            }
            let Some(wire) = table.address_of_reference(address.into()) else { continue };
            let warning = item.error(format!(
                "{address} looks like a reference, which would be the wire address {wire}; if it is one, write \
                 `reference = {address}` in place of `{}`, and if not, put `addresses = \"wire\"` at the top", item.key
            ));
            return Some(warning.to_string());
        }
        None
    }

    pub(super) fn read_places(
        &self,
        point: &mut Point,
        starts: &[FirstAddress<'_>],
        channel: usize,
    ) -> Result<(), Invalid> {
        let stride = self.keys.read("stride", |item| item.integer(1..=65_535))?.unwrap_or(point.width());
        let channel_address = |first: u16, item: Item<'_>| {
            let address = usize::from(first) + channel * stride;
            if address + point.width() > 65_536 {
                return Err(item
                    .error(format!("{} runs past address 65535", point.name))
                    .with_cure("give it a lower address"));
            }
            Ok(address as u16)
        };
        let mut places = Vec::new();
        for &FirstAddress { table, address, item } in starts {
            if table.holds_bits() && point.field.is_some() {
                return Err(item
                    .key_error(format!("a {} has no bits to share", table.noun()))
                    .with_cure("remove `bit` or `bits`"));
            }
            if point.ty == Type::Number || (table.holds_bits() && point.ty != Type::Bool) {
                return Err(item
                    .key_error(format!("a {} cannot hold the type {}", table.noun(), point.ty.name()))
                    .with_cure(if table.holds_bits() {
                        "remove `type`, or move the point to a register"
                    } else {
                        "choose one that a register holds, like \"u16\" or \"f32\""
                    }));
            }
            places.push((table, channel_address(address, item)?));
        }
        point.write_at =
            self.keys.read("write_at", |item| channel_address(item.integer(0..=u16::MAX)?, item))?;
        point.places = places;
        let can_write = starts.iter().any(|start| start.table.is_writable()) && point.kind == Kind::Register;
        let (readable, writable) = self.keys.read("access", read_access)?.unwrap_or((true, can_write));
        point.readable = readable;
        point.writable = writable;
        if !can_write && (point.writable || point.write_at.is_some()) {
            let message = "a master can only write a `coil` or `holding` of kind \"register\"";
            let cure = if point.writable {
                "make it one, or remove `access`"
            } else {
                "make it one, or remove `write_at`"
            };
            return Err(self.keys.table.error(message).with_cure(cure));
        }
        if point.write_at.is_some() && !point.writable {
            let item = self.keys.require("write_at")?;
            return Err(item
                .key_error("a read-only point has no address to write at")
                .with_cure("remove `write_at` or `access`"));
        }
        Ok(())
    }
}

fn read_access(item: Item<'_>) -> Result<(bool, bool), Invalid> {
    let word = item.text()?;
    parse_access(word).ok_or_else(|| item.error(text::unknown("access", word, ["r", "w", "rw"])))
}

/// Reads one address, or `[first, last]`.
pub(super) fn read_address_range(item: Item<'_>) -> Result<RangeInclusive<u16>, Invalid> {
    let ends = item.list().into_iter().map(|end| end.integer(0..=u16::MAX));
    match ends.collect::<Result<Vec<_>, _>>()?[..] {
        [only] => Ok(only..=only),
        [first, last] if first <= last => Ok(first..=last),
        _ => Err(item.expected("an address, or [first, last]")),
    }
}
