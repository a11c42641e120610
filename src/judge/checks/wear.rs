//! Cyclic writes to an EEPROM.

use std::{collections::BTreeMap, time::Duration};

use crate::{
    bus::{Bus, ServedRequest},
    device::{
        Time,
        map::{self, Access, Map, Point, PointId},
    },
    judge::{
        kind::Kind,
        mistakes::{Explanation, Mistakes, Subject},
    },
    rtu::{self, Request, Table},
    text::show_duration,
};

pub(super) const EEPROM_WEAR: Kind = Kind::finding("eeprom-wear");

/// This many writes to one register within [`PERIOD`] count as cyclic. At that rate a cell rated for
/// 100 000 writes lasts about a year.
const CYCLIC_WRITES: u32 = 10;
const PERIOD: Duration = Duration::from_secs(3600);

/// The writes to one point in the present period.
struct WriteCount {
    since: Time,
    writes: u32,
}

/// Counts EEPROM writes, by device and point.
#[derive(Default)]
pub(in crate::judge) struct Wear(BTreeMap<(usize, PointId), WriteCount>);

impl Wear {
    pub(in crate::judge) fn record(&mut self, served: &ServedRequest, bus: &Bus, mistakes: &mut Mistakes) {
        let now = bus.now();
        // After a fault, the master has to write again.
        for outcome in served.outcomes.iter().filter(|outcome| !outcome.is_disturbed()) {
            let Some(point) = outcome.eeprom_write else { continue };
            let fresh = || WriteCount { since: now, writes: 0 };
            let count = self.0.entry((outcome.device, point)).or_insert_with(fresh);
            if now - count.since > PERIOD {
                *count = fresh();
            }
            count.writes = count.writes.saturating_add(1);
            if count.writes >= CYCLIC_WRITES {
                let map = bus.device(outcome.device).map();
                mistakes.add(EEPROM_WEAR, Subject::Device(outcome.device), now, || Explanation {
                    example: format!(
                        "{} is kept in EEPROM and was written {} times in {}",
                        map.point(point).name,
                        count.writes,
                        show_duration(now - count.since)
                    ),
                    cure: cure(map, point, &served.exchange.request),
                });
            }
        }
    }
}

/// For a point that a trial has seen written again and again.
pub(in crate::judge) fn add_cyclic_write(
    bus: &Bus,
    (device, point): (usize, PointId),
    request: &[u8],
    period: Duration,
    mistakes: &mut Mistakes,
) {
    let map = bus.device(device).map();
    mistakes.add(EEPROM_WEAR, Subject::Device(device), bus.now(), || Explanation {
        example: format!(
            "{} is kept in EEPROM and is written every {}",
            map.point(point).name,
            show_duration(period)
        ),
        cure: cure(map, point, request),
    });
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
