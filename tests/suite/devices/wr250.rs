use rbsim::Power;

use crate::support::*;

#[test]
fn the_manuals_first_examples() {
    let rig = Rig::new("wr250@1", "sensor1=50 sensor2=60 sensor3=70 sensor4=80");
    rig.assert_frames("01 01 1001 0008 68CC", "01 01 01 0A D18F");
    rig.assert_frames("01 03 0001 0004 15C9", "01 03 08 0032 003C 0046 0050 37F8");
    rig.assert_frames("01 10 0007 0004 08 005A FFFB 000A 0014 6862", "01 10 0007 0004 700B");
    rig.set("sensor1_on=false sensor3_on=false sensor5_on=false sensor6_on=false");
    rig.assert_frames("01 02 0001 0008 280C", "01 02 01 0A 218F");
    assert_eq!(rig.sim.exchange(&frame("01 01 0000 0001")), Some(bytes("01 81 02 C191")));
}

#[test]
fn the_manuals_second_examples() {
    let rig = Rig::new("wr250@10", "sensor3_on=false alarm3_limit=602");
    rig.assert_frames("0A 01 1003 0002 4870", "0A 01 01 02 D26D");
    rig.assert_frames("0A 02 0003 0002 08B0", "0A 02 01 02 226D");
    rig.assert_frames("0A 03 0011 0002 9575", "0A 03 04 025A FFFB 612B");
    rig.assert_frames("0A 10 0010 0002 04 0000 0064 D66C", "0A 10 0010 0002 4176");
    assert_eq!(rig.sim.exchange(&frame("0A 10 0010 0001 02 0002")), Some(bytes("0A 90 03 7DC3")));
}

#[test]
fn registers_start_at_1_with_the_factory_values() {
    let rig = Rig::new("wr250@1", "");
    rig.refuses("03 0000 0001", 2);
    rig.reads(3, 6, &[20, 90, -5, 0, 0, 0, 130, -5, 0, 0, 1, 150, -5, 0, 0, 0]);
    rig.reads(3, 42, &[0, 0, 0, 1, 1, 1, 0, 0, 0, 6, 1]);
}

#[test]
fn settings_keep_to_their_ranges() {
    let rig = Rig::new("wr250@1", "");
    for (register, min, max) in [
        (7, -199, 999),
        (8, -99, 99),
        (9, 0, 999),
        (10, 0, 999),
        (11, 0, 1),
        (42, 0, 9999),
        (45, 1, 9999),
        (48, 0, 1),
    ] {
        assert_eq!(
            [min - 1, min, max, max + 1].map(|value| rig.write(register, &[value]).is_ok()),
            [false, true, true, false]
        );
    }
}

#[test]
fn sensor_faults_show_as_readings_error_numbers_and_the_fault_relay() {
    let rig = Rig::new("wr250@1", "sensor4_on=false");
    rig.assert_points("alarm4=false k4=true");
    rig.set("sensor1_fault=short sensor2_fault=break sensor3_fault=radio");
    rig.reads(3, 1, &[32767, 32766, 32748, 32748, 20]);
    rig.reads(3, 22, &[1, 2, 3, 0, 0]);
    rig.assert_points("alarm4=true k4=false alarm1=false");
    rig.writes(49, &[1]);
    rig.assert_points("alarm1=false alarm2=true k2=false");
}

#[test]
fn hysteresis_picks_the_direction_and_the_way_back() {
    for (hysteresis, limit, walk) in [
        (-5, 90, [(89, false), (90, true), (86, true), (85, false)]),
        (0, 90, [(89, false), (90, true), (90, true), (89, false)]),
        (3, 5, [(6, false), (5, true), (7, true), (8, false)]),
    ] {
        let rig = Rig::new("wr250@1", &format!("alarm1_limit={limit} alarm1_hysteresis={hysteresis}"));
        for (degrees, alarm) in walk {
            rig.set(&format!("sensor3={degrees}"));
            rig.assert_points(&format!("alarm1={alarm} k1={alarm}"));
        }
    }
}

#[test]
fn delays_start_again_when_the_condition_lapses() {
    let rig = Rig::new("wr250@1", "alarm1_on_delay=10 alarm1_off_delay=20");
    for (degrees, time, alarm) in [
        (95, "9s", false),
        (80, "1s", false),
        (95, "9s", false),
        (95, "1s", true),
        (80, "19s", true),
        (80, "1s", false),
    ] {
        rig.set(&format!("sensor1={degrees}"));
        rig.wait(time);
        rig.assert_points(&format!("alarm1={alarm}"));
    }
}

#[test]
fn min_and_max_follow_healthy_sensors_and_reset_on_1() {
    let rig = Rig::new("wr250@1", "");
    rig.set("sensor1=-10 sensor1=60 sensor1=30 sensor2=70 sensor2=25 sensor3_fault=break");
    rig.assert_points("sensor1_min=-10 sensor1_max=60 overall_min=-10 overall_max=70 sensor3_max=20");
    let block = rig.read(3, 22, 20).unwrap();
    rig.writes(22, &block);
    rig.writes(22, &[3]);
    rig.reads(3, 22, &block);
    rig.writes(28, &[1]);
    rig.assert_points("sensor1_min=30 overall_min=20");
    rig.writes(41, &[1]);
    rig.assert_points("sensor1_max=30 sensor2_max=25 overall_max=30");
}

#[test]
fn the_relay_test_moves_the_relay_but_not_the_alarm() {
    let rig = Rig::new("wr250@1", "alarm2_test_duration=30");
    rig.wait("30min");
    rig.writes(43, &[2]);
    for (time, energised) in [("7199s", true), ("1s", false), ("29s", false), ("1s", true), ("7170s", false)]
    {
        rig.wait(time);
        rig.assert_points(&format!("k2={energised} alarm2=false"));
    }
}

#[test]
fn a_longer_duration_prolongs_a_running_test_and_revives_none() {
    let rig = Rig::new("wr250@1", "alarm1_test_interval=1 alarm1_test_duration=10");
    rig.wait("1h 5s");
    rig.writes(45, &[20]);
    rig.wait("14s");
    rig.assert_points("k1=true");
    rig.wait("1s");
    rig.writes(45, &[600]);
    rig.assert_points("k1=false");
    rig.wait("1h");
    rig.assert_points("k1=true");
}

#[test]
fn monitoring_is_written_at_51_and_read_at_52_from_version_6() {
    let rig = Rig::new("wr250@1", "sensor1_fault=short");
    rig.writes(51, &[0]);
    rig.power(Power::Cycle);
    rig.reads(3, 51, &[6, 0]);
    rig.assert_points("sensor1_reading=0 sensor1_error=0 alarm4=false");
    assert_eq!(rig.write(52, &[1]), Err(Exception(2)));
    rig.set("software_version=5");
    rig.reads(3, 51, &[5]);
    assert_eq!((rig.write(51, &[1]), rig.read(3, 52, 1)), (Err(Exception(2)), Err(Exception(2))));
}
