//! `rbsim init`: prints a commented profile for some devices.

use serde_json::json;

use super::{
    print::{print, print_json, print_warnings},
    table,
};
use crate::{
    device::{
        DeviceSetup, Model,
        map::{Kind, Map, Point},
    },
    profile::{Config, DeviceSpec, LineOptions, Plan, parse_device},
    rtu::Line,
    sim::Error,
    text::printable,
};

/// How many points are shown of a device file that has no `main_points`.
const DEFAULT_POINT_COUNT: usize = 8;

const HEADER: &str = "\
# A profile for rbsim. Save it as bus.toml, and run it with `rbsim bus.toml`.
# To use a setting, remove the # before it. Values are in the point's unit, and registers count from 0.
";

#[derive(clap::Args)]
pub(super) struct InitArgs {
    /// The devices. MODEL may be the path of a device file [default: all five models, at 1..5]
    #[arg(value_name = "MODEL[@ADDRESS[-LAST]]")]
    devices: Vec<String>,
    /// The master's line settings, like "9600 8E1" [default: the first device's]
    #[arg(long, value_name = "SETTINGS")]
    line: Option<LineOptions>,
}

pub(super) fn run(InitArgs { mut devices, line }: InitArgs, json: bool) -> Result<(), Error> {
    if devices.is_empty() {
        devices = Model::names().zip(1..).map(|(model, address)| format!("{model}@{address}")).collect();
    }
    // Checked as a run would be, so that no profile is printed that rbsim then refuses.
    let mut config =
        Config { devices: devices.iter().cloned().map(DeviceSpec::Text).collect(), ..Config::default() };
    config.options.line = line.unwrap_or_default();
    let plan = Plan::new(config)?;
    let lines = plan
        .default_lines()
        .map_err(|error| Error::Invalid(format!("{error}, as in `--line \"9600 8E1\"`")))?;
    print_warnings(plan.warnings());

    let mut profile = format!("{HEADER}\n{}", run_and_bus(lines[0], line.is_some()));
    for spec in &devices {
        profile += &device_table(spec)?;
    }
    if json { print_json(&json!({ "profile": profile })) } else { print(&profile) }
}

/// Lines of TOML, with their comments in one column.
fn commented<const N: usize>(lines: [(&str, &str); N]) -> String {
    table::plain(&[], lines.map(|(setting, comment)| vec![setting.into(), format!("# {comment}")]))
}

fn run_and_bus(line: Line, is_line_given: bool) -> String {
    let run = commented([
        ("# control = 8502", "Serves the panel, and lets `rbsim get` and `rbsim set` reach the run"),
        ("# state = \"state\"", "Keeps the devices' EEPROMs in this folder"),
    ]);
    let line = format!("{}line = \"{line}\"", if is_line_given { "" } else { "# " });
    let bus = commented([
        (&line, "The master's line settings"),
        ("# port = \"/dev/ttyUSB0\"", "A real serial port. With no `port` or `tcp`, rbsim makes a pty."),
        ("# tcp = 5020", "Modbus TCP, as through a gateway"),
    ]);
    format!("{run}\n[bus]\n{bus}")
}

fn device_table(spec: &str) -> Result<String, Error> {
    let (model, addresses) = parse_device(spec)?;
    let map = &model.map;
    let name = match (&model.path, addresses, spec.rsplit_once('@')) {
        (None, ..) => &map.model,
        (Some(_), Some(_), Some((path, _))) => path,
        (Some(_), ..) => spec,
    };
    let mut out = format!("\n# {}\n[[device]]\nmodel = {}", map.title, toml::Value::from(name));
    if model.path.is_some() {
        out += "  # A relative path starts from this profile's folder";
    }
    out += &match addresses {
        Some((first, last)) if first == last => format!("\naddress = {first}\n"),
        Some((first, last)) => format!("\naddress = \"{first}-{last}\"\n"),
        None => format!("\n{}", optional_address(&model)),
    };

    let points = main_points(map);
    let presets = table::plain(&[], points.iter().filter_map(|point| preset_row(point)));
    if !presets.is_empty() {
        out += &format!("\n[device.set]  # `rbsim describe {}` lists all of its points\n", printable(name));
        out += &presets;
    }
    let results = points.iter().filter(|point| !point.settable);
    let results = table::plain(&[], results.map(|point| vec![format!("#   {}", point.name), explain(point)]));
    if !results.is_empty() {
        out += &format!("# The device itself sets these:\n{results}");
    }
    Ok(out)
}

fn optional_address(model: &Model) -> String {
    let (lowest, highest) = model.map.address_range();
    let device = DeviceSetup::new("", model).start(None);
    if device.is_commissioned() {
        return format!("# address = {}  # {lowest}..{highest}\n", device.reachability().address);
    }
    format!("# address = {lowest}  # {lowest}..{highest}. Without one, the device starts factory-new.\n")
}

/// The points that the model names, or else its first ones that can be preset, with inputs before the rest.
fn main_points(map: &Map) -> Vec<&Point> {
    if !map.main_points.is_empty() {
        return map.main_points.iter().map(|&id| map.point(id)).collect();
    }
    let roles = &map.roles;
    let set_elsewhere =
        [Some(roles.powered), Some(roles.address), Some(roles.baud), Some(roles.parity), roles.stop_bits];
    let mut points = Vec::new();
    for (id, point) in map.points() {
        if point.settable && !set_elsewhere.contains(&Some(id)) {
            points.push(point);
        }
    }
    points.sort_by_key(|point| point.kind != Kind::Input);
    points.truncate(DEFAULT_POINT_COUNT);
    points
}

/// A preset of the point's default, as a comment. `None` if it cannot be preset, or would not fit on one line.
fn preset_row(point: &Point) -> Option<Vec<String>> {
    let preset =
        toml::Table::from_iter([(point.name.clone(), point.lossless_value(&point.default).to_toml())]);
    let preset = preset.to_string().trim_end().to_owned();
    if !point.settable || preset != printable(&preset) {
        return None;
    }
    Some(vec![format!("# {preset}"), format!("# {}", explain(point))])
}

/// The point's description, its values with their unit, and where a master finds it.
fn explain(point: &Point) -> String {
    let mut facts = Vec::new();
    if point.settable {
        facts.push(point.allowed());
    }
    if !point.unit.is_empty() && !facts.iter().any(|values| values.contains(&point.unit)) {
        facts.push(format!("in {}", point.unit));
    }
    facts.extend(point.places.first().map(|(table, address)| format!("{} {address}", table.noun())));
    let facts = facts.join("; ");
    printable(&match (&*point.description, &*facts) {
        (text, "") | ("", text) => text.to_owned(),
        (description, facts) => format!("{description} ({facts})"),
    })
}
