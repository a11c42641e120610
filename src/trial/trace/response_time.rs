//! Measures how long a master takes to show new inputs, before anything is known about its text.
//!
//! All inputs are moved once. A number that took no new values before, and takes some then, has responded.

use std::{
    collections::{HashMap, HashSet},
    time::Duration,
};

const MAX_NAMES: usize = 4096;
const MAX_VALUES: usize = 1024;
/// So many names that are new and come only once show that the text has random parts.
const RANDOM_NAMES: usize = 5;

struct History {
    /// Rounded to four digits, so that a filter counts as settled once it is close.
    values: HashSet<String>,
    first_seen: Duration,
    last_seen: Duration,
    last_new_value: Duration,
    /// The longest wait for a value that had come before. A master that reports only changes has none.
    interval: Duration,
    /// It took new values by itself, as a counter does.
    was_restless: bool,
    /// How often it came with a new value, and with one that it had before.
    new_count: usize,
    repeat_count: usize,
    /// It came again and again with the same value before the inputs moved.
    was_steady: bool,
    last_value: f64,
    /// The sizes of its first changes since the inputs moved.
    first_steps: Vec<f64>,
}

impl History {
    /// It has jumped, and then kept moving at an even pace, as the output of a PI controller does. It will not come
    /// to rest. A filter slows down, and an average does not jump.
    fn drifts(&self) -> bool {
        let [jump, second, _, fourth] = self.first_steps[..] else { return false };
        jump >= 3.0 * second && fourth >= 0.45 * second
    }
}

/// What the move of the inputs has shown so far.
#[derive(Debug, Default, PartialEq)]
pub(in crate::trial) struct Response {
    /// When the last of the responding numbers took its last new value.
    pub(in crate::trial) settled_at: Option<Duration>,
    /// The longest time between two reports of a responding number.
    pub(in crate::trial) interval: Duration,
    /// Some numbers change all the time, so that a response might hide among them.
    pub(in crate::trial) has_restless_numbers: bool,
    /// The names of the numbers that drift.
    pub(in crate::trial) drifting: Vec<u64>,
}

#[derive(Default)]
pub(in crate::trial) struct ResponseTimer {
    histories: HashMap<u64, History>,
    moved_at: Duration,
    cycle: Duration,
    /// New names kept coming while nothing moved, as the letters and digits of a random id give.
    has_random_names: bool,
}

impl ResponseTimer {
    /// `name` is a hash of where the number stands.
    pub(in crate::trial) fn record(&mut self, name: u64, value: f64, at: Duration) {
        if self.histories.len() >= MAX_NAMES && !self.histories.contains_key(&name) {
            return;
        }
        let history = self.histories.entry(name).or_insert_with(|| History {
            values: HashSet::new(),
            first_seen: at,
            last_seen: at,
            last_new_value: at,
            interval: Duration::ZERO,
            was_restless: false,
            new_count: 0,
            repeat_count: 0,
            was_steady: false,
            last_value: value,
            first_steps: Vec::new(),
        });
        let rounded = format!("{value:.3e}");
        if history.values.contains(&rounded) {
            // A master that reports only changes repeats a value if the move has come in the middle of its cycle.
            if history.repeat_count > 0 || at >= self.moved_at + self.cycle * 2 {
                history.interval = history.interval.max(at.saturating_sub(history.last_seen));
            }
            history.repeat_count += 1;
        } else {
            history.new_count += 1;
            // Numbers that share a name change within one cycle, which must not look like a drift.
            let is_later = history.first_steps.is_empty() || at >= history.last_new_value + self.cycle / 2;
            if is_later && history.first_steps.len() < 4 {
                history.first_steps.push((value - history.last_value).abs());
            }
            history.last_new_value = at;
            if history.values.len() < MAX_VALUES {
                history.values.insert(rounded);
            }
        }
        history.last_seen = at;
        history.last_value = value;
    }

    /// Call this when the inputs move. They have stood still for `quiet_time`, and the master has this `cycle`.
    pub(in crate::trial) fn start(&mut self, now: Duration, quiet_time: Duration, cycle: Duration) {
        self.moved_at = now;
        self.cycle = cycle;
        let late_names = self.histories.values().filter(|history| history.first_seen + quiet_time / 2 > now);
        self.has_random_names =
            late_names.filter(|history| history.repeat_count == 0).count() >= RANDOM_NAMES;
        for history in self.histories.values_mut() {
            history.was_steady = history.repeat_count > history.new_count * 2;
            history.first_steps.clear();
            // Numbers that share a name all come for the first time within a cycle. The limit lies between two
            // cycles, because a slow master has reported only three times by now, each with some jitter.
            let is_past_first_cycle = history.last_new_value > history.first_seen + cycle * 3 / 2;
            history.was_restless = is_past_first_cycle && history.last_new_value + quiet_time / 2 > now;
        }
    }

    pub(in crate::trial) fn response(&self, now: Duration) -> Response {
        let half_time = self.moved_at + (now - self.moved_at) / 2;
        let changed = || self.histories.iter().filter(|(_, history)| history.last_new_value >= self.moved_at);
        let is_restless = |history: &History| {
            (history.was_restless && history.last_new_value > half_time)
                || (self.has_random_names && !history.was_steady)
                || history.drifts()
        };
        // A line that comes for the first time is more likely some message, unless nothing else has responded.
        let is_known = |history: &History| history.first_seen < self.moved_at;
        let has_known_response = changed().any(|(_, history)| is_known(history) && !is_restless(history));
        let mut response = Response::default();
        for (name, history) in changed() {
            if history.drifts() {
                response.drifting.push(*name);
            }
            if is_restless(history) {
                response.has_restless_numbers = true;
            } else if is_known(history) || !has_known_response {
                response.settled_at = response.settled_at.max(Some(history.last_new_value));
                response.interval = response.interval.max(history.interval);
            }
        }
        response
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trial::test_data::ms;

    /// The inputs move at 3 s. Each function gives one number of a line that comes every `interval` ms.
    fn response(interval: usize, numbers: &[fn(u64) -> u64]) -> Response {
        let mut timer = ResponseTimer::default();
        for time in (0..6000).step_by(interval) {
            if time == 3000 {
                timer.start(ms(time), ms(3000), ms(20));
            }
            for (name, number) in (0..).zip(numbers) {
                timer.record(name, number(time) as f64, ms(time));
            }
        }
        timer.response(ms(6000))
    }

    #[test]
    fn a_late_value_is_timed_and_a_counter_is_not() {
        let late = |time| if time >= 3400 { 76 } else { 72 };
        let expected = Response {
            settled_at: Some(ms(3400)),
            interval: ms(100),
            has_restless_numbers: true,
            drifting: Vec::new(),
        };
        assert_eq!(response(100, &[late, |time| time / 100]), expected);
        assert_eq!(response(1000, &[late]).interval, ms(1000));
        assert_eq!(response(100, &[|_| 72]), Response::default());
    }

    #[test]
    fn a_pi_controller_drifts_and_a_filter_or_an_average_does_not() {
        let pi = |time: u64| if time >= 3000 { 500 + (time - 3000) / 100 } else { 300 };
        let average = |time: u64| 300 + time.saturating_sub(2900).min(2000) / 10;
        let filter = |time: u64| 7561 - 6561 / 3u64.pow(time.saturating_sub(2900).min(1000) as u32 / 100);
        let response = response(100, &[pi, average, filter]);
        assert_eq!((response.drifting, response.settled_at), (vec![0], Some(ms(4900))));
    }

    #[test]
    fn a_row_of_values_under_one_name_does_not_drift() {
        let mut timer = ResponseTimer::default();
        for time in (0..6000).step_by(20) {
            if time == 3000 {
                timer.start(ms(time), ms(3000), ms(20));
            }
            let first = if time < 3000 { 100 } else { 104 };
            (0..5).for_each(|index| timer.record(0, f64::from(first + 10 * index), ms(time)));
        }
        let response = timer.response(ms(6000));
        assert_eq!((response.settled_at, response.has_restless_numbers), (Some(ms(3000)), false));
    }

    #[test]
    fn a_move_in_the_middle_of_a_cycle_gives_no_interval_to_a_master_that_reports_changes() {
        let mut timer = ResponseTimer::default();
        timer.record(0, 72.0, ms(0));
        timer.start(ms(3000), ms(3000), ms(20));
        timer.record(0, 72.0, ms(3005));
        timer.record(0, 76.0, ms(3025));
        assert_eq!(timer.response(ms(6000)).interval, Duration::ZERO);
    }

    #[test]
    fn three_reports_show_a_timestamp_even_if_they_come_a_little_faster_than_the_cycle() {
        let mut timer = ResponseTimer::default();
        for time in (0..100_000).step_by(10_000) {
            if time == 30_000 {
                timer.start(ms(time), ms(time), ms(10_050));
            }
            timer.record(0, time as f64, ms(time));
            timer.record(1, if time < 40_000 { 72.0 } else { 76.0 }, ms(time));
        }
        assert_eq!(timer.response(ms(100_000)).settled_at, Some(ms(40_000)));
    }
}
