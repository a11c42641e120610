//! Cyclic writes to an EEPROM.

use std::{collections::BTreeMap, time::Duration};

use crate::{
    bus::{Bus, Delivery},
    device::{
        Time,
        map::{self, Access, Map, Point, PointId},
    },
    judge::{
        Kind,
        cases::{Cases, Subject, Words},
    },
    rtu::{self, Request, Table},
    text::show_duration,
};

pub(super) const EEPROM_WEAR: Kind = Kind::finding("eeprom-wear");

/// So many writes to one register within [`PERIOD`] count as cyclic. At that rate a cell rated for
/// 100 000 writes lasts about a year.
const WRITES: u32 = 10;
const PERIOD: Duration = Duration::from_secs(3600);

struct Tally {
    since: Time,
    writes: u32,
}

/// By device and point.
#[derive(Default)]
pub(in crate::judge) struct Wear(BTreeMap<(usize, PointId), Tally>);

impl Wear {
    pub(in crate::judge) fn see(&mut self, delivery: &Delivery, bus: &Bus, cases: &mut Cases) {
        let now = bus.now();
        // After a fault, the master has to write again.
        for receipt in delivery.receipts.iter().filter(|receipt| !receipt.struck) {
            let Some(point) = receipt.eeprom_write else { continue };
            let fresh = || Tally { since: now, writes: 0 };
            let tally = self.0.entry((receipt.device, point)).or_insert_with(fresh);
            if now - tally.since > PERIOD {
                *tally = fresh();
            }
            tally.writes = tally.writes.saturating_add(1);
            if tally.writes >= WRITES {
                let map = bus.device(receipt.device).map();
                cases.add(EEPROM_WEAR, Subject::Device(receipt.device), now, || Words {
                    example: format!(
                        "{} is kept in EEPROM and was written {} times in {}",
                        map.point(point).name,
                        tally.writes,
                        show_duration(now - tally.since)
                    ),
                    cure: cure(map, point, &delivery.exchange.request),
                });
            }
        }
    }
}

fn cure(map: &Map, id: PointId, request: &[u8]) -> String {
    let point = map.point(id);
    let request = Request::parse(rtu::pdu(request)).ok();
    let writing = request.as_ref().and_then(Request::writing);
    let written =
        writing.map(|(table, start, values)| map.decode(table, Access::Write, start, values, |_| 0.0));
    let written = written.unwrap_or_default();
    let volatile = written
        .iter()
        .map(|(id, _)| map.point(*id))
        .find(|other| other.is_volatile() && other.settable && !other.view);
    if let Some(volatile) = volatile {
        format!(
            "write {} cyclically in a request of its own, and {} only when it changes",
            volatile.name, point.name
        )
    } else if is_output(map, point) {
        "this output outlasts a power cut and needs no refreshing: write it only when its value changes, and not \
         for blinking or pulsing"
            .into()
    } else {
        "write settings once, or only when a read shows that they differ".into()
    }
}

/// Whether a master uses the point to switch something, rather than to configure it.
fn is_output(map: &Map, point: &Point) -> bool {
    let is_coil = point.places.iter().any(|(table, _)| *table == Table::Coil);
    let drives_output = map
        .points()
        .any(|(_, other)| other.kind == map::Kind::Output && other.set_by.as_ref() == Some(&point.name));
    is_coil || drives_output || (point.name.ends_with("_command") && point.is_stored())
}
