//! A data logger on the manual clock, with any habits and any style of text.
//!
//! It reads two temperatures and a meter, and writes nothing but what its habits say.

use std::{collections::VecDeque, time::Duration};

use rbsim::{Builder, Simulator, Verdict};

use super::styles::{Style, pairs};
use crate::support::{Folder, frame};

const TIMEOUT: Duration = Duration::from_millis(200);
const CYCLE: Duration = Duration::from_millis(100);
const LONGEST_RUN: Duration = Duration::from_secs(7200);
/// The lowest of the WR250's error codes.
const ERROR_CODES: f64 = 32748.0;

const METER: &str = r#"
model = "meter"
point = [
    { name = "power", kind = "input", holding = 0, type = "i32", unit = "W", range = [-200000, 200000], default = 1500 },
    { name = "energy", kind = "input", holding = 2, type = "u32", scale = 0.01, unit = "kWh", default = 123.45 },
    { name = "voltage", kind = "input", holding = 4, type = "f32", unit = "V", range = [0, 500], default = 230.4 },
]
"#;

const PLANT: &str = r#"
device = [
    { model = "mr-aop4", id = "analog", address = 2 },
    { model = "wr250", id = "sensor", address = 5, set = { sensor1 = 72, sensor2 = 31 } },
    { model = "meter.toml", id = "meter", address = 7 },
]
"#;

pub(super) const INPUTS: [&str; 5] =
    ["sensor.sensor1", "sensor.sensor2", "meter.power", "meter.energy", "meter.voltage"];
/// For each input: its address, its first register, and how many it has.
const READS: [(u8, u8, u8); 5] = [(5, 1, 1), (5, 2, 1), (7, 0, 2), (7, 2, 2), (7, 4, 2)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Habit {
    /// It gives temperatures in whole °F, and power in kW with one decimal.
    Converts,
    /// It reports the mean of the last ten readings.
    Averages,
    /// It moves a tenth of the way to each new reading.
    Smooths,
    /// It takes the median of the last five.
    TakesMedian,
    /// It keeps temperatures within 0 and 100 °C, and power above 0.
    Clamps,
    /// It keeps its last value in place of one that is below 0 or above 100 000.
    HoldsImplausible,
    /// It lets a value change by at most 100 in each cycle.
    LimitsRate,
    /// Above 74 °C, it sets an output and prints a word, both for good.
    LatchesAlarm,
    /// It prints a reading seven cycles after it took it.
    Buffers,
    /// It prints in every 15th cycle.
    ReportsSeldom,
    ReportsChanges,
    /// It dumps each reply before it checks it.
    DumpsFrames,
    /// It prints what a rejected reply said.
    QuotesRejects,
    /// It repeats the last value of a dead device, and says that it is old.
    MarksOldValues,
    /// It prints the registers of each reply as a list, and nothing else.
    ListsRegisters,
    /// It prints each register on a line of its own.
    PrintsRegisters,
    /// It prints a temperature unsigned, with the signed one beside it.
    PrintsBothSigns,
    /// It sets a valve by the first temperature, and to 5 V when it has none.
    DrivesValve,
    /// It sets that valve by PI control, with a set point of 72 °C.
    Integrates,
    Mute,

    Unsigned,
    /// It reads the energy as signed.
    Signed,
    SwapsBytes,
    SwapsPowerWords,
    SwapsFloatWords,
    DropsHighWord,
    /// It joins the energy from two signed words.
    JoinsSignedWords,
    IgnoresCrc,
    IgnoresAddress,
    /// Its values stay as they are after the first timeout.
    Freezes,
    /// After a reply to an earlier request, its two temperatures stay swapped.
    SwapsForGood,
    /// It stops polling at a temperature below 0, until its watchdog restarts it.
    HangsBelowZero,
    RepeatsLastValue,
    LogsZeros,
    TakesErrorCodes,
    /// It knows all error codes but this one.
    TakesErrorCode(u16),
}

#[derive(Default)]
struct Memory {
    history: [VecDeque<f64>; 5],
    last: [Option<f64>; 5],
    buffer: VecDeque<[Option<f64>; 5]>,
    printed: [Option<f64>; 5],
    is_frozen: bool,
    is_swapped: bool,
    hangs_until: Duration,
    is_latched: bool,
    integral: f64,
}

pub(super) struct Logger {
    pub(super) sim: Simulator,
    habits: Vec<Habit>,
    style: Style,
    pub(super) now: Duration,
    cycles: u64,
    memory: Memory,
}

impl Logger {
    pub(super) fn new(habits: &[Habit]) -> Self {
        Self::with(habits, pairs, "", Simulator::builder())
    }

    /// `more` is added to the profile.
    pub(super) fn with(habits: &[Habit], style: Style, more: &str, builder: Builder) -> Self {
        let folder = Folder::new();
        folder.write("meter.toml", METER);
        let sim = builder
            .profile(folder.write("plant.toml", format!("{PLANT}{more}")))
            .manual_clock()
            .start()
            .unwrap();
        Self { sim, habits: habits.into(), style, now: Duration::ZERO, cycles: 0, memory: Memory::default() }
    }

    /// Tries the troubles in `kinds`, or all if that is empty. Nobody restarts this master when asked.
    pub(super) fn stand_trial(&mut self, kinds: &str) -> Verdict {
        let keys = [("restart", "10s"), ("kinds", kinds)];
        self.sim.start_trial(&keys[..if kinds.is_empty() { 1 } else { 2 }]).unwrap();
        while self.sim.is_on_trial() {
            self.cycle();
        }
        self.sim.verdict()
    }

    fn has(&self, habit: Habit) -> bool {
        self.habits.contains(&habit)
    }

    fn is_hung(&self) -> bool {
        self.now < self.memory.hangs_until
    }

    fn wait(&mut self, time: Duration) {
        self.now += time;
        assert!(
            self.now < LONGEST_RUN,
            "the trial did not end within {LONGEST_RUN:?}: {}",
            self.sim.verdict()
        );
        self.sim.advance(time).unwrap();
    }

    /// The registers of one read.
    fn read(&mut self, input: usize) -> Option<Vec<u16>> {
        let (address, start, count) = READS[input];
        let received = self
            .sim
            .exchange(&frame(&format!("{address:02X} 03 00{start:02X} 00{count:02X}")))
            .unwrap_or_default();
        let length = 5 + 2 * usize::from(count);
        self.memory.is_swapped |= self.has(Habit::SwapsForGood) && received.len() == 2 * length;
        if self.has(Habit::DumpsFrames) {
            self.sim.report_line(&format!("rx {received:?}"));
        }
        let Some(reply) = received.get(..length) else {
            self.memory.is_frozen = self.has(Habit::Freezes);
            self.sim.report_line(&format!("read {input} from unit {address} failed after 200 ms"));
            self.wait(TIMEOUT);
            return None;
        };
        let body: String = reply[..length - 2].iter().map(|byte| format!("{byte:02X}")).collect();
        let words: Vec<_> =
            reply[3..length - 2].chunks(2).map(|word| u16::from_be_bytes([word[0], word[1]])).collect();
        let is_intact = frame(&body) == reply || self.has(Habit::IgnoresCrc);
        let is_ours = reply[0] == address || self.has(Habit::IgnoresAddress);
        if !(is_intact && is_ours) && self.has(Habit::QuotesRejects) {
            self.sim.report_line(&format!("rejected oil{}={}", input + 1, words[0]));
        }
        (is_intact && is_ours && reply[1] == 3).then_some(words)
    }

    fn decode(&self, input: usize, words: &[u16]) -> f64 {
        let joined = |high: usize| u32::from(words[high]) << 16 | u32::from(words[1 - high]);
        match input {
            0 | 1 if self.has(Habit::Unsigned) => words[0].into(),
            0 | 1 if self.has(Habit::SwapsBytes) => (words[0].swap_bytes() as i16).into(),
            0 | 1 => (words[0] as i16).into(),
            2 => (joined(self.has(Habit::SwapsPowerWords).into()) as i32).into(),
            3 if self.has(Habit::Signed) => f64::from(joined(0) as i32) / 100.0,
            3 if self.has(Habit::DropsHighWord) => f64::from(words[1]) / 100.0,
            3 if self.has(Habit::JoinsSignedWords) => {
                (f64::from(words[0]) * 65536.0 + f64::from(words[1] as i16)) / 100.0
            }
            3 => f64::from(joined(0)) / 100.0,
            _ => {
                (f64::from(f32::from_bits(joined(self.has(Habit::SwapsFloatWords).into()))) * 10.0).round()
                    / 10.0
            }
        }
    }

    fn filter(&mut self, input: usize, value: f64) -> f64 {
        let last = self.memory.last[input].unwrap_or(value);
        let history = &mut self.memory.history[input];
        history.push_front(value);
        history.truncate(10);
        let mut five: Vec<_> = history.iter().take(5).copied().collect();
        five.sort_by(f64::total_cmp);
        let mean = history.iter().sum::<f64>() / history.len() as f64;
        let mut value = value;
        for habit in &self.habits {
            value = match habit {
                Habit::Averages => (mean * 100.0).round() / 100.0,
                Habit::Smooths => last + (value - last) / 10.0,
                Habit::TakesMedian => five[five.len() / 2],
                Habit::Clamps if input < 2 => value.clamp(0.0, 100.0),
                Habit::Clamps => value.max(0.0),
                Habit::HoldsImplausible if !(0.0..=100_000.0).contains(&value) => last,
                Habit::LimitsRate => value.clamp(last - 100.0, last + 100.0),
                _ => value,
            };
        }
        value
    }

    /// The value, and whether it is an old one.
    fn sample(&mut self, input: usize) -> (Option<f64>, bool) {
        let Some(words) = self.read(input) else {
            let repeats = [Habit::RepeatsLastValue, Habit::MarksOldValues, Habit::Freezes]
                .iter()
                .any(|habit| self.has(*habit));
            let zero = self.has(Habit::LogsZeros).then_some(0.0);
            return (if repeats { self.memory.last[input] } else { zero }, true);
        };
        self.print_raw(input, &words);
        let value = self.decode(input, &words);
        if self.has(Habit::HangsBelowZero) && input == 0 && value < 0.0 {
            self.memory.hangs_until = self.now + Duration::from_secs(72);
        }
        let takes_code = self.has(Habit::TakesErrorCodes) || self.has(Habit::TakesErrorCode(words[0]));
        if input < 2 && (ERROR_CODES..32768.0).contains(&value) && !takes_code {
            return (None, false);
        }
        if !self.memory.is_frozen {
            self.memory.last[input] = Some(self.filter(input, value));
        }
        (self.memory.last[input], false)
    }

    fn print_raw(&self, input: usize, words: &[u16]) {
        let (address, start, _) = READS[input];
        if self.has(Habit::ListsRegisters) {
            self.sim.report_line(&format!("[debug:unit {address} from {start}]"));
            self.sim.report_line(&format!("{words:?}"));
        }
        if self.has(Habit::PrintsRegisters) {
            for (register, word) in (start..).zip(words) {
                self.sim.report_line(&format!("unit {address} register {register}: {word}"));
            }
        }
        if self.has(Habit::PrintsBothSigns) && input < 2 {
            let signed = if words[0] < 0x8000 { String::new() } else { format!(" ({})", words[0] as i16) };
            self.sim.report_line(&format!("[{start}]: \t{}{signed}", words[0]));
        }
    }

    fn write_output(&self, output: u8, raw: f64) {
        self.sim.exchange(&frame(&format!("02 06 00{output:02X} {:04X}", raw as u16)));
    }

    fn cycle(&mut self) {
        if !self.is_hung() {
            let samples = [0, 1, 2, 3, 4].map(|input| self.sample(input));
            let mut values = samples.map(|(value, _)| value);
            if self.memory.is_swapped {
                values.swap(0, 1);
            }
            if self.has(Habit::DrivesValve) {
                self.write_output(
                    0,
                    values[0].map_or(16000.0, |degrees| (degrees * 100.0).clamp(0.0, 32000.0)),
                );
            }
            if self.has(Habit::Integrates) {
                let error = values[0].map_or(0.0, |degrees| degrees - 72.0);
                self.memory.integral += error * 10.0;
                self.write_output(0, (10_000.0 + error * 1000.0 + self.memory.integral).clamp(0.0, 32000.0));
            }
            if self.has(Habit::LatchesAlarm) {
                self.memory.is_latched |= values[0] > Some(74.0);
                self.write_output(1, if self.memory.is_latched { 32000.0 } else { 100.0 });
            }
            self.print(values, samples.iter().any(|(_, is_old)| *is_old));
        }
        self.cycles += 1;
        self.wait(CYCLE);
    }

    fn print(&mut self, mut values: [Option<f64>; 5], has_old_values: bool) {
        if self.has(Habit::Converts) {
            values[..2].iter_mut().flatten().for_each(|degrees| *degrees = (*degrees * 1.8 + 32.0).round());
            values[2] = values[2].map(|watts| (watts / 100.0).round() / 10.0);
        }
        if self.has(Habit::Buffers) {
            self.memory.buffer.push_front(values);
            self.memory.buffer.truncate(8);
            values = self.memory.buffer[self.memory.buffer.len() - 1];
        }
        let is_silent = [Habit::Mute, Habit::ListsRegisters, Habit::PrintsRegisters, Habit::PrintsBothSigns];
        if is_silent.iter().any(|habit| self.has(*habit))
            || (self.has(Habit::ReportsSeldom) && !self.cycles.is_multiple_of(15))
            || (self.has(Habit::ReportsChanges) && values == self.memory.printed)
        {
            return;
        }
        let previous = std::mem::replace(&mut self.memory.printed, values);
        let is_news = |input: usize| !self.has(Habit::ReportsChanges) || values[input] != previous[input];
        let news: Vec<_> =
            (0..5).filter(|input| is_news(*input)).map(|input| (input, values[input])).collect();
        let mut text = (self.style)(&news, self.now);
        if self.memory.is_latched {
            text += " ALARM";
        }
        if has_old_values && self.has(Habit::MarksOldValues) {
            text += " quality=old";
        }
        self.sim.report_line(&text);
    }
}
