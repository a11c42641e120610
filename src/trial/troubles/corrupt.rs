//! `corrupt`: one reply has other data and a wrong CRC.
//!
//! The master must recover, and put out and report only the right values or safe ones.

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
        model::baseline::TargetRequest,
        steps::{bad_reply, request_fault},
    },
};

pub(super) struct Corrupt;

impl Trouble for Corrupt {
    const NAME: &str = "corrupt";
    const CURE: Cure = Cure {
        code: "check the CRC of each reply, and take a bad one for no reply",
        settings: "turn the CRC check on, and use a value only while its status is good",
    };
    const CHECKED_BY: CheckedBy = CheckedBy::WrongReply;

    type Variant = TargetRequest;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<TargetRequest>, SkipReason> {
        request_fault::rtu_targets(trial, device)
    }

    fn expected_time(trial: &TrialContext, _: DeviceRef) -> Duration {
        trial.timing().expected_time(7, 0)
    }

    async fn attempt(trial: &mut TrialContext, &target: &TargetRequest) -> AttemptResult {
        bad_reply::inject_wrong_data(trial, target, FaultEffect::Corrupt, |request| {
            format!("the reply to {request} had other data and a wrong CRC")
        })
        .await
    }
}
