//! The words and the limits of findings. `masters` has each kind on each link.

use rbsim::{Power, Simulator};

use crate::support::*;

#[track_caller]
fn assert_only_finding(rig: &Rig, kind: &str, mentions: &[&str]) {
    assert_eq!(rig.findings(), [kind]);
    assert_mentions(&rig.sim.verdict().to_string(), mentions);
    assert!(!rig.sim.verdict().passed());
}

#[test]
fn a_correct_master_gets_no_finding() {
    let mut rig = Rig::start(Simulator::builder().device("urb40").device("mr-aop4@2"), "urb40", 247);
    rig.writes(0, &[1]);
    for round in 0..100 {
        rig.address = 1;
        rig.writes(6, &[round % 2]);
        rig.address = 2;
        rig.writes(0, &[round]);
        rig.wait("9s");
    }
    // Stopping at the end is no gap between two requests.
    rig.wait("1h");
    assert!(rig.sim.verdict().passed(), "{}", rig.sim.verdict());
}

#[test]
fn a_watchdog_that_expires_between_two_requests() {
    let rig = Rig::new("urb40@1", "");
    rig.wait("1min");
    for gap in ["12s", "15s", "1s"] {
        rig.reads(3, 0, &[1]);
        rig.wait(gap);
    }
    assert_only_finding(
        &rig,
        "watchdog-expired",
        &["(2x)", "12 s passed", "15 s       10 s", "more often than every 10 s"],
    );
}

#[test]
fn refused_requests_name_their_cure() {
    for (request, kind, cure) in [
        ("06 0007 0050", "unsupported-function", "use function 16"),
        ("03 0000 0006", "bad-address", "off by one"),
        ("03 9C48 0001", "bad-address", "4xxxx reference; send the wire address 7"),
        ("10 0007 0001 02 03E8", "bad-value", "-199..999"),
    ] {
        let rig = Rig::new("wr250@1", "");
        assert!(rig.send(request).is_err());
        assert_only_finding(&rig, kind, &[cure]);
    }
}

#[test]
fn an_absent_address_and_a_closed_window() {
    let rig = Rig::new("urb40", "");
    assert_eq!(rig.read(3, 0, 1), Err(Silence));
    rig.sim.exchange(&frame("09 03 0000 0001"));
    assert_only_finding(&rig, "absent-address", &["at 1, 9 (2x)", "no device at 1: urb40 is factory-new"]);

    let rig = Rig::new("urb40", "");
    rig.wait("60s");
    rig.sim.exchange(&frame("F7 03 0000 0001"));
    assert_only_finding(&rig, "setup-window-closed", &["247"]);
}

#[test]
fn an_eeprom_register_written_cyclically_gets_the_cure_that_fits_it() {
    for (device, request, mentions) in [
        ("wr250@1", "10 0007 0001 02 005F", ["alarm1_limit", "write settings once"]),
        ("wrf07@1", "05 0001 FF00", ["led1_command", "only when its value changes"]),
        ("wrf07@1", "06 0192 0002", ["fan_command", "only when its value changes"]),
        (
            "mr-aop4@1",
            "10 0003 0002 04 0000 0000",
            ["out1_basic", "out4_value cyclically in a request of its own"],
        ),
    ] {
        let rig = Rig::new(device, "");
        for _ in 0..20 {
            assert!(rig.send(request).is_ok());
            rig.wait("1s");
        }
        assert_only_finding(&rig, "eeprom-wear", &mentions);
    }
}

#[test]
fn a_damaged_frame() {
    let rig = Rig::new("wr250@1", "");
    rig.assert_frames("01 03 0001 0004 C915", "");
    assert_only_finding(&rig, "damaged-frame", &["low byte first"]);
}

#[test]
fn the_master_is_not_blamed_for_a_fault_or_a_power_cut() {
    let rig = Rig::new("urb40@1", "");
    let poll = || {
        for _ in 0..20 {
            let _ = rig.read(3, 0, 1);
            rig.wait("1s");
        }
    };
    poll();
    rig.sim.add_fault("silence", &[("duration", "15s")]).unwrap();
    poll();
    rig.power(Power::Off);
    poll();
    rig.power(Power::On);
    poll();
    assert_eq!(rig.findings(), [""; 0]);
}

#[test]
fn a_profile_can_allow_a_kind() {
    let rig = Rig::profile("verdict.allow = ['bad-address']\n[[device]]\nmodel = 'wr250'", "wr250");
    rig.refuses("03 0000 0001", 2);
    assert!(rig.sim.verdict().passed() && rig.sim.verdict().findings()[0].allowed);
}

#[test]
fn advice_fails_nothing_unless_it_is_denied() {
    let two = || Simulator::builder().device("wr250@1-2");
    for (builder, is_denied) in [(two(), false), (two().deny("idle-device"), true)] {
        let rig = Rig::start(builder, "wr250-1", 1);
        assert!(rig.sim.verdict().passed(), "the master has not begun");
        rig.reads(3, 1, &[20]);
        let verdict = rig.sim.verdict();
        let listed = if is_denied { verdict.findings() } else { verdict.advice() };
        assert_eq!((listed[0].kind, listed[0].device.as_deref()), ("idle-device", Some("wr250-2")));
        assert_eq!((verdict.findings().len() + verdict.advice().len(), verdict.passed()), (1, !is_denied));
    }
}

#[test]
fn a_flag_overrules_the_profile_and_a_contradiction_is_refused() {
    let folder = Folder::new();
    let file = folder.write("p.toml", "verdict.deny = ['bad-address']\ndevice.model = 'wr250'");
    let rig = Rig::start(Simulator::builder().profile(file).allow("bad_address"), "wr250", 1);
    rig.refuses("03 0000 0001", 2);
    assert!(rig.sim.verdict().passed());
    fails("--allow bad-value --deny bad-value", 2, &["both allowed and denied"]);
    fails("--allow no-request", 2, &["did you mean `no-requests`"]);
}
