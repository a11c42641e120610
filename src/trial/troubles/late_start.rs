//! `late-start`: the device is off when the master starts, as after a power cut, and comes on ten cycles later.
//!
//! The master must reach its baseline all the same.

use std::time::Duration;

use crate::{
    bus::DeviceRef,
    text::show_duration,
    trial::{
        bench::pause::Paused,
        case::{
            attempt::{Attempt, AttemptResult},
            timing::ExtraTime,
            trouble::{Cure, SkipReason, Trouble},
        },
        context::TrialContext,
        observe::monitor::Monitor,
        steps::{recover::wait_for_full_recovery, restart},
    },
};

const CYCLES: u32 = 10;

pub(super) struct LateStart;

impl Trouble for LateStart {
    const NAME: &str = "late-start";
    const CURE: Cure = Cure {
        code: "keep asking a device that did not answer at the start, and set it up once it does",
        settings: "turn off any scan or check of the devices at start-up, or have it repeated",
    };
    const INCLUDES: &[&str] = &["outage"];
    const NEEDS_COMMAND: bool = true;
    const DROPS_OUTPUTS: bool = true;

    type Variant = DeviceRef;

    fn variants(_: &TrialContext, device: DeviceRef) -> Result<Vec<DeviceRef>, SkipReason> {
        Ok(vec![device])
    }

    fn expected_time(trial: &TrialContext, _: DeviceRef) -> Duration {
        trial.timing().expected_time(CYCLES + 5, CYCLES)
    }

    async fn attempt(trial: &mut TrialContext, &device: &DeviceRef) -> AttemptResult {
        let _rules = trial.buses.pause(Paused::Rules);
        restart::stop_command(trial).await;
        trial.injector.power_off(device);
        trial.monitor.start_observing();
        let began = trial.monitor.now();
        let traffic = trial.buses.traffic_around(device, began);
        let time_to_start = restart::start_command(trial).await;
        let limit = trial.recovery_limit(ExtraTime::BackOff);

        // The cycles count from the master's first request to the device, however long it takes to start.
        let has_asked = |monitor: &Monitor| monitor.activity.most_unanswered(device) > 0;
        trial.monitor.wait_until(time_to_start + limit, has_asked).await;
        let cycle = trial.model.baseline.cycle;
        trial.monitor.wait_until(cycle * CYCLES, |_| false).await;
        // Timeouts make the cycles longer, and a master may try a few times before it gives a device up.
        let has_asked_enough = |monitor: &Monitor| monitor.activity.most_unanswered(device) >= CYCLES;
        trial.monitor.wait_until(trial.timing().timeout() * CYCLES, has_asked_enough).await;

        let off_time = trial.monitor.now() - began;
        trial.injector.undo_all();
        let result = wait_for_full_recovery(trial, time_to_start + limit).await;
        let description = format!(
            "{} was off for the first {} of a fresh start",
            trial.buses.id(device),
            show_duration(off_time)
        );
        Ok(Attempt::new(description, result, time_to_start + limit, traffic))
    }
}
