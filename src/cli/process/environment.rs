//! The environment variables that tell the command where rbsim is.

use std::{ffi::OsString, process::Command};

use crate::{link, sim::Run};

pub(super) fn command(words: &[OsString], run: &Run, token: Option<&str>) -> Command {
    let mut command = Command::new(&words[0]);
    add_to(command.args(&words[1..]), run, token);
    command
}

pub(super) fn add_to(command: &mut Command, run: &Run, token: Option<&str>) {
    // If another rbsim has started us, the command must not take its links for ours.
    for key in ["PORT", "TCP", "RTU_TCP", "RFC2217"] {
        command.env_remove(format!("RBSIM_{key}"));
    }
    command.envs(environment(run)).envs(token.map(|token| ("RBSIM_TOKEN", token)));
}

/// Each bus's links go into variables such as `RBSIM_NAME_PORT`, and the first bus's also into `RBSIM_PORT`.
fn environment(run: &Run) -> Vec<(String, OsString)> {
    let mut variables = Vec::new();
    if let Some(url) = run.control_url() {
        variables.push(("RBSIM_CONTROL".into(), url.into()));
    }
    for (index, (bus, addresses)) in run.simulation.buses.iter().zip(&run.addresses).enumerate() {
        let (name, line) =
            bus.with(|bus| (bus.name.replace(|c: char| !c.is_ascii_alphanumeric(), "_"), bus.line()));
        let mut values: Vec<(&str, OsString)> = Vec::new();
        if let Some(path) = &addresses.port {
            // The command may change its directory.
            let path =
                if cfg!(unix) { std::path::absolute(path).unwrap_or(path.clone()) } else { path.clone() };
            values.push(("port", path.into()));
        }
        for (key, address) in addresses.sockets() {
            values.push((key, link::reachable(address).to_string().into()));
        }
        values.push(("line", line.to_string().into()));
        for (key, value) in values {
            if index == 0 {
                variables.push((format!("RBSIM_{key}").to_uppercase(), value.clone()));
            }
            variables.push((format!("RBSIM_{name}_{key}").to_uppercase(), value));
        }
    }
    variables
}
