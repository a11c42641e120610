//! What newcomers type: it works, or the error names the cure.

use crate::support::*;

#[test]
fn a_profile_or_a_device_file_needs_no_flag() {
    let [plant, drive] =
        ["profiles/plant.toml", "examples/drive.toml"].map(|path| project_path(path).display().to_string());
    let server = Server::start(&format!("{plant} --rtu-tcp 0"));
    assert_eq!(server.api("GET /api/devices/transformer", "")["address"], 5);
    assert_eq!(Server::start(&drive).api("GET /api/devices", "")[0]["model"], "drive");
    fails(&format!("{plant} {plant}"), 2, &["a second profile"]);
    fails(&format!("{plant} devices"), 2, &["a subcommand comes first"]);
    fails(&format!("{plant} --json devices"), 2, &["a file has no meaning before `devices`"]);
    fails("no-such.toml", 2, &["no-such.toml"]);
}

#[test]
fn line_settings_are_taken_as_people_write_them() {
    for (flag, typed, line) in [
        ("--baud", "9k6", "9600 8E1"),
        ("--baud", "115.2k", "115200 8E1"),
        ("--baud", "9600 baud", "9600 8E1"),
        ("--baud", "9600,8,N,1", "9600 8N1"),
        ("--baud", "38400,n,8,2", "38400 8N2"),
        ("--line", "9600 8E1", "9600 8E1"),
        ("--line", "57k6-8-odd-1", "57600 8O1"),
        ("--line", "8n1", "19200 8N1"),
    ] {
        let server = Server::spawn(command("--json --control 0 --device blank@1").args([flag, typed]));
        assert_eq!(server.api("GET /api/buses", "")[0]["line"], line, "{typed}");
    }
    let folder = Folder::new();
    let profile = folder.write("p.toml", "bus = { line = '4800 8O1' }\ndevice = { model = 'blank' }");
    assert_eq!(Server::start(&profile).api("GET /api/buses", "")[0]["line"], "4800 8O1");
}

#[test]
fn a_refused_command_line_names_the_cure() {
    for (words, cure) in [
        ("--baud 19,200", "like 9600"),
        ("--baud 19.200", "like 9600"),
        ("--line 9600,7,E,1", "8 data bits"),
        ("--line 9600 8E1", r#"--line "9600 8E1""#),
        ("--line 9600/8E1 --parity odd", "two different parities"),
        ("--device wr250 --address 5", "--device wr250@5"),
        ("read wr250 --slave=7", "rbsim read wr250@7"),
        ("--baudrate 9600", "--baud 9600"),
        ("--stop-bits 1.5", "a whole number"),
        ("--no-such-flag", "--no-such-flag"),
        ("URB-40", "--device URB-40"),
        ("wr250@5", "--device wr250@5"),
        ("--device wr250 ./my-poller", "-- ./my-poller"),
        ("/dev/no-such-port", "--port /dev/no-such-port"),
        ("--device wr250 5", "--device wr250@5"),
        ("--device wr250:5", "`wr250@5`"),
        ("--device wr250 --trial power-dip,outage", "--trial=power-dip,outage"),
        ("descibe", "did you mean `describe`"),
    ] {
        let outcome = finish(&mut command(words));
        assert_eq!(outcome.status, 2, "{words}");
        assert_mentions(&outcome.stderr, &[cure]);
        assert!(
            !outcome.stderr.contains("invalid digit") && !outcome.stderr.contains("'-- -"),
            "{}",
            outcome.stderr
        );
    }
}

#[test]
fn a_value_may_have_its_own_unit_and_no_other() {
    let rig = Rig::new("wrf07@1", "");
    for typed in ["21.5°C", "21.5 °C", "21.5C"] {
        rig.sim.set("wrf07.temperature", 0).unwrap();
        rig.sim.set("wrf07.temperature", typed).unwrap();
        rig.reads(3, 0, &[215]);
    }
    assert_mentions(&rig.sim.set("wrf07.temperature", "70°F").unwrap_err().to_string(), &["`70°F`", " °C"]);
}

#[test]
fn the_error_says_why_a_command_cannot_run() {
    use std::os::unix::fs::PermissionsExt;
    let folder = Folder::new();
    let script = folder.write("poller", "#!/bin/sh\r\nexit 0\r\n");
    std::fs::set_permissions(script, std::fs::Permissions::from_mode(0o755)).unwrap();
    for (program, cure) in [
        ("./my-poller", "build it first"),
        ("poller", "write ./poller"),
        ("./poller", "Windows line endings"),
        ("no-such-poller", "install it"),
        ("python3 poller", "leave out the quotes"),
    ] {
        let outcome = finish(command("--device wr250 --").arg(program).current_dir(folder.path("")));
        assert_mentions(&outcome.stderr, &[cure]);
    }
}

#[test]
fn write_names_the_flag_or_the_file_that_helps() {
    let drive = project_path("examples/drive.toml").display().to_string();
    let server = Server::start("--device wr250@5 --tcp 0");
    let tcp = server.link("tcp");
    fails(&format!("write 5 holding:7=95 --tcp {tcp}"), 1, &["exception 01", "add --multiple to use 16"]);
    output(&format!("write 5 holding:7=95 --multiple --tcp {tcp}"));
    fails(&format!("write {drive}@3 frequency=1 --tcp {tcp}"), 2, &[&format!("`rbsim describe {drive}`")]);
}

#[test]
fn a_profile_can_ask_for_the_control_port() {
    let folder = Folder::new();
    let profile = folder.write("p.toml", "control = 0\ndevice = { model = 'wr250' }");
    assert_eq!(
        Server::spawn(&mut command(&format!("--json {profile}"))).api("GET /api/clock", "")["mode"],
        "real"
    );
    let exposed = folder.write("exposed.toml", "control = '0.0.0.0:0'\ndevice = { model = 'wr250' }");
    fails(&exposed, 2, &["needs a token"]);
    assert!(Server::start(&exposed).control().starts_with("http://127.0.0.1:"));
}
