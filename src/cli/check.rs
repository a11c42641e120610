//! `rbsim check`.

use std::path::Path;

use serde_json::json;

use super::{print, print_json};
use crate::{
    device::Model,
    profile::{Config, Plan},
    sim::Error,
    text::Source,
};

pub(super) fn check(path: &Path, json: bool) -> Result<(), Error> {
    let source = Source::read(path)?;
    let is_device_file = source.parse(|root| Ok(root.entries()?.iter().any(|item| item.key == "point")))?;
    let name = source.name().to_owned();
    let (words, facts) = if is_device_file {
        let map = Model::from_source(&source)?.map;
        let points = map.points().len();
        (
            format!("the model {} with {points} points", map.model),
            json!({ "file": name, "model": map.model, "points": points }),
        )
    } else {
        let mut config = Config::default();
        config.use_profile(source, path);
        let plan = Plan::new(config)?;
        plan.default_lines()?;
        let (buses, devices) = (plan.buses.len(), plan.directory.places().count());
        (
            format!("{devices} device(s) on {buses} bus(es)"),
            json!({ "file": name, "buses": buses, "devices": devices }),
        )
    };
    if json { print_json(&facts) } else { print(&format!("{name} is valid: {words}\n")) }
}
