//! Loses requests for a while, to see what the master does when it is sure to have no data.

use std::time::Duration;

use super::{
    follow,
    recover::wait_for_recovery,
    request_fault::{self, wait_for_faults},
};
use crate::{
    bus::{Fault, FaultEffect},
    trial::{
        bench::pause::Paused,
        case::{failure::Failure, timing::ExtraTime},
        context::TrialContext,
        model::baseline::TargetRequest,
        observe::{activity::MAX_KEPT, request_shape::RequestShape},
    },
};

const LOST_CYCLES: usize = 5;

/// Loses all requests to the target's device. What the master puts out and reports meanwhile is safe.
pub(in crate::trial) async fn lose_all_to_device(
    trial: &mut TrialContext,
    target: TargetRequest,
) -> Result<(), Failure> {
    let count = (LOST_CYCLES * trial.model.baseline.targets(target.device).len()).min(MAX_KEPT);
    lose(trial, target, None, count).await
}

/// The same for the target request alone. Other lines of the master's text may then stand where its own did.
pub(in crate::trial) async fn lose_target(
    trial: &mut TrialContext,
    target: TargetRequest,
) -> Result<(), Failure> {
    lose(trial, target, Some(target.shape), LOST_CYCLES).await
}

async fn lose(
    trial: &mut TrialContext,
    target: TargetRequest,
    shape: Option<RequestShape>,
    count: usize,
) -> Result<(), Failure> {
    let fault = request_fault::fault(target.device, shape, FaultEffect::Silence, u64::MAX);
    let result = repeat_fault(trial, target, fault, count).await;
    trial.monitor.accept_as_safe();
    result
}

/// Applies a fault `count` times, and for long enough that a master which reports seldom reports meanwhile. The
/// rules are suspended, as the master is owed only one bad reply at a time. It must then recover.
pub(in crate::trial) async fn repeat_fault(
    trial: &mut TrialContext,
    target: TargetRequest,
    fault: Fault,
    count: usize,
) -> Result<(), Failure> {
    let rules = trial.buses.pause(Paused::Rules);
    trial.monitor.start_observing();
    trial.monitor.activity.await_fault(target.device, fault.kind());
    trial.injector.add_fault(target.device, fault);
    wait_for_faults(trial, count, target.period).await;
    trial.monitor.wait_until(time_to_be_reported(trial, target), |_| false).await;
    trial.injector.undo_all();

    let limit = trial.recovery_limit(ExtraTime::BackOff);
    wait_for_recovery(trial, limit).await?;
    drop(rules);
    follow::check_all(trial, limit).await
}

/// How long a fault must last to be sure to show in the traces. It is 0 for a master that reports every reply.
pub(in crate::trial) fn time_to_be_reported(trial: &TrialContext, target: TargetRequest) -> Duration {
    let delay = trial.model.baseline.report_delay;
    let margin = trial.model.baseline.fast_forward.to_master_time(Duration::from_millis(50));
    let skips_replies = !trial.monitor.traces.is_empty() && delay > target.period * 2 + margin;
    if skips_replies { delay } else { Duration::ZERO }
}
