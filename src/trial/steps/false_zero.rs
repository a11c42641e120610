//! Advises a master that reports 0 for a value that it could not read.

use crate::{
    bus::DeviceRef,
    trial::{case::attempt::Attempt, context::TrialContext, report::reporter::AdviceKind},
};

pub(in crate::trial) const FALSE_ZERO: AdviceKind = AdviceKind {
    name: "false-zero",
    cure: "leave out a value that could not be read, or mark it as missing: 0 looks like a reading",
};

/// Call this after requests to the device have gone unanswered.
pub(in crate::trial) fn advise(trial: &TrialContext, device: DeviceRef, attempt: &Attempt) {
    for (_, trace) in trial.traces_of(device).filter(|(_, trace)| trace.is_text()) {
        // A zero may also have gone through the conversion, and come out as 32 °F.
        let converted_zero = trace.fit.at(0.0);
        let is_zero =
            |value: &&f64| **value == 0.0 || (**value - converted_zero).abs() <= trace.resolution / 2.0;
        if let Some(value) = trace.reported.unexpected.iter().find(is_zero) {
            let path = trial.buses.path(trial.monitor.inputs[trace.input].point);
            let example = format!(
                "{}; the master reported {path} as {value} at `{}`",
                attempt.description, trace.label
            );
            trial.reporter.advise(&FALSE_ZERO, device, example, &attempt.traffic);
        }
    }
}
