//! `truncate`: only the first half of one reply comes.
//!
//! The master must recover, and put out and report only the right values or safe ones.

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
            bad_reply,
            request_fault::{self, RequestFault},
        },
    },
};

pub(super) struct Truncate;

impl Trouble for Truncate {
    const NAME: &str = "truncate";
    const CURE: Cure = Cure {
        code: "check the length and the CRC of each reply, and take a short one for no reply",
        settings: "set a response timeout, and use a value only while its status is good",
    };
    const INCLUDES: &[&str] = &["corrupt"];
    const CHECKED_BY: CheckedBy = CheckedBy::WrongReply;

    type Variant = RequestFault;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<RequestFault>, SkipReason> {
        let targets = request_fault::rtu_targets(trial, device)?;
        Ok(request_fault::on_each(&targets, FaultEffect::Truncate(None)))
    }

    async fn attempt(trial: &mut TrialContext, &fault: &RequestFault) -> AttemptResult {
        bad_reply::inject(trial, fault, |request| format!("the reply to {request} was cut in half")).await
    }
}
