//! The environment variables that tell the command where rbsim is.

use std::{ffi::OsString, process::Command};

use crate::{link, sim::BusServer};

pub(super) fn command(words: &[OsString], server: &BusServer, token: Option<&str>) -> Command {
    let mut command = Command::new(&words[0]);
    add_to(command.args(&words[1..]), server, token);
    command
}

pub(super) fn add_to(command: &mut Command, server: &BusServer, token: Option<&str>) {
    // If another rbsim has started us, the command must not take its links for ours.
    for key in ["PORT", "PORT_IN_USE", "TCP", "RTU_TCP", "RFC2217"] {
        command.env_remove(format!("RBSIM_{key}"));
    }
    command.envs(environment(server)).envs(token.map(|token| ("RBSIM_TOKEN", token)));
}

/// Each bus's links go into variables such as `RBSIM_NAME_PORT`, and the first bus's also into `RBSIM_PORT`.
fn environment(server: &BusServer) -> Vec<(String, OsString)> {
    let mut variables = Vec::new();
    if let Some(url) = server.control_url() {
        variables.push(("RBSIM_CONTROL".into(), url.into()));
    }
    for (index, (bus, addresses)) in server.live.buses.iter().zip(&server.addresses).enumerate() {
        let (name, line) = bus.with(|bus| (bus.name.to_string(), bus.line()));
        let mut values: Vec<(&str, OsString)> = Vec::new();
        if let Some(path) = &addresses.port {
            // The command may change its directory.
            let path =
                if cfg!(unix) { std::path::absolute(path).unwrap_or(path.clone()) } else { path.clone() };
            // This lets `rbsim read` tell rbsim's own end of the line from a pty that is meant for a master.
            if index == 0 && addresses.pty.is_none() {
                variables.push(("RBSIM_PORT_IN_USE".into(), path.clone().into()));
            }
            values.push(("port", path.into()));
        }
        for (key, address) in addresses.sockets() {
            values.push((key, link::reachable(address).to_string().into()));
        }
        values.push(("line", line.to_string().into()));
        for (key, value) in values {
            if index == 0 {
                variables.push((link::variable_name(None, key), value.clone()));
            }
            variables.push((link::variable_name(Some(&name), key), value));
        }
    }
    variables
}
