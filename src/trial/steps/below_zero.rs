//! Finds out whether a controller whose outputs jump at zero reads its input as unsigned.

use super::{
    failure_state::{self, OutputState},
    move_inputs::Movement,
};
use crate::{
    bus::DeviceRef,
    trial::{
        bench::pause::Paused,
        case::{failure::Failure, timing::ExtraTime},
        context::TrialContext,
        model::logic::BelowZero,
        report::reporter::AdviceKind,
    },
};

pub(in crate::trial) const JUMP_AT_ZERO: AdviceKind = AdviceKind {
    name: "jump-at-zero",
    cure: "read the value as a signed number; if the program means to take a value below zero as out of range, allow this advice",
};

/// A master that takes such a value as invalid has the same outputs as with no reading. Any other state then proves
/// that it has taken the value as a very high one.
pub(in crate::trial) async fn check(
    trial: &mut TrialContext,
    movement: &mut Movement,
    device: DeviceRef,
) -> Result<(), Failure> {
    for (input, below_zero) in trial.model.logic.below_zero.clone() {
        let BelowZero::JumpsToTop(raw) = below_zero else { continue };
        if input.device != device {
            continue;
        }
        let reactions = trial.model.logic.reactions.iter().filter(|reaction| reaction.input == input);
        let at_top = OutputState::from_iter(reactions.filter_map(|it| Some((it.output, it.at_ends?[1]))));
        let limit = trial.recovery_limit(ExtraTime::BackOff) + trial.model.logic.longest_delay(device);
        movement.hold.set(&[(input, raw)]);
        trial.monitor.wait_until(trial.model.baseline.settling_time() * 2, |_| false).await;
        let is_at_top =
            trial.monitor.wait_until(limit, |monitor| failure_state::now(monitor, &at_top) == at_top).await;
        let traffic = trial.buses.traffic_around(device, trial.monitor.now());

        let _rules = trial.buses.pause(Paused::Rules);
        let silent = failure_state::while_silent(trial, device, &at_top, |during| *during != at_top).await;
        trial.monitor.wait_until(limit, |monitor| failure_state::now(monitor, &at_top) == at_top).await;
        trial.monitor.activity.forget_requests();
        trial.monitor.wait_until(limit, |monitor| monitor.activity.requests_to(device) > 2).await;

        let (path, value) = (trial.buses.path(input), trial.buses.show_value(input, raw));
        let what = format!("from {path} = {value} down, the outputs are as at the top of its range");
        if is_at_top && silent != at_top {
            let cure = format!("{what}, and not as with no reading: read it as a signed number");
            return Err(Failure::Misread { path, label: None, mistake: "wrong sign", cure });
        }
        trial.reporter.advise(&JUMP_AT_ZERO, device, what, &traffic);
    }
    Ok(())
}
