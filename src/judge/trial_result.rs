//! The result of one case of a trial.

use serde::Serialize;

use crate::bus::Excerpt;

/// How one trouble on one device has turned out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TrialOutcome {
    /// The trouble reached the master, and the master did all that it must.
    Passed,
    /// The master did not recover, or did harm on the way.
    Failed,
    /// The trouble does not apply or never reached the master, so nothing was shown.
    Skipped,
}

/// One trouble on one device.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TrialResult {
    /// The trouble, such as `power-dip`, as `--trial` and `--allow` name it.
    pub kind: &'static str,
    /// The id of the device.
    pub device: String,
    /// How it has turned out.
    pub outcome: TrialOutcome,
    /// What happened and what the master did, or why it was skipped. A failure has more lines, with the cure.
    pub message: String,
    /// Whether a failure of this kind is allowed.
    pub allowed: bool,
    /// Whether a traced value or a steady output could have shown a mistake. If not, a pass means only that
    /// the master survived.
    pub values_checked: bool,
    /// The master's slowest recovery in a case that it passed, in seconds.
    pub(crate) recovery: Option<f64>,
    #[serde(skip)]
    pub(crate) failure: Option<FailureDetails>,
}

/// Why one case failed, and what to do about it.
#[derive(Clone, Debug)]
pub(crate) struct FailureDetails {
    /// Failures with the same cause have the same text here. It is never shown.
    pub(crate) cause: String,
    /// What the master does wrong, in a few words.
    pub(crate) summary: String,
    /// What happened in this case.
    pub(crate) example: String,
    /// For somebody who can change the master's code.
    pub(crate) cure: String,
    /// For somebody who can only configure the master.
    pub(crate) setting_cure: &'static str,
    /// What to change in the trial if the master is not at fault.
    pub(crate) hint: Option<&'static str>,
    /// The flags that repeat this case alone.
    pub(crate) flags: String,
    /// The COMMAND's last lines before the failure.
    pub(crate) output: Vec<String>,
    pub(crate) traffic: Excerpt,
}

impl FailureDetails {
    /// The lines that say what to do.
    pub(crate) fn instructions(&self) -> Vec<String> {
        let mut lines = vec![
            format!("cure: {}", self.cure),
            format!("if you can only configure it: {}", self.setting_cure),
        ];
        lines.extend(self.hint.map(String::from));
        lines.push(format!("repeat with: {}", self.flags));
        lines
    }
}

impl TrialResult {
    pub(crate) fn new(kind: &'static str, device: String, outcome: TrialOutcome, message: String) -> Self {
        Self {
            kind,
            device,
            outcome,
            message,
            allowed: false,
            values_checked: false,
            recovery: None,
            failure: None,
        }
    }

    pub(crate) fn skipped(kind: &'static str, device: String, reason: &str) -> Self {
        Self::new(kind, device, TrialOutcome::Skipped, reason.into())
    }

    pub(crate) fn failed(kind: &'static str, device: String, details: FailureDetails) -> Self {
        let message = format!("{}\n{}", details.example, details.instructions().join("\n"));
        Self { failure: Some(details), ..Self::new(kind, device, TrialOutcome::Failed, message) }
    }

    pub(crate) fn title(&self) -> String {
        format!("{} on {}", self.kind, self.device)
    }

    /// As the table shows it.
    pub(crate) fn cell(&self) -> &'static str {
        match self.outcome {
            TrialOutcome::Passed if self.values_checked => "passed",
            TrialOutcome::Passed => "survived",
            TrialOutcome::Failed if self.allowed => "allowed",
            TrialOutcome::Failed => "FAILED",
            TrialOutcome::Skipped => "skipped",
        }
    }
}
