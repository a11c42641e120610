//! The verdict on the master, as data and in words.

use std::{fmt, time::Duration};

use serde::Serialize;

use super::{Glitch, Policy, Report, Ruling, TrialResult, Trouble};
use crate::{
    bus::Excerpt,
    scenario::{Expectation, Outcome},
    text::{list, show_duration},
};

/// One kind of mistake that the master made with one device or bus.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The kind, such as `watchdog-expired`, as `--allow` names it.
    pub kind: &'static str,
    /// The name of the bus.
    pub bus: String,
    /// The id of the device, if the mistake concerns one.
    pub device: Option<String>,
    /// The addresses that were asked for, if no device is there.
    pub addresses: Vec<u8>,
    /// How often it happened.
    pub count: u64,
    /// The device time of the first example, in seconds.
    pub first_at: f64,
    /// The first example, in words.
    pub example: String,
    /// What is likely to mend it.
    pub cure: String,
    /// Whether this kind is allowed.
    pub allowed: bool,
    #[serde(skip)]
    pub(crate) traffic: Excerpt,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct DeviceReport {
    pub(crate) id: String,
    pub(crate) bus: String,
    pub(crate) requests: u64,
    pub(crate) longest_gap: Option<f64>,
    pub(crate) watchdog: Option<f64>,
}

/// What the master has done so far, and what it did wrong. Displays as a report.
#[derive(Clone, Debug)]
pub struct Verdict {
    pub(crate) devices: Vec<DeviceReport>,
    pub(crate) findings: Vec<Finding>,
    pub(crate) advice: Vec<Finding>,
    /// One of the findings is of a kind that the user has denied.
    pub(super) has_denied: bool,
    pub(crate) expectations: Vec<Expectation>,
    pub(crate) trial: Option<Report>,
}

impl Verdict {
    pub(crate) fn empty() -> Self {
        Self {
            devices: Vec::new(),
            findings: Vec::new(),
            advice: Vec::new(),
            has_denied: false,
            expectations: Vec::new(),
            trial: None,
        }
    }

    pub(crate) fn add_trial(&mut self, mut report: Report, policy: &Policy) {
        for result in &mut report.results {
            result.allowed = policy.ruling(result.kind) == Some(Ruling::Allow);
        }
        let kind = Trouble::LateReply.name();
        for Glitch { bus, device, at, example, traffic } in std::mem::take(&mut report.glitches) {
            let is_denied = policy.ruling(kind) == Some(Ruling::Deny);
            self.has_denied |= is_denied;
            let list = if is_denied { &mut self.findings } else { &mut self.advice };
            list.push(Finding {
                kind,
                bus,
                device: Some(device),
                addresses: Vec::new(),
                count: 1,
                first_at: at,
                example,
                cure: "after a timeout, ask again for the same data, or distrust the next reply: RTU replies do \
                       not say which request they answer"
                    .into(),
                allowed: policy.ruling(kind) == Some(Ruling::Allow),
                traffic,
            });
        }
        self.trial = Some(report);
    }

    /// The troubles of the latest trial that have been decided, each on one device.
    pub fn trials(&self) -> &[TrialResult] {
        self.trial.as_ref().map_or(&[], |report| &report.results)
    }

    /// The master's mistakes, allowed ones included.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// What the master could do better. It fails nothing; a kind that is denied is among the findings instead.
    pub fn advice(&self) -> &[Finding] {
        &self.advice
    }

    /// Whether every expectation of the profile was met, every finding is allowed, and a trial, if there is
    /// one, has run to its end with no failure that is not allowed.
    pub fn passed(&self) -> bool {
        self.demands_met() && self.findings.iter().all(|finding| finding.allowed)
    }

    /// Whether a run without `--strict` passes.
    pub(crate) fn passed_leniently(&self) -> bool {
        self.demands_met() && !self.has_denied
    }

    fn demands_met(&self) -> bool {
        self.expectations.iter().all(|expectation| expectation.outcome == Outcome::Passed)
            && self.trial.as_ref().is_none_or(Report::passed)
    }

    pub(crate) fn to_json(&self) -> serde_json::Value {
        serde_json::json!({
            "passed": self.passed(),
            "devices": self.devices,
            "findings": self.findings,
            "advice": self.advice,
            "expectations": self.expectations,
            "trial": self.trial.as_ref().map(Report::to_json),
            "trials": self.trials(),
        })
    }
}

impl Finding {
    fn subject(&self) -> &str {
        self.device.as_ref().unwrap_or(&self.bus)
    }

    pub(crate) fn title(&self) -> String {
        let title = format!("{} on {}", self.kind, self.subject());
        if self.addresses.is_empty() { title } else { format!("{title} at {}", list(&self.addresses)) }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let allowed = if self.allowed { ", allowed" } else { "" };
        writeln!(f, "{} ({}x{allowed})", self.title(), self.count)?;
        write!(f, "    first at {:.3} s: {}\n    cure: {}", self.first_at, self.example, self.cure)
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// Beyond this many devices, those without requests share one line.
        const LISTED: usize = 20;
        /// And beyond this many, advice of one kind.
        const ADVICE_SHOWN: usize = 2;
        let time = |seconds: Option<f64>| {
            seconds.map_or("-".into(), |seconds| show_duration(Duration::from_secs_f64(seconds)))
        };
        let listed: Vec<_> = self
            .devices
            .iter()
            .filter(|device| device.requests > 0 || self.devices.len() <= LISTED)
            .collect();
        let width = listed.iter().map(|device| device.id.chars().count()).fold(6, usize::max);
        writeln!(
            f,
            "Verdict on the master\n  {:width$}  {:>8}  {:>11}  {:>9}",
            "device", "requests", "longest gap", "watchdog"
        )?;
        for device in &listed {
            writeln!(
                f,
                "  {:width$}  {:>8}  {:>11}  {:>9}",
                device.id,
                device.requests,
                time(device.longest_gap),
                time(device.watchdog)
            )?;
        }
        if listed.len() < self.devices.len() {
            writeln!(f, "  {} devices got no request.", self.devices.len() - listed.len())?;
        }
        for expectation in &self.expectations {
            writeln!(
                f,
                "  expectation {}: {}\n    {}",
                expectation.outcome.name(),
                expectation.name,
                expectation.message
            )?;
        }
        for same_kind in self.advice.chunk_by(|a, b| a.kind == b.kind) {
            same_kind.iter().take(ADVICE_SHOWN).try_for_each(|advice| writeln!(f, "  advice: {advice}"))?;
            if let Some(rest) = same_kind.get(ADVICE_SHOWN..).filter(|rest| !rest.is_empty()) {
                let subjects = list(rest.iter().map(Finding::subject));
                writeln!(f, "  advice: {} on {} more: {subjects}", rest[0].kind, rest.len())?;
            }
        }
        self.findings.iter().try_for_each(|finding| writeln!(f, "  {finding}"))?;
        if self.findings.is_empty() {
            writeln!(f, "  No findings.")?;
        }
        self.trial.iter().try_for_each(|report| report.fmt(f))
    }
}
