//! `disconnect`: the master's network connection is closed at one request, and reset at another. The master must
//! recover.

use crate::{
    bus::{DeviceRef, Ending, FaultEffect},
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
    const CURE: Cure = Cure {
        code: "connect again after any error on the socket, also one that the Modbus library passes on as it is",
        settings: "enable reconnecting",
    };

    type Variant = RequestFault;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<RequestFault>, SkipReason> {
        let target = request_fault::network_target(trial, device)?;
        let fault = |ending| RequestFault { target, effect: FaultEffect::Disconnect(ending) };
        Ok(vec![fault(Ending::Close), fault(Ending::Reset)])
    }

    async fn attempt(trial: &mut TrialContext, &fault: &RequestFault) -> AttemptResult {
        let describe: fn(&str) -> String = match fault.effect {
            FaultEffect::Disconnect(Ending::Reset) => {
                |request| format!("the connection was reset at {request}")
            }
            _ => |request| format!("the connection was closed at {request}"),
        };
        fault.inject(trial, ExtraTime::BackOff, describe).await
    }
}
