//! Watches the undisturbed master until its baseline is clear.

use std::time::Duration;

use super::baseline::Baseline;
use crate::{
    bus::Level,
    scenario::Scenario,
    text::{counted, list, show_duration},
    trial::{
        bench::pause::{Pause, Paused},
        context::TrialContext,
        observe::monitor::Monitor,
        report::reporter::Aborted,
        steps::{pile_up, real_line},
    },
};

const SHORTEST: Duration = Duration::from_secs(3);
/// For a master that has done something only once or twice, which it may repeat at a slower pace.
const THOROUGH: Duration = Duration::from_secs(12);
const LONGEST: Duration = Duration::from_secs(120);
const CYCLES: u32 = 10;
/// So many cycles are enough once `THOROUGH` has passed.
const FEWEST_CYCLES: u32 = 4;
/// How long a COMMAND may stay silent before its first request, and after one.
const FIRST_REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
const NEXT_REQUEST_TIMEOUT: Duration = Duration::from_secs(15);
/// The most that `--fast-forward` multiplies the last limit and `LONGEST` by.
const MAX_PATIENCE: f64 = 10.0;
/// After this long with no first request, the report says what to check.
const HINT_DELAY: Duration = Duration::from_secs(3);
const NEVER_SETTLED: &str = "the master never settled into a cycle";

/// Sets the baseline and the steady values of the outputs. They hold only while the shapes stay paused.
pub(in crate::trial) async fn learn(trial: &mut TrialContext) -> Result<Pause, Aborted> {
    trial.monitor.collect_events();
    let started = trial.monitor.now();
    trial.reporter.log(Level::Warning, "outputs will be disturbed, so keep the master away from real loads");
    // A COMMAND cannot keep a rule before it is up.
    let rules = trial.command.exists().then(|| trial.buses.pause(Paused::Rules));
    wait_for_first_request(trial).await?;
    drop(rules);
    let time_to_first_request = trial.monitor.now() - started;
    wait_for_steps(trial).await;

    let shapes = trial.buses.pause(Paused::Shapes);
    trial.reporter.log_progress(Level::Info, "watching the undisturbed master");
    let began = trial.monitor.now();
    while !has_seen_enough(trial, began)? {
        trial.monitor.next_poll().await;
    }

    let monitor = &mut trial.monitor;
    monitor.outputs.learn_steady_values(began + (monitor.now() - began) / 2);
    trial.model.baseline = Baseline::new(&monitor.activity, began, monitor.now());
    trial.model.baseline.fast_forward = trial.buses.fast_forward();
    let settled = monitor.outputs.steady().map(|(_, output)| output.changed_at);
    let first_polled = monitor.activity.devices.values().map(|repeats| repeats.first);
    let time_to_settle = settled.chain(first_polled).max().unwrap_or(began).saturating_sub(began);
    trial.model.baseline.startup = time_to_first_request + time_to_settle;
    report_baseline(trial);
    real_line::delay_replies(trial).await;
    Ok(shapes)
}

async fn wait_for_first_request(trial: &mut TrialContext) -> Result<(), Aborted> {
    let mut limit = trial
        .buses
        .fast_forward()
        .to_master_time(FIRST_REQUEST_TIMEOUT)
        .max(trial.settings.learn.unwrap_or_default());
    if !trial.command.exists() {
        let how = trial.buses.link_advice().how_to_connect;
        trial.reporter.log(Level::Info, &format!("waiting for the master's first request; it must {how}"));
        limit = Duration::MAX;
    }
    let has_request = |monitor: &Monitor| monitor.last_request().is_some();
    if !trial.monitor.wait_until(HINT_DELAY, has_request).await {
        let how = trial.buses.link_advice().how_to_connect;
        trial.reporter.report().cure_for_silence =
            Some(format!("nothing polls the devices; the master must {how}"));
    }
    if trial.monitor.wait_until(limit.saturating_sub(HINT_DELAY), has_request).await {
        trial.reporter.report().cure_for_silence = None;
        return Ok(());
    }
    Err(abort_for_silence(trial, limit))
}

fn abort_for_silence(trial: &TrialContext, limit: Duration) -> Aborted {
    let had_pty_client = trial.buses.with_each_bus(|parts| parts.judge.had_pty_client).contains(&true);
    let cure = trial.buses.link_advice().cure_for_silence(had_pty_client);
    let problem = match trial.command.exit_status() {
        Some(status) => format!("it exited with status {status} before its first request; {cure}"),
        None => format!(
            "it sent no request within {}; {cure}. If it only starts slowly, give it longer with {}",
            show_duration(limit),
            longer_learning(limit)
        ),
    };
    trial.reporter.abort_for_known_cause(format!("{NEVER_SETTLED}: {problem}"))
}

/// The flag that lets a master take well over `limit`.
fn longer_learning(limit: Duration) -> String {
    format!("--trial-learn {}m", (limit.as_secs() / 15).max(1))
}

/// The profile's timed expectations are decided first, on the undisturbed master.
async fn wait_for_steps(trial: &mut TrialContext) {
    let has_steps = || trial.buses.any_scenario(Scenario::has_steps_under_way);
    if has_steps() {
        trial.reporter.log(Level::Info, "waiting for the profile's steps");
        trial.monitor.wait_until(Duration::MAX, |_| !has_steps()).await;
        trial.monitor.start_observing();
    }
}

fn has_seen_enough(trial: &TrialContext, began: Duration) -> Result<bool, Aborted> {
    let monitor = &trial.monitor;
    let now = monitor.now();
    let elapsed = now - began;
    let asked_for = trial.settings.learn;

    let silence = now.saturating_sub(monitor.last_request().unwrap_or(began));
    // Under `--fast-forward`, rbsim can afford to wait for a slower master.
    let patience = trial.buses.fast_forward().factor().min(MAX_PATIENCE);
    let longest_silence = NEXT_REQUEST_TIMEOUT.mul_f64(patience).max(asked_for.unwrap_or_default());
    if trial.command.exit_status().is_some() || (trial.command.exists() && silence > longest_silence) {
        return Err(abort(
            trial,
            &format!("it sent no request for {}", show_duration(longest_silence)),
            longest_silence,
        ));
    }
    if elapsed < asked_for.unwrap_or(SHORTEST) {
        return Ok(false);
    }

    let requests = || monitor.activity.requests.values().map(|series| &series.repeats);
    let regular = requests().filter(|repeats| repeats.are_regular(began, now));
    let cycles = regular.map(|repeats| repeats.count).max().unwrap_or(0);
    let is_enough = if elapsed >= THOROUGH || asked_for.is_some() {
        cycles >= FEWEST_CYCLES
    } else {
        cycles >= CYCLES
            && requests().all(|repeats| repeats.are_regular(began, now))
            && monitor.outputs.iter().all(|(_, output)| output.changed_at <= began + elapsed / 2)
    };
    // A master that has repeated a request may only be slow.
    let slow_cycles =
        requests().map(|repeats| repeats.period()).max().unwrap_or_default() * (FEWEST_CYCLES + 1);
    let longest = LONGEST.mul_f64(patience).max(slow_cycles.min(LONGEST * 3));
    if !is_enough && elapsed >= longest.max(asked_for.unwrap_or_default()) {
        let seen = format!("no request to a simulated device kept coming for {}", show_duration(elapsed));
        return Err(abort(trial, &seen, elapsed));
    }
    Ok(is_enough)
}

fn abort(trial: &TrialContext, seen: &str, limit: Duration) -> Aborted {
    const NEED: &str = "a trial needs a master that keeps polling the simulated devices";
    let status = trial.command.exit_status();
    let seen = status.map_or(seen.into(), |status| format!("it exited with status {status}"));
    let cure = pile_up::describe(trial).unwrap_or_else(|| match status {
        Some(0) => format!("{NEED}, so let it poll in a loop until it is stopped"),
        Some(_) => format!("{NEED}, so look in its own output for why it failed"),
        None => {
            let can_speed_up = trial.command.exists() && trial.buses.fast_forward().can_be_turned_on();
            let or_faster = if can_speed_up { ", or speed it up with --fast-forward 20" } else { "" };
            format!("{NEED}; give a slow one more time with {}{or_faster}", longer_learning(limit))
        }
    });
    let problem = format!("{NEVER_SETTLED}: {seen}; {cure}");
    if status == Some(0) {
        trial.reporter.abort_for_known_cause(problem)
    } else {
        trial.reporter.abort(problem)
    }
}

fn report_baseline(trial: &TrialContext) {
    let outputs = &trial.monitor.outputs;
    let unsteady = list(outputs.unsteady().map(|output| trial.buses.path(output)));
    if !unsteady.is_empty() {
        trial.reporter.remark(format!(
            "these outputs are ignored or never steady, so they are judged by rules alone: {unsteady}"
        ));
    }
    let forced = list(trial.buses.forced_points().into_iter().map(|point| trial.buses.path(point)));
    if !forced.is_empty() {
        trial.reporter.remark(format!("these points are forced, so the trial cannot check them: {forced}"));
    }
    let summary = format!(
        "the master polls {} in a cycle of {}, and holds {} steady",
        counted(trial.model.baseline.polled().count(), "device"),
        show_duration(trial.model.baseline.cycle),
        counted(outputs.steady().count(), "output")
    );
    trial.reporter.log(Level::Info, &summary);
}
