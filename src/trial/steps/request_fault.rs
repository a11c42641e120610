//! Applies a fault to one of the requests that the master repeats.

use std::time::Duration;

use super::recover::wait_for_recovery;
use crate::{
    bus::{DeviceRef, Fault, FaultEffect, LinkKind},
    trial::{
        case::{
            attempt::{Attempt, AttemptResult, NotInjected},
            timing::ExtraTime,
            trouble::SkipReason,
        },
        context::TrialContext,
        model::baseline::TargetRequest,
        observe::request_shape::RequestShape,
    },
};

/// How much longer than its period a request may take to come.
pub(in crate::trial) const REQUEST_SLACK: Duration = Duration::from_secs(3);

/// A fault for one request.
#[derive(Clone, Copy)]
pub(in crate::trial) struct RequestFault {
    pub(in crate::trial) target: TargetRequest,
    pub(in crate::trial) effect: FaultEffect,
}

/// The requests to a device that come in every cycle.
pub(in crate::trial) fn targets(
    trial: &TrialContext,
    device: DeviceRef,
) -> Result<Vec<TargetRequest>, SkipReason> {
    match trial.model.baseline.targets(device) {
        [] => Err("no request to this device comes in every cycle"),
        targets => Ok(targets.into()),
    }
}

/// Those of [`targets`] whose replies reach the master as RTU frames, and so can reach it damaged.
pub(in crate::trial) fn rtu_targets(
    trial: &TrialContext,
    device: DeviceRef,
) -> Result<Vec<TargetRequest>, SkipReason> {
    let mut targets = targets(trial, device)?;
    targets.retain(|target| target.link != LinkKind::Gateway);
    if targets.is_empty() {
        return Err("a Modbus TCP gateway keeps damaged frames from the master");
    }
    Ok(targets)
}

/// One of [`targets`] that comes over a network link.
pub(in crate::trial) fn network_target(
    trial: &TrialContext,
    device: DeviceRef,
) -> Result<TargetRequest, SkipReason> {
    let mut targets = targets(trial, device)?.into_iter();
    targets.find(|target| target.link.is_network()).ok_or("the master is not on a network link")
}

/// One variant for each request.
pub(in crate::trial) fn on_each(targets: &[TargetRequest], effect: FaultEffect) -> Vec<RequestFault> {
    targets.iter().map(|&target| RequestFault { target, effect }).collect()
}

/// A fault for the next `count` requests to a device, or only for those of one shape.
pub(in crate::trial) fn fault(
    device: DeviceRef,
    shape: Option<RequestShape>,
    effect: FaultEffect,
    count: u64,
) -> Fault {
    let addresses = shape.and_then(RequestShape::addresses).map(|span| span.start..=span.end - 1);
    Fault::targeted(effect, device.index, shape.map(|shape| shape.function), addresses, count)
}

/// Adds a fault for the next request of one shape.
pub(in crate::trial) fn add_fault(
    trial: &mut TrialContext,
    device: DeviceRef,
    shape: RequestShape,
    effect: FaultEffect,
) {
    let fault = fault(device, Some(shape), effect, 1);
    trial.monitor.activity.await_fault(device, fault.kind());
    trial.injector.add_fault(device, fault);
}

/// Waits until a fault has been applied `count` times or the requests have stopped.
pub(in crate::trial) async fn wait_for_faults(trial: &mut TrialContext, count: usize, period: Duration) {
    let slack = REQUEST_SLACK + trial.model.baseline.machine_delay();
    let mut limit = slack + period * 4;
    for seen in 0..count {
        if !trial.monitor.wait_until(limit, |monitor| monitor.activity.faulted.len() > seen).await {
            break;
        }
        limit = slack + (period + trial.timing().timeout()) * 4;
    }
}

impl RequestFault {
    /// Applies the fault once, and waits for the master to recover. `describe` gets the request in words.
    pub(in crate::trial) async fn inject(
        self,
        trial: &mut TrialContext,
        extra_time: ExtraTime,
        describe: fn(&str) -> String,
    ) -> AttemptResult {
        trial.monitor.start_observing();
        let limit = trial.recovery_limit(extra_time);
        let mut attempt = self.apply(trial, limit, describe).await?;
        attempt.result = wait_for_recovery(trial, limit).await;
        Ok(attempt)
    }

    /// Applies the fault once, within the present observation. The attempt's result is still to be found.
    pub(in crate::trial) async fn apply(
        self,
        trial: &mut TrialContext,
        limit: Duration,
        describe: fn(&str) -> String,
    ) -> AttemptResult {
        let device = self.target.device;
        trial.monitor.activity.faulted.clear();
        add_fault(trial, device, self.target.shape, self.effect);
        wait_for_faults(trial, 1, self.target.period).await;
        trial.injector.undo_all();
        trial.monitor.collect_events();

        let Some(faulted) = trial.monitor.activity.faulted.first() else {
            let limit = trial.recovery_limit(ExtraTime::None);
            wait_for_recovery(trial, limit).await.map_err(NotInjected::MasterDown)?;
            return Err(NotInjected::RequestDidNotCome);
        };
        let description = describe(&format!("`{}`", trial.buses.describe_request(device, &faulted.frame)));
        let traffic = trial.buses.traffic_around(device, faulted.at);
        Ok(Attempt {
            needs_timely_reply: true,
            ..Attempt::new(description, Ok(Duration::ZERO), limit, traffic)
        })
    }
}

/// Loses a request once, and waits for the master to recover.
pub(in crate::trial) async fn lose_request(trial: &mut TrialContext, target: TargetRequest) -> AttemptResult {
    let fault = RequestFault { target, effect: FaultEffect::Silence };
    fault.inject(trial, ExtraTime::UnknownTimeout, |request| format!("{request} was lost")).await
}
