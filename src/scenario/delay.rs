//! Dead time.

use std::{collections::VecDeque, time::Duration};

use crate::device::Time;

/// So many changes are kept exactly. Beyond that, those within this share of the delay become one.
const EXACT: usize = 4096;

/// The changes of an input that are still on their way. `None` is an input without a value.
pub(super) struct DelayLine {
    delay: Duration,
    queue: VecDeque<(Time, Option<f64>)>,
    latest: Option<f64>,
}

impl DelayLine {
    pub(super) fn new(delay: Duration) -> Self {
        Self { delay, queue: VecDeque::new(), latest: None }
    }

    pub(super) fn push(&mut self, now: Time, input: Option<f64>) {
        if std::mem::replace(&mut self.latest, input) == input && !self.delay.is_zero() {
            return;
        }
        let due = now + self.delay;
        let near = if self.queue.len() < EXACT { Duration::ZERO } else { self.delay / EXACT as u32 };
        match self.queue.back_mut() {
            Some((last_due, last)) if due <= *last_due + near => *last = input,
            _ => self.queue.push_back((due, input)),
        }
    }

    /// The latest input that has come through by now, if one has since the last call.
    pub(super) fn pop(&mut self, now: Time) -> Option<Option<f64>> {
        let arrived = self.queue.partition_point(|(due, _)| *due <= now);
        self.queue.drain(..arrived).next_back().map(|(_, input)| input)
    }

    pub(super) fn next_due(&self) -> Option<Time> {
        self.queue.front().map(|(due, _)| *due)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_restless_input_does_not_fill_the_memory_and_its_last_value_arrives() {
        let mut line = DelayLine::new(Duration::from_secs(100));
        (0..100_000).for_each(|millis| line.push(Duration::from_millis(millis), Some(millis as f64)));
        assert!(line.queue.len() <= 2 * EXACT);
        assert_eq!(line.pop(Duration::from_secs(200)), Some(Some(99_999.0)));
    }
}
