use crate::support::*;

#[test]
fn derived_values_agree_with_psychrolib_to_one_digit() {
    // The factory limits would cut off hot, wet air at altitude.
    let rig = Rig::new("wrf07@1", "absolute_humidity_max=300 enthalpy_max=3000");
    let rows = include_str!("../../fixtures/psychrolib.csv")
        .lines()
        .filter(|line| line.starts_with(|c: char| c.is_ascii_digit()));
    let rows: Vec<Vec<f64>> =
        rows.map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect()).collect();
    assert_eq!(rows.len(), 11 * 11 * 4);
    for row in rows {
        rig.set(&format!("temperature={} humidity={} altitude={}", row[0], row[1], row[2]));
        let expected = [row[3] * 100.0, row[4] * 10.0, row[5] * 10.0];
        let read = rig.read(3, 2, 3).unwrap();
        assert!(
            read.iter().zip(expected).all(|(&read, expected)| (f64::from(read) - expected).abs() <= 1.0),
            "{row:?}: {read:?}"
        );
    }
}

#[test]
fn saturated_air_at_50_degrees_is_at_the_factory_limits_in_both_systems() {
    let rig = Rig::new("wrf07@1", "temperature=50 humidity=100");
    let rounded = |name| rig.get(name).as_f64().unwrap().round();
    assert_eq!(
        [rounded("absolute_humidity_reading"), rounded("enthalpy_reading"), rounded("dew_point_reading")],
        [83.0, 274.0, 50.0]
    );
    rig.writes(400, &[2]);
    assert_eq!(
        [rounded("absolute_humidity_reading"), rounded("enthalpy_reading"), rounded("dew_point_reading")],
        [36.0, 118.0, 122.0]
    );
}

#[test]
fn bone_dry_air_gives_clamped_readings() {
    Rig::new("wrf07@1", "temperature=-20 humidity=0").reads(3, 0, &[0, 0, 0, 0, -1100]);
}

#[test]
fn variants_lack_their_readings() {
    for (variant, mask, readings) in
        [("co2", 0x3F, [1000, 0, 0]), ("voc", 0x5F, [0, 400, 0]), ("co2+voc", 0xFF, [1000, 400, 300])]
    {
        let rig = Rig::new("wrf07@1", &format!("variant={variant} co2=1000 voc_ppb=4000"));
        rig.reads(3, 500, &[0x0230, mask]);
        rig.reads(3, 503, &[0x0103]);
        rig.reads(3, 5, &readings);
    }
}

#[test]
fn the_manuals_offset_examples_and_the_limits_apply() {
    let rig = Rig::new("wrf07@1", "temperature=21.26 humidity=40 co2=600 voc_ppb=1000 potentiometer=75");
    rig.echoes("06 0064 000A");
    rig.reads(3, 0, &[223]);
    rig.echoes("06 0064 FFF6");
    rig.writes(101, &[5, -100, 2, 50]);
    rig.assert_points("temperature_reading=20.3 humidity_reading=45 co2_reading=500 voc_reading=22 potentiometer_reading=15");
    rig.writes(200, &[22, 50, 0, 42]);
    rig.writes(216, &[100, 100, 200]);
    rig.assert_points("temperature_reading=22 humidity_reading=42 mix_reading=10 potentiometer_reading=175");
}

#[test]
fn each_unit_system_has_its_own_offset_and_limits() {
    let rig = Rig::new("wrf07@1", "temperature=20");
    rig.reads(3, 200, &[0, 50, 0, 100, 0, 83, 0, 274, -110, 50, 0, 5000, 0, 100, 0, 100, 50, -30, 30]);
    rig.writes(100, &[15]);
    rig.writes(400, &[2]);
    rig.reads(3, 200, &[32, 122, 0, 100, 0, 36, 0, 118, -166, 122]);
    rig.writes(100, &[10]);
    rig.reads(3, 0, &[690]);
    rig.writes(400, &[1]);
    rig.reads(3, 0, &[215]);
}

#[test]
fn the_map_has_holes_that_read_zero_gaps_that_do_not_and_a_small_buffer() {
    let rig = Rig::new("wrf07@1", "");
    rig.reads(4, 400, &[[1, 1, 0, 1].as_slice(), &[0; 18]].concat());
    rig.reads(3, 811, &[0, 0, 0, 0, -1]);
    for request in ["03 0008 0002", "06 0197 0000", "06 0000 0000", "06 026A 0000"] {
        rig.refuses(request, 2);
    }
    rig.refuses("03 0000 0031", 2);
    rig.refuses("03 0000 0032", 3);
}

#[test]
fn the_traffic_light_has_thresholds_for_each_channel() {
    let rig = Rig::new("wrf07@1", "");
    for (channel, thresholds) in
        [(0, [0, 0]), (1, [180, 240]), (2, [33, 66]), (4, [33, 66]), (5, [-15, 15]), (3, [750, 1250])]
    {
        rig.writes(614, &[channel]);
        rig.reads(3, 615, &thresholds);
    }
    for (co2, zone) in [(749, 1), (750, 2), (1249, 2), (1250, 3)] {
        rig.set(&format!("co2={co2}"));
        rig.reads(3, 617, &[zone]);
    }
    rig.writes(614, &[2, 20, 45]);
    rig.reads(3, 617, &[3]);
    rig.writes(400, &[2]);
    rig.writes(614, &[1]);
    rig.reads(3, 615, &[640, 750, 2]);
    rig.writes(614, &[0]);
    rig.reads(3, 617, &[0]);
}

#[test]
fn a_failed_sensor_holds_its_readings_and_flags_what_depends_on_it() {
    for (sensor, bits) in
        [("temperature", 0b1_1101), ("humidity", 0b1_1110), ("co2", 0b1010_0000), ("voc", 0b1100_0000)]
    {
        let rig = Rig::new("wrf07@1", "");
        let before = rig.read(3, 0, 8).unwrap();
        rig.set(&format!("{sensor}_failed=true temperature=30 humidity=70 co2=2000 voc_ppb=3000"));
        rig.reads(3, 506, &[bits]);
        let held = rig
            .read(3, 0, 8)
            .unwrap()
            .into_iter()
            .zip(before)
            .rfold(0, |mask, (now, then)| mask << 1 | i32::from(now == then));
        assert_eq!(held, bits, "{sensor}");
        rig.assert_points("err_led=true");
    }
}

#[test]
fn held_readings_follow_the_unit_system() {
    // Saturated air at 50 °C is at the manual's upper limits, in both systems.
    let rig = Rig::new("wrf07@1", "temperature=50 humidity=100");
    let in_si = rig.read(3, 0, 5).unwrap();
    rig.set("temperature_failed=true temperature=10 unit_system=imperial");
    rig.assert_points("temperature_reading=122 dew_point_reading=122");
    let whole = |name| rig.get(name).as_f64().unwrap().round();
    assert_eq!([whole("absolute_humidity_reading"), whole("enthalpy_reading")], [36.0, 118.0]);
    rig.writes(400, &[1]);
    rig.reads(3, 0, &in_si);
}

#[test]
fn held_readings_outlast_a_restart_and_a_power_cycle() {
    let rig = Rig::new("wrf07@1", "temperature=21 co2=800");
    rig.set("temperature_failed=true co2_failed=true temperature=30 co2=2000");
    rig.writes(1000, &[2]);
    rig.assert_points("temperature_reading=21 co2_reading=800");
    rig.power(rbsim::Power::Cycle);
    rig.assert_points("temperature_reading=21 co2_reading=800");
    rig.set("temperature_failed=false");
    rig.assert_points("temperature_reading=30 co2_reading=800");
}

#[test]
fn the_software_address_counts_only_with_the_dip_switches_at_0() {
    let mut rig = Rig::new("wrf07@5", "");
    rig.writes(401, &[247]);
    assert_eq!(rig.write(401, &[248]), Err(Exception(3)));
    rig.set("dip_address=0");
    rig.address = 247;
    rig.reads(3, 401, &[247]);
    Rig::new("wrf07@64", "").assert_points("dip_address=0 software_address=64 baud=9600 parity=even");
}
