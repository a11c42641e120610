//! Signals that react, rules and steps. Expected values are closed forms.

mod aliases;
mod dynamics;
mod errors;
mod force;
mod power;
mod rules;
mod signals;
mod steps;

use crate::support::*;

const DEVICES: &str = "device = [
    { model = 'mr-aop4', id = 'valve', address = 1 },
    { model = 'mr-to4', id = 'load', address = 2 },
    { model = 'wrf07', id = 'room', address = 3, set.temperature = 20 },
    { model = 'wr250', address = 4 },
]
";

const HEATING: &str =
    "[[signal]]\npoint = 'room.temperature'\nfollows = '20 + valve.out1_volts'\nlag = '10min'\n";

/// Bare point names are the room's.
fn plant(scenario: &str) -> Rig {
    Rig::profile(&format!("{DEVICES}{scenario}"), "room")
}

impl Rig {
    /// As the master would.
    fn open_valve(&self, volts: f64) {
        self.writes(0, &[(volts * 3200.0) as i32]);
    }

    fn switch_load(&self, on: bool) {
        let request = frame(if on { "02 05 0000 FF00" } else { "02 05 0000 0000" });
        assert_eq!(self.sim.exchange(&request), Some(request));
    }

    fn number(&self, point: &str) -> f64 {
        self.get(point).as_f64().unwrap()
    }

    #[track_caller]
    fn assert_near(&self, point: &str, expected: f64, tolerance: f64) {
        assert!(
            (self.number(point) - expected).abs() <= tolerance,
            "{point} is {}, not {expected}",
            self.number(point)
        );
    }

    fn report(&self) -> String {
        self.sim.verdict().to_string()
    }

    #[track_caller]
    fn assert_outcomes(&self, expected: &[&str]) {
        let report = self.report();
        let outcomes =
            report.lines().filter_map(|line| line.strip_prefix("  expectation ")?.split(':').next());
        assert_eq!(outcomes.collect::<Vec<_>>(), expected, "{report}");
    }
}
