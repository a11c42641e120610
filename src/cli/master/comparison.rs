//! The result of `rbsim compare`, as text and as JSON.

use std::{path::Path, time::Duration};

use serde_json::{Value as Json, json};

use crate::{
    cli::table,
    master::compare::{DeviceReplies, Difference},
    text::{self, seconds},
};

/// How a real device compares with its model.
pub(super) struct Comparison<'a> {
    pub(super) model: &'a str,
    pub(super) address: u8,
    pub(super) replies: &'a DeviceReplies,
    pub(super) differences: Vec<Difference>,
    /// Each assumed rule that was tested, and whether the device confirmed it.
    pub(super) assumptions: Vec<(&'a str, bool)>,
    /// The options for `--set` with which the model has fewer differences.
    pub(super) closer_options: Vec<String>,
    pub(super) saved_to: Option<&'a Path>,
    pub(super) not_copied: Vec<&'a str>,
}

impl Comparison<'_> {
    /// The shortest, the median and the longest.
    fn response_times(&self) -> [Duration; 3] {
        let mut times = self.replies.response_times.clone();
        times.sort();
        let last = times.len() - 1;
        [times[0], times[last / 2], times[last]]
    }

    pub(super) fn to_json(&self) -> Json {
        let [shortest, median, longest] = self.response_times();
        let assumptions =
            self.assumptions.iter().map(|(rule, confirmed)| json!({ "rule": rule, "confirmed": confirmed }));
        json!({
            "model": self.model,
            "address": self.address,
            "agrees": self.differences.is_empty(),
            "questions": self.replies.answers.len(),
            "differences": self.differences,
            "assumptions": assumptions.collect::<Vec<_>>(),
            "response_time": { "min": seconds(shortest), "median": seconds(median), "max": seconds(longest) },
            "skipped": self.replies.skipped,
            "nearer_with": self.closer_options,
            "not_copied": self.not_copied,
        })
    }

    pub(super) fn to_text(&self) -> String {
        let Self { model, address, replies, differences, .. } = self;
        let verb = match differences.len() {
            0 => "agrees with".into(),
            count => format!("differs in {} from", text::counted(count, "point")),
        };
        let mut out = format!(
            "Address {address} {verb} the {model} model, over {} questions.\n",
            replies.answers.len()
        );
        if !differences.is_empty() {
            let rows = differences.iter().map(|Difference { question, device, model }| {
                vec![question.clone(), device.clone(), model.clone()]
            });
            out += &format!("\n{}\n", table::plain(&["asked for", "device", "model"], rows));
        }
        if !self.closer_options.is_empty() {
            out += &format!("The model comes nearer with --set {}.\n", self.closer_options.join(" --set "));
        }
        let [shortest, median, longest] = self.response_times().map(|time| time.as_secs_f64() * 1e3);
        out += &format!(
            "Response time: {median:.1} ms, from {shortest:.1} to {longest:.1}, including the link's delay.\n"
        );
        for &(rule, is_confirmed) in &self.assumptions {
            out += &format!("Assumed rule {}: {rule}.\n", if is_confirmed { "confirmed" } else { "refuted" });
        }
        out += "Rules about writes and timing were not tried.\n";
        if !replies.skipped.is_empty() {
            out += &format!(
                "Skipped without --side-effects, since a read changes them: {}.\n",
                text::list(&replies.skipped)
            );
        }
        if let Some(path) = self.saved_to {
            out += &format!("Saved {}, with no link or scenario.\n", path.display());
        }
        if !self.not_copied.is_empty() {
            out += &format!(
                "The copy does not have the device's values for {}.\n",
                text::list(&self.not_copied)
            );
        }
        out
    }
}
