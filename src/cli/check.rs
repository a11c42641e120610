//! `rbsim check`.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::print::{print, print_json, print_warnings};
use crate::{
    device::Model,
    profile::{Config, DeviceSpec, Plan, has_device_file_keys, load_test_plan},
    sim::Error,
    text::{Invalid, Source, counted},
    trial::TestPlan,
};

fn is_device_file(source: &Source) -> Result<bool, Invalid> {
    source.parse(has_device_file_keys)
}

#[derive(clap::Args)]
pub(super) struct CheckArgs {
    /// A file that ends with .csv, .tsv or .xlsx is a test plan for the devices of the other files
    #[arg(required_unless_present = "test_plan")]
    files: Vec<PathBuf>,
    /// A test plan with any name
    #[arg(long, value_name = "FILE")]
    test_plan: Vec<PathBuf>,
    /// A device for the test plans
    #[arg(long = "device", value_name = "MODEL[@ADDRESS[-LAST]]")]
    devices: Vec<String>,
}

pub(super) fn run(args: CheckArgs, json: bool) -> Result<(), Error> {
    let is_table = |path: &PathBuf| {
        let extension = path.extension().unwrap_or_default();
        ["csv", "tsv", "xlsx"].iter().any(|known| extension.eq_ignore_ascii_case(known))
    };
    let (mut test_plans, files): (Vec<_>, Vec<_>) = args.files.into_iter().partition(is_table);
    test_plans.extend(args.test_plan);
    files.iter().try_for_each(|file| check(file, json))?;
    if test_plans.is_empty() {
        return Ok(());
    }
    if files.is_empty() && args.devices.is_empty() {
        return Err(Error::Invalid(format!(
            "a test plan is checked against its devices; name them too, as in `rbsim check bus.toml {}`, or with --device",
            test_plans[0].display()
        )));
    }
    let mut config =
        Config { devices: args.devices.into_iter().map(DeviceSpec::Text).collect(), ..Config::default() };
    files.iter().try_for_each(|file| add_file(&mut config, file))?;
    let directory = Plan::new(config)?.directory;
    for path in test_plans {
        let TestPlan { file: (name, _), rows, warnings } = load_test_plan(&path, &directory)?;
        print_warnings(&warnings);
        if json {
            print_json(&json!({ "file": name, "rows": rows.len(), "warnings": warnings }))?;
        } else {
            print(&format!("{name} is valid: a test plan with {}\n", counted(rows.len(), "row")))?;
        }
    }
    Ok(())
}

/// Adds a device file, or the profile.
pub(super) fn add_file(config: &mut Config, path: &Path) -> Result<(), Error> {
    let source = Source::read(path)?;
    if is_device_file(&source)? {
        config.devices.push(DeviceSpec::Text(path.display().to_string()));
    } else if config.profile.is_none() {
        config.use_profile(source, path);
    } else {
        return Err(Error::Invalid(format!(
            "{} is a second profile; a run takes one, so leave it out, or copy its tables into the first",
            path.display()
        )));
    }
    Ok(())
}

fn check(path: &Path, json: bool) -> Result<(), Error> {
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
            let points = map.count_of_own_points();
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
