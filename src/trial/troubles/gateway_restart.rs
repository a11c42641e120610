//! `gateway-restart`: each connection is reset at its next request, and new ones are refused for ten cycles. The
//! master must recover.
//!
//! A master that waits before it connects again might never meet a refusal. So the connections are first only
//! closed, which shows how long it waits.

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
        steps::{
            reconnect::{self, CYCLES},
            recover::wait_for_full_recovery,
            request_fault,
        },
    },
};

pub(super) struct GatewayRestart;

impl Trouble for GatewayRestart {
    const NAME: &str = "gateway-restart";
    const CURE: Cure = Cure {
        code: "after any error on the socket, keep trying to connect, however often the connection is refused",
        settings: "enable reconnecting, with no limit on the attempts",
    };
    const INCLUDES: &[&str] = &["disconnect"];
    const HITS_WHOLE_BUS: bool = true;

    type Variant = DeviceRef;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<DeviceRef>, SkipReason> {
        request_fault::network_target(trial, device).map(|_| vec![device])
    }

    fn expected_time(trial: &TrialContext, _: DeviceRef) -> Duration {
        trial.timing().expected_time(CYCLES + 7, 0)
    }

    async fn attempt(trial: &mut TrialContext, &device: &DeviceRef) -> AttemptResult {
        let traffic = trial.buses.traffic_around(device, trial.monitor.now());
        let limit = trial.recovery_limit(ExtraTime::BackOff);
        // No master can keep a rule while it is cut off.
        let _rules = trial.buses.pause(Paused::Rules);
        let closed_at = trial.monitor.now();
        trial.injector.close_connections(device.bus);
        let (description, result) = match reconnect::down_time(trial, device.bus, closed_at, limit).await {
            Ok(down_time) => {
                refuse_connections(trial, device.bus, down_time).await;
                let description = format!(
                    "all connections were reset, and new ones were refused for {}",
                    show_duration(down_time)
                );
                (description, wait_for_full_recovery(trial, limit).await)
            }
            Err(failure) => ("all connections were closed".into(), Err(failure)),
        };
        Ok(Attempt::new(description, result, limit, traffic))
    }
}

async fn refuse_connections(trial: &mut TrialContext, bus: usize, time: Duration) {
    trial.injector.stop_listening(bus);
    // The links act on their own thread, which a manual clock does not wait for.
    let status = || trial.buses.network_status(bus);
    trial.monitor.wait_until(Duration::MAX, |_| status().open_listeners == 0).await;
    trial.monitor.wait_until(time, |_| false).await;
    trial.injector.undo_all();
    let is_settled = || status().stopped_listeners == 0 || status().has_lost_port;
    trial.monitor.wait_until(Duration::MAX, |_| is_settled()).await;
    if status().has_lost_port {
        trial.reporter.report().interrupt(
            "another program took rbsim's port during gateway-restart, so the later failures are not the \
             master's; choose another port"
                .into(),
        );
    }
}
