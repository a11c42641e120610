//! Decides a row from the times at which its expectation was true. It is pure.

use std::time::Duration;

/// What is known of a running row. The times count from its `set`.
#[derive(Clone, Default)]
pub(super) struct RowTimes {
    pub(super) now: Duration,
    /// Whether the expectation was true right after the `set`.
    pub(super) was_true: bool,
    /// When it has changed since.
    pub(super) flips: Vec<Duration>,
    /// When the master had read what was set.
    pub(super) read_at: Option<Duration>,
    /// When it had also had its turn to write.
    pub(super) turn_over_at: Option<Duration>,
    /// By when the expectation must come true, once that is known.
    pub(super) deadline: Option<Duration>,
    pub(super) hold: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Decision {
    /// There is no reaction if the expectation was true all along.
    Passed {
        reaction: Option<Duration>,
    },
    NotInTime {
        deadline: Duration,
    },
    /// It stopped being true at this time, before the end of its `hold`.
    Dropped {
        at: Duration,
        held_for: Duration,
    },
}

impl RowTimes {
    /// `None` while the row must go on.
    pub(super) fn decide(&self) -> Option<Decision> {
        let mut edges = self.was_true.then_some(None).into_iter().chain(self.flips.iter().copied().map(Some));
        while let Some(reaction) = edges.next() {
            let (start, end) = (reaction.unwrap_or_default(), edges.next().flatten());
            if let Some(deadline) = self.deadline.filter(|deadline| start > *deadline) {
                return Some(Decision::NotInTime { deadline });
            }
            // A change after the read is the master's answer. Anything else counts only once it has had its turn.
            let is_answer = reaction.is_some() && self.read_at.is_some_and(|read_at| read_at <= start);
            let counts_from = if is_answer { Some(start) } else { self.turn_over_at.map(|at| at.max(start)) };
            let counts_from = match (counts_from, end) {
                (None, None) => return None,
                (Some(from), None) => from,
                (Some(from), Some(end)) if from < end => from,
                _ => continue,
            };
            // A timer in the master starts when it reads the change, so the `hold` does too.
            let held_from = start.max(self.read_at.unwrap_or(counts_from));
            let until = counts_from.max(held_from + self.hold);
            return match end {
                Some(at) if at < until => {
                    Some(Decision::Dropped { at, held_for: at.saturating_sub(held_from) })
                }
                None if self.now < until => None,
                _ => Some(Decision::Passed { reaction }),
            };
        }
        self.deadline.filter(|deadline| self.now > *deadline).map(|deadline| Decision::NotInTime { deadline })
    }
}

#[cfg(test)]
mod tests {
    use super::{Decision::*, *};
    use crate::trial::test_data::ms;

    /// The master reads at 100 ms, and has had its turn at 300 ms. The row has 1 s.
    fn decide(was_true: bool, flips: &[u64], hold: u64, now: u64) -> Option<Decision> {
        let once_past = |time| (now >= time).then_some(ms(time));
        let times = RowTimes {
            now: ms(now),
            was_true,
            flips: flips.iter().copied().map(ms).collect(),
            read_at: once_past(100),
            turn_over_at: once_past(300),
            deadline: Some(ms(1000)),
            hold: ms(hold),
        };
        times.decide()
    }

    #[test]
    fn what_was_true_before_counts_only_after_the_masters_turn() {
        assert_eq!(decide(true, &[], 0, 299), None);
        assert_eq!(decide(true, &[], 0, 300), Some(Passed { reaction: None }));
        assert_eq!(decide(true, &[200], 0, 1000), None);
        assert_eq!(decide(true, &[200], 0, 1001), Some(NotInTime { deadline: ms(1000) }));
        // The master's answer to an earlier row.
        assert_eq!(decide(false, &[50], 0, 299), None);
        assert_eq!(decide(false, &[50, 200], 0, 1001), Some(NotInTime { deadline: ms(1000) }));
    }

    #[test]
    fn an_answer_counts_at_once_if_it_is_in_time() {
        assert_eq!(decide(false, &[120], 0, 120), Some(Passed { reaction: Some(ms(120)) }));
        assert_eq!(decide(false, &[120, 130], 0, 140), Some(Passed { reaction: Some(ms(120)) }));
        assert_eq!(decide(true, &[120, 1000], 0, 1000), Some(Passed { reaction: Some(ms(1000)) }));
        assert_eq!(decide(false, &[1001], 0, 1002), Some(NotInTime { deadline: ms(1000) }));
    }

    #[test]
    fn a_hold_runs_from_the_read_or_the_answer() {
        assert_eq!(decide(true, &[], 500, 599), None);
        assert_eq!(decide(true, &[601], 500, 700), Some(Passed { reaction: None }));
        assert_eq!(decide(true, &[599], 500, 700), Some(Dropped { at: ms(599), held_for: ms(499) }));
        assert_eq!(decide(false, &[900], 500, 1399), None);
        assert_eq!(
            decide(false, &[900, 1300, 1310], 500, 2000),
            Some(Dropped { at: ms(1300), held_for: ms(400) })
        );
    }
}
