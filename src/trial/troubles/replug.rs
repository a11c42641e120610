//! `replug`: the pty goes away like a USB adapter, and a new one appears behind the same link. The master must recover.
//!
//! The new one first comes at once, and then only after the master has had the time to miss it.

use std::time::Duration;

use crate::{
    bus::{DeviceRef, LinkKind},
    text::show_duration,
    trial::{
        bench::pause::Paused,
        case::{
            attempt::{Attempt, AttemptResult},
            timing::ExtraTime,
            trouble::{Cure, SkipReason, Trouble},
        },
        context::TrialContext,
        steps::{
            reconnect::{self, CYCLES},
            recover::wait_for_full_recovery,
            request_fault,
        },
    },
};

pub(super) struct Replug;

impl Trouble for Replug {
    const NAME: &str = "replug";
    const CURE: Cure = Cure {
        code: "after an error of the port itself, close it and keep trying to open it, by a name that stays the same, \
               such as one in /dev/serial/by-id",
        settings: "enable reopening the port after an error, and name it by its path in /dev/serial/by-id",
    };
    const IS_DEFAULT: bool = false;
    const HITS_WHOLE_BUS: bool = true;

    type Variant = DeviceRef;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<DeviceRef>, SkipReason> {
        if !request_fault::targets(trial, device)?.iter().any(|target| target.link == LinkKind::OwnPty) {
            return Err("the master is not on rbsim's own pty");
        }
        if !trial.buses.network_status(device.bus).has_linked_pty {
            return Err("the pty needs a name that stays the same, as in `--pty ./bus`");
        }
        Ok(vec![device])
    }

    fn expected_time(trial: &TrialContext, _: DeviceRef) -> Duration {
        trial.timing().expected_time(CYCLES + 7, 0)
    }

    async fn attempt(trial: &mut TrialContext, &device: &DeviceRef) -> AttemptResult {
        let began = trial.monitor.now();
        let traffic = trial.buses.traffic_around(device, began);
        let limit = trial.recovery_limit(ExtraTime::BackOff);
        // No master can keep a rule while it is cut off.
        let _rules = trial.buses.pause(Paused::Rules);
        unplug_for(trial, device.bus, Duration::ZERO).await;
        let (description, result) = match reconnect::down_time(trial, device.bus, began, limit).await {
            Ok(down_time) => {
                unplug_for(trial, device.bus, down_time).await;
                let description = format!("the port was unplugged for {}", show_duration(down_time));
                (description, wait_for_full_recovery(trial, limit).await)
            }
            Err(failure) => ("the port was unplugged, and plugged in again at once".into(), Err(failure)),
        };
        Ok(Attempt::new(description, result, limit, traffic))
    }
}

async fn unplug_for(trial: &mut TrialContext, bus: usize, time: Duration) {
    trial.injector.unplug(bus);
    // The link acts on its own thread, which a manual clock does not wait for.
    let is_unplugged = || trial.buses.network_status(bus).is_unplugged;
    trial.monitor.wait_until(Duration::MAX, |_| is_unplugged()).await;
    trial.monitor.wait_until(time, |_| false).await;
    trial.injector.undo_all();
    trial.monitor.wait_until(Duration::MAX, |_| !is_unplugged()).await;
}
