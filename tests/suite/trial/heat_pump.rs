//! What a device file tells a trial: codes for "no value", choices, scale factors, names, units and bits.

use std::time::Duration;

use rbsim::{
    Effect, EffectKind, Simulator,
    TrialOutcome::{Failed, Passed},
    Verdict,
};

use super::controller::{case, run_trial};
use crate::support::*;

const DEVICE: &str = r#"
model = "pump"
point = [
    { name = "flow", kind = "input", holding = 0, type = "i16", scale = 0.1, unit = "°C", range = [-30, 90], default = 35.5 },
    { name = "outside", kind = "input", holding = 1, type = "i16", scale = 0.1, unit = "°C", range = [-40, 60], invalid = 0x8000, default = 7 },
    { name = "heat", kind = "input", holding = 2, type = "i16", scale_by = "exponent", unit = "W", default = 4200 },
    { name = "exponent", kind = "input", holding = 3, type = "i16", range = [-1, 2] },
    { name = "state", kind = "input", holding = 4, choices = { 0 = "idle", 1 = "heating", 9 = "defrosting" }, default = "heating" },
    { name = "cooling", holding = 10, bit = 0, default = true },
    { name = "quiet", holding = 10, bit = 3 },
]
"#;
const COOLING: i16 = 1;
const QUIET: i16 = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Habit {
    Sound,
    /// It prints the register of the heat and its exponent, and leaves the rest to its reader.
    PassesExponentOn,
    /// It reads the exponent every 3 s.
    RefreshesExponent,
    /// It switches the cooling off, and leaves the other bits alone.
    ClearsCooling,
    /// It polls seldom while the pump is idle.
    RestsWhileIdle,

    LogsNoValue,
    KnowsTwoStates,
    IgnoresExponent,
    ForgetsScale,
    SwapsTemperatures,
    WritesOnlyItsBit,
}

fn read(sim: &Simulator, start: u8, count: u8) -> Option<Vec<i16>> {
    let reply = sim.exchange(&frame(&format!("08 03 00{start:02X} 00{count:02X}")))?;
    Some(reply[3..reply.len() - 2].chunks(2).map(|word| i16::from_be_bytes([word[0], word[1]])).collect())
}

fn print(sim: &Simulator, habit: Habit, words: &[i16], exponent: i16) {
    let divisor = if habit == Habit::ForgetsScale { 1.0 } else { 10.0 };
    let mut temperatures = [words[0], words[1]].map(|word| match word {
        i16::MIN if habit != Habit::LogsNoValue => "none".into(),
        _ => format!("{} °C", f64::from(word) / divisor),
    });
    if habit == Habit::SwapsTemperatures {
        temperatures.reverse();
    }
    let heat = match habit {
        Habit::PassesExponentOn => format!("{}, exponent: {exponent}", words[2]),
        Habit::IgnoresExponent => format!("{} W", words[2]),
        _ => format!("{:.1} W", f64::from(words[2]) * 10f64.powi(exponent.into())),
    };
    sim.report_line(&format!("flow: {}, outside: {}, heat: {heat}", temperatures[0], temperatures[1]));
}

fn stand_trial(habit: Habit, kinds: &str) -> Verdict {
    let folder = Folder::new();
    let device = format!("{}@8", folder.write("pump.toml", DEVICE));
    let sim = Simulator::builder().device(&device).manual_clock().start().unwrap();
    sim.start_trial(&[("kinds", kinds), ("restart", "1s")]).unwrap();
    let (mut cycle, mut next_poll, mut exponent) = (0_u32, 0, 0);
    run_trial(&sim, || {
        sim.advance(Duration::from_millis(100)).unwrap();
        cycle += 1;
        if cycle < next_poll {
            return;
        }
        if let Some(words) = read(&sim, 0, 5) {
            if habit != Habit::RefreshesExponent || cycle % 30 == 0 {
                exponent = words[3];
            }
            match (habit, words[4]) {
                (Habit::KnowsTwoStates, 2..) => next_poll = u32::MAX,
                (Habit::RestsWhileIdle, 0) => next_poll = cycle + 90,
                _ => print(&sim, habit, &words, exponent),
            }
        }
        if let Some(&[bits]) = read(&sim, 10, 1).as_deref() {
            let wanted = match habit {
                Habit::WritesOnlyItsBit => QUIET,
                // With an output it would be surveyed, and stop before `range`.
                Habit::KnowsTwoStates => bits,
                Habit::ClearsCooling => bits & !COOLING,
                _ => bits | QUIET,
            };
            if wanted != bits {
                sim.exchange(&frame(&format!("08 06 000A {wanted:04X}")));
            }
        }
    });
    sim.verdict()
}

#[test]
fn sound_gateways_pass_and_get_no_advice() {
    for habit in [
        Habit::Sound,
        Habit::PassesExponentOn,
        Habit::RefreshesExponent,
        Habit::ClearsCooling,
        Habit::RestsWhileIdle,
    ] {
        let verdict = stand_trial(habit, "power-dip,sensor-fault,range");
        assert!(verdict.passed() && verdict.advice().is_empty(), "{habit:?}: {verdict}");
        for kind in ["sensor-fault", "range"] {
            assert_eq!(case(&verdict, kind, "pump-8").outcome, Passed, "{habit:?}: {verdict}");
        }
    }
}

#[test]
fn range_moves_choices_and_scale_factors() {
    for (habit, words) in [
        (Habit::KnowsTwoStates, ["pump-8.state was defrosting (code 9)", "did not read"]),
        (Habit::IgnoresExponent, ["pump-8.exponent was 1", "was 4200 W and was reported as 420:"]),
    ] {
        let verdict = stand_trial(habit, "range");
        let case = case(&verdict, "range", "pump-8");
        assert_eq!(case.outcome, Failed, "{habit:?}: {verdict}");
        assert_mentions(&case.message, &words);
    }
}

#[test]
fn each_mistake_gets_its_advice() {
    for (habit, trouble, kind, words) in [
        (Habit::LogsNoValue, "sensor-fault", "error-code-as-value", "put -3276.8 at"),
        (Habit::ForgetsScale, "silence", "label-mismatch", "in °C but multiplied by 10"),
        (Habit::SwapsTemperatures, "silence", "label-mismatch", "the name of pump-8.outside"),
        (
            Habit::WritesOnlyItsBit,
            "silence",
            "overwrites-bits",
            "changed pump-8.quiet also cleared pump-8.cooling",
        ),
    ] {
        let verdict = stand_trial(habit, trouble);
        let [advice] = verdict.advice() else { panic!("{habit:?}: {verdict}") };
        assert_eq!(advice.kind, kind);
        assert_mentions(&advice.example, &[words]);
    }
}

#[test]
fn a_heater_must_not_take_the_code_for_no_value_as_frost() {
    for knows_code in [true, false] {
        let folder = Folder::new();
        let pump = format!("{}@8", folder.write("pump.toml", DEVICE));
        let sim = Simulator::builder().device(&pump).device("mr-to4@3").manual_clock().start().unwrap();
        sim.start_trial(&[("kinds", "sensor-fault"), ("devices", "pump-8")]).unwrap();
        run_trial(&sim, || {
            let outside =
                read(&sim, 1, 1).map(|words| words[0]).filter(|word| !knows_code || *word != i16::MIN);
            let is_on = outside.is_some_and(|tenths| tenths <= 30);
            sim.exchange(&frame(if is_on { "03 05 0000 FF00" } else { "03 05 0000 0000" }));
            sim.advance(Duration::from_millis(100)).unwrap();
        });
        let verdict = sim.verdict();
        let is_advised = verdict.advice().iter().any(|advice| advice.kind == "error-code-as-value");
        assert!(verdict.passed() && is_advised != knows_code, "{verdict}");
        let is_at_code =
            |effect: &Effect| matches!(&effect.kind, EffectKind::Failure { when, .. } if *when == "invalid");
        assert!(verdict.survey().unwrap().effects.iter().any(is_at_code), "{verdict}");
    }
}
