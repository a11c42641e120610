//! `busy`: one request gets exception 06.
//!
//! The master must recover, and put out and report only the right values or safe ones.

use crate::{
    bus::{DeviceRef, FaultEffect},
    rtu::Exception,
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

pub(super) struct Busy;

impl Trouble for Busy {
    const NAME: &str = "busy";
    const CURE: Cure = Cure {
        code: "take an exception reply for no data, and ask again in the next cycle",
        settings: "use a value only while its status or quality is good",
    };
    const CHECKED_BY: CheckedBy = CheckedBy::WrongReply;

    type Variant = RequestFault;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<RequestFault>, SkipReason> {
        let targets = request_fault::targets(trial, device)?;
        Ok(request_fault::on_each(&targets, FaultEffect::Exception(Exception::BUSY)))
    }

    async fn attempt(trial: &mut TrialContext, &fault: &RequestFault) -> AttemptResult {
        bad_reply::inject(trial, fault, |request| format!("{request} got exception 06")).await
    }
}
