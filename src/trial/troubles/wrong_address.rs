//! `wrong-address`: one reply has other data and a good CRC, and comes from another address.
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

pub(super) struct WrongAddress;

impl Trouble for WrongAddress {
    const NAME: &str = "wrong-address";
    const CURE: Cure = Cure {
        code: "check that each reply has the address of its request, and take any other for no reply",
        settings: "no setting is likely to help, so ask its maker for a fix or choose another driver",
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
        bad_reply::inject_wrong_data(trial, target, FaultEffect::WrongAddressAndData, |request| {
            format!("the reply to {request} had other data, from another address")
        })
        .await
    }
}
