//! Finds out where the master's inputs come out, by moving them a little in a few rounds.

use std::time::Duration;

use super::{
    fit::least_squares,
    followed::{Place, TracedValue, Traces},
    label_mismatch,
    matching::{Matcher, Round},
    patterns::{Pattern, patterns},
    shown::Shown,
    tokens::hash_of,
};
use crate::{
    bus::{DeviceRef, Level},
    judge,
    text::counted,
    trial::{
        case::{failure::Failure, timing::ExtraTime},
        context::TrialContext,
        model::inputs,
        observe::{monitor::Monitor, raw_number::NO_VALUE},
        point_ref::PointRef,
        report::reporter::Aborted,
        steps::{
            follow,
            move_inputs::{self, Movement},
            restart,
        },
    },
};

/// The first round waits at least so long, and so many cycles, for the new values to come out.
const FIRST_ROUND: Duration = Duration::from_millis(2500);
const FIRST_ROUND_CYCLES: u32 = 8;
/// While values keep changing, as through a slow filter, it lasts up to so many times as long.
const LONGEST_FIRST_ROUND: u32 = 8;
/// A master that shows its values sooner than this is traced a second time if an input is missing, and more slowly.
/// It may have fallen behind on a busy machine, or limit how fast a value changes.
const FAST_MASTER: Duration = Duration::from_secs(2);

/// `chosen` are the devices on which troubles will be tried.
pub(in crate::trial) async fn trace_inputs(
    trial: &mut TrialContext,
    chosen: &[DeviceRef],
) -> Result<(), Aborted> {
    let shown = Shown::new(&trial.monitor.transcript.take(), std::iter::empty());
    let selection = inputs::select(&trial.buses, &trial.model.baseline, chosen, &shown);
    let (count, available) = (selection.inputs.len(), selection.available);
    trial.monitor.inputs = selection.inputs;
    let can_show_values = trial.monitor.transcript.has_sources() || !analog_outputs(trial).is_empty();
    if count == 0 || !can_show_values {
        trial.monitor.response_timer = None;
        return Ok(());
    }
    if available > count {
        let remark =
            format!("of {available} inputs, a sample of {count} is traced: the first ones of each device");
        trial.reporter.remark(remark);
    }
    trial.reporter.log_progress(Level::Info, &format!("tracing {}", counted(count, "input")));

    let mut movement = Movement::new(trial);
    let result = find_traces(trial, &mut movement).await;
    move_inputs::release(trial, &mut movement);
    move_inputs::return_to_baseline(trial, movement).await?;
    let result = match result {
        Ok(found) => verify(trial, found).await,
        Err(failure) => Err(failure),
    };
    if let Err(failure) = result {
        trial.monitor.traces = Traces::default();
        let what = failure.describe(&trial.buses, trial.recovery_limit(ExtraTime::None));
        trial.reporter.remark(format!("nothing is traced, because {what} when its inputs moved a little"));
    }
    if trial.monitor.transcript.overflows() > 0 {
        trial
            .reporter
            .remark("the master printed more than rbsim could read, so some of its text was skipped; let it print less".into());
    }
    restart::if_needed(trial).await
}

/// The traces, each with the line that the report shows for it.
type Found = Vec<(TracedValue, judge::Trace)>;

async fn find_traces(trial: &mut TrialContext, movement: &mut Movement) -> Result<Found, Failure> {
    let patterns = patterns(trial.monitor.inputs.len());
    let Some(first_round) = first_round(trial, movement, &patterns).await? else { return Ok(Vec::new()) };
    let mut rounds = vec![first_round];
    let found = later_rounds(trial, movement, &patterns, &mut rounds).await?;
    if traced_inputs(&found) == patterns.len()
        || trial.model.baseline.fast_forward.to_real_time(trial.model.baseline.showing_time()) >= FAST_MASTER
    {
        return Ok(found);
    }

    let first_delay = trial.model.baseline.report_delay;
    trial.model.baseline.report_delay += trial.model.baseline.showing_time() * 2;
    let found_slowly = later_rounds(trial, movement, &patterns, &mut rounds).await?;
    if traced_inputs(&found_slowly) > traced_inputs(&found) {
        return Ok(found_slowly);
    }
    trial.model.baseline.report_delay = first_delay;
    Ok(found)
}

fn traced_inputs(found: &Found) -> usize {
    found.chunk_by(|a, b| a.0.input == b.0.input).count()
}

fn moves(trial: &TrialContext, patterns: &[Pattern], round: usize) -> Vec<move_inputs::Move> {
    let inputs = trial.monitor.inputs.iter().zip(patterns).enumerate();
    inputs.map(|(id, (input, pattern))| (id, input.raw_at(pattern[round]))).collect()
}

/// Moves all inputs, and measures how long the master takes to show that. Gives nothing if it shows nothing.
async fn first_round(
    trial: &mut TrialContext,
    movement: &mut Movement,
    patterns: &[Pattern],
) -> Result<Option<Round>, Failure> {
    let cycle = trial.model.baseline.cycle;
    let shortest = (FIRST_ROUND + trial.model.baseline.machine_delay())
        .max(cycle * FIRST_ROUND_CYCLES)
        .max(trial.settings.learn.unwrap_or_default());
    let moves = moves(trial, patterns, 0);
    trial.monitor.collect_events();
    let began = trial.monitor.now();
    trial
        .monitor
        .response_timer
        .iter_mut()
        .for_each(|timer| timer.start(began, trial.model.baseline.learning_time, cycle));
    move_inputs::start(trial, movement, &moves);
    move_inputs::wait_for_reads(trial, 1).await?;
    let read_at = trial.monitor.now();
    let has_settled = |monitor: &Monitor| {
        let elapsed = monitor.now() - began;
        elapsed >= shortest && monitor.response().settled_at.is_none_or(|at| at - began <= elapsed * 2 / 3)
    };
    trial.monitor.wait_until(shortest * LONGEST_FIRST_ROUND, has_settled).await;
    move_inputs::wait_for_reads(trial, 2).await?;

    let response = trial.monitor.response();
    trial.monitor.response_timer = None;
    let outputs = trial.monitor.outputs.iter().map(|(output, _)| output);
    trial.model.baseline.drifting =
        outputs.filter(|output| response.drifting.contains(&hash_of(output))).collect();
    if response.interval > cycle * 3 / 2 {
        trial.model.baseline.report_interval = response.interval;
    }
    trial.model.baseline.report_delay = match response.settled_at {
        // The next report may come a whole interval later than this one did.
        Some(at) => at.saturating_sub(read_at) + trial.model.baseline.report_interval,
        None if response.has_restless_numbers => shortest / 3,
        None => return Ok(None),
    };
    if response.settled_at.is_some() {
        trial.model.baseline.longest_report_delay = shortest;
    }
    Ok(Some(end_round(trial)))
}

async fn later_rounds(
    trial: &mut TrialContext,
    movement: &mut Movement,
    patterns: &[Pattern],
    rounds: &mut Vec<Round>,
) -> Result<Found, Failure> {
    rounds.truncate(1);
    for round in 1..patterns[0].len() {
        let rounds_left = (patterns[0].len() - round) as u32;
        let time_left = (trial.model.baseline.showing_time() + trial.model.baseline.cycle) * rounds_left;
        trial.reporter.begin_round(format!("round {} of {}", round + 1, patterns[0].len()), time_left);
        let moves = moves(trial, patterns, round);
        move_inputs::hold_until_shown(trial, movement, &moves).await?;
        rounds.push(end_round(trial));
    }
    Ok(match_rounds(trial, rounds))
}

/// The outputs that hold a quantity, and that the user has not told the trial to ignore.
fn analog_outputs(trial: &TrialContext) -> Vec<(PointRef, f64)> {
    let mut outputs = Vec::new();
    for (point, output) in trial.monitor.outputs.iter() {
        let value = trial.buses.point(point, |own| own.is_analog().then(|| own.to_engineering(output.value)));
        if let Some(value) = value
            && output.value != NO_VALUE
            && !trial.settings.ignored.contains(&point)
        {
            outputs.push((point, value));
        }
    }
    outputs
}

fn end_round(trial: &mut TrialContext) -> Round {
    Round {
        readings: trial.monitor.inputs.iter().map(|input| input.reading(&trial.buses)).collect(),
        text: trial.monitor.transcript.take(),
        outputs: analog_outputs(trial).into_iter().collect(),
    }
}

fn match_rounds(trial: &TrialContext, rounds: &[Round]) -> Found {
    let inputs = &trial.monitor.inputs;
    let matcher = Matcher::new(rounds);
    let reply_header = |input: &inputs::Input| {
        let address = trial.buses.device(input.point.device, |device| device.reachability().address);
        let registers = input.read.shape.addresses().map_or(0, |addresses| addresses.len());
        [address, input.read.shape.function, (2 * registers) as u8]
    };
    let reply_headers: Vec<_> = inputs.iter().map(reply_header).collect();

    let mut traces = Vec::new();
    for source in 0..rounds[rounds.len() - 1].text.len() {
        let name = trial.monitor.transcript.source_name(source);
        for mut trace in matcher.trace_text(source, &reply_headers) {
            if !name.is_empty() {
                trace.label = format!("{name}: {}", trace.label);
            }
            traces.push(trace);
        }
    }
    for &output in rounds[0].outputs.keys() {
        let resolution = trial.buses.point(output, |point| point.resolution().unwrap_or(0.0));
        traces.extend(matcher.trace_output(output, trial.buses.path(output), resolution));
    }
    traces.sort_by_key(|trace| trace.input);
    let with_summary = |trace: TracedValue| {
        let summary = summarize(trial, &trace, rounds);
        (trace, summary)
    };
    traces.into_iter().map(with_summary).collect()
}

/// The report gives the line from the moved point, which is not always in the register's unit.
fn summarize(trial: &TrialContext, trace: &TracedValue, rounds: &[Round]) -> judge::Trace {
    let readings = || rounds.iter().map(|round| &round.readings[trace.input]);
    let (mut gain, mut offset) = (trace.fit.gain, trace.fit.offset);
    let slack = trace.fit.tolerance / gain.abs();
    if readings().any(|reading| (reading.input - reading.register).abs() > slack) {
        let inputs: Vec<_> = readings().map(|reading| reading.input).collect();
        let values: Vec<_> = readings().map(|reading| trace.fit.at(reading.register)).collect();
        (gain, offset) = least_squares(&inputs, &values);
    }
    // An offset that is lost in the tolerance is only the dust of the arithmetic.
    let offset = if offset.abs() < trace.fit.tolerance / 100.0 { 0.0 } else { offset };
    let [gain, offset] = [gain, offset].map(|number| format!("{number:.5e}").parse().unwrap_or(number));
    let input = trial.monitor.inputs[trace.input].point;
    judge::Trace {
        point: trial.buses.own_path(input),
        label: match trace.place {
            Place::Output(output) => trial.buses.own_path(output),
            Place::Text { .. } => trace.label.clone(),
        },
        display_point: trial.buses.path(input),
        display_label: trace.label.clone(),
        gain,
        offset,
    }
}

/// Keeps the traces that pass the same check as after each trouble, on the undisturbed master.
async fn verify(trial: &mut TrialContext, found: Found) -> Result<(), Failure> {
    let (traces, summaries): (Vec<_>, Vec<_>) = found.into_iter().unzip();
    trial.monitor.traces.follow(traces.into_iter().enumerate().collect());
    let stay = trial.model.baseline.showing_time();
    let limit = trial.model.baseline.longest_report_delay.max(stay) + trial.model.baseline.cycle * 2;
    let began = trial.monitor.now();
    let lagging = follow::find_lagging(trial, limit, stay).await?;
    if lagging.is_empty() && !trial.monitor.traces.is_empty() {
        // The first round timed any number that happened to change. This has timed the traces themselves, though
        // a filter needs about three times as long to come to rest as to come near.
        let baseline = &mut trial.model.baseline;
        let one_move = ((trial.monitor.now() - began) / 2).saturating_sub(stay + baseline.cycle);
        baseline.report_delay = baseline.report_delay.min(one_move * 3 + baseline.report_interval);
    }
    for value in lagging {
        trial.monitor.traces.remove(value.trace);
    }
    let kept = summaries.into_iter().enumerate().filter(|(id, _)| trial.monitor.traces.get(*id).is_some());
    let kept: Vec<_> = kept.map(|(_, summary)| summary).collect();
    trial.reporter.log(
        Level::Info,
        &format!("found {} in what the master reports and writes", counted(kept.len(), "trace")),
    );
    trial.reporter.report().traces = kept;
    label_mismatch::advise(trial);
    Ok(())
}
