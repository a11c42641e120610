use rbsim::Power;

use crate::support::*;

fn press(rig: &Rig, contact: &str) {
    rig.set(&format!("{contact}=true {contact}=false"));
}

#[test]
fn a_stored_press_lasts_until_a_read_covers_its_bit() {
    let rig = Rig::new("wrf07@1", "");
    press(&rig, "button2");
    press(&rig, "input1");
    rig.set("button3=true");
    rig.assert_points("button2_stored=true");
    rig.reads(2, 1, &[0, 0, 1, 0, 0, 0]);
    rig.reads(2, 7, &[1, 1]);
    rig.reads(2, 7, &[0, 1, 0, 0, 0, 0, 1, 0]);
    rig.reads(2, 13, &[0]);
}

#[test]
fn opening_contacts_are_active_while_open_and_closing_ones_while_closed() {
    for (function, bit) in [(0x01, 15), (0x02, 16), (0x03, 0), (0x11, 15), (0x12, 16), (0x13, 0)] {
        let rig = Rig::new("wrf07@1", "");
        rig.writes(421, &[function]);
        for closed in [true, false, true] {
            rig.set(&format!("input2={closed}"));
            rig.reads(2, bit, &[i32::from(closed == (function > 0x10))]);
        }
    }
    assert_eq!(Rig::new("wrf07@1", "").write(410, &[0x01]), Err(Exception(3)));
}

#[test]
fn occupancy_ends_its_time_after_it_was_last_set() {
    let rig = Rig::new("wrf07@1", "occupancy_time=10 button1_function=toggle_occupancy");
    press(&rig, "button1");
    rig.wait("9min");
    rig.echoes("05 0000 FF00");
    rig.wait("599s");
    rig.reads(2, 0, &[1]);
    rig.wait("1s");
    rig.reads(2, 0, &[0]);
    rig.reads(1, 0, &[1]);
}

#[test]
fn after_a_restart_occupancy_and_fan_follow_their_settings() {
    for (setting, fan, occupied) in [(0, 0, 0), (1, 1, 1), (-1, 3, 1)] {
        let rig = Rig::new("wrf07@1", "");
        rig.writes(402, &[3, 1, setting, setting]);
        rig.echoes("05 0000 FF00");
        rig.reads(3, 618, &[3]);
        rig.writes(1000, &[2]);
        rig.reads(3, 618, &[fan]);
        rig.reads(2, 0, &[occupied]);
        rig.reads(1, 0, &[1]);
    }
}

#[test]
fn fan_buttons_move_through_the_stages() {
    for (function, start, auto, max, stages) in [
        (0x25, 1, 1, 2, [2, 4, 4, 4]),
        (0x25, 1, 0, 3, [2, 3, 3, 3]),
        (0x26, 4, 1, 2, [2, 1, 1, 1]),
        (0x27, 1, 1, 2, [2, 4, 1, 2]),
        (0x28, 2, 0, 3, [3, 2, 1, 2]),
        (0x27, 1, 1, -1, [1, 1, 1, 1]),
    ] {
        for (register, contact) in [(414, "button5"), (420, "input1")] {
            let rig = Rig::new("wrf07@1", "");
            rig.writes(402, &[start, auto]);
            rig.writes(814, &[1, max]);
            rig.writes(register, &[function]);
            for stage in stages {
                press(&rig, contact);
                rig.reads(3, 618, &[stage]);
            }
        }
    }
}

#[test]
fn leds_follow_their_functions() {
    let rig = Rig::new(
        "wrf07@1",
        "traffic_light_channel=co2 co2=900 input1_function=window_no input2_function=dew_point_nc fan_led_time=5",
    );
    rig.writes(803, &[-1, 0, 1, 2, 3, 7, 9, 10, 11]);
    assert!(rig.send("0F 0000 0003 01 07").is_ok());
    rig.writes(402, &[2]);
    rig.assert_points(
        "led1=false led2=true led3=true led4=false led5=true led6=true led7=false led8=true led9=false",
    );
    rig.wait("5s");
    rig.assert_points("led6=false led5=true");
    assert_eq!(rig.write(619, &[61]), Err(Exception(3)));
}

#[test]
fn coil_10_darkens_the_status_leds() {
    let rig = Rig::new("wrf07@1", "");
    rig.reads(1, 10, &[0]);
    rig.assert_points("sta_led=true rxd_led=true txd_led=true err_led=false");
    rig.echoes("05 000A FF00");
    rig.assert_points("sta_led=false rxd_led=false txd_led=false");
}

#[test]
fn settings_and_coils_outlast_power_but_not_a_factory_reset() {
    let rig = Rig::new("wrf07@1", "temperature=25");
    rig.writes(100, &[10]);
    rig.echoes("05 0003 FF00");
    rig.power(Power::Cycle);
    rig.assert_points("temperature_reading=26 led3=true");
    rig.writes(1000, &[1]);
    rig.assert_points("temperature_reading=25 led3=false");
    rig.reads(3, 1000, &[0]);
}
