//! `rbsim check`.

use std::path::Path;

use serde_json::json;

use super::print::{print, print_json, print_warnings};
use crate::{
    device::Model,
    profile::{Config, DeviceSpec, Plan, has_device_file_keys},
    sim::Error,
    text::{Invalid, Source, counted},
};

pub(super) fn is_device_file(source: &Source) -> Result<bool, Invalid> {
    source.parse(has_device_file_keys)
}

pub(super) fn check(path: &Path, json: bool) -> Result<(), Error> {
    let source = Source::read(path)?;
    let name = source.name().to_owned();
    let mut config = Config::default();
    let model = if is_device_file(&source)? { Some(Model::from_source(&source)?) } else { None };
    match &model {
        Some(model) => config.devices.push(DeviceSpec::loaded(model.clone())),
        None => config.use_profile(source, path),
    }
    let plan = Plan::new(config)?;
    plan.default_lines()?;
    let warnings = plan.warnings();
    print_warnings(warnings.iter().copied());
    let (summary, mut summary_json) = match model.map(|model| model.map) {
        Some(map) => {
            let points = map.points().len();
            let summary = format!("the model {} with {}", map.model, counted(points, "point"));
            (summary, json!({ "file": name, "model": map.model, "points": points }))
        }
        None => {
            let buses = plan.buses.len();
            let devices = plan.directory.device_refs().count();
            let summary = format!(
                "{} on {buses} bus{}",
                counted(devices, "device"),
                if buses == 1 { "" } else { "es" }
            );
            (summary, json!({ "file": name, "buses": buses, "devices": devices }))
        }
    };
    if !warnings.is_empty() {
        summary_json["warnings"] = json!(warnings);
    }
    if json { print_json(&summary_json) } else { print(&format!("{name} is valid: {summary}\n")) }
}
