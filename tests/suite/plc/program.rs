//! A PLC on the manual clock, with any program and any habits of polling.
//!
//! It reads two temperatures of a WR250 and a contact of a WRF07, and drives four triacs and a valve.

use std::time::Duration;

use rbsim::{Simulator, Verdict};

use crate::support::{Folder, frame};

pub(super) const CYCLE: Duration = Duration::from_millis(100);
pub(super) const SURVEY_WAIT: Duration = Duration::from_secs(3);
const TIMEOUT: Duration = Duration::from_millis(200);

pub(super) const PLANT: &str = r#"
device = [
    { model = "mr-aop4", id = "analog", address = 2, aliases = { valve = "out1_volts" } },
    { model = "mr-to4", id = "triacs", address = 3, aliases = { fan = "out1" } },
    { model = "wrf07", id = "room", address = 4 },
    { model = "wr250", id = "sensors", address = 5, aliases = { oil = "sensor1" } },
]
"#;

/// What a program sees. A value is missing while its device or its sensor has failed.
#[derive(Clone, Copy, Default)]
pub(super) struct Inputs {
    pub(super) now: Duration,
    pub(super) oil: Option<f64>,
    pub(super) air: Option<f64>,
    pub(super) contact: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Outputs {
    pub(super) triacs: [bool; 4],
    pub(super) volts: f64,
}

/// It gets the outputs of its last cycle, and changes them.
pub(super) type Program = Box<dyn FnMut(Inputs, &mut Outputs)>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Habit {
    /// It writes the outputs of the cycle before.
    WritesLate,
    WritesOnChange,
    /// It takes all outputs to be off at its start.
    StartsSilent,
    /// It uses a reply with a bad CRC, unless the value is out of the sensor's range.
    IgnoresCrc,
    TrustsErrorCodes,
    WritesEvery(u64),
    ReadsSensorsEvery(u64),
    BootsAfter(Duration),
    HangsAfter(Duration),
    /// It sends nothing for so long once it has seen the contact closed.
    PausesAtContact(Duration),
}

pub(super) struct Plc {
    pub(super) sim: Simulator,
    pub(super) folder: Folder,
    pub(super) now: Duration,
    program: Program,
    habits: Vec<Habit>,
    cycles: u64,
    inputs: Inputs,
    outputs: Outputs,
    written: Option<Outputs>,
}

/// On at `on_at` and off at `off_at`. It heats if `on_at` is the lower one.
pub(super) fn switch(was_on: bool, value: f64, on_at: f64, off_at: f64) -> bool {
    if on_at < off_at {
        value <= on_at || (was_on && value < off_at)
    } else {
        value >= on_at || (was_on && value > off_at)
    }
}

/// The fan runs from `on_at` until `off_at`, and with no reading.
pub(super) fn thermostat(on_at: f64, off_at: f64) -> Program {
    Box::new(move |inputs, outputs| {
        outputs.triacs[0] = inputs.oil.is_none_or(|oil| switch(outputs.triacs[0], oil, on_at, off_at));
    })
}

impl Plc {
    pub(super) fn new(program: Program, habits: &[Habit]) -> Self {
        Self::in_plant("", program, habits)
    }

    /// `more` is added to the profile.
    pub(super) fn in_plant(more: &str, program: Program, habits: &[Habit]) -> Self {
        let folder = Folder::new();
        let profile = folder.write("plant.toml", format!("{PLANT}{more}"));
        Self {
            sim: Simulator::builder().profile(profile).manual_clock().start().unwrap(),
            folder,
            now: Duration::ZERO,
            program,
            habits: habits.into(),
            cycles: 0,
            inputs: Inputs::default(),
            outputs: Outputs::default(),
            written: habits.contains(&Habit::StartsSilent).then(Outputs::default),
        }
    }

    pub(super) fn run_plan(&mut self, plan: &str) -> Verdict {
        self.sim.start_test_plan(self.folder.write("plan.csv", plan)).unwrap();
        self.run_to_end()
    }

    pub(super) fn survey(&mut self) -> Verdict {
        self.sim.start_survey(Some(SURVEY_WAIT)).unwrap();
        self.run_to_end()
    }

    pub(super) fn stand_trial(&mut self, kinds: &str, devices: &str) -> Verdict {
        let mut keys = vec![("kinds", kinds), ("survey_wait", "2s"), ("restart", "1s")];
        keys.extend((!devices.is_empty()).then_some(("devices", devices)));
        self.sim.start_trial(&keys).unwrap();
        self.run_to_end()
    }

    pub(super) fn run_to_end(&mut self) -> Verdict {
        while self.sim.is_on_trial() {
            assert!(self.now < Duration::from_secs(3600), "it did not end: {}", self.sim.verdict());
            self.cycle();
        }
        self.sim.verdict()
    }

    fn wait(&mut self, time: Duration) {
        self.now += time;
        self.sim.advance(time).unwrap();
    }

    /// The data of the reply.
    fn ask(&mut self, request: &str) -> Option<Vec<u8>> {
        let reply = self.sim.exchange(&frame(request));
        if reply.is_none() {
            self.wait(TIMEOUT);
        }
        let is_good = |reply: &Vec<u8>| {
            let body = String::from_iter(reply[..reply.len() - 2].iter().map(|byte| format!("{byte:02X}")));
            reply[1] < 0x80 && (frame(&body) == *reply || self.habits.contains(&Habit::IgnoresCrc))
        };
        reply.filter(is_good).map(|reply| reply[3..reply.len() - 2].into())
    }

    fn is_due(&self, period_of: fn(&Habit) -> Option<u64>) -> bool {
        self.cycles.is_multiple_of(self.habits.iter().find_map(period_of).unwrap_or(1))
    }

    pub(super) fn cycle(&mut self) {
        let is_down = self.habits.iter().any(|habit| match *habit {
            Habit::BootsAfter(time) => self.now < time,
            Habit::HangsAfter(time) => self.now >= time,
            _ => false,
        });
        if !is_down {
            self.read();
            let earlier = self.outputs;
            (self.program)(self.inputs, &mut self.outputs);
            self.write(if self.habits.contains(&Habit::WritesLate) { earlier } else { self.outputs });
            self.cycles += 1;
        }
        if let [Habit::PausesAtContact(time)] = self.habits[..]
            && self.inputs.contact
        {
            (0..time.as_secs()).for_each(|_| self.wait(Duration::from_secs(1)));
        }
        self.wait(CYCLE);
    }

    fn read(&mut self) {
        if self
            .is_due(|habit| if let Habit::ReadsSensorsEvery(cycles) = habit { Some(*cycles) } else { None })
        {
            let data = self.ask("05 03 0001 0002");
            let sensor = |index: usize| {
                let degrees =
                    data.as_ref().map(|data| i16::from_be_bytes([data[2 * index], data[2 * index + 1]]));
                degrees
                    .filter(|degrees| *degrees < 1000 || self.habits.contains(&Habit::TrustsErrorCodes))
                    .map(f64::from)
            };
            (self.inputs.oil, self.inputs.air) = (sensor(0), sensor(1));
        }
        self.inputs.contact = self.ask("04 02 000B 0001").is_some_and(|data| data[0] == 1);
        self.inputs.now = self.now;
    }

    fn write(&mut self, outputs: Outputs) {
        let is_due =
            self.is_due(|habit| if let Habit::WritesEvery(cycles) = habit { Some(*cycles) } else { None });
        if is_due && (self.written != Some(outputs) || !self.habits.contains(&Habit::WritesOnChange)) {
            let bits = outputs.triacs.iter().rev().fold(0, |bits, on| bits << 1 | u8::from(*on));
            self.ask(&format!("03 0F 0000 0004 01 {bits:02X}"));
            self.ask(&format!("02 06 0000 {:04X}", (outputs.volts * 3200.0).round() as u16));
            self.written = Some(outputs);
        }
    }
}

/// True once a condition has been true for a time.
#[derive(Default)]
pub(super) struct Timer(Option<Duration>);

impl Timer {
    pub(super) fn has_run(&mut self, is_met: bool, millis: u64, now: Duration) -> bool {
        self.0 = is_met.then(|| self.0.unwrap_or(now));
        self.0.is_some_and(|since| now - since >= Duration::from_millis(millis))
    }
}

/// From 0 V to 10 V.
pub(super) fn ramp(value: f64, at_zero: f64, at_ten: f64) -> f64 {
    (10.0 * (value - at_zero) / (at_ten - at_zero)).clamp(0.0, 10.0)
}
