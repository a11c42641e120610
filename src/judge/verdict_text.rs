//! The verdict as text for a terminal or a log.

use std::{
    fmt::{self, Write},
    time::Duration,
};

use super::{conclusion::Conditions, finding::Finding, trial_text, verdict::Verdict};
use crate::text::{counted, list, show_duration};

/// Beyond this many devices, those without requests share one line.
const LISTED_DEVICES: usize = 20;

/// Its last line agrees with [`Verdict::passed`].
impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, Conditions { is_strict: true, command_status: None })
    }
}

impl Verdict {
    pub(crate) fn to_text(&self, conditions: Conditions) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = self.write(&mut text, conditions);
        text
    }

    /// The heading of the devices' longest gaps. A trial's troubles make gaps of their own, which are left out.
    pub(crate) fn gap_heading(&self) -> &'static str {
        if self.trial.is_some() { "longest undisturbed gap" } else { "longest gap" }
    }

    fn write(&self, out: &mut impl Write, conditions: Conditions) -> fmt::Result {
        writeln!(out, "Verdict on the master")?;
        self.write_devices(out)?;
        for expectation in &self.expectations {
            let outcome = expectation.outcome.name();
            writeln!(out, "  expectation {outcome}: {}\n    {}", expectation.name, expectation.message)?;
        }
        self.write_advice(out)?;
        self.findings.iter().try_for_each(|finding| writeln!(out, "  {finding}"))?;
        self.test_plan.iter().try_for_each(|report| write!(out, "{report}"))?;
        self.survey.iter().try_for_each(|survey| write!(out, "{survey}"))?;
        if let Some(report) = &self.trial {
            trial_text::write(out, report)?;
        }
        writeln!(out, "{}", self.conclusion(conditions))
    }

    fn write_devices(&self, out: &mut impl Write) -> fmt::Result {
        let time = |seconds: Option<f64>| {
            seconds.map_or("-".into(), |seconds| show_duration(Duration::from_secs_f64(seconds)))
        };
        let is_short_list = self.devices.len() <= LISTED_DEVICES;
        let listed: Vec<_> =
            self.devices.iter().filter(|device| device.requests > 0 || is_short_list).collect();
        let id_width = listed.iter().map(|device| device.id.chars().count()).fold(6, usize::max);
        let gap_width = self.gap_heading().len();
        let mut write_row = |id: &str, requests: &str, gap: &str, watchdog: &str| {
            writeln!(out, "  {id:id_width$}  {requests:>8}  {gap:>gap_width$}  {watchdog:>9}")
        };
        write_row("device", "requests", self.gap_heading(), "watchdog")?;
        for device in &listed {
            write_row(
                &device.id,
                &device.requests.to_string(),
                &time(device.longest_gap),
                &time(device.watchdog),
            )?;
        }
        if listed.len() < self.devices.len() {
            writeln!(out, "  {} got no request.", counted(self.devices.len() - listed.len(), "device"))?;
        }
        Ok(())
    }

    /// Advice with the same kind and cure is told once, with one example.
    fn write_advice(&self, out: &mut impl Write) -> fmt::Result {
        let mut groups: Vec<Vec<&Finding>> = Vec::new();
        for advice in &self.advice {
            match groups.iter_mut().find(|group| group[0].kind == advice.kind && group[0].cure == advice.cure)
            {
                Some(group) => group.push(advice),
                None => groups.push(vec![advice]),
            }
        }
        for group in groups {
            let Finding { kind, example, cure, allowed, .. } = group[0];
            let subjects = list(group.iter().map(|advice| advice.subject()));
            let allowed = if *allowed { " (allowed)" } else { "" };
            writeln!(out, "  advice: {kind} on {subjects}{allowed}: {example}\n    cure: {cure}")?;
        }
        Ok(())
    }
}
