//! `rbsim compare`: asks a real device and its model the same questions.

use std::{
    fs,
    io::{self, IsTerminal},
    path::{Path, PathBuf},
    time::Duration,
};

use super::{comparison::Comparison, link_args::LinkArgs};
use crate::{
    cli::print::{print, print_json, print_stderr},
    device::Model,
    exit_status::FAILED_VERDICT,
    master::{
        Target,
        compare::{DeviceCopy, DeviceReplies, Questioner, SimulatedDevice},
    },
    profile::{SAVED_PROFILE_NOTE, parse_device, split_assignment},
    rtu::BROADCAST,
    sim::Error,
    system_limits::cure_for_writing,
    text::{self, Files, Output},
};

/// The first line of a saved profile. `--save` replaces only a file that starts with it.
const SAVED_HEADER: &str = "# Copied from a device by `rbsim compare`.\n";

#[derive(clap::Args)]
pub(in crate::cli) struct CompareArgs {
    /// MODEL@ADDRESS; the model may be the path of a device file
    device: String,
    /// Write a profile with the device's address, line, settings and readings
    #[arg(long, value_name = "PROFILE")]
    save: Option<PathBuf>,
    /// Also read points that change when they are read, such as the WRF07's stored buttons
    #[arg(long)]
    side_effects: bool,
    /// Choose a variant of the model, like firmware=metz
    #[arg(long = "set", value_name = "POINT=VALUE")]
    presets: Vec<String>,
    #[command(flatten)]
    pub(super) link: LinkArgs,
}

fn check_save(path: &Path, model: &Model) -> Result<(), Error> {
    if model.map.points().all(|(_, point)| point.places.is_empty()) {
        return Err(Error::Invalid(format!(
            "the model {} has no points in registers, so --save would copy nothing; compare with a device file \
             that lists them",
            model.map.model
        )));
    }
    let output = Output { flag: "--save", path, is_own: |head| head.starts_with(SAVED_HEADER.as_bytes()) };
    if output.holds_other_contents() {
        return Err(Error::Invalid(format!(
            "{} exists and was not written by --save; remove it, or choose another name",
            path.display()
        )));
    }
    let mut files = Files::default();
    if let Some(device_file) = &model.path {
        files.reads("the device file", device_file);
    }
    files.writes(output);
    Ok(files.check()?)
}

fn save(path: &Path, copy: &DeviceCopy<'_>) -> Result<(), Error> {
    // What goes to stdout or a pipe is most likely kept in the working directory.
    let is_stream = path == Path::new("/dev/stdout") || (path.exists() && !path.is_file());
    let folder = if is_stream { Path::new("") } else { path.parent().unwrap_or(Path::new("")) };
    let profile = format!("{SAVED_HEADER}{SAVED_PROFILE_NOTE}\n{}", copy.profile(folder));
    let write = || {
        if is_stream {
            return fs::write(path, &profile);
        }
        // Half a profile would load, with the rest of the points at their defaults.
        text::replace(&path.canonicalize().unwrap_or_else(|_| path.into()), profile.as_bytes())
    };
    write().map_err(|error| {
        Error::Failed(format!("cannot write {}: {error}; {}", path.display(), cure_for_writing(&error)))
    })
}

/// Rewrites the last line of a terminal.
fn show_progress(text: &str) {
    if io::stderr().is_terminal() {
        print_stderr(&format!("\r\x1B[K{text}"));
    }
}

pub(super) async fn run(args: CompareArgs, json: bool) -> Result<u8, Error> {
    let target = Target::parse(&args.device)?;
    if target.map.is_none() {
        return Err(Error::Invalid(format!("name the model to compare with, like wr250@{}", target.address)));
    }
    let (model, _) = parse_device(&args.device)?;
    let address = target.address;
    let preset = |word: &String| {
        let (point, value) = split_assignment(word).map_err(Error::invalid)?;
        model.assignment(point, &value.into()).map_err(Error::invalid)
    };
    let presets = args.presets.iter().map(preset).collect::<Result<Vec<_>, _>>()?;
    if let Some(path) = &args.save {
        check_save(path, &model)?;
    }
    let mut master = args.link.master(args.link.route(target.default_line())?, Duration::from_secs(1));
    if address == BROADCAST && !master.is_modbus_tcp() {
        return Err(Error::Invalid("0 is the broadcast address; name the device's own".into()));
    }
    let line = master.line();
    let questioner = Questioner {
        master: &mut master,
        address,
        map: &model.map,
        allows_side_effects: args.side_effects,
        show_progress,
        replies: DeviceReplies::default(),
    };
    let replies = questioner.run().await?;
    show_progress("");

    let mut simulated = SimulatedDevice::new(&model, address, line, &presets);
    let differences = simulated.differences(&replies);
    let mut assumptions = Vec::new();
    for assumption in &model.map.assumptions {
        if let Some(is_confirmed) = simulated.confirms(assumption, &replies) {
            assumptions.push((&*assumption.rule, is_confirmed));
        }
    }
    let copy = DeviceCopy::new(&model, address, line, &replies, &presets);
    let closer_options =
        if copy.difference_count() < differences.len() { copy.options() } else { Vec::new() };
    let mut not_copied = Vec::new();
    if let Some(path) = &args.save {
        save(path, &copy)?;
        not_copied = copy.not_copied();
    }
    let comparison = Comparison {
        model: &model.map.model,
        address,
        replies: &replies,
        differences,
        assumptions,
        closer_options,
        saved_to: args.save.as_deref(),
        not_copied,
    };
    if json { print_json(&comparison.to_json()) } else { print(&comparison.to_text()) }?;
    Ok(if comparison.differences.is_empty() { 0 } else { FAILED_VERDICT })
}
