//! `outage`: the device is switched off for ten of its polls, and for longer than any watchdog on its bus.
//!
//! Meanwhile the master must go on polling the other devices, and keep their watchdogs fed. Once the device is on
//! again, the master must recover: poll every device as before, and bring every steady output back to its value.
//!
//! A Modbus TCP gateway stays silent in one variant, and answers with exception 0B in the other.
//!
//! It gets advice if it passes the dead device's last values off as new, reports zeros for them, or polls the other
//! devices much more slowly.

use std::time::Duration;

use crate::{
    bus::{DeviceRef, Level, LinkKind},
    text::{list, show_duration},
    trial::{
        bench::pause::Paused,
        case::{
            attempt::{Attempt, AttemptResult},
            failure::Failure,
            timing::ExtraTime,
            trouble::{Cure, SkipReason, Trouble},
        },
        context::TrialContext,
        model::baseline::Baseline,
        observe::monitor::Monitor,
        point_ref::PointRef,
        report::reporter::AdviceKind,
        steps::{
            failure_state,
            false_zero::{self, FALSE_ZERO},
            neighbours::{self, SLOW_NEIGHBOURS},
            recover::wait_for_full_recovery,
        },
    },
};

const POLLS: u32 = 10;
const MAX_POLLS: u32 = 40;
/// A watchdog may be set to over an hour, which nobody wants to wait for.
const LONGEST_WATCHDOG: Duration = Duration::from_secs(120);

const STALE_VALUE: AdviceKind = AdviceKind {
    name: "stale-value",
    cure: "once a device has missed a few polls, leave its values out or mark them as old, and put the outputs \
           that depend on them into a safe state",
};

pub(super) struct Outage;

#[derive(Clone, Copy)]
pub(super) struct DeadDevice {
    device: DeviceRef,
    is_gateway_silent: bool,
}

impl Trouble for Outage {
    const NAME: &str = "outage";
    const CURE: Cure = Cure {
        code: "keep asking a dead device, and write all of its outputs again once it answers",
        settings: "enable the automatic reactivation of failed devices, and have outputs written cyclically",
    };
    const DROPS_OUTPUTS: bool = true;
    const SHOWS_FAILURE_STATE: bool = true;
    const ADVICE: &[AdviceKind] = &[STALE_VALUE, FALSE_ZERO, SLOW_NEIGHBOURS];

    type Variant = DeadDevice;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<DeadDevice>, SkipReason> {
        let mut variants = vec![DeadDevice { device, is_gateway_silent: false }];
        let mut targets = trial.model.baseline.all_targets();
        if targets.any(|target| target.device.bus == device.bus && target.link == LinkKind::Gateway) {
            variants.push(DeadDevice { device, is_gateway_silent: true });
        }
        Ok(variants)
    }

    fn expected_time(trial: &TrialContext, device: DeviceRef) -> Duration {
        let watchdog = longest_watchdog(trial, device.bus).min(LONGEST_WATCHDOG);
        let polls = trial.timing().expected_time(POLLS + 4, POLLS);
        polls.max(watchdog) + failure_state::expected_wait(trial, device)
    }

    async fn attempt(trial: &mut TrialContext, variant: &DeadDevice) -> AttemptResult {
        let DeadDevice { device, is_gateway_silent } = *variant;
        let _rules = trial.buses.pause(Paused::RulesOf(device));
        if is_gateway_silent {
            trial.injector.silence_gateway(device.bus);
        }
        let began = trial.monitor.now();
        let traffic_at_start = trial.buses.traffic_around(device, began);
        let (supply, is_spoilt) = (supply_of(trial, device), |input: PointRef| input.device == device);
        let mut before = failure_state::at_rest(trial);
        before.retain(|output, _| output.device != device);
        keep_off(trial, device).await;
        let during = failure_state::wait_for_reactions(trial, (supply, began), is_spoilt, &before).await;
        let neglect = neglected_device(trial, device, began).await;
        let ended = trial.monitor.now();
        let traffic =
            if neglect.is_some() { traffic_at_start } else { trial.buses.traffic_around(device, ended) };
        let stale = stale_value(trial, device, ended - (ended - began) / 3, before != during);
        let slowed = neighbours::describe_slowed(trial, device, ended - began);

        trial.injector.undo_all();
        let limit = trial.recovery_limit(ExtraTime::BackOff);
        let mut result = wait_for_full_recovery(trial, limit).await;
        // A master that has stopped altogether has neglected the others too, but that is not its mistake's cause.
        if let Some(neglect) = neglect
            && !matches!(result, Err(Failure::Exited(_) | Failure::PolledNothing))
        {
            result = Err(neglect);
        }
        let mut description =
            format!("{} was off for {}", trial.buses.id(device), show_duration(ended - began));
        if is_gateway_silent {
            description += ", behind a gateway that sent no exception";
        }
        let attempt = Attempt::new(description, result, limit, traffic);
        if attempt.has_passed() {
            failure_state::record(trial, (supply, 0.0), is_spoilt, [&before, &during]);
            false_zero::advise(trial, device, &attempt);
            for (kind, seen) in [(&STALE_VALUE, stale), (&SLOW_NEIGHBOURS, slowed)] {
                let Some(seen) = seen else { continue };
                trial.reporter.advise(
                    kind,
                    device,
                    format!("{}; {seen}", attempt.description),
                    &attempt.traffic,
                );
            }
        }
        Ok(attempt)
    }

    fn advise(trial: &TrialContext, device: DeviceRef) {
        let kept = trial.history.failures.silently_kept(supply_of(trial, device));
        if !kept.is_empty() {
            let (id, outputs) =
                (trial.buses.id(device), list(kept.iter().map(|output| trial.buses.path(*output))));
            let example = format!(
                "while {id} was off, the master left {outputs} as before, and no output showed the failure"
            );
            trial.reporter.advise(
                &STALE_VALUE,
                device,
                example,
                &trial.buses.traffic_around(device, trial.monitor.now()),
            );
        }
    }
}

fn supply_of(trial: &TrialContext, device: DeviceRef) -> PointRef {
    PointRef { device, id: trial.buses.device(device, |device| device.map().roles.powered) }
}

/// How the master has neglected another device during an outage that `began` then, and has not ended yet.
async fn neglected_device(trial: &mut TrialContext, dead: DeviceRef, began: Duration) -> Option<Failure> {
    let mut unpolled = None;
    if starved_device(&trial.model.baseline, &trial.monitor, dead).is_none() {
        let halfway = began + (trial.monitor.now() - began) / 2;
        unpolled = neighbours::find_unpolled(trial, dead, halfway).await;
    }
    let starved = starved_device(&trial.model.baseline, &trial.monitor, dead);
    starved.map(Failure::WatchdogExpired).or(unpolled.map(Failure::NeighbourNotPolled))
}

/// Describes a value of the dead device that the master has still used since `time`. An output may keep its value if
/// the failure `is_signalled` by another.
fn stale_value(
    trial: &TrialContext,
    device: DeviceRef,
    time: Duration,
    is_signalled: bool,
) -> Option<String> {
    for (_, trace) in trial.traces_of(device) {
        let input = &trial.monitor.inputs[trace.input];
        let path = trial.buses.path(input.point);
        let Some(point) = trace.output() else {
            if trace.reported.last_expected_at.is_some_and(|at| at >= time) {
                return Some(format!(
                    "the master went on reporting the last value of {path} at `{}`",
                    trace.label
                ));
            }
            continue;
        };
        let output = trial.monitor.outputs.get(point)?;
        let value = trial.buses.point(point, |point| point.to_engineering(output.value));
        if !is_signalled && point.device != device && output.is_set_by_master && trace.expects(input, value) {
            return Some(format!("the master went on driving {} from the last value of {path}", trace.label));
        }
    }
    None
}

/// Switches the device off, and waits until the outage has lasted long enough or another device has starved.
async fn keep_off(trial: &mut TrialContext, device: DeviceRef) {
    let baseline = &trial.model.baseline;
    // A master that retries or backs off sends more or fewer requests than it has cycles, so time counts too.
    let period = baseline.period_of(device);
    let one_poll =
        period.map_or(baseline.cycle, |period| period.max(baseline.cycle) + trial.timing().cost_of_timeout());
    // A value that is some cycles on its way must have come out well before the end.
    let cycles_of_delay =
        (baseline.report_delay.saturating_sub(baseline.report_interval)).div_duration_f64(baseline.cycle);
    let polls = ((2.0 * cycles_of_delay) as u32).clamp(POLLS, MAX_POLLS);
    let all_polls = one_poll * polls;
    let watchdog = longest_watchdog(trial, device.bus);
    if watchdog > LONGEST_WATCHDOG {
        trial
            .reporter
            .remark(format!("no outage outlasted a watchdog of over {}", show_duration(LONGEST_WATCHDOG)));
    }
    let beyond_watchdogs = watchdog.min(LONGEST_WATCHDOG).mul_f64(1.2) + baseline.cycle;
    let shortest = all_polls.max(beyond_watchdogs).max(baseline.report_delay * 3);
    let id = trial.buses.id(device);
    trial
        .reporter
        .log_progress(Level::Info, &format!("{id} is off for at least {}", show_duration(shortest)));

    let began = trial.monitor.now();
    trial.injector.power_off(device);
    let is_over = |monitor: &Monitor| {
        let is_polled_enough = period.is_none() || monitor.activity.most_unanswered(device) >= polls;
        (monitor.now() - began >= shortest && is_polled_enough)
            || starved_device(baseline, monitor, device).is_some()
    };
    trial.monitor.wait_until(shortest.max(all_polls * 3), is_over).await;
}

/// The longest watchdog of the polled devices on a bus, in the master's time.
fn longest_watchdog(trial: &TrialContext, bus: usize) -> Duration {
    let polled = trial.model.baseline.polled().map(|(device, _)| device).filter(|device| device.bus == bus);
    let watchdogs = polled.filter_map(|device| trial.buses.device(device, |device| device.watchdog_time()));
    trial.buses.to_master_time(watchdogs.max().unwrap_or_default())
}

/// Another device whose watchdog the master used to feed, and has now let expire.
fn starved_device(baseline: &Baseline, monitor: &Monitor, dead: DeviceRef) -> Option<DeviceRef> {
    let was_fed = |device: &DeviceRef| {
        baseline.devices.get(device).is_some_and(|device| device.is_watchdog_fed && device.period.is_some())
    };
    monitor.activity.expired_watchdogs.iter().copied().find(|device| *device != dead && was_fed(device))
}
