//! Gives the buses a clock, a journal and threads.

mod advance;
mod bench;
mod clock;
mod faults;
mod log;
mod outlet;
mod pcap;
mod recorder;
mod shared_bus;
mod worker;

use std::sync::Arc;

pub(crate) use advance::AdvanceError;
pub(crate) use bench::Bench;
pub(crate) use clock::Clock;
pub(crate) use log::log_tap;
pub(crate) use outlet::Outlet;
use parking_lot::Mutex;
pub(crate) use pcap::Capture;
pub(crate) use recorder::{Recorder, Tap, Tapped};
pub(crate) use shared_bus::SharedBus;
pub(crate) use worker::Worker;

use crate::{
    bus::Bus,
    device::{Eeprom, Power, Time, Value},
    judge::{Overview, Policy, Verdict},
    profile::{Directory, Plan},
    rtu::Line,
    scenario::Scenario,
    store::Store,
};

/// All buses of one run.
pub(crate) struct World {
    pub(crate) clock: Arc<Clock>,
    pub(crate) buses: Vec<Arc<SharedBus>>,
    pub(crate) directory: Directory,
    pub(crate) recorder: Arc<Recorder>,
    policy: Policy,
    command: Mutex<Command>,
    advances: advance::Advances,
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
    pub(crate) fn new(plan: Plan, lines: &[Line], store: Option<&Arc<Store>>, taps: Vec<Tap>) -> Self {
        let recorder = Arc::new(Recorder::new(taps));
        let buses = plan.buses.into_iter().zip(lines).zip(&plan.directory.buses).zip(0..);
        let buses = buses.map(|(((bus, line), name), number)| {
            let devices = bus.devices.into_iter().map(|mut planned| {
                planned.setup.adopt_line(*line);
                let eeprom =
                    store.map(|store| Box::new(store.file(planned.setup.identity())) as Box<dyn Eeprom>);
                let mut device = planned.setup.start(eeprom);
                if !planned.powered {
                    device.switch(Power::Off);
                }
                device
            });
            let devices: Vec<_> = devices.collect();
            let line = bus.options.line.for_port(devices.iter().map(|device| device.presence().line), *line);
            let seed = plan.seed ^ number << 48;
            let scenario = Scenario::new(bus.script, seed);
            Bench::new(
                Bus::new(name, line, devices, seed),
                scenario,
                plan.clock.speed(),
                Arc::clone(&recorder),
            )
        });
        let buses: Vec<_> = buses.collect();
        // Started last, so that building a large plant takes none of its time.
        let clock = Arc::new(Clock::new(plan.clock));
        let buses = buses.into_iter().map(|bus| Arc::new(SharedBus::new(bus, Arc::clone(&clock)))).collect();
        Self {
            clock,
            buses,
            directory: plan.directory,
            recorder,
            policy: plan.policy,
            command: Mutex::new(Command::Absent),
            advances: Default::default(),
        }
    }

    pub(crate) fn get(&self, device: &str, point: &str) -> Result<Value, String> {
        let (place, identity) = self.directory.device(device)?;
        let id = identity.model.map.find(point)?;
        Ok(self.buses[place.bus].with(|bus| bus.device_now(place.index).value(id)))
    }

    /// Sets all of the points or none.
    pub(crate) fn set(&self, device: &str, values: &[(&str, Value)]) -> Result<(), String> {
        let (place, identity) = self.directory.device(device)?;
        let assignments: Result<Vec<_>, _> =
            values.iter().map(|(name, value)| identity.model.assignment(name, value)).collect();
        let assignments = assignments?;
        self.buses[place.bus].with(|bus| bus.set(place.index, &assignments))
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

    /// The verdict so far.
    pub(crate) fn verdict(&self) -> Verdict {
        self.judge(false)
    }

    /// The verdict on a run that is over.
    pub(crate) fn closing_verdict(&self) -> Verdict {
        self.judge(true)
    }

    fn judge(&self, is_closing: bool) -> Verdict {
        let command_until = match *self.command.lock() {
            Command::Absent => None,
            Command::Running => Some(self.clock.read().lived),
            Command::Ended(time) => Some(time),
        };
        let last_requests = self.buses.iter().map(|bus| bus.with_bench(|bench| bench.judge.last_request()));
        let overview = Overview { last_request: last_requests.max().flatten(), command_until, is_closing };
        let mut verdict = Verdict::empty();
        for bus in &self.buses {
            bus.with_bench(|bench| bench.report(&overview, &self.policy, &mut verdict));
        }
        verdict
    }
}
