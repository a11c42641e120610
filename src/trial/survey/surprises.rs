//! Checks the claims against all that the master did during the survey. It is pure.
//!
//! An output with a timer of its own may fit a few experiments by chance. Sooner or later it also changes while
//! none of its supposed inputs has moved.

use std::{collections::BTreeSet, time::Duration};

use super::{bench::LoggedMove, inputs::InputId};
use crate::trial::observe::timeline::Change;

/// Whether each change came at most `time_for` after the turn that followed a move of one of `causes`. That function
/// gets no input for a disturbance.
pub(super) fn are_explained(
    changes: &[Change],
    log: &[LoggedMove],
    causes: &BTreeSet<InputId>,
    time_for: impl Fn(Option<InputId>) -> Duration,
) -> bool {
    let mut moves = log.iter().filter(|moved| moved.input.is_none_or(|id| causes.contains(&id))).peekable();
    let mut explained_until = None;
    changes.iter().all(|change| {
        while let Some(moved) = moves.next_if(|moved| moved.position <= change.position) {
            explained_until = explained_until.max(Some(moved.over_at.saturating_add(time_for(moved.input))));
        }
        explained_until >= Some(change.at)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trial::test_data::{ms, relay_output};

    #[test]
    fn a_change_needs_a_recent_move_of_its_own_input() {
        let moved = |position, input, over_at| LoggedMove { position, input, over_at: ms(over_at) };
        let log = [moved(5, Some(0), 1000), moved(10, Some(1), 3000), moved(20, None, 9000)];
        for (position, at, expected) in
            [(4, 900, false), (6, 1500, true), (11, 2900, false), (21, 8000, true)]
        {
            let change = Change { position, at: ms(at), point: relay_output(), value: 1.0 };
            assert_eq!(are_explained(&[change], &log, &BTreeSet::from([0]), |_| ms(500)), expected, "{at}");
        }
    }
}
