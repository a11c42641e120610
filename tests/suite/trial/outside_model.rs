//! A model from another crate: a relay like those of the URB40, and a thermometer.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use rbsim::{
    Behaviour, Builder, Points, Power, SensorFailure, SetupWindow, Simulator,
    TrialOutcome::{Failed, Passed},
    Verdict,
};

use super::controller::{case, cases, run_trial};
use crate::support::*;

const MAP: &str = "
    model = 'relay-box'
    functions = [3, 16]
    watchdog.time = '2s'
    point = [
        { name = 'address', holding = 0, range = [1, 246], default = 248, persistent = true, role = 'address' },
        { name = 'command', holding = 1, type = 'bool' },
        { name = 'cycles', holding = 2, access = 'r', counter = true },
        { name = 'timeouts', holding = 3, access = 'r', computed = true },
        { name = 'reading', holding = 4, access = 'r', type = 'i16', set_by = 'temperature' },
        { name = 'supply', holding = 5, access = 'r', default = 3300 },
        { name = 'half_supply', holding = 6, access = 'r' },
        { name = 'temperature', kind = 'input', type = 'i16', range = [-50, 200], default = 40 },
        { name = 'fault', kind = 'input', choices = { 0 = 'none', 1 = 'break', 2 = 'short' } },
        { name = 'long_write_reply', kind = 'option', type = 'bool' },
        { name = 'contact', kind = 'output', type = 'bool' },
    ]";
const ERROR_CODE: i16 = 32767;

#[derive(Clone)]
struct RelayBox;

fn number(points: &Points<'_>, name: &str) -> f64 {
    points.get(name).unwrap().as_f64().unwrap()
}

fn is_on(points: &Points<'_>, name: &str) -> bool {
    points.get(name).unwrap() == true
}

fn increment(points: &mut Points<'_>, name: &str) {
    points.set(name, (number(points, name) + 1.0) % 65536.0).unwrap();
}

impl Behaviour for RelayBox {
    fn update(&mut self, points: &mut Points<'_>) {
        let is_closed = is_on(points, "command") && !is_on(points, "timed_out");
        if is_closed && !is_on(points, "contact") {
            increment(points, "cycles");
        }
        points.set("contact", is_closed).unwrap();
        let works = points.get("fault").unwrap() == "none";
        points.set("reading", if works { number(points, "temperature") } else { ERROR_CODE.into() }).unwrap();
        points.set("half_supply", (number(points, "supply") / 2.0).floor()).unwrap();
    }

    fn watchdog_expired(&mut self, points: &mut Points<'_>) {
        increment(points, "timeouts");
    }

    fn after_request(&mut self, function: u8, request: &[u8], reply: &mut Vec<u8>, points: &mut Points<'_>) {
        if function == 3 && request == [0, 3, 0, 1] {
            points.set("timeouts", 0).unwrap();
        } else if function == 16 && is_on(points, "long_write_reply") {
            reply.extend([is_on(points, "command").into(), 0]);
        }
    }

    fn setup_window(&self) -> Option<SetupWindow> {
        Some(SetupWindow::new(247, Duration::from_secs(60)))
    }

    fn sensor_failures(&self, points: &Points<'_>) -> Vec<SensorFailure> {
        vec![SensorFailure::new(points, "fault", ["break", "short"], &["reading"]).unwrap()]
    }
}

fn builder() -> Builder {
    Simulator::builder().model("rb1", MAP, RelayBox).manual_clock()
}

#[test]
fn it_gets_its_address_in_its_setup_window() {
    let mut rig = Rig::start(builder().device("rb1"), "rb1", 247);
    rig.wait("59s");
    rig.writes(0, &[9]);
    rig.wait("1s");
    assert_eq!(rig.send("03 0000 0001"), Err(Silence));
    assert!(rig.findings().contains(&"setup-window-closed"));
    rig.power(Power::Cycle);
    rig.reads(3, 0, &[9]);
    rig.address = 9;
    rig.reads(3, 0, &[9]);
}

#[test]
fn it_sees_its_watchdog_expire_and_each_request() {
    let rig = Rig::with(builder(), "rb1@3", "long_write_reply=true");
    assert_eq!(rig.sim.exchange(&frame("03 10 0001 0001 02 0001")), Some(frame("03 10 0001 0001 0100")));
    rig.wait("1999ms");
    rig.assert_points("contact=true timeouts=0");
    rig.wait("1ms");
    rig.assert_points("contact=false timeouts=1");
    rig.reads(3, 3, &[1]);
    rig.reads(3, 3, &[0]);
    rig.assert_points("contact=true cycles=2");
}

#[test]
fn a_profile_names_it() {
    let folder = Folder::new();
    let profile = "device = { model = 'RB1', id = 'box', address = '1-2', aliases.oil = 'temperature' }
                   step = { at = '1s', set.box-2.oil = 77 }";
    let rig = Rig::start(builder().profile(folder.write("p.toml", profile)), "box-2", 2);
    rig.wait("1s");
    rig.reads(3, 4, &[77]);
}

#[test]
fn mistakes_are_explained() {
    let other = |name, map| builder().model(name, map, RelayBox);
    for (builder, words) in [
        (builder().device("rb2@1"), "`rb1`"),
        (builder().device_with("rb1@1", RelayBox), "has its own behaviour"),
        (other("RB-1", MAP), "already a model"),
        (other("urb40", MAP), "already a model"),
        (other("box.toml", MAP), "letters, digits"),
        (other("box@1", MAP), "letters, digits"),
        (other("box", "model = 'box'\npoint = { name = 'a', holdng = 0 }"), "box:2:"),
    ] {
        assert_mentions(&builder.start().expect_err(words).to_string(), &[words]);
    }
}

#[derive(Clone)]
struct TriesMistakes;

impl Behaviour for TriesMistakes {
    fn power_on(&mut self, points: &mut Points<'_>) {
        for (cause, values, reading, words) in [
            ("falt", &["break"][..], "reading", "unknown point"),
            ("contact", &["true"], "reading", "read-only"),
            ("address", &["3"], "reading", "cannot be 0"),
            ("fault", &["none"], "reading", "cannot break a sensor"),
            ("fault", &[], "reading", "at least one value"),
            ("fault", &["break"], "temperature", "a master cannot read"),
        ] {
            let error = SensorFailure::new(points, cause, values.iter().copied(), &[reading]).unwrap_err();
            assert_mentions(&error.to_string(), &[words]);
        }
        assert_mentions(&points.set("powered", false).unwrap_err().to_string(), &["its own supply"]);
        points.set("reading", 1).unwrap();
    }
}

#[test]
fn a_behaviour_is_told_of_its_mistakes() {
    Rig::with(Simulator::builder().model("rb1", MAP, TriesMistakes), "rb1@1", "").assert_points("reading=1");
}

#[derive(Clone, Copy, PartialEq)]
enum Master {
    Sound,
    /// It writes the relay only on a change, so a power dip leaves that open.
    WritesOnce,
    /// It never closes the relay again once the sensor has failed.
    Latches,
}

/// The master reports the temperature, and keeps the relay closed while that is below 90 °C.
fn stand_trial(master: Master, kinds: &str) -> Verdict {
    let sim = builder().device("rb1@3").start().unwrap();
    sim.start_trial(&[("kinds", kinds)]).unwrap();
    let mut written = None;
    let mut is_latched = false;
    run_trial(&sim, || {
        if let Some(reply) = sim.exchange(&frame("03 03 0004 0001")) {
            let degrees = i16::from_be_bytes([reply[3], reply[4]]);
            if degrees == ERROR_CODE {
                is_latched = master == Master::Latches;
            } else {
                sim.report_line(&format!("temperature {degrees}"));
            }
            let command = u8::from(degrees < 90 && !is_latched);
            if master != Master::WritesOnce || written != Some(command) {
                written = sim.exchange(&frame(&format!("03 10 0001 0001 02 {command:04X}"))).map(|_| command);
            }
        }
        sim.advance(Duration::from_millis(100)).unwrap();
    });
    sim.verdict()
}

#[test]
fn a_sound_master_passes_its_trial() {
    let verdict = stand_trial(Master::Sound, "silence,power-dip,outage,sensor-fault");
    assert!(verdict.passed(), "{verdict}");
    assert_eq!(cases(&verdict, Passed).len(), 4, "{verdict}");
    assert!(verdict.trials().iter().all(|result| result.values_checked), "{verdict}");
    assert_mentions(&case(&verdict, "sensor-fault", "rb1-3").message, &["rb1-3.command to false"]);
    assert_eq!(verdict.traces()[0].point, "rb1-3.temperature");
}

#[test]
fn flawed_masters_fail_it() {
    for (master, failed) in [(Master::WritesOnce, "power-dip rb1-3"), (Master::Latches, "sensor-fault rb1-3")]
    {
        let verdict = stand_trial(master, "silence,power-dip,sensor-fault");
        assert_eq!(cases(&verdict, Failed), [failed], "{verdict}");
    }
}

#[test]
fn a_register_is_traced_without_kind_input_unless_the_behaviour_sets_it() {
    let folder = Folder::new();
    let file = folder.write("box.toml", MAP.replace(", counter = true", "").replace(", computed = true", ""));
    for (builder, id) in [
        (builder().device("rb1@3"), "rb1-3"),
        (builder().device_with(format!("{file}@3"), RelayBox), "relay-box-3"),
    ] {
        let sim = builder.start().unwrap();
        sim.start_trial(&[("kinds", "power-dip")]).unwrap();
        run_trial(&sim, || {
            if let Some(reply) = sim.exchange(&frame("03 03 0005 0002")) {
                sim.report_line(&format!("supply {}", u16::from_be_bytes([reply[3], reply[4]])));
                sim.report_line(&format!("half {}", u16::from_be_bytes([reply[5], reply[6]])));
            }
            sim.advance(Duration::from_millis(100)).unwrap();
        });
        let verdict = sim.verdict();
        assert!(verdict.passed(), "{verdict}");
        let traced: Vec<_> = verdict.traces().iter().map(|trace| trace.point.clone()).collect();
        assert_eq!(traced, vec![format!("{id}.supply"); 2], "{verdict}");
        assert_eq!(sim.get(&format!("{id}.supply")).unwrap(), 3300);
    }
}

/// Counts a stroke at every 30th request.
#[derive(Clone, Default)]
struct Pump {
    requests: u32,
    was_held_still: Arc<AtomicBool>,
}

impl Behaviour for Pump {
    fn after_request(&mut self, _: u8, _: &[u8], _: &mut Vec<u8>, points: &mut Points<'_>) {
        self.requests += 1;
        if self.requests.is_multiple_of(30) {
            let before = number(points, "strokes");
            increment(points, "strokes");
            self.was_held_still.fetch_or(number(points, "strokes") == before, Ordering::Relaxed);
        }
    }
}

#[test]
fn a_master_is_not_blamed_for_a_register_that_the_behaviour_counts_in() {
    let map = "model = 'pump'
               point = [{ name = 'strokes', input_register = 0, default = 20 },
                        { name = 'level', input_register = 1, default = 500 }]";
    let pump = Pump::default();
    let builder = Simulator::builder().model("pump", map, pump.clone()).device("pump@1");
    let sim = builder.manual_clock().start().unwrap();
    sim.start_trial(&[]).unwrap();
    run_trial(&sim, || {
        let reply = sim.exchange(&frame("01 04 0000 0002")).unwrap_or_default();
        if let [1, 4, 4, a, b, c, d, _, _] = reply[..]
            && reply == frame(&format!("01 04 04 {a:02X}{b:02X} {c:02X}{d:02X}"))
        {
            sim.report_line(&format!("strokes {}", u16::from_be_bytes([a, b])));
            sim.report_line(&format!("level {}", u16::from_be_bytes([c, d])));
        }
        sim.advance(Duration::from_millis(100)).unwrap();
    });
    let verdict = sim.verdict();
    assert!(verdict.passed(), "{verdict}");
    assert!(pump.was_held_still.load(Ordering::Relaxed));
    // The trace of `strokes` is dropped if a stroke comes while that trace is verified.
    assert!(verdict.traces().iter().any(|trace| trace.point == "pump-1.level"), "{verdict}");
}
