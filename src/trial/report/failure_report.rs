//! Puts a failure into words for the report: its cause, an example and the cure.

use crate::{
    bus::DeviceRef,
    judge::{FailureDetails, TrialResult},
    trial::{
        case::{
            attempt::Attempt,
            failure::{FIXED_SCALE_FACTOR, Failure},
            trouble::Trouble,
        },
        context::TrialContext,
        troubles::TROUBLES,
    },
};

const MORE_TIME: &str = "if the master only needs longer, raise --trial-recovery";
const IGNORE: &str = "if that is intended, leave the output out with --trial-ignore";
const IGNORE_OR_MORE_TIME: &str = "if that is intended, leave the output out with --trial-ignore; if the master only \
    needs longer, raise --trial-recovery";
const MORE_TIME_OR_SLOW_TIMER: &str = "if the master only needs longer, raise --trial-recovery; if one of its timers may \
    not run faster, repeat this without --fast-forward";

/// Call this before the result is added to the report.
pub(in crate::trial) fn details<T: Trouble>(
    trial: &TrialContext,
    device: DeviceRef,
    attempt: &Attempt,
    failure: &Failure,
) -> FailureDetails {
    let summary = summary(failure);
    let (cure, setting_cure) = cures::<T>(failure);
    let cause = if is_cause_itself(failure) {
        summary.clone()
    } else {
        cause_in_trouble::<T>(&trial.reporter.report().results, &summary)
    };
    FailureDetails {
        cause,
        summary,
        example: format!("{}; {}", attempt.description, failure.describe(&trial.buses, attempt.limit)),
        cure,
        setting_cure,
        hint: hint(failure, trial.model.baseline.fast_forward.is_on()),
        flags: format!("--trial={} --trial-devices={}", T::NAME, trial.buses.id(device)),
        output: attempt.output.clone(),
        traffic: attempt.traffic.clone(),
    }
}

/// What the master does wrong, in a few words that fit any trouble and device.
fn summary(failure: &Failure) -> String {
    match failure {
        Failure::Exited(_) => "the master exits at an error".into(),
        Failure::PolledNothing | Failure::NotPolled(_) | Failure::NotRead(..) => {
            "the master does not go back to polling".into()
        }
        Failure::NotRestored { is_set_by_master: false, .. } => {
            "the master does not write its outputs again".into()
        }
        Failure::NotRestored { .. } => "the master leaves an output at another value".into(),
        Failure::WrongOutput { .. } | Failure::WrongValue(_) => "the master uses a bad reply".into(),
        Failure::NotFollowed(_) | Failure::NotSwitched { .. } => "a value stops following its input".into(),
        Failure::Misread { mistake, .. } => format!("the master misreads a value ({mistake})"),
        Failure::OutOfStep => "the master stays one reply behind".into(),
        Failure::WatchdogExpired(_) | Failure::NeighbourNotPolled(_) => {
            "one dead device starves the others".into()
        }
        Failure::ConnectionsPiledUp { .. } => "the master leaves old connections open".into(),
        Failure::Leak { resource, .. } => format!("the master leaks {resource}"),
        Failure::RuleBroken(name) => format!("the master breaks the rule `{name}`"),
    }
}

/// Whether all such failures have one cause, whatever the trouble.
fn is_cause_itself(failure: &Failure) -> bool {
    matches!(
        failure,
        Failure::Exited(_)
            | Failure::NotRestored { is_set_by_master: false, .. }
            | Failure::Misread { .. }
            | Failure::WatchdogExpired(_)
            | Failure::NeighbourNotPolled(_)
            | Failure::ConnectionsPiledUp { .. }
            | Failure::RuleBroken(_)
    )
}

/// The cause of a like failure in a trouble that is a part of this one, or else this trouble itself.
fn cause_in_trouble<T: Trouble>(earlier: &[TrialResult], summary: &str) -> String {
    let included =
        earlier.iter().filter(|result| result.kind == TROUBLES[0].name || T::INCLUDES.contains(&result.kind));
    let mut failures = included.filter_map(|result| result.failure.as_ref());
    failures
        .find(|failure| failure.summary == summary)
        .map_or(T::NAME.into(), |failure| failure.cause.clone())
}

/// The cure in code, and the one in settings.
fn cures<T: Trouble>(failure: &Failure) -> (String, &'static str) {
    let code = T::CURE.code;
    match failure {
        Failure::Exited(_) => (
            format!("do not exit at an error or a timeout; {code}"),
            "turn off any option that stops the program at an error",
        ),
        Failure::WatchdogExpired(_) => (
            "after a failed request, still send the other devices their requests; and limit the retries, so that a \
             cycle with a dead device is shorter than every watchdog".into(),
            "lower the timeout and the number of retries, or lengthen the watchdog",
        ),
        Failure::NeighbourNotPolled(_) => (
            "after a few retries, go on with the next device, and do not begin the cycle again".into(),
            "limit the number of retries, and have polling go on after an error",
        ),
        Failure::ConnectionsPiledUp { .. } => (
            "close the old connection before you open a new one, because a gateway takes only a few".into(),
            "use one shared connection, and turn off reconnecting at every error",
        ),
        Failure::NotRestored { is_set_by_master: true, .. } => (
            format!("let the output follow its inputs again after the trouble, unless it is a trip that must stay until it is reset; {code}"),
            "check what takes the output out of its failure state",
        ),
        Failure::NotFollowed(_) | Failure::NotSwitched { .. } => {
            (format!("keep updating every value after an error; {code}"), T::CURE.settings)
        }
        Failure::Leak { .. } => (
            "free what each request takes, also when it fails; if a garbage collector is only slow to start, limit the \
             heap for the trial, as with -Xmx or --max-old-space-size".into(),
            "limit the size of its queues and logs, or restart it regularly",
        ),
        Failure::Misread { cure, mistake: FIXED_SCALE_FACTOR, .. } => {
            (cure.clone(), "take the value's factor from that register, and not from a constant")
        }
        Failure::Misread { cure, .. } => {
            (cure.clone(), "set the value's data type and its byte and word order to match")
        }
        _ => (code.into(), T::CURE.settings),
    }
}

/// What to change in the trial if the master is not at fault.
fn hint(failure: &Failure, is_fast_forward: bool) -> Option<&'static str> {
    match failure {
        Failure::RuleBroken(_) => Some("if the rule cannot hold through this trouble, give it a `grace`"),
        Failure::NotRestored { is_set_by_master: true, .. } if !is_fast_forward => Some(IGNORE_OR_MORE_TIME),
        Failure::WrongOutput { .. } | Failure::NotSwitched { .. } => Some(IGNORE),
        Failure::PolledNothing
        | Failure::NotPolled(_)
        | Failure::NotRead(..)
        | Failure::NotRestored { .. }
        | Failure::NotFollowed(_) => Some(if is_fast_forward { MORE_TIME_OR_SLOW_TIMER } else { MORE_TIME }),
        _ => None,
    }
}
