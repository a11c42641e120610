//! Writes the present state as a profile.

use crate::{
    bus::Bus,
    device::{
        Device, Setup,
        map::{PointId, Raw},
    },
    rtu::Line,
};

/// One bus and its devices as TOML. Links are left out, since the running rbsim has them in use.
pub(crate) fn export_bus(bus: &Bus) -> String {
    let (line, name) = (bus.line(), toml::Value::from(&*bus.name));
    let (baud, parity, stop_bits) = (line.baud, line.parity.name(), line.stop_bits);
    let mut out =
        format!("[[bus]]\nname = {name}\nbaud = {baud}\nparity = \"{parity}\"\nstop_bits = {stop_bits}\n");
    for device in bus.devices() {
        let (id, model) = (&device.identity.id, &device.identity.model);
        let model_name =
            model.path.as_ref().map_or(model.map.model.clone(), |path| path.display().to_string());
        let [model_name, id] = [&model_name, id].map(|text| toml::Value::from(text.as_str()));
        out += &format!("\n[[device]]\nmodel = {model_name}\nid = {id}\nbus = {name}\n");
        let address = device.is_commissioned().then_some(device.presence().address);
        out.extend(address.map(|address| format!("address = {address}\n")));
        if !device.is_powered() {
            out += "powered = false\n";
        }
        let presets = presets(device, address, line).into_iter().map(|(id, raw)| {
            let point = model.map.point(id);
            (point.name.clone(), point.lossless_value(&raw).to_toml())
        });
        let presets: toml::Table = presets.collect();
        if !presets.is_empty() {
            out += &format!("\n[device.set]\n{presets}");
        }
    }
    out + "\n"
}

/// The presets that start a new device with this one's values.
///
/// One preset can move other points, so this starts a copy and adds what still differs until nothing does.
fn presets(device: &Device, address: Option<u8>, line: Line) -> Vec<(PointId, Raw)> {
    let mut presets: Vec<(PointId, Raw)> = Vec::new();
    loop {
        let mut setup = Setup::new("", &device.identity.model);
        address.into_iter().for_each(|address| setup.set_address(address));
        setup.preset(&presets);
        setup.adopt_line(line);
        let copy = setup.start(None);
        let candidates = device
            .map()
            .points()
            .filter(|(id, point)| point.settable && !point.view && presets.iter().all(|(set, _)| set != id));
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
