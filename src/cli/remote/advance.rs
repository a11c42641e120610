//! `rbsim advance`.

use std::{
    io::{self, IsTerminal},
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use serde_json::{Value as Json, json};

use super::client::Client;
use crate::{
    cli::print::{print, print_json, print_stderr},
    sim::Error,
    text::{self, show_duration},
};

const PROGRESS_PERIOD: Duration = Duration::from_millis(200);

pub(super) fn run(client: &Client, time: &str, json: bool) -> Result<(), Error> {
    let by = text::duration(time).map_err(Error::invalid)?;
    let advance = || client.call_without_timeout("POST", "clock/advance", Some(json!({ "by": time })));
    let clock = if io::stderr().is_terminal() {
        let start = device_seconds(&client.get("clock")?);
        thread::scope(|scope| {
            let (done, is_done) = mpsc::channel::<()>();
            scope.spawn(move || show_progress(client, start, by, &is_done));
            let clock = advance();
            drop(done);
            clock
        })?
    } else {
        advance()?
    };
    if json {
        print_json(&clock)
    } else {
        print(&format!("device time is now {:.3} s\n", device_seconds(&clock)))
    }
}

fn device_seconds(clock: &Json) -> f64 {
    clock["time"].as_f64().unwrap_or(0.0)
}

fn show_progress(client: &Client, start: f64, by: Duration, is_done: &mpsc::Receiver<()>) {
    let mut width = 0;
    while is_done.recv_timeout(PROGRESS_PERIOD) == Err(RecvTimeoutError::Timeout) {
        let Ok(clock) = client.get("clock") else { break };
        let percent = (100.0 * (device_seconds(&clock) - start) / by.as_secs_f64()).clamp(0.0, 100.0);
        let line = format!("advancing by {}: {percent:.0} % (Ctrl-C stops here)", show_duration(by));
        width = line.len().max(width);
        print_stderr(&format!("\r{line:width$}"));
    }
    if width > 0 {
        print_stderr(&format!("\r{:width$}\r", ""));
    }
}
