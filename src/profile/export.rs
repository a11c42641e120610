//! Writes the present state as a profile.

use std::path::{Path, PathBuf};

use super::models::is_path;
use crate::{
    bus::Bus,
    device::{
        Device, DeviceSetup,
        map::{Gaps, PointId, Raw},
    },
    rtu::Line,
    text::resolved_path,
};

/// The comment that heads a saved profile. Links are left out, since a running rbsim has them in use.
pub(crate) const SAVED_PROFILE_NOTE: &str = "\
# It holds only the lines, the devices and their values. It has no links (port, pty, tcp and the like), faults,
# scenario (signals, rules and steps), or settings of the run (clock, seed, state, control, trial and verdict).
";

/// The path by which a profile in `folder` names `file`. It is absolute only if the file is on another drive.
pub(crate) fn relative_path(folder: &Path, file: &Path) -> PathBuf {
    let file = resolved_path(file);
    match Path::new(".").join(folder).canonicalize() {
        Ok(folder) if folder.components().next() == file.components().next() => {
            pathdiff::diff_paths(&file, folder).unwrap_or(file)
        }
        _ => file,
    }
}

/// A device file's path as the value of `model`.
fn model_value(path: &Path) -> String {
    let mut value = path.display().to_string();
    if cfg!(windows) && path.is_relative() {
        value = value.replace('\\', "/");
    }
    if is_path(&value) { value } else { format!("./{value}") }
}

/// One bus and its devices as TOML. `name_file` gives the path to write for a device file.
pub(crate) fn export_bus(bus: &Bus, name_file: impl Fn(&Path) -> PathBuf) -> String {
    let name = toml::Value::from(&*bus.name);
    let line = bus.line();
    let Line { baud, stop_bits, .. } = line;
    let parity = line.parity.name();
    let mut out =
        format!("[[bus]]\nname = {name}\nbaud = {baud}\nparity = \"{parity}\"\nstop_bits = {stop_bits}\n");
    for device in bus.devices() {
        out += &export_device(device, &device.identity.id, &bus.name, line, &name_file);
    }
    out + "\n"
}

/// One `[[device]]` table, for a bus with this name and line.
pub(crate) fn export_device(
    device: &Device,
    id: &str,
    bus: &str,
    line: Line,
    name_file: impl Fn(&Path) -> PathBuf,
) -> String {
    let model = &device.identity.model;
    let model_name = toml::Value::from(match &model.path {
        Some(path) => model_value(&name_file(path)),
        None => model.map.model.clone(),
    });
    let (id, bus) = (toml::Value::from(id), toml::Value::from(bus));
    let mut out = format!("\n[[device]]\nmodel = {model_name}\nid = {id}\nbus = {bus}\n");
    let address = device.is_commissioned().then_some(device.reachability().address);
    if let Some(address) = address {
        out += &format!("address = {address}\n");
    }
    if !device.is_powered() {
        out += "powered = false\n";
    }
    let aliases: toml::Table = model.map.aliases().map(|(alias, name)| (alias.into(), name.into())).collect();
    if !aliases.is_empty() {
        out += &format!("aliases = {}\n", toml::Value::from(aliases));
    }
    if model.map.gaps == Gaps::Keep {
        out += "# The values at addresses that have no point are left out.\n";
    }
    let presets = presets(device, address, line).into_iter().map(|(id, raw)| {
        let point = model.map.point(id);
        (point.name.clone(), point.lossless_value(&raw).to_toml())
    });
    let presets: toml::Table = presets.collect();
    if !presets.is_empty() {
        out += &format!("\n[device.set]\n{presets}");
    }
    out
}

/// The presets that give a new device the same values as this one.
///
/// One preset can change other points, so this starts a copy, adds what differs, and repeats until nothing does.
fn presets(device: &Device, address: Option<u8>, line: Line) -> Vec<(PointId, Raw)> {
    let mut presets: Vec<(PointId, Raw)> = Vec::new();
    loop {
        let mut setup = DeviceSetup::new("", &device.identity.model);
        if let Some(address) = address {
            setup.set_address(address);
        }
        setup.preset(&presets);
        setup.adopt_line(line);
        let copy = setup.start(None);
        let candidates =
            device.map().points().filter(|(id, _)| *id != device.map().roles.powered).filter(
                |(id, point)| point.settable && !point.view && presets.iter().all(|(set, _)| set != id),
            );
        let missing: Vec<_> = candidates
            .map(|(id, _)| (id, device.raw(id)))
            .filter(|(id, raw)| copy.raw(*id) != *raw)
            .collect();
        if missing.is_empty() {
            return presets;
        }
        presets.extend(missing);
        presets.sort_by_key(|(id, _)| *id);
    }
}
