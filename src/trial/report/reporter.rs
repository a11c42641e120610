//! Writes the trial's log lines and fills its report.

use std::{sync::Arc, time::Duration};

use parking_lot::{Mutex, MutexGuard};

use crate::{
    bus::{DeviceRef, Excerpt, Level},
    judge::{Estimate, Finding, TrialReport, TrialStage},
    text::seconds,
    trial::{bench::buses::Buses, observe::text_feed::TextFeed, procedure::Report},
};

const SLOW_TRACING: Duration = Duration::from_secs(5);

/// A kind of advice that a trial gives.
pub(in crate::trial) struct AdviceKind {
    pub(in crate::trial) name: &'static str,
    pub(in crate::trial) cure: &'static str,
}

/// The trial cannot go on. Only a [`Reporter`] makes one, so the report always says why.
#[derive(Clone, Copy)]
pub(in crate::trial) struct Aborted(());

pub(in crate::trial) struct Reporter {
    buses: Buses,
    text: TextFeed,
    report: Arc<Mutex<TrialReport>>,
    is_progress_live: bool,
}

impl Report for TrialReport {
    fn cut_short(&mut self, cure: &str) {
        self.interrupt(format!("the trial was cut short: {cure}"));
    }

    fn status_line(&self) -> String {
        format!("trial: {}", self.progress())
    }

    fn bring_up_to_date(&mut self, buses: &Buses) {
        let survey = self.survey.as_ref().filter(|_| self.stage == TrialStage::Learning);
        let survey_ends_at = survey.and_then(|survey| survey.lock().ends_at);
        let left = self.estimate.map(|estimate| {
            survey_ends_at.unwrap_or(estimate.step_ends_at).saturating_sub(buses.now()) + estimate.later
        });
        self.time_left = left.map(|left| buses.fast_forward().to_real_time(left));
    }
}

impl Reporter {
    pub(in crate::trial) fn new(
        buses: Buses,
        text: TextFeed,
        report: Arc<Mutex<TrialReport>>,
        is_progress_live: bool,
    ) -> Self {
        Self { buses, text, report, is_progress_live }
    }

    pub(in crate::trial) fn report(&self) -> MutexGuard<'_, TrialReport> {
        self.report.lock()
    }

    pub(in crate::trial) fn log(&self, level: Level, text: &str) {
        self.buses.with_bus(0, |parts| parts.bus.note(level, format!("trial: {text}")));
    }

    /// For what a live line of progress makes needless.
    pub(in crate::trial) fn log_progress(&self, level: Level, text: &str) {
        self.log(if self.is_progress_live { Level::Routine } else { level }, text);
    }

    /// Logs the case or the round that begins.
    pub(in crate::trial) fn log_case(&self) {
        let mut report = self.report().clone();
        report.bring_up_to_date(&self.buses);
        self.log_progress(Level::Info, &report.progress());
    }

    /// Shows a round of the tracing, which has `time_left` to go. Only a slow tracing logs its rounds.
    pub(in crate::trial) fn begin_round(&self, round: String, time_left: Duration) {
        let step_ends_at = self.buses.now() + time_left;
        let mut report = self.report();
        report.tracing_round = Some(round);
        report.estimate = report.estimate.map(|estimate| Estimate { step_ends_at, ..estimate });
        drop(report);
        if self.buses.fast_forward().to_real_time(time_left) >= SLOW_TRACING {
            self.log_case();
        }
    }

    /// `present` is for the step that begins `now`, and `later` for all that follow it.
    pub(in crate::trial) fn set_time_left(&self, now: Duration, present: Duration, later: Duration) {
        self.report().estimate = Some(Estimate { step_ends_at: now + present, later });
    }

    /// Says in the report what the trial has left out. The same remark stands only once.
    pub(in crate::trial) fn remark(&self, remark: String) {
        let mut report = self.report();
        if !report.remarks.contains(&remark) {
            report.remarks.push(remark);
        }
    }

    /// Says why the trial gives no pass, whatever its results. The first such problem stands.
    pub(in crate::trial) fn deny_pass(&self, mut problem: String) {
        let fast_forward = self.buses.fast_forward();
        if fast_forward.is_on() {
            problem += &format!(
                ". If the master works at normal speed, it cannot be sped up by {fast_forward} or its timeouts \
                 are too short for this machine, so {}",
                fast_forward.suggest_slower(5.0)
            );
        }
        self.set_problem(problem);
    }

    fn set_problem(&self, problem: String) {
        let mut report = self.report();
        if report.problem.is_none() {
            report.problem = Some(problem);
            report.output_at_problem = self.text.last_lines();
        }
    }

    pub(in crate::trial) fn abort(&self, problem: String) -> Aborted {
        self.deny_pass(problem);
        Aborted(())
    }

    /// For a problem that needs no hint that `--fast-forward` may have caused it.
    pub(in crate::trial) fn abort_for_known_cause(&self, problem: String) -> Aborted {
        self.set_problem(problem);
        Aborted(())
    }

    /// For a problem that is not the master's doing.
    pub(in crate::trial) fn interrupt(&self, problem: String) -> Aborted {
        self.report().interrupt(problem);
        Aborted(())
    }

    pub(in crate::trial) fn has_advised(&self, kind: &AdviceKind, device: DeviceRef) -> bool {
        let id = Some(self.buses.id(device));
        self.report().advice.iter().any(|advice| advice.kind == kind.name && advice.device == id)
    }

    /// Each kind of advice stands once for each device, with its first example.
    pub(in crate::trial) fn advise(
        &self,
        kind: &AdviceKind,
        device: DeviceRef,
        example: String,
        traffic: &Excerpt,
    ) {
        if self.has_advised(kind, device) {
            return;
        }
        let (bus, now) =
            self.buses.with_bus(device.bus, |parts| (parts.bus.name.to_string(), parts.bus.now()));
        let device = Some(self.buses.id(device));
        self.report().advice.push(Finding {
            kind: kind.name,
            bus,
            device,
            addresses: Vec::new(),
            count: 1,
            first_at: seconds(now),
            example,
            cure: kind.cure.into(),
            allowed: false,
            traffic: traffic.clone(),
        });
    }
}
