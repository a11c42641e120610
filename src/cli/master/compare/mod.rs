//! `rbsim compare`: asks a real device and its model the same questions.

mod copy;
mod interview;
mod question;
mod twin;

use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use serde_json::json;

use self::{
    copy::Copy,
    interview::{Interview, Record},
    twin::Twin,
};
use super::{connection::Master, route::LinkArgs, target::Target};
use crate::{
    cli::{FAILED_VERDICT, print, print_json, table},
    profile::{parse_device, split_assignment},
    rtu::BROADCAST,
    sim::Error,
    text::{self, Invalid},
};

/// Marks a profile that may be replaced.
const SAVED_MARK: &str = "# Copied from a device by `rbsim compare`.\n";

#[derive(clap::Args)]
pub(in crate::cli) struct CompareArgs {
    /// MODEL@ADDRESS; the model may be the path of a device file
    device: String,
    /// Write a profile with the device's address, line, settings and readings
    #[arg(long, value_name = "PROFILE")]
    save: Option<PathBuf>,
    /// Also read what a read changes, such as the WRF07's stored buttons
    #[arg(long)]
    side_effects: bool,
    /// Choose a variant of the model, like firmware=metz
    #[arg(long = "set", value_name = "POINT=VALUE")]
    presets: Vec<String>,
    #[command(flatten)]
    pub(super) link: LinkArgs,
}

fn check_replaceable(path: &Path) -> Result<(), Error> {
    if path.is_file()
        && !fs::read(path).is_ok_and(|bytes| bytes.is_empty() || bytes.starts_with(SAVED_MARK.as_bytes()))
    {
        return Err(Error::Invalid(format!(
            "{} exists and is no earlier copy; remove it, or choose another name",
            path.display()
        )));
    }
    Ok(())
}

pub(super) async fn run(args: CompareArgs, json: bool) -> Result<u8, Error> {
    let target = Target::parse(&args.device)?;
    if target.map.is_none() {
        return Err(Error::Invalid(format!("name the model to compare with, like wr250@{}", target.address)));
    }
    let (model, address) = (parse_device(&args.device)?.0, target.address);
    let preset = |word: &String| {
        split_assignment(word).and_then(|(point, value)| model.assignment(point, &value.into()))
    };
    let presets = args.presets.iter().map(preset).collect::<Result<Vec<_>, _>>().map_err(Invalid)?;
    args.save.as_deref().map(check_replaceable).transpose()?;
    let timeout = args.link.timeout.unwrap_or(Duration::from_secs(1));
    let mut master = Master::new(args.link.route(target.usual_line())?, args.link.driver, timeout);
    if address == BROADCAST && !master.has_direct_units() {
        return Err(Error::Invalid("0 is the broadcast address; name the device's own".into()));
    }
    let line = master.line();
    let interview = Interview {
        master: &mut master,
        address,
        map: &model.map,
        allows_side_effects: args.side_effects,
        record: Record::default(),
    };
    let mut record = interview.hold().await?;
    record.times.sort();

    let mut twin = Twin::new(&model, address, line, &presets);
    let differences = twin.differences(&record);
    let assumptions =
        model.map.assumptions.iter().filter_map(|rule| Some((&rule.rule, twin.confirms(rule, &record)?)));
    let assumptions: Vec<_> = assumptions.collect();
    let copy = Copy::new(&model, address, line, &record, &presets);
    let nearer = if copy.differences() < differences.len() { copy.options() } else { Vec::new() };
    if let Some(path) = &args.save {
        let saved = fs::write(path, format!("{SAVED_MARK}\n{}", copy.profile()));
        saved.map_err(|error| {
            Error::Failed(format!("cannot write {}: {error}; choose another path", path.display()))
        })?;
    }
    let not_copied = if args.save.is_some() { copy.misses() } else { Vec::new() };
    let [shortest, median, longest] = [0, 1, 2].map(|half| record.times[half * (record.times.len() - 1) / 2]);
    let status = if differences.is_empty() { 0 } else { FAILED_VERDICT };

    if json {
        let assumptions =
            assumptions.iter().map(|(rule, confirmed)| json!({ "rule": rule, "confirmed": confirmed }));
        print_json(&json!({
            "model": model.map.model,
            "address": address,
            "agrees": differences.is_empty(),
            "questions": record.answers.len(),
            "differences": differences,
            "assumptions": assumptions.collect::<Vec<_>>(),
            "response_time": { "min": text::seconds(shortest), "median": text::seconds(median), "max": text::seconds(longest) },
            "skipped": record.skipped,
            "nearer_with": nearer,
            "not_copied": not_copied,
        }))?;
        return Ok(status);
    }
    let verb = if differences.is_empty() {
        "agrees with".into()
    } else {
        format!("differs in {} point(s) from", differences.len())
    };
    let mut out = format!(
        "Address {address} {verb} the {} model, over {} questions.\n",
        model.map.model,
        record.answers.len()
    );
    if !differences.is_empty() {
        let rows = differences
            .into_iter()
            .map(|difference| vec![difference.question, difference.device, difference.model]);
        out += &format!("\n{}\n", table::plain(&["asked for", "device", "model"], rows));
    }
    if !nearer.is_empty() {
        out += &format!("The model comes nearer with --set {}.\n", nearer.join(" --set "));
    }
    let millis = |time: Duration| format!("{:.1}", time.as_secs_f64() * 1e3);
    out += &format!(
        "Response time: {} ms, from {} to {}, with the link's own.\n",
        millis(median),
        millis(shortest),
        millis(longest)
    );
    for (rule, confirmed) in assumptions {
        out += &format!("Assumed rule {}: {rule}.\n", if confirmed { "confirmed" } else { "refuted" });
    }
    out += "Rules about writes and timing were not tried.\n";
    if !record.skipped.is_empty() {
        out += &format!(
            "Skipped without --side-effects, since a read changes them: {}.\n",
            text::list(&record.skipped)
        );
    }
    out.extend(args.save.map(|path| format!("Saved {}.\n", path.display())));
    if !not_copied.is_empty() {
        out += &format!("The copy shows other values for {}.\n", text::list(not_copied));
    }
    print(&out).map(|()| status)
}
