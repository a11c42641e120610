//! Decides one case, which is one trouble on one device.

use std::time::Duration;

use super::{
    attempt::{Attempt, AttemptResult, NotInjected, failure_of},
    coverage::{CheckedBy, are_values_checked},
    failure::{Evidence, Failure},
    points,
    retry::{self, AttemptGrade, Decision},
    timing::ExtraTime,
    trouble::{SkipReason, Trouble},
};
use crate::{
    bus::{DeviceRef, Level},
    judge::{TrialOutcome, TrialResult},
    text::{list, seconds, show_duration},
    trial::{
        context::{MasterState, TrialContext},
        observe::monitor::Monitor,
        report::{failure_report, reporter::Aborted},
        steps::{fast_forward, follow, operating_point, pile_up, probe, restart, slow_timers},
    },
};

/// An attempt, with what its grade depends on.
struct Tried {
    result: AttemptResult,
    began: Duration,
    has_stalled: bool,
}

/// `broken_before` counts the breaks of each rule under the undisturbed master. Those rules fail no case.
pub(in crate::trial) async fn run_case<T: Trouble>(
    trial: &mut TrialContext,
    device: DeviceRef,
    broken_before: &[(String, u64)],
) -> Result<TrialResult, Aborted> {
    if let Err(reason) = variants::<T>(trial, device) {
        return Ok(TrialResult::skipped(T::NAME, trial.buses.id(device), reason));
    }
    if let Some(result) = trial.history.bus_results.get(&(T::NAME, device.bus)) {
        let values_checked = are_values_checked::<T>(trial, device) || trial.has_trace(device);
        return Ok(TrialResult { device: trial.buses.id(device), values_checked, ..result.clone() });
    }
    trial.reporter.report().current = Some(format!("{} on {}", T::NAME, trial.buses.id(device)));
    restart::if_needed(trial).await?;
    trial.reporter.log_case();

    let mut results = Vec::new();
    for point in points::choose::<T>(trial, device) {
        operating_point::go_to(trial, point).await?;
        if T::CHECKED_BY == CheckedBy::WrongReply && !trial.has_trace(device) {
            probe::measure_one_reply(trial, device).await;
        }
        results.push(try_variants::<T>(trial, device, broken_before).await?);
        if results.iter().any(|result| result.outcome == TrialOutcome::Failed) {
            break;
        }
    }
    let result = combine(results);
    if result.outcome == TrialOutcome::Passed {
        T::advise(trial, device);
    }
    if T::HITS_WHOLE_BUS {
        trial.history.bus_results.insert((T::NAME, device.bus), result.clone());
    }
    Ok(result)
}

/// The result that says the most stands for all operating points.
fn combine(results: Vec<TrialResult>) -> TrialResult {
    let slowest = results.iter().filter_map(|result| result.recovery).reduce(f64::max);
    let rank = |result: &TrialResult| {
        (
            result.outcome == TrialOutcome::Failed,
            result.outcome == TrialOutcome::Passed,
            result.values_checked,
        )
    };
    let best = results.into_iter().rev().max_by_key(rank).expect("each case has an operating point");
    TrialResult { recovery: best.recovery.and(slowest), ..best }
}

fn variants<T: Trouble>(trial: &TrialContext, device: DeviceRef) -> Result<Vec<T::Variant>, SkipReason> {
    if !trial.used_devices().contains(&device) {
        return Err("the master does not poll this device");
    }
    if T::NEEDS_COMMAND && !trial.command.exists() {
        return Err("rbsim must start the master for this, as in `rbsim --trial -- COMMAND`");
    }
    T::variants(trial, device)
}

/// How long a case takes for a master that passes it. It is `None` for a case that will be skipped.
pub(in crate::trial) fn expected_time<T: Trouble>(
    trial: &TrialContext,
    device: DeviceRef,
) -> Option<Duration> {
    let attempts = variants::<T>(trial, device).ok()?.len() * points::choose::<T>(trial, device).len();
    let is_repeated = T::HITS_WHOLE_BUS
        && trial.model.baseline.polled().any(|(other, _)| other.bus == device.bus && other < device);
    Some(if is_repeated { Duration::ZERO } else { T::expected_time(trial, device) * attempts as u32 })
}

async fn try_variants<T: Trouble>(
    trial: &mut TrialContext,
    device: DeviceRef,
    broken_before: &[(String, u64)],
) -> Result<TrialResult, Aborted> {
    let variants = variants::<T>(trial, device).unwrap_or_default();
    let mut switches = Vec::new();
    for device in switches_to_check::<T>(trial, device) {
        switches.extend(probe::can_switch(trial, device).await.then_some(device));
    }
    let rules = trial.buses.rule_breaks();
    let overflows = trial.monitor.transcript.overflows();
    let mut passes = Vec::new();
    for (index, variant) in variants.iter().enumerate() {
        let is_last = index + 1 == variants.len();
        trial.history.switches_to_check = if is_last { switches.clone() } else { Vec::new() };
        let Some(mut attempt) = try_until_sure::<T>(trial, device, variant).await? else { continue };
        if attempt.has_passed()
            && let Some(name) = newly_broken_rule(trial, broken_before, &rules)
        {
            attempt.result = Err(Failure::RuleBroken(name));
        }
        if let Err(failure) = &attempt.result {
            attempt.description.insert_str(0, &operating_point::describe(trial));
            let values_checked = are_values_checked::<T>(trial, device)
                || failure.evidence().is_some()
                || matches!(failure, Failure::Misread { .. });
            return Ok(TrialResult { values_checked, ..failed::<T>(trial, device, &attempt, failure) });
        }
        passes.push(attempt);
    }
    let mut result = sum_up::<T>(trial, device, &passes);
    // A wrong value may have been in the text that was skipped.
    let has_skipped_text = trial.monitor.transcript.overflows() > overflows
        && trial.traces_of(device).any(|(_, trace)| trace.is_text());
    if result.outcome == TrialOutcome::Passed {
        result.values_checked = are_values_checked::<T>(trial, device) && !has_skipped_text;
    }
    Ok(result)
}

/// The devices that a trouble hits, and whose values only an output that switches can show.
fn switches_to_check<T: Trouble>(trial: &TrialContext, device: DeviceRef) -> Vec<DeviceRef> {
    let is_hit = |other: &DeviceRef| *other == device || (T::HITS_WHOLE_BUS && other.bus == device.bus);
    let is_due = |other: &DeviceRef| {
        matches!(T::CHECKED_BY, CheckedBy::Values | CheckedBy::ValuesOrOutputs)
            && !trial.has_trace(*other)
            && !trial.history.checked_switches.contains(&(T::NAME, *other))
    };
    trial.used_devices().into_iter().filter(is_hit).filter(is_due).collect()
}

fn newly_broken_rule(
    trial: &TrialContext,
    undisturbed: &[(String, u64)],
    before_case: &[(String, u64)],
) -> Option<String> {
    for (index, (name, breaks)) in trial.buses.rule_breaks().into_iter().enumerate() {
        if undisturbed[index].1 == 0 && breaks > before_case[index].1 {
            return Some(name);
        }
    }
    None
}

/// Repeats a variant until its result is no accident. Gives nothing if it never reached the master.
async fn try_until_sure<T: Trouble>(
    trial: &mut TrialContext,
    device: DeviceRef,
    variant: &T::Variant,
) -> Result<Option<Attempt>, Aborted> {
    let mut tries: Vec<Tried> = Vec::new();
    let deciding = loop {
        let grades: Vec<_> = tries.iter().map(|tried| grade::<T>(trial, device, tried)).collect();
        match retry::decide(&grades) {
            Decision::TryAgain { standing_failure } => {
                if let Err(aborted) = restart::if_needed(trial).await {
                    break standing_failure.ok_or(aborted)?;
                }
                tries.push(try_once::<T>(trial, device, variant).await);
                fast_forward::check_timeout(trial)?;
            }
            Decision::Pass { attempt, accident } => {
                if let Some(accident) = accident {
                    remark_on_accident::<T>(trial, device, &tries[accident]);
                }
                break attempt;
            }
            Decision::Fail(attempt) => break attempt,
            Decision::FailRepeatedly(attempt) => {
                let Some(evidence) = failure_of(&tries[attempt].result).and_then(Failure::evidence) else {
                    break attempt;
                };
                if is_steady_with_no_trouble(trial, evidence, tries[attempt].began).await {
                    break attempt;
                }
            }
            Decision::Skip => return Ok(None),
            Decision::TooBusy => {
                let mut problem = String::from(
                    "rbsim stalled again and again, for longer than the master waits for a reply; run the trial on a \
                     less busy machine, or lengthen the master's timeout",
                );
                if trial.model.baseline.fast_forward.is_on() {
                    problem += &format!(", or {}", trial.model.baseline.fast_forward.suggest_slower(5.0));
                }
                return Err(trial.reporter.interrupt(problem));
            }
            Decision::MasterUnstable => {
                let failure = tries.iter().rev().find_map(|tried| failure_of(&tried.result));
                let problem = failure.map(|failure| down_before::<T>(trial, device, failure));
                return Err(trial.reporter.abort(problem.unwrap_or_default()));
            }
        }
    };
    if let Ok(failed @ Attempt { result: Err(_), .. }) = &tries[deciding].result {
        slow_timers::rule_out::<T>(trial, variant, failed, deciding + 1 == tries.len()).await?;
    }
    Ok(tries.swap_remove(deciding).result.ok())
}

async fn try_once<T: Trouble>(trial: &mut TrialContext, device: DeviceRef, variant: &T::Variant) -> Tried {
    trial.buses.take_longest_stall();
    trial.monitor.collect_events();
    let began = trial.monitor.now();
    let mut result = attempt::<T>(trial, variant).await;
    while let Ok(latest) = &mut result
        && pile_up::check(trial, latest).await
    {
        result = attempt::<T>(trial, variant).await;
    }
    if let Ok(attempt) = &mut result
        && attempt.output.is_empty()
    {
        attempt.output = trial.monitor.transcript.feed.last_lines();
    }
    let has_stalled = trial.timing().may_time_out_in(trial.buses.take_longest_stall());
    if let Err(NotInjected::MasterDown(failure)) = &result {
        trial.mark_down();
        // A master that ends of its own accord, with status 0, is merely started again.
        if !has_stalled && !failure.is_doubtful(None) {
            trial.reporter.deny_pass(down_before::<T>(trial, device, failure));
        }
    }
    Tried { result, began, has_stalled }
}

async fn attempt<T: Trouble>(trial: &mut TrialContext, variant: &T::Variant) -> AttemptResult {
    trial.monitor.start_observing();
    if let Some(status) = trial.command.exit_status() {
        return Err(NotInjected::MasterDown(Failure::Exited(status)));
    }
    let result = T::attempt(trial, variant).await;
    trial.injector.undo_all();
    let mut attempt = result?;
    follow::check(trial, &mut attempt).await;
    for device in trial.history.switches_to_check.clone() {
        if attempt.has_passed() {
            match probe::check_switch(trial, device).await {
                Ok(has_switched) => {
                    trial.history.checked_switches.extend(has_switched.then_some((T::NAME, device)))
                }
                Err(failure) => attempt.result = Err(failure),
            }
        }
    }
    Ok(attempt)
}

fn grade<T: Trouble>(trial: &TrialContext, device: DeviceRef, tried: &Tried) -> AttemptGrade {
    let attempt = match &tried.result {
        Ok(attempt) => attempt,
        Err(NotInjected::RequestDidNotCome) => return AttemptGrade::NotInjected,
        Err(NotInjected::MasterDown(_)) if tried.has_stalled => return AttemptGrade::Stalled,
        Err(NotInjected::MasterDown(_)) => return AttemptGrade::MasterDown,
    };
    match &attempt.result {
        Ok(_) if tried.has_stalled && attempt.needs_timely_reply => AttemptGrade::PassedLate,
        Ok(_) => AttemptGrade::Passed,
        Err(failure) if tried.has_stalled && failure.may_rest_on_lost_time() => AttemptGrade::Stalled,
        Err(failure) if failure.evidence().is_some_and(|evidence| !trial.is_judged(evidence)) => {
            AttemptGrade::Excused
        }
        Err(failure) if failure.is_doubtful(T::DROPS_OUTPUTS.then_some(device)) => {
            AttemptGrade::DoubtfulFailure
        }
        // Each delay of the machine is many times as long for the master, so one failure is no proof.
        Err(failure) if trial.model.baseline.fast_forward.is_on() && failure.may_rest_on_lost_time() => {
            AttemptGrade::DoubtfulFailure
        }
        Err(_) => AttemptGrade::Failed,
    }
}

/// Leaves the master alone for twice as long as a value took to go wrong in an attempt. One that changes all the
/// same is not judged any more.
async fn is_steady_with_no_trouble(
    trial: &mut TrialContext,
    evidence: Evidence,
    attempt_began: Duration,
) -> bool {
    const REASON: &str = "it changes with no trouble too";
    let wrong_at = match evidence {
        Evidence::Output(output) => {
            trial.monitor.outputs.get(output).map_or(attempt_began, |output| output.changed_at)
        }
        Evidence::Trace(_) => trial.monitor.now(),
    };
    let time = wrong_at.saturating_sub(attempt_began) * 2 + trial.model.baseline.settling_time();
    // A restart has just shown that a trace follows its input, which is all that there is to see of a stuck one.
    let is_stuck_trace = matches!((evidence, trial.master), (Evidence::Trace(_), MasterState::NeedsRestart));
    if restart::if_needed(trial).await.is_ok() && !is_stuck_trace {
        trial.monitor.start_observing();
        let has_changed = |monitor: &Monitor| match evidence {
            Evidence::Output(output) => monitor.activity.output_changes.contains_key(&output),
            Evidence::Trace(id) => monitor.traces.get(id).is_some_and(|trace| trace.wrong_value().is_some()),
        };
        if trial.monitor.wait_until(time, has_changed).await {
            match evidence {
                Evidence::Output(output) => trial.mark_unsteady(output, REASON),
                Evidence::Trace(id) => trial.drop_trace(id, REASON),
            }
        }
    }
    trial.is_judged(evidence)
}

fn remark_on_accident<T: Trouble>(trial: &TrialContext, device: DeviceRef, tried: &Tried) {
    if let Ok(Attempt { result: Err(failure), limit, .. }) = &tried.result {
        let what = failure.describe(&trial.buses, *limit);
        trial.reporter.remark(format!(
            "in one of three attempts of {} on {}, {what}",
            T::NAME,
            trial.buses.id(device)
        ));
    }
}

fn down_before<T: Trouble>(trial: &TrialContext, device: DeviceRef, failure: &Failure) -> String {
    format!(
        "before {} was tried on {}, {}; look in its own output for why",
        T::NAME,
        trial.buses.id(device),
        failure.describe(&trial.buses, trial.recovery_limit(ExtraTime::None))
    )
}

fn failed<T: Trouble>(
    trial: &TrialContext,
    device: DeviceRef,
    attempt: &Attempt,
    failure: &Failure,
) -> TrialResult {
    let details = failure_report::details::<T>(trial, device, attempt, failure);
    trial.reporter.log_progress(Level::Warning, &format!("failed: {}", details.example));
    TrialResult::failed(T::NAME, trial.buses.id(device), details)
}

fn sum_up<T: Trouble>(trial: &TrialContext, device: DeviceRef, passes: &[Attempt]) -> TrialResult {
    let id = trial.buses.id(device);
    let Some(slowest) = passes.iter().filter_map(|attempt| attempt.result.as_ref().ok()).max() else {
        return TrialResult::skipped(T::NAME, id, "the request that it was meant for did not come");
    };
    if let Some(reason) = passes[0].proves_nothing {
        return TrialResult::skipped(T::NAME, id, reason);
    }
    let shown = if T::SHOWS_FAILURE_STATE { passes } else { &passes[..1] };
    let mut message = shown.iter().map(|attempt| attempt.description.as_str()).collect::<Vec<_>>().join("; ");
    if passes.len() > shown.len() {
        message += &format!(" (the first of {} times)", passes.len());
    }
    message += &format!("; the master recovered within {}", show_duration(*slowest));
    let unsteady = trial.monitor.outputs.unsteady().filter(|output| output.device == device);
    let unsteady = unsteady.filter(|output| !operating_point::is_judged_as_found(trial, *output));
    let unsteady = list(unsteady.map(|output| trial.buses.path(output)));
    if !unsteady.is_empty() {
        message += &format!("; these outputs are not steady, so they are judged by rules alone: {unsteady}");
    }
    TrialResult {
        recovery: Some(seconds(*slowest)),
        ..TrialResult::new(T::NAME, id, TrialOutcome::Passed, message)
    }
}
