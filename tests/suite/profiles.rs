use rbsim::Simulator;

use crate::support::*;

const WR250: &str = "[[device]]\nmodel = \"wr250\"\n";

#[track_caller]
fn assert_refused(contents: impl AsRef<[u8]>, mentions: &[&str]) {
    let folder = Folder::new();
    fails(&format!("check {}", folder.write("bad.toml", contents)), 2, mentions);
}

#[test]
fn every_shipped_profile_loads() {
    let files: Vec<_> =
        std::fs::read_dir(project_path("profiles")).unwrap().map(|file| file.unwrap().path()).collect();
    assert_eq!(files.len(), 6);
    for file in files {
        Simulator::builder().profile(&file).start().unwrap_or_else(|error| panic!("{error}"));
    }
}

#[test]
fn a_value_comes_from_the_factory_then_the_profile_then_set() {
    let folder = Folder::new();
    let file = folder.write(
        "p.toml",
        format!("{WR250}set = {{ sensor1 = 1, sensor2 = 2 }}\nholding = {{ 0x0008 = -7, 12 = [120, 3] }}"),
    );
    let rig = Rig::start(Simulator::builder().profile(file).set("wr250.sensor2", 9), "wr250", 1);
    rig.assert_points(
        "sensor1=1 sensor2=9 sensor3=20 alarm1_hysteresis=-7 alarm2_limit=120 alarm2_hysteresis=3",
    );
}

#[test]
fn several_buses_have_their_own_links_lines_and_devices() {
    let folder = Folder::new();
    let file = folder.write(
        "p.toml",
        "bus = [{ name = 'a', rtu_tcp = 0, baud = 19200 }, { name = 'b', rtu_tcp = 0 }]
         device = [{ model = 'wr250', bus = 'a', set.sensor1 = 1 }, { model = 'wr250', bus = 'b', id = 'x', set.sensor1 = 2 }]",
    );
    let server = Server::start(&format!("--profile {file}"));
    for (bus, reply) in [(0, "01 03 02 0001"), (1, "01 03 02 0002")] {
        assert_reply(
            &mut connect(server.ready["buses"][bus]["rtu_tcp"].as_str().unwrap()),
            &frame("01 03 0001 0001"),
            &frame(reply),
        );
    }
    let devices = server.api("GET /api/devices", "");
    assert_eq!(
        [&devices[0]["line"], &devices[1]["line"], &devices[1]["bus"]],
        ["19200 8E1", "9600 8E1", "b"]
    );
}

#[test]
fn paths_are_relative_to_the_profile_and_check_opens_nothing() {
    let folder = Folder::new();
    folder.write("meter.toml", std::fs::read(project_path("examples/meter.toml")).unwrap());
    let file =
        folder.write("p.toml", "state = 'kept'\nbus.port = 'absent'\n[[device]]\nmodel = 'meter.toml'");
    assert_mentions(&output(&format!("check {file}")), &["is valid"]);
    assert!(!std::path::Path::new(&folder.path("kept")).exists());
    fails(&format!("--profile {file}"), 1, &[&format!("no such port: {}", folder.path("absent"))]);
}

#[test]
fn errors_give_the_place_the_cause_and_the_cure() {
    for (line, mentions) in [
        ("adress = 3", &["bad.toml:3:1:", "did you mean `address`"][..]),
        ("set = { sensr1 = 3 }", &["bad.toml:3:9:", "did you mean `sensor1`"]),
        ("set = { sensor1 = 1000 }", &["bad.toml:3:19:", "-199..999"]),
        ("set = { k1 = true }", &["read-only"]),
        ("holding = { 40008 = 95 }", &["4xxxx reference", "write 7"]),
        ("holding = { 8 = 1, 0x8 = 2 }", &["used twice"]),
        ("[[device]]\nmodel = 'mr-to4'\naddress = 1", &["bad.toml:5:11:", "used twice"]),
        ("[bus]\nbaud = 115200", &["wr250 cannot do 115200", "9600, 19200"]),
        ("set = { sensor1 = 72,5 }", &["decimal comma"]),
        ("id = “hall”", &["curly quotes"]),
        ("```", &["Markdown fence"]),
        ("[bus]\nbaud = '9600'", &["without quotes"]),
        ("[[step]]\nat = 5", &["like \"5s\""]),
    ] {
        assert_refused(format!("{WR250}{line}\n"), mentions);
    }
}

#[test]
fn signals_that_could_not_keep_up_with_the_clock_are_refused() {
    let signal = "[[signal]]\npoint = 'wr250.sensor1'\nshape = 'sine'\nmin = 0\nmax = 9\nperiod = '1s'";
    assert_refused(format!("clock = '10000x'\n{WR250}{signal}"), &["slow the clock"]);
}

#[test]
fn files_load_alike_however_they_were_saved() {
    let text = "[[device]]\r\nmodel = \"WR250\"\r\nid = \"Küche\"\r\nset = { sensor1 = 72.0, alarm1_hysteresis = 0xFFF9 }\r\n\
                [[device]]\r\nmodel = \"MR_TO4\"\r\naddress = 2.0\r\n";
    let marked = format!("\u{FEFF}{text}");
    let folder = Folder::new();
    for contents in [
        text.into(),
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().map(|c| c as u8).collect(),
    ] {
        let rig = Rig::start(Simulator::builder().profile(folder.write("p.toml", contents)), "Küche", 1);
        rig.assert_points("sensor1=72 alarm1_hysteresis=-7 mr-to4.address_switch=2");
    }
}

#[test]
fn huge_and_absurdly_nested_files_are_refused() {
    assert_refused(vec![b' '; (16 << 20) + 1], &["larger than 16 MiB"]);
    assert_refused(format!("a = {}", "[".repeat(100_000)), &["nested too deeply"]);
    assert_refused(format!("a = {}", "{a=".repeat(100_000)), &["nested too deeply"]);
    assert_refused(format!("a{} = 1", ".a".repeat(100_000)), &["nested too deeply"]);
}
