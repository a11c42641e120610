//! The results of a trial, as data and in words.

use std::{collections::BTreeMap, fmt};

use serde::Serialize;

use super::Trouble;
use crate::{bus::Excerpt, text::list};

/// How many devices stand side by side in the table.
const COLUMNS: usize = 6;

/// How one trouble on one device has turned out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TrialOutcome {
    /// The trouble struck, and the master did all that it must.
    Passed,
    /// The master did not recover, or did harm on the way.
    Failed,
    /// The trouble cannot apply or never struck, so nothing was shown.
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
    /// Around the blow that it failed at.
    #[serde(skip)]
    pub(crate) traffic: Option<Excerpt>,
}

/// A wrong output that a late reply caused, and that passed by itself.
#[derive(Clone, Debug)]
pub(crate) struct Glitch {
    pub(crate) bus: String,
    pub(crate) device: String,
    /// Device time, in seconds.
    pub(crate) at: f64,
    pub(crate) example: String,
    pub(crate) traffic: Excerpt,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Stage {
    #[default]
    Learning,
    Running,
    Over,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    pub(crate) stage: Stage,
    /// How many cases there will be, once the learning is over.
    pub(crate) cases: usize,
    /// The title of the case that is being tried.
    pub(crate) current: Option<String>,
    /// What it is waiting for the user to do.
    pub(crate) notice: Option<String>,
    pub(crate) results: Vec<TrialResult>,
    /// Why the trial gives no pass, whatever its results.
    pub(crate) problem: Option<String>,
    /// What it has left out.
    pub(crate) remarks: Vec<String>,
    pub(crate) glitches: Vec<Glitch>,
}

impl TrialResult {
    pub(crate) fn title(&self) -> String {
        format!("{} on {}", self.kind, self.device)
    }

    /// As the table shows it.
    pub(crate) fn cell(&self) -> &'static str {
        match self.outcome {
            TrialOutcome::Passed => "passed",
            TrialOutcome::Failed if self.allowed => "allowed",
            TrialOutcome::Failed => "FAILED",
            TrialOutcome::Skipped => "skipped",
        }
    }
}

impl Report {
    /// Why there is no pass, apart from failed troubles.
    pub(crate) fn obstacle(&self) -> Option<&str> {
        self.problem.as_deref().or((self.stage != Stage::Over).then_some("the trial is still running"))
    }

    pub(crate) fn passed(&self) -> bool {
        self.obstacle().is_none() && self.with(TrialOutcome::Failed).all(|result| result.allowed)
    }

    /// All but the results.
    pub(crate) fn to_json(&self) -> serde_json::Value {
        serde_json::json!({
            "state": self.stage,
            "passed": self.passed(),
            "problem": self.problem,
            "remarks": self.remarks,
            "cases": self.cases,
            "current": self.current,
            "notice": self.notice.as_ref().filter(|_| self.stage != Stage::Over),
        })
    }

    fn with(&self, outcome: TrialOutcome) -> impl Iterator<Item = &TrialResult> {
        self.results.iter().filter(move |result| result.outcome == outcome)
    }

    /// One for each trouble, each with the devices in the same order.
    pub(crate) fn rows(&self) -> Vec<&[TrialResult]> {
        self.results.chunk_by(|a, b| a.kind == b.kind).collect()
    }

    fn write_table(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.rows();
        let Some(first) = rows.first() else { return Ok(()) };
        for (block, heads) in first.chunks(COLUMNS).enumerate() {
            let mut write_row = |title: &str, cells: &mut dyn Iterator<Item = &str>| {
                let mut line = format!("  {title:13}");
                for (cell, head) in cells.zip(heads) {
                    line += &format!("  {cell:width$}", width = head.device.chars().count().max(7));
                }
                writeln!(f, "{}", line.trim_end())
            };
            write_row("trouble", &mut heads.iter().map(|head| head.device.as_str()))?;
            for row in &rows {
                write_row(row[0].kind, &mut row.iter().skip(block * COLUMNS).map(TrialResult::cell))?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Trial of the master")?;
        self.write_table(f)?;
        let mut skipped: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        for result in self.with(TrialOutcome::Skipped) {
            skipped.entry(&result.message).or_default().push(result.kind);
        }
        for (reason, mut kinds) in skipped {
            kinds.dedup();
            writeln!(f, "  skipped {}: {reason}", list(kinds))?;
        }
        self.remarks.iter().try_for_each(|remark| writeln!(f, "  note: {remark}"))?;
        for result in
            self.with(TrialOutcome::Passed).filter(|result| result.kind == Trouble::SensorFault.name())
        {
            writeln!(f, "  note: {}: {}", result.title(), result.message)?;
        }
        for result in self.with(TrialOutcome::Failed) {
            writeln!(
                f,
                "  {} {}\n    {}",
                result.cell(),
                result.title(),
                result.message.replace('\n', "\n    ")
            )?;
        }
        let count = |outcome| self.with(outcome).count();
        let [passed, failed, skipped] =
            [TrialOutcome::Passed, TrialOutcome::Failed, TrialOutcome::Skipped].map(count);
        if !self.results.is_empty() {
            writeln!(f, "  {passed} passed, {failed} failed, {skipped} skipped.")?;
        }
        self.obstacle().map_or(Ok(()), |obstacle| writeln!(f, "  No pass: {obstacle}"))
    }
}
