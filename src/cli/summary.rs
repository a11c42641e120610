//! What a run says when it is ready: where to connect, at which settings and addresses.

use serde_json::{Value as Json, json};

use super::table;
use crate::{
    bus::Bus,
    device::Device,
    link::Addresses,
    profile::{BusOptions, ClockMode},
    sim::Run,
    text::show_duration,
};

pub(super) fn ready_json(run: &Run) -> Json {
    let mut json = json!({ "event": "ready" });
    if let Some(url) = run.control_url() {
        json["control"] = url.into();
    }
    json["buses"] = run
        .addresses
        .iter()
        .zip(&run.world.directory.buses)
        .map(|(links, name)| links.to_json(name))
        .collect();
    json
}

pub(super) fn words(run: &Run, has_token: bool) -> String {
    let mut out = String::new();
    for ((bus, addresses), options) in run.world.buses.iter().zip(&run.addresses).zip(&run.options) {
        out += &bus.with(|bus| describe_bus(bus, addresses, options, run.addresses.len() > 1));
    }
    out.extend(run.world.state_remarks.iter().map(|text| format!("{text}\n")));
    if let Some(url) = run.control_url() {
        out += &format!("Panel and API: {url}{}\n", if has_token { "/?token=TOKEN" } else { "" });
    }
    match run.world.clock.mode {
        ClockMode::REAL => {}
        ClockMode::Manual => out += "The clock is manual: device time passes only with `rbsim advance`.\n",
        scaled => out += &format!("Device time runs at {scaled}.\n"),
    }
    out
}

fn describe_bus(bus: &Bus, addresses: &Addresses, options: &BusOptions, named: bool) -> String {
    let title = if named { format!("The bus {}", bus.name) } else { "rbsim".into() };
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
    let is_plain = |device: &Device| remark(bus, device).is_none();
    let follows = |a: &&Device, b: &&Device| {
        let next = a.presence().address.checked_add(1) == Some(b.presence().address);
        next && a.map().model == b.map().model && is_plain(a) && is_plain(b)
    };
    // Two or three in a row are clearer one by one.
    for run in devices.chunk_by(follows).flat_map(|run| run.chunks(if run.len() > 3 { run.len() } else { 1 }))
    {
        let (first, last) = (run[0], run[run.len() - 1]);
        let (address, id) = (first.presence().address, &first.identity.id);
        let (address, id) = match run.len() {
            1 if !first.is_commissioned() => ("no address".into(), id.clone()),
            1 => (format!("address {address}"), id.clone()),
            _ => (
                format!("addresses {address}-{}", last.presence().address),
                format!("{id} .. {}", last.identity.id),
            ),
        };
        rows.push(vec![format!("  {address}"), id, first.map().title.clone()]);
    }
    let remarks = devices
        .iter()
        .filter_map(|device| Some(format!("{} {}.\n", device.identity.id, remark(bus, device)?)));
    format!(
        "{title} is serving at {}\n{}{}",
        bus.line(),
        table::plain(&[], rows),
        remarks.collect::<String>()
    )
}

/// Why a device will not answer as a newcomer expects.
fn remark(bus: &Bus, device: &Device) -> Option<String> {
    let presence = device.presence();
    if let Some(reason) = presence.absent {
        return Some(format!("is silent: {reason}"));
    }
    if presence.line != bus.line() {
        return Some(format!(
            "is set to {}, so it is deaf wherever the line's settings count",
            presence.line
        ));
    }
    if device.is_commissioned() {
        return None;
    }
    let skip = format!("Start it as {}@1 to skip this", device.map().model);
    Some(match presence.window {
        Some(window) => format!(
            "is factory-new: it answers only at address {}, and only for {} after power-on.\n\
             Write its own address to register 0 in that time. {skip}",
            window.address,
            show_duration(window.closes.unwrap_or_default()),
        ),
        None => format!("has no address yet. {skip}"),
    })
}
