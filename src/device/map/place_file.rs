//! Reads where a `[[point]]` stands, and what a master may do there.

use super::{Kind, Point, Type, access_spelled, point_file::Entry};
use crate::{
    rtu::Table,
    text::{self, Invalid, Item},
};

/// Where the first channel of an entry is in one table.
pub(super) struct Start<'a> {
    pub(super) table: Table,
    address: u16,
    item: Item<'a>,
}

impl<'a> Entry<'a> {
    pub(super) fn starts(&self) -> Result<Vec<Start<'a>>, Invalid> {
        let mut starts = Vec::new();
        for (table, item) in
            Table::ALL.into_iter().filter_map(|table| Some((table, self.keys.get(table.key())?)))
        {
            let address = item.integer(0..=u16::MAX).map_err(|error| match item.integer(0..=u32::MAX) {
                Ok(number) if table.address_of_reference(number).is_some() => {
                    item.error(format!("{number} is no wire address; write `reference = {number}`"))
                }
                _ => error,
            })?;
            starts.push(Start { table, address, item });
        }
        if let Some(item) = self.keys.get("reference") {
            if !starts.is_empty() {
                return Err(item.key_error("give either `reference` or a table's wire address; remove one"));
            }
            let wanted = "a 0xxxx, 1xxxx, 3xxxx or 4xxxx reference in five or six digits, counted from 1";
            let (table, address) =
                Table::of_reference(&item.text_or_integer()?).ok_or_else(|| item.expected(wanted))?;
            starts.push(Start { table, address, item });
        }
        Ok(starts)
    }

    /// A warning, if a decimal wire address has the form of a reference into its own table.
    pub(super) fn mistaken_reference(&self) -> Option<String> {
        let is_decimal = |item: Item<'_>| item.value.as_integer().is_none_or(|number| number.radix() == 10);
        self.starts().ok()?.into_iter().find_map(|Start { table, address, item }| {
            let wire = table.address_of_reference(address.into()).filter(|_| item.key != "reference" && is_decimal(item))?;
            let warning = item.error(format!(
                "{address} looks like a reference, which would be the wire address {wire}; if it is one, write \
                 `reference = {address}`, and if not, put `addresses = \"wire\"` at the top"
            ));
            Some(warning.0)
        })
    }

    pub(super) fn read_places(
        &self,
        point: &mut Point,
        starts: &[Start<'_>],
        channel: usize,
    ) -> Result<(), Invalid> {
        let stride = self.keys.read("stride", |item| item.integer(1..=65_535))?.unwrap_or(point.width());
        let of_channel = |first: u16, item: Item<'_>| {
            let address = usize::from(first) + channel * stride;
            if address + point.width() > 65_536 {
                return Err(item.error(format!("{} runs past address 65535; move it down", point.name)));
            }
            Ok(address as u16)
        };
        let mut places = Vec::new();
        for &Start { table, address, item } in starts {
            if table.holds_bits() && point.field.is_some() {
                return Err(item.key_error(format!("a {} has no bits to share; remove `bit`", table.noun())));
            }
            if point.ty == Type::Number || (table.holds_bits() && point.ty != Type::Bool) {
                return Err(item.key_error(format!(
                    "a {} cannot hold the type {}",
                    table.noun(),
                    point.ty.name()
                )));
            }
            places.push((table, of_channel(address, item)?));
        }
        point.write_at = self.keys.read("write_at", |item| of_channel(item.integer(0..=u16::MAX)?, item))?;
        point.places = places;
        let can_write = starts.iter().any(|start| start.table.is_writable()) && point.kind == Kind::Register;
        (point.readable, point.writable) =
            self.keys.read("access", read_access)?.unwrap_or((true, can_write));
        if (point.writable && !can_write) || (point.write_at.is_some() && !point.writable) {
            return Err(self
                .keys
                .table
                .error("a master can only write a `coil` or `holding` of kind \"register\""));
        }
        Ok(())
    }
}

fn read_access(item: Item<'_>) -> Result<(bool, bool), Invalid> {
    let word = item.text()?;
    access_spelled(word).ok_or_else(|| item.error(text::unknown("access", word, ["r", "w", "rw"])))
}
