//! Writes what changed on a device as a CSV log, with one row for each change.

use std::{fmt::Write, time::Duration};

use crate::record::history::{Change, History, SeriesId, keep_last_of_each_time};

/// A point whose value changed by itself.
pub(super) struct ChangingPoint {
    pub(super) name: String,
    pub(super) first: u16,
    pub(super) series: SeriesId,
}

pub(super) fn text(points: &[ChangingPoint], history: &History, start: Duration) -> String {
    let mut rows = Vec::new();
    for point in points {
        // A signal starts with its first row, so each point needs one at time 0.
        let mut changes = vec![Change { time: 0, value: point.first }];
        for change in history.changes(point.series) {
            let millis = change.time.saturating_sub(start.as_micros() as u64) / 1000;
            changes.push(Change { time: millis.max(1), ..*change });
        }
        keep_last_of_each_time(&mut changes);
        rows.extend(changes.into_iter().map(|change| (change, &point.name)));
    }
    rows.sort_by_key(|(change, _)| change.time);
    let mut text = String::from("time (ms),point,value\n");
    for (Change { time, value }, name) in rows {
        let _ = writeln!(text, "{time},{name},{value}");
    }
    text
}
