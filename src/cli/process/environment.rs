//! What the command is told about the run.

use std::{ffi::OsString, process::Command};

use crate::{link, sim::Run};

pub(super) fn command(words: &[OsString], run: &Run, token: Option<&str>) -> Command {
    let mut command = Command::new(&words[0]);
    // An outer rbsim's links would pass for this one's.
    for key in ["PORT", "TCP", "RTU_TCP", "RFC2217"] {
        command.env_remove(format!("RBSIM_{key}"));
    }
    command.args(&words[1..]).envs(environment(run)).envs(token.map(|token| ("RBSIM_TOKEN", token)));
    command
}

/// Where the links are: the first bus's as `RBSIM_PORT`, and every bus's as `RBSIM_NAME_PORT`.
fn environment(run: &Run) -> Vec<(String, OsString)> {
    let mut variables = Vec::from_iter(run.control_url().map(|url| ("RBSIM_CONTROL".into(), url.into())));
    for (number, (bus, addresses)) in run.world.buses.iter().zip(&run.addresses).enumerate() {
        let (name, line) =
            bus.with(|bus| (bus.name.replace(|c: char| !c.is_ascii_alphanumeric(), "_"), bus.line()));
        // The command may change its directory.
        let port = addresses.port.iter().map(|path| match cfg!(unix) {
            true => ("port", std::path::absolute(path).unwrap_or(path.clone()).into()),
            false => ("port", path.into()),
        });
        let sockets =
            addresses.sockets().map(|(key, address)| (key, link::reachable(address).to_string().into()));
        for (key, value) in port.chain(sockets).chain([("line", OsString::from(line.to_string()))]) {
            variables.extend((number == 0).then(|| (format!("RBSIM_{key}").to_uppercase(), value.clone())));
            variables.push((format!("RBSIM_{name}_{key}").to_uppercase(), value));
        }
    }
    variables
}
