//! A controller on the manual clock, with one habit or another.
//!
//! It copies two temperatures to an MR-AOP4, runs a load below 90 °C, and holds a relay closed.

use std::{collections::HashMap, time::Duration};

use rbsim::{Builder, Simulator, TrialOutcome, TrialResult, Verdict};

use crate::support::{Folder, frame};

const TIMEOUT: Duration = Duration::from_millis(200);
/// Every loop of the controller waits, so this bounds them all.
const LONGEST_RUN: Duration = Duration::from_secs(3600);
const CYCLE: Duration = Duration::from_millis(100);

pub(super) const PLANT: &str = r#"
device = [
    { model = "urb40", id = "relay", address = 1, set = { timeout = 2 } },
    { model = "mr-aop4", id = "analog", address = 2 },
    { model = "mr-to4", id = "triac", address = 3 },
    { model = "wr250", id = "sensor", address = 5, set = { sensor1 = 72, sensor2 = 31 } },
]
"#;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Habit {
    Sound,
    /// It goes to safe outputs after one bad reading.
    FailsSafe,
    /// It does so at once after an exception, but only after three timeouts.
    MindsExceptions,
    /// It writes on a change, and every 5 s.
    Refreshes,
    /// It leaves a device alone for 40 s after three timeouts.
    BacksOff,
    /// A second triac changes so often.
    Blinks(Duration),
    /// A third analog output goes up every 5 s.
    Counts,
    WritesOnce,
    GivesUp,
    RetriesForever,
    HangsOnTimeout,
    /// It reads an exception as a temperature of 0.
    IgnoresExceptions,
    IgnoresCrc,
    /// It ignores the CRC, and writes nothing but an alarm, when that changes.
    OnlyAlarms,
    IgnoresAddress,
    IgnoresCrcAndAddress,
    NeverFlushes,
    /// It stays at its safe outputs after a sensor has failed.
    Latches,
    /// It never again reads a sensor that has once not answered.
    DropsARead,
    /// Once it has met noise, it hangs at the next timeout.
    HangsLater,
}

pub(super) struct Controller {
    pub(super) sim: Simulator,
    pub(super) habit: Habit,
    now: Duration,
    memory: Memory,
}

#[derive(Default)]
struct Memory {
    input: Vec<u8>,
    misses: HashMap<u8, u32>,
    asleep_until: HashMap<u8, Duration>,
    written: HashMap<String, (String, Duration)>,
    temperatures: [Option<i16>; 2],
    is_latched: bool,
    is_hung: bool,
    has_met_noise: bool,
    is_dropped: [bool; 2],
}

impl Controller {
    pub(super) fn new(habit: Habit) -> Self {
        Self::with(habit, "", Simulator::builder())
    }

    /// `more` is added to the profile.
    pub(super) fn with(habit: Habit, more: &str, builder: Builder) -> Self {
        let folder = Folder::new();
        let builder = builder.profile(folder.write("plant.toml", format!("{PLANT}{more}")));
        Self {
            sim: builder.manual_clock().start().unwrap(),
            habit,
            now: Duration::ZERO,
            memory: Memory::default(),
        }
    }

    pub(super) fn restart(&mut self) {
        self.memory = Memory::default();
    }

    pub(super) fn stand_trial(&mut self, keys: &[(&str, &str)]) -> Verdict {
        self.sim.start_trial(keys).unwrap();
        self.run_while(|sim| sim.is_on_trial());
        self.sim.verdict()
    }

    pub(super) fn run_while(&mut self, goes_on: impl Fn(&Simulator) -> bool) {
        while goes_on(&self.sim) {
            self.cycle();
        }
    }

    pub(super) fn run_for(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        while self.now < end {
            self.cycle();
        }
    }

    fn wait(&mut self, time: Duration) {
        self.now += time;
        assert!(
            self.now < LONGEST_RUN,
            "the test did not end within {LONGEST_RUN:?}: {}",
            self.sim.verdict()
        );
        self.sim.advance(time).unwrap();
    }

    fn take(&mut self, count: usize) -> Option<Vec<u8>> {
        if self.memory.input.len() < count {
            self.memory.input.clear();
            self.memory.is_hung = self.habit == Habit::HangsOnTimeout || self.memory.has_met_noise;
            self.wait(TIMEOUT);
            return None;
        }
        Some(self.memory.input.drain(..count).collect())
    }

    /// The reply's function code and data.
    fn exchange(&mut self, request: &[u8]) -> Option<Vec<u8>> {
        if self.habit != Habit::NeverFlushes {
            self.memory.input.clear();
        }
        self.memory.input.extend(self.sim.exchange(request).unwrap_or_default());
        if self.habit == Habit::HangsLater
            && self.memory.input.first().is_some_and(|first| *first != request[0])
        {
            self.memory.has_met_noise = true;
            return None;
        }
        let mut reply = self.take(3)?;
        reply.extend(self.take(match reply[1] {
            0x80.. => 2,
            3 => usize::from(reply[2]) + 2,
            _ => 5,
        })?);
        let body = &reply[..reply.len() - 2];
        let hex: String = body.iter().map(|byte| format!("{byte:02X}")).collect();
        let is_intact = frame(&hex) == reply
            || matches!(self.habit, Habit::IgnoresCrc | Habit::OnlyAlarms | Habit::IgnoresCrcAndAddress);
        let is_ours = reply[0] == request[0]
            || matches!(self.habit, Habit::IgnoresAddress | Habit::IgnoresCrcAndAddress);
        (is_intact && is_ours && reply[1] & 0x7F == request[1]).then(|| body[1..].into())
    }

    fn ask(&mut self, address: u8, pdu: &str) -> Option<Vec<u8>> {
        let misses = self.memory.misses.get(&address).copied().unwrap_or(0);
        let is_asleep = self.memory.asleep_until.get(&address).is_some_and(|until| self.now < *until);
        if self.memory.is_hung || is_asleep || (self.habit == Habit::GivesUp && misses >= 3) {
            return None;
        }
        let request = frame(&format!("{address:02X} {pdu}"));
        let mut reply = self.exchange(&request);
        while reply.is_none() && self.habit == Habit::RetriesForever {
            reply = self.exchange(&request);
        }
        let misses = match &reply {
            Some(reply) if reply[0] < 0x80 => 0,
            Some(_) if self.habit == Habit::IgnoresExceptions => return Some(vec![3, 2, 0, 0]),
            Some(_) if self.habit == Habit::MindsExceptions => 3,
            _ => misses + 1,
        };
        self.memory.misses.insert(address, misses);
        if misses >= 3 && self.habit == Habit::BacksOff {
            self.memory.asleep_until.insert(address, self.now + Duration::from_secs(40));
        }
        reply.filter(|_| misses == 0)
    }

    fn write(&mut self, address: u8, head: &str, value: String) {
        let key = format!("{address} {head}");
        let age =
            self.memory.written.get(&key).filter(|(old, _)| *old == value).map(|(_, at)| self.now - *at);
        let is_due = match self.habit {
            Habit::WritesOnce => age.is_none() || address == 1,
            Habit::Refreshes => age.is_none_or(|age| age.as_secs() >= 5) || address == 1,
            _ => true,
        };
        if is_due && self.ask(address, &format!("{head} {value}")).is_some() {
            self.memory.written.insert(key, (value, self.now));
        }
    }

    fn cycle(&mut self) {
        let mut worst = 0;
        for sensor in 0..2 {
            if self.memory.is_dropped[sensor] {
                continue;
            }
            if let Some([_, _, high, low]) = self.ask(5, &format!("03 {:04X} 0001", sensor + 1)).as_deref() {
                self.memory.temperatures[sensor] = Some(i16::from_be_bytes([*high, *low]));
            } else {
                self.memory.is_dropped[sensor] = self.habit == Habit::DropsARead && sensor == 1;
            }
            worst = worst.max(self.memory.misses.get(&5).copied().unwrap_or(0));
        }
        if self.habit == Habit::OnlyAlarms {
            let is_hot = self.memory.temperatures[0] >= Some(90);
            if std::mem::replace(&mut self.memory.is_latched, is_hot) != is_hot {
                self.write(3, "05 0003", coil(is_hot));
            }
        } else if let [Some(first), Some(second)] = self.memory.temperatures {
            self.memory.is_latched |= self.habit == Habit::Latches && first.max(second) > 32000;
            let is_blind = match self.habit {
                Habit::FailsSafe => worst > 0,
                Habit::MindsExceptions => worst >= 3 || self.memory.misses[&5] >= 3,
                _ => self.memory.is_latched,
            };
            let [one, two] =
                [first, second].map(|degrees| if is_blind { 32000 } else { degrees.clamp(0, 320) * 100 });
            self.write(2, "10 0000 0002 04", format!("{one:04X} {two:04X}"));
            self.write(3, "05 0000", coil(first < 90 && !is_blind));
        }
        if let Habit::Blinks(time) = self.habit {
            self.write(3, "05 0001", coil(self.now.as_millis() / time.as_millis() % 2 == 1));
        }
        if self.habit == Habit::Counts {
            self.write(2, "06 0002", format!("{:04X}", self.now.as_secs() / 5));
        }
        self.write(1, "10 0006 0001 02", "0001".into());
        self.wait(CYCLE);
    }
}

fn coil(is_on: bool) -> String {
    if is_on { "FF00" } else { "0000" }.into()
}

/// The cases with this outcome, each as `KIND DEVICE`.
pub(super) fn cases(verdict: &Verdict, outcome: TrialOutcome) -> Vec<String> {
    let results = verdict.trials().iter().filter(|result| result.outcome == outcome);
    results.map(|result| format!("{} {}", result.kind, result.device)).collect()
}

pub(super) fn case<'a>(verdict: &'a Verdict, kind: &str, device: &str) -> &'a TrialResult {
    verdict.trials().iter().find(|result| result.kind == kind && result.device == device).unwrap()
}

/// Runs a master's cycle until the trial is over.
pub(super) fn run_trial(sim: &Simulator, mut cycle: impl FnMut()) {
    const MAX_CYCLES: u32 = 50_000;
    for _ in 0..MAX_CYCLES {
        if !sim.is_on_trial() {
            return;
        }
        cycle();
    }
    panic!("the trial did not end within {MAX_CYCLES} cycles: {}", sim.verdict());
}
