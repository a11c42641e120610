//! The parts that a trouble works with.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use parking_lot::Mutex;

use super::{
    bench::{
        buses::Buses,
        command::CommandHandle,
        injector::Injector,
        pause::{Pause, Paused},
    },
    case::{
        failure::{Evidence, ReportedValue},
        history::CaseHistory,
        timing::{ExtraTime, Timing},
    },
    model::MasterModel,
    observe::{monitor::Monitor, outputs::Outputs, text_feed::TextFeed, transcript::Transcript},
    point_ref::PointRef,
    report::reporter::{Aborted, Reporter},
    settings::TrialSettings,
    steps::operating_point::Excursion,
    trace::followed::{TraceId, TracedValue},
};
use crate::{bus::DeviceRef, judge::TrialReport};

/// Whether the master can take the next trouble.
#[derive(Clone, Copy)]
pub(super) enum MasterState {
    Ready,
    NeedsRestart,
    /// A restart has not brought it back.
    Lost(Aborted),
}

/// Each part owns its state and has its methods in its own file.
pub(super) struct TrialContext {
    pub(super) settings: TrialSettings,
    pub(super) buses: Buses,
    pub(super) command: CommandHandle,
    pub(super) monitor: Monitor,
    /// Empty until the learning is over.
    pub(super) model: MasterModel,
    pub(super) history: CaseHistory,
    pub(super) injector: Injector,
    pub(super) reporter: Reporter,
    pub(super) master: MasterState,
    pub(super) excursion: Option<Excursion>,
    /// A master that is down cannot keep a rule, so the rules are paused until it is back.
    until_restart: Option<Pause>,
}

impl TrialContext {
    pub(super) fn new(
        buses: Buses,
        settings: TrialSettings,
        command: CommandHandle,
        text: TextFeed,
        report: Arc<Mutex<TrialReport>>,
    ) -> Self {
        let outputs = Outputs::new(settings.ignored.clone());
        Self {
            monitor: Monitor::new(
                buses.clone(),
                command.clone(),
                outputs,
                Transcript::new(text.clone(), buses.fast_forward()),
            ),
            until_restart: None,
            model: MasterModel::default(),
            history: CaseHistory::default(),
            injector: Injector::new(buses.clone()),
            reporter: Reporter::new(buses.clone(), text, report, settings.is_progress_live),
            master: MasterState::Ready,
            excursion: None,
            settings,
            buses,
            command,
        }
    }

    /// Has the master restarted before the next attempt.
    pub(super) fn mark_down(&mut self) {
        self.master = MasterState::NeedsRestart;
        self.pause_rules_until_ready();
    }

    pub(super) fn pause_rules_until_ready(&mut self) {
        self.until_restart = Some(self.buses.pause(Paused::Rules));
    }

    pub(super) fn mark_ready(&mut self) {
        self.master = MasterState::Ready;
        self.until_restart = None;
    }

    /// The devices that the master polls or has written to.
    pub(super) fn used_devices(&self) -> BTreeSet<DeviceRef> {
        let written = self.monitor.outputs.iter().map(|(point, _)| point.device);
        self.model.baseline.devices.keys().copied().chain(written).collect()
    }

    pub(super) fn timing(&self) -> Timing<'_> {
        Timing { baseline: &self.model.baseline, timeouts: &self.history.timeouts }
    }

    pub(super) fn recovery_limit(&self, extra: ExtraTime) -> Duration {
        self.settings.recovery.unwrap_or_else(|| self.timing().recovery_limit(extra))
    }

    /// The traces of a device's inputs.
    pub(super) fn traces_of(&self, device: DeviceRef) -> impl Iterator<Item = (TraceId, &TracedValue)> {
        self.monitor
            .traces
            .iter()
            .filter(move |(_, trace)| self.monitor.inputs[trace.input].point.device == device)
    }

    /// Unlike [`Self::traces_of`], this holds at every operating point.
    pub(super) fn has_trace(&self, device: DeviceRef) -> bool {
        let mut saved = self.model.operating_points.iter().flat_map(|point| point.traces.values());
        let is_own = |trace: &TracedValue| self.monitor.inputs[trace.input].point.device == device;
        if self.excursion.is_some() { saved.any(is_own) } else { self.traces_of(device).next().is_some() }
    }

    /// A value of a trace, with the present value of its input.
    pub(super) fn reported_value(&self, id: TraceId, reported: Option<f64>) -> Option<ReportedValue> {
        let trace = self.monitor.traces.get(id)?;
        let point = self.monitor.inputs[trace.input].point;
        let input = format!("{} was {}", self.buses.path(point), self.buses.show_present_value(point));
        Some(ReportedValue { trace: id, input, label: trace.label.clone(), reported })
    }

    /// Whether a failure can still rest on this.
    pub(super) fn is_judged(&self, evidence: Evidence) -> bool {
        match evidence {
            Evidence::Output(output) => self.monitor.outputs.steady_value(output).is_some(),
            Evidence::Trace(id) => self.monitor.traces.get(id).is_some(),
        }
    }

    /// Stops judging by a trace, and says why in the report.
    pub(super) fn drop_trace(&mut self, id: TraceId, reason: &str) {
        if let Some(trace) = self.monitor.traces.remove(id) {
            let path = self.buses.path(self.monitor.inputs[trace.input].point);
            self.reporter.remark(format!("the trace of {path} at `{}` was given up: {reason}", trace.label));
        }
    }

    /// Stops judging an output by its steady value, and says why in the report.
    pub(super) fn mark_unsteady(&mut self, output: PointRef, reason: &str) {
        if self.monitor.outputs.mark_unsteady(output) {
            self.reporter
                .remark(format!("{} came to be judged by rules alone: {reason}", self.buses.path(output)));
        }
    }
}
