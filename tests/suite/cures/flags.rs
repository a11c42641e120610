//! Cures that name a flag or a path.

use super::part_between;
use crate::support::*;

#[test]
fn a_factory_new_device_is_started_at_the_address_that_the_master_asks() {
    let script = r#""$0" read urb40@12 timeout --timeout 1s"#;
    let log = run_script("--device urb40 --strict", script).stderr;
    let device = part_between(&log, "start it as ", "\n");
    assert_eq!(run_script(&format!("--device {device} --strict"), script).status, 0, "{log}");
}

#[test]
fn a_clock_that_is_given_is_changed_and_not_given_twice() {
    fails("--device wr250 --trial --clock manual", 2, &["change --clock manual to --clock real"]);
    let folder = Folder::new();
    let profile = folder.write("p.toml", "clock = 'manual'\ndevice = { model = 'wr250' }");
    fails(&format!("{profile} --trial"), 2, &["add --clock real"]);
}

#[test]
fn a_missing_folder_is_not_taken_for_a_missing_permission() {
    let folder = Folder::new();
    let flags = ["--junit", "--html", "--pcap", "--pty"]
        .map(|flag| format!("{flag} {}", folder.path(&format!("out/{flag}"))));
    for flag in &flags {
        fails(&format!("--device wr250 {flag} -- true"), 1, &["make its folder first"]);
    }
    std::fs::create_dir(folder.path("out")).unwrap();
    assert_eq!(run_script(&format!("--device wr250 {}", flags.join(" ")), "true").status, 0);
}

#[test]
fn a_modbus_port_is_not_offered_as_the_control_port() {
    let server = Server::start("--device wr250 --tcp 0");
    let log = finish(&mut command(&format!("get --control {}", server.link("tcp")))).stderr;
    assert!(log.contains("not its control port") && !log.contains("Start rbsim"), "{log}");
}

#[test]
fn a_second_trial_is_not_told_to_wait_for_one_that_ends_the_run() {
    let server = Server::spawn(&mut command("--json --control 0 --device wr250 --trial"));
    eventually(|| server.log().contains("waiting for the master"));
    let (status, reply) = http(server.control(), "POST /api/trial", "", "");
    assert_eq!(status, 409);
    assert_mentions(&reply, &["start rbsim without that flag"]);
}

#[test]
fn a_master_that_reads_no_input_is_not_told_to_print_more() {
    let rig = Rig::new("mr-to4@1", "");
    let advice_after_trial = |requests: &[&str]| {
        rig.sim.reset();
        rig.sim.start_trial(&[("kinds", "silence")]).unwrap();
        while rig.sim.is_on_trial() {
            for request in requests {
                let _ = rig.send(request);
                rig.wait("100ms");
            }
        }
        rig.sim.verdict().advice().iter().map(|advice| advice.cure.clone()).collect::<String>()
    };
    let cure = advice_after_trial(&["01 0000 0004"]);
    assert!(cure.contains("write one of its outputs") && !cure.contains("--trial-watch"), "{cure}");
    assert_eq!(advice_after_trial(&["01 0000 0004", "05 0000 FF00"]), "");
}
