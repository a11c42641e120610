//! Devices that are only a file.

use std::io::Write;

use rbsim::{Power, Simulator};

use crate::support::*;

fn meter() -> Rig {
    Rig::start(
        Simulator::builder().device(format!("{}@7", project_path("examples/meter.toml").display())),
        "meter",
        7,
    )
}

fn load(text: &str) -> Result<Rig, String> {
    let folder = Folder::new();
    let sim = Simulator::builder().device(folder.write("own.toml", format!("model = 'own'\n{text}"))).start();
    sim.map(|sim| Rig { sim, address: 1, id: "own".into() }).map_err(|error| error.to_string())
}

#[cfg(feature = "cli")]
#[test]
fn check_counts_only_the_points_of_the_file() {
    let folder = Folder::new();
    let text = "model = 'own'\nwatchdog.time = '5s'\n\
                point = [{ name = 'a', holding = 0 }, { name = 'powered', holding = 1 }]";
    let check = format!("check {}", folder.write("own.toml", text));
    assert_mentions(&output(&check), &["the model own with 2 points"]);
}

#[test]
fn wide_values_keep_their_word_order() {
    let rig = meter();
    // 230.0 in IEEE 754, then -1500, then 123456 with its low word first.
    assert_eq!(rig.send("04 0004 0006"), Ok(bytes("0C 4366 0000 FFFF FA24 E240 0001")));
    assert_eq!(rig.send("03 000A 0004"), Ok(bytes("08 'Hall 1' 0000")));
    assert!(rig.send("10 000A 0004 08 'Basement'").is_ok());
    rig.assert_points("location=Basement");
    assert_eq!(rig.write(11, &[0]), Err(Exception(2)));
}

#[test]
fn scale_range_access_functions_and_persistence_apply() {
    let rig = meter();
    rig.writes(1, &[325, 0, 2]);
    rig.assert_points("current_limit=32.5 tariff=night");
    assert_eq!(rig.write(1, &[631]), Err(Exception(3)));
    rig.refuses("0F 0000 0001 01 01", 1);
    rig.refuses("03 0003 0002", 2);
    rig.set("cover_open=true");
    rig.power(Power::Cycle);
    rig.assert_points("current_limit=32.5 tariff=day");
    rig.reads(2, 0, &[1]);
}

#[test]
fn it_identifies_itself_and_falls_back_when_its_watchdog_expires() {
    let rig = meter();
    assert_eq!(rig.send("2B 0E 01 01"), Ok(bytes("0E 01 01 00 00 02 01 04 'EM-3' 02 03 '1.4'")));
    rig.echoes("05 0000 FF00");
    rig.wait("29s");
    rig.assert_points("load=true");
    rig.wait("1s");
    rig.assert_points("load=false timed_out=true");
}

#[test]
fn gaps_can_read_zero_or_swallow_writes() {
    for (gaps, reads, writes) in [("error", false, false), ("zero", true, false), ("ignore", true, true)] {
        let rig =
            load(&format!("gaps = '{gaps}'\npoint = [{{ name = 'a', holding = 1, default = 5 }}]")).unwrap();
        assert_eq!(rig.read(3, 0, 3).ok(), reads.then(|| vec![0, 5, 0]));
        assert_eq!(rig.write(0, &[1, 6]).is_ok(), writes);
        rig.assert_points(if writes { "a=6" } else { "a=5" });
    }
}

#[test]
fn overlapping_registers_are_an_error() {
    let error = load("point = [{ name = 'a', holding = 1, type = 'f32' }, { name = 'b', holding = 2 }]")
        .err()
        .unwrap();
    assert_mentions(&error, &["own.toml:2:", "b overlaps a at holding register 2"]);
}

#[test]
fn a_device_ignores_requests_until_its_pause_is_over() {
    let folder = Folder::new();
    let file =
        folder.write("slow.toml", "model = 'slow'\nmin_pause = '50ms'\n[[point]]\nname = 'a'\nholding = 0");
    let rig = Rig::start(Simulator::builder().device(format!("{file}@1")).device("wr250@2"), "slow", 1);
    rig.writes(0, &[7]);
    rig.wait("49ms");
    assert!(rig.write(0, &[8]).is_err());
    rig.broadcast("06 0000 0009");
    assert!(rig.sim.exchange(&frame("02 03 0001 0001")).is_some());
    // The requests that it ignored did not start the pause again.
    rig.wait("1ms");
    rig.reads(3, 0, &[7]);
    let verdict = rig.sim.verdict();
    let finding = verdict.findings().iter().find(|finding| finding.kind == "too-soon").unwrap();
    assert_eq!(finding.count, 2);
    assert_mentions(&finding.example, &["came 49 ms after"]);
}

#[test]
fn a_retry_after_a_damaged_reply_is_not_too_soon() {
    let folder = Folder::new();
    let file =
        folder.write("slow.toml", "model = 'slow'\nmin_pause = '50ms'\n[[point]]\nname = 'a'\nholding = 0");
    let rig = Rig::start(Simulator::builder().device(format!("{file}@1")), "slow", 1);
    rig.sim.add_fault("corrupt", &[("count", "1")]).unwrap();
    assert!(rig.sim.exchange(&frame("01 03 0000 0001")).is_some());
    rig.reads(3, 0, &[0]);
    assert!(rig.findings().is_empty());
}

#[derive(Clone)]
struct Panics;

impl rbsim::Behaviour for Panics {
    fn check(&self, _: &str, _: &rbsim::Value, _: &rbsim::Points<'_>) -> Result<(), u8> {
        panic!("a planted bug")
    }
}

#[test]
fn a_panic_costs_one_request_and_gives_no_verdict() {
    let file = format!("{}@1", project_path("examples/dispenser.toml").display());
    let sim = Simulator::builder().device_with(file, Panics).tcp().rtu_tcp().start().unwrap();
    let (write, read, reply) = ("01 06 0000 0003", "01 04 0000 0001", "01 04 02 0000");
    let has_failed = || sim.verdict().to_string().contains("NO VERDICT: rbsim has panicked (a planted bug)");

    let mut line = connect(sim.rtu_tcp_addr().unwrap());
    line.write_all(&frame(write)).unwrap();
    eventually(has_failed);
    assert_reply(&mut line, &frame(read), &frame(reply));
    assert_reply(&mut line, &frame("01 04 0009 0001"), &frame("01 84 02"));
    assert!(!sim.verdict().passed() && sim.verdict().findings().is_empty());

    sim.reset();
    assert!(sim.verdict().passed());
    connect(sim.tcp_addr().unwrap()).write_all(&bytes(&format!("0001 0000 0006 {write}"))).unwrap();
    eventually(has_failed);
}
