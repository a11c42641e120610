//! Gives the buses a clock, a journal and threads.

mod advance;
mod bench;
mod blueprint;
mod clock;
mod faults;
mod history;
mod log;
mod outlet;
mod pcap;
mod points;
mod recorder;
mod shared_bus;
mod trial;
mod worker;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

pub(crate) use advance::AdvanceError;
pub(crate) use bench::Bench;
pub(crate) use clock::Clock;
pub(crate) use history::MAX_TRACES;
pub(crate) use log::log_tap;
pub(crate) use outlet::Outlet;
use parking_lot::Mutex;
pub(crate) use pcap::Capture;
pub(crate) use recorder::{Recorder, Tap, Tapped};
pub(crate) use shared_bus::SharedBus;
pub(crate) use trial::TrialError;
pub(crate) use worker::Worker;

use self::blueprint::Blueprint;
use crate::{
    device::{Power, Time},
    judge::{Overview, Policy, Verdict},
    profile::{Directory, Plan, TrialOptions},
    rtu::Line,
    store::Store,
};

/// All buses of one run.
pub(crate) struct World {
    pub(crate) clock: Arc<Clock>,
    pub(crate) buses: Vec<Arc<SharedBus>>,
    pub(crate) directory: Directory,
    pub(crate) recorder: Arc<Recorder>,
    /// One sentence for each preset that stored state has overridden, and one for files of no device.
    pub(crate) state_remarks: Vec<String>,
    blueprints: Vec<Blueprint>,
    policy: Policy,
    command: Mutex<Command>,
    advances: advance::Advances,
    trial_options: TrialOptions,
    trials: trial::Trials,
}

/// How the COMMAND of a run stands.
#[derive(Clone, Copy)]
enum Command {
    Absent,
    Running,
    /// It ended, or was told to, at this lived time.
    Ended(Time),
}

impl World {
    /// Powers the devices on. `lines` has each bus's default line.
    pub(crate) fn new(
        plan: Plan,
        lines: &[Line],
        store: Option<&Arc<Store>>,
        taps: Vec<Tap>,
    ) -> Result<Self, String> {
        let recorder = Arc::new(Recorder::new(taps));
        let mut blueprints = Vec::new();
        for (number, bus) in plan.buses.into_iter().enumerate() {
            blueprints.push(Blueprint {
                name: plan.directory.buses[number].clone(),
                plan: bus,
                default_line: lines[number],
                seed: plan.seed ^ (number as u64) << 48,
                speed: plan.clock.speed(),
                recorder: Arc::clone(&recorder),
            });
        }
        let mut state_remarks = Vec::new();
        let benches = blueprints.iter().map(|blueprint| blueprint.build(store, &mut state_remarks));
        let benches = benches.collect::<Result<Vec<_>, _>>()?;
        state_remarks.extend(store.and_then(|store| store.remark_on_strays(plan.directory.ids())));
        // Started last, so that building a large plant takes none of its time.
        let clock = Arc::new(Clock::new(plan.clock));
        Ok(Self {
            buses: benches
                .into_iter()
                .map(|bench| Arc::new(SharedBus::new(bench, Arc::clone(&clock))))
                .collect(),
            clock,
            directory: plan.directory,
            recorder,
            state_remarks,
            blueprints,
            policy: plan.policy,
            command: Mutex::new(Command::Absent),
            advances: Default::default(),
            trial_options: plan.trial,
            trials: Default::default(),
        })
    }

    /// Puts everything back as it was at the start, except for the links and EEPROMs that are kept on disk.
    pub(crate) fn reset(&self) {
        let _no_advance = self.advances.interrupt();
        let trial = self.adjourn_trial();
        // All at once, so that no bus sees the clock go back.
        let mut held: Vec<_> = self.buses.iter().map(|bus| bus.hold()).collect();
        let benches: Vec<_> = held
            .iter_mut()
            .zip(&self.blueprints)
            .map(|(bus, blueprint)| blueprint.rebuild(bus.bus()))
            .collect();
        self.recorder.journal().clear();
        self.clock.reset();
        held.iter_mut().zip(benches).for_each(|(bus, bench)| bus.replace(bench));
        drop(held);
        self.resume_trial(trial);
    }

    pub(crate) fn power(&self, device: &str, power: Power) -> Result<(), String> {
        let (place, _) = self.directory.device(device)?;
        self.buses[place.bus].with(|bus| bus.switch(place.index, power));
        Ok(())
    }

    pub(crate) fn command_starts(&self) {
        *self.command.lock() = Command::Running;
    }

    /// From now on the command is not expected to poll.
    pub(crate) fn command_ends(&self) {
        let mut command = self.command.lock();
        if let Command::Running = *command {
            *command = Command::Ended(self.clock.read().lived);
        }
    }

    /// Gives frames that have begun the time to end, since damage is known only by the silence after it.
    pub(crate) fn settle(&self) {
        const PATIENCE: Duration = Duration::from_secs(1);
        let deadline = Instant::now() + PATIENCE;
        while self.buses.iter().any(|bus| bus.is_mid_frame()) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    /// The verdict so far.
    pub(crate) fn verdict(&self) -> Verdict {
        self.judge(false)
    }

    /// The verdict on a run that is over.
    pub(crate) fn closing_verdict(&self) -> Verdict {
        let verdict = self.judge(true);
        // Mistakes that show only in hindsight have had no traffic kept for them.
        for finding in verdict.findings.iter().chain(&verdict.advice) {
            self.recorder.journal().fill(&finding.traffic, &finding.bus);
        }
        verdict
    }

    fn judge(&self, is_closing: bool) -> Verdict {
        let command_until = match *self.command.lock() {
            Command::Absent => None,
            Command::Running => Some(self.clock.read().lived),
            Command::Ended(time) => Some(time),
        };
        let last_requests = self.buses.iter().map(|bus| bus.with_bench(|bench| bench.judge.last_request()));
        let had_pty_client = self.buses.iter().any(|bus| bus.with_bench(|bench| bench.judge.had_pty_client));
        let overview = Overview {
            last_request: last_requests.max().flatten(),
            command_until,
            is_closing,
            had_pty_client,
        };
        let (mut verdict, trial) = (Verdict::empty(), self.trial_report());
        for bus in &self.buses {
            bus.with_bench(|bench| bench.report(&overview, &self.policy, &mut verdict));
        }
        trial.into_iter().for_each(|report| verdict.add_trial(report, &self.policy));
        verdict
    }
}
