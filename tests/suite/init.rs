//! `rbsim init`, and the first lines of `rbsim --help`.

use rbsim::Simulator;

use crate::support::*;

/// Removes the # before each setting, as the profile's header says.
fn with_every_setting(profile: &str) -> String {
    let is_setting = |text: &str| text.split_once(" = ").is_some_and(|(key, _)| !key.contains(' '));
    let lines =
        profile.lines().map(|line| line.strip_prefix("# ").filter(|text| is_setting(text)).unwrap_or(line));
    lines.map(|line| format!("{line}\n")).collect()
}

#[test]
fn the_profile_has_the_named_devices_and_an_edited_preset_reaches_the_wire() {
    let folder = Folder::new();
    let profile = output("init WR250@10 mr-to4@20-22 urb40");
    let path = folder.write("bus.toml", profile.replace("# sensor1 = 20", "sensor1 = -7"));
    assert_mentions(&output(&format!("check {path}")), &["5 devices on 1 bus"]);
    let sim = Simulator::builder().profile(&path).start().unwrap();
    assert_eq!(sim.exchange(&frame("0A 03 0001 0001")).unwrap(), frame("0A 03 02 FFF9"));
    assert_eq!(sim.exchange(&frame("16 01 0000 0001")).unwrap(), frame("16 01 01 00"));
    // A factory-new URB40 answers at 247, and has the address 248 in register 0.
    assert_eq!(sim.exchange(&frame("F7 03 0000 0001")).unwrap(), frame("F7 03 02 00F8"));
}

#[test]
fn the_comments_give_units_ranges_and_registers() {
    let profile = output("init wr250@10 mr-aop4@2 wrf07@4");
    let line = |start| profile.lines().find(|line| line.starts_with(start)).unwrap();
    assert_mentions(line("# alarm1_limit = 90"), &["-199..999 °C", "holding register 7"]);
    assert_mentions(line("# watchdog = 0"), &["0..655.35 s", "holding register 66"]);
    assert_mentions(line("# humidity = "), &["0..100 %"]);
    assert_mentions(line("#   out1_volts"), &["in V"]);
}

#[test]
fn every_setting_in_the_comments_is_valid() {
    let folder = Folder::new();
    let [meter, drive] = ["meter", "drive"].map(|name| project_path(&format!("examples/{name}.toml")));
    let own = format!("{}@7 {}@8-9 blank@3", meter.display(), drive.display());
    for devices in ["", "urb40", "wr250", "mr-aop4@1-99", &own] {
        let profile = output(&format!("init {devices}"));
        let edited = with_every_setting(&profile);
        assert!(edited.matches("\n# ").count() + 5 < profile.matches("\n# ").count(), "{edited}");
        for text in [&profile, &edited] {
            let path = folder.write("bus.toml", text);
            assert_mentions(&output(&format!("check {path}")), &["is valid"]);
        }
    }
}

#[test]
fn the_texts_of_a_device_file_stay_in_the_comments() {
    let folder = Folder::new();
    let device = folder.write(
        "a@b.toml",
        r#"model = "odd"
        title = "one\nclock = 1"
        main_points = ["mode", "text", "level"]
        [[point]]
        name = "mode"
        description = "two\r\npowered = 1"
        holding = 0
        choices = { 0 = "it's \"off\"", 1 = "on" }
        [[point]]
        name = "text"
        type = "string"
        length = 8
        holding = 1
        default = "a\nb = 1"
        [[point]]
        name = "level"
        type = "f32"
        unit = "m\n³"
        holding = 10"#,
    );
    let profile = output(&format!("init {device}@5"));
    assert_mentions(&profile, &["# mode = ", "# level = 0"]);
    for text in [profile.clone(), with_every_setting(&profile)] {
        assert_mentions(&output(&format!("check {}", folder.write("bus.toml", text))), &["1 device"]);
    }
}

#[test]
fn devices_that_cannot_share_a_bus_are_refused_with_a_cure_that_works() {
    fails("init wr25@1", 2, &["wr250"]);
    fails("init wr250@300", 2, &["1..247"]);
    fails("init wr250@3 mr-to4@3", 2, &["address 3"]);
    let folder = Folder::new();
    let fast =
        folder.write("fast.toml", "model = 'fast'\nline = '57600 8E1'\n[[point]]\nname = 'a'\nholding = 0");
    fails(&format!("init {fast}@1 wr250@2"), 2, &["--line"]);
    let profile = output(&format!("init {fast}@1 wr250@2 --line 9600,8,E,1"));
    assert_mentions(&output(&format!("check {}", folder.write("bus.toml", profile))), &["is valid"]);
}

#[test]
fn help_opens_with_the_first_commands_and_lists_each_subcommand_once() {
    let help = output("--help");
    let first_lines: String = help.lines().take(8).collect();
    assert_mentions(&first_lines, &["--port /dev/ttyUSB0", "rbsim init", "--trial"]);
    for name in ["init", "get", "compare"] {
        assert_eq!(help.matches(&format!("\n  {name} ")).count(), 1, "{help}");
    }
    assert_mentions(&output("help init"), &["> bus.toml"]);
    assert_mentions(&output("completions bash"), &["init", "journal"]);
}
