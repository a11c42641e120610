//! The MR-AOP4 and the MR-TO4.

use rbsim::{Power, Simulator};

use crate::support::*;

fn both_models(presets: &str) -> [Rig; 2] {
    ["mr-aop4@1", "mr-to4@1"].map(|device| Rig::new(device, presets))
}

#[test]
fn the_manuals_example_sets_the_line() {
    for device in ["mr-aop4@18", "mr-to4@18"] {
        let (rig, example) = (Rig::new(device, "baud=9600 parity=odd"), frame("12 06 0041 5315"));
        assert_eq!(rig.sim.exchange(&example), Some(example));
        rig.power(Power::Cycle);
        rig.assert_points("baud=19200 parity=even");
    }
}

#[test]
fn register_65_checks_its_magic_number_and_codes() {
    for rig in both_models("") {
        rig.echoes("06 0041 5304");
        rig.echoes("06 0041 5320");
        rig.refuses("06 0041 5345", 3);
        rig.refuses("06 0041 5319", 3);
        rig.refuses("06 0041 5224", 2);
        assert!(rig.write(65, &[0x5324]).is_err() && rig.read(3, 65, 1).is_err());
        rig.assert_points("baud=19200 parity=even");
        rig.broadcast("06 0041 5338");
        rig.assert_points("baud=115200 parity=none");
    }
    Rig::new("mr-aop4@1", "").refuses("03 0041 0001", 2);
}

#[test]
fn the_address_switch_acts_at_once_and_0_ignores_even_broadcasts() {
    for mut rig in both_models("") {
        rig.set("address_switch=42");
        assert_eq!(rig.send("08 0000 1234"), Err(Silence));
        rig.address = 42;
        rig.echoes("08 0000 1234");
        rig.set("address_switch=0");
        rig.broadcast("06 0041 5338");
        rig.assert_points("baud=19200");
    }
}

#[test]
fn the_jumper_stores_what_the_switches_show_by_each_models_table() {
    for (model, switches, line) in [
        ("mr-aop4", 24, "baud=9600 parity=odd"),
        ("mr-to4", 24, "baud=19200 parity=none"),
        ("mr-to4", 0, "baud=1200 parity=even"),
        ("mr-aop4", 4, "baud=19200 parity=even"),
        ("mr-to4", 38, "baud=19200 parity=even"),
    ] {
        let mut rig = Rig::new(model, "baud=57600");
        rig.set(&format!("jumper=true address_switch={switches}"));
        rig.power(Power::Cycle);
        rig.set("address_switch=7");
        rig.address = 7;
        assert_eq!(rig.send("08 0000 1234"), Err(Silence));
        rig.set("jumper=false");
        rig.power(Power::Cycle);
        rig.echoes("08 0000 1234");
        rig.assert_points(line);
    }
}

#[test]
fn diagnostics_take_only_the_listed_sub_functions_and_data() {
    for rig in both_models("") {
        rig.echoes("08 0000 0102 0304 05");
        rig.echoes("08 0001 FF00");
        rig.refuses("08 0002 0000", 1);
        rig.refuses("08 0010 0000", 1);
        rig.refuses("08 000B 0001", 3);
        rig.refuses("08 0001 1234", 3);
    }
}

#[test]
fn the_five_counters_count_what_really_passed() {
    for model in ["mr-aop4", "mr-to4"] {
        let rig = Rig::with(Simulator::builder().device("wr250@2"), &format!("{model}@1"), "");
        rig.echoes("08 000A 0000");
        rig.sim.exchange(&frame("02 03 0001 0001")).unwrap();
        rig.assert_frames("01 01 0000 0001 0000", "");
        rig.refuses("01 0100 0001", 2);
        rig.broadcast("06 0100 0000");
        let count = |counter: u8| rig.send(&format!("08 00{counter:02X} 0000")).unwrap()[3];
        // The refused request, the broadcast and this read.
        assert_eq!(count(14), 3);
        assert_eq!([count(12), count(13), count(15)], [1, 2, 1]);
        let before = count(11);
        rig.sim.exchange(&frame("02 03 0001 0001")).unwrap();
        assert_eq!(count(11), before + 3, "the neighbour's request and reply, and the read itself");
    }
}

#[test]
fn a_neighbour_counts_a_reply_as_a_fault_left_it() {
    // Intact frames include the request to the first module, and the read of counter 11.
    for (kind, intact, damaged) in [
        ("silence", 1, 0),
        ("drop-reply", 2, 0),
        ("bad-crc", 2, 1),
        ("truncate", 2, 1),
        ("noise", 2, 1),
        ("split", 2, 2),
        ("wrong-address", 3, 0),
        ("delay", 3, 0),
    ] {
        let rig = Rig::start(Simulator::builder().device("mr-to4@1-2"), "mr-to4-2", 2);
        rig.sim.add_fault(kind, &[("device", "mr-to4-1")]).unwrap();
        rig.sim.exchange(&frame("01 01 0000 0001"));
        let count = |counter: u8| rig.send(&format!("08 00{counter:02X} 0000")).unwrap()[3];
        assert_eq!([count(11), count(12)], [intact, damaged], "{kind}");
    }
}

#[test]
fn a_module_that_loses_a_broadcast_does_not_count_it() {
    let rig = Rig::start(Simulator::builder().device("mr-to4@1-2"), "mr-to4-2", 2);
    rig.sim.add_fault("silence", &[("device", "mr-to4-2"), ("count", "1")]).unwrap();
    rig.broadcast("05 0000 FF00");
    assert_eq!(rig.send("08 000B 0000"), Ok(bytes("000B 0001")));
}

#[test]
fn what_listen_only_mode_ignores_does_not_feed_the_watchdog() {
    let rig = Rig::new("mr-aop4@1", "watchdog=1");
    assert_eq!(rig.send("08 0004 0000"), Err(Silence));
    rig.wait("900ms");
    assert_eq!(rig.send("06 0000 0000"), Err(Silence));
    rig.wait("100ms");
    rig.assert_points("timed_out=true");
    assert_eq!(rig.send("08 0001 0000"), Err(Silence));
    rig.assert_points("timed_out=false");
}

#[test]
fn counters_wrap_at_16_bits() {
    let rig = Rig::new("mr-to4@1", "");
    let request = frame("01 01 0000 0001");
    (0..65_536).for_each(|_| drop(rig.sim.exchange(&request)));
    assert_eq!(rig.send("08 000E 0000"), Ok(bytes("000E 0001")));
}

#[test]
fn listen_only_mode_ends_with_sub_function_1_or_power() {
    let rig = Rig::new("mr-to4@1", "");
    rig.echoes("05 0000 FF00");
    for request in ["08 0004 0000", "05 0001 FF00", "08 000A 0000", "08 0001 0000"] {
        assert_eq!(rig.send(request), Err(Silence));
    }
    assert_eq!(rig.send("08 000E 0000"), Ok(bytes("000E 0001")));
    rig.assert_points("out1=true out2=false");
    assert_eq!(rig.send("08 0004 0000"), Err(Silence));
    rig.power(Power::Cycle);
    rig.reads(1, 0, &[0]);
}

#[test]
fn identification_is_basic_and_only_streamed() {
    let [aop4, to4] = both_models("");
    assert_eq!(
        aop4.send("2B 0E 01 00"),
        Ok(bytes("0E 01 01 00 00 03 00 03 'BTR' 01 07 'MR-AOP4' 02 04 'V1.0'"))
    );
    assert_eq!(
        to4.send("2B 0E 01 00"),
        Ok(bytes("0E 01 01 00 00 03 00 03 'BTR' 01 06 'MR-TO4' 02 04 'V1.0'"))
    );
    assert_eq!(to4.send("2B 0E 03 02"), Ok(bytes("0E 03 01 00 00 01 02 04 'V1.0'")));
    to4.refuses("2B 0E 04 00", 3);
}

#[test]
fn aop4_voltages_come_in_steps_and_never_below_zero() {
    let rig = Rig::new("mr-aop4@1", "");
    rig.writes(0, &[3200, 3, 32767, -100]);
    rig.assert_points("out1_volts=1 out2_volts=0.000625 out3_volts=10.239375 out4_volts=0");
    rig.reads(3, 0, &[3200, 3, 32767, -100]);
}

#[test]
fn aop4_knobs_override_the_bus_and_show_in_three_tables() {
    let rig = Rig::new("mr-aop4@1", "out2_manual=true out2_knob=7.5");
    rig.echoes("06 0001 0C80");
    rig.assert_points("out2_volts=7.5");
    [1, 2, 4].into_iter().for_each(|function| rig.reads(function, 0, &[0, 1, 0, 0]));
    rig.set("packed_input_reply=true");
    assert_eq!(rig.send("04 0000 0004"), Ok(bytes("01 02")));
    rig.set("out2_manual=false");
    rig.assert_points("out2_volts=1");
}

#[test]
fn aop4_takes_its_basic_values_at_the_watchdog_and_at_power_on() {
    let rig = Rig::new("mr-aop4@1", "");
    rig.writes(0, &[32000, 0, 0, 0, 6400]);
    rig.wait("1h");
    rig.assert_points("out1_volts=10 timed_out=false");
    rig.echoes("06 0042 0096");
    rig.wait("1499ms");
    rig.assert_points("out1_volts=10 error_led=false");
    rig.wait("1ms");
    rig.assert_points("out1_volts=2 timed_out=true error_led=true");
    rig.reads(3, 0, &[6400]);
    rig.assert_points("out1_volts=2 timed_out=false");
    rig.writes(0, &[0]);
    rig.power(Power::Cycle);
    rig.assert_points("out1_volts=2 watchdog=1.5");
}

#[test]
fn only_the_metz_firmware_takes_function_16_at_66() {
    assert_eq!(Rig::new("mr-aop4@1", "").write(66, &[100]), Err(Exception(2)));
    let rig = Rig::new("mr-aop4@1", "firmware=metz");
    rig.writes(66, &[100]);
    assert!(
        rig.send("2B 0E 01 00").unwrap().starts_with(&bytes("0E 01 01 00 00 03 00 11 'METZ CONNECT GmbH'"))
    );
}

#[test]
fn to4_switches_override_the_bus_and_a_write_waits_for_auto() {
    let rig = Rig::new("mr-to4@1", "switch1=off switch4=on");
    assert_eq!(rig.send("0F 0000 0004 01 03"), Ok(bytes("0000 0004")));
    rig.reads(1, 0, &[0, 1, 0, 1, 1, 0, 0, 1]);
    rig.set("switch1=auto switch4=auto");
    rig.wait("24h");
    rig.assert_points("out1=true out1_led=true out4=false");
    rig.refuses("05 0004 FF00", 2);
    rig.refuses("01 0001 0008", 2);
}
