//! `sensor-fault`: a sensor that the master reads fails for a second or more, and then works again.
//!
//! The master must recover. What it should do meanwhile depends on the plant, so the report only shows that. It
//! gets advice if it takes the sensor's error code for a reading.

use std::time::Duration;

use crate::{
    bus::DeviceRef,
    device::{Device, SensorFailure},
    text::{list, show_duration},
    trial::{
        case::{
            attempt::{Attempt, AttemptResult},
            failure::{Failure, show_number},
            timing::ExtraTime,
            trouble::{Cure, SkipReason, Trouble},
        },
        context::TrialContext,
        model::{baseline::TargetRequest, inputs::InputId},
        observe::monitor::Monitor,
        point_ref::PointRef,
        report::reporter::AdviceKind,
        steps::{
            failure_state, follow, lost_requests,
            move_inputs::{self, Movement},
            no_value::{self, ErrorCode},
            recover::wait_for_recovery_from_now,
            request_fault::REQUEST_SLACK,
            switched_by_code,
        },
        trace::followed::{TraceId, TracedValue},
    },
};

/// Of the sensors that have no trace and no effect, only enough are tried to make up this number.
const FEWEST_SENSORS: usize = 3;
/// A sensor stays broken for at least this long, so that a master's filter lets the failure through.
const SHORTEST: Duration = Duration::from_secs(1);
const FEWEST_READS: u32 = 3;

const ERROR_CODE_AS_VALUE: AdviceKind = AdviceKind {
    name: "error-code-as-value",
    cure: "check each reading for all of the device's error codes, which `rbsim describe` lists, and treat those as no value",
};

pub(super) struct SensorFault;

/// A sensor that the master reads, and one way in which it fails.
pub(super) struct ReadSensor {
    failure: SensorFailure,
    /// What the failure's cause is set to.
    raw: f64,
    read: TargetRequest,
}

impl Trouble for SensorFault {
    const NAME: &str = "sensor-fault";
    const CURE: Cure = Cure {
        code: "tell a failed sensor from a reading, and go back to work once the sensor works again",
        settings: "mark the sensor's error codes as invalid values, and have polling go on after one",
    };
    const SHOWS_FAILURE_STATE: bool = true;
    const ADVICE: &[AdviceKind] = &[ERROR_CODE_AS_VALUE];

    type Variant = ReadSensor;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<ReadSensor>, SkipReason> {
        let mut sensors =
            trial.buses.device(device, |own| read_sensors(own, trial.model.baseline.targets(device)));
        sensors.extend(
            trial.buses.device(device, |own| no_value::sensors(own, trial.model.baseline.reads(device))),
        );
        if sensors.is_empty() {
            return Err("the master reads no working sensor of this device");
        }
        // A master may read a block of sensors, and use only some of them.
        let is_used = |failure: &SensorFailure| {
            let traced = trial.traces_of(device).map(|(_, trace)| trial.monitor.inputs[trace.input].point);
            let spoilt = spoilt_inputs(trial, device, failure);
            traced
                .chain(trial.model.logic.reactions_to(device).map(|it| it.input))
                .any(|it| spoilt.contains(&it))
        };
        sensors.sort_by_key(|(failure, _)| !is_used(failure));
        let used = sensors.iter().filter(|(failure, _)| is_used(failure)).count();
        let count = if trial.excursion.is_some() { used.max(1) } else { used.max(FEWEST_SENSORS) };

        let mut variants = Vec::new();
        for (index, (failure, read)) in sensors.into_iter().take(count).enumerate() {
            // The first sensor fails in every way, because a master may know only one of the error codes.
            let count = if index == 0 { failure.raw_values.len() } else { 1 };
            for &raw in &failure.raw_values[..count] {
                variants.push(ReadSensor { failure: failure.clone(), raw, read });
            }
        }
        Ok(variants)
    }

    fn expected_time(trial: &TrialContext, device: DeviceRef) -> Duration {
        trial.timing().expected_time(8, 0).max(SHORTEST) + failure_state::expected_wait(trial, device) / 2
    }

    async fn attempt(trial: &mut TrialContext, sensor: &ReadSensor) -> AttemptResult {
        let read = sensor.read;
        let cause = PointRef { device: read.device, id: sensor.failure.cause };
        remark_on_unread_flag(trial, sensor);
        let began = trial.monitor.now();
        let traffic = trial.buses.traffic_around(read.device, began);
        let is_affected = |register: PointRef| {
            register.device == read.device && sensor.failure.readings.contains(&register.id)
        };
        trial.monitor.inputs.iter_mut().for_each(|input| input.has_failed = is_affected(input.register));
        let spoilt = spoilt_inputs(trial, read.device, &sensor.failure);
        let is_spoilt = |input: PointRef| spoilt.contains(&input);
        let before = failure_state::at_rest(trial);
        trial.injector.break_sensor(cause, sensor.raw);
        let shortest = SHORTEST.max(
            trial.model.baseline.settling_time() + read.period * 2 + trial.model.baseline.report_delay * 2,
        );
        let is_over = |monitor: &Monitor| {
            monitor.now() - began >= shortest
                && monitor.activity.requests_of(read.device, read.shape) >= FEWEST_READS
        };
        trial.monitor.wait_until(shortest + REQUEST_SLACK + read.period * 4, is_over).await;
        let during = failure_state::wait_for_reactions(trial, (cause, began), is_spoilt, &before).await;
        let suspicion = find_use_of_error_code(trial);
        let switched = switched_by_code::find(trial, &before, &during);
        trial.injector.undo_all();
        trial.monitor.inputs.iter_mut().for_each(|input| input.has_failed = false);
        let mut description = format!(
            "{} was {} for {}",
            trial.buses.path(cause),
            trial.buses.show_value(cause, sensor.raw),
            show_duration(trial.monitor.now() - began)
        );

        let limit = trial.recovery_limit(ExtraTime::None);
        let result = wait_for_recovery_from_now(trial, limit).await;
        if result.is_ok() {
            description += &describe_reaction(trial);
        }
        let mut attempt = Attempt::new(description, result, limit, traffic);
        follow::check(trial, &mut attempt).await;
        if attempt.has_passed() {
            failure_state::record(trial, (cause, sensor.raw), is_spoilt, [&before, &during]);
        }
        if let Some(switched) = switched.filter(|_| attempt.has_passed()) {
            switched_by_code::confirm(trial, switched, &ERROR_CODE_AS_VALUE, &mut attempt).await;
        }
        if attempt.has_passed()
            && let Some(suspicion) = suspicion
        {
            match confirm(trial, &suspicion, read).await {
                Ok(true) => trial.reporter.advise(
                    &ERROR_CODE_AS_VALUE,
                    read.device,
                    suspicion.example,
                    &attempt.traffic,
                ),
                Ok(false) => {}
                Err(failure) => {
                    attempt.description +=
                        ", and then requests were lost and the input went to the end of its range";
                    attempt.result = Err(failure);
                }
            }
        }
        Ok(attempt)
    }
}

/// The inputs whose registers a failure spoils.
fn spoilt_inputs(trial: &TrialContext, device: DeviceRef, failure: &SensorFailure) -> Vec<PointRef> {
    let inputs = trial.monitor.inputs.iter().filter(|input| input.point.device == device);
    inputs.filter(|input| failure.readings.contains(&input.register.id)).map(|input| input.point).collect()
}

/// A trace that seems to follow a sensor's error code.
struct Suspicion {
    example: String,
    trace: TraceId,
    input: InputId,
    /// The real reading that is nearest to the code.
    limit: f64,
    /// The value of an output that has only moved towards the code. It may have been clamped, or sent there as safe.
    clamped_output: Option<f64>,
}

/// Call this at the end of the failure.
fn find_use_of_error_code(trial: &TrialContext) -> Option<Suspicion> {
    for (id, input) in trial.monitor.inputs.iter().enumerate().filter(|(_, input)| input.has_failed) {
        let Some(ErrorCode { value: code, limit, direction }) = ErrorCode::of(input, &trial.buses) else {
            continue;
        };
        let shows_code = |trace: &TracedValue| {
            let is_beyond_range =
                |value: &&f64| (**value - trace.fit.at(limit)) * trace.fit.gain * direction > 0.0;
            let values = || trace.reported.unexpected.iter().filter(is_beyond_range);
            // A filter creeps towards the code. One fixed value, such as 9999, is the master's own mark.
            values().any(|value| trace.fit.explains(code, *value)) || values().count() >= 3
        };
        let traces = || trial.monitor.traces.of_input(id);
        let is_all_text_wrong = traces().all(|(_, trace)| !trace.is_text() || shows_code(trace));
        for (trace_id, trace) in traces() {
            let Some(&value) = trace.reported.unexpected.last() else { continue };
            let has_moved_towards_code =
                (value - trace.fit.at(input.plant_range.1)) * trace.fit.gain * direction > 0.0;
            let clamped_output = match trace.is_text() {
                true if is_all_text_wrong => None,
                false if shows_code(trace) => None,
                false if has_moved_towards_code => Some(value),
                _ => continue,
            };
            let path = trial.buses.path(input.register);
            let example = format!(
                "{path} had the error code {code}, and the master put {} at `{}`",
                show_number(value),
                trace.label
            );
            return Some(Suspicion { example, trace: trace_id, input: id, limit, clamped_output });
        }
    }
    None
}

/// An output follows the code if lost requests do not send it there, and the nearest real reading does.
async fn confirm(
    trial: &mut TrialContext,
    suspicion: &Suspicion,
    read: TargetRequest,
) -> Result<bool, Failure> {
    let Some(value) = suspicion.clamped_output else { return Ok(true) };
    lost_requests::lose_all_to_device(trial, read).await?;
    if trial.monitor.traces.get(suspicion.trace).is_none_or(|trace| trace.is_safe(value)) {
        return Ok(false);
    }
    let limit = trial
        .buses
        .point(trial.monitor.inputs[suspicion.input].point, |point| point.unscaled(suspicion.limit));
    let mut movement = Movement::new(trial);
    let result = move_inputs::hold_until_shown(trial, &mut movement, &[(suspicion.input, limit)]).await;
    let trace = trial.monitor.traces.get(suspicion.trace);
    let is_same = trace.is_some_and(|trace| {
        trace.reported.latest.is_some_and(|latest| (latest - value).abs() <= trace.fit.tolerance)
    });
    move_inputs::release(trial, &mut movement);
    move_inputs::finish(trial, movement, trial.recovery_limit(ExtraTime::None)).await;
    result?;
    follow::drop_lagging(trial, "it stopped following after its input was at the end of its range").await?;
    Ok(is_same)
}

fn read_sensors(device: &Device, targets: &[TargetRequest]) -> Vec<(SensorFailure, TargetRequest)> {
    let mut sensors = Vec::new();
    for failure in device.sensor_failures() {
        let reads_it = |target: &&TargetRequest| {
            target.shape.points(device.map()).any(|id| failure.readings.contains(&id))
        };
        if let Some(&read) = targets.iter().find(reads_it) {
            sensors.push((failure, read));
        }
    }
    sensors
}

fn remark_on_unread_flag(trial: &TrialContext, sensor: &ReadSensor) {
    let device = sensor.read.device;
    let Some(flag) = sensor.failure.flag else { return };
    let reads = trial.model.baseline.reads(device);
    let is_read = |own: &Device| reads.iter().any(|read| read.shape.points(own.map()).any(|id| id == flag));
    if !trial.buses.device(device, is_read) {
        trial.reporter.remark(format!(
            "the master does not keep reading {}, so it cannot notice a failed sensor: that device then repeats its \
             last reading",
            trial.buses.path(PointRef { device, id: flag })
        ));
    }
}

fn describe_reaction(trial: &TrialContext) -> String {
    let mut changed = Vec::new();
    for (&output, changes) in &trial.monitor.activity.output_changes {
        let Some(steady) = trial.monitor.outputs.steady_value(output) else { continue };
        if let Some(change) = changes.iter().find(|change| change.value != steady) {
            changed.push(format!(
                "{} to {}",
                trial.buses.path(output),
                trial.buses.show_value(output, change.value)
            ));
        }
    }
    if !changed.is_empty() {
        return format!(", and the master set {}", list(changed));
    }
    match trial.monitor.outputs.steady().next() {
        Some(_) => ", and the master kept its steady outputs as they were".into(),
        None => String::new(),
    }
}
