//! Finds outputs that switch as if a sensor's error code were a reading.

use super::{
    failure_state::{self, OutputState},
    no_value,
};
use crate::{
    bus::DeviceRef,
    text::list,
    trial::{case::attempt::Attempt, context::TrialContext, report::reporter::AdviceKind},
};

pub(in crate::trial) struct Switched {
    device: DeviceRef,
    /// The outputs that have changed, with their new values.
    outputs: OutputState,
    example: String,
}

/// Call this at the end of a sensor's failure, with the outputs before it and now.
pub(in crate::trial) fn find(
    trial: &TrialContext,
    before: &OutputState,
    during: &OutputState,
) -> Option<Switched> {
    let outputs = OutputState::from_iter(
        during.iter().filter(|(it, value)| before[it] != **value).map(|(a, b)| (*a, *b)),
    );
    for input in trial.monitor.inputs.iter().filter(|input| input.has_failed && !outputs.is_empty()) {
        let code = no_value::register_as_number(input, &trial.buses);
        let (low, high) = trial.buses.point(input.point, |point| {
            (point.to_engineering(point.range.0), point.to_engineering(point.range.1))
        });
        // A WRF07 has no error code, and holds its last reading.
        let Some(end) = [code <= low, code >= high].iter().position(|is_beyond| *is_beyond) else { continue };
        let mut as_reading = before.clone();
        for reaction in trial.model.logic.reactions.iter().filter(|it| it.input == input.point) {
            if let (Some(value), Some(at_ends)) = (as_reading.get_mut(&reaction.output), reaction.at_ends) {
                *value = at_ends[end];
            }
        }
        if as_reading == *during {
            let show = |(&output, &value)| {
                format!("{} to {}", trial.buses.path(output), trial.buses.show_value(output, value))
            };
            let example = format!(
                "{} had the error code {code}, and the master set {}, as at such a reading",
                trial.buses.path(input.register),
                list(outputs.iter().map(show))
            );
            return Some(Switched { device: input.point.device, outputs, example });
        }
    }
    None
}

/// Gives the advice, unless the outputs do the same when the device is silent: then that is their safe state.
pub(in crate::trial) async fn confirm(
    trial: &mut TrialContext,
    switched: Switched,
    kind: &AdviceKind,
    attempt: &mut Attempt,
) {
    let Switched { device, outputs, example } = switched;
    let are_at_rest = outputs.keys().all(|output| trial.monitor.outputs.is_at_rest(*output));
    if !are_at_rest || trial.reporter.has_advised(kind, device) {
        return;
    }
    match failure_state::try_silence(trial, device, &outputs, |during| *during == outputs).await {
        Ok(during) if during == outputs => {}
        Ok(_) => trial.reporter.advise(kind, device, example, &attempt.traffic),
        Err(failure) => {
            attempt.description += ", and then requests were lost";
            attempt.result = Err(failure);
        }
    }
}
