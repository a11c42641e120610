//! A master that sends nothing is told about the links that the run has.

use rustix::process::Signal;

use super::part_between;
use crate::support::*;

const READ: &str = r#""$0" read wr250@5 sensor1 --timeout 2s"#;
const TWO_BUSES: &str = "
    bus = [{ name = 'hall', pty = true }, { name = 'roof-2', tcp = 0 }]
    device = [{ model = 'urb40', address = 1, bus = 'hall' }, { model = 'wr250', address = 5, bus = 'roof-2' }]";

fn cure_of_no_requests(log: &str) -> &str {
    part_between(log.split_once("no-requests on").unwrap().1, "cure: ", "\n")
}

#[test]
fn a_command_is_given_only_the_variables_that_lead_to_a_device() {
    let variables = ["RBSIM_PORT", "RBSIM_TCP", "RBSIM_RTU_TCP", "RBSIM_RFC2217"];
    for (link, variable) in ["--pty", "--tcp 0", "--rtu-tcp 0", "--rfc2217 0"].into_iter().zip(variables) {
        let log = run_script(&format!("--device wr250@5 {link}"), "true").stderr;
        let named: Vec<_> =
            variables.into_iter().filter(|name| cure_of_no_requests(&log).contains(name)).collect();
        assert_eq!(named, [variable], "{log}");
    }
}

#[test]
fn with_port_the_verdict_and_the_trial_send_the_master_to_the_other_end() {
    let (_line, path) = new_pty();
    let log = run_script(&format!("--device wr250@5 --port {path} --trial"), "true").stderr;
    let words = ["open the other end", "RBSIM_PORT names rbsim's own end"];
    assert_mentions(cure_of_no_requests(&log), &words);
    let conclusion = part_between(&log, "FAIL: ", "\n");
    assert_mentions(conclusion, &words);
    assert!(!conclusion.contains("--trial-learn"), "more time does not help a master that has exited: {log}");
}

#[test]
fn with_port_the_built_in_master_keeps_off_the_end_of_rbsim() {
    let (_line, path) = new_pty();
    let flags = format!("--device wr250@5 --port {path}");
    for script in [READ.into(), format!(r#"{READ} --port "$RBSIM_PORT""#)] {
        let outcome = run_script(&flags, &script);
        assert_eq!(outcome.status, 2);
        assert_mentions(&outcome.stderr, &["error: ", "is rbsim's own end of the line", "--tcp 0"]);
    }
    let script = format!(r#"test "$RBSIM_PORT" = {path} && {READ}"#);
    assert_eq!(run_script(&format!("{flags} --tcp 0 --strict"), &script).status, 0);
}

#[test]
fn each_bus_is_named_with_its_own_link() {
    let folder = Folder::new();
    let profile = folder.write("p.toml", TWO_BUSES);
    let log = run_script(&profile, "true").stderr;
    assert_mentions(
        cure_of_no_requests(&log),
        &["RBSIM_HALL_PORT", "RBSIM_ROOF_2_TCP", "for roof-2, connect with Modbus TCP"],
    );
    assert_mentions(&run_script(&profile, READ).stderr, &["only the first bus"]);
    assert_eq!(run_script(&profile, &format!(r#"{READ} --tcp "$RBSIM_ROOF_2_TCP""#)).status, 0);
}

#[test]
fn without_a_command_no_variable_and_no_flag_for_one_is_named() {
    let mut server = Server::start("--device wr250@5 --tcp 0");
    server.stop(Signal::TERM);
    let log = server.log();
    assert_mentions(cure_of_no_requests(&log), &["Modbus TCP", server.link("tcp"), "0.0.0.0"]);
    assert!(!log.contains("RBSIM_"), "{log}");
}

#[test]
fn pty_parity_is_not_suggested_when_it_is_on() {
    let log = run_script("--device wr250@5 --pty-parity", r#": <"$RBSIM_PORT""#).stderr;
    let cure = cure_of_no_requests(&log);
    assert!(cure.contains("parity none") && !cure.contains("--pty-parity"), "{log}");
}

#[test]
fn the_scan_that_a_silent_address_suggests_finds_the_device() {
    let server = Server::start("--device wr250@5 --tcp 0");
    let silence = finish(&mut command(&format!("read wr250@9 sensor1 --tcp {}", server.link("tcp")))).stderr;
    let scan = part_between(&silence, "`rbsim ", "`");
    assert_mentions(&output(&format!("{scan} --addresses 4-5 --timeout 2s")), &["address 5"]);
    let nothing = finish(&mut command(&format!("{scan} --addresses 9"))).stderr;
    assert!(nothing.contains("--rtu-tcp") && !nothing.contains("--try-lines"), "{nothing}");
}

#[test]
fn a_master_that_resets_after_its_work_is_not_sent_to_check_its_link() {
    let log = run_script("--device wr250@5", &format!(r#"{READ}; "$0" reset"#)).stderr;
    assert_mentions(cure_of_no_requests(&log), &["reset before each test"]);
    assert!(!log.contains("RBSIM_PORT") && !log.contains("never asked"), "{log}");
    assert_eq!(run_script("--device wr250@5 --strict", &format!(r#""$0" reset; {READ}"#)).status, 0);
}
