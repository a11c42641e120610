//! Puts a run back as it was at the start, and tells what that did to a trial.

use std::sync::atomic::Ordering;

use super::LiveBuses;
use crate::bus::{Bus, Level};

/// What a reset has done to a trial, for whoever asked for it.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum ResetWarning {
    #[error("the trial begins again after this reset")]
    TrialRestarted,
    #[error(
        "this reset has dropped the running trial, test plan or survey, so the verdict says nothing about it; start it again"
    )]
    TrialDropped,
    #[error(
        "this reset has cut the trial short, or the test plan or survey, and the run ends with no pass. Nothing was reset, so that the verdict \
         keeps what was found. Run it again without a reset, also in the COMMAND, which a trial may start many times"
    )]
    RunEnded,
    #[error("nothing was reset, because the trial is over and the run is ending with its verdict")]
    RunIsEnding,
}

/// When the buses may be reset.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ResetCondition {
    Always,
    /// A trial that began again would not know of an output that the master wrote only once, and would pass it.
    NothingWritten,
}

fn has_been_written(bus: &Bus) -> bool {
    bus.devices().any(|device| device.map().points().any(|(id, _)| device.is_written_by_master(id)))
}

impl LiveBuses {
    /// Puts everything back as it was at the start, except for the links and EEPROMs that are kept on disk.
    pub(crate) fn reset(&self) -> Option<ResetWarning> {
        let _no_advance = self.advance_lock.interrupt();
        let warning = self.trials.reset(|condition| self.reset_buses(condition))?;
        self.buses[0].with(|bus| bus.note(Level::Warning, warning.to_string()));
        Some(warning)
    }

    fn reset_buses(&self, condition: ResetCondition) -> bool {
        let had_requests = self.last_request().is_some();
        // All buses are locked at once, so that none sees the clock go back.
        let mut locked: Vec<_> = self.buses.iter().map(|bus| bus.lock()).collect();
        if condition == ResetCondition::NothingWritten
            && locked.iter_mut().any(|bus| has_been_written(bus.bus()))
        {
            return false;
        }
        let contexts: Vec<_> =
            locked.iter_mut().zip(&self.builders).map(|(bus, builder)| builder.rebuild(bus.bus())).collect();
        self.recorder.journal().clear();
        self.recorder.set_quiet(false);
        self.clock.reset();
        locked.iter_mut().zip(contexts).for_each(|(bus, context)| bus.replace(context));
        self.had_requests_before_reset.fetch_or(had_requests, Ordering::Relaxed);
        true
    }
}
