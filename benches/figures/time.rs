//! How fast device time can be advanced, and how true the real clock is.

use std::{
    io::{BufRead, BufReader},
    process::Stdio,
    time::{Duration, Instant},
};

use crate::{quantile, support::*};

pub(crate) fn year() {
    let mixed = "urb40@1-7 mr-aop4@8-13 mr-to4@14-19 wrf07@20-25 wr250@26-32";
    for (name, devices, tested) in
        [("all five models", mixed, 0), ("WR250s that test a relay every hour", "wr250@1-32", 32)]
    {
        let builder = devices.split(' ').fold(rbsim::Simulator::builder(), rbsim::Builder::device);
        let builder = (1..=tested).fold(builder, |builder, address| {
            builder.set(format!("wr250-{address}.alarm1_test_interval"), 1)
        });
        let (sim, began) = (builder.manual_clock().start().unwrap(), Instant::now());
        sim.advance(Duration::from_secs(365 * 86_400)).unwrap();
        println!("  365 days, 32 devices, {name}: {:.0} ms", began.elapsed().as_secs_f64() * 1e3);
    }
}

/// From just before a request is sent until the expiry is read from stdout, less the watchdog's time.
pub(crate) fn watchdog() {
    let mut command = command("--json --device mr-aop4@1 --set mr-aop4.watchdog=0.05 --pty");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let ready: serde_json::Value = serde_json::from_str(&lines.next().unwrap()).unwrap();
    let mut port = open_port(ready["buses"][0]["port"].as_str().unwrap(), 19200);
    let mut expiry = || assert!(lines.any(|line| line.contains("the watchdog expired")));
    expiry();
    let mut late = Vec::new();
    for _ in 0..500 {
        let began = Instant::now();
        assert_reply(&mut port, &frame("01 03 0000 0001"), &frame("01 03 02 0000"));
        expiry();
        late.push(began.elapsed().as_secs_f64() * 1e3 - 50.0);
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let [least, median, p99] = [0.0, 0.5, 0.99].map(|share| quantile(&mut late, share));
    println!("  a 50 ms watchdog is late by at least {least:.2} ms, median {median:.2} ms, p99 {p99:.2} ms");
    assert!(least >= 0.0, "it expired early");
}
