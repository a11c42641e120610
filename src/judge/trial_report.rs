//! The results of a trial.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use parking_lot::Mutex;
use serde::Serialize;

use super::{
    causes::{self, Cause},
    finding::Finding,
    survey_report::Survey,
    trial_result::{TrialOutcome, TrialResult},
};
use crate::text::{counted, seconds, show_roughly};

/// A reported value or an output that follows an input: reported = `gain` × point + `offset`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Trace {
    /// The input, as `ID.POINT`.
    pub point: String,
    /// Where the number stands in the master's text, or else the output as `ID.POINT`.
    pub label: String,
    /// What the master multiplies the input by.
    pub gain: f64,
    /// What it adds then.
    pub offset: f64,
    /// `point` and `label` with aliases, for people.
    #[serde(skip)]
    pub(crate) display_point: String,
    #[serde(skip)]
    pub(crate) display_label: String,
}

impl Trace {
    /// Whether the master shows something other than the point's own value.
    pub(crate) fn is_conversion(&self) -> bool {
        (self.gain, self.offset) != (1.0, 0.0)
    }

    /// The conversion in words, such as `× 1.8 + 32`.
    pub(crate) fn formula(&self) -> String {
        let number = |value: f64| {
            if (1e-6..1e9).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
        };
        match self.offset {
            0.0 => format!("× {}", number(self.gain)),
            offset => format!(
                "× {} {} {}",
                number(self.gain),
                if offset < 0.0 { '-' } else { '+' },
                number(offset.abs())
            ),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TrialStage {
    #[default]
    Learning,
    Running,
    Over,
}

/// How a trial is expected to go on, in the master's time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    pub(crate) step_ends_at: Duration,
    /// How long the steps after the present one take.
    pub(crate) later: Duration,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct TrialReport {
    pub(crate) stage: TrialStage,
    /// How many cases there will be, skipped ones included, once the learning is over.
    pub(crate) cases: usize,
    /// How many cases are still to be tried, with the present one. Those that are known to be skipped do not count.
    pub(crate) cases_to_try: usize,
    /// The title of the case that is being tried.
    pub(crate) current: Option<String>,
    /// As in `round 2 of 6`.
    pub(crate) tracing_round: Option<String>,
    pub(crate) estimate: Option<Estimate>,
    /// The real time until its end, from that estimate.
    pub(crate) time_left: Option<Duration>,
    /// What it is waiting for the user to do.
    pub(crate) notice: Option<String>,
    /// What to check, while it is waiting for a master that sends nothing.
    pub(crate) cure_for_silence: Option<String>,
    pub(crate) traces: Vec<Trace>,
    pub(crate) results: Vec<TrialResult>,
    /// Why the trial gives no pass, whatever its results.
    pub(crate) problem: Option<String>,
    /// That problem is not the master's doing.
    pub(crate) is_interrupted: bool,
    /// The COMMAND's last lines before that problem.
    pub(crate) output_at_problem: Vec<String>,
    /// What it has left out.
    pub(crate) remarks: Vec<String>,
    /// What even a pass does not show, in whole sentences.
    pub(crate) unchecked: Vec<String>,
    /// That of a controller. It moves to the verdict.
    pub(crate) survey: Option<Arc<Mutex<Survey>>>,
    /// It moves to the verdict's own advice.
    pub(crate) advice: Vec<Finding>,
}

impl TrialReport {
    pub(crate) fn add_result(&mut self, result: TrialResult) {
        self.results.push(result);
        self.current = None;
    }

    /// Notes a problem that is not the master's doing, unless there is an earlier problem.
    pub(crate) fn interrupt(&mut self, problem: String) {
        if self.problem.is_none() {
            self.problem = Some(problem);
            self.is_interrupted = true;
        }
    }

    /// Whether it has not disturbed the master yet, not even by moving an input.
    pub(crate) fn is_watching(&self) -> bool {
        self.stage == TrialStage::Learning && self.estimate.is_none()
    }

    /// How many cases have been tried. Every count that a user sees leaves the skipped ones out.
    pub(crate) fn tried(&self) -> usize {
        self.results.len() - self.with(TrialOutcome::Skipped).count()
    }

    /// How many cases will have been tried at the end, as far as that is known.
    fn planned(&self) -> usize {
        self.tried() + self.cases_to_try.max(self.current.is_some().into())
    }

    /// The failures that are not allowed, as in `2 of 6 cases failed, because …`.
    pub(super) fn describe_failures(&self) -> Option<String> {
        let mut causes = self.causes();
        causes.retain(|cause| !cause.is_allowed);
        let why = match causes.as_slice() {
            [] => return None,
            [only] => format!("because {}", only.first.summary),
            several => format!("for the {} causes above", several.len()),
        };
        Some(format!("{}, {why}", self.summary()))
    }

    /// How the cases have turned out, as in `5 of 6 cases passed, and --allow excuses 1`.
    pub(super) fn summary(&self) -> String {
        let failed = self.with(TrialOutcome::Failed).filter(|result| !result.allowed).count();
        if failed > 0 {
            return format!("{failed} of {} failed", counted(self.tried(), "case"));
        }
        if self.tried() == 0 {
            return "no case was tried".into();
        }
        let survived = self.survived();
        let passed = self.with(TrialOutcome::Passed).count() - survived;
        let allowed = self.with(TrialOutcome::Failed).count();
        let mut text = format!("{passed} of {} passed", counted(self.tried(), "case"));
        if allowed > 0 {
            text += &format!(", and --allow excuses {allowed}");
        }
        if survived > 0 {
            text += &format!(", and the master only survived {survived}");
        }
        text
    }

    /// Where it stands, as in `3/24 busy on meter, about 2 min left`.
    pub(crate) fn progress(&self) -> String {
        let step = match (&self.current, self.stage) {
            (Some(case), _) => format!("{}/{} {case}", self.tried() + 1, self.planned()),
            _ if self.cure_for_silence.is_some() => "waiting for a request from the master".into(),
            _ if self.is_watching() => "watching the undisturbed master".into(),
            (None, TrialStage::Learning) => match &self.survey {
                Some(survey) => format!("surveying, {}", survey.lock().step),
                None => format!("tracing the inputs, {}", self.tracing_round.as_deref().unwrap_or("round 1")),
            },
            (None, _) => format!("{}/{} done", self.tried(), self.planned()),
        };
        match self.time_left {
            Some(left) => format!("{step}, about {} left", show_roughly(left)),
            None => step,
        }
    }

    /// Why there is no pass, apart from failed troubles.
    pub(crate) fn no_pass_reason(&self) -> Option<&str> {
        self.problem.as_deref().or((self.stage != TrialStage::Over).then_some("the trial is still running"))
    }

    pub(crate) fn passed(&self) -> bool {
        self.no_pass_reason().is_none() && self.with(TrialOutcome::Failed).all(|result| result.allowed)
    }

    /// Whether it passes, but with no case in which a mistake would have shown.
    pub(crate) fn is_unchecked(&self) -> bool {
        self.passed() && !self.with(TrialOutcome::Passed).any(|result| result.values_checked)
    }

    /// All but the results.
    pub(crate) fn to_json(&self) -> serde_json::Value {
        serde_json::json!({
            "state": self.stage,
            "passed": self.passed(),
            "only_survived": self.is_unchecked(),
            "problem": self.problem,
            "interrupted": self.is_interrupted,
            "causes": self.causes().iter().map(Cause::to_json).collect::<Vec<_>>(),
            "remarks": self.remarks,
            "unchecked": self.unchecked,
            "cases": self.cases,
            "current": self.current,
            "done": self.results.len(),
            "tried": self.tried(),
            "planned": self.planned(),
            "summary": self.summary(),
            "seconds_left": self.time_left.map(seconds),
            "progress": (self.stage != TrialStage::Over).then(|| self.progress()),
            "hint": self.cure_for_silence.as_ref().filter(|_| self.stage != TrialStage::Over),
            "notice": self.notice.as_ref().filter(|_| self.stage != TrialStage::Over),
        })
    }

    pub(super) fn with(&self, outcome: TrialOutcome) -> impl Iterator<Item = &TrialResult> {
        self.results.iter().filter(move |result| result.outcome == outcome)
    }

    /// One for each trouble, each with the devices in the same order.
    pub(crate) fn rows(&self) -> Vec<&[TrialResult]> {
        self.results.chunk_by(|a, b| a.kind == b.kind).collect()
    }

    /// How many cases passed with no value checked.
    pub(crate) fn survived(&self) -> usize {
        self.with(TrialOutcome::Passed).filter(|result| !result.values_checked).count()
    }

    /// The longest time that the master took to recover, and the case.
    pub(crate) fn slowest_recovery(&self) -> Option<(Duration, &TrialResult)> {
        let times = self
            .results
            .iter()
            .filter_map(|result| Some((Duration::from_secs_f64(result.recovery?), result)));
        // Of equal times this gives the last, so the first case comes last.
        times.rev().max_by_key(|(time, _)| *time)
    }

    pub(crate) fn causes(&self) -> Vec<Cause<'_>> {
        causes::group(&self.results)
    }

    pub(crate) fn skipped_by_reason(&self) -> BTreeMap<&str, Vec<&TrialResult>> {
        let mut by_reason: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for result in self.with(TrialOutcome::Skipped) {
            by_reason.entry(result.message.as_str()).or_default().push(result);
        }
        by_reason
    }
}
