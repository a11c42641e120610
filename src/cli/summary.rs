//! What a run prints when it is ready: where to connect, at which settings and addresses.

use serde_json::{Value as Json, json};

use super::{remote::DEFAULT_CONTROL_PORT, table};
use crate::{
    bus::Bus,
    device::Device,
    link::Addresses,
    profile::{BusOptions, ClockMode},
    sim::BusServer,
    text::show_duration,
};

pub(super) fn ready_json(server: &BusServer) -> Json {
    let mut json = json!({ "event": "ready" });
    if let Some(url) = server.control_url() {
        json["control"] = url.into();
    }
    json["buses"] = server
        .addresses
        .iter()
        .zip(&server.live.directory.buses)
        .map(|(addresses, name)| addresses.to_json(name))
        .collect();
    json
}

pub(super) fn ready_text(server: &BusServer, has_token: bool) -> String {
    let mut out = String::new();
    for ((bus, addresses), options) in
        server.live.buses.iter().zip(&server.addresses).zip(&server.bus_options)
    {
        out += &bus.with(|bus| describe_bus(bus, addresses, options, server.addresses.len() > 1));
    }
    out.extend(server.live.state_remarks.iter().map(|text| format!("{text}\n")));
    if let Some(url) = server.control_url() {
        out += &format!("Panel and API: {url}{}\n", if has_token { "/?token=TOKEN" } else { "" });
    }
    let fast_forward = server.live.clock.fast_forward;
    if fast_forward.is_on() {
        out += &format!(
            "The command runs at {}x, and times are given as it sees them.\n",
            fast_forward.factor()
        );
    }
    match server.live.clock.mode {
        ClockMode::REAL => {}
        ClockMode::Manual => out += "The clock is manual: device time passes only with `rbsim advance`.\n",
        scaled => out += &format!("Device time runs at {scaled}.\n"),
    }
    out
}

/// What a person can do next, in a run that has no COMMAND and no trial.
pub(super) fn next_steps(server: &BusServer, has_token: bool) -> String {
    let stop = "Ctrl-C ends the run and prints the verdict.";
    let Some(url) = server.control_url() else {
        return format!(
            "For the panel, and for commands like `rbsim set`, start with `--control {DEFAULT_CONTROL_PORT}`.\n{stop}\n"
        );
    };
    let endpoint = url.trim_start_matches("http://");
    let endpoint = endpoint.trim_start_matches("127.0.0.1:");
    let mut command = String::from("rbsim get");
    if endpoint != DEFAULT_CONTROL_PORT.to_string() {
        command += &format!(" --control {endpoint}");
    }
    if has_token {
        command += " --token TOKEN";
    }
    format!("In a second terminal, try `{command}`. {stop}\n")
}

fn describe_bus(bus: &Bus, addresses: &Addresses, options: &BusOptions, shows_name: bool) -> String {
    let title = if shows_name { format!("The bus {}", bus.name) } else { "rbsim".into() };
    let mut rows = Vec::new();
    for (key, address) in addresses.list() {
        let link = match key {
            "port" if options.port.is_some() => "serial port",
            "port" => "pty",
            "tcp" => "Modbus TCP",
            "rtu_tcp" => "RTU over TCP",
            _ => "RFC 2217",
        };
        rows.push(vec![format!("  {link}"), address]);
    }
    let devices: Vec<_> = bus.devices().collect();
    rows.extend(device_rows(bus, &devices));
    let mut text = format!("{title} is serving at {}\n{}", bus.line(), table::plain(&[], rows));
    for device in devices {
        if let Some(reason) = why_unreachable(bus, device) {
            text += &format!("{} {reason}.\n", device.identity.id);
        }
    }
    text
}

/// One row for each device, or for four and more of one model at consecutive addresses.
fn device_rows(bus: &Bus, devices: &[&Device]) -> Vec<Vec<String>> {
    let is_reachable = |device: &Device| why_unreachable(bus, device).is_none();
    let are_consecutive = |a: &&Device, b: &&Device| {
        let is_next = a.reachability().address.checked_add(1) == Some(b.reachability().address);
        is_next && a.map().model == b.map().model && is_reachable(a) && is_reachable(b)
    };
    let mut rows = Vec::new();
    for group in devices.chunk_by(are_consecutive) {
        if let [first, _, _, .., last] = group {
            rows.push(vec![
                format!("  addresses {}-{}", first.reachability().address, last.reachability().address),
                format!("{} .. {}", first.identity.id, last.identity.id),
                first.map().title.clone(),
            ]);
            continue;
        }
        for device in group {
            let address = if device.is_commissioned() {
                format!("  address {}", device.reachability().address)
            } else {
                "  no address".into()
            };
            rows.push(vec![address, device.identity.id.clone(), device.map().title.clone()]);
        }
    }
    rows
}

/// Why a device will not answer as a newcomer expects.
fn why_unreachable(bus: &Bus, device: &Device) -> Option<String> {
    let reachability = device.reachability();
    if let Some(reason) = reachability.absent {
        return Some(format!("is silent: {reason}"));
    }
    if reachability.line != bus.line() {
        return Some(format!(
            "is set to {}, so it does not answer on a link that has other line settings",
            reachability.line
        ));
    }
    if device.is_commissioned() {
        return None;
    }
    let skip = format!("Start it as {}@1 to skip this", device.map().model);
    Some(match reachability.window {
        Some(window) => format!(
            "is factory-new: it answers only at address {}, and only for {} after power-on.\n\
             Write its own address to register 0 in that time. {skip}",
            window.address,
            show_duration(window.closes.unwrap_or_default()),
        ),
        None => format!("has no address yet. {skip}"),
    })
}
