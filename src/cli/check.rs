//! `rbsim check`.

use std::path::Path;

use serde_json::json;

use super::{print, print_json, warn_of};
use crate::{
    device::Model,
    profile::{Config, DeviceSpec, Plan},
    sim::Error,
    text::{Invalid, Source},
};

/// And not a profile.
pub(super) fn is_device_file(source: &Source) -> Result<bool, Invalid> {
    source.parse(|root| Ok(root.entries()?.iter().any(|item| ["point", "gaps"].contains(&item.key))))
}

pub(super) fn check(path: &Path, json: bool) -> Result<(), Error> {
    let source = Source::read(path)?;
    let name = source.name().to_owned();
    let mut config = Config::default();
    let model = is_device_file(&source)?.then(|| Model::from_source(&source)).transpose()?;
    match &model {
        Some(model) => config.devices.push(DeviceSpec::loaded(model.clone())),
        None => config.use_profile(source, path),
    }
    let plan = Plan::new(config)?;
    plan.default_lines()?;
    let warnings = plan.warnings();
    warn_of(warnings.iter().copied());
    let (words, mut facts) = match model.map(|model| model.map) {
        Some(map) => {
            let points = map.points().len();
            let words = format!("the model {} with {points} points", map.model);
            (words, json!({ "file": name, "model": map.model, "points": points }))
        }
        None => {
            let (buses, devices) = (plan.buses.len(), plan.directory.places().count());
            let words = format!("{devices} device(s) on {buses} bus(es)");
            (words, json!({ "file": name, "buses": buses, "devices": devices }))
        }
    };
    if !warnings.is_empty() {
        facts["warnings"] = json!(warnings);
    }
    if json { print_json(&facts) } else { print(&format!("{name} is valid: {words}\n")) }
}
