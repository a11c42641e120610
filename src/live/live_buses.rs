//! A run's buses as a whole: how they start, and come to a verdict.

use std::{
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use super::{
    Clock, JournalSubscriber, Recorder, SharedBus,
    advance_lock::AdvanceLock,
    bus_builder::BusBuilder,
    trial::{TrialError, TrialStarter, Trials},
};
use crate::{
    device::{Power, Time},
    judge::{ClockReading, LinkAdvice, Policy, RunSummary, Verdict},
    profile::{Directory, NameError, Plan, TrialOptions},
    rtu::Line,
    store::{Store, StoreError},
};

/// All buses of one run.
pub(crate) struct LiveBuses {
    pub(crate) clock: Arc<Clock>,
    pub(crate) buses: Vec<Arc<SharedBus>>,
    pub(crate) directory: Directory,
    pub(crate) recorder: Arc<Recorder>,
    /// Remarks for the user: one for each preset that stored state has overridden, and one if some state files
    /// belong to no device.
    pub(crate) state_remarks: Vec<String>,
    /// It is set once the links are open.
    pub(crate) link_advice: Arc<OnceLock<LinkAdvice>>,
    pub(super) builders: Vec<BusBuilder>,
    pub(super) had_requests_before_reset: AtomicBool,
    policy: Policy,
    command: Mutex<CommandLifetime>,
    pub(super) advance_lock: AdvanceLock,
    trial_options: TrialOptions,
    pub(crate) trials: Trials,
}

/// Whether the run has a COMMAND, and whether that is still running.
#[derive(Clone, Copy)]
enum CommandLifetime {
    Absent,
    Running,
    /// It ended, or was told to end, at this run time.
    Ended(Time),
}

impl LiveBuses {
    /// Powers the devices on. `lines` has each bus's default line.
    pub(crate) fn new(
        plan: Plan,
        lines: &[Line],
        store: Option<&Arc<Store>>,
        subscribers: Vec<JournalSubscriber>,
    ) -> Result<Self, StoreError> {
        let recorder = Arc::new(Recorder::new(subscribers));
        let mut builders = Vec::new();
        for (number, bus) in plan.buses.into_iter().enumerate() {
            builders.push(BusBuilder {
                name: plan.directory.buses[number].clone(),
                plan: bus,
                default_line: lines[number],
                seed: plan.seed ^ (number as u64) << 48,
                speed: plan.clock.speed(),
                recorder: Arc::clone(&recorder),
            });
        }
        let mut state_remarks = Vec::new();
        let contexts = builders.iter().map(|builder| builder.build(store, &mut state_remarks));
        let contexts = contexts.collect::<Result<Vec<_>, _>>()?;
        state_remarks.extend(store.and_then(|store| store.describe_unused_files(plan.directory.ids())));
        // The clock starts last, so that no device time passes while a large plant is built.
        let clock = Arc::new(Clock::new(plan.clock, plan.fast_forward, plan.waits_for_master));
        let share = |(number, context)| Arc::new(SharedBus::new(number, context, Arc::clone(&clock)));
        let buses: Vec<_> = contexts.into_iter().enumerate().map(share).collect();
        let link_advice = Arc::default();
        let trials = Trials::new(
            buses.clone(),
            Arc::clone(&recorder),
            Arc::clone(&clock),
            plan.clock.speed(),
            Arc::clone(&link_advice),
        );
        Ok(Self {
            trials,
            link_advice,
            buses,
            clock,
            directory: plan.directory,
            recorder,
            state_remarks,
            builders,
            had_requests_before_reset: AtomicBool::new(false),
            policy: plan.policy,
            command: Mutex::new(CommandLifetime::Absent),
            advance_lock: Default::default(),
            trial_options: plan.trial,
        })
    }

    pub(crate) fn start_trial(&self, options: TrialOptions, starter: TrialStarter) -> Result<(), TrialError> {
        let options = self.trial_options.clone().overridden_by(options);
        let settings = options.settings(&self.directory).map_err(TrialError::Invalid)?;
        self.trials.start(settings, starter)
    }

    pub(crate) fn power(&self, device: &str, power: Power) -> Result<(), NameError> {
        let (device_ref, _) = self.directory.device(device)?;
        self.buses[device_ref.bus].with(|bus| bus.switch(device_ref.index, power));
        Ok(())
    }

    /// Starts the heartbeats now, so that a stall before the master's first request is noticed too.
    pub(crate) fn start_heartbeat(&self) {
        self.buses.iter().for_each(|bus| bus.start_heartbeat());
    }

    pub(crate) fn command_starts(&self) {
        *self.command.lock() = CommandLifetime::Running;
    }

    /// From now on the command is not expected to poll.
    pub(crate) fn command_ends(&self) {
        let mut command = self.command.lock();
        if let CommandLifetime::Running = *command {
            *command = CommandLifetime::Ended(self.clock.read().run_time);
        }
    }

    /// Waits for incomplete frames to end, because a frame is known to be damaged only after the silence that
    /// follows it.
    pub(crate) fn wait_for_open_frames(&self) {
        const TIMEOUT: Duration = Duration::from_secs(1);
        let deadline = Instant::now() + TIMEOUT;
        while self.buses.iter().any(|bus| bus.is_mid_frame()) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    /// The verdict so far.
    pub(crate) fn verdict(&self) -> Verdict {
        self.build_verdict(false)
    }

    /// The verdict on a run that is over.
    pub(crate) fn closing_verdict(&self) -> Verdict {
        let verdict = self.build_verdict(true);
        // Findings that are made only at the end of the run have no traffic in their excerpts yet.
        for finding in verdict.findings.iter().chain(&verdict.advice) {
            self.recorder.journal().fill(&finding.traffic, &finding.bus);
        }
        verdict
    }

    pub(super) fn last_request(&self) -> Option<ClockReading> {
        self.buses.iter().filter_map(|bus| bus.with_context(|context| context.judge.last_request())).max()
    }

    fn cure_for_silence(&self) -> String {
        if let Some(problem) = self.buses.iter().find_map(|bus| bus.link_problem.lock().clone()) {
            return problem;
        }
        let had_pty_client =
            self.buses.iter().any(|bus| bus.with_context(|context| context.judge.had_pty_client));
        self.link_advice.get().map(|advice| advice.cure_for_silence(had_pty_client)).unwrap_or_default()
    }

    fn build_verdict(&self, is_closing: bool) -> Verdict {
        let command_ran_until = match *self.command.lock() {
            CommandLifetime::Absent => None,
            CommandLifetime::Running => Some(self.clock.read().run_time),
            CommandLifetime::Ended(time) => Some(time),
        };
        let summary = RunSummary {
            last_request: self.last_request(),
            command_ran_until,
            is_closing,
            had_requests_before_reset: self.had_requests_before_reset.load(Ordering::Relaxed),
            cure_for_silence: self.cure_for_silence(),
        };
        let mut verdict = Verdict { test_plan: self.trials.test_plan_report(), ..Verdict::empty() };
        let (survey, trial) = (self.trials.survey_report(), self.trials.report());
        for bus in &self.buses {
            bus.with_context(|context| context.report(&summary, &self.policy, &mut verdict));
        }
        if let Some(survey) = survey {
            verdict.add_survey(survey, &self.policy);
        }
        if let Some(report) = trial {
            verdict.add_trial(report, &self.policy);
        }
        if let Some(error) = self.buses.iter().find_map(|bus| bus.internal_error.lock().clone()) {
            return Verdict { devices: verdict.devices, internal_error: Some(error), ..Verdict::empty() };
        }
        verdict
    }
}
