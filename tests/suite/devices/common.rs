//! Rules that hold for all devices.

use rbsim::{Power, Simulator};

use crate::support::*;

#[test]
fn a_bad_crc_and_another_address_get_silence() {
    let rig = Rig::new("wr250@1", "");
    rig.assert_frames("01 03 0001 0004 15C8", "");
    assert_eq!(rig.sim.exchange(&frame("02 03 0001 0004")), None);
}

#[test]
fn a_broadcast_write_reaches_all_and_nothing_is_answered() {
    let rig = Rig::start(Simulator::builder().device("wr250@1-2").device("wrf07@3"), "wrf07", 3);
    rig.broadcast("10 0007 0001 02 0050");
    rig.broadcast("10 7000 0001 02 0050");
    rig.assert_points("wr250-1.alarm1_limit=80 wr250-2.alarm1_limit=80");
    rig.set("button1=true button1=false");
    rig.broadcast("02 0000 0011");
    rig.assert_points("button1_stored=true");
}

#[test]
fn checks_go_from_function_over_form_and_address_to_value() {
    let rig = Rig::new("wr250@1", "");
    rig.refuses("04 7000 0000", 1);
    rig.refuses("03 7000 0000", 3);
    rig.refuses("03 0001 007E", 3);
    rig.refuses("03 0001 00", 3);
    rig.refuses("10 7000 0002 02 0001", 3);
    rig.refuses("03 FFFF 0002", 2);
    assert_eq!(rig.write(51, &[9, 9]), Err(Exception(2)));
    assert_eq!(rig.write(7, &[80, -5, 1000]), Err(Exception(3)));
    rig.reads(3, 7, &[90, -5, 0]);
    Rig::new("mr-to4@1", "").refuses("05 7000 0001", 3);
}

#[test]
fn a_block_write_applies_in_ascending_order() {
    let rig = Rig::new("urb40@1", "");
    rig.writes(5, &[0x1111, 0]);
    rig.reads(3, 5, &[0x1110, 0, 1, 1, 1]);
}

#[test]
fn functions_that_a_manual_does_not_list_get_01() {
    for (model, listed) in [
        ("urb40", &[3, 16, 43][..]),
        ("mr-aop4", &[1, 2, 3, 4, 6, 8, 16, 43]),
        ("mr-to4", &[1, 5, 6, 8, 15, 43]),
        ("wrf07", &[1, 2, 3, 4, 5, 6, 15, 16]),
        ("wr250", &[1, 2, 3, 16]),
    ] {
        let rig = Rig::new(&format!("{model}@1"), "");
        let known: Vec<u8> =
            (1..128).filter(|code| rig.send(&format!("{code:02X}")) != Err(Exception(1))).collect();
        assert_eq!(known, listed, "{model}");
    }
}

#[test]
fn own_refused_and_broadcast_writes_feed_the_watchdog_and_others_and_broadcast_reads_do_not() {
    let rig = Rig::new("urb40@1", "");
    for request in ["01 03 0000 0001", "01 06 0000 0001", "00 10 7000 0001 02 0000"] {
        rig.wait("9s");
        rig.sim.exchange(&frame(request));
    }
    rig.wait("9s");
    rig.sim.exchange(&frame("02 03 0000 0001"));
    rig.broadcast("03 0000 0001");
    rig.set("supply_6v=5900");
    rig.assert_points("timed_out=false");
    rig.wait("1s");
    rig.assert_points("timed_out=true");
}

#[test]
fn without_power_a_device_is_silent_and_dark_but_its_inputs_still_change() {
    let rig = Rig::new("wr250@1", "sensor1=100");
    rig.writes(12, &[120]);
    rig.power(Power::Off);
    assert_eq!(rig.read(3, 1, 1), Err(Silence));
    rig.assert_points("k1=false k2=false k4=false alarm1=false");
    rig.set("sensor1=50");
    rig.power(Power::On);
    rig.assert_points("sensor1_reading=50 sensor1_max=50 alarm2_limit=120 k2=true");
}

#[test]
fn addresses_start_at_1_and_must_fit_the_model() {
    for (model, too_high) in
        [("mr-aop4", 100), ("mr-to4", 100), ("wrf07", 248), ("wr250", 248), ("urb40", 247)]
    {
        assert_eq!(Rig::new(model, "").send("01 0000 0001") == Err(Silence), model == "urb40");
        let start = |address| Simulator::builder().device(format!("{model}@{address}")).start().is_ok();
        assert!(start(too_high - 1) && !start(too_high) && !start(0), "{model}");
    }
}

#[test]
fn inputs_out_of_range_and_outputs_cannot_be_set() {
    let sim = Simulator::builder().start().unwrap();
    for (point, value) in [
        ("wrf07.humidity", 100.1),
        ("wrf07.temperature", f64::NAN),
        ("wr250.sensor1", 20.5),
        ("mr-aop4.out1_volts", 1.0),
    ] {
        let before = sim.get(point);
        assert!(matches!(sim.set(point, value), Err(rbsim::Error::Invalid(_))), "{point}");
        assert_eq!(sim.get(point), before);
    }
}

#[test]
fn a_failed_eeprom_write_gets_04_on_every_model() {
    for (model, request, point) in [
        ("urb40", "10 0012 0001 02 0005", "timeout=10"),
        ("mr-aop4", "06 0004 0C80", "out1_basic=0"),
        ("mr-to4", "06 0041 5311", "baud=19200"),
        ("wrf07", "05 0001 FF00", "led1=false"),
        ("wr250", "10 0007 0001 02 0005", "alarm1=false"),
    ] {
        let rig = Rig::new(&format!("{model}@1"), "");
        rig.sim.add_fault("eeprom-failure", &[]).unwrap();
        rig.refuses(request, 4);
        rig.assert_points(point);
    }
}
