//! The results of a test plan.

use std::{fmt, time::Duration};

use serde_json::{Value as Json, json};

use crate::{
    bus::Excerpt,
    device::Value,
    text::{counted, list, seconds},
};

/// How a row of a test plan has turned out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RowOutcome {
    /// The master has read what was set, and then did what was expected.
    Passed,
    /// It did not.
    Failed,
    /// The plan has not got there, or rbsim could not judge the row.
    NotRun,
}

/// One row of a test plan, with its result.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RowResult {
    /// Its number in the spreadsheet.
    pub row: usize,
    /// Its `name`, or else its `set` and `expect`.
    pub name: String,
    /// How it has turned out.
    pub outcome: RowOutcome,
    /// What happened, or why the row was not run.
    pub message: String,
    /// The points of `expect` as `ID.POINT`, with their values when the row was decided.
    pub observed: Vec<(String, Value)>,
    /// The time from the `set` until `expect` came true. There is none if it was true already, or never was.
    pub reaction: Option<Duration>,
    /// These four are in words, for people.
    pub(crate) set: String,
    pub(crate) expect: String,
    pub(crate) times: String,
    pub(crate) seen: String,
    /// These two are kept only for a failed row.
    pub(crate) plots: Vec<PointPlot>,
    pub(crate) traffic: Option<Excerpt>,
}

/// The values of one point during a row.
#[derive(Clone, Debug)]
pub(crate) struct PointPlot {
    pub(crate) name: String,
    pub(crate) before: Value,
    /// Each with its time since the `set`. The last one marks the end of the row.
    pub(crate) samples: Vec<(Duration, Value)>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct TestPlanReport {
    /// The file's name and its SHA-256.
    pub(crate) file: (String, String),
    pub(crate) rows: Vec<RowResult>,
    /// The index of the row that is running.
    pub(crate) current: Option<usize>,
    pub(crate) is_over: bool,
    /// Why rows were not run.
    pub(crate) problem: Option<String>,
    /// That problem is the master's doing.
    pub(crate) is_master_at_fault: bool,
    /// What the master uses and no row has touched.
    pub(crate) untouched_inputs: Vec<String>,
    pub(crate) untouched_outputs: Vec<String>,
}

impl RowOutcome {
    pub(crate) fn name(self) -> &'static str {
        ["passed", "failed", "not-run"][self as usize]
    }
}

impl RowResult {
    pub(crate) fn title(&self) -> String {
        format!("row {}: {}", self.row, self.name)
    }

    /// What was set, expected and seen, one on each line.
    pub(crate) fn details(&self) -> String {
        let expected = format!("{} {}", self.expect, self.times);
        let parts = [("set", self.set.as_str()), ("expected", expected.trim()), ("seen", &self.seen)];
        let lines =
            parts.iter().filter(|(_, text)| !text.is_empty()).map(|(key, text)| format!("{key}: {text}\n"));
        lines.chain([self.message.clone()]).collect()
    }

    pub(crate) fn to_json(&self) -> Json {
        let observed = self.observed.iter().map(|(path, value)| (path.clone(), json!(value)));
        json!({
            "row": self.row,
            "name": self.name,
            "outcome": self.outcome.name(),
            "observed": Json::Object(observed.collect()),
            "reaction": self.reaction.map(seconds),
            "set": self.set,
            "expect": self.expect,
            "message": self.message,
        })
    }
}

impl TestPlanReport {
    pub(crate) fn with(&self, outcome: RowOutcome) -> impl Iterator<Item = &RowResult> {
        self.rows.iter().filter(move |row| row.outcome == outcome)
    }

    pub(crate) fn passed(&self) -> bool {
        self.rows.iter().all(|row| row.outcome == RowOutcome::Passed)
    }

    /// Gives the rows that have no result yet their reason. The first such problem stands.
    pub(crate) fn end_early(&mut self, problem: String, is_master_at_fault: bool) {
        if self.problem.is_none() {
            let first_open = self.current.unwrap_or(0);
            let open = self.rows[first_open..].iter_mut().filter(|row| row.outcome == RowOutcome::NotRun);
            open.for_each(|row| row.message.clone_from(&problem));
            self.problem = Some(problem);
            self.is_master_at_fault = is_master_at_fault;
        }
    }

    /// As in `2 of 9 rows failed (rows 5, 7)`.
    pub(super) fn describe_failures(&self) -> Option<String> {
        let failed: Vec<_> = self.with(RowOutcome::Failed).map(|row| row.row).collect();
        let all = counted(self.rows.len(), "row");
        let word = if failed.len() == 1 { "row" } else { "rows" };
        (!failed.is_empty()).then(|| format!("{} of {all} failed ({word} {})", failed.len(), list(failed)))
    }

    pub(super) fn describe_rows_not_run(&self) -> Option<String> {
        let first = self.with(RowOutcome::NotRun).next()?;
        let count = self.with(RowOutcome::NotRun).count();
        let reason = if self.is_over {
            self.problem.as_ref().unwrap_or(&first.message)
        } else {
            "it is still running"
        };
        Some(format!("{count} of {} not run, because {reason}", counted(self.rows.len(), "row")))
    }

    pub(crate) fn summary(&self) -> String {
        let problems =
            Vec::from_iter(self.describe_failures().into_iter().chain(self.describe_rows_not_run()));
        if problems.is_empty() {
            return format!("{} of {} passed", self.rows.len(), counted(self.rows.len(), "row"));
        }
        problems.join("; ")
    }

    pub(crate) fn progress(&self) -> String {
        match self.current {
            Some(index) => format!("{}/{} {}", index + 1, self.rows.len(), self.rows[index].name),
            None => "waiting until the master has been through its cycle".into(),
        }
    }

    pub(crate) fn to_json(&self) -> Json {
        let mut json = self.status_json();
        json["rows"] = self.rows.iter().map(RowResult::to_json).collect();
        json
    }

    /// All but the rows.
    pub(super) fn status_json(&self) -> Json {
        let has_rows_not_run = self.is_over && self.with(RowOutcome::NotRun).next().is_some();
        json!({
            "file": self.file.0,
            "state": if self.is_over { "over" } else { "running" },
            "passed": self.passed(),
            "summary": self.is_over.then(|| self.summary()),
            "progress": (!self.is_over).then(|| self.progress()),
            "interrupted": has_rows_not_run && !self.is_master_at_fault,
            "untouched_inputs": self.untouched_inputs,
            "untouched_outputs": self.untouched_outputs,
        })
    }
}

/// The failed rows, and what no row has touched.
impl fmt::Display for TestPlanReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Test plan {}", self.file.0)?;
        for row in self.with(RowOutcome::Failed) {
            writeln!(f, "  FAILED {}", row.title())?;
            row.details().lines().try_for_each(|line| writeln!(f, "    {line}"))?;
        }
        for (what, names) in [("sets", &self.untouched_inputs), ("checks", &self.untouched_outputs)] {
            if !names.is_empty() {
                writeln!(f, "  note: no row {what} {}", list(names))?;
            }
        }
        Ok(())
    }
}
