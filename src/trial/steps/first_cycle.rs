//! Waits until a master has started and has been through its cycle, for a test plan or a survey.

use std::time::Duration;

use crate::{
    text::show_duration,
    trial::{
        bench::{buses::Buses, command::CommandHandle},
        observe::{monitor::Monitor, turn::SLOWEST_READ},
    },
};

/// In real time. A real PLC is waited for until the user stops the run.
const COMMAND_START: Duration = Duration::from_secs(120);
/// From the first request on. It allows for a cycle of a minute.
const LONGEST: Duration = Duration::from_secs(300);

/// The error says what the master did in place of that.
pub(in crate::trial) async fn wait(
    monitor: &mut Monitor,
    command: &CommandHandle,
    buses: &Buses,
) -> Result<(), String> {
    let limit =
        if command.exists() { buses.fast_forward().to_master_time(COMMAND_START) } else { Duration::MAX };
    if !monitor.wait_until(limit, |monitor| monitor.polling.first_request.is_some()).await {
        let had_pty_client = buses.with_each_bus(|parts| parts.judge.had_pty_client).contains(&true);
        let cure = buses.link_advice().cure_for_silence(had_pty_client);
        return Err(match command.exit_status() {
            Some(status) => {
                format!("the master exited with status {status} before it asked a device; {cure}")
            }
            None => format!("the master asked no device within {}; {cure}", show_duration(COMMAND_START)),
        });
    }
    let began = monitor.now();
    // A master that scans registers never stops sending new requests.
    let has_cycle = |monitor: &Monitor| {
        monitor.polling.has_seen_cycle()
            || (monitor.polling.cycle().is_some() && monitor.now() - began > SLOWEST_READ)
    };
    if monitor.wait_until(LONGEST, has_cycle).await {
        return Ok(());
    }
    let what = match command.exit_status() {
        Some(status) => format!("exited with status {status} before it had been through its cycle"),
        None => format!("repeated no request within {}", show_duration(LONGEST)),
    };
    Err(format!("the master {what}; let it poll in a loop until it is stopped"))
}
