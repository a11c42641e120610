//! What stays the same when a master repeats a request.

use std::ops::Range;

use crate::{
    device::map::{Access, Map, PointId},
    rtu::{self, Request, Table},
};

/// A request without its device and its data. Reads sort before writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::trial) struct RequestShape {
    pub(in crate::trial) is_write: bool,
    pub(in crate::trial) function: u8,
    /// The table, the first address and the one after the last.
    span: Option<(Table, u32, u32)>,
}

impl RequestShape {
    pub(in crate::trial) fn of(frame: &[u8]) -> Self {
        let request = Request::parse(rtu::pdu(frame)).ok();
        let span = request.as_ref().and_then(Request::span);
        Self {
            is_write: request.as_ref().is_some_and(Request::writes),
            function: frame[1],
            span: span.map(|(table, addresses)| (table, addresses.start, addresses.end)),
        }
    }

    pub(in crate::trial) fn addresses(self) -> Option<Range<u32>> {
        self.span.map(|(_, first, end)| first..end)
    }

    pub(in crate::trial) fn reads_registers(self) -> bool {
        !self.is_write && self.span.is_some_and(|(table, ..)| !table.holds_bits())
    }

    /// The points that it reads or writes, wholly or in part.
    pub(in crate::trial) fn points(self, map: &Map) -> impl Iterator<Item = PointId> {
        let access = if self.is_write { Access::Write } else { Access::Read };
        self.span.into_iter().flat_map(move |(table, first, end)| {
            let slots = map.slots_in(table, access, &(first..end));
            slots.iter().flat_map(move |slot| map.points_at(table, access, slot))
        })
    }
}
