//! What do these attempts add up to? A pure function of their grades.
//!
//! Some failures prove little, because a master with a timer of its own could show them with no trouble at all.
//! Such a failure counts only if it shows in two of three attempts.

/// How many of three attempts decide.
const MAJORITY: usize = 2;
/// How many attempts may be discarded because rbsim stalled.
const MAX_STALLED: usize = 5;

/// How one attempt counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::trial) enum AttemptGrade {
    Passed,
    /// It passed, but rbsim stalled, so its bad reply may have come too late to test anything.
    PassedLate,
    Failed,
    /// It failed in a way that might be an accident.
    DoubtfulFailure,
    /// Its failure rested on an output or a trace that is no longer judged.
    Excused,
    /// It failed while rbsim stalled, so the failure may be rbsim's.
    Stalled,
    /// The request that the trouble was meant for did not come.
    NotInjected,
    /// The master was down before the trouble began.
    MasterDown,
}

/// Attempts are named by their index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::trial) enum Decision {
    /// `standing_failure` counts if no further attempt can be made.
    TryAgain {
        standing_failure: Option<usize>,
    },
    /// `accident` is a doubtful failure that did not show again.
    Pass {
        attempt: usize,
        accident: Option<usize>,
    },
    Fail(usize),
    /// A doubtful failure has shown twice.
    FailRepeatedly(usize),
    Skip,
    /// rbsim stalls too often to judge.
    TooBusy,
    /// The master keeps going down with no trouble.
    MasterUnstable,
}

pub(in crate::trial) fn decide(grades: &[AttemptGrade]) -> Decision {
    let all = |wanted: AttemptGrade| (0..grades.len()).filter(move |index| grades[*index] == wanted);
    if let Some(attempt) = all(AttemptGrade::Failed).next() {
        return Decision::Fail(attempt);
    }
    if let Some(attempt) = all(AttemptGrade::DoubtfulFailure).nth(MAJORITY - 1) {
        return Decision::FailRepeatedly(attempt);
    }
    let failure = all(AttemptGrade::DoubtfulFailure).next();
    // A late pass is repeated once. On a machine that is always busy, the next one must do.
    let passes: Vec<_> = all(AttemptGrade::Passed).chain(all(AttemptGrade::PassedLate).skip(1)).collect();
    let needed = if failure.is_some() { MAJORITY } else { 1 };
    if let Some(&attempt) = passes.get(needed - 1) {
        return Decision::Pass { attempt, accident: failure };
    }
    if grades.last() == Some(&AttemptGrade::NotInjected) {
        return failure.map_or(Decision::Skip, Decision::Fail);
    }
    if all(AttemptGrade::Stalled).count() > MAX_STALLED {
        return Decision::TooBusy;
    }
    if all(AttemptGrade::MasterDown).count() > MAJORITY {
        return Decision::MasterUnstable;
    }
    Decision::TryAgain { standing_failure: failure }
}

#[cfg(test)]
mod tests {
    use super::{AttemptGrade::*, Decision::*, *};

    const AGAIN: Decision = TryAgain { standing_failure: None };

    #[test]
    fn attempts_add_up_as_the_manual_says() {
        let cases: &[(&[AttemptGrade], Decision)] = &[
            (&[], AGAIN),
            (&[Passed], Pass { attempt: 0, accident: None }),
            (&[Failed], Fail(0)),
            (&[NotInjected], Skip),
            // Two of three decide.
            (&[DoubtfulFailure], TryAgain { standing_failure: Some(0) }),
            (&[DoubtfulFailure, Passed], TryAgain { standing_failure: Some(0) }),
            (&[DoubtfulFailure, Passed, Passed], Pass { attempt: 2, accident: Some(0) }),
            (&[DoubtfulFailure, DoubtfulFailure], FailRepeatedly(1)),
            (&[DoubtfulFailure, Passed, DoubtfulFailure], FailRepeatedly(2)),
            (&[DoubtfulFailure, Passed, Failed], Fail(2)),
            // A master that has dropped the request for good must not escape by that.
            (&[DoubtfulFailure, NotInjected], Fail(0)),
            (&[Excused, Excused], AGAIN),
            (&[Excused, Passed], Pass { attempt: 1, accident: None }),
            // Time that rbsim lost decides nothing.
            (&[Stalled, Passed], Pass { attempt: 1, accident: None }),
            (&[Stalled, Failed], Fail(1)),
            (&[Stalled; 5], AGAIN),
            (&[Stalled; 6], TooBusy),
            (&[PassedLate], AGAIN),
            (&[PassedLate, Failed], Fail(1)),
            (&[PassedLate, PassedLate], Pass { attempt: 1, accident: None }),
            (&[MasterDown, MasterDown, Passed], Pass { attempt: 2, accident: None }),
            (&[MasterDown; 3], MasterUnstable),
        ];
        for (grades, expected) in cases {
            assert_eq!(decide(grades), *expected, "{grades:?}");
        }
    }

    #[test]
    fn every_run_of_attempts_ends_and_no_failure_passes_unmentioned() {
        // Each output can be excused only once, so that grade cannot go on for ever.
        let grades = [Passed, PassedLate, Failed, DoubtfulFailure, Stalled, NotInjected, MasterDown];
        let mut open = vec![Vec::new()];
        while let Some(run) = open.pop() {
            assert!(run.len() <= 11, "{run:?}");
            match decide(&run) {
                TryAgain { .. } => open.extend(grades.map(|grade| [&run[..], &[grade]].concat())),
                Pass { accident: None, .. } | Skip => {
                    assert!(!run.contains(&Failed) && !run.contains(&DoubtfulFailure), "{run:?}");
                }
                Pass { .. } => assert!(!run.contains(&Failed), "{run:?}"),
                _ => {}
            }
        }
    }
}
