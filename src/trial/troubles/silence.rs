//! `silence`: one request is lost. The master must recover.
//!
//! This trouble always runs first, because it shows what the others need to know: the master's timeout, and the
//! safe values that it puts out and reports when it has no data.

use crate::{
    bus::DeviceRef,
    trial::{
        case::{
            attempt::AttemptResult,
            trouble::{Cure, SkipReason, Trouble},
        },
        context::TrialContext,
        model::baseline::TargetRequest,
        report::reporter::AdviceKind,
        steps::{
            false_zero::{self, FALSE_ZERO},
            follow, request_fault,
        },
    },
};

pub(super) struct Silence;

impl Trouble for Silence {
    const NAME: &str = "silence";
    const CURE: Cure = Cure {
        code: "give each request a timeout, handle it, and go on with the cycle",
        settings: "set a response timeout, and have polling go on after an error",
    };
    const ADVICE: &[AdviceKind] = &[FALSE_ZERO];

    type Variant = TargetRequest;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<TargetRequest>, SkipReason> {
        request_fault::targets(trial, device)
    }

    async fn attempt(trial: &mut TrialContext, &target: &TargetRequest) -> AttemptResult {
        let mut attempt = request_fault::lose_request(trial, target).await?;
        if let Ok(recovery_time) = attempt.result {
            trial.history.timeouts.record_recovery(recovery_time);
            if let Some(wait) = trial.monitor.activity.wait_after_fault() {
                trial.history.timeouts.record_timeout(target, wait);
            }
        }
        follow::check(trial, &mut attempt).await;
        if attempt.has_passed() {
            false_zero::advise(trial, target.device, &attempt);
            trial.monitor.accept_as_safe();
        }
        Ok(attempt)
    }
}
