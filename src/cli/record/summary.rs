//! The result of a recording, as text and as JSON.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use serde_json::{Value as Json, json};

use super::models::Comparison;
use crate::{
    cli::table,
    record::{RecordedBus, Site},
    rtu::hex,
    text::{counted, printable, seconds, show_roughly},
};

const COLUMNS: [&str; 8] =
    ["address", "requests", "poll period", "reply time", "longest", "timeouts", "exceptions", "damaged"];

pub(super) struct Summary<'a> {
    site: &'a Site,
    pub(super) comparisons: Vec<Comparison>,
    pub(super) notes: Vec<String>,
    /// The profile that was saved.
    pub(super) profile: Option<PathBuf>,
}

impl<'a> Summary<'a> {
    pub(super) fn new(site: &'a Site) -> Self {
        let mut notes = site.notes.clone();
        for (address, device) in site.buses.iter().flat_map(|bus| &bus.devices) {
            notes.extend(device.unexpected_replies.iter().map(|(code, [request, reply])| {
                format!(
                    "Address {address} answers function {code:02} in an unexpected shape: {} got {}.",
                    hex(request),
                    hex(reply)
                )
            }));
        }
        Self { site, comparisons: Vec::new(), notes, profile: None }
    }

    pub(super) fn to_json(&self) -> Json {
        let has_times = !self.site.lacks_times;
        json!({
            "requests": self.site.exchanges,
            "duration": has_times.then(|| seconds(self.site.duration())),
            "buses": self.site.buses.iter().map(|bus| bus_json(bus, has_times)).collect::<Vec<_>>(),
            "models": self.comparisons,
            "notes": self.notes,
            "profile": self.profile.as_ref().map(|path| path.display().to_string()),
        })
    }

    pub(super) fn to_text(&self) -> String {
        let requests = counted(self.site.exchanges as usize, "request");
        let has_times = !self.site.lacks_times;
        let duration =
            if has_times { format!(" in {}", show_time(self.site.duration())) } else { String::new() };
        let mut out = format!("Heard {requests}{duration}.\n");
        for bus in &self.site.buses {
            out += &format!("\nOn {}:\n{}", printable(&bus.source), bus_table(bus, has_times));
            if bus.stray_damage > 0 {
                out += &format!("Damaged frames of no known address: {}.\n", bus.stray_damage);
            }
        }
        out += "\n";
        for Comparison { id, model, differences, .. } in &self.comparisons {
            if differences.is_empty() {
                out += &format!("{id} agrees with the {model} model.\n");
            } else {
                let rows = differences
                    .iter()
                    .map(|found| vec![found.question.clone(), found.device.clone(), found.model.clone()]);
                let table = table::plain(&["asked for", "device", "model"], rows);
                out += &format!("{id} differs from the {model} model:\n{table}\n");
            }
        }
        out.extend(self.notes.iter().map(|note| format!("{note}\n")));
        let copied: Vec<_> = self.site.buses.iter().filter(|bus| bus.has_answers()).collect();
        let Some(first_bus) = copied.first() else { return out };
        let Some(profile) = &self.profile else {
            return out + "To keep a copy of these devices, add --save DIR.\n";
        };
        // Port 0 gives each of several buses a free port.
        let port = if copied.len() == 1 { 5020 } else { 0 };
        let link = first_bus.link_flag.map_or(String::new(), |flag| format!(" {flag} {port}"));
        out + &format!("Saved. Run the copy with: rbsim {}{link}\n", shell_path(profile))
    }
}

/// A path that can be pasted into a shell. Windows shells know only double quotes.
fn shell_path(path: &Path) -> String {
    let text = path.display().to_string();
    if text.chars().all(|c| c.is_alphanumeric() || "-_.:/".contains(c) || std::path::is_separator(c)) {
        text
    } else if cfg!(windows) {
        format!("\"{text}\"")
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

fn bus_table(bus: &RecordedBus, has_times: bool) -> String {
    let show = |time: Option<Duration>| time.filter(|_| has_times).map_or("-".into(), show_time);
    let rows = bus.devices.iter().map(|(address, device)| {
        let counted = &device.statistics;
        let (mean, longest) = counted.reply_times().unzip();
        vec![
            address.to_string(),
            counted.requests.to_string(),
            show(device.poll_period()),
            show(mean),
            show(longest),
            counted.timeouts.to_string(),
            counted.exceptions.to_string(),
            counted.damaged_frames.to_string(),
        ]
    });
    table::plain(&COLUMNS, rows)
}

fn show_time(time: Duration) -> String {
    match time.as_secs_f64() {
        120.0.. => show_roughly(time),
        seconds @ 1.0.. => format!("{seconds:.2} s"),
        seconds => format!("{:.1} ms", seconds * 1e3),
    }
}

fn bus_json(bus: &RecordedBus, has_times: bool) -> Json {
    let addresses = bus.devices.iter().map(|(address, device)| {
        let counted = &device.statistics;
        json!({
            "address": address,
            "requests": counted.requests,
            "poll_period": device.poll_period().filter(|_| has_times).map(seconds),
            "reply_time": counted.reply_times().filter(|_| has_times).map(|(mean, max)| json!({ "mean": seconds(mean), "max": seconds(max) })),
            "timeouts": counted.timeouts,
            "exceptions": counted.exceptions,
            "damaged": counted.damaged_frames,
        })
    });
    json!({ "source": bus.source, "addresses": addresses.collect::<Vec<_>>(), "other_damaged": bus.stray_damage })
}
