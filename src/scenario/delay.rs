//! The dead time that a signal's `delay` key asks for.

use std::{collections::VecDeque, time::Duration};

use crate::device::Time;

/// Up to this many changes are queued exactly. Beyond that, changes that are closer together than the delay divided
/// by this number are merged, which bounds the memory.
const MAX_EXACT_CHANGES: usize = 4096;

/// The changes of an input that are waiting for the delay to pass. `None` is an input without a value.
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
        let merge_within = if self.queue.len() < MAX_EXACT_CHANGES {
            Duration::ZERO
        } else {
            self.delay / MAX_EXACT_CHANGES as u32
        };
        match self.queue.back_mut() {
            Some((last_due, last)) if due <= *last_due + merge_within => *last = input,
            _ => self.queue.push_back((due, input)),
        }
    }

    /// Removes the changes whose delay has passed, and returns the latest of them.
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
    fn an_input_that_keeps_changing_does_not_fill_the_memory_and_its_last_value_arrives() {
        let mut line = DelayLine::new(Duration::from_secs(100));
        (0..100_000).for_each(|millis| line.push(Duration::from_millis(millis), Some(millis as f64)));
        assert!(line.queue.len() <= 2 * MAX_EXACT_CHANGES);
        assert_eq!(line.pop(Duration::from_secs(200)), Some(Some(99_999.0)));
    }
}
