//! rbsim is stopped with SIGSTOP, as if a busy host had made it stall, and must not blame the master for that.

use std::{
    io::{Read, Write},
    sync::atomic::{AtomicBool, AtomicU32, Ordering},
    thread::{scope, sleep},
    time::Duration,
};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value as Json;
use serialport::{ClearBuffer, SerialPort};

use crate::support::*;

/// Runs `test` while a sound master copies a temperature to an analog output, and goes to 10 V when it is blind.
fn with_polling_master(server: &Server, test: impl FnOnce(&dyn Fn(u64))) {
    let (is_over, cycles) = (AtomicBool::new(false), AtomicU32::new(0));
    let mut port = open_port(server.link("port"), 9600);
    port.set_timeout(Duration::from_millis(150)).unwrap();
    let mut ask = |request: &str, length: usize| {
        let mut reply = vec![0; length];
        port.clear(ClearBuffer::Input).unwrap();
        port.write_all(&frame(request)).unwrap();
        port.read_exact(&mut reply).ok().map(|()| reply)
    };
    let stop_rbsim = |millis| {
        let before = cycles.load(Ordering::SeqCst);
        eventually(|| cycles.load(Ordering::SeqCst) > before + 5);
        kill_process(Pid::from_child(&server.child), Signal::STOP).unwrap();
        sleep(Duration::from_millis(millis));
        kill_process(Pid::from_child(&server.child), Signal::CONT).unwrap();
    };
    scope(|threads| {
        threads.spawn(|| {
            while !is_over.load(Ordering::SeqCst) {
                let is_read = ask("05 03 0001 0001", 7) == Some(frame("05 03 02 0014"));
                ask(if is_read { "02 06 0000 07D0" } else { "02 06 0000 7D00" }, 8);
                cycles.fetch_add(1, Ordering::SeqCst);
                sleep(Duration::from_millis(10));
            }
        });
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| test(&stop_rbsim)));
        is_over.store(true, Ordering::SeqCst);
        outcome.unwrap();
    });
}

fn start() -> Server {
    let flags = "--json --control 0 --pty --device wr250@5 --device mr-aop4@2 --set mr-aop4.watchdog=2";
    Server::spawn(&mut command(flags))
}

#[test]
fn a_stall_brings_no_finding_and_lets_no_watchdog_expire() {
    let server = start();
    with_polling_master(&server, |stop_rbsim| {
        [300, 2500, 500, 0].into_iter().for_each(stop_rbsim);
        assert_eq!(server.api("GET /api/verdict", "")["findings"], Json::Array(Vec::new()));
    });
}

#[test]
fn a_stall_does_not_fail_a_trial() {
    let server = start();
    with_polling_master(&server, |stop_rbsim| {
        server.api(
            "POST /api/trial",
            r#"{"kinds": "corrupt,noise,outage", "devices": "wr250", "learn": "1s", "survey_wait": "0.2s"}"#,
        );
        let trial = || server.api("GET /api/trial", "");
        eventually(|| trial()["state"] != "learning");
        for millis in [300, 300, 2500, 300, 300] {
            stop_rbsim(millis);
        }
        eventually(|| trial()["state"] == "over");
        assert_eq!(trial()["passed"], true, "{}", trial());
    });
}
