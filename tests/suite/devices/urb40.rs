use rbsim::{Power, Simulator};

use crate::support::*;

#[test]
fn the_manuals_read_examples() {
    Rig::new("urb40", "").assert_frames("F7 03 0000 0004 509F", "F7 03 08 00F8 0001 0001 0001 5C53");
    // The printed reply is cut short. These are the factory values of 0x11..0x17.
    let reply = Rig::new("urb40@1", "").sim.exchange(&bytes("01 03 0011 0007 540D"));
    assert_eq!(reply, Some(frame("01 03 0E 0000 0064 0000 0000 0000 0000 0000")));
}

#[test]
fn the_manuals_write_examples() {
    let rig = Rig::new("urb40", "");
    rig.assert_frames("F7 10 0000 0004 08 0001 0001 0001 0001 7D3C", "F7 10 0000 0004 D55C");
    rig.assert_frames("01 10 0000 0004 08 0001 0004 0000 0002 D6BB", "01 10 0000 0004 C1CA");
    rig.assert_points("address=1 baud=115200 parity=none stop_bits=2");
}

#[test]
fn the_manuals_exception_examples() {
    let rig = Rig::new("urb40@1", "");
    assert_eq!(rig.sim.exchange(&frame("01 03 0027 0001")), Some(bytes("01 83 02 C0F1")));
    rig.writes(0, &[10]);
    assert_eq!(rig.sim.exchange(&frame("0A 10 0001 0001 02 0005")), Some(bytes("0A 90 03 7DC3")));
}

#[test]
fn the_manuals_identification_examples() {
    let basic = "01 2B 0E 01 83 00 00 03 00 27 'ZIEHL industrie-elektronik GmbH + Co KG' 01 07 'T224356' 02 05 '00-00'";
    assert_eq!(Rig::new("urb40@1", "").sim.exchange(&bytes("01 2B 0E 01 00 7077")), Some(frame(basic)));
    let regular = "0A 2B 0E 02 83 00 00 03 03 0D 'www.ziehl.com' 04 13 'Universal Relaisbox' 05 05 'URB40'";
    assert_eq!(Rig::new("urb40@10", "").sim.exchange(&bytes("0A 2B 0E 02 03 9547")), Some(frame(regular)));
}

#[test]
fn identification_streams_and_gives_single_objects() {
    let rig = Rig::new("urb40@1", "serial_number=12345678");
    assert_eq!(
        rig.send("2B 0E 03 80"),
        Ok(bytes("0E 03 83 00 00 03 80 08 '12345678' 81 05 '00-00' 82 05 '50-00'"))
    );
    assert_eq!(rig.send("2B 0E 04 05"), Ok(bytes("0E 04 83 00 00 01 05 05 'URB40'")));
    assert_eq!(rig.send("2B 0E 02 44"), rig.send("2B 0E 02 00"));
    rig.refuses("2B 0E 04 44", 2);
    rig.refuses("2B 0E 05 00", 3);
}

#[test]
fn the_setup_window_is_open_for_sixty_seconds_after_each_start() {
    let mut rig = Rig::new("urb40", "");
    rig.address = 248;
    assert_eq!(rig.read(3, 0, 1), Err(Silence));
    rig.address = 247;
    rig.wait("59999ms");
    rig.assert_points("power_led=flashing");
    assert_eq!(
        [0, 247, 248].map(|address| rig.write(0, &[address])),
        [3, 3, 3].map(|code| Err(Exception(code)))
    );
    rig.writes(0, &[12]);
    rig.wait("1ms");
    rig.assert_points("power_led=on");
    assert_eq!(rig.read(3, 0, 1), Err(Silence));
    rig.power(Power::Cycle);
    rig.reads(3, 0, &[12]);
}

#[test]
fn two_units_in_the_window_both_obey_and_their_replies_collide() {
    let rig = Rig::start(Simulator::builder().device("urb40@1-2"), "urb40-1", 247);
    let reply = rig.sim.exchange(&frame("F7 10 0006 0001 02 0001")).unwrap();
    assert!(reply.len() == 8 && reply != frame("F7 10 0006 0001"));
    rig.assert_points("k1_contact=true urb40-2.k1_contact=true");
}

#[test]
fn the_long_write_reply_adds_register_5_low_byte_first() {
    assert_eq!(
        Rig::new("urb40@1", "long_write_reply=true").send("10 0005 0001 02 1203"),
        Ok(bytes("0005 0001 0312"))
    );
}

#[test]
fn register_5_is_a_packed_view_both_ways() {
    let rig = Rig::new("urb40@1", "");
    rig.writes(5, &[0x8521]);
    rig.reads(3, 6, &[1, 0, 1, 0, 0, 1, 0, 0, 0, 0, 1, 2]);
    rig.writes(0x0E, &[2]);
    rig.reads(3, 5, &[0x8529 - 0x1_0000]);
    assert_eq!(rig.write(5, &[0x00C0]), Err(Exception(3)));
}

#[test]
fn a_timeout_forces_contacts_whatever_the_inversion_until_the_next_request() {
    let rig = Rig::new("urb40@1", "");
    rig.writes(6, &[1, 1, 0, 1, 0, 1, 1, 0, 0, 1, 2, 2, 5]);
    rig.assert_points("k1_contact=true k2_contact=false k3_contact=true k4_contact=true rs485_led=pulse");
    rig.wait("499ms");
    rig.assert_points("timed_out=false rs485_led=off");
    rig.wait("1ms");
    rig.assert_points(
        "timed_out=true k1_contact=true k2_contact=true k3_contact=false k4_contact=false rs485_led=flashing",
    );
    rig.reads(3, 6, &[1, 1, 0, 1]);
    rig.assert_points("timed_out=false k2_contact=false k3_contact=true k4_contact=true");
}

#[test]
fn the_timeout_runs_from_power_on_and_takes_1_to_54000() {
    let rig = Rig::new("urb40@1", "");
    rig.wait("10s");
    rig.assert_points("timed_out=true");
    assert_eq!(
        [0, 1, 54000, 54001].map(|value| rig.write(0x12, &[value]).is_ok()),
        [false, true, true, false]
    );
}

#[test]
fn counters_count_closings_and_powered_hours_and_stop_at_their_ends() {
    let rig = Rig::new("urb40@1", "");
    rig.writes(0x14, &[65534]);
    for command in [1, 1, 0, 1, 0, 1] {
        rig.writes(6, &[command, command]);
    }
    rig.assert_points("k1_cycles=3 k2_cycles=65535");
    rig.wait("2h");
    rig.power(Power::Off);
    rig.wait("5h");
    rig.power(Power::On);
    rig.reads(3, 0x22, &[2]);
    rig.wait("200days");
    rig.reads(3, 0x22, &[2730]);
}

#[test]
fn a_restart_keeps_the_eeprom_and_drops_the_commands() {
    let mut rig = Rig::new("urb40@1", "");
    rig.wait("61s");
    rig.writes(4, &[1, 0x0421]);
    rig.writes(0x17, &[1]);
    rig.reads(3, 4, &[1, 0x0420]);
    rig.address = 247;
    rig.reads(3, 0x17, &[0, 0]);
}

#[test]
fn the_bootloader_is_silent_until_power_is_cycled() {
    let rig = Rig::new("urb40@1", "");
    rig.writes(0x17, &[2]);
    assert_eq!(rig.read(3, 0, 1), Err(Silence));
    rig.power(Power::Cycle);
    rig.reads(3, 0, &[1]);
}

#[test]
fn a_factory_reset_keeps_only_the_counters() {
    let mut rig = Rig::new("urb40@1", "timeout=3 baud=19200");
    rig.writes(6, &[1]);
    rig.writes(0x18, &[1]);
    assert_eq!(rig.read(3, 0, 1), Err(Silence));
    rig.address = 247;
    rig.reads(3, 0, &[248, 1, 1, 1, 0, 0]);
    rig.reads(3, 0x12, &[100, 1]);
}

#[test]
fn the_rest_of_the_table_is_read_only() {
    let rig = Rig::new("urb40@1", "supply_6v=5800");
    rig.reads(3, 0x19, &[0, 0, 0, 0, 0, 0, 3300, 5800, 18000, 0, 0, 0, 0x5000, 0]);
    assert_eq!(
        [0x19, 0x1F, 0x22].map(|address| rig.write(address, &[0])),
        [2, 2, 2].map(|code| Err(Exception(code)))
    );
}

#[test]
fn a_restart_keeps_the_started_hour_and_a_power_cycle_loses_it() {
    // Register 0x17 restarts, and so does the factory reset at 0x18.
    for (register, hours) in [(Some(0x17), 1), (Some(0x18), 1), (None, 0)] {
        let rig = Rig::new("urb40@1", "");
        rig.wait("50min");
        match register {
            Some(register) => rig.writes(register, &[1]),
            None => rig.power(rbsim::Power::Cycle),
        }
        rig.wait("10min");
        rig.assert_points(&format!("operating_hours={hours}"));
    }
}

#[test]
fn a_counter_written_after_its_relay_in_one_block_keeps_the_written_value() {
    let rig = Rig::new("urb40@1", "");
    // Both commands, no inversion, no timeout mode, 10 s, and K1's counter only.
    rig.writes(6, &[1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 100, 40]);
    rig.assert_points("k1_contact=true k1_cycles=40 k2_cycles=1");
}
