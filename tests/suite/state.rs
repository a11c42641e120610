//! EEPROMs on disk.

use std::{
    fs,
    io::{Read, Write},
    path::Path,
};

use rbsim::Simulator;

use crate::support::*;

fn rig_with_state(folder: &Folder, device: &str, presets: &str) -> Rig {
    Rig::with(Simulator::builder().state(folder.path("")), device, presets)
}

#[test]
fn a_urb40_commissioned_at_247_is_found_at_its_address_after_a_kill() {
    let folder = Folder::new();
    let start = || Server::start(&format!("--device urb40 --rtu-tcp 0 --state {}", folder.path("")));
    let first = start();
    assert_reply(
        &mut connect(first.link("rtu_tcp")),
        &frame("F7 10 0000 0002 04 000C 0002"),
        &frame("F7 10 0000 0002"),
    );
    drop(first);
    let second = start();
    assert_reply(&mut connect(second.link("rtu_tcp")), &frame("0C 03 0000 0001"), &frame("0C 03 02 000C"));
    assert_eq!(second.api("GET /api/buses", "")[0]["line"], "19200 8E1");
}

#[test]
fn after_kill_9_every_acknowledged_write_is_there_and_none_is_half_done() {
    let (folder, mut acknowledged) = (Folder::new(), 0);
    let write = |value: u16| frame(&format!("01 10 0009 0002 04 {value:04X} {value:04X}"));
    for round in 0..25 {
        let server = Server::start(&format!("--device wr250@1 --rtu-tcp 0 --state {}", folder.path("")));
        let (mut link, mut reply) = (connect(server.link("rtu_tcp")), [0; 9]);
        link.write_all(&frame("01 03 0009 0002")).unwrap();
        link.read_exact(&mut reply).unwrap();
        let found = u16::from_be_bytes([reply[3], reply[4]]);
        assert!(
            reply[3..5] == reply[5..7] && (acknowledged..=acknowledged + 1).contains(&found),
            "{reply:?}"
        );
        acknowledged = found + 1;
        assert_reply(&mut link, &write(acknowledged), &frame("01 10 0009 0002"));
        // The kill lands somewhere in this one.
        link.write_all(&write(acknowledged + 1)).unwrap();
        std::thread::sleep(std::time::Duration::from_micros(round * round * 5));
    }
}

#[test]
fn a_changed_preset_applies_unless_the_master_overwrote_it() {
    let folder = Folder::new();
    rig_with_state(&folder, "wr250@1", "alarm1_limit=70 alarm2_limit=71").writes(7, &[95]);
    let presets = "--set wr250.alarm1_limit=80 --set wr250.alarm2_limit=81";
    let server = Server::start(&format!("--device wr250@1 --tcp 0 {presets} --state {}", folder.path("")));
    let points = &server.api("GET /api/devices/wr250", "")["points"];
    assert_eq!([&points["alarm1_limit"], &points["alarm2_limit"]], [95, 81]);
    eventually(|| server.log().contains("wr250-1: the stored alarm1_limit = 95 overrides the preset 80"));
}

#[test]
fn a_write_that_cannot_be_stored_gets_04_and_changes_nothing() {
    let folder = Folder::new();
    let rig = rig_with_state(&folder, "wr250@1", "");
    rig.writes(7, &[95]);
    // Unlike permissions, this also stops root.
    fs::create_dir(folder.path("wr250-1.tmp")).unwrap();
    assert_eq!(rig.write(7, &[10]), Err(Exception(4)));
    rig.assert_points("alarm1_limit=95 alarm1=false");
    assert_mentions(&folder.read("wr250-1.json"), &["\"alarm1_limit\": 95"]);
}

#[test]
fn volatile_and_unchanged_values_cause_no_disk_write() {
    let folder = Folder::new();
    let rig = rig_with_state(&folder, "mr-aop4@1", "");
    rig.writes(4, &[100]);
    fs::remove_file(folder.path("mr-aop4-1.json")).unwrap();
    rig.writes(0, &[1, 2, 3, 4, 100]);
    drop(rig);
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 0);
}

#[test]
fn counters_are_saved_by_themselves_and_at_exit() {
    let folder = Folder::new();
    let rig = rig_with_state(&folder, "urb40@1", "");
    rig.writes(6, &[1]);
    eventually(|| Path::new(&folder.path("urb40-1.json")).exists());
    rig.wait("3h");
    drop(rig);
    rig_with_state(&folder, "urb40@1", "").assert_points("k1_cycles=1 operating_hours=3");
}

#[cfg(target_os = "linux")]
#[test]
fn one_buses_disk_write_does_not_stall_another() {
    let folder = Folder::new();
    let profile = "state = '.'\nbus = [{ name = 'a', rtu_tcp = 0 }, { name = 'b', rtu_tcp = 0 }]
                   device = [{ model = 'wr250', bus = 'a', id = 'slow' }, { model = 'wr250', bus = 'b' }]";
    // Opening a pipe for writing blocks until somebody reads it.
    rustix::fs::mkfifoat(rustix::fs::CWD, folder.path("slow.tmp"), rustix::fs::Mode::RWXU).unwrap();
    let server = Server::start(&format!("--profile {}", folder.write("p.toml", profile)));
    let [mut slow, mut other] =
        [0, 1].map(|bus| connect(server.ready["buses"][bus]["rtu_tcp"].as_str().unwrap()));
    slow.write_all(&frame("01 10 0007 0001 02 0050")).unwrap();
    for limit in 0..20 {
        assert_reply(
            &mut other,
            &frame(&format!("01 10 0007 0001 02 {limit:04X}")),
            &frame("01 10 0007 0001"),
        );
    }
    assert_mentions(&folder.read("slow.tmp"), &["alarm1_limit"]);
}

#[test]
fn a_file_that_cannot_be_used_stops_the_start_and_is_left_alone() {
    for (contents, cause) in [
        ("", "is damaged"),
        (r#"{"version": 1, "model": "wr250", "values": {"alarm1_li"#, "is damaged"),
        (r#"{"version": 2}"#, "newer"),
        (r#"{"version": 1, "model": "urb40", "values": {}}"#, "belongs to the model `urb40`"),
        (r#"{"version": 1, "model": "wr250", "values": {"alarm1_limit": 5000}}"#, "-199..999"),
    ] {
        let folder = Folder::new();
        let file = folder.write("wr250.json", contents);
        fails(&format!("--device wr250 --tcp 0 --state {}", folder.path("")), 1, &[&file, cause]);
        assert_eq!(folder.read("wr250.json"), contents);
    }
}

#[test]
fn two_processes_cannot_share_a_directory() {
    let folder = Folder::new();
    let words = format!("--device wr250 --tcp 0 --state {}", folder.path(""));
    let _first = Server::start(&words);
    fails(&words, 1, &["in use by another rbsim"]);
}

/// The fixtures are files of format 1, and must never be edited.
#[test]
fn files_of_format_1_open_whole() {
    for (model, checks) in [
        ("urb40", "address=12 baud=19200 k2_contact=true timeout=2.5 k1_cycles=41 operating_hours=7"),
        ("mr-aop4", "out1_volts=5 watchdog=1.5 baud=9600 parity=odd"),
        ("mr-to4", "baud=115200 parity=none"),
        (
            "wrf07",
            "unit_system=imperial temperature_offset=-1 traffic_light_threshold1=800 fan_stage=stage2 led1=true",
        ),
        ("wr250", "alarm1_limit=95 alarm1_hysteresis=-7 short_circuit_monitoring=false"),
    ] {
        let (folder, name) = (Folder::new(), format!("{model}.json"));
        let contents = fs::read(project_path("tests/fixtures/state-v1").join(&name)).unwrap();
        folder.write(&name, &contents);
        let rig = rig_with_state(&folder, model, "");
        rig.assert_points(checks);
        let file: serde_json::Value = serde_json::from_slice(&contents).unwrap();
        for (point, value) in file["values"].as_object().unwrap() {
            assert_eq!(serde_json::json!(rig.get(point)), *value, "{model}.{point}");
        }
    }
}

#[test]
fn a_write_that_equals_a_preset_is_stored() {
    for (device, preset, request, kept) in [
        ("wr250@1", "alarm1_limit=95", "10 0007 0001 02 005F", "alarm1_limit=95"),
        ("urb40@1", "k1_inverted=true", "10 0005 0001 02 0002", "k1_inverted=true"),
        ("urb40@1", "k1_cycles=7", "10 0013 0001 02 0007", "k1_cycles=7"),
        ("mr-to4@1", "baud=9600", "06 0041 5314", "baud=9600"),
        ("wrf07@1", "temperature_offset=1", "06 0064 000A", "temperature_offset=1"),
    ] {
        let folder = Folder::new();
        assert!(rig_with_state(&folder, device, preset).send(request).is_ok());
        rig_with_state(&folder, device, "").assert_points(kept);
    }
}

#[test]
fn a_factory_value_that_was_written_outranks_a_later_preset() {
    let folder = Folder::new();
    rig_with_state(&folder, "wr250@1", "").writes(7, &[90]);
    rig_with_state(&folder, "wr250@1", "alarm1_limit=70").assert_points("alarm1_limit=90");
    rig_with_state(&folder, "wrf07@1", "").writes(1000, &[1]);
    rig_with_state(&folder, "wrf07@1", "temperature_offset=2").assert_points("temperature_offset=0");
}

#[test]
fn the_jumper_stores_the_running_line_before_a_kill_can_lose_it() {
    // On an MR-AOP4, position 14 is 9600 8E1.
    for presets in ["", "--set mr-aop4.jumper=true"] {
        let folder = Folder::new();
        let words = format!("--device mr-aop4@14 --tcp 0 --baud 9600 --state {} {presets}", folder.path(""));
        let server = Server::start(&words);
        if presets.is_empty() {
            server.api("PATCH /api/devices/mr-aop4", r#"{"jumper": true}"#);
            server.api("POST /api/devices/mr-aop4/power", r#"{"state": "cycle"}"#);
        }
        drop(server);
        rig_with_state(&folder, "mr-aop4@14", "").assert_points("baud=9600");
    }
}

/// The port's line and then each device's, after a request in one run and a new start.
fn lines_after(request: &str, first_flags: &str, second_flags: &str) -> Vec<String> {
    let folder = Folder::new();
    let start = |flags| Server::start(&format!("{flags} --rtu-tcp 0 --state {}", folder.path("")));
    let first = start(first_flags);
    assert_reply(&mut connect(first.link("rtu_tcp")), &frame(request), &bytes(request)[..6]);
    drop(first);
    let second = start(second_flags);
    let listed = ["GET /api/buses", "GET /api/devices"].map(|route| second.api(route, ""));
    let all = listed.iter().flat_map(|list| list.as_array().unwrap());
    all.map(|item| item["line"].as_str().unwrap().into()).collect()
}

#[test]
fn one_devices_stored_line_moves_neither_the_port_nor_the_others() {
    // The URB40 manual's first example: 115200 8N2, which a WR250 cannot do.
    let (example, both) = ("01 10 0000 0004 08 0001 0004 0000 0002", "--device urb40@1 --device wr250@2");
    assert_eq!(lines_after(example, both, both), ["9600 8E1", "115200 8N2", "9600 8E1"]);
    let faster = format!("{both} --baud 19200");
    assert_eq!(lines_after(example, both, &faster), ["19200 8E1", "115200 8N2", "19200 8E1"]);
}

#[test]
fn the_port_takes_the_line_that_all_devices_have_stored_unless_a_flag_says_otherwise() {
    let (example, alone) = ("01 10 0001 0003 06 0004 0000 0002", "--device urb40@1");
    for (flag, port) in [("", "115200 8N2"), ("--baud 115200", "115200 8N2"), ("--baud 19200", "19200 8E1")] {
        assert_eq!(lines_after(example, alone, &format!("{alone} {flag}")), [port, "115200 8N2"]);
    }
}

#[test]
fn a_preset_that_state_overrides_does_not_act_at_power_on() {
    let keeps = "fan_stage_after_restart=last occupancy_after_restart=last";
    for (presets, request, after_start) in [
        ("fan_command=stage2".to_owned(), "06 0192 0003", "fan_stage=stage0 fan_command=stage3"),
        ("fan_command=stage2".into(), "06 0194 0001", "fan_stage=stage1"),
        (format!("{keeps} fan_command=stage2"), "06 0192 0003", "fan_stage=stage3"),
        (format!("{keeps} fan_command=stage2"), "06 0192 0002", "fan_stage=stage2"),
        (format!("{keeps} fan_stage=stage2"), "06 0192 0003", "fan_stage=stage3"),
        ("occupancy_command=true".into(), "05 0000 0000", "occupancy=false"),
        (format!("{keeps} occupancy_command=true"), "05 0000 0000", "occupancy=false"),
    ] {
        let folder = Folder::new();
        rig_with_state(&folder, "wrf07@1", &presets).echoes(request);
        rig_with_state(&folder, "wrf07@1", &presets).assert_points(after_start);
    }
}

#[test]
fn values_that_follow_from_a_preset_are_not_stored() {
    let folder = Folder::new();
    let presets = |stage| format!("fan_stage_after_restart=last fan_command={stage}");
    rig_with_state(&folder, "wrf07@1", &presets("stage2")).writes(105, &[500]);
    rig_with_state(&folder, "wrf07@1", &presets("stage3")).assert_points("fan_stage=stage3 altitude=500");
}

#[test]
fn the_summary_names_files_that_belong_to_no_device() {
    let folder = Folder::new();
    rig_with_state(&folder, "urb40", "").set("timeout=5");
    rig_with_state(&folder, "wr250@1", "").set("alarm1_limit=5");
    folder.write("wr250-1.tmp", "left by a kill");
    let server =
        Server::start(&format!("--device urb40@12 --device wr250@1 --tcp 0 --state {}", folder.path("")));
    eventually(|| server.log().contains("Panel and API"));
    assert_mentions(&server.log(), &["1 file that no device uses", ": urb40.json.", "rename"]);
    assert_mentions(&folder.read("urb40.json"), &["\"timeout\": 5"]);
}
