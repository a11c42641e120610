//! The cases that are still to come, and how long they will take.

use std::{collections::VecDeque, time::Duration};

use crate::{
    bus::{DeviceRef, Level},
    text::{show_duration, show_roughly},
    trial::{
        context::TrialContext,
        survey,
        troubles::{TROUBLES, TroubleEntry},
    },
};

/// In real time. The user is told of a trial that will take longer.
const LONG_TRIAL: Duration = Duration::from_secs(300);
/// About so many cycles pass while the inputs are traced.
const TRACING_CYCLES: u32 = 30;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::trial) enum NextStep {
    Tracing,
    Survey,
    Case,
}

#[derive(Clone, Copy)]
pub(in crate::trial) struct Case {
    pub(in crate::trial) trouble: &'static TroubleEntry,
    pub(in crate::trial) device: DeviceRef,
    /// For a master that passes it. It is `None` if the case will be skipped.
    expected_time: Option<Duration>,
}

#[derive(Default)]
pub(in crate::trial) struct Schedule {
    cases: VecDeque<Case>,
    /// The sums over the cases that are done, which show how far off the expected times are.
    expected_so_far: Duration,
    taken_so_far: Duration,
    has_warned: bool,
}

impl Schedule {
    /// Plans each chosen trouble on each device, in place of any earlier plan.
    pub(in crate::trial) fn plan(&mut self, trial: &TrialContext, devices: &[DeviceRef]) {
        self.cases.clear();
        for (index, trouble) in TROUBLES.iter().enumerate() {
            // The first trouble shows the master's timeout and its safe values, which the others need.
            if index == 0 || trial.settings.troubles.contains(&trouble.name) {
                self.cases.extend(devices.iter().map(|&device| Case {
                    trouble,
                    device,
                    expected_time: None,
                }));
            }
        }
        self.estimate(trial);
    }

    pub(in crate::trial) fn len(&self) -> usize {
        self.cases.len()
    }

    pub(in crate::trial) fn cases_to_try(&self) -> usize {
        self.cases.iter().filter(|case| case.expected_time.is_some()).count()
    }

    pub(in crate::trial) fn next(&self) -> Option<Case> {
        self.cases.front().copied()
    }

    /// Removes the next case.
    pub(in crate::trial) fn finish_case(&mut self, time_taken: Duration) {
        if let Some(case) = self.cases.pop_front() {
            self.expected_so_far += case.expected_time.unwrap_or_default();
            self.taken_so_far += time_taken;
        }
    }

    pub(in crate::trial) fn take_all(&mut self) -> VecDeque<Case> {
        std::mem::take(&mut self.cases)
    }

    /// Call this whenever more is known about the master.
    pub(in crate::trial) fn estimate(&mut self, trial: &TrialContext) {
        for case in &mut self.cases {
            case.expected_time = (case.trouble.expected_time)(trial, case.device);
        }
    }

    /// Puts the time and the cases that are left into the report, before a step.
    pub(in crate::trial) fn publish(&mut self, trial: &TrialContext, step: NextStep) {
        let all: Duration = self.cases.iter().filter_map(|case| case.expected_time).sum();
        let survey = survey::expected_time(trial);
        // The survey will add operating points.
        let all = if step == NextStep::Case || survey.is_zero() { all } else { all * 2 };
        let (present, later) = match step {
            NextStep::Tracing => (trial.model.baseline.cycle * TRACING_CYCLES, survey + all),
            NextStep::Survey => (survey, all),
            NextStep::Case => {
                let present = self.cases.front().and_then(|case| case.expected_time).unwrap_or_default();
                (present, all - present)
            }
        };
        // A quarter of the rest counts as if it had gone as expected, so that one slow case changes little.
        let correction = (self.taken_so_far + all / 4).div_duration_f64(self.expected_so_far + all / 4);
        let corrected = |time: Duration| if correction.is_finite() { time.mul_f64(correction) } else { time };
        trial.reporter.set_time_left(trial.monitor.now(), corrected(present), corrected(later));
        trial.reporter.report().cases_to_try = self.cases_to_try();
        self.warn_if_long(trial, corrected(present + later));
    }

    fn warn_if_long(&mut self, trial: &TrialContext, time_left: Duration) {
        if self.has_warned || trial.model.baseline.fast_forward.is_on() || time_left <= LONG_TRIAL {
            return;
        }
        self.has_warned = true;
        let cure = if !trial.model.baseline.fast_forward.can_be_turned_on() {
            "shorten its cycle for the test"
        } else if trial.command.exists() {
            "--fast-forward 20 would run the COMMAND and the devices 20 times as fast"
        } else {
            "shorten its cycle for the test, or run it as a COMMAND with --fast-forward 20"
        };
        let text = format!(
            "this will take about {} more, with a master whose cycle is {}; {cure}",
            show_roughly(time_left),
            show_duration(trial.model.baseline.cycle)
        );
        trial.reporter.log(Level::Warning, &text);
    }
}
