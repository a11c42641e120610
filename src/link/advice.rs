//! Tells in words how a master reaches the links that a run has.

use std::{net::SocketAddr, path::Path};

use super::{Addresses, addresses::variable_name, reachable, serial::is_pty};

/// The links of further buses are only counted.
const SHOWN_BUSES: usize = 3;

/// Continues the words "the master must". A COMMAND is pointed to its variables, because ptys and free ports change
/// from run to run.
pub(crate) fn how_to_connect(names: &[String], addresses: &[Addresses], has_command: bool) -> String {
    let of_bus = |name: Option<&str>, addresses: &Addresses| {
        let variable = |key| has_command.then(|| variable_name(name, key));
        let port = addresses.port.iter().map(|path| match addresses.pty {
            Some(_) => to_own_pty(path, variable("port")),
            None => to_port(path, is_pty(path), variable("port")),
        });
        let sockets = addresses.sockets().map(|(key, address)| to_socket(key, address, variable(key)));
        let ways: Vec<_> = port.chain(sockets).collect();
        if ways.is_empty() { "call `Simulator::exchange`".into() } else { ways.join(", or ") }
    };
    if let [only] = addresses {
        return of_bus(None, only);
    }
    let buses = names.iter().zip(addresses).take(SHOWN_BUSES);
    let mut parts: Vec<_> =
        buses.map(|(name, addresses)| format!("for {name}, {}", of_bus(Some(name), addresses))).collect();
    if addresses.len() > SHOWN_BUSES {
        parts.push(format!("and so on for all {}", addresses.len()));
    }
    format!("use the link of each bus: {}", parts.join("; "))
}

fn to_own_pty(path: &Path, variable: Option<String>) -> String {
    match variable {
        Some(variable) => format!("open the pty that {variable} names ({} in this run)", path.display()),
        None => format!("open rbsim's pty ({} in this run)", path.display()),
    }
}

/// rbsim has the port of `--port` open itself, so the master needs another one.
fn to_port(path: &Path, is_pty: bool, variable: Option<String>) -> String {
    let path = path.display();
    match (is_pty, variable) {
        (true, Some(variable)) => {
            format!("open the other end of the pty pair ({variable} names rbsim's own end, {path})")
        }
        (true, None) => format!("open the other end of the pty pair ({path} is rbsim's own end)"),
        (false, Some(variable)) => {
            format!("use another serial port that is wired to {path} ({variable} names rbsim's own port)")
        }
        (false, None) => format!("use another serial port that is wired to {path}, A to A and B to B"),
    }
}

fn to_socket(key: &str, bound: SocketAddr, variable: Option<String>) -> String {
    let protocol = match key {
        "tcp" => "Modbus TCP",
        "rtu_tcp" => "RTU over TCP",
        _ => "RFC 2217",
    };
    let port = bound.port();
    let place = match variable {
        Some(variable) => format!("the address in {variable} ({} in this run)", reachable(bound)),
        None if bound.ip().is_unspecified() => format!("port {port} of this machine"),
        None if bound.ip().is_loopback() => {
            format!("{bound} (for a master on another machine, let rbsim listen on 0.0.0.0:{port})")
        }
        None => bound.to_string(),
    };
    format!("connect with {protocol} to {place}")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No test may open a UART, so this cannot be provoked from outside.
    #[test]
    fn a_master_is_sent_to_a_second_port_and_not_to_the_uart_of_rbsim() {
        let addresses = [Addresses { port: Some("adapter".into()), ..Addresses::default() }];
        for has_command in [false, true] {
            let text = how_to_connect(&["bus".into()], &addresses, has_command);
            assert!(text.contains("another serial port that is wired to adapter"), "{text}");
            assert_eq!(text.contains("RBSIM_PORT names rbsim's own port"), has_command, "{text}");
        }
    }
}
