//! The latest changes of the inputs and the outputs, in the order in which they came.

use std::{collections::VecDeque, ops::Range, time::Duration};

use crate::trial::point_ref::PointRef;

/// For the inputs and for the outputs each, so that a restless plant cannot push the outputs out.
const MAX_CHANGES: usize = 65_536;

/// A place in the timeline. Unlike a time, it also orders the changes of one instant.
pub(in crate::trial) type Position = u64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::trial) struct Change {
    pub(in crate::trial) position: Position,
    /// In the master's time.
    pub(in crate::trial) at: Duration,
    pub(in crate::trial) point: PointRef,
    /// It is raw.
    pub(in crate::trial) value: f64,
}

#[derive(Default)]
pub(in crate::trial) struct Changes {
    kept: VecDeque<Change>,
    /// The changes before this position have been dropped.
    complete_from: Position,
}

impl Changes {
    fn push(&mut self, change: Change) {
        if self.kept.len() == MAX_CHANGES
            && let Some(oldest) = self.kept.pop_front()
        {
            self.complete_from = oldest.position + 1;
        }
        self.kept.push_back(change);
    }

    /// Those that are still kept.
    pub(in crate::trial) fn within(&self, span: Range<Position>) -> impl Iterator<Item = &Change> {
        let first = self.kept.partition_point(|change| change.position < span.start);
        self.kept.range(first..).take_while(move |change| change.position < span.end)
    }

    pub(in crate::trial) fn is_complete_from(&self, position: Position) -> bool {
        self.complete_from <= position
    }
}

#[derive(Default)]
pub(in crate::trial) struct Timeline {
    /// The changes that the plant, the user or the trial has made, and that the master may rightly react to.
    pub(in crate::trial) inputs: Changes,
    /// The changes that the master has made.
    pub(in crate::trial) outputs: Changes,
    end: Position,
}

impl Timeline {
    /// The position that the next change gets.
    pub(in crate::trial) fn end(&self) -> Position {
        self.end
    }

    pub(in crate::trial) fn record_input(&mut self, point: PointRef, value: f64, at: Duration) {
        self.inputs.push(Change { position: self.end, at, point, value });
        self.end += 1;
    }

    pub(in crate::trial) fn record_output(&mut self, point: PointRef, value: f64, at: Duration) -> Change {
        let change = Change { position: self.end, at, point, value };
        self.outputs.push(change);
        self.end += 1;
        change
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trial::test_data::{meter_input, ms, relay_output};

    #[test]
    fn a_flood_of_inputs_drops_the_oldest_of_them_and_no_output() {
        let mut timeline = Timeline::default();
        timeline.record_input(meter_input(), -1.0, ms(0));
        let output = timeline.record_output(relay_output(), 1.0, ms(0));
        (0..MAX_CHANGES).for_each(|value| timeline.record_input(meter_input(), value as f64, ms(1)));

        assert_eq!(Vec::from_iter(timeline.outputs.within(0..timeline.end())), [&output]);
        assert_eq!(Vec::from_iter(timeline.inputs.within(0..4).map(|change| change.value)), [0.0, 1.0]);
        assert!(!timeline.inputs.is_complete_from(0) && timeline.inputs.is_complete_from(output.position));
    }
}
