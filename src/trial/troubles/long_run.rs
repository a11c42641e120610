//! `long-run`: the master is taken past 65 536 requests, where a counter of 16 bits overflows. Then many requests fail.
//!
//! The master must recover, and the memory and the open files of a COMMAND must not keep growing. No request fails in
//! the first part, because a master may connect again after an error, and then count from 0.

use std::time::Duration;

use crate::{
    bus::{DeviceRef, FaultEffect},
    rtu::Exception,
    text::show_roughly,
    trial::{
        bench::{command::Usage, pause::Paused},
        case::{
            attempt::{Attempt, AttemptResult},
            failure::Failure,
            timing::ExtraTime,
            trouble::{Cure, SkipReason, Trouble},
        },
        context::TrialContext,
        observe::monitor::Monitor,
        steps::{
            follow,
            growth::{self, FEWEST_SAMPLES, Growth},
            recover::wait_for_full_recovery,
            request_fault,
        },
    },
};

const GOOD_REQUESTS: u32 = 66_000;
/// The requests of the second part, and the share of them that gets an exception.
const TROUBLED_REQUESTS: u32 = 8000;
const REFUSED_SHARE: f64 = 0.25;
const REQUESTS_PER_SAMPLE: u32 = 32;
/// While something grows, a part goes on for up to so many times its length. A garbage collector needs that long.
const MAX_ROUNDS: u64 = 4;
/// These three are real time. A slower master is not tried, though one that is here for nothing else gets longer.
const LONGEST: Duration = Duration::from_secs(10 * 60);
const LONGEST_ALONE: Duration = Duration::from_secs(2 * 3600);
/// Gives enough samples of the memory.
const SHORTEST_PART: Duration = Duration::from_secs(4);

pub(super) struct LongRun;

/// The devices whose requests are counted, and the time between two of those.
pub(super) struct Counted {
    devices: Vec<DeviceRef>,
    period: Duration,
}

/// One part of the run. It ends after its requests, or when its time is up.
struct Part {
    name: &'static str,
    requests: u32,
    longest: Duration,
}

impl Trouble for LongRun {
    const NAME: &str = "long-run";
    const CURE: Cure = Cure {
        code: "let the transaction id and other counters wrap around, as from 65535 to 0",
        settings: "update the program, or restart it regularly",
    };
    const IS_DEFAULT: bool = false;
    const HITS_WHOLE_BUS: bool = true;

    type Variant = Counted;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<Counted>, SkipReason> {
        let counted =
            Counted::on_bus(trial, device.bus).ok_or("no request on this bus comes in every cycle")?;
        let time = trial.model.baseline.fast_forward.to_real_time(counted.expected_time());
        if time > if trial.settings.troubles == [Self::NAME] { LONGEST_ALONE } else { LONGEST } {
            remark_on_slow_master(trial, time);
            return Err("the master is too slow for it");
        }
        Ok(vec![counted])
    }

    fn expected_time(trial: &TrialContext, device: DeviceRef) -> Duration {
        Counted::on_bus(trial, device.bus).map_or(Duration::ZERO, |counted| counted.expected_time())
    }

    async fn attempt(trial: &mut TrialContext, counted: &Counted) -> AttemptResult {
        let limit = trial.recovery_limit(ExtraTime::BackOff);
        let time = counted.period * GOOD_REQUESTS;
        let shortest = trial.model.baseline.fast_forward.to_master_time(SHORTEST_PART);

        let part = Part { name: "good requests", requests: GOOD_REQUESTS, longest: time * 4 + limit };
        let (good, mut result) = run_part(trial, counted, &part, limit).await;
        let mut description = format!("the master sent {good} requests");
        if result.is_ok() {
            result = follow::check_all(trial, limit).await.and(result);
        }
        if result.is_ok() {
            // A rule cannot be kept with so many errors.
            let _rules = trial.buses.pause(Paused::Rules);
            add_faults(trial, counted);
            let part = Part {
                name: "failing requests",
                requests: TROUBLED_REQUESTS,
                longest: (time / 4).max(shortest * 2),
            };
            let troubled;
            (troubled, result) = run_part(trial, counted, &part, limit).await;
            description += &format!(", and then {troubled} of which a quarter failed");
        }
        let traffic = trial.buses.traffic_around(counted.devices[0], trial.monitor.now());
        let proves_nothing =
            (good < GOOD_REQUESTS).then_some("the master slowed down before its 65 536th request");
        Ok(Attempt { proves_nothing, ..Attempt::new(description, result, limit, traffic) })
    }
}

impl Counted {
    fn on_bus(trial: &TrialContext, bus: usize) -> Option<Self> {
        let mut polled: Vec<_> =
            trial.model.baseline.polled().filter(|(device, _)| device.bus == bus).collect();
        // Each connection may have a counter of its own.
        if trial.buses.network_status(bus).connections > 1 {
            polled.sort_by_key(|(_, period)| *period);
            polled.truncate(1);
        }
        let rate: f64 = polled.iter().map(|(_, period)| 1.0 / period.as_secs_f64()).sum();
        let period = Duration::try_from_secs_f64(1.0 / rate).ok()?;
        Some(Self { devices: polled.into_iter().map(|(device, _)| device).collect(), period })
    }

    fn expected_time(&self) -> Duration {
        self.period * (GOOD_REQUESTS + 2 * TROUBLED_REQUESTS)
    }

    fn requests(&self, monitor: &Monitor) -> u32 {
        self.devices.iter().map(|device| monitor.activity.requests_to(*device)).sum()
    }
}

fn remark_on_slow_master(trial: &TrialContext, time: Duration) {
    let cure = if time <= LONGEST_ALONE {
        "--trial=long-run alone waits for that"
    } else if trial.command.exists() && trial.model.baseline.fast_forward.can_be_turned_on() {
        "shorten its cycle for the test, or use --fast-forward"
    } else {
        "shorten its cycle for the test"
    };
    trial.reporter.remark(format!(
        "long-run would take about {}, so the master's counters, memory and open files were not checked; {cure}",
        show_roughly(time)
    ));
}

/// Exceptions, and as many lost requests as about double the time.
fn add_faults(trial: &mut TrialContext, counted: &Counted) {
    let timeout = trial.timing().cost_of_timeout().max(counted.period * 100);
    let lost_share = if timeout.is_zero() { 0.0 } else { counted.period.div_duration_f64(timeout) };
    for &device in &counted.devices {
        for (effect, share) in
            [(FaultEffect::Exception(Exception::BUSY), REFUSED_SHARE), (FaultEffect::Silence, lost_share)]
        {
            let fault = request_fault::fault(device, None, effect, u64::MAX).with_probability(share);
            trial.injector.add_fault(device, fault);
        }
    }
}

/// Gives the number of requests, and the time that the master took to recover afterwards.
async fn run_part(
    trial: &mut TrialContext,
    counted: &Counted,
    part: &Part,
    limit: Duration,
) -> (u32, Result<Duration, Failure>) {
    trial.monitor.start_observing();
    // This may be left from before a restart.
    trial.command.take_usage();
    let began = trial.monitor.now();
    let mut samples = Vec::new();
    let mut growth = None;
    for round in 1..=MAX_ROUNDS {
        let has_kept_polling = run_round(trial, counted, part, limit, &mut samples).await;
        growth = growth::find(&samples, round).filter(|_| has_kept_polling);
        if growth.is_none() {
            break;
        }
    }
    let requests = counted.requests(&trial.monitor);
    trial.injector.undo_all();
    if let Some(Growth { resource, from, to, is_steady }) = growth {
        if is_steady {
            trial.mark_down();
            return (requests, Err(Failure::Leak { resource, from, to }));
        }
        trial.reporter.remark(format!(
            "in long-run, the master's {resource} grew from {from} to {to}, but too unevenly to call that a leak"
        ));
    }
    // A master that backs off waits for the longer, the longer the errors have lasted.
    let back_off = (trial.monitor.now() - began).min(limit * 2);
    let result = wait_for_full_recovery(trial, limit + back_off).await;
    if result.is_ok() && samples.len() < FEWEST_SAMPLES {
        trial.reporter.remark(if trial.command.exists() && cfg!(target_os = "linux") {
            format!("long-run saw too few {} to check the master's memory and open files", part.name)
        } else {
            "long-run checks memory and open files only for a COMMAND on Linux".into()
        });
    }
    (requests, result)
}

/// Tells whether the master has kept polling.
async fn run_round(
    trial: &mut TrialContext,
    counted: &Counted,
    part: &Part,
    limit: Duration,
    samples: &mut Vec<Usage>,
) -> bool {
    let mut shortest = Duration::ZERO;
    if trial.command.exists() {
        shortest = trial.model.baseline.fast_forward.to_master_time(SHORTEST_PART);
    }
    let began = trial.monitor.now();
    let first = counted.requests(&trial.monitor);
    let mut sampled_at = first;
    loop {
        let requests = counted.requests(&trial.monitor);
        let elapsed = trial.monitor.now() - began;
        if elapsed >= shortest && (requests - first >= part.requests || elapsed >= part.longest) {
            return true;
        }
        if requests - sampled_at >= REQUESTS_PER_SAMPLE {
            sampled_at = requests;
            samples.extend(trial.command.take_usage());
            trial.monitor.transcript.take();
            // A stall that the master has outlived explains no later failure.
            trial.buses.take_longest_stall();
        }
        if !trial.monitor.wait_until(limit, |monitor| counted.requests(monitor) > requests).await {
            return false;
        }
    }
}
