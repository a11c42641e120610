//! Gives the master each of the codes that a point with `choices` can have.

use std::collections::BTreeMap;

use super::move_inputs::Movement;
use crate::{
    bus::DeviceRef,
    device::map::Kind,
    text::list,
    trial::{
        case::{failure::Failure, timing::ExtraTime},
        context::TrialContext,
        model::{baseline::TargetRequest, inputs::may_be_input},
        observe::monitor::Monitor,
        point_ref::PointRef,
    },
};

/// Each code takes two of the master's cycles.
const MAX_CODES: usize = 64;

pub(in crate::trial) struct Choice {
    point: PointRef,
    read: TargetRequest,
    present: f64,
    other_codes: Vec<f64>,
}

/// The points with choices that the master reads, and that are no settings.
pub(in crate::trial) fn of_device(trial: &TrialContext, device: DeviceRef) -> Vec<Choice> {
    let mut choices = BTreeMap::new();
    trial.buses.device(device, |own| {
        for &read in trial.model.baseline.reads(device) {
            for id in read.shape.points(own.map()) {
                let point = own.map().point(id);
                if point.choices.len() > 1
                    && (point.kind == Kind::Input || !point.writable)
                    && may_be_input(own, id)
                    && !own.forced().contains(&id)
                    && let Some(present) = own.raw(id).number()
                {
                    let codes = point.choices.iter().map(|(code, _)| *code);
                    let other_codes = codes.filter(|code| *code != present).collect();
                    choices.insert(id, Choice { point: PointRef { device, id }, read, present, other_codes });
                }
            }
        }
    });
    choices.into_values().collect()
}

/// The master must keep running. A failure comes with the codes that caused it, in words.
pub(in crate::trial) async fn go_through(
    trial: &mut TrialContext,
    movement: &mut Movement,
    choices: &[Choice],
) -> Result<(), (String, Failure)> {
    for choice in choices.iter().filter(|choice| choice.other_codes.len() > MAX_CODES) {
        let path = trial.buses.path(choice.point);
        trial.reporter.remark(format!("only the first {MAX_CODES} choices of {path} were tried"));
    }
    let usual: Vec<_> = choices.iter().map(|choice| (choice.point, choice.present)).collect();
    let steps = choices.iter().map(|choice| choice.other_codes.len()).max().unwrap_or(0);
    for step in 0..steps.min(MAX_CODES) {
        let code_of = |choice: &Choice| Some((choice.point, *choice.other_codes.get(step)?));
        let codes: Vec<_> = choices.iter().filter_map(code_of).collect();
        // A master may rightly read less in some state, as long as it goes on once that is over.
        if hold_until_read(trial, movement, &codes, choices).await.is_err()
            && let Err(failure) = hold_until_read(trial, movement, &usual, choices).await
        {
            trial.mark_down();
            let describe = |&(point, code): &(PointRef, f64)| {
                format!(
                    "{} was {} (code {code})",
                    trial.buses.path(point),
                    trial.buses.show_value(point, code)
                )
            };
            return Err((list(codes.iter().map(describe)), failure));
        }
    }
    Ok(())
}

async fn hold_until_read(
    trial: &mut TrialContext,
    movement: &mut Movement,
    codes: &[(PointRef, f64)],
    choices: &[Choice],
) -> Result<(), Failure> {
    movement.hold.set(codes);
    trial.monitor.collect_events();
    trial.monitor.activity.forget_requests();
    // The second read shows that the master has dealt with the first.
    let unread = |monitor: &Monitor| {
        let mut reads = choices.iter().map(|choice| choice.read);
        reads.find(|read| monitor.activity.requests_of(read.device, read.shape) < 2)
    };
    let limit = trial.recovery_limit(ExtraTime::None);
    trial.monitor.wait_until(limit, |monitor| unread(monitor).is_none()).await;
    trial.monitor.wait_until(trial.model.baseline.report_delay, |_| false).await;
    match (trial.command.exit_status(), unread(&trial.monitor)) {
        (Some(status), _) => Err(Failure::Exited(status)),
        (None, Some(read)) => Err(Failure::NotRead(read.device, read.shape)),
        (None, None) => Ok(()),
    }
}
