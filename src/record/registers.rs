//! What the traffic shows about a device's registers and bits.

use std::{collections::BTreeMap, time::Duration};

use super::history::{History, SeriesId};
use crate::rtu::Table;

/// This leaves room for a copy's other points, below the limit of a device file.
pub(super) const MAX_REGISTERS: usize = 60_000;

/// One register or bit.
pub(super) struct Register {
    /// The first value that was read. If it was never read, the first that was written.
    pub(super) first: u16,
    /// The last value that was read or written.
    pub(super) latest: u16,
    pub(super) is_written: bool,
    /// How often it changed by itself upwards, and downwards.
    pub(super) rises: u64,
    pub(super) falls: u64,
    /// Its changes that no write explains.
    pub(super) series: Option<SeriesId>,
    is_read: bool,
    /// The value of a write that was not confirmed, and its function code. The next read shows whether it was taken.
    unconfirmed: Option<(u16, u8)>,
}

#[derive(Default)]
pub(super) struct Registers {
    pub(super) all: BTreeMap<(Table, u16), Register>,
    /// Some registers were left out, because there are more than [`MAX_REGISTERS`].
    pub(super) is_incomplete: bool,
}

impl Registers {
    fn find_or_add(&mut self, table: Table, address: u16, value: u16) -> Option<&mut Register> {
        if self.all.len() >= MAX_REGISTERS && !self.all.contains_key(&(table, address)) {
            self.is_incomplete = true;
            return None;
        }
        Some(self.all.entry((table, address)).or_insert(Register {
            first: value,
            latest: value,
            is_written: false,
            rises: 0,
            falls: 0,
            series: None,
            is_read: false,
            unconfirmed: None,
        }))
    }

    /// Takes the values of a read. If they show that an unconfirmed write was taken, this returns its function code.
    pub(super) fn read(
        &mut self,
        table: Table,
        start: u16,
        values: &[u16],
        time: Duration,
        history: &mut History,
    ) -> Option<u8> {
        let mut write_function = None;
        for (address, &value) in (start..=u16::MAX).zip(values) {
            let Some(register) = self.find_or_add(table, address, value) else { continue };
            if !register.is_read {
                register.is_read = true;
                register.first = value;
            }
            match register.unconfirmed.take() {
                _ if value == register.latest => {}
                Some((written, code)) if written == value => {
                    register.is_written = true;
                    write_function = Some(code);
                }
                _ => {
                    register.rises += u64::from(value > register.latest);
                    register.falls += u64::from(value < register.latest);
                    let series = *register.series.get_or_insert_with(|| history.add_series());
                    history.push(series, time, value);
                }
            }
            register.latest = value;
        }
        write_function
    }

    /// Takes a write that the device confirmed.
    pub(super) fn write(&mut self, table: Table, start: u16, values: &[u16]) {
        for (address, &value) in (start..=u16::MAX).zip(values) {
            if let Some(register) = self.find_or_add(table, address, value) {
                register.is_written = true;
                register.latest = value;
            }
        }
    }

    /// Takes a write whose reply has not come, or never will.
    pub(super) fn write_unconfirmed(&mut self, table: Table, start: u16, values: &[u16], code: u8) {
        for (address, &value) in (start..=u16::MAX).zip(values) {
            if let Some(register) = self.all.get_mut(&(table, address)) {
                register.unconfirmed = Some((value, code));
            }
        }
    }

    pub(super) fn forget_unconfirmed(&mut self, table: Table, start: u16, count: usize) {
        let end = start.saturating_add(count as u16 - 1);
        self.all
            .range_mut((table, start)..=(table, end))
            .for_each(|(_, register)| register.unconfirmed = None);
    }

    /// Takes a confirmed request of function 22 (AP 6.16).
    pub(super) fn write_masked(&mut self, address: u16, and: u16, or: u16) {
        let before = self.all.get(&(Table::Holding, address)).map_or(0, |register| register.latest);
        self.write(Table::Holding, address, &[(before & and) | (or & !and)]);
    }

    pub(super) fn has_all(&self, table: Table, start: u16, count: usize) -> bool {
        (start..=u16::MAX).take(count).all(|address| self.all.contains_key(&(table, address)))
    }
}
