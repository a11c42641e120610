//! `power-dip`: the device restarts between two requests, so its outputs drop and no request fails.
//!
//! The master must recover, which includes bringing those outputs back.

use crate::{
    bus::DeviceRef,
    trial::{
        bench::pause::Paused,
        case::{
            attempt::{Attempt, AttemptResult},
            timing::ExtraTime,
            trouble::{Cure, SkipReason, Trouble},
        },
        context::TrialContext,
        steps::recover::{nothing_to_restore, wait_for_recovery_from_now},
    },
};

pub(super) struct PowerDip;

impl Trouble for PowerDip {
    const NAME: &str = "power-dip";
    const CURE: Cure = Cure {
        code: "write every output in every cycle, or read it back and correct what differs",
        settings: "set the outputs to be written cyclically, and not only on a change",
    };
    const DROPS_OUTPUTS: bool = true;

    type Variant = DeviceRef;

    fn variants(_: &TrialContext, device: DeviceRef) -> Result<Vec<DeviceRef>, SkipReason> {
        Ok(vec![device])
    }

    async fn attempt(trial: &mut TrialContext, &device: &DeviceRef) -> AttemptResult {
        let _rules = trial.buses.pause(Paused::RulesOf(device));
        let began = trial.monitor.now();
        let traffic = trial.buses.traffic_around(device, began);
        trial.injector.power_cycle(device);
        trial.monitor.collect_events();
        // The master may be so quick that it has restored an output already.
        let has_dropped_an_output = trial
            .monitor
            .outputs
            .of_device(device)
            .any(|(_, output)| output.changed_at >= began || !output.is_set_by_master);

        let limit = trial.recovery_limit(ExtraTime::None);
        let result = wait_for_recovery_from_now(trial, limit).await;
        let description = format!("{} restarted between two requests", trial.buses.id(device));
        let mut attempt = Attempt::new(description, result, limit, traffic);
        if !has_dropped_an_output {
            attempt.proves_nothing = nothing_to_restore(trial, device);
        }
        Ok(attempt)
    }
}
