//! `noise`: four random bytes come before one reply.
//!
//! The master must recover, put out and report only the right values or safe ones, and get back in step with the
//! replies.

use std::time::Duration;

use crate::{
    bus::{DeviceRef, FaultEffect},
    trial::{
        case::{
            attempt::AttemptResult,
            coverage::CheckedBy,
            trouble::{Cure, SkipReason, Trouble},
        },
        context::TrialContext,
        steps::{
            bad_reply, in_step,
            request_fault::{self, RequestFault},
        },
    },
};

const NOISE_BYTES: usize = 4;

pub(super) struct Noise;

impl Trouble for Noise {
    const NAME: &str = "noise";
    const CURE: Cure = Cure {
        code: "take a reply with a bad CRC for no reply, and empty the input before each request",
        settings: "enable flushing or reopening the port after an error",
    };
    const INCLUDES: &[&str] = &["corrupt"];
    const CHECKED_BY: CheckedBy = CheckedBy::WrongReply;

    type Variant = RequestFault;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<RequestFault>, SkipReason> {
        let targets = request_fault::rtu_targets(trial, device)?;
        Ok(request_fault::on_each(&targets, FaultEffect::Noise(NOISE_BYTES)))
    }

    fn expected_time(trial: &TrialContext, _: DeviceRef) -> Duration {
        trial.timing().expected_time(6, 1)
    }

    async fn attempt(trial: &mut TrialContext, &fault: &RequestFault) -> AttemptResult {
        let describe = |request: &str| format!("noise came before the reply to {request}");
        let mut attempt = bad_reply::inject(trial, fault, describe).await?;
        in_step::check(trial, fault, &mut attempt).await;
        Ok(attempt)
    }
}
