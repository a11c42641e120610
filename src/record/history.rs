//! The changes of a device's values over time, in bounded memory.

use std::time::Duration;

/// A device keeps this many changes. Their rows fit into one log of a profile, whose size is limited.
const MAX_CHANGES: usize = 250_000;
const FIRST_STEP: Duration = Duration::from_millis(10);

/// Names one value of a [`History`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SeriesId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Change {
    /// In microseconds, on the source's clock.
    pub(super) time: u64,
    pub(super) value: u16,
}

/// When it is full, it keeps only the last change of each value within a step of time, and dates it at the end of that
/// step. All values share the steps, so the halves of a wide value still change together.
#[derive(Default)]
pub(super) struct History {
    series: Vec<Vec<Change>>,
    changes: usize,
    /// In microseconds. It is 0 while every change is kept.
    step: u64,
    latest: u64,
}

impl History {
    pub(super) fn add_series(&mut self) -> SeriesId {
        self.series.push(Vec::new());
        SeriesId(self.series.len() - 1)
    }

    pub(super) fn push(&mut self, id: SeriesId, time: Duration, value: u16) {
        // A capture's clock can be set back while it runs.
        self.latest = self.latest.max(time.as_micros() as u64);
        let time = self.latest.next_multiple_of(self.step.max(1));
        let series = &mut self.series[id.0];
        match series.last_mut() {
            Some(last) if last.time >= time => last.value = value,
            _ => {
                series.push(Change { time, value });
                self.changes += 1;
            }
        }
        while self.changes > MAX_CHANGES {
            self.double_step();
        }
    }

    fn double_step(&mut self) {
        self.step = (2 * self.step).max(FIRST_STEP.as_micros() as u64);
        for series in &mut self.series {
            series.iter_mut().for_each(|change| change.time = change.time.next_multiple_of(self.step));
            keep_last_of_each_time(series);
            series.shrink_to_fit();
        }
        self.changes = self.series.iter().map(Vec::len).sum();
    }

    pub(super) fn changes(&self, id: SeriesId) -> &[Change] {
        &self.series[id.0]
    }

    /// The time between the changes that are kept, if some had to be left out.
    pub(super) fn thinned_to(&self) -> Option<Duration> {
        (self.step > 0).then(|| Duration::from_micros(self.step))
    }
}

pub(super) fn keep_last_of_each_time(changes: &mut Vec<Change>) {
    changes.dedup_by(|later, earlier| {
        let is_same_time = later.time == earlier.time;
        if is_same_time {
            earlier.value = later.value;
        }
        is_same_time
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_history_is_thinned_and_never_mixes_the_halves_of_a_counter() {
        let mut history = History::default();
        let (high, low) = (history.add_series(), history.add_series());
        // The counter rises by 1000 every 7 ms.
        for tick in 1..=600_000_u64 {
            let (time, count) = (Duration::from_millis(7 * tick), 1000 * tick);
            if count >> 16 != (count - 1000) >> 16 {
                history.push(high, time, (count >> 16) as u16);
            }
            history.push(low, time, count as u16);
        }
        assert!(history.changes <= MAX_CHANGES && history.changes > MAX_CHANGES / 4);
        assert!(history.thinned_to().is_some());
        let highs = history.changes(high);
        for change in history.changes(low) {
            let known = highs.partition_point(|high| high.time <= change.time);
            let high = known.checked_sub(1).map_or(0, |index| highs[index].value);
            let tick = (change.time / 7000).min(600_000);
            assert_eq!(u64::from(high) << 16 | u64::from(change.value), 1000 * tick);
        }
    }
}
