//! The library without its default features: `cargo test --no-default-features --test light`.

mod devices;
mod faults;
mod own_devices;
mod scenario;
#[allow(dead_code, unused_imports, reason = "the whole suite uses the rest")]
mod support;

use std::time::Duration;

use rbsim::{Simulator, TrialOutcome};

use crate::support::*;

/// The WR250's first sensor, at 20 °C.
const READ: [&str; 2] = ["02 03 0001 0001", "02 03 02 0014"];

#[test]
fn tcp_links_are_served() {
    let sim = Simulator::builder().device("wr250@2").tcp().rtu_tcp().start().unwrap();
    assert_reply(&mut connect(sim.rtu_tcp_addr().unwrap()), &frame(READ[0]), &frame(READ[1]));
    let [request, reply] =
        READ.map(|message| bytes(&format!("0001 0000 {:04X} {message}", bytes(message).len())));
    assert_reply(&mut connect(sim.tcp_addr().unwrap()), &request, &reply);
}

#[cfg(unix)]
#[test]
fn a_pty_is_served() {
    let sim = Simulator::builder().device("wr250@2").pty().start().unwrap();
    let port = serialport::new(sim.port().unwrap().to_string_lossy(), 9600).timeout(TEST_TIMEOUT);
    assert_reply(&mut port.open().unwrap(), &frame(READ[0]), &frame(READ[1]));
}

#[test]
fn a_trial_fails_only_the_master_that_gives_up() {
    for (gives_up, outcome) in [(false, TrialOutcome::Passed), (true, TrialOutcome::Failed)] {
        let sim = Simulator::builder().device("wr250@2").device("wr250@3").manual_clock().start().unwrap();
        sim.start_trial(&[("kinds", "silence"), ("devices", "wr250-2"), ("restart", "1s")]).unwrap();
        let mut is_polling = true;
        for _ in 0..5000 {
            if is_polling && sim.exchange(&frame(READ[0])).is_none() {
                is_polling = !gives_up;
            }
            sim.exchange(&frame("03 03 0001 0001"));
            sim.advance(Duration::from_secs(1)).unwrap();
            if !sim.is_on_trial() {
                break;
            }
        }
        let verdict = sim.verdict();
        assert_eq!(Vec::from_iter(verdict.trials().iter().map(|case| case.outcome)), [outcome], "{verdict}");
    }
}

#[cfg(not(feature = "control"))]
#[test]
fn a_profile_with_a_control_port_names_the_feature_that_it_needs() {
    let folder = Folder::new();
    let profile = folder.write("bus.toml", "control = 0\n[[device]]\nmodel = 'wr250'\n");
    let error = Simulator::builder().profile(profile).start().unwrap_err();
    assert_mentions(&error.to_string(), &["cargo feature `control`", "remove the key"]);
}
