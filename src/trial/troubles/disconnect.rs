//! `disconnect`: the master's network connection is closed at one request. The master must recover.

use crate::{
    bus::{DeviceRef, FaultEffect},
    trial::{
        case::{
            attempt::AttemptResult,
            timing::ExtraTime,
            trouble::{Cure, SkipReason, Trouble},
        },
        context::TrialContext,
        steps::request_fault::{self, RequestFault},
    },
};

pub(super) struct Disconnect;

impl Trouble for Disconnect {
    const NAME: &str = "disconnect";
    const CURE: Cure =
        Cure { code: "connect again after any error on the socket", settings: "enable reconnecting" };

    type Variant = RequestFault;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<RequestFault>, SkipReason> {
        let target = request_fault::network_target(trial, device)?;
        Ok(vec![RequestFault { target, effect: FaultEffect::Disconnect }])
    }

    async fn attempt(trial: &mut TrialContext, &fault: &RequestFault) -> AttemptResult {
        fault
            .inject(trial, ExtraTime::BackOff, |request| format!("the connection was closed at {request}"))
            .await
    }
}
