//! What a trial makes of the values that a master reports.

use std::time::Duration;

use rbsim::{
    Simulator,
    TrialOutcome::{Failed, Passed},
    Verdict,
};

use super::{
    controller::{case, cases, run_trial},
    logger::{Habit, Habit::*, INPUTS, Logger},
    styles::{self, Style},
};
use crate::support::*;

fn in_style(habits: &[Habit], style: Style) -> Logger {
    Logger::with(habits, style, "", Simulator::builder())
}

fn traced(verdict: &Verdict) -> Vec<&str> {
    let mut points: Vec<_> = verdict.traces().iter().map(|trace| trace.point.as_str()).collect();
    points.dedup();
    points
}

/// The kinds of advice about values. Any RTU master may get `late-reply`, and any simple one `slow-neighbours`.
fn advice(verdict: &Verdict) -> Vec<&str> {
    let mut kinds: Vec<_> = verdict.advice().iter().map(|advice| advice.kind).collect();
    kinds.retain(|kind| !["late-reply", "slow-neighbours", "idle-device"].contains(kind));
    kinds.dedup();
    kinds
}

#[track_caller]
fn assert_checked_pass(verdict: &Verdict) {
    assert!(verdict.passed() && !verdict.to_string().contains("note: the trace of"), "{verdict}");
    assert_eq!(traced(verdict), INPUTS, "{verdict}");
    assert!(
        verdict.trials().iter().all(|result| result.outcome != Passed || result.values_checked),
        "{verdict}"
    );
}

#[test]
fn each_style_is_traced_and_passes() {
    for (style, label) in styles::ALL {
        let verdict = in_style(&[], style).stand_trial("");
        assert_checked_pass(&verdict);
        assert!(advice(&verdict).is_empty(), "{verdict}");
        assert_mentions(&verdict.traces()[1].label, &[label]);
        assert!(verdict.traces().iter().all(|trace| (trace.gain, trace.offset) == (1.0, 0.0)), "{verdict}");
    }
}

#[test]
fn a_flaw_shows_in_each_style() {
    for (style, _) in styles::ALL {
        let verdict = in_style(&[IgnoresCrc, Unsigned, DropsHighWord], style).stand_trial("corrupt,range");
        let expected = ["corrupt sensor", "corrupt meter", "range sensor", "range meter"];
        assert_eq!(cases(&verdict, Failed), expected, "{verdict}");
    }
}

#[test]
fn thousands_separators_are_read_and_hide_no_flaw() {
    use styles::grouped;
    for style in [grouped::<',', '.'>, grouped::<'.', ','>, grouped::<'\u{A0}', ','>, grouped::<'\'', '.'>] {
        let verdict = in_style(&[], style).stand_trial("range");
        assert_checked_pass(&verdict);
        assert!(verdict.traces().iter().all(|trace| (trace.gain, trace.offset) == (1.0, 0.0)), "{verdict}");
        assert_eq!(cases(&in_style(&[Signed], style).stand_trial("range"), Failed), ["range meter"]);
    }
}

#[test]
fn random_ids_and_pi_control_neither_slow_a_trial_nor_hide_a_flaw() {
    let time_of = |habits: &[Habit], style| {
        let mut logger = in_style(habits, style);
        let verdict = logger.stand_trial("silence");
        assert_checked_pass(&verdict);
        logger.now
    };
    let usual = time_of(&[], styles::pairs);
    for style in [styles::hex_ids, styles::base36_ids] {
        assert!(time_of(&[], style) < usual * 5 / 4);
        assert_eq!(cases(&in_style(&[IgnoresCrc], style).stand_trial("corrupt"), Failed).len(), 2);
    }
    // The trial also surveys the valve, and once waits for it to come back.
    let with_pi = time_of(&[Integrates], styles::pairs);
    assert!(with_pi < time_of(&[DrivesValve], styles::pairs) + Duration::from_secs(10), "{with_pi:?}");
}

#[test]
fn other_units_are_traced_through_their_rounding() {
    for style in [styles::pairs, styles::decimal_commas] {
        let verdict = in_style(&[Converts], style).stand_trial("");
        assert_checked_pass(&verdict);
        let lines: Vec<_> = verdict.traces().iter().map(|trace| (trace.gain, trace.offset)).collect();
        assert_eq!(lines[..3], [(1.8, 32.0), (1.8, 32.0), (0.001, 0.0)]);
    }
}

#[test]
fn masters_that_report_only_changes_are_traced() {
    for style in [styles::pairs, styles::topics, styles::json] {
        assert_checked_pass(&in_style(&[ReportsChanges], style).stand_trial(""));
        let verdict = in_style(&[ReportsChanges, IgnoresAddress], style).stand_trial("wrong-address");
        assert_eq!(cases(&verdict, Failed), ["wrong-address sensor", "wrong-address meter"], "{verdict}");
    }
}

#[test]
fn masters_that_filter_clamp_or_delay_are_not_blamed() {
    let habits: [&[Habit]; 9] = [
        &[Averages],
        &[Smooths],
        &[TakesMedian],
        &[Clamps],
        &[HoldsImplausible],
        &[LimitsRate],
        &[Buffers],
        &[ReportsSeldom],
        &[Smooths, Clamps, ReportsChanges, DrivesValve],
    ];
    for habits in habits {
        let verdict = Logger::new(habits).stand_trial("");
        assert_checked_pass(&verdict);
        assert!(advice(&verdict).is_empty(), "{habits:?}: {verdict}");
    }
}

#[test]
fn a_filter_or_a_delay_hides_no_flaw() {
    for habit in [Averages, Smooths, TakesMedian, Buffers, ReportsSeldom] {
        let verdict = Logger::new(&[habit, IgnoresCrc, Unsigned]).stand_trial("corrupt,range");
        assert_eq!(
            cases(&verdict, Failed),
            ["corrupt sensor", "corrupt meter", "range sensor"],
            "{habit:?}: {verdict}"
        );
    }
}

#[test]
fn an_alarm_that_the_moves_latch_is_no_failure_and_breaks_no_rule() {
    let rule = "[[rule]]\nname = 'calm'\nalways = 'analog.out2_value < 5'";
    let verdict = Logger::with(&[LatchesAlarm], styles::pairs, rule, Simulator::builder()).stand_trial("");
    assert_checked_pass(&verdict);
    assert_mentions(&verdict.to_string(), &["the rule `calm` was given up"]);

    let builder = Simulator::builder().set("sensor.sensor1", 40);
    assert_checked_pass(&Logger::with(&[LatchesAlarm], styles::pairs, rule, builder).stand_trial("range"));
}

#[test]
fn quoted_replies_and_marked_values_are_not_held_against_the_master() {
    for habit in [DumpsFrames, QuotesRejects, MarksOldValues] {
        let verdict = Logger::new(&[habit]).stand_trial("");
        assert_checked_pass(&verdict);
        assert!(advice(&verdict).is_empty() && verdict.traces().len() == 5, "{habit:?}: {verdict}");
    }
}

#[test]
fn raw_registers_and_a_right_number_beside_are_no_misreading() {
    for habit in [ListsRegisters, PrintsRegisters, PrintsBothSigns] {
        let verdict = Logger::new(&[habit]).stand_trial("");
        assert!(verdict.passed() && case(&verdict, "range", "sensor").values_checked, "{habit:?}: {verdict}");
    }
}

#[test]
fn each_misreading_is_named() {
    // In two's complement, -7 is 0xFFF9. With its bytes swapped, that is 0xF9FF.
    for (habit, device, words) in [
        (Unsigned, "sensor", "sensor1 was -7 °C and was reported as 65529: read it as signed"),
        (SwapsBytes, "sensor", "sensor1 was -7 °C and was reported as -1537: its bytes are swapped"),
        (Signed, "meter", "read it as unsigned"),
        (SwapsPowerWords, "meter", "its words are swapped, so read it in the order ABCD"),
        (SwapsFloatWords, "meter", "its words are swapped"),
        (DropsHighWord, "meter", "its high word is dropped"),
        (JoinsSignedWords, "meter", "take its low word as unsigned"),
    ] {
        let verdict = Logger::new(&[habit]).stand_trial("range");
        assert_eq!(cases(&verdict, Failed), [format!("range {device}")], "{habit:?}: {verdict}");
        assert_mentions(&case(&verdict, "range", device).message, &[words]);
    }
}

#[test]
fn a_wrong_sign_shows_when_the_input_starts_below_zero() {
    for (habits, expected) in [(&[Unsigned][..], &["range sensor"][..]), (&[], &[])] {
        let builder = Simulator::builder().set("sensor.sensor1", -12).set("sensor.sensor2", 0);
        let verdict = Logger::with(habits, styles::pairs, "", builder).stand_trial("range");
        assert_eq!(traced(&verdict), INPUTS, "{verdict}");
        assert_eq!(cases(&verdict, Failed), expected, "{verdict}");
    }
}

#[test]
fn values_that_stop_following_fail_their_trouble() {
    for (habit, kind, words) in [
        (Freezes, "silence", "the master reported 72 at `INFO oil1=`"),
        (SwapsForGood, "late-reply", "afterwards sensor.sensor1 was"),
        (HangsBelowZero, "range", "sensor.sensor1 was -7 °C"),
    ] {
        let verdict = Logger::new(&[habit]).stand_trial(kind);
        assert_eq!(cases(&verdict, Failed), [format!("{kind} sensor")], "{habit:?}: {verdict}");
        assert_mentions(&case(&verdict, kind, "sensor").message, &[words]);
    }
}

#[test]
fn old_values_zeros_and_error_codes_get_advice() {
    let cases: [(&[Habit], &[&str], &str); 11] = [
        (&[RepeatsLastValue], &["stale-value"], "last value of sensor.sensor1"),
        (&[LogsZeros], &["false-zero"], "sensor.sensor1 as 0"),
        (&[LogsZeros, Converts], &["false-zero"], "sensor.sensor1 as 32"),
        (&[TakesErrorCodes], &["error-code-as-value"], "32766"),
        (&[TakesErrorCode(32767)], &["error-code-as-value"], "32767"),
        (&[TakesErrorCode(32766)], &["error-code-as-value"], "32766"),
        (&[TakesErrorCode(32748)], &["error-code-as-value"], "32748"),
        (&[TakesErrorCodes, Smooths], &["error-code-as-value"], "32766"),
        (
            &[Mute, DrivesValve, RepeatsLastValue],
            &["stale-value", "unchecked-values"],
            "driving analog.out1_value",
        ),
        (
            &[Mute, DrivesValve, TakesErrorCodes],
            &["error-code-as-value", "unchecked-values"],
            "set analog.out1_value to 10 V",
        ),
        (&[Mute, DrivesValve], &["unchecked-values"], "reads meter"),
    ];
    for (habits, kinds, words) in cases {
        let verdict = Logger::new(habits).stand_trial("outage,sensor-fault");
        assert!(verdict.passed(), "{habits:?}: {verdict}");
        assert_eq!(advice(&verdict), kinds, "{habits:?}: {verdict}");
        assert_mentions(&verdict.to_string(), &[words]);
        assert_mentions(verdict.to_string().lines().last().unwrap(), kinds);
    }
    let denying = Simulator::builder().deny("false-zero");
    assert!(!Logger::with(&[LogsZeros], styles::pairs, "", denying).stand_trial("outage").passed());
}

#[test]
fn a_master_that_shows_nothing_only_survives() {
    let verdict = Logger::new(&[Mute, IgnoresCrc]).stand_trial("");
    assert!(verdict.passed() && verdict.trials().iter().all(|result| !result.values_checked), "{verdict}");
    assert_eq!(advice(&verdict), ["unchecked-values"]);
    let text = verdict.to_string();
    assert_mentions(&text, &["corrupt        survived  survived", "\nUNCHECKED: 0 of "]);
    assert_mentions(text.lines().last().unwrap(), &["--trial-watch"]);
}

#[test]
fn inputs_that_signals_drive_are_traced_and_go_on_afterwards() {
    let plant = "[[signal]]\npoint = 'sensor.sensor1'\nshape = 'sine'\nmin = 60\nmax = 80\nperiod = '20s'\n\
                 [[signal]]\npoint = 'meter.energy'\nrate = 'meter.power / 3600'\n\
                 [[signal]]\npoint = 'sensor.sensor2'\nfollows = '30 + time / 20'\nlag = '5s'";
    let mut logger = Logger::with(&[Averages], styles::topics, plant, Simulator::builder());
    assert_checked_pass(&logger.stand_trial(""));
    let before = logger.sim.get("sensor.sensor2").unwrap();
    logger.sim.advance(Duration::from_secs(100)).unwrap();
    assert_ne!(logger.sim.get("sensor.sensor2").unwrap(), before);

    let verdict =
        Logger::with(&[IgnoresCrc], styles::topics, plant, Simulator::builder()).stand_trial("corrupt");
    assert_eq!(cases(&verdict, Failed), ["corrupt sensor", "corrupt meter"], "{verdict}");
}

#[test]
fn the_moves_leave_no_mark_on_the_devices_or_the_scenario() {
    let scenario = "[[rule]]\nname = 'exact'\nalways = 'sensor.sensor1 == 72'\n\
                    [[step]]\nwhen = 'sensor.sensor1 > 72'\nset = { 'sensor.sensor3' = 99 }";
    let mut logger = Logger::with(&[], styles::pairs, scenario, Simulator::builder());
    assert_checked_pass(&logger.stand_trial("range"));
    for (point, value) in [("sensor1", 72), ("sensor1_max", 72), ("sensor1_min", 72), ("sensor3", 20)] {
        assert_eq!(logger.sim.get(&format!("sensor.{point}")).unwrap(), value, "{point}");
    }
    logger.sim.set("sensor.sensor1", 73).unwrap();
    assert_eq!(logger.sim.get("sensor.sensor3").unwrap(), 99);
    assert!(!logger.sim.verdict().passed());
}

/// Polls six sensors of each of many devices, and prints them as mbpoll does.
fn trial_of_many_sensors(devices: u8) -> (Verdict, u32) {
    let sim = Simulator::builder().device(format!("wr250@1-{devices}")).manual_clock().start().unwrap();
    sim.start_trial(&[("kinds", "silence")]).unwrap();
    let mut cycles_until_traced = 0;
    run_trial(&sim, || {
        for address in 1..=devices {
            sim.report_line(&format!("-- Polling slave {address}..."));
            let Some(reply) = sim.exchange(&frame(&format!("{address:02X} 03 0001 0006"))) else { continue };
            for (register, word) in (2..).zip(reply[3..15].chunks(2)) {
                sim.report_line(&format!("[{register}]: \t{}", i16::from_be_bytes([word[0], word[1]])));
            }
        }
        sim.advance(Duration::from_millis(500)).unwrap();
        cycles_until_traced += u32::from(sim.verdict().traces().is_empty());
    });
    (sim.verdict(), cycles_until_traced)
}

#[test]
fn many_equal_inputs_are_told_apart_in_as_few_cycles_and_a_sample_is_stated() {
    let (few, cycles_for_few) = trial_of_many_sensors(2);
    assert_eq!(few.traces().len(), 12);
    let (many, cycles_for_many) = trial_of_many_sensors(50);
    assert!(many.passed() && many.traces().len() == 256, "{many}");
    assert!(cycles_for_many <= cycles_for_few + 4);
    for trace in many.traces() {
        let (address, sensor) = trace.point.trim_start_matches("wr250-").split_once(".sensor").unwrap();
        let register = sensor.parse::<u8>().unwrap() + 1;
        assert_mentions(&trace.label, &[&format!("slave {address}."), &format!("[{register}]")]);
    }
    assert_mentions(&many.to_string(), &["of 300 inputs, a sample of 256"]);
}

#[test]
fn a_cure_names_only_the_unit_that_the_device_is_set_to() {
    let rig = Rig::new("wrf07@1", "");
    rig.sim.set("wrf07.temperature_min", -30).unwrap();
    rig.sim.start_trial(&[("kinds", "range")]).unwrap();
    run_trial(&rig.sim, || {
        if let Some([1, 3, 2, high, low, _, _]) = rig.sim.exchange(&frame("01 03 0000 0001")).as_deref() {
            rig.sim.report_line(&format!("T {}", f64::from(u16::from_be_bytes([*high, *low])) / 10.0));
        }
        rig.wait("100ms");
    });
    let verdict = rig.sim.verdict().to_string();
    assert_mentions(&verdict, &[" °C and was reported as 65"]);
    assert!(!verdict.contains("°F"), "{verdict}");
}

#[test]
fn a_room_sensors_inputs_are_traced_through_its_readings() {
    let rig = Rig::new("wrf07@1", "");
    rig.sim.start_trial(&[]).unwrap();
    run_trial(&rig.sim, || {
        let reply = rig.sim.exchange(&frame("01 03 0000 0006")).unwrap_or_default();
        let hex: String = reply.iter().take(15).map(|byte| format!("{byte:02X}")).collect();
        if reply.len() == 17 && reply[0] == 1 && frame(&hex) == reply {
            let word =
                |index: usize| f64::from(i16::from_be_bytes([reply[3 + 2 * index], reply[4 + 2 * index]]));
            rig.sim.report_line(&format!(
                "T {} RH {} dew {} CO2 {}",
                word(0) / 10.0,
                word(1) / 10.0,
                word(4) / 10.0,
                word(5)
            ));
        }
        rig.wait("100ms");
    });
    let verdict = rig.sim.verdict();
    assert!(verdict.passed() && advice(&verdict).is_empty(), "{verdict}");
    assert_eq!(traced(&verdict), ["wrf07-1.temperature", "wrf07-1.humidity", "wrf07-1.co2"], "{verdict}");
}

#[test]
fn a_flood_of_text_is_skipped_and_that_is_said() {
    let rig = Rig::new("wr250@1", "");
    rig.sim.start_trial(&[("kinds", "silence")]).unwrap();
    let flood = "x".repeat(3 << 20);
    let mut cycles = 0;
    run_trial(&rig.sim, || {
        let _ = rig.send("03 0001 0001");
        if cycles == 5 {
            rig.sim.report_line(&flood);
        }
        cycles += 1;
        rig.wait("100ms");
    });
    assert_mentions(&rig.sim.verdict().to_string(), &["printed more than rbsim could read", "survived"]);
}
