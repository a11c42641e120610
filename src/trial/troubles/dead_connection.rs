//! `dead-connection`: the open connections stay open and are never answered again, as when a gateway hangs. The
//! kernel still answers keepalives. New connections work.
//!
//! The master must recover. Its time for that starts again with each of its first requests into a dead connection.

use std::time::Duration;

use crate::{
    bus::DeviceRef,
    trial::{
        bench::{network::MAX_IGNORED_REQUESTS, pause::Paused},
        case::{
            attempt::{Attempt, AttemptResult},
            recovery,
            timing::ExtraTime,
            trouble::{Cure, SkipReason, Trouble},
        },
        context::TrialContext,
        observe::monitor::Monitor,
        steps::{
            recover::{wait_for_full_recovery, wait_for_recovery},
            request_fault,
        },
    },
};

pub(super) struct DeadConnection;

impl Trouble for DeadConnection {
    const NAME: &str = "dead-connection";
    const CURE: Cure = Cure {
        code: "after a few timeouts in a row, close the connection and open a new one; TCP keepalive is not enough, \
               because a gateway that hangs still answers it",
        settings: "enable reconnecting on a timeout, and not only keepalive",
    };
    const HITS_WHOLE_BUS: bool = true;

    type Variant = DeviceRef;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<DeviceRef>, SkipReason> {
        request_fault::network_target(trial, device).map(|_| vec![device])
    }

    fn expected_time(trial: &TrialContext, _: DeviceRef) -> Duration {
        trial.timing().expected_time(5, 3)
    }

    async fn attempt(trial: &mut TrialContext, &device: &DeviceRef) -> AttemptResult {
        let began = trial.monitor.now();
        let traffic = trial.buses.traffic_around(device, began);
        let limit = trial.recovery_limit(ExtraTime::BackOff);
        let ignored_before = trial.buses.network_status(device.bus).ignored_requests;
        // No master can keep a rule while it is cut off.
        let _rules = trial.buses.pause(Paused::Rules);
        trial.injector.forget_connections(device.bus);
        trial.monitor.collect_events();
        trial.monitor.activity.forget_requests();

        let is_back = wait_for_new_connections(trial, device.bus, limit).await;
        let time_cut_off = trial.monitor.now() - began;
        let result = if is_back {
            wait_for_full_recovery(trial, limit).await
        } else {
            wait_for_recovery(trial, Duration::ZERO).await
        };

        let ignored = trial.buses.network_status(device.bus).ignored_requests - ignored_before;
        let description = format!(
            "the open connections were never answered again, and the master sent {} into them",
            match ignored {
                1 => "1 request".into(),
                MAX_IGNORED_REQUESTS.. => format!("at least {ignored} requests"),
                _ => format!("{ignored} requests"),
            }
        );
        let attempt = Attempt::new(description, result.map(|time| time_cut_off + time), limit, traffic);
        Ok(Attempt { has_outlasted_master: !is_back && ignored >= MAX_IGNORED_REQUESTS, ..attempt })
    }
}

/// Tells whether the master has got through to all devices again.
async fn wait_for_new_connections(trial: &mut TrialContext, bus: usize, limit: Duration) -> bool {
    let ignored = || trial.buses.network_status(bus).ignored_requests;
    let is_back =
        |monitor: &Monitor| recovery::check_requests(&trial.model.baseline, &monitor.activity).is_ok();
    while !is_back(&trial.monitor) {
        let before = ignored();
        if !trial.monitor.wait_until(limit, |monitor| is_back(monitor) || ignored() > before).await {
            return false;
        }
    }
    true
}
