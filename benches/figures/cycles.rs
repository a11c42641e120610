//! How many of a master's cycles a whole trial takes. That is all that counts for a real PLC, whose cycle is fixed.

use std::time::Duration;

use rbsim::{Builder, Simulator};

use crate::support::frame;

const CYCLE: Duration = Duration::from_secs(10);
const TIMEOUT: Duration = Duration::from_secs(1);

pub(crate) fn run() {
    println!("  a logger that reads five registers of two devices, one by one");
    count_cycles(log);
    println!("  a controller that reads two sensors and writes to two devices");
    count_cycles(control);
}

fn count_cycles(cycle: fn(&Simulator)) {
    let devices = ["wr250@1", "wr250@2", "mr-aop4@3", "mr-to4@4"];
    let builder = devices.into_iter().fold(Simulator::builder(), Builder::device);
    let sim = builder.set("wr250-1.sensor1", 72).set("wr250-1.sensor2", 31).manual_clock().start().unwrap();
    sim.start_trial(&[]).unwrap();
    // For each cycle, how many cases were done before it.
    let mut cases_done = Vec::new();
    while sim.is_on_trial() {
        cases_done.push(sim.verdict().trials().len());
        cycle(&sim);
        // In steps, because a trial acts only between two advances.
        (0..20).for_each(|_| sim.advance(CYCLE / 20).unwrap());
    }
    let verdict = sim.verdict();
    assert!(verdict.passed() && !verdict.traces().is_empty(), "{verdict}");
    let kind_of = |case: usize| match case {
        0 => "learning, tracing and the first case",
        _ => verdict.trials().get(case).map_or("the end", |result| result.kind),
    };
    for cycles in cases_done.chunk_by(|a, b| kind_of(*a) == kind_of(*b)) {
        println!("    {:4} {}", cycles.len(), kind_of(cycles[0]));
    }
    println!("    {:4} cycles in all", cases_done.len());
}

fn log(sim: &Simulator) {
    for (address, sensor) in [(1, 1), (1, 2), (1, 3), (2, 1), (2, 2)] {
        if let Some(degrees) = read_sensor(sim, address, sensor) {
            sim.report_line(&format!("unit{address}/sensor{sensor} {degrees}"));
        }
    }
}

fn control(sim: &Simulator) {
    let [first, second] = [1, 2].map(|sensor| read_sensor(sim, 1, sensor));
    let [one, two] = [first, second].map(|degrees| degrees.unwrap_or(0).clamp(0, 320) * 100);
    ask(sim, &format!("03 10 0000 0002 04 {one:04X} {two:04X}"), 8);
    ask(
        sim,
        if first.is_some_and(|degrees| degrees < 90) { "04 05 0000 FF00" } else { "04 05 0000 0000" },
        8,
    );
}

fn read_sensor(sim: &Simulator, address: u8, sensor: u8) -> Option<i16> {
    let reply = ask(sim, &format!("{address:02X} 03 00{sensor:02X} 0001"), 7)?;
    Some(i16::from_be_bytes([reply[3], reply[4]])).filter(|degrees| *degrees < 32_000)
}

/// Gives a reply of this length, if it is intact and answers the request.
fn ask(sim: &Simulator, request: &str, length: usize) -> Option<Vec<u8>> {
    let request = frame(request);
    let mut reply = sim.exchange(&request).unwrap_or_default();
    if reply.len() < length {
        sim.advance(TIMEOUT).unwrap();
        return None;
    }
    reply.truncate(length);
    let body: String = reply[..length - 2].iter().map(|byte| format!("{byte:02X}")).collect();
    (frame(&body) == reply && reply[..2] == request[..2]).then_some(reply)
}
